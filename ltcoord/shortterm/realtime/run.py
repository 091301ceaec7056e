"""The steps as they are run: one with its look-ahead, or a recorded day in closed loop."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import InputError, LtcoordError, SolverError
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import Day
from ltcoord.shortterm.realtime.dispatcher import Dispatcher, changed_fleet
from ltcoord.shortterm.realtime.log import TIME, Log
from ltcoord.shortterm.realtime.memory import recalled
from ltcoord.shortterm.realtime.plant import Orders, after, run_step
from ltcoord.shortterm.realtime.programme import Lookahead
from ltcoord.shortterm.realtime.readings import QUANTITIES, Readings
from ltcoord.shortterm.realtime.rest import rest_of_day
from ltcoord.shortterm.realtime.result import Dispatch
from ltcoord.shortterm.realtime.state import Alarm, as_scheduled, measured, missing
from ltcoord.shortterm.scheduling import scheduler
from ltcoord.text import figure

_OF_THE_WORLD = (
    "load_mw",
    "inflow_m3s",
    "renewable_mw",
    "available",
)  # what a closed loop takes from its record after the first step
_OF_THE_FORECAST = "load_share", "extra_inflow_m3s", "extra_renewable_mw"
_URGENT = "outage", "return"
_OF_THE_MINUTES = "shortfall", "surplus", "limit", "reserve"  # these may lie within a half-hour, unseen by a schedule
_SCHEDULE_S = 60  # after which the best new schedule so far is taken
_PATIENCE = 6  # steps after a new schedule, in which only those call for another


class Run:
    def __init__(
        self,
        course: Course,
        readings: Readings,
        step: int,
        earlier: Dispatch | None,
        dispatcher: Dispatcher,
        say: Callable[[str], None],
    ) -> None:
        self.course, self._readings, self._dispatcher, self._say = course, readings, dispatcher, say
        expected, self._last_good, self.solved = recalled(course, step, earlier)
        self._state, self._flags = measured(expected, course, readings, QUANTITIES)
        self.sent_in = self._state
        self.log, self.reschedules, self.seconds = Log(course.day, self._state), 0, list[float]()

    def once(self) -> ShortCase | None:
        """The look-ahead, as the plant would follow it. Returns the rest of the day, if that needs a new schedule."""
        course, day, state = self.course, self.course.day, self._state
        ahead, alarms = self._solve()
        alarms = [*missing(course, self._readings, state.step, QUANTITIES), *self._flags, *alarms]
        for alarm in alarms:
            self.log.note(state.step, alarm, "needed" if alarm.calls_for_schedule else "no")
        for column in range(len(ahead.steps) if ahead else 1):
            load_mw, inflow_m3s = (
                state.load_share * day.load_mw[:, state.step],
                day.inflow_m3s[:, state.step] + state.extra_inflow_m3s,
            )
            outcome = run_step(day, state, self._orders(ahead, column), load_mw, inflow_m3s)
            self.log.add(outcome, course, "foreseen" if column else "solved" if ahead else "held")
            state = after(state, outcome)
        try:
            return self._rest() if any(alarm.calls_for_schedule for alarm in alarms) else None
        except InputError as error:  # the base points matter more
            self.log.note(self._state.step, _no_schedule(error), "failed")
            return None

    def closed_loop(self) -> None:
        """A new schedule is made from the state after a step, and is followed from then on."""
        day, first, active, waits_until = self.course.day, self._state.step, set[tuple[str, str]](), 0
        uncured: set[tuple[str, str]] = set()
        loads = [series for (quantity, _), series in self._readings.items() if quantity == "load_mw"]
        end = min(self.course.end, int(max((series.steps[-1] for series in loads), default=day.count)) + 1)
        if end <= first:
            raise InputError.about("record", f"has no load_mw from {day.time(first):{TIME}} onward.")
        load_mw, inflow_m3s = _true_world(day, self._readings)
        for step in range(first, end):
            if step % 36 == 0 or step == first:
                self._say(f"Dispatching from {day.time(step):%H:%M}")
            ahead, alarms = self._solve()
            outcome = run_step(day, self._state, self._orders(ahead, 0), load_mw[:, step], inflow_m3s[:, step])
            self.log.add(outcome, self.course, "solved" if ahead else "held")
            if not ahead and (short_mw := outcome.unserved_mw.sum()) > 0:
                alarms.append(Alarm("shortfall", "", f"{figure(short_mw)} MW of the load is not served."))
            self.sent_in, self._state = self._state, after(self._state, outcome)
            # What a new schedule did not cure, another will not.
            uncured &= {each[:2] for each in alarms}
            is_due, calling, made = step >= waits_until, [], "no"
            for each in (each for each in alarms if each.calls_for_schedule and step + 1 < end):
                is_new = each[:2] not in active
                calling += [each] * ((is_due and each[:2] not in uncured) or (is_new and each.kind in _URGENT))
            if calling:
                waits_until, made = step + _PATIENCE, self._reschedule(alarms)
                uncured = {each[:2] for each in calling if each.kind in _OF_THE_MINUTES and made == "made"}
            for alarm in (
                each
                for each in [*self._flags, *alarms]
                if each in calling or each[:2] not in active or each.kind == "impossible"
            ):
                self.log.note(step, alarm, made if alarm in calling else "no")
            active = {each[:2] for each in [*self._flags, *alarms]}
            if step + 1 < end:
                forecast = as_scheduled(self.course, step + 1)
                expected = replace(self._state, **{name: getattr(forecast, name) for name in _OF_THE_FORECAST})
                self._state, self._flags = measured(expected, self.course, self._readings, _OF_THE_WORLD)

    def _solve(self) -> tuple[Lookahead | None, list[Alarm]]:
        began, ahead = time.perf_counter(), None
        try:
            ahead, alarms = self._dispatcher.step(self.course, self._state)
            self.solved = self._state.step
        except SolverError as error:
            what = (
                "last good base points stand"
                if self.solved is not None
                else "present powers stand, or else the schedule's"
            )
            alarms = [Alarm("solver", "", f"The solve failed or was late ({str(error).rstrip('.')}). The {what}.")]
        self.seconds.append(time.perf_counter() - began)
        return ahead, [*changed_fleet(self.course, self._state), *alarms]

    def _orders(self, ahead: Lookahead | None, column: int) -> Orders:
        if ahead:
            amounts = (each[:, column] for each in (ahead.power_mw, ahead.flow_m3s, ahead.unserved_mw))
            self._last_good = Orders(ahead.band[:, column], *amounts)
            return self._last_good
        course, state, system = self.course, self._state, self.course.day.system
        count, nearest = len(state.on), course.nearest[:, state.step]
        scheduled_mw = np.append(course.power_mw[np.arange(count), nearest], course.power_mw[count:, state.step])
        present_mw = np.where(np.isnan(state.power_mw), scheduled_mw, np.copysign(state.power_mw, scheduled_mw))
        self._last_good = orders = self._last_good or Orders(
            course.band[np.arange(count), nearest].clip(1) * state.on,
            present_mw,
            state.past_m3s[:, -1],
            np.zeros(len(system.buses)),
        )
        is_dry = system.river.source @ (state.volume_hm3 < system.river.reservoirs.min_hm3.to_numpy() - 1e-6) > 0
        band = orders.band * (state.available & system.switches.most_on[:, course.day.interval[state.step]])
        band[system.switches.of_machines][system.river.is_spillway | is_dry] = 0
        renewable_mw = orders.power_mw[count:].clip(
            *(each[:, 0] for each in state.renewable_mw(course.day, np.array([state.step])))
        )
        return Orders(
            band, np.append(orders.power_mw[:count] * (band > 0), renewable_mw), orders.flow_m3s, 0 * orders.unserved_mw
        )

    def _rest(self) -> ShortCase:
        """What came before the first step is taken to have gone as scheduled."""
        course, state = self.course, self._state
        on, flow_m3s = course.on.copy(), course.flow_m3s.copy()
        for outcome in self.log.outcomes:
            on[:, outcome.step], flow_m3s[:, outcome.step] = outcome.band > 0, outcome.flow_m3s
        return rest_of_day(course, state, on[:, course.first : state.step], flow_m3s[:, course.first : state.step])

    def _reschedule(self, alarms: list[Alarm]) -> str:
        self._say(f"Making a new schedule from {self.course.day.time(self._state.step):%H:%M}")
        try:
            self.course = Course(self.course.day, scheduler.schedule(self._rest(), time_limit_s=_SCHEDULE_S))
        except LtcoordError as error:
            alarms.append(_no_schedule(error))
            return "failed"
        self.reschedules += 1
        return "made"


def _no_schedule(error: LtcoordError) -> Alarm:
    return Alarm("schedule", "", f"No new schedule can be had, so the old one stands. {' '.join(str(error).split())}")


def _true_world(day: Day, readings: Readings) -> tuple[Floats, Floats]:
    """What the plant meets. Its departure from the forecast runs straight from one good reading to the next."""
    load_mw, inflow_m3s, steps = day.load_mw.copy(), day.inflow_m3s.copy(), np.arange(day.count)
    for (quantity, place), series in sorted(readings.items()):
        if quantity not in _OF_THE_WORLD[:2] or not (is_good := np.array(series.faults) == "").any():
            continue
        when, values = series.steps[is_good], series.values[is_good]
        then = (when + 1e-6).astype(int).clip(0, day.count - 1)
        if quantity == "inflow_m3s":
            inflow_m3s[place] += np.interp(steps, when, values - day.inflow_m3s[place, then])
        else:
            buses = slice(None) if place < 0 else slice(place, place + 1)
            load_mw[buses] = day.load_mw[buses] * np.interp(
                steps, when, values / day.load_mw[buses, then].sum(axis=0).clip(1e-9)
            )
    return load_mw, inflow_m3s
