"""A programme as solvers take it: minimise f(x), with bounds on x and on g(x), all scaled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.nlp.blocks import NewBounds, Variables, scaled_bounds
from ltcoord.nlp.derivatives import Derivatives, Linearisation, derivatives
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.rows import Affine, Terms, family_of_each_term, stack

_FEASIBILITY_TOLERANCE = 1e-9  # scaled: a constant row that is met this closely would pass IPOPT's test too


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A scaled programme with its starting point. It holds no symbols, so it can be sent to another process."""

    terms: list[Terms]
    objective: Affine
    constraints: Affine
    bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    start: Floats
    anchor: Floats  # the objective gains Σ anchor·(x − start)²
    rows: Indices  # the position of each of these constraints among those of the `Nlp`

    @classmethod
    def of(
        cls,
        nlp: Nlp,
        values: Mapping[str, Floats],
        new_bounds: NewBounds | None = None,
        anchors: Mapping[Variables, ArrayLike] | None = None,
        with_tie_breaks: bool = True,
        held: Sequence[Variables] = (),
    ) -> "StandardForm":
        """The programme as it stands, starting from these values. `anchors` has the weights of `anchor`, by block.

        `held` variables keep their values. Rows of those alone are left out: they meet them only to some tolerance.
        """
        at_values: NewBounds = {block: (values[block.name], values[block.name]) for block in held}
        bounds = scaled_bounds(nlp.variables, {**(new_bounds or {}), **at_values})
        row_lower, row_upper = scaled_bounds(nlp.constraints, new_bounds)
        start = nlp.point(values).clip(*bounds)
        anchor = np.zeros(nlp.variable_count)
        for variables, weight in (anchors or {}).items():
            anchor[variables.span] = np.ravel(weight)
        all_rows = nlp.rows()
        is_free = bounds[0] < bounds[1]
        all_terms = [replace(terms, arguments=stack([terms.arguments], len(start))) for terms in nlp.terms]
        rows = _needed_rows(all_rows, row_lower, row_upper, is_free, start)
        if held:
            rows = rows[_can_move(all_rows, all_terms, is_free)[rows]]
        return cls(
            terms=all_terms,
            objective=nlp.objective(with_tie_breaks),
            constraints=all_rows.chosen(rows),
            bounds=bounds,
            row_bounds=(row_lower[rows], row_upper[rows]),
            start=start,
            anchor=anchor,
            rows=rows,
        )

    def chosen(self, columns: Indices, rows: Indices) -> "StandardForm":
        """The programme of these variables and rows, in this order. Other variables become constants, at their start.

        Families of terms that neither the objective nor these rows use are left out.
        """
        fixed_values = self.start.copy()
        fixed_values[columns] = 0
        constraints = self.constraints.chosen(rows)
        family = family_of_each_term(self.terms)
        used_families = np.union1d(family[self.objective.of_terms.indices], family[constraints.of_terms.indices])
        is_term_kept = np.isin(family, used_families)

        def on_chosen_columns(affine: Affine) -> Affine:
            widened = stack([affine], len(fixed_values), len(family))
            return Affine(
                of_variables=widened.of_variables[:, columns],
                of_terms=widened.of_terms[:, is_term_kept],
                constant=widened.constant + widened.of_variables @ fixed_values,
            )

        kept_terms = [self.terms[number] for number in used_families]
        return StandardForm(
            terms=[replace(terms, arguments=on_chosen_columns(terms.arguments)) for terms in kept_terms],
            objective=on_chosen_columns(self.objective),
            constraints=on_chosen_columns(constraints),
            bounds=(self.bounds[0][columns], self.bounds[1][columns]),
            row_bounds=(self.row_bounds[0][rows], self.row_bounds[1][rows]),
            start=self.start[columns],
            anchor=self.anchor[columns],
            rows=self.rows[rows],
        )

    def reduced_costs(self, x: Floats, row_multipliers: Floats) -> Floats:
        """The slope of the Lagrangian with respect to each variable, where the multipliers are as in a `Solution`."""
        linearisation = Linearisation(self.terms, x)
        gradient = linearisation.tangent(self.objective).of_variables.toarray().ravel()
        return gradient - row_multipliers @ linearisation.tangent(self.constraints).of_variables

    def __getstate__(self) -> dict[str, object]:
        """The fields to pickle. The cached functions are left out, as they are quicker to make again than to send."""
        return {name: value for name, value in vars(self).items() if name not in ("functions", "callbacks")}

    def differentiate(self) -> Derivatives:
        """Make `functions` now, and not at their first use."""
        return self.functions

    @cached_property
    def functions(self) -> Derivatives:
        """The objective, the constraints and their derivatives, as CasADi functions."""
        return derivatives(self.terms, self.objective, self.constraints, self.anchor, self.start)

    @cached_property
    def callbacks(self) -> "Callbacks":
        """The objective, the constraints and their derivatives, as functions of NumPy arrays."""
        return Callbacks(self.functions)


