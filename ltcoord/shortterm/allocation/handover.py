"""What an allocation tells a schedule: release bands, unit hours and states, and level targets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.case.findings import choice
from ltcoord.errors import InputError
from ltcoord.shortterm.allocation.result import Allocation
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.system import ShortSystem

_STATUSES = "off", "must_run", "cycling"
_RELEASE_COLUMNS = ["min_release_hm3", "max_release_hm3"]
_HOURS_COLUMNS = ["min_on_h", "max_on_h"]
_OFF_TARGET_PENALTY = 0.25  # of the water's worth, for ending under a target
_POND_TOLERANCE = 0.05  # of its range: how far under its target a reservoir with no release band may end
_UNPRICED_WORTH = 0.5  # of the cheapest thermal price: what water is taken to be worth if none has a price


def as_allocated(case: ShortCase, allocation: Allocation, is_binding: bool = True) -> ShortCase:
    """Return the case with the allocation's soft targets and, if it is binding, its hard bands, hours and states.

    The case's own limits and states come first. Raises InputError if the allocation does not fit the case.
    """
    system = ShortSystem(case)
    day_of_interval = _day_of_each_interval(case, allocation)
    allocation = _checked(allocation)
    _check_names(case, allocation)
    day_count = len(set(day_of_interval))
    limits = allocation.limits[allocation.limits.day.isin(day_of_interval)]
    bands_hm3 = _totals(limits, "reservoir", _RELEASE_COLUMNS, day_count)
    case = _with_targets(system, limits, bands_hm3)
    if not is_binding:
        return case

    unit_hours = allocation.unit_hours[allocation.unit_hours.day.isin(day_of_interval)]
    hours = _totals(_counted_hours(system, unit_hours), "unit", _HOURS_COLUMNS, day_count)
    hours = hours[~hours.index.isin(case.commitment.unit)]
    return case.replace(
        reservoirs=_filled_in(case.reservoirs, "reservoir", bands_hm3),
        waterways=_filled_in(case.waterways, "waterway", hours),
        commitment=pd.concat([case.commitment, _given_states(system, unit_hours, day_of_interval)]),
    )


def _with_targets(system: ShortSystem, limits: pd.DataFrame, bands_hm3: pd.DataFrame) -> ShortCase:
    """Return the case with a soft limit a little under each target volume, and with a price on all its water."""
    case = system.case
    reservoirs = case.reservoirs
    last_day = limits.groupby("reservoir")[["mwh_per_hm3", "target_hm3"]].last()
    mwh_per_hm3 = reservoirs.reservoir.map(last_day.mwh_per_hm3)
    target_hm3 = reservoirs.reservoir.map(last_day.target_hm3)
    price_per_mwh = _water_price_per_mwh(system, mwh_per_hm3)
    # A price takes the place of the default final volume. So where there is no target either, that is written out.
    reservoirs["final_hm3"] = reservoirs.final_hm3.mask(target_hm3.isna(), system.river.reservoirs.final_hm3)
    reservoirs["final_price_per_hm3"] = reservoirs.final_price_per_hm3.fillna(price_per_mwh * mwh_per_hm3)

    half_band_hm3 = reservoirs.reservoir.map(bands_hm3.max_release_hm3 - bands_hm3.min_release_hm3) / 2
    tolerance_hm3 = half_band_hm3.fillna(_POND_TOLERANCE * (reservoirs.max_hm3 - reservoirs.min_hm3))
    targets = pd.DataFrame(
        {
            "limit": reservoirs.reservoir + ", as allocated",
            "interval": system.intervals[-1],
            "reservoir": reservoirs.reservoir,
            "min_hm3": target_hm3 - tolerance_hm3,
            "penalty_per_hm3": _OFF_TARGET_PENALTY * abs(price_per_mwh) * mwh_per_hm3,
        }
    )
    is_needed = (targets.min_hm3 > 0) & (targets.penalty_per_hm3 > 0) & ~targets.limit.isin(case.water_limits.limit)
    return case.replace(reservoirs=reservoirs, water_limits=pd.concat([case.water_limits, targets[is_needed]]))


def _water_price_per_mwh(system: ShortSystem, mwh_per_hm3: pd.Series) -> float:
    """Return what the energy in the water is worth: the median by the final prices, or else a share of thermal's."""
    water_prices = (system.case.reservoirs.final_price_per_hm3 / mwh_per_hm3)[mwh_per_hm3 > 0].dropna()
    if len(water_prices):
        return water_prices.median()
    thermal_prices = system.thermal.full_load_price[system.thermal.full_load_price > 0]
    return _UNPRICED_WORTH * thermal_prices.min() if thermal_prices.size else 1


