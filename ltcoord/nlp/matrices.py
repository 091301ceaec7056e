"""Linear operations on the model's CasADi matrices, which have a column for each interval."""

from collections.abc import Iterable

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Indices, by_row, membership
from ltcoord.nlp.expressions import sparse


def times(factors: ArrayLike, matrix: ca.MX) -> ca.MX:
    """Multiply element by element, spreading the factors as NumPy does."""
    return matrix * ca.DM(np.broadcast_to(np.asarray(factors, dtype=float), matrix.shape)) if matrix.numel() else matrix


def sum_by(groups: Iterable[object], group_of_row: Iterable[object], matrix: ca.MX) -> ca.MX:
    """Add up the rows of each group."""
    return sparse(membership(groups, group_of_row)) @ matrix


def over_horizon(matrix: ca.MX) -> ca.MX:
    return matrix @ ca.DM.ones(matrix.shape[1], 1)


def at_end(matrix: ca.MX) -> ca.MX:
    return matrix @ sparse(np.eye(matrix.shape[1], 1, k=1 - matrix.shape[1]))


def previous(values: ca.MX, first: ca.MX) -> ca.MX:
    """For each column, the one before it. Before the first stands the column `first`."""
    count = values.shape[1]
    return first @ sparse(np.eye(1, count)) + values @ _ones_at(
        np.arange(count - 1), np.arange(1, count), (count, count)
    )


def opening(initial: ArrayLike, closing: ca.MX) -> ca.MX:
    """What is in store when each interval opens, given the first one's opening and each one's close."""
    return previous(closing, first=sparse(np.broadcast_to(by_row(initial), (closing.shape[0], 1))))


def running_sum(amounts: ca.MX, first: ca.MX) -> ca.MX:
    """For each column: the column `first`, plus the amounts up to and including that column."""
    count = amounts.shape[1]
    return first @ ca.DM.ones(1, count) + amounts @ sparse(np.tri(count).T)


def over_rows(matrix: ca.MX) -> ca.MX:
    return sparse(np.ones((1, matrix.shape[0]))) @ matrix


def rows_of(chosen: Flags, matrix: ca.MX) -> ca.MX:
    rows = np.flatnonzero(chosen)
    return _ones_at(np.arange(len(rows)), rows, (len(rows), len(chosen))) @ matrix


def columns_of(chosen: Flags, matrix: ca.MX) -> ca.MX:
    return rows_of(chosen, matrix.T).T


def _ones_at(rows: Indices, columns: Indices, shape: tuple[int, int]) -> ca.DM:
    return ca.DM.ones(ca.Sparsity.triplet(*shape, rows.tolist(), columns.tolist()))
