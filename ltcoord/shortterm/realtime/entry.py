"""From a case, a schedule and readings to a Dispatch."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case.bundled import find_case
from ltcoord.case.settings import SHORT
from ltcoord.errors import InputError, SolverError
from ltcoord.files.cells import read_time
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.case import RECORD_FILE, STATE_FILE, ShortCase, load_case
from ltcoord.shortterm.realtime import audit
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP, STEP_H, Day
from ltcoord.shortterm.realtime.dispatcher import Dispatcher
from ltcoord.shortterm.realtime.log import TIME, Log
from ltcoord.shortterm.realtime.memory import kept
from ltcoord.shortterm.realtime.readings import Readings, read_readings
from ltcoord.shortterm.realtime.result import CLOSED_LOOP, ONCE, Dispatch, load_dispatch
from ltcoord.shortterm.realtime.run import Run
from ltcoord.shortterm.scheduling import scheduler
from ltcoord.shortterm.scheduling.result import Schedule, load_schedule
from ltcoord.text import figure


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
    run = Run(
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
        mode=ONCE if record is None else CLOSED_LOOP,
        status="held" if "held" in log.statuses else "solved",
        solved_at=None if run.solved is None else day.time(run.solved).strftime(TIME),
        reschedules=run.reschedules,
        unserved_mwh=unserved_mwh,
        water_saved=water_saved,
        worth_saved=worth_saved,
        step_seconds=float(np.median(run.seconds)),
        seconds=time.perf_counter() - began,
        warnings=[*case.warnings, *_warnings(log, tables, next_case)],
        versions=course.schedule.versions,
        **tables,
        **kept(day, run.sent_in),
    )


def step_before(folder: Path) -> Dispatch | None:
    """A single step that is saved there, if there is one that can be read."""
    with suppress(InputError):
        return found if (found := load_dispatch(folder)).mode == ONCE else None
    return None


def _beside(case: ShortCase | str | Path) -> tuple[Path | None, Path | None]:
    """The state, or else the record, in a case's folder."""
    if isinstance(case, ShortCase):
        return None, None
    state, record = (find_case(case, SHORT) / name for name in (STATE_FILE, RECORD_FILE))
    return (None, record) if record.is_file() else (state if state.is_file() else None, None)


def _check_options(state: object, record: object, hours: float, time_limit_s: float, previous: object) -> None:
    for name, is_bad, message in (
        ("readings", (state is None) == (record is None), "give either --state FILE or --record FILE."),
        ("hours", not 0.5 <= hours <= 12, f"is {hours:g}. Look 0.5 to 12 hours ahead; 2 to 4 is usual."),
        ("time limit", not time_limit_s >= 0, f"{time_limit_s} is not a number of seconds, from 0 upward."),
        ("previous", previous is not None and record is not None, "is for a single step. A record has its own past."),
    ):
        if is_bad:
            raise InputError.about(name, message)


def _first_step(course: Course, readings: Readings, at: datetime | str | None, is_once: bool) -> int:
    """A record starts at its first load. A state is of its latest reading, but no bad one may outdate the good."""
    day = course.day
    span = f"the schedule, which runs from {day.time(course.first):{TIME}} to {day.time(course.end):{TIME}}"
    if at is not None:
        try:
            moment = datetime.now() if at == "now" else read_time(at, set()) if isinstance(at, str) else at
            step = day.step_of(moment + STEP - pd.Timedelta(seconds=1))
        except ValueError as error:
            raise InputError.about("at", str(error)) from None
        if not course.first <= step < course.end:
            raise InputError.about("at", f"{at} is outside {span}.")
        return step
    chosen = [each for (quantity, _), each in readings.items() if is_once or quantity == "load_mw"]
    steps = np.concatenate([[], *(each.steps for each in chosen)])
    is_within = (steps >= course.first) & (steps < course.end)
    if not is_within.any():
        raise InputError.about("readings", f"have no {'time' if is_once else 'load_mw'} within {span}.")
    if is_once and (is_good := is_within & np.array([not fault for each in chosen for fault in each.faults])).any():
        is_within &= steps <= steps[is_good].max() + day.case.stale_minutes / 5
    return int(min(np.ceil((max if is_once else min)(steps[is_within]) - 1e-6), course.end - 1))


def _warnings(log: Log, tables: dict[str, pd.DataFrame], next_case: ShortCase | None) -> list[str]:
    day, balance, kinds, lakes = log.day, tables["balance"], tables["alarms"].kind, log.day.system.river.reservoirs
    short_mwh, surplus_mwh = (STEP_H * (side * balance.unserved_mw).clip(lower=0).sum() for side in (1, -1))
    noise_mwh, noise_hm3, hm3 = 1e-6 * day.system.peak_mw, 1e-3 * by_row(day.range_hm3) + 1e-6, log.of("volume_hm3")
    passed = lakes.reservoir[
        ((hm3 < by_row(lakes.min_hm3) - noise_hm3) | (hm3 > by_row(lakes.max_hm3) + noise_hm3)).any(axis=1)
    ]
    held = log.statuses.count("held")
    warnings = {
        f"No solve came in time for {held} of {len(balance)} steps, so the base points were held.": held,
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
