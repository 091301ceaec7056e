"""The linear relaxation of a large mixed-integer programme. The simplex method would take minutes on it."""

from typing import NamedTuple

import numpy as np

from ltcoord.nlp.central_path import CentralPath
from ltcoord.nlp.mixed import Linear, check_by_presolve
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.solution import Solution
from ltcoord.nlp.standard import StandardForm

# All figures are in the programme's scaled units.
_BARRIER = 1e-8
_VIOLATION = 1e-6
_FAR = 100  # no optimum lies further than this from the point, along a variable that has no bound


class Relaxed(NamedTuple):
    """An interior optimum, without tie-breaks, and a lower bound on the cost in the caller's units."""

    solution: Solution
    lower_bound: float


def relaxed_optimum(nlp: Nlp) -> Relaxed:
    """Solve a linear programme by interior-point steps. Raises LinearInfeasibility, or SolverError if they fail.

    The bound is the Lagrangian dual at the multipliers y, so it holds however inexact they are:

        Σ y × the row's bound + Σ the least of reduced cost × x within that variable's bounds
    """
    programme = Linear.of(nlp, [])
    check_by_presolve(programme)
    path = CentralPath(nlp, StandardForm.of(nlp, {}, with_tie_breaks=False))
    path.follow(_BARRIER, _VIOLATION)
    found = path.solution()

    prices = found.constraint_multipliers
    row_bounds = np.where(prices > 0, *programme.row_bounds)
    reduced_costs = programme.cost - prices @ programme.matrix
    cheapest = np.where(reduced_costs > 0, *programme.bounds).clip(found.x - _FAR, found.x + _FAR)
    dual = programme.offset + prices @ np.where(prices == 0, 0, row_bounds) + reduced_costs @ cheapest
    return Relaxed(found, float(dual) * nlp.cost_scale)
