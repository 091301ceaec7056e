"""Risk curves: the stored energy below which the chance of a shortage, before the horizon ends, passes a given one."""

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.policies.problem import Problem
from ltcoord.policies.simulation import Rule, Years
from ltcoord.policies.solver import StageSolver
from ltcoord.runner import Team

CHANCES = (0.01, 0.04, 0.1)
SHORTAGE = 1e-3  # of an interval's demand: emergency energy, beyond what outages cause even with all the water wanted
_HALVINGS = 6  # of the lakes' range, in the search for the storage that is just enough
_PATHS_IN_A_CALL = 50


def needed_storage_gwh(team: Team[Problem], rule: Rule, draws: Indices, years: Years) -> Floats:
    """By year and interval: the least opening storage from which the policy gets through the rest of that year.

    It is infinite where full lakes would not do. The rest of the state is as that year's simulation had it.
    """
    chunks = [slice(first, first + _PATHS_IN_A_CALL) for first in range(0, len(draws), _PATHS_IN_A_CALL)]
    calls = [(rule, draws[chunk], [states[: len(draws)][chunk] for states in years.states]) for chunk in chunks]
    return np.concatenate(team.map(_needed_gwh, calls))


def shortage_gwh(problem: Problem, years: Years) -> Floats:
    """By year and interval: the lost load that is a shortage. Demand response and what outages cause are not."""
    return (years.figures["unwanted_loss_gwh"][:, :, 0] - _tolerated_gwh(problem)).clip(0)


def _tolerated_gwh(problem: Problem) -> Floats:
    """By interval: the lost load above which there is a shortage."""
    plants = problem.system.plants
    by_outages_mwh = [each.unserved_mwh(np.flatnonzero(~plants.is_tier))[-1] for each in plants.convolutions]
    return np.array(by_outages_mwh) / 1e3 + SHORTAGE * problem.system.demand.gross_gwh


def _needed_gwh(problem: Problem, rule: Rule, draws: Indices, states: list[Floats]) -> Floats:
    """Backward from the end: an interval needs enough to have no shortage, and to leave what the next one needs."""
    solvers = rule.solvers(problem)
    most_emergency_gwh = _tolerated_gwh(problem)
    needed_gwh = np.zeros((len(draws), len(problem.intervals) + 1))
    for number in reversed(range(len(problem.intervals))):
        for year, drawn in enumerate(draws[:, number]):
            path, draw = divmod(drawn, problem.inflows.draw_count)
            solver = solvers[problem.prices.on_path[path, number + 1]]
            solver.break_ties(True)
            givens = problem.intervals[number].givens(states[number][year])[draw]
            limits = most_emergency_gwh[number], needed_gwh[year, number + 1]
            needed_gwh[year, number] = _just_enough_gwh(problem, number, solver, givens, *limits)
    return needed_gwh[:, :-1]


def _just_enough_gwh(
    problem: Problem, number: int, solver: StageSolver, givens: Floats, most_emergency_gwh: float, least_left_gwh: float
) -> float:
    """By bisection, with every lake at the same share of its range."""
    reservoirs = problem.system.reservoirs
    gauges = problem.gauges[number]
    full_gwh = float(reservoirs.stored_gwh(reservoirs.active_storage_hm3))

    def is_enough(share: float) -> bool:
        givens[: len(problem.full)] = share * problem.full
        figures = gauges.figures.at(solver.stage.programme.whole.at(solver.solve(givens).x))
        left_gwh = reservoirs.stored_gwh(figures[gauges.places["volume_hm3"]] - reservoirs.min_hm3)
        is_left = not least_left_gwh or left_gwh >= least_left_gwh
        return bool(is_left and figures[gauges.places["unwanted_loss_gwh"]][0] <= most_emergency_gwh)

    if np.isinf(least_left_gwh):
        return np.inf
    if is_enough(0):
        return 0.0
    low = 0.0
    high = 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if is_enough(middle):
            high = middle
        else:
            low = middle
    if high == 1 and not is_enough(1):
        return np.inf
    return (low + high) / 2 * full_gwh
