"""From a short-term case to an Allocation."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.model.matrices import by_row
from ltcoord.planning import Plan
from ltcoord.planning.planner import versions
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.policy import Policy
from ltcoord.shortterm.allocation.result import LAYOUT, Allocation
from ltcoord.shortterm.allocation.simulator import RULES
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.scheduling.from_plan import with_the_year_s_policy
from ltcoord.shortterm.system.system import System
from ltcoord.text import figure

_BAND = 0.05  # of a release, or else one interval at the best flow: how far the schedule may be from it
_LOW_LOAD = 0.5  # of the best flow: a turbine may have the hours that its water gives at this
_WHY = {
    "none": "No release",
    "least flow": "The least flow that its limits and given states ask for",
    "inflow": "It passes its inflow, to keep its level",
    "room": "It makes room, so that a later day's inflow can pass at best efficiency",
    "danger": "It would otherwise pass its danger level",
    "peak": "Its capacity is needed for the peak and the reserve",
    "energy": "The load needs energy, and it is next by priority",
}
_WHY_NO_MORE = {
    "load": "the load is met",
    "best": "more would leave best efficiency, and other water can be had",
    "gate": "it can pass no more",
    "level": "more would take it under its economic level, or its least volume",
    "value": "more would give less than its least MW per m³/s",
    "spill": "more would be spilt below",
    "corridor": "more would overload a corridor",
    "base": "the base load can take no more",
    "thermal": "thermal energy is cheaper than its water",
    "surplus": "it is backed off, as the load or a corridor can take no more",
}


def allocate(case: ShortCase | str | Path, *, from_plan: Plan | str | Path | None = None) -> Allocation:
    """Share the coming days' energy among the storages by their rules. Raises InputError."""
    began, case = time.perf_counter(), case if isinstance(case, ShortCase) else load_case(case)
    if not (case.waterways.kind == "turbine").any() or case.load.empty:
        raise InputError.about("the case", "needs turbines and a load, for there to be energy to allocate.")
    if from_plan is not None:
        case = with_the_year_s_policy(case, from_plan)
    outlook = Outlook(System(case))
    outlook.check_length()
    policy = Policy(outlook)
    tables = {"days": _days(policy), **_of_reservoirs(policy), "unit_hours": _unit_hours(policy)}
    tables = {name: LAYOUT.typed(name, table) for name, table in tables.items()}
    warnings = [*case.warnings, *_warnings(policy, tables["days"])]
    return Allocation(
        case=case, seconds=time.perf_counter() - began, warnings=warnings, versions=versions("casadi"), **tables
    )


def _days(policy: Policy) -> pd.DataFrame:
    demand, outlook, fit = policy.demand, policy.rivers.outlook, policy.demand.fit(policy.rivers)
    lack_mwh = demand.net_mwh - fit.served
    thermal_mwh = np.minimum(lack_mwh, demand.thermal_mw.sum(axis=0) * outlook.hours)
    is_rounding = lack_mwh < 1e-3 * demand.net_mwh
    return pd.DataFrame(
        {
            "day": np.arange(len(outlook.hours)) + 1,
            "start": outlook.starts.strftime("%Y-%m-%d %H:%M"),
            "hours": outlook.hours,
            "load_mwh": demand.load_mwh,
            "given_mwh": demand.load_mwh - demand.net_mwh,
            "hydro_mwh": fit.served + fit.surplus,
            "thermal_mwh": np.where(is_rounding, 0, thermal_mwh),
            "unserved_mwh": np.where(is_rounding, 0, lack_mwh - thermal_mwh),
            "surplus_mwh": fit.surplus.clip(0),
            "peak_mw": [(net_mw + reserve_mw).max() for *_, net_mw, reserve_mw in demand.days],
            "capacity_mw": policy.capacity_mw(policy.rivers.main_m3s > 0) + demand.thermal_mw.sum(axis=0),
        }
    )


def _of_reservoirs(policy: Policy) -> dict[str, pd.DataFrame]:
    rivers, outlook = policy.rivers, policy.rivers.outlook
    river, per_m3s = outlook.system.river, outlook.hm3_per_m3s
    names, ways = river.reservoirs[["reservoir"]], river.ways
    outflow_m3s = np.array([rivers.flow_m3s[(ways["from"] == name).to_numpy()].sum(axis=0) for name in names.reservoir])
    rules = np.where(rivers.rule == RULES.index("policy"), policy.purpose, np.array(RULES, object)[rivers.rule])
    reasons = [[_reason(policy, lake, day, rule) for day, rule in enumerate(row)] for lake, row in enumerate(rules)]
    pumped = ways[ways.kind == "pump"][["from", "to"]].to_numpy().ravel()
    is_ruled = by_row(~names.reservoir.isin(pumped)) > 0  # pumps are left to the schedule
    has_band, band_hm3 = is_ruled & rivers.is_storage[:, None], _band_m3s(policy) * per_m3s
    return {
        "releases": _long(
            policy,
            names,
            inflow_hm3=rivers.inflow_m3s * per_m3s,
            release_hm3=(outflow_m3s - rivers.spill_m3s) * per_m3s,
            spill_hm3=rivers.spill_m3s * per_m3s,
            volume_hm3=rivers.volume_hm3,
            energy_mwh=rivers.mw * rivers.on_share * outlook.hours,
            mw_per_m3s=rivers.cascade_rates(),
            rule=rules,
            reason=np.array(reasons, object),
        ),
        "limits": _long(
            policy,
            names,
            min_release_hm3=np.where(has_band, (outflow_m3s * per_m3s - band_hm3).clip(0), np.nan),
            max_release_hm3=np.where(has_band, outflow_m3s * per_m3s + band_hm3, np.nan),
            target_hm3=np.where(is_ruled, rivers.volume_hm3, np.nan),
            mwh_per_hm3=rivers.cascade_rates(at_best=True) / HM3_PER_M3S_H,
        ),
    }


