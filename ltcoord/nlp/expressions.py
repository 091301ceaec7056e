"""Between CasADi's expressions and NumPy's or SciPy's arrays."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices

# The options of `ca.jacobian` to try in turn: CasADi's own choice of mode, and then forward mode alone.
_DIFFERENTIATION_MODES: tuple[dict[str, Any], ...] = ({}, {"helper_options": {"ad_weight": 0}})
_ROUNDING = 1e-10  # relative to the size of a row's parts: a larger error in a sum is not rounding


def sparse(matrix: Any) -> ca.DM:
    """A NumPy or SciPy matrix as a CasADi one, without its zeros."""
    if sp.issparse(matrix):
        matrix = sp.csc_matrix(matrix, dtype=float)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        column_starts = matrix.indptr
        rows = matrix.indices
        values = matrix.data
    else:  # a model has hundreds of small ones, and SciPy is slow to take each
        matrix = np.atleast_2d(np.asarray(matrix, dtype=float))
        columns, rows = np.nonzero(matrix.T)
        column_starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
        values = matrix[rows, columns]
    pattern = ca.Sparsity(*matrix.shape, column_starts.tolist(), rows.tolist())
    return ca.DM(pattern, values) if len(values) else ca.DM(pattern)


def flat(expression: ca.MX) -> ca.MX:
    """A matrix as one column, row after row as NumPy has it."""
    return ca.vec(expression.T)


class LinearEntries(NamedTuple):
    """An expression as matrix·symbols + constant. The matrix is given by the row, column and value of each entry."""

    rows: Indices
    columns: Indices
    values: Floats
    constant: Floats


def linear_entries(expression: ca.MX, symbols: ca.MX) -> LinearEntries:
    """The coefficients of a column of expressions in a column of symbols. Raises ValueError if it is not linear.

    CasADi 3.8's reverse mode can lose a scalar that is spread over a matrix. So the coefficients are checked at a
    trial point, and found again in forward mode if they do not give the expression's value there.
    """
    trial_point = 2 + np.sin(np.arange(symbols.numel()))  # irregular, so that errors do not cancel
    trial_value = ca.Function("value", [symbols], [expression])(trial_point).full().ravel()
    for options in _DIFFERENTIATION_MODES:
        jacobian = ca.jacobian(expression, symbols, options)
        if ca.depends_on(jacobian, symbols):
            break
        at_zero, slopes = ca.Function("affine", [symbols], [expression, jacobian])(0)
        rows, columns = np.array(slopes.sparsity().get_triplet(), dtype=int)
        entries = LinearEntries(rows, columns, np.array(slopes.nonzeros(), dtype=float), at_zero.full().ravel())
        if _gives_value(entries, trial_point, trial_value):
            return entries
    raise ValueError("a nonlinear expression must be written with Nlp.apply")


def _gives_value(entries: LinearEntries, point: Floats, value: Floats) -> bool:
    """Whether matrix·point + constant equals the value, but for rounding. The point is positive."""
    products = entries.values * point[entries.columns]
    total = np.bincount(entries.rows, products, len(value))
    size = np.bincount(entries.rows, np.abs(products), len(value)) + np.abs(entries.constant)
    error = np.abs(value - total - entries.constant)
    return not (error > _ROUNDING * size).any()
