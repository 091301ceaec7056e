"""Linear operations on the model's CasADi matrices, which have a column for each interval."""

from collections.abc import Iterable

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Indices, by_row, membership
from ltcoord.nlp.expressions import sparse


def times(factors: ArrayLike, matrix: ca.MX) -> ca.MX:
    """Multiply element by element, spreading the factors as NumPy does."""
    if not matrix.numel():
        return matrix
    return matrix * ca.DM(np.broadcast_to(np.asarray(factors, dtype=float), matrix.shape))


def sum_by(groups: Iterable[object], group_of_row: Iterable[object], matrix: ca.MX) -> ca.MX:
    """A row for each group: the sum of the rows that belong to it."""
    return sparse(membership(groups, group_of_row)) @ matrix


def over_horizon(matrix: ca.MX) -> ca.MX:
    """The sum of the columns, as one column."""
    return matrix @ ca.DM.ones(matrix.shape[1], 1)


def at_end(matrix: ca.MX) -> ca.MX:
    """The last column."""
    count = matrix.shape[1]
    return matrix @ sparse(np.eye(count, 1, k=1 - count))


def previous(values: ca.MX, first: ca.MX) -> ca.MX:
    """For each column, the one before it. Before the first stands the column `first`."""
    count = values.shape[1]
    one_column_later = _ones_at(np.arange(count - 1), np.arange(1, count), (count, count))
    return first @ sparse(np.eye(1, count)) + values @ one_column_later


def opening(initial: ArrayLike, closing: ca.MX) -> ca.MX:
    """What is in store when each interval opens, given the first one's opening and each one's close."""
    return previous(closing, first=sparse(np.broadcast_to(by_row(initial), (closing.shape[0], 1))))


def running_sum(amounts: ca.MX, first: ca.MX) -> ca.MX:
    """For each column: the column `first`, plus the amounts up to and including that column."""
    count = amounts.shape[1]
    return first @ ca.DM.ones(1, count) + amounts @ sparse(np.tri(count).T)


def over_rows(matrix: ca.MX) -> ca.MX:
    """The sum of the rows, as one row."""
    return sparse(np.ones((1, matrix.shape[0]))) @ matrix


def rows_of(chosen: Flags, matrix: ca.MX) -> ca.MX:
    """The chosen rows, in their order."""
    rows = np.flatnonzero(chosen)
    return _ones_at(np.arange(len(rows)), rows, (len(rows), len(chosen))) @ matrix


def columns_of(chosen: Flags, matrix: ca.MX) -> ca.MX:
    """The chosen columns, in their order."""
    return rows_of(chosen, matrix.T).T


def _ones_at(rows: Indices, columns: Indices, shape: tuple[int, int]) -> ca.DM:
    """A sparse matrix with 1 at each pair of a row and a column."""
    return ca.DM.ones(ca.Sparsity.triplet(*shape, rows.tolist(), columns.tolist()))
