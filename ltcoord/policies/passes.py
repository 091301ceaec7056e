"""One pass of SDDP (Pereira and Pinto, 1991): forward through one year's inflows, and back with a cut at each stage.

A pass depends on its arguments alone, so it gives the same whichever worker makes it.
"""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.policies.knowledge import Knowledge, News
from ltcoord.policies.luck import luck_of_draw
from ltcoord.policies.problem import Problem
from ltcoord.policies.solver import Effort, StageSolver
from ltcoord.policies.stage import IntervalStage

_SOLVED_DRAWS = 10  # of a stage, in one pass. The planes of these and of earlier solves stand for the others.
_NEW = 1e-9  # scaled: a cut or a plane that adds less at its own point is not kept
_TRAINING = Effort(most_rounds=30, least_gain=1e-7)
_JUMPS_IN_A_PASS = 3


class Risk(NamedTuple):
    """Each stage minimises (1 − weight) × the mean of what follows + weight × its CVaR."""

    weight: float = 0.0
    tail: float = 1.0

    def weights(self, costs: Floats) -> Floats:
        """The weights under which the mean of some equally likely costs is that measure."""
        count = len(costs)
        dearer = np.argsort(np.argsort(-costs, kind="stable"))  # how many are dearer than each
        in_tail = np.clip(self.tail - dearer / count, 0, 1 / count)
        return (1 - self.weight) / count + self.weight * in_tail / self.tail


class Route(NamedTuple):
    """Where a forward pass goes."""

    opening: Floats  # the state in which the commitments are signed
    signed: Floats | None  # the state after that, or None for the best by the cuts
    follows_record: bool  # a recorded year reaches droughts that draws seldom do
    jumps: bool  # to other storages now and then, so that the cuts cover each lake's range
    shares: Floats | None = None  # of each lake's range, or NaN: where to make the cuts, if not where the pass went


class Lesson(NamedTuple):
    """What a pass found."""

    news: list[tuple[News, ...]]  # by stage and family
    objective: float  # of its year
    luck: float
    closing: Floats  # the state at the horizon's end
    work_s: float


def make_pass(
    problem: Problem, known: list[Knowledge], risk: Risk, route: Route, iteration: int, seed: list[int]
) -> Lesson:
    random = np.random.default_rng(seed)
    knowledge = [each.copy() for each in known]
    solvers = [StageSolver(problem, number, knowledge, iteration) for number in range(len(problem.stages))]
    states, objective, luck = _forward(problem, solvers, knowledge, route, random)
    if route.shares is not None:
        for state in states[:-1]:
            volumes = state[: len(problem.full)]
            volumes[:] = np.where(np.isnan(route.shares), volumes, route.shares * problem.full)
    for number in reversed(range(0 if problem.recipe.repeats else 1, len(solvers))):
        order = problem.inflows.driest_first[number - 1] if number else np.zeros(1, np.intp)
        add_cut(solvers[number], knowledge[number], states[number], _some_of(order, random), risk, iteration)
    news = [
        tuple(new.news_since(old) for new, old in zip(now, before, strict=True))
        for now, before in zip(knowledge, known, strict=True)
    ]
    return Lesson(news, objective, luck, states[-1], sum(solver.work_s for solver in solvers))


def _forward(
    problem: Problem, solvers: list[StageSolver], knowledge: list[Knowledge], route: Route, random: np.random.Generator
) -> tuple[list[Floats], float, float]:
    """The state at each boundary, the objective, and the luck."""
    inflows = problem.inflows
    signed = route.signed
    if signed is None:
        signing = solvers[0]
        signed = signing.solve(signing.stage.givens(route.opening)[0]).x[signing.stage.closing]
    states = [route.opening.copy(), signed.copy()]
    objective = 0.0
    luck = 0.0
    year = random.integers(inflows.draw_count)
    for number, solver in enumerate(solvers[1:], 1):
        stage = solver.stage
        assert isinstance(stage, IntervalStage)
        if route.jumps and random.random() < _JUMPS_IN_A_PASS / len(problem.intervals):
            states[-1] = _at_other_storage(problem, states[-1], random)
        if route.follows_record:
            givens = stage.givens_for(states[-1], inflows.recorded_m3s[number - 1, year])
        else:
            draw = int(random.integers(inflows.draw_count))
            of_each_draw = stage.givens(states[-1])
            givens = of_each_draw[draw]
            luck += problem.present_value[number] * luck_of_draw(knowledge[number].planes, of_each_draw, draw)
        solver.break_ties(True)
        outcome = solver.covered(solver.solve(givens), _TRAINING)
        future = stage.discount * outcome.x[stage.future] if number < len(solvers) - 1 else 0
        objective += problem.present_value[number] * (outcome.value - future)
        states.append(stage.closing_state(outcome.x))
    return states, objective, luck


def _at_other_storage(problem: Problem, state: Floats, random: np.random.Generator) -> Floats:
    """The state with all lakes near one random share of their range, or with each at a share of its own."""
    count = len(problem.lakes)
    common = random.uniform(-0.1, 1.1)
    shares = common + random.choice([0.05, 0.5]) * random.standard_normal(count)
    return np.append(shares.clip(0, 1) * problem.full, state[count:])


def _some_of(driest_first: Indices, random: np.random.Generator) -> Indices:
    """Draws that are spread evenly from dry to wet."""
    count = len(driest_first)
    if count <= _SOLVED_DRAWS:
        return driest_first
    places = (np.arange(_SOLVED_DRAWS) + random.random(_SOLVED_DRAWS)) * count / _SOLVED_DRAWS
    return driest_first[np.unique(places.astype(np.intp))]


def add_cut(
    solver: StageSolver, knowledge: Knowledge, state: Floats, draws: Indices, risk: Risk, iteration: int
) -> None:
    """Solve some draws from a state, and add a cut there on the cost over all the draws.

    The cost is convex in the givens, so every solve gives a plane below it, for all states and inflows. Each draw is
    taken at its highest plane. cut = Σ weight × that plane, as a function of the state
    """
    stage = solver.stage
    planes = knowledge.planes
    givens = stage.givens(state)
    solver.break_ties(False)
    outcomes = [solver.solve(givens[draw]) for draw in draws]
    slopes = np.array([outcome.reduced_costs for outcome in outcomes])[:, stage.given]
    values = np.array([outcome.value for outcome in outcomes])
    known = (givens[draws] @ planes.matrix.T + planes.constant).max(axis=1, initial=-np.inf)
    is_new = values > known + _NEW
    planes.add(slopes[is_new], (values - (slopes * givens[draws]).sum(axis=1))[is_new], iteration - 1)

    heights = givens @ planes.matrix.T + planes.constant
    highest = heights.argmax(axis=1)
    planes.last_used[highest] = iteration
    costs = heights[np.arange(len(givens)), highest]
    weights = risk.weights(costs)
    heights = knowledge.cuts.at(state)
    if weights @ costs > heights.max(initial=-np.inf) + _NEW:
        state_slopes = stage.state_slopes(planes.matrix[highest], weights)
        knowledge.cuts.add(state_slopes[None], np.array([weights @ costs - state_slopes @ state]), iteration)
    else:
        knowledge.cuts.last_used[heights.argmax()] = iteration
