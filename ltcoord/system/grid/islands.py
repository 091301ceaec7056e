"""Zones whose ties can never bind are one bus, and such an island is convolved exactly.

A tier sheds a share of the load, so the plants behind it are convolved with what it leaves.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.system.convolution import IntervalConvolution, Part
from ltcoord.system.grid.conditions import Conditions
from pecurve import Convolution, Fleet, LoadDurationCurve

_MOST_KEPT = 64  # convolutions, each behind another set of tiers


def joined_zones(zone_count: int, ends: Indices) -> Indices:
    """By zone: a number that it shares with the zones to which these ties lead."""
    links = sp.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(zone_count, zone_count))
    return sp.csgraph.connected_components(links, directed=False)[1]


def buses(parts: Sequence[Conditions]) -> Indices | None:
    """By zone: the number of its island, if no tie can ever bind unless it is closed."""
    ties = parts[0]
    is_open = ties.tie_mw.any(axis=0) & (ties.tie_outage_rate < 1)
    is_unlimited = (ties.tie_mw.min(axis=0) >= max(part.most_flow_mw for part in parts)) & (ties.tie_outage_rate == 0)
    bus = joined_zones(ties.zone_count, ties.tie_ends[is_unlimited])
    start, end = bus[ties.tie_ends[is_open]].T
    return bus if (start == end).all() else None


class Island:
    """Some zones as one bus. Orders may list any plants: those of other islands give nothing here."""

    def __init__(self, parts: Sequence[Conditions], has_zone: Flags, varying: Indices, largest_mw: Floats) -> None:
        self.has_zone = has_zone
        self.has_plant = has_zone[parts[0].zone[: parts[0].plant_count]]
        self.is_tier = self.has_plant & (parts[0].tier_share > 0)
        self._parts = parts
        self._varying = varying
        self._largest_mw = largest_mw
        self._convolutions: dict[frozenset[int], IntervalConvolution] = {}

    def behind(self, tiers: Indices, varying_mw: Floats) -> IntervalConvolution:
        """The convolution of the island's other plants with the load that these tiers leave."""
        key = frozenset(tiers.tolist())
        convolution = self._convolutions.get(key)
        if convolution is None:
            parts = [self._part(part, tiers) for part in self._parts]
            convolution = IntervalConvolution(parts, len(self.has_plant), self._varying, self._largest_mw)
            if len(self._convolutions) < _MOST_KEPT:
                self._convolutions[key] = convolution
        return convolution.resized(varying_mw)

    def along(
        self, quantity: Callable[[IntervalConvolution, Indices], Floats], order: Indices, varying_mw: Floats
    ) -> Floats:
        """By prefix: a quantity of the convolution, taken in runs from one tier to the next."""
        is_tier = self.is_tier[order]
        is_unit = self.has_plant[order] & ~is_tier
        units_in_prefix = np.cumsum(np.append(0, is_unit))
        runs = []
        for first, stop in pairwise([0, *(np.flatnonzero(is_tier) + 1), len(order) + 1]):
            convolution = self.behind(order[:first][is_tier[:first]], varying_mw)
            by_units = quantity(convolution, order[: stop - 1][is_unit[: stop - 1]])
            runs.append(by_units[units_in_prefix[first:stop]])
        return np.concatenate(runs)

    def _part(self, part: Conditions, tiers: Indices) -> Part:
        shed_share = part.in_zone[:, tiers] @ part.tier_share[tiers]
        load_mw = self.has_zone @ part.raised_mw - shed_share @ part.load.gross_mw
        fleet = Fleet(part.fleet.capacity_mw * self.has_zone[part.zone], part.fleet.outage_rate, part.fleet.unit)
        return Part(
            part.spans, part.span_h, Convolution(LoadDurationCurve.from_samples(load_mw, part.load.hours), fleet)
        )
