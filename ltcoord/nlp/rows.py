"""The two parts of which every cost and constraint is made: affine rows, and families of small nonlinear terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices


@dataclass(frozen=True)
class Affine:
    """Rows of the form: of_variables·x + of_terms·z + constant, where x is scaled and z holds the terms' values."""

    of_variables: sp.csr_matrix
    of_terms: sp.csr_matrix
    constant: Floats

    def chosen(self, rows: Indices) -> "Affine":
        """The rows at these positions, in this order."""
        return Affine(self.of_variables[rows], self.of_terms[rows], self.constant[rows])

    def divided_by(self, scale: Floats) -> "Affine":
        """Each row divided by its own element of the scale."""
        return Affine(
            _rows_divided(self.of_variables, scale), _rows_divided(self.of_terms, scale), self.constant / scale
        )


@dataclass(frozen=True)
class Terms:
    """A family of nonlinear terms: one scalar function, taken at many points.

    A point has arguments, which are affine in the variables, and constants. Derivatives are with respect to the
    arguments. The CasADi functions below take all points at once, with a column for each.
    """

    function: ca.Function  # (arguments, constants) -> value, at one point
    arguments: Affine  # those of the first point, then those of the second, and so on
    constants: Floats  # a column for each point

    @property
    def count(self) -> int:
        """The number of points."""
        return self.constants.shape[1]

    def values_at(self, x: Floats) -> Floats:
        """The function's value at each point, where the scaled variables are x."""
        matrix = self.arguments.of_variables
        arguments = matrix @ x[: matrix.shape[1]] + self.arguments.constant
        return self.value(arguments.reshape(self.count, -1).T, self.constants).full().ravel()

    def values_and_slopes(self, arguments: Floats) -> tuple[Floats, Floats]:
        """The function's value at each point, and its slope for each argument, in the order of `self.arguments`."""
        values = np.empty(self.count)
        slopes = np.empty(len(arguments))
        constants = np.ascontiguousarray(self.constants.T, float)
        # Buffers spare CasADi's slow conversions to and from NumPy.
        buffer, evaluate = self.value_and_gradient.buffer()
        buffer.set_arg(0, arguments.data)
        buffer.set_arg(1, constants.data)
        buffer.set_res(0, values.data)
        buffer.set_res(1, slopes.data)
        evaluate()
        return values, slopes

    @cached_property
    def value(self) -> ca.Function:
        """The function (arguments, constants) -> values."""
        arguments, constants = self.function.sx_in()
        value = self.function(arguments, constants)
        return self._at_every_point([arguments, constants], [ca.densify(value)])

    @cached_property
    def value_and_gradient(self) -> ca.Function:
        """The function (arguments, constants) -> (values, gradients)."""
        arguments, constants = self.function.sx_in()
        value = self.function(arguments, constants)
        gradient = ca.gradient(value, arguments)
        return self._at_every_point([arguments, constants], [ca.densify(value), ca.densify(gradient)])

    @cached_property
    def weighted_hessian(self) -> ca.Function:
        """The function (arguments, constants, weights) -> each point's Hessian times its weight, side by side."""
        weight = ca.SX.sym("weight")
        arguments, constants = self.function.sx_in()
        hessian, _ = ca.hessian(self.function(arguments, constants), arguments)
        return self._at_every_point([arguments, constants, weight], [weight * hessian])

    def _at_every_point(self, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
        return ca.Function("terms", inputs, outputs, {"cse": True}).map(self.count)


def family_of_each_term(families: Sequence[Terms]) -> Indices:
    """For each term, in the order of the columns of `Affine.of_terms`, the position of its family in this list."""
    return np.repeat(np.arange(len(families)), [terms.count for terms in families])


def stack(parts: Sequence[Affine], variable_count: int, term_count: int = 0) -> Affine:
    """These rows one above the other, each widened to the variables and terms that were added after it."""
    return Affine(
        _stacked([part.of_variables for part in parts], variable_count),
        _stacked([part.of_terms for part in parts], term_count),
        np.concatenate([np.zeros(0), *(part.constant for part in parts)]),
    )


@lru_cache(maxsize=256)
def no_entries(shape: tuple[int, int]) -> sp.csr_matrix:
    """A matrix of zeros. Most rows have no terms, and SciPy is slow to make a matrix, so these are shared."""
    return sp.csr_matrix(shape)


def _stacked(matrices: list[sp.csr_matrix], width: int) -> sp.csr_matrix:
    if not any(matrix.data.size for matrix in matrices):
        return no_entries((sum(matrix.shape[0] for matrix in matrices), width))
    # SciPy's vstack would need each one widened first, which takes longer than a small programme's solve.
    data = np.concatenate([np.zeros(0), *(matrix.data for matrix in matrices)])
    columns = np.concatenate([np.zeros(0, np.int32), *(matrix.indices for matrix in matrices)])
    row_starts = np.concatenate([[0], *(matrix.indptr[1:] - matrix.indptr[:-1] for matrix in matrices)]).cumsum()
    return sp.csr_matrix((data, columns, row_starts), (len(row_starts) - 1, width))


def _rows_divided(matrix: sp.csr_matrix, scale: Floats) -> sp.csr_matrix:
    if not matrix.data.size:
        return matrix
    data = matrix.data * np.repeat(1 / scale, np.diff(matrix.indptr))
    divided = sp.csr_matrix((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    divided.eliminate_zeros()
    return divided
