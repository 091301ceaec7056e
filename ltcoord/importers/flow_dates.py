"""The days, weeks or months that the flows of a river file are for, whether they run down its rows or across them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from ltcoord.files.cells import MONTHS
from ltcoord.importers.dates import CLOCK, ISO_WEEK, YEAR, plain_time
from ltcoord.importers.records import Records

_DAY_HEADING = re.compile(r"([^\W\d]*)[ _]?(0?[1-9]|[12]\d|3[01])")
_SAYS_WEEK_START = re.compile(r"week[ _]?(start|begin|commenc|of)", re.IGNORECASE)
_SAYS_WEEK_END = re.compile(r"week[ _]?end(ing|ed)?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Calendar:
    """The date of each row of a table; or, where one record runs across many columns, of each of their cells."""

    columns: list[str]  # those that give dates
    dates: pd.Series | None = None  # by row
    week_days: pd.Series | None = None  # by row, the length of each week, where the rows are weeks
    across: dict[str, pd.Series] = field(default_factory=dict)  # by column, the date in each row; NaT for 30 February
    layout: str = ""  # such as "years × months"
    stem: str = ""  # what the headings of days share, such as "Vazao"


def read_calendar(records: Records, may_run_across: bool) -> Calendar:
    """Find the dates of a table. Headings that count to 31 are taken as days only if it `may_run_across`."""
    parts = records.date_parts
    stem, day_columns = _day_columns(records) if may_run_across else ("", {})
    from_parts = records.dates_from_parts()
    if "year" in parts and "week" in parts and "day" not in parts and not records.dated:
        return _numbered_weeks(records, parts["year"], parts["week"])
    if from_parts and ("day" in parts or not records.dated):
        dates, columns = from_parts
        calendar = Calendar([*columns, *records.dated], dates)
    elif records.dated:
        calendar = _dated_rows(records, steps=["month"] if day_columns else ["day", "month"])
    elif "year" in parts and "day of year" in parts:
        calendar = _days_of_years(records, parts["year"], parts["day of year"])
    elif "year" in parts and "day" in parts and records.cells[parts["day"]].nunique() > 31:
        calendar = _days_of_years(records, parts["year"], parts["day"])
    else:
        return _months_across(records)
    if day_columns and calendar.dates is not None and (calendar.dates.dt.day == 1).all():
        across = {name: _day_of(calendar.dates, day) for name, day in day_columns.items()}
        return Calendar(calendar.columns, across=across, layout="months × days", stem=stem)
    return calendar


def _dated_rows(records: Records, steps: list[str]) -> Calendar:
    """Read the first column of dates that vary. A time of day is dropped, so 24:00 stays in the day that it ends."""
    column = next((name for name in records.dated if records.cells[name].nunique() > 1), records.dated[0])
    cells = records.cells[column]
    days = {cell: re.sub(rf"(?:T|,? +){CLOCK}$", "", plain_time(cell)) for cell in cells.unique()}
    dates = records.times(column, cells.map(days), steps)
    seven_days = pd.Series(7, dates.index)
    if _SAYS_WEEK_END.search(column):
        return Calendar(records.dated, dates - pd.Timedelta(days=6), seven_days)
    if _SAYS_WEEK_START.search(column) or records.mostly(column, ISO_WEEK.fullmatch):
        return Calendar(records.dated, dates, seven_days)
    return Calendar(records.dated, dates)


def _new_years(records: Records, column: str) -> pd.Series:
    """Return 1 January of each row's year."""
    return records.times(column, records.cells[column] + "-01-01")


def _counts(records: Records, column: str, highest: int) -> pd.Series:
    """Read a column that counts weeks or days from 1."""
    counts = pd.to_numeric(records.cells[column], errors="coerce")
    is_wrong = ~counts.isin(range(1, highest + 1))
    if is_wrong.any():
        row = is_wrong.idxmax()
        raise records.error(f'"{records.cells[column][row]}" is not a whole number from 1 to {highest}.', row, column)
    return counts.astype(int)


