"""Each committable's curve over the look-ahead, in eight segments about its scheduled point (Tufegdzic, 5.4.1)."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.realtime.day import STEP_H, TIME_TOLERANCE, Day
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.state import DispatchState

# Where the breakpoints lie, as shares of the way from the scheduled point down to the least, or up to the most.
_SPACING = np.array([-1, -0.6, -0.3, -0.1, 0, 0.1, 0.3, 0.6, 1])
_SCHEDULED = 4  # the scheduled point's place among them
_TIE_BREAK = 1e-4  # a share of a price: it puts a cost on free water, and on each place in the order of priority
_LEAST_WIDTH = 1e-5  # of a machine's largest flow: a narrower segment's slope would be rounding error


@dataclass(frozen=True)
class Breakpoints:
    """The ends of the segments, by committable, step and breakpoint. They are all 0 where a committable is off."""

    m3s: Floats  # a thermal unit has none
    mw: Floats  # a pump's is below 0
    cost_per_h: Floats


def lookahead_bands(reference: ReferenceSchedule, steps: Indices, on: Flags) -> Indices:
    """Return each committable's band in these steps, if it is on as `on` says."""
    return np.take_along_axis(reference.band, reference.nearest_running_step[:, steps], 1).clip(1) * on


def breakpoints_of(reference: ReferenceSchedule, state: DispatchState, steps: Indices, band: Indices) -> Breakpoints:
    """Return the curves of the thermal units and the machines, which run in these bands by committable and step."""
    committables = reference.day.system.committables
    fixed_mw = _fixed_mw(reference.day, state, steps)
    units = _thermal_breakpoints(reference, steps, fixed_mw[committables.unit_rows])
    machines = _machine_breakpoints(
        reference, state, steps, band[committables.machine_rows], fixed_mw[committables.machine_rows]
    )
    on = band[:, :, None] > 0
    return Breakpoints(
        m3s=np.concatenate([units.m3s, machines.m3s]) * on,
        mw=np.concatenate([units.mw, machines.mw]) * on,
        cost_per_h=np.concatenate([units.cost_per_h, machines.cost_per_h]) * on,
    )


def flow_range_m3s(day: Day, state: DispatchState, steps: Indices, band: Indices) -> tuple[Floats, Floats]:
    """Return the least and the most flow of each machine in these steps, given its band in each.

    A turbine may use its band, up to the flow of its most power. A best run fixes it at its best efficiency, and for
    `hold_h` after a start it stays at its least flow.
    """
    river = day.system.river
    on = band > 0
    band_index = (band - 1).clip(0, river.band_count[:, None] - 1)
    least_m3s = np.take_along_axis(river.bands_m3s[:, :, 0], band_index, 1)
    most_m3s = np.take_along_axis(river.bands_m3s[:, :, 1], band_index, 1)
    most_m3s = np.where(day.is_turbine[day.machine_rows, None], day.strongest_m3s.clip(least_m3s, most_m3s), most_m3s)

    at_best_efficiency = day.system.committables.at_best_efficiency[day.machine_rows, day.interval[steps]]
    least_m3s = np.where(at_best_efficiency, day.best_m3s, least_m3s)
    most_m3s = np.where(at_best_efficiency, day.best_m3s, most_m3s)

    hold_h = by_row(river.machines.hold_h)
    if hold_h.any():
        steps_ahead = np.arange(len(steps))
        start_so_far = np.where(state.on, -state.since_h / STEP_H, 0)[day.machine_rows, None]
        last_start = np.maximum.accumulate(np.where(on, start_so_far, steps_ahead + 1), axis=1)
        is_held = (steps_ahead - last_start) * STEP_H < hold_h - TIME_TOLERANCE
        least_m3s = np.where(is_held, river.bands_m3s[:, :1, 0], least_m3s)
        most_m3s = np.where(is_held, river.bands_m3s[:, :1, 0], most_m3s)
    return least_m3s * on, most_m3s * on


def _fixed_mw(day: Day, state: DispatchState, steps: Indices) -> Floats:
    """Return the fixed runs' powers by committable and step, reached no faster than the ramps allow; or NaN."""
    fixed_mw = day.system.committables.fixed_mw[:, day.interval[steps]]
    before_mw = np.where(state.on, np.abs(state.power_mw[day.committable_rows]), day.least_mw)
    for column in range(len(steps)):
        lowest_mw = before_mw - day.ramp_down_mw[day.committable_rows]
        highest_mw = np.maximum(before_mw + day.ramp_up_mw[day.committable_rows], day.least_mw)
        wanted_mw = fixed_mw[:, column]
        fixed_mw[:, column] = np.where(np.isnan(before_mw), wanted_mw, wanted_mw.clip(lowest_mw, highest_mw))
        before_mw = fixed_mw[:, column]
    return fixed_mw


def _spaced_about(scheduled: Floats, least: Floats, most: Floats) -> Floats:
    """Return breakpoints from `least` to `most` along a new last axis, closest together about the scheduled value."""
    middle = scheduled.clip(least, most)[..., None]
    return middle + _SPACING * np.where(_SPACING < 0, middle - least[..., None], most[..., None] - middle)