def _band_m3s(policy: Policy) -> np.ndarray:
    rivers, outlook = policy.rivers, policy.rivers.outlook
    one_step_m3s = np.array([each.best_m3s for each in rivers.outlets]) * outlook.system.hours.max() / outlook.hours
    return np.maximum(_BAND * (rivers.main_m3s + rivers.spill_m3s), one_step_m3s)


def _reason(policy: Policy, lake: int, day: int, rule: str) -> str:
    rivers, outlets = policy.rivers, policy.rivers.outlets[lake]
    m3s, hours = rivers.main_m3s[lake, day], rivers.on_share[lake, day] * rivers.outlook.hours[day]
    words = "Its tunnel passes what the levels make it" if rule == "none" and outlets.tunnels.size else _WHY[rule]
    if outlets.has_turbines and m3s > 0:
        is_above = m3s > outlets.best_m3s[day] * (1 + 1e-6)
        how = (
            "following its inflow" if outlets.follows else "above best efficiency" if is_above else "at best efficiency"
        )
        words += f": {figure(hours, 3)} h {'at full gate' if is_above and m3s >= outlets.full_m3s[day] - 1e-9 else how}"
    if held_by := policy.held_by[lake, day]:
        words += f"; {_WHY_NO_MORE[held_by]}"
    return words + "; the rest is spilt" * bool(rivers.spill_m3s[lake, day] > 0) + "."


def _unit_hours(policy: Policy) -> pd.DataFrame:
    """The limits leave the schedule free to run a station's turbines together, or the first for longer."""
    rivers, outlook, river = policy.rivers, policy.rivers.outlook, policy.rivers.outlook.system.river
    hours, lakes, parts, band_m3s = outlook.hours, river.reservoirs, [], _band_m3s(policy)
    pumped = river.ways[river.ways.kind == "pump"][["from", "to"]].to_numpy()
    for lake, outlets in enumerate(rivers.outlets):
        if not outlets.has_turbines or lakes.reservoir[lake] in pumped:
            continue
        m3s, order = (
            rivers.main_m3s[lake],
            np.argsort(river.machines.priority.iloc[outlets.turbines].fillna(np.inf), kind="stable"),
        )
        pond_m3s = (outlets.full_hm3 - lakes.min_hm3[lake]) / outlook.hm3_per_m3s
        slack_m3s = band_m3s[lake] + (0 if rivers.is_storage[lake] else np.minimum(pond_m3s, 4 * band_m3s[lake]))
        up_to = outlets.shares[order].cumsum(axis=0)  # the share of the station that runs if this turbine does
        before = (up_to - outlets.shares[order]) * outlets.full_m3s
        least = (m3s - slack_m3s - before) / (outlets.full_m3s - before).clip(1e-100)
        most = (m3s + slack_m3s) / (_LOW_LOAD * up_to * outlets.best_m3s).clip(1e-100)
        status = np.select([m3s <= 0, m3s >= outlets.best_m3s * (1 - 1e-6)], ["off", "must_run"], "cycling")
        parts.append(
            _long(
                policy,
                pd.DataFrame({"unit": river.machines.waterway.iloc[outlets.turbines[order]].to_list()}),
                status=np.where(outlets.shares[order] > 0, status, "off"),
                hours=rivers.on_share[lake] * hours * (outlets.shares[order] > 0),
                min_on_h=np.floor(least.clip(0, 1) * hours) * (outlets.available >= 1),
                max_on_h=np.minimum(np.ceil(most * hours), hours) * (m3s > 0),
            )
        )
    return pd.concat(parts).sort_values("day", kind="stable") if parts else pd.DataFrame()


def _long(policy: Policy, names: pd.DataFrame, **values: ArrayLike) -> pd.DataFrame:
    days = [str(day + 1) for day in range(len(policy.rivers.outlook.hours))]
    return long_table(days, names, **values).rename(columns={"interval": "day"}).astype({"day": int})


def _warnings(policy: Policy, days: pd.DataFrame) -> Iterator[str]:
    rivers, lakes = policy.rivers, policy.rivers.outlook.system.river.reservoirs
    if not policy.zones:
        yield "No reservoir is a storage, so each only passes its inflow. Give release_rules.csv, or a yearly plan."
    for is_bad, words in (
        (days.unserved_mwh > 0, "the rules and the thermal units leave load unserved"),
        (days.capacity_mw < days.peak_mw, "the capacity is short of the peak and its reserve"),
        (days.surplus_mwh > 0.01 * days.load_mwh, "the rivers must give more energy than the load can take"),
    ):
        if is_bad.any():
            yield f"On day {', '.join(map(str, days.day[is_bad]))}, {words}."
    for lake, own in enumerate(lakes.itertuples()):
        hm3, slack_hm3 = rivers.volume_hm3[lake], 1e-6 * own.max_hm3
        if (hm3 > own.max_hm3 + slack_hm3).any() or (hm3 < rivers.floor_hm3[lake] - slack_hm3).any():
            yield f'"{own.reservoir}" cannot be kept within its volumes.'
        if (rivers.main_m3s[lake] < rivers.outlets[lake].least_m3s - 1e-6).any():
            yield f'"{own.reservoir}" lacks the water for its least flow.'
    if len(rivers.outlook.system.lines):
        yield "The allocation does not see the limits of lines.csv. The schedule does."
