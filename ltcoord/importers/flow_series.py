"""One record of a river file as a series in m³/s, with one flow for each day, week or month."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ltcoord.importers.flow_gaps import gap_marks, read_flows
from ltcoord.importers.flow_units import M3_PER_S, to_m3s
from ltcoord.importers.gaugings import Gauging
from ltcoord.importers.numbers import is_word
from ltcoord.importers.records import Records
from ltcoord.text import figure

_MOST_MARKS_LISTED = 8


@dataclass(frozen=True)
class FlowRecord:
    """The flows of one station, and where they came from."""

    title: str
    m3s: pd.Series  # for every month, or else for every day, with NaN for a gap
    step: str  # of the file: "day", "week" or "month"
    source: str
    remarks: str  # on the marks that were met

    def by_day(self) -> pd.Series:
        """Return the flow of each day. A month's holds for all its days."""
        if self.step != "month":
            return self.m3s
        days = pd.date_range(self.m3s.index[0], self.m3s.index[-1] + pd.offsets.MonthEnd(0))
        return self.m3s[days.to_period("M").start_time].set_axis(days)

    def describe(self) -> str:
        """Return a line for the user, by which to check the record."""
        m3s = self.m3s
        return (
            f"{self.source}, by {self.step}, {m3s.index[0]:%Y-%m-%d} to {m3s.index[-1]:%Y-%m-%d}. "
            f"Mean: {figure(m3s.mean(), 6)} m³/s, from {figure(m3s.min())} to {figure(m3s.max())}. "
            f"Gaps: {m3s.isna().sum():,} {'months' if self.step == 'month' else 'days'}.{self.remarks}"
        )


def read_record(parts: list[Gauging], week_days: pd.Series | None) -> FlowRecord | None:
    """Join the parts of a record, which differ in their units. Return None if they hold no flow.

    `week_days` gives the length of each row's week, where the rows are weeks.
    """
    records = parts[0].records
    readings = pd.concat(_readings(gauging).assign(part=place) for place, gauging in enumerate(parts))
    remarks = _remarks(readings)
    readings = _one_a_date(records, readings.dropna(subset="flow"))
    if readings.empty:
        return None
    if week_days is None:
        step = _step(records, readings.date)
        days = readings.date.dt.days_in_month if step == "month" else 1
    else:
        step = "week"
        days = week_days[readings.index].to_numpy()
    readings["days"] = days
    if step == "month":  # a month may be dated by any of its days
        readings["date"] = readings.date.dt.to_period("M").dt.start_time
    readings = readings.set_index("date")
    by_part = readings.groupby("part")
    m3s = pd.concat(to_m3s(own.flow, parts[place].unit or M3_PER_S, own.days) for place, own in by_part).sort_index()
    if step == "week":
        m3s = _held_for_days(records, m3s, readings.days.to_numpy())

    units = [parts[place].unit for place in by_part.groups]
    unit_names = dict.fromkeys(unit.name if unit else "m3/s, assumed (--unit says otherwise)" for unit in units)
    source = f"{records.file}, {parts[0].source}, in {' and '.join(unit_names)}"
    return FlowRecord(parts[0].title, m3s.asfreq("MS" if step == "month" else "D"), step, source, remarks)


def _readings(gauging: Gauging) -> pd.DataFrame:
    """Return the `date`, `text`, `flow` and `grade` of each cell, by row number. The flow of a gap is NaN."""
    records = gauging.records
    flows = read_flows(records, list(gauging.dates))
    # Brazil's agency gives raw data a level of consistency of 1, and checked data 2.
    graded_by = records.headed(".*consist.*")[:1]
    grade = records.numbers(graded_by).iloc[:, 0].fillna(0) if graded_by else 0
    readings = pd.concat(
        pd.DataFrame({"date": dates, "text": records.cells[name], "flow": flows[name], "grade": grade})
        for name, dates in gauging.dates.items()
    ).dropna(subset="date")
    is_gap = readings.flow.isin(gap_marks(records, readings.flow))
    return readings.assign(flow=np.where(is_gap, np.nan, readings.flow))


def _remarks(readings: pd.DataFrame) -> str:
    """Say which marks were taken as gaps and as no flow, and how many flows are below 0."""
    gaps = readings.text[readings.flow.isna() & (readings.text != "")]
    dry = [text or "Dry" for text in readings.text[readings.flow == 0] if is_word(text)]
    remarks = ""
    for meaning, marks in (("gaps", Counter(gaps)), ("0", Counter(dry))):
        if marks:
            listed = ", ".join(f'"{mark}" ({count:,})' for mark, count in marks.most_common(_MOST_MARKS_LISTED))
            remarks += f" Taken as {meaning}: {listed}."
    negatives = (readings.flow < 0).sum()
    if negatives:
        remarks += f" Flows below 0, kept as net inflows: {negatives:,}. Blank them if they mark gaps."
    return remarks


def _one_a_date(records: Records, readings: pd.DataFrame) -> pd.DataFrame:
    """Keep one reading for each date, in order: the checked one, where there are raw and checked. Two are an error."""
    best_grade = readings.groupby("date").grade.transform("max")
    readings = readings[readings.grade.to_numpy() == best_grade.to_numpy()]
    readings = readings.drop_duplicates(["date", "flow"]).sort_values("date", kind="stable")
    twice = readings.date[readings.date.duplicated()]
    if len(twice):
        message = f"gives {twice.iloc[0]:%Y-%m-%d} a second, different flow. Give one mean for each day or month."
        raise records.error(message, twice.index[0])
    return readings


def _step(records: Records, dates: pd.Series) -> str:
    """Return "day" or "month": the step of some ordered dates. Any other is an error."""
    days = dates.diff().dt.days.dropna()
    if days.empty:
        return "month" if dates.iloc[0].day == 1 else "day"
    if days.min() >= 28 and days.median() <= 31:
        return "month"
    if days.median() > 1:
        advice = "Give one for each day or each month."
        if days.median() == 7:
            advice = 'Head the dates "week starting" or "week ending", to say which days each is for.'
        raise records.error(f"has a flow every {days.median():g} days. {advice}")
    return "day"


def _held_for_days(records: Records, m3s: pd.Series, days: np.ndarray) -> pd.Series:
    """Give each day of a week that week's flow."""
    daily = m3s.repeat(days)
    daily.index += pd.to_timedelta(daily.groupby(level=0).cumcount().to_numpy(), unit="D")
    if daily.index.has_duplicates:
        raise records.error(f"has weeks that overlap, on {daily.index[daily.index.duplicated()][0]:%Y-%m-%d}.")
    return daily
