"""Each committable's cheapest states, by dynamic programming over its runs on and off (Guan et al., Fig. 1)."""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.shortterm.system.committables import TIME_TOLERANCE_H, Committables

_ON = 0  # the place of each state along the arrays' first axis
_OFF = 1


class CheapestStates(NamedTuple):
    """Each committable's least cost over the horizon, with its starts and stops, and the states that give it."""

    cost: Floats
    on: Flags


class Runs:
    """The dynamic programme of some committables, all solved at once.

    A run is a spell on, or a spell off. A stage is a whole run, so intervals may have any length, and a start may cost
    more after a long stop. Run 0 is the one under way before the horizon, and run s + 1 begins with interval s.
    """

    def __init__(self, committables: Committables, rows: slice) -> None:
        count = len(committables.edges_h) - 1
        self._first_interval: Indices = np.append(0, np.arange(count))  # of each run
        # By state and committable: run 0 cannot be on for one that was off, nor off for one that was on.
        self._initial_cost = np.where([committables.was_off[rows], committables.was_on[rows]], np.inf, 0)
        # By state, committable and edge of the intervals: how many intervals before it bar that state.
        is_barred = np.array([~committables.may_be_on, committables.must_be_on])
        barred_so_far = np.pad(is_barred, ((0, 0), (0, 0), (1, 0))).cumsum(axis=2)

        # For each edge: what it costs to end each run there, by state, committable and run.
        self._ending_costs = []
        for edge in range(count + 1):
            is_allowed = barred_so_far[:, :, [edge]] == barred_so_far[:, :, self._first_interval[: edge + 1]]
            cost = _switching_costs(committables, edge) if edge < count else 0.0  # the horizon cuts the last run short
            self._ending_costs.append(np.where(is_allowed, cost, np.inf)[:, rows].copy())

    def cheapest(self, on_cost: Floats) -> CheapestStates:
        """The best states for these costs of being on, which are by committable and interval."""
        size, count = on_cost.shape
        states = np.array([[_ON], [_OFF]])
        committables = np.arange(size)
        # By state, committable and edge: the cost of being in that state throughout, up to the edge.
        cumulative = np.zeros((2, size, count + 1))
        cumulative[_ON, :, 1:] = on_cost.cumsum(axis=1)
        # By state, committable and run: the least cost of all that comes before the run, less `cumulative` by then.
        entry_cost = np.empty((2, size, count + 1))
        entry_cost[:, :, 0] = self._initial_cost
        best_run = np.empty((count + 1, 2, size), np.intp)  # to end at each edge

        for edge, ending_cost in enumerate(self._ending_costs):
            by_run = entry_cost[:, :, : edge + 1] + ending_cost
            best_run[edge] = by_run.argmin(axis=2)
            least_cost = by_run[states, committables, best_run[edge]] + cumulative[:, :, edge]
            if edge < count:  # a run that ends is followed by one in the other state
                entry_cost[:, :, edge + 1] = least_cost[::-1] - cumulative[:, :, edge]
        return CheapestStates(least_cost.min(axis=0), self._trace_back(best_run, least_cost.argmin(axis=0)))

    def _trace_back(self, best_run: Indices, last_state: Indices) -> Flags:
        """Where each committable is on, by following its best runs back from the end of the horizon."""
        size = len(last_state)
        count = len(best_run) - 1
        intervals = np.arange(count)
        on = np.zeros((size, count), bool)
        state = last_state
        end = np.full(size, count)
        while end.any():
            first = self._first_interval[best_run[end, state, np.arange(size)]]
            on |= (state == _ON)[:, None] & (first[:, None] <= intervals) & (intervals < end[:, None])
            state = np.where(state == _ON, _OFF, _ON)
            end = first
        return on


def _switching_costs(committables: Committables, edge: int) -> Floats:
    """The cost of the stop or the start that ends a run at this edge, by state, committable and run.

    It is infinite where the run would be shorter than its minimum time.
    """
    edges_h = committables.edges_h
    began_h = np.column_stack([-committables.since_h, np.tile(edges_h[:edge], (len(committables.names), 1))])
    lasted_h = edges_h[edge] - began_h
    may_stop = lasted_h >= committables.min_up_h[:, None] - TIME_TOLERANCE_H
    may_start = lasted_h >= committables.min_down_h[:, None] - TIME_TOLERANCE_H
    stop_cost = np.where(may_stop, committables.stop_cost[:, None], np.inf)
    start_cost = np.where(may_start, committables.start_cost(lasted_h), np.inf)
    return np.array([stop_cost, start_cost])
