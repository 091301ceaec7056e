"""The driver: from a start, through rounds of solve, audit and refine, to a priced optimum."""

from collections.abc import Callable
from contextlib import suppress

from ltcoord.errors import SolverError
from ltcoord.formulation.coverage import CutPool
from ltcoord.log import note
from ltcoord.nlp import Ipopt, LinearInfeasibility, Solution, Stopped
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.method import Answer, Method
from ltcoord.solve.methods import BezierMethod, ExactMethod, PaperMethod, Start
from ltcoord.solve.prices import Prices, read_prices
from ltcoord.solve.restart import Restart
from ltcoord.solve.stages import Stages
from ltcoord.solve.tolerances import FEASIBLE
from ltcoord.system import System


class Driver:
    """Plans one system. If it is told to stop, it ends with the best audited plan so far."""

    def __init__(self, system: System, ipopt: Ipopt, stages: Stages, stop: Callable[[], bool] | None = None) -> None:
        self.linear = LinearEngine(exact_model(CutPool(system)))
        self.warnings: list[str] = []
        self.crest_gap = 0.0  # by so much another timing of the overflows could be cheaper
        self._descent = Descent(self.linear, is_final=False, watch=self._end_if_told if stop else None)
        self._ipopt = ipopt
        self._stages = stages
        self._stop = stop
        self._best_audit: Solution | None = None
        ipopt.stop = self._may_stop if stop else None

    def run(self, coverage: str, earlier: Restart | None = None) -> tuple[Answer, Prices | None]:
        """The optimum under a coverage, with its prices. A plan that was stopped early has none."""
        try:
            start = self.start(earlier)
            self._end_if_told(None)
            with start.route.pricing() as readings_at:
                answer = self.finish(coverage, start)
                with self._stages("prices", "Pricing water, load and limits"):
                    return answer, read_prices(self.linear.model, answer.audit, readings_at(answer.audit))
        except Stopped:
            assert self._best_audit is not None
            note("The search was told to stop, so the best audited plan so far stands.")
            return Answer.as_audited(self.linear.model, self._best_audit), None

    def restart(self) -> Restart | None:
        """What a later plan can go on from, if the route leaves anything."""
        return self._descent.route.restart()

    def start(self, earlier: Restart | None = None) -> Start:
        """An audited plan near a local optimum."""
        if earlier and self.linear.is_large and not earlier.is_of_the_size_of(self.linear.model):
            self._warn("The earlier plan left nothing that fits a case of this size, so this one started afresh.")
        with self._stages("start", "Finding a starting point"):
            audit = self._descent.from_fixed_heads(earlier)
        self.crest_gap = self._descent.crest_gap
        self._keep_if_best(audit)
        return Start(audit, self.linear, self._descent.route, self._stages)

    def finish(self, coverage: str, start: Start) -> Answer:
        """IPOPT's optimum under a coverage. Where bezier fails, exact takes over."""
        try:
            if coverage == "paper":
                return self._finish_as_in_the_paper(start)
            if coverage == "bezier" and self.linear.system.plants.grids:
                note("No one curve describes zones or tiers, so the exact coverage finishes the plan.")
            elif coverage == "bezier":
                try:
                    return self._solve_audit_refine(BezierMethod(start))
                except SolverError as error:
                    self._warn(f"The exact coverage finished this plan, not bezier: {error}")
            return self._solve_audit_refine(ExactMethod(start))
        except SolverError:
            conflict = (
                self._descent.simplex.conflict_at_real_heads() if self.linear.system.machines.heads_vary else None
            )
            if conflict:
                raise conflict from None
            raise

    def _solve_audit_refine(self, method: Method) -> Answer:
        """The one loop around IPOPT: solve the method's programme, audit the solution, and let the method judge."""
        for _ in range(method.most_rounds):
            task = method.task()
            with self._stages("derivatives"):
                task.form.differentiate()
            with self._stages("solve", f"Solving with IPOPT ({method.coverage} coverage, {self._ipopt.binding})"):
                solution = self._ipopt.solve(task)
            audit = self._audit(solution)
            answer = method.judge(solution, audit)
            verdict = "The solution stands." if answer else "That is not accepted."
            note(f"The objective is {solution.cost:.9g}, and {audit.cost:.9g} by the audit. {verdict}")
            if answer:
                return answer
        raise SolverError(method.failure)

    def _audit(self, solution: Solution) -> Solution:
        """Cost a solution's water by exact convolution, in the linear engine's own model."""
        with self._stages("audit", "Auditing by exact convolution"):
            audit = self.linear.audit(self.linear.model.nlp.shared(solution.values))
        self._keep_if_best(audit)
        return audit

    def _finish_as_in_the_paper(self, start: Start) -> Answer:
        answer = self._solve_audit_refine(PaperMethod(start))
        error = (answer.solution.cost - start.audit.cost) / self.linear.share_of_cost(1, start.audit.cost)
        self._warn(f"The paper coverage is for study, not for a budget. It is {error:+.1%} off exact here.")
        return answer

    def _warn(self, warning: str) -> None:
        note(warning)
        self.warnings.append(warning)

    def _keep_if_best(self, audit: Solution) -> None:
        """Remember the cheapest audit that keeps every limit, in case the search is told to stop."""
        if self._stop is None or (self._best_audit and self._best_audit.cost <= audit.cost):
            return
        model = self.linear.model
        excess = model.hydro.excess_mw
        has_excess = (audit[excess] > FEASIBLE * excess.scale).any()
        passes_a_crest = model.crests.lakes_passed_from_below(audit, FEASIBLE)
        if not has_excess and not passes_a_crest and audit.violation(model.nlp.variables) <= FEASIBLE:
            self._best_audit = audit

    def _end_if_told(self, iterate: Solution | None) -> None:
        if self._may_stop(iterate):
            raise Stopped

    def _may_stop(self, iterate: Solution | None) -> bool:
        """Whether to stop now: not before there is a plan. An iterate gives one once its water keeps every limit."""
        if not (self._stop and self._stop()):
            return False
        model = self.linear.model
        if iterate:
            water = Solution.of(model.nlp, model.nlp.shared(iterate.values), {})
            if water.violation(model.water.variables) <= FEASIBLE:
                with suppress(LinearInfeasibility):
                    self._audit(iterate)
        return self._best_audit is not None
