"""The commitment over the look-ahead. Only a turbine's scheduled starts and stops may move (Tufegdzic, C1).

An *event* is a start or a stop. Retiming weighs its choices in MW lost over a step, without solving a programme.
"""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.shortterm.realtime.day import STEP_H, STEP_MINUTES, TIME_TOLERANCE
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.state import DispatchState

_OFF_POINT_LOSS = 0.4  # of the running capacity, times the square of the share by which the plants are off their points
_LEAST_CAPACITY = 0.1  # of the peak load: the running capacity counts as at least this, which bounds that loss
_IMBALANCE_COST = 1e3  # for each MW of load that the running plants cannot follow
_RESERVE_COST = 2  # for each MW of reserve that is lacking
_LEVEL_GAIN = 0.03  # of a turbine's power: its gain from running, for each deadband that its pond is above the deadband
_MOST_DEADBANDS = 3  # a pond that is further off counts as this far
_LEAST_DEADBAND = 0.01  # of a reservoir's range: a narrower deadband counts as this wide
_MOVING_COST = 2e-4  # of a turbine's size, for each step by which an event is moved
_COVERING_GAIN = 1e3  # of running in a step that is short of power, where any other change of state costs 1
_LEAST_DIVISOR = 1e-9  # hm³ or MW: it stands for a range or a ramp of 0
_SWEEPS = 3  # over all the turbines, at most
_NEVER = np.iinfo(np.int32).max


@dataclass
class _SwitchingEvent:
    """A start or a stop: its scheduled step, the steps that it may move between, and the step that it has now."""

    scheduled: int
    earliest: int
    latest: int
    step: int


