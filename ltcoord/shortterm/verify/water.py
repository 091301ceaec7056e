"""The checks of the water: each waterway's flow, each reservoir's balance and volume, and the limits on both."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.shortterm.verify.reader import RELATIVE_TOLERANCE, SMALLEST_SIZE, Faults, ScheduleReader

_HM3_PER_M3S_H = 0.0036
_ROUNDING_OF_VOLUMES = 1e-6  # of a reservoir's largest volume, added to its size: a great lake's figures are coarse


def check_flow(schedule: ScheduleReader, waterway: pd.Series) -> Faults:
    """Check a waterway's flow against its limits, its ramp, and the volumes that it depends on."""
    name = waterway.waterway
    what = f'the flow of "{name}"'
    m3s = schedule.flow_m3s(name)
    size_m3s = flow_size_m3s(schedule, waterway)
    yield from schedule.check_within(what, waterway.min_m3s, m3s, waterway.max_m3s, size_m3s)

    earlier_m3s = schedule.case_rows("earlier_flows", name).sort_values("hours_before").flow_m3s
    initial_m3s = earlier_m3s.iloc[0] if len(earlier_m3s) else m3s[0]
    yield from schedule.check_ramp(what, initial_m3s, m3s, waterway.ramp_m3s_per_h, size_m3s)
    yield from _check_level_dependent_flow(schedule, waterway, size_m3s)
    yield from _check_spillway_curve(schedule, waterway, size_m3s)


def flow_size_m3s(schedule: ScheduleReader, waterway: pd.Series) -> float:
    """The size that a waterway's tolerances are shares of: its largest flow, or its limit if it has one."""
    return max(np.abs(schedule.flow_m3s(waterway.waterway)).max(), _finite_limit_m3s(waterway), SMALLEST_SIZE)


def check_reservoir(schedule: ScheduleReader, name: str) -> Faults:
    """Check a reservoir's water balance, the limits and the ramp of its volume, and its release over the horizon."""
    reservoir = schedule.reservoirs.loc[name]
    volume_hm3 = schedule.volume_hm3(name)
    true_hm3, size_hm3 = _simulated_volume_hm3(schedule, name)
    yield from schedule.check_within(f'the water balance of "{name}"', true_hm3, volume_hm3, true_hm3, size_hm3)

    what = f'the volume of "{name}"'
    least_hm3 = np.full(len(volume_hm3), reservoir.min_hm3, float)
    most_hm3 = np.full(len(volume_hm3), reservoir.max_hm3, float)
    least_hm3[-1] = max(reservoir.min_hm3, reservoir.final_hm3)
    most_hm3[-1] = min(reservoir.max_hm3, reservoir.final_max_hm3)
    yield from schedule.check_within(what, least_hm3, volume_hm3, most_hm3, size_hm3)
    yield from schedule.check_ramp(what, reservoir.initial_hm3, volume_hm3, reservoir.ramp_hm3_per_h, size_hm3)

    release_m3s = _outflow_m3s(schedule, name, ("turbine", "spill", "diversion", "tunnel", "valve"))
    released_hm3 = _HM3_PER_M3S_H * release_m3s @ schedule.hours
    tolerance_hm3 = RELATIVE_TOLERANCE * size_hm3
    is_too_little = reservoir.min_release_hm3 - released_hm3 > tolerance_hm3
    is_too_much = released_hm3 - reservoir.max_release_hm3 > tolerance_hm3
    if is_too_little or is_too_much:
        yield f'"{name}" releases {released_hm3:.6g} hm³'


def check_water_limits(schedule: ScheduleReader) -> Faults:
    """Check the hard limits of water_limits.csv. One that has a penalty is soft, and may be passed."""
    for name, rows in schedule.case.water_limits.groupby("limit"):
        reservoir = rows.reservoir.iloc[0]
        if reservoir:
            values = {
                "m3s": _outflow_m3s(schedule, reservoir, ("turbine", "spill")),
                "hm3": schedule.volume_hm3(reservoir),
            }
        else:
            values = {"m3s": schedule.flow_m3s(rows.waterway.iloc[0])}
        dated = rows.set_index("interval")
        limits = dated.reindex([each if each in dated.index else "" for each in schedule.interval_names])
        hard_limits = limits.mask(limits.penalty_per_hm3.notna(), axis=0)
        for unit, value in values.items():
            least = hard_limits[f"min_{unit}"].fillna(-np.inf)
            most = hard_limits[f"max_{unit}"].fillna(np.inf)
            yield from schedule.check_within(f'the limit "{name}"', least, value, most, max(np.abs(value).max(), 1))


