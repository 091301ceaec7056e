"""From a case, a schedule and readings to a Dispatch."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.arrays import by_row
from ltcoord.case.locations import find_case
from ltcoord.case.settings import SHORT
from ltcoord.errors import InputError, SolverError
from ltcoord.files.cells import read_time
from ltcoord.shortterm.case.case import RECORD_FILE, STATE_FILE, ShortCase, load_case
from ltcoord.shortterm.realtime.alarms import Alarm
from ltcoord.shortterm.realtime.audit import physical_faults
from ltcoord.shortterm.realtime.day import STEP, STEP_H, STEP_MINUTES, TIME_TOLERANCE, VOLUME_TOLERANCE_HM3, Day
from ltcoord.shortterm.realtime.dispatcher import Dispatcher
from ltcoord.shortterm.realtime.log import DispatchLog
from ltcoord.shortterm.realtime.previous_step import carry_over, carry_over_tables
from ltcoord.shortterm.realtime.readings import Readings, read_readings
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.result import CLOSED_LOOP, ONCE, Dispatch, load_dispatch
from ltcoord.shortterm.realtime.run import DispatchRun
from ltcoord.shortterm.realtime.savings import water_saved
from ltcoord.shortterm.scheduling import scheduler
from ltcoord.shortterm.scheduling.result import Schedule, load_schedule
from ltcoord.text import figure

_NEGLIGIBLE_ENERGY_H = 1e-6  # hours of the peak load: a smaller imbalance is within the solver's tolerances
_NEGLIGIBLE_VOLUME = 1e-3  # of a reservoir's range: the true curves may miss the segments' volumes by this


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
    """Give base points for every five minutes: once from a `state`, or in closed loop through a `record`.

    The options are those of `ltcoord dispatch`. Bad input raises InputError. A failed or late solve raises nothing:
    the result's status is then "held".
    """
    began = time.perf_counter()
    progress = progress or (lambda _: None)
    if state is None and record is None:
        state, record = _readings_in_folder(case)
    _check_options(state, record, hours, time_limit_s, previous)
    is_once = record is None

    if not isinstance(case, ShortCase):
        case = load_case(case)
    if schedule is not None and not isinstance(schedule, Schedule):
        schedule = load_schedule(schedule)
    day = Day(_with_scheduled_fuels(case, schedule))
    readings = read_readings(state if is_once else record, day)
    if previous is not None and not isinstance(previous, Dispatch):
        previous = load_dispatch(previous)
    if schedule is None:
        schedule = scheduler.schedule(case, progress=progress)
    reference = ReferenceSchedule(day, schedule)

    first_step = _step_of_readings(reference, readings, is_once) if at is None else _step_at(reference, at)
    start = carry_over(reference, first_step, previous)
    run = DispatchRun(reference, readings, start, Dispatcher(hours, time_limit_s), progress)
    next_case = None
    last_reading = _last_reading(day, readings, first_step) if is_once else None
    if is_once:
        for alarm in _stopped_file_alarms(reference, first_step, last_reading, previous) if at is None else ():
            run.log.add_alarm(first_step, alarm, "no")
        next_case = run.once()
    else:
        run.closed_loop()

    progress("Checking the steps")
    faults = physical_faults(run.log)
    if faults:
        raise SolverError(f"the dispatch failed its check: {faults[0]}.")
    tables = run.log.tables()
    saved_by_energy, saved_by_worth = water_saved(run.log)
    return Dispatch(
        case=day.case,
        schedule=run.reference.schedule,
        next_case=next_case,
        mode=ONCE if is_once else CLOSED_LOOP,
        status="held" if "held" in run.log.statuses else "solved",
        solved_at=None if run.solved_step is None else day.time_text(run.solved_step),
        reschedules=run.reschedules,
        unserved_mwh=_energy_mwh(tables["balance"].unserved_mw),
        water_saved=saved_by_energy,
        worth_saved=saved_by_worth,
        step_seconds=float(np.median(run.step_seconds)),
        last_reading=last_reading,
        seconds=time.perf_counter() - began,
        warnings=[*case.warnings, *_warnings(run.log, tables, next_case)],
        versions=schedule.versions,
        meters=run.meters.table(run.log.outcomes[0].base_point_mw)[: None if is_once else 0],
        **tables,
        **carry_over_tables(day, run.state_when_sent),
    )


def load_previous_step(folder: Path) -> Dispatch | None:
    """Return the single step that is saved in a folder, or None if it holds no such result that can be read."""
    try:
        saved = load_dispatch(folder)
    except InputError:
        return None
    return saved if saved.mode == ONCE else None


def _readings_in_folder(case: ShortCase | str | Path) -> tuple[Path | None, Path | None]:
    """Return the state and the record to use from a case's folder: its record if it has one, or else its state."""
    if isinstance(case, ShortCase):
        return None, None
    folder = find_case(case, SHORT)
    if (folder / RECORD_FILE).is_file():
        return None, folder / RECORD_FILE
    if (folder / STATE_FILE).is_file():
        return folder / STATE_FILE, None
    return None, None


def _check_options(state: object, record: object, hours: float, time_limit_s: float, previous: object) -> None:
    if (state is None) == (record is None):
        raise InputError.about("readings", "give either --state FILE or --record FILE.")
    if not 0.5 <= hours <= 12:
        raise InputError.about("hours", f"is {hours:g}. Look 0.5 to 12 hours ahead; 2 to 4 is usual.")
    if not time_limit_s >= 0:
        raise InputError.about("time limit", f"{time_limit_s} is not a number of seconds, from 0 upward.")
    if previous is not None and record is not None:
        raise InputError.about("previous", "is for a single step. A record has its own past.")


