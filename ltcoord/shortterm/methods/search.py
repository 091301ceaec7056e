"""The default method: solve the relaxation, round it, search its neighbourhoods, and then prove what can be proved."""

import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from ltcoord.errors import SolverError
from ltcoord.nlp import Solution
from ltcoord.nlp.relaxation import relaxed_optimum
from ltcoord.shortterm.formulation import build
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.milp import add_first_tangents, by_milp, commitment_in
from ltcoord.shortterm.methods.neighbourhoods import NeighbourhoodSearch, round_in_turn
from ltcoord.shortterm.methods.outcome import STEADY_HEADS_WARNING, MethodOptions, MethodOutcome, gap_base
from ltcoord.shortterm.methods.pieces import Pieces
from ltcoord.shortterm.system.system import ShortSystem

_MOST_STATES_TO_BRANCH = 4000  # left to choose. With more, HiGHS spends minutes on the whole programme's first node.
_TANGENT_ERROR = 2e-3  # of a unit's cost at full load. Most units run at an end of their range, where there is none.
_AIM = 0.8  # of the gap, for the relaxation's cost. The rest is for the lines' error.
_LEAST_GAIN = 0.05  # of the gap, in so many neighbourhoods for each day of hours; with less, the search has stalled
_TRIALS_A_DAY = 8
_LEAST_TRIALS = 24
_DISPATCH_TIME = 0.3  # of the relaxation's: so much is kept from the time limit for the dispatch and the check,
_LEAST_DISPATCH_S = 2.0  # and this too
_REPORT_EVERY_S = 2.0


def by_search(system: ShortSystem, options: MethodOptions) -> MethodOutcome:
    """Choose the commitment. If rounding finds none that has a dispatch, milp searches the whole programme."""
    search = _Search(system, options)
    best = search.run()
    if best is None:
        return by_milp(system, search.options)
    can_branch = system.committables.undecided.sum() <= _MOST_STATES_TO_BRANCH
    if can_branch and best.lower_bound is not None and not (best.meets(options.gap) or best.was_stopped):
        return by_milp(system, search.options, start=best)
    return best


class _Search:
    def __init__(self, system: ShortSystem, options: MethodOptions) -> None:
        self._began = time.monotonic()
        options.progress("Solving the relaxation")
        self._system = system
        self._model = build(system)
        add_first_tangents(self._model, _TANGENT_ERROR)
        relaxed, self._bound = relaxed_optimum(self._model.nlp)
        self._pieces = Pieces(self._model, relaxed)
        planes = self._model.hydro.planes
        self._has_bound = planes is not None and planes.are_valid
        self._cost_base = gap_base(self._model, relaxed)
        self.options = options.sooner_by(_LEAST_DISPATCH_S + _DISPATCH_TIME * (time.monotonic() - self._began))
        self._iterations: list[dict[str, float]] = []

    def run(self) -> MethodOutcome | None:
        """The best schedule that the neighbourhoods give, or None if there is none."""
        options = self.options
        options.progress("Rounding it, interval by interval")
        point = round_in_turn(self._pieces, self._cost_base, options.stop)
        if point is None:
            return None
        search = NeighbourhoodSearch(self._pieces, point, self._cost_base)
        best = None
        aim = self._bound + _AIM * options.gap * self._cost_base
        while True:
            has_reached_aim = self._improve(search, aim)
            outcome = self._dispatch(search)
            if outcome and (best is None or outcome.objective < best.objective):
                best = outcome
            if outcome is None or best is None or best.meets(options.gap) or not has_reached_aim:
                break
            aim -= outcome.objective - search.cost
        if best is None:
            return None
        iterations = [*self._iterations, {"objective": best.objective, "lower_bound": best.lower_bound or np.nan}]
        return replace(best, iterations=iterations, was_stopped=options.stop() and not best.meets(options.gap))

    def _improve(self, search: NeighbourhoodSearch, aim: float) -> bool:
        """Search neighbourhoods until the relaxation's cost reaches the aim, and return whether it did."""
        options = self.options
        costs = [search.cost]
        reported = -np.inf
        with closing(search.steps(options.stop)) as steps:
            while costs[-1] > aim:
                if options.stop() or self._has_stalled(costs):
                    return False
                if time.monotonic() > reported + _REPORT_EVERY_S:
                    reported = time.monotonic()
                    options.report("Searching neighbourhoods", (costs[-1] - self._bound) / self._cost_base)
                costs.append(next(steps))
        return True

    def _has_stalled(self, costs: list[float]) -> bool:
        """Whether the last trials gained little. A time limit is used up, but for any half that milp can use."""
        options = self.options
        can_branch = self._system.committables.undecided.sum() <= _MOST_STATES_TO_BRANCH
        if np.isfinite(options.deadline) and not can_branch:
            return False
        trials = max(_TRIALS_A_DAY * len(self._system.intervals) // 24, _LEAST_TRIALS)
        return len(costs) > trials and costs[-1 - trials] - costs[-1] <= _LEAST_GAIN * options.gap * self._cost_base

    def _dispatch(self, search: NeighbourhoodSearch) -> MethodOutcome | None:
        """The exact dispatch of the search's commitment, or None if it has none."""
        self.options.progress("Dispatching it exactly")
        solution = Solution.at(self._model.nlp, search.point)
        with suppress(SolverError):
            outcome = by_nlp(self._system, commitment_in(self._model, solution), self.options, near=solution.values)
            if self._has_bound:
                return replace(outcome, lower_bound=self._bound)
            return replace(outcome, warnings=[STEADY_HEADS_WARNING])
        return None
