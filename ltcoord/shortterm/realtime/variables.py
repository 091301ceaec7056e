"""The look-ahead's variables with their costs, and the powers, flows and volumes that they add up to."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.nlp import Nlp, Variables
from ltcoord.nlp.linear_arrays import LinearArray, add_array_variables
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3
from ltcoord.shortterm.realtime.inputs import (
    MOVED_FLOW_PENALTY,
    SPILL_PENALTY,
    UNSERVED_PENALTY,
    WATER_LIMIT_PENALTY,
    LookaheadInputs,
)

_EMPTY_SEGMENT = 1e-9  # MW or m³/s: a segment that is no longer is only rounding error, and is left out


@dataclass(frozen=True)
class LookaheadVariables:
    """What the constraints are written in. Each has a column for each step.

    A reservoir's `gain` is its volume at the step's end less its volume now, in units of 1 m³/s over a step. That
    gives volumes and flows like sizes, however large the reservoir is.
    """

    power_mw: LinearArray  # by plant
    unserved_mw: LinearArray  # by bus
    flow_m3s: LinearArray  # by waterway
    gain: LinearArray  # by reservoir
    below_min: Variables  # by reservoir, in the units of the gain: how far it is under its `min_hm3`
    above_max: Variables  # and how far over its `max_hm3`


class VariableBuilder:
    """Adds the variables of a look-ahead to a programme, and collects their costs in `costs`."""

    def __init__(self, nlp: Nlp, inputs: LookaheadInputs) -> None:
        self._nlp = nlp
        self._inputs = inputs
        self.costs: list[LinearArray] = []

    def add_all(self) -> LookaheadVariables:
        committable_mw, machine_m3s = self._add_segments()
        renewable_mw = self._add_renewables()
        unserved_mw = self._add_unserved_load()
        flow_m3s = machine_m3s + self._add_free_flows() + self._add_spillway_flows()
        gain, below_min, above_max = self._add_volumes()
        return LookaheadVariables(
            power_mw=LinearArray.stacked([committable_mw, renewable_mw]),
            unserved_mw=unserved_mw,
            flow_m3s=flow_m3s,
            gain=gain,
            below_min=below_min,
            above_max=above_max,
        )

    def add(
        self,
        name: str,
        names: list[str],
        *,
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
        price: Floats | float = 0.0,
    ) -> Variables:
        """Add a variable for each of these names in each step, at a price for each unit of it."""
        variables = add_array_variables(self._nlp, name, (names, self._inputs.times), lower=lower, upper=upper)
        self.costs.append(LinearArray.of(variables, price))
        return variables

    def _add_segments(self) -> tuple[LinearArray, LinearArray]:
        """Add the load on each segment of each curve. Return the powers by committable, and their flows by waterway.

            power = power at the first breakpoint + Σ slope × segment,   0 ≤ segment ≤ its length

        The flow and the cost have slopes of their own. A length is in MW or in m³/s, whichever is the larger number.
        """
        day = self._inputs.day
        committables = day.system.committables.names
        points = self._inputs.breakpoints
        length = np.maximum(np.abs(np.diff(points.mw)), np.diff(points.m3s))
        axes = committables, self._inputs.times, [str(number + 1) for number in range(length.shape[2])]
        segments = add_array_variables(self._nlp, "segment", axes, upper=length * (length > _EMPTY_SEGMENT))

        def slopes(at_breakpoints: Floats) -> Floats:
            return np.diff(at_breakpoints) / length.clip(_EMPTY_SEGMENT)

        self.costs.append(LinearArray.of(segments, slopes(points.cost_per_h) * STEP_H))
        power_mw = LinearArray.of(segments, slopes(points.mw)) + points.mw[..., 0]
        flow_m3s = LinearArray.of(segments, slopes(points.m3s)) + points.m3s[..., 0]
        in_waterways = np.zeros((len(day.waterway_names), len(committables)))
        in_waterways[:, day.machine_rows] = np.eye(len(day.waterway_names))[:, day.system.river.is_machine]
        return power_mw, in_waterways @ flow_m3s

    def _add_renewables(self) -> LinearArray:
        """Add the renewable plants' power, which is free: least ≤ power ≤ most."""
        inputs = self._inputs
        least_mw, most_mw = inputs.state.renewable_range_mw(inputs.day, inputs.steps)
        names = inputs.day.plant_names[inputs.day.renewable_rows]
        above_least = self.add("renewable_above_least", names, upper=most_mw - least_mw)
        return LinearArray.of(above_least) + least_mw

    def _add_unserved_load(self) -> LinearArray:
        """Add the load that is not served at each bus: 0 ≤ unserved ≤ load."""
        inputs = self._inputs
        price = UNSERVED_PENALTY * inputs.price_of_mw
        return LinearArray.of(self.add("unserved", inputs.day.system.buses, upper=inputs.load_mw, price=price))

    def _add_free_flows(self) -> LinearArray:
        """Add the flows of the waterways that are no machines, which pay for leaving their scheduled flows.

        flow = scheduled + raised − lowered,   min_m3s ≤ flow ≤ max_m3s
        """
        inputs = self._inputs
        day = inputs.day
        river = day.system.river
        is_free = ~river.is_machine[:, None]
        least_m3s = np.where(is_free, by_row(day.min_m3s), 0)
        most_m3s = np.where(is_free, by_row(day.max_m3s), 0)
        scheduled_m3s = inputs.reference.flow_m3s[:, inputs.steps].clip(least_m3s, most_m3s)

        water_price = self._water_price_by_waterway()
        raising_price = np.where(by_row(day.is_spill), SPILL_PENALTY, MOVED_FLOW_PENALTY) * water_price
        raising_price += by_row(river.waterways.penalty_per_hm3) * STEP_HM3
        lowering_price = MOVED_FLOW_PENALTY * water_price
        raised = self.add("flow_raised", day.waterway_names, upper=most_m3s - scheduled_m3s, price=raising_price)
        lowered = self.add("flow_lowered", day.waterway_names, upper=scheduled_m3s - least_m3s, price=lowering_price)
        return LinearArray.of(raised) - LinearArray.of(lowered) + scheduled_m3s

    def _add_spillway_flows(self) -> LinearArray:
        """Add the flows of the spillways that have curves. Their cost holds them down on those curves."""
        day = self._inputs.day
        ways = [spillway.waterway for spillway in day.spillways]
        names = [day.waterway_names[way] for way in ways]
        spill = self.add("spillway_flow", names, price=SPILL_PENALTY * self._water_price_by_waterway()[ways])
        return membership(day.waterway_names, names) @ LinearArray.of(spill)

    def _add_volumes(self) -> tuple[LinearArray, Variables, Variables]:
        """Add the reservoirs' gains in volume. Return them, with the amounts by which they pass their limits.

        gain = within_limits − below_min + above_max,   min_hm3 ≤ volume now + within_limits ≤ max_hm3
        """
        inputs = self._inputs
        day = inputs.day
        least = by_row(day.min_hm3 - inputs.state.volume_hm3) / STEP_HM3
        most = by_row(day.max_hm3 - inputs.state.volume_hm3) / STEP_HM3
        within_limits = self.add("gain_within_limits", day.reservoir_names, lower=least, upper=most)
        price = WATER_LIMIT_PENALTY * inputs.price_of_mw * day.mean_mw_per_m3s
        below_min = self.add("below_min", day.reservoir_names, price=price)
        above_max = self.add("above_max", day.reservoir_names, price=price)
        gain = LinearArray.of(within_limits) - LinearArray.of(below_min) + LinearArray.of(above_max)
        return gain, below_min, above_max

    def _water_price_by_waterway(self) -> Floats:
        """Return what 1 m³/s over a step would earn at the usual price, in the turbines of each waterway's source."""
        day = self._inputs.day
        return self._inputs.price_of_mw * day.source.T @ by_row(day.reservoir_mw_per_m3s)
