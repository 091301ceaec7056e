"""The steps as they are run: one with its look-ahead, or a recorded day in closed loop."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import InputError, LtcoordError, SolverError
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.realtime.alarms import Alarm, fleet_alarms
from ltcoord.shortterm.realtime.day import TIME_TOLERANCE, VOLUME_TOLERANCE_HM3, Day, metered_buses
from ltcoord.shortterm.realtime.dispatcher import Dispatcher
from ltcoord.shortterm.realtime.estimation import measured_state, missing_alarms
from ltcoord.shortterm.realtime.log import DispatchLog
from ltcoord.shortterm.realtime.previous_step import CarryOver
from ltcoord.shortterm.realtime.programme import Lookahead
from ltcoord.shortterm.realtime.readings import QUANTITIES, Readings
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.rest_of_day import rest_of_day
from ltcoord.shortterm.realtime.simulator import BasePoints, simulate_step, state_after
from ltcoord.shortterm.realtime.state import DispatchState, scheduled_state
from ltcoord.shortterm.realtime.stuck import MeterWatch
from ltcoord.shortterm.scheduling import scheduler
from ltcoord.text import figure

# What a closed loop takes from its record after the first step. The other readings would answer other base points.
_EXTERNAL_QUANTITIES = "load_mw", "inflow_m3s", "renewable_mw", "available"
_URGENT_KINDS = "outage", "return"
_BRIEF_KINDS = "shortfall", "surplus", "limit", "reserve"  # these may lie within an interval, unseen by a schedule
_WAITING_STEPS = 6  # after a new schedule, only an urgent alarm calls for another so soon
_SCHEDULE_TIME_LIMIT_S = 60  # after this, the best new schedule so far is taken
_PROGRESS_STEPS = 36  # three hours between the lines of progress
_LEAST_FORECAST_MW = 1e-9  # it stands for a forecast of 0, to which a load can have no ratio


@dataclass
class _AlarmHistory:
    """What a closed loop remembers of its alarms, by their subjects, so that a lasting one is not acted on again."""

    active: set[tuple[str, str]] = field(default_factory=set)  # in the step before
    uncured: set[tuple[str, str]] = field(default_factory=set)  # by a new schedule, so that another would not help
    waits_until: int = 0  # a step

    def is_new(self, alarm: Alarm) -> bool:
        return alarm.subject not in self.active

    def triggers_schedule(self, alarm: Alarm, step: int) -> bool:
        """Return whether a new schedule is to be made for this alarm now."""
        is_due = step >= self.waits_until and alarm.subject not in self.uncured
        is_urgent = self.is_new(alarm) and alarm.kind in _URGENT_KINDS
        return alarm.calls_for_schedule and (is_due or is_urgent)


class DispatchRun:
    """A dispatch from its first step. Call `once` or `closed_loop`, and then read `log` and the other attributes."""

    def __init__(
        self,
        reference: ReferenceSchedule,
        readings: Readings,
        start: CarryOver,
        dispatcher: Dispatcher,
        progress: Callable[[str], None],
    ) -> None:
        self._day = reference.day
        self._readings = readings
        self._dispatcher = dispatcher
        self._progress = progress
        self._last_good = start.base_points
        self.meters = MeterWatch(reference, readings, start.state.step, start.meters, start.age)
        self._state, alarms = measured_state(start.state, reference, self.meters.trusted(readings), QUANTITIES)
        self._reading_alarms = [*self.meters.alarms(), *alarms]

        self.reference = reference  # the schedule in force
        self.log = DispatchLog(reference.day, self._state)
        self.solved_step = start.solved_step  # of the last good solve
        self.state_when_sent = self._state  # in which the last base points were sent
        self.reschedules = 0
        self.step_seconds: list[float] = []

    def once(self) -> ShortCase | None:
        """Log one look-ahead as the plants would follow it. Return the rest of the day if it needs a new schedule."""
        now = self._state.step
        ahead, alarms = self._solve()
        alarms = [*missing_alarms(self._day, self._readings, now), *self._reading_alarms, *alarms]
        for alarm in alarms:
            self.log.add_alarm(now, alarm, "needed" if alarm.calls_for_schedule else "no")

        if ahead is None:
            self._foresee(self._state, self._held_base_points(), "held")
        else:
            state = self._state
            for column in range(len(ahead.steps)):
                state = self._foresee(state, _base_points(ahead, column), "solved" if column == 0 else "foreseen")

        if not any(alarm.calls_for_schedule for alarm in alarms):
            return None
        try:
            return self._rest_of_day()
        except InputError as error:  # the base points matter more
            self.log.add_alarm(now, _no_schedule_alarm(error), "failed")
            return None

    def closed_loop(self) -> None:
        """Dispatch and simulate each step of the record. A new schedule is followed from the step after its alarm."""
        first = self._state.step
        end = self._end_of_record()
        load_mw, inflow_m3s = _true_load_and_inflow(self._day, self._readings)
        history = _AlarmHistory()
        for step in range(first, end):
            if step == first or step % _PROGRESS_STEPS == 0:
                self._progress(f"Dispatching from {self._day.time(step):%H:%M}")
            is_last = step + 1 == end
            alarms = self._advance(load_mw[:, step], inflow_m3s[:, step])
            self._act_on_alarms(step, alarms, history, may_reschedule=not is_last)
            if not is_last:
                self._take_readings()

    def _foresee(self, state: DispatchState, sent: BasePoints, status: str) -> DispatchState:
        """Simulate and log one step under the corrected forecasts. Return the state after it."""
        steps = np.array([state.step])
        load_mw = state.load_mw(self._day, steps)[:, 0]
        inflow_m3s = state.inflow_m3s(self._day, steps)[:, 0]
        outcome = simulate_step(self._day, state, sent, load_mw, inflow_m3s)
        self.log.add_step(outcome, self.reference, status)
        return state_after(state, outcome)

    def _end_of_record(self) -> int:
        """Return the step after that of the last load, or the schedule's end if that is sooner."""
        last_loads = [meter.steps[-1] for (quantity, _), meter in self._readings.items() if quantity == "load_mw"]
        end = min(self.reference.end, int(max(last_loads, default=self._day.step_count)) + 1)
        if end <= self._state.step:
            raise InputError.about("record", f"has no load_mw from {self._day.time_text(self._state.step)} onward.")
        return end

    def _advance(self, load_mw: Floats, inflow_m3s: Floats) -> list[Alarm]:
        """Dispatch the present step, simulate it under this true load and inflow, and move on. Return its alarms."""
        ahead, alarms = self._solve()
        if ahead is None:
            sent = self._held_base_points()
        else:
            sent = self._last_good = _base_points(ahead, 0)
        outcome = simulate_step(self._day, self._state, sent, load_mw, inflow_m3s)
        self.log.add_step(outcome, self.reference, "held" if ahead is None else "solved")
        unserved_mw = outcome.unserved_mw.sum()
        if ahead is None and unserved_mw > 0:
            alarms.append(Alarm("shortfall", "", f"{figure(unserved_mw)} MW of the load is not served."))
        self.state_when_sent = self._state
        self._state = state_after(self._state, outcome)
        return alarms

    def _act_on_alarms(self, step: int, alarms: list[Alarm], history: _AlarmHistory, may_reschedule: bool) -> None:
        """Make a new schedule if a step's alarms call for one, and log those that did so or that are new."""
        history.uncured &= {alarm.subject for alarm in alarms}
        triggers = [alarm for alarm in alarms if may_reschedule and history.triggers_schedule(alarm, step)]
        new_schedule = "no"
        if triggers:
            history.waits_until = step + _WAITING_STEPS
            try:
                self._reschedule()
                new_schedule = "made"
                history.uncured = {alarm.subject for alarm in triggers if alarm.kind in _BRIEF_KINDS}
            except LtcoordError as error:
                new_schedule = "failed"
                history.uncured = set()
                alarms = [*alarms, _no_schedule_alarm(error)]

        alarms = [*self._reading_alarms, *alarms]
        for alarm in alarms:
            if alarm in triggers:
                self.log.add_alarm(step, alarm, new_schedule)
            elif history.is_new(alarm) or alarm.kind == "impossible":
                self.log.add_alarm(step, alarm, "no")
        history.active = {alarm.subject for alarm in alarms}

    def _take_readings(self) -> None:
        """Correct the simulated state by the record. Where that has nothing fresh, the schedule's forecasts stand."""
        scheduled = scheduled_state(self.reference, self._state.step)
        expected = replace(
            self._state,
            load_share=scheduled.load_share,
            extra_inflow_m3s=scheduled.extra_inflow_m3s,
            extra_renewable_mw=scheduled.extra_renewable_mw,
        )
        self._state, self._reading_alarms = measured_state(
            expected, self.reference, self._readings, _EXTERNAL_QUANTITIES
        )

    def _solve(self) -> tuple[Lookahead | None, list[Alarm]]:
        """Return the present step's look-ahead, or None if its solve fails or is late, and its alarms."""
        began = time.perf_counter()
        ahead = None
        try:
            ahead, alarms = self._dispatcher.step(self.reference, self._state)
            self.solved_step = self._state.step
        except SolverError as error:
            if self.solved_step is None:
                fallback = "The present powers stand, or else the schedule's."
            else:
                fallback = "The last good base points stand."
            alarms = [Alarm("solver", "", f"The solve failed or was late ({str(error).rstrip('.')}). {fallback}")]
        self.step_seconds.append(time.perf_counter() - began)
        return ahead, [*fleet_alarms(self.reference, self._state), *alarms]

    def _held_base_points(self) -> BasePoints:
        """Return the last good base points, without the plants that are out of service or out of water."""
        day = self._day
        state = self._state
        river = day.system.river
        if self._last_good is None:
            self._last_good = _present_base_points(self.reference, state)
        held = self._last_good

        band = held.band * (state.available & day.system.committables.may_be_on[:, day.interval[state.step]])
        is_dry = river.source @ (state.volume_hm3 < day.min_hm3 - VOLUME_TOLERANCE_HM3) > 0
        band[day.machine_rows][river.is_spillway | is_dry] = 0
        least_mw, most_mw = state.renewable_range_mw(day, np.array([state.step]))
        renewable_mw = held.power_mw[day.renewable_rows].clip(least_mw[:, 0], most_mw[:, 0])
        power_mw = np.append(held.power_mw[day.committable_rows] * (band > 0), renewable_mw)
        return replace(held, band=band, power_mw=power_mw, unserved_mw=np.zeros_like(held.unserved_mw))

    def _rest_of_day(self) -> ShortCase:
        """Return the case for a new schedule from now. What came before the log is taken to have gone as scheduled."""
        on = self.reference.on.copy()
        flow_m3s = self.reference.flow_m3s.copy()
        for outcome in self.log.outcomes:
            on[:, outcome.step] = outcome.band > 0
            flow_m3s[:, outcome.step] = outcome.flow_m3s
        so_far = slice(self.reference.first, self._state.step)
        return rest_of_day(self.reference, self._state, on[:, so_far], flow_m3s[:, so_far])

    def _reschedule(self) -> None:
        """Make a schedule for the rest of the day, and follow it. Raises LtcoordError if there is none."""
        self._progress(f"Making a new schedule from {self._day.time(self._state.step):%H:%M}")
        schedule = scheduler.schedule(self._rest_of_day(), time_limit_s=_SCHEDULE_TIME_LIMIT_S)
        self.reference = ReferenceSchedule(self._day, schedule)
        self.reschedules += 1


