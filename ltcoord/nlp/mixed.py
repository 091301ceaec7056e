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

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp.blocks import NewBounds, Variables, columns_of, scaled_bounds
from ltcoord.nlp.highs import SMALLEST_COEFFICIENT, LinearInfeasibility, add_rows
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.solution import Solution

_Status = highspy.HighsModelStatus
_MANY_ROWS = 20_000  # beyond which the simplex method takes minutes
_COST_FACTOR = 1e3  # HiGHS sees the cost multiplied by this, since its tolerances on the cost are absolute
_LEAST_ABSOLUTE_GAP = 1e-9  # of the cost's scale: a smaller gap is lost in the solver's tolerances


@dataclass(frozen=True)
class Linear:
    """Minimise cost·x + offset, within bounds on x and on matrix·x, with whole numbers in the columns `integers`."""

    cost: Floats
    offset: float
    bounds: tuple[Floats, Floats]
    matrix: sp.csr_matrix
    row_bounds: tuple[Floats, Floats]
    integers: Indices

    @classmethod
    def of(cls, nlp: Nlp, integers: Sequence[Variables], new_bounds: NewBounds | None = None) -> "Linear":
        """A programme that has no nonlinear terms as arrays: scaled, and without its tie-breaks."""
        rows = nlp.rows()
        objective = nlp.objective(with_tie_breaks=False)
        row_lower, row_upper = scaled_bounds(nlp.constraints, new_bounds)
        return cls(
            cost=objective.of_variables.toarray().ravel(),
            offset=objective.constant[0],
            bounds=scaled_bounds(nlp.variables, new_bounds),
            matrix=rows.of_variables,
            row_bounds=(row_lower - rows.constant, row_upper - rows.constant),
            integers=columns_of(integers),
        )

    def with_others_held(self, is_free: Flags, x: Floats) -> "Linear":
        """The programme in the free columns, with the others as in x. Rows that have no free column are left out."""
        matrix = self.matrix[:, is_free]
        rows = np.flatnonzero(np.diff(matrix.indptr))
        held = (self.matrix @ np.where(is_free, 0, x))[rows]
        is_integer = np.zeros(len(x), bool)
        is_integer[self.integers] = True
        return Linear(
            cost=self.cost[is_free],
            offset=0,
            bounds=(self.bounds[0][is_free], self.bounds[1][is_free]),
            matrix=matrix[rows],
            row_bounds=(self.row_bounds[0][rows] - held, self.row_bounds[1][rows] - held),
            integers=np.flatnonzero(is_integer[is_free]),
        )


class Found(NamedTuple):
    """The best point that HiGHS found for a `Linear`, and a lower bound on the optimal cost, in that one's units."""

    x: Floats
    lower_bound: float
    was_stopped: bool
    is_optimal: bool  # to the gap that was asked for
    iterations: int  # of the simplex method


class Mixed(NamedTuple):
    """The best solution that HiGHS found for an `Nlp`, and a lower bound on the optimal cost, in the caller's units."""

    solution: Solution
    lower_bound: float
    was_stopped: bool
    is_optimal: bool  # to the gap that was asked for


def solve_mixed(
    nlp: Nlp,
    integers: Sequence[Variables],
    gap: float,
    stop: Callable[[], bool] | None = None,
    start: Mapping[Variables, Floats] | None = None,
    new_bounds: NewBounds | None = None,
    verbose: bool = False,
    enough: float = 0,
    limits: Mapping[str, float] | None = None,
    watch: Callable[[float, float], None] | None = None,
) -> Mixed:
    """Solve a linear programme, without its tie-breaks, with whole numbers in the blocks `integers`.

    The search ends when the cost is within the share `gap` of the lower bound, or within the amount `enough` of it.
    `start` holds values for some blocks, which HiGHS tries to complete to a first solution. `limits` are HiGHS's own
    options on time and nodes. `watch` is told the cost and the bound as they go.
    """
    scaled_start = None
    if start:
        scaled_values = [np.ravel(values / block.scale) for block, values in start.items()]
        scaled_start = columns_of(list(start)), np.concatenate(scaled_values)
    absolute_gap = max(enough / nlp.cost_scale, _LEAST_ABSOLUTE_GAP)
    options = {"output_flag": verbose, "mip_rel_gap": gap, "mip_abs_gap": absolute_gap, **(limits or {})}
    scaled_watch = watch and (lambda cost, bound: watch(cost * nlp.cost_scale, bound * nlp.cost_scale))
    found = run_highs(Linear.of(nlp, integers, new_bounds), options, stop, scaled_start, scaled_watch)
    return Mixed(Solution.at(nlp, found.x), found.lower_bound * nlp.cost_scale, found.was_stopped, found.is_optimal)


