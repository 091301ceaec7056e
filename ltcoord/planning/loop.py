"""The one loop: solve, audit, refine."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.model import Model, build
from ltcoord.model.coverage import Bezier, Coverage, Exact, Paper
from ltcoord.model.coverage.cuts import Cut
from ltcoord.model.coverage.loading import loadings
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, Solution, solve_with_ipopt
from ltcoord.nlp.ipopt import ALL_STRATEGIES, FROM_A_GOOD_START, FROM_AFAR, Options
from ltcoord.planning.linear import LinearModel, cost_basis
from ltcoord.planning.stages import Stages

# Shares of the cost. The first two leave a margin under what the tests demand, 0.2% and 0.05%.
_FROM_ITS_AUDIT = 5e-4
_FROM_THE_START = 1e-4
_EXACT_FROM_ITS_AUDIT = 1e-7

_MOST_CALIBRATIONS = 3
_MOST_EXACT_ROUNDS = 50
_WORTHLESS = 1e-3  # of the typical price
_ANCHOR = 1e-4  # enough to outweigh the curvature that the tie-breaks bring
_LARGE, _MOST_LARGE_ITERATIONS = 30_000, 120  # with more variables, one short try at the curves is all that pays
_BINDING = 1e-6  # of a mean interval's demand
_NEAR = 0.02  # a cut with more slack than this share of a mean interval's demand is left out of IPOPT's model


@dataclass(frozen=True)
class Answer:
    model: Model[Coverage]
    solution: Solution  # of that model
    audit: Solution  # of the linear model
    variables: int  # in the programme that IPOPT solved
    constraints: int


class Search:
    """From the linear start to an audited optimum."""

    def __init__(self, linear: LinearModel, binding: str, options: Options, stages: Stages) -> None:
        self._linear, self._system, self._stages = linear, linear.system, stages
        self._binding, self._options = binding, options
        self.iterations = 0
        self.warnings: list[str] = []

    def run(self, coverage: str) -> Answer:
        with self._stages("start", "Finding a starting point"):
            start = self._linear.start()
        try:
            return self._paper(start) if coverage == "paper" else self._audited(coverage, start)
        except SolverError:
            if self._system.river.heads_vary and (verdict := self._linear.conflict_at_real_heads()):
                raise verdict from None
            raise

    def _paper(self, start: Solution) -> Answer:
        """It stands whatever its audit says."""
        dispatch = self._linear.model.dispatch
        with self._stages("fit", "Fitting the paper's constants"):
            paper = Paper(self._system, start[dispatch.emergency_gwh])
            model = build(self._system, paper)
        solution, audit = self._solve_and_audit(model, paper.start(start, dispatch), FROM_AFAR)
        error = (solution.cost - start.cost) / cost_basis(self._system, start.cost)
        self.warnings.append(f"The paper coverage is for study, not for a budget. It is {error:+.1%} off exact here.")
        return Answer(model, _settle_fuel(model, solution), audit, model.nlp.variable_count, model.nlp.constraint_count)

    def _audited(self, coverage: str, start: Solution) -> Answer:
        if coverage == "bezier":
            try:
                return self._bezier(start)
            except SolverError as error:
                self.warnings.append(f"The exact coverage finished this plan, not bezier: {error}")
        return self._exact(start)

    def _bezier(self, start: Solution) -> Answer:
        linear, pool, near = self._linear, self._linear.model.coverage, start
        cuts: list[Cut] = []
        for done in range(_MOST_CALIBRATIONS):
            # A curve that has failed, or that must stand for several fleets, is tied to the nearby solution.
            if corrected := done > 0 or self._system.fleet_is_uneven:
                cuts += pool.tighter_than(_BINDING, linear.model.dispatch.output(near))
                cuts += [cut for cut in pool.cuts if len(cut.plants) == 1]
            with self._stages("fit", "Fitting the power-energy curves"):
                bezier = Bezier(self._system, loadings(self._system, linear.model.dispatch, near), cuts, corrected)
                model = self._build(bezier, near)
            # Where IPOPT struggles with the curves, exact finishes sooner than its last resorts would.
            solution, audit = self._solve_and_audit(model, near.values | bezier.start, FROM_A_GOOD_START)
            basis = cost_basis(self._system, audit.cost)
            from_audit, from_start = abs(solution.cost - audit.cost) / basis, (audit.cost - start.cost) / basis
            if from_audit <= _FROM_ITS_AUDIT and from_start <= _FROM_THE_START:
                return Answer(
                    model, _settle_fuel(model, solution), audit, model.nlp.variable_count, model.nlp.constraint_count
                )
            output = model.dispatch.output(solution)
            cuts += pool.violated(output) + pool.tighter_than(-1e-6, output)
            near = min(near, audit, key=lambda candidate: candidate.cost)
        raise SolverError(f"the fitted curves failed their audit {_MOST_CALIBRATIONS} times.")

    def _exact(self, start: Solution) -> Answer:
        linear, scale_gwh = self._linear, self._system.energy_scale_gwh
        pool = linear.model.coverage
        exact = Exact(self._system, pool.tighter_than(_NEAR, linear.model.dispatch.output(start)))
        model = self._build(exact, start)
        for _ in range(_MOST_EXACT_ROUNDS):
            solution, audit = self._solve_and_audit(model, start.values, ALL_STRATEGIES)
            size = model.nlp.variable_count, model.nlp.constraint_count
            output = model.dispatch.output(solution)
            wasted_gwh = audit[linear.model.dispatch.curtailed_gwh] - solution[model.dispatch.curtailed_gwh]
            agrees = audit.cost - solution.cost <= _EXACT_FROM_ITS_AUDIT * cost_basis(self._system, audit.cost)
            pool.extend(pool.violated(output))
            missing = pool.tighter_than(-1e-8, output)
            if (agrees and wasted_gwh.max(initial=0) < 1e-7 * scale_gwh) or not exact.extend(missing):
                # The audit keeps IPOPT's water, and its dispatch is a vertex, on which the ties are broken.
                return Answer(linear.model, audit, audit, *size)
        raise SolverError(f"the exact coverage still found violated inequalities after {_MOST_EXACT_ROUNDS} rounds.")

    def _build(self, coverage: Coverage, near: Solution) -> Model[Coverage]:
        """Where water is to spare, countless ways to run it cost the same. IPOPT is held near one, or it wanders."""
        system, model = self._system, build(self._system, coverage)
        value_per_gwh = near.multipliers(self._linear.model.dispatch.supply)[system.kinds == "hydro"]
        if value_per_gwh.size and np.median(value_per_gwh) < _WORTHLESS * system.price_scale_per_gwh:
            for variables in model.water.variables:
                model.nlp.stay_near(variables, near.values[variables.name], _ANCHOR)
        return model

    def _solve_and_audit(
        self, model: Model[Coverage], start: dict[str, Floats], strategies: slice
    ) -> tuple[Solution, Solution]:
        with self._stages("solve", f"Solving with IPOPT ({model.coverage.name} coverage, {self._binding})"):
            options = self._options
            if isinstance(model.coverage, Bezier) and model.nlp.variable_count > _LARGE:
                strategies, options = slice(1), {"max_iter": _MOST_LARGE_ITERATIONS} | options
            solution = solve_with_ipopt(model.nlp, start, self._binding, strategies, options)
        self.iterations += solution.iterations
        with self._stages("audit", "Auditing by exact convolution"):
            return solution, self._linear.audit(solution.values)


def _settle_fuel(model: Model[Coverage], solution: Solution) -> Solution:
    """Buy the fuel for the same dispatch by the simplex method, which breaks ties exactly and leaves no slivers."""
    programme, supply = LinearProgramme(model.nlp), model.dispatch.supply
    programme.linearise(solution.values)
    held = [variables for variables in model.nlp.variables if variables not in model.fuel.variables]
    try:
        return programme.solve(held=held)
    except LinearInfeasibility:  # IPOPT may have passed a fuel limit by its tolerance
        return programme.solve({supply: (supply.lower - 1e-8 * supply.scale, supply.upper + 1e-8 * supply.scale)}, held)
