"""The convolution of one interval, in which the fleet can change from day to day."""

import copy
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, Indices
from pecurve import Convolution, Fleet, LoadDurationCurve
from pecurve.convolution import Residual

_SLIVER = 1e-7  # of the peak


class Part(NamedTuple):
    """The spans of an interval that have the same fleet, and that fleet against their load."""

    spans: Indices
    span_h: Floats
    convolution: Convolution


class IntervalConvolution:
    """The sum over an interval's parts. Their fleets are the plants, and then the minimum outputs of units.

    Those are loaded before any order of plants, so "the load" here is what they leave.
    """

    def __init__(self, parts: list[Part], plant_count: int, varying: Indices, varying_mw: Floats) -> None:
        """The capacity of some plants varies with the plan. Here it is `varying_mw`, less any maintenance."""
        self.parts, self.varying, self.varying_mw = parts, varying, varying_mw
        convolutions = [part.convolution for part in parts]
        self.must_run: Indices = np.arange(plant_count, len(convolutions[0].fleet))
        hours = [each.load.hours for each in convolutions]
        self.hours, self.peak_mw = sum(hours), max(each.load.peak_mw for each in convolutions)
        self.outage_rate = convolutions[0].fleet.outage_rate[:plant_count]
        self.capacity_mw: Floats = np.max([each.fleet.capacity_mw for each in convolutions], axis=0)[:plant_count]
        mean_mw = np.divide(hours, self.hours) @ [each.fleet.available_mw for each in convolutions]
        self.available_mw: Floats = mean_mw[:plant_count]
        self.must_run_mw: Floats = mean_mw[plant_count:]

    def resized(self, varying_mw: Floats) -> "IntervalConvolution":
        """A capacity of 0 becomes a sliver, so that the plant keeps its place and its slope."""
        if not self.varying.size:
            return self
        varying_mw = np.maximum(varying_mw, _SLIVER * self.peak_mw + 1e-100)
        factor = np.ones(len(self.capacity_mw) + len(self.must_run))
        factor[self.varying] = varying_mw / self.varying_mw
        parts = [
            part._replace(convolution=part.convolution.resized(factor * part.convolution.fleet.capacity_mw))
            for part in self.parts
        ]
        return IntervalConvolution(parts, len(self.capacity_mw), self.varying, varying_mw)

    def within(self, spans: Indices) -> "IntervalConvolution":
        """The parts that lie in these spans."""
        parts = [part for part in self.parts if part.spans[0] in spans]
        return IntervalConvolution(parts, len(self.capacity_mw), self.varying, self.varying_mw)

    def alone(self) -> list["IntervalConvolution"]:
        """For each plant, a convolution for an order of that plant alone. Most share the loading of the minima."""
        behind, unit = copy.copy(self), self.parts[0].convolution.fleet.unit
        behind.parts = [part._replace(convolution=part.convolution.behind(self.must_run)) for part in self.parts]
        behind.must_run = self.must_run[:0]
        return [self if has_minimum else behind for has_minimum in np.isin(unit, unit[self.must_run])]

    def gains_h(self, order: Indices) -> Floats:
        """Prefixes × the varying plants: how much more the prefix would serve for one more MW of each."""
        gains_h, whole = np.zeros((len(order) + 1, len(self.varying))), self._whole(order)
        numbers = np.flatnonzero(np.isin(self.varying, order))
        places = [
            (number, plant, np.argmax(order == plant) + 1) for number in numbers for plant in [self.varying[number]]
        ]
        for convolution in (part.convolution for part in self.parts):
            marginal_h = cache(partial(convolution.marginal_h, whole))
            for number, plant, place in places:
                hours = marginal_h(plant if self.outage_rate[plant] else None)[len(self.must_run) + place :]
                gains_h[place:, number] += hours * convolution.fleet.capacity_mw[plant] / self.varying_mw[number]
        return gains_h

    @cached_property
    def load_mwh(self) -> float:
        return float(self.unserved_mwh([])[0])

    @cached_property
    def load_h(self) -> float:
        """The hours in which one more MW of load would need a plant: all but those of a surplus."""
        return float(self.hours_without_spare([])[0])

    @cached_property
    def must_run_served_mwh(self) -> float:
        return sum(part.convolution.load.energy_mwh for part in self.parts) - self.load_mwh

    @cached_property
    def mean(self) -> Convolution:
        """The whole load against the mean fleet, minimum outputs last. It is exact only if there is one part."""
        convolutions, fleet = [part.convolution for part in self.parts], self.parts[0].convolution.fleet
        hours = [each.load.hours for each in convolutions]
        mean_mw = np.average([each.fleet.capacity_mw for each in convolutions], axis=0, weights=hours)
        return Convolution(
            LoadDurationCurve.joined(each.load for each in convolutions), Fleet(mean_mw, fleet.outage_rate, fleet.unit)
        )

    def unserved_mwh(self, order: ArrayLike) -> Floats:
        """Before the first plant and after each one, as are the hours below."""
        return self._sum(Convolution.unserved_mwh, order)

    def energy_mwh(self, order: ArrayLike) -> Floats:
        return -np.diff(self.unserved_mwh(order))

    def hours_without_spare(self, order: ArrayLike) -> Floats:
        return self._sum(Convolution.hours_without_spare, order)

    def hours_short(self, order: ArrayLike) -> Floats:
        return self._sum(Convolution.hours_short, order)

    def hours_run(self, order: ArrayLike, plant: int, weights: Floats) -> Floats:
        """The hours for which one more MW of a plant would run behind each prefix, with a weight on each span."""
        return self._sum(lambda each, units: each.hours_short(units, plant), order, weights)

    def hours_idle(self, order: ArrayLike, plant: int, weights: Floats) -> Floats:
        """Likewise, the hours in which the plant is available and the prefix has a MW to spare."""
        up = 1 - self.outage_rate[plant]
        return self._sum(
            lambda each, units: up * each.load.hours - each.hours_without_spare(units, plant), order, weights
        )

    def shortfall_h(self) -> float:
        return sum(part.convolution.shortfall_h() for part in self.parts)

    def residuals(self, order: ArrayLike) -> Iterator[tuple[Residual, ...]]:
        """Those of the parts, before the first plant and after each one."""
        every = zip(*(part.convolution.residuals(self._whole(order)) for part in self.parts), strict=True)
        return islice(every, len(self.must_run), None)

    def _whole(self, order: ArrayLike) -> Indices:
        return np.append(self.must_run, np.asarray(order, dtype=np.intp))

    def _sum(
        self, along: Callable[[Convolution, Indices], Floats], order: ArrayLike, weights: Floats | None = None
    ) -> Floats:
        total = np.zeros(len(self.must_run) + np.size(order) + 1)
        for spans, span_h, convolution in self.parts:
            if weight := 1.0 if weights is None else np.average(weights[spans], weights=span_h):
                total += weight * along(convolution, self._whole(order))
        return total[len(self.must_run) :]
