"""One stage in HiGHS, solved again and again from the last basis. Only its givens change.

Of the cuts and of the coverage's rows, it holds those that mattered lately, and takes in others as they are violated.
"""

from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp import Solution
from ltcoord.nlp.highs import SMALLEST_COEFFICIENT, add_rows
from ltcoord.policies.heads import HeadRows, Tangents
from ltcoord.policies.knowledge import Family, Knowledge
from ltcoord.policies.problem import Problem
from ltcoord.policies.programme import Rows
from ltcoord.policies.stage import IntervalStage

_TOLERANCE = 1e-8  # scaled: of HiGHS, and of a row that is not yet taken in
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": SMALLEST_COEFFICIENT,
    # These three take almost half off the time of a large system's solves. The programme is scaled already.
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_iteration_limit": 20_000,  # a warm basis can stall among cuts that are nearly parallel
}
# Tried in turn, each from nothing, when the last basis leads to no optimum.
_DEFAULTS = {"simplex_scale_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 1.0}
_RESTARTS: tuple[dict[str, object], ...] = (
    {**_DEFAULTS},
    {**_DEFAULTS, "presolve": "on"},
    {**_DEFAULTS, "presolve": "on", "primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-6},
    {**_DEFAULTS, "solver": "ipm"},
)
_LEAST_FUTURE = (
    -1e4
)  # mean intervals' demands at the typical price, for each stage. It only keeps early solves bounded.
_LATELY = 2  # iterations
_MOST_TAKEN_IN = 30  # of one family, after one solve
_MEMORY = 0.7  # the weight of the earlier rounds in the mean of their energies, which guides the search

# Work is counted in nominal seconds, about those of one core. Unlike the clock, they are the same in every run.
_SOLVE_S = 2.5e-4
_SOLVE_S_PER_ENTRY = 3e-7
_SEARCH_S = 1.5e-3
_SEARCH_S_PER_PLANT = 6e-5


class Outcome(NamedTuple):
    """A stage's solution."""

    value: float  # its own cost and the discounted future's, without tie-breaks
    x: Floats
    reduced_costs: list[float]


class Effort(NamedTuple):
    """How far to search for violated inequalities of `exact`."""

    most_rounds: int
    least_gain: float  # scaled: a round that adds less to the cost is the last


class StageSolver:
    def __init__(self, problem: Problem, node: int, knowledge: list[Knowledge], iteration: int) -> None:
        """It adds to the knowledge, and marks in it what matters in this iteration."""
        self.stage = problem.stages[problem.prices.nodes[node].stage]
        self.price_changes = problem.price_changes(node)
        self._search = problem.search
        self._iteration = iteration
        after = problem.after(node)
        self._cuts = Family.empty(0) if after is None else knowledge[after].cuts
        self._coverage = knowledge[node].coverage
        self._held_cuts: set[int] = set()
        self._held_coverage: set[int] = set()
        self._given = self.stage.given.astype(np.int32)
        self._has_tie_breaks = False
        self.work_s = 0.0

        stage = self.stage
        cost = problem.cost_at(node)
        self._cost = cost.matrix.toarray()[0]
        self._cost[stage.future] = stage.discount
        self._cost_constant = float(cost.constant[0])
        self.lower = stage.programme.lower.copy()
        self.upper = stage.programme.upper.copy()
        self.lower[stage.future] = 0 if after is None else _LEAST_FUTURE * len(problem.stages)
        if isinstance(stage, IntervalStage):
            only_for_prices = [stage.extra_load, *stage.unused_energy, *stage.other_burns]
            self.lower[only_for_prices] = 0
            self.upper[only_for_prices] = 0

        self._highs = highspy.Highs()
        self._set_options(_OPTIONS)
        self._highs.addVars(len(self.lower), self.lower, self.upper)
        self._highs.changeColsCost(len(self._cost), np.arange(len(self._cost)), self._cost)
        self._size = len(self._cost)
        self._add(stage.programme.rows)
        self._hold_cuts(np.flatnonzero(self._cuts.last_used >= iteration - _LATELY))
        self._hold_coverage(np.flatnonzero(self._coverage.last_used >= iteration - _LATELY))

    def break_ties(self, wanted: bool) -> None:
        """Decisions are made with the tie-breaks. Cuts are made without, so that they stay below the true cost."""
        if wanted != self._has_tie_breaks:
            cost = self._cost + wanted * self.stage.tie_breaks
            self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
            self._has_tie_breaks = wanted

    def bound(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def price(self, columns: Indices, cost: Floats) -> None:
        """Give some columns another cost. They must have no tie-breaks."""
        self._cost[columns] = cost
        self._highs.changeColsCost(len(columns), columns, cost)

    def move_heads(self, rows: HeadRows, tangents: Tangents) -> None:
        """Put the heads on these tangents. The basis is kept."""
        for entry in zip(rows.entry_rows.tolist(), rows.entry_columns.tolist(), tangents.entries.tolist(), strict=True):
            self._highs.changeCoeff(*entry)
        self._highs.changeRowsBounds(len(rows.rows), rows.rows, tangents.right_side, tangents.right_side)

    def solve(self, givens: Floats | None = None) -> Outcome:
        """The optimum under all that is known, with these givens or else the last."""
        if givens is not None:
            self._highs.changeColsBounds(len(givens), self._given, givens, givens)
        while True:
            solution = self._optimum()
            x = np.array(solution.col_value)
            if not self._take_in_violated(x):
                return Outcome(self._cost @ x + self._cost_constant, x, solution.col_dual)

    def covered(self, outcome: Outcome, effort: Effort) -> Outcome:
        """Search for inequalities of `exact` that the last solution violates, and solve again with them."""
        stage = self.stage
        if not isinstance(stage, IntervalStage) or not self._search.is_needed[stage.interval.number]:
            return outcome
        interval = stage.interval
        guide_gwh = None
        values = [outcome.value]
        for _ in range(effort.most_rounds):
            whole = stage.programme.whole.at(outcome.x)
            output = interval.model.dispatch.output(Solution.at(interval.nlp, whole))
            if guide_gwh is not None:
                guide_gwh = output.energy_gwh + _MEMORY * (guide_gwh - output.energy_gwh)
            cuts = self._search.violated(output, guide_gwh)
            guide_gwh = output.energy_gwh if guide_gwh is None else guide_gwh
            self.work_s += _SEARCH_S + _SEARCH_S_PER_PLANT * len(output.energy_gwh)
            if not cuts:
                break
            rows = self._search.rows(interval.number, cuts).of(stage.programme.whole)
            rows = rows.chosen(rows.at(outcome.x) > _TOLERANCE)
            if not rows.constant.size:
                break
            self._coverage.add(rows.matrix, rows.constant, self._iteration - 1)
            self._hold_coverage(np.arange(len(self._coverage) - len(rows.constant), len(self._coverage)))
            outcome = self.solve()
            values.append(outcome.value)
            if len(values) > 3 and values[-1] - values[-4] < effort.least_gain:
                break
        return outcome

    def _take_in_violated(self, x: Floats) -> bool:
        """Hold the known rows that x violates most. If there are none, mark those that bind."""
        excess_of_cuts = self._cuts.at(x[self.stage.closing]) - x[self.stage.future] if len(self._cuts) else None
        excess_of_coverage = self._coverage.at(x) if len(self._coverage) else None
        has_grown = False
        for family, excess, held, hold in (
            (self._cuts, excess_of_cuts, self._held_cuts, self._hold_cuts),
            (self._coverage, excess_of_coverage, self._held_coverage, self._hold_coverage),
        ):
            if excess is None:
                continue
            tight = (excess > -_TOLERANCE).nonzero()[0]
            violated = [row for row in tight.tolist() if row not in held and excess[row] > _TOLERANCE]
            if violated:
                violated.sort(key=lambda row: -excess[row])
                hold(np.array(violated[:_MOST_TAKEN_IN]))
                has_grown = True
            else:
                family.last_used[[row for row in tight.tolist() if row in held]] = self._iteration
        return has_grown

    def _hold_cuts(self, rows: Indices) -> None:
        """slopes · closing state − future ≤ −constant."""
        count = len(rows)
        if not count:
            return
        values = np.hstack([self._cuts.matrix[rows], np.full((count, 1), -1.0)])
        columns = np.append(self.stage.closing, self.stage.future)
        starts = np.arange(count) * len(columns)
        upper = -self._cuts.constant[rows]
        self._highs.addRows(
            count, np.full(count, -np.inf), upper, values.size, starts, np.tile(columns, count), values.ravel()
        )
        self._held_cuts.update(rows.tolist())
        self._size += values.size

    def _hold_coverage(self, rows: Indices) -> None:
        if len(rows):
            self._add(Rows(self._coverage.matrix[rows], np.full(len(rows), -np.inf), -self._coverage.constant[rows]))
            self._held_coverage.update(rows.tolist())

    def _add(self, rows: Rows) -> None:
        add_rows(self._highs, sp.csr_matrix(rows.matrix), rows.lower, rows.upper)
        self._size += rows.matrix.nnz

    def _optimum(self) -> highspy.HighsSolution:
        highs = self._highs
        highs.run()
        self.work_s += _SOLVE_S + _SOLVE_S_PER_ENTRY * self._size
        for options in _RESTARTS:
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            highs.passModel(highs.getLp())
            self._set_options(options)
            highs.run()
            self._set_options({"solver": "choose", **_OPTIONS})
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            where = self.stage.interval.system.time.intervals[0] if isinstance(self.stage, IntervalStage) else "signing"
            raise SolverError(
                f'HiGHS found no optimum for "{where}". Its last word: {highs.modelStatusToString(status)}'
            )
        return highs.getSolution()

    def _set_options(self, options: dict[str, object]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


class Solvers(dict[int, StageSolver]):
    """By node: its solver, which is made when it is first needed. They work on a copy of the knowledge."""

    def __init__(self, problem: Problem, knowledge: list[Knowledge], iteration: int) -> None:
        self.knowledge = [each.copy() for each in knowledge]
        self._problem = problem
        self._iteration = iteration

    def __missing__(self, node: int) -> StageSolver:
        self[node] = StageSolver(self._problem, node, self.knowledge, self._iteration)
        return self[node]
