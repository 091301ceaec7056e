"""Linear operations on the model's CasADi matrices, which have a column for each interval."""

from collections.abc import Iterable

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, membership
from ltcoord.nlp import sparse


def by_row(values: ArrayLike) -> np.ndarray:
    """One value for each row, to be spread along the intervals."""
    return np.asarray(values, dtype=float).reshape(-1, 1)


def times(factors: ArrayLike, matrix: ca.MX) -> ca.MX:
    """Multiply element by element, spreading the factors as NumPy does."""
    return matrix * ca.DM(np.broadcast_to(np.asarray(factors, dtype=float), matrix.shape)) if matrix.numel() else matrix


def sum_by(groups: Iterable[object], group_of_row: Iterable[object], matrix: ca.MX) -> ca.MX:
    """Add up the rows of each group."""
    return sparse(membership(groups, group_of_row)) @ matrix


def over_horizon(matrix: ca.MX) -> ca.MX:
    return matrix @ ca.DM.ones(matrix.shape[1], 1)


def at_end(matrix: ca.MX) -> ca.MX:
    return matrix @ sparse(sp.eye(matrix.shape[1], 1, k=1 - matrix.shape[1]))


def opening(initial: ArrayLike, closing: ca.MX) -> ca.MX:
    """What is in store when each interval opens, given the first one's opening and each one's close."""
    first = np.zeros(closing.shape)
    first[:, :1] = by_row(initial)
    return sparse(first) + closing @ sparse(sp.eye(closing.shape[1], k=1))


def over_rows(matrix: ca.MX) -> ca.MX:
    return sparse(np.ones((1, matrix.shape[0]))) @ matrix


def rows_of(chosen: Flags, matrix: ca.MX) -> ca.MX:
    return sparse(sp.eye(len(chosen), format="csr")[np.flatnonzero(chosen)]) @ matrix
