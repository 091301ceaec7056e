"""What one look-ahead is built from, and the prices that set the order in which its limits give way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.segments import Breakpoints, breakpoints_of
from ltcoord.shortterm.realtime.state import DispatchState

# What a MWh costs, or the water that would give one, as a multiple of the usual price. The dearest gives way last.
MOVED_FLOW_PENALTY = 0.02  # a canal or a spill off its scheduled flow
OFF_TARGET_PENALTY = 0.25  # a final volume outside its deadband
SPILL_PENALTY = 3.0  # more spill than is scheduled
UNSERVED_PENALTY = 300.0
WATER_LIMIT_PENALTY = 1e3  # a limit on a volume or a flow, or on its ramp
POWER_LIMIT_PENALTY = 5e3  # a line's limit, or a ramp of power
PHYSICS_PENALTY = 1e4  # the power balance, or a flow that the levels set


@dataclass(frozen=True)
class LookaheadInputs:
    """The schedule to follow, the present state, the coming steps, and the commitment in them."""

    reference: ReferenceSchedule
    state: DispatchState
    steps: Indices
    band: Indices  # by committable and step

    @property
    def day(self) -> Day:
        return self.reference.day

    @property
    def intervals(self) -> Indices:
        """The case's interval for each step."""
        return self.day.interval[self.steps]

    @cached_property
    def times(self) -> list[str]:
        """The steps' labels in the programme."""
        return [f"{self.day.time(step):%H:%M}" for step in self.steps]

    @property
    def price_of_mw(self) -> float:
        """What 1 MW costs over a step, at the usual price."""
        return self.reference.usual_price_per_mwh * STEP_H

    @cached_property
    def breakpoints(self) -> Breakpoints:
        return breakpoints_of(self.reference, self.state, self.steps, self.band)

    @cached_property
    def load_mw(self) -> Floats:
        """The load that is expected, by bus and step."""
        return self.state.load_mw(self.day, self.steps)

    @cached_property
    def inflow_m3s(self) -> Floats:
        """The natural inflow that is expected, and the water already on its way, by reservoir and step."""
        no_flows = np.zeros((len(self.day.waterway_names), len(self.steps)))
        return self.state.inflow_m3s(self.day, self.steps) + self.day.arriving_m3s(self.state.past_m3s, no_flows)
