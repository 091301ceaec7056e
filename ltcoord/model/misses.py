"""Limits that the inflows can put out of reach. In a replay they may be missed, at a penalty."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H, best_rates, catchments
from ltcoord.model.build import Model
from ltcoord.model.coverage import Coverage
from ltcoord.model.limits import FLOW, SHARE, Limit
from ltcoord.model.system import System
from ltcoord.nlp import Block, Solution, Variables

_NOISE = 1e-7  # of a block's scale
_LAST_RESORT = 10  # or water from nowhere could pay, by the energy that it gives and the limits that it keeps


@dataclass(frozen=True)
class Miss:
    limit: str
    names: list[str]
    unit: str
    amount: Variables
    size: Floats  # what one of the amount comes to in that unit, with the weight of its wetness
    price: Floats  # for one of that unit

    def by_name(self, solution: Solution) -> tuple[Floats, Floats]:
        """What is missed over the horizon, and its penalty."""
        amount = solution[self.amount]
        missed = np.where(amount > _NOISE * self.amount.scale, amount * self.size, 0)
        others = (0, 2) if missed.ndim == 3 else tuple(range(1, missed.ndim))
        return missed.sum(axis=others), (missed * self.price).sum(axis=others)


def water_prices_per_hm3(system: System, price_per_mwh: float) -> Floats:
    """By reservoir: that of the energy which a hm³ gives from there down, or the highest price if it gives none."""
    river = system.river
    below = catchments(list(river.reservoirs.reservoir), river.waterways).T
    mwh = below @ best_rates(river.reservoirs, river.waterways) / HM3_PER_M3S_H
    return price_per_mwh * np.where(mwh > 0, mwh, mwh.max())


def add_misses(model: Model[Coverage], price_per_mwh: float) -> list[Miss]:
    """The limits on fuel and trade need none: whatever dispatch kept them before can still be had."""
    system, water, nlp = model.system, model.water, model.nlp
    by_reservoir, weights = water_prices_per_hm3(system, price_per_mwh), system.river.weights[:, None, None]
    highest = by_reservoir.max()
    sizes = {FLOW: HM3_PER_M3S_H * system.hours, SHARE: np.cumsum(system.demand.gross_gwh)}

    def softened(limit: Limit, chosen: Flags, price: Floats) -> Miss:
        size = (weights if chosen.ndim == 3 else np.ones(1)) * sizes.get(limit.unit, 1)
        unit = "GWh" if limit.unit == SHARE else "hm³"
        amount = nlp.soften(limit.block, limit.side, chosen, size * price)
        return Miss(f"{limit.table}.{limit.column}", limit.owners or limit.names, unit, amount, size, price)

    def unbalanced(word: str, block: Block, is_lacking: bool) -> Miss:
        """Water from nowhere, or over the dam."""
        amount = nlp.soften(block, "upper" if is_lacking else "lower", np.array(True), _LAST_RESORT * highest * weights)
        return Miss(word, list(block.axes[1]), "hm³", amount, weights, np.array(_LAST_RESORT * highest))

    misses = [unbalanced("water lacking", water.balance, True), unbalanced("overflow", water.balance, False)]
    for limit in water.limits:
        if limit.column == "final_hm3":
            misses.append(softened(limit, np.isfinite(limit.block.lower), by_reservoir))
        elif limit.column == "min_m3s" or (limit.column, limit.table) == ("withdrawal_m3s", "reservoirs"):
            misses += [softened(limit, limit.block.lower > 0, highest)] if (limit.block.lower > 0).any() else []
    for limit, is_hard in zip(model.water_limits.limits, model.water_limits.is_hard, strict=True):
        misses.append(softened(limit, is_hard, highest))
    for share in model.dispatch.limits:
        misses.append(softened(share, share.is_set, np.array(1e3 * price_per_mwh)))
    return misses
