"""The fuel network's periods: the intervals, cut wherever the fuel that can be had changes."""

import casadi as ca
import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.timeline import Timeline
from ltcoord.nlp import sparse


class Pieces:
    """A piece begins with an interval, with a contract's start or end, with a cargo, or with a limited month."""

    def __init__(self, timeline: Timeline, contracts: pd.DataFrame, deliveries: pd.DataFrame) -> None:
        is_monthly = ((contracts.monthly_min_gwh_heat > 0) | np.isfinite(contracts.monthly_max_gwh_heat)).any()
        is_monthly |= contracts.filter(like="first_month").notna().any(axis=None)
        in_period, on_day = timeline.within(contracts), timeline.within(as_periods(deliveries))
        state = np.vstack(
            [timeline.interval_of_span, timeline.month_of_span * is_monthly, in_period, on_day.cumsum(axis=1) > 0]
        )
        begins = np.append(True, np.diff(state).any(axis=0))
        self.of_span: Indices = np.cumsum(begins) - 1
        self.interval, self.month = timeline.interval_of_span[begins], timeline.month_of_span[begins]
        self.labels = [timeline.intervals[interval] for interval in self.interval]
        self.hours: Floats = np.bincount(self.of_span, timeline.span_h).astype(float)
        self.in_interval: Floats = membership(range(len(timeline.intervals)), self.interval)  # intervals × pieces
        self.ends_interval: Flags = np.append(np.diff(self.interval) > 0, True)
        self.in_period: Flags = in_period[:, begins]  # by contract
        self.arrives: Flags = (on_day & (on_day.cumsum(axis=1) == 1))[:, begins]  # by cargo

    def total(self, by_piece: ca.MX) -> ca.MX:
        """By interval."""
        return by_piece @ sparse(self.in_interval.T)


def as_periods(deliveries: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"first_day": deliveries.day, "last_day": deliveries.day})
