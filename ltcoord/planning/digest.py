"""A plan's tables, gathered as a budget shows them."""

import numpy as np
import pandas as pd

from ltcoord.planning.result import Plan

_SHORTEST_MONTH_H = 28 * 24
_PRICE_UNITS_PER_VALUE_UNIT = {"GWh heat": 1e3}


def by_month(plan: Plan, table: pd.DataFrame, by: str, column: str) -> pd.DataFrame:
    """Months × the names in `by`. Intervals stand for themselves, unless they are many and shorter than months:
    then each is shared out among the calendar months by its hours.
    """
    intervals = plan.case.intervals
    sums = table.groupby(["interval", by], sort=False)[column].sum().unstack()
    sums = sums.reindex(index=intervals.interval, columns=table[by].unique())
    if len(intervals) <= 13 or intervals.hours.mean() >= _SHORTEST_MONTH_H:
        return sums.rename_axis("Interval")
    start, length = intervals.start.to_numpy(), pd.to_timedelta(intervals.hours, unit="h").to_numpy()
    months = pd.period_range(start[0], start[-1] + length[-1] - np.timedelta64(1, "s"), freq="M")
    first, after = months.start_time.to_numpy()[:, None], (months + 1).start_time.to_numpy()[:, None]
    share = np.maximum((np.minimum(start + length, after) - np.maximum(start, first)) / length, 0)
    return pd.DataFrame(
        share / share.sum(axis=0) @ sums.to_numpy(), pd.Index(months.astype(str), name="Month"), sums.columns
    )


def binding_limits(plan: Plan) -> pd.DataFrame:
    """A row for each limit of the case, with its price over all intervals; first those where 1% more saves most."""
    groups = plan.limits.groupby(["table", "limit", "name", "fuel", "value", "value_unit", "price_unit"], sort=False)
    limits = groups.agg(
        intervals=("interval", lambda names: (names != "").sum()), shadow_price=("shadow_price", "sum")
    ).reset_index()
    limits["name"] += limits.pop("fuel").map(lambda fuel: fuel and f" / {fuel}").astype(str)
    factor = limits.value_unit.map(_PRICE_UNITS_PER_VALUE_UNIT).astype(float).fillna(1)
    limits["one_percent_saving"] = 0.01 * limits.value * factor * limits.shadow_price
    return limits.sort_values("one_percent_saving", ascending=False, kind="stable", ignore_index=True)
