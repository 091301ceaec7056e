"""What a coverage took from fits and from a solution, as plain numbers. With these a model is built without either."""

from contextlib import suppress
from dataclasses import astuple, replace
from itertools import starmap
from typing import Any

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.corpus.instance import Instance
from ltcoord.errors import SolverError
from ltcoord.model import Model, System, build
from ltcoord.model.coverage import Bezier, Coverage, Exact, Paper
from ltcoord.model.coverage.bezier import Stack
from ltcoord.model.coverage.cuts import Cut
from ltcoord.model.coverage.paper import check_expressible, curve_of
from ltcoord.model.coverage.paper_constants import Constants
from ltcoord.model.coverage.polynomial import PolynomialBezier, PolynomialPaper
from ltcoord.model.matrices import by_row
from ltcoord.nlp import Ipopt, Solution, Task, choose_binding
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import FROM_AFAR
from ltcoord.planning.linear import LinearModel
from ltcoord.planning.loop import Search
from ltcoord.planning.stages import Stages

Frozen = dict[str, Any]  # fit for JSON
_NEAR = 1e-3  # `exact` keeps the cuts with less slack than such a share of a mean interval's demand


def planned_instance(name: str, case: Case, coverage: str, form: str) -> Instance:
    system = System(case)
    frozen, solution = freeze(system, coverage)
    model, start = thaw(system, frozen, form == "polynomial")
    best_known = solution.cost / model.nlp.cost_scale if solution else None
    return Instance._of(name, coverage, "polynomial" if coverage == "exact" else form, model.nlp, start, best_known)


def freeze(system: System, coverage: str, paper_options: Options | None = None) -> tuple[Frozen, Solution | None]:
    """Plan the system. Returns the numbers, and the solution that they come from."""
    if coverage == "paper":
        check_expressible(system)
    linear = LinearModel(system)
    search = Search(linear, Ipopt(choose_binding("auto")), Stages())
    if coverage == "paper":
        return _freeze_paper(linear, search.start(), Ipopt(choose_binding("auto"), paper_options))
    answer = search.finish(coverage, search.start())
    found, solution = answer.model.coverage, answer.solution
    if found.name != coverage:
        raise SolverError(search.warnings[-1])
    if isinstance(found, Bezier):
        stacks = [replace(stack, edge_mw=solution[found.edges[at]]) for at, stack in found.stacks.items()]
        return {"stacks": list(map(_from_stack, stacks)), "cuts": list(map(_from_cut, found.exact.cuts))}, solution
    return _freeze_exact(linear, solution, _NEAR), solution


def thaw(system: System, frozen: Frozen, is_polynomial: bool) -> tuple[Model[Coverage], dict[str, Floats]]:
    """The model and a cold start: the reservoirs stay as they began, and nothing flows or burns."""
    start, cuts = {"live_hm3": by_row(system.river.initial_live_hm3)}, starmap(Cut.from_row, frozen.get("cuts", ()))
    if "constants" in frozen:
        constants = [Constants(curve_of(row[:-2]), *row[-2:]) for row in frozen["constants"]]
        on_bend = np.array(frozen["on_bend"], dtype=bool)
        paper = PolynomialPaper(system, constants, on_bend) if is_polynomial else Paper(system, constants)
        return build(system, paper), start | paper.middle
    if "stacks" in frozen:
        stacks = starmap(Stack.from_row, frozen["stacks"])
        bezier = (PolynomialBezier if is_polynomial else Bezier)(system, stacks, cuts)
        return build(system, bezier), start | bezier.start
    return build(system, Exact(system, cuts)), start


def _freeze_exact(linear: LinearModel, solution: Solution, slack: float) -> Frozen:
    pool = linear.model.coverage
    cuts = [*next(iter(pool.blocks.values())), *pool.tighter_than(slack, linear.model.dispatch.output(solution))]
    return {"cuts": list(map(_from_cut, dict.fromkeys(cuts)))}


def _freeze_paper(linear: LinearModel, exact: Solution, ipopt: Ipopt) -> tuple[Frozen, Solution | None]:
    """An instance that IPOPT cannot solve is still an instance, with no optimum known."""
    paper = Paper.fitted(linear.system, exact[linear.model.dispatch.emergency_gwh])
    nlp = build(linear.system, paper).nlp
    start, solution = paper.start(exact, linear.model.dispatch), None
    with suppress(SolverError):
        solution = ipopt.solve(Task(nlp, start, FROM_AFAR))
    constants = [[*np.hstack(astuple(each.curve)), *each[1:]] for each in paper.constants]
    on_bend = paper.on_bend(solution or Solution.of(nlp, start, {}))
    return {"constants": _rounded(constants), "on_bend": (1 * on_bend).tolist()}, solution


def _from_stack(stack: Stack) -> list[Any]:
    return _rounded(stack.as_row())


def _from_cut(cut: Cut) -> list[Any]:
    return _rounded(cut.as_row()[:-1])  # an instance has no extra load


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.13g}") if isinstance(value, float) else value
