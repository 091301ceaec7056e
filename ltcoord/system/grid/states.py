"""The states of one interval's grid, and how far along a loading order each zone stays short in each.

An `order` lists plants by number. Its prefixes are no plant, the first plant, the first two, and so on. A zone that is
short under one prefix is short under every shorter one, so one number tells all: its level, which is the count of the
prefixes under which it is short. The plant at place level − 1 is the marginal one there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.system.grid.conditions import Conditions
from ltcoord.system.grid.min_cut import short_zones
from ltcoord.system.grid.outages import Moments

_HAIR = 1e-10  # of the peak: so much more or less load decides whether a zone that just meets its load is short
_BATCH = 8192  # states, whose arrays fit into a processor's cache


class Loaded(NamedTuple):
    """The states under one order."""

    level: Indices  # by zone and state
    unserved_mwh: Floats  # by prefix


@dataclass(frozen=True, kw_only=True)
class States:
    """The last axis of each array is the states, unless it says otherwise."""

    hours: Floats
    part: Indices  # the number of its conditions
    load_mw: Floats  # by zone: what the minimum outputs leave of the raised load. Below 0 is a surplus.
    must_run_mw: Floats  # by zone
    zone: Indices  # by plant alone
    is_up: Flags  # by plant
    rated_mw: Floats  # by plant: what it can give, with the varying capacities at their largest
    size: Floats  # by plant alone: its capacity as a share of that
    ends: Indices  # by tie and end alone
    tie_is_up: Flags  # by tie
    tie_mw: Floats  # by direction and tie
    peak_mw: float  # more than any tie ever carries

    @classmethod
    def of(cls, parts: Sequence[Conditions], moments: Sequence[Moments]) -> "States":
        """The states at these moments of each part."""
        peak_mw = max(part.most_flow_mw for part in parts) or 1.0
        by_part = [_arrays(part, own, peak_mw) for part, own in zip(parts, moments, strict=True)]
        return cls(
            part=np.repeat(np.arange(len(parts)), [len(own.hours) for own in moments]),
            zone=parts[0].zone[: parts[0].plant_count],
            size=np.ones(parts[0].plant_count),
            ends=parts[0].tie_ends,
            peak_mw=peak_mw,
            **{name: np.concatenate([each[name] for each in by_part], axis=-1) for name in by_part[0]},
        )

    def chosen(self, is_chosen: Flags | slice) -> "States":
        """Only these states."""
        names = ("hours", "part", "load_mw", "must_run_mw", "is_up", "rated_mw", "tie_is_up", "tie_mw")
        return replace(self, **{name: getattr(self, name)[..., is_chosen] for name in names})

    def on_one_bus(self) -> "States":
        """The same states, as if the ties had no limits and joined every zone."""
        return replace(
            self,
            load_mw=self.load_mw.sum(axis=0, keepdims=True),
            must_run_mw=self.must_run_mw.sum(axis=0, keepdims=True),
            zone=np.zeros_like(self.zone),
            ends=self.ends[:0],
            tie_is_up=self.tie_is_up[:0],
            tie_mw=self.tie_mw[:, :0],
        )

    @property
    def hair_mw(self) -> float:
        return _HAIR * self.peak_mw

    @cached_property
    def incidence(self) -> Floats:
        """By zone and tie: 1 where a forward flow enters, and −1 where it leaves."""
        in_zone = np.eye(len(self.load_mw))
        return in_zone[:, self.ends[:, 1]] - in_zone[:, self.ends[:, 0]]

    def available_mw(self, plants: Indices) -> Floats:
        """By plant and state."""
        available_mw = self.rated_mw[plants]
        resized = np.flatnonzero(self.size[plants] != 1)
        available_mw[resized] *= self.size[plants[resized], None]
        return available_mw

    def full_flows_mw(self, level: Indices | Flags) -> Floats:
        """By tie and state: the forward flow where it joins two levels, for then it is full toward the higher."""
        at_start = level[self.ends[:, 0]]
        at_end = level[self.ends[:, 1]]
        return self.tie_mw[0] * (at_end > at_start) - self.tie_mw[1] * (at_start > at_end)

    def shortage(self, deficit_mw: Floats) -> tuple[Floats, Flags]:
        """By state: the unserved power under these deficits of the zones; and which zones have no MW to spare."""
        is_short = short_zones(deficit_mw + self.hair_mw, self.ends, self.tie_mw)
        left_mw = deficit_mw - self.incidence @ self.full_flows_mw(is_short)
        return (left_mw * is_short).sum(axis=0), is_short

    def loaded(self, order: Indices, strictly: bool = False) -> Loaded:
        """Load the plants in this order. A zone with no MW to spare is short, or `strictly` only one that lacks any."""
        firsts = range(0, len(self.hours), _BATCH)
        batches = [self.chosen(slice(first, first + _BATCH))._loaded_at_once(order, strictly) for first in firsts]
        levels, unserved_mwh = zip(*batches, strict=True)
        return Loaded(np.hstack(levels), np.sum(unserved_mwh, axis=0))

    def _loaded_at_once(self, order: Indices, strictly: bool) -> Loaded:
        available_mw = self.available_mw(order)
        zone_at = self.zone[order]
        capacity = _CapacityByPrefix(available_mw, zone_at, len(self.load_mw))
        level = self._levels(capacity, len(order), self.load_mw + (-self.hair_mw if strictly else self.hair_mw))

        # The zones of one level lack so much before their marginal plant, which then gives it.
        left_mw = self.load_mw - capacity.at(np.maximum(level - 1, 0)) - self.incidence @ self.full_flows_mw(level)
        given_mwh = np.bincount(level.ravel(), (left_mw * self.hours).ravel(), len(order) + 2)[1:].astype(float)
        available_mw *= level.astype(np.int16)[zone_at] > np.arange(1, len(order) + 1, dtype=np.int16)[:, None]
        given_mwh[:-1] += available_mw @ self.hours
        return Loaded(level, np.cumsum(given_mwh[::-1])[::-1])

    def _levels(self, capacity: "_CapacityByPrefix", plant_count: int, load_mw: Floats) -> Indices:
        """Bisect every zone's level at once (Hochbaum, 2001). A tie between two that have parted is full."""
        level: Indices = np.zeros(load_mw.shape, np.intp)
        for bit in reversed(range((plant_count + 1).bit_length())):
            prefix = level + (2**bit - 1)
            deficit_mw = load_mw - capacity.at(np.minimum(prefix, plant_count))
            deficit_mw -= self.incidence @ self.full_flows_mw(level)
            deficit_mw[prefix > plant_count] = -self.peak_mw
            is_undecided = level[self.ends[:, 0]] == level[self.ends[:, 1]]
            level += short_zones(deficit_mw, self.ends, self.tie_mw * is_undecided) * 2**bit
        return level


