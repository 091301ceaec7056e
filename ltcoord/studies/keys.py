"""The name under which a finished run is kept."""

import hashlib

from ltcoord.case import Case
from ltcoord.case.schema import TABLE_NAMES
from ltcoord.runner import code_digest


def job_key(*inputs: object) -> str:
    """It changes with ltcoord's code and with any input. Each is a case, or has a repr that leaves nothing out."""
    whole = [
        (each._settings, [getattr(each, name).to_csv(index=False) for name in TABLE_NAMES])
        if isinstance(each, Case)
        else each
        for each in inputs
    ]
    return hashlib.sha256(repr((code_digest(), whole)).encode()).hexdigest()[:32]
