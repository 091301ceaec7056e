"""Array types, and the array helpers that every layer uses."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]


def membership(groups: Iterable[object], group_of_item: Iterable[object]) -> Floats:
    """A groups × items matrix with 1 where the item belongs to the group: it adds items up by group."""
    row = {group: index for index, group in enumerate(groups)}
    items = list(group_of_item)
    matrix = np.zeros((len(row), len(items)))
    for column, group in enumerate(items):
        if group in row:
            matrix[row[group], column] = 1
    return matrix


def by_row(values: ArrayLike) -> Floats:
    """One value for each row, as a column that NumPy spreads along the intervals."""
    return np.asarray(values, dtype=float).reshape(-1, 1)


def above_zero(minima: ArrayLike) -> Floats:
    """The minima, with NaN in place of 0, which is no limit of the user's."""
    values = np.asarray(minima, dtype=float)
    return np.where(values > 0, values, np.nan)
