"""The order in which a solution loads the plants, and the convolution along it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Solution
from ltcoord.system import System
from ltcoord.system.convolution import IntervalConvolution
from pecurve import PowerEnergyCurve, stack_slices

_STEPS_TO_PEAK = 30  # a large hydro plant or trade taken in one step would hide the curve's shape


@dataclass(frozen=True)
class Slice:
    interval: int
    plant: int
    height_mw: float
    energy_gwh: float


class PlacedCurve(NamedTuple):
    curve: PowerEnergyCurve
    base_mw: float  # the power that lies under it


@dataclass(frozen=True)
class Loading:
    """One interval's plants in their order, and the points of its power–energy curve."""

    interval: int
    order: Indices
    available_mw: Floats  # of each plant in the order
    energy_mwh: Floats  # likewise
    power_mw: Floats  # cumulative available power, at each point
    unserved_mwh: Floats  # likewise
    price_step: Floats  # likewise: how much dearer energy gets there, as a share of the typical price

    @cached_property
    def slices(self) -> list[Slice]:
        """Where the plants run on the polygon through the points."""
        if not self.order.size:
            return []
        served_mwh = self.unserved_mwh[0] - self.unserved_mwh
        stack = stack_slices(self.power_mw, served_mwh, self.available_mw, self.energy_mwh)
        return [Slice(self.interval, int(self.order[place]), mw, mwh / 1e3) for place, mw, mwh in stack]


def loadings(system: System, dispatch: LoadDispatch, solution: Solution) -> list[Loading]:
    """Order the plants by their cost, with every limit priced in, and those of equal cost by load factor."""
    price = solution.multipliers(dispatch.supply) / system.scales.price_per_gwh
    energy_mwh, convolutions = (
        1e3 * solution[dispatch.energy_gwh],
        system.plants.convolutions_at(solution[dispatch.capacity_mw]),
    )
    return [
        _loading(system, interval, convolution, price[:, interval], energy_mwh[:, interval])
        for interval, convolution in enumerate(convolutions)
    ]


def _loading(
    system: System, interval: int, convolution: IntervalConvolution, price: Floats, energy_mwh: Floats
) -> Loading:
    available_mw, load_mwh = convolution.available_mw, convolution.load_mwh
    emergency_price = system.demand.emergency_price_per_gwh[interval] / system.scales.price_per_gwh
    plants = np.flatnonzero((available_mw > 0) & (load_mwh > 1e-6 * system.scales.energy_gwh))
    price = np.where(energy_mwh > 1e-9 * load_mwh, np.minimum(price, emergency_price), emergency_price)
    price[system.plants.runs_flat] = price.min(initial=0) - 1e-3
    plants = plants[np.argsort(price[plants], kind="stable")]
    tier = np.cumsum(np.diff(price[plants], prepend=-np.inf) > 1e-4)
    running_share = energy_mwh[plants] / available_mw[plants] / convolution.hours
    order = plants[np.lexsort((plants, convolution.capacity_mw[plants], -running_share.round(8), tier))]

    power_mw, unserved_mwh, price_step = [0.0], [load_mwh], [0.0]
    steps = np.abs(np.diff(price[order], append=emergency_price))
    for plant, step, (before, after) in zip(order, steps, pairwise(convolution.residuals(order)), strict=True):
        shares = np.zeros(0)
        if system.plants.kinds[plant] != "thermal":
            reach = convolution.capacity_mw[plant] / convolution.peak_mw
            shares = np.linspace(0, min(1 / reach, 1), int(min(reach, 1) * _STEPS_TO_PEAK + 0.5) + 1)[1:-1]
        parts = zip(before, convolution.parts, strict=True)
        while_up_mwh = sum(each.at(shares * part.convolution.fleet.capacity_mw[plant]) for each, part in parts)
        outage_rate = convolution.outage_rate[plant]
        unserved_mwh += list(outage_rate * unserved_mwh[-1] + (1 - outage_rate) * while_up_mwh)
        unserved_mwh.append(float(sum(each.at() for each in after)))
        power_mw += list(power_mw[-1] + np.append(shares, 1) * available_mw[plant])
        price_step += [0.0] * len(shares) + [step]
    points = np.array(power_mw), np.array(unserved_mwh), np.array(price_step)
    return Loading(interval, order, available_mw[order], energy_mwh[order], *points)
