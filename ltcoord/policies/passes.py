"""One pass of SDDP (Pereira and Pinto, 1991): forward through one year's inflows, and back with a cut at each stage.

A pass depends on its arguments alone, so it gives the same whichever worker makes it.
"""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.policies.knowledge import Family, Knowledge, News
from ltcoord.policies.luck import luck_of_draw
from ltcoord.policies.price_tree import Node
from ltcoord.policies.problem import Problem
from ltcoord.policies.solver import Effort, Solvers, StageSolver
from ltcoord.policies.stage import IntervalStage

_SOLVED_DRAWS = 10  # of a stage, in one pass. The planes of these and of earlier solves stand for the others.
_NEW = 1e-9  # scaled: a cut or a plane that adds less at its own point is not kept
_TRAINING = Effort(most_rounds=30, least_gain=1e-7)
_JUMPS_IN_A_PASS = 3
_PRICES_STREAM = 2


class Risk(NamedTuple):
    """Each stage minimises (1 − weight) × the mean of what follows + weight × its CVaR."""

    weight: float = 0.0
    tail: float = 1.0

    def weights(self, costs: Floats, chances: Floats) -> Floats:
        """The weights under which the mean of some costs, which have these chances, is that measure."""
        dearest_first = np.argsort(-costs, kind="stable")
        chance_of_dearer = np.cumsum(chances[dearest_first])[np.argsort(dearest_first)] - chances
        in_tail = np.clip(self.tail - chance_of_dearer, 0, chances)
        return (1 - self.weight) * chances + self.weight * in_tail / self.tail


class Route(NamedTuple):
    """Where a forward pass goes."""

    opening: Floats  # the state in which the commitments are signed
    signed: Floats | None  # the state after that, or None for the best by the cuts
    follows_record: bool  # a recorded year reaches droughts that draws seldom do
    jumps: bool  # to other storages now and then, so that the cuts cover each lake's range
    shares: Floats | None = None  # of each lake's range, or NaN: where to make the cuts, if not where the pass went
    path: int | None = None  # of prices, or None for one that is drawn


class Lesson(NamedTuple):
    """What a pass found."""

    news: list[tuple[News, ...]]  # by node and family
    objective: float  # of its year
    luck: float
    closing: Floats  # the state at the horizon's end
    work_s: float


def make_pass(
    problem: Problem, known: list[Knowledge], risk: Risk, route: Route, iteration: int, seed: list[int]
) -> Lesson:
    random = np.random.default_rng(seed)
    solvers = Solvers(problem, known, iteration)
    weights = problem.prices.weights
    path = np.random.default_rng([*seed, _PRICES_STREAM]).choice(len(weights), p=weights)
    nodes = problem.prices.on_path[path if route.path is None else route.path].tolist()
    states, objective, luck = _forward(problem, solvers, nodes, route, random)
    if route.shares is not None:
        for state in states[:-1]:
            volumes = state[: len(problem.full)]
            volumes[:] = np.where(np.isnan(route.shares), volumes, route.shares * problem.full)
    for number in reversed(range(0 if problem.recipe.repeats else 1, len(nodes))):
        order = problem.inflows.driest_first[number - 1] if number else np.zeros(1, np.intp)
        _add_cut(solvers, problem.prices.nodes[nodes[number]], states[number], _some_of(order, random), risk, iteration)
    news = [
        tuple(new.news_since(old) for new, old in zip(now, before, strict=True))
        for now, before in zip(solvers.knowledge, known, strict=True)
    ]
    return Lesson(news, objective, luck, states[-1], sum(solver.work_s for solver in solvers.values()))


def _forward(
    problem: Problem, solvers: Solvers, nodes: list[int], route: Route, random: np.random.Generator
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
    for number, node in enumerate(nodes[1:], 1):
        solver = solvers[node]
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
            own_luck = luck_of_draw(problem.prices, solvers.knowledge, node, of_each_draw, draw)
            luck += problem.present_value[number] * own_luck
        solver.break_ties(True)
        outcome = solver.covered(solver.solve(givens), _TRAINING)
        future = stage.discount * outcome.x[stage.future] if number < len(nodes) - 1 else 0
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


def _add_cut(solvers: Solvers, node: Node, state: Floats, draws: Indices, risk: Risk, iteration: int) -> None:
    """Solve some draws from a state, at each of the prices that may come, and add a cut there on the cost over all.

    cut = Σ weight × the highest plane of each draw at each of those prices, as a function of the state
    """
    stage = solvers[node.rivals[0]].stage
    givens = stage.givens(state)
    highest = [
        _highest_planes(solvers[rival], solvers.knowledge[rival].planes, givens, draws, iteration)
        for rival in node.rivals
    ]
    costs = np.concatenate([costs for costs, _ in highest])
    weights = risk.weights(costs, np.repeat(node.chances, len(givens)) / len(givens))
    cuts = solvers.knowledge[node.rivals[0]].cuts
    heights = cuts.at(state)
    if weights @ costs > heights.max(initial=-np.inf) + _NEW:
        by_rival = zip(highest, np.split(weights, len(highest)), strict=True)
        state_slopes = np.sum([stage.state_slopes(slopes, own) for (_, slopes), own in by_rival], axis=0)
        cuts.add(state_slopes[None], np.array([weights @ costs - state_slopes @ state]), iteration)
    else:
        cuts.last_used[heights.argmax()] = iteration


def _highest_planes(
    solver: StageSolver, planes: Family, givens: Floats, draws: Indices, iteration: int
) -> tuple[Floats, Floats]:
    """Solve these draws. Then, for every draw: the cost on its highest plane, and that plane's slopes.

    The cost is convex in the givens, so every solve gives a plane below it, for all states and inflows.
    """
    solver.break_ties(False)
    outcomes = [solver.solve(givens[draw]) for draw in draws]
    slopes = np.array([outcome.reduced_costs for outcome in outcomes])[:, solver.stage.given]
    values = np.array([outcome.value for outcome in outcomes])
    known = (givens[draws] @ planes.matrix.T + planes.constant).max(axis=1, initial=-np.inf)
    is_new = values > known + _NEW
    planes.add(slopes[is_new], (values - (slopes * givens[draws]).sum(axis=1))[is_new], iteration - 1)

    heights = givens @ planes.matrix.T + planes.constant
    highest = heights.argmax(axis=1)
    planes.last_used[highest] = iteration
    return heights[np.arange(len(givens)), highest], planes.matrix[highest]
