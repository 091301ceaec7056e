"""A programme linearised at a point, solved by HiGHS's simplex method from the last basis."""

from collections.abc import Iterable, Mapping

import highspy
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.log import note
from ltcoord.nlp.blocks import NewBounds, Variables, narrowed, scaled_bounds
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.rows import Affine
from ltcoord.nlp.running_sums import RunningSums
from ltcoord.nlp.solution import Solution

_Status = highspy.HighsModelStatus
SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops smaller entries of the matrix; this is the least that it can be set to
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": SMALLEST_COEFFICIENT,
}
# Tried in turn, each from nothing, when the last basis leads to no optimum.
_RESTARTS = ({"presolve": "off"}, {"presolve": "on"}, {"solver": "ipm"})
_INFEASIBLE_RUNS = 2  # infeasibility is believed once it is found from the last basis, and again from nothing


class LinearInfeasibility(SolverError):
    """The linear programme has no solution. The multipliers of `proof`, where there is one, mark the conflict."""

    def __init__(self, proof: Solution | None = None) -> None:
        super().__init__("a linear programme on the way to the plan had no solution")
        self.proof = proof


class LinearProgramme:
    """A programme with each nonlinear term replaced by its tangent. Call `linearise` first, and then `solve`.

    Constraints that are added to the `Nlp` later join at the next solve. HiGHS is given a variable only once some solve
    has left it free, and a row once it has had a bound, so a solve that holds most variables is a small one.
    """

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.standing_bounds: NewBounds = {}  # for every solve, unless it is given others
        self.restrictions: NewBounds = {}  # these narrow whatever bounds a solve has
        self.always_held: Mapping[Variables, Flags] = {}  # every solve holds these at the point of linearisation
        self._highs = _new_highs()
        # What HiGHS has, in its order. The running sum of row r counts as variable r after the programme's own.
        self._loaded_columns = np.zeros(0, np.intp)
        self._loaded_rows = np.zeros(0, np.intp)
        self._sums = RunningSums(np.zeros(0, bool), np.zeros(0, bool))

    def linearise(self, values: Mapping[str, Floats], with_tie_breaks: bool = True) -> None:
        """Replace each nonlinear term by its tangent at these values. The last basis is kept."""
        nlp = self.nlp
        self._x = nlp.point(values)
        self._held_x = self._x
        self._linearisation = Linearisation(nlp.terms, self._x)
        self._rows = nlp.stack([])
        self._linearised_blocks = 0
        self._linearise_new_rows()

        last_basis = self._highs.getBasis()
        columns = self._loaded_columns
        rows = self._loaded_rows
        self._highs = _new_highs()
        self._loaded_columns = self._loaded_rows = np.zeros(0, np.intp)
        self._objective = nlp.objective(with_tie_breaks)
        self._set_cost(self._linearisation)
        self._load(columns, rows)
        if last_basis.valid:
            self._highs.setBasis(last_basis)

    def linearise_cost(self, variables: Variables, values: Floats) -> None:
        """Take the objective's tangent at other values of one block. The constraints stay as they are."""
        x = self._x.copy()
        x[variables.span] = (values / variables.scale).ravel()
        self._set_cost(Linearisation(self.nlp.terms, x))

    def hold_at(self, solution: Solution) -> None:
        """Until the next `linearise`, hold variables at their values in this solution. The tangents stay."""
        self._held_x = solution.x

    def solve(self, new_bounds: NewBounds | None = None, held: Iterable[Variables] = ()) -> Solution:
        """Solve, with other bounds for some blocks, and with some variables held at the point of linearisation.

        Rows of held variables alone are left out: the point meets them only to another solver's tolerance.
        """
        (lower, upper), (row_lower, row_upper) = self._bounds(new_bounds or {})
        is_held = self._is_held(held)
        if is_held.any():
            lower[is_held] = self._held_x[is_held]
            upper[is_held] = self._held_x[is_held]
            is_constant_row = abs(self._rows.of_variables) @ (lower < upper) == 0
            row_lower[is_constant_row] = -np.inf
            row_upper[is_constant_row] = np.inf

        has_sum = self._sums.has_sum
        lacks_column = np.append(lower != upper, has_sum)
        lacks_column[self._loaded_columns] = False
        lacks_row = np.isfinite(row_lower) | np.isfinite(row_upper) | has_sum
        lacks_row[self._loaded_rows] = False
        self._load(np.flatnonzero(lacks_column), np.flatnonzero(lacks_row))

        columns = self._loaded_columns
        rows = self._loaded_rows
        fixed_x = lower.copy()
        fixed_x[columns[columns < len(lower)]] = 0
        fixed_part = self._rows.of_variables @ fixed_x
        row_lower -= fixed_part
        row_upper -= fixed_part
        column_bounds = np.append(lower, row_lower)[columns], np.append(upper, row_upper)[columns]
        row_bounds = np.where(has_sum, 0, row_lower)[rows], np.where(has_sum, 0, row_upper)[rows]
        self._highs.changeColsBounds(len(columns), np.arange(len(columns)), *column_bounds)
        self._highs.changeRowsBounds(len(rows), np.arange(len(rows)), *row_bounds)
        return self._optimum(fixed_x)

    def bounds_in_force(self, new_bounds: NewBounds, values: Mapping[str, Floats]) -> NewBounds:
        """The bounds of a solve that is given these, where the point of linearisation has these values."""
        bounds = dict(narrowed({**self.standing_bounds, **new_bounds}, self.restrictions))
        for block, is_held in self.always_held.items():
            lower, upper = bounds.get(block, (block.lower, block.upper))
            bounds[block] = np.where(is_held, values[block.name], lower), np.where(is_held, values[block.name], upper)
        return bounds

    @property
    def point(self) -> Solution:
        """The point at which the programme is linearised."""
        return Solution.at(self.nlp, self._x)

    @property
    def cost_row(self) -> Affine:
        """The scaled objective as it is linearised."""
        return self._cost_row

    def inequalities(self, new_bounds: NewBounds) -> tuple[sp.csr_matrix, Floats, Floats]:
        """The matrix and the bounds of lower ≤ matrix·x ≤ upper, scaled: first the variables, then the constraints."""
        (lower, upper), (row_lower, row_upper) = self._bounds(new_bounds)
        matrix = sp.vstack([sp.eye(self.nlp.variable_count), self._rows.of_variables], format="csr")
        return matrix, np.append(lower, row_lower), np.append(upper, row_upper)

    def _bounds(self, new_bounds: NewBounds) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The scaled bounds on x and those on matrix·x, once any new constraints have joined."""
        self._linearise_new_rows()
        new_bounds = narrowed({**self.standing_bounds, **new_bounds}, self.restrictions)
        row_lower, row_upper = scaled_bounds(self.nlp.constraints, new_bounds)
        return scaled_bounds(self.nlp.variables, new_bounds), (
            row_lower - self._rows.constant,
            row_upper - self._rows.constant,
        )

    def _is_held(self, held: Iterable[Variables]) -> Flags:
        """For each variable, whether it is in one of these blocks or is always held."""
        is_held = np.zeros(self.nlp.variable_count, bool)
        for variables, chosen in self.always_held.items():
            is_held[variables.span] |= chosen.ravel()
        for variables in held:
            is_held[variables.span] = True
        return is_held

    def _optimum(self, fixed_x: Floats) -> Solution:
        """Run HiGHS from the last basis, and then from nothing with each of the restarts, until there is an optimum."""
        highs = self._highs
        highs.run()
        proofs = []
        for next_restart in (*_RESTARTS, None):
            status = highs.getModelStatus()
            if status == _Status.kOptimal:
                return self._solution(fixed_x)
            if status == _Status.kInfeasible:
                proofs.append(self._proof_of_infeasibility())
            if len(proofs) == _INFEASIBLE_RUNS or next_restart is None:
                break
            if status != _Status.kInfeasible:
                note(f'HiGHS ended with "{highs.modelStatusToString(status)}", and starts afresh with {next_restart}.')
            self._restart(next_restart)
        if proofs:
            first_proof = next((proof for proof in proofs if proof is not None), None)
            raise LinearInfeasibility(first_proof)
        raise SolverError(f"HiGHS found no optimum. Its last word: {highs.modelStatusToString(status)}")

    def _solution(self, fixed_x: Floats) -> Solution:
        """HiGHS's optimum, with the variables that it was not given. Their multipliers are their reduced costs."""
        found = self._highs.getSolution()
        is_variable = self._loaded_columns < len(fixed_x)
        variables = self._loaded_columns[is_variable]
        reduced_costs = np.array(found.col_dual)
        x = fixed_x.copy()
        x[variables] = np.array(found.col_value)[is_variable]
        of_rows = np.zeros(len(self._rows.constant))
        of_rows[self._loaded_rows] = found.row_dual
        of_rows[self._loaded_columns[~is_variable] - len(x)] = reduced_costs[~is_variable]
        of_variables = self._cost - of_rows @ self._rows.of_variables
        of_variables[variables] = reduced_costs[is_variable]
        return Solution(self.nlp, x, of_variables, of_rows)

    def _set_cost(self, linearisation: Linearisation) -> None:
        """Give HiGHS the objective's tangent at the point of this linearisation."""
        self._cost_row = linearisation.tangent(self._objective)
        self._cost = self._cost_row.of_variables.toarray().ravel()
        columns = self._loaded_columns
        self._highs.changeColsCost(len(columns), np.arange(len(columns)), self._cost_of(columns))

    def _cost_of(self, columns: Indices) -> Floats:
        """The cost of each of these columns. A running sum has none."""
        return np.append(self._cost, 0)[np.minimum(columns, len(self._cost))]

    def _restart(self, options: Mapping[str, str]) -> None:
        """Run HiGHS once from no basis with these options, which then return to their defaults."""
        self._highs.clearSolver()
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        self._highs.run()
        for name in options:
            self._highs.setOptionValue(name, "choose")

    def _proof_of_infeasibility(self) -> Solution | None:
        """A solution whose multipliers are HiGHS's dual ray (a Farkas certificate), or None if it has no ray."""
        _, has_ray, ray = self._highs.getDualRay()
        if not has_ray:
            return None
        of_rows = np.asarray(ray) @ self._sums.differences(self._loaded_rows)
        of_rows /= np.abs(of_rows).max()
        return Solution(self.nlp, np.zeros(self.nlp.variable_count), -(of_rows @ self._rows.of_variables), of_rows)

    def _linearise_new_rows(self) -> None:
        if self._linearised_blocks == len(self.nlp.constraints):
            return
        new_rows = self.nlp.rows(self._linearised_blocks)
        tangents = self._linearisation.tangent(new_rows)
        self._rows = self.nlp.stack([self._rows, tangents]) if self._linearised_blocks else tangents
        self._linearised_blocks = len(self.nlp.constraints)
        unseen_count = len(self._rows.constant) - len(self._sums.follows)
        if unseen_count:
            is_linear = np.diff(new_rows.of_terms.indptr)[-unseen_count:] == 0
            self._sums = self._sums.then(RunningSums.of(tangents.of_variables[-unseen_count:], is_linear))

    def _load(self, columns: Indices, rows: Indices) -> None:
        """Give HiGHS more columns and rows. Their bounds are set at each solve."""
        if columns.size:
            entries = self._entries(self._loaded_rows, columns).tocsc()
            zeros = np.zeros(len(columns))
            starts = entries.indptr[:-1]
            costs = self._cost_of(columns)
            self._highs.addCols(len(columns), costs, zeros, zeros, entries.nnz, starts, entries.indices, entries.data)
            self._loaded_columns = np.append(self._loaded_columns, columns)
        if rows.size:
            infinite = np.full(len(rows), np.inf)
            add_rows(self._highs, self._entries(rows, self._loaded_columns), -infinite, infinite)
            self._loaded_rows = np.append(self._loaded_rows, rows)

    def _entries(self, rows: Indices, columns: Indices) -> sp.csr_matrix:
        """That part of the matrix, as HiGHS has it."""
        matrix = self._rows.of_variables
        if not self._sums.has_sum.any():
            return matrix[rows][:, columns]
        differences = self._sums.differences(rows)
        return sp.hstack([differences @ matrix, -differences], "csr")[:, columns]


def add_rows(highs: highspy.Highs, matrix: sp.csr_matrix, lower: Floats, upper: Floats) -> None:
    """Give HiGHS the constraints lower ≤ matrix·x ≤ upper."""
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs
