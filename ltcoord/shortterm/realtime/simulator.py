"""What the real plants would do with a step's base points, on the true curves. It stands for them in a closed loop."""

from dataclasses import dataclass, replace

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3, Day
from ltcoord.shortterm.realtime.segments import flow_range_m3s
from ltcoord.shortterm.realtime.state import DispatchState

_MOST_PASSES = 100
_SETTLED = 1e-8  # MW or m³/s: the passes end when no error is larger
_NO_IMBALANCE_MW = 10 * _SETTLED  # a smaller one is only what the passes left
_FLOW_PERTURBATION = 1e-6  # of a machine's largest flow, for the slope of its power
_VOLUME_PERTURBATION_HM3 = 1e-7  # for the slope of a spillway's curve
_LEAST_SLOPE = 0.05  # of a machine's mean MW per m³/s: near the top of its curve, Newton's step would overshoot
_ROUNDING_ULPS = 4  # a large reservoir's balance cannot be closer than so many of its volume's last binary digit


@dataclass(frozen=True)
class BasePoints:
    """What the plants are told to do in one step."""

    band: Indices  # by committable
    power_mw: Floats  # by plant
    flow_m3s: Floats  # by waterway. A turbine follows its power, and takes this only as a first guess.
    unserved_mw: Floats  # by bus: the load to be shed


@dataclass(frozen=True)
class StepOutcome:
    """What happened in one step."""

    step: int
    band: Indices  # by committable
    base_point_mw: Floats  # by plant
    power_mw: Floats  # by plant
    flow_m3s: Floats  # by waterway
    volume_hm3: Floats  # by reservoir, at the step's end
    inflow_m3s: Floats  # by reservoir
    load_mw: Floats  # by bus
    unserved_mw: Floats  # by bus. Below 0 it is a surplus.


def simulate_step(day: Day, state: DispatchState, sent: BasePoints, load_mw: Floats, inflow_m3s: Floats) -> StepOutcome:
    """Return what the plants do with these base points, under the true load by bus and inflow by reservoir.

    Powers, flows, volumes and heads depend on each other, so each pass takes a Newton step on the turbines' flows and
    another on the volumes, until they agree.
    """
    river = day.system.river
    interval = day.interval[state.step]
    machines = day.machine_rows
    on = sent.band > 0
    is_generating = (day.is_turbine & on)[machines]
    least_m3s, most_m3s = flow_range_m3s(day, state, np.array([state.step]), sent.band[machines, None])
    least_m3s = least_m3s[:, 0]
    most_m3s = most_m3s[:, 0]
    perturbation_m3s = _FLOW_PERTURBATION * most_m3s
    least_slope = ratio(_LEAST_SLOPE * river.capacity_mw, most_m3s)
    needed_mw = (load_mw - sent.unserved_mw - day.system.import_mw[:, interval]).sum()
    loss_factor = day.system.delivery_factor[:, interval]
    is_regulating = _regulating_plants(day, on, interval)
    lowest_mw, highest_mw = _thermal_ranges_mw(day, sent)

    flow_m3s = sent.flow_m3s.copy()
    machine_m3s = flow_m3s[river.is_machine].clip(least_m3s, most_m3s)
    volume_hm3 = state.volume_hm3
    for _ in range(_MOST_PASSES):
        # Each machine's power at its two ends, at its flow and a little beyond, with the others' flows as they stand.
        trial_m3s = np.column_stack([least_m3s, most_m3s, machine_m3s, machine_m3s + perturbation_m3s])
        gross_head = river.heads.gross(by_row(state.volume_hm3), by_row(volume_hm3))
        trial_mw = river.power_beside_mw(gross_head, trial_m3s, by_row(machine_m3s))
        least_mw, most_mw, present_mw, perturbed_mw = trial_mw.T * on[machines]
        lowest_mw[machines] = np.where(is_generating, least_mw.clip(0), river.sign * present_mw)
        highest_mw[machines] = np.where(is_generating, np.minimum(most_mw, river.limit_mw), river.sign * present_mw)

        # The regulating plants share what the base points miss of the load, each by its room to move that way.
        power_mw = sent.power_mw.clip(lowest_mw, highest_mw)
        lack_mw = needed_mw - loss_factor @ power_mw
        room_mw = is_regulating * ((highest_mw if lack_mw > 0 else lowest_mw) - power_mw)
        power_mw += room_mw * min(ratio(abs(lack_mw), abs(loss_factor @ room_mw)), 1)

        error_mw = is_generating * (power_mw[machines] - present_mw)
        slope = np.maximum(ratio(perturbed_mw - present_mw, perturbation_m3s), least_slope)
        machine_m3s = (machine_m3s + ratio(error_mw, slope)).clip(least_m3s, most_m3s)
        flow_m3s[river.is_machine] = machine_m3s
        volume_hm3, error_m3s = _correct_volumes(day, state, sent, flow_m3s, volume_hm3, inflow_m3s)
        if max(np.abs(error_mw).max(initial=0), error_m3s) < _SETTLED:
            break

    return StepOutcome(
        step=state.step,
        band=sent.band,
        base_point_mw=sent.power_mw,
        power_mw=power_mw,
        flow_m3s=flow_m3s,
        volume_hm3=volume_hm3,
        inflow_m3s=inflow_m3s,
        load_mw=load_mw,
        unserved_mw=sent.unserved_mw + _shared_by_load(needed_mw - loss_factor @ power_mw, load_mw),
    )


