"""Numbers and times in text cells. A cell that can be read in two ways is refused, never guessed."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ltcoord.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    point: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{marks}])\d{{3}}(\1\d{{3}})*(\{point}\d*)?")
    for point, marks in ((".", ", '’\u202f"), (",", ". '’\u202f"))
}
_CLOCK = r"(?:(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)?(?: ?([AaPp])[Mm])?)?"
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d{1,2})(?:[-/.](\d{1,2}))?|(?=[01]\d[0-3]\d)(\d\d)(\d\d))" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4})" + _CLOCK)
_IN_WORDS = re.compile(
    r"(?:[^\W\d]+day,? )?(?:(\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?)?([^\W\d]{3,})\.?[-/ "
    r"]?(?:(\d{1,2})(?:st|nd|rd|th)?(?:, ?|[-/ ]))?(\d{4})"
)
# English, Portuguese, Spanish and German, in full or by their first three letters.
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
)
MONTHS = {"sept": 9} | {
    word: number for names in _MONTH_NAMES for number, name in enumerate(names.split(), 1) for word in (name, name[:3])
}


class Conventions(NamedTuple):
    """What the user says of a file, to settle cells that can be read in two ways. Blank: nothing."""

    decimal_mark: str = ""
    date_order: str = ""

    def checked(self) -> "Conventions":
        for name, choices in (("decimal_mark", (".", ",")), ("date_order", ("day first", "month first"))):
            if getattr(self, name) not in ("", *choices):
                raise InputError.about(name, f'is {getattr(self, name)!r}. Give "{choices[0]}" or "{choices[1]}".')
        return self


def unambiguous(number: float) -> str:
    """A number as text that reads back the same under any decimal mark."""
    text = repr(float(number)).removesuffix(".0")
    return text + "0" * bool(_EITHER.fullmatch(text))


def number_readers(
    columns: Mapping[str, Iterable[str]], delimiter: str, decimal_mark: str = ""
) -> dict[str, Callable[[str], float]]:
    """For each of a table's columns of numbers, a function that reads its cells."""
    marks = {name: {decimal_mark} - {""} or decimal_marks(set(cells)) for name, cells in columns.items()}
    # Semicolons come from locales in which 1.234 is a thousand and more.
    likely_marks = set().union(*marks.values()) or (set() if delimiter == ";" else {"."})
    return {name: partial(read_number, column_marks=own, likely_marks=likely_marks) for name, own in marks.items()}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in map(_bare, cells):
        readings = [point for point in ".," if _with_point(cell, point) is not None]
        if len(readings) == 1:
            marks.add(readings[0])
    return marks


def read_number(cell: str, column_marks: set[str], likely_marks: set[str]) -> float:
    """A finite number; `7%` is 0.07.

    The marks proved by the cell's own column settle `1,234`. The `likely_marks` of the rest of the file can
    confirm a decimal mark, but are too weak to make it a thousands separator.
    """
    text = _bare(cell)
    points = list(".,")
    if either := _EITHER.fullmatch(text):
        mark = either[1]
        if len(column_marks) != 1 and (column_marks or likely_marks != {mark}):
            raise ValueError(
                f"{cell} can be read in two ways. Write {text.replace(mark, '')}, or add a 0 to the decimals. "
                'In a case, settle all such with decimal_mark = "." in case.toml, or with ",".'
            )
        points = list(column_marks or likely_marks)
    for point in points:
        if (plain := _with_point(text, point)) is not None:
            value = float(Decimal(plain) / 100) if cell.endswith("%") else float(plain)
            if math.isfinite(value):
                return value
    raise ValueError(f'"{cell}" is not a finite number. Write digits only, as in 1234.5.')


def day_orders(cells: Iterable[str]) -> set[str]:
    """The orders, "day first" and "month first", that these cells' dates prove to be in use."""
    dates = [match for match in map(_YEAR_LAST.fullmatch, cells) if match]
    return {order for order, group in (("day first", 1), ("month first", 2)) if any(int(d[group]) > 12 for d in dates)}


def looks_like_time(cell: str) -> bool:
    try:
        read_time(cell, day_orders([cell]) or {"day first"})
    except ValueError:
        return False
    return not _PLAIN.fullmatch(cell) or cell.isdigit()  # 2027.1 is a number


def read_time(cell: str, orders: set[str]) -> datetime:
    """A date, with or without a time of day. The order proved by the cell's column settles 03/04/2027."""
    text = _IN_WORDS.sub(_in_digits, cell, count=1) if re.search(r"[^\W\d]{3}", cell) else cell
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = int(match[1]), int(match[2] or match[4]), int(match[3] or match[5] or 1)
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, match.groups()[:3])
        if day != month and len(orders) != 1:
            raise ValueError(
                f"{cell} can be read in two ways. Write the year first, as in {year}-12-31. "
                'In a case, settle all such with date_order = "day first" in case.toml, or with "month first".'
            )
        if orders == {"month first"}:
            day, month = month, day
    else:
        raise ValueError(f'"{cell}" is not a time. Write it as 2027-01-31 or 2027-01-31 13:00, with no time zone.')
    *clock, half = match.groups()[-4:]
    hour, minute, second = (int(part or 0) for part in clock)
    if half:
        hour = hour % 12 + 12 * (half in "Pp")
    try:
        if not 1700 <= year <= 2200:
            raise ValueError("the year must be in 1700..2200")
        if (hour, minute, second) == (24, 0, 0):
            return datetime(year, month, day) + timedelta(days=1)
        return datetime(year, month, day, hour, minute, second)
    except ValueError as error:
        raise ValueError(f"{cell} is not a time: {error}. Write it as 2027-01-31 13:00.") from None


def _in_digits(date: re.Match[str]) -> str:
    before, word, after, year = date.groups()
    month = MONTHS.get(word.casefold())
    return f"{year}-{month}-{before or after or 1}" if month and not (before and after) else date[0]


def _bare(cell: str) -> str:
    return cell.removesuffix("%").rstrip().replace("−", "-")


def _with_point(text: str, point: str) -> str | None:
    """The number in plain notation, if the text is one with this decimal mark."""
    if grouped := _GROUPED[point].fullmatch(text):
        text = text.replace(grouped[1], "")
    elif point == "," and "." in text:
        return None
    text = text.replace(point, ".")
    return text if _PLAIN.fullmatch(text) else None
