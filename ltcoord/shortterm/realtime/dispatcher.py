"""One step of the dispatch: from a state to base points and alarms."""

import time
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from ltcoord.errors import SolverError
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.realtime.programme import Lookahead, look_ahead
from ltcoord.shortterm.realtime.retiming import Retiming
from ltcoord.shortterm.realtime.rows import Rows
from ltcoord.shortterm.realtime.state import Alarm, State
from ltcoord.text import figure

_THIN_RESERVE = 0.5  # of what is asked for


class Dispatcher:
    def __init__(self, day: Day, hours: float, time_limit_s: float) -> None:
        self._count, self._time_limit_s = round(hours / STEP_H), time_limit_s
        self._rows = lru_cache(1)(partial(Rows, day))

    def step(self, course: Course, state: State) -> tuple[Lookahead, list[Alarm]]:
        """Raises SolverError if the solve fails or is late."""
        deadline, day = time.perf_counter() + self._time_limit_s, course.day
        steps = np.arange(state.step, min(state.step + self._count, course.end))
        retiming = Retiming(course, state, steps)

        def solved(on: np.ndarray) -> Lookahead:
            on[day.system.switches.of_machines][day.system.river.is_spillway] = False  # their flows follow the levels
            try:
                return look_ahead(
                    self._rows(len(steps)), course, state, steps, on, max(deadline - time.perf_counter(), 0)
                )
            finally:
                if time.perf_counter() > deadline:
                    raise SolverError(f"it took over {self._time_limit_s:g} s")

        ahead = solved(on := retiming.retimed(state.load_share @ day.load_mw[:, steps]))
        if (
            ahead.breaches and (on != retiming.as_scheduled)[day.is_turbine].any()
        ):  # retiming sees no lines or water limits
            ahead = min(ahead, solved(retiming.as_scheduled), key=lambda each: each.cost)
        if (is_short := ahead.unserved_mw.sum(axis=0) > 1e-6).any() and ((more := retiming.covering(is_short)) != on)[
            day.is_turbine
        ].any():
            ahead = min(ahead, solved(more), key=lambda each: each.cost)
        return ahead, [*ahead.breaches, *_departures(course, state, ahead, retiming.astray)]


def changed_fleet(course: Course, state: State) -> Iterator[Alarm]:
    names = course.day.system.switches.names
    for switch in np.flatnonzero(~state.available & course.on[:, state.step : course.end].any(axis=1)):
        yield Alarm("outage", names[switch], "It is out of service, and the schedule counts on it.", True)
    switches, rest = course.day.system.switches, np.arange(state.step, course.end)
    when = course.day.interval[rest]
    differs = switches.is_given[:, when] & (switches.most_on[:, when] != course.on[:, rest])
    for switch in np.flatnonzero(state.available & differs.any(axis=1)):
        yield Alarm("given", names[switch], "The case gives it other states than the schedule has.", True)
    for switch in np.flatnonzero(state.returned):
        yield Alarm("return", names[switch], "It is back in service.", True)


def _departures(course: Course, state: State, ahead: Lookahead, astray: list[int]) -> Iterator[Alarm]:
    day, system, steps = course.day, course.day.system, ahead.steps
    for switch in astray:
        words = "on, and is scheduled to be off" if state.on[switch] else "off, and is scheduled to be on"
        yield Alarm("state", system.switches.names[switch], f"It is {words}.", True)
    load_mw, expected_mw = float(state.load_share @ day.load_mw[:, state.step]), course.load_mw[state.step]
    if abs(load_mw - expected_mw) > day.case.alarm_load_share * expected_mw:
        yield Alarm("load", "", f"The load is {figure(load_mw)} MW, and the schedule has {figure(expected_mw)}.", True)
    off_hm3 = ahead.volume_hm3[:, -1] - course.volume_hm3[:, steps[-1] + 1]
    for lake in np.flatnonzero((np.abs(off_hm3) > day.alarm_hm3 + 1e-9) & (day.range_hm3 > 0)):
        words = f"{figure(abs(off_hm3[lake]))} hm³ {'above' if off_hm3[lake] > 0 else 'below'} the schedule"
        yield Alarm(
            "level",
            system.river.reservoirs.reservoir[lake],
            f"By {day.time(steps[-1] + 1):%H:%M} it will be {words}.",
            True,
        )
    on, count = ahead.band > 0, len(ahead.band)
    asked_mw, held_mw = system.up_reserve_mw[day.interval[steps]].mean(), course.reserve_mw(on, ahead.power_mw).mean()
    if held_mw < _THIN_RESERVE * asked_mw:
        yield Alarm(
            "reserve", "", f"The up reserve will average {figure(held_mw)} MW, of {figure(asked_mw)} asked for.", True
        )
    off_mw = ((ahead.power_mw - course.power_mw[:, steps])[:count] * on * course.on[:, steps]).mean(
        axis=1, keepdims=True
    )
    for switch in np.flatnonzero(
        np.abs(off_mw) > day.case.alarm_unit_share * by_row(day.size_mw[:count]) + 1e-9
    ).tolist():
        words = f"{figure(abs(off_mw[switch, 0]))} MW {'above' if off_mw[switch] > 0 else 'below'}"
        yield Alarm("generation", system.switches.names[switch], f"It will average {words} its schedule.")
