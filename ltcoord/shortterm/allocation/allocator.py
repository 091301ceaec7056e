"""From a short-term case to an Allocation."""

import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.planning import Plan
from ltcoord.planning.planner import versions
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.policy import ReleasePolicy
from ltcoord.shortterm.allocation.result import Allocation
from ltcoord.shortterm.allocation.tables import allocation_tables
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.system.system import ShortSystem
from ltcoord.shortterm.year.from_plan import with_economic_levels

_NOTABLE_SURPLUS = 0.01  # of a day's load
_VOLUME_ROUNDING = 1e-6  # of a reservoir's largest volume
_FLOW_ROUNDING_M3S = 1e-6


def allocate(case: ShortCase | str | Path, *, from_plan: Plan | str | Path | None = None) -> Allocation:
    """Share the coming days' energy among the storages by their rules. Bad input raises InputError.

    With `from_plan`, a yearly plan gives the storages their economic levels and their water values.
    """
    began = time.perf_counter()
    if not isinstance(case, ShortCase):
        case = load_case(case)
    if not (case.waterways.kind == "turbine").any() or case.load.empty:
        raise InputError.about("the case", "needs turbines and a load, for there to be energy to allocate.")
    if from_plan is not None:
        case = with_economic_levels(case, from_plan)
    outlook = Outlook(ShortSystem(case))
    outlook.check_length()
    policy = ReleasePolicy(outlook)
    tables = allocation_tables(policy)
    warnings = [*case.warnings, *_warnings(policy, tables["days"])]
    seconds = time.perf_counter() - began
    return Allocation(case=case, seconds=seconds, warnings=warnings, versions=versions("casadi"), **tables)


def _warnings(policy: ReleasePolicy, days: pd.DataFrame) -> Iterator[str]:
    """Say where the rules miss the load or a reservoir's limits."""
    rivers = policy.rivers
    system = policy.outlook.system
    if not policy.zones:
        yield "No reservoir is a storage, so each only passes its inflow. Give release_rules.csv, or a yearly plan."

    troubles = {
        "the rules and the thermal units leave load unserved": days.unserved_mwh > 0,
        "the capacity is short of the peak and its reserve": days.capacity_mw < days.peak_mw,
        "the rivers must give more energy than the load can take": days.surplus_mwh > _NOTABLE_SURPLUS * days.load_mwh,
    }
    for trouble, applies in troubles.items():
        if applies.any():
            yield f"On day {', '.join(map(str, days.day[applies]))}, {trouble}."

    for reservoir, row in enumerate(system.river.reservoirs.itertuples()):
        hm3 = rivers.volume_hm3[reservoir]
        rounding_hm3 = _VOLUME_ROUNDING * row.max_hm3
        if (hm3 > row.max_hm3 + rounding_hm3).any() or (hm3 < rivers.floor_hm3[reservoir] - rounding_hm3).any():
            yield f'"{row.reservoir}" cannot be kept within its volumes.'
        if (rivers.main_m3s[reservoir] < rivers.outlets[reservoir].least_m3s - _FLOW_ROUNDING_M3S).any():
            yield f'"{row.reservoir}" lacks the water for its least flow.'
