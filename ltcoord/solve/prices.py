"""Water values, marginal costs and shadow prices, from the multipliers of the exact model linearised at a plan.

At an optimum those are the nonlinear model's multipliers. But they need not be unique: for a contract limited to 0,
or a river with no deviation, any large enough number will do. So each kind of price is read after a small perturbation
in the direction that defines it, which picks the multiplier that a new solve would confirm.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.errors import SolverError
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.formulation.limits import VOLUME, Limit
from ltcoord.log import note
from ltcoord.nlp import Ipopt, LinearInfeasibility, NewBounds, Solution
from ltcoord.solve.capacity_prices import CapacityPrices, capacity_limits
from ltcoord.solve.interior import InteriorExact
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.tolerances import BARRIER_NOISE

_PERTURBATION = 1e-6  # of a block's scale
_INTERIOR_PERTURBATION = 1e-5  # of a block's scale, and far above what IPOPT's barrier keeps clear
_LEAST_CAPACITY_PRICE = 1e-7  # of the typical price, in every hour: less is the convolution's rounding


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

    def savings(self, table: str, column: str) -> Floats:
        return next(
            each.savings for each in self.shadow_prices if (each.limit.table, each.limit.column) == (table, column)
        )


class _Readings(NamedTuple):
    """The solutions whose multipliers are read."""

    unmoved: Solution
    wetter: Solution
    more_load: Solution
    looser: list[Solution]  # by limit


@contextmanager
def pricing(
    linear: LinearEngine, interior: InteriorExact | None, ipopt: Ipopt
) -> Iterator[Callable[[Solution], Prices]]:
    """Yields the call that prices an audited plan.

    In a large case a solve for each kind of price would take longer than the plan did. IPOPT makes one with every
    perturbation at once, while the plan is being finished.
    """

    def one_by_one(audit: Solution) -> Prices:
        return _prices(linear.model, audit, _perturbed_one_by_one(linear, audit))

    if interior is None:
        yield one_by_one
        return

    def all_at_once(audit: Solution) -> Prices:
        try:
            if interior.buy_alike(perturbed(), audit):
                return prices_from(interior, audit, perturbed())
            note("IPOPT's prices are those of another local optimum, so the simplex method finds them.")
        except SolverError as error:
            note(f"IPOPT found no prices, so the simplex method finds them: {error}")
        return one_by_one(audit)

    with interior.perturbing(ipopt, every_perturbation(interior.model)) as perturbed:
        yield all_at_once


def prices_from(interior: InteriorExact, audit: Solution, perturbed: Solution) -> Prices:
    """The prices in IPOPT's optimum under `every_perturbation`."""
    model = interior.linear.model
    solution = interior.in_audited_model(perturbed, every_perturbation(interior.model))
    return _prices(model, audit, _Readings(solution, solution, solution, [solution] * len(model.limits)))


def no_prices(model: Model[Coverage]) -> Prices:
    """The blanks that stand for the prices of a plan that is not optimal."""
    unknown = [
        ShadowPrices(limit, np.where(limit.is_set, np.nan, 0), np.zeros_like(limit.is_set)) for limit in model.limits
    ]
    return Prices(np.nan * model.water.balance.scale, np.nan * model.system.time.hours, unknown)


def every_perturbation(model: Model[Coverage]) -> NewBounds:
    """Bounds with a little more water, a little more load, and every limit a little looser."""
    bounds = {**_wetter(model, _INTERIOR_PERTURBATION), **_more_load(model, _INTERIOR_PERTURBATION)}
    for limit in model.limits:
        lower, upper = limit.relaxed(_INTERIOR_PERTURBATION)
        lower_so_far, upper_so_far = bounds.get(limit.block, (lower, upper))
        bounds[limit.block] = np.minimum(lower, lower_so_far), np.maximum(upper, upper_so_far)
    return bounds


