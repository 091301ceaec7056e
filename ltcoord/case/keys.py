"""The name under which a finished run is kept."""

import hashlib

from ltcoord.case.case import Case
from ltcoord.case.schema import TABLE_NAMES
from ltcoord.runner import code_digest


def job_key(*inputs: object) -> str:
    """A digest that changes with ltcoord's code and with any input.

    Each input is a case, or has a repr that leaves nothing out, as a list does and a long array does not.
    """
    contents = [_content(each) if isinstance(each, Case) else each for each in inputs]
    return hashlib.sha256(repr((code_digest(), contents)).encode()).hexdigest()[:32]


def _content(case: Case) -> tuple[object, list[str]]:
    """A case's settings, and each of its tables as text."""
    return case._settings, [getattr(case, name).to_csv(index=False) for name in TABLE_NAMES]
