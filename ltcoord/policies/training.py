"""Training: iterations of a few passes each, whose cuts are taken in a fixed order, until the bound has been met."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.policies.knowledge import Family, Knowledge
from ltcoord.policies.luck import borne_out
from ltcoord.policies.passes import Lesson, Risk, Route, make_pass
from ltcoord.policies.problem import Problem
from ltcoord.policies.solver import StageSolver
from ltcoord.runner import Team
from ltcoord.solve.tolerances import cost_basis

_MOST_PLANES = 1000  # of a stage
_MOST_NUMBERS_IN_PLANES = 2_000_000  # of all stages, which travel with every pass
_MOST_COVERAGE_ROWS = 1500  # of a stage
_SHARES_TOGETHER = np.linspace(0, 1, 9)
_SHARES_ALONE = np.linspace(0, 1, 4)
_LAKES_ALONE = 4
_FIRST_VISITS = 3  # to each path of prices in turn, so that even an unlikely one has cuts
_BOUNDLESS = 1e3  # scaled

# The box around the commitments that were tried last. Its sides are shares of a mean interval's demand.
_FIRST_STEP = 0.1
_LEAST_STEP = 2e-3
_LEAST_STEP_IN_SMALL_TREE = 1e-4
_GROWTH = 1.5  # of a side that is reached twice running
_SHRINKING = 0.7  # of any other

# When to stop. The gaps are shares of the cost.
_SMALL_TREE = 20_000  # paths
_GAP_IN_SMALL_TREE = 1e-5
_PATIENT_S_IN_SMALL_TREE = 60  # of nominal work. Beyond it, that gap soon widens to any other tree's.
_MOST_WORK_S = 800
_GAP_BY_WORK_S = {30: 0.002, 100: 0.01, _MOST_WORK_S: 0.02}  # the rule gets good long before the bound shows it
_LEAST_ITERATIONS = 20
_LEAST_ITERATIONS_TO_STALL = 60
_STALL = 0.5  # of the allowed gap: a bound that the last half of the iterations raised by less has stalled


class Scheme(NamedTuple):
    """With the problem, this decides the answer."""

    risk: Risk
    seed: int
    passes: int  # in an iteration
    moves_commitments: bool = True


@dataclass(eq=False)
class Progress:
    """All that an iteration needs of the earlier ones. Money is scaled."""

    knowledge: list[Knowledge]
    signed: Floats  # the state after the commitments that are thought best
    steps: Floats  # by commitment: how far the next may lie from those. Its sign is that of the last move.
    reached: Floats  # by pass: the last state at the horizon's end, from which a horizon that repeats goes on
    signings: Floats  # by iteration: `signed` after it
    bounds: Floats = field(default_factory=lambda: np.zeros(0))  # by iteration
    seconds: Floats = field(default_factory=lambda: np.zeros(0))
    objectives: Floats = field(default_factory=lambda: np.zeros(0))  # by pass; NaN for one that was no fair sample
    luck: Floats = field(default_factory=lambda: np.zeros(0))  # by pass
    work_s: float = 0.0  # nominal

    @property
    def iteration(self) -> int:
        """How many have been made."""
        return len(self.bounds)

    def simulated(self, iteration: int) -> tuple[float, float]:
        """The mean objective of the last third of the passes up to an iteration, less luck; and its standard error."""
        count = len(self.objectives) * iteration // self.iteration
        passes = np.arange(count * 2 // 3, count)
        passes = passes[np.isfinite(self.objectives[passes])]
        recent = self.objectives[passes] - borne_out(self.luck[passes], self.objectives[passes])
        if len(recent) < 2:
            return float(recent.mean()) if len(recent) else math.nan, math.inf
        return float(recent.mean()), float(recent.std(ddof=1) / math.sqrt(len(recent)))


def begin(problem: Problem, scheme: Scheme, coverage_cuts: Iterable[Cut] = ()) -> Progress:
    """Progress before any iteration: the guide's commitments, and the coverage's cuts that bind in it."""
    coverage_cuts = list(coverage_cuts)
    by_stage = [
        Knowledge(
            cuts=Family.empty(len(problem.elements(number))),
            planes=Family.empty(len(stage.given)),
            coverage=Family.empty(len(stage.programme.lower), is_sparse=True),
        )
        for number, stage in enumerate(problem.stages)
    ]
    for stage, known in zip(problem.intervals, by_stage[1:], strict=True):
        if problem.search.is_needed[stage.interval.number]:
            rows = problem.search.rows(stage.interval.number, coverage_cuts).of(stage.programme.whole)
            known.coverage.add(rows.matrix, rows.constant, 0)
    knowledge = [by_stage[node.stage].copy() for node in problem.prices.nodes]
    if problem.recipe.repeats:
        floor = _least_cost_for_ever(problem, knowledge)
        knowledge[0].cuts.add(np.zeros((1, len(problem.first_state))), np.array([floor]), 0)

    store_count = len(problem.boundaries[0].elements)
    planned = [each.planned for each in problem.commitments]
    signed = np.concatenate([problem.first_state[:store_count], planned, problem.inflows.first_memory])
    return Progress(
        knowledge=knowledge,
        signed=signed,
        signings=np.zeros((0, len(signed))),
        steps=np.full(len(planned), _FIRST_STEP),
        reached=np.tile(problem.first_state, (scheme.passes, 1)),
    )


def iterate(team: Team[Problem], scheme: Scheme, progress: Progress) -> None:
    """Make one iteration, and add it to the progress, but for its seconds."""
    problem = team.shared
    iteration = progress.iteration + 1
    numbers = range(progress.iteration * scheme.passes, iteration * scheme.passes)
    routes = [_route(problem, scheme, progress, number) for number in numbers]
    calls = [
        (progress.knowledge, scheme.risk, route, iteration, [scheme.seed, number])
        for route, number in zip(routes, numbers, strict=True)
    ]
    lessons: list[Lesson] = team.map(make_pass, calls)

    given_count = sum(len(problem.stages[node.stage].given) for node in problem.prices.nodes)
    most_planes = min(_MOST_PLANES, _MOST_NUMBERS_IN_PLANES // max(given_count, 1))
    _learn(progress.knowledge, lessons, iteration)
    progress.knowledge = [
        Knowledge(known.cuts, known.planes.newest(most_planes), known.coverage.newest(_MOST_COVERAGE_ROWS))
        for known in progress.knowledge
    ]
    is_fair = [
        route.signed is not None and route.path is None and not (route.follows_record or route.jumps)
        for route in routes
    ]
    objectives = np.where(is_fair, [lesson.objective for lesson in lessons], np.nan)
    objectives = of_all_rounds(problem, objectives, progress.bounds[-1] if progress.iteration else np.nan)
    progress.objectives = np.append(progress.objectives, objectives)
    progress.luck = np.append(progress.luck, [lesson.luck for lesson in lessons])
    progress.work_s += sum(lesson.work_s for lesson in lessons)
    if problem.recipe.repeats:
        progress.reached = np.array([lesson.closing for lesson in lessons])
    progress.bounds = np.append(progress.bounds, _sign(problem, scheme, progress, iteration))
    progress.signings = np.vstack([progress.signings, progress.signed])


def of_all_rounds(problem: Problem, first_round: Floats, bound: float) -> Floats:
    """The objectives of all the horizon's rounds, from those of the first, which end on the cuts if it repeats.

    The cuts promise too much of each later round too, and are taken to do so by as much as of this one.
    """
    if not problem.recipe.repeats:
        return first_round
    return bound + (first_round - bound) / (1 - problem.present_value[-1])


def finally_signed(problem: Problem, progress: Progress) -> Floats:
    """The state after the commitments that are to be signed.

    Only in a small tree do they settle. Otherwise they keep probing around the best, and their late mean is nearer it.
    """
    if _is_small_tree(problem):
        return progress.signed
    late = progress.signings[progress.iteration * 3 // 4 :]
    return progress.signed + (late - progress.signed).mean(axis=0)  # this leaves what has not moved exactly as it is


def surveyed(team: Team[Problem], scheme: Scheme, progress: Progress) -> list[Knowledge]:
    """The knowledge with cuts from empty to full: of all lakes together, and of the largest few alone.

    Training makes its cuts where the policy goes. Water values and risk curves are asked for everywhere.
    """
    problem = team.shared
    count = len(problem.lakes)
    reservoirs = problem.system.reservoirs
    largest = np.argsort(-(reservoirs.active_storage_hm3 * reservoirs.downstream_mwh_per_hm3)[problem.lakes])
    shares = [np.full(count, share) for share in _SHARES_TOGETHER if count]
    for lake in largest[:_LAKES_ALONE] if count > 1 else []:
        shares += [np.where(np.arange(count) == lake, share, np.nan) for share in _SHARES_ALONE]
    route = Route(problem.first_state, finally_signed(problem, progress), follows_record=False, jumps=False)
    calls = [
        (progress.knowledge, scheme.risk, route._replace(shares=each), progress.iteration, [scheme.seed, number, 1])
        for number, each in enumerate(shares)
    ]
    knowledge = [known.copy() for known in progress.knowledge]
    _learn(knowledge, team.map(make_pass, calls), progress.iteration)
    return knowledge


def allowed_gap(problem: Problem, progress: Progress) -> float:
    """How far the simulated objective may lie above the bound, scaled. A long run asks for less."""
    share = float(np.interp(progress.work_s, list(_GAP_BY_WORK_S), list(_GAP_BY_WORK_S.values())))
    if _is_small_tree(problem):
        share = min(share, _GAP_IN_SMALL_TREE * max(progress.work_s / _PATIENT_S_IN_SMALL_TREE, 1) ** 4)
    return share * size_of_cost(problem, progress.bounds[-1])


def size_of_cost(problem: Problem, objective: float) -> float:
    """What a gap is a share of: the objective counted from the value of what is in store at the start. Scaled."""
    system = problem.system
    initial_value = 0 if problem.recipe.repeats else system.initial_value
    return cost_basis(system, objective * system.scales.cost + initial_value) / system.scales.cost


def ending(problem: Problem, scheme: Scheme, progress: Progress) -> str | None:
    """Why training is over, if it is: "converged", "stalled" or "work limit".

    Under CVaR the simulated mean is not what the bound is for, and in a horizon that repeats it is only an estimate.
    """
    first_visits = _FIRST_VISITS * (len(problem.prices.weights) - 1)
    if progress.iteration < _LEAST_ITERATIONS + first_visits / scheme.passes:
        return None
    gap = allowed_gap(problem, progress)
    mean, error = progress.simulated(progress.iteration)
    if not (scheme.risk.weight or problem.recipe.repeats) and mean + 2 * error - progress.bounds[-1] <= gap:
        return "converged"
    rise = progress.bounds[-1] - progress.bounds[progress.iteration // 2]
    if progress.iteration >= _LEAST_ITERATIONS_TO_STALL and rise <= _STALL * gap:
        return "stalled"
    return "work limit" if progress.work_s >= _MOST_WORK_S else None


def _is_small_tree(problem: Problem) -> bool:
    return problem.path_count <= _SMALL_TREE and not problem.recipe.repeats


def _learn(knowledge: list[Knowledge], lessons: list[Lesson], iteration: int) -> None:
    for stage, known in enumerate(knowledge if lessons else []):
        for place, family in enumerate(known):
            family.learn([lesson.news[stage][place] for lesson in lessons], iteration)


def _route(problem: Problem, scheme: Scheme, progress: Progress, number: int) -> Route:
    """Of every four passes, one tries the commitments at which the bound is least, and so raises it."""
    follows_record = number % 3 == 2 and problem.inflows.first_memory.size > 0
    jumps = number % 8 == 7
    path = _path_in_turn(len(problem.prices.weights), number)
    if problem.recipe.repeats and number % 4:
        return Route(progress.reached[number % len(progress.reached)], None, follows_record, jumps, path=path)
    tries_the_least = bool(problem.commitments) and scheme.moves_commitments and number % 4 == 2
    signed = None if tries_the_least and progress.iteration > 0 else progress.signed
    return Route(problem.first_state, signed, follows_record, jumps, path=path)


def _path_in_turn(path_count: int, number: int) -> int | None:
    """The path of prices for a pass, if it is not to be drawn: at first, and in the passes that jump."""
    if path_count > 1 and number < _FIRST_VISITS * path_count:
        return number % path_count
    if path_count > 1 and number % 8 == 7:
        return number // 8 % path_count
    return None


def _sign(problem: Problem, scheme: Scheme, progress: Progress, iteration: int) -> float:
    """Move the commitments toward the best by the cuts, within a box. Returns the bound, which is the best without one.

    Far from where they were made, cuts promise too much, so the best of all would swing from one extreme to another.
    In a large tree their slopes stay rough, so a move must also promise a gain, or equally good amounts would wander.
    """
    solver = StageSolver(problem, 0, progress.knowledge, iteration)
    stage = problem.signing
    bound = solver.solve(stage.givens(problem.first_state)[0]).value
    if problem.commitments and scheme.moves_commitments:
        before = progress.signed[len(problem.boundaries[0].elements) :][: len(problem.commitments)]
        reach = np.abs(progress.steps)
        solver.bound(stage.last_tried, before, before)
        solver.bound(stage.rise, np.zeros(len(reach)), reach)
        solver.bound(stage.fall, np.zeros(len(reach)), reach)
        solver.break_ties(not _is_small_tree(problem))
        x = solver.solve().x
        move = x[stage.rise] - x[stage.fall]
        goes_on = np.isclose(move, progress.steps)
        least = _LEAST_STEP_IN_SMALL_TREE if _is_small_tree(problem) else _LEAST_STEP
        reach = np.maximum(reach * np.where(goes_on, _GROWTH, _SHRINKING), least)
        progress.steps = np.copysign(reach, move)
        progress.signed = stage.closing_state(x)
    return float(bound)


def _least_cost_for_ever(problem: Problem, knowledge: list[Knowledge]) -> float:
    """A first bound for a horizon that repeats: each interval at its cheapest, with all the water and fuel it wants."""
    least = 0.0
    for node, (number, *_) in list(enumerate(problem.prices.nodes))[1:]:
        solver = StageSolver(problem, node, knowledge, 0)
        stage = solver.stage
        chance = problem.prices.weights @ (problem.prices.on_path[:, number] == node)
        solver.bound(stage.given, np.full(len(stage.given), -_BOUNDLESS), np.full(len(stage.given), _BOUNDLESS))
        solver.bound(np.array([stage.future]), np.zeros(1), np.zeros(1))
        least += chance * problem.present_value[number] * solver.solve().value
    return least / (1 - problem.present_value[-1])
