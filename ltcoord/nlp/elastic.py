"""Elastic programming: the least stretching of some bounds that gives a linear programme a solution."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp.blocks import Block, NewBounds, Variables
from ltcoord.nlp.highs import LinearInfeasibility, LinearProgramme
from ltcoord.nlp.mixed import Linear, run_highs
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.solution import Solution

_TOLERANCE = 1e-9  # of the simplex method: as in the programme that was found infeasible
_VERTEX_NOISE = 1e-8  # of a block's scale: a smaller stretch is within that tolerance
_MIXED_NOISE = 1e-6  # of a block's scale: HiGHS's own tolerance with whole numbers
_LEAST_SIZE = 1e-300  # a stretch that moves no bound is divided by this
_INFEASIBLE = 2  # SciPy's status


class Bounds(NamedTuple):
    """Some of a block's bounds, and how far outward each goes, in the block's units, for one unit of stretch."""

    block: Block
    side: Literal["lower", "upper"]
    places: Indices  # in the flattened block
    steps: Floats  # by place


class Stretch(NamedTuple):
    """Bounds that may move outward: all by one amount, or each by its own."""

    bounds: Sequence[Bounds]
    most: float | Floats = np.inf  # of each amount
    price: float = 1.0  # for a move as large as the block's scale
    is_by_place: bool = False  # whether each bound has its own amount


class Stretched(NamedTuple):
    """The solution of an elastic programme."""

    solution: Solution
    amounts: list[Floats]  # by stretch: one amount, or one for each of its places


def least_stretch(programme: LinearProgramme, stretches: Sequence[Stretch], new_bounds: NewBounds) -> Stretched:
    """The cheapest stretching of a linearised programme. The solution's multipliers mark the bounds that force it.

        minimise  Σ price × amount,  with  lower − down·amount ≤ matrix·x ≤ upper + up·amount

    Raises LinearInfeasibility if no stretching is enough.
    """
    count = programme.nlp.variable_count
    matrix, lower, upper = programme.inequalities(new_bounds)
    slacks = _Slacks(programme.nlp, stretches)
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    lower_rows = sp.hstack([-matrix, -slacks.down], "csr")[has_lower]
    upper_rows = sp.hstack([matrix, -slacks.up], "csr")[has_upper]
    found = scipy.optimize.linprog(
        c=np.append(np.zeros(count), slacks.prices),
        A_ub=sp.vstack([lower_rows, upper_rows]),
        b_ub=np.append(-lower[has_lower], upper[has_upper]),
        bounds=[(None, None)] * count + [(0, most) for most in slacks.most],
        options={"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE},
    )
    if found.status == _INFEASIBLE:
        raise LinearInfeasibility
    if not found.success:
        raise SolverError(f"HiGHS could not tell whether the case has a plan: {found.message}")
    slopes = np.zeros(len(lower))
    slopes[has_lower] -= found.ineqlin.marginals[: has_lower.sum()]
    slopes[has_upper] += found.ineqlin.marginals[has_lower.sum() :]
    solution = Solution(programme.nlp, found.x[:count], slopes[:count], slopes[count:])
    return Stretched(solution, slacks.amounts(found.x[count:], _VERTEX_NOISE))


def least_mixed_stretch(nlp: Nlp, stretches: Sequence[Stretch], integers: Sequence[Variables], gap: float) -> Stretched:
    """The cheapest stretching of a linear programme's constraints, to a gap, with whole numbers in some blocks.

        minimise  Σ price × amount,  with  lower ≤ matrix·x + down·amount − up·amount ≤ upper

    The solution has no multipliers. Raises LinearInfeasibility if no stretching is enough.
    """
    count = nlp.variable_count
    slacks = _Slacks(nlp, stretches)
    # One row serves both of a constraint's bounds, so an amount that it shared would push it against the other bound.
    if slacks.down[:count].nnz or slacks.up[:count].nnz or not all(each.is_by_place for each in stretches):
        raise ValueError("with whole numbers, only constraints can be stretched, and each by its own amount")
    rigid = Linear.of(nlp, integers)
    lower, upper = rigid.bounds
    elastic = Linear(
        cost=np.append(np.zeros(count), slacks.prices),
        offset=0.0,
        bounds=(np.append(lower, np.zeros_like(slacks.most)), np.append(upper, slacks.most)),
        matrix=sp.hstack([rigid.matrix, (slacks.down - slacks.up)[count:]], "csr"),
        row_bounds=rigid.row_bounds,
        integers=rigid.integers,
    )
    x = run_highs(elastic, {"mip_rel_gap": gap}).x
    return Stretched(Solution.at(nlp, x[:count]), slacks.amounts(x[count:], _MIXED_NOISE))


def moved(new_bounds: NewBounds, moves: Iterable[tuple[Sequence[Bounds], float]]) -> NewBounds:
    """The new bounds, or else the blocks' own, with each set of bounds moved outward by its amount."""
    result = {block: (np.array(lower), np.array(upper)) for block, (lower, upper) in new_bounds.items()}
    for bounds, amount in moves:
        if not amount:
            continue
        for block, side, places, steps in bounds:
            lower, upper = result.setdefault(block, (block.lower.copy(), block.upper.copy()))
            if side == "lower":
                lower.flat[places] -= amount * steps
            else:
                upper.flat[places] += amount * steps
    return result


