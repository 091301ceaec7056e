"""Matrices of linear expressions in NumPy alone, for a linear programme that is built many times a second.

CasADi takes milliseconds to find the coefficients of an expression, which is as long as such a programme takes to
solve. A `LinearArray` holds its coefficients from the start, and `affine` hands them to an `Nlp` as they are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, Indices
from ltcoord.nlp.blocks import Axes, Variables
from ltcoord.nlp.mixed import Linear, run_highs
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.rows import Affine
from ltcoord.nlp.solution import Solution


@dataclass(frozen=True, eq=False)
class LinearArray:
    """A matrix whose elements are each a constant plus a sum of terms, coefficient × scaled variable.

    It can be added to its like or to numbers, multiplied by numbers element by element, and multiplied by a matrix
    from the left. The other four arrays have an entry for each term.
    """

    constant: Floats
    row: Indices
    column: Indices
    variable: Indices  # its place among all the programme's variables
    coefficient: Floats

    __array_ufunc__ = None  # so that NumPy leaves `numbers * self` and `matrix @ self` to the methods below

    @classmethod
    def of(cls, variables: Variables, weights: ArrayLike = 1.0) -> "LinearArray":
        """Return weights × variables, for a block with two axes. Any further axes are summed over."""
        coefficients = variables.scale * np.asarray(weights)
        is_fixed_at_zero = (variables.lower == 0) & (variables.upper == 0)
        used = np.flatnonzero((coefficients != 0) & ~is_fixed_at_zero)
        place = np.unravel_index(used, coefficients.shape)
        return cls(np.zeros(coefficients.shape[:2]), place[0], place[1], variables.start + used, coefficients[place])

    @classmethod
    def stacked(cls, parts: Sequence["LinearArray"]) -> "LinearArray":
        """Return the parts one above the other."""
        first_rows = np.cumsum([0, *(len(part.constant) for part in parts[:-1])])
        return cls(
            constant=np.vstack([part.constant for part in parts]),
            row=np.concatenate([first + part.row for first, part in zip(first_rows, parts, strict=True)]),
            column=np.concatenate([part.column for part in parts]),
            variable=np.concatenate([part.variable for part in parts]),
            coefficient=np.concatenate([part.coefficient for part in parts]),
        )

    def __add__(self, other: "LinearArray | Floats | float") -> "LinearArray":
        if not isinstance(other, LinearArray):
            return replace(self, constant=self.constant + self._spread(other))
        if other.constant.shape != self.constant.shape:
            raise ValueError(f"expressions of the shapes {self.constant.shape} and {other.constant.shape} do not add")
        return LinearArray(
            constant=self.constant + other.constant,
            row=np.append(self.row, other.row),
            column=np.append(self.column, other.column),
            variable=np.append(self.variable, other.variable),
            coefficient=np.append(self.coefficient, other.coefficient),
        )

    def __sub__(self, other: "LinearArray | Floats | float") -> "LinearArray":
        return self + other * -1.0

    def __mul__(self, factors: Floats | float) -> "LinearArray":
        spread = self._spread(factors)
        coefficient = self.coefficient * spread[self.row, self.column]
        return replace(self, constant=self.constant * spread, coefficient=coefficient)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rmatmul__(self, matrix: Floats) -> "LinearArray":
        # Each term is copied once for every nonzero in the matrix's column that meets the term's row.
        old_rows, new_rows = np.nonzero(matrix.T)
        first_nonzero = np.searchsorted(old_rows, np.arange(len(self.constant) + 1))
        copies = np.diff(first_nonzero)[self.row]
        term = np.repeat(np.arange(len(self.row)), copies)
        copy_number = np.arange(len(term)) - (copies.cumsum() - copies)[term]
        old_row = self.row[term]
        new_row = new_rows[first_nonzero[old_row] + copy_number]
        coefficient = matrix[new_row, old_row] * self.coefficient[term]
        return LinearArray(matrix @ self.constant, new_row, self.column[term], self.variable[term], coefficient)

    def delayed(self, columns: Indices | int) -> "LinearArray":
        """Return each row moved to the right by so many columns, one number or one for each row. Zeros come in."""
        row_count, column_count = self.constant.shape
        delay = np.broadcast_to(columns, row_count)
        origin = np.arange(column_count) - delay[:, None]
        constant = np.where(origin >= 0, np.take_along_axis(self.constant, origin.clip(0), axis=1), 0)
        column = self.column + delay[self.row]
        kept = column < column_count
        return LinearArray(constant, self.row[kept], column[kept], self.variable[kept], self.coefficient[kept])

    def total(self) -> "LinearArray":
        """Return the sum of all the elements, as a 1 × 1 matrix."""
        zeros = np.zeros_like(self.row)
        return replace(self, constant=self.constant.sum(keepdims=True), row=zeros, column=zeros)

    def affine(self, nlp: Nlp) -> Affine:
        """Return the elements, row after row, as `Nlp.constrain` and `Nlp.minimise` take them."""
        size = self.constant.size
        entries = self.coefficient, (self._element, self.variable)
        of_variables = sp.csr_matrix(entries, shape=(size, nlp.variable_count))
        return Affine(of_variables, sp.csr_matrix((size, nlp.term_count)), self.constant.ravel())

    def value(self, solution: Solution) -> Floats:
        """Return the matrix's numbers in this solution."""
        terms = np.bincount(self._element, self.coefficient * solution.x[self.variable], self.constant.size)
        return self.constant + terms.reshape(self.constant.shape)

    @property
    def _element(self) -> Indices:
        """For each term, the place of its element when the matrix is flattened row after row."""
        return self.row * self.constant.shape[1] + self.column

    def _spread(self, numbers: Floats | float) -> Floats:
        return np.broadcast_to(numbers, self.constant.shape)


def add_array_variables(
    nlp: Nlp, name: str, axes: Axes, lower: Floats | float = 0.0, upper: Floats | float = np.inf
) -> Variables:
    """Add a block of variables of scale 1, for `LinearArray.of`. It has no CasADi symbol, which is slow to make."""
    scale = np.ones([len(axis) for axis in axes])
    block = Variables(name, axes, nlp.variable_count, lower * scale, upper * scale, scale, symbol=None)
    nlp.variables.append(block)
    nlp.variable_count += scale.size
    return block


def solve_linear(nlp: Nlp, options: Mapping[str, Any]) -> Solution:
    """Return the optimum, without multipliers, by HiGHS with these options. Raises SolverError if there is none.

    Variables that are fixed at 0 are not passed on, so that a solve without presolving stays quick.
    """
    whole = Linear.of(nlp, integers=[])
    lower, upper = whole.bounds
    kept = np.flatnonzero((lower != 0) | (upper != 0))
    reduced = replace(whole, cost=whole.cost[kept], bounds=(lower[kept], upper[kept]), matrix=whole.matrix[:, kept])
    x = np.zeros(nlp.variable_count)
    x[kept] = run_highs(reduced, options).x
    return Solution.at(nlp, x)
