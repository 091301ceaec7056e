"""When each reading of load begins, by the local clock, however a file says it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.files.cells import looks_like_time
from ltcoord.importers.records import Records

HOUR = pd.Timedelta(hours=1)
CLOCK_CHANGE_MONTHS = 2, 3, 4, 9, 10, 11
_DAY = pd.Timedelta(days=1)
_CLOCK = r"\d{1,2}:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
_ZONE = r"\s*(?:\(?(?:[A-Z]{1,3}[SD]?T|UTC|GMT)\)?|Z|\*|[AB]|(?<=\d)[+-]\d\d(?::?\d\d)?)$"
_RANGE = r"\s+(?:-|–|to)\s+|(?<=:\d\d)[-–](?=\d\d?:\d\d$)(?<!:\d\d:\d\d-)(?<![T ]\d\d:\d\d-)"
_SAYS_END = re.compile(r"(?<![a-z])(end|ending|ended|he|fin|fim|bis)(?![a-z])", re.IGNORECASE)
_SAYS_START = re.compile(r"(?<![a-z])(start|starting|begin|beginning|hb|from|von)(?![a-z])", re.IGNORECASE)
_SAYS_PERIOD = re.compile(r"hour|period|interval|hora|heure|stunde|^h[er]?$|^sp$", re.IGNORECASE)


class Stamps(NamedTuple):
    start: pd.Series  # by row
    columns: list[str]
    reading: str  # how they were understood


def read_stamps(records: Records, stamps: str | None) -> Stamps:
    """`stamps` is "start" or "end", where the user says which a time marks."""
    if parts := records.dates_in_parts():
        times, columns, is_range = *parts, False
    else:
        dated = [name for name in records.cells if records.mostly(name, lambda cell: looks_like_time(_bare(cell)))]
        if not dated:
            raise records.error("has no column of dates or times that can be read. Write them as 2027-01-31 13:00.")
        # Of several, the finest counts; then a start before an end, and local time before universal.
        name = min(
            dated,
            key=lambda each: (
                -round(np.log2(records.cells[each].nunique())),
                bool(_SAYS_END.search(each)),
                bool(re.search("utc|gmt", each, re.IGNORECASE)),
            ),
        )
        times, columns = (
            records.times(name, records.cells[name].map(_bare)),
            [name, *(each for each in dated if each != name)],
        )
        is_range = records.mostly(name, lambda cell: re.search(_RANGE, cell))
    named, texts = columns[0] if not parts else ", ".join(columns), records.cells[columns[0]]

    if (times == times.dt.normalize()).all():
        others = [name for name in records.cells if name not in columns]
        clocks = [name for name in others if records.mostly(name, lambda cell: re.fullmatch(_CLOCK, _bare(cell)))]
        if not clocks:
            return _by_periods(records, times, columns, stamps)
        clocks.sort(key=lambda each: bool(_SAYS_END.search(each)))
        texts, named, columns = records.cells[clocks[0]], clocks[0], columns + clocks
        is_range = records.mostly(named, lambda cell: re.search(_RANGE, cell))
        times = times + (records.times(named, "2000-01-01 " + texts.map(_bare)) - pd.Timestamp("2000-01-01"))
        # A midnight that closes its day's rows is that day's end.
        closes = (
            (times == times.dt.normalize()) & (times == times.shift().dt.normalize()) & (times.shift().dt.hour == 23)
        )
        times = times.mask(closes, times + _DAY)

    step = step_of(times)
    looks_ended = texts.str.contains(r"(?<![\d:])24:00").any() or (
        times.min() - step == times.min().normalize() and times.max() == times.max().normalize()
    )
    said = (
        "start"
        if is_range or _SAYS_START.search(named)
        else "end"
        if _SAYS_END.search(named) or looks_ended
        else "start"
    )
    is_end = (stamps or said) == "end"
    reading = f'"{named}" marks the {"end" if is_end else "start"} of each step'
    if re.search("utc|gmt", named, re.IGNORECASE) or texts.str.endswith("Z").any():
        reading += ", in UTC, and the times are left in UTC"
    return Stamps(times - step * int(is_end), columns, reading)


def step_of(times: pd.Series) -> pd.Timedelta:
    """The commonest."""
    steps = times.drop_duplicates().sort_values().diff().dropna()
    return steps.mode().iloc[0] if len(steps) else HOUR


def _bare(cell: str) -> str:
    """The start of a range, without its time zone."""
    start = re.split(_RANGE, cell)[0]
    return re.sub(_ZONE, "", start) if ":" in start and not re.search("[AP]M$", start) else start


def _by_periods(records: Records, days: pd.Series, columns: list[str], stamps: str | None) -> Stamps:
    """A day's steps are numbered, from 0 or from 1; perhaps by hour, and then by minute or step within the hour."""
    numbered = [
        name
        for name in records.numeric
        if name not in columns and (_SAYS_PERIOD.search(name) or re.fullmatch("min(ute)?s?", name, re.IGNORECASE))
    ]
    numbers = records.numbers(numbered) if numbered else pd.DataFrame()
    numbered = [name for name in numbered if (numbers[name] % 1 == 0).all() and numbers[name].between(0, 300).all()]
    if not numbered:
        raise records.error(
            "has dates, but no time of day. Give a column headed hour or period, with load for each hour or less."
        )
    name, *finer = sorted(numbered, key=lambda each: -(numbers[each] != numbers[each].shift()).sum(), reverse=True)
    first = int(numbers[name].min() > 0) if stamps is None else int(stamps == "end")
    place = numbers[name] - first
    count = place.groupby(days).transform("max") + 1
    usual = int(count.mode().iloc[0])
    if usual % 24 or 1440 % usual:
        raise records.error(f"numbers {usual} steps in most days, and a day has 24, 48, 96 or 288.", column=name)
    # On a day when the clock changes, steps that are numbered straight on are an hour off from then.
    hour_steps, surplus = usual // 24, count - usual
    is_changed = (surplus.abs() == hour_steps) & ((days < days.max()) | (surplus > 0))
    is_changed &= days.dt.month.isin(CLOCK_CHANGE_MONTHS) & (days.dt.day_of_week >= 4)
    place = place - surplus * (is_changed & (place >= 2 * hour_steps))
    start = days + place * (_DAY / usual)
    for within in finer[:1]:
        values = numbers[within]
        is_minutes = values.max() > 12
        start += (values - values.min()) * (pd.Timedelta(minutes=1) if is_minutes else HOUR / values.nunique())
    return Stamps(start.dt.round("s"), columns + numbered, f'"{name}" numbers the steps of each day from {first}')
