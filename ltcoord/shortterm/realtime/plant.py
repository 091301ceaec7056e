"""What the real plant would do with some base points, on the true curves. It stands for the plant in a closed loop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3, Day
from ltcoord.shortterm.realtime.points import flow_range_m3s
from ltcoord.shortterm.realtime.state import State

_MOST_PASSES, _SETTLED = 100, 1e-8


class Orders(NamedTuple):
    """For one step."""

    band: Indices
    power_mw: Floats
    flow_m3s: Floats  # of what has no base point in MW
    unserved_mw: Floats


class Outcome(NamedTuple):
    """Of one step."""

    step: int
    band: Indices
    base_point_mw: Floats
    power_mw: Floats
    flow_m3s: Floats
    volume_hm3: Floats
    inflow_m3s: Floats
    load_mw: Floats  # by bus
    unserved_mw: Floats  # likewise. Below 0 it is a surplus.


def run_step(day: Day, state: State, orders: Orders, load_mw: Floats, inflow_m3s: Floats) -> Outcome:
    """The running plants share what the base points miss of the load, each by its room, as a regulator would."""
    system, river, own, when = day.system, day.system.river, day.system.switches.of_machines, day.interval[state.step]
    count, on, delivered = len(orders.band), orders.band > 0, system.delivered[:, when]
    least_m3s, most_m3s = (
        each[:, 0] for each in flow_range_m3s(day, state, np.array([state.step]), orders.band[own, None])
    )
    is_turbine, is_unit = (day.is_turbine & on)[own], on & (np.arange(count) < len(system.thermal.units))
    is_free = np.append(
        (day.is_turbine | is_unit) & on & np.isnan(system.switches.fixed_mw[:, when]),
        np.zeros(len(system.renewables), bool),
    )
    lowest_mw, highest_mw, power_mw = orders.power_mw.copy(), orders.power_mw.copy(), orders.power_mw.copy()
    lowest_mw[:count][is_unit], highest_mw[:count][is_unit] = (
        each[is_unit[: len(each)]] for each in (system.thermal.min_mw, system.thermal.capacity_mw)
    )
    needed_mw = (load_mw - orders.unserved_mw - system.import_mw[:, when]).sum()
    flow_m3s, volume_hm3, opening_hm3 = orders.flow_m3s.copy(), state.volume_hm3, by_row(state.volume_hm3)
    m3s = flow_m3s[river.is_machine].clip(least_m3s, most_m3s)
    for _ in range(_MOST_PASSES):
        # Each machine at its ends, at its flow and a little beyond, with the others' flows as they stand.
        trials = np.column_stack([least_m3s, most_m3s, m3s, m3s + 1e-6 * most_m3s])
        gross = river.heads.gross(opening_hm3, by_row(volume_hm3))
        least_mw, most_mw, mw, more_mw = river.power_beside_mw(gross, trials, by_row(m3s)).T * on[own]
        machines = slice(len(system.thermal.units), count)
        lowest_mw[machines] = np.where(is_turbine, least_mw.clip(0), river.sign * mw)
        highest_mw[machines] = np.where(is_turbine, np.minimum(most_mw, river.limit_mw), river.sign * mw)
        wanted_mw = orders.power_mw.clip(lowest_mw, highest_mw)
        lack_mw = needed_mw - delivered @ wanted_mw
        room_mw = is_free * ((highest_mw if lack_mw > 0 else lowest_mw) - wanted_mw)
        power_mw = wanted_mw + room_mw * min(abs(lack_mw) / max(abs(delivered @ room_mw), 1e-100), 1)
        error_mw = is_turbine * (power_mw[machines] - mw)
        slope = np.maximum(
            (more_mw - mw) / (1e-6 * most_m3s).clip(1e-100), 0.05 * river.capacity_mw / most_m3s.clip(1e-100)
        )
        m3s = (m3s + error_mw / slope.clip(1e-100)).clip(least_m3s, most_m3s)
        flow_m3s[river.is_machine] = m3s
        volume_hm3, error_m3s = _water(day, state, orders, flow_m3s, volume_hm3, inflow_m3s)
        if max(np.abs(error_mw).max(initial=0), error_m3s) < _SETTLED:
            break
    shares = load_mw / load_mw.sum() if load_mw.any() else np.ones(len(load_mw)) / len(load_mw)
    missed_mw = needed_mw - delivered @ power_mw
    unserved_mw = orders.unserved_mw + shares * missed_mw * (abs(missed_mw) > 10 * _SETTLED)
    return Outcome(
        state.step, orders.band, orders.power_mw, power_mw, flow_m3s, volume_hm3, inflow_m3s, load_mw, unserved_mw
    )


def _water(
    day: Day, state: State, orders: Orders, flow_m3s: Floats, volume_hm3: Floats, inflow_m3s: Floats
) -> tuple[Floats, float]:
    """One Newton step on the volumes. It sets the flows that follow the levels, in place."""
    river, stiffness = day.system.river, np.zeros((len(flow_m3s), len(volume_hm3)))
    for row, lake, curve in day.spillways:
        flow_m3s[row], more_m3s = np.interp(volume_hm3[lake] + np.array([0, 1e-7]), *curve.T)
        stiffness[row, lake] = (more_m3s - flow_m3s[row]) / 1e-7
    for row in day.tunnels:
        m3s, most_m3s = day.level_m3s[row] + day.by_level[row] @ volume_hm3, day.max_m3s[row]
        flow_m3s[row], stiffness[row] = np.clip(m3s, -most_m3s, most_m3s), day.by_level[row] * (abs(m3s) < most_m3s)
    net_m3s = inflow_m3s + day.arriving_m3s(state.past_m3s, by_row(flow_m3s))[:, 0] - day.source @ flow_m3s
    for row, lake in day.overflows:
        rest_m3s = net_m3s[lake] + flow_m3s[row] + (state.volume_hm3[lake] - day.max_hm3[lake]) / STEP_HM3
        spill_m3s = np.clip(rest_m3s, orders.flow_m3s[row], day.max_m3s[row])
        net_m3s[lake], flow_m3s[row] = net_m3s[lake] + flow_m3s[row] - spill_m3s, spill_m3s
    error_hm3 = state.volume_hm3 + STEP_HM3 * net_m3s - volume_hm3
    drain = day.source - day.target * (day.whole_delay == 0) * (1 - day.part_delay)
    change_hm3 = np.linalg.solve(np.eye(len(volume_hm3)) + STEP_HM3 * drain @ stiffness, error_hm3)
    noise_hm3 = 4 * np.spacing(river.initial_hm3)
    return volume_hm3 + change_hm3, float((np.abs(error_hm3) - noise_hm3).max(initial=0) / STEP_HM3)


def after(state: State, outcome: Outcome) -> State:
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
