"""The dispatch as it is run: once from a state, or in closed loop over a recorded day."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.bundled import find_case
from ltcoord.case.settings import SHORT
from ltcoord.errors import InputError, LtcoordError, SolverError
from ltcoord.files.cells import read_time
from ltcoord.model.matrices import by_row
from ltcoord.shortterm import scheduler
from ltcoord.shortterm.case import RECORD_FILE, STATE_FILE, ShortCase, load_case
from ltcoord.shortterm.realtime import audit
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.realtime.dispatcher import Dispatcher, outages
from ltcoord.shortterm.realtime.log import TIME, Log
from ltcoord.shortterm.realtime.plant import Orders, after, run_step
from ltcoord.shortterm.realtime.programme import Lookahead
from ltcoord.shortterm.realtime.readings import QUANTITIES, Readings, read_readings
from ltcoord.shortterm.realtime.rest import rest_of_day
from ltcoord.shortterm.realtime.result import Dispatch, load_dispatch
from ltcoord.shortterm.realtime.state import Alarm, State, as_scheduled, measured, missing
from ltcoord.shortterm.result import Schedule, load_schedule
from ltcoord.text import figure

_OF_THE_WORLD = "load_mw", "inflow_m3s", "available"  # what a closed loop takes from its record after the first step
_URGENT = "outage", "return"
_PATIENCE = 6  # steps after a new schedule, in which only those call for another
_CLOSED_LOOP, _ONCE = "closed loop", "once"


def dispatch(
    case: ShortCase | str | Path,
    schedule: Schedule | str | Path | None = None,
    *,
    state: pd.DataFrame | str | Path | None = None,
    record: pd.DataFrame | str | Path | None = None,
    at: datetime | str | None = None,
    hours: float = 2,
    time_limit_s: float = 60,
    previous: Dispatch | str | Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Dispatch:
    """Base points for every five minutes: once from a `state`, or through a `record`. The options are the command's.

    A failed or late solve raises nothing: the result's status is then "held". Raises InputError.
    """
    began, say = time.perf_counter(), progress or (lambda _: None)
    if state is None and record is None:
        state, record = _beside(case)
    _check_options(state, record, hours, time_limit_s, previous)
    case = case if isinstance(case, ShortCase) else load_case(case)
    given = None if schedule is None else schedule if isinstance(schedule, Schedule) else load_schedule(schedule)
    day = Day(case if given is None or case.unit_fuels.empty else case.replace(unit_fuels=given.case.unit_fuels))
    readings = read_readings(record if state is None else state, day)
    earlier = previous if previous is None or isinstance(previous, Dispatch) else load_dispatch(previous)
    course = Course(day, given or scheduler.schedule(case, progress=say))
    run = _Run(
        course,
        readings,
        _first_step(course, readings, at, is_once=record is None),
        earlier,
        Dispatcher(day, hours, time_limit_s),
        say,
    )
    if record is not None:
        run.closed_loop()
    next_case = run.once() if record is None else None

    say("Checking the steps")
    log = run.log
    for fault in audit.physical_faults(log):
        raise SolverError(f"the dispatch failed its check: {fault}.")
    tables, (water_saved, worth_saved) = log.tables(), audit.water_saved(log)
    unserved_mwh = float(tables["balance"].unserved_mw.clip(lower=0).sum() * STEP_H)
    return Dispatch(
        case=day.case,
        schedule=run.course.schedule,
        next_case=next_case,
        mode=_ONCE if record is None else _CLOSED_LOOP,
        status="held" if any(log.are_held) else "solved",
        reschedules=run.reschedules,
        unserved_mwh=unserved_mwh,
        water_saved=water_saved,
        worth_saved=worth_saved,
        step_seconds=float(np.median(run.seconds)),
        seconds=time.perf_counter() - began,
        warnings=[*case.warnings, *_warnings(log, tables, next_case)],
        versions=course.schedule.versions,
        **tables,
    )


def step_before(folder: Path) -> Dispatch | None:
    """A single step that is saved there, if there is one that can be read."""
    with suppress(InputError):
        return found if (found := load_dispatch(folder)).mode == _ONCE else None
    return None


def _beside(case: ShortCase | str | Path) -> tuple[Path | None, Path | None]:
    """The state, or else the record, in a case's folder."""
    if isinstance(case, ShortCase):
        return None, None
    state, record = (find_case(case, SHORT) / name for name in (STATE_FILE, RECORD_FILE))
    return (None, record) if record.is_file() else (state if state.is_file() else None, None)


