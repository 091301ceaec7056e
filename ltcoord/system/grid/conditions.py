"""The load, the fleet and the ties during those spans of an interval in which the fleet stays the same."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.system.demand import LoadSteps
from pecurve import Fleet


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The fleet's rows are the plants, and then the minimum outputs of units. A tier's capacity there is 0."""

    spans: Indices
    span_h: Floats
    load: LoadSteps
    fleet: Fleet
    zone: Indices  # by row of the fleet
    is_sink: Flags  # by plant
    tier_share: Floats  # by plant: the share of its zone's load that it can shed
    tie_ends: Indices
    tie_mw: Floats  # by direction and tie
    tie_outage_rate: Floats

    @property
    def plant_count(self) -> int:
        return len(self.is_sink)

    @property
    def zone_count(self) -> int:
        return len(self.load.gross_mw)

    @cached_property
    def in_zone(self) -> Floats:
        """By zone and row of the fleet: 1 or 0."""
        return membership(range(self.zone_count), self.zone)

    @cached_property
    def raised_mw(self) -> Floats:
        """By zone and step: the load less the renewables, raised by what sales and pumps could take."""
        plants = slice(self.plant_count)
        sinks_mw = self.in_zone[:, plants] @ (self.fleet.capacity_mw[plants] * self.is_sink)
        return self.load.gross_mw - self.load.renewable_mw + sinks_mw[:, None]

    @cached_property
    def most_flow_mw(self) -> float:
        """No tie ever carries more than all the load that can be served."""
        return float((self.raised_mw + self.load.renewable_mw).sum(axis=0).max())

    @cached_property
    def can_fail(self) -> Flags:
        """By row of the fleet: whether it is sometimes out and sometimes not."""
        return (self.fleet.outage_rate > 0) & (self.fleet.outage_rate < 1) & (self.fleet.capacity_mw > 0)

    @cached_property
    def tie_can_fail(self) -> Flags:
        return (self.tie_outage_rate > 0) & (self.tie_outage_rate < 1)

    @cached_property
    def fails_with(self) -> Floats:
        """By row of the fleet and unit that can fail, the largest first: 1 if the row is part of that unit."""
        rows = membership(np.unique(self.fleet.unit[self.can_fail]), self.fleet.unit)
        return rows[np.argsort(-rows @ self.fleet.capacity_mw, kind="stable")].T

    @cached_property
    def failure_rates(self) -> Floats:
        """Of all that can fail: the units, and then the ties."""
        unit_rates = (self.fails_with * self.fleet.outage_rate[:, None]).max(axis=0, initial=0)
        return np.append(unit_rates, self.tie_outage_rate[self.tie_can_fail])
