"""When each reading of load begins, by the local clock, however a file says it."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ltcoord.importers.dates import RANGE_MARK, is_clock
from ltcoord.importers.records import Records

HOUR = pd.Timedelta(hours=1)
CLOCK_CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)
_DAY = pd.Timedelta(days=1)
_MINUTE = pd.Timedelta(minutes=1)
_FRIDAY = 4  # clocks change from Friday to Sunday
_MOST_STEPS_A_DAY = 300  # of five minutes, on a day of 25 hours
_SAYS_END = re.compile(r"(?<![a-z])(end|ending|ended|he|fin|fim|bis)(?![a-z])", re.IGNORECASE)
_SAYS_START = re.compile(r"(?<![a-z])(start|starting|begin|beginning|hb|from|von)(?![a-z])", re.IGNORECASE)
_SAYS_UTC = re.compile(r"utc|gmt", re.IGNORECASE)
_SAYS_PERIOD = re.compile(r"hour|period|interval|hora|heure|stunde|^(h[er]?|hr_end|sp|min(ute)?s?)$", re.IGNORECASE)
_HOUR_SPELLINGS = {
    r"HE? ?(\d\d?)": r"\1",
    r"([0-2]?\d) ?[-–] ?([0-2]?\d)": r"\1:00 - \2:00",
    r"([0-2]\d)([0-5][05])": r"\1:\2",
}


@dataclass(frozen=True)
class Stamps:
    """When each row's step begins, and how that was found."""

    start: pd.Series  # by row
    columns: list[str]  # those that give times
    reading: str  # for the user
    marks_end: bool = False  # whether the file labels a step by its end


def read_stamps(records: Records, stamps: str | None) -> Stamps:
    """Find when each row begins. `stamps` is "start" or "end", where the user says which a time marks."""
    records = _with_plain_hours(records)
    from_parts = records.dates_from_parts()
    if from_parts:
        times, columns = from_parts
    else:
        columns = _dated_columns(records)
        times = records.times(columns[0])
    heading = columns[0]
    if (times == times.dt.normalize()).all():
        clocks = [name for name in records.cells if name not in columns and records.mostly(name, is_clock)]
        if not clocks:
            return _by_periods(records, times, columns, stamps)
        heading = min(clocks, key=lambda name: bool(_SAYS_END.search(name)))
        columns = columns + clocks
        times = _with_clock(records, times, heading)

    moment = stamps or _moment_marked(records, times, heading)
    reading = f'"{heading}" marks the {moment} of each step'
    if _SAYS_UTC.search(heading) or records.cells[heading].str.endswith("Z").any():
        reading += ", in UTC, and the times are left in UTC"
    if moment == "end":
        return Stamps(times - step_of(times), columns, reading, marks_end=True)
    return Stamps(times, columns, reading)


def step_of(times: pd.Series) -> pd.Timedelta:
    """Return the commonest interval between successive times, or an hour if there is only one time."""
    steps = times.drop_duplicates().sort_values().diff().dropna()
    return steps.mode().iloc[0] if len(steps) else HOUR


def _with_plain_hours(records: Records) -> Records:
    """Respell the columns of hours that are written as HE01, as 00 - 01 or as 0100."""
    respelt = {}
    for name in records.cells:
        if not (_SAYS_PERIOD.search(name) or name.casefold() == "time"):
            continue
        for pattern, replacement in _HOUR_SPELLINGS.items():
            if all(re.fullmatch(pattern, cell) for cell in records.cells[name].unique()):
                respelt[name] = records.cells[name].str.replace(f"^{pattern}$", replacement, regex=True)
    return replace(records, cells=records.cells.assign(**respelt)) if respelt else records


def _dated_columns(records: Records) -> list[str]:
    """Return the columns of dates, best first: the finest; then a start before an end, and local time before UTC."""
    if not records.dated:
        raise records.error("has no column of dates or times that can be read. Write them as 2027-01-31 13:00.")

    def rank(name: str) -> tuple[int, bool, bool]:
        fineness = round(np.log2(records.cells[name].nunique()))
        return -fineness, bool(_SAYS_END.search(name)), bool(_SAYS_UTC.search(name))

    return sorted(records.dated, key=rank)


def _with_clock(records: Records, days: pd.Series, column: str) -> pd.Series:
    """Add a column's times of day to the dates. A midnight that closes its day's rows is that day's end."""
    any_day = "2000-01-01"
    times = days + (records.times(column, f"{any_day} " + records.cells[column]) - pd.Timestamp(any_day))
    before = times.shift()
    closes_day = (times == before.dt.normalize()) & (before.dt.hour == 23)
    return times.mask(closes_day, times + _DAY)


def _moment_marked(records: Records, times: pd.Series, heading: str) -> str:
    """Return "start" or "end": which moment of its step a time marks, by the heading or else by the series."""
    if records.mostly(heading, RANGE_MARK.search) or _SAYS_START.search(heading):
        return "start"
    has_hour_24 = records.cells[heading].str.contains(r"(?<![\d:])24[:h]00").any()
    starts_after_midnight = times.min() - step_of(times) == times.min().normalize()
    ends_at_midnight = times.max() == times.max().normalize()
    if _SAYS_END.search(heading) or has_hour_24 or (starts_after_midnight and ends_at_midnight):
        return "end"
    return "start"


def _by_periods(records: Records, days: pd.Series, columns: list[str], stamps: str | None) -> Stamps:
    """Find the starts where a day's steps are numbered, from 0 or from 1; perhaps by hour, and then within the hour."""
    numbers = _period_numbers(records, columns)
    name = numbers.columns[0]
    first = int(numbers[name].min() > 0) if stamps is None else int(stamps == "end")
    place = numbers[name] - first
    steps_in_day = place.groupby(days).transform("max") + 1
    usual = int(steps_in_day.mode().iloc[0])
    if usual < 24 or usual % 24 or 1440 % usual:
        raise records.error(f"numbers {usual} steps in most days, and a day has 24, 48, 96 or 288.", column=name)

    # On a day when the clock changes, steps that are numbered straight on are an hour off from 02:00.
    steps_an_hour = usual // 24
    surplus = steps_in_day - usual
    is_changed = (surplus.abs() == steps_an_hour) & ((days < days.max()) | (surplus > 0))
    is_changed &= days.dt.month.isin(CLOCK_CHANGE_MONTHS) & (days.dt.day_of_week >= _FRIDAY)
    place = place - surplus * (is_changed & (place >= 2 * steps_an_hour))
    start = days + place * (_DAY / usual)
    if len(numbers.columns) > 1:
        within_hour = numbers.iloc[:, 1]
        are_minutes = within_hour.max() > 12
        start += (within_hour - within_hour.min()) * (_MINUTE if are_minutes else HOUR / within_hour.nunique())
    reading = f'"{name}" numbers the steps of each day from {first}'
    return Stamps(start.dt.round("s"), columns + list(numbers), reading, marks_end=bool(first))


def _period_numbers(records: Records, taken: list[str]) -> pd.DataFrame:
    """Return the columns that number the steps of a day. The one that changes least often comes first."""
    headed = [name for name in records.numeric if name not in taken and _SAYS_PERIOD.search(name)]
    numbers = {name: records.numbers([name])[name] for name in headed}
    counts = {name: own for name, own in numbers.items() if own.isin(range(_MOST_STEPS_A_DAY + 1)).all()}
    if not counts:
        raise records.error(
            "has dates, but no time of day. Give a column headed hour or period, with load for each hour or less."
        )
    order = sorted(counts, key=lambda name: (counts[name] != counts[name].shift()).sum())
    return pd.DataFrame(counts)[order]