def _thermal_breakpoints(reference: ReferenceSchedule, steps: Indices, fixed_mw: Floats) -> Breakpoints:
    """Return the thermal units' powers, and their costs above those at their least powers."""
    thermal = reference.day.system.thermal
    units = reference.day.system.committables.unit_rows
    least_mw = np.where(np.isnan(fixed_mw), by_row(thermal.min_mw), fixed_mw)
    most_mw = np.where(np.isnan(fixed_mw), by_row(thermal.capacity_mw), fixed_mw)
    scheduled_mw = np.take_along_axis(reference.power_mw[units], reference.nearest_running_step[units, steps], 1)
    mw = _spaced_about(scheduled_mw, least_mw, most_mw)

    above_least_mw = mw - thermal.min_mw[:, None, None]
    in_block_mw = above_least_mw[thermal.block_unit].clip(
        thermal.block_bottom_mw[:, None, None], thermal.block_top_mw[:, None, None]
    )
    block_prices = membership(range(len(mw)), thermal.block_unit) * thermal.block_slope  # units × blocks
    cost_per_h = np.tensordot(block_prices, in_block_mw, 1) + thermal.quadratic[:, None, None] * above_least_mw**2
    return Breakpoints(m3s=np.zeros_like(mw), mw=mw, cost_per_h=cost_per_h)


def _machine_breakpoints(
    reference: ReferenceSchedule, state: DispatchState, steps: Indices, band: Indices, fixed_mw: Floats
) -> Breakpoints:
    """Return the machines' flows, their powers on the true curves, and their costs.

    A station's turbines are all taken at the same breakpoint together, so that their shared losses are counted.
    """
    day = reference.day
    river = day.system.river
    gross_head = _expected_heads(reference, state, steps)
    least_m3s, most_m3s = flow_range_m3s(day, state, steps, band)
    running_steps = reference.nearest_running_step[day.machine_rows, steps]
    scheduled_m3s = np.take_along_axis(reference.flow_m3s[river.is_machine], running_steps, 1).clip(least_m3s, most_m3s)
    if np.isfinite(river.limit_mw).any():
        most_m3s = day.flows_for(gross_head, by_row(river.limit_mw), least_m3s, most_m3s, others_m3s=most_m3s)
    is_fixed = np.isfinite(fixed_mw)
    if is_fixed.any():
        fixed_m3s = day.flows_for(gross_head, np.nan_to_num(fixed_mw), least_m3s, most_m3s, others_m3s=scheduled_m3s)
        least_m3s = np.where(is_fixed, fixed_m3s, least_m3s)
        most_m3s = np.where(is_fixed, fixed_m3s, most_m3s)
    m3s = _spaced_about(scheduled_m3s, least_m3s, most_m3s)

    # The curves take matrices, so each step becomes a column for each of its breakpoints.
    count = len(_SPACING)
    columns_m3s = m3s.reshape(len(m3s), len(steps) * count)
    mw = river.power_mw(gross_head.repeat(count, 1), columns_m3s, band.repeat(count, 1) > 0).reshape(m3s.shape)
    mw = np.where(is_fixed[..., None], fixed_mw[..., None], mw.clip(0, river.limit_mw[:, None, None]))
    mw = mw * river.sign[:, None, None]

    # A turbine pays for its water. A pump or a valve pays for leaving its scheduled point, so only a limit moves it.
    water_cost = _water_price_per_m3s_h(reference, steps, m3s, mw)[..., None] * m3s
    off_mw = np.abs(mw - mw[..., [_SCHEDULED]])
    off_m3s = np.abs(m3s - m3s[..., [_SCHEDULED]])
    moving_cost = reference.usual_price_per_mwh * (off_mw + day.mean_mw_per_m3s * off_m3s)
    cost_per_h = np.where(day.is_turbine[day.machine_rows, None, None], water_cost, moving_cost)
    return Breakpoints(m3s=m3s, mw=mw, cost_per_h=cost_per_h)


def _expected_heads(reference: ReferenceSchedule, state: DispatchState, steps: Indices) -> Floats:
    """Return the gross heads by machine and step, if the volumes stay as far from the schedule's as they are now."""
    offset_hm3 = state.volume_hm3 - reference.volume_hm3[:, steps[0]]
    opening_hm3 = reference.volume_hm3[:, steps] + by_row(offset_hm3)
    closing_hm3 = reference.volume_hm3[:, steps + 1] + by_row(offset_hm3)
    return reference.day.system.river.heads.gross(opening_hm3, closing_hm3)


def _water_price_per_m3s_h(reference: ReferenceSchedule, steps: Indices, m3s: Floats, mw: Floats) -> Floats:
    """Return the price of each turbine's water in each step, for the breakpoints `m3s` and `mw` (eq. 5.75).

    It is the schedule's water value, moved as little as makes the scheduled point the most profitable:

        energy price × slope of the segment above  ≤  water price  ≤  energy price × slope of the segment below
    """
    day = reference.day
    river = day.system.river
    loss_factor = day.system.delivery_factor[day.machine_rows, day.interval[steps]]
    energy_price = reference.price_per_mwh[day.machine_rows, steps] * loss_factor

    def worth_per_m3s_h(segment: int, if_empty: float) -> Floats:
        width_m3s = m3s[..., segment + 1] - m3s[..., segment]
        earned = energy_price * (mw[..., segment + 1] - mw[..., segment])
        has_width = width_m3s > _LEAST_WIDTH * m3s[..., -1]
        return np.divide(earned, width_m3s, out=np.full_like(earned, if_empty), where=has_width)

    price = np.maximum(reference.water_cost_per_m3s_h[:, steps], worth_per_m3s_h(_SCHEDULED, if_empty=0))
    price = np.minimum(price, worth_per_m3s_h(_SCHEDULED - 1, if_empty=np.inf))

    full_gate_mw_per_m3s = ratio(river.capacity_mw, river.bands_m3s[:, -1, 1])
    price = price + _TIE_BREAK * energy_price * by_row(full_gate_mw_per_m3s)
    priority = np.nan_to_num(river.machines.priority.to_numpy(float), nan=np.inf)
    _, rank = np.unique(priority, return_inverse=True)
    return price * by_row(river.machines.dispatch_factor.to_numpy(float) * (1 + _TIE_BREAK * rank))
