"""A programme's exact sparse derivatives as CasADi functions, by the chain rule from those of its terms."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.nlp.problem import Affine, Nlp, Terms, as_scipy, sparse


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
    z, dz = _terms(nlp, x)

    def value_and_jacobian(affine: Affine) -> tuple[ca.MX, ca.MX]:
        of_variables, of_terms = sparse(affine.of_variables), sparse(affine.of_terms)
        return ca.densify(of_variables @ x + of_terms @ z + ca.DM(affine.constant)), of_variables + of_terms @ dz

    (f, df), (g, dg) = value_and_jacobian(objective), value_and_jacobian(constraints)

    term_weights = sparse(objective.of_terms.T) @ cost_weight + sparse(constraints.of_terms.T) @ row_weights
    hessian, start = ca.MX(nlp.variable_count, nlp.variable_count), 0
    for terms in nlp.terms:
        spread, points = _points(nlp, terms, x)
        width, count = points.shape
        weights = ca.vec(ca.repmat(term_weights[start : start + count].T, width, 1))
        blocks = _block_diagonal(terms.hessian(points, ca.DM(terms.constants)), count)
        hessian += spread.T @ (ca.diag(weights) @ blocks) @ spread
        start += count

    return Derivatives(
        ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
        ca.Function("nlp_grad_f", [x, p], [f, ca.densify(df.T)]),
        ca.Function("nlp_jac_g", [x, p], [g, dg]),
        ca.Function("nlp_hess_l", [x, p, cost_weight, row_weights], [ca.triu(hessian)]),
    )


class Linearisation:
    """The terms' values and tangents at one scaled point."""

    def __init__(self, nlp: Nlp, x: Floats) -> None:
        values, jacobian = _terms(nlp, ca.DM(x))
        self._x, self._values, self._jacobian = x, values.full().ravel(), as_scipy(jacobian)

    def value(self, rows: Affine) -> Floats:
        return rows.of_variables @ self._x + rows.of_terms @ self._values + rows.constant

    def tangent(self, rows: Affine) -> Affine:
        """The rows with each term replaced by its tangent."""
        constant = rows.constant + rows.of_terms @ (self._values - self._jacobian @ self._x)
        return Affine(rows.of_variables + rows.of_terms @ self._jacobian, 0 * rows.of_terms, np.asarray(constant))


def _terms(nlp: Nlp, x: ca.MX | ca.DM) -> tuple[ca.MX | ca.DM, ca.MX | ca.DM]:
    """All the terms and their Jacobian, as symbols or as numbers."""
    values, jacobians = [type(x)(0, 1)], [type(x)(0, nlp.variable_count)]
    for terms in nlp.terms:
        spread, points = _points(nlp, terms, x)
        value, gradient = terms.value_and_gradient(points, ca.DM(terms.constants))
        values.append(value.T)
        jacobians.append(_block_diagonal(gradient, points.shape[1]).T @ spread)
    return ca.vertcat(*values), ca.vertcat(*jacobians)


def _points(nlp: Nlp, terms: Terms, x: ca.MX | ca.DM) -> tuple[ca.DM, ca.MX | ca.DM]:
    """The Jacobian of a family's arguments, and their values with a column for each point."""
    spread = sparse(nlp.stack([terms.arguments]).of_variables)
    return spread, ca.reshape(spread @ x + ca.DM(terms.arguments.constant), -1, terms.constants.shape[1])


def _block_diagonal(side_by_side: ca.MX | ca.DM, count: int) -> ca.MX | ca.DM:
    block = side_by_side.sparsity()
    rows, columns = np.array(block.get_triplet(), dtype=int)
    rows += columns // (block.size2() // count) * block.size1()
    pattern = ca.Sparsity.triplet(count * block.size1(), block.size2(), rows.tolist(), columns.tolist())
    return ca.sparsity_cast(side_by_side, pattern)
