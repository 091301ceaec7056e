"""One step of the dispatch: from a state to base points and alarms."""

import time
from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Indices
from ltcoord.errors import SolverError
from ltcoord.shortterm.realtime.alarms import Alarm, lookahead_alarms
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.programme import Lookahead, look_ahead
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.retiming import Retiming
from ltcoord.shortterm.realtime.state import DispatchState

_UNSERVED_TOLERANCE_MW = 1e-6  # less is within the solver's tolerances


@dataclass(frozen=True)
class Dispatcher:
    """Looks `hours` ahead, and gives up on a step that takes longer than `time_limit_s`."""

    hours: float
    time_limit_s: float

    def step(self, reference: ReferenceSchedule, state: DispatchState) -> tuple[Lookahead, list[Alarm]]:
        """Return the cheapest look-ahead of up to three commitments, with its alarms.

        Raises SolverError if a solve fails or is late.
        """
        deadline = time.perf_counter() + self.time_limit_s
        is_turbine = reference.day.is_turbine
        steps = np.arange(state.step, min(state.step + round(self.hours / STEP_H), reference.end))
        retiming = Retiming(reference, state, steps)
        retimed = retiming.retimed()
        ahead = self._solve(reference, state, steps, retimed, deadline)

        # Retiming sees no lines or water limits. So if a limit gives way, try the scheduled times too.
        if ahead.violations and (retimed != retiming.as_scheduled)[is_turbine].any():
            ahead = _cheaper(ahead, self._solve(reference, state, steps, retiming.as_scheduled, deadline))

        is_short = ahead.unserved_mw.sum(axis=0) > _UNSERVED_TOLERANCE_MW
        if is_short.any():
            covering = retiming.covering(is_short)
            if (covering != retimed)[is_turbine].any():
                ahead = _cheaper(ahead, self._solve(reference, state, steps, covering, deadline))
        return ahead, lookahead_alarms(reference, state, ahead, retiming.off_schedule)

    def _solve(
        self, reference: ReferenceSchedule, state: DispatchState, steps: Indices, on: Flags, deadline: float
    ) -> Lookahead:
        """Solve for one commitment. An answer that comes after the deadline counts as a failure."""
        day = reference.day
        on = on.copy()
        on[day.machine_rows][day.system.river.is_spillway] = False  # they have no segments: they follow the levels
        try:
            return look_ahead(reference, state, steps, on, max(deadline - time.perf_counter(), 0))
        finally:
            if time.perf_counter() > deadline:
                raise SolverError(f"it took over {self.time_limit_s:g} s")


def _cheaper(first: Lookahead, second: Lookahead) -> Lookahead:
    return second if second.cost < first.cost else first
