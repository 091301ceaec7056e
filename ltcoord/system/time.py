"""The divisions of time: intervals, the fuel network's subperiods within them, and the spans within those."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names


class Window(NamedTuple):
    """A run of intervals, by their numbers in the horizon: from `first` up to, but not including, `stop`."""

    first: int
    stop: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Time(Arrays):
    """The load is covered, and water is balanced, by interval. Fuel is balanced by subperiod.

    A subperiod begins with an interval, with a contract's start or end, with a cargo, or with a month that has a limit.
    A span is shorter still: nothing at all changes within it.
    """

    intervals: Annotated[Names, "interval"]
    number_in_horizon: Annotated[Indices, "interval"]
    hours: Annotated[Floats, "interval"]
    horizon: Window
    months: Annotated[Names, "month"]
    month_h: Annotated[Floats, "month"]

    subperiod_h: Annotated[Floats, "subperiod"]
    subperiod_in_interval: Annotated[Floats, "subperiod", "interval"]  # 1 or 0
    month_of_subperiod: Annotated[Indices, "subperiod"]
    ends_month: Annotated[Flags, "subperiod"]  # or the part of it that the horizon has
    earliness: Annotated[Floats, "subperiod"]  # falls from 1 through the horizon, for breaking ties
    last_earliness: float

    span_h: Annotated[Floats, "span"]
    span_in_interval: Annotated[Floats, "span", "interval"]
    span_in_subperiod: Annotated[Floats, "span", "subperiod"]

    @property
    def window(self) -> Window:
        """The part of the horizon that these intervals are."""
        return Window(int(self.number_in_horizon[0]), int(self.number_in_horizon[-1]) + 1)

    @property
    def ends_horizon(self) -> bool:
        return self.window.stop == self.horizon.stop

    @cached_property
    def interval_of_subperiod(self) -> Indices:
        return self.subperiod_in_interval.argmax(axis=1)

    @cached_property
    def interval_of_span(self) -> Indices:
        return self.span_in_interval.argmax(axis=1)

    @property
    def ends_interval(self) -> Flags:
        """Whether each subperiod is the last of its interval."""
        return np.append(np.diff(self.interval_of_subperiod) > 0, True)

    def total(self, by_span: Floats) -> Floats:
        """Add up the spans of each interval."""
        return by_span @ self.span_in_interval

    def mean(self, by_span: Floats | Flags) -> Floats:
        """The mean over each interval, with the spans weighted by their hours."""
        return self.total(by_span * (self.span_h / self.hours[self.interval_of_span]))

    def slices(self, window: Window) -> dict[str, slice]:
        """Where a window lies along each axis of time."""
        first = window.first - self.window.first
        stop = window.stop - self.window.first
        return {
            "interval": slice(first, stop),
            "subperiod": slice(*np.searchsorted(self.interval_of_subperiod, [first, stop])),
            "span": slice(*np.searchsorted(self.interval_of_span, [first, stop])),
        }


def read_timeline(case: Case) -> Timeline:
    """The horizon, cut into spans at every date that the case has."""
    dated = [case.units, case.maintenance, case.waterway_maintenance, case.contracts, case.trades, cargo_days(case)]
    return Timeline(case.intervals, dated)


def cargo_days(case: Case) -> pd.DataFrame:
    """Each cargo as a period of one day."""
    return pd.DataFrame({"first_day": case.deliveries.day, "last_day": case.deliveries.day})


def read_time(case: Case, timeline: Timeline) -> Time:
    begins_subperiod = _begins_subperiod(case, timeline)
    subperiod_of_span = np.cumsum(begins_subperiod) - 1
    month_of_subperiod = timeline.month_of_span[begins_subperiod]
    intervals = range(len(timeline.intervals))
    subperiods = range(begins_subperiod.sum())
    earliness = np.linspace(1, 0, len(subperiods), endpoint=False)
    return Time(
        intervals=np.array(timeline.intervals, dtype=object),
        number_in_horizon=np.array(intervals),
        hours=np.array(timeline.hours, dtype=float),
        horizon=Window(0, len(intervals)),
        months=np.array(timeline.months, dtype=object),
        month_h=np.array(timeline.month_h),
        subperiod_h=np.bincount(subperiod_of_span, timeline.span_h).astype(float),
        subperiod_in_interval=membership(intervals, timeline.interval_of_span[begins_subperiod]).T,
        month_of_subperiod=month_of_subperiod,
        ends_month=np.append(np.diff(month_of_subperiod) > 0, True),
        earliness=earliness,
        last_earliness=float(earliness[-1]),
        span_h=np.array(timeline.span_h),
        span_in_interval=membership(intervals, timeline.interval_of_span).T,
        span_in_subperiod=membership(subperiods, subperiod_of_span).T,
    )


def _begins_subperiod(case: Case, timeline: Timeline) -> Flags:
    """Whether each span is the first of its interval, or the fuel that can be had changes with it."""
    contracts = with_defaults(case, "contracts")
    has_monthly_limit = (
        (contracts.monthly_min_gwh_heat > 0).any()
        or np.isfinite(contracts.monthly_max_gwh_heat).any()
        or contracts.filter(like="first_month").notna().any(axis=None)
    )
    cargo_has_come = timeline.within(cargo_days(case)).cumsum(axis=1) > 0
    conditions = [timeline.interval_of_span, timeline.within(contracts), cargo_has_come]
    if has_monthly_limit:
        conditions.append(timeline.month_of_span)
    return np.append(True, np.diff(np.vstack(conditions)).any(axis=0))
