"""A large mixed-integer programme, rounded one small part at a time from the optimum of its relaxation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp.blocks import Variables
from ltcoord.nlp.mixed import Linear, run_highs
from ltcoord.nlp.solution import Solution

# HiGHS's options for one part: the root node alone, without the slower heuristics.
_SHORT_SEARCH = {
    "mip_max_nodes": 1,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_MOST_NODES = 200  # of the second search, for a part in which the short one found nothing
_STEP_EDGES = np.array([0, 0.5, 1, 2, 4, 8])  # of the linear steps that stand for a drift's square; the last has no end


class Drift(NamedTuple):
    """Sums of variables that tie the parts together, and what it costs when they leave their relaxed values.

    Each sum may fall by `below` and rise by `above`. An excess beyond that costs weight × excess² + fine × excess.
    """

    matrix: sp.csr_matrix  # a row for each sum, on the scaled variables, such that a drift of 1 is a typical one
    weight: Floats
    below: Floats
    above: Floats
    price: Floats  # the multiplier of an active limit on the sum. Room that is left within the limit earns nothing.
    fine: Floats  # each sweep multiplies it by its firmness

    @classmethod
    def of(cls, matrix: sp.csr_matrix, *arrays: ArrayLike) -> "Drift":
        """A drift from its matrix and its other fields in order, which are broadcast to one shape and flattened."""
        return cls(matrix, *(np.ravel(each).astype(float) for each in np.broadcast_arrays(*arrays)))

    def narrowed(self, margin: float) -> "Drift":
        """This drift with so much less room on either side. Room below 0 is a move that has to be made."""
        margins = np.minimum(margin, (self.below + self.above) / 2)
        return self._replace(below=self.below - margins, above=self.above - margins)


class _DriftSteps(NamedTuple):
    """Variables, each from 0 to its width, that take up the drift of some sums at a piecewise linear cost."""

    matrix: sp.coo_matrix  # sums × steps: −1 for a step that takes up a rise, and 1 for one that takes up a fall
    cost: Floats
    width: Floats


class Parts:
    """A mixed-integer programme whose parts are solved one at a time, starting from the relaxation's optimum.

    A part keeps its own rows, with the other parts' variables as they stand. All other rows enter its cost, at the
    relaxation's multipliers. `of_columns` and `of_rows` give the part of each variable and row, or −1 for none.
    """

    def __init__(
        self, relaxed: Solution, integers: Sequence[Variables], of_columns: Indices, of_rows: Indices, drift: Drift
    ) -> None:
        self._relaxed = relaxed
        self._drift = drift
        self._programme = Linear.of(relaxed.nlp, integers)
        self._part_of_column = of_columns
        self._part_of_row = of_rows
        self._is_integer = np.isin(np.arange(relaxed.nlp.variable_count), self._programme.integers)
        self._x = relaxed.x.copy()

    @property
    def solution(self) -> Solution:
        """The point as the sweeps so far have left it."""
        return Solution.at(self._relaxed.nlp, self._x.copy())

    def sweep(self, tolerance: float, firmness: float, margin: float) -> None:
        """Solve each part in turn, to within the cost `tolerance`.

        The drift's fines are multiplied by `firmness`, and its room is narrowed by `margin`. A part for which the
        short search finds nothing is searched for longer, with the other parts at their relaxed values in its rows.
        """
        options = _SHORT_SEARCH | {"mip_abs_gap": tolerance / self._relaxed.nlp.cost_scale}
        drift = self._drift.narrowed(margin)._replace(fine=firmness * self._drift.fine)
        for part in np.unique(self._part_of_column[self._part_of_column >= 0]):
            columns = np.flatnonzero(self._part_of_column == part)
            integers = np.flatnonzero(self._is_integer[columns])
            start = (integers, self._x[columns[integers]].round()) if integers.size else None
            try:
                found = run_highs(self._subproblem(part, columns, self._x, drift), options, start=start)
            except SolverError:
                longer_search = options | {"mip_max_nodes": _MOST_NODES}
                found = run_highs(self._subproblem(part, columns, self._relaxed.x, drift), longer_search, start=start)
            self._x[columns] = found.x[: len(columns)]

    def _subproblem(self, part: int, columns: Indices, x: Floats, drift: Drift) -> Linear:
        """The programme of one part: its variables, followed by the steps of the drifts that they move.

        Its own rows hold with the other variables at x. And for each sum that it moves, with the others as they stand,
        sum − rises + falls = relaxed sum + forced move
        """
        programme = self._programme
        is_own_column = self._part_of_column == part
        is_own_row = self._part_of_row == part
        prices = np.where(is_own_row, 0, self._relaxed.constraint_multipliers)
        cost = (programme.cost - programme.matrix.T @ prices)[columns]
        own_rows = programme.matrix[is_own_row]
        from_other_parts = own_rows @ np.where(is_own_column, 0, x)
        row_lower = programme.row_bounds[0][is_own_row] - from_other_parts
        row_upper = programme.row_bounds[1][is_own_row] - from_other_parts

        is_limited = np.isfinite(drift.below) | np.isfinite(drift.above)
        moved = np.flatnonzero(is_limited & (drift.matrix[:, columns].getnnz(axis=1) > 0))
        sums = drift.matrix[moved]
        forced_move = np.clip(0, -drift.below[moved], drift.above[moved])
        target = sums @ (self._relaxed.x - np.where(is_own_column, 0, self._x)) + forced_move
        steps = _drift_steps(drift, moved, forced_move)

        lower, upper = programme.bounds
        return Linear(
            cost=np.append(cost, steps.cost),
            offset=0,
            bounds=(np.append(lower[columns], np.zeros(len(steps.cost))), np.append(upper[columns], steps.width)),
            matrix=sp.bmat([[own_rows[:, columns], None], [sums[:, columns], steps.matrix]], format="csr"),
            row_bounds=(np.append(row_lower, target), np.append(row_upper, target)),
            integers=np.flatnonzero(self._is_integer[columns]),
        )


def _drift_steps(drift: Drift, moved: Indices, forced_move: Floats) -> _DriftSteps:
    """The steps of the sums at the positions `moved`: all that take up a rise, and then all that take up a fall.

    The first step each way is the room that is left after the forced move. Each later one, from a to b, has the
    slope of the square's chord: weight × (a + b) + fine.
    """
    chord_slopes = np.append(0, _STEP_EDGES[:-1] + _STEP_EDGES[1:])
    step_cost = np.outer(chord_slopes, drift.weight[moved])  # steps × sums
    step_cost[1:] += drift.fine[moved]
    rise_cost = step_cost + drift.price[moved].clip(0)
    fall_cost = step_cost + (-drift.price[moved]).clip(0)

    later_widths = np.outer(np.diff(_STEP_EDGES[:-1], append=np.inf), np.ones(len(moved)))
    rise_width = np.vstack([drift.above[moved] - forced_move, later_widths])
    fall_width = np.vstack([drift.below[moved] + forced_move, later_widths])

    signs = np.repeat([[-1, 1]], len(chord_slopes), axis=1)
    return _DriftSteps(
        matrix=sp.kron(signs, sp.eye(len(moved))),
        cost=np.append(rise_cost, fall_cost),
        width=np.append(rise_width, fall_width),
    )
