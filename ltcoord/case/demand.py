"""The intervals, their load and the renewables' output, and their checks."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings, quoted_list
from ltcoord.case.measures import Frames
from ltcoord.case.timeline import SLACK_H, hours_since
from pecurve import LoadDurationCurve

FORECAST_DEVIATIONS = 5  # the forecast's error is cut off this many deviations to either side
_SHAPE_COLUMNS = ("peak_mw", "energy_gwh", "base_mw")
_LOAD_TABLES = ("load", "load_blocks", "zone_intervals")
_BLOCK_HOURS_TOLERANCE = 1e-3  # of an interval's hours: the blocks' hours are often rounded


def check_demand(frames: Frames, findings: Findings) -> None:
    """Check the intervals, and that their load is given once: as a series, as blocks, or by peak and energy."""
    intervals = frames["intervals"]
    check_intervals(intervals, findings)
    for row in intervals.index[intervals.load_forecast_sd >= 1 / FORECAST_DEVIATIONS]:
        message = f"is too large: the load could fall below 0. Give a share under {1 / FORECAST_DEVIATIONS:g}."
        findings.error("intervals.csv", row, "load_forecast_sd", message)
    given = [table for table in _LOAD_TABLES if len(frames[table])]
    for table in given[1:]:
        findings.error(f"{table}.csv", None, None, f"gives the load, and so does {given[0]}.csv. Keep one of the two.")
    if given:
        _check_no_shapes(intervals, f"{given[0]}.csv", findings)
    elif all(findings.sound(f"{table}.csv") for table in _LOAD_TABLES):
        if len(frames["zones"]):
            message = "needs each zone's load. Give a load.csv, a load_blocks.csv or a zone_intervals.csv."
            findings.error("zones.csv", None, None, message)
        else:
            _check_shapes(intervals, findings)

    if len(frames["load"]):
        _check_series(frames, findings)
    elif findings.sound("load.csv") and len(frames["renewables"]):
        findings.error("renewables.csv", None, None, "is taken off the load hour by hour. Give a load.csv too.")
    if findings.sound("intervals.csv", "interval", "hours"):
        _check_blocks(frames["load_blocks"], intervals, findings)
        _check_zone_shapes(frames["zone_intervals"], intervals, findings)


def shaped_load(interval: Any) -> LoadDurationCurve:
    """The load-duration curve of a row of intervals.csv, from its peak, its energy and its base."""
    base_mw = None if np.isnan(interval.base_mw) else interval.base_mw
    return LoadDurationCurve.from_peak_and_energy(interval.hours, interval.peak_mw, 1e3 * interval.energy_gwh, base_mw)


def check_intervals(intervals: pd.DataFrame, findings: Findings) -> None:
    """Check that there are intervals, and that each ends where the next starts."""
    if intervals.empty and findings.sound("intervals.csv"):
        findings.error("intervals.csv", None, None, "has no rows. Give at least one interval.")
    if not findings.sound("intervals.csv", "start"):
        return
    ordered = list(intervals.sort_values("start", kind="stable").itertuples())
    for before, after in pairwise(ordered):
        apart_h = (after.start - before.start) / pd.Timedelta(hours=1)
        if abs(apart_h - before.hours) > SLACK_H:
            message = (
                f'"{before.interval}" lasts {before.hours:g} h, but the next interval, "{after.interval}", starts '
                f"{apart_h:g} h after it. Change the hours or a start, so that the intervals are back to back."
            )
            findings.error("intervals.csv", before.Index, "hours", message)


def _check_shapes(intervals: pd.DataFrame, findings: Findings) -> None:
    """Check that each interval has a peak and an energy, from which a load-duration curve can be made."""
    message = "is missing. Give peak_mw and energy_gwh, or a load.csv."
    for column in ("peak_mw", "energy_gwh"):
        blank = intervals.index[intervals[column].isna()]
        missing = [row for row in blank if not findings.faulty("intervals.csv", row, column)]
        if len(missing) == len(intervals) > 1:
            findings.error("intervals.csv", None, column, message)
        else:
            for row in missing:
                findings.error("intervals.csv", row, column, message)
    _check_curves(intervals, "intervals.csv", findings)


def _check_curves(shapes: pd.DataFrame, file: str, findings: Findings) -> None:
    """Check that a load-duration curve can be made of each row's hours, peak, energy and base."""
    for interval in shapes.dropna(subset=["hours", "peak_mw", "energy_gwh"]).itertuples():
        try:
            shaped_load(interval)
        except ValueError as error:
            column = "base_mw" if interval.base_mw * interval.hours >= 1e3 * interval.energy_gwh else "energy_gwh"
            message = f"{error}. Check that the energy is in GWh, the powers in MW and the hours right."
            findings.error(file, interval.Index, column, message)


