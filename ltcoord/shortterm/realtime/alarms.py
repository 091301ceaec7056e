"""The alarms of a step: limits that give way, changes in the fleet, and departures from the schedule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ltcoord.shortterm.realtime.day import Day
from ltcoord.shortterm.realtime.programme import LimitViolation, Lookahead
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.state import DispatchState
from ltcoord.text import figure

_THIN_RESERVE = 0.5  # of what is asked for
_ROUNDING = 1e-9  # MW or hm³: so that a threshold of 0 is not passed by rounding alone


@dataclass(frozen=True)
class Alarm:
    """Something that the operator should know. docs/how-to/dispatch.md lists the kinds."""

    kind: str
    name: str  # of what it is about, or "" for the whole system
    message: str
    calls_for_schedule: bool = False

    @property
    def subject(self) -> tuple[str, str]:
        """What an alarm that lasts has in common from step to step, though its message changes."""
        return self.kind, self.name


def fleet_alarms(reference: ReferenceSchedule, state: DispatchState) -> Iterator[Alarm]:
    """Name the committables that are out of service, are back in it, or are given other states than scheduled."""
    committables = reference.day.system.committables
    names = committables.names
    intervals = reference.day.interval[state.step : reference.end]
    scheduled_on = reference.on[:, state.step : reference.end]
    for committable in np.flatnonzero(~state.available & scheduled_on.any(axis=1)):
        message = "It is out of service, and the schedule counts on it."
        yield Alarm("outage", names[committable], message, calls_for_schedule=True)
    is_contradicted = committables.is_given[:, intervals] & (committables.may_be_on[:, intervals] != scheduled_on)
    for committable in np.flatnonzero(state.available & is_contradicted.any(axis=1)):
        message = "The case gives it other states than the schedule has."
        yield Alarm("given", names[committable], message, calls_for_schedule=True)
    for committable in np.flatnonzero(state.returned):
        yield Alarm("return", names[committable], "It is back in service.", calls_for_schedule=True)


def lookahead_alarms(
    reference: ReferenceSchedule, state: DispatchState, ahead: Lookahead, off_schedule: list[int]
) -> list[Alarm]:
    """Return a look-ahead's alarms. `off_schedule` is the list that `Retiming` makes."""
    day = reference.day
    return [
        *(_violation_alarm(day, violation) for violation in ahead.violations),
        *(_state_alarm(day, state, committable) for committable in off_schedule),
        *_load_alarms(reference, state),
        *_level_alarms(reference, ahead),
        *_reserve_alarms(day, ahead),
        *_generation_alarms(reference, ahead),
    ]


def _violation_alarm(day: Day, violation: LimitViolation) -> Alarm:
    since = f"from {day.time(violation.first_step):%H:%M}"
    if violation.limit == "load":
        kind = "shortfall"
        message = f"Up to {figure(violation.largest)} MW of the load cannot be served, {since}."
    elif violation.limit == "surplus":
        kind = "surplus"
        message = f"Up to {figure(violation.largest)} MW more than the load must be generated, {since}."
    else:
        kind = "limit"
        message = f"Its {violation.limit} cannot be kept, {since}."
    return Alarm(kind, violation.name, message, calls_for_schedule=True)


def _state_alarm(day: Day, state: DispatchState, committable: int) -> Alarm:
    message = (
        "It is on, and is scheduled to be off." if state.on[committable] else "It is off, and is scheduled to be on."
    )
    return Alarm("state", day.system.committables.names[committable], message, calls_for_schedule=True)


def _load_alarms(reference: ReferenceSchedule, state: DispatchState) -> Iterator[Alarm]:
    """Raise an alarm if the present load is further than `alarm_load_share` from the schedule's."""
    day = reference.day
    load_mw = float(state.load_share @ day.load_mw[:, state.step])
    scheduled_mw = reference.load_mw[state.step]
    if abs(load_mw - scheduled_mw) > day.case.alarm_load_share * scheduled_mw:
        message = f"The load is {figure(load_mw)} MW, and the schedule has {figure(scheduled_mw)}."
        yield Alarm("load", "", message, calls_for_schedule=True)


def _level_alarms(reference: ReferenceSchedule, ahead: Lookahead) -> Iterator[Alarm]:
    """Name the reservoirs that end the look-ahead further than `alarm_hm3` from the schedule."""
    day = reference.day
    end = ahead.steps[-1] + 1
    off_hm3 = ahead.volume_hm3[:, -1] - reference.volume_hm3[:, end]
    for reservoir in np.flatnonzero((np.abs(off_hm3) > day.alarm_hm3 + _ROUNDING) & (day.range_hm3 > 0)):
        message = f"By {day.time(end):%H:%M} it will be {_above_or_below(off_hm3[reservoir], 'hm³')} the schedule."
        yield Alarm("level", day.reservoir_names[reservoir], message, calls_for_schedule=True)


def _reserve_alarms(day: Day, ahead: Lookahead) -> Iterator[Alarm]:
    """Raise an alarm if the upward reserve, on average over the look-ahead, is far under what is asked for."""
    asked_mw = day.system.up_reserve_mw[day.interval[ahead.steps]].mean()
    held_mw = day.up_reserve_mw(ahead.band > 0, ahead.power_mw).mean()
    if held_mw < _THIN_RESERVE * asked_mw:
        message = f"The up reserve will average {figure(held_mw)} MW, of {figure(asked_mw)} asked for."
        yield Alarm("reserve", "", message, calls_for_schedule=True)


def _generation_alarms(reference: ReferenceSchedule, ahead: Lookahead) -> Iterator[Alarm]:
    """Name the committables whose mean power is far from the schedule's. Retimed steps do not count."""
    day = reference.day
    is_on_in_both = (ahead.band > 0) & reference.on[:, ahead.steps]
    off_mw = ((ahead.power_mw - reference.power_mw[:, ahead.steps])[day.committable_rows] * is_on_in_both).mean(axis=1)
    allowed_mw = day.case.alarm_unit_share * day.size_mw[day.committable_rows]
    for committable in np.flatnonzero(np.abs(off_mw) > allowed_mw + _ROUNDING):
        message = f"It will average {_above_or_below(off_mw[committable], 'MW')} its schedule."
        yield Alarm("generation", day.system.committables.names[committable], message)


def _above_or_below(difference: float, unit: str) -> str:
    return f"{figure(abs(difference))} {unit} {'above' if difference > 0 else 'below'}"
