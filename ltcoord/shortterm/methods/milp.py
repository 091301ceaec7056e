"""The commitment by mixed-integer programming. Its costs and curves are enclosed by lines, so its bound is valid."""

import time
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.errors import SolverError
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution, Variables
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.nlp.mixed import Mixed, solve_mixed
from ltcoord.shortterm.formulation import ScheduleModel, build
from ltcoord.shortterm.formulation.grid import add_loss_tangents
from ltcoord.shortterm.formulation.units import add_cost_tangents
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.outcome import STEADY_HEADS_WARNING, MethodOptions, MethodOutcome
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.system import ShortSystem

_MOST_ROUNDS = 30
_NODES_UNASKED = 200  # from a good start, where the user has given neither a gap nor a time limit
_REPORT_EVERY_S = 5.0
_MOST_FIRST_TANGENTS = 8  # to each quadratic cost
_SEARCH_SHARE = 0.8  # of the gap, for HiGHS's search. The rest is for the lines' error.
_LEAST_PROGRESS = 0.1  # of the gap that is left: a round that repeats a commitment must raise the bound by so much
_SMALLEST_ERROR = 1e-12  # of a tangent, in money an hour: it keeps their number finite at a gap of 0
_NO_DISPATCH = (
    "no commitment that milp chose could be dispatched with the turbines' true curves. "
    "Give more of it in commitment.csv, or give an emergency price."
)


def by_milp(
    system: ShortSystem, options: MethodOptions, kept_on: Flags | None = None, start: MethodOutcome | None = None
) -> MethodOutcome:
    """Choose the commitment, with the states that `kept_on` marks held on; or improve on a `start` and its bound.

    The heads follow the volumes, by planes. If that gives no schedule, they are taken at their most favourable.
    """
    try:
        return _OuterApproximation(system, options, kept_on, curves=[]).run(start)
    except SolverError:
        if not system.river.heads_vary:
            raise
    return _OuterApproximation(system, options, kept_on, curves=system.river.curves_at_every_head()).run(start)


def commitment_in(model: ScheduleModel, solution: Solution) -> Indices:
    """The commitment in a solution of a relaxation whose states are whole."""
    bands = [band * solution.value(state) for band, state in enumerate(model.states.in_band, 1)]
    return np.sum(bands, axis=0).round().astype(int)


def add_first_tangents(relaxation: ScheduleModel, allowed_error: float) -> None:
    """Add evenly spaced tangents to each quadratic cost, enough for an error of this share of its cost at full load.

    Tangents d apart are at most quadratic × (d/2)² too low. The one at 0 is the variable's own bound.
    """
    thermal = relaxation.system.thermal
    error_per_h = allowed_error * np.abs(thermal.full_load_price) * thermal.capacity_mw + _SMALLEST_ERROR
    needed = np.ceil(thermal.span_mw * np.sqrt(thermal.quadratic / error_per_h) / 2)
    count = np.minimum(needed, _MOST_FIRST_TANGENTS)
    for number in range(1, int(count.max(initial=0)) + 1):
        at_mw = by_row(thermal.span_mw * number / count.clip(1))
        chosen = np.broadcast_to(by_row(count) >= number, relaxation.units.on.shape)
        add_cost_tangents(relaxation.nlp, relaxation.system, relaxation.units, at_mw, chosen)


