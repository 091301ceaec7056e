"""The checks of what is on and off: given states, counts, fixed runs, minimum times and a station's order."""

from itertools import groupby

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags
from ltcoord.shortterm.verify.reader import DURATION_TOLERANCE_H, Faults, ScheduleReader

_RELEASE_TOLERANCE_H = 1e-6  # a minimum time that ends this soon after an interval begins does not hold in it


def check_commitment(schedule: ScheduleReader, name: str, row: pd.Series, must_run: bool) -> Faults:
    """Check the states of a thermal unit or a machine, whose row of units.csv or waterways.csv this is."""
    yield from _check_given_states(schedule, name, must_run)
    yield from _check_counts(schedule, name, row)
    yield from _check_fixed_runs(schedule, name)
    yield from _check_minimum_times(schedule, name, row)


def on_before(row: pd.Series, on: Flags) -> Flags:
    """Whether it was on in the interval before each one. If its past is not given, it begins as it was."""
    has_past = not (np.isnan(row.initial_on_h) and np.isnan(row.initial_off_h))
    was_on = row.initial_on_h > 0 if has_past else on[0]
    return np.append(was_on, on[:-1])


def check_start_order(schedule: ScheduleReader) -> Faults:
    """Check that among a station's turbines that are free to be on or off, none runs while an earlier one stands."""
    waterways = schedule.waterways
    turbines = waterways[(waterways.station != "") & (waterways.kind == "turbine") & (waterways.min_m3s == 0)]
    for _, station in turbines.sort_values("priority", kind="stable").groupby("station"):
        an_earlier_one_stands = np.zeros(len(schedule.hours), bool)
        for turbine in station.itertuples():
            is_given = schedule.interval_names.isin(schedule.case_rows("commitment", turbine.waterway).interval)
            held_h = np.nanmax([turbine.min_up_h - turbine.initial_on_h, turbine.min_down_h - turbine.initial_off_h, 0])
            is_free = ~is_given & (schedule.edges_h[:-1] > held_h - _RELEASE_TOLERANCE_H)
            on = schedule.is_on(turbine.waterway)
            if (is_free & on & an_earlier_one_stands).any():
                yield f'"{turbine.waterway}" runs out of its turn'
            an_earlier_one_stands |= is_free & ~on


def _check_given_states(schedule: ScheduleReader, name: str, must_run: bool) -> Faults:
    """Check the states and bands of commitment.csv, and that what must run is on throughout."""
    on = schedule.is_on(name)
    given = schedule.case_rows("commitment", name)
    intervals = schedule.interval_names.get_indexer(given.interval)
    in_other_state = on[intervals] != (given.on != "no")
    in_other_band = given.band.notna() & (given.band != schedule.series("commitment", name, "band")[intervals])
    if (must_run and not on.all()) or in_other_state.any() or in_other_band.any():
        yield f'"{name}" is not in the states that are given'


def _check_counts(schedule: ScheduleReader, name: str, row: pd.Series) -> Faults:
    """Check starts ≤ max_starts, and min_on_h ≤ hours on ≤ max_on_h."""
    on = schedule.is_on(name)
    starts = (on & ~on_before(row, on)).sum()
    on_h = schedule.hours @ on
    is_too_short = on_h < row.min_on_h - DURATION_TOLERANCE_H
    is_too_long = on_h > row.max_on_h + DURATION_TOLERANCE_H
    if starts > row.max_starts or is_too_short or is_too_long:
        yield f'"{name}" has {starts} starts and {on_h:g} h on'


def _check_fixed_runs(schedule: ScheduleReader, name: str) -> Faults:
    """Check the power wherever commitment.csv gives one."""
    given = schedule.case_rows("commitment", name)
    if given.power_mw.isna().all():
        return
    mw = np.abs(schedule.power_mw(name))
    given_mw = schedule.case_series(given, "power_mw", np.nan)
    fixed_mw = np.where(np.isnan(given_mw), mw, given_mw)
    least_mw = fixed_mw - schedule.hydro_error_mw
    most_mw = fixed_mw + schedule.hydro_error_mw
    yield from schedule.check_within(f'the fixed power of "{name}"', least_mw, mw, most_mw, schedule.size_mw)


def _check_minimum_times(schedule: ScheduleReader, name: str, row: pd.Series) -> Faults:
    """Check that each run on lasts `min_up_h`, and each run off `min_down_h`, but for the one that the horizon ends."""
    on = schedule.is_on(name)
    if row.initial_on_h > 0:
        past = (True, row.initial_on_h)
    elif row.initial_off_h > 0:
        past = (False, row.initial_off_h)
    else:
        past = (bool(on[0]), np.inf)
    spells = [past, *zip(on, schedule.hours, strict=True)]
    runs = [(is_on, sum(hours for _, hours in run)) for is_on, run in groupby(spells, key=lambda spell: spell[0])]
    for is_on, hours in runs[:-1]:
        least_h = row.min_up_h if is_on else row.min_down_h
        if hours < least_h - DURATION_TOLERANCE_H:
            yield f'"{name}" is {"on" if is_on else "off"} for only {hours:g} h'
