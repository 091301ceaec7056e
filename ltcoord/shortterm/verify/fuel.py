"""The checks of what the units burn, and of the limits on each day's fuel."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.shortterm.case.case import with_defaults
from ltcoord.shortterm.verify.reader import RELATIVE_TOLERANCE, Faults, ScheduleReader

_HOUR = pd.Timedelta(hours=1)


def check_burns(schedule: ScheduleReader, burns: pd.DataFrame) -> Faults:
    """Check the table `burns`. A result from before it existed has none, and no limit on fuel."""
    case = schedule.case
    if burns.empty and case.fuel_limits.empty:
        return
    units = with_defaults(case, "units").set_index("unit")
    for name, fuels in with_defaults(case, "unit_fuels").groupby("unit"):
        yield from _check_unit(schedule, units.loc[name], fuels, burns[burns.unit == name])
    for (fuel, unit), limits in with_defaults(case, "fuel_limits").groupby(["fuel", "unit"]):
        own = burns[(burns.fuel == fuel) & ((burns.unit == unit) | (unit == ""))]
        yield from _check_days(schedule, f'the "{fuel}"' + f' of "{unit}"' * bool(unit), limits, own)


def _check_unit(schedule: ScheduleReader, unit: pd.Series, fuels: pd.DataFrame, burns: pd.DataFrame) -> Faults:
    """Check that a unit's fuels share its time and its power, and that each gives the heat that this takes."""
    name = str(unit.name)
    size_mw = schedule.size_mw
    for fuel in fuels.itertuples():
        own = burns[burns.fuel == fuel.fuel]
        what = f'"{name}" on "{fuel.fuel}"'
        share = _by_interval(schedule, own, "share")
        mw = _by_interval(schedule, own, "power_mw")
        yield from schedule.check_within(
            f"the power of {what}", share * unit.min_mw, mw, share * unit.capacity_mw, size_mw
        )
        needed_mw = fuel.no_load_mw_heat * share + mw / fuel.efficiency
        heat_mw = _by_interval(schedule, own, "burn_mwh_heat") / schedule.hours
        yield from schedule.check_within(f"the heat of {what}", needed_mw, heat_mw, needed_mw, size_mw)
    on = schedule.is_on(name).astype(float)
    yield from schedule.check_within(
        f'the time of "{name}" on its fuels', on, _by_interval(schedule, burns, "share"), on, 1
    )
    mw = schedule.power_mw(name)
    by_fuels_mw = _by_interval(schedule, burns, "power_mw")
    yield from schedule.check_within(f'the power of "{name}" from its fuels', mw, by_fuels_mw, mw, size_mw)


def _check_days(schedule: ScheduleReader, what: str, limits: pd.DataFrame, burns: pd.DataFrame) -> Faults:
    """Check the rows of fuel_limits.csv for one fuel and unit. Heat is burnt evenly within an interval."""
    start = schedule.intervals.start.iloc[0]
    so_far_mwh = np.append(0, _by_interval(schedule, burns, "burn_mwh_heat").cumsum())
    for day in pd.date_range(start.normalize() - 24 * _HOUR, start + schedule.edges_h[-1] * _HOUR):
        begins_h = (day - start) / _HOUR + schedule.case.fuel_day_starts_h
        edges_h = np.clip([begins_h, begins_h + 24], 0, schedule.edges_h[-1])
        hours = edges_h[1] - edges_h[0]
        is_dated = (limits.day == day).any()
        rows = limits[limits.day == day if is_dated else limits.day.isna()]
        if rows.empty or hours < RELATIVE_TOLERANCE:
            continue
        least_mwh, most_mwh = rows[["min_mwh_heat", "max_mwh_heat"]].to_numpy()[0] * (1 if is_dated else hours / 24)
        heat_mwh = np.diff(np.interp(edges_h, schedule.edges_h, so_far_mwh)).item()
        excess_mwh = max(least_mwh - heat_mwh, heat_mwh - most_mwh)
        if not excess_mwh <= RELATIVE_TOLERANCE * schedule.size_mw * hours:
            yield f"{what} is off its daily limit by {excess_mwh:.3g} MWh on {day:%Y-%m-%d}"


def _by_interval(schedule: ScheduleReader, burns: pd.DataFrame, column: str) -> Floats:
    """The sum of these rows in each interval. Where there is none it is NaN, which fails checks."""
    return burns.groupby("interval")[column].sum().reindex(schedule.interval_names).to_numpy(float)
