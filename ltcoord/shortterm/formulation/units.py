"""Thermal power, its cost, ramps and spinning reserve (Heredia and Nabona, eq. 8–14 and 21)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.model.matrices import by_row, opening, over_rows, rows_of, sum_by, times
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.shortterm.formulation.states import States, between
from ltcoord.shortterm.system.switches import SLACK_H
from ltcoord.shortterm.system.system import System


@dataclass(frozen=True)
class Units:
    """By unit and interval."""

    on: ca.MX
    above_mw: ca.MX  # its minimum
    power_mw: ca.MX
    up_reserve_mw: ca.MX
    down_reserve_mw: ca.MX
    cost: ca.MX  # by interval
    square: Variables | None  # in a relaxation: it stands for above_mw², of the units that have a quadratic cost
    limits: dict[str, Block]


def add_units(nlp: Nlp, system: System, states: States) -> Units:
    thermal, scale, count = system.thermal, system.power_scale_mw, len(system.intervals)
    names, is_unit = np.array(thermal.units.unit, object), np.arange(len(system.switches.names)) < len(thermal.units)
    on, start, stop = (rows_of(is_unit, each) for each in (states.on, states.start, states.stop))
    last = stop @ sparse(np.eye(count, k=-1))
    first_mw, last_mw = (thermal.units[column].to_numpy(float) - thermal.min_mw for column in ("start_mw", "stop_mw"))
    is_long = by_row(system.switches.min_up_h[is_unit]) > system.hours + SLACK_H  # it cannot be first and last at once

    def room_mw(owner: np.ndarray, bottom_mw: Floats, top_mw: Floats, start_leads: bool = True) -> ca.MX:
        """Of a slice of some units' power: all while on, but for what a start or a stop cuts off."""
        cuts = [by_row(top_mw - mw[owner].clip(bottom_mw, top_mw)) for mw in (first_mw, last_mw)]
        cuts[start_leads] = np.where(
            is_long[owner], cuts[start_leads], (cuts[start_leads] - cuts[not start_leads]).clip(0)
        )
        own = [sparse(np.eye(len(names))[owner]) @ each for each in (on, start, last)]
        return times(by_row(top_mw - bottom_mw), own[0]) - times(cuts[0], own[1]) - times(cuts[1], own[2])

    axes = list(names[thermal.owner]), system.intervals
    blocks = between(nlp, "block_mw", axes, scale, None, room_mw(thermal.owner, thermal.bottom_mw, thermal.top_mw))
    above_mw = sum_by(range(len(names)), thermal.owner, blocks.symbol)

    # Most units' reserve is all their headroom. Only the others need a variable for it.
    ramps_mw = [by_row(thermal.units[f"ramp_{way}_mw_per_h"]) * system.hours for way in ("up", "down")]
    is_slow = [(mw < by_row(thermal.span_mw)).any(axis=1) for mw in ramps_mw]
    is_limited = is_slow[0] | (np.minimum.reduce([first_mw, last_mw, thermal.up_reserve_mw]) < thermal.span_mw)
    own = np.flatnonzero(is_limited)
    whole = own, 0 * thermal.span_mw[own], thermal.span_mw[own]
    most_mw = times(by_row(thermal.up_reserve_mw[own]) * (system.up_reserve_mw > 0), rows_of(is_limited, on))
    if states.is_given and own.size:
        most_mw = ca.fmin(most_mw, room_mw(*whole))
    up = between(nlp, "up_reserve_mw", (list(names[own]), system.intervals), scale, None, most_mw)
    for start_leads, upper in ((True, 0), (False, np.where(is_long[own], np.inf, 0))):
        used_mw = rows_of(is_limited, above_mw) + up.symbol - room_mw(*whole, start_leads)
        nlp.constrain("headroom", used_mw, up.axes, scale, upper=upper)
    up_mw = _either(is_limited, up.symbol, times(by_row(thermal.span_mw), on) - above_mw)

    is_limited = (thermal.down_reserve_mw < thermal.span_mw) & system.down_reserve_mw.any()
    most_mw = rows_of(is_limited, times(by_row(thermal.down_reserve_mw), on))
    down = between(nlp, "down_reserve_mw", (list(names[is_limited]), system.intervals), scale, None, most_mw)
    nlp.constrain("footroom", down.symbol - rows_of(is_limited, above_mw), down.axes, scale, upper=0)

    limits = _add_ramps(nlp, system, (on, start, stop), above_mw, up_mw)
    cost = over_rows(times(by_row(thermal.min_cost), on)) + over_rows(times(by_row(thermal.slope), blocks.symbol))
    is_curved, square = thermal.quadratic > 0, None
    if states.is_given:
        squares = nlp.apply(lambda share: share**2, [rows_of(is_curved, above_mw) / scale]) * scale**2
    else:
        square = nlp.add_variables("square_mw2", (list(names[is_curved]), system.intervals), scale**2)
        squares = square.symbol
    cost += over_rows(times(by_row(thermal.quadratic[is_curved]), squares))
    power_mw, down_mw = times(by_row(thermal.min_mw), on) + above_mw, _either(is_limited, down.symbol, above_mw)
    return Units(on, above_mw, power_mw, up_mw, down_mw, times(system.hours, cost), square, limits)


