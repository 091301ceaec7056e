"""The tables of an Allocation, from the policy's releases. docs/reference/short-results.md has their columns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.allocation.policy import LOAD_TOLERANCE, ReleasePolicy
from ltcoord.shortterm.allocation.reasons import AT_BEST_FLOW, pumping_reason, release_reason, release_rule
from ltcoord.shortterm.allocation.result import LAYOUT
from ltcoord.shortterm.ratios import ratio

_RELEASE_BAND = 0.05  # of a release: how far the schedule may be from it
_POND_BANDS = 4  # a pond's turbines have up to so many bands more freedom, as far as its volume goes
_LOW_LOAD = 0.5  # of the best flow: a turbine may have the hours that its water gives at this


def allocation_tables(policy: ReleasePolicy) -> dict[str, pd.DataFrame]:
    """Return the tables by their names."""
    tables = {
        "days": _days(policy),
        "releases": _releases(policy),
        "pumping": _pumping(policy),
        "limits": _limits(policy),
        "unit_hours": _unit_hours(policy),
    }
    return {name: LAYOUT.typed(name, table) for name, table in tables.items()}


def _days(policy: ReleasePolicy) -> pd.DataFrame:
    """Return each day's balance of energy and its capacity. The thermal units give what the rivers do not."""
    demand = policy.demand
    outlook = policy.outlook
    fit = demand.fit(policy.rivers)
    thermal_mw = demand.thermal_mw.sum(axis=0)
    lack_mwh = fit.lack_mwh
    lack_mwh[lack_mwh < LOAD_TOLERANCE * demand.net_mwh] = 0
    thermal_mwh = np.minimum((lack_mwh - fit.unserved_mwh).clip(0), thermal_mw * outlook.hours)
    columns = {
        "day": np.arange(outlook.day_count) + 1,
        "start": outlook.starts.strftime("%Y-%m-%d %H:%M"),
        "hours": outlook.hours,
        "load_mwh": demand.load_mwh,
        "given_mwh": demand.load_mwh - demand.net_mwh,
        "hydro_mwh": fit.served_mwh + fit.surplus_mwh,
        "thermal_mwh": thermal_mwh,
        "unserved_mwh": lack_mwh - thermal_mwh,
        "surplus_mwh": fit.surplus_mwh.clip(0),
        "peak_mw": [(day.net_mw + day.reserve_mw).max() for day in demand.days],
        "capacity_mw": demand.hydro_capacity_mw(policy.rivers.main_m3s > 0) + thermal_mw,
    }
    return pd.DataFrame(columns)


def _releases(policy: ReleasePolicy) -> pd.DataFrame:
    """Return each reservoir's water and energy by day, with the reason for its release."""
    rivers = policy.rivers
    outlook = policy.outlook
    reservoirs = range(len(rivers.outlets))
    days = range(outlook.day_count)
    return _by_day(
        policy,
        outlook.system.river.reservoirs[["reservoir"]],
        inflow_hm3=rivers.inflow_m3s * outlook.hm3_per_m3s,
        release_hm3=(_outflow_m3s(policy, with_pumps=True) - rivers.spill_m3s) * outlook.hm3_per_m3s,
        spill_hm3=rivers.spill_m3s * outlook.hm3_per_m3s,
        volume_hm3=rivers.volume_hm3,
        energy_mwh=rivers.mw * rivers.on_share * outlook.hours,
        mw_per_m3s=rivers.cascade_mw_per_m3s(),
        rule=np.array([[release_rule(policy, reservoir, day) for day in days] for reservoir in reservoirs], object),
        reason=np.array([[release_reason(policy, reservoir, day) for day in days] for reservoir in reservoirs], object),
    )


def _pumping(policy: ReleasePolicy) -> pd.DataFrame:
    """Return each pump's water and energy by day, with the reason for it."""
    outlook = policy.outlook
    reasons = [
        [pumping_reason(policy, pump, day) for day in range(outlook.day_count)] for pump in range(len(outlook.pumps))
    ]
    return _by_day(
        policy,
        outlook.system.river.waterways[["waterway"]].iloc[outlook.pump_ways],
        lifted_hm3=policy.rivers.flow_m3s[outlook.pump_ways] * outlook.hm3_per_m3s,
        energy_mwh=policy.rivers.pump_mwh,
        reason=np.array(reasons, object).reshape(-1, outlook.day_count),
    )


def _limits(policy: ReleasePolicy) -> pd.DataFrame:
    """Return what a schedule is to keep: a band about each storage's release, and each reservoir's target volume."""
    rivers = policy.rivers
    outlook = policy.outlook
    has_band = (rivers.is_storage & ~_is_at_a_pump(policy, "to"))[:, None]  # the schedule may cycle more water there
    outflow_hm3 = _outflow_m3s(policy, with_pumps=False) * outlook.hm3_per_m3s
    band_hm3 = _band_m3s(policy) * outlook.hm3_per_m3s
    return _by_day(
        policy,
        outlook.system.river.reservoirs[["reservoir"]],
        min_release_hm3=np.where(has_band, (outflow_hm3 - band_hm3).clip(0), np.nan),
        max_release_hm3=np.where(has_band, outflow_hm3 + band_hm3, np.nan),
        target_hm3=rivers.volume_hm3,
        mwh_per_hm3=rivers.cascade_mw_per_m3s(at_best=True) / HM3_PER_M3S_H,
    )


