"""A programme linearised at a point, solved by HiGHS's simplex method from the last basis."""

from collections.abc import Iterable, Mapping

import highspy
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats
from ltcoord.errors import SolverError
from ltcoord.log import note
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.nlp.problem import Affine, NewBounds, Nlp, Variables, narrowed, scaled_bounds
from ltcoord.nlp.solution import Solution

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# Tried in turn, each from nothing, when the last basis leads to no optimum.
_RESTARTS = ({"presolve": "off"}, {"presolve": "on"}, {"solver": "ipm"})


class LinearInfeasibility(SolverError):
    """The linear programme has no solution. The multipliers of `proof`, where there is one, mark the conflict."""

    def __init__(self, proof: Solution | None = None) -> None:
        super().__init__("a linear programme on the way to the plan had no solution")
        self.proof = proof


class LinearProgramme:
    """Follows its programme: constraints that are added there join at the next solve."""

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.standing_bounds: NewBounds = {}  # for every solve, unless it is given others
        self.restrictions: NewBounds = {}  # these narrow whatever bounds a solve has
        self.always_held: Mapping[Variables, Flags] = {}
        self._highs, self._blocks = _new_highs(), 0

    def linearise(self, values: Mapping[str, Floats], with_tie_breaks: bool = True) -> None:
        """Replace each nonlinear term by its tangent at these values."""
        nlp, basis, blocks = self.nlp, self._highs.getBasis(), self._blocks
        self._x = nlp.point(values)
        self._at = Linearisation(nlp.terms, self._x)
        self._highs = _new_highs()
        self._highs.addVars(nlp.variable_count, *scaled_bounds(nlp.variables))
        self._objective = nlp.objective(with_tie_breaks)
        self._set_cost(self._at)
        self._matrix, self._constant, self._blocks = sp.csr_matrix((0, nlp.variable_count)), np.zeros(0), 0
        self._add_new_rows()
        if basis.valid and blocks == self._blocks:
            self._highs.setBasis(basis)

    def linearise_cost(self, variables: Variables, values: Floats) -> None:
        """Take the objective's tangent at other values of one block. The constraints stay as they are."""
        x = self._x.copy()
        x[variables.span] = (values / variables.scale).ravel()
        self._set_cost(Linearisation(self.nlp.terms, x))

    def solve(self, new_bounds: NewBounds | None = None, held: Iterable[Variables] = ()) -> Solution:
        """Solve, with other bounds for some blocks, and with some variables held at the point of linearisation.

        Rows of held variables alone are left out: the point meets them only to another solver's tolerance.
        """
        nlp, highs = self.nlp, self._highs
        bounds, row_bounds = self._bounds(new_bounds or {})
        is_held = np.zeros(nlp.variable_count, bool)
        for variables, chosen in (*self.always_held.items(), *((each, np.array(True)) for each in held)):
            is_held[variables.span] |= chosen.ravel()
        if is_held.any():
            bounds[0][is_held] = bounds[1][is_held] = self._x[is_held]
            settled = abs(self._matrix) @ (bounds[0] < bounds[1]) == 0
            row_bounds[0][settled], row_bounds[1][settled] = -np.inf, np.inf
        highs.changeColsBounds(nlp.variable_count, np.arange(nlp.variable_count), *bounds)
        highs.changeRowsBounds(
            nlp.constraint_count, np.arange(nlp.constraint_count), *(side - self._constant for side in row_bounds)
        )

        highs.run()
        proofs = []
        for options in (*_RESTARTS, None):
            status = highs.getModelStatus()
            if status == _Status.kOptimal:
                found = highs.getSolution()
                return Solution(nlp, np.array(found.col_value), np.array(found.col_dual), np.array(found.row_dual))
            if status == _Status.kInfeasible:
                proofs.append(self._proof())
            if len(proofs) == 2:  # from the last basis, and again from nothing
                break
            if options:
                if status != _Status.kInfeasible:
                    note(f'HiGHS ended with "{highs.modelStatusToString(status)}", and starts afresh with {options}.')
                self._restart(options)
        if proofs:
            raise LinearInfeasibility(next(filter(None, proofs), None))
        raise SolverError(f"HiGHS found no optimum. Its last word: {highs.modelStatusToString(status)}")

    @property
    def point(self) -> Solution:
        """Where it is linearised."""
        return Solution.at(self.nlp, self._x)

    @property
    def cost_row(self) -> Affine:
        """The scaled objective as it is linearised."""
        return self._cost_row

    def inequalities(self, new_bounds: NewBounds) -> tuple[sp.csr_matrix, Floats, Floats]:
        """lower ≤ matrix·x ≤ upper, scaled: the variables' bounds, and then the constraints."""
        bounds, row_bounds = self._bounds(new_bounds)
        lower, upper = (np.append(own, rows - self._constant) for own, rows in zip(bounds, row_bounds, strict=True))
        return sp.vstack([sp.eye(self.nlp.variable_count), self._matrix], format="csr"), lower, upper

    def _bounds(self, new_bounds: NewBounds) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        self._add_new_rows()
        new_bounds = narrowed({**self.standing_bounds, **new_bounds}, self.restrictions)
        return scaled_bounds(self.nlp.variables, new_bounds), scaled_bounds(self.nlp.constraints, new_bounds)

    def _set_cost(self, at: Linearisation) -> None:
        self._cost_row = at.tangent(self._objective)
        cost = self._cost_row.of_variables.toarray().ravel()
        self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def _restart(self, options: Mapping[str, str]) -> None:
        self._highs.clearSolver()
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        self._highs.run()
        for name in options:
            self._highs.setOptionValue(name, "choose")

    def _proof(self) -> Solution | None:
        _, found, ray = self._highs.getDualRay()
        if not found:
            return None
        ray = np.asarray(ray) / np.abs(ray).max()
        return Solution(self.nlp, np.zeros(self.nlp.variable_count), -self._matrix.T @ ray, ray)

    def _add_new_rows(self) -> None:
        if self._blocks == len(self.nlp.constraints):
            return
        rows = self._at.tangent(self.nlp.rows(self._blocks))
        matrix, free = rows.of_variables, np.full(len(rows.constant), np.inf)
        self._highs.addRows(len(free), -free, free, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self._matrix = sp.vstack([self._matrix, matrix], format="csr")
        self._constant, self._blocks = np.append(self._constant, rows.constant), len(self.nlp.constraints)


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs
