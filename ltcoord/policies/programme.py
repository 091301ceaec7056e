"""A linear programme in arrays, and the smaller one that is left when its trivial rows and columns are taken out.

An interval is solved a million times, from the last basis, so HiGHS's own presolve never runs on it. Most of its rows
only pass one plant's energy along, from a contract to a unit to the load.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices

_CANCELLED = 1e-13  # a smaller coefficient is what is left of two equal ones that were subtracted
_CROSSED = 1e-7  # scaled: bounds that cross by less are the same bound
_STEEPEST = 1e4  # a column is not written as a greater multiple of another, as that would magnify its errors


class Linear(NamedTuple):
    """The rows matrix·x + constant."""

    matrix: sp.csr_matrix
    constant: Floats

    def at(self, x: Floats) -> Floats:
        return self.matrix @ x + self.constant

    def chosen(self, rows: Indices | Flags) -> "Linear":
        return Linear(self.matrix[rows], self.constant[rows])

    def of(self, inner: "Linear") -> "Linear":
        """The same rows in y, where x = inner(y). This x may lack some of the last elements."""
        matrix = widened(self.matrix, len(inner.constant))
        return Linear(matrix @ inner.matrix, matrix @ inner.constant + self.constant)


class Rows(NamedTuple):
    """The constraints lower ≤ matrix·x ≤ upper."""

    matrix: sp.csr_matrix
    lower: Floats
    upper: Floats

    @classmethod
    def between(cls, lower: ArrayLike, rows: Linear, upper: ArrayLike) -> "Rows":
        return cls(rows.matrix, np.asarray(lower) - rows.constant, np.asarray(upper) - rows.constant)

    @classmethod
    def stacked(cls, parts: "list[Rows]", width: int) -> "Rows":
        matrix = sp.vstack([widened(part.matrix, width) for part in parts], format="csr")
        return cls(matrix, np.concatenate([part.lower for part in parts]), np.concatenate([p.upper for p in parts]))

    def chosen(self, rows: Indices | Flags) -> "Rows":
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows])

    def of(self, inner: Linear) -> "Rows":
        """The same constraints on y, where x = inner(y)."""
        return Rows.between(self.lower, Linear(self.matrix, np.zeros(len(self.lower))).of(inner), self.upper)


@dataclass(frozen=True, eq=False)
class Reduced:
    """Constraints and bounds on y, which allow exactly the x = whole(y) that the original ones did."""

    rows: Rows
    lower: Floats
    upper: Floats
    whole: Linear
    place: Indices  # of each original column in y, or −1

    def with_rows(self, more: Rows) -> "Reduced":
        return replace(self, rows=Rows.stacked([self.rows, more], len(self.lower)))


class Draft:
    """A programme that is being put together."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower.copy()
        self.upper = upper.copy()
        self._rows: list[Rows] = []

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def rows(self) -> Rows:
        return Rows.stacked(self._rows, self.width)

    def add_columns(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Indices:
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        return np.arange(self.width - count, self.width)

    def add_rows(self, rows: Rows) -> None:
        self._rows.append(rows)

    def add_row(self, columns: ArrayLike, factors: ArrayLike, lower: float, upper: float) -> None:
        values = np.asarray(factors, dtype=float)
        row = sp.csr_matrix((values, columns, [0, len(values)]), (1, self.width))
        self.add_rows(Rows(row, np.full(1, lower, float), np.full(1, upper, float)))


def widened(matrix: sp.csr_matrix, width: int) -> sp.csr_matrix:
    return sp.csr_matrix((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


def picking(columns: ArrayLike, width: int, factors: ArrayLike = 1.0) -> sp.csr_matrix:
    """A row for each of these columns, with its factor there."""
    columns = np.asarray(columns, dtype=np.intp)
    values = np.broadcast_to(factors, columns.shape).astype(float)
    return sp.csr_matrix((values, columns, np.arange(len(columns) + 1)), (len(columns), width))


def reduced(rows: Rows, lower: Floats, upper: Floats, given: Indices, kept: Indices) -> Reduced:
    """Take out fixed columns, rows that are mere bounds or cannot bind, and columns that equal a multiple of another.

    The `given` columns will be held at any values, and so get no bounds. They and the `kept` ones stay in y.
    """
    count = len(lower)
    is_given = np.isin(np.arange(count), given)
    is_kept = is_given | np.isin(np.arange(count), kept)
    lower = np.where(is_given, -np.inf, lower)
    upper = np.where(is_given, np.inf, upper)
    whole = Linear(sp.identity(count, format="csr"), np.zeros(count))
    original = np.arange(count)
    while True:
        rows = _without_bounds(rows, lower, upper, is_given[original])
        step, stays = _substitution(rows, lower, upper, is_given[original], is_kept[original])
        if stays.all():
            break
        rows = rows.of(step)
        whole = whole.of(step)
        lower = lower[stays]
        upper = upper[stays]
        original = original[stays]
    place = np.full(count, -1)
    place[original] = np.arange(len(original))
    return Reduced(rows, lower, upper, whole, place)


def _without_bounds(rows: Rows, lower: Floats, upper: Floats, is_given: Flags) -> Rows:
    """Move each row of one column into that column's bounds, in place, and drop the rows that the bounds imply."""
    matrix = rows.matrix.copy()
    matrix.data[np.abs(matrix.data) < _CANCELLED] = 0
    matrix.eliminate_zeros()
    is_dropped = np.zeros(len(rows.lower), bool)
    for row in np.flatnonzero(np.diff(matrix.indptr) == 1):
        column = matrix.indices[matrix.indptr[row]]
        if not is_given[column]:
            ends = np.array([rows.lower[row], rows.upper[row]]) / matrix.data[matrix.indptr[row]]
            is_dropped[row] = _narrow(lower, upper, column, ends)
    rising = matrix.maximum(0)
    falling = matrix.minimum(0)
    least = rising @ lower + falling @ upper
    most = rising @ upper + falling @ lower
    slack = np.where(np.diff(matrix.indptr) == 0, _CROSSED, 0)
    is_dropped |= (least >= rows.lower - slack) & (most <= rows.upper + slack)
    return Rows(matrix, rows.lower, rows.upper).chosen(~is_dropped)


def _narrow(lower: Floats, upper: Floats, column: int, ends: Floats) -> bool:
    """Keep a column between these ends too. Returns False, and changes nothing, if it cannot be."""
    least = max(lower[column], ends.min())
    most = min(upper[column], ends.max())
    if least > most + _CROSSED:
        return False
    lower[column] = min(least, most)
    upper[column] = most
    return True


def _substitution(rows: Rows, lower: Floats, upper: Floats, is_given: Flags, is_kept: Flags) -> tuple[Linear, Flags]:
    """The columns in terms of fewer, and which stay. One that goes hands its bounds on, in place."""
    matrix = rows.matrix
    stays = (lower < upper) | is_kept
    source = np.arange(len(lower))
    factor = stays.astype(float)
    constant = np.where(stays, 0, lower)
    is_source = np.zeros(len(lower), bool)
    for row in np.flatnonzero((np.diff(matrix.indptr) == 2) & (rows.lower == rows.upper)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        pair = matrix.indices[entries]
        if is_given[pair].any() or not stays[pair].all():
            continue
        for (goes, other), (own, others) in ((pair, matrix.data[entries]), (pair[::-1], matrix.data[entries][::-1])):
            slope = -others / own
            offset = rows.lower[row] / own
            if is_kept[goes] or is_source[goes] or not 1 / _STEEPEST < abs(slope) < _STEEPEST:
                continue
            if _narrow(lower, upper, other, (np.array([lower[goes], upper[goes]]) - offset) / slope):
                stays[goes] = False
                is_source[other] = True
                source[goes] = other
                factor[goes] = slope
                constant[goes] = offset
            break
    step = picking(source, len(lower), factor)[:, stays]
    step.eliminate_zeros()
    return Linear(step, constant), stays