def _check_zone_shapes(shapes: pd.DataFrame, intervals: pd.DataFrame, findings: Findings) -> None:
    """Check that each zone with load has a peak and an energy in every interval."""
    if shapes.empty or not findings.sound("zone_intervals.csv", "interval", "zone"):
        return
    hours = shapes.interval.map(intervals.set_index("interval").hours)
    _check_curves(shapes.assign(hours=hours), "zone_intervals.csv", findings)
    for zone, own in shapes.groupby("zone"):
        missing = intervals.interval[~intervals.interval.isin(own.interval)]
        if len(missing):
            message = f'"{zone}" has no row for {quoted_list(missing)}. Give it one in every interval.'
            findings.error("zone_intervals.csv", own.index[0], "zone", message)


def _check_blocks(blocks: pd.DataFrame, intervals: pd.DataFrame, findings: Findings) -> None:
    """Check that the blocks fill each interval, and that each is the same hours in every zone with load."""
    file = "load_blocks.csv"
    if blocks.empty or not findings.sound(file):
        return
    for row, name in intervals.interval[~intervals.interval.isin(blocks.interval)].items():
        findings.error("intervals.csv", row, "interval", f'"{name}" has no load. Give it rows in {file}.')
    zones = set(blocks.zone)
    for (interval, block), own in blocks.groupby(["interval", "block"]):
        first = own.index[0]
        message = f"differs from the {own.hours[first]:g} h in row {first}. A block is the same hours in every zone."
        findings.error_where(file, (own.hours - own.hours[first]).abs() > SLACK_H, "hours", message)
        if "" not in zones and (missing := sorted(zones - set(own.zone))):
            message = f'"{block}" of "{interval}" has no row for {quoted_list(missing)}. Give it one in every zone.'
            findings.error(file, first, "block", message)
    hours = intervals.set_index("interval").hours
    for interval, own in blocks.drop_duplicates(["interval", "block"]).groupby("interval"):
        if abs(own.hours.sum() / hours[interval] - 1) > _BLOCK_HOURS_TOLERANCE:
            message = (
                f'the blocks of "{interval}" add up to {own.hours.sum():g} h, and it lasts {hours[interval]:g} h. '
                "Change their hours."
            )
            findings.error(file, own.index[-1], "hours", message)


def _check_no_shapes(intervals: pd.DataFrame, file: str, findings: Findings) -> None:
    """Check that the intervals have no peaks and energies, as this file gives the load."""
    for column in _SHAPE_COLUMNS:
        if intervals[column].notna().any():
            message = f"is given, and so is {file}. Remove this column or that file."
            findings.error("intervals.csv", intervals[column].first_valid_index(), column, message)


def _check_series(frames: Frames, findings: Findings) -> None:
    """Check that each zone's series of the load and of the renewables cover the intervals."""
    if not findings.sound("intervals.csv", "start", "hours"):
        return
    for name, quantity in (("load", "load"), ("renewables", "output")):
        zones = frames[name].zone
        has_blank_zones = len(frames["zones"]) and (zones == "").any()  # which is reported
        if findings.sound(f"{name}.csv", "time", "zone") and not has_blank_zones:
            for zone, times in frames[name].time.groupby(zones):
                whose = f'{quantity} of "{zone}"' if zone else quantity
                _check_cover(frames["intervals"], times.sort_values(), f"{name}.csv", whose, findings)


def _check_cover(intervals: pd.DataFrame, times: pd.Series, file: str, quantity: str, findings: Findings) -> None:
    """Check that these sorted times run through all the intervals, in even steps of an hour or less."""
    origin = intervals.start.min()
    horizon_h = intervals.hours.sum()
    time_h = hours_since(origin, times)
    step_h = _commonest_step_h(time_h)

    def report(index: int, message: str) -> None:
        findings.error(file, times.index[index], "time", message)

    def as_time(hours: float) -> str:
        return f"{origin + pd.Timedelta(seconds=round(3600 * hours)):%Y-%m-%d %H:%M}"

    def report_gap(index: int, from_h: float, to_h: float) -> None:
        from_h = max(from_h, 0)
        to_h = min(to_h, horizon_h)
        if to_h - from_h > SLACK_H:
            gap = f"there is no {quantity} from {as_time(from_h)} to {as_time(to_h)}"
            report(index, f"{gap}. Add it: the {quantity} must cover every interval.")

    if step_h > 1:
        report(1, f"the steps last {step_h:g} h. Give the {quantity} for every hour, or more often.")
        return
    unused_h = len(times) * step_h - horizon_h
    if unused_h >= step_h:
        findings.warn(file, f"{unused_h:g} h of it lie outside the intervals, and are not planned for.")
    report_gap(0, 0, time_h[0])
    is_uneven = np.abs(np.diff(time_h) - step_h) > SLACK_H / 2
    for index in map(int, np.flatnonzero(is_uneven) + 1):
        if time_h[index] < time_h[index - 1] + step_h:
            report(index, f"comes too soon after the time before it. Keep to even steps of {60 * step_h:g} minutes.")
        else:
            report_gap(index, time_h[index - 1] + step_h, time_h[index])
    report_gap(-1, time_h[-1] + step_h, horizon_h)


def _commonest_step_h(time_h: Floats) -> float:
    """The commonest step between these times, so that one stray or missing row is blamed and not all the others."""
    steps_s, counts = np.unique(np.round(3600 * np.diff(time_h)), return_counts=True)
    return float(steps_s[counts.argmax()] / 3600) if counts.size else 1.0