def _unit_hours(policy: ReleasePolicy) -> pd.DataFrame:
    """Return each turbine's status and hours by day, for the stations that have no pump."""
    has_pump = _is_at_a_pump(policy, "from") | _is_at_a_pump(policy, "to")
    band_m3s = _band_m3s(policy)
    stations = [
        _station_hours(policy, reservoir, band_m3s[reservoir])
        for reservoir, outlets in enumerate(policy.rivers.outlets)
        if outlets.has_turbines and not has_pump[reservoir]
    ]
    return pd.concat(stations).sort_values("day", kind="stable") if stations else pd.DataFrame()


def _station_hours(policy: ReleasePolicy, reservoir: int, band_m3s: Floats) -> pd.DataFrame:
    """Return the rows of `unit_hours` for one station's turbines, in their order of priority.

    The limits leave the schedule free to run them together, or the first for longer. A turbine's fewest hours pass, at
    full gate, the water that those before it cannot. Its most hours pass all the water at a low load.
    """
    rivers = policy.rivers
    outlook = policy.outlook
    river = outlook.system.river
    outlets = rivers.outlets[reservoir]
    m3s = rivers.main_m3s[reservoir]
    freedom_m3s = band_m3s
    if not rivers.is_storage[reservoir]:
        pond_m3s = (outlets.full_hm3 - river.reservoirs.min_hm3[reservoir]) / outlook.hm3_per_m3s
        freedom_m3s = band_m3s + np.minimum(pond_m3s, _POND_BANDS * band_m3s)

    turbines = river.machines.iloc[outlets.turbines]
    order = np.argsort(turbines.priority.fillna(np.inf).to_numpy(), kind="stable")
    shares = outlets.shares[order]
    running_share = shares.cumsum(axis=0)  # of the station, that runs if this turbine does
    earlier_m3s = (running_share - shares) * outlets.full_m3s
    least_time = ratio(m3s - freedom_m3s - earlier_m3s, outlets.full_m3s - earlier_m3s)  # as shares of the day
    most_time = ratio(m3s + freedom_m3s, _LOW_LOAD * running_share * outlets.best_m3s)
    runs_all_day = m3s >= outlets.best_m3s * (1 - AT_BEST_FLOW)
    status = np.select([m3s <= 0, runs_all_day], ["off", "must_run"], "cycling")
    return _by_day(
        policy,
        pd.DataFrame({"unit": turbines.waterway.iloc[order].to_list()}),
        status=np.where(shares > 0, status, "off"),
        hours=rivers.on_share[reservoir] * outlook.hours * (shares > 0),
        min_on_h=np.floor(least_time.clip(0, 1) * outlook.hours) * (outlets.availability >= 1),
        max_on_h=np.minimum(np.ceil(most_time * outlook.hours), outlook.hours) * (m3s > 0),
    )


def _outflow_m3s(policy: ReleasePolicy, with_pumps: bool) -> Floats:
    """Return all that leaves each reservoir, by day."""
    river = policy.outlook.system.river
    sources = river.waterways["from"].where(with_pumps | (river.waterways.kind != "pump"), "").to_numpy()
    return np.array([policy.rivers.flow_m3s[sources == name].sum(axis=0) for name in river.reservoirs.reservoir])


def _band_m3s(policy: ReleasePolicy) -> Floats:
    """Return how far a schedule may be from each release: a share of it, and at least one interval at the best flow."""
    rivers = policy.rivers
    best_m3s = np.array([outlets.best_m3s for outlets in rivers.outlets])
    one_interval_m3s = best_m3s * policy.outlook.system.hours.max() / policy.outlook.hours
    return np.maximum(_RELEASE_BAND * (rivers.main_m3s + rivers.spill_m3s), one_interval_m3s)


def _is_at_a_pump(policy: ReleasePolicy, end: str) -> Flags:
    """Return whether each reservoir is the "from", or the "to", of a pump."""
    river = policy.outlook.system.river
    pumps = river.waterways[river.waterways.kind == "pump"]
    return river.reservoirs.reservoir.isin(pumps[end]).to_numpy()


def _by_day(policy: ReleasePolicy, names: pd.DataFrame, **columns: ArrayLike) -> pd.DataFrame:
    """Return a table with a row for each day and name, from arrays by name and day."""
    days = [str(day + 1) for day in range(policy.outlook.day_count)]
    return long_table(days, names, **columns).rename(columns={"interval": "day"}).astype({"day": int})