def _needed_rows(rows: Affine, lower: Floats, upper: Floats, is_free: Flags, start: Floats) -> Indices:
    """The positions of the rows that a solver has to see.

    Rows with no bounds, or of fixed variables alone that hold anyway, would only make the Jacobian singular.
    """
    is_constant = (abs(rows.of_variables) @ is_free == 0) & (rows.of_terms.getnnz(axis=1) == 0)
    level = rows.of_variables @ start + rows.constant
    is_met = (lower - _FEASIBILITY_TOLERANCE <= level) & (level <= upper + _FEASIBILITY_TOLERANCE)
    is_bounded = np.isfinite(lower) | np.isfinite(upper)
    return np.flatnonzero(is_bounded & ~(is_constant & is_met))


def _can_move(rows: Affine, all_terms: list[Terms], is_free: Flags) -> Flags:
    """By row: whether a free variable enters it, by itself or through a nonlinear term."""
    free_arguments = [(abs(terms.arguments.of_variables) @ is_free).reshape(terms.count, -1) for terms in all_terms]
    term_can_move = np.concatenate([np.zeros(0), *(each.sum(axis=1) for each in free_arguments)])
    return abs(rows.of_variables) @ is_free + abs(rows.of_terms) @ term_can_move > 0


class Callbacks:
    """A programme's functions on NumPy arrays, under the names that cyipopt calls."""

    def __init__(self, functions: Derivatives) -> None:
        self._functions = functions
        self._in_jacobian = tuple(np.array(functions.jacobian.sparsity_out(1).get_triplet(), dtype=int))
        self._in_hessian = tuple(np.array(functions.hessian.sparsity_out(0).get_triplet(), dtype=int)[::-1])

    def objective(self, x: Floats) -> float:
        return float(_nonzeros(self._functions.objective, 0, x)[0])

    def gradient(self, x: Floats) -> Floats:
        return _nonzeros(self._functions.gradient, 1, x)

    def constraints(self, x: Floats) -> Floats:
        return _nonzeros(self._functions.constraints, 0, x)

    def jacobian(self, x: Floats) -> Floats:
        """The entries of the constraints' Jacobian, in the order of `jacobianstructure`."""
        return _nonzeros(self._functions.jacobian, 1, x)

    def jacobianstructure(self) -> tuple[Indices, ...]:
        """The rows and the columns of the Jacobian's entries."""
        return self._in_jacobian

    def hessian(self, x: Floats, row_weights: Floats, cost_weight: float) -> Floats:
        """The entries of the Lagrangian's Hessian, in the order of `hessianstructure`."""
        return _nonzeros(self._functions.hessian, 0, x, np.zeros(0), np.array([cost_weight]), row_weights)

    def hessianstructure(self) -> tuple[Indices, ...]:
        """The rows and the columns of the entries in the Hessian's lower triangle."""
        return self._in_hessian


def _nonzeros(function: ca.Function, output: int, *arguments: Floats) -> Floats:
    """The stored entries of one output of a function. Buffers spare CasADi's slow conversions to and from NumPy."""
    buffer, evaluate = function.buffer()
    inputs = [np.array(argument, dtype=float) for argument in arguments]
    result = np.zeros(function.nnz_out(output))
    for index, values in enumerate(inputs):
        buffer.set_arg(index, values.data)
    buffer.set_res(output, result.data)
    evaluate()
    return result
