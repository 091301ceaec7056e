"""Water values, marginal costs and shadow prices, from the multipliers of the exact model linearised at a plan.

At an optimum those are the nonlinear model's multipliers. But they need not be unique: for a contract limited to 0,
or a river with no deviation, any large enough number will do. So each kind of price is read after a nudge in the
direction that it is defined by, which picks the multiplier that a re-solve would confirm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.model.limits import Limit
from ltcoord.nlp import Block, LinearInfeasibility, Solution
from ltcoord.planning.capacity_prices import CapacityPrices
from ltcoord.planning.linear import LinearModel

_NUDGE = 1e-6  # of a block's scale


class ShadowPrices(NamedTuple):
    """The arrays are by name and interval, or by name in one column."""

    limit: Limit
    savings: Floats  # for one of the units of the limit's block
    binds: Flags


@dataclass(frozen=True)
class Prices:
    water_value_per_hm3: Floats  # by wetness, reservoir and interval
    marginal_cost_per_mwh: Floats  # by interval
    shadow_prices: list[ShadowPrices]

    def savings(self, table: str, column: str) -> Floats:
        return next(each for limit, each, _ in self.shadow_prices if (limit.table, limit.column) == (table, column))


def find_prices(linear: LinearModel, audit: Solution) -> Prices:
    system, model = linear.system, linear.model
    # With the ties broken first, the simplex method does not roam among equally cheap vertices.
    for with_tie_breaks in (True, False):
        linear.programme.linearise(audit.values, with_tie_breaks)
        unmoved = linear.solve_for_prices()

    def nudged(block: Block, lower: Floats, upper: Floats) -> Solution:
        try:
            return linear.solve_for_prices({block: (lower, upper)})
        except LinearInfeasibility:  # more water, say, for a reservoir that is full and closed
            return unmoved

    # Each wetness gets more than the one below, as flows may not fall with wetness.
    balance = model.water.balance
    wetter_hm3 = balance.lower + _NUDGE * balance.scale * (1 + np.arange(len(system.river.weights)))[:, None, None]
    water_value = -nudged(balance, wetter_hm3, wetter_hm3).multipliers(balance) / system.river.weights[:, None, None]

    load = model.dispatch.extra_load_mw
    marginal_cost = nudged(load, _NUDGE * load.scale, _NUDGE * load.scale).multipliers(load) / system.hours

    solutions = [
        nudged(limit.block, *limit.relaxed(_NUDGE))
        if limit.savings(unmoved).any() or (limit.peak_mw is not None and limit.peak_mw.any())
        else unmoved
        for limit in model.limits
    ]
    shadow_prices = []
    for limit, solution in zip(model.limits, solutions, strict=True):
        reached = limit.is_reached(audit)
        savings = limit.savings(solution) * reached
        if limit.peak_mw is not None and limit.peak_mw.any():
            at_peak = limit.peak_mw @ CapacityPrices(model, solution).of_machines()
            # A turbine meets its limits at the peak, whatever its mean flow. A reservoir meets its own only when full.
            if limit.table == "reservoirs":
                at_peak = reached * at_peak.sum(axis=1, keepdims=True) / reached.sum(axis=1, keepdims=True).clip(1)
            savings = np.maximum(savings + at_peak, 0)
        # Of two limits that bind together, neither saves alone, but each has a multiplier once the other moves.
        jointly = reached & np.any([limit.savings(other) for other in (unmoved, *solutions)], axis=0)
        shadow_prices.append(ShadowPrices(limit, savings, jointly | (savings > 0)))

    capacity, noise = CapacityPrices(model, unmoved), 1e-7 * system.price_scale_per_gwh * system.hours / 1e3
    for limits, per_mw in (
        (model.trades.most_powers, capacity.of_trades()),
        (model.dispatch.min_outputs, capacity.of_minima()),
    ):
        shadow_prices += [ShadowPrices(limit, per_mw, limit.is_set & (per_mw > noise)) for limit in limits]
    return Prices(water_value + 0.0, marginal_cost + 0.0, shadow_prices)