class _Slacks:
    """The amounts of some stretches as a solver's columns. A unit of one moves a scaled bound by at most 1.

    `down` and `up` say how far each moves the lower and the upper bounds: of the variables, then of the constraints.
    """

    def __init__(self, nlp: Nlp, stretches: Sequence[Stretch]) -> None:
        counts = [sum(len(each.places) for each in one.bounds) if one.is_by_place else 1 for one in stretches]
        self._starts = np.cumsum([0, *counts])
        down = self._steps(nlp, stretches, "lower")
        up = self._steps(nlp, stretches, "upper")
        self._size = np.maximum(sp.vstack([down, up]).max(axis=0).toarray().ravel(), _LEAST_SIZE)
        per_size = sp.diags(1 / self._size)
        self.down = sp.csr_matrix(down @ per_size)
        self.up = sp.csr_matrix(up @ per_size)
        self.prices = np.repeat([stretch.price for stretch in stretches], counts)
        most = [np.full(count, stretch.most, float) for stretch, count in zip(stretches, counts, strict=True)]
        self.most = np.concatenate([np.zeros(0), *most]) * self._size

    def amounts(self, columns: Floats, noise: float) -> list[Floats]:
        """The amounts of each stretch, from the values of the columns. A value up to the noise counts as 0."""
        amounts = np.where(columns > noise, columns / self._size, 0)
        return np.split(amounts, self._starts[1:])[:-1]

    def _steps(self, nlp: Nlp, stretches: Sequence[Stretch], side: str) -> sp.csr_matrix:
        """How far one unit of each amount (a column) moves each scaled bound of this side (a row)."""
        rows = [np.zeros(0, int)]
        columns = [np.zeros(0, int)]
        steps = [np.zeros(0)]
        for stretch, column in zip(stretches, self._starts[:-1], strict=True):
            for bounds in stretch.bounds:
                block = bounds.block
                own_columns = np.full(len(bounds.places), column)
                if stretch.is_by_place:
                    own_columns += np.arange(len(bounds.places))
                    column += len(bounds.places)
                if bounds.side == side:
                    first_row = block.start if isinstance(block, Variables) else nlp.variable_count + block.start
                    rows.append(first_row + bounds.places)
                    columns.append(own_columns)
                    steps.append(bounds.steps / block.scale.flat[bounds.places])
        shape = (nlp.variable_count + nlp.constraint_count, self._starts[-1])
        return sp.csr_matrix((np.concatenate(steps), (np.concatenate(rows), np.concatenate(columns))), shape)
