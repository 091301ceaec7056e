"""The instances of any case. The case is planned first, to fit its curves or to find the rows that matter."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from ltcoord.arrays import Floats, by_row
from ltcoord.case import Case
from ltcoord.corpus.instance import Instance
from ltcoord.errors import SolverError
from ltcoord.formulation import Model, Scenarios, build
from ltcoord.formulation.coverage import Bezier, Coverage
from ltcoord.formulation.coverage.polynomial import PolynomialBezier, PolynomialPaper
from ltcoord.nlp import Ipopt, Solution, choose_binding
from ltcoord.planning.expressible import check_expressible
from ltcoord.solve.driver import Driver
from ltcoord.solve.interior import InteriorRoute
from ltcoord.solve.method import Answer
from ltcoord.solve.methods import ExactMethod, PaperMethod, Start
from ltcoord.solve.simplex import SimplexRoute
from ltcoord.solve.stages import Stages
from ltcoord.solve.tolerances import TANGENTS_SETTLED
from ltcoord.system import read_system


class _Programme(NamedTuple):
    model: Model[Coverage]
    start: dict[str, Floats]  # of the coverage's own variables
    best_cost: float | None


class PlannedCase:
    """A case whose one starting plan serves all its instances."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._system = read_system(case)
        self._ipopt = Ipopt(choose_binding("auto"))
        self._driver = Driver(self._system, self._ipopt, Stages())

    def instance(self, name: str, coverage: str, form: str) -> Instance:
        """Its start is cold: the reservoirs stay as they began, and nothing flows or burns."""
        if coverage == "paper":
            check_expressible(self._case, self._system)
            programme = self._paper(form)
        elif coverage == "bezier":
            programme = self._bezier(form)
        else:
            programme = self._exact()
            form = "polynomial"  # as it stands

        nlp = programme.model.nlp
        values = programme.start | {"live_hm3": by_row(self._system.reservoirs.initial_live_hm3)}
        best_known = None if programme.best_cost is None else programme.best_cost / nlp.cost_scale
        return Instance._of(name, coverage, form, nlp, values, best_known, self._start.crest_bounds(programme.model))

    @cached_property
    def _start(self) -> Start:
        return self._driver.start()

    @cached_property
    def _bezier_answer(self) -> Answer:
        return self._driver.finish("bezier", self._start)

    def _exact(self) -> _Programme:
        """The sparse form, with the rows that matter near the plan. A small case is given it too."""
        start = self._start
        if not isinstance(start.route, InteriorRoute):
            linear = start.linear
            route = InteriorRoute(linear, SimplexRoute(linear, TANGENTS_SETTLED), watch=None, is_final=False)
            start = replace(start, audit=route.from_values(start.audit.values), route=route)
        method = ExactMethod(start)
        return _Programme(method.model, {}, self._ipopt.solve(method.task()).cost)

    def _bezier(self, form: str) -> _Programme:
        """The plan's curves, with the slices' edges starting where the plan has them."""
        answer = self._bezier_answer
        planned = answer.model.coverage
        if not isinstance(planned, Bezier):
            raise SolverError(self._driver.warnings[-1])
        stacks = [
            replace(stack, edge_mw=answer.solution[planned.edges[interval]])
            for interval, stack in planned.stacks.items()
        ]
        system = self._system
        kind = PolynomialBezier if form == "polynomial" else Bezier
        coverage = partial(kind, stacks=stacks, pool=self._driver.linear.pool, cuts=planned.exact.cuts)
        model = build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage)
        return _Programme(model, model.coverage.start, answer.solution.cost)

    def _paper(self, form: str) -> _Programme:
        """An instance that IPOPT cannot solve is still an instance, with no optimum known."""
        start = self._start
        method = PaperMethod(start)
        model = method.model
        try:
            solution = self._ipopt.solve(method.task())
            best_cost = solution.cost
        except SolverError:
            solution = Solution.of(model.nlp, model.coverage.start(start.audit, start.linear.model.dispatch), {})
            best_cost = None
        if form == "polynomial":
            system = self._system
            coverage = partial(
                PolynomialPaper, constants=model.coverage.constants, on_bend=model.coverage.on_bend(solution)
            )
            model = build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage)
        return _Programme(model, model.coverage.middle, best_cost)
