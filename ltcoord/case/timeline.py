"""The horizon, cut into subperiods at every date on which something changes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, membership

SLACK_H = 1 / 3600  # times that are no more than a second apart count as the same


def hours_since(origin: pd.Timestamp, times: pd.Series) -> Floats:
    """The hours from `origin` to each of these times."""
    return (times.to_numpy() - origin.to_datetime64()) / np.timedelta64(1, "h")


def first_and_last_day(intervals: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last day of these intervals, which are in order of time."""
    end = intervals.start.iloc[-1] + pd.Timedelta(hours=intervals.hours.iloc[-1], seconds=-1)
    return intervals.start.iloc[0].normalize(), end.normalize()


class Timeline:
    """The horizon's subperiods, which its attributes call spans. All times are in hours from `origin`.

    Each subperiod lies in one interval and one calendar month, and wholly inside or outside each dated row's days.
    """

    def __init__(self, intervals: pd.DataFrame, dated: Iterable[pd.DataFrame]) -> None:
        """The intervals are in order of time. The `dated` tables have a `first_day` and a `last_day`."""
        self.origin = intervals.start.iloc[0]
        self.intervals = list(intervals.interval)
        self.hours: Floats = intervals.hours.to_numpy()
        start_h = hours_since(self.origin, intervals.start)

        last_moment_h = start_h[-1] + self.hours[-1] - min(SLACK_H, self.hours[-1] / 2)
        months = pd.period_range(self.origin, self.origin + pd.Timedelta(hours=last_moment_h), freq="M")
        month_start_h = hours_since(self.origin, pd.Series(months.start_time))
        self.months = list(months.astype(str))
        self.month_h = 24.0 * months.days_in_month.to_numpy()

        day_edges_h = [edges for frame in dated for edges in self._days_h(frame)]
        changes_h = np.unique(np.concatenate([month_start_h, *day_edges_h]))
        edges_h = [_edges_h(changes_h - start, hours) for start, hours in zip(start_h, self.hours, strict=True)]
        self.interval_of_span = np.repeat(np.arange(len(start_h)), [len(edges) - 1 for edges in edges_h])
        self.span_h: Floats = np.concatenate([np.diff(edges) for edges in edges_h])
        self.span_start_h: Floats = start_h[self.interval_of_span] + np.concatenate([edges[:-1] for edges in edges_h])
        self._middle_h = self.span_start_h + self.span_h / 2
        self.month_of_span = np.searchsorted(month_start_h, self._middle_h, side="right") - 1
        self._in_interval = membership(range(len(start_h)), self.interval_of_span).T

    def within(self, frame: pd.DataFrame) -> Flags:
        """Rows × subperiods: whether the subperiod lies in the row's days. A blank day leaves that side open."""
        first_h, end_h = self._days_h(frame)
        return (first_h[:, None] <= self._middle_h) & (self._middle_h < end_h[:, None])

    def in_service_mw(self, names: pd.Series, rated_mw: Floats, maintenance: pd.DataFrame) -> Floats:
        """Names × subperiods: the capacity that maintenance leaves. The table's first column holds the names."""
        owner = membership(names, maintenance.iloc[:, 0])
        out_mw = np.fmin(maintenance[["out_mw"]].to_numpy(float), owner.T @ rated_mw)
        return np.maximum(rated_mw - owner @ (out_mw * self.within(maintenance)), 0)

    def total(self, by_span: np.ndarray) -> Floats:
        """The sum over each interval of values whose last axis is the subperiods."""
        return by_span @ self._in_interval

    def mean(self, by_span: Floats | Flags) -> Floats:
        """The mean over each interval's hours of values whose last axis is the subperiods."""
        return self.total(by_span * (self.span_h / self.hours[self.interval_of_span]))

    def grid(self, rows: pd.DataFrame, changes: pd.DataFrame, column: str, default: float | None = None) -> Floats:
        """Rows × intervals: a column of a table by interval, and elsewhere the default, or else the row's own value.

        The first column of `rows` holds the names by which `changes` refers to them.
        """
        values = np.empty((len(rows), len(self.intervals)))
        values[:] = rows[column].to_numpy(float)[:, None] if default is None else default
        if len(changes):
            key = rows.columns[0]
            given = changes[changes[column].notna()]
            row_index = pd.Index(rows[key]).get_indexer(given[key])
            interval_index = pd.Index(self.intervals).get_indexer(given.interval)
            values[row_index, interval_index] = given[column]
        return values

    def _days_h(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """When each row's first day starts, and when its last day ends. A blank day is infinitely far off."""
        first_h = hours_since(self.origin, frame.first_day)
        end_h = hours_since(self.origin, frame.last_day) + 24
        return np.where(np.isnan(first_h), -np.inf, first_h), np.where(np.isnan(end_h), np.inf, end_h)


def _edges_h(changes_h: Floats, hours: float) -> Floats:
    """The edges of one interval's subperiods: its two ends, and the changes in between. All count from its start."""
    is_inside = (changes_h > SLACK_H) & (changes_h < hours - SLACK_H)
    return np.array([0, *changes_h[is_inside], hours])
