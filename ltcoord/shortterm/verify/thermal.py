"""The checks of a thermal unit's power, reserves and ramps."""

import numpy as np
import pandas as pd

from ltcoord.shortterm.verify.commitment import on_before
from ltcoord.shortterm.verify.reader import Faults, ScheduleReader


def check_thermal_unit(schedule: ScheduleReader, unit: pd.Series) -> Faults:
    """Check the output of the unit whose row of units.csv this is."""
    yield from _check_power(schedule, unit)
    yield from _check_reserve(schedule, unit, "up", unit.up_reserve_mw_per_min, schedule.case.up_reserve_minutes)
    yield from _check_reserve(schedule, unit, "down", unit.down_reserve_mw_per_min, schedule.case.down_reserve_minutes)
    yield from _check_ramps(schedule, unit)


def _check_power(schedule: ScheduleReader, unit: pd.Series) -> Faults:
    """Check minimum + down reserve ≤ power ≤ most − up reserve. Next to a start or a stop, the most is less."""
    name = unit.unit
    on = schedule.is_on(name)
    before = on_before(unit, on)
    after = np.append(on[1:], True)
    most_mw = on * unit.capacity_mw
    most_mw = np.where(on & ~before, np.minimum(most_mw, unit.start_mw), most_mw)
    most_mw = np.where(on & ~after, np.minimum(most_mw, unit.stop_mw), most_mw)
    yield from schedule.check_within(
        f'the power of "{name}"',
        on * unit.min_mw + schedule.series("generation", name, "down_reserve_mw"),
        schedule.power_mw(name),
        most_mw - schedule.series("generation", name, "up_reserve_mw"),
        schedule.size_mw,
    )
    stops_at_once = before[0] and not on[0]
    if stops_at_once and unit.initial_mw > unit.stop_mw:
        yield f'"{name}" stops from above its stop_mw'


def _check_reserve(
    schedule: ScheduleReader, unit: pd.Series, direction: str, mw_per_min: float, minutes: float
) -> Faults:
    """Check 0 ≤ reserve ≤ the unit's rate × the minutes allowed."""
    held_mw = schedule.series("generation", unit.unit, f"{direction}_reserve_mw")
    most_mw = mw_per_min * minutes if mw_per_min < np.inf else np.inf
    return schedule.check_within(f'the {direction} reserve of "{unit.unit}"', 0, held_mw, most_mw, schedule.size_mw)


def _check_ramps(schedule: ScheduleReader, unit: pd.Series) -> Faults:
    """Check −ramp down ≤ the rise of the power above the minimum ≤ ramp up − up reserve."""
    name = unit.unit
    above_mw = schedule.power_mw(name) - schedule.is_on(name) * unit.min_mw
    initial_above_mw = 0 if unit.initial_off_h > 0 else unit.initial_mw - unit.min_mw
    rise_mw = np.diff(above_mw, prepend=initial_above_mw)
    least_mw = -unit.ramp_down_mw_per_h * schedule.hours
    most_mw = unit.ramp_up_mw_per_h * schedule.hours - schedule.series("generation", name, "up_reserve_mw")
    if np.isnan(rise_mw[0]):  # the power before the horizon is not given, so the first interval is free
        rise_mw[0] = 0
        most_mw[0] = 0
    return schedule.check_within(f'the ramp of "{name}"', least_mw, rise_mw, most_mw, schedule.size_mw)
