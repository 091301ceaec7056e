"""The order in which a solution loads the plants, and the convolution along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.model.dispatch import Dispatch
from ltcoord.model.system import System
from ltcoord.nlp import Solution
from pecurve import stack_slices

_HYDRO_STEPS_TO_PEAK = 30  # a large plant taken in one step would hide the curve's shape


@dataclass(frozen=True)
class Slice:
    interval: int
    plant: int
    height_mw: float
    energy_gwh: float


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


def loadings(system: System, dispatch: Dispatch, solution: Solution) -> list[Loading]:
    """Order the plants by their cost, with every limit priced in, and those of equal cost by load factor."""
    price = solution.multipliers(dispatch.supply) / system.price_scale_per_gwh
    energy_mwh = 1e3 * solution[dispatch.energy_gwh]
    return [
        _loading(system, interval, price[:, interval], energy_mwh[:, interval])
        for interval in range(len(system.intervals))
    ]


def _loading(system: System, interval: int, price: Floats, energy_mwh: Floats) -> Loading:
    fleet, convolution = system.fleet, system.convolutions[interval]
    load, emergency_price = convolution.load, system.emergency_price_per_gwh[interval] / system.price_scale_per_gwh
    plants = np.flatnonzero((fleet.available_mw > 0) & (load.energy_mwh > 0))
    price = np.where(energy_mwh > 1e-9 * load.energy_mwh, np.minimum(price, emergency_price), emergency_price)
    plants = plants[np.argsort(price[plants], kind="stable")]
    tier = np.cumsum(np.diff(price[plants], prepend=-np.inf) > 1e-4)
    running_share = energy_mwh[plants] / fleet.available_mw[plants] / load.hours
    order = plants[np.lexsort((plants, fleet.capacity_mw[plants], -running_share.round(8), tier))]

    residual = convolution.unloaded
    power_mw, unserved_mwh, price_step = [0.0], [float(residual.at())], [0.0]
    for plant, step in zip(order, np.abs(np.diff(price[order], append=emergency_price)), strict=True):
        inner_mw = np.zeros(0)
        if system.is_hydro[plant]:
            steps = int(min(fleet.capacity_mw[plant] / load.peak_mw, 1) * _HYDRO_STEPS_TO_PEAK + 0.5)
            inner_mw = np.linspace(0, min(fleet.capacity_mw[plant], load.peak_mw), steps + 1)[1:-1]
        unserved_mwh += list(residual.at(inner_mw))
        residual = residual.after(fleet.capacity_mw[plant], fleet.outage_rate[plant])
        unserved_mwh.append(float(residual.at()))
        power_mw += list(power_mw[-1] + np.append(inner_mw, fleet.available_mw[plant]))
        price_step += [0.0] * len(inner_mw) + [step]
    points = np.array(power_mw), np.array(unserved_mwh), np.array(price_step)
    return Loading(interval, order, fleet.available_mw[order], energy_mwh[order], *points)
