"""The states over the look-ahead. Only a turbine's scheduled starts and stops may move (C1)."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.state import State

_BEND = 0.4  # the running plants lose this × the square of the share by which they are off their points
_SHORT, _RESERVE = 1e3, 2  # the cost of a MW of load or reserve that is lacking, in MW lost
_LEVEL = 0.03  # of a turbine's power: what it gains by running, at a deadband's width beyond its deadband
_STAY = 2e-4  # of its power, for each step that it is moved
_SWEEPS = 3


@dataclass
class _Event:
    scheduled: int
    earliest: int
    latest: int
    at: int


class Retiming:
    """Each event in turn takes the step that best fits the scheduled powers to the load, and the levels."""

    def __init__(self, course: Course, state: State, steps: Indices) -> None:
        self._course, self._state, self._steps = course, state, steps
        self._reach = round(course.day.case.retime_minutes / 5)
        self._scheduled_on = course.states_before(state.step)[0]
        self._may_run: Flags = (
            course.day.system.switches.most_on[:, course.day.interval[steps]] & state.available[:, None]
        )
        self.astray: list[int] = []  # the switches whose state no retiming explains
        self._events = [self._pending(switch) for switch in range(len(state.on))]
        self.as_scheduled: Flags = np.array([self._states(switch) for switch in range(len(state.on))]).reshape(
            -1, len(steps)
        )

    def retimed(self, load_mw: Floats) -> Flags:
        course, state, day, steps = self._course, self._state, self._course.day, self._steps
        system, river, on, when = day.system, day.system.river, self.as_scheduled.copy(), day.interval[steps]
        count, machines = len(on), system.switches.of_machines
        delivered = system.delivered[:count, when]
        point_mw = delivered * np.take_along_axis(course.power_mw[:count], course.nearest[:, steps], 1)
        is_pump = np.append(np.zeros(len(system.thermal.units), bool), river.sign < 0)[:, None]
        least_mw, most_mw = (
            np.where(is_pump, point_mw, delivered * each[:, None]) for each in (day.least_mw, day.size_mw[:count])
        )
        net_mw = (
            load_mw
            - system.import_mw[:, when].sum(axis=0)
            - (
                system.delivered[count:, when]
                * (course.power_mw[count:, steps] + state.extra_renewable_mw[:, None]).clip(0)
            ).sum(axis=0)
        )
        gives_mw = np.array([point_mw, least_mw, most_mw])

        off_hm3 = state.volume_hm3 - course.volume_hm3[:, state.step]
        beyond = (off_hm3 - off_hm3.clip(-day.deadband_hm3, day.deadband_hm3)) / np.maximum(
            day.deadband_hm3, 0.01 * day.range_hm3 + 1e-9
        )
        eager = np.zeros(count)
        eager[machines] = _LEVEL * (day.source - day.target).T[river.is_machine] @ beyond.clip(-3, 3)

        def cost(total_mw: Floats) -> Floats:
            point, least, most = total_mw
            short = (net_mw - most).clip(0) + (least - net_mw).clip(0)
            lacking = (net_mw + system.up_reserve_mw[when] - most).clip(0)
            return (
                _BEND * (net_mw - point) ** 2 / np.maximum(most, 0.1 * system.peak_mw)
                + _SHORT * short
                + _RESERVE * lacking
            )

        for _ in range(_SWEEPS):
            before = on.copy()
            for switch in (
                each for each in np.flatnonzero(day.is_turbine & state.available).tolist() if self._events[each]
            ):
                others_mw = (gives_mw * on).sum(axis=1) - gives_mw[:, switch] * on[switch]
                running = cost(others_mw + gives_mw[:, switch]) - cost(others_mw) - eager[switch] * point_mw[switch]
                running += self._out_of_turn(switch, on) + _STAY * day.size_mw[switch] * np.where(
                    course.on[switch, steps], -1, 1
                )
                on[switch] = self._moved(switch, running)
            if (on == before).all():
                break
        return on

    def covering(self, is_short: Flags) -> Flags:
        """As retimed, but with every turbine that may be so on in these steps, and for as long as it ramps."""
        day, on = self._course.day, np.array([self._states(switch) for switch in range(len(self._events))])
        away = np.abs(np.subtract.outer(self._steps, self._steps[is_short])).min(axis=1)
        for switch in np.flatnonzero(day.is_turbine & self._state.available).tolist():
            is_near = away <= (day.size_mw[switch] - day.least_mw[switch]) / max(day.ramp_mw[1, switch], 1e-9)
            on[switch] = self._moved(switch, np.where(is_near, -1e3, np.where(on[switch], -1.0, 1.0)))
        return on

    def _out_of_turn(self, switch: int, on: Flags) -> Floats:
        """The cost of being on, which keeps the order that the schedule has in its station."""
        course, first = self._course, len(self._course.day.system.thermal.units)
        station = next(each + first for each in course.day.system.river.stations if switch - first in each).tolist()
        place, cost, mine = station.index(switch), np.zeros(on.shape[1]), course.on[switch, self._steps]
        for other in (each for each in station if each != switch):
            theirs = course.on[other, self._steps]
            if station.index(other) < place:
                cost += ~on[other] & ~(mine & ~theirs) & self._state.available[other]
            else:
                cost -= on[other] & ~(theirs & ~mine)
        return cost * course.day.size_mw[switch]

    def _moved(self, switch: int, running: Floats) -> Flags:
        """With each of its events at its best step, given the others and the minimum times."""
        events, state, switches = self._events[switch], self._state, self._course.day.system.switches
        so_far, least_h = np.append(0, running.cumsum()), (switches.min_down_h[switch], switches.min_up_h[switch])
        for number, event in enumerate(events):
            was_on = bool(state.on[switch]) ^ bool(number % 2)
            earliest = max(event.earliest, events[number - 1].at + _steps(least_h[was_on]) if number else 0)
            following = events[number + 1].at if number + 1 < len(events) else self._next_event(switch, event.scheduled)
            if (choices := np.arange(earliest, min(event.latest, following - _steps(least_h[not was_on])) + 1)).size:
                costs = so_far[(choices - state.step).clip(max=len(running))] * (1 if was_on else -1)
                event.at = int(choices[np.lexsort((np.abs(choices - event.scheduled), costs))[0]])
        return self._states(switch)

    def _next_event(self, switch: int, after: int) -> int:
        on = self._course.on[switch, after:]
        return after + int(np.argmax(on != on[0])) if (on != on[0]).any() else np.iinfo(np.int32).max

    def _states(self, switch: int) -> Flags:
        passed = np.searchsorted([event.at for event in self._events[switch]], self._steps, "right")
        return (self._state.on[switch] ^ (passed % 2 > 0)) & self._may_run[switch]

    def _pending(self, switch: int) -> list[_Event]:
        course, state, day, now = self._course, self._state, self._course.day, self._state.step
        switches, times = day.system.switches, course.changes(switch)
        # An event stays nearer to its own time than to the next one's, so that it is plain which have happened.
        edges = [2 * course.first - day.count * 2, *times, 3 * day.count]
        reach = self._reach * bool(day.is_turbine[switch])
        events = [
            _Event(time, max(time - reach, (before + time) // 2 + 1), min(time + reach, (time + after - 1) // 2), time)
            for before, time, after in zip(edges, times, edges[2:], strict=False)
            if time - reach <= self._steps[-1]
        ]
        done = sum(event.scheduled < now for event in events)
        if state.on[switch] != self._scheduled_on[switch]:
            if done and events[done - 1].latest >= now - 1:
                done -= 1
            elif done < len(events) and events[done].earliest <= now:
                done += 1
            else:
                events.insert(done, _Event(now, now, now, now))
                if state.available[switch] and day.is_plant[switch]:
                    self.astray.append(switch)
        events, is_on = events[done:], bool(state.on[switch])
        is_given = switches.is_given[switch, day.interval]
        least_h = switches.min_down_h[switch], switches.min_up_h[switch]
        soonest = now + (
            _steps(least_h[is_on] - state.since_h[switch]) if state.since_h[switch] < least_h[is_on] else 0
        )
        for number, event in enumerate(events):
            early, late = np.flatnonzero(is_given[: event.scheduled]), np.flatnonzero(is_given[event.scheduled :])
            event.earliest = max(event.earliest, soonest, early[-1] + 1 if early.size else 0)
            event.latest = min(event.latest, event.scheduled + late[0] if late.size else day.count)
            event.at = max(event.at, soonest)
            soonest = event.at + _steps(least_h[is_on ^ (number % 2 == 0)])
        return events


def _steps(hours: float) -> int:
    return max(int(np.ceil(hours / STEP_H - 1e-6)), 1)
