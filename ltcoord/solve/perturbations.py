"""The small changes after which prices are read.

Multipliers need not be unique: for a contract limited to 0, or a river with no deviation, any large enough number will
do. A small perturbation in the direction that defines a price picks the multiplier that a new solve would confirm.
"""

from typing import NamedTuple

import numpy as np

from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.nlp import NewBounds, Solution


class Readings(NamedTuple):
    """The solutions whose multipliers are read."""

    unmoved: Solution
    wetter: Solution
    more_load: Solution
    looser: list[Solution]  # by limit


def wetter(model: Model[Coverage], share: float) -> NewBounds:
    """Bounds with more water. Each wetness gets more than the one below, as flows may not fall with wetness."""
    balance = model.water.balance
    steps = 1 + np.arange(len(balance.scale))
    extra_hm3 = share * balance.scale * steps[:, None, None]
    return {balance: (extra_hm3, extra_hm3)}


def more_load(model: Model[Coverage], share: float) -> NewBounds:
    load = model.dispatch.extra_load_mw
    return {load: (share * load.scale, share * load.scale)}


def every_perturbation(model: Model[Coverage], share: float) -> NewBounds:
    """Bounds with more water, more load, and every limit looser, each by this share of its block's scale."""
    bounds = {**wetter(model, share), **more_load(model, share)}
    for limit in model.limits:
        lower, upper = limit.relaxed(share)
        lower_so_far, upper_so_far = bounds.get(limit.block, (lower, upper))
        bounds[limit.block] = np.minimum(lower, lower_so_far), np.maximum(upper, upper_so_far)
    return bounds
