"""The state as it is measured: what is expected, corrected by the readings that can be trusted."""

from collections.abc import Collection
from copy import deepcopy

import numpy as np

from ltcoord.arrays import Flags, by_row
from ltcoord.shortterm.realtime.alarms import Alarm
from ltcoord.shortterm.realtime.day import STEP_H, STEP_MINUTES, TIME_TOLERANCE, WHOLE_LOAD, Day, metered_buses
from ltcoord.shortterm.realtime.readings import MeterReadings, Readings, meter_names
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.state import DispatchState
from ltcoord.text import figure

_RUNNING = 0.02  # of a plant's size: at more power than this it is on
_MOST_NAMED = 5  # missing meters in one alarm


def measured_state(
    expected: DispatchState, reference: ReferenceSchedule, readings: Readings, quantities: Collection[str]
) -> tuple[DispatchState, list[Alarm]]:
    """Return the state that the readings of these quantities show, and the alarms about bad readings.

    Where a meter has no reading that is both possible and fresh, what was expected stands.
    """
    day = reference.day
    now = expected.step
    state = deepcopy(expected)  # the functions below correct its arrays in place
    names = meter_names(day)
    fresh_steps = day.case.stale_minutes / STEP_MINUTES + TIME_TOLERANCE
    alarms = []
    for (quantity, place), meter in sorted(readings.items()):
        count = meter.count_by(now)
        if quantity not in quantities or count == 0:
            continue
        name = "" if place == WHOLE_LOAD else names[quantity][place]
        fault = meter.faults[count - 1]
        if fault:
            alarms.append(Alarm("impossible", name, f"Its {fault}. That is not used."))
        last_good = meter.last_good(now)
        if last_good is None:
            continue
        if quantity == "flow_m3s":  # old readings count too, for the water that is still on its way
            _apply_flows(state, place, meter, fresh_steps)
        age = now - meter.steps[last_good]
        if age <= fresh_steps or quantity == "available":  # that holds until it changes
            _apply_reading(state, reference, quantity, place, meter, last_good)
        elif not fault:
            message = f"Its {quantity} is {figure(STEP_MINUTES * age)} minutes old, and is not used."
            alarms.append(Alarm("stale", name, message))

    has_tripped = state.on & ~state.available
    state.on[has_tripped] = False
    state.since_h[has_tripped] = 0
    state.power_mw[day.committable_rows][has_tripped] = 0
    if "power_mw" in quantities:
        _infer_flows(state, day, metered=[place for quantity, place in readings if quantity == "flow_m3s"])
    return state, alarms


def missing_alarms(day: Day, readings: Readings, now: int) -> list[Alarm]:
    """Return alarms for the load, the volumes and the powers that have never been read by now."""
    names = meter_names(day)
    read = {key for key, meter in readings.items() if meter.count_by(now)}
    alarms = []
    if not any(quantity == "load_mw" for quantity, _ in read):
        alarms.append(Alarm("missing", "", "No load_mw has been read, so the forecast stands for it."))
    for quantity, is_needed in (("power_mw", day.has_power), ("volume_hm3", day.range_hm3 > 0)):
        places = np.flatnonzero(is_needed).tolist()
        unread = [names[quantity][place] for place in places if (quantity, place) not in read]
        if not unread:
            continue
        shown = ", ".join(unread[:_MOST_NAMED])
        if len(unread) > _MOST_NAMED:
            shown += f" and {len(unread) - _MOST_NAMED} more"
        message = f"No {quantity} has been read of {shown}, so the schedule stands for it."
        alarms.append(Alarm("missing", quantity, message))
    return alarms


