"""The linear system of an interior-point step, for a programme whose nonlinear terms are replaced by their tangents."""

import numpy as np
import qdldl
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.nlp.rows import stack
from ltcoord.nlp.standard import StandardForm


class NewtonSystem:
    """A programme's rows g, their Jacobian A and the objective's gradient at a point; and the factors of

        | D  Aᵀ |
        | A  −E |

    for positive diagonals D and E. Such a matrix needs no pivoting, so its pattern is analysed only once.
    """

    def __init__(self, form: StandardForm, last_rows: Indices) -> None:
        """The rows at these rising positions are best eliminated last."""
        self._form = form
        self._variable_count = len(form.start)
        self._arguments = stack([terms.arguments for terms in form.terms], self._variable_count)
        arities = [np.full(terms.count, terms.function.numel_in(0)) for terms in form.terms]
        arity = np.concatenate([np.zeros(0, np.intp), *arities])
        self._term_of_argument = np.repeat(np.arange(len(arity)), arity)
        self._argument_sizes = abs(self._arguments.of_variables)
        self._linear_cost = form.objective.of_variables.toarray().ravel()
        self._cost_of_terms = form.objective.of_terms.toarray().ravel()
        self.jacobian, self._entries_from_slopes = self._jacobian_pattern()
        self._upper_triangle, self._diagonal_places, self._jacobian_places = _upper_pattern(self.jacobian, last_rows)
        self._factors: qdldl.Solver | None = None

    def linearise(self, x: Floats) -> None:
        """Work out `jacobian`, `gradient`, and `levels`, which is x and then g."""
        form = self._form
        arguments = self._arguments.of_variables @ x + self._arguments.constant
        values = [np.zeros(0)]
        slopes = [np.zeros(0)]
        start = 0
        for terms in form.terms:
            end = start + len(terms.arguments.constant)
            value, slope = terms.values_and_slopes(arguments[start:end])
            values.append(value)
            slopes.append(slope)
            start = end
        self._slopes = np.concatenate(slopes)
        rows = form.constraints
        self.levels = np.append(x, rows.of_variables @ x + rows.of_terms @ np.concatenate(values) + rows.constant)
        self.jacobian.data = self._entries_from_slopes @ np.append(self._slopes, 1)
        of_terms = (self._cost_of_terms[self._term_of_argument] * self._slopes) @ self._arguments.of_variables
        self.gradient = self._linear_cost + of_terms + 2 * form.anchor * (x - form.start)

    def worth_of_terms(self, row_multipliers: Floats) -> Floats:
        """By variable: how much cost is at stake in the rows' nonlinear terms that it enters, for a unit step."""
        price = np.abs(row_multipliers @ self._form.constraints.of_terms)
        reach = np.abs(self._slopes) * (self._argument_sizes @ np.ones(self._variable_count))
        worth = price * np.bincount(self._term_of_argument, reach, len(price))
        return worth[self._term_of_argument] @ self._argument_sizes.sign()

    def factorise(self, diagonal: Floats) -> None:
        """Factorise the matrix with this diagonal: D, and then −E."""
        self._diagonal = diagonal
        self._upper_triangle.data[self._jacobian_places] = self.jacobian.data
        self._upper_triangle.data[self._diagonal_places] = diagonal
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper_triangle, upper=True)
        else:
            self._factors.update(self._upper_triangle, upper=True)

    def solve(self, right_side: Floats) -> Floats:
        assert self._factors is not None
        return np.asarray(self._factors.solve(right_side))

    def residual(self, right_side: Floats, solution: Floats) -> Floats:
        """What rounding has left unsolved."""
        of_variables, of_rows = np.split(solution, [self._variable_count])
        return right_side - self._diagonal * solution - np.append(of_rows @ self.jacobian, self.jacobian @ of_variables)

    def _jacobian_pattern(self) -> tuple[sp.csr_matrix, sp.csr_matrix]:
        """The pattern of A; and the matrix that gives its entries from the terms' slopes, with a 1 after those."""
        rows = self._form.constraints
        slope_count = len(self._term_of_argument)
        linear = rows.of_variables.tocoo()
        # By the chain rule, each row that uses an argument gets an entry for each variable of that argument.
        uses = rows.of_terms[:, self._term_of_argument].tocoo()
        chained = self._arguments.of_variables[uses.col].tocoo()
        row = np.append(linear.row, uses.row[chained.row]).astype(np.int64)
        column = np.append(linear.col, chained.col)
        slope = np.append(np.full(linear.nnz, slope_count), uses.col[chained.row])
        factor = np.append(linear.data, uses.data[chained.row] * chained.data)

        places, entry = np.unique(row * self._variable_count + column, return_inverse=True)
        row_starts = np.searchsorted(places, self._variable_count * np.arange(linear.shape[0] + 1))
        pattern = sp.csr_matrix((np.ones(len(places)), places % self._variable_count, row_starts), linear.shape)
        return pattern, sp.csr_matrix((factor, (entry, slope)), (len(places), slope_count + 1))


def _upper_pattern(jacobian: sp.csr_matrix, last_rows: Indices) -> tuple[sp.csc_matrix, Indices, Indices]:
    """The matrix's upper triangle, all 0; and the places among its entries of the diagonal, and of A's entries.

    QDLDL eliminates first what has the fewest neighbours. Entries that stay 0 make the last rows one another's.
    """
    row_count, variable_count = jacobian.shape
    size = variable_count + row_count
    of_jacobian = jacobian.tocoo()
    first, second = np.triu_indices(len(last_rows), 1)
    rows = np.concatenate([np.arange(size), of_jacobian.col, variable_count + last_rows[first]])
    columns = np.concatenate([np.arange(size), variable_count + of_jacobian.row, variable_count + last_rows[second]])
    upper = sp.csc_matrix((np.arange(len(rows), dtype=float), (rows, columns)), (size, size))
    place = np.empty(len(rows), np.intp)
    place[upper.data.astype(np.intp)] = np.arange(len(rows))
    upper.data[:] = 0
    return upper, place[:size], place[size : size + jacobian.nnz]