class _CapacityByPrefix:
    """What each prefix of an order can give in each zone and state."""

    def __init__(self, available_mw: Floats, zone_at: Indices, zone_count: int) -> None:
        plant_count, state_count = available_mw.shape
        # After a row of zeros, each plant's row holds its zone's capacity up to it.
        self._total_mw = np.zeros((plant_count + 1, state_count))
        last_row = [0] * zone_count
        rows = [last_row.copy()]
        for place, zone in enumerate(zone_at.tolist()):
            np.add(self._total_mw[last_row[zone]], available_mw[place], out=self._total_mw[place + 1])
            last_row[zone] = place + 1
            rows.append(last_row.copy())
        self._row_start = state_count * np.transpose(rows).ravel()  # by zone and prefix
        self._zone_start = (plant_count + 1) * np.arange(zone_count)[:, None]
        self._states = np.arange(state_count)

    def at(self, prefix: Indices) -> Floats:
        """By zone and state, each under a prefix of its own."""
        return self._total_mw.take(self._row_start.take(self._zone_start + prefix) + self._states)


def _arrays(part: Conditions, moments: Moments, peak_mw: float) -> dict[str, np.ndarray]:
    """Those fields of `States` that are by state, for one part."""
    plants = slice(part.plant_count)
    minima = slice(part.plant_count, None)
    unit_count = part.fails_with.shape[1]
    is_up = np.repeat(part.fleet.outage_rate[:, None] < 1, len(moments.hours), axis=1)
    rows, units = np.nonzero(part.fails_with)
    is_up[rows] = ~moments.is_out.T[units]
    tie_is_up = np.repeat(part.tie_outage_rate[:, None] < 1, len(moments.hours), axis=1)
    tie_is_up[part.tie_can_fail] = ~moments.is_out.T[unit_count:]

    power_mw = part.fleet.capacity_mw[:, None] * is_up
    tiers = np.flatnonzero(part.tier_share)
    power_mw[tiers] = part.tier_share[tiers, None] * part.load.gross_mw[part.zone[tiers]][:, moments.step]
    must_run_mw = part.in_zone[:, minima] @ power_mw[minima]
    return {
        "hours": moments.hours,
        "load_mw": part.raised_mw[:, moments.step] - must_run_mw,
        "must_run_mw": must_run_mw,
        "is_up": is_up[plants],
        "rated_mw": power_mw[plants],
        "tie_is_up": tie_is_up,
        "tie_mw": np.minimum(part.tie_mw, 2 * peak_mw)[..., None] * tie_is_up,
    }
