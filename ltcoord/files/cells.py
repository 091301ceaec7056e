"""Numbers and times in text cells. A cell that can be read in two ways is refused, never guessed."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ltcoord.errors import InputError

DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("day first", "month first")

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_WITH_POINT = re.compile(r"-?\d+\.\d+", re.ASCII)
_DECIMALS_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {  # by decimal mark: a number whose thousands are separated
    point: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{separators}])\d{{3}}(\1\d{{3}})*(\{point}\d*)?")
    for point, separators in ((".", ", '’\u202f"), (",", ". '’\u202f"))
}
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?"
    r"(?: ?(?P<half>[AaPp])[Mm])?)?"
)
_AS_WRITTEN = re.compile(r"(19|20)\d\d-\d\d-\d\d [0-2]\d:\d\d", re.ASCII)  # by ltcoord, and read ten times as fast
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


class AmbiguousCellError(ValueError):
    """A cell reads as two different numbers or times, and nothing that was given settles which."""


class Conventions(NamedTuple):
    """What the user says of how a file is written. A blank field is not stated."""

    decimal_mark: str = ""
    date_order: str = ""

    def checked(self) -> "Conventions":
        """These conventions; or InputError, if one of them is none of its choices."""
        for name, choices in (("decimal_mark", DECIMAL_MARKS), ("date_order", DATE_ORDERS)):
            if getattr(self, name) not in ("", *choices):
                raise InputError.about(name, f'is {getattr(self, name)!r}. Give "{choices[0]}" or "{choices[1]}".')
        return self


def unambiguous(number: float) -> str:
    """A number as text that reads back the same under any decimal mark."""
    text = repr(float(number)).removesuffix(".0")
    return f"{text}0" if _DECIMALS_OR_THOUSANDS.fullmatch(text) else text


def number_readers(
    columns: Mapping[str, Iterable[str]], delimiter: str, decimal_mark: str = ""
) -> dict[str, Callable[[str], float]]:
    """For each of a table's columns of numbers, a function that reads its cells."""
    marks = {name: {decimal_mark} if decimal_mark else decimal_marks(set(cells)) for name, cells in columns.items()}
    likely_marks = set().union(*marks.values())
    if not likely_marks and delimiter != ";":  # semicolons come from locales in which 1.234 is a thousand and more
        likely_marks = {"."}
    return {name: partial(read_number, column_marks=own, likely_marks=likely_marks) for name, own in marks.items()}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in map(_bare_number, cells):
        if cell.isdigit() or ("." in marks and _WITH_POINT.fullmatch(cell)):  # the usual cells, which prove nothing new
            continue
        readings = [point for point in DECIMAL_MARKS if _in_plain_notation(cell, point) is not None]
        if len(readings) == 1:
            marks.add(readings[0])
    return marks


def looks_like_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return any(_in_plain_notation(_bare_number(cell), point) is not None for point in DECIMAL_MARKS)


def read_number(cell: str, column_marks: set[str], likely_marks: set[str]) -> float:
    """The finite number in a cell, or ValueError. `7%` is 0.07.

    The marks proved by the cell's own column settle `1,234`. The `likely_marks` of the rest of the file can
    confirm a decimal mark, but are too weak to make it a thousands separator.
    """
    text = _bare_number(cell)
    points = list(DECIMAL_MARKS)
    if ambiguous := _DECIMALS_OR_THOUSANDS.fullmatch(text):
        mark = ambiguous[1]
        if len(column_marks) == 1:
            points = list(column_marks)
        elif not column_marks and likely_marks == {mark}:
            points = [mark]
        else:
            raise AmbiguousCellError(
                f"{cell} can be read in two ways. Write {text.replace(mark, '')}, or add a 0 to the decimals. "
                'In a case, settle all such with decimal_mark = "." in case.toml, or with ",".'
            )
    for point in points:
        plain = _in_plain_notation(text, point)
        if plain is not None:
            value = float(Decimal(plain) / 100) if cell.endswith("%") else float(plain)
            if math.isfinite(value):
                return value
    raise ValueError(f'"{cell}" is not a finite number. Write digits only, as in 1234.5.')


