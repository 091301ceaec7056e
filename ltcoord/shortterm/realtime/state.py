"""Where the system stands: what is expected, corrected by the readings that can be trusted."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.realtime.readings import Readings, Series, names_of
from ltcoord.text import figure

_RUNNING = 0.02  # of a plant's size: at more it is on


class Alarm(NamedTuple):
    kind: str
    name: str
    message: str
    calls_for_schedule: bool = False


@dataclass(frozen=True)
class State:
    """At the start of a step. The states and powers are those of the step before."""

    step: int
    volume_hm3: Floats
    past_m3s: Floats  # by waterway, over the day's memory
    on: Flags
    since_h: Floats
    power_mw: Floats  # NaN where it is not known
    available: Flags
    returned: Flags  # to service, since the schedule began
    load_share: Floats  # by bus, of its forecast
    extra_inflow_m3s: Floats  # beyond the forecast
    extra_renewable_mw: Floats  # likewise

    def renewable_mw(self, day: Day, steps: Indices) -> tuple[Floats, Floats]:
        """The least and the most, by plant and step."""
        when = day.interval[steps]
        most_mw = (day.system.most_renewable_mw[:, when] + self.extra_renewable_mw[:, None]).clip(0)
        least_mw, is_firm = (
            day.system.least_renewable_mw[:, when],
            day.system.least_renewable_mw >= day.system.most_renewable_mw,
        )
        return np.where(is_firm[:, when] & (least_mw > 0), most_mw, np.minimum(least_mw, most_mw)), most_mw


def as_scheduled(course: Course, step: int) -> State:
    day, (on, since_h) = course.day, course.states_before(step)
    forecast_mw = day.load_mw[:, step].sum()
    return State(
        step,
        course.volume_hm3[:, step],
        course.flows_before(step),
        on,
        since_h,
        np.full(len(day.size_mw), np.nan),
        np.ones(len(on), bool),
        np.zeros(len(on), bool),
        np.full(len(day.load_mw), course.load_mw[step] / forecast_mw if forecast_mw else 1),
        np.zeros(len(day.inflow_m3s)),
        np.zeros(len(day.system.renewables)),
    )


def measured(
    expected: State, course: Course, readings: Readings, quantities: Collection[str]
) -> tuple[State, list[Alarm]]:
    """A reading that is stale or impossible leaves what was expected."""
    day, now, alarms, names = course.day, expected.step, list[Alarm](), names_of(course.day)
    own = {name: value.copy() for name, value in vars(expected).items() if name != "step"}
    oldest = now - day.case.stale_minutes / 5 - 1e-6
    for (quantity, place), series in sorted(readings.items()):
        if quantity not in quantities or not (count := series.count(now)):
            continue
        name, at = names[quantity][place] if place >= 0 else "", series.latest(now)
        if fault := series.faults[count - 1]:
            alarms.append(Alarm("impossible", name, f"Its {fault}. That is not used."))
        if at is not None and quantity == "flow_m3s":
            own["past_m3s"][place] = _with_flows(own["past_m3s"][place], series, now, now - oldest)
        if at is not None and series.steps[at] < oldest and quantity != "available":  # that holds until it changes
            if not fault:
                alarms.append(
                    Alarm(
                        "stale",
                        name,
                        f"Its {quantity} is {figure(5 * (now - series.steps[at]))} minutes old, and is not used.",
                    )
                )
        elif at is not None:
            _apply(own, course, now, quantity, place, series, at)
    stops = own["on"] & ~own["available"]
    own["on"], own["since_h"] = own["on"] & ~stops, np.where(stops, 0, own["since_h"])
    own["power_mw"][: len(stops)][stops] = 0
    if "power_mw" in quantities:
        _flows_from_powers(own, day, {place for quantity, place in readings if quantity == "flow_m3s"})
    return replace(expected, **own), alarms


def _apply(
    own: dict[str, np.ndarray], course: Course, now: int, quantity: str, place: int, series: Series, at: int
) -> None:
    day, value, then = course.day, series.values[at], int(np.clip(series.steps[at] + 1e-6, 0, now))
    if quantity == "load_mw":
        buses = slice(None) if place < 0 else slice(place, place + 1)
        own["load_share"][buses] = value / forecast_mw if (forecast_mw := day.load_mw[buses, then].sum()) else 1
    elif quantity == "volume_hm3":
        own["volume_hm3"][place] = value + course.volume_hm3[place, now] - course.volume_hm3[place, then]
    elif quantity == "inflow_m3s":
        own["extra_inflow_m3s"][place] = value - day.inflow_m3s[place, then]
    elif quantity == "renewable_mw":
        own["extra_renewable_mw"][place] = value - day.system.most_renewable_mw[place, day.interval[then]]
    elif quantity == "available":
        outages = [step for step, each in zip(series.steps[:at], series.values, strict=False) if each == 0]
        back = series.steps[np.searchsorted(series.steps, outages[-1], "right")] if outages else -np.inf
        own["available"][place], own["returned"][place] = bool(value), bool(value) and back > course.first
    elif quantity == "power_mw" and day.is_plant[place]:
        runs = np.abs(series.values[: at + 1]) > _RUNNING * day.size_mw[place]
        others = [
            step
            for step, run, fault in zip(series.steps, runs, series.faults, strict=False)
            if run != runs[-1] and not fault
        ]
        is_other = runs[-1] != own["on"][place]
        if others:  # it changed after that, and no later than the next reading
            changed_h = STEP_H * (now - series.steps[np.searchsorted(series.steps, others[-1], "right")] + 1)
            own["since_h"][place] = (
                changed_h if is_other else np.clip(own["since_h"][place], changed_h, STEP_H * (now - others[-1]))
            )
        elif is_other:
            # If a change is overdue, it is still in the state that it had before.
            due_h, seen_h = own["since_h"][place], STEP_H * (now - series.steps[0] + 1)
            is_overdue = due_h <= day.case.retime_minutes / 60 + STEP_H
            on, since_h = course.states_before(max(now - round(due_h / STEP_H), course.first) if is_overdue else now)
            own["since_h"][place] = max(
                seen_h, since_h[place] + (due_h if is_overdue else 0) if on[place] == runs[-1] else 0
            )
        own["on"][place], own["power_mw"][place] = runs[-1], abs(value) * runs[-1]


def _flows_from_powers(own: dict[str, np.ndarray], day: Day, metered: Collection[int]) -> None:
    """The last step's, of the turbines that have no meter for their flow."""
    river, machines, hm3 = day.system.river, day.system.switches.of_machines, own["volume_hm3"][:, None]
    rows, mw = np.flatnonzero(river.is_machine), own["power_mw"][: len(own["on"])][machines, None]
    before_m3s = own["past_m3s"][rows, -1:]
    m3s = day.flows_for(
        river.heads.gross(hm3, hm3), np.nan_to_num(mw), river.bands_m3s[:, :1, 0], day.strongest_m3s, before_m3s
    )
    is_known = day.is_turbine[machines] & np.isfinite(mw[:, 0]) & ~np.isin(rows, list(metered))
    own["past_m3s"][rows[is_known], -1] = (m3s * (mw > 0))[is_known, 0]


