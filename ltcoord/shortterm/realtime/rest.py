"""The rest of the day as a case, from where the system stands: what a new schedule is made of."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.case.case import ShortCase, with_defaults
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3
from ltcoord.shortterm.realtime.points import usual_rate
from ltcoord.shortterm.realtime.state import State

_EMERGENCY = 100  # times the dearest price, where the case has none
_MISSED = 3  # times the dearest price: the penalty for the energy by which a final volume is missed


def rest_of_day(course: Course, state: State, on: Flags, flow_m3s: Floats) -> ShortCase:
    """`on` and `flow_m3s` are those of the steps since the schedule began.

    The worth of water and fuel, and the soft targets, are the schedule's. An allocation's bands, hours and states are
    dropped, as what called for a new schedule has outdated them. Final volumes turn soft, as they may be out of reach.
    """
    day, case, system = course.day, course.day.case, course.day.system
    first, last = day.interval[state.step], day.interval[course.end - 1]
    names, intervals = system.intervals[first : last + 1], case.intervals[first : last + 1].copy()
    intervals.loc[first, ["start", "hours"]] = day.time(state.step), (day.edges[first + 1] - state.step) * STEP_H
    dearest = max(system.thermal.full_load_price.max(initial=0), course.usual_price_per_mwh)
    lakes, targets = _reservoirs(course, state, flow_m3s, _MISSED * dearest * usual_rate(day) / HM3_PER_M3S_H)
    limits = pd.concat(
        [
            case.water_limits,
            course.schedule.case.water_limits.dropna(subset="penalty_per_hm3"),
            targets,
        ]
    )

    # The part of an interval that is left has the load of its own steps.
    load, share = case.load, state.load_share
    load_mw = system.load_mw[:, first]
    part = np.divide(
        day.load_mw[:, state.step : day.edges[first + 1]].mean(axis=1),
        load_mw,
        out=np.ones(len(load_mw)),
        where=load_mw > 0,
    )
    at = system.at_buses(load).T
    load["load_mw"] *= (
        at @ share * np.where((load.interval == names[0]) & (state.step > day.edges[first]), at @ part, 1)
    )
    inflow_m3s = system.river.inflow_m3s[:, first : last + 1] + state.extra_inflow_m3s[:, None]
    inflows = pd.DataFrame(inflow_m3s, pd.Index(lakes.reservoir, name="reservoir"), pd.Index(names, name="interval"))

    out = np.compress(~state.available, system.switches.names)
    stopped = pd.DataFrame([{"interval": name, "unit": unit, "on": "no"} for name in names for unit in out])
    is_listed = system.river.ways.waterway.isin(case.waterways.waterway).to_numpy()
    past = pd.DataFrame(
        state.past_m3s.clip(0),
        pd.Index(system.river.ways.waterway, name="waterway"),
        pd.Index(np.arange(day.memory, 0, -1) * STEP_H, name="hours_before"),
    )
    dated = {name: getattr(case, name) for name in ("renewables", "loss_factors", "links", "market")}
    dated |= {"load": load, "water_limits": limits.drop_duplicates(["limit", "interval"])}
    dated["commitment"] = pd.concat([stopped, _still_possible(course, state)])
    if len(plants := dated["renewables"]):
        cells = (
            pd.Index(system.renewables.unit).get_indexer(plants.unit),
            pd.Index(system.intervals).get_indexer(plants.interval),
        )
        plants["min_mw"], plants["max_mw"] = (each[cells] for each in state.renewable_mw(day, day.edges[:-1]))
    return case.replace(
        emergency_price_per_mwh=np.nan_to_num(case.emergency_price_per_mwh, nan=_EMERGENCY * dearest),
        intervals=intervals,
        reservoirs=lakes,
        inflows=inflows.stack().rename("mean_m3s").reset_index() if len(lakes) else None,
        earlier_flows=past[is_listed].stack().rename("flow_m3s").reset_index() if is_listed.any() else None,
        **_switches(course, state, on),
        **{name: rows[rows.interval.fillna("").isin(["", *names])] for name, rows in dated.items()},
    )


def _still_possible(course: Course, state: State) -> pd.DataFrame:
    """The given states, but for those of what is out of service, or is held in the other state by a minimum time."""
    day, switches, given = course.day, course.day.system.switches, course.day.case.commitment
    switch = pd.Index(switches.names).get_indexer(given.unit)
    ahead_h = STEP_H * (day.edges[pd.Index(day.system.intervals).get_indexer(given.interval)] - state.step).clip(0)
    held_h = np.where(state.on, switches.min_up_h, switches.min_down_h) - state.since_h.clip(STEP_H)
    is_barred = (ahead_h < held_h[switch] - 1e-6) & ((given.on != "no") != state.on[switch])
    return given[state.available[switch] & ~is_barred]


def _reservoirs(
    course: Course, state: State, flow_m3s: Floats, penalty_per_hm3: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With their final volumes as soft limits."""
    day, lakes, theirs = course.day, course.day.case.reservoirs, course.schedule.case.reservoirs
    ends = with_defaults(course.schedule.case, "reservoirs")
    targets = pd.DataFrame(
        {
            "limit": lakes.reservoir + ", at the end",
            "reservoir": lakes.reservoir,
            "min_hm3": ends.final_hm3.where(ends.final_hm3 > ends.min_hm3),
            "max_hm3": ends.final_max_hm3.where(ends.final_max_hm3 < ends.max_hm3),
            "penalty_per_hm3": penalty_per_hm3,
        }
    )
    # One that is under its least volume is to get back above that.
    floors = targets.assign(
        limit=lakes.reservoir + ", at its least", min_hm3=lakes.min_hm3, max_hm3=np.nan, interval=""
    )
    floors = floors[state.volume_hm3 < lakes.min_hm3 - 1e-6]
    lakes["initial_hm3"] = state.volume_hm3.clip(0, lakes.max_hm3)
    lakes["min_hm3"] = np.minimum(lakes.min_hm3, lakes.initial_hm3)
    lakes["final_hm3"], lakes["final_max_hm3"], lakes["final_price_per_hm3"] = 0.0, np.nan, theirs.final_price_per_hm3
    lakes["final_hm3"] = lakes.final_hm3.where(lakes.final_price_per_hm3.isna())
    released_hm3 = STEP_HM3 * day.source * (day.system.river.ways.kind != "pump").to_numpy() @ flow_m3s.sum(axis=1)
    for column in ("min_release_hm3", "max_release_hm3"):
        lakes[column] = (theirs[column] - released_hm3).clip(lower=0).where(lakes[column].notna())
    targets = targets.dropna(subset=["min_hm3", "max_hm3"], how="all")
    return lakes, pd.concat([targets.assign(interval=day.system.intervals[day.interval[course.end - 1]]), floors])


