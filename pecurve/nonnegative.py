"""Non-negative least squares for a few unknowns. SciPy's takes longer to import than a small plan's fits take."""

import numpy as np
from numpy.typing import NDArray

from pecurve._values import Floats

_MOST_ROUNDS = 10  # for each unknown. Each round lowers the residual, so only rounding can use them all.


def nonnegative_least_squares(design: Floats, target: Floats) -> Floats:
    """The x ≥ 0 with the least |design·x − target|, by Lawson and Hanson's active set, from the unconstrained fit."""
    count = design.shape[1]
    triangle = np.linalg.qr(np.column_stack([design, target]), mode="r")  # the same problem, with fewer rows

    def fitted(is_free: NDArray[np.bool_]) -> Floats:
        x = np.zeros(count)
        x[is_free] = np.linalg.lstsq(triangle[:, :-1][:, is_free], triangle[:, -1])[0]
        return x

    def missed(x: Floats) -> Floats:
        return triangle[:, -1] - triangle[:, :-1] @ x

    best = fitted(np.ones(count, bool))
    while (best < 0).any():
        best = fitted(best > 0)

    may_help = best == 0
    for _ in range(_MOST_ROUNDS * count):
        descent = missed(best) @ triangle[:, :-1] * may_help
        freed = descent.argmax()
        if descent[freed] <= 0:
            break
        x = best
        aim = fitted((x > 0) | (np.arange(count) == freed))
        while (is_past := aim < 0).any():  # go toward it as far as all stay at 0 or above, and hold the first at 0
            shares = x[is_past] / (x - aim)[is_past]
            x = x + shares.min() * (aim - x)
            x[np.flatnonzero(is_past)[shares.argmin()]] = 0
            aim = fitted(x > 0)
        if np.linalg.norm(missed(aim)) < np.linalg.norm(missed(best)):
            best = aim
            may_help = best == 0
        else:  # its descent was rounding alone
            may_help[freed] = False
    return best
