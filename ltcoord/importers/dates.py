"""Dates and times of day as publishers write them, and whether their day or their month comes first."""

import re
from collections.abc import Collection
from datetime import date
from itertools import pairwise

from ltcoord.files.cells import looks_like_time

ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)")
RANGE_MARK = re.compile(
    r"\s+(?:-|–|to)\s+|\s*[~～〜]\s*"
    # Without spaces, as in 13:00-14:00. After a date or seconds, that would be an offset from UTC.
    r"|(?<=:\d\d)[-–](?=\d\d?:\d\d$)(?<!:\d\d:\d\d-)(?<![T ]\d\d:\d\d-)"
)
CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.0+)?)?(?: [AP]M)?"
SHORT_YEAR = re.compile(rf"(?:\d\d?([-/.])\d\d?\1|\d\d?[- ]?[A-Za-z]{{3}}[- ]?|[A-Z][a-z]{{2}}-)\d\d(?: {CLOCK})?")
YEAR = re.compile(r"(?:1[7-9]|2[01])\d\d")

_ZONE = r"\(?(?:[A-Z]{1,3}[SD]?T|UTC|GMT)\)?|Z|\*|[AB]|[+-]\d\d?(?::?\d\d)?|(?:[A-Z][a-z]+ ){1,2}Time"
_ALREADY_PLAIN = re.compile(r"\d{4}-\d\d-\d\d(?: \d\d:\d\d(?::\d\d)?)?")
_TWELVE_HOUR = re.compile(r"(?<![\d:])(\d\d?)((?::\d\d){0,2})\s?([ap])\.? ?m\b\.?", re.IGNORECASE)
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^(\d\d?)(?:--?|/)(\d{4})$", r"\2-\1"),  # 04/1981
        (r"^(0[1-9]|1[0-2])\.(\d{4})$", r"\2-\1"),  # 04.1981
        (r"^((?:1[89]|20)\d\d)M?(0[1-9]|1[0-2])$", r"\1-\2"),  # 198104 and 1981M04
        (r"^(\d{4})年(\d\d?)月(\d\d?)日", r"\1-\2-\3"),
        (r"^(\d{4})年(\d\d?)月$", r"\1-\2"),
        (r"^((?:19|20)\d{6})[ T]?([0-2]\d)([0-5]\d)(?:00)?(Z?)$", r"\1 \2:\3\4"),  # 202701311300
        (r"(?i)\bnoon\b", "12:00"),
        (r"(?i)\bmidnight\b", "0:00"),
        (r"(?<=\d)T(\d\d)(Z|[+-]\d\d)?$", r" \1:00"),  # 2027-01-31T13
        (r"(^|\d )(\d\d?) ?h ?(\d\d)$", r"\1\2:\3"),  # 13h30
        (r"(^|\d )(\d\d?) ?h$", r"\1\2:00"),  # 13h
        (r"^(\d+[-/.]\d+[-/.]\d+ \d\d?)\.(\d\d)$", r"\1:\2"),  # 31.1.2027 13.00
        (rf"({CLOCK})(?:,? ?(?:{_ZONE})){{1,3}}$", r"\1"),
    )
]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})")
_STATED_ORDERS = {"day first": r"\b(dd|tt|jj)[-/.]mm[-/.][yaj]{4}", "month first": r"\bmm[-/.]dd[-/.]yyyy"}


def plain_time(cell: str) -> str:
    """Respell a date or a time of day for `read_time`. A range gives its start, and a time zone is dropped."""
    if _ALREADY_PLAIN.fullmatch(cell):
        return cell
    week = ISO_WEEK.fullmatch(cell)
    if week:
        try:
            return date.fromisocalendar(int(week[1]), int(week[2]), 1).isoformat()
        except ValueError:
            return cell
    text = RANGE_MARK.split(cell)[0]
    text = _TWELVE_HOUR.sub(lambda clock: f"{clock[1]}{clock[2] or ':00'} {clock[3].upper()}M", text)
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    return text


def is_date(cell: str) -> bool:
    """Tell whether a cell holds a date or a month, with or without a time of day."""
    if not re.search(r"\d\d", cell) or re.fullmatch(r"-?\d{1,5}([.,]\d{1,3})?", cell):
        return False
    text = plain_time(cell)
    return looks_like_time(text) or bool(SHORT_YEAR.fullmatch(text))


def is_clock(cell: str) -> bool:
    """Tell whether a cell holds a time of day, or a range of them, and no date."""
    return bool(re.fullmatch(CLOCK, plain_time(cell)))


def stated_orders(text: str) -> set[str]:
    """Return the orders, "day first" and "month first", that a text states by a pattern such as dd/mm/yyyy."""
    return {order for order, pattern in _STATED_ORDERS.items() if re.search(pattern, text, re.IGNORECASE)}


def dates_within(text: str) -> list[str]:
    """Return the dates with the year last that stand anywhere in a text."""
    return [match[0] for match in _YEAR_LAST.finditer(text)]


def orders_of_a_series(texts: Collection[str], steps: Collection[str]) -> set[str]:
    """Return the one order in which the dates make a series, or nothing if both do or neither does.

    `steps` holds "day" if the dates may be successive days, and "month" if they may be months. So 01/03, 02/03 and
    03/03 of a file of hours are three days of March. In a file of flows they could also be three months.
    """
    matches = filter(None, map(_YEAR_LAST.match, texts))
    dates = {(int(match[1]), int(match[2]), int(match[3])) for match in matches}
    try:
        readings = {
            "day first": sorted(date(year, second, first) for first, second, year in dates),
            "month first": sorted(date(year, first, second) for first, second, year in dates),
        }
    except ValueError:
        return set()
    tests = {"day": _are_days, "month": _are_months}
    orders = {order for order, days in readings.items() if any(tests[step](days) for step in steps)}
    return orders if len(orders) == 1 else set()


def _are_days(days: list[date]) -> bool:
    """Tell whether some ordered dates are successive days."""
    return all((later - earlier).days == 1 for earlier, later in pairwise(days))


def _are_months(days: list[date]) -> bool:
    """Tell whether the dates are one day of successive months. Holes are allowed in a record of several years."""
    if len({day.day for day in days}) > 1:
        return False
    return days[0].year != days[-1].year or days[-1].month - days[0].month == len(days) - 1
