"""The order in which a solution loads the plants, and the points of the power–energy curve along that order."""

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
from ltcoord.system.plants import IntervalSupply
from pecurve import PowerEnergyCurve, stack_slices

_STEPS_TO_PEAK = 30  # a large hydro plant or trade taken in one step would hide the curve's shape
_LEAST_LOAD = 1e-9  # of a mean interval's demand: an interval with less load has no curve
_LEAST_ENERGY = 1e-9  # of the interval's load: a plant that gives less does not run
_SAME_PRICE = 1e-4  # of the typical price: plants whose prices are closer are ordered by load factor
_FLAT_DISCOUNT = 1e-3  # of the typical price: more than `_SAME_PRICE`, so that what runs flat is loaded first
_LOAD_FACTOR_DIGITS = 8  # load factors that agree to so many decimals are equal, so that rounding decides no order


@dataclass(frozen=True)
class Slice:
    """A horizontal band of an interval's generation duration curve, which one plant fills."""

    interval: int
    plant: int
    height_mw: float
    energy_gwh: float  # its area


class PlacedCurve(NamedTuple):
    """A power–energy curve, and the power that runs flat under it."""

    curve: PowerEnergyCurve
    base_mw: float


@dataclass(frozen=True, kw_only=True)
class Loading:
    """One interval's plants in their order, and the points of its power–energy curve."""

    interval: int
    # By place in the order.
    order: Indices  # the plant
    available_mw: Floats
    energy_mwh: Floats
    # By point.
    power_mw: Floats  # the cumulative available power
    unserved_mwh: Floats
    price_step: Floats  # how much dearer energy gets there, as a share of the typical price

    @cached_property
    def slices(self) -> list[Slice]:
        """The slices in which the plants give their energies, on the polygon through the points, from the bottom."""
        if not self.order.size:
            return []
        served_mwh = self.unserved_mwh[0] - self.unserved_mwh
        stack = stack_slices(self.power_mw, served_mwh, self.available_mw, self.energy_mwh)
        return [Slice(self.interval, int(self.order[place]), mw, mwh / 1e3) for place, mw, mwh in stack]


def loadings(system: System, dispatch: LoadDispatch, solution: Solution) -> list[Loading]:
    """Each interval's loading in a solution. A plant's price is the cost of its energy, with every limit priced in."""
    price = solution.multipliers(dispatch.supply) / system.scales.price_per_gwh
    energy_mwh = 1e3 * solution[dispatch.energy_gwh]
    convolutions = list(map(IntervalConvolution.resized, system.plants.one_bus, solution[dispatch.capacity_mw].T))
    return [
        _loading(system, interval, convolution, price[:, interval], energy_mwh[:, interval])
        for interval, convolution in enumerate(convolutions)
    ]


def grid_slices(system: System, dispatch: LoadDispatch, solution: Solution) -> list[Slice]:
    """One slice for each plant, the longest first. It lasts while the plants before it leave its zone short."""
    plants = system.plants
    price = solution.multipliers(dispatch.supply) / system.scales.price_per_gwh
    energy_mwh = 1e3 * solution[dispatch.energy_gwh]
    slices = []
    for interval, grid in enumerate(plants.convolutions_at(solution[dispatch.capacity_mw])):
        own_mwh = energy_mwh[:, interval]
        order = merit_order(system, grid, price[:, interval], own_mwh)
        order = order[own_mwh[order] > _LEAST_ENERGY * grid.load_mwh]
        needed_h = grid.zone_hours_without_spare(order)[plants.zone[order], np.arange(len(order))]
        duration_h = np.maximum(needed_h, own_mwh[order] / grid.available_mw[order])
        for place in np.argsort(-duration_h.round(_LOAD_FACTOR_DIGITS), kind="stable"):
            plant = int(order[place])
            if not plants.is_tier[plant]:
                slices.append(Slice(interval, plant, own_mwh[plant] / duration_h[place], own_mwh[plant] / 1e3))
    return slices


def _loading(
    system: System, interval: int, convolution: IntervalConvolution, price: Floats, energy_mwh: Floats
) -> Loading:
    """Order one interval's plants, and convolve them in that order. Prices are shares of the typical price.

    A plant that does not run comes last, whatever its price, and one that runs flat comes first.
    """
    emergency_price = system.demand.emergency_price_per_gwh[interval] / system.scales.price_per_gwh
    runs = energy_mwh > _LEAST_ENERGY * convolution.load_mwh
    price = np.where(runs, np.minimum(price, emergency_price), emergency_price)
    price[system.plants.runs_flat] = price.min(initial=0) - _FLAT_DISCOUNT
    order = merit_order(system, convolution, price, energy_mwh)
    step_after_plant = np.abs(np.diff(price[order], append=emergency_price))

    power_mw = [0.0]
    unserved_mwh = [convolution.load_mwh]
    price_step = [0.0]
    residuals = pairwise(convolution.residuals(order))
    for plant, step, (before, after) in zip(order, step_after_plant, residuals, strict=True):
        shares = _inner_shares(system, convolution, plant)
        unserved_while_up_mwh = sum(
            residual.at(shares * part.convolution.fleet.capacity_mw[plant])
            for residual, part in zip(before, convolution.parts, strict=True)
        )
        outage_rate = convolution.outage_rate[plant]
        unserved_mwh.extend(outage_rate * unserved_mwh[-1] + (1 - outage_rate) * unserved_while_up_mwh)
        unserved_mwh.append(float(sum(residual.at() for residual in after)))
        power_mw.extend(power_mw[-1] + np.append(shares, 1) * convolution.available_mw[plant])
        price_step.extend(np.append(np.zeros(len(shares)), step))
    return Loading(
        interval=interval,
        order=order,
        available_mw=convolution.available_mw[order],
        energy_mwh=energy_mwh[order],
        power_mw=np.array(power_mw),
        unserved_mwh=np.array(unserved_mwh),
        price_step=np.array(price_step),
    )


def merit_order(system: System, convolution: IntervalSupply, price: Floats, energy_mwh: Floats) -> Indices:
    """The available plants by rising price; at the same price, by falling load factor, and then by size and number."""
    has_load = convolution.load_mwh > _LEAST_LOAD * 1e3 * system.scales.energy_gwh
    plants = np.flatnonzero((convolution.available_mw > 0) & has_load)
    plants = plants[np.argsort(price[plants], kind="stable")]
    price_tier = np.cumsum(np.diff(price[plants], prepend=-np.inf) > _SAME_PRICE)
    load_factor = (energy_mwh[plants] / convolution.available_mw[plants] / convolution.hours).round(_LOAD_FACTOR_DIGITS)
    return plants[np.lexsort((plants, convolution.capacity_mw[plants], -load_factor, price_tier))]


def _inner_shares(system: System, convolution: IntervalConvolution, plant: int) -> Floats:
    """The shares of a plant's capacity, between 0 and 1, at which the curve gets a point. A thermal block has none."""
    if system.plants.kinds[plant] == "thermal":
        return np.zeros(0)
    share_of_peak = convolution.capacity_mw[plant] / convolution.peak_mw
    step_count = int(min(share_of_peak, 1) * _STEPS_TO_PEAK + 0.5)
    share_under_peak = min(1 / share_of_peak, 1)
    return np.linspace(0, share_under_peak, step_count + 1)[1:-1]