def _check_level_dependent_flow(schedule: ScheduleReader, waterway: pd.Series, size_m3s: float) -> Faults:
    """Check flow ≤ m3s_0 + m3s_per_hm3 × volume above − m3s_per_hm3_below × volume below. A tunnel's equals that."""
    if np.isnan(waterway.m3s_0):
        return
    name = waterway.waterway
    above_hm3 = schedule.volume_hm3(waterway["from"])
    below_hm3 = schedule.volume_hm3(waterway["to"]) if waterway["to"] else 0
    most_m3s = waterway.m3s_0 + waterway.m3s_per_hm3 * above_hm3 - waterway.m3s_per_hm3_below * below_hm3
    least_m3s = most_m3s if waterway.kind == "tunnel" else -np.inf
    what = f'the flow of "{name}" at these volumes'
    yield from schedule.check_within(what, least_m3s, schedule.flow_m3s(name), most_m3s, size_m3s)


def _check_spillway_curve(schedule: ScheduleReader, waterway: pd.Series, size_m3s: float) -> Faults:
    """Check that a spill with a curve passes what its curve gives at each closing volume."""
    name = waterway.waterway
    every_gate = schedule.case_rows("spillway_curves", name)
    if every_gate.empty:
        return
    curve = every_gate[every_gate.gate == waterway.gate]
    true_m3s = np.interp(schedule.volume_hm3(waterway["from"]), curve.volume_hm3, curve.flow_m3s)
    size_m3s = max(curve.flow_m3s.max(), size_m3s)
    yield from schedule.check_within(f'the spill of "{name}"', true_m3s, schedule.flow_m3s(name), true_m3s, size_m3s)


def _simulated_volume_hm3(schedule: ScheduleReader, name: str) -> tuple[Floats, float]:
    """The closing volumes that the schedule's flows give a reservoir, and the size that its tolerances are shares of.

    It works from each waterway's cumulative release, read a delay earlier for the water that arrives.
    """
    reservoir = schedule.reservoirs.loc[name]
    inflows = schedule.case.inflows
    inflow_m3s = schedule.case_series(inflows[inflows.reservoir == name], "mean_m3s", 0)
    gained_m3s_h = np.cumsum(inflow_m3s * schedule.hours)
    size_m3s = SMALLEST_SIZE
    waterways = schedule.waterways
    for _, waterway in waterways[(waterways["from"] == name) | (waterways["to"] == name)].iterrows():
        earlier = schedule.case_rows("earlier_flows", waterway.waterway).sort_values("hours_before", ascending=False)
        times_h = np.append(-earlier.hours_before, schedule.edges_h)
        m3s = np.append(earlier.flow_m3s, schedule.flow_m3s(waterway.waterway))
        released_m3s_h = np.append(0, np.cumsum(m3s * np.diff(times_h)))
        arrives = waterway["to"] == name
        delay_h = waterway.delay_h if arrives else 0
        passed_m3s_h = np.interp(schedule.edges_h - delay_h, times_h, released_m3s_h)
        since_start_m3s_h = passed_m3s_h[1:] - passed_m3s_h[0]
        gained_m3s_h += since_start_m3s_h if arrives else -since_start_m3s_h
        size_m3s = max(size_m3s, m3s.max(), _finite_limit_m3s(waterway))
    size_hm3 = _HM3_PER_M3S_H * size_m3s * schedule.hours.sum() + _ROUNDING_OF_VOLUMES * reservoir.max_hm3
    return reservoir.initial_hm3 + _HM3_PER_M3S_H * gained_m3s_h, size_hm3


def _outflow_m3s(schedule: ScheduleReader, reservoir: str, kinds: tuple[str, ...]) -> Floats:
    """The flow that leaves a reservoir by waterways of these kinds."""
    waterways = schedule.waterways
    outlets = waterways.waterway[(waterways["from"] == reservoir) & waterways.kind.isin(kinds)]
    return sum((schedule.flow_m3s(name) for name in outlets), np.zeros(len(schedule.hours)))


def _finite_limit_m3s(waterway: pd.Series) -> float:
    return waterway.max_m3s if waterway.max_m3s < np.inf else 0
