"""A linear programme in which some variables are whole numbers, solved by HiGHS."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp.highs import LinearInfeasibility
from ltcoord.nlp.problem import NewBounds, Nlp, Variables, scaled_bounds
from ltcoord.nlp.solution import Solution

_Status = highspy.HighsModelStatus
_MANY_ROWS = 20_000  # beyond which the simplex method takes minutes
_COST_SIZE = 1e3  # HiGHS's tolerances on the cost are absolute


@dataclass(frozen=True)
class Linear:
    """Minimise cost·x + offset, within bounds on x and on matrix·x."""

    cost: Floats
    offset: float
    bounds: tuple[Floats, Floats]
    matrix: sp.csr_matrix
    row_bounds: tuple[Floats, Floats]
    integers: Indices

    @classmethod
    def of(cls, nlp: Nlp, integers: Sequence[Variables], new_bounds: NewBounds | None = None) -> "Linear":
        """Scaled, and with no tie-breaks."""
        rows, objective = nlp.rows(), nlp.objective(with_tie_breaks=False)
        lower, upper = (side - rows.constant for side in scaled_bounds(nlp.constraints, new_bounds))
        cost, bounds = objective.of_variables.toarray().ravel(), scaled_bounds(nlp.variables, new_bounds)
        return cls(cost, objective.constant[0], bounds, rows.of_variables, (lower, upper), columns_of(integers))


class Found(NamedTuple):
    x: Floats
    lower_bound: float
    was_stopped: bool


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
    enough: float = 0,
) -> Mixed:
    """To within the share `gap` of the bound, or the cost `enough`, with no tie-breaks."""
    values = [np.ravel(each / block.scale) for block, each in (start or {}).items()]
    given = (columns_of(list(start)), np.concatenate(values)) if start else None
    options = {"output_flag": verbose, "mip_rel_gap": gap, "mip_abs_gap": max(enough / nlp.cost_scale, 1e-9)}
    found = run_highs(Linear.of(nlp, integers, new_bounds), options, stop, given)
    return Mixed(Solution.at(nlp, found.x), found.lower_bound * nlp.cost_scale, found.was_stopped)


def run_highs(
    programme: Linear,
    options: Mapping[str, Any],
    stop: Callable[[], bool] | None = None,
    start: tuple[Indices, Floats] | None = None,
) -> Found:
    """`stop` is heeded once there is a solution. `start` holds some columns and their values."""
    highs = _loaded(programme, options)
    if start:
        highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1])

    with _exceptions_put_off() as exceptions:

        def interrupt(event: Any) -> None:
            try:
                is_done = stop and stop() and np.isfinite(event.data_out.mip_primal_bound)
            except BaseException as exception:
                exceptions.append(exception)
            if exceptions or is_done:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(interrupt)
        highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        raise LinearInfeasibility
    is_enough = status == _Status.kSolutionLimit and np.isfinite(info.objective_function_value)
    if status not in (_Status.kOptimal, _Status.kInterrupt) and not is_enough:
        raise SolverError(f"HiGHS found no solution. Its last word: {highs.modelStatusToString(status)}")
    bound = (info.mip_dual_bound if programme.integers.size else info.objective_function_value) / _COST_SIZE
    return Found(np.array(highs.getSolution().col_value), bound, status == _Status.kInterrupt)


@contextmanager
def _exceptions_put_off() -> Iterator[list[BaseException]]:
    """Collect what Ctrl-C raises, with whatever the caller adds to the list, and raise the first at the block's end.

    An exception inside a callback would reach HiGHS, which would report it as an error of its own.
    """
    exceptions: list[BaseException] = []
    handler = signal.getsignal(signal.SIGINT)
    can_catch = callable(handler) and threading.current_thread() is threading.main_thread()

    def catch(number: int, frame: FrameType | None) -> None:
        try:
            if callable(handler):
                handler(number, frame)
        except BaseException as exception:
            exceptions.append(exception)

    if can_catch:
        signal.signal(signal.SIGINT, catch)
    try:
        yield exceptions
    finally:
        if can_catch and signal.getsignal(signal.SIGINT) is catch:  # the handler may have installed another
            signal.signal(signal.SIGINT, handler)
    if exceptions:
        raise exceptions[0]


def check_quickly(programme: Linear) -> None:
    """Raise LinearInfeasibility if presolving alone shows it."""
    highs = _loaded(programme, {})
    highs.presolve()
    if highs.getModelStatus() == _Status.kInfeasible:
        raise LinearInfeasibility


def _loaded(programme: Linear, options: Mapping[str, Any]) -> highspy.Highs:
    highs, whole = highspy.Highs(), programme.integers.astype(np.int32)
    if not whole.size and programme.matrix.shape[0] > _MANY_ROWS:
        highs.setOptionValue("solver", "ipm")
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        highs.setOptionValue(name, value * _COST_SIZE if name == "mip_abs_gap" else value)
    count, (lower, upper) = len(programme.cost), programme.row_bounds
    highs.addVars(count, *programme.bounds)
    highs.changeColsCost(count, np.arange(count), _COST_SIZE * programme.cost)
    highs.changeObjectiveOffset(_COST_SIZE * programme.offset)
    kept = np.isfinite(lower) | np.isfinite(upper)
    matrix = programme.matrix[kept]
    highs.addRows(
        matrix.shape[0], lower[kept], upper[kept], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    return highs


def columns_of(blocks: Sequence[Variables]) -> Indices:
    return np.concatenate([[], *(range(block.span.start, block.span.stop) for block in blocks)]).astype(np.intp)
