"""The inequalities of Bloom and Gallant (1994), and the search for those that some energies violate.

Plants can give energies e exactly when, for every set S of them, Σ_S e ≤ U(∅) − U(S), where U(S) is the expected
unserved energy with those plants alone.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation.dispatch import Output
from ltcoord.system import Window
from ltcoord.system.convolution import IntervalConvolution

_SHARE_DIGITS = 10  # shares that agree to so many decimals are equal, so that rounding decides no order and no new cut
_LEAST_ENERGY = 1e-12  # of the load: a plant behind the peak could give nothing, and its energy is divided by this
_LEAST_ENERGY_MWH = 1e-100  # keeps that divisor above 0 in an interval with no load


@dataclass(frozen=True)
class Cut:
    """One inequality. It depends on the load and the fleet alone, so it stays valid when prices or hydro change.

    U is convex in the capacities. Where some vary, the cut is a tangent: Σ_S e ≤ limit + Σ gain · capacity.
    """

    interval: int  # its number in the horizon
    plants: tuple[int, ...]  # the set S
    gains_h: tuple[float, ...]  # by varying plant: the MWh that one more MW of it adds to the limit
    limit_gwh: float = field(compare=False)
    spare_h: float = field(compare=False)  # the hours in which these plants could serve one more MW

    def slack_gwh(self, output: Output) -> float:
        """How much more energy the cut would allow its plants. It is negative if the output violates the cut."""
        column = self.interval - output.window.first
        gain_gwh = output.capacity_mw[:, column] @ self.gains_h / 1e3 if self.gains_h else 0
        return float(self.limit_gwh + gain_gwh - output.energy_gwh[list(self.plants), column].sum())

    def is_in(self, window: Window) -> bool:
        return window.first <= self.interval < window.stop

    def as_row(self) -> list[Any]:
        """The fields as a list for JSON. The plants become one hexadecimal number, with a bit for each."""
        plant_bits = sum(1 << plant for plant in self.plants)
        return [self.interval, f"{plant_bits:x}", list(self.gains_h), self.limit_gwh, self.spare_h]

    @classmethod
    def from_row(
        cls, interval: int, plants_in_hex: str, gains_h: list[float], limit_gwh: float, spare_h: float = 0
    ) -> "Cut":
        """The cut that `as_row` gave these items for."""
        lowest_bit_first = reversed(f"{int(plants_in_hex, 16):b}")
        plants = tuple(plant for plant, bit in enumerate(lowest_bit_first) if bit == "1")
        return cls(interval, plants, tuple(gains_h), limit_gwh, spare_h)


def prefix_cuts(interval: int, convolution: IntervalConvolution, order: Indices) -> list[Cut]:
    """The cuts of the first plant in a loading order, of the first two, and so on.

    limit = U(∅) − U(S) − Σ gain × the capacity at which the tangent is taken
    """
    unserved_mwh = convolution.unserved_mwh(order)
    without_spare_h = convolution.hours_without_spare(order)
    gains_h = convolution.hours * (convolution.gains_h(order) / convolution.hours).round(_SHARE_DIGITS)
    limit_gwh = (unserved_mwh[0] - unserved_mwh - gains_h @ convolution.varying_mw) / 1e3
    return [
        Cut(
            interval=interval,
            plants=tuple(sorted(order[:count].tolist())),
            gains_h=tuple(gains_h[count].tolist()),
            limit_gwh=limit_gwh[count],
            spare_h=without_spare_h[0] - without_spare_h[count],
        )
        for count in range(1, len(order) + 1)
    ]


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
    searches = [(_order_by_load_factor, energy_gwh), (_order_by_tightness, energy_gwh)]
    if recent_gwh is not None:
        searches.insert(0, (_order_by_load_factor, recent_gwh))
    negligible_gwh = tolerance_gwh / (1 + len(energy_gwh))  # so much of every plant is still within the tolerance
    for find_order, guide_gwh in searches:
        running = np.flatnonzero((guide_gwh > negligible_gwh) & (convolution.available_mw > 0))
        order = find_order(convolution, 1e3 * guide_gwh, running)
        excess_gwh = np.cumsum(energy_gwh[order] - convolution.energy_mwh(order) / 1e3)
        violated = np.flatnonzero(excess_gwh > tolerance_gwh)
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

    The `fixed` plants have a given energy and no place in the merit order. Each joins the first prefix behind which it
    could no longer give that energy.
    """
    growing = _GrowingOrder(convolution)
    last_places = []  # in the whole order, of each prefix of the merit order with the fixed plants that joined it
    for plant in merit_order:
        growing.add(plant)
        fixed = growing.add_those_too_tight(fixed, 1e3 * energy_gwh)
        last_places.append(len(growing.plants) - 1)
    order = np.array(growing.plants, dtype=np.intp)
    cuts = prefix_cuts(interval, convolution, order)

    # Under the base load, the cuts of single plants say as much; and beyond the peak, the cut of all the plants does.
    served_gwh = np.cumsum(convolution.energy_mwh(order)) / 1e3
    idle_gwh = np.cumsum(convolution.available_mw[order]) * convolution.hours / 1e3 - served_gwh
    return [
        cuts[place]
        for place in last_places
        if idle_gwh[place] > tolerance_gwh and served_gwh[-1] - served_gwh[place] > tolerance_gwh
    ]


def _order_by_load_factor(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
    """These plants, from the highest load factor to the lowest."""
    load_factor = energy_mwh[plants] / convolution.available_mw[plants] / convolution.hours
    return plants[np.argsort(-load_factor.round(_SHARE_DIGITS), kind="stable")]


def _order_by_tightness(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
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

    def add_those_too_tight(self, waiting: Indices, energy_mwh: Floats) -> Indices:
        """Load the waiting plants that could not give their energy if they came next. Returns those that still wait."""
        while True:
            is_too_tight = self.tightness(waiting, energy_mwh) > 1
            if not is_too_tight.any():
                return waiting
            for plant in waiting[is_too_tight]:
                self.add(plant)
            waiting = waiting[~is_too_tight]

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
