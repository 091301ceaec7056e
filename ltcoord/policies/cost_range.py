"""How much of the range of a year's cost comes from the water, and how much from the prices."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.policies.problem import Problem
from ltcoord.policies.simulation import Rule, is_whole_tree, simulate
from ltcoord.runner import Team

_RUNS = 600
_LEAST_YEARS = 30


def cost_range(team: Team[Problem], rule: Rule, draws: Indices) -> pd.DataFrame:
    """Run some of these years' inflows on every path of prices, and split the variance of the money spent.

    The water's part is that of each year's mean over the paths, and the prices' that of each path's mean over the
    years. What is left is their joint effect: a dear price costs more in a dry year.
    """
    problem = team.shared
    weights = problem.prices.weights
    inflow_draws = draws % problem.inflows.draw_count
    if is_whole_tree(problem, draws):
        inflow_draws = np.unique(inflow_draws, axis=0)
    else:
        inflow_draws = inflow_draws[: max(_RUNS // len(weights), _LEAST_YEARS)]
    crossed = np.concatenate([inflow_draws + path * problem.inflows.draw_count for path in range(len(weights))])
    cost = simulate(team, rule, crossed).total("cost").reshape(len(weights), -1)  # by path and year

    chances = np.broadcast_to(weights[:, None] / len(inflow_draws), cost.shape)
    by_water = np.broadcast_to(weights @ cost, cost.shape)
    by_prices = np.broadcast_to(cost.mean(axis=1, keepdims=True), cost.shape)
    mean = float((chances * cost).sum())
    sources = {"water": by_water, "prices": by_prices, "joint": cost - by_water - by_prices + 2 * mean, "all": cost}

    def spread(costs: Floats) -> dict[str, float]:
        p10, p90 = np.quantile(costs.ravel(), [0.1, 0.9], weights=chances.ravel(), method="inverted_cdf")
        return {"low": p10, "high": p90, "standard_deviation": np.sqrt((chances * (costs - mean) ** 2).sum())}

    table = pd.DataFrame([{"source": name} | spread(costs) for name, costs in sources.items()])
    variance = table.standard_deviation**2
    return table.assign(share_of_variance=variance / (variance.iloc[-1] or 1))
