"""The global optimum of a linear programme with concave purchase costs, by branch and bound on their secants."""

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from ltcoord.formulation.trades import Trading
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, Solution
from ltcoord.nlp.blocks import NewBounds

_MOST_BOXES = 400


def search(
    solve: Callable[[NewBounds], Solution],
    programme: LinearProgramme,
    trades: Trading,
    tolerance: Callable[[float], float],
) -> tuple[Solution, float]:
    """The best solution, and how much cheaper another could be: 0 unless the search was cut short.

    A secant of β·E² has the slope of the tangent at its middle, and lies below the curve by |β|·(E − low)·(high − E).
    """
    total, turn = trades.total_gwh, count()
    boxes = [(-np.inf, next(turn), total.lower, total.upper)]
    found: list[Solution] = []
    for _ in range(_MOST_BOXES):
        if not boxes or (found and boxes[0][0] >= found[0].cost - tolerance(found[0].cost)):
            boxes.clear()
            break
        _, _, low, high = heapq.heappop(boxes)
        programme.linearise_cost(total, (low + high) / 2)
        try:
            solution = solve({total: (low, high)})
        except LinearInfeasibility:
            if found:
                continue
            raise
        found = [min([*found, solution], key=lambda each: each.cost)]
        gwh = solution[total].clip(low, high)
        gap = -trades.curvature_per_gwh2 * (gwh - low) * (high - gwh)
        is_split = np.arange(len(gap))[:, None] == gap.argmax()
        for box in ((low, np.where(is_split, gwh, high)), (np.where(is_split, gwh, low), high)):
            heapq.heappush(boxes, (solution.cost - float(gap.sum()), next(turn), box[0], box[1]))

    # On the tangent there, with no box, the cost is no higher and the multipliers are the problem's own.
    programme.linearise_cost(total, found[0][total])
    best = solve({})
    return best, max(best.cost - boxes[0][0], 0) if boxes else 0.0
