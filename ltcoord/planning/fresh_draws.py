"""The audit of a plan whose outages are sampled: its cost and its lost load under draws that it has not seen.

At the plan's prices, an interval costs Σ the step in price × the energy that each prefix of the merit order leaves
unserved. So fresh draws change the cost by that sum over the changes in those energies, to first order.
"""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.nlp import Solution
from ltcoord.solve.capacity_prices import CapacityPrices
from ltcoord.system.grid import IntervalGrid

# Independent samples, each as large as the plan's. With many intervals, fewer give as good a standard error.
_LEAST_SAMPLES = 3
_MOST_SAMPLES = 8
_SAMPLES_IN_HORIZON = 48
_SAME_PRICE = 1e-6  # of the price


class FreshAudit(NamedTuple):
    """The mean of the fresh samples, and its standard errors. Without sampling, it is the plan's own audit."""

    more_cost: float  # than in that audit
    lost_gwh: Floats  # by interval
    cost_error: float | None
    lost_error_gwh: float | None


def audit_with_fresh_draws(model: Model[Coverage], audit: Solution) -> FreshAudit:
    system = model.system
    sample_count = int(np.clip(_SAMPLES_IN_HORIZON // len(system.time.hours), _LEAST_SAMPLES, _MOST_SAMPLES))
    more_cost = np.zeros((sample_count, len(system.time.hours)))
    more_lost_gwh = np.zeros_like(more_cost)
    if not any(grid.is_sampled for grid in system.plants.grids):
        return FreshAudit(0.0, audit[model.dispatch.emergency_gwh], None, None)

    for interval, (grid, order, steps) in enumerate(CapacityPrices(model, audit).ladders()):
        if not (isinstance(grid, IntervalGrid) and grid.is_sampled):
            continue
        # A plant that is priced like lost load has no more energy to give, so what more is asked of it is lost.
        lost_per_gwh = np.append(
            system.tiers.price_per_gwh[:, interval], system.demand.emergency_price_per_gwh[interval]
        )
        is_lost = np.isclose(1e3 * np.cumsum(steps)[:, None], lost_per_gwh, rtol=_SAME_PRICE, atol=0).any(axis=1)
        own_mwh = grid.unserved_mwh(order)
        for sample in range(sample_count):
            more_mwh = grid.redrawn(1 + sample).unserved_mwh(order) - own_mwh
            more_cost[sample, interval] = steps @ more_mwh
            more_lost_gwh[sample, interval] = -np.diff(more_mwh, append=0) @ is_lost / 1e3
    return FreshAudit(
        more_cost=float(more_cost.mean(axis=0).sum()),
        lost_gwh=(audit[model.dispatch.emergency_gwh] + more_lost_gwh.mean(axis=0)).clip(0),
        cost_error=_standard_error(more_cost),
        lost_error_gwh=_standard_error(more_lost_gwh),
    )


def _standard_error(by_sample: Floats) -> float:
    """Of the mean over the samples of the sum over the intervals, whose draws are independent."""
    return float(np.sqrt(by_sample.var(axis=0, ddof=1).sum() / len(by_sample)))
