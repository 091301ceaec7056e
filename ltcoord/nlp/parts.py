"""A large mixed-integer programme, rounded one small part at a time from the optimum of its relaxation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import Ipopt, Task
from ltcoord.nlp.mixed import Linear, check_quickly, columns_of, run_highs
from ltcoord.nlp.problem import Nlp, Variables, scaled_bounds
from ltcoord.nlp.solution import Solution
from ltcoord.nlp.standard import StandardForm

_INTERIOR: Options = {
    "tol": 1.0,
    "dual_inf_tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "compl_inf_tol": 1e-6,
    "bound_relax_factor": 1e-7,  # implied equalities would leave no interior
    "honor_original_bounds": "no",
    "acceptable_iter": 0,
}
_QUICKLY: Options = {
    "mehrotra_algorithm": "yes",
    "max_iter": 150,
    "min_refinement_steps": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
}
_SHORT_SEARCH = {
    "mip_max_nodes": 1,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_MOST_NODES = 200
_EDGES = np.array([0, 0.5, 1, 2, 4, 8])  # of the steps that stand for a square


def relaxed_optimum(nlp: Nlp, ipopt: Ipopt) -> tuple[Solution, float]:
    """With its dual bound. Where the simplex method would take minutes, an interior point takes seconds."""
    check_quickly(Linear.of(nlp, []))
    task = Task(nlp, {}, [_INTERIOR | _QUICKLY, _INTERIOR | {"mu_strategy": "adaptive"}])
    task.form = StandardForm.of(nlp, {}, with_tie_breaks=False)
    found, rows = ipopt.solve(task), nlp.rows()
    level = np.append(found.x, rows.of_variables @ found.x + rows.constant)
    slope = np.append(found.variable_multipliers, found.constraint_multipliers)
    lower, upper = scaled_bounds([*nlp.variables, *nlp.constraints])
    slack = np.nan_to_num(level - np.where(slope > 0, lower, upper), posinf=0, neginf=0)
    return found, found.cost - float(np.abs(slope * slack).sum()) * nlp.cost_scale


class Drift(NamedTuple):
    """Sums that are free to move `below` and `above` the relaxation's values. Beyond, they cost weight × square."""

    matrix: sp.csr_matrix  # on the scaled variables, so that a drift of 1 is a middling one
    weight: Floats
    below: Floats
    above: Floats
    price: Floats  # that of a limit which holds. Room that is left within it earns nothing.
    fine: Floats  # a sweep's firmness × this is paid on all that lies beyond

    @classmethod
    def of(cls, matrix: sp.csr_matrix, *arrays: ArrayLike) -> "Drift":
        return cls(matrix, *(np.ravel(each).astype(float) for each in np.broadcast_arrays(*arrays)))

    def narrowed(self, margin: float) -> "Drift":
        """With this much less room on either side. Room below 0 is a move that has to be made."""
        margins = np.minimum(margin, (self.below + self.above) / 2)
        return self._replace(below=self.below - margins, above=self.above - margins)


class Parts:
    """A part keeps its own rows, with the other variables as they stand. The rest are at the relaxation's prices."""

    def __init__(
        self, relaxed: Solution, integers: Sequence[Variables], of_columns: Indices, of_rows: Indices, drift: Drift
    ) -> None:
        nlp, self._relaxed, self._drift = relaxed.nlp, relaxed, drift
        self._whole, self._of_columns, self._of_rows = Linear.of(nlp, integers), of_columns, of_rows
        self._is_whole = np.isin(np.arange(nlp.variable_count), columns_of(integers))
        self._x = relaxed.x.copy()

    @property
    def solution(self) -> Solution:
        return Solution.at(self._relaxed.nlp, self._x.copy())

    def sweep(self, tolerance: float, firmness: float, margin: float) -> None:
        """Solve each part in turn, to within a cost. If the others leave it no way, it is as if they had not moved."""
        options = _SHORT_SEARCH | {"mip_abs_gap": tolerance / self._relaxed.nlp.cost_scale}
        drift = self._drift.narrowed(margin)._replace(fine=firmness * self._drift.fine)
        for part in np.unique(self._of_columns[self._of_columns >= 0]):
            columns = np.flatnonzero(self._of_columns == part)
            whole = np.flatnonzero(self._is_whole[columns])
            start = (whole, self._x[columns[whole]].round()) if whole.size else None
            try:
                found = run_highs(self._of_part(part, columns, self._x, drift), options, start=start)
            except SolverError:
                patient = options | {"mip_max_nodes": _MOST_NODES}
                found = run_highs(self._of_part(part, columns, self._relaxed.x, drift), patient, start=start)
            self._x[columns] = found.x[: len(columns)]

    def _of_part(self, part: int, columns: Indices, others: Floats, drift: Drift) -> Linear:
        whole, is_own = self._whole, self._of_rows == part
        others = np.where(self._of_columns == part, 0, others)
        prices = np.where(is_own, 0, self._relaxed.constraint_multipliers)
        cost, own_rows = (whole.cost - whole.matrix.T @ prices)[columns], whole.matrix[is_own]
        is_limited = np.isfinite(drift.below) | np.isfinite(drift.above)
        moved = np.flatnonzero(is_limited & (drift.matrix[:, columns].getnnz(axis=1) > 0))
        sums, below, above = drift.matrix[moved], drift.below[moved], drift.above[moved]
        forced = np.clip(0, -below, above)
        held = sums @ (self._relaxed.x - np.where(self._of_columns == part, 0, self._x)) + forced
        # Steps that take up a rise, and then a fall. The first of each is the free room.
        by_step = np.outer(np.append(0, _EDGES[:-1] + _EDGES[1:]), drift.weight[moved])
        by_step[1:] += drift.fine[moved]
        widths = np.outer(np.diff(_EDGES[:-1], append=np.inf), np.ones(len(moved)))
        slopes = np.concatenate([by_step + (side * drift.price[moved]).clip(0) for side in (1, -1)], axis=None)
        widths = np.concatenate([np.vstack([room, widths]) for room in (above - forced, below + forced)], axis=None)
        steps = sp.kron(np.repeat([[-1, 1]], len(by_step), 1), sp.eye(len(moved)))
        lower, upper = (side[is_own] - own_rows @ others for side in whole.row_bounds)
        return Linear(
            np.append(cost, slopes),
            0,
            (np.append(whole.bounds[0][columns], 0 * slopes), np.append(whole.bounds[1][columns], widths)),
            sp.bmat([[own_rows[:, columns], None], [sums[:, columns], steps]], format="csr"),
            (np.append(lower, held), np.append(upper, held)),
            np.flatnonzero(self._is_whole[columns]),
        )
