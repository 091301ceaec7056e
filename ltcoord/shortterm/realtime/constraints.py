"""The look-ahead's constraints: one function for each family, which has a row for each name in each step t.

Volumes appear as gains, in the units that `LookaheadVariables` describes. The docstrings' equations leave that out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.nlp.linear_arrays import LinearArray
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3
from ltcoord.shortterm.realtime.inputs import (
    OFF_TARGET_PENALTY,
    PHYSICS_PENALTY,
    POWER_LIMIT_PENALTY,
    WATER_LIMIT_PENALTY,
    LookaheadInputs,
)
from ltcoord.shortterm.realtime.variables import LookaheadVariables

_UNLIMITED_M3S = 1e9  # stands for a flow with no limit, as infinity cannot be multiplied by 0


@dataclass(frozen=True, kw_only=True)
class LookaheadConstraint:
    """A family of rows, lower ≤ expression ≤ upper, by name and step. A bound that is NaN is no bound."""

    names: list[str]
    expression: LinearArray
    lower: Floats | float
    upper: Floats | float
    penalty: Floats | float = np.inf  # for each unit by which a row passes a bound. If it is infinite, none can.
    alarm_words: str = ""  # what an alarm calls the limit, if it is passed
    raises_alarm: Flags | bool = True


def power_balance(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Meet the whole load, in MW.

    Σ loss factor × power[t] + Σ unserved[t] = load[t] − import[t]
    """
    system = inputs.day.system
    supply_mw = LinearArray.stacked([_delivered_mw(inputs, variables), variables.unserved_mw])
    net_load_mw = (inputs.load_mw - system.import_mw[:, inputs.intervals]).sum(axis=0)
    return LookaheadConstraint(
        names=[""],
        expression=np.ones((1, len(supply_mw.constant))) @ supply_mw,
        lower=net_load_mw,
        upper=net_load_mw,
        penalty=PHYSICS_PENALTY * inputs.price_of_mw,
        alarm_words="surplus",
    )


