"""The horizon, cut into spans at every date on which something changes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, membership

SLACK_H = 1 / 3600


def hours_since(origin: pd.Timestamp, times: pd.Series) -> Floats:
    return (times.to_numpy() - origin.to_datetime64()) / np.timedelta64(1, "h")


def first_and_last_day(intervals: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The intervals are in order of time."""
    end = intervals.start.iloc[-1] + pd.Timedelta(hours=intervals.hours.iloc[-1], seconds=-1)
    return intervals.start.iloc[0].normalize(), end.normalize()


class Timeline:
    """Each span lies in one interval and one calendar month, and wholly inside or outside each row's days."""

    def __init__(self, intervals: pd.DataFrame, dated: Iterable[pd.DataFrame]) -> None:
        """The intervals are in order of time. The other tables have a `first_day` and a `last_day`."""
        self.origin, self.intervals = intervals.start.iloc[0], list(intervals.interval)
        self.hours: Floats = intervals.hours.to_numpy()
        start_h = hours_since(self.origin, intervals.start)
        last = self.origin + pd.Timedelta(hours=start_h[-1] + self.hours[-1] - min(SLACK_H, self.hours[-1] / 2))
        months = pd.period_range(self.origin, last, freq="M")
        month_start_h = hours_since(self.origin, pd.Series(months.start_time))
        self.months, self.month_h = list(months.astype(str)), 24.0 * months.days_in_month.to_numpy()

        changes_h = np.unique(np.concatenate([month_start_h, *(h for frame in dated for h in self._days_h(frame))]))
        edges_h = [
            np.array([0, *(h for h in changes_h - start if SLACK_H < h < hours - SLACK_H), hours])
            for start, hours in zip(start_h, self.hours, strict=True)
        ]
        self.interval_of_span = np.repeat(np.arange(len(start_h)), [len(edges) - 1 for edges in edges_h])
        self.span_h: Floats = np.concatenate([np.diff(edges) for edges in edges_h])
        self.span_start_h: Floats = start_h[self.interval_of_span] + np.concatenate([edges[:-1] for edges in edges_h])
        self._middle_h = self.span_start_h + self.span_h / 2
        self.month_of_span = np.searchsorted(month_start_h, self._middle_h, side="right") - 1
        self._in_interval = membership(range(len(start_h)), self.interval_of_span).T

    def within(self, frame: pd.DataFrame) -> Flags:
        """Rows × spans: whether the span lies in the row's days. A blank day leaves that side open."""
        first_h, end_h = self._days_h(frame)
        return (first_h[:, None] <= self._middle_h) & (self._middle_h < end_h[:, None])

    def in_service_mw(self, names: pd.Series, rated_mw: Floats, maintenance: pd.DataFrame) -> Floats:
        """Names × spans: the capacity that maintenance leaves. The table's first column holds the names."""
        owner = membership(names, maintenance.iloc[:, 0])
        out_mw = np.fmin(maintenance[["out_mw"]].to_numpy(float), owner.T @ rated_mw)
        return np.maximum(rated_mw - owner @ (out_mw * self.within(maintenance)), 0)

    def total(self, by_span: np.ndarray) -> Floats:
        """By interval."""
        return by_span @ self._in_interval

    def mean(self, by_span: Floats | Flags) -> Floats:
        """By interval."""
        return self.total(by_span * (self.span_h / self.hours[self.interval_of_span]))

    def grid(self, rows: pd.DataFrame, changes: pd.DataFrame, column: str, default: float | None = None) -> Floats:
        """Rows × intervals: a column of a table by interval, and elsewhere the default, or else the row's own value.

        The first column of `rows` holds the names by which `changes` refers to them.
        """
        values = np.empty((len(rows), len(self.intervals)))
        values[:] = rows[column].to_numpy(float)[:, None] if default is None else default
        if len(changes):
            key, given = rows.columns[0], changes[changes[column].notna()]
            at = pd.Index(rows[key]).get_indexer(given[key]), pd.Index(self.intervals).get_indexer(given.interval)
            values[at] = given[column]
        return values

    def _days_h(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        first_h, last_h = (hours_since(self.origin, frame[column]) for column in ("first_day", "last_day"))
        return np.where(np.isnan(first_h), -np.inf, first_h), np.where(np.isnan(last_h), np.inf, last_h + 24)
