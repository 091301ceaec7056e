"""The ways in which IPOPT finishes a plan. Each gives the driver its next programme, and judges the audit of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ltcoord.formulation import Model, Scenarios, build
from ltcoord.formulation.coverage import Bezier, Coverage, CutPool, Paper
from ltcoord.formulation.coverage.bezier import Stack, fit_stacks
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.coverage.loading import loadings
from ltcoord.formulation.coverage.paper_constants import fit_all_constants
from ltcoord.log import note
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, NewBounds, Solution, Task, narrowed
from ltcoord.nlp.ipopt import FROM_AFAR
from ltcoord.solve import tolerances
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.method import Answer, Method
from ltcoord.solve.route import Route
from ltcoord.solve.stages import Stages

_SUPPLY_SLACK = 1e-8  # of a mean interval's demand: by so much IPOPT may have passed a limit on fuel


@dataclass(frozen=True)
class Start:
    """An audited plan near a local optimum, and the engines that found it."""

    audit: Solution
    linear: LinearEngine
    route: Route
    stages: Stages

    def crest_bounds(self, model: Model[Coverage]) -> NewBounds:
        """Another model's bounds under the regime that this plan's crests have."""
        regime = self.linear.model.crests.routed_regime(self.audit, self.route.noise)
        return narrowed({}, model.crests.bounds(regime))


def bezier_model(pool: CutPool, stacks: Sequence[Stack], cuts: Sequence[Cut]) -> Model[Bezier]:
    system = pool.system
    coverage = partial(Bezier, stacks=stacks, pool=pool, cuts=cuts)
    return build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage)


class ExactMethod(Method):
    """The `exact` coverage, with the cuts that matter near the start and any that a solve then violates."""

    coverage = "exact"
    most_rounds = 50
    failure = f"the exact coverage still found violated inequalities after {most_rounds} rounds."

    def __init__(self, start: Start) -> None:
        self._start = start
        with start.stages("build", "Building the model with the inequalities that matter"):
            self.model = start.route.exact_model(start.audit)

    def task(self) -> Task:
        return self._start.route.task(self.model, self._start.audit, self._start.crest_bounds(self.model))

    def judge(self, solution: Solution, audit: Solution) -> Answer | None:
        nlp = self.model.nlp
        # The audit keeps IPOPT's water, and its dispatch is a vertex, on which the ties are broken.
        answer = Answer(self._start.linear.model, audit, audit, nlp.decision_count, nlp.constraint_count)
        return None if self._start.route.tighten(self.model, solution, audit) else answer


class BezierMethod(Method):
    """The papers' slices, on curves fitted to the best plan so far, and fitted again if the audit disagrees."""

    coverage = "bezier"
    most_rounds = 3
    failure = f"the fitted curves failed their audit {most_rounds} times."

    def __init__(self, start: Start) -> None:
        self._start = start
        self._near = start.audit
        self._cuts: list[Cut] = []
        # A curve that must stand for several fleets, like one that has failed, is tied to the nearby plan.
        # So it is where the water is held, and cannot make up for a curve's error.
        self._is_tied = start.linear.system.plants.fleet_is_uneven or start.route.holds_water

    def task(self) -> Task:
        start = self._start
        pool = start.linear.pool
        dispatch = start.linear.model.dispatch
        if self._is_tied:
            self._cuts += pool.tighter_than(tolerances.BINDING_CUT, dispatch.output(self._near))
            self._cuts += [cut for cut in pool.cuts if cut.plant_bits.bit_count() == 1]
        with start.stages("fit", "Fitting the power-energy curves"):
            stacks = list(fit_stacks(pool.system, loadings(pool.system, dispatch, self._near), self._is_tied))
        with start.stages("build", "Building the model with the curves"):
            self._model = bezier_model(pool, stacks, self._cuts)
        return start.route.task(self._model, self._near, start.crest_bounds(self._model))

    def judge(self, solution: Solution, audit: Solution) -> Answer | None:
        linear = self._start.linear
        most_above_start = linear.share_of_cost(tolerances.BEZIER_ABOVE_THE_START, audit.cost)
        if _agree(linear, solution, audit) and audit.cost - self._start.audit.cost <= most_above_start:
            return _answer_with_fuel_settled(self._model, solution, audit)
        output = self._model.dispatch.output(solution)
        self._cuts += linear.pool.find_violated(output) + linear.pool.tighter_than(-tolerances.BINDING_CUT, output)
        self._near = min(self._near, audit, key=lambda plan: plan.cost)
        self._is_tied = True
        return None


class PaperMethod(Method):
    """The 1995 paper's curve, solved once. Its answer stands whatever the audit says."""

    coverage = "paper"

    def __init__(self, start: Start) -> None:
        self._start = start
        system = start.linear.system
        with start.stages("fit", "Fitting the paper's constants"):
            constants = fit_all_constants(system, start.audit[start.linear.model.dispatch.emergency_gwh])
            scenarios = Scenarios.at_expected_hydro(system)
            self.model = build(system, system.time.horizon, scenarios, partial(Paper, constants=constants))

    def task(self) -> Task:
        values = self.model.coverage.start(self._start.audit, self._start.linear.model.dispatch)
        return Task(self.model.nlp, values, FROM_AFAR, new_bounds=self._start.crest_bounds(self.model))

    def judge(self, solution: Solution, audit: Solution) -> Answer:
        return _answer_with_fuel_settled(self.model, solution, audit)


def _agree(linear: LinearEngine, solution: Solution, audit: Solution) -> bool:
    """Whether a solution on fitted curves costs what its audit does."""
    return abs(solution.cost - audit.cost) <= linear.share_of_cost(tolerances.BEZIER_FROM_ITS_AUDIT, audit.cost)


def _answer_with_fuel_settled(model: Model[Coverage], solution: Solution, audit: Solution) -> Answer:
    settled = _settle_fuel(model, solution)
    return Answer(model, settled, audit, model.nlp.decision_count, model.nlp.constraint_count)


def _settle_fuel(model: Model[Coverage], solution: Solution) -> Solution:
    """Buy the fuel for the same dispatch by the simplex method, which breaks ties exactly and leaves no slivers."""
    programme = LinearProgramme(model.nlp)
    programme.linearise(solution.values)
    held = [variables for variables in model.nlp.decisions if variables not in model.fuel.variables]
    try:
        return programme.solve(held=held)
    except LinearInfeasibility:
        note("IPOPT's dispatch passes a limit on fuel by its tolerance, so the fuel is bought with that much slack.")
        supply = model.dispatch.supply
        slack_gwh = _SUPPLY_SLACK * supply.scale
        return programme.solve({supply: (supply.lower - slack_gwh, supply.upper + slack_gwh)}, held)
