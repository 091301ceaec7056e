"""How much a spreadsheet may have rounded a result's numbers, judged by the digits that are left."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

_SPREADSHEET_DIGITS = 15  # the most that one keeps
# Excel's General format shows a very large or very small number to 6 digits, however many the others have.
_MOST_DIGITS_TRUSTED = 6
# A column of round numbers, such as 1000 and 2000, is taken to have been shown to at least so many digits.
_FEWEST_DIGITS_SHOWN = 3


class Precision(NamedTuple):
    """The most significant digits, and the most decimals, that any of some numbers has."""

    digits: int
    decimals: int


def precision(numbers: pd.DataFrame) -> Precision | None:
    """Return the precision of a table's floats, or None if one has more digits than a spreadsheet would have left."""
    digits = 0
    decimals = 0
    values = numbers.select_dtypes(float).to_numpy().ravel()
    for value in pd.unique(values[np.isfinite(values)]).tolist():
        _, figures, exponent = Decimal(repr(value)).normalize().as_tuple()
        if len(figures) > _SPREADSHEET_DIGITS:
            return None
        digits = max(digits, len(figures))
        decimals = max(decimals, -int(exponent))
    return Precision(digits, decimals)


def rounding_errors(table: pd.DataFrame) -> pd.DataFrame:
    """Return the most by which each float of a table can have been rounded. Each column may have its own format."""
    numbers = table.select_dtypes(float)
    errors = 0 * numbers
    if precision(numbers) is None:
        return errors
    for name, column in numbers.items():
        shown = precision(column.to_frame())
        assert shown is not None
        digits = min(max(shown.digits, _FEWEST_DIGITS_SHOWN), _MOST_DIGITS_TRUSTED)
        errors[name] = 0.5 * np.maximum(10.0**-shown.decimals, 10.0 ** (1 - digits) * column.abs())
    return errors