def run_highs(
    programme: Linear,
    options: Mapping[str, Any],
    stop: Callable[[], bool] | None = None,
    start: tuple[Indices, Floats] | None = None,
    watch: Callable[[float, float], None] | None = None,
) -> Found:
    """Solve a programme with these options of HiGHS. Raises LinearInfeasibility, or SolverError if HiGHS gives up.

    `stop` is heeded once there is a solution. `start` holds some columns and their values.
    """
    highs = _loaded(programme, options)
    if start:
        columns, values = start
        highs.setSolution(len(columns), columns.astype(np.int32), values)

    with _exceptions_put_off() as exceptions:

        def interrupt(event: Any) -> None:
            try:
                cost = event.data_out.mip_primal_bound
                is_done = stop and stop() and np.isfinite(cost)
                if watch:
                    watch(cost / _COST_FACTOR, event.data_out.mip_dual_bound / _COST_FACTOR)
            except BaseException as exception:
                exceptions.append(exception)
            if exceptions or is_done:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(interrupt)
        highs.run()
    return _result(highs, has_integers=programme.integers.size > 0)


def _result(highs: highspy.Highs, has_integers: bool) -> Found:
    """The point and the bound of a finished run, or the error that its status stands for."""
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        raise LinearInfeasibility
    is_at_limit = status in (_Status.kSolutionLimit, _Status.kTimeLimit)
    has_solution_at_limit = is_at_limit and np.isfinite(info.objective_function_value)
    if status not in (_Status.kOptimal, _Status.kInterrupt) and not has_solution_at_limit:
        raise SolverError(f"HiGHS found no solution. Its last word: {highs.modelStatusToString(status)}")
    bound = info.mip_dual_bound if has_integers else info.objective_function_value
    return Found(
        x=np.array(highs.getSolution().col_value),
        lower_bound=bound / _COST_FACTOR,
        was_stopped=status in (_Status.kInterrupt, _Status.kTimeLimit),
        is_optimal=status == _Status.kOptimal,
        iterations=info.simplex_iteration_count,
    )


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


def check_by_presolve(programme: Linear) -> None:
    """Raise LinearInfeasibility if presolving alone shows that the programme has no solution."""
    highs = _loaded(programme, {})
    highs.presolve()
    if highs.getModelStatus() == _Status.kInfeasible:
        raise LinearInfeasibility


def _loaded(programme: Linear, options: Mapping[str, Any]) -> highspy.Highs:
    """A new HiGHS that holds the programme and the options. Rows with no bounds are left out."""
    highs = highspy.Highs()
    integers = programme.integers.astype(np.int32)
    if not integers.size and programme.matrix.shape[0] > _MANY_ROWS:
        highs.setOptionValue("solver", "ipm")
    for name, value in {"output_flag": False, "small_matrix_value": SMALLEST_COEFFICIENT, **options}.items():
        highs.setOptionValue(name, value * _COST_FACTOR if name == "mip_abs_gap" else value)
    count = len(programme.cost)
    highs.addVars(count, *programme.bounds)
    highs.changeColsCost(count, np.arange(count), _COST_FACTOR * programme.cost)
    highs.changeObjectiveOffset(_COST_FACTOR * programme.offset)
    lower, upper = programme.row_bounds
    is_bounded = np.isfinite(lower) | np.isfinite(upper)
    add_rows(highs, programme.matrix[is_bounded], lower[is_bounded], upper[is_bounded])
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    return highs