def _with_scheduled_fuels(case: ShortCase, schedule: Schedule | None) -> ShortCase:
    """Return the case with the fuel prices that the schedule was made with, which may have come from a yearly plan."""
    if schedule is None or case.unit_fuels.empty:
        return case
    return case.replace(unit_fuels=schedule.case.unit_fuels)


def _step_at(reference: ReferenceSchedule, at: datetime | str) -> int:
    """Return the first step that starts at or after a time, which may be text or "now"."""
    try:
        if at == "now":
            moment = datetime.now()
        elif isinstance(at, str):
            moment = read_time(at, set())
        else:
            moment = at
        step = reference.day.step_of(moment + STEP - pd.Timedelta(seconds=1))
    except ValueError as error:
        raise InputError.about("at", str(error)) from None
    if not reference.first <= step < reference.end:
        raise InputError.about("at", f"{at} is outside {_span_in_words(reference)}.")
    return step


def _step_of_readings(reference: ReferenceSchedule, readings: Readings, is_once: bool) -> int:
    """Return the step to start in: that of a record's first load, or of a state's last reading, within the schedule.

    An impossible reading does not set the time if it is so late that it would make all the good ones stale.
    """
    meters = [meter for (quantity, _), meter in readings.items() if is_once or quantity == "load_mw"]
    steps = np.concatenate([[], *(meter.steps for meter in meters)])
    counts = (steps >= reference.first) & (steps < reference.end)
    if not counts.any():
        lacking = "time" if is_once else "load_mw"
        raise InputError.about("readings", f"have no {lacking} within {_span_in_words(reference)}.")
    if is_once:
        is_good = counts & np.array([not fault for meter in meters for fault in meter.faults])
        if is_good.any():
            counts &= steps <= steps[is_good].max() + reference.day.case.stale_minutes / STEP_MINUTES
        now = steps[counts].max()
    else:
        now = steps[counts].min()
    return int(min(np.ceil(now - TIME_TOLERANCE), reference.end - 1))


def _last_reading(day: Day, readings: Readings, step: int) -> str | None:
    """Return the time of the newest reading up to a step, as text that sorts by time."""
    steps = np.concatenate([[], *(meter.steps for meter in readings.values())])
    steps = steps[steps <= step + TIME_TOLERANCE]
    return f"{(day.time(0) + steps.max() * STEP).round('s'):%Y-%m-%d %H:%M:%S}" if steps.size else None


def _stopped_file_alarms(
    reference: ReferenceSchedule, step: int, last_reading: str | None, previous: Dispatch | None
) -> Iterator[Alarm]:
    """Raise an alarm if the time that a state's last reading sets is not the present.

    That shows by the clock, if it lies within the schedule; or else by a step before whose readings were as new.
    """
    day = reference.day
    behind_steps = day.step_of(datetime.now()) - step
    is_live = reference.first <= step + behind_steps < reference.end
    advice = "These base points are for that time. See that the file is written, or give --at now."
    if is_live and STEP_MINUTES * behind_steps > day.case.stale_minutes:
        yield Alarm("stopped", "", f"The last reading is {STEP_MINUTES * behind_steps} minutes old. {advice}")
    elif previous and previous.last_reading and last_reading and last_reading <= previous.last_reading:
        yield Alarm("stopped", "", f"No reading is later than the step before had, {previous.last_reading}. {advice}")


def _span_in_words(reference: ReferenceSchedule) -> str:
    day = reference.day
    return f"the schedule, which runs from {day.time_text(reference.first)} to {day.time_text(reference.end)}"


def _energy_mwh(mw_by_step: pd.Series) -> float:
    """Return the energy of the steps in which this power is above 0."""
    return float(mw_by_step.clip(lower=0).sum() * STEP_H)


def _warnings(log: DispatchLog, tables: dict[str, pd.DataFrame], next_case: ShortCase | None) -> Iterator[str]:
    """Sum up what went wrong in a dispatch, with a line for each kind of trouble."""
    day = log.day
    held = log.statuses.count("held")
    if held:
        yield f"No solve came in time for {held} of {len(log.statuses)} steps, so the base points were held."

    negligible_mwh = _NEGLIGIBLE_ENERGY_H * day.system.peak_mw
    unserved_mwh = _energy_mwh(tables["balance"].unserved_mw)
    if unserved_mwh > negligible_mwh:
        yield f"{figure(unserved_mwh)} MWh of load is not served."
    surplus_mwh = _energy_mwh(-tables["balance"].unserved_mw)
    if surplus_mwh > negligible_mwh:
        yield f"The running plants must give {figure(surplus_mwh)} MWh more than the load."

    volume_hm3 = log.by_step("volume_hm3")
    margin_hm3 = _NEGLIGIBLE_VOLUME * day.range_hm3 + VOLUME_TOLERANCE_HM3
    is_outside = (volume_hm3 < by_row(day.min_hm3 - margin_hm3)) | (volume_hm3 > by_row(day.max_hm3 + margin_hm3))
    if is_outside.any():
        names = np.compress(is_outside.any(axis=1), day.reservoir_names)
        yield f"The limits of the volume are passed in {', '.join(names)}."

    kinds = set(tables["alarms"].kind)
    if "limit" in kinds:
        yield "Some limits cannot be kept. The alarms name them."
    if kinds & {"stale", "impossible"}:
        yield "Some readings are stale or impossible, and are not used. The alarms name them."
    if "stuck" in kinds:
        yield "Some meters are stuck, and are not used. The alarms name them."
    if "stopped" in kinds:
        yield "The readings have stopped, so these base points may not be for the present."
    if "schedule" in kinds:
        yield "A new schedule was called for, and none was found."
    if next_case is not None:
        yield "The alarms call for a new schedule. The result's next_case is the case for it."
