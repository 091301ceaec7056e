"""The rest of the day as a case, from where the system stands: what a new schedule is made of."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.case.case import ShortCase, with_defaults
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3, TIME_TOLERANCE, VOLUME_TOLERANCE_HM3, Day
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.state import LONG_AGO_H, DispatchState
from ltcoord.shortterm.system.burns import Burns, daily_fuel_limits

_EMERGENCY_PRICE = 100  # times the dearest price, where the case has none
_MISSED_TARGET_PRICE = 3  # times the dearest price, for the energy by which a final volume is missed


def rest_of_day(reference: ReferenceSchedule, state: DispatchState, on: Flags, flow_m3s: Floats) -> ShortCase:
    """Return the case from this state to the schedule's end. `on` and `flow_m3s` are of its steps that have passed.

    The worth of water and fuel, and the soft targets, are the schedule's. An allocation's bands, hours and states are
    dropped, as what called for a new schedule has outdated them. Final volumes turn soft, as they may be out of reach.
    """
    day = reference.day
    case = day.case
    first = day.interval[state.step]
    remaining = slice(first, day.interval[reference.end - 1] + 1)
    intervals = case.intervals[remaining].copy()
    intervals.loc[first, "start"] = day.time(state.step)
    intervals.loc[first, "hours"] = (day.interval_edges[first + 1] - state.step) * STEP_H

    def still_to_come(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows.interval.fillna("").isin(["", *day.system.intervals[remaining]])]

    dearest_per_mwh = max(day.system.thermal.full_load_price.max(initial=0), reference.usual_price_per_mwh)
    missed_per_hm3 = _MISSED_TARGET_PRICE * dearest_per_mwh * day.mean_mw_per_m3s / HM3_PER_M3S_H
    committables = _committable_states(reference, state, on)
    return case.replace(
        emergency_price_per_mwh=np.nan_to_num(case.emergency_price_per_mwh, nan=_EMERGENCY_PRICE * dearest_per_mwh),
        intervals=intervals,
        units=_units(reference, state, committables),
        waterways=_waterways(reference, committables),
        reservoirs=_reservoirs(reference, state, flow_m3s),
        inflows=_inflows(day, state, remaining),
        earlier_flows=_earlier_flows(day, state),
        load=still_to_come(_load(day, state)),
        renewables=still_to_come(_renewables(day, state)),
        commitment=still_to_come(_commitment(day, state)),
        water_limits=still_to_come(_water_limits(reference, state, missed_per_hm3)),
        **_fuel_still_to_burn(reference, state),
        loss_factors=still_to_come(case.loss_factors),
        links=still_to_come(case.links),
        market=still_to_come(case.market),
    )


def _fuel_still_to_burn(reference: ReferenceSchedule, state: DispatchState) -> dict[str, pd.DataFrame]:
    """Return the daily limits, the targets and the future costs, less what the schedule has burnt by now."""
    schedule = reference.schedule
    case = schedule.case
    if schedule.burns.empty:
        return {}
    burns = Burns(case)
    hours = case.intervals.hours.to_numpy(float)
    past_share = (((state.step - reference.first) * STEP_H - hours.cumsum()) / hours + 1).clip(0, 1)
    burnt_mwh = schedule.burns.burn_mwh_heat.to_numpy().reshape(len(hours), -1).T * past_share

    # The case's own limits may be newer. But a schedule for a part of it has only what was left of them.
    is_of_whole_case = reference.first == 0 and reference.end == reference.day.step_count
    limits, share_in_day = daily_fuel_limits(
        case.replace(fuel_limits=reference.day.case.fuel_limits) if is_of_whole_case else case
    )
    burnt_in_day_mwh = (burns.covered_by(limits) @ burnt_mwh * share_in_day).sum(axis=1)
    for column in ("min_mwh_heat", "max_mwh_heat"):
        limits[column] = (limits[column] - burnt_in_day_mwh).clip(lower=0).replace(np.inf, np.nan)

    fuels = case.fuels
    burnt_of_fuel_mwh = burns.covered_by(fuels.assign(unit="")) @ burnt_mwh.sum(axis=1)
    fuels["target_mwh_heat"] = (fuels.target_mwh_heat - burnt_of_fuel_mwh).clip(lower=0)

    terms = case.future_costs
    is_constant = (terms.reservoir == "") & (terms.unit == "")
    known = terms.value * (is_constant + burns.covered_by(terms) @ burnt_mwh.sum(axis=1))
    constants = known.groupby(terms.cut).sum().rename("value").reset_index()
    return {
        "fuel_limits": limits[share_in_day @ (1 - past_share) > 0],
        "fuels": fuels,
        "future_costs": pd.concat([constants, terms[~is_constant]]),
    }


def _load(day: Day, state: DispatchState) -> pd.DataFrame:
    """Return the table of the corrected load. What is left of the present interval has the mean of its own steps."""
    load = day.case.load
    rows_at_buses = day.system.at_buses(load).T
    shares = rows_at_buses @ state.load_share
    present = day.interval[state.step]
    if state.step > day.interval_edges[present]:
        whole_mw = day.system.load_mw[:, present]
        left_mw = day.load_mw[:, state.step : day.interval_edges[present + 1]].mean(axis=1)
        left_shares = np.divide(left_mw, whole_mw, out=np.ones(len(whole_mw)), where=whole_mw > 0)
        shares *= np.where(load.interval == day.system.intervals[present], rows_at_buses @ left_shares, 1)
    return load.assign(load_mw=load.load_mw * shares)


def _renewables(day: Day, state: DispatchState) -> pd.DataFrame:
    """Return the table of the renewable plants, with their corrected forecasts."""
    rows = day.case.renewables
    if rows.empty:
        return rows
    plant = pd.Index(day.system.renewables.unit).get_indexer(rows.unit)
    interval = pd.Index(day.system.intervals).get_indexer(rows.interval)
    least_mw, most_mw = state.renewable_range_mw(day, day.interval_edges[:-1])
    return rows.assign(min_mw=least_mw[plant, interval], max_mw=most_mw[plant, interval])


def _inflows(day: Day, state: DispatchState, remaining: slice) -> pd.DataFrame | None:
    """Return the table of the corrected inflows in the remaining intervals, or None if there are no reservoirs."""
    if not day.reservoir_names:
        return None
    wide = pd.DataFrame(
        day.system.river.inflow_m3s[:, remaining] + by_row(state.extra_inflow_m3s),
        index=pd.Index(day.reservoir_names, name="reservoir"),
        columns=pd.Index(day.system.intervals[remaining], name="interval"),
    )
    return wide.stack().rename("mean_m3s").reset_index()


def _earlier_flows(day: Day, state: DispatchState) -> pd.DataFrame | None:
    """Return the table of the water on its way in the waterways that the case names, or None if it has none."""
    wide = pd.DataFrame(
        state.past_m3s.clip(0),
        index=pd.Index(day.waterway_names, name="waterway"),
        columns=pd.Index(np.arange(day.transit_steps, 0, -1) * STEP_H, name="hours_before"),
    )
    wide = wide[wide.index.isin(day.case.waterways.waterway)]
    return wide.stack().rename("flow_m3s").reset_index() if len(wide) else None


def _commitment(day: Day, state: DispatchState) -> pd.DataFrame:
    """Return the table of given states. What is out of service stays off.

    A state that the case gives is dropped where a minimum time now holds the committable in the other.
    """
    committables = day.system.committables
    out_of_service = np.compress(~state.available, committables.names)
    outages = [{"interval": name, "unit": unit, "on": "no"} for name in day.system.intervals for unit in out_of_service]

    given = day.case.commitment
    committable = pd.Index(committables.names).get_indexer(given.unit)
    interval = pd.Index(day.system.intervals).get_indexer(given.interval)
    ahead_h = STEP_H * (day.interval_edges[interval] - state.step).clip(0)
    held_h = np.where(state.on, committables.min_up_h, committables.min_down_h) - state.since_h.clip(STEP_H)
    is_too_soon = (ahead_h < held_h[committable] - TIME_TOLERANCE) & ((given.on != "no") != state.on[committable])
    return pd.concat([pd.DataFrame(outages), given[state.available[committable] & ~is_too_soon]])


def _water_limits(reference: ReferenceSchedule, state: DispatchState, penalty_per_hm3: float) -> pd.DataFrame:
    """Return the case's water limits and the schedule's soft ones, with new soft limits at this penalty.

    Those are the schedule's final volumes, and the least volume of a reservoir that is now under it.
    """
    day = reference.day
    reservoirs = day.case.reservoirs
    scheduled = with_defaults(reference.schedule.case, "reservoirs")
    soft = pd.DataFrame({"reservoir": reservoirs.reservoir, "penalty_per_hm3": penalty_per_hm3})
    final_volumes = soft.assign(
        limit=reservoirs.reservoir + ", at the end",
        interval=day.system.intervals[day.interval[reference.end - 1]],
        min_hm3=scheduled.final_hm3.where(scheduled.final_hm3 > scheduled.min_hm3),
        max_hm3=scheduled.final_max_hm3.where(scheduled.final_max_hm3 < scheduled.max_hm3),
    )
    least_volumes = soft.assign(
        limit=reservoirs.reservoir + ", at its least", interval="", min_hm3=reservoirs.min_hm3, max_hm3=np.nan
    )
    parts = [
        day.case.water_limits,
        reference.schedule.case.water_limits.dropna(subset="penalty_per_hm3"),
        final_volumes.dropna(subset=["min_hm3", "max_hm3"], how="all"),
        least_volumes[state.volume_hm3 < reservoirs.min_hm3 - VOLUME_TOLERANCE_HM3],
    ]
    return pd.concat(parts).drop_duplicates(["limit", "interval"])


def _reservoirs(reference: ReferenceSchedule, state: DispatchState, flow_m3s: Floats) -> pd.DataFrame:
    """Return the table of reservoirs: their present volumes, no hard final ones, and what is left of their releases."""
    day = reference.day
    reservoirs = day.case.reservoirs
    scheduled = reference.schedule.case.reservoirs
    reservoirs["initial_hm3"] = state.volume_hm3.clip(0, reservoirs.max_hm3)
    reservoirs["min_hm3"] = np.minimum(reservoirs.min_hm3, reservoirs.initial_hm3)
    reservoirs["final_price_per_hm3"] = scheduled.final_price_per_hm3
    # With neither a price nor a final volume, a reservoir would have to end as full as it begins.
    reservoirs["final_hm3"] = np.where(scheduled.final_price_per_hm3.isna(), 0.0, np.nan)
    reservoirs["final_max_hm3"] = np.nan

    is_release = (day.system.river.waterways.kind != "pump").to_numpy()
    released_hm3 = (STEP_HM3 * day.source * is_release) @ flow_m3s.sum(axis=1)
    for column in ("min_release_hm3", "max_release_hm3"):
        reservoirs[column] = (scheduled[column] - released_hm3).clip(lower=0).where(reservoirs[column].notna())
    return reservoirs


def _committable_states(reference: ReferenceSchedule, state: DispatchState, on: Flags) -> pd.DataFrame:
    """Return a row for each committable but the spillways: its present state, and its starts and hours on so far."""
    system = reference.day.system
    on_at_first, _ = reference.states_before(reference.first)
    was_on = np.column_stack([on_at_first, on])[:, :-1]
    must_start = system.committables.must_run & state.available & ~state.on  # so its minimum time must not hold it off
    columns = {
        "on": state.on,
        "since_h": np.where(must_start, np.inf, state.since_h).clip(STEP_H, LONG_AGO_H),
        "is_out": ~state.available,
        "starts": (on & ~was_on).sum(axis=1),
        "on_h": on.sum(axis=1) * STEP_H,
    }
    return pd.DataFrame(columns, index=system.committables.names).drop(list(system.river.spillways))


def _units(reference: ReferenceSchedule, state: DispatchState, committables: pd.DataFrame) -> pd.DataFrame:
    """Return the table of thermal units, starting from their present states and powers."""
    units = _with_states(reference.day.case.units, reference.schedule.case.units, "unit", committables)
    count = len(units)
    scheduled_mw = reference.power_mw[:count, max(state.step - 1, 0)]
    present_mw = pd.Series(np.where(np.isnan(state.power_mw[:count]), scheduled_mw, state.power_mw[:count]))
    units["initial_mw"] = present_mw.clip(units.min_mw.fillna(0), units.capacity_mw).where(state.on[:count])
    units["must_run"] = units.must_run.mask(~state.available[:count], "")
    return units


def _waterways(reference: ReferenceSchedule, committables: pd.DataFrame) -> pd.DataFrame:
    """Return the table of waterways, starting from their present states. One that is out has no least flow."""
    ways = _with_states(reference.day.case.waterways, reference.schedule.case.waterways, "waterway", committables)
    ways["min_m3s"] = ways.min_m3s.mask(ways.waterway.isin(committables.index[committables.is_out]))
    return ways


def _with_states(rows: pd.DataFrame, scheduled: pd.DataFrame, key: str, committables: pd.DataFrame) -> pd.DataFrame:
    """Return a case's units or waterways with their present states, and what is left of the schedule's counts."""
    now = committables.reindex(rows[key]).set_axis(rows.index)  # blank for a waterway that is no committable
    rows["initial_on_h"] = now.since_h.where(now.on.eq(True))
    rows["initial_off_h"] = now.since_h.where(now.on.eq(False))
    is_out = now.is_out.eq(True)
    for column, used in (("max_starts", now.starts), ("min_on_h", now.on_h), ("max_on_h", now.on_h)):
        rows[column] = (scheduled[column] - used).clip(lower=0).where(rows[column].notna() & ~is_out)
    return rows
