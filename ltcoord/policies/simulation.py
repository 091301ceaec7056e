"""Running a policy through many years: drawn from its inflow model, or recorded."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.policies.gauges import Miss
from ltcoord.policies.knowledge import Knowledge
from ltcoord.policies.luck import borne_out, luck_of_draw
from ltcoord.policies.operation import Step, operate
from ltcoord.policies.problem import Problem
from ltcoord.policies.solver import Solvers
from ltcoord.runner import Team

_PATHS_IN_A_CALL = 50
_DRAWS_STREAM = 2**32  # a pass's stream has its own number there


class Rule(NamedTuple):
    """All that it takes to operate."""

    knowledge: list[Knowledge]
    signed: Floats  # the first interval's opening state
    iteration: int

    def solvers(self, problem: Problem) -> Solvers:
        """New ones. What they learn stays with them."""
        return Solvers(problem, self.knowledge, self.iteration)


class Years(NamedTuple):
    """Simulated years. Money is in the case's currency."""

    figures: dict[str, Floats]  # each by year, interval and name
    states: list[Floats]  # for each interval: its opening state by year, scaled
    objective: Floats  # discounted. In a horizon that repeats, it includes the later rounds by the cuts.
    paths: Indices  # of prices
    luck: Floats  # the part of that which is due to the draws; its expectation is 0
    misses: list[dict[Miss, tuple[float, float]]]  # by year: the amount and the penalty
    by_zone: list[dict[str, pd.DataFrame]]  # by year: the tables of the zones and the ties, if they were asked for

    @classmethod
    def joined(cls, parts: Sequence["Years"]) -> "Years":
        return cls(
            figures={name: np.concatenate([part.figures[name] for part in parts]) for name in parts[0].figures},
            states=[np.concatenate(each) for each in zip(*(part.states for part in parts), strict=True)],
            objective=np.concatenate([part.objective for part in parts]),
            paths=np.concatenate([part.paths for part in parts]),
            luck=np.concatenate([part.luck for part in parts]),
            misses=[each for part in parts for each in part.misses],
            by_zone=[each for part in parts for each in part.by_zone],
        )

    def total(self, name: str) -> Floats:
        """By year: a figure's sum over the intervals and the names."""
        return self.figures[name].sum(axis=(1, 2))


def draws_for(problem: Problem, count: int, seed: int) -> Indices:
    """By year and interval: the inflows' draw, plus the year's path of prices × the number of such draws.

    The years are all that can come, if there are no more than so many. Otherwise each interval has each draw equally
    often, as nearly as can be (a Latin hypercube). The rest of a year gets the last columns of the whole year's draws.
    """
    draw_count = problem.inflows.draw_count
    first, interval_count = problem.system.time.window
    tickets = problem.prices.tickets
    if tickets is not None and len(tickets) * draw_count**interval_count <= count:
        every = np.array(list(itertools.product(range(draw_count), repeat=interval_count)))[:, first:]
        return np.concatenate(
            [np.repeat(every + path * draw_count, copies, axis=0) for path, copies in enumerate(np.bincount(tickets))]
        )
    random = np.random.default_rng([seed, _DRAWS_STREAM])
    rounds = -(-count // draw_count)
    in_rounds = random.permuted(np.tile(np.arange(draw_count), (interval_count, rounds, 1)), axis=2)
    return (
        in_rounds.reshape(interval_count, -1)[first:, :count].T
        + draw_count * problem.prices.dealt(count, seed)[:, None]
    )


def is_whole_tree(problem: Problem, draws: Indices) -> bool:
    """Whether `draws_for` gave every year that can come."""
    tickets = problem.prices.tickets
    inflow_years = problem.inflows.draw_count**problem.system.time.window.stop
    return tickets is not None and len(draws) == len(tickets) * inflow_years


def simulate(
    team: Team[Problem], rule: Rule, draws: Indices, at_true_heads: bool = True, by_zone: bool = False
) -> Years:
    calls = [
        (rule, draws[first : first + _PATHS_IN_A_CALL], at_true_heads, by_zone)
        for first in range(0, len(draws), _PATHS_IN_A_CALL)
    ]
    years = Years.joined(team.map(_drawn_years, calls))
    return years._replace(luck=borne_out(years.luck, years.objective))


def recorded_year(problem: Problem, rule: Rule, inflow_m3s: Floats, path: int = 0) -> Years:
    """One year of these inflows, by reservoir and interval. Each decision depends only on the inflows until then."""
    steps: list[Step] = []
    solvers = rule.solvers(problem)
    for number, (stage, node) in enumerate(zip(problem.intervals, problem.prices.on_path[path, 1:], strict=True)):
        givens = stage.givens_for(steps[-1].closing if steps else rule.signed, inflow_m3s[:, number])
        steps.append(operate(solvers[node], problem.gauges[number], givens, by_zone=True))
    return _year(problem, rule, steps, path, 0.0)


def _drawn_years(problem: Problem, rule: Rule, draws: Indices, at_true_heads: bool, by_zone: bool) -> Years:
    """A year that begins with the same draws as the one before it shares those intervals."""
    solvers = rule.solvers(problem)
    years = []
    steps: list[Step] = []
    lucks: list[float] = []
    for year, drawn in enumerate(draws):
        shared = int(np.cumprod(drawn == draws[year - 1]).sum()) if year else 0
        paths, inflow_draws = np.divmod(drawn, problem.inflows.draw_count)
        del steps[shared:], lucks[shared:]
        for number in range(shared, len(drawn)):
            node = problem.prices.on_path[paths[0], number + 1]
            draw = inflow_draws[number]
            givens = problem.intervals[number].givens(steps[-1].closing if steps else rule.signed)
            lucks.append(luck_of_draw(problem.prices, rule.knowledge, node, givens, draw))
            steps.append(operate(solvers[node], problem.gauges[number], givens[draw], at_true_heads, by_zone))
        luck = float(problem.present_value[1:-1] @ lucks) * problem.system.scales.cost
        years.append(_year(problem, rule, steps, paths[0], luck))
    return Years.joined(years)


def _year(problem: Problem, rule: Rule, steps: list[Step], path: int, luck: float) -> Years:
    figures = {name: np.array([[step.figures[name] for step in steps]]) for name in steps[0].figures}
    objectives = np.array([step.objective for step in steps])
    weight = 0.0 if problem.recipe.repeats else problem.intervals[-1].discount
    beyond_cost = objectives[None, :, None] - figures["cost"] + weight * figures["final_value"]
    figures["penalty"] = beyond_cost - figures["surcharge"]
    objectives[-1] += steps[-1].future
    if problem.recipe.repeats:  # what is left is worth what it saves the later rounds, beside the initial state
        from_initial = rule.knowledge[0].cuts.at(problem.first_state).max() * problem.system.scales.cost
        figures["final_value"][0, -1] = from_initial - steps[-1].future / problem.intervals[-1].discount
    misses: dict[Miss, tuple[float, float]] = {}
    for step in steps:
        for miss, (amount, penalty) in step.misses.items():
            before = misses.get(miss, (0.0, 0.0))
            misses[miss] = before[0] + amount, before[1] + penalty
    states = [rule.signed[None], *(step.closing[None] for step in steps[:-1])]
    by_zone = {name: pd.concat([step.by_zone[name] for step in steps]) for name in steps[0].by_zone}
    objective = np.array([problem.present_value[1:-1] @ objectives])
    return Years(figures, states, objective, np.array([path]), np.array([luck]), [misses], [by_zone])
