"""The search for violated cuts where there are zones or tiers.

Load factors say little across a full tie, so the search begins with the plants' prices. If no prefix of that order is
violated, a maximum flow decides whether any set is.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation.coverage.cuts import Cut, order_by_load_factor, order_by_tightness, prefix_cuts
from ltcoord.system.grid import IntervalGrid
from ltcoord.system.grid.islands import joined_zones

_FULL = 10  # tolerances: a prefix that comes so near to its limit gives all that it can
_SAME_PRICE = 1e-6  # of the typical price
MOST_ZONES_IN_FIRST_CUTS = 8  # every set of so many zones can have its cut from the start


def zone_cuts(interval: int, grid: IntervalGrid) -> list[Cut]:
    """The cuts of all the plants in some zones. With one state, those and the cuts of single plants say all."""
    zone_count = len(grid.load_share)
    sizes = range(1, zone_count) if has_all_cuts_at_first(grid) else range(1, min(zone_count, 2))
    ends = grid.states.ends
    cuts = []
    for zones in (list(each) for size in sizes for each in combinations(range(zone_count), size)):
        is_joined = np.ptp(joined_zones(zone_count, ends[np.isin(ends, zones).all(axis=1)])[zones]) == 0
        plants = np.flatnonzero(np.isin(grid.zone, zones))
        if is_joined and len(plants) > 1:
            cuts += prefix_cuts(interval, grid, plants)[-1:]
    return cuts


def has_all_cuts_at_first(grid: IntervalGrid) -> bool:
    return grid.is_certain and len(grid.load_share) <= MOST_ZONES_IN_FIRST_CUTS


def order_by_price(grid: IntervalGrid, price: Floats, energy_gwh: Floats, plants: Indices) -> Indices:
    """These plants by rising price, as a share of the typical one, and at the same price by falling load factor."""
    plants = plants[np.argsort(price[plants], kind="stable")]
    rank = np.zeros(len(price), np.intp)
    rank[plants] = np.cumsum(np.diff(price[plants], prepend=-np.inf) > _SAME_PRICE)
    plants = order_by_load_factor(grid, 1e3 * energy_gwh, np.sort(plants))
    return plants[np.argsort(rank[plants], kind="stable")]


def violated_grid_cuts(
    interval: int,
    grid: IntervalGrid,
    energy_gwh: Floats,
    tolerance_gwh: float,
    recent_gwh: Floats | None,
    price: Floats,
) -> list[Cut]:
    """Cuts that one interval's energies violate. `recent_gwh` is a mean of the last few solutions' energies."""
    negligible_gwh = tolerance_gwh / (1 + len(energy_gwh))
    guide_gwh = energy_gwh if recent_gwh is None else recent_gwh
    is_available = grid.available_mw > 0
    running = np.flatnonzero((energy_gwh > negligible_gwh) & is_available)

    def orders() -> Iterator[Indices]:
        if recent_gwh is not None:
            yield order_by_price(grid, price, guide_gwh, np.flatnonzero((guide_gwh > negligible_gwh) & is_available))
        by_price = order_by_price(grid, price, energy_gwh, running)
        yield by_price
        if grid.islands:
            yield from _orders_on_islands(grid, 1e3 * energy_gwh, running)
            return
        sharing = grid.sharing(by_price, 1e3 * energy_gwh, 1e3 * _FULL * tolerance_gwh)
        is_overfull = sharing.overfull()
        if is_overfull.any():
            yield by_price[np.lexsort((~is_overfull, sharing.group_at))]

    for order in orders():
        is_violated = np.cumsum(energy_gwh[order] - grid.energy_mwh(order) / 1e3) > tolerance_gwh
        if is_violated.any():
            return [cut for cut, wanted in zip(prefix_cuts(interval, grid, order), is_violated, strict=True) if wanted]
    return []


def grid_merit_cuts(interval: int, grid: IntervalGrid, order: Indices, tolerance_gwh: float) -> list[Cut]:
    """The cuts of those prefixes of an order that say more than the cuts of single plants and of all the plants."""
    served_gwh = np.cumsum(grid.energy_mwh(order)) / 1e3
    idle_gwh = np.cumsum(grid.available_mw[order]) * grid.hours / 1e3 - served_gwh
    is_needed = (idle_gwh > tolerance_gwh) & (served_gwh[-1:] - served_gwh > tolerance_gwh)
    return [cut for cut, wanted in zip(prefix_cuts(interval, grid, order), is_needed, strict=True) if wanted]


def _orders_on_islands(grid: IntervalGrid, energy_mwh: Floats, running: Indices) -> Iterator[Indices]:
    """The orders of the search on one bus, on each island, behind more and more of its tiers."""
    for island in grid.islands:
        own = order_by_load_factor(grid, energy_mwh, running[island.has_plant[running]])
        tiers = own[island.is_tier[own]]
        units = own[~island.is_tier[own]]
        for count in range(len(tiers) + 1):
            yield np.append(tiers[:count], units)
            convolution = island.behind(tiers[:count], grid.varying_mw)
            yield np.append(tiers[:count], order_by_tightness(convolution, energy_mwh, units))
