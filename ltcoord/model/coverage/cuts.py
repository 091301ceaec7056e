"""The inequalities of Bloom and Gallant (1994), and the search for those that some energies violate.

Plants can give energies e exactly when, for every set S of them, Σ_S e ≤ U(∅) − U(S), where U(S) is the expected
unserved energy with those plants alone.
"""

from dataclasses import dataclass, field

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.model.convolutions import IntervalConvolution
from ltcoord.model.dispatch import Output


@dataclass(frozen=True)
class Cut:
    """One inequality. It depends on the load and the fleet alone, so it stays valid when prices or hydro change.

    U is convex in the capacities. Where some vary, the cut is a tangent: Σ_S e ≤ limit + Σ gain · capacity.
    """

    interval: int
    plants: tuple[int, ...]
    gains_h: tuple[float, ...]
    limit_gwh: float = field(compare=False)
    spare_h: float = field(compare=False)  # the hours in which these plants could serve one more MW

    def slack_gwh(self, output: Output) -> float:
        gain_gwh = output.capacity_mw[:, self.interval] @ self.gains_h / 1e3 if self.gains_h else 0
        return float(self.limit_gwh + gain_gwh - output.energy_gwh[list(self.plants), self.interval].sum())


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
    interval: int, convolution: IntervalConvolution, energy_gwh: Floats, tolerance_gwh: float
) -> list[Cut]:
    """Cuts that one interval's energies violate, among the prefixes of two likely orders. The search is a heuristic."""
    running = np.flatnonzero((energy_gwh > tolerance_gwh / (1 + len(energy_gwh))) & (convolution.available_mw > 0))
    for find_order in (_by_load_factor, _by_tightness):
        order = find_order(convolution, 1e3 * energy_gwh, running)
        excess_gwh = np.cumsum(energy_gwh[order] - convolution.energy_mwh(order) / 1e3)
        if (violated := np.flatnonzero(excess_gwh > tolerance_gwh)).size:
            cuts = prefix_cuts(interval, convolution, order[: violated[-1] + 1])
            return [cuts[index] for index in violated]
    return []


def _by_load_factor(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
    running_share = energy_mwh[plants] / convolution.available_mw[plants] / convolution.hours
    return plants[np.argsort(-running_share.round(10), kind="stable")]


def _by_tightness(convolution: IntervalConvolution, energy_mwh: Floats, plants: Indices) -> Indices:
    """Next comes the plant whose energy is nearest to the most it could give there.

    Load factors alone misplace a large unit, as its outages can make the small one behind it run for longer.
    """
    fleets = [part.convolution.fleet for part in convolution.parts]
    residuals, left, order = next(convolution.residuals([])), plants, []
    floor_mwh = 1e-12 * convolution.load_mwh + 1e-100
    while left.size:
        parts = zip(residuals, fleets, strict=True)
        unserved_mwh = np.sum([each.at(np.append(0, fleet.capacity_mw[left])) for each, fleet in parts], axis=0)
        most_mwh = (1 - convolution.outage_rate[left]) * (unserved_mwh[0] - unserved_mwh[1:])
        plant = left[np.argmax((energy_mwh[left] / np.maximum(most_mwh, floor_mwh)).round(10))]
        residuals = tuple(
            residual.after(fleet.capacity_mw[plant], fleet.outage_rate[plant])
            for residual, fleet in zip(residuals, fleets, strict=True)
        )
        left = left[left != plant]
        order.append(plant)
    return np.array(order, dtype=np.intp)
