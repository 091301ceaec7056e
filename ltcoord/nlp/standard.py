"""A programme as solvers take it: minimise f(x), with bounds on x and on g(x), all scaled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, Indices
from ltcoord.nlp.derivatives import Derivatives, derivatives
from ltcoord.nlp.problem import Affine, NewBounds, Nlp, Terms, Variables, scaled_bounds, stack


@dataclass(frozen=True, eq=False)
class StandardForm:
    """It holds no symbols, so it can be sent to another process."""

    terms: list[Terms]
    objective: Affine
    constraints: Affine
    bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    start: Floats
    anchor: Floats  # the objective gains Σ anchor·(x − start)²
    rows: Indices  # those of the programme that are kept

    @classmethod
    def of(
        cls,
        nlp: Nlp,
        values: Mapping[str, Floats],
        new_bounds: NewBounds | None = None,
        anchors: Mapping[Variables, ArrayLike] | None = None,
        with_tie_breaks: bool = True,
    ) -> "StandardForm":
        bounds, (lower, upper) = scaled_bounds(nlp.variables, new_bounds), scaled_bounds(nlp.constraints, new_bounds)
        start, every, anchor = nlp.point(values).clip(*bounds), nlp.rows(), np.zeros(nlp.variable_count)
        for variables, weight in (anchors or {}).items():
            anchor[variables.span] = np.ravel(weight)
        # Rows with no bounds, or of fixed variables alone that hold anyway, would only make the Jacobian singular.
        is_constant = (abs(every.of_variables) @ (bounds[0] < bounds[1]) == 0) & (every.of_terms.getnnz(axis=1) == 0)
        value = every.of_variables @ start + every.constant
        holds = is_constant & (lower - 1e-9 <= value) & (value <= upper + 1e-9)
        rows = np.flatnonzero(~holds & (np.isfinite(lower) | np.isfinite(upper)))
        objective, row_bounds = nlp.objective(with_tie_breaks), (lower[rows], upper[rows])
        terms = [replace(each, arguments=stack([each.arguments], len(start))) for each in nlp.terms]
        return cls(terms, objective, every.chosen(rows), bounds, row_bounds, start, anchor, rows)

    def chosen(self, columns: Indices, rows: Indices) -> "StandardForm":
        """These variables and rows, in this order. The other variables become constants, at their start."""
        others = self.start.copy()
        others[columns] = 0
        counts = [terms.count for terms in self.terms]
        family = np.repeat(np.arange(len(counts)), counts)
        used = np.union1d(
            family[self.objective.of_terms.indices], family[self.constraints.chosen(rows).of_terms.indices]
        )

        def narrowed(affine: Affine) -> Affine:
            matrix = stack([affine], len(others), len(family))
            of_variables, of_terms = matrix.of_variables[:, columns], matrix.of_terms[:, np.isin(family, used)]
            return Affine(of_variables, of_terms, matrix.constant + matrix.of_variables @ others)

        return StandardForm(
            [replace(self.terms[each], arguments=narrowed(self.terms[each].arguments)) for each in used],
            narrowed(self.objective),
            narrowed(self.constraints.chosen(rows)),
            (self.bounds[0][columns], self.bounds[1][columns]),
            (self.row_bounds[0][rows], self.row_bounds[1][rows]),
            self.start[columns],
            self.anchor[columns],
            self.rows[rows],
        )

    def __getstate__(self) -> dict[str, object]:
        """The functions are quicker to make again than to send."""
        return {name: value for name, value in vars(self).items() if name not in ("functions", "callbacks")}

    @cached_property
    def functions(self) -> Derivatives:
        return derivatives(self.terms, self.objective, self.constraints, self.anchor, self.start)

    @cached_property
    def callbacks(self) -> "Callbacks":
        return Callbacks(self.functions)


class Callbacks:
    """The functions on NumPy arrays, under the names that cyipopt calls."""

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
        return _nonzeros(self._functions.jacobian, 1, x)

    def jacobianstructure(self) -> tuple[Indices, ...]:
        return self._in_jacobian

    def hessian(self, x: Floats, row_weights: Floats, cost_weight: float) -> Floats:
        return _nonzeros(self._functions.hessian, 0, x, np.zeros(0), np.array([cost_weight]), row_weights)

    def hessianstructure(self) -> tuple[Indices, ...]:
        """Of the lower triangle."""
        return self._in_hessian


def _nonzeros(function: ca.Function, output: int, *arguments: Floats) -> Floats:
    """One output of a function. Buffers spare CasADi's slow conversions to and from NumPy."""
    buffer, evaluate = function.buffer()
    inputs = [np.array(argument, dtype=float) for argument in arguments]
    result = np.zeros(function.nnz_out(output))
    for index, values in enumerate(inputs):
        buffer.set_arg(index, values.data)
    buffer.set_res(output, result.data)
    evaluate()
    return result
