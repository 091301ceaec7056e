"""Each switch's cheapest states, by dynamic programming over its runs on and off (Guan et al., Fig. 1)."""

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.shortterm.system.switches import SLACK_H, Switches


class Runs:
    """A stage is a whole run, so intervals may have any length and a start may cost more after a long stop.

    Run 0 is the one that was under way before the horizon, and run s + 1 begins with interval s.
    """

    def __init__(self, switches: Switches, rows: slice) -> None:
        edges_h, count = switches.edges_h, len(switches.edges_h) - 1
        self._first = np.append(0, np.arange(count))
        began_h = np.column_stack([-switches.since_h, np.tile(edges_h[:-1], (len(switches.names), 1))])
        self._before = np.where([switches.was_off[rows], switches.was_on[rows]], np.inf, 0)
        barred = [np.pad(each, ((0, 0), (1, 0))).cumsum(axis=1) for each in (~switches.most_on, switches.least_on)]
        self._endings = []  # by interval: what it costs to end each run on, and each run off, as it begins
        for now in range(count + 1):
            lasted_h = edges_h[now] - began_h[:, : now + 1]
            prices = (
                (switches.stop_cost[:, None], switches.min_up_h),
                (switches.start_cost(lasted_h), switches.min_down_h),
            )
            ending = [
                np.where(lasted_h >= least_h[:, None] - SLACK_H, price, np.inf)
                if now < count
                else np.zeros(lasted_h.shape)
                for price, least_h in prices
            ]
            is_clear = [each[:, [now]] == each[:, self._first[: now + 1]] for each in barred]
            self._endings.append(np.where(is_clear, ending, np.inf)[:, rows].copy())

    def cheapest(self, on_cost: Floats) -> tuple[Floats, Flags]:
        """For these costs of being on: each one's least total, with its starts and stops, and its states."""
        size, count = on_cost.shape
        so_far = np.zeros((2, size, count + 1))
        so_far[0, :, 1:] = on_cost.cumsum(axis=1)
        begun, came_from = np.empty((2, size, count + 1)), np.empty((count + 1, 2, size), np.intp)
        begun[:, :, 0], state, own = self._before, np.arange(2)[:, None], np.arange(size)
        for now, ending in enumerate(self._endings):
            totals = begun[:, :, : now + 1] + ending
            came_from[now] = best = totals.argmin(axis=2)
            ended = totals[state, own, best] + so_far[:, :, now]
            if now < count:
                begun[:, :, now + 1] = ended[::-1] - so_far[:, :, now]

        on, is_off, end = np.zeros((size, count), bool), ended.argmin(axis=0), np.full(size, count)
        while end.any():
            first = self._first[came_from[end, is_off, own]]
            on |= (is_off == 0)[:, None] & (first[:, None] <= np.arange(count)) & (np.arange(count) < end[:, None])
            is_off, end = 1 - is_off, first
        return ended.min(axis=0), on
