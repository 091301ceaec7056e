"""The one loop: solve, audit, refine."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.model import Model, build
from ltcoord.model.coverage import Bezier, Coverage, Exact, Paper
from ltcoord.model.coverage.bezier import fit_stacks
from ltcoord.model.coverage.cuts import Cut
from ltcoord.model.coverage.loading import loadings
from ltcoord.nlp import Ipopt, LinearInfeasibility, LinearProgramme, Solution, Stopped, Task
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import FROM_A_VERTEX, FROM_AFAR
from ltcoord.planning.interior import FINE, InteriorModel
from ltcoord.planning.linear import LinearModel, cost_basis
from ltcoord.planning.prices import Prices, every_nudge, prices_from, pricing
from ltcoord.planning.restart import Restart
from ltcoord.planning.stages import Stages

# Shares of the cost. The first two leave a margin under what the tests demand, 0.2% and 0.05%.
_FROM_ITS_AUDIT = 5e-4
_FROM_THE_START = 1e-4
_EXACT_FROM_ITS_AUDIT = 1e-7

LARGE = 4000  # variables. With more, IPOPT finds the start and the prices, in place of the simplex method.

_MOST_CALIBRATIONS = 3
_MOST_EXACT_ROUNDS = 50
_WORTHLESS = 1e-3  # of the typical price
_ANCHOR = 1e-4  # enough to outweigh the curvature that the tie-breaks bring
_BINDING = 1e-6  # of a mean interval's demand
_NEAR = 0.02  # a cut with more slack than this share of a mean interval's demand is left out of IPOPT's model
_FEASIBLE = 1e-7  # of a constraint's scale


@dataclass(frozen=True)
class Answer:
    model: Model[Coverage]
    solution: Solution  # of that model
    audit: Solution  # of the linear model
    variables: int  # in the programme that IPOPT solved
    constraints: int


class Search:
    """From a start to an audited and priced optimum; or, if it is told to stop, to the best audited plan so far."""

    def __init__(self, linear: LinearModel, ipopt: Ipopt, stages: Stages, stop: Callable[[], bool] | None = None):
        self._linear, self._system, self._ipopt, self._stages, self._stop = linear, linear.system, ipopt, stages, stop
        self._best: Solution | None = None
        self._last: Solution | None = None  # IPOPT's own, of the answer's model
        self.is_large = linear.model.nlp.variable_count > LARGE
        self.interior: InteriorModel | None = None
        self.warnings: list[str] = []
        ipopt.stop = self._may_stop if stop else None

    def run(self, coverage: str, earlier: Restart | None = None) -> tuple[Answer, Prices | None]:
        try:
            if earlier and (found := self._again(coverage, earlier)):
                return found
            start = self.start(earlier)
            if self._may_stop(None):
                raise Stopped
            with pricing(self._linear, self.interior) as prices_at:
                answer = self.finish(coverage, start)
                with self._stages("prices", "Pricing water, load and limits"):
                    return answer, prices_at(answer.audit)
        except Stopped:
            assert self._best is not None
            return self._as_audited(self._best), None

    def restart(self, answer: Answer) -> Restart | None:
        if self.interior is None:
            return None
        restart = self.interior.restart(answer.audit)
        return restart.with_curves(answer.model, self._last) if self._last else restart

    def _again(self, coverage: str, earlier: Restart) -> tuple[Answer, Prices] | None:
        """Only the last solves of a large case, from where they ended. None if the change is too large for that."""
        linear, bezier = self._linear, earlier.curves(self._system) if coverage == "bezier" else None
        if not (self.is_large and (bezier or coverage == "exact") and earlier.has_the_fleet_of(linear.model)):
            return None
        interior, nudges = InteriorModel(linear, self._ipopt, self._stages, self._audit), every_nudge(linear.model)
        interior.adopt(earlier)
        with suppress(SolverError), interior.nudging(nudges) as nudged:
            if bezier:
                with self._stages("build", "Building the model with the earlier curves"):
                    model = build(self._system, bezier)
                solution, audit = self._solve_and_audit(model, interior.task_again(model, earlier.solution(model)))
                answer = _settled(model, solution, audit) if self._agree(solution, audit) else None
            else:
                answer = self._as_audited(interior.settle(FINE, to_the_end=True))
            with self._stages("prices", "Pricing water, load and limits"):
                if answer and interior.confirms(answer.audit, nudged(), nudges):
                    self.interior = interior
                    return answer, prices_from(linear, answer.audit, nudged())
        return None

    def start(self, earlier: Restart | None = None) -> Solution:
        """An audited plan near a local optimum. Only the simplex method can prove that there is none."""
        nlp, announcement = self._linear.model.nlp, "Finding a starting point"
        if self.is_large:
            interior = InteriorModel(self._linear, self._ipopt, self._stages, self._audit)
            if earlier and not earlier.fits(nlp):
                self.warnings.append(
                    "The earlier plan was cut short or is of another size, so this one started afresh."
                )
            for guess in [earlier, None] if earlier and earlier.fits(nlp) else [None]:
                try:
                    start, self.interior = interior.start(guess), interior
                    return start
                except SolverError as error:
                    announcement = f"Turning to the simplex method, which is slow at this size: {error}"
        with self._stages("start", announcement):
            start = self._linear.start()
        self._keep(start)
        return start

    def finish(self, coverage: str, start: Solution) -> Answer:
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
            paper = Paper.fitted(self._system, start[dispatch.emergency_gwh])
            model = build(self._system, paper)
        solution, audit = self._solve_and_audit(model, Task(model.nlp, paper.start(start, dispatch), FROM_AFAR))
        error = (solution.cost - start.cost) / cost_basis(self._system, start.cost)
        self.warnings.append(f"The paper coverage is for study, not for a budget. It is {error:+.1%} off exact here.")
        return _settled(model, solution, audit)

    def _audited(self, coverage: str, start: Solution) -> Answer:
        if coverage == "bezier":
            try:
                return self._bezier(start)
            except SolverError as error:
                self.warnings.append(f"The exact coverage finished this plan, not bezier: {error}")
        if self.interior:
            return self._as_audited(self.interior.settle(FINE, to_the_end=True))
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
                order = loadings(self._system, linear.model.dispatch, near)
                bezier = Bezier(self._system, fit_stacks(self._system, order, corrected), cuts)
            with self._stages("build", "Building the model with the curves"):
                model = build(self._system, bezier)
            # Where IPOPT struggles with the curves, exact finishes sooner than its last resorts would.
            task = self.interior.task(model) if self.interior else self._from(near, model, bezier.start, FROM_A_VERTEX)
            solution, audit = self._solve_and_audit(model, task)
            above_start = (audit.cost - start.cost) / cost_basis(self._system, audit.cost)
            if self._agree(solution, audit) and above_start <= _FROM_THE_START:
                return _settled(model, solution, audit)
            output = model.dispatch.output(solution)
            cuts += pool.violated(output) + pool.tighter_than(-1e-6, output)
            near = min(near, audit, key=lambda candidate: candidate.cost)
        raise SolverError(f"the fitted curves failed their audit {_MOST_CALIBRATIONS} times.")

    def _exact(self, start: Solution) -> Answer:
        linear, scale_gwh = self._linear, self._system.energy_scale_gwh
        pool = linear.model.coverage
        exact = Exact(self._system, pool.tighter_than(_NEAR, linear.model.dispatch.output(start)))
        with self._stages("build", "Building the model with the inequalities that matter"):
            model = build(self._system, exact)
        for _ in range(_MOST_EXACT_ROUNDS):
            solution, audit = self._solve_and_audit(model, self._from(start, model, {}, FROM_A_VERTEX + FROM_AFAR))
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

    def _from(
        self, near: Solution, model: Model[Coverage], more: Mapping[str, Floats], strategies: Sequence[Options]
    ) -> Task:
        """Where water is to spare, countless ways to run it cost the same. IPOPT is held near one, or it wanders."""
        system = self._system
        value_per_gwh = near.multipliers(self._linear.model.dispatch.supply)[system.kinds == "hydro"]
        is_spare = value_per_gwh.size and np.median(value_per_gwh) < _WORTHLESS * system.price_scale_per_gwh
        anchors = dict.fromkeys(model.water.variables, _ANCHOR * bool(is_spare))
        return Task(model.nlp, {**near.values, **more}, strategies, anchors=anchors)

    def _solve_and_audit(self, model: Model[Coverage], task: Task) -> tuple[Solution, Solution]:
        self._last = self._stages.solve(self._ipopt, task, model.coverage.name)
        return self._last, self._audit(self._last)

    def _agree(self, solution: Solution, audit: Solution) -> bool:
        return abs(solution.cost - audit.cost) <= _FROM_ITS_AUDIT * cost_basis(self._system, audit.cost)

    def _audit(self, solution: Solution) -> Solution:
        with self._stages("audit", "Auditing by exact convolution"):
            audit = self._linear.audit(solution.values)
        self._keep(audit)
        return audit

    def _keep(self, audit: Solution) -> None:
        model = self._linear.model
        is_better = self._stop and (self._best is None or audit.cost < self._best.cost)
        has_excess = (audit[model.hydro.excess_mw] > _FEASIBLE * model.hydro.excess_mw.scale).any()
        if is_better and not has_excess and audit.violation(model.nlp.variables) <= _FEASIBLE:
            self._best = audit

    def _may_stop(self, iterate: Solution | None) -> bool:
        """Not before there is a plan. An iterate gives one as soon as its water keeps every limit."""
        if not (self._stop and self._stop()):
            return False
        model = self._linear.model
        if iterate and Solution.of(model.nlp, iterate.values, {}).violation(model.water.variables) <= _FEASIBLE:
            with suppress(LinearInfeasibility):
                self._audit(iterate)
        return self._best is not None

    def _as_audited(self, audit: Solution) -> Answer:
        model = self._linear.model
        return Answer(model, audit, audit, model.nlp.variable_count, model.nlp.constraint_count)


def _settled(model: Model[Coverage], solution: Solution, audit: Solution) -> Answer:
    return Answer(model, _settle_fuel(model, solution), audit, model.nlp.variable_count, model.nlp.constraint_count)


def _settle_fuel(model: Model[Coverage], solution: Solution) -> Solution:
    """Buy the fuel for the same dispatch by the simplex method, which breaks ties exactly and leaves no slivers."""
    programme, supply = LinearProgramme(model.nlp), model.dispatch.supply
    programme.linearise(solution.values)
    held = [variables for variables in model.nlp.variables if variables not in model.fuel.variables]
    try:
        return programme.solve(held=held)
    except LinearInfeasibility:  # IPOPT may have passed a fuel limit by its tolerance
        return programme.solve({supply: (supply.lower - 1e-8 * supply.scale, supply.upper + 1e-8 * supply.scale)}, held)
