"""The default method: solve the relaxation, round it, search its neighbourhoods, and then prove what can be proved."""

import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from ltcoord.errors import SolverError
from ltcoord.nlp import Solution
from ltcoord.nlp.central_path import LostPath
from ltcoord.nlp.relaxation import relaxed_optimum
from ltcoord.shortterm.formulation import build
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.milp import add_first_tangents, by_milp, commitment_in
from ltcoord.shortterm.methods.neighbourhoods import NeighbourhoodSearch, round_in_turn
from ltcoord.shortterm.methods.outcome import STEADY_HEADS_WARNING, MethodOptions, MethodOutcome, gap_base
from ltcoord.shortterm.methods.pieces import Pieces
from ltcoord.shortterm.methods.stations import by_stations, is_hydro_case, is_too_large_for_milp
from ltcoord.shortterm.system.system import ShortSystem

_MOST_STATES_TO_BRANCH = 4000  # left to choose. With more, HiGHS spends minutes on the whole programme's first node.
# Of a unit's cost at full load, in a case too large to branch. Most units run at an end of their range, with no error.
_TANGENT_ERROR = 2e-3
_AIM = 0.8  # of the gap, for the relaxation's cost. The rest is for the lines' error.
# The search has stalled once so many trials gain less than this share of the gap.
_LEAST_GAIN = 0.1
_TRIALS = 16  # where milp follows
_TRIALS_IN_A_LIMIT = 120  # and there is a time limit to use
_TRIALS_ALONE = 40
_DISPATCH_TIME = 0.3  # of the relaxation's: so much is kept from the time limit for the dispatch and the check,
_LEAST_DISPATCH_S = 2.0  # and this too
_REPORT_EVERY_S = 2.0


def by_search(system: ShortSystem, options: MethodOptions) -> MethodOutcome:
    """Choose the commitment. A hydro case is rounded by stations, and any other by intervals and then improved.

    milp goes on from there if a gap is left and the case is small enough, or if there is no schedule yet.
    """
    best = None
    if is_hydro_case(system):
        options = options.sooner_by(_LEAST_DISPATCH_S)
        best = by_stations(system, options)
    else:
        with suppress(LostPath):
            search = _Search(system, options)
            options = search.options
            best = search.run()
    if best is None:
        return by_milp(system, options)
    if _can_branch(system) and best.lower_bound is not None and not (best.meets(options.gap) or best.was_stopped):
        return by_milp(system, options, start=best)
    return best


def _can_branch(system: ShortSystem) -> bool:
    """Whether HiGHS can make headway on the whole programme."""
    return bool(system.committables.undecided.sum() <= _MOST_STATES_TO_BRANCH and not is_too_large_for_milp(system))


class _Search:
    def __init__(self, system: ShortSystem, options: MethodOptions) -> None:
        self._began = time.monotonic()
        options.progress("Solving the relaxation")
        self._system = system
        self._model = build(system)
        add_first_tangents(self._model, (1 - _AIM) * options.gap if _can_branch(system) else _TANGENT_ERROR)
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
        """Whether the last trials gained little. A time limit that milp cannot use is used up all the same."""
        options = self.options
        has_time_limit = np.isfinite(options.deadline)
        if _can_branch(self._system):
            trials = _TRIALS_IN_A_LIMIT if has_time_limit else _TRIALS
        elif has_time_limit:
            return False
        else:
            trials = _TRIALS_ALONE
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