def _check_options(state: object, record: object, hours: float, time_limit_s: float, previous: object) -> None:
    for name, is_bad, message in (
        ("state", (state is None) == (record is None), "or else a record must be given. Give just one of the two."),
        ("hours", not 0.5 <= hours <= 12, f"is {hours:g}. Look 0.5 to 12 hours ahead; 2 to 4 is usual."),
        ("time limit", not time_limit_s >= 0, f"{time_limit_s} is not a number of seconds, from 0 upward."),
        ("previous", previous is not None and record is not None, "is for a single step. A record has its own past."),
    ):
        if is_bad:
            raise InputError.about(name, message)


def _first_step(course: Course, readings: Readings, at: datetime | str | None, is_once: bool) -> int:
    """A state is of its latest reading within the schedule, and a record starts at its first load."""
    day = course.day
    span = f"the schedule, which runs from {day.time(course.first):{TIME}} to {day.time(course.end):{TIME}}"
    if at is not None:
        try:
            step = day.step_of(read_time(at, set()) if isinstance(at, str) else at)
        except ValueError as error:
            raise InputError.about("at", str(error)) from None
        if not course.first <= step < course.end:
            raise InputError.about("at", f"{at} is outside {span}.")
        return step
    steps = np.concatenate([[], *(each.steps for key, each in readings.items() if is_once or key[0] == "load_mw")])
    if not (steps := steps[(steps >= course.first) & (steps < course.end)]).size:
        raise InputError.about("readings", f"have no {'time' if is_once else 'load_mw'} within {span}.")
    return int(min(np.ceil((steps.max() if is_once else steps.min()) - 1e-6), course.end - 1))


