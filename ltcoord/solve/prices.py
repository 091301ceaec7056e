"""Water values, marginal costs and shadow prices, from the multipliers of the exact model linearised at a plan.

At an optimum those are the nonlinear model's multipliers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.formulation.limits import VOLUME, Limit
from ltcoord.nlp import Solution
from ltcoord.solve.capacity_prices import CapacityPrices, capacity_limits
from ltcoord.solve.perturbations import Readings
from ltcoord.solve.tolerances import BARRIER_NOISE

_LEAST_CAPACITY_PRICE = 1e-7  # of the typical price, in every hour: less is the convolution's rounding

_CapacityPricesIn = Callable[[Solution], CapacityPrices]


class ShadowPrices(NamedTuple):
    """The arrays are by name and period, or by name in one column."""

    limit: Limit
    savings: Floats  # for one unit of the limit
    binds: Flags


@dataclass(frozen=True)
class Prices:
    water_value_per_hm3: Floats  # by wetness, reservoir and interval
    marginal_cost_per_mwh: Floats  # by interval
    shadow_prices: list[ShadowPrices]
    zone_marginal_cost_per_mwh: Floats  # by zone and interval
    tie_savings_per_mw: Floats  # by direction, tie and interval
    congested_h: Floats  # likewise

    def savings(self, table: str, column: str) -> Floats:
        return next(
            each.savings for each in self.shadow_prices if (each.limit.table, each.limit.column) == (table, column)
        )


def no_prices(model: Model[Coverage]) -> Prices:
    """The blanks that stand for the prices of a plan that is not optimal."""
    unknown = [
        ShadowPrices(limit, np.where(limit.is_set, np.nan, 0), np.zeros_like(limit.is_set)) for limit in model.limits
    ]
    system = model.system
    by_tie = np.full(system.ties.max_mw.shape, np.nan)
    by_zone = np.nan * system.demand.zone_gross_gwh
    return Prices(np.nan * model.water.balance.scale, np.nan * system.time.hours, unknown, by_zone, by_tie, by_tie)


def read_prices(model: Model[Coverage], audit: Solution, readings: Readings) -> Prices:
    """The prices of an audited plan, from the multipliers of its perturbed solutions."""
    system = model.system
    water_value = -readings.wetter.multipliers(model.water.balance) / system.wetness_weights[:, None, None]
    marginal_cost = readings.more_load.multipliers(model.dispatch.extra_load_mw) / system.time.hours
    capacity_prices = cache(partial(CapacityPrices, model))  # many limits are read in the same solution
    shadow_prices = [
        _shadow_prices(model, limit, audit, looser, readings, capacity_prices)
        for limit, looser in zip(model.limits, readings.looser, strict=True)
    ]
    shadow_prices += _capacity_prices(model, capacity_prices(readings.unmoved))
    shadow_prices.append(_crest_prices(model, readings.unmoved))
    by_zone = marginal_cost[None]
    if len(system.zones.names) > 1:
        of_plants = capacity_prices(readings.more_load)
        by_zone = of_plants.of_zone_load() / system.time.hours
        mean = of_plants.of_load() / system.time.hours
        if system.demand.has_market_share:  # more load anywhere asks for more own generation too
            by_zone += marginal_cost - mean
        else:
            marginal_cost = mean
    of_ties = capacity_prices(readings.unmoved).of_ties()
    # Adding 0.0 turns −0.0 into 0.0.
    return Prices(water_value + 0.0, marginal_cost + 0.0, shadow_prices, by_zone + 0.0, *of_ties)


def _shadow_prices(
    model: Model[Coverage],
    limit: Limit,
    audit: Solution,
    looser: Solution,
    readings: Readings,
    capacity_prices: _CapacityPricesIn,
) -> ShadowPrices:
    """What relaxing a limit saves: by its bound, by itself, and through peak capacity or other constraints."""
    is_reached = limit.is_reached(audit)
    savings = limit.savings(looser) * is_reached
    is_felt = is_reached
    if limit.direct_saving is not None:
        direct_savings = limit.direct_saving(looser)
        savings = savings + direct_savings
        is_felt = is_reached | (direct_savings > 0)

    indirect = _indirect_savings(model, limit, looser, capacity_prices)
    if limit.table == "reservoirs":
        savings = _with_indirect_savings(savings, indirect.sum(axis=1, keepdims=True), is_felt)
    else:  # a turbine meets its limits at every peak, whatever its mean flow
        savings = np.maximum(savings + indirect, 0)

    # Of two limits that bind together, neither saves alone, but each has a multiplier once the other moves.
    has_multiplier = np.any([limit.savings(other) for other in {readings.unmoved, *readings.looser}], axis=0)
    return ShadowPrices(limit, savings, (is_reached & has_multiplier) | (savings > 0))


def _indirect_savings(
    model: Model[Coverage], limit: Limit, looser: Solution, capacity_prices: _CapacityPricesIn
) -> Floats:
    """What relaxing a limit saves through peak capacity and other constraints. It may be negative."""
    savings = np.zeros(limit.figures.shape)
    if limit.peak_mw is not None and limit.peak_mw.any():
        savings += limit.peak_mw @ capacity_prices(looser).of_machines()
    if limit.knock_on:
        savings += limit.knock_on.savings(looser)
    if (limit.table, limit.column) == ("reservoirs", "max_hm3"):  # it is the crest of the lake's overflow too
        ways = model.system.waterways
        savings -= (ways.drains * ways.is_overflow) @ model.crests.costs_of_raising(looser, BARRIER_NOISE)
    return savings


def _with_indirect_savings(savings: Floats, indirect: Floats, is_felt: Flags) -> Floats:
    """List a reservoir's indirect saving in the intervals where it meets the limit. A loss shrinks its savings."""
    gain = is_felt * indirect.clip(0) / is_felt.sum(axis=1, keepdims=True).clip(1)
    total = savings.sum(axis=1, keepdims=True)
    share_lost = np.divide((-indirect).clip(0), total, out=np.zeros_like(total), where=total > 0)
    return savings * (1 - share_lost).clip(0) + gain


def _crest_prices(model: Model[Coverage], solution: Solution) -> ShadowPrices:
    """What lowering the crest of each stated spill would save."""
    ways = model.system.waterways
    crest_hm3 = np.where(ways.is_overflow, np.nan, ways.crest_hm3)
    limit = Limit("waterways", "crest_hm3", model.water.flow_m3s, "lower", crest_hm3, VOLUME)
    savings = model.crests.costs_of_raising(solution, BARRIER_NOISE) * limit.is_set
    return ShadowPrices(limit, savings, savings > 0)


def _capacity_prices(model: Model[Coverage], capacity: CapacityPrices) -> list[ShadowPrices]:
    """The prices of the trades' powers and of the units' minima and capacities, which act through the convolution."""
    system = model.system
    least_per_mw = _LEAST_CAPACITY_PRICE * system.scales.price_per_gwh * system.time.hours / 1e3
    families = [
        (model.trades.power_limits, capacity.of_trades()),
        (model.dispatch.min_outputs, capacity.of_minima()),
        capacity_limits(model, capacity.of_units()),
    ]
    return [
        ShadowPrices(limit, per_mw, limit.is_set & (per_mw > least_per_mw))
        for limits, per_mw in families
        for limit in limits
    ]