def _prices(model: Model[Coverage], audit: Solution, readings: _Readings) -> Prices:
    system = model.system
    water_value = -readings.wetter.multipliers(model.water.balance) / system.wetness_weights[:, None, None]
    marginal_cost = readings.more_load.multipliers(model.dispatch.extra_load_mw) / system.time.hours
    shadow_prices = [
        _shadow_prices(model, limit, audit, looser, readings)
        for limit, looser in zip(model.limits, readings.looser, strict=True)
    ]
    shadow_prices += _capacity_prices(model, readings.unmoved)
    shadow_prices.append(_crest_prices(model, readings.unmoved))
    return Prices(water_value + 0.0, marginal_cost + 0.0, shadow_prices)  # adding 0.0 turns −0.0 into 0.0


def _shadow_prices(
    model: Model[Coverage], limit: Limit, audit: Solution, looser: Solution, readings: _Readings
) -> ShadowPrices:
    """What relaxing a limit saves: by its bound, by itself, and through peak capacity or other constraints."""
    is_reached = limit.is_reached(audit)
    savings = limit.savings(looser) * is_reached
    is_felt = is_reached
    if limit.direct_saving is not None:
        direct_savings = limit.direct_saving(looser)
        savings = savings + direct_savings
        is_felt = is_reached | (direct_savings > 0)

    indirect = _indirect_savings(model, limit, looser)
    if limit.table == "reservoirs":
        savings = _with_indirect_savings(savings, indirect.sum(axis=1, keepdims=True), is_felt)
    else:  # a turbine meets its limits at every peak, whatever its mean flow
        savings = np.maximum(savings + indirect, 0)

    # Of two limits that bind together, neither saves alone, but each has a multiplier once the other moves.
    has_multiplier = np.any([limit.savings(other) for other in (readings.unmoved, *readings.looser)], axis=0)
    return ShadowPrices(limit, savings, (is_reached & has_multiplier) | (savings > 0))


def _indirect_savings(model: Model[Coverage], limit: Limit, looser: Solution) -> Floats:
    """What relaxing a limit saves through peak capacity and other constraints. It may be negative."""
    savings = np.zeros(limit.figures.shape)
    if limit.peak_mw is not None and limit.peak_mw.any():
        savings += limit.peak_mw @ CapacityPrices(model, looser).of_machines()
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


def _capacity_prices(model: Model[Coverage], solution: Solution) -> list[ShadowPrices]:
    """The prices of the trades' powers and of the units' minima and capacities, which act through the convolution."""
    system = model.system
    capacity = CapacityPrices(model, solution)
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


def _adds_capacity(limit: Limit) -> bool:
    return limit.peak_mw is not None and bool(limit.peak_mw.any())


def _perturbed_one_by_one(linear: LinearEngine, audit: Solution) -> _Readings:
    """A solve by the simplex method for each kind of price."""
    model = linear.model
    linear.linearise_for_prices(audit)
    unmoved = linear.solve_for_prices()

    def perturbed(new_bounds: NewBounds) -> Solution:
        try:
            return linear.solve_for_prices(new_bounds)
        except LinearInfeasibility:  # more water, say, for a reservoir that is full and closed
            note("A perturbation for prices has no solution, so they are read without it.")
            return unmoved

    wetter = perturbed(_wetter(model, _PERTURBATION))
    more_load = perturbed(_more_load(model, _PERTURBATION))
    looser = []
    for limit in model.limits:
        may_save = limit.savings(unmoved).any() or _adds_capacity(limit)
        looser.append(perturbed({limit.block: limit.relaxed(_PERTURBATION)}) if may_save else unmoved)
    return _Readings(unmoved, wetter, more_load, looser)


def _wetter(model: Model[Coverage], share: float) -> NewBounds:
    """Bounds with more water. Each wetness gets more than the one below, as flows may not fall with wetness."""
    balance = model.water.balance
    steps = 1 + np.arange(len(balance.scale))
    extra_hm3 = share * balance.scale * steps[:, None, None]
    return {balance: (extra_hm3, extra_hm3)}


def _more_load(model: Model[Coverage], share: float) -> NewBounds:
    load = model.dispatch.extra_load_mw
    return {load: (share * load.scale, share * load.scale)}
