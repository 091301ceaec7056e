"""What an allocation tells a schedule: release bands, unit hours and states, and level targets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.case.findings import choice
from ltcoord.errors import InputError
from ltcoord.shortterm.allocation.result import Allocation
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.system import System

_STATUSES = "off", "must_run", "cycling"
_OFF_TARGET = 0.25  # of the water's worth: the penalty for ending under a target
_NOMINAL = 0.5  # of the cheapest thermal price: what unpriced water is taken to be worth


def as_allocated(case: ShortCase, allocation: Allocation, is_binding: bool = True) -> ShortCase:
    """The case's own limits and states come first. If it is not binding, only the soft targets are taken."""
    system, days, allocation = System(case), _days_of(case, allocation), _checked(allocation)
    limits = allocation.limits[allocation.limits.day.isin(days)].groupby("reservoir")
    lakes, ways = case.reservoirs, case.waterways
    for name in sorted(
        {*lakes.reservoir} ^ {*allocation.limits.reservoir} | {*allocation.unit_hours.unit} - {*ways.waterway}
    ):
        raise InputError.about("allocation", f'is of another case: only one of the two has "{name}".')

    mwh_per_hm3, target_hm3 = (lakes.reservoir.map(limits[column].last()) for column in ("mwh_per_hm3", "target_hm3"))
    prices = (lakes.final_price_per_hm3 / mwh_per_hm3)[mwh_per_hm3 > 0].dropna()
    thermal = system.thermal.full_load_price[system.thermal.full_load_price > 0]
    price_per_mwh = prices.median() if len(prices) else _NOMINAL * thermal.min() if thermal.size else 1
    # A price takes the place of the default final volume.
    lakes["final_hm3"] = lakes.final_hm3.mask(target_hm3.isna(), system.river.reservoirs.final_hm3)
    lakes["final_price_per_hm3"] = lakes.final_price_per_hm3.fillna(price_per_mwh * mwh_per_hm3)
    count, band = len(set(days)), ["min_release_hm3", "max_release_hm3"]
    tolerance_hm3 = lakes.reservoir.map(_total(limits, band[1], count) - _total(limits, band[0], count)) / 2
    targets = pd.DataFrame(
        {
            "limit": lakes.reservoir + ", as allocated",
            "interval": system.intervals[-1],
            "reservoir": lakes.reservoir,
            "min_hm3": target_hm3 - tolerance_hm3.fillna(0.05 * (lakes.max_hm3 - lakes.min_hm3)),
            "penalty_per_hm3": _OFF_TARGET * abs(price_per_mwh) * mwh_per_hm3,
        }
    )
    targets = targets[
        (targets.min_hm3 > 0) & (targets.penalty_per_hm3 > 0) & ~targets.limit.isin(case.water_limits.limit)
    ]
    case = case.replace(reservoirs=lakes, water_limits=pd.concat([case.water_limits, targets]))
    if not is_binding:
        return case

    hours = allocation.unit_hours[allocation.unit_hours.day.isin(days)]
    # A turbine that can idle at no cost has no hours to count.
    switched = np.compress(system.switches.undecided.any(axis=1), system.switches.names)
    counted = hours[hours.unit.isin(switched) & hours.unit.isin(hours.unit[hours.status != "off"])].copy()
    counted.loc[counted.status == "off", ["min_on_h", "max_on_h"]] = 0
    for table, names, grouped, pair in (
        (lakes, lakes.reservoir, limits, band),
        (ways, ways.waterway, counted.groupby("unit"), ["min_on_h", "max_on_h"]),
    ):
        is_free = table[pair].isna().all(axis=1) & ~(names.isin(case.commitment.unit) & (table is ways))
        for column in pair:
            table[column] = table[column].mask(is_free, names.map(_total(grouped, column, count)))
    given = hours[hours.status.isin(["off", "must_run"])].merge(
        pd.DataFrame({"interval": system.intervals, "day": days})
    )
    row, column = (
        pd.Index(system.switches.names).get_indexer(given.unit),
        pd.Index(system.intervals).get_indexer(given.interval),
    )
    given = given[~(system.switches.is_given | system.switches.is_held)[row, column]]
    given = given[["interval", "unit"]].assign(on=np.where(given.status == "off", "no", "yes"))
    return case.replace(reservoirs=lakes, waterways=ways, commitment=pd.concat([case.commitment, given]))


def _checked(allocation: Allocation) -> Allocation:
    """Its tables may have been edited, and no edit may be passed over."""
    status = allocation.unit_hours.status.str.lower().str.replace("[ -]", "_", regex=True)
    for bad in status[~status.isin(_STATUSES)]:
        raise InputError.about("unit_hours.csv", f'the status "{bad}" is unknown. {choice(bad, _STATUSES)}')
    for table, key in (("limits", "reservoir"), ("unit_hours", "unit")):
        rows = getattr(allocation, table)[["day", key]]
        for day, name in rows[~rows.day.isin(allocation.days.day)].to_numpy():
            raise InputError.about(f"{table}.csv", f'"{name}" has a day {day}, which is not in days.csv.')
        for day, name in rows[rows.duplicated()].to_numpy():
            raise InputError.about(f"{table}.csv", f'"{name}" has two rows for day {day}. Keep one.')
    return replace(allocation, unit_hours=allocation.unit_hours.assign(status=status))


def _total(by_day: "pd.api.typing.DataFrameGroupBy", column: str, day_count: int) -> pd.Series:
    """A day with no upper limit leaves none on the whole."""
    return by_day[column].sum(min_count=day_count if column.startswith("max_") else 1)


def _days_of(case: ShortCase, allocation: Allocation) -> np.ndarray:
    """The allocation's day of each interval."""
    days, intervals = allocation.days, case.intervals
    starts = pd.to_datetime(days.start, errors="coerce")
    edges = pd.DatetimeIndex([*starts, starts.iloc[-1] + pd.Timedelta(hours=days.hours.iloc[-1])]).round("min")
    first, last = intervals.start.iloc[0], intervals.start.iloc[-1] + pd.Timedelta(hours=intervals.hours.iloc[-1])
    if first.round("min") not in edges or last.round("min") not in edges:
        message = (
            f"has whole days from {edges[0]:%Y-%m-%d %H:%M} to {edges[-1]:%Y-%m-%d %H:%M}, and the case runs from "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. Schedule one or more of its days."
        )
        raise InputError.about("allocation", message)
    return days.day.to_numpy()[edges.searchsorted(intervals.start.dt.round("min"), "right") - 1]
