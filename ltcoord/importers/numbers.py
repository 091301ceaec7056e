"""Numbers and gaps as publishers write them, and which mark is the decimal one."""

import re
from collections.abc import Collection
from statistics import median

NUMBER = re.compile(r"[-+−]?\d[\d.,'’ \u202f]*([eE][-+]?\d+)?|[-+]?[.,]\d+")
# Marks of a gap that may fill most of a column of numbers. The three-letter ones are the USGS's.
NO_VALUE = re.compile(
    r"[-–—*?.]*|n/?[aed]|nan|null|none|#n/a|#[a-z/0]+[!?]|missing|ice|eqp|ssn|dis|bkw|mnt|rat", re.IGNORECASE
)

_THREE_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_LEAST_CELLS_FOR_A_PATTERN = 10
_LEAST_WHOLE_NUMBERS = 3  # fewer could be marks of gaps
_IMPLAUSIBLE_JUMP = 100


def is_word(cell: str) -> bool:
    """Tell whether a cell is blank, or has words or signs in place of a number."""
    return not re.search(r"\d", cell) or bool(NO_VALUE.fullmatch(cell))


def thousands_mark(texts: Collection[str]) -> str | None:
    """Return the mark that must separate thousands, because the series runs on from such as 987 to 1.012."""
    marked = [match for match in map(_THREE_DECIMALS.fullmatch, texts) if match]
    whole = [int(text) for text in texts if re.fullmatch(r"\d{1,3}", text)]
    marks = {match[1] for match in marked}
    if len(marks) != 1 or len(whole) < _LEAST_WHOLE_NUMBERS:
        return None
    least_as_decimal = min(abs(float(match[0].replace(",", "."))) for match in marked)
    return marks.pop() if median(whole) > _IMPLAUSIBLE_JUMP * least_as_decimal else None


def mark_of_fixed_decimals(texts: Collection[str]) -> str | None:
    """Return the mark that every number has, if each has three digits after it. Marks of gaps do not count."""
    numbers = [text for text in texts if not is_word(text) and not re.fullmatch(r"-\d+|9{3,}", text)]
    marks = {match[1] if match else None for match in map(_THREE_DECIMALS.fullmatch, numbers)}
    return marks.pop() if len(marks) == 1 and len(numbers) >= _LEAST_CELLS_FOR_A_PATTERN else None
