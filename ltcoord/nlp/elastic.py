"""The least stretching of some bounds that gives a linear programme a solution."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.nlp.blocks import Block, NewBounds, Variables
from ltcoord.nlp.highs import LinearInfeasibility, LinearProgramme
from ltcoord.nlp.solution import Solution


class Pull(NamedTuple):
    """Some of a block's bounds, and how far outward each goes, in the block's units, for one unit of stretch."""

    block: Block
    side: Literal["lower", "upper"]
    places: Indices  # in the flattened block
    steps: Floats


class Stretch(NamedTuple):
    pulls: Sequence[Pull]
    most: float
    is_free: bool = False


def least_stretch(
    programme: LinearProgramme, stretches: Sequence[Stretch], new_bounds: NewBounds
) -> tuple[Solution, Floats]:
    """The amount of each stretch, whose scaled sum is least; and a solution whose multipliers mark what forces them."""
    nlp = programme.nlp
    matrix, lower, upper = programme.inequalities(new_bounds)
    count, shape = nlp.variable_count, (len(lower), len(stretches))
    entries: dict[str, list[tuple[int, int, float]]] = {"lower": [], "upper": []}
    for number, stretch in enumerate(stretches):
        for block, side, places, steps in stretch.pulls:
            rows = block.start + places + (0 if isinstance(block, Variables) else count)
            entries[side] += [
                (row, number, step) for row, step in zip(rows, steps / block.scale.ravel()[places], strict=True)
            ]
    down, up = (_matrix(entries[side], shape) for side in ("lower", "upper"))
    size = np.maximum(sp.vstack([down, up]).max(axis=0).toarray().ravel(), 1e-300)
    per_size = sp.diags(1 / size)

    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    found = linprog(
        np.append(np.zeros(count), [not stretch.is_free for stretch in stretches]),
        sp.vstack(
            [
                sp.hstack([-matrix, -down @ per_size], "csr")[has_lower],
                sp.hstack([matrix, -up @ per_size], "csr")[has_upper],
            ]
        ),
        np.append(-lower[has_lower], upper[has_upper]),
        bounds=[(None, None)] * count
        + [(0, stretch.most * each) for stretch, each in zip(stretches, size, strict=True)],
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if found.status == 2:
        raise LinearInfeasibility
    if not found.success:
        raise SolverError(f"HiGHS could not tell whether the case has a plan: {found.message}")
    slopes = np.zeros(len(lower))
    slopes[has_lower] -= found.ineqlin.marginals[: has_lower.sum()]
    slopes[has_upper] += found.ineqlin.marginals[has_lower.sum() :]
    amounts = np.where(found.x[count:] > 1e-8, found.x[count:] / size, 0)
    return Solution(nlp, found.x[:count], slopes[:count], slopes[count:]), amounts


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sp.csr_matrix:
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    return sp.csr_matrix((values, (rows.astype(int), columns.astype(int))), shape=shape)