def _switches(course: Course, state: State, on: Flags) -> dict[str, pd.DataFrame]:
    """With their states, and what is left of their counts."""
    system, tables = course.day.system, {}
    starts = (on & ~np.column_stack([course.states_before(course.first)[0], on])[:, :-1]).sum(axis=1)
    since_h = np.where(
        system.switches.must_run & state.available & ~state.on, np.inf, state.since_h
    )  # it starts at once
    now = pd.DataFrame(
        {
            "on": state.on,
            "since_h": since_h.clip(STEP_H, 1e4),
            "is_out": ~state.available,
            "mw": state.power_mw[: len(on)],
        }
        | {"max_starts": starts, "min_on_h": on.sum(axis=1) * STEP_H, "max_on_h": on.sum(axis=1) * STEP_H},
        system.switches.names,
    ).drop(list(system.river.spillways))
    for table, key in (("units", "unit"), ("waterways", "waterway")):
        rows, theirs = getattr(system.case, table), getattr(course.schedule.case, table)
        own = now.reindex(rows[key]).set_axis(rows.index)
        is_on, is_off, is_out = own.on.eq(True), own.on.eq(False), own.is_out.eq(True)
        rows["initial_on_h"], rows["initial_off_h"] = own.since_h.where(is_on), own.since_h.where(is_off)
        for column in ("max_starts", "min_on_h", "max_on_h"):
            rows[column] = (theirs[column] - own[column]).clip(lower=0).where(rows[column].notna() & ~is_out)
        if table == "units":
            scheduled_mw = pd.Series(course.power_mw[: len(rows), max(state.step - 1, 0)])
            rows["initial_mw"] = own.mw.fillna(scheduled_mw).clip(rows.min_mw.fillna(0), rows.capacity_mw).where(is_on)
            rows["must_run"] = rows.must_run.mask(is_out, "")
        else:
            rows["min_m3s"] = rows.min_m3s.mask(is_out)
        tables[table] = rows
    return tables
