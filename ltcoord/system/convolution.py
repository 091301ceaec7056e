"""The convolution of the plants' outages with the load of one interval, in which the fleet can change from day to day.

An `order` lists plants by number, as they are loaded. Its prefixes are no plant, the first plant, the first two, and so
on, so an array by prefix is one longer than the order.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, Indices
from pecurve import Convolution, Fleet, LoadDurationCurve
from pecurve.residual import Residual

_LEAST_CAPACITY = 1e-7  # of the peak: a plant with less would lose its place in an order, and its slope
_LEAST_CAPACITY_MW = 1e-100  # keeps that capacity above 0 in an interval with no load


def at_least_a_sliver(capacity_mw: Floats, peak_mw: float) -> Floats:
    return np.maximum(capacity_mw, _LEAST_CAPACITY * peak_mw + _LEAST_CAPACITY_MW)


class Part(NamedTuple):
    """The spans of an interval that have the same fleet, and the convolution of that fleet with their load."""

    spans: Indices
    span_h: Floats
    convolution: Convolution


class IntervalConvolution:
    """The expected energies and hours of an interval, each summed over its parts.

    A part's fleet lists the plants, and then the minimum outputs of units. Those minima are loaded before any order of
    plants, so "the load" here is what they leave.
    """

    def __init__(
        self,
        parts: list[Part],
        plant_count: int,
        varying: Indices,
        varying_mw: Floats,
        *,
        minima_are_loaded: bool = False,
    ) -> None:
        """`varying` are the plants whose capacity depends on the plan. Here it is `varying_mw`, less any maintenance.

        If `minima_are_loaded`, the parts' convolutions already begin behind the minimum outputs.
        """
        loads = [part.convolution.load for part in parts]
        fleets = [part.convolution.fleet for part in parts]
        part_h = [load.hours for load in loads]
        self.parts = parts
        self.varying = varying
        self.varying_mw = varying_mw
        self.hours = sum(part_h)
        self.peak_mw = max(load.peak_mw for load in loads)
        self.outage_rate = fleets[0].outage_rate[:plant_count]
        self.capacity_mw: Floats = np.max([fleet.capacity_mw for fleet in fleets], axis=0)[:plant_count]

        mean_available_mw = np.divide(part_h, self.hours) @ [fleet.available_mw for fleet in fleets]
        self.available_mw: Floats = mean_available_mw[:plant_count]
        self.must_run_mw: Floats = mean_available_mw[plant_count:]
        # The minimum outputs that are loaded before each order, by their numbers in the fleet.
        self.must_run: Indices = np.arange(plant_count, plant_count if minima_are_loaded else len(fleets[0]))
        self._minima_are_loaded = minima_are_loaded

    def resized(self, varying_mw: Floats) -> "IntervalConvolution":
        """The convolution with other capacities of the varying plants. A capacity of 0 is raised to a sliver."""
        if not self.varying.size:
            return self
        varying_mw = at_least_a_sliver(varying_mw, self.peak_mw)
        factor = np.ones(len(self.parts[0].convolution.fleet))
        factor[self.varying] = varying_mw / self.varying_mw
        parts = [
            part._replace(convolution=part.convolution.resized(factor * part.convolution.fleet.capacity_mw))
            for part in self.parts
        ]
        return self._with(parts, varying_mw, self._minima_are_loaded)

    def within(self, spans: Indices) -> "IntervalConvolution":
        """The convolution of only those parts that lie in these spans."""
        parts = [part for part in self.parts if part.spans[0] in spans]
        return self._with(parts, self.varying_mw, self._minima_are_loaded)

    def alone(self) -> list["IntervalConvolution"]:
        """For each plant, a convolution that is quick for an order of that plant alone.

        Most plants share one in which the minimum outputs are loaded once and for all. A plant that fails together
        with one of the minima cannot.
        """
        parts = [part._replace(convolution=part.convolution.behind(self.must_run)) for part in self.parts]
        behind_minima = self._with(parts, self.varying_mw, minima_are_loaded=True)
        unit = self.parts[0].convolution.fleet.unit
        return [self if has_minimum else behind_minima for has_minimum in np.isin(unit, unit[self.must_run])]

    def each_first(self, plants: Indices) -> tuple[Floats, Floats, Floats]:
        """For each of these plants, if it came first: its energy in MWh, its spare hours, and its own `gains_h`."""
        alone = self.alone()
        figures = np.zeros((3, len(self.capacity_mw)))
        for convolution in set(alone) - {self}:
            for part in convolution.parts:
                of_part = np.array(part.convolution.each_first())[:, : len(self.capacity_mw)]
                of_part[2, self.varying] *= part.convolution.fleet.capacity_mw[self.varying] / self.varying_mw
                figures += of_part
        for plant in plants:
            if alone[plant] is self:  # a block of a unit with a minimum output, whose capacity never varies
                figures[:2, plant] = self.energy_mwh([plant])[0], -np.diff(self.hours_without_spare([plant]))[0]
        energy_mwh, spare_h, gain_h = figures[:, plants]
        return energy_mwh, spare_h, gain_h

    @cached_property
    def load_mwh(self) -> float:
        """The energy of the load that the minimum outputs leave."""
        return float(self.unserved_mwh([])[0])

    @cached_property
    def load_h(self) -> float:
        """The hours in which one more MW of load would need a plant: all but those of a surplus."""
        return float(self.hours_without_spare([])[0])

    @cached_property
    def must_run_served_mwh(self) -> float:
        """The energy of the minimum outputs that the load takes."""
        return sum(part.convolution.load.energy_mwh for part in self.parts) - self.load_mwh

    @cached_property
    def mean(self) -> Convolution:
        """The whole load against the mean fleet, minimum outputs last. It is exact only if there is one part."""
        loads = [part.convolution.load for part in self.parts]
        fleets = [part.convolution.fleet for part in self.parts]
        part_h = [load.hours for load in loads]
        mean_mw = np.average([fleet.capacity_mw for fleet in fleets], axis=0, weights=part_h)
        return Convolution(LoadDurationCurve.joined(loads), Fleet(mean_mw, fleets[0].outage_rate, fleets[0].unit))

    def unserved_mwh(self, order: ArrayLike) -> Floats:
        """By prefix: the expected unserved energy."""
        return self._sum_over_parts(Convolution.unserved_mwh, order)

    def unserved_without_minima_mwh(self, order: Indices) -> Floats:
        """Likewise, if no unit had a minimum output."""
        return np.sum([part.convolution.unserved_mwh(order) for part in self.parts], axis=0)

    def energy_mwh(self, order: ArrayLike) -> Floats:
        """The expected energy of each plant in the order."""
        return -np.diff(self.unserved_mwh(order))

    def hours_without_spare(self, order: ArrayLike) -> Floats:
        """By prefix: the expected hours in which one more MW of load would go unserved."""
        return self._sum_over_parts(Convolution.hours_without_spare, order)

    def zone_hours_without_spare(self, order: ArrayLike) -> Floats:
        """Those hours by zone, of which there is one, and by prefix."""
        return self.hours_without_spare(order)[None]

    def hours_short(self, order: ArrayLike) -> Floats:
        """By prefix: the expected hours in which some load goes unserved, so that one more firm MW would run."""
        return self._sum_over_parts(Convolution.hours_short, order)

    def hours_run(self, order: Indices, weights: Floats) -> Floats:
        """By plant and span: Σ weight × the hours in which it is up and some load goes unserved.

        The weights are by prefix, and the sum is over the prefixes that hold the plant. The order has every plant.
        """
        return self._by_plant_and_span(Convolution.weighted_hours_run, order, weights)

    def hours_idle(self, order: Indices, weights: Floats) -> Floats:
        """Likewise: Σ weight × the hours in which it is up and the prefix has a MW to spare, over the others."""
        return self._by_plant_and_span(Convolution.weighted_hours_idle, order, weights)

    def gains_h(self, order: Indices) -> Floats:
        """By prefix and varying plant: how many more MWh the prefix would serve for one more MW of that plant."""
        is_loaded = np.cumsum(np.append(-1, order)[:, None] == self.varying, axis=0) > 0
        columns = np.flatnonzero(is_loaded[-1])
        plants = self.varying[columns]
        gains_h = np.zeros(is_loaded.shape)
        if not plants.size:
            return gains_h
        for part in self.parts:
            run_h = part.convolution.marginal_h_of_each(plants, self._after_minima(order))[len(self.must_run) :]
            gains_h[:, columns] += run_h * part.convolution.fleet.capacity_mw[plants] / self.varying_mw[columns]
        return gains_h * is_loaded

    def shortfall_h(self) -> float:
        """The loss-of-load expectation: the hours in which all the available capacity is below the load."""
        return sum(part.convolution.shortfall_h() for part in self.parts)

    def residuals(self, order: ArrayLike, reach_mw: float = math.inf) -> Iterator[tuple[Residual, ...]]:
        """By prefix and part: the unserved energy, as a function of further firm power up to `reach_mw`."""
        by_part = [part.convolution.residuals(self._after_minima(order), reach_mw) for part in self.parts]
        return islice(zip(*by_part, strict=True), len(self.must_run), None)

    def _with(self, parts: list[Part], varying_mw: Floats, minima_are_loaded: bool) -> "IntervalConvolution":
        """A convolution of the same plants, from other parts."""
        plant_count = len(self.capacity_mw)
        return IntervalConvolution(parts, plant_count, self.varying, varying_mw, minima_are_loaded=minima_are_loaded)

    def _after_minima(self, order: ArrayLike) -> Indices:
        """The whole order that a part loads: the minimum outputs, and then these plants."""
        return np.append(self.must_run, np.asarray(order, dtype=np.intp))

    def _sum_over_parts(self, quantity: Callable[[Convolution, Indices], Floats], order: ArrayLike) -> Floats:
        """By prefix: the sum of the parts' quantities."""
        whole_order = self._after_minima(order)
        total = np.zeros(len(whole_order) + 1)
        for part in self.parts:
            total += quantity(part.convolution, whole_order)
        return total[len(self.must_run) :]

    def _by_plant_and_span(
        self, hours: Callable[[Convolution, Floats, Indices], Floats], order: Indices, weights: Floats
    ) -> Floats:
        """Each part's weighted hours of each plant, shared among its spans by their lengths."""
        spans = np.sort(np.concatenate([part.spans for part in self.parts]))
        whole_weights = np.append(np.zeros(len(self.must_run)), weights)
        by_place = np.zeros((len(order), len(spans)))
        for part in self.parts:
            part_h = hours(part.convolution, whole_weights, self._after_minima(order))[len(self.must_run) :]
            by_place[:, spans.searchsorted(part.spans)] = np.outer(part_h, part.span_h / part.span_h.sum())
        return by_place[np.argsort(order)]