def _with_flows(past_m3s: Floats, series: Series, now: int, holds: float) -> Floats:
    """A reading is of the step before it, and holds for as long as it would not be stale."""
    m3s = past_m3s.copy()
    for column, end in enumerate(range(now - len(m3s) + 1, now + 1)):
        if (at := series.latest(end)) is not None and end - series.steps[at] <= holds:
            m3s[column] = series.values[at]
    return m3s


def missing(course: Course, readings: Readings, now: int, quantities: Collection[str]) -> list[Alarm]:
    """What has never been read."""
    day, alarms, names = course.day, [], names_of(course.day)
    read = {key for key, series in readings.items() if series.count(now)}
    needed = {
        "volume_hm3": np.flatnonzero(day.range_hm3 > 0),
        "power_mw": np.flatnonzero(day.is_plant[: len(course.on)]),
    }
    if not any(quantity == "load_mw" for quantity, _ in read):
        alarms.append(Alarm("missing", "", "No load_mw has been read, so the forecast stands for it."))
    for quantity in needed.keys() & quantities:
        if unread := [names[quantity][place] for place in needed[quantity].tolist() if (quantity, place) not in read]:
            shown = ", ".join(unread[:5]) + f" and {len(unread) - 5} more" * (len(unread) > 5)
            alarms.append(
                Alarm("missing", quantity, f"No {quantity} has been read of {shown}, so the schedule stands for it.")
            )
    return sorted(alarms)
