"""Which readings are impossible: those outside their meter's range, and those too far from the last good one."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.shortterm.realtime.day import STEP_HM3, STEP_MINUTES, Day, metered_buses
from ltcoord.text import figure

VOLUME_MARGIN = 0.1  # of a reservoir's range: a true volume may lie so far outside its limits
_VOLUME_NOISE = 0.1  # of that margin: a volume's reading may jump so far with no flow at all
_LEAST_MARGIN_HM3 = 1e-9  # for rounding, in a reservoir that has no range
_LOAD_ERROR = 0.5  # of its forecast: a true load may lie so far from it
_LOAD_JUMP = 0.2  # of its forecast: the most that this error changes in a step
_SMALL_LOAD = 0.2  # of the peak: a smaller forecast's error is measured against this
_FLOOD = 10  # times the largest inflow that is forecast, or that the waterways can pass
_FLOOD_FILLING = 1 / 3  # of that flood: the most by which a reservoir fills or empties
_FLOW_MARGIN = 0.1  # of a waterway's largest flow
_POWER_MARGIN = 0.2  # of a plant's size
_RENEWABLE_MARGIN = 3  # times the most that is forecast
# A meter at rest may read a little below 0, by these shares of the top of its range.
_INFLOW_OFFSET = 0.01
_FLOW_OFFSET = 0.02
_POWER_OFFSET = 0.05


@dataclass(frozen=True)
class _MeterRange:
    """The values that a meter can truly show, and the most that they can change in a step."""

    least: float
    most: float
    most_change: float = np.inf


def reading_faults(day: Day, quantity: str, place: int, rows: pd.DataFrame) -> list[str]:
    """Say why each reading of one meter is impossible, or "" if it is possible.

    The rows are in the order of time. Each has its `step` and `number`, and its `quantity` and `value` as written.
    """
    steps = rows.step.to_numpy(float)
    numbers = rows.number.to_numpy(float)
    is_load = quantity == "load_mw"
    judged = _load_shares(day, place, steps, numbers) if is_load else numbers
    possible = _meter_range(day, quantity, place)
    faults = []
    last_good = None
    for index, (written_quantity, text) in enumerate(zip(rows.quantity, rows.value, strict=True)):
        value = judged[index]
        problem = ""
        if math.isnan(value):
            problem = "no yes or no" if quantity == "available" else "no number"
        elif not possible.least <= value <= possible.most or (is_load and numbers[index] < 0):
            problem = "too far from its forecast" if is_load else "out of its range"
        elif last_good is not None:
            steps_since = steps[index] - steps[last_good]
            if abs(value - judged[last_good]) > possible.most_change * max(steps_since, 1):
                problem = f"too far from what it read {figure(STEP_MINUTES * steps_since)} minutes before"

        if problem:
            faults.append(f"{written_quantity} reads {text or 'nothing'}, which is {problem}")
        else:
            faults.append("")
            last_good = index
    return faults


def _load_shares(day: Day, place: int, steps: Floats, load_mw: Floats) -> Floats:
    """Return each load as a share of its forecast.

    The forecast may be meant as steady through each interval, or as running straight between their middles. Any load
    between those two has a share of 1.
    """
    buses = metered_buses(place)
    whole_steps = steps.astype(int).clip(0, day.step_count - 1)
    sloping_mw = day.load_mw[buses, whole_steps].sum(axis=0)
    steady_mw = day.system.load_mw[buses, day.interval[whole_steps]].sum(axis=0)
    forecast_mw = load_mw.clip(np.minimum(sloping_mw, steady_mw), np.maximum(sloping_mw, steady_mw))
    return 1 + (load_mw - forecast_mw) / np.maximum(forecast_mw, _SMALL_LOAD * day.system.peak_mw)


def _meter_range(day: Day, quantity: str, place: int) -> _MeterRange:
    """Return what a meter can truly show, in its quantity's units. That of a load is in shares of its forecast."""
    if quantity == "load_mw":
        return _MeterRange(1 - _LOAD_ERROR, 1 + _LOAD_ERROR, most_change=_LOAD_JUMP)
    if quantity == "volume_hm3":
        margin_hm3 = VOLUME_MARGIN * day.range_hm3[place] + _LEAST_MARGIN_HM3
        change_hm3 = STEP_HM3 * _FLOOD_FILLING * _floods_m3s(day)[place] + _VOLUME_NOISE * margin_hm3
        return _MeterRange(max(day.min_hm3[place] - margin_hm3, 0), day.max_hm3[place] + margin_hm3, change_hm3)
    if quantity == "inflow_m3s":
        flood_m3s = _floods_m3s(day)[place]
        return _MeterRange(min(day.inflow_m3s[place].min(), 0) - _INFLOW_OFFSET * flood_m3s, flood_m3s)
    if quantity == "flow_m3s":
        most_m3s = (1 + _FLOW_MARGIN) * min(day.passable_m3s[place], _floods_m3s(day).max())
        return _MeterRange(-most_m3s if day.is_tunnel[place] else -_FLOW_OFFSET * most_m3s, most_m3s)
    if quantity == "renewable_mw":
        return _MeterRange(0, max(day.system.peak_mw, _RENEWABLE_MARGIN * day.system.most_renewable_mw[place].max()))
    if quantity == "power_mw":
        most_mw = (1 + _POWER_MARGIN) * day.size_mw[place]
        return _MeterRange(-most_mw if day.is_pump[place] else -_POWER_OFFSET * most_mw, most_mw)
    return _MeterRange(0, 1)  # available


def _floods_m3s(day: Day) -> Floats:
    """Return the largest inflow that is believable at each reservoir."""
    passable_m3s = (day.source + day.target) @ np.nan_to_num(day.passable_m3s, posinf=0)
    return _FLOOD * np.maximum(np.abs(day.inflow_m3s).max(axis=1), passable_m3s)
