"""The instance of any case. The case is planned first, to fit its curves or to find the cuts that matter."""

from dataclasses import replace
from functools import partial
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
from ltcoord.solve.linear import exact_model
from ltcoord.solve.methods import PaperMethod, Start
from ltcoord.solve.stages import Stages
from ltcoord.system import read_system

_NEAR = 1e-3  # `exact` keeps the cuts with less slack than this share of a mean interval's demand


class _Programme(NamedTuple):
    model: Model[Coverage]
    start: dict[str, Floats]  # of the coverage's own variables
    best_cost: float | None


def planned_instance(name: str, case: Case, coverage: str, form: str) -> Instance:
    """Its start is cold: the reservoirs stay as they began, and nothing flows or burns."""
    system = read_system(case)
    if coverage == "paper":
        check_expressible(case, system)
    ipopt = Ipopt(choose_binding("auto"))
    driver = Driver(system, ipopt, Stages())
    start = driver.start()
    if coverage == "paper":
        programme = _paper(start, ipopt, form)
    elif coverage == "bezier":
        programme = _bezier(driver, start, form)
    else:
        programme = _exact(driver, start)
        form = "polynomial"  # as it stands

    nlp = programme.model.nlp
    values = programme.start | {"live_hm3": by_row(system.reservoirs.initial_live_hm3)}
    best_known = None if programme.best_cost is None else programme.best_cost / nlp.cost_scale
    return Instance._of(name, coverage, form, nlp, values, best_known, start.crest_bounds(programme.model))


def _exact(driver: Driver, start: Start) -> _Programme:
    """The first cuts, and those that are nearly tight at the plan."""
    audit = driver.finish("exact", start).audit
    pool = driver.linear.pool
    near = pool.tighter_than(_NEAR, driver.linear.model.dispatch.output(audit))
    return _Programme(exact_model(pool, cuts=pool.first_cuts + near), {}, audit.cost)


def _bezier(driver: Driver, start: Start, form: str) -> _Programme:
    """The plan's curves, with the slices' edges starting where the plan has them."""
    answer = driver.finish("bezier", start)
    planned = answer.model.coverage
    if not isinstance(planned, Bezier):
        raise SolverError(driver.warnings[-1])
    stacks = [
        replace(stack, edge_mw=answer.solution[planned.edges[interval]]) for interval, stack in planned.stacks.items()
    ]
    system = driver.linear.system
    kind = PolynomialBezier if form == "polynomial" else Bezier
    coverage = partial(kind, stacks=stacks, pool=driver.linear.pool, cuts=planned.exact.cuts)
    model = build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage)
    return _Programme(model, model.coverage.start, answer.solution.cost)


def _paper(start: Start, ipopt: Ipopt, form: str) -> _Programme:
    """An instance that IPOPT cannot solve is still an instance, with no optimum known."""
    method = PaperMethod(start)
    model = method.model
    try:
        solution = ipopt.solve(method.task())
        best_cost = solution.cost
    except SolverError:
        solution = Solution.of(model.nlp, model.coverage.start(start.audit, start.linear.model.dispatch), {})
        best_cost = None
    if form == "polynomial":
        system = model.system
        coverage = partial(
            PolynomialPaper, constants=model.coverage.constants, on_bend=model.coverage.on_bend(solution)
        )
        model = build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage)
    return _Programme(model, model.coverage.middle, best_cost)