def _apply_reading(
    state: DispatchState, reference: ReferenceSchedule, quantity: str, place: int, meter: MeterReadings, index: int
) -> None:
    """Correct the state by the meter's reading at this index. It is compared with the forecast for its own time."""
    day = reference.day
    value = meter.values[index]
    then = int(np.clip(meter.steps[index] + TIME_TOLERANCE, 0, state.step))
    if quantity == "load_mw":
        buses = metered_buses(place)
        forecast_mw = day.load_mw[buses, then].sum()
        state.load_share[buses] = value / forecast_mw if forecast_mw else 1
    elif quantity == "volume_hm3":  # since then it has moved as scheduled
        state.volume_hm3[place] = value + reference.volume_hm3[place, state.step] - reference.volume_hm3[place, then]
    elif quantity == "inflow_m3s":
        state.extra_inflow_m3s[place] = value - day.inflow_m3s[place, then]
    elif quantity == "renewable_mw":
        state.extra_renewable_mw[place] = value - day.system.most_renewable_mw[place, day.interval[then]]
    elif quantity == "available":
        state.available[place] = bool(value)
        state.returned[place] = bool(value) and _step_of_return(meter, index) > reference.first
    elif quantity == "power_mw" and day.has_power[place]:
        runs = np.abs(meter.values[: index + 1]) > _RUNNING * day.size_mw[place]
        state.since_h[place] = _hours_in_state(state, reference, place, meter, runs)
        state.on[place] = runs[-1]
        state.power_mw[place] = abs(value) if runs[-1] else 0


def _step_of_return(meter: MeterReadings, index: int) -> float:
    """Return the time of the reading that followed the last outage before this index, or −∞ if there was none."""
    outage_steps = meter.steps[:index][meter.values[:index] == 0]
    if not outage_steps.size:
        return -np.inf
    return meter.steps[np.searchsorted(meter.steps, outage_steps[-1], "right")]


def _hours_in_state(
    expected: DispatchState, reference: ReferenceSchedule, committable: int, meter: MeterReadings, runs: Flags
) -> float:
    """Return for how long a committable has been on, or off. `runs` says which readings so far showed power."""
    now = expected.step
    is_on = runs[-1]
    expected_h = expected.since_h[committable]
    is_as_expected = is_on == expected.on[committable]
    is_good = np.array(meter.faults[: len(runs)]) == ""
    steps_in_other_state = meter.steps[: len(runs)][is_good & (runs != is_on)]

    if steps_in_other_state.size:
        # The readings saw it change: after the last in the other state, and no later than the next.
        last_other = steps_in_other_state[-1]
        least_h = STEP_H * (now - meter.steps[np.searchsorted(meter.steps, last_other, "right")] + 1)
        most_h = STEP_H * (now - last_other)
        return np.clip(expected_h, least_h, most_h) if is_as_expected else least_h
    if is_as_expected:
        return expected_h

    # It is in the wrong state, and was never seen to change. If the expected change is recent enough to be merely
    # late, the committable is still in the state that it had before that.
    late_h = 0.0
    step_before_change = now
    if expected_h <= reference.day.case.retime_minutes / 60 + STEP_H:
        late_h = expected_h
        step_before_change = max(now - round(late_h / STEP_H), reference.first)
    scheduled_on, scheduled_h = reference.states_before(step_before_change)
    by_schedule_h = scheduled_h[committable] + late_h if scheduled_on[committable] == is_on else 0
    seen_h = STEP_H * (now - meter.steps[0] + 1)
    return max(seen_h, by_schedule_h)


def _apply_flows(state: DispatchState, waterway: int, meter: MeterReadings, fresh_steps: float) -> None:
    """Set a waterway's past flows. Each step takes the last good reading by its end, unless that was then stale."""
    count = state.past_m3s.shape[1]
    for column, end in enumerate(range(state.step - count + 1, state.step + 1)):
        index = meter.last_good(end)
        if index is not None and end - meter.steps[index] <= fresh_steps:
            state.past_m3s[waterway, column] = meter.values[index]


def _infer_flows(state: DispatchState, day: Day, metered: list[int]) -> None:
    """Set the last step's flow of each turbine whose power is known, unless its waterway is among the `metered`."""
    river = day.system.river
    ways = np.flatnonzero(river.is_machine)
    mw = state.power_mw[day.machine_rows]
    gross_head = river.heads.gross(by_row(state.volume_hm3), by_row(state.volume_hm3))
    least_m3s = river.bands_m3s[:, :1, 0]
    others_m3s = state.past_m3s[ways, -1:]
    m3s = day.flows_for(gross_head, by_row(np.nan_to_num(mw)), least_m3s, day.strongest_m3s, others_m3s)[:, 0]
    is_inferred = day.is_turbine[day.machine_rows] & np.isfinite(mw) & ~np.isin(ways, metered)
    state.past_m3s[ways[is_inferred], -1] = np.where(mw > 0, m3s, 0)[is_inferred]