class _Run:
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
        expected, self._last_good = _expected(course, step, earlier)
        self._state, self._flags = measured(expected, course, readings, QUANTITIES)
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
            self.log.add(
                outcome := run_step(day, state, self._orders(ahead, column), load_mw, inflow_m3s), course, not ahead
            )
            state = after(state, outcome)
        return self._rest() if any(alarm.calls_for_schedule for alarm in alarms) else None

    def closed_loop(self) -> None:
        """A new schedule is made from the state after a step, and is followed from then on."""
        day, first, active, waits_until = self.course.day, self._state.step, set[tuple[str, str]](), 0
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
            self.log.add(outcome, self.course, not ahead)
            self._state = after(self._state, outcome)
            calling = [
                each
                for each in alarms
                if each.calls_for_schedule
                and (step >= waits_until or (each.kind in _URGENT and each[:2] not in active))
            ]
            calling, made = calling * (step + 1 < end), "no"
            if calling:
                waits_until, made = step + _PATIENCE, self._reschedule(alarms)
            for alarm in (
                each
                for each in [*self._flags, *alarms]
                if each in calling or each[:2] not in active or each.kind == "impossible"
            ):
                self.log.note(step, alarm, made if alarm in calling else "no")
            active = {each[:2] for each in [*self._flags, *alarms]}
            if step + 1 < end:
                forecast = as_scheduled(self.course, step + 1)
                expected = replace(
                    self._state, load_share=forecast.load_share, extra_inflow_m3s=forecast.extra_inflow_m3s
                )
                self._state, self._flags = measured(expected, self.course, self._readings, _OF_THE_WORLD)

    def _solve(self) -> tuple[Lookahead | None, list[Alarm]]:
        began, ahead = time.perf_counter(), None
        try:
            ahead, alarms = self._dispatcher.step(self.course, self._state)
        except SolverError as error:
            what = "last good base points stand" if self._last_good else "present powers stand, or else the schedule's"
            alarms = [Alarm("solver", "", f"The solve failed or was late ({str(error).rstrip('.')}). The {what}.")]
        self.seconds.append(time.perf_counter() - began)
        return ahead, [*outages(self.course, self._state), *alarms]

    def _orders(self, ahead: Lookahead | None, column: int) -> Orders:
        if ahead:
            amounts = (each[:, column] for each in (ahead.power_mw, ahead.flow_m3s, ahead.unserved_mw))
            self._last_good = Orders(ahead.band[:, column], *amounts)
            return self._last_good
        course, state, system = self.course, self._state, self.course.day.system
        count, nearest = len(state.on), course.nearest[:, state.step]
        scheduled_mw = np.append(course.power_mw[np.arange(count), nearest], course.power_mw[count:, state.step])
        present_mw = np.where(np.isnan(state.power_mw), scheduled_mw, np.copysign(state.power_mw, scheduled_mw))
        orders = self._last_good or Orders(
            course.band[np.arange(count), nearest].clip(1) * state.on,
            present_mw,
            state.past_m3s[:, -1],
            np.zeros(len(system.buses)),
        )
        band, when = orders.band * state.available, course.day.interval[state.step]
        band[system.switches.of_machines][system.river.is_spillway] = 0
        renewable_mw = orders.power_mw[count:].clip(
            system.least_renewable_mw[:, when], system.most_renewable_mw[:, when]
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
            self.course = Course(self.course.day, scheduler.schedule(self._rest()))
        except LtcoordError as error:
            alarms.append(
                Alarm(
                    "schedule", "", f"No new schedule was found, so the old one stands. {' '.join(str(error).split())}"
                )
            )
            return "failed"
        self.reschedules += 1
        return "made"


def _expected(course: Course, step: int, earlier: Dispatch | None) -> tuple[State, Orders | None]:
    """The state by the schedule, with the starts and stops of an earlier dispatch; and its last base points."""
    state, day = as_scheduled(course, step), course.day
    if earlier is None:
        return state, None
    names, now = list(day.system.plants.unit), day.time(step).strftime(TIME)
    rows, flows = earlier.base_points, earlier.flows
    if {*rows.unit, *day.system.river.spillways} != set(names):
        raise InputError.about(
            "previous", "is a dispatch of another case. Give another, or another folder for the result."
        )
    if (
        not day.time(step - _PATIENCE).strftime(TIME) <= rows.time.iloc[0 if earlier.mode == _ONCE else -1]
        or rows.time.iloc[0] > now
    ):
        return state, None  # too old to stand, or yet to come
    # A single step sends only its first base points. The others were foreseen.
    sent = rows.time.iloc[0] if earlier.mode == _ONCE else rows.time[rows.time <= now].iloc[-1]
    last = rows[rows.time == sent].set_index("unit").reindex(names)
    on, count = (last.on == "yes").to_numpy()[: len(state.on)], len(state.on)
    flow_m3s = (
        flows[flows.time == sent]
        .set_index("waterway")
        .flow_m3s.reindex(day.system.river.ways.waterway)
        .fillna(0)
        .to_numpy()
    )
    band = course.band[np.arange(count), course.nearest[:, step]].clip(1) * on
    orders = Orders(band, last.base_point_mw.fillna(0).to_numpy(), flow_m3s, np.zeros(len(day.load_mw)))
    if day.step_of(pd.Timestamp(sent)) + 1 == step:
        state = replace(state, on=on, since_h=np.where(on == state.on, state.since_h, STEP_H))
    return state, orders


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


def _warnings(log: Log, tables: dict[str, pd.DataFrame], next_case: ShortCase | None) -> list[str]:
    day, balance, kinds, lakes = log.day, tables["balance"], tables["alarms"].kind, log.day.system.river.reservoirs
    short_mwh, surplus_mwh = (STEP_H * (side * balance.unserved_mw).clip(lower=0).sum() for side in (1, -1))
    noise_mwh, noise_hm3, hm3 = 1e-6 * day.system.peak_mw, 1e-3 * by_row(day.range_hm3) + 1e-6, log.of("volume_hm3")
    passed = lakes.reservoir[
        ((hm3 < by_row(lakes.min_hm3) - noise_hm3) | (hm3 > by_row(lakes.max_hm3) + noise_hm3)).any(axis=1)
    ]
    warnings = {
        f"No solve came in time for {sum(log.are_held)} of {len(balance)} steps, so earlier base points stood.": any(
            log.are_held
        ),
        f"{figure(short_mwh)} MWh of load is not served.": short_mwh > noise_mwh,
        f"The running plants must give {figure(surplus_mwh)} MWh more than the load.": surplus_mwh > noise_mwh,
        f"The limits of the volume are passed in {', '.join(passed)}.": len(passed),
        "Some limits cannot be kept. The alarms name them.": (kinds == "limit").any(),
        "Some readings are stale or impossible, and are not used. The alarms name them.": kinds.isin(
            ["stale", "impossible"]
        ).any(),
        "A new schedule was called for, and none was found.": (kinds == "schedule").any(),
        "The alarms call for a new schedule. The result's next_case is the case for it.": next_case is not None,
    }
    return [words for words, applies in warnings.items() if applies]
