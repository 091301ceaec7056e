"""Raising the Lagrangian dual function by subgradient steps (Guan et al.). Each of its values is a lower bound.

There are two levels: the prices of energy and reserve, and within each of their steps the multipliers β of the volumes.
"""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.nlp import LinearInfeasibility
from ltcoord.shortterm.methods.merit import UNDECIDED, MeritOrder
from ltcoord.shortterm.methods.outcome import MethodOptions
from ltcoord.shortterm.methods.subproblems import (
    ENERGY,
    RESERVES,
    Response,
    RiverSubproblem,
    ThermalSubproblem,
    energy_only,
)
from ltcoord.shortterm.system.system import ShortSystem

_MOST_STEPS = 400
# A step aims at a target above the best bound (Polyak), by a share of the cost that is halved when the bound stalls.
_FIRST_TARGET = 3e-3
_LAST_TARGET = 1e-5
_LEAST_PROGRESS = 0.05  # of the way to the target: a step that gains less has stalled
_MOST_STALLS = 12  # in a row, before the target is halved
_MOMENTUM = 0.7  # the share of the last direction that the next one keeps
_LONGEST_STEP = 0.1  # of the typical price

_RIVER_STEPS = 2  # for each step of the prices
_RIVER_TARGET = 0.1  # of the gain that the prices aim at
_SMALLEST_RELEASE_M3S = 1e-9  # gives a scale to a reservoir that has no machines


class DualSolution(NamedTuple):
    """Where the subgradient steps ended."""

    bound: float  # the highest value of the dual function
    prices: Floats  # at that value, by product and interval
    mean_on: Floats  # by unit and interval: the share of the later half of the steps in which it was on
    iterations: list[dict[str, float]]


def maximise_dual(
    system: ShortSystem, units: ThermalSubproblem, rivers: RiverSubproblem, options: MethodOptions
) -> DualSolution:
    """Raise the dual function from the merit order's prices, until it settles or the search is stopped."""
    merit = MeritOrder(system, units)
    first = merit.solve(np.full(system.committables.may_be_on.shape, UNDECIDED))
    prices = energy_only(merit.energy_price(first))
    beta = rivers.multipliers(merit.water_values(first))
    required_mw = np.array([system.load_mw.sum(axis=0), system.up_reserve_mw, system.down_reserve_mw])
    # The load at its marginal cost is roughly twice the cost of serving it.
    rough_cost = max(abs(float(prices[ENERGY] @ (required_mw[ENERGY] * system.hours))) / 2, system.cost_scale)

    best_value = -np.inf
    best_prices = prices
    target = _FIRST_TARGET
    stalls = 0
    direction = np.zeros_like(prices)
    iterations: list[dict[str, float]] = []
    states: list[Flags] = []
    for step in range(_MOST_STEPS):
        if target <= _LAST_TARGET or (step > 0 and options.stop()):
            break
        thermal = units.respond(prices)
        hydro, beta = _maximise_over_beta(system, rivers, prices, beta, target * rough_cost)
        other_value, other_mw = _other_supply(system, prices[ENERGY])
        value = thermal.value + hydro.value + other_value + float((prices * required_mw * system.hours).sum())
        if value == np.inf:  # some committable has no states that keep its own rules
            raise LinearInfeasibility
        iterations.append({"lower_bound": value})
        states.append(thermal.on)

        has_progressed = value > best_value + _LEAST_PROGRESS * target * rough_cost
        stalls = 0 if has_progressed else stalls + 1
        if value > best_value:
            best_value = value
            best_prices = prices
        if stalls > _MOST_STALLS:
            target /= 2
            stalls = 0

        shortfall_mw = required_mw - thermal.supplied_mw - hydro.supplied_mw  # the subgradient
        shortfall_mw[ENERGY] -= other_mw
        momentum = _MOMENTUM if step > 0 else 0
        direction += (1 - momentum) * (shortfall_mw - direction)
        moved = _moved_prices(system, prices, direction, wanted_gain=best_value + target * rough_cost - value)
        if moved is None:
            break
        prices = moved
    mean_on = np.mean(states[len(states) // 2 :], axis=0)
    return DualSolution(best_value, best_prices, mean_on, iterations)


def _moved_prices(system: ShortSystem, prices: Floats, direction: Floats, wanted_gain: float) -> Floats | None:
    """The prices after Polyak's step, or None if they have nowhere to go. A reserve's price stays at or above 0.

    length = wanted gain / Σ hours × direction²
    """
    direction = direction.copy()
    is_blocked = (prices[RESERVES] <= 0) & (direction[RESERVES] < 0)
    direction[RESERVES][is_blocked] = 0
    squared_norm = float((direction**2 * system.hours).sum())
    if squared_norm == 0:
        return None
    longest = _LONGEST_STEP * system.price_scale_per_mwh / np.abs(direction).max()
    moved = prices + (1 - _MOMENTUM) * min(wanted_gain / squared_norm, longest) * direction
    moved[RESERVES] = moved[RESERVES].clip(0)
    return moved


def _maximise_over_beta(
    system: ShortSystem, rivers: RiverSubproblem, prices: Floats, beta: Floats, wanted_gain: float
) -> tuple[Response, Floats]:
    """Take a few subgradient steps in β at these prices (eq. 19–21). Returns the highest response, and its β."""
    river = system.river
    # Each reservoir's volumes are measured in hours of its machines' full flow.
    release_m3s = np.maximum(river.source.T @ river.machine_max_m3s, _SMALLEST_RELEASE_M3S)
    hour_hm3 = by_row(release_m3s) * HM3_PER_M3S_H
    tried = []
    for _ in range(_RIVER_STEPS):
        response, volume_hm3 = rivers.respond(prices, beta)
        tried.append((response, beta))
        # The subgradient is the distance to the limit that β prices, or where β is 0, to one that is passed.
        nearest_allowed_hm3 = volume_hm3.clip(river.least_hm3, river.most_hm3)
        limit_hm3 = np.select([beta > 0, beta < 0], [river.least_hm3, river.most_hm3], nearest_allowed_hm3)
        direction = (limit_hm3 - volume_hm3) / hour_hm3
        squared_norm = float((direction**2).sum())
        if squared_norm == 0:
            break
        moved = beta + _RIVER_TARGET * wanted_gain / squared_norm * direction / hour_hm3
        # A β stops at 0 before it turns to the other limit, unless the two limits are the same.
        changes_sign = (moved * beta < 0) & (river.least_hm3 < river.most_hm3)
        beta = rivers.multipliers(rivers.water_values(np.where(changes_sign, 0, moved)))
    return max(tried, key=lambda trial: trial[0].value)


def _other_supply(system: ShortSystem, price_per_mwh: Floats) -> tuple[float, Floats]:
    """The dual function's part for renewables, the load's tolerance and unserved load, and the MW that they supply."""
    renewable_mw = np.where(price_per_mwh > 0, system.most_renewable_mw, system.least_renewable_mw).sum(axis=0)
    free_mw = renewable_mw + np.sign(price_per_mwh) * system.tolerance_mw.sum(axis=0)
    shedding_margin = (price_per_mwh - system.emergency_price_per_mwh).clip(0)
    sheddable_mw = (system.load_mw - system.tolerance_mw).sum(axis=0)
    earnings = float(system.hours @ (price_per_mwh * free_mw + shedding_margin * sheddable_mw))
    return -earnings, free_mw + sheddable_mw * (shedding_margin > 0)
