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


@dataclass(frozen=True)
class Cut:
    """One inequality. It depends on the load and the fleet alone, so it stays valid when prices or hydro change.

    U is convex in the capacities. Where some vary, the cut is a tangent: Σ_S e ≤ limit + Σ gain · capacity.
    """

    interval: int  # its number in the horizon
    plants: tuple[int, ...]
    gains_h: tuple[float, ...]
    limit_gwh: float = field(compare=False)
    spare_h: float = field(compare=False)  # the hours in which these plants could serve one more MW

    def slack_gwh(self, output: Output) -> float:
        column = self.interval - output.window.first
        gain_gwh = output.capacity_mw[:, column] @ self.gains_h / 1e3 if self.gains_h else 0
        return float(self.limit_gwh + gain_gwh - output.energy_gwh[list(self.plants), column].sum())

    def is_in(self, window: Window) -> bool:
        return window.first <= self.interval < window.stop

    def as_row(self) -> list[Any]:
        """Fit for JSON. Each plant is a bit."""
        plants = f"{sum(1 << plant for plant in self.plants):x}"
        return [self.interval, plants, list(self.gains_h), self.limit_gwh, self.spare_h]

    @classmethod
    def from_row(cls, interval: int, bits: str, gains_h: list[float], limit_gwh: float, spare_h: float = 0) -> "Cut":
        plants = (plant for plant, bit in enumerate(reversed(f"{int(bits, 16):b}")) if bit == "1")
        return cls(interval, tuple(plants), tuple(gains_h), limit_gwh, spare_h)


def prefix_cuts(interval: int, convolution: IntervalConvolution, order: Indices) -> list[Cut]:
    """The cuts of the first plant in a loading order, of the first two, and so on."""
    unserved_mwh, short_h = convolution.unserved_mwh(order), convolution.hours_without_spare(order)
    gains_h = convolution.hours * (convolution.gains_h(order) / convolution.hours).round(10)
    limit_gwh = (unserved_mwh[0] - unserved_mwh - gains_h @ convolution.varying_mw) / 1e3
    return [
        Cut(
            interval,
            tuple(sorted(order[:count].tolist())),
            tuple(gains_h[count].tolist()),
            limit_gwh[count],
            short_h[0] - short_h[count],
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
    guides = [(_by_load_factor, recent_gwh), (_by_load_factor, energy_gwh), (_by_tightness, energy_gwh)]
    for find_order, guide_gwh in guides:
        if guide_gwh is None:
            continue
        running = np.flatnonzero((guide_gwh > tolerance_gwh / (1 + len(guide_gwh))) & (convolution.available_mw > 0))
        order = find_order(convolution, 1e3 * guide_gwh, running)
        excess_gwh = np.cumsum(energy_gwh[order] - convolution.energy_mwh(order) / 1e3)
        if (violated := np.flatnonzero(excess_gwh > tolerance_gwh)).size:
            cuts = prefix_cuts(interval, convolution, order[: violated[-1] + 1])
            return [cuts[index] for index in violated]
    return []


def merit_cuts(
    interval: int,
    convolution: IntervalConvolution,
    merit_order: Indices,
    fixed: Indices,
    energy_gwh: Floats,
    tolerance_gwh: float,
) -> list[Cut]:
    """A cut for each prefix of the merit order, with those plants of fixed energy that could not give it behind it."""
    loaded, ends = _Loaded(convolution), []
    for plant in merit_order:
        loaded.add(plant)
        while (is_due := loaded.tightness(fixed, 1e3 * energy_gwh) > 1).any():
            for each in fixed[is_due]:
                loaded.add(each)
            fixed = fixed[~is_due]
        ends.append(len(loaded.order) - 1)
    order = np.array(loaded.order, dtype=np.intp)
    cuts, served_gwh = prefix_cuts(interval, convolution, order), np.cumsum(convolution.energy_mwh(order)) / 1e3
    # Under the base load, the cuts of single plants say as much; and beyond the peak, that of them all.
    idle_gwh = np.cumsum(convolution.available_mw[order]) * convolution.hours / 1e3 - served_gwh
    return [cuts[end] for end in ends if min(idle_gwh[end], served_gwh[-1] - served_gwh[end]) > tolerance_gwh]


def _by_load_factor(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
    running_share = energy_mwh[plants] / convolution.available_mw[plants] / convolution.hours
    return plants[np.argsort(-running_share.round(10), kind="stable")]


def _by_tightness(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
    """Next comes the plant whose energy is nearest to the most it could give there.

    Load factors alone misplace a large unit, as its outages can make the small one behind it run for longer.
    """
    loaded, left = _Loaded(convolution), plants
    while left.size:
        plant = left[np.argmax(loaded.tightness(left, energy_mwh).round(10))]
        loaded.add(plant)
        left = left[left != plant]
    return np.array(loaded.order, dtype=np.intp)


class _Loaded:
    """An order that grows plant by plant. Blocks count as units here, which is near enough to choose an order."""

    def __init__(self, convolution: IntervalConvolution) -> None:
        self._convolution, self._fleets = convolution, [part.convolution.fleet for part in convolution.parts]
        self._residuals, self.order = next(convolution.residuals([])), list[int]()

    def add(self, plant: int) -> None:
        parts = zip(self._residuals, self._fleets, strict=True)
        self._residuals = tuple(each.after(fleet.capacity_mw[plant], fleet.outage_rate[plant]) for each, fleet in parts)
        self.order.append(plant)

    def tightness(self, plants: Indices, energy_mwh: Floats) -> Floats:
        """Each one's energy, as a share of what it could give if it came next."""
        parts = zip(self._residuals, self._fleets, strict=True)
        unserved_mwh = np.sum([each.at(np.append(0, fleet.capacity_mw[plants])) for each, fleet in parts], axis=0)
        most_mwh = (1 - self._convolution.outage_rate[plants]) * (unserved_mwh[0] - unserved_mwh[1:])
        return energy_mwh[plants] / np.maximum(most_mwh, 1e-12 * self._convolution.load_mwh + 1e-100)
