"""A programme's exact sparse derivatives as CasADi functions, by the chain rule from those of its terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.nlp.expressions import sparse
from ltcoord.nlp.rows import Affine, Terms, family_of_each_term, no_entries, stack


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
    """The functions of an objective and some constraints. The objective gains Σ anchor·(x − centre)²."""
    x = ca.MX.sym("x", len(centre))
    p = ca.MX.sym("p", 0)
    cost_weight = ca.MX.sym("lam_f")
    row_weights = ca.MX.sym("lam_g", len(constraints.constant))
    cost = _SymbolicRows(terms, objective, x)
    rows = _SymbolicRows(terms, constraints, x)

    distance = x - centre
    anchor_weights = sparse(sp.diags(anchor))
    anchor_cost = ca.bilin(anchor_weights, distance, distance)
    hessian = cost.hessian(cost_weight) + rows.hessian(row_weights) + 2 * cost_weight * anchor_weights

    f = cost.values() + anchor_cost
    g = rows.values()
    # A derivative's function gives the value too, from the same evaluation of the terms.
    f_with_gradient, cost_jacobian = cost.values_and_jacobian()
    g_with_jacobian, jacobian = rows.values_and_jacobian()
    gradient = ca.densify(cost_jacobian.T + 2 * anchor_weights @ distance)
    return Derivatives(
        problem=ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
        objective=ca.Function("nlp_f", [x, p], [f]),
        constraints=ca.Function("nlp_g", [x, p], [g]),
        gradient=ca.Function("nlp_grad_f", [x, p], [f_with_gradient + anchor_cost, gradient]),
        jacobian=ca.Function("nlp_jac_g", [x, p], [g_with_jacobian, jacobian]),
        hessian=ca.Function("nlp_hess_l", [x, p, cost_weight, row_weights], [ca.triu(hessian)]),
    )


class Linearisation:
    """The values and tangents of a programme's rows at one scaled point, x₀."""

    def __init__(self, families: Sequence[Terms], x: Floats) -> None:
        self._x = x
        self._families = list(families)

    def value(self, rows: Affine) -> Floats:
        """The value of each row at the point."""
        linear = rows.of_variables @ self._x + rows.constant
        if not rows.of_terms.nnz:
            return linear
        term_values, _ = self._term_values_and_jacobian
        return linear + rows.of_terms @ term_values

    def tangent(self, rows: Affine) -> Affine:
        """The rows with each term z(x) replaced by its tangent, z(x₀) + J·(x − x₀)."""
        if not rows.of_terms.nnz:
            return rows
        values, jacobian = self._term_values_and_jacobian
        constant = rows.constant + rows.of_terms @ (values - jacobian @ self._x)
        return Affine(
            rows.of_variables + rows.of_terms @ jacobian, no_entries(rows.of_terms.shape), np.asarray(constant)
        )

    @cached_property
    def _term_values_and_jacobian(self) -> tuple[Floats, sp.csr_matrix]:
        """The terms' values at the point, and their Jacobian J with respect to the scaled variables."""
        of_arguments = stack([terms.arguments for terms in self._families], len(self._x))
        arguments = of_arguments.of_variables @ self._x + of_arguments.constant
        family_ends = np.cumsum([len(terms.arguments.constant) for terms in self._families])
        values = []
        slopes = []
        argument_counts = []  # of each term
        for terms, own_arguments in zip(self._families, np.split(arguments, family_ends[:-1]), strict=True):
            value, slope = terms.values_and_slopes(own_arguments)
            values.append(value)
            slopes.append(slope)
            argument_counts += [len(own_arguments) // terms.count] * terms.count
        row_starts = np.cumsum([0, *argument_counts])
        by_argument = sp.csr_matrix((np.concatenate(slopes), np.arange(len(arguments)), row_starts))
        return np.concatenate(values), by_argument @ of_arguments.of_variables


class _SymbolicRows:
    """Some rows as CasADi expressions of x:  A·x + B·z(C·x + d) + constant.

    The families of terms z that they use stand side by side, so that each product of matrices is made once.
    """

    def __init__(self, families: Sequence[Terms], rows: Affine, x: ca.MX) -> None:
        family = family_of_each_term(families)
        used = np.unique(family[rows.of_terms.indices])
        self._families = [families[number] for number in used]
        arguments = stack([terms.arguments for terms in self._families], x.numel())
        self._of_variables = sparse(rows.of_variables)  # A
        self._of_terms = sparse(rows.of_terms[:, np.flatnonzero(np.isin(family, used))])  # B
        self._argument_matrix = sparse(arguments.of_variables)  # C
        self._arguments = self._argument_matrix @ x + ca.DM(arguments.constant)
        self._linear_part = self._of_variables @ x + ca.DM(rows.constant)

    def values(self) -> ca.MX:
        """The value of each row."""
        term_values = [terms.value(arguments, constants) for terms, arguments, constants in self._family_inputs()]
        return self._values_given(term_values)

    def values_and_jacobian(self) -> tuple[ca.MX, ca.MX]:
        """The value of each row, and the Jacobian A + B·z′·C."""
        term_values = []
        slopes = [ca.MX(0, 0)]
        for terms, arguments, constants in self._family_inputs():
            values, gradients = terms.value_and_gradient(arguments, constants)
            term_values.append(values)
            slopes.append(_block_diagonal(gradients, terms.count).T)
        jacobian = self._of_variables + self._of_terms @ (ca.diagcat(*slopes) @ self._argument_matrix)
        return self._values_given(term_values), jacobian

    def hessian(self, row_weights: ca.MX) -> ca.MX:
        """The Hessian of the weighted sum of the rows: Cᵀ·H·C, where H has a small block for each term."""
        term_weights = self._of_terms.T @ row_weights
        blocks = [ca.MX(0, 0)]
        start = 0
        for terms, arguments, constants in self._family_inputs():
            hessians = terms.weighted_hessian(arguments, constants, term_weights[start : start + terms.count].T)
            blocks.append(_block_diagonal(hessians, terms.count))
            start += terms.count
        return self._argument_matrix.T @ ca.diagcat(*blocks) @ self._argument_matrix

    def _values_given(self, term_values: list[ca.MX]) -> ca.MX:
        """The value of each row, given the values of each family of terms."""
        return ca.densify(self._linear_part + self._of_terms @ ca.horzcat(ca.MX(1, 0), *term_values).T)

    def _family_inputs(self) -> Iterator[tuple[Terms, ca.MX, ca.DM]]:
        """Each family with its arguments and its constants, both with a column for each point."""
        start = 0
        for terms in self._families:
            end = start + len(terms.arguments.constant)
            yield terms, ca.reshape(self._arguments[start:end], -1, terms.count), ca.DM(terms.constants)
            start = end


def _block_diagonal(side_by_side: ca.MX, count: int) -> ca.MX:
    """The block-diagonal matrix of so many blocks of one shape, which are given side by side."""
    given = side_by_side.sparsity()
    block_height = given.size1()
    block_width = given.size2() // count
    rows, columns = np.array(given.get_triplet(), dtype=int)
    rows += columns // block_width * block_height
    pattern = ca.Sparsity.triplet(count * block_height, given.size2(), rows.tolist(), columns.tolist())
    return ca.sparsity_cast(side_by_side, pattern)
