"""Water values, marginal costs and shadow prices, from the multipliers of the exact model linearised at a plan.

At an optimum those are the nonlinear model's multipliers. But they need not be unique: for a contract limited to 0,
or a river with no deviation, any large enough number will do. So each kind of price is read after a nudge in the
direction that it is defined by, which picks the multiplier that a re-solve would confirm.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.errors import SolverError
from ltcoord.model import Model
from ltcoord.model.coverage import Coverage
from ltcoord.model.limits import Limit
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution
from ltcoord.planning.capacity_prices import CapacityPrices
from ltcoord.planning.interior import InteriorModel
from ltcoord.planning.linear import LinearModel

_NUDGE = 1e-6  # of a block's scale
_INTERIOR_NUDGE = 1e-5  # likewise, and far above what IPOPT's barrier keeps clear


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


class _Readings(NamedTuple):
    """The solutions whose multipliers are read."""

    unmoved: Solution
    wetter: Solution
    more_load: Solution
    looser: list[Solution]  # by limit


@contextmanager
def pricing(linear: LinearModel, interior: InteriorModel | None) -> Iterator[Callable[[Solution], Prices]]:
    """Yields the call that prices an audited plan.

    In a large case a solve for each kind of price would take longer than the plan did. IPOPT makes one with every
    nudge, while the plan is being finished.
    """
    if interior is None:
        yield lambda audit: _prices(linear, audit, _one_by_one(linear, audit))
        return

    def all_at_once(audit: Solution) -> Prices:
        with suppress(SolverError):
            # At another local optimum of a concave cost, the prices would be another plan's.
            if interior.buy_alike(solution := answer(), audit):
                return prices_from(linear, audit, solution)
        return _prices(linear, audit, _one_by_one(linear, audit))

    with interior.nudging(every_nudge(linear.model)) as answer:
        yield all_at_once


def prices_from(linear: LinearModel, audit: Solution, nudged: Solution) -> Prices:
    """Those of IPOPT's optimum under `every_nudge`."""
    solution = nudged.on_its_bounds(every_nudge(linear.model))
    return _prices(linear, audit, _Readings(solution, solution, solution, [solution] * len(linear.model.limits)))


def _prices(linear: LinearModel, audit: Solution, readings: _Readings) -> Prices:
    system, model, (unmoved, wetter, more_load, solutions) = linear.system, linear.model, readings
    water_value = -wetter.multipliers(model.water.balance) / system.river.weights[:, None, None]
    marginal_cost = more_load.multipliers(model.dispatch.extra_load_mw) / system.hours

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


def no_prices(model: Model[Coverage]) -> Prices:
    """Those of a plan that is not optimal, which has none."""
    unknown = [ShadowPrices(limit, np.where(limit.is_set, np.nan, 0), limit.is_set & False) for limit in model.limits]
    return Prices(np.nan * model.water.balance.scale, np.nan * model.system.hours, unknown)


def _one_by_one(linear: LinearModel, audit: Solution) -> _Readings:
    model = linear.model
    linear.linearise_for_prices(audit)
    unmoved = linear.solve_for_prices()

    def nudged(new_bounds: NewBounds) -> Solution:
        try:
            return linear.solve_for_prices(new_bounds)
        except LinearInfeasibility:  # more water, say, for a reservoir that is full and closed
            return unmoved

    wetter, more_load = nudged(_wetter(model, _NUDGE)), nudged(_more_load(model, _NUDGE))
    looser = [
        nudged({limit.block: limit.relaxed(_NUDGE)})
        if limit.savings(unmoved).any() or (limit.peak_mw is not None and limit.peak_mw.any())
        else unmoved
        for limit in model.limits
    ]
    return _Readings(unmoved, wetter, more_load, looser)


def every_nudge(model: Model[Coverage]) -> NewBounds:
    bounds = {**_wetter(model, _INTERIOR_NUDGE), **_more_load(model, _INTERIOR_NUDGE)}
    for limit in model.limits:
        lower, upper = limit.relaxed(_INTERIOR_NUDGE)
        so_far = bounds.get(limit.block, (lower, upper))
        bounds[limit.block] = np.minimum(lower, so_far[0]), np.maximum(upper, so_far[1])
    return bounds


def _wetter(model: Model[Coverage], share: float) -> NewBounds:
    """Each wetness gets more than the one below, as flows may not fall with wetness."""
    balance = model.water.balance
    inflow_hm3 = balance.lower + share * balance.scale * (1 + np.arange(len(balance.scale)))[:, None, None]
    return {balance: (inflow_hm3, inflow_hm3)}


def _more_load(model: Model[Coverage], share: float) -> NewBounds:
    load = model.dispatch.extra_load_mw
    return {load: (share * load.scale, share * load.scale)}
