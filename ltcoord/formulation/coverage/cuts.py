"""The inequalities of Bloom and Gallant (1994), and the search for those that some energies violate.

Plants can give energies e exactly when, for every set S of them, Σ_S e ≤ U(∅) − U(S), where U(S) is the expected
unserved energy with those plants alone.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, islice

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.formulation.dispatch import Output
from ltcoord.system import Window
from ltcoord.system.convolution import IntervalConvolution
from ltcoord.system.plants import IntervalSupply

_SHARE_DIGITS = 10  # shares that agree to so many decimals are equal, so that rounding decides no order and no new cut
_MANY_CUTS = 40  # along one order. Of more, only those that are violated more than their neighbours are taken.
_LEAST_ENERGY = 1e-12  # of the load: a plant behind the peak could give nothing, and its energy is divided by this
_LEAST_ENERGY_MWH = 1e-100  # keeps that divisor above 0 in an interval with no load


@dataclass(frozen=True)
class Cut:
    """One inequality. It depends on the load and the fleet alone, so it stays valid when prices or hydro change.

    U is convex in the capacities. Where some vary, the cut is a tangent: Σ_S e ≤ limit + Σ gain · capacity.
    """

    interval: int  # its number in the horizon
    plant_bits: int  # the set S, with a bit for each plant
    gains_h: tuple[float, ...]  # by varying plant: the MWh that one more MW of it adds to the limit
    limit_gwh: float = field(compare=False)
    spare_h: float = field(compare=False)  # the hours in which these plants could serve one more MW

    def is_in(self, window: Window) -> bool:
        return window.first <= self.interval < window.stop


def members(cuts: Sequence[Cut], plant_count: int) -> Flags:
    """By cut and plant: whether the plant is in the cut's set."""
    byte_count = plant_count // 8 + 1
    packed = np.frombuffer(b"".join(cut.plant_bits.to_bytes(byte_count, "little") for cut in cuts), np.uint8)
    return np.unpackbits(packed.reshape(-1, byte_count), axis=1, count=plant_count, bitorder="little").view(bool)


def slacks_gwh(cuts: Sequence[Cut], output: Output) -> Floats:
    """How much more energy each cut would allow its plants. It is negative if the output violates the cut."""
    places_by_interval = defaultdict(list)
    for place, cut in enumerate(cuts):
        places_by_interval[cut.interval].append(place)
    slack_gwh = np.array([cut.limit_gwh for cut in cuts])
    for interval, places in places_by_interval.items():
        column = interval - output.window.first
        own = [cuts[place] for place in places]
        slack_gwh[places] += np.array([cut.gains_h for cut in own]) @ output.capacity_mw[:, column] / 1e3
        slack_gwh[places] -= members(own, len(output.energy_gwh)) @ output.energy_gwh[:, column]
    return slack_gwh


def prefix_cuts(interval: int, convolution: IntervalSupply, order: Indices) -> list[Cut]:
    """The cuts of the first plant in a loading order, of the first two, and so on.

    limit = U(∅) − U(S) − Σ gain × the capacity at which the tangent is taken
    """
    unserved_mwh = convolution.unserved_mwh(order)
    without_spare_h = convolution.hours_without_spare(order)
    gains_h = _rounded(convolution, convolution.gains_h(order))
    limit_gwh = (unserved_mwh[0] - unserved_mwh - gains_h @ convolution.varying_mw) / 1e3
    plant_bits = accumulate((1 << plant for plant in order.tolist()), initial=0)
    return _cuts(interval, plant_bits, gains_h, limit_gwh, without_spare_h[0] - without_spare_h)[1:]


def single_cuts(interval: int, convolution: IntervalSupply, plants: Indices) -> list[Cut]:
    """The cut of each of these plants alone."""
    energy_mwh, spare_h, gain_h = convolution.each_first(plants)
    gains_h = _rounded(convolution, gain_h[:, None] * (plants[:, None] == convolution.varying))
    limit_gwh = (energy_mwh - gains_h @ convolution.varying_mw) / 1e3
    return _cuts(interval, (1 << plant for plant in plants.tolist()), gains_h, limit_gwh, spare_h)


def _rounded(convolution: IntervalSupply, gains_h: Floats) -> Floats:
    return convolution.hours * (gains_h / convolution.hours).round(_SHARE_DIGITS)


def _cuts(interval: int, plant_bits: Iterable[int], gains_h: Floats, limit_gwh: Floats, spare_h: Floats) -> list[Cut]:
    fields = zip(plant_bits, map(tuple, gains_h.tolist()), limit_gwh.tolist(), spare_h.tolist(), strict=True)
    return [Cut(interval, *each) for each in fields]


def violated_cuts(
    interval: int,
    convolution: IntervalConvolution,
    energy_gwh: Floats,
    tolerance_gwh: float,
    recent_gwh: Floats | None = None,
) -> list[Cut]:
    """Cuts that one interval's energies violate, among the prefixes of some likely orders. The search is a heuristic.

    Solutions swing from round to round, so `recent_gwh`, a mean of the last few, is the best guide to the final order.
    """
    searches = [(order_by_load_factor, energy_gwh), (order_by_tightness, energy_gwh)]
    if recent_gwh is not None:
        searches.insert(0, (order_by_load_factor, recent_gwh))
    negligible_gwh = tolerance_gwh / (1 + len(energy_gwh))  # so much of every plant is still within the tolerance
    for find_order, guide_gwh in searches:
        running = np.flatnonzero((guide_gwh > negligible_gwh) & (convolution.available_mw > 0))
        order = find_order(convolution, 1e3 * guide_gwh, running)
        excess_gwh = np.cumsum(energy_gwh[order] - convolution.energy_mwh(order) / 1e3)
        violated = np.flatnonzero(excess_gwh > tolerance_gwh)
        if violated.size > _MANY_CUTS:
            around_gwh = np.concatenate([[0], excess_gwh, [0]])
            is_peak = excess_gwh >= np.maximum(around_gwh[:-2], around_gwh[2:])
            violated = violated[is_peak[violated]]
        if violated.size:
            cuts = prefix_cuts(interval, convolution, order[: violated[-1] + 1])
            return [cuts[place] for place in violated]
    return []


def merit_cuts(
    interval: int,
    convolution: IntervalConvolution,
    merit_order: Indices,
    fixed: Indices,
    energy_gwh: Floats,
    tolerance_gwh: float,
) -> list[Cut]:
    """A cut for each prefix of a merit order.

    The `fixed` plants have a given energy and no place in the merit order. Each prefix is joined by those of the
    highest load factors, as many as bring it nearest to violating its cut. For that choice they count as firm power.
    """
    fixed = order_by_load_factor(convolution, 1e3 * energy_gwh, fixed)
    firm_mw = np.cumsum(np.append(0, convolution.available_mw[fixed]))
    firm_mwh = np.cumsum(np.append(0, 1e3 * energy_gwh[fixed]))
    residuals = islice(convolution.residuals(merit_order, firm_mw[-1]), 1, None)
    joined = [np.argmax(firm_mwh + sum(part.at(firm_mw) for part in parts)) for parts in residuals]
    joined_counts = np.maximum.accumulate(np.array(joined, np.intp))
    prefix_of_fixed = np.searchsorted(joined_counts, np.arange(len(fixed)), side="right")
    order = np.insert(merit_order, np.minimum(prefix_of_fixed + 1, len(merit_order)), fixed)
    last_places = np.arange(len(merit_order)) + joined_counts
    cuts = prefix_cuts(interval, convolution, order)

    # Under the base load, the cuts of single plants say as much; and beyond the peak, the cut of all the plants does.
    served_gwh = np.cumsum(convolution.energy_mwh(order)) / 1e3
    idle_gwh = np.cumsum(convolution.available_mw[order]) * convolution.hours / 1e3 - served_gwh
    return [
        cuts[place]
        for place in last_places
        if idle_gwh[place] > tolerance_gwh and served_gwh[-1] - served_gwh[place] > tolerance_gwh
    ]


def order_by_load_factor(convolution: IntervalSupply, energy_mwh: Floats, plants: Indices) -> Indices:
    """These plants, from the highest load factor to the lowest."""
    load_factor = energy_mwh[plants] / convolution.available_mw[plants] / convolution.hours
    return plants[np.argsort(-load_factor.round(_SHARE_DIGITS), kind="stable")]


def order_by_tightness(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
    """These plants, in an order whose next plant is always the one whose energy is nearest the most it could give.

    Load factors alone misplace a large unit, as its outages can make the small one behind it run for longer.
    """
    growing = _GrowingOrder(convolution)
    waiting = plants
    while waiting.size:
        tightest = waiting[np.argmax(growing.tightness(waiting, energy_mwh).round(_SHARE_DIGITS))]
        growing.add(tightest)
        waiting = waiting[waiting != tightest]
    return np.array(growing.plants, dtype=np.intp)


class _GrowingOrder:
    """A loading order that grows plant by plant, and the load that it leaves.

    The blocks of a unit fail independently here, which is near enough to choose an order.
    """

    def __init__(self, convolution: IntervalConvolution) -> None:
        self.plants: list[int] = []
        self._convolution = convolution
        self._fleets = [part.convolution.fleet for part in convolution.parts]
        self._residuals = next(convolution.residuals([]))  # by part

    def add(self, plant: int) -> None:
        """Load this plant next."""
        self._residuals = tuple(
            residual.after(fleet.capacity_mw[plant], fleet.outage_rate[plant])
            for residual, fleet in zip(self._residuals, self._fleets, strict=True)
        )
        self.plants.append(plant)

    def tightness(self, plants: Indices, energy_mwh: Floats) -> Floats:
        """The energy of each of these plants, as a share of the most that it could give if it came next."""
        by_part = [
            residual.at(np.append(0, fleet.capacity_mw[plants]))
            for residual, fleet in zip(self._residuals, self._fleets, strict=True)
        ]
        unserved_mwh = np.sum(by_part, axis=0)  # as things stand, and then with each plant added
        most_mwh = (1 - self._convolution.outage_rate[plants]) * (unserved_mwh[0] - unserved_mwh[1:])
        least_mwh = _LEAST_ENERGY * self._convolution.load_mwh + _LEAST_ENERGY_MWH
        return energy_mwh[plants] / np.maximum(most_mwh, least_mwh)