def _days_of_years(records: Records, year_column: str, day_column: str) -> Calendar:
    """Date rows by their year and their day of the year."""
    new_year = _new_years(records, year_column)
    dates = new_year + pd.to_timedelta(_counts(records, day_column, 366) - 1, unit="D")
    return Calendar([year_column, day_column], dates.where(dates.dt.year == new_year.dt.year))


def _numbered_weeks(records: Records, year_column: str, week_column: str) -> Calendar:
    """Date weeks by ISO 8601 if the file says so, or has a week 53 in just those years. Else count from 1 January."""
    new_year = _new_years(records, year_column)
    year = new_year.dt.year
    week = _counts(records, week_column, 53)
    long_years = set(year[week == 53])
    fits_iso = all(date(each, 12, 28).isocalendar().week == 53 for each in long_years)
    says_iso = re.search(r"(?<![a-z])iso", " ".join([year_column, week_column, *records.metadata]), re.IGNORECASE)
    if fits_iso and (long_years or says_iso):
        fourth = new_year + pd.Timedelta(days=3)  # 4 January is always in week 1
        dates = fourth + pd.to_timedelta(7 * (week - 1) - fourth.dt.day_of_week, unit="D")
        days = pd.Series(7, week.index)
        records.note("weeks are dated as ISO weeks, from Monday. Each week's flow holds for its days.")
    else:
        dates = new_year + pd.to_timedelta(7 * (week - 1), unit="D")
        days_left = (new_year + pd.DateOffset(years=1) - dates).dt.days
        days = days_left.where(week == 52 + year.isin(long_years), 7)
        records.note(
            "weeks are counted from 1 January, and the last runs to the year's end. "
            "Each week's flow holds for its days."
        )
    return Calendar(list(records.date_parts.values()), dates, days)


def _day_columns(records: Records) -> tuple[str, dict[str, int]]:
    """Return the stem of headings such as Flow1 to Flow31, and the day of each; or nothing if there are none."""
    by_stem: dict[str, dict[str, int]] = defaultdict(dict)
    for match in filter(None, map(_DAY_HEADING.fullmatch, records.cells)):
        by_stem[match[1]][match[0]] = int(match[2])
    for stem, days in by_stem.items():
        if sorted(days.values()) == list(range(1, 32)) and any(name in records.numeric for name in days):
            return stem, days
    return "", {}


def _day_of(months: pd.Series, day: int | pd.Series) -> pd.Series:
    """Return that day of each month, or NaT where the month is too short."""
    return (months + pd.to_timedelta(day - 1, unit="D")).where(months.dt.days_in_month >= day)


def _months_across(records: Records) -> Calendar:
    """Return the calendar of a table with a column for each month, and a row for each year or each day of a month."""
    first_words = {name: re.split(r"[ .(\[]", name.casefold())[0] for name in records.cells}
    months = {name: MONTHS[word] for name, word in first_words.items() if word in MONTHS}
    months = months or {name: int(name) for name in records.headed(r"\d\d?")}
    years = [name for name in records.cells if name not in months and records.mostly(name, YEAR.fullmatch)]
    if sorted(months.values()) != list(range(1, 13)) or not years:
        raise records.error(
            "has no dates that can be read. Give a column of dates; or columns headed year, and month or week; "
            "or a row for each year, with a column headed by each month."
        )
    if next(iter(months.values())) != 1:
        raise records.error(
            "has years that do not begin in January, so its dates are unclear. Give a row for each month."
        )
    new_year = _new_years(records, years[0])
    across = {name: new_year + pd.DateOffset(months=month - 1) for name, month in months.items()}
    day_column = records.date_parts.get("day")
    if day_column is None:
        return Calendar(years[:1], across=across, layout="years × months")
    day = _counts(records, day_column, 31)
    across = {name: _day_of(firsts, day) for name, firsts in across.items()}
    return Calendar([years[0], day_column], across=across, layout="days × months")