def _counted_hours(system: ShortSystem, unit_hours: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the turbines whose hours are to be limited, with no hours on a day when one is off.

    A turbine that can idle at no cost has no hours to count, and one that is off on every day is simply given as off.
    """
    undecided = np.compress(system.committables.undecided.any(axis=1), system.committables.names)
    ever_on = unit_hours.unit[unit_hours.status != "off"]
    counted = unit_hours[unit_hours.unit.isin(undecided) & unit_hours.unit.isin(ever_on)].copy()
    counted.loc[counted.status == "off", _HOURS_COLUMNS] = 0
    return counted


def _given_states(system: ShortSystem, unit_hours: pd.DataFrame, day_of_interval: np.ndarray) -> pd.DataFrame:
    """Return rows of `commitment.csv` for the turbines that are off or must run, where the case leaves that open."""
    committables = system.committables
    intervals = pd.DataFrame({"interval": system.intervals, "day": day_of_interval})
    given = unit_hours[unit_hours.status.isin(["off", "must_run"])].merge(intervals)
    row = pd.Index(committables.names).get_indexer(given.unit)
    column = pd.Index(system.intervals).get_indexer(given.interval)
    given = given[~(committables.is_given | committables.is_held)[row, column]]
    return given[["interval", "unit"]].assign(on=np.where(given.status == "off", "no", "yes"))


def _totals(by_day: pd.DataFrame, key: str, columns: list[str], day_count: int) -> pd.DataFrame:
    """Add up a lower and an upper limit over the days, by name. A day with no upper limit leaves none on the whole."""
    lower, upper = columns
    groups = by_day.groupby(key)
    return pd.DataFrame({lower: groups[lower].sum(min_count=1), upper: groups[upper].sum(min_count=day_count)})


def _filled_in(table: pd.DataFrame, key: str, totals: pd.DataFrame) -> pd.DataFrame:
    """Return a case's table with these totals' columns, in the rows that have no value of their own in any of them."""
    is_blank = table[totals.columns].isna().all(axis=1)
    return table.assign(**{column: table[column].mask(is_blank, table[key].map(totals[column])) for column in totals})


def _checked(allocation: Allocation) -> Allocation:
    """Return the allocation with its statuses in their usual spelling. Raise InputError for an edit that is unclear."""
    status = allocation.unit_hours.status.str.lower().str.replace("[ -]", "_", regex=True)
    unknown = status[~status.isin(_STATUSES)]
    if len(unknown):
        first = unknown.iloc[0]
        raise InputError.about("unit_hours.csv", f'the status "{first}" is unknown. {choice(first, _STATUSES)}')
    _check_days(allocation.limits[["day", "reservoir"]], allocation.days.day, "limits.csv")
    _check_days(allocation.unit_hours[["day", "unit"]], allocation.days.day, "unit_hours.csv")
    return replace(allocation, unit_hours=allocation.unit_hours.assign(status=status))


def _check_days(keys: pd.DataFrame, days: pd.Series, file: str) -> None:
    """Refuse a table's keys, which are a day and a name, if a day is unknown or a key is repeated."""
    unknown = keys[~keys.day.isin(days)]
    if len(unknown):
        day, name = unknown.iloc[0]
        raise InputError.about(file, f'"{name}" has a day {day}, which is not in days.csv.')
    repeated = keys[keys.duplicated()]
    if len(repeated):
        day, name = repeated.iloc[0]
        raise InputError.about(file, f'"{name}" has two rows for day {day}. Keep one.')


def _check_names(case: ShortCase, allocation: Allocation) -> None:
    """Refuse an allocation that has other reservoirs than the case, or a turbine that the case lacks."""
    unshared = set(case.reservoirs.reservoir) ^ set(allocation.limits.reservoir)
    unshared |= set(allocation.unit_hours.unit) - set(case.waterways.waterway)
    if unshared:
        raise InputError.about("allocation", f'is of another case: only one of the two has "{min(unshared)}".')


def _day_of_each_interval(case: ShortCase, allocation: Allocation) -> np.ndarray:
    """Return the allocation's day for each of the case's intervals. The case must cover whole days of it."""
    days = allocation.days
    intervals = case.intervals
    starts = pd.to_datetime(days.start, errors="coerce")
    edges = pd.DatetimeIndex([*starts, starts.iloc[-1] + pd.Timedelta(hours=days.hours.iloc[-1])]).round("min")
    first = intervals.start.iloc[0]
    last = intervals.start.iloc[-1] + pd.Timedelta(hours=intervals.hours.iloc[-1])
    if first.round("min") not in edges or last.round("min") not in edges:
        message = (
            f"has whole days from {edges[0]:%Y-%m-%d %H:%M} to {edges[-1]:%Y-%m-%d %H:%M}, and the case runs from "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. Schedule one or more of its days."
        )
        raise InputError.about("allocation", message)
    return days.day.to_numpy()[edges.searchsorted(intervals.start.dt.round("min"), "right") - 1]
