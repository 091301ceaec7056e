"""A linear programme in which some variables are whole numbers, solved by HiGHS."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.nlp.highs import LinearInfeasibility
from ltcoord.nlp.problem import NewBounds, Nlp, Variables, scaled_bounds
from ltcoord.nlp.solution import Solution

_Status = highspy.HighsModelStatus
_COST_SIZE = 1e3  # HiGHS's tolerances on the cost are absolute


class Mixed(NamedTuple):
    solution: Solution
    lower_bound: float
    was_stopped: bool


def solve_mixed(
    nlp: Nlp,
    integers: Sequence[Variables],
    gap: float,
    stop: Callable[[], bool] | None = None,
    start: Mapping[Variables, Floats] | None = None,
    new_bounds: NewBounds | None = None,
    verbose: bool = False,
) -> Mixed:
    """To within the share `gap` of the bound, with no tie-breaks. `stop` is heeded once there is a solution."""
    highs, rows, objective = highspy.Highs(), nlp.rows(), nlp.objective(with_tie_breaks=False)
    for name, value in {"output_flag": verbose, "mip_rel_gap": gap, "small_matrix_value": 1e-12}.items():
        highs.setOptionValue(name, value)
    highs.addVars(nlp.variable_count, *scaled_bounds(nlp.variables, new_bounds))
    cost = _COST_SIZE * objective.of_variables.toarray().ravel()
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    highs.changeObjectiveOffset(_COST_SIZE * objective.constant[0])
    lower, upper = (side - rows.constant for side in scaled_bounds(nlp.constraints, new_bounds))
    kept = np.isfinite(lower) | np.isfinite(upper)
    matrix = rows.of_variables[kept]
    highs.addRows(
        matrix.shape[0], lower[kept], upper[kept], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    whole = _columns(integers)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    if start:
        values = np.concatenate([np.ravel(each / block.scale) for block, each in start.items()])
        highs.setSolution(len(values), _columns(list(start)), values)

    def interrupt(event: Any) -> None:
        if stop and stop() and np.isfinite(event.data_out.mip_primal_bound):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(interrupt)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        raise LinearInfeasibility
    if status not in (_Status.kOptimal, _Status.kInterrupt):
        raise SolverError(f"HiGHS found no solution. Its last word: {highs.modelStatusToString(status)}")
    bound = (info.mip_dual_bound if whole.size else info.objective_function_value) / _COST_SIZE * nlp.cost_scale
    return Mixed(Solution.at(nlp, np.array(highs.getSolution().col_value)), bound, status == _Status.kInterrupt)


def _columns(blocks: Sequence[Variables]) -> np.ndarray:
    return np.concatenate([[], *(range(block.span.start, block.span.stop) for block in blocks)]).astype(np.int32)
