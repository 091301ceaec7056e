"""Each switch's curve over the look-ahead, in eight segments about its scheduled point (Tufegdzic, 5.4.1)."""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.realtime.state import State

_SHARES = np.array([-1, -0.6, -0.3, -0.1, 0, 0.1, 0.3, 0.6, 1])  # of the way from that point to either end
_MIDDLE = 4
_RANK = 1e-4  # of its cost, for each place in the order of priority


class Points(NamedTuple):
    """By switch, step and point. A thermal unit has no flow, and a pump's power is below 0."""

    m3s: Floats
    mw: Floats
    cost_per_h: Floats
    band: Indices  # by switch and step: 0 where it is off


def points_of(course: Course, state: State, steps: Indices, on: Flags) -> Points:
    switches = course.day.system.switches
    nearest = course.nearest[:, steps]
    band = np.take_along_axis(course.band, nearest, 1).clip(1) * on
    fixed_mw, units = _fixed_mw(course.day, state, steps), switches.of_units
    parts = (
        _of_units(course, nearest[units], fixed_mw[units]),
        _of_machines(course, state, steps, nearest, band, fixed_mw),
    )
    m3s, mw, cost = (np.concatenate(each) * on[:, :, None] for each in zip(*parts, strict=True))
    return Points(m3s, mw, cost, band)


def _fixed_mw(day: Day, state: State, steps: Indices) -> Floats:
    """A fixed run reaches its power no faster than its ramps allow. NaN where there is none."""
    fixed_mw, count = day.system.switches.fixed_mw[:, day.interval[steps]], len(state.on)
    (down_mw, up_mw), least_mw = day.ramp_mw[:, :count], day.least_mw
    before_mw = np.where(state.on, np.abs(state.power_mw[:count]), least_mw)
    for mw in fixed_mw.T:
        mw[:] = np.where(np.isnan(before_mw), mw, mw.clip(before_mw - down_mw, np.maximum(before_mw + up_mw, least_mw)))
        before_mw = mw
    return fixed_mw


def _spread(least: Floats, point: Floats, most: Floats) -> Floats:
    point = point.clip(least, most)[..., None]
    return point + _SHARES * np.where(_SHARES < 0, point - least[..., None], most[..., None] - point)


def _of_units(course: Course, nearest: Indices, fixed_mw: Floats) -> tuple[Floats, Floats, Floats]:
    thermal = course.day.system.thermal
    least_mw, most_mw = (
        np.where(np.isnan(fixed_mw), by_row(end), fixed_mw) for end in (thermal.min_mw, thermal.capacity_mw)
    )
    mw = _spread(least_mw, np.take_along_axis(course.power_mw[: len(nearest)], nearest, 1), most_mw)
    above_mw = mw - thermal.min_mw[:, None, None]
    in_block_mw = above_mw[thermal.owner].clip(thermal.bottom_mw[:, None, None], thermal.top_mw[:, None, None])
    cost = np.tensordot(membership(range(len(mw)), thermal.owner) * thermal.slope, in_block_mw, 1)
    return 0 * mw, mw, cost + thermal.quadratic[:, None, None] * above_mw**2


