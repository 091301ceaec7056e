"""Which reservoirs are storages, and in what order their water is released."""

from dataclasses import dataclass

import numpy as np

from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.simulator import RiverSimulation
from ltcoord.shortterm.ratios import ratio


@dataclass(frozen=True)
class StorageZone:
    """The water of a storage above some volume."""

    reservoir: int
    above_hm3: float
    least_mw_per_m3s: float = 0  # that it must give in all the stations below
    price_per_hm3: float = 0  # if only its price says when to release it: it is kept while thermal energy is cheaper


def storage_zones(outlook: Outlook) -> list[StorageZone]:
    """Return the zones in the order of release: those of `release_rules.csv`, and then those that the case implies."""
    case = outlook.system.case
    names = list(case.reservoirs.reservoir)
    rules = case.release_rules.sort_values(["priority", "above_hm3"], ascending=[True, False], kind="stable")
    ruled = [
        StorageZone(names.index(rule.reservoir), rule.above_hm3, least_mw_per_m3s=np.nan_to_num(rule.min_mw_per_m3s))
        for rule in rules.itertuples()
    ]
    return ruled + _implied_zones(outlook)


def simulation_of(outlook: Outlook, zones: list[StorageZone]) -> RiverSimulation:
    """Return the rivers with these zones' reservoirs as their storages, before any release for the load."""
    reservoirs = np.arange(len(outlook.system.river.reservoirs))
    return RiverSimulation(outlook, is_storage=np.isin(reservoirs, [zone.reservoir for zone in zones]))


def _implied_zones(outlook: Outlook) -> list[StorageZone]:
    """Return a zone for each reservoir with no rule that the case lets be drawn down, from the cheapest energy upward.

    Such a reservoir has a final price and no final volume, or has turbines and a final volume below its initial one.
    """
    case = outlook.system.case
    reservoirs = case.reservoirs
    ways = outlook.system.river.waterways
    has_turbines = reservoirs.reservoir.isin(ways["from"][ways.kind == "turbine"])
    is_priced = reservoirs.final_price_per_hm3.notna() & reservoirs.final_hm3.isna()
    may_end_lower = has_turbines & (reservoirs.final_hm3 < reservoirs.initial_hm3)
    may_be_drawn = (is_priced | may_end_lower) & (reservoirs.follows != "yes")
    implied = np.flatnonzero(may_be_drawn & ~reservoirs.reservoir.isin(case.release_rules.reservoir))
    if not implied.size:
        return []

    price_per_hm3 = reservoirs.final_price_per_hm3.fillna(0).to_numpy(float)
    mw_per_m3s = RiverSimulation(outlook, may_be_drawn.to_numpy()).cascade_mw_per_m3s(at_best=True)[:, 0]
    energy_price = ratio(price_per_hm3, mw_per_m3s)  # but for a constant factor
    return [
        StorageZone(
            int(reservoir),
            above_hm3=np.fmax(reservoirs.min_hm3[reservoir], reservoirs.final_hm3[reservoir]),
            price_per_hm3=price_per_hm3[reservoir] if is_priced[reservoir] else 0,
        )
        for reservoir in implied[np.argsort(energy_price[implied], kind="stable")]
    ]
