"""Water values, marginal costs and shadow prices, from the multipliers of the exact model linearised at a plan.

At an optimum those are the nonlinear model's multipliers. But they need not be unique: for a contract limited to 0,
or a river with no deviation, any large enough number will do. So each kind of price is read after a nudge in the
direction that it is defined by, which picks the multiplier that a re-solve would confirm.
"""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats, membership
from ltcoord.model.limits import Limit
from ltcoord.nlp import Block, LinearInfeasibility, Solution
from ltcoord.planning.linear import LinearModel

_NUDGE = 1e-6  # of a block's scale


@dataclass(frozen=True)
class Prices:
    water_value_per_hm3: Floats  # by wetness, reservoir and interval
    marginal_cost_per_mwh: Floats  # by interval
    shadow_prices: list[tuple[Limit, Floats]]  # by name and interval, or by name in one column


def find_prices(linear: LinearModel, audit: Solution) -> Prices:
    system, model = linear.system, linear.model
    linear.programme.linearise(audit.values, with_tie_breaks=False)
    unmoved = linear.solve()

    def nudged(block: Block, lower: Floats, upper: Floats) -> Solution:
        try:
            return linear.solve({block: (lower, upper)})
        except LinearInfeasibility:  # more water, say, for a reservoir that is full and closed
            return unmoved

    # Each wetness gets more than the one below, as flows may not fall with wetness.
    balance = model.water.balance
    wetter_hm3 = balance.lower + _NUDGE * balance.scale * (1 + np.arange(len(system.weights)))[:, None, None]
    water_value = -nudged(balance, wetter_hm3, wetter_hm3).multipliers(balance) / system.weights[:, None, None]

    load = model.dispatch.extra_load_mw
    marginal_cost = nudged(load, _NUDGE * load.scale, _NUDGE * load.scale).multipliers(load) / system.hours

    shadow_prices = []
    for limit in model.limits:
        mw_per_unit = _capacity_mw_per_unit(linear, limit)
        matters = limit.savings(unmoved).any() or mw_per_unit.any()
        solution = nudged(limit.block, *limit.relaxed(_NUDGE)) if matters else unmoved
        savings = limit.savings(solution) * limit.is_reached(audit)
        if mw_per_unit.any():
            savings += mw_per_unit @ model.coverage.capacity_savings_per_mw(solution)[system.is_hydro]
        shadow_prices.append((limit, limit.price_factor * savings))
    return Prices(water_value + 0.0, marginal_cost + 0.0, shadow_prices)


def _capacity_mw_per_unit(linear: LinearModel, limit: Limit) -> Floats:
    """By the limit's names and by hydro plant, the MW that one more unit of the limit adds at the peak."""
    system = linear.system
    is_stated = system.turbines.capacity_mw.notna().to_numpy()
    per_turbine = {"capacity_mw": is_stated, "max_m3s": system.full_mw_per_m3s * ~is_stated}.get(limit.column, 0)
    return (membership(limit.names, system.turbines.waterway) * per_turbine) @ system.plant_of_turbine.T