def _base_points(ahead: Lookahead, column: int) -> BasePoints:
    """Return the base points of one of a look-ahead's steps."""
    return BasePoints(
        band=ahead.band[:, column],
        power_mw=ahead.power_mw[:, column],
        flow_m3s=ahead.flow_m3s[:, column],
        unserved_mw=ahead.unserved_mw[:, column],
    )


def _present_base_points(reference: ReferenceSchedule, state: DispatchState) -> BasePoints:
    """Return base points that keep each plant at its measured power, or at its scheduled one if that is not known."""
    day = reference.day
    running_steps = reference.nearest_running_step[:, state.step]
    scheduled_mw = reference.power_mw[:, state.step].copy()
    scheduled_mw[day.committable_rows] = reference.power_mw[np.arange(len(running_steps)), running_steps]
    return BasePoints(
        band=reference.running_bands(state.step) * state.on,
        power_mw=np.where(np.isnan(state.power_mw), scheduled_mw, np.copysign(state.power_mw, scheduled_mw)),
        flow_m3s=state.past_m3s[:, -1],
        unserved_mw=np.zeros(len(day.system.buses)),
    )


def _no_schedule_alarm(error: LtcoordError) -> Alarm:
    cause = " ".join(str(error).split())
    return Alarm("schedule", "", f"No new schedule can be had, so the old one stands. {cause}")


def _true_load_and_inflow(day: Day, readings: Readings) -> tuple[Floats, Floats]:
    """Return the load by bus and the inflow by reservoir that the simulated plants meet in each step of the day.

    The load's ratio to its forecast, and an inflow's difference from it, run straight between the good readings.
    """
    load_mw = day.load_mw.copy()
    inflow_m3s = day.inflow_m3s.copy()
    every_step = np.arange(day.step_count)
    for (quantity, place), meter in sorted(readings.items()):
        is_good = np.array(meter.faults) == ""
        if not is_good.any():
            continue
        times = meter.steps[is_good]
        values = meter.values[is_good]
        steps = (times + TIME_TOLERANCE).astype(int).clip(0, day.step_count - 1)
        if quantity == "inflow_m3s":
            inflow_m3s[place] += np.interp(every_step, times, values - day.inflow_m3s[place, steps])
        elif quantity == "load_mw":
            buses = metered_buses(place)
            shares = values / day.load_mw[buses, steps].sum(axis=0).clip(_LEAST_FORECAST_MW)
            load_mw[buses] = day.load_mw[buses] * np.interp(every_step, times, shares)
    return load_mw, inflow_m3s