def _of_machines(
    course: Course, state: State, steps: Indices, nearest: Indices, band: Indices, fixed_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """A station's turbines move alike, so that their shared losses are counted."""
    day, system, river = course.day, course.day.system, course.day.system.river
    own, when = system.switches.of_machines, day.interval[steps]
    nearest, band, is_turbine = nearest[own], band[own], day.is_turbine[own][:, None]
    volumes_hm3 = course.volume_hm3[:, steps[0] : steps[-1] + 2] + by_row(
        state.volume_hm3 - course.volume_hm3[:, steps[0]]
    )
    gross, on = river.heads.gross(volumes_hm3[:, :-1], volumes_hm3[:, 1:]), band > 0
    least_m3s, most_m3s = flow_range_m3s(day, state, steps, band)
    point_m3s = np.take_along_axis(course.flow_m3s[river.is_machine], nearest, 1).clip(least_m3s, most_m3s)
    fixed_mw = fixed_mw[own]
    if np.isfinite(river.limit_mw).any():
        most_m3s = day.flows_for(gross, by_row(river.limit_mw), least_m3s, most_m3s, most_m3s)
    if (is_fixed := np.isfinite(fixed_mw)).any():
        fixed_m3s = day.flows_for(gross, np.nan_to_num(fixed_mw), least_m3s, most_m3s, point_m3s)
        least_m3s, most_m3s = (np.where(is_fixed, fixed_m3s, each) for each in (least_m3s, most_m3s))
    m3s = _spread(least_m3s, point_m3s, most_m3s)
    flat = len(m3s), len(steps) * len(_SHARES)
    mw = river.power_mw(np.repeat(gross, len(_SHARES), 1), m3s.reshape(flat), np.repeat(on, len(_SHARES), 1)).reshape(
        m3s.shape
    )
    mw = (
        np.where(is_fixed[..., None], fixed_mw[..., None], mw.clip(0, river.limit_mw[:, None, None]))
        * river.sign[:, None, None]
    )

    # The schedule's water value, moved as little as makes the scheduled point the best at its price (eq. 5.75).
    price = (course.price_per_mwh[: len(day.is_turbine), steps] * system.delivered[: len(day.is_turbine), when])[own]
    widths_m3s, rises_mw = (np.diff(each[..., _MIDDLE - 1 : _MIDDLE + 2]) for each in (m3s, mw))
    worth = np.ones_like(rises_mw) * [np.inf, 0]  # of a m³/s less and more; the end of a curve sets no bound
    np.divide(price[..., None] * rises_mw, widths_m3s, out=worth, where=widths_m3s > 1e-5 * m3s[..., -1:])
    water = np.minimum(np.maximum(course.water_cost_per_m3s_h[:, steps], worth[..., 1]), worth[..., 0])
    rank = np.unique(np.nan_to_num(river.machines.priority.to_numpy(float), nan=np.inf), return_inverse=True)[1]
    water = (water + _RANK * price * by_row(river.capacity_mw / river.bands_m3s[:, -1, 1].clip(1e-100))) * by_row(
        river.machines.dispatch_factor * (1 + _RANK * rank)
    )
    # A pump or a valve keeps to its scheduled flow, unless a limit is at stake.
    held = course.usual_price_per_mwh * (
        np.abs(mw - mw[..., [_MIDDLE]]) + usual_rate(day) * np.abs(m3s - m3s[..., [_MIDDLE]])
    )
    return m3s, mw, np.where(is_turbine[..., None], water[..., None] * m3s, held)


def usual_rate(day: Day) -> float:
    """In MW per m³/s, of the turbines together."""
    river, is_turbine = day.system.river, day.is_turbine[day.system.switches.of_machines]
    return float(river.capacity_mw @ is_turbine / (river.bands_m3s[:, -1, 1] @ is_turbine + 1e-100)) or 1.0


def flow_range_m3s(day: Day, state: State, steps: Indices, band: Indices) -> tuple[Floats, Floats]:
    """By machine and step: its band, up to its most power; or what a best run or a hold leaves of that."""
    river, switches, on = day.system.river, day.system.switches, band > 0
    least_m3s, most_m3s = (
        np.take_along_axis(river.bands_m3s[:, :, end], (band - 1).clip(0, by_row(river.band_count - 1).astype(int)), 1)
        for end in (0, 1)
    )
    most_m3s = np.where(
        day.is_turbine[switches.of_machines][:, None], day.strongest_m3s.clip(least_m3s, most_m3s), most_m3s
    )
    if (runs_best := switches.runs_best[switches.of_machines][:, day.interval[steps]]).any():
        least_m3s, most_m3s = (np.where(runs_best, day.best_m3s, each) for each in (least_m3s, most_m3s))
    if (hold_h := by_row(river.machines.hold_h)).any():
        began = np.where(state.on, -state.since_h / STEP_H, 0)[switches.of_machines][:, None]
        began = np.maximum.accumulate(np.where(on, began, np.arange(len(steps)) + 1), axis=1)
        is_held = (np.arange(len(steps)) - began) * STEP_H < hold_h - 1e-6
        least_m3s, most_m3s = (np.where(is_held, river.bands_m3s[:, :1, 0], each) for each in (least_m3s, most_m3s))
    return least_m3s * on, most_m3s * on
