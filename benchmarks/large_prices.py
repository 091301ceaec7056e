"""A large case's prices, against finite differences by the simplex method: python -m benchmarks.large_prices [SIZE ...]

Each difference is that between two optima of `exact`, with the heads on their tangents at the plan.
"""

import sys

import numpy as np

from ltcoord import corpus
from ltcoord.nlp import Ipopt, LinearInfeasibility, choose_binding
from ltcoord.solve.driver import Driver
from ltcoord.solve.stages import Stages
from ltcoord.system import read_system

SIZES = "d", "DD", "e", "BB"
SAMPLES = 60  # of the water values
STEP = 1e-3  # of a reservoir's scale of volume, or of the mean load
SAME = 2e-3  # a price is unique if the differences to either side agree so closely
TARGET = 5e-3


def slopes(linear, base_cost, block, change):
    """What the cost gains when a block's level rises by this change, and what it loses when that falls by as much."""
    try:
        rise, fall = (linear.solve_for_prices({block: (level, level)}).cost for level in (change, -change))
    except LinearInfeasibility:
        return np.nan, np.nan
    return rise - base_cost, base_cost - fall


def errors(prices, differences):
    """Of the prices that are unique: as shares of each price, or of a tenth of the median price if that is more."""
    one_side, other_side = np.transpose(differences)
    mean = (one_side + other_side) / 2
    size = np.abs(mean).clip(0.1 * np.nanmedian(np.abs(mean)))
    is_unique = np.abs(one_side - other_side) <= SAME * size
    return (np.abs(prices - mean) / size)[is_unique]


def water_errors(linear, base_cost, prices):
    """For a certain hm³, which comes at every wetness, into a sample of reservoirs and intervals."""
    balance = linear.model.water.balance
    value_per_hm3 = np.tensordot(linear.system.wetness_weights, prices.water_value_per_hm3, 1)
    sample = np.random.default_rng(1).choice(value_per_hm3.size, SAMPLES, replace=False)
    differences = []
    for reservoir, interval in zip(*np.unravel_index(sample, value_per_hm3.shape), strict=True):
        extra_hm3 = np.zeros(balance.scale.shape)
        extra_hm3[:, reservoir, interval] = STEP * balance.scale[0, reservoir, interval]
        differences.append(-np.array(slopes(linear, base_cost, balance, extra_hm3)) / extra_hm3.max())
    return errors(value_per_hm3.ravel()[sample], differences)


def load_errors(linear, base_cost, prices):
    load = linear.model.dispatch.extra_load_mw
    differences = []
    for extra_mw in np.diag(STEP / 10 * load.scale):
        differences.append(np.array(slopes(linear, base_cost, load, extra_mw)) / (extra_mw @ linear.system.time.hours))
    return errors(prices.marginal_cost_per_mwh, differences)


if __name__ == "__main__":
    for size in sys.argv[1:] or SIZES:
        driver = Driver(read_system(corpus.invented_case(size)), Ipopt(choose_binding("auto")), Stages())
        answer, prices = driver.run("bezier")
        linear = driver.linear
        linear.linearise_for_prices(answer.audit)
        base_cost = linear.solve_for_prices().cost
        cells = []
        for found in (water_errors(linear, base_cost, prices), load_errors(linear, base_cost, prices)):
            cells += [f"{(found <= TARGET).sum()} of {len(found)}", f"{found.max():.2%}"]
        print(f"| `{size}` | {' | '.join(cells)} |", flush=True)
