"""Violation slacks for the limits that the inflows can put out of reach. In a replay those may be missed, at a penalty.

The limits on fuel and trade need none: whatever dispatch kept them before can still be had.
"""

import math
from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.formulation.build import Model
from ltcoord.formulation.limits import ENERGY, FLOW, SHARE, WATER_TABLES, Limit, Side
from ltcoord.nlp import Solution, Variables
from ltcoord.system import System
from ltcoord.text import figure, span

_NOISE = 1e-7  # of a block's scale
LAST_RESORT = 10  # times the highest price of water: less, and water that is not there could pay for itself


@dataclass(frozen=True)
class ViolationSlack:
    """By how much one kind of limit is missed."""

    limit: str  # its table and column, or else what went wrong
    names: list[str]
    unit: str  # of what is reported
    amount: Variables
    size: Floats  # what one of the amount comes to in that unit, with the weight of its wetness
    price: Floats  # for one of that unit

    def by_name(self, solution: Solution) -> tuple[Floats, Floats]:
        """What is missed over the window, and its penalty."""
        amount = solution[self.amount]
        missed = np.where(amount > _NOISE * self.amount.scale, amount * self.size, 0)
        name_axis = 1 if missed.ndim == 3 else 0
        other_axes = tuple(axis for axis in range(missed.ndim) if axis != name_axis)
        return missed.sum(axis=other_axes), (missed * self.price).sum(axis=other_axes)


def water_prices_per_hm3(system: System, price_per_mwh: float) -> Floats:
    """By reservoir: the price of the energy that a hm³ gives from there down, or the highest one if it gives none."""
    mwh = system.reservoirs.downstream_mwh_per_hm3
    most_mwh = mwh.max(initial=0) or 1 / HM3_PER_M3S_H  # with no turbine anywhere, a m³/s counts as a MW
    return price_per_mwh * np.where(mwh > 0, mwh, most_mwh)


def miss_price_or_default(system: System, stated: float | None) -> float:
    """The price of missing a limit: the stated one, or the highest emergency price, or if that is 0 a typical one."""
    if stated is None:
        return float(system.demand.emergency_price_per_gwh.max() or system.scales.price_per_gwh) / 1e3
    if not 0 < stated < math.inf:
        raise InputError.about("miss price", f"is {stated}. Give a price for a MWh, above 0.")
    return float(stated)


def note_on_misses(system: System, price_per_mwh: float, currency: str) -> str:
    per_hm3 = water_prices_per_hm3(system, price_per_mwh)
    return (
        f"A limit that has become unreachable is missed at {figure(price_per_mwh)} {currency} for each MWh that the "
        f"water would give: {span(round(per_hm3.min()), round(per_hm3.max()))} {currency} a hm³."
    )


def add_violation_slacks(model: Model[object], price_per_mwh: float) -> list[ViolationSlack]:
    """Let the rivers' targets, least flows, withdrawals, hard limits and totals be missed, and the market share."""
    price_by_reservoir = water_prices_per_hm3(model.system, price_per_mwh)
    highest_price = np.array(price_by_reservoir.max(initial=0))
    per_gwh = np.array(1e3 * price_per_mwh)
    slacks = [
        _soften_balance(model, "water lacking", "upper", LAST_RESORT * highest_price),
        _soften_balance(model, "overflow", "lower", LAST_RESORT * highest_price),
    ]
    for limit in model.limits:
        where = limit.table, limit.column
        if where == ("reservoirs", "final_hm3"):
            slacks.append(_soften_limit(model, limit, np.isfinite(limit.block.lower), price_by_reservoir))
        elif where in (("waterways", "min_m3s"), ("reservoirs", "withdrawal_m3s")) and (limit.block.lower > 0).any():
            slacks.append(_soften_limit(model, limit, limit.block.lower > 0, highest_price))
        elif limit.is_on_horizon and limit.table in WATER_TABLES:
            price = per_gwh if limit.unit == ENERGY else highest_price
            slacks.append(_soften_limit(model, limit, np.isfinite(limit.values), price))
    for water_limit in model.water_limits:
        slacks.append(_soften_limit(model, water_limit.limit, water_limit.is_hard, highest_price))
    market_share = model.dispatch.market_share
    if market_share:
        slacks.append(_soften_limit(model, market_share, market_share.is_set, per_gwh))
    return slacks


def _soften_balance(model: Model[object], words: str, side: Side, price_per_hm3: Floats) -> ViolationSlack:
    """Let a reservoir give water that it does not have, or lose water that no spill can pass."""
    balance = model.water.balance
    weights = model.system.wetness_weights[:, None, None]
    amount = model.nlp.soften(balance, side, np.array(True), price_per_hm3 * weights)
    return ViolationSlack(words, list(balance.axes[1]), "hm³", amount, weights, price_per_hm3)


def _soften_limit(model: Model[object], limit: Limit, chosen: Flags, price: Floats) -> ViolationSlack:
    """Let the chosen bounds of a limit be passed, at a price for a hm³, or for a GWh."""
    system = model.system
    size = system.wetness_weights[:, None, None] if chosen.ndim == 3 else np.ones(1)
    unit = "GWh" if limit.unit in (ENERGY, SHARE) else "hm³"
    if limit.unit == FLOW:
        size = size * HM3_PER_M3S_H * system.time.hours
    elif limit.unit == SHARE:
        size = size * system.demand.cumulative_gwh
    amount = model.nlp.soften(limit.block, limit.side, chosen, size * price)
    return ViolationSlack(f"{limit.table}.{limit.column}", limit.owners or limit.names, unit, amount, size, price)