class _OuterApproximation:
    """Each round solves the relaxation, dispatches its commitment exactly, and adds tangents at both solutions."""

    def __init__(
        self, system: ShortSystem, options: MethodOptions, kept_on: Flags | None, curves: Sequence[Curves]
    ) -> None:
        self._system = system
        self._options = options
        self._relaxation = build(system, curves=curves)
        add_first_tangents(self._relaxation, (1 - _SEARCH_SHARE) * options.gap)
        self._new_bounds: NewBounds = {}
        if kept_on is not None:
            on = self._relaxation.states.integers[0]
            self._new_bounds = {on: (np.maximum(on.lower, kept_on), on.upper)}
        self._best: MethodOutcome | None = None
        self._best_states: dict[Variables, Floats] = {}  # HiGHS starts from them
        self._was_dispatched: dict[bytes, bool] = {}  # of each commitment so far

    def run(self, start: MethodOutcome | None) -> MethodOutcome:
        """Go on until the gap is closed or no longer narrows, and return the best schedule."""
        options = self._options
        planes = self._relaxation.hydro.planes
        gives_a_bound = planes is not None and planes.are_valid
        bound = -np.inf
        has_excluded = False
        iterations: list[dict[str, float]] = []
        most_nodes = None
        if start:
            self._begin_with(start)
            bound = -np.inf if start.lower_bound is None else start.lower_bound
            iterations += start.iterations
            most_nodes = None if options.must_prove_gap or np.isfinite(options.deadline) else _NODES_UNASKED
        for _ in range(_MOST_ROUNDS):
            try:
                found = self._solve_relaxation(most_nodes)
            except LinearInfeasibility:
                break
            except SolverError:  # a limit came before HiGHS had even taken up the best so far
                if self._best is None:
                    raise
                return replace(self._best, was_stopped=options.stop())
            previous_bound = bound
            if not has_excluded:  # IPOPT's failure proves nothing, so a bound that rests on one is not used
                bound = max(bound, found.lower_bound)

            commitment = commitment_in(self._relaxation, found.solution)
            key = commitment.tobytes()
            is_repeated = key in self._was_dispatched
            if not is_repeated:
                self._was_dispatched[key] = self._dispatch(commitment, found.solution)
            elif not self._was_dispatched[key]:  # closer lines were not enough to turn the search away from it
                self._exclude(found.solution)
                has_excluded = True

            if self._best:
                if not gives_a_bound:
                    return replace(self._best, was_stopped=found.was_stopped, warnings=[STEADY_HEADS_WARNING])
                iterations.append({"objective": self._best.objective, "lower_bound": bound})
                self._best = replace(self._best, lower_bound=bound, was_stopped=options.stop(), iterations=iterations)
                is_stuck = is_repeated and bound - previous_bound < _LEAST_PROGRESS * (self._best.objective - bound)
                if (self._best.gap or 0) <= options.gap or self._best.was_stopped or is_stuck or not found.is_optimal:
                    break
            self._add_tangents_at(self._relaxation, found.solution)
        if self._best is None:
            raise SolverError(_NO_DISPATCH)
        return self._best

    def _begin_with(self, start: MethodOutcome) -> None:
        """Take a schedule as the best so far."""
        self._best = start
        self._was_dispatched[start.commitment.tobytes()] = True
        self._add_tangents_at(start.model, start.solution)
        on, *higher_bands = self._relaxation.states.integers
        self._best_states = {
            block: (start.commitment == band).astype(float) for band, block in enumerate(higher_bands, 2)
        }
        self._best_states[on] = (start.commitment > 0).astype(float)

    def _solve_relaxation(self, most_nodes: int | None) -> Mixed:
        """Search with HiGHS to its share of the gap: of the objective, or of the inflows' worth if that is more."""
        options = self._options
        options.progress("Choosing the commitment with HiGHS")
        gap = _SEARCH_SHARE * options.gap
        limits: dict[str, float] = {"mip_max_nodes": most_nodes} if most_nodes else {}
        if self._best:  # HiGHS can go a minute without asking whether to stop
            limits["time_limit"] = max(options.deadline - time.monotonic(), 0.0)
        reported = time.monotonic()

        def watch(cost: float, bound: float) -> None:
            nonlocal reported
            if np.isfinite(cost - bound) and time.monotonic() > reported + _REPORT_EVERY_S:
                reported = time.monotonic()
                base = max(abs(cost), cost + self._system.inflow_value, self._system.cost_scale)
                options.report("Branching", (cost - bound) / base)

        return solve_mixed(
            self._relaxation.nlp,
            self._relaxation.states.integers,
            gap,
            stop=options.stop,
            start=self._best_states,
            new_bounds=self._new_bounds,
            verbose=options.verbose,
            enough=gap * max(self._system.inflow_value, 0),
            limits=limits,
            watch=watch,
        )

    def _dispatch(self, commitment: Indices, relaxed: Solution) -> bool:
        """Dispatch a commitment exactly, and keep it if it is the best so far. Returns whether it has a dispatch."""
        self._options.progress("Dispatching it exactly")
        try:
            outcome = by_nlp(self._system, commitment, self._options, near=relaxed.values)
        except SolverError:
            return False
        self._add_tangents_at(outcome.model, outcome.solution)
        if self._best is None or outcome.objective < self._best.objective:
            self._best = outcome
            self._best_states = {block: relaxed[block].round() for block in self._relaxation.states.integers}
        return True

    def _add_tangents_at(self, solved: ScheduleModel, solution: Solution) -> None:
        """Tighten the relaxation at a solution of `solved`, which is the relaxation itself or an exact model."""
        relaxation = self._relaxation
        above_mw = solution.value(solved.units.above_mw)
        add_cost_tangents(relaxation.nlp, self._system, relaxation.units, above_mw, above_mw > 0)
        if relaxation.grid.square:
            flow_mw = solution.value(solved.grid.flow_mw)
            add_loss_tangents(relaxation.nlp, relaxation.grid.square, relaxation.grid.flow_mw, flow_mw)
        machine_m3s = solution[solved.water.machine_m3s]
        if relaxation.hydro.enclosure:
            relaxation.hydro.enclosure.refine(machine_m3s)
        if relaxation.hydro.planes:
            volume_hm3 = by_row(self._system.river.initial_hm3) + solution[solved.water.volume_change_hm3]
            relaxation.hydro.planes.refine(volume_hm3, machine_m3s)

    def _exclude(self, solution: Solution) -> None:
        """Cut off the commitment in this solution: at least one state must differ from it.

        Σ (state, where it was 0) + Σ (1 − state, where it was 1) ≥ 1
        """
        differences = ca.MX(0)
        for block in self._relaxation.states.integers:
            was = solution[block].round()
            differences += over_horizon(over_rows(times(1 - 2 * was, block.symbol))) + was.sum()
        self._relaxation.nlp.constrain("excluded", differences, (["commitment"],), 1, lower=1)
