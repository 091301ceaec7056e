"""The ways in which IPOPT finishes a plan. Each gives the driver its next programme, and judges the audit of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation import Model, Scenarios, build
from ltcoord.formulation.coverage import Bezier, Coverage, CutPool, Paper
from ltcoord.formulation.coverage.bezier import Stack, fit_stacks
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.coverage.loading import loadings
from ltcoord.formulation.coverage.paper_constants import fit_all_constants
from ltcoord.formulation.coverage.pool import VIOLATED
from ltcoord.log import note
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, NewBounds, Solution, Task, narrowed
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import FROM_A_VERTEX, FROM_AFAR
from ltcoord.solve import tolerances
from ltcoord.solve.interior import InteriorExact
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.method import Answer, Method
from ltcoord.solve.stages import Stages

_WORTHLESS = 1e-3  # of the typical price
_WATER_ANCHOR = 1e-4  # enough to outweigh the curvature that the tie-breaks bring
_WASTED_HYDRO = 1e-7  # of a mean interval's demand
_SUPPLY_SLACK = 1e-8  # of a mean interval's demand: by so much IPOPT may have passed a limit on fuel


@dataclass(frozen=True)
class Start:
    """An audited plan near a local optimum, and the engines that found it."""

    audit: Solution
    linear: LinearEngine
    interior: InteriorExact | None  # in a large case
    stages: Stages

    def task(
        self, near: Solution, model: Model[Coverage], more: Mapping[str, Floats], options: Sequence[Options]
    ) -> Task:
        """IPOPT's task for another model, from an audited plan and some further values, under that plan's regime.

        Where water is to spare, countless ways to run it cost the same. IPOPT is then held near one, or it wanders.
        """
        system = model.system
        value_per_gwh = near.multipliers(self.linear.model.dispatch.supply)[system.plants.is_hydro]
        is_spare = value_per_gwh.size and np.median(value_per_gwh) < _WORTHLESS * system.scales.price_per_gwh
        anchors = dict.fromkeys(model.water.variables, _WATER_ANCHOR if is_spare else 0.0)
        return Task(model.nlp, {**near.values, **more}, options, new_bounds=self.crest_bounds(model), anchors=anchors)

    def crest_bounds(self, model: Model[Coverage]) -> NewBounds:
        """Another model's bounds under the regime that this plan's crests have."""
        regime = self.linear.model.crests.routed_regime(self.audit, tolerances.VERTEX_NOISE)
        return narrowed({}, model.crests.bounds(regime))


def bezier_model(pool: CutPool, stacks: Sequence[Stack], cuts: Sequence[Cut]) -> Model[Bezier]:
    system = pool.system
    coverage = partial(Bezier, stacks=stacks, pool=pool, cuts=cuts)
    return build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage)


class ExactMethod(Method):
    """The `exact` coverage of a small case, with the cuts near the start and any that a solve then violates."""

    coverage = "exact"
    most_rounds = 50
    failure = f"the exact coverage still found violated inequalities after {most_rounds} rounds."

    def __init__(self, start: Start) -> None:
        self._start = start
        linear = start.linear
        with start.stages("build", "Building the model with the inequalities that matter"):
            cuts = linear.pool.tighter_than(tolerances.NEAR_CUT, linear.model.dispatch.output(start.audit))
            self._model = exact_model(linear.pool, cuts=cuts)

    def task(self) -> Task:
        return self._start.task(self._start.audit, self._model, {}, FROM_A_VERTEX + FROM_AFAR)

    def judge(self, solution: Solution, audit: Solution) -> Answer | None:
        linear = self._start.linear
        model = self._model
        # The audit keeps IPOPT's water, and its dispatch is a vertex, on which the ties are broken.
        answer = Answer(linear.model, audit, audit, model.nlp.decision_count, model.nlp.constraint_count)
        wasted_gwh = audit[linear.model.dispatch.curtailed_gwh] - solution[model.dispatch.curtailed_gwh]
        wastes_hydro = wasted_gwh.max(initial=0) >= _WASTED_HYDRO * model.system.scales.energy_gwh
        agrees = audit.cost - solution.cost <= linear.share_of_cost(tolerances.EXACT_FROM_ITS_AUDIT, audit.cost)
        if agrees and not wastes_hydro:
            return answer
        output = model.dispatch.output(solution)
        linear.model.coverage.extend(linear.pool.find_violated(output))
        has_grown = model.coverage.extend(linear.pool.tighter_than(-VIOLATED, output))
        return None if has_grown else answer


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
        self._is_tied = start.linear.system.plants.fleet_is_uneven

    def task(self) -> Task:
        start = self._start
        pool = start.linear.pool
        dispatch = start.linear.model.dispatch
        if self._is_tied:
            self._cuts += pool.tighter_than(tolerances.BINDING_CUT, dispatch.output(self._near))
            self._cuts += [cut for cut in pool.cuts if len(cut.plants) == 1]
        with start.stages("fit", "Fitting the power-energy curves"):
            stacks = list(fit_stacks(pool.system, loadings(pool.system, dispatch, self._near), self._is_tied))
        with start.stages("build", "Building the model with the curves"):
            self._model = bezier_model(pool, stacks, self._cuts)
        if start.interior:
            return start.interior.task_for(self._model)
        # Where IPOPT struggles with the curves, exact finishes sooner than IPOPT's last resorts would.
        return start.task(self._near, self._model, self._model.coverage.start, FROM_A_VERTEX)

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


class BezierAgainMethod(Method):
    """One solve on the curves of an earlier plan, from where that plan ended."""

    coverage = "bezier"
    failure = "the earlier curves failed their audit."

    def __init__(self, linear: LinearEngine, model: Model[Bezier], task: Task) -> None:
        self._linear = linear
        self._model = model
        self._task = task

    def task(self) -> Task:
        return self._task

    def judge(self, solution: Solution, audit: Solution) -> Answer | None:
        if _agree(self._linear, solution, audit):
            return _answer_with_fuel_settled(self._model, solution, audit)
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
    return Answer(model, settled, audit, model.nlp.decision_count, model.nlp.constraint_count, unsettled=solution)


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
