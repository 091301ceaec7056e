"""Division by a quantity that may be 0, such as the flow of a station that is out of service."""

from typing import Any

import numpy as np

from ltcoord.shortterm.system.curves import TINY


def ratio(numerator: Any, denominator: Any) -> Any:
    """Divide numbers or arrays by a denominator of 0 or more. 0 / 0 is 0, and anything else / 0 is huge but finite."""
    return numerator / np.maximum(denominator, TINY)