def line_limits(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Keep each line and each corridor within its limit, in MW and in both directions.

    line[t]     = PTDF × (loss factor × power[t] + import[t] − load[t] + unserved[t])
    corridor[t] = base_mw + load_share × (load[t] − unserved[t]) + Σ sensitivity × power[t]
    −max_mw ≤ line[t], corridor[t] ≤ max_mw
    """
    day = inputs.day
    system = day.system
    ptdf = system.ptdf
    line_mw = (ptdf @ day.at_buses) @ _delivered_mw(inputs, variables) + ptdf @ variables.unserved_mw
    load_shares = np.outer(system.corridors.load_share, np.ones(len(system.buses)))
    corridor_mw = system.sensitivity @ variables.power_mw - load_shares @ variables.unserved_mw
    no_power_mw = np.zeros((len(day.plant_names), len(inputs.steps)))
    of_load_mw = day.line_flows_mw(no_power_mw, inputs.load_mw, inputs.steps)
    return LookaheadConstraint(
        names=day.line_names,
        expression=LinearArray.stacked([line_mw, corridor_mw]),
        lower=-by_row(day.line_limit_mw) - of_load_mw,
        upper=by_row(day.line_limit_mw) - of_load_mw,
        penalty=POWER_LIMIT_PENALTY * inputs.price_of_mw,
        alarm_words="max_mw",
    )


def water_balance(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Carry each reservoir's water from one step to the next. A travel time is d whole steps and a part p of one.

    volume[t] − volume[t−1] + Σ flow out[t] − Σ ((1 − p) × flow in[t−d] + p × flow in[t−d−1]) = inflow[t]
    """
    day = inputs.day
    flow_m3s = variables.flow_m3s
    on_time_m3s = (day.target * (1 - day.part_delay)) @ flow_m3s.delayed(day.whole_delay)
    late_m3s = (day.target * day.part_delay) @ flow_m3s.delayed(day.whole_delay + 1)
    return LookaheadConstraint(
        names=day.reservoir_names,
        expression=_change(variables.gain) + day.source @ flow_m3s - on_time_m3s - late_m3s,
        lower=inputs.inflow_m3s,
        upper=inputs.inflow_m3s,
    )


def final_volume_targets(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Steer each reservoir back to the schedule by the last step T. It is no fault to miss this.

    |volume[T] − scheduled volume[T]| ≤ deadband
    """
    day = inputs.day
    steps = inputs.steps
    scheduled_gain = (inputs.reference.volume_hm3[:, steps + 1] - by_row(inputs.state.volume_hm3)) / STEP_HM3
    target = np.where(steps == steps[-1], scheduled_gain, np.nan)
    deadband = by_row(day.deadband_hm3) / STEP_HM3
    return LookaheadConstraint(
        names=day.reservoir_names,
        expression=variables.gain,
        lower=target - deadband,
        upper=target + deadband,
        penalty=OFF_TARGET_PENALTY * inputs.price_of_mw * by_row(day.reservoir_mw_per_m3s),
        raises_alarm=False,
    )


def volume_ramps(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Limit how fast each reservoir rises and falls.

    |volume[t] − volume[t−1]| ≤ ramp_hm3_per_h × step
    """
    most = by_row(inputs.day.system.river.reservoirs.ramp_hm3_per_h) * STEP_H / STEP_HM3
    return LookaheadConstraint(
        names=inputs.day.reservoir_names,
        expression=_change(variables.gain),
        lower=-most,
        upper=most,
        penalty=WATER_LIMIT_PENALTY * _price_of_m3s(inputs),
        alarm_words="ramp_hm3_per_h",
    )


def volume_limits(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Keep the volumes of `water_limits.csv`. As in the schedule, they hold at the ends of the case's intervals.

    min_hm3 ≤ volume[t] ≤ max_hm3
    """
    limits = inputs.day.water_limits
    ends_interval = np.isin(inputs.steps + 1, inputs.day.interval_edges)
    now_hm3 = np.where(ends_interval, limits.of_reservoirs @ by_row(inputs.state.volume_hm3), np.nan)
    penalty, is_hard = _water_limit_penalties(inputs)
    return LookaheadConstraint(
        names=limits.names,
        expression=limits.of_reservoirs @ variables.gain,
        lower=(limits.min_hm3[:, inputs.intervals] - now_hm3) / STEP_HM3,
        upper=(limits.max_hm3[:, inputs.intervals] - now_hm3) / STEP_HM3,
        penalty=penalty,
        alarm_words="volume",
        raises_alarm=is_hard,
    )


def flow_limits(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Keep the flows of `water_limits.csv`: a waterway's own, or all that a reservoir turbines and spills.

    min_m3s ≤ Σ flow[t] ≤ max_m3s
    """
    limits = inputs.day.water_limits
    penalty, is_hard = _water_limit_penalties(inputs)
    return LookaheadConstraint(
        names=limits.names,
        expression=limits.of_waterways @ variables.flow_m3s,
        lower=limits.min_m3s[:, inputs.intervals],
        upper=limits.max_m3s[:, inputs.intervals],
        penalty=penalty,
        alarm_words="flow",
        raises_alarm=is_hard,
    )


def level_flows(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Let a waterway that has `m3s_0` pass no more than the levels drive through it. A tunnel passes exactly that.

    flow[t] ≤ m3s_0 + m3s_per_hm3 × volume above[t] − m3s_per_hm3_below × volume below[t]
    """
    day = inputs.day
    now_m3s = by_row(day.m3s_0) + day.m3s_per_hm3 @ by_row(inputs.state.volume_hm3)
    return LookaheadConstraint(
        names=day.waterway_names,
        expression=variables.flow_m3s - (STEP_HM3 * day.m3s_per_hm3) @ variables.gain,
        lower=np.where(by_row(day.is_tunnel), now_m3s, np.nan),
        upper=now_m3s,
        penalty=PHYSICS_PENALTY * _price_of_m3s(inputs),
        alarm_words="m3s_0",
    )


def spillway_curves(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Make each spillway pass at least what its curve gives, for each of the straight lines under that curve.

        flow[t] ≥ m3s_0 + m3s_per_hm3 × volume[t]

    A line is left out while no flood could raise the reservoir to where it begins to spill.
    """
    day = inputs.day
    lines = day.spillway_lines
    slopes = by_row(lines.m3s_per_hm3) * lines.of_reservoirs  # lines × reservoirs
    now_m3s = by_row(lines.m3s_0) + slopes @ by_row(inputs.state.volume_hm3)
    freeboard_hm3 = ratio(-now_m3s, by_row(lines.m3s_per_hm3))
    most_arriving_m3s = day.target @ day.passable_m3s.clip(max=_UNLIMITED_M3S)
    most_gain = inputs.inflow_m3s.clip(0).sum(axis=1) + len(inputs.steps) * most_arriving_m3s
    can_spill = freeboard_hm3 < STEP_HM3 * by_row(lines.of_reservoirs @ most_gain)
    return LookaheadConstraint(
        names=lines.names,
        expression=lines.of_waterways @ variables.flow_m3s - (STEP_HM3 * slopes) @ variables.gain,
        lower=np.where(can_spill, now_m3s, np.nan),
        upper=np.inf,
    )


def flow_ramps(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Limit how fast each waterway's flow changes, but for the jump of a start, a stop or a change of band.

    |flow[t] − flow[t−1]| ≤ ramp_m3s_per_h × step + jump[t]
    """
    day = inputs.day
    river = day.system.river
    last_m3s = inputs.state.past_m3s[:, -1]
    jump_m3s = np.zeros((len(last_m3s), len(inputs.steps)))
    jump_m3s[river.is_machine] = _switching_jumps(
        was_on=inputs.state.on[day.machine_rows],
        band=inputs.band[day.machine_rows],
        last=np.abs(last_m3s[river.is_machine]),
        least=inputs.breakpoints.m3s[day.machine_rows, :, 0],
    )
    most_m3s = by_row(river.waterways.ramp_m3s_per_h) * STEP_H + jump_m3s
    before_m3s = _in_first_step(inputs, last_m3s)
    return LookaheadConstraint(
        names=day.waterway_names,
        expression=_change(variables.flow_m3s),
        lower=before_m3s - most_m3s,
        upper=before_m3s + most_m3s,
        penalty=WATER_LIMIT_PENALTY * _price_of_m3s(inputs),
        alarm_words="ramp_m3s_per_h",
    )


def power_ramps(inputs: LookaheadInputs, variables: LookaheadVariables) -> LookaheadConstraint:
    """Limit how fast each plant's power changes, but for the jump of a start, a stop or a change of band.

        −ramp down × step − jump[t] ≤ power[t] − power[t−1] ≤ ramp up × step + jump[t]

    A plant whose present power is not known has no limit in the first step.
    """
    day = inputs.day
    state = inputs.state
    jump_mw = np.zeros((len(day.plant_names), len(inputs.steps)))
    jump_mw[day.committable_rows] = _switching_jumps(
        was_on=state.on,
        band=inputs.band,
        last=np.nan_to_num(state.power_mw[day.committable_rows]),
        least=np.abs(inputs.breakpoints.mw[..., 0]),
    )
    last_mw = state.power_mw.copy()
    last_mw[day.machine_rows] *= day.system.river.sign
    before_mw = _in_first_step(inputs, last_mw)
    return LookaheadConstraint(
        names=day.plant_names,
        expression=_change(variables.power_mw),
        lower=before_mw - (by_row(day.ramp_down_mw) + jump_mw),
        upper=before_mw + (by_row(day.ramp_up_mw) + jump_mw),
        penalty=POWER_LIMIT_PENALTY * inputs.price_of_mw,
        alarm_words="ramp of power",
    )


FAMILIES: list[Callable[[LookaheadInputs, LookaheadVariables], LookaheadConstraint]] = [
    power_balance,
    line_limits,
    water_balance,
    final_volume_targets,
    volume_ramps,
    volume_limits,
    flow_limits,
    level_flows,
    spillway_curves,
    flow_ramps,
    power_ramps,
]


def _delivered_mw(inputs: LookaheadInputs, variables: LookaheadVariables) -> LinearArray:
    """Return each plant's power times its loss factor."""
    return variables.power_mw * inputs.day.system.delivery_factor[:, inputs.intervals]


def _price_of_m3s(inputs: LookaheadInputs) -> float:
    """Return what 1 m³/s over a step would earn at the usual price, in the mean turbine."""
    return inputs.price_of_mw * inputs.day.mean_mw_per_m3s


def _water_limit_penalties(inputs: LookaheadInputs) -> tuple[Floats, Flags]:
    """Return, by water limit and step, the cost of passing it by 1 m³/s over the step, and whether it is hard."""
    penalty_per_hm3 = inputs.day.water_limits.penalty_per_hm3[:, inputs.intervals]
    is_hard = np.isnan(penalty_per_hm3)
    return np.where(is_hard, WATER_LIMIT_PENALTY * _price_of_m3s(inputs), penalty_per_hm3 * STEP_HM3), is_hard


def _change(quantity: LinearArray) -> LinearArray:
    """Return quantity[t] − quantity[t−1], where the quantity before the first step counts as 0."""
    return quantity - quantity.delayed(1)


def _in_first_step(inputs: LookaheadInputs, values: Floats) -> Floats:
    """Return a matrix that has these values in the first step, and 0 in the others."""
    return np.where(inputs.steps == inputs.steps[0], by_row(values), 0)


def _switching_jumps(was_on: Flags, band: Indices, last: Floats, least: Floats) -> Floats:
    """Return how far a power or a flow may jump beyond its ramp, by committable and step.

    Where the band changes, it may jump by the larger of its `least` values in the step before and in this one. In the
    first step, the `last` measured value stands for the former, so that a plant can stop or trip from any load.
    """
    band_before = np.where(was_on, band[:, 0].clip(1), 0)
    changes_band = np.diff(np.column_stack([band_before, band])) != 0
    least_before = np.column_stack([last, least[:, :-1]])
    return changes_band * np.maximum(least, least_before)