def state_after(state: DispatchState, outcome: StepOutcome) -> DispatchState:
    """Return the state at the start of the next step."""
    on = outcome.band > 0
    return replace(
        state,
        step=state.step + 1,
        volume_hm3=outcome.volume_hm3,
        past_m3s=np.column_stack([state.past_m3s[:, 1:], outcome.flow_m3s]),
        on=on,
        since_h=np.where(on == state.on, state.since_h, 0) + STEP_H,
        power_mw=np.abs(outcome.power_mw),
    )


def _regulating_plants(day: Day, on: Flags, interval: int) -> Flags:
    """Return, by plant, whether it follows the load: a running thermal unit or turbine whose power is not fixed."""
    is_fixed = ~np.isnan(day.system.committables.fixed_mw[:, interval])
    is_regulating = np.zeros(len(day.plant_names), bool)
    is_regulating[day.committable_rows] = (day.is_turbine | day.is_thermal) & on & ~is_fixed
    return is_regulating


def _thermal_ranges_mw(day: Day, sent: BasePoints) -> tuple[Floats, Floats]:
    """Return a least and a most power by plant: a running thermal unit's limits, and any other plant's base point."""
    running = np.flatnonzero(day.is_thermal & (sent.band > 0))
    lowest_mw = sent.power_mw.copy()
    highest_mw = sent.power_mw.copy()
    lowest_mw[running] = day.system.thermal.min_mw[running]
    highest_mw[running] = day.system.thermal.capacity_mw[running]
    return lowest_mw, highest_mw


def _shared_by_load(imbalance_mw: float, load_mw: Floats) -> Floats:
    """Share an imbalance among the buses in proportion to their loads, or alike if they have none."""
    if abs(imbalance_mw) <= _NO_IMBALANCE_MW:
        return np.zeros(len(load_mw))
    weights = load_mw if load_mw.any() else np.ones(len(load_mw))
    return weights / weights.sum() * imbalance_mw


def _correct_volumes(
    day: Day, state: DispatchState, sent: BasePoints, flow_m3s: Floats, volume_hm3: Floats, inflow_m3s: Floats
) -> tuple[Floats, float]:
    """Take one Newton step on the closing volumes. Return them, and the water balance's largest error before it.

    The flows that follow the levels are set in `flow_m3s`, in place.
    """
    m3s_per_hm3 = _set_level_flows(day, flow_m3s, volume_hm3)
    net_m3s = inflow_m3s + day.arriving_m3s(state.past_m3s, by_row(flow_m3s))[:, 0] - day.source @ flow_m3s
    for way, reservoir in day.overflows.items():  # each passes what its full reservoir cannot hold, or more if told to
        room_m3s = (day.max_hm3[reservoir] - state.volume_hm3[reservoir]) / STEP_HM3
        net_without_m3s = net_m3s[reservoir] + flow_m3s[way]
        flow_m3s[way] = np.clip(net_without_m3s - room_m3s, sent.flow_m3s[way], day.max_m3s[way])
        net_m3s[reservoir] = net_without_m3s - flow_m3s[way]

    error_hm3 = state.volume_hm3 + STEP_HM3 * net_m3s - volume_hm3
    arriving_at_once = day.target * (day.whole_delay == 0) * (1 - day.part_delay)
    jacobian = np.eye(len(volume_hm3)) + STEP_HM3 * (day.source - arriving_at_once) @ m3s_per_hm3
    rounding_hm3 = _ROUNDING_ULPS * np.spacing(day.system.river.initial_hm3)
    error_m3s = float((np.abs(error_hm3) - rounding_hm3).max(initial=0) / STEP_HM3)
    return volume_hm3 + np.linalg.solve(jacobian, error_hm3), error_m3s


def _set_level_flows(day: Day, flow_m3s: Floats, volume_hm3: Floats) -> Floats:
    """Set the spillways' and tunnels' flows for these volumes, in place. Return the slopes, waterways × reservoirs."""
    m3s_per_hm3 = np.zeros((len(flow_m3s), len(volume_hm3)))
    for spillway in day.spillways:
        hm3 = volume_hm3[spillway.reservoir]
        m3s, perturbed_m3s = np.interp([hm3, hm3 + _VOLUME_PERTURBATION_HM3], *spillway.curve.T)
        flow_m3s[spillway.waterway] = m3s
        m3s_per_hm3[spillway.waterway, spillway.reservoir] = (perturbed_m3s - m3s) / _VOLUME_PERTURBATION_HM3
    for tunnel in np.flatnonzero(day.is_tunnel):
        m3s = day.m3s_0[tunnel] + day.m3s_per_hm3[tunnel] @ volume_hm3
        flow_m3s[tunnel] = np.clip(m3s, -day.max_m3s[tunnel], day.max_m3s[tunnel])
        if abs(m3s) < day.max_m3s[tunnel]:
            m3s_per_hm3[tunnel] = day.m3s_per_hm3[tunnel]
    return m3s_per_hm3