class Retiming:
    """The starts and stops that are still to come. Each commitment that it gives is by committable and step."""

    def __init__(self, reference: ReferenceSchedule, state: DispatchState, steps: Indices) -> None:
        self._reference = reference
        self._day = day = reference.day
        self._state = state
        self._steps = steps
        self._may_run: Flags = day.system.committables.may_be_on[:, day.interval[steps]] & state.available[:, None]
        self._movable: list[int] = np.flatnonzero(day.is_turbine & state.available).tolist()
        self._scheduled_on, _ = reference.states_before(state.step)
        self._most_shift = round(day.case.retime_minutes / STEP_MINUTES)
        self.off_schedule: list[int] = []  # the committables whose present state no retiming explains
        self._events = [self._pending_events(committable) for committable in range(len(state.on))]
        self.as_scheduled: Flags = self._commitment()

    def retimed(self) -> Flags:
        """Move each event in turn to where the scheduled powers best fit the load, the reserve and the levels."""
        day = self._day
        offers_mw = self._offers_mw()
        net_load_mw = self._net_load_mw()
        level_gain = by_row(self._level_gains()) * offers_mw[0]
        moving_cost = _MOVING_COST * by_row(day.size_mw[day.committable_rows])
        moving_cost = moving_cost * np.where(self._reference.on[:, self._steps], -1, 1)
        on = self.as_scheduled.copy()
        for _ in range(_SWEEPS):
            before = on.copy()
            for committable in self._movable:
                if not self._events[committable]:
                    continue
                others_mw = (offers_mw * on).sum(axis=1) - offers_mw[:, committable] * on[committable]
                misfit_if_on = self._misfit(others_mw + offers_mw[:, committable], net_load_mw)
                misfit_if_off = self._misfit(others_mw, net_load_mw)
                running_cost = misfit_if_on - misfit_if_off - level_gain[committable]
                running_cost += self._out_of_order_cost(committable, on) + moving_cost[committable]
                self._move_events(committable, running_cost)
                on[committable] = self._states(committable)
            if (on == before).all():
                break
        return on

    def covering(self, is_short: Flags) -> Flags:
        """Move the events on, so that every turbine that can runs in the short steps, and for as long as it ramps."""
        day = self._day
        steps_away = np.abs(np.subtract.outer(self._steps, self._steps[is_short])).min(axis=1)
        for committable in self._movable:
            loading_steps = (day.size_mw[committable] - day.least_mw[committable]) / max(
                day.ramp_up_mw[committable], _LEAST_DIVISOR
            )
            keeping_cost = np.where(self._states(committable), -1.0, 1.0)
            self._move_events(committable, np.where(steps_away <= loading_steps, -_COVERING_GAIN, keeping_cost))
        return self._commitment()

    # What a commitment costs.

    def _offers_mw(self) -> Floats:
        """Return the scheduled, least and most power if on, after loss factors: each by committable and step."""
        day = self._day
        loss_factor = day.system.delivery_factor[day.committable_rows, day.interval[self._steps]]
        running_steps = self._reference.nearest_running_step[:, self._steps]
        scheduled_mw = loss_factor * np.take_along_axis(
            self._reference.power_mw[day.committable_rows], running_steps, 1
        )
        is_pump = day.is_pump[:, None]  # it does not follow the load
        least_mw = np.where(is_pump, scheduled_mw, loss_factor * by_row(day.least_mw))
        most_mw = np.where(is_pump, scheduled_mw, loss_factor * by_row(day.size_mw[day.committable_rows]))
        return np.array([scheduled_mw, least_mw, most_mw])

    def _net_load_mw(self) -> Floats:
        """Return the load of each step, less the imports and the renewables."""
        day = self._day
        intervals = day.interval[self._steps]
        load_mw = self._state.load_share @ day.load_mw[:, self._steps]
        renewable_mw = self._reference.power_mw[day.renewable_rows, self._steps] + by_row(
            self._state.extra_renewable_mw
        )
        delivered_mw = day.system.delivery_factor[day.renewable_rows, intervals] * renewable_mw.clip(0)
        return load_mw - day.system.import_mw[:, intervals].sum(axis=0) - delivered_mw.sum(axis=0)

    def _level_gains(self) -> Floats:
        """Return the share of its power that each committable gains by draining a high pond or filling a low one."""
        day = self._day
        off_hm3 = self._state.volume_hm3 - self._reference.volume_hm3[:, self._state.step]
        beyond_hm3 = off_hm3 - off_hm3.clip(-day.deadband_hm3, day.deadband_hm3)
        deadbands = beyond_hm3 / np.maximum(day.deadband_hm3, _LEAST_DEADBAND * day.range_hm3 + _LEAST_DIVISOR)
        above_less_below = (day.source - day.target).T[day.system.river.is_machine]
        gains = np.zeros(len(self._state.on))
        gains[day.machine_rows] = _LEVEL_GAIN * above_less_below @ deadbands.clip(-_MOST_DEADBANDS, _MOST_DEADBANDS)
        return gains

    def _misfit(self, running_mw: Floats, net_load_mw: Floats) -> Floats:
        """Return the cost in each step of meeting the load, given the running plants' sums of `_offers_mw`."""
        system = self._day.system
        scheduled_mw, least_mw, most_mw = running_mw
        capacity_mw = np.maximum(most_mw, _LEAST_CAPACITY * system.peak_mw)
        efficiency_loss_mw = _OFF_POINT_LOSS * (net_load_mw - scheduled_mw) ** 2 / capacity_mw
        imbalance_mw = (net_load_mw - most_mw).clip(0) + (least_mw - net_load_mw).clip(0)
        lacking_reserve_mw = (net_load_mw + system.up_reserve_mw[self._day.interval[self._steps]] - most_mw).clip(0)
        return efficiency_loss_mw + _IMBALANCE_COST * imbalance_mw + _RESERVE_COST * lacking_reserve_mw

    def _out_of_order_cost(self, committable: int, on: Flags) -> Floats:
        """Return a cost of running in each step that keeps a station's turbines in their order of priority.

        It costs to run while an earlier turbine is off, and it pays while a later one is on, unless that is scheduled.
        """
        day = self._day
        stations = [(machines + day.machine_rows.start).tolist() for machines in day.system.river.stations]
        station = next(committables for committables in stations if committable in committables)
        place = station.index(committable)
        scheduled_on = self._reference.on[:, self._steps]
        cost = np.zeros(len(self._steps))
        for earlier in station[:place]:
            is_scheduled = scheduled_on[committable] & ~scheduled_on[earlier]
            cost += ~on[earlier] & ~is_scheduled & self._state.available[earlier]
        for later in station[place + 1 :]:
            is_scheduled = scheduled_on[later] & ~scheduled_on[committable]
            cost -= on[later] & ~is_scheduled
        return cost * day.size_mw[committable]

    # Moving the events.

    def _move_events(self, committable: int, running_cost: Floats) -> None:
        """Move each of a committable's events to its cheapest step, given the cost of being on in each step.

        It stays the minimum times away from its neighbours. Of steps that cost the same, the nearest to the schedule's
        is taken.
        """
        events = self._events[committable]
        cost_before = np.append(0, running_cost.cumsum())  # of running from now until each step
        is_on = bool(self._state.on[committable])
        for number, event in enumerate(events):
            earliest = event.earliest
            if number > 0:
                earliest = max(earliest, events[number - 1].step + _whole_steps(self._minimum_h(committable, is_on)))
            if number + 1 < len(events):
                following = events[number + 1].step
            else:
                following = self._next_scheduled_event(committable, event.scheduled)
            latest = min(event.latest, following - _whole_steps(self._minimum_h(committable, not is_on)))
            choices = np.arange(earliest, latest + 1)
            if choices.size:
                # A stop runs until its step, and a start runs from it.
                until_then = cost_before[(choices - self._state.step).clip(max=len(running_cost))]
                costs = until_then if is_on else -until_then
                event.step = int(choices[np.lexsort((np.abs(choices - event.scheduled), costs))[0]])
            is_on = not is_on

    def _next_scheduled_event(self, committable: int, after: int) -> int:
        """Return the first later step in which the schedule changes a committable's state."""
        on = self._reference.on[committable, after:]
        has_changed = on != on[0]
        return after + int(has_changed.argmax()) if has_changed.any() else _NEVER

    def _minimum_h(self, committable: int, is_on: bool) -> float:
        """Return the least time for which a committable stays on, or off."""
        committables = self._day.system.committables
        return committables.min_up_h[committable] if is_on else committables.min_down_h[committable]

    def _states(self, committable: int) -> Flags:
        """Return whether a committable is on in each step, with its events where they now are."""
        events_so_far = np.searchsorted([event.step for event in self._events[committable]], self._steps, "right")
        is_reversed = events_so_far % 2 == 1
        return (self._state.on[committable] ^ is_reversed) & self._may_run[committable]

    def _commitment(self) -> Flags:
        return np.array([self._states(committable) for committable in range(len(self._events))]).reshape(
            -1, len(self._steps)
        )

    # Finding the events that are still to come.

    def _pending_events(self, committable: int) -> list[_SwitchingEvent]:
        """Return a committable's events from now on. If it is in the wrong state, one is late, early or missing."""
        state = self._state
        now = state.step
        events = self._scheduled_events(committable)
        done = sum(event.scheduled < now for event in events)
        if state.on[committable] != self._scheduled_on[committable]:
            last_is_late = done > 0 and events[done - 1].latest >= now - 1
            next_came_early = done < len(events) and events[done].earliest <= now
            if last_is_late:
                done -= 1
            elif next_came_early:
                done += 1
            else:  # it goes back to its scheduled state as soon as it can
                events.insert(done, _SwitchingEvent(scheduled=now, earliest=now, latest=now, step=now))
                if state.available[committable] and self._day.has_power[committable]:
                    self.off_schedule.append(committable)
        self._restrict(committable, events[done:])
        return events[done:]

    def _scheduled_events(self, committable: int) -> list[_SwitchingEvent]:
        """Return the schedule's events of a committable, up to the last that could be moved into the look-ahead.

        Each stays nearer to its own time than to its neighbours', so that it is always plain which have happened.
        """
        day = self._day
        most_shift = self._most_shift if day.is_turbine[committable] else 0
        steps = self._reference.switching_steps(committable)
        long_before = 2 * (self._reference.first - day.step_count)
        long_after = 3 * day.step_count
        return [
            _SwitchingEvent(
                scheduled=step,
                earliest=max(step - most_shift, (before + step) // 2 + 1),
                latest=min(step + most_shift, (step + after - 1) // 2),
                step=step,
            )
            for before, step, after in zip([long_before, *steps], steps, [*steps[1:], long_after], strict=False)
            if step - most_shift <= self._steps[-1]
        ]

    def _restrict(self, committable: int, events: list[_SwitchingEvent]) -> None:
        """Keep pending events out of the steps whose states the case gives, and put them off for the minimum times."""
        day = self._day
        is_given = day.system.committables.is_given[committable, day.interval]
        is_on = bool(self._state.on[committable])
        soonest = self._state.step
        waiting_h = self._minimum_h(committable, is_on) - self._state.since_h[committable]
        if waiting_h > 0:
            soonest += _whole_steps(waiting_h)
        for event in events:
            last_given = np.flatnonzero(is_given[: event.scheduled]).max(initial=-1)
            next_given = (event.scheduled + np.flatnonzero(is_given[event.scheduled :])).min(initial=day.step_count)
            event.earliest = max(event.earliest, soonest, last_given + 1)
            event.latest = min(event.latest, next_given)
            event.step = max(event.step, soonest)
            is_on = not is_on
            soonest = event.step + _whole_steps(self._minimum_h(committable, is_on))


def _whole_steps(hours: float) -> int:
    """Return the steps that cover these hours, and at least one."""
    return max(int(np.ceil(hours / STEP_H - TIME_TOLERANCE)), 1)
