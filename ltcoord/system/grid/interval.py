"""The expected energies and hours of one interval with zones or tiers. It answers as `IntervalConvolution` does."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.system.convolution import IntervalConvolution, at_least_a_sliver
from ltcoord.system.grid.conditions import Conditions
from ltcoord.system.grid.islands import Island, buses
from ltcoord.system.grid.outages import count_moments, drawn_moments, every_moment, least_draws
from ltcoord.system.grid.sharing import Sharing
from ltcoord.system.grid.states import Loaded, States

_WIDER_TIE = 1e3  # hairs: enough to tell whether one more MW of a tie that is just full would be used


class IntervalGrid:
    """Its states are every step of the load with every set of outages if those are few, and otherwise a sample.

    Where a sample would be needed and no tie can bind, each island is convolved. The sample then serves only for flows
    and for the prices of limits in MW.
    """

    def __init__(
        self,
        parts: Sequence[Conditions],
        varying: Indices,
        varying_mw: Floats,
        *,
        most_enumerated: int,
        draws: int,
        seed: Sequence[int],
    ) -> None:
        """`varying` are the plants whose capacity depends on the plan. The counts are of the states of all parts."""
        part_h = np.array([part.load.hours.sum() for part in parts])
        plants = slice(parts[0].plant_count)
        self.parts = parts
        self.varying = varying
        self.varying_mw = varying_mw
        self.hours = float(part_h.sum())
        self.outage_rate = parts[0].fleet.outage_rate[plants]
        self.zone = parts[0].zone[plants]
        self._largest_mw = varying_mw
        self._seed = seed
        self._draws = [
            max(round(draws * h / self.hours), least_draws(part)) for h, part in zip(part_h, parts, strict=True)
        ]
        self.is_enumerated = sum(map(count_moments, parts)) <= max(most_enumerated, sum(self._draws))
        self.states = States.of(parts, list(map(every_moment, parts))) if self.is_enumerated else self._drawn(0)
        self.peak_mw = self.states.peak_mw
        self._last: tuple[bytes, Loaded] | None = None

        bus = None if self.is_enumerated else buses(parts)
        self.islands = (
            [] if bus is None else [Island(parts, bus == each, varying, varying_mw) for each in np.unique(bus)]
        )
        demand_mwh = np.sum([part.load.gross_mw @ part.load.hours for part in parts], axis=0)
        self.load_share: Floats = (
            demand_mwh / demand_mwh.sum() if demand_mwh.any() else np.full(len(demand_mwh), 1 / len(demand_mwh))
        )

    @property
    def is_sampled(self) -> bool:
        """Whether its energies depend on the draws."""
        return not (self.is_enumerated or self.islands)

    @property
    def is_certain(self) -> bool:
        """Whether it has one state, and no capacity varies."""
        return len(self.states.hours) == 1 and not self.varying.size

    @cached_property
    def available_mw(self) -> Floats:
        return self.states.size * (self.states.rated_mw @ self.states.hours) / self.hours

    @cached_property
    def capacity_mw(self) -> Floats:
        return self.states.size * self.states.rated_mw.max(axis=1)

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
        return self.unserved_without_minima_mwh(np.zeros(0, np.intp))[0] - self.load_mwh

    def resized(self, varying_mw: Floats) -> "IntervalGrid":
        """The grid with other capacities of the varying plants. A capacity of 0 is raised to a sliver."""
        if not self.varying.size:
            return self
        varying_mw = at_least_a_sliver(varying_mw, self.peak_mw)
        size = np.ones(len(self.zone))
        size[self.varying] = varying_mw / self._largest_mw
        other = self._with(replace(self.states, size=size))
        other.varying_mw = varying_mw
        other.islands = self.islands
        return other

    def redrawn(self, number: int) -> "IntervalGrid":
        """A sampled grid with its draws of this number. It has those of number 0 itself."""
        return self._with(replace(self._drawn(number), size=self.states.size))

    def on_one_bus(self) -> "IntervalGrid":
        """The grid as if its ties had no limits. Only its unserved energies have a meaning."""
        return self if len(self.islands) == 1 else self._with(self.states.on_one_bus())

    def within(self, spans: Indices) -> "IntervalGrid":
        """The grid in only those parts that lie in these spans. Only its unserved energies have a meaning."""
        is_within = np.array([part.spans[0] in spans for part in self.parts])
        other = self._with(self.states.chosen(is_within[self.states.part]))
        parts = [part for part in self.parts if part.spans[0] in spans]
        other.islands = [Island(parts, each.has_zone, self.varying, self._largest_mw) for each in self.islands]
        return other

    def alone(self) -> list["IntervalGrid"]:
        """For each plant, a grid that is quick for an order of that plant alone: this one is."""
        return [self] * len(self.zone)

    def each_first(self, plants: Indices) -> tuple[Floats, Floats, Floats]:
        """For each of these plants, if it came first: its energy in MWh, its spare hours, and its own `gains_h`."""
        figures = np.zeros((3, len(self.zone)))
        for island in self.islands:
            own = plants[(island.has_plant & ~island.is_tier)[plants]]
            figures[:, own] = island.behind(own[:0], self.varying_mw).each_first(own)
            figures[1, own] *= self.load_share @ island.has_zone
            for tier in plants[island.is_tier[plants]]:
                figures[:2, tier] = self.energy_mwh([tier])[0], -np.diff(self.hours_without_spare([tier]))[0]
        if not self.islands:
            for zone in np.unique(self.zone[plants]):
                own = plants[self.zone[plants] == zone]
                figures[:, own] = self._first_in_zone(zone, own)
            figures[2, self.varying] /= self.varying_mw
        energy_mwh, spare_h, gain_h = figures[:, plants]
        return energy_mwh, spare_h, gain_h

    def unserved_mwh(self, order: ArrayLike) -> Floats:
        """By prefix: the expected unserved energy."""
        if self.islands:
            return self._on_islands(IntervalConvolution.unserved_mwh, order).sum(axis=0)
        return self._loaded(order).unserved_mwh

    def unserved_without_minima_mwh(self, order: Indices) -> Floats:
        """Likewise, if no unit had a minimum output."""
        if self.islands:
            return self._on_islands(IntervalConvolution.unserved_without_minima_mwh, order).sum(axis=0)
        return replace(self.states, load_mw=self.states.load_mw + self.states.must_run_mw).loaded(order).unserved_mwh

    def energy_mwh(self, order: ArrayLike) -> Floats:
        """The expected energy of each plant in the order."""
        return -np.diff(self.unserved_mwh(order))

    def zone_hours_without_spare(self, order: ArrayLike) -> Floats:
        """By zone and prefix: the expected hours in which one more MW of load there would go unserved."""
        if self.islands:
            by_island = self._on_islands(IntervalConvolution.hours_without_spare, order)
            return np.transpose([island.has_zone for island in self.islands]) @ by_island
        return np.array([_above(level, self.states.hours, np.size(order)) for level in self._loaded(order).level])

    def hours_without_spare(self, order: ArrayLike) -> Floats:
        """By prefix: those hours for one more MW that is shared among the zones by their demand."""
        return self.load_share @ self.zone_hours_without_spare(order)

    def gains_h(self, order: Indices) -> Floats:
        """By prefix and varying plant: how many more MWh the prefix would serve for one more MW of that plant."""
        if self.islands:
            return self._on_islands(IntervalConvolution.gains_h, order).sum(axis=0)
        is_loaded = np.cumsum(np.append(-1, order)[:, None] == self.varying, axis=0) > 0
        gains_h = np.zeros(is_loaded.shape)
        for column in np.flatnonzero(is_loaded[-1]):
            plant = self.varying[column]
            up_h = self.states.hours * self.states.rated_mw[plant] / self._largest_mw[column]
            gains_h[:, column] = _above(self._loaded(order).level[self.zone[plant]], up_h, len(order))
        return gains_h * is_loaded

    def hours_run(self, order: Indices, weights: Floats) -> Floats:
        """By plant and span: Σ weight × the hours in which it is up and its zone is short.

        The weights are by prefix, and the sum is over the prefixes that hold the plant. The order has every plant.
        """
        level = self.states.loaded(order, strictly=True).level[self.zone]
        own_level = np.argsort(order)[:, None] + 1
        total = np.cumsum(np.append(0, weights))
        return self._by_span_while_up(total[np.maximum(level, own_level)] - total[own_level])

    def hours_idle(self, order: Indices, weights: Floats) -> Floats:
        """Likewise: Σ weight × the hours in which it is up and its zone has a MW to spare, over the other prefixes."""
        level = self._loaded(order).level[self.zone]
        own_level = np.argsort(order)[:, None] + 1
        total = np.cumsum(np.append(0, weights))
        return self._by_span_while_up(total[own_level] - total[np.minimum(level, own_level)])

    def rises_along_ties(self, order: Indices, weights: Floats) -> Floats:
        """By tie and state: how much more Σ weight, over the prefixes under which a zone is short, is at its end than
        at its start. If the weights are the steps in price, that is the rise in price. It is 0 while the tie is out."""
        states = self.states
        wider = replace(states, tie_mw=states.tie_mw + _WIDER_TIE * states.hair_mw * states.tie_is_up)
        total = np.cumsum(np.append(0, weights))[wider.loaded(order).level]
        return states.incidence.T @ total * states.tie_is_up

    def shortfall_h(self) -> float:
        """The loss-of-load expectation: the hours in which the available capacity cannot serve every zone."""
        if len(self.islands) == 1:
            return float(self.zone_shortfall_h()[0])
        any_zone_h = self.states.hours @ self._lacks_capacity.any(axis=0)
        by_zone_h = self.zone_shortfall_h()
        return float(np.clip(any_zone_h, by_zone_h.max(), by_zone_h.sum()))

    def zone_shortfall_h(self) -> Floats:
        """By zone: the hours in which it is among those that the available capacity and the ties leave short."""
        if self.islands:
            no_tiers = np.zeros(0, np.intp)
            by_island = [each.behind(no_tiers, self.varying_mw).shortfall_h() for each in self.islands]
            return np.transpose([each.has_zone for each in self.islands]) @ by_island
        return self._lacks_capacity @ self.states.hours

    def surplus_mwh_by_island(self) -> Floats:
        """By zone: the renewables and minimum outputs that its whole island cannot use, if islands are convolved."""
        net_mwh = self.states.load_mw @ self.states.hours
        surplus_mwh = np.zeros(len(net_mwh))
        for island in self.islands:
            load_mwh = island.behind(np.zeros(0, np.intp), self.varying_mw).load_mwh
            surplus_mwh[island.has_zone] = np.maximum(load_mwh - net_mwh @ island.has_zone, 0)
        return surplus_mwh

    def serves_no_more_than(self, other: "IntervalGrid") -> bool:
        """Whether the states and their load are the same, and no plant or tie can carry more in any."""
        new = self.states
        old = other.states
        is_alike = all(
            np.array_equal(getattr(new, name), getattr(old, name)) for name in ("hours", "load_mw", "zone", "ends")
        )
        return is_alike and bool((new.rated_mw <= old.rated_mw).all() and (new.tie_mw <= old.tie_mw).all())

    def sharing(self, order: Indices, energy_mwh: Floats, tolerance_mwh: float) -> Sharing:
        """How the plants of an order can give their energies, which are by plant."""
        level, unserved_mwh = self._loaded(order)
        slack_mwh = unserved_mwh[0] - unserved_mwh - np.cumsum(np.append(0, energy_mwh[order]))
        return Sharing(self.states, order, level, energy_mwh[order], np.flatnonzero(slack_mwh <= tolerance_mwh))

    @cached_property
    def _lacks_capacity(self) -> Flags:
        """By zone and state: whether it is short with every plant, and no tier."""
        plants = np.flatnonzero(self.parts[0].tier_share == 0)
        return self.states.loaded(plants, strictly=True).level > len(plants)

    def _first_in_zone(self, zone: int, plants: Indices) -> tuple[Floats, Floats, Floats]:
        """For plants of one zone, each alone: its energy, its spare hours, and its energy while at full power."""
        states = self.states
        unserved_mw, is_short = states.shortage(states.load_mw)
        flooded_mw = states.load_mw.copy()
        flooded_mw[zone] = -2 * states.peak_mw
        beyond_reach_mw, stays_short = states.shortage(flooded_mw)
        room_mw = unserved_mw - beyond_reach_mw
        available_mw = states.available_mw(plants)
        is_full = (available_mw <= room_mw + states.hair_mw) & is_short[zone]
        return (
            np.minimum(available_mw, room_mw) @ states.hours,
            ~is_full @ (states.hours * (self.load_share @ (is_short & ~stays_short))),
            (available_mw * is_full) @ states.hours,
        )

    def _by_span_while_up(self, by_state: Floats) -> Floats:
        """By plant and span: Σ hours × these values while the plant is up. A part's spans share its sum."""
        spans = np.sort(np.concatenate([part.spans for part in self.parts]))
        span_share = np.zeros((len(self.parts), len(spans)))
        for number, part in enumerate(self.parts):
            span_share[number, spans.searchsorted(part.spans)] = part.span_h / part.span_h.sum()
        part_h = membership(range(len(self.parts)), self.states.part.tolist()) * self.states.hours
        return (by_state * self.states.is_up) @ part_h.T @ span_share

    def _on_islands(self, quantity: Callable[[IntervalConvolution, Indices], Floats], order: ArrayLike) -> Floats:
        """By island and prefix."""
        return np.array([each.along(quantity, np.asarray(order, np.intp), self.varying_mw) for each in self.islands])

    def _loaded(self, order: ArrayLike) -> Loaded:
        """The states under an order. The last is kept, since several figures are asked of each."""
        plants = np.asarray(order, np.intp)
        last = self._last
        if last is None or last[0] != plants.tobytes():
            last = plants.tobytes(), self.states.loaded(plants)
            self._last = last
        return last[1]

    def _drawn(self, number: int) -> States:
        moments = [
            drawn_moments(part, count, [*self._seed, number, place])
            for place, (part, count) in enumerate(zip(self.parts, self._draws, strict=True))
        ]
        return States.of(self.parts, moments)

    def _with(self, states: States) -> "IntervalGrid":
        """A grid of the same plants in other states, and with no islands."""
        other = copy.copy(self)
        for name, member in vars(IntervalGrid).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other.states = states
        other.islands = []
        other._last = None
        return other


def _above(level: Indices, hours: Floats, plant_count: int) -> Floats:
    """By prefix: the sum of the hours of the states in which a zone with these levels is short."""
    return np.cumsum(np.bincount(level, hours, plant_count + 2)[::-1], dtype=float)[::-1][1:]
