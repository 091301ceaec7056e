"""Luck: the part of a year's objective that is due to its draws. Its mean is 0, so the rest has the same mean.

That rest varies far less from year to year, and so gives the expected objective from few years (a control variate).
"""

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.policies.knowledge import Knowledge
from ltcoord.policies.price_tree import PriceTree

_LEAST_YEARS = 10  # a fit to fewer would explain chance too


def luck_of_draw(prices: PriceTree, knowledge: list[Knowledge], node: int, givens: Floats, draw: int) -> float:
    """How much dearer a node's prices and one draw are than the mean of all that could have come, by the planes.

    Its mean is 0 however poor they are.
    """
    _, _, rivals, chances = prices.nodes[node]
    planes = [knowledge[rival].planes for rival in rivals]
    if not all(map(len, planes)):
        return 0.0
    costs = np.array([(givens @ each.matrix.T + each.constant).max(axis=1) for each in planes])
    return float(costs[rivals.index(node), draw] - chances @ costs.mean(axis=1))


def borne_out(luck: Floats, objectives: Floats) -> Floats:
    """Each year's luck, times the factor that leaves the least spread in objective − luck.

    The planes overstate luck early in training, and under CVaR. Taken off in full, it would then add to the spread.
    """
    if len(luck) < _LEAST_YEARS or not np.ptp(luck):
        return np.zeros(len(luck))
    covariance = np.cov(luck, objectives)
    return luck * max(covariance[0, 1] / covariance[0, 0], 0)
