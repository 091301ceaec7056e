"""Pieces of the relaxation that are small enough for HiGHS: some states to choose, with all else held as it is."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp import Block, Solution
from ltcoord.nlp.mixed import Found, Linear, run_highs
from ltcoord.shortterm.formulation import ScheduleModel

# A short search by branching. At this size, HiGHS's own heuristics cost more than they find.
_SHORT_SEARCH = {
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_HORIZON = -1  # the interval of a variable or a constraint that has none
_AT_A_BOUND = 1e-5  # scaled: an interior point stays so far off
_VOLUME_LEEWAY = 0.02  # scaled: how far from the relaxation's volumes a look-ahead may end
_TOLERANCE = 1e-5  # scaled, of a row


class Effort(NamedTuple):
    """When HiGHS ends its search of a piece."""

    nodes: int
    tolerance: float  # in money: so near the piece's optimum
    stop: Callable[[], bool]  # heeded once it has a solution


class Pieces:
    """A *point* holds the relaxation's scaled variables. Sets of states are by committable and interval."""

    def __init__(self, model: ScheduleModel, relaxed: Solution) -> None:
        nlp = model.nlp
        self.model = model
        self._programme = Linear.of(nlp, model.states.integers)
        self._state_columns = np.array([block.columns for block in model.states.integers])
        self._interval_of_column = _intervals_of(nlp.variables, model.system.intervals)
        self._interval_of_row = _intervals_of(nlp.constraints, model.system.intervals)
        # Starts and stops follow from the states, and a start's cost from a stop that may be days before it.
        self._follows_states = np.zeros(nlp.variable_count, bool)
        for block in model.states.switching:
            self._follows_states[block.span] = True

        self._prices = relaxed.constraint_multipliers
        self.relaxed: Floats = relaxed.x.clip(*self._programme.bounds)
        for bound in self._programme.bounds:
            self.relaxed = np.where(np.abs(self.relaxed - bound) < _AT_A_BOUND, bound, self.relaxed)

    def states(self, point: Floats) -> Floats:
        """By band, committable and interval. The first band's row is whether it is on at all."""
        return point[self._state_columns]

    def is_before(self, interval: int) -> Flags:
        """Whether each variable is of an earlier interval, or of the whole horizon."""
        return self._interval_of_column < interval

    def cost(self, point: Floats) -> float:
        return float(self._programme.cost @ point + self._programme.offset) * self.model.nlp.cost_scale

    def is_feasible(self, point: Floats) -> bool:
        programme = self._programme
        levels = np.append(point, programme.matrix @ point)
        lower, upper = map(np.append, programme.bounds, programme.row_bounds)
        return bool((np.maximum(lower - levels, levels - upper) <= _TOLERANCE).all())

    def improved(self, point: Floats, free_states: Flags, free_intervals: Flags, effort: Effort) -> Found | None:
        """The best point that differs from this one only in these states, and in the outputs of these intervals."""
        is_free = self._free_columns(free_states, free_intervals) | self._follows_states
        return self._solved(self._programme, point, is_free, effort, starts_there=True)

    def rounded(
        self, point: Floats, free_states: Flags, intervals: range, whole_until: int, effort: Effort
    ) -> Found | None:
        """The point with these intervals run anew, and with whole states in those before `whole_until`.

        The earlier intervals stay as they are, and the states that are not free are rounded. The later intervals'
        constraints enter at the relaxation's prices, and the volumes are handed on to them near the relaxation's.
        """
        programme = self._programme
        lower, upper = (bound.copy() for bound in programme.bounds)
        if intervals.stop < len(self.model.system.intervals):
            volumes = self.model.water.volume_change_hm3.columns[:, intervals[-1]]
            lower[volumes] = np.maximum(lower[volumes], self.relaxed[volumes] - _VOLUME_LEEWAY)
            upper[volumes] = np.minimum(upper[volumes], self.relaxed[volumes] + _VOLUME_LEEWAY)
        is_later = self._interval_of_row >= intervals.stop
        programme = replace(
            programme,
            cost=programme.cost - (is_later * self._prices) @ programme.matrix,
            bounds=(lower, upper),
            row_bounds=(
                np.where(is_later, -np.inf, programme.row_bounds[0]),
                np.where(is_later, np.inf, programme.row_bounds[1]),
            ),
            integers=self._state_columns[:, :, :whole_until].ravel(),
        )
        is_chosen = np.isin(np.arange(free_states.shape[1]), intervals)
        point = point.copy()
        point[self._state_columns[:, :, is_chosen]] = self.states(point)[:, :, is_chosen].round()
        return self._solved(programme, point, self._free_columns(free_states, is_chosen), effort, starts_there=False)

    def _free_columns(self, free_states: Flags, free_intervals: Flags) -> Flags:
        is_free = (self._interval_of_column == _HORIZON) | free_intervals[self._interval_of_column]
        is_free[self._state_columns] = free_states & free_intervals
        return is_free

    def _solved(
        self, programme: Linear, point: Floats, is_free: Flags, effort: Effort, starts_there: bool
    ) -> Found | None:
        """What HiGHS finds for the free columns, as a whole point; or None, if it finds nothing."""
        piece = programme.with_others_held(is_free, point)
        limits = {"mip_max_nodes": effort.nodes, "mip_abs_gap": effort.tolerance / self.model.nlp.cost_scale}
        start = (np.arange(is_free.sum()), point[is_free]) if starts_there else None
        try:
            found = run_highs(piece, _SHORT_SEARCH | limits, effort.stop, start)
        except SolverError:
            return None
        found.x[piece.integers] = found.x[piece.integers].round()
        new_point = point.copy()
        new_point[is_free] = found.x
        return found._replace(x=new_point)


def _intervals_of(blocks: Sequence[Block], intervals: list[str]) -> Indices:
    """The interval of each element of these blocks, end to end."""
    numbers = np.arange(len(intervals))
    parts = [
        np.broadcast_to(numbers if block.axes[-1] == intervals else _HORIZON, block.scale.shape).ravel()
        for block in blocks
    ]
    return np.concatenate(parts)
