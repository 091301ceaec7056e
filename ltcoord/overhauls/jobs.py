"""The jobs, the days on which each may start, and the maintenance that a schedule of them makes.

Days are numbered from the horizon's first. A schedule is the day on which each job starts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.case import Case
from ltcoord.case.timeline import first_and_last_day
from ltcoord.errors import InputError, Problem

Schedule = tuple[int, ...]

TABLE_OF = {"unit": "maintenance", "waterway": "waterway_maintenance"}
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Jobs:
    """Arrays are by job."""

    table: pd.DataFrame  # as overhauls.csv
    case: Case  # with none of the jobs, placed or not
    dates: pd.DatetimeIndex  # of the horizon's days
    days: Indices
    first_start: Indices
    last_start: Indices

    @classmethod
    def of(cls, case: Case) -> "Jobs":
        """Raises InputError if there is none, or if a window is too short for its job."""
        table = case.overhauls
        if table.empty:
            raise InputError.about(case.name, "has no overhauls.csv, so there is no job to place.")
        dates = pd.date_range(*first_and_last_day(case.intervals))
        first_day, last_day = _whole_days(case.intervals)
        earliest = table.earliest_day.fillna(first_day).clip(lower=first_day)
        latest = table.latest_day.fillna(last_day).clip(upper=last_day)
        room = ((latest - earliest) // _DAY + 1).clip(lower=0)
        problems = [
            Problem(
                "overhauls.csv",
                None,
                "days",
                f'"{table.overhaul[job]}" takes {table.days[job]:g} days, and its window has {room[job]} within the '
                "horizon. Widen its window, or shorten the job.",
            )
            for job in table.index[room < table.days]
        ]
        if problems:
            raise InputError(problems)

        days = table.days.to_numpy(np.intp)
        first_start = ((earliest - dates[0]) // _DAY).to_numpy(np.intp)
        unplaced = {
            name: getattr(case, name)[~getattr(case, name).overhaul.isin(table.overhaul)] for name in TABLE_OF.values()
        }
        bare = case.replace(overhauls=None, **unplaced)
        return cls(table, bare, dates, days, first_start, first_start + room.to_numpy(np.intp) - days)

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def crews(self) -> list[list[int]]:
        """The jobs of each crew. A job with no crew is one by itself."""
        by_crew: dict[object, list[int]] = {}
        for job, crew in enumerate(self.table.crew):
            by_crew.setdefault(crew or job, []).append(job)
        return list(by_crew.values())

    def starts(self, job: int) -> Indices:
        return np.arange(self.first_start[job], self.last_start[job] + 1)

    def covers(self, job: int) -> Flags:
        """By start and day: whether the job is then under way."""
        since_start = np.arange(len(self.dates)) - self.starts(job)[:, None]
        return (since_start >= 0) & (since_start < self.days[job])

    def under_way(self, schedule: Schedule) -> Flags:
        """By job and day."""
        since_start = np.arange(len(self.dates)) - np.array(schedule)[:, None]
        return (since_start >= 0) & (since_start < self.days[:, None])

    def by_start(self, job: int, by_day: Floats) -> Floats:
        """For each start of a job: the sum over the days that it then takes."""
        running = np.append(0, np.cumsum(by_day))
        return running[self.starts(job) + self.days[job]] - running[self.starts(job)]

    def crew_is_free(self, job: int, under_way: Flags) -> Flags:
        """For each start of a job: whether its crew has no other job on those days."""
        (crew,) = (crew for crew in self.crews if job in crew)
        return self.by_start(job, under_way[[other for other in crew if other != job]].sum(axis=0)) == 0

    def dated(self, schedule: Schedule) -> pd.DataFrame:
        """The jobs, each with its `first_day` and its `last_day`."""
        start = np.array(schedule)
        return self.table.assign(first_day=self.dates[start], last_day=self.dates[start + self.days - 1])

    def placed(self, schedule: Schedule, without: int | None = None) -> Case:
        """The case with the jobs in its maintenance, or with all but one."""
        dated = self.dated(schedule)[np.arange(len(self)) != without]
        tables = {}
        for plant, name in TABLE_OF.items():
            own = getattr(self.case, name)
            tables[name] = pd.DataFrame(
                [*own.to_dict("records"), *dated[dated[plant] != ""][own.columns].to_dict("records")],
                columns=own.columns,
            )
        return self.case.replace(overhauls=self.table, **tables)


def _whole_days(intervals: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last day that lie wholly within the horizon."""
    end = intervals.start.iloc[-1] + pd.Timedelta(hours=intervals.hours.iloc[-1], seconds=1)
    return intervals.start.iloc[0].ceil("D"), end.floor("D") - _DAY
