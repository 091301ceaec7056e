"""A programme's exact sparse derivatives as CasADi functions, by the chain rule from those of its terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.nlp.problem import Affine, Nlp, Terms, as_scipy, sparse

Matrix: TypeAlias = ca.MX | ca.DM


@dataclass(frozen=True)
class Derivatives:
    """The scaled programme, with the signatures that CasADi's IPOPT interface asks for. `p` is empty."""

    problem: ca.Function  # (x, p) -> (f, g)
    gradient: ca.Function  # (x, p) -> (f, df/dx)
    jacobian: ca.Function  # (x, p) -> (g, dg/dx)
    hessian: ca.Function  # (x, p, weight of f, weights of g) -> upper triangle of the Lagrangian's Hessian


def derivatives(nlp: Nlp, rows: Indices) -> Derivatives:
    """The functions of the programme with these of its constraints."""
    x, p = ca.MX.sym("x", nlp.variable_count), ca.MX.sym("p", 0)
    cost_weight, row_weights = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(rows))
    every, objective = nlp.rows(), nlp.objective(with_tie_breaks=True)
    constraints = Affine(every.of_variables[rows], every.of_terms[rows], every.constant[rows])
    terms = _AllTerms(nlp)
    z, dz = terms.values_and_jacobian(x)

    def value_and_jacobian(affine: Affine) -> tuple[ca.MX, ca.MX]:
        of_variables, of_terms = sparse(affine.of_variables), sparse(affine.of_terms)
        return ca.densify(of_variables @ x + of_terms @ z + ca.DM(affine.constant)), of_variables + of_terms @ dz

    (f, df), (g, dg) = value_and_jacobian(objective), value_and_jacobian(constraints)

    term_weights = sparse(objective.of_terms.T) @ cost_weight + sparse(constraints.of_terms.T) @ row_weights

    return Derivatives(
        ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
        ca.Function("nlp_grad_f", [x, p], [f, ca.densify(df.T)]),
        ca.Function("nlp_jac_g", [x, p], [g, dg]),
        ca.Function("nlp_hess_l", [x, p, cost_weight, row_weights], [ca.triu(terms.hessian(x, term_weights))]),
    )


class Linearisation:
    """The terms' values and tangents at one scaled point."""

    def __init__(self, nlp: Nlp, x: Floats) -> None:
        values, jacobian = _AllTerms(nlp).values_and_jacobian(ca.DM(x))
        self._x, self._values, self._jacobian = x, values.full().ravel(), as_scipy(jacobian)

    def value(self, rows: Affine) -> Floats:
        return rows.of_variables @ self._x + rows.of_terms @ self._values + rows.constant

    def tangent(self, rows: Affine) -> Affine:
        """The rows with each term replaced by its tangent."""
        constant = rows.constant + rows.of_terms @ (self._values - self._jacobian @ self._x)
        return Affine(rows.of_variables + rows.of_terms @ self._jacobian, 0 * rows.of_terms, np.asarray(constant))


class _AllTerms:
    """Every family of terms side by side, so that each product with the arguments' Jacobian is made once."""

    def __init__(self, nlp: Nlp) -> None:
        arguments = nlp.stack([terms.arguments for terms in nlp.terms])
        self._families, self._spread, self._offset = nlp.terms, sparse(arguments.of_variables), arguments.constant

    def values_and_jacobian(self, x: Matrix) -> tuple[Matrix, Matrix]:
        values, blocks = [type(x)(0, 1)], [type(x)(0, 0)]
        for terms, points in self._points(x):
            value, gradient = terms.value_and_gradient(points, ca.DM(terms.constants))
            values.append(value.T)
            blocks.append(_block_diagonal(gradient, points.shape[1]).T)
        return ca.vertcat(*values), ca.diagcat(*blocks) @ self._spread

    def hessian(self, x: ca.MX, weights: ca.MX) -> ca.MX:
        """That of the weighted sum of the terms."""
        blocks, start = [ca.MX(0, 0)], 0
        for terms, points in self._points(x):
            count = points.shape[1]
            hessians = terms.weighted_hessian(points, ca.DM(terms.constants), weights[start : start + count].T)
            blocks.append(_block_diagonal(hessians, count))
            start += count
        return self._spread.T @ ca.diagcat(*blocks) @ self._spread

    def _points(self, x: Matrix) -> Iterator[tuple[Terms, Matrix]]:
        """Each family with its arguments, a column for each point."""
        arguments, start = self._spread @ x + ca.DM(self._offset), 0
        for terms in self._families:
            end = start + len(terms.arguments.constant)
            yield terms, ca.reshape(arguments[start:end], -1, terms.constants.shape[1])
            start = end


def _block_diagonal(side_by_side: Matrix, count: int) -> Matrix:
    block = side_by_side.sparsity()
    rows, columns = np.array(block.get_triplet(), dtype=int)
    rows += columns // (block.size2() // count) * block.size1()
    pattern = ca.Sparsity.triplet(count * block.size1(), block.size2(), rows.tolist(), columns.tolist())
    return ca.sparsity_cast(side_by_side, pattern)