def day_orders(cells: Iterable[str]) -> set[str]:
    """The orders, "day first" and "month first", that these cells' dates prove to be in use."""
    orders = set()
    for date in filter(None, map(_YEAR_LAST.fullmatch, cells)):
        if int(date[1]) > 12:
            orders.add("day first")
        if int(date[2]) > 12:
            orders.add("month first")
    return orders


def looks_like_time(cell: str) -> bool:
    """Whether the cell is a date, with or without a time of day, in either order of day and month."""
    try:
        read_time(cell, day_orders([cell]) or {"day first"})
    except ValueError:
        return False
    return not _PLAIN.fullmatch(cell) or cell.isdigit()  # 2027.1 is a number


def read_time(cell: str, orders: set[str]) -> datetime:
    """The date in a cell, with its time of day if it has one, or ValueError. 24:00 is the next midnight.

    `orders` holds the orders of day and month that are known to be in use. Just one of them settles 03/04/2027.
    """
    if _AS_WRITTEN.fullmatch(cell):
        with suppress(ValueError):  # the cause is found below
            return datetime.fromisoformat(cell)
    text = _IN_WORDS.sub(_month_in_digits, cell, count=1) if re.search(r"[^\W\d]{3}", cell) else cell
    if match := _YEAR_FIRST.fullmatch(text):
        year = int(match[1])
        month = int(match[2] or match[4])
        day = int(match[3] or match[5] or 1)
    elif match := _YEAR_LAST.fullmatch(text):
        year = int(match[3])
        month = int(match[1] if orders == {"month first"} else match[2])
        day = int(match[2] if orders == {"month first"} else match[1])
        if day != month and len(orders) != 1:
            raise AmbiguousCellError(
                f"{cell} can be read in two ways. Write the year first, as in {year}-12-31. "
                'In a case, settle all such with date_order = "day first" in case.toml, or with "month first".'
            )
    else:
        raise ValueError(f'"{cell}" is not a time. Write it as 2027-01-31 or 2027-01-31 13:00, with no time zone.')
    hour, minute, second = _time_of_day(match)
    try:
        if not 1700 <= year <= 2200:
            raise ValueError("the year must be in 1700..2200")
        if (hour, minute, second) == (24, 0, 0):
            return datetime(year, month, day) + timedelta(days=1)
        return datetime(year, month, day, hour, minute, second)
    except ValueError as error:
        raise ValueError(f"{cell} is not a time: {error}. Write it as 2027-01-31 13:00.") from None


def _time_of_day(match: re.Match[str]) -> tuple[int, int, int]:
    """The hour of 24, the minute and the second, from a match that ends in `_CLOCK`."""
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour %= 12
        if match["half"] in "Pp":
            hour += 12
    return hour, int(match["minute"] or 0), int(match["second"] or 0)


def _month_in_digits(date: re.Match[str]) -> str:
    """A date whose month is in words, as year-month-day. If the word is no month, the text stays as it is."""
    day_before, word, day_after, year = date.groups()
    month = MONTHS.get(word.casefold())
    if not month or (day_before and day_after):
        return date[0]
    return f"{year}-{month}-{day_before or day_after or 1}"


def _bare_number(cell: str) -> str:
    """A cell without its percent sign, and with an ASCII minus."""
    return cell.removesuffix("%").rstrip().replace("−", "-")


def _in_plain_notation(text: str, point: str) -> str | None:
    """The number as Python writes it, if the text is one with this decimal mark."""
    if grouped := _GROUPED[point].fullmatch(text):
        text = text.replace(grouped[1], "")
    elif point == "," and "." in text:
        return None
    text = text.replace(point, ".")
    return text if _PLAIN.fullmatch(text) else None
