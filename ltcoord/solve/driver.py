"""The driver: from a start, through rounds of solve, audit and refine, to a priced optimum."""

from collections.abc import Callable
from contextlib import suppress

from ltcoord.errors import SolverError
from ltcoord.formulation.coverage import CutPool
from ltcoord.log import note
from ltcoord.nlp import Ipopt, LinearInfeasibility, Solution, Stopped
from ltcoord.solve.descent import Descent
from ltcoord.solve.interior import InteriorExact, RoughMethod, SettlingMethod
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.method import Answer, Method
from ltcoord.solve.methods import BezierAgainMethod, BezierMethod, ExactMethod, PaperMethod, Start, bezier_model
from ltcoord.solve.prices import Prices, every_perturbation, prices_from, pricing
from ltcoord.solve.restart import Restart
from ltcoord.solve.stages import Stages
from ltcoord.solve.tolerances import BARRIER_NOISE, FAIR_BARRIER, FEASIBLE, FINE_BARRIER, ROUGH_BARRIER
from ltcoord.system import System

LARGE = 4000  # variables. With more, IPOPT finds the start and the prices, in place of the simplex method.


class Driver:
    """Plans one system. If it is told to stop, it ends with the best audited plan so far."""

    def __init__(self, system: System, ipopt: Ipopt, stages: Stages, stop: Callable[[], bool] | None = None) -> None:
        self.linear = LinearEngine(exact_model(CutPool(system)))
        self.is_large = self.linear.model.nlp.decision_count > LARGE
        self.warnings: list[str] = []
        self.crest_gap = 0.0  # by so much another timing of the overflows could be cheaper
        self._descent = Descent(self.linear)
        self._interior: InteriorExact | None = None
        self._ipopt = ipopt
        self._stages = stages
        self._stop = stop
        self._best_audit: Solution | None = None
        ipopt.stop = self._may_stop if stop else None

    def run(self, coverage: str, earlier: Restart | None = None) -> tuple[Answer, Prices | None]:
        """The optimum under a coverage, with its prices. A plan that was stopped early has none."""
        try:
            found = self._plan_again(coverage, earlier) if earlier else None
            if found:
                return found
            start = self.start(earlier)
            if self._may_stop(None):
                raise Stopped
            with pricing(self.linear, self._interior, self._ipopt) as prices_at:
                answer = self.finish(coverage, start)
                with self._stages("prices", "Pricing water, load and limits"):
                    return answer, prices_at(answer.audit)
        except Stopped:
            assert self._best_audit is not None
            note("The search was told to stop, so the best audited plan so far stands.")
            return Answer.as_audited(self.linear.model, self._best_audit), None

    def restart(self, answer: Answer) -> Restart | None:
        """What a later plan of a large case can go on from."""
        if self._interior is None:
            return None
        restart = self._interior.restart(answer.audit)
        return restart.with_curves(answer.model, answer.unsettled) if answer.unsettled else restart

    def start(self, earlier: Restart | None = None) -> Start:
        """An audited plan near a local optimum. Only the simplex method can prove that there is none."""
        announcement = "Finding a starting point"
        if self.is_large:
            if earlier and not earlier.fits(self.linear.model.nlp):
                self._warn("The earlier plan was cut short or is of another size, so this one started afresh.")
                earlier = None
            for guess in [earlier, None] if earlier else [None]:
                try:
                    return self._start_by_ipopt(guess)
                except SolverError as error:
                    note(f"IPOPT found no start {'from the earlier plan' if guess else 'by itself'}: {error}")
                    announcement = f"Turning to the simplex method, which is slow at this size: {error}"
        with self._stages("start", announcement):
            audit = self._descent.from_fixed_heads()
        self.crest_gap = self._descent.crest_gap
        self._keep_if_best(audit)
        return Start(audit, self.linear, None, self._stages)

    def finish(self, coverage: str, start: Start) -> Answer:
        """IPOPT's optimum under a coverage. Where bezier fails, exact takes over."""
        try:
            if coverage == "paper":
                return self._finish_as_in_the_paper(start)
            if coverage == "bezier":
                try:
                    return self._solve_audit_refine(BezierMethod(start))
                except SolverError as error:
                    self._warn(f"The exact coverage finished this plan, not bezier: {error}")
            if start.interior:
                return self._solve_audit_refine(SettlingMethod(start.interior, FAIR_BARRIER, FINE_BARRIER))
            return self._solve_audit_refine(ExactMethod(start))
        except SolverError:
            conflict = self._descent.conflict_at_real_heads() if self.linear.system.machines.heads_vary else None
            if conflict:
                raise conflict from None
            raise

    def _solve_audit_refine(self, method: Method) -> Answer:
        """The one loop around IPOPT: solve the method's programme, audit the solution, and let the method judge."""
        for _ in range(method.most_rounds):
            task = method.task()
            with self._stages("derivatives"):
                _ = task.form.functions
            with self._stages("solve", f"Solving with IPOPT ({method.coverage} coverage, {self._ipopt.binding})"):
                solution = self._ipopt.solve(task)
            method.prepare_audit(solution)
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

    def _start_by_ipopt(self, earlier: Restart | None) -> Start:
        """The start of a large case, from nothing or from an earlier plan's point."""
        interior = InteriorExact(self.linear)
        if earlier:
            interior.prepare_audit(earlier.solution(interior.model))
            audit = self._audit(interior.solution)
            # The earlier plan's water would argue for the earlier purchases, so the concave costs keep their secants.
            interior.learn_from(audit, moves_tangent=False)
            by_cut = self.linear.model.coverage.multipliers_by_cut(audit)
            multipliers = interior.model.coverage.multipliers_by_block(by_cut)
            settling = SettlingMethod(interior, ROUGH_BARRIER / 3, FAIR_BARRIER, multipliers)
        else:
            self._solve_audit_refine(RoughMethod(interior))
            settling = SettlingMethod(interior, ROUGH_BARRIER, FAIR_BARRIER)
        relaxed = self._solve_audit_refine(settling).audit

        audit = relaxed
        crests = self.linear.model.crests
        if crests:
            note("Each lake now holds back its water until it is at the crest.")
            interior.regime = crests.routed_regime(relaxed, BARRIER_NOISE)
            audit = self._solve_audit_refine(SettlingMethod(interior, ROUGH_BARRIER, FAIR_BARRIER)).audit
            uncertainty = self.linear.share_of_cost(FAIR_BARRIER, audit.cost)
            self.crest_gap = audit.cost - relaxed.cost if audit.cost - relaxed.cost > uncertainty else 0.0
        self._interior = interior
        return Start(audit, self.linear, interior, self._stages)

    def _plan_again(self, coverage: str, earlier: Restart) -> tuple[Answer, Prices] | None:
        """Only the last solves of a large case, from where they ended. None if the change is too large for that."""
        has_coverage = coverage == "exact" or (coverage == "bezier" and earlier.has_curves)
        if not (self.is_large and has_coverage and earlier.has_the_fleet_of(self.linear.model)):
            return None
        interior = InteriorExact(self.linear)
        interior.adopt(earlier)
        perturbations = every_perturbation(interior.model)
        try:
            # This solve begins before the crests have a regime, so its bound on the cost refutes a stale one.
            with interior.perturbing(self._ipopt, perturbations) as perturbed:
                answer = self._solve_audit_refine(self._method_again(coverage, earlier, interior))
                with self._stages("prices", "Pricing water, load and limits"):
                    if interior.confirms(answer.audit, perturbed(), perturbations, earlier.cost):
                        self._interior = interior
                        return answer, prices_from(interior, answer.audit, perturbed())
            note("The earlier plan's last solves gave no proved optimum, so all are repeated.")
        except SolverError as error:
            note(f"The earlier plan's last solves could not be repeated, so all are: {error}")
        return None

    def _method_again(self, coverage: str, earlier: Restart, interior: InteriorExact) -> Method:
        """The last solve of the earlier plan, under the regime that its crests had."""
        interior.regime = interior.model.crests.routed_regime(interior.solution, BARRIER_NOISE)
        if coverage == "exact":
            return SettlingMethod(interior, FINE_BARRIER, FINE_BARRIER)
        with self._stages("build", "Building the model with the earlier curves"):
            model = bezier_model(self.linear.pool, earlier.stacks(), earlier.stack_cuts())
        return BezierAgainMethod(self.linear, model, interior.task_again(model, earlier.solution(model)))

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
