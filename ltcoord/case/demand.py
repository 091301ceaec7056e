"""The intervals, their load and the renewables' output, and their checks."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.timeline import SLACK_H, hours_since
from pecurve import LoadDurationCurve

FORECAST_DEVIATIONS = 5  # the forecast's error is cut off this many deviations to either side
_SHAPE_COLUMNS = ("peak_mw", "energy_gwh", "base_mw")


def check_demand(frames: Frames, findings: Findings) -> None:
    intervals, load = frames["intervals"], frames["load"]
    if intervals.empty and findings.sound("intervals.csv"):
        findings.error("intervals.csv", None, None, "has no rows. Give at least one interval.")
    check_back_to_back(intervals, findings)
    for row in intervals.index[intervals.load_forecast_sd >= 1 / FORECAST_DEVIATIONS]:
        message = f"is too large: the load could fall below 0. Give a share under {1 / FORECAST_DEVIATIONS:g}."
        findings.error("intervals.csv", row, "load_forecast_sd", message)
    if not load.empty:
        for column in _SHAPE_COLUMNS:
            if intervals[column].notna().any():
                message = "is given, and so is load.csv. Remove this column or that file."
                findings.error("intervals.csv", intervals[column].first_valid_index(), column, message)
        for name, what in (("load", "load"), ("renewables", "output")):
            is_sound = findings.sound("intervals.csv", "start", "hours") and findings.sound(f"{name}.csv", "time")
            if is_sound and len(frames[name]):
                _check_cover(intervals, frames[name].time.sort_values(), f"{name}.csv", what, findings)
    elif findings.sound("load.csv"):
        _check_shapes(intervals, findings)
        if len(frames["renewables"]):
            findings.error("renewables.csv", None, None, "is taken off the load hour by hour. Give a load.csv too.")


def shaped_load(interval: Any) -> LoadDurationCurve:
    """The curve of a row of intervals.csv."""
    base_mw = None if np.isnan(interval.base_mw) else interval.base_mw
    return LoadDurationCurve.from_peak_and_energy(interval.hours, interval.peak_mw, 1e3 * interval.energy_gwh, base_mw)


def _step_h(time_h: Floats) -> float:
    """The commonest step, so that one stray or missing row is blamed and not all the others."""
    steps_s, counts = np.unique(np.round(3600 * np.diff(time_h)), return_counts=True)
    return float(steps_s[counts.argmax()] / 3600) if counts.size else 1.0


def check_back_to_back(intervals: pd.DataFrame, findings: Findings) -> None:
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
    for column in _SHAPE_COLUMNS[:2]:
        blank = [
            row
            for row in intervals.index[intervals[column].isna()]
            if not findings.faulty("intervals.csv", row, column)
        ]
        for row in [None] if len(blank) == len(intervals) > 1 else blank:
            findings.error("intervals.csv", row, column, "is missing. Give peak_mw and energy_gwh, or a load.csv.")
    for interval in intervals.dropna(subset=["hours", "peak_mw", "energy_gwh"]).itertuples():
        try:
            shaped_load(interval)
        except ValueError as error:
            column = "base_mw" if interval.base_mw * interval.hours >= 1e3 * interval.energy_gwh else "energy_gwh"
            message = f"{error}. Check that the energy is in GWh, the powers in MW and the hours right."
            findings.error("intervals.csv", interval.Index, column, message)


def _check_cover(intervals: pd.DataFrame, times: pd.Series, file: str, what: str, findings: Findings) -> None:
    origin, horizon_h = intervals.start.min(), intervals.hours.sum()
    time_h = hours_since(origin, times)
    step_h = _step_h(time_h)

    def report(index: int, message: str) -> None:
        findings.error(file, times.index[index], "time", message)

    def report_gap(index: int, from_h: float, to_h: float) -> None:
        from_h, to_h = max(from_h, 0), min(to_h, horizon_h)
        if to_h - from_h > SLACK_H:
            start, end = (f"{origin + pd.Timedelta(seconds=round(3600 * h)):%Y-%m-%d %H:%M}" for h in (from_h, to_h))
            report(index, f"there is no {what} from {start} to {end}. Add it: the {what} must cover every interval.")

    if step_h > 1:
        report(1, f"the steps last {step_h:g} h. Give the {what} for every hour, or more often.")
        return
    if (unused_h := len(times) * step_h - horizon_h) >= step_h:
        findings.warn(file, f"{unused_h:g} h of it lie outside the intervals, and are not planned for.")
    report_gap(0, 0, time_h[0])
    for index in map(int, np.flatnonzero(np.abs(np.diff(time_h) - step_h) > SLACK_H / 2) + 1):
        if time_h[index] < time_h[index - 1] + step_h:
            report(index, f"comes too soon after the time before it. Keep to even steps of {60 * step_h:g} minutes.")
        else:
            report_gap(index, time_h[index - 1] + step_h, time_h[index])
    report_gap(-1, time_h[-1] + step_h, horizon_h)
