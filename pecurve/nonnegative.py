"""Non-negative least squares for a few unknowns. SciPy's takes longer to import than a small plan's fits take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pecurve._values import Floats


class _Fit(NamedTuple):
    x: Floats
    miss: float  # |design·x − target|
    descent: Floats  # how fast half its square falls as each of the unknowns that are held at 0 rises


def nonnegative_least_squares(design: Floats, target: Floats) -> Floats:
    """The x ≥ 0 with the least |design·x − target|, by Lawson and Hanson's active set, from the unconstrained fit."""
    table = np.column_stack([design, target])
    best = _fitted(table, np.ones(design.shape[1], bool))
    while (best.x < 0).any():
        best = _fitted(table, best.x > 0)

    # Each round either lowers the miss, or rules out one unknown for the present fit; so the rounds end.
    while best.descent.max() > 0:
        freed = best.descent.argmax()
        x = best.x
        is_free = x > 0
        is_free[freed] = True
        aim = _fitted(table, is_free)
        while (is_past := aim.x < 0).any():  # go toward it as far as all stay at 0 or above, and hold the first at 0
            shares = x[is_past] / (x - aim.x)[is_past]
            x = x + shares.min() * (aim.x - x)
            x[np.flatnonzero(is_past)[shares.argmin()]] = 0
            aim = _fitted(table, x > 0)
        if aim.miss < best.miss:
            best = aim
        else:  # its descent was rounding alone
            best.descent[freed] = 0
    return best.x


def _fitted(table: Floats, is_free: NDArray[np.bool_]) -> _Fit:
    """Least squares with the other unknowns at 0. The table's last column is the target.

    The descent is taken from the part of each held column that the free ones cannot give. From the whole column,
    rounding would swamp it where a few rows have great weights.
    """
    count = is_free.sum()
    in_order = table[:, np.append(np.argsort(~is_free, kind="stable"), -1)]
    triangle = np.asarray(np.linalg.qr(in_order, mode="r"))
    x = np.zeros(len(is_free))
    x[is_free] = np.linalg.lstsq(triangle[:, :count], triangle[:, -1])[0]
    descent = np.zeros(len(is_free))
    descent[~is_free] = triangle[count:, -1] @ triangle[count:, count:-1]
    return _Fit(x, float(np.linalg.norm(triangle[:, :count] @ x[is_free] - triangle[:, -1])), descent)
