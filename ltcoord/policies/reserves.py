"""Reserves: what each river should keep for its own final targets and least flows. They steer a policy of many lakes.

Such limits make the future cost a sum of kinks, one for each lake. Cuts learn a sum only one combination at a time,
and meanwhile the policy empties whichever lakes they overlook. So decisions also pay for falling short of the reserves:

    Σ over the reservoirs of price × the expected amount by which its catchment's storage falls short of its need

That is in no cut and in no cost. It can change how good the policy is, but not the bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.formulation.slacks import water_prices_per_hm3
from ltcoord.policies.inflows import InflowModel
from ltcoord.system import System

_MANY_LAKES = 8  # with fewer, the cuts learn the sum soon enough
_PATHS = 400
_CHANCES = np.array([0.005, 0.02, 0.06, 0.15, 0.4, 1.0])  # of needing more, where the price of a shortfall steps up


class Reserve(NamedTuple):
    """Of one catchment, at one interval's end. The steps go down from the top."""

    lakes: Flags  # by reservoir
    top_hm3: float  # live
    step_hm3: Floats
    price_per_hm3: Floats  # by step


def reserves(system: System, inflows: InflowModel, miss_price_per_mwh: float) -> list[list[Reserve]]:
    """By interval. The last has none, since its own limits are in its programme."""
    reservoirs = system.reservoirs
    count = len(system.time.hours)
    by_interval: list[list[Reserve]] = [[] for _ in range(count)]
    if (reservoirs.active_storage_hm3 > 0).sum() < _MANY_LAKES:
        return by_interval
    draws = np.random.default_rng(0).integers(inflows.draw_count, size=(_PATHS, count))
    gained_hm3 = _gained_hm3(system, inflows.paths_m3s(draws))
    capacity_hm3 = reservoirs.catchment @ reservoirs.active_storage_hm3
    price_per_hm3 = water_prices_per_hm3(system, miss_price_per_mwh)
    least_m3s, flow_price_per_hm3 = _least_outflows(system, price_per_hm3.max())
    gained_hm3 -= (HM3_PER_M3S_H * system.time.hours * least_m3s).T

    # A shortfall upstream is one downstream too, so each catchment bears only the price that its own plant adds.
    leads_to = system.waterways.drains @ (system.waterways.fills * ~system.waterways.is_pump).T > 0
    own_price_per_hm3 = (price_per_hm3 - (leads_to * price_per_hm3).max(axis=1)).clip(0)
    target_hm3 = reservoirs.catchment @ np.nan_to_num(reservoirs.final_hm3 - reservoirs.min_hm3).clip(0)
    for last_hm3, price in ((target_hm3, own_price_per_hm3 * (target_hm3 > 0)), (0 * target_hm3, flow_price_per_hm3)):
        need_hm3 = np.tile(last_hm3, (_PATHS, 1))
        for interval in reversed(range(count - 1)):
            need_hm3 = (need_hm3 - gained_hm3[:, interval + 1]).clip(0, capacity_hm3)
            by_interval[interval] += _in_steps(system, need_hm3, price)
    return by_interval


def _gained_hm3(system: System, inflow_m3s: Floats) -> Floats:
    """By path, interval and reservoir: its catchment's inflow, less withdrawals and what evaporates from full lakes."""
    reservoirs = system.reservoirs
    evaporation_m3s = reservoirs.evaporation_mm_per_day * by_row(reservoirs.max_area_km2) * 1e3 / 86_400
    net_m3s = inflow_m3s - (reservoirs.withdrawal_m3s + evaporation_m3s).T
    return HM3_PER_M3S_H * by_row(system.time.hours) * (net_m3s @ reservoirs.catchment.T)


def _least_outflows(system: System, miss_price_per_hm3: float) -> tuple[Floats, Floats]:
    """What must leave each reservoir, by interval; and the price of a hm³ that does not, by reservoir."""
    ways = system.waterways
    least_m3s = np.tile(by_row(ways.drains @ (ways.min_m3s * ~ways.is_pump)), len(system.time.hours))
    price_per_hm3 = np.where(least_m3s.any(axis=1), miss_price_per_hm3, 0)
    for limits in system.water_limits:
        if limits.column == "min_m3s":
            lakes = limits.on_reservoir + limits.on_waterway @ ways.drains.T
            for layer, lake in np.argwhere(lakes * ~limits.is_on_commodity[:, None]):
                least_m3s[lake] = np.fmax(least_m3s[lake], limits.values[layer])
                prices = np.nan_to_num(limits.penalty_per_hm3[layer], nan=miss_price_per_hm3)
                price_per_hm3[lake] = prices[np.isfinite(limits.values[layer])].max(initial=price_per_hm3[lake])
    return least_m3s, price_per_hm3


def _in_steps(system: System, need_hm3: Floats, price_per_hm3: Floats) -> Iterator[Reserve]:
    """From the need by path and reservoir. Within a step, a hm³ is lacking with about the mean chance of its ends."""
    levels_hm3 = np.vstack([np.quantile(need_hm3, 1 - _CHANCES, axis=0), np.zeros(need_hm3.shape[1])])
    chances = (_CHANCES + np.append(_CHANCES[1:], 1)) / 2
    for lake in np.flatnonzero((levels_hm3[0] > 0) & (price_per_hm3 > 0)):
        step_hm3 = -np.diff(levels_hm3[:, lake])
        prices = price_per_hm3[lake] * chances
        is_step = step_hm3 > 0
        yield Reserve(system.reservoirs.catchment[lake], levels_hm3[0, lake], step_hm3[is_step], prices[is_step])
