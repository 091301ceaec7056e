"""The global optimum of a linear programme with concave purchase costs, by branch and bound on their secants.

Between two totals, the secant of β·E² has the slope of the tangent at their middle, and lies below the curve by
|β|·(E − low)·(high − E). So the optimum on the secants is a lower bound for all the totals in between.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.trades import Trading
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, Solution, Variables
from ltcoord.nlp.blocks import NewBounds

_MOST_BOXES = 400  # each takes a solve


class _Box(NamedTuple):
    """A range for the total of each concave purchase. Boxes sort by their lower bound, and then by age."""

    least_cost: float  # no solution in the box is cheaper
    serial_number: int
    low_gwh: Floats
    high_gwh: Floats


def search(
    solve: Callable[[NewBounds], Solution],
    programme: LinearProgramme,
    trades: Trading,
    tolerance: Callable[[float], float],
) -> tuple[Solution, float]:
    """The best solution, and how much cheaper another could be: 0 unless the search was cut short.

    `solve` solves the programme within further bounds. `tolerance` gives, for a cost, the saving too small to seek.
    """
    total = trades.total_gwh
    serial_numbers = count()

    def solve_on_secants(box: _Box) -> Solution:
        programme.linearise_cost(total, (box.low_gwh + box.high_gwh) / 2)
        return solve({total: (box.low_gwh, box.high_gwh)})

    whole = _Box(-np.inf, next(serial_numbers), total.lower, total.upper)
    best = solve_on_secants(whole)
    boxes = _split(whole, best, trades, serial_numbers)  # a heap
    for _ in range(_MOST_BOXES - 1):
        if not boxes or boxes[0].least_cost >= best.cost - tolerance(best.cost):
            boxes.clear()
            break
        box = heapq.heappop(boxes)
        try:
            solution = solve_on_secants(box)
        except LinearInfeasibility:
            continue
        if solution.cost < best.cost:
            best = solution
        for smaller_box in _split(box, solution, trades, serial_numbers):
            heapq.heappush(boxes, smaller_box)

    # On the tangents at the best totals, with no box, the cost is no higher and the multipliers are the problem's own.
    programme.linearise_cost(total, best[total])
    best = solve({})
    possible_saving = max(best.cost - boxes[0].least_cost, 0) if boxes else 0.0
    return best, possible_saving


def tangent_anchors(model: Model[object]) -> dict[Variables, ArrayLike]:
    """The anchor that turns each concave cost into its tangent at a solve's start.

    A model with several scenarios gets none. Its audits make no search, so its solves may follow the curves.
    """
    if len(model.operations) > 1:
        return {}
    total = model.trades.total_gwh
    return {total: -model.trades.curvature_per_gwh2 * total.scale**2 / model.nlp.cost_scale}


def _split(box: _Box, solution: Solution, trades: Trading, serial_numbers: Iterator[int]) -> list[_Box]:
    """Cut a box in two at its solution, across the purchase whose secant lies farthest below its cost there."""
    total_gwh = solution[trades.total_gwh].clip(box.low_gwh, box.high_gwh)
    below_curve = -trades.curvature_per_gwh2 * (total_gwh - box.low_gwh) * (box.high_gwh - total_gwh)
    least_cost = solution.cost - float(below_curve.sum())
    is_cut = np.arange(len(below_curve))[:, None] == below_curve.argmax()
    return [
        _Box(least_cost, next(serial_numbers), box.low_gwh, np.where(is_cut, total_gwh, box.high_gwh)),
        _Box(least_cost, next(serial_numbers), np.where(is_cut, total_gwh, box.low_gwh), box.high_gwh),
    ]
