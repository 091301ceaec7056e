"""A programme's exact sparse derivatives as CasADi functions, by the chain rule from those of its terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.nlp.problem import Affine, Terms, sparse, stack


@dataclass(frozen=True)
class Derivatives:
    """The scaled programme, with the signatures that CasADi's IPOPT interface asks for. `p` is empty."""

    problem: ca.Function  # (x, p) -> (f, g)
    objective: ca.Function  # (x, p) -> f
    constraints: ca.Function  # (x, p) -> g
    gradient: ca.Function  # (x, p) -> (f, df/dx)
    jacobian: ca.Function  # (x, p) -> (g, dg/dx)
    hessian: ca.Function  # (x, p, weight of f, weights of g) -> upper triangle of the Lagrangian's Hessian


def derivatives(
    terms: Sequence[Terms], objective: Affine, constraints: Affine, anchor: Floats, centre: Floats
) -> Derivatives:
    """The functions of some rows of a programme. The objective gains Σ anchor·(x − centre)²."""
    x, p = ca.MX.sym("x", len(centre)), ca.MX.sym("p", 0)
    cost_weight, row_weights = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(constraints.constant))
    cost, rows, away, weights = (
        _Rows(terms, objective, x),
        _Rows(terms, constraints, x),
        x - centre,
        sparse(sp.diags(anchor)),
    )
    pull = ca.bilin(weights, away, away)
    hessian = cost.hessian(cost_weight) + rows.hessian(row_weights) + 2 * cost_weight * weights
    f, g, (also_f, df), (also_g, dg) = cost.values() + pull, rows.values(), cost.tangents(), rows.tangents()
    return Derivatives(
        ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
        ca.Function("nlp_f", [x, p], [f]),
        ca.Function("nlp_g", [x, p], [g]),
        ca.Function("nlp_grad_f", [x, p], [also_f + pull, ca.densify(df.T + 2 * weights @ away)]),
        ca.Function("nlp_jac_g", [x, p], [also_g, dg]),
        ca.Function("nlp_hess_l", [x, p, cost_weight, row_weights], [ca.triu(hessian)]),
    )


class Linearisation:
    """The terms' values and tangents at one scaled point."""

    def __init__(self, families: Sequence[Terms], x: Floats) -> None:
        self._x, self._families = x, list(families)
        self._arguments = stack([terms.arguments for terms in families], len(x))

    def value(self, rows: Affine) -> Floats:
        linear = rows.of_variables @ self._x + rows.constant
        return linear + rows.of_terms @ self._terms[0] if rows.of_terms.nnz else linear

    def tangent(self, rows: Affine) -> Affine:
        """The rows with each term replaced by its tangent."""
        if not rows.of_terms.nnz:
            return rows
        values, jacobian = self._terms
        constant = rows.constant + rows.of_terms @ (values - jacobian @ self._x)
        return Affine(rows.of_variables + rows.of_terms @ jacobian, 0 * rows.of_terms, np.asarray(constant))

    @cached_property
    def _terms(self) -> tuple[Floats, sp.csr_matrix]:
        """Their values and their Jacobian."""
        arguments = self._arguments.of_variables @ self._x + self._arguments.constant
        ends = np.cumsum([len(terms.arguments.constant) for terms in self._families])
        values, slopes, widths = [], [], []
        for terms, own in zip(self._families, np.split(arguments, ends), strict=False):
            value, gradient = terms.value_and_gradient(own.reshape(terms.count, -1).T, terms.constants)
            values.append(value.full().ravel())
            slopes.append(gradient.full().T.ravel())
            widths += [len(own) // terms.count] * terms.count
        by_argument = sp.csr_matrix((np.concatenate(slopes), np.arange(ends[-1]), np.cumsum([0, *widths])))
        return np.concatenate(values), by_argument @ self._arguments.of_variables


class _Rows:
    """Some rows, with the families of terms that they use side by side, so that each product is made once."""

    def __init__(self, families: Sequence[Terms], rows: Affine, x: ca.MX) -> None:
        family = np.repeat(np.arange(len(families)), [terms.count for terms in families])
        used = np.unique(family[rows.of_terms.indices])
        self._families = [families[number] for number in used]
        arguments = stack([terms.arguments for terms in self._families], x.numel())
        self._spread, self._of_variables = sparse(arguments.of_variables), sparse(rows.of_variables)
        self._of_terms = sparse(rows.of_terms[:, np.flatnonzero(np.isin(family, used))])
        self._arguments = self._spread @ x + ca.DM(arguments.constant)
        self._linear = self._of_variables @ x + ca.DM(rows.constant)

    def values(self) -> ca.MX:
        return self._of([terms.value(points, constants) for terms, points, constants in self._points()])

    def tangents(self) -> tuple[ca.MX, ca.MX]:
        """The values and the Jacobian."""
        found = [terms.value_and_gradient(points, constants) for terms, points, constants in self._points()]
        slopes = ca.diagcat(ca.MX(0, 0), *(_block_diagonal(slope, value.numel()).T for value, slope in found))
        return self._of([value for value, _ in found]), self._of_variables + self._of_terms @ (slopes @ self._spread)

    def hessian(self, row_weights: ca.MX) -> ca.MX:
        """That of the weighted sum of the rows."""
        blocks, start, weights = [ca.MX(0, 0)], 0, self._of_terms.T @ row_weights
        for terms, points, constants in self._points():
            hessians = terms.weighted_hessian(points, constants, weights[start : start + terms.count].T)
            blocks.append(_block_diagonal(hessians, terms.count))
            start += terms.count
        return self._spread.T @ ca.diagcat(*blocks) @ self._spread

    def _of(self, term_values: list[ca.MX]) -> ca.MX:
        return ca.densify(self._linear + self._of_terms @ ca.horzcat(ca.MX(1, 0), *term_values).T)

    def _points(self) -> Iterator[tuple[Terms, ca.MX, ca.DM]]:
        """Each family with its arguments and constants, a column for each point."""
        start = 0
        for terms in self._families:
            end = start + len(terms.arguments.constant)
            yield terms, ca.reshape(self._arguments[start:end], -1, terms.count), ca.DM(terms.constants)
            start = end


def _block_diagonal(side_by_side: ca.MX, count: int) -> ca.MX:
    block = side_by_side.sparsity()
    rows, columns = np.array(block.get_triplet(), dtype=int)
    rows += columns // (block.size2() // count) * block.size1()
    pattern = ca.Sparsity.triplet(count * block.size1(), block.size2(), rows.tolist(), columns.tolist())
    return ca.sparsity_cast(side_by_side, pattern)