def add_tangents(nlp: Nlp, system: System, units: Units, at_mw: Floats, chosen: Flags) -> None:
    """square ≥ 2·a·above − a²·on. With `on` in it, that is the perspective of the square, which is tighter."""
    assert units.square
    is_curved, square = system.thermal.quadratic > 0, units.square
    tangent = rows_of(is_curved, times(2 * at_mw, units.above_mw) - times(at_mw**2, units.on))
    nlp.constrain(
        "tangent", square.symbol - tangent, square.axes, square.scale, np.where(chosen[is_curved], 0, -np.inf)
    )


def _add_ramps(
    nlp: Nlp, system: System, states: tuple[ca.MX, ca.MX, ca.MX], above_mw: ca.MX, up_mw: ca.MX
) -> dict[str, Block]:
    thermal, switches, (on, start, stop), limits = system.thermal, system.switches, states, {}
    units, span_mw, was_on = thermal.units, by_row(thermal.span_mw), switches.was_on[switches.of_units]
    initial_mw = (units.initial_mw - units.min_mw).fillna(0).to_numpy(float)
    rise_mw, is_first = above_mw - opening(initial_mw, above_mw), np.arange(len(system.hours)) == 0
    is_unknown = is_first & (by_row(was_on | switches.was_off[switches.of_units]) == 0)
    for way, change_mw, running, event, column in (
        ("up", rise_mw + up_mw, on, start, "start_mw"),
        ("down", -rise_mw, opening(was_on, on), stop, "stop_mw"),
    ):
        ramp_mw = np.minimum(by_row(units[f"ramp_{way}_mw_per_h"]) * system.hours, span_mw)
        cut_mw = (ramp_mw - by_row(units[column] - units.min_mw)).clip(0)
        # The room of a stopping unit is cut in the interval before, but for a stop at the very start.
        applies = ~is_unknown & ((ramp_mw < span_mw) | (is_first & (cut_mw > 0) & (way == "down")))
        chosen = applies.any(axis=1)
        beyond_mw = rows_of(chosen, change_mw - times(ramp_mw, running) + times(cut_mw, event))
        axes, name = (list(units.unit[chosen]), system.intervals), f"ramp_{way}_mw_per_h"
        limits[name] = nlp.constrain(
            name, beyond_mw, axes, system.power_scale_mw, upper=np.where(applies, 0, np.inf)[chosen]
        )
    return limits


def _either(is_own: Flags, own: ca.MX, others: ca.MX) -> ca.MX:
    return sparse(np.eye(len(is_own))[:, is_own]) @ own + sparse(np.diag(~is_own)) @ others
