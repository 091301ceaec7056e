"""Thermal power, its cost, ramps and spinning reserve (Heredia and Nabona, eq. 8–14 and 21).

A unit's power is min_mw × on + above, where `above` is its power above the minimum.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.matrices import opening, over_rows, rows_of, sum_by, times
from ltcoord.shortterm.formulation.states import CommitmentStates, add_variables_between
from ltcoord.shortterm.system.committables import TIME_TOLERANCE_H
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class ThermalPower:
    """The thermal units' part of the model. The matrices are by unit and interval."""

    on: ca.MX
    above_mw: ca.MX  # the power above the minimum
    power_mw: ca.MX
    up_reserve_mw: ca.MX
    down_reserve_mw: ca.MX
    cost: ca.MX  # by interval
    square: Variables | None  # in a relaxation it stands for above_mw², of the units that have a quadratic cost
    limits: dict[str, Block]  # the ramps, by their columns in units.csv


class _UnitStates:
    """The thermal units' states, and how much of their power above the minimum those leave available."""

    def __init__(self, system: ShortSystem, states: CommitmentStates) -> None:
        committables = system.committables
        thermal = system.thermal
        self.are_given = states.is_given
        self.on = rows_of(committables.is_unit, states.on)
        self.start = rows_of(committables.is_unit, states.start)
        self.stop = rows_of(committables.is_unit, states.stop)
        self._stops_next = self.stop @ sparse(np.eye(len(system.intervals), k=-1))
        # The most power above the minimum in a unit's first interval on, and in its last.
        self.first_mw: Floats = thermal.units.start_mw.to_numpy(float) - thermal.min_mw
        self.last_mw: Floats = thermal.units.stop_mw.to_numpy(float) - thermal.min_mw
        # Where its minimum time keeps an interval from being both its first and its last.
        self.outlasts_interval = by_row(committables.min_up_h[committables.unit_rows]) > system.hours + TIME_TOLERANCE_H

    def available_mw(self, units: Indices, bottom_mw: Floats, top_mw: Floats, full_start_cut: bool = True) -> ca.MX:
        """How much is available of a slice of each of these units' power above the minimum.

            (top − bottom) × on[t] − start_cut × start[t] − stop_cut × stop[t + 1]

        The cuts are the parts of the slice above `start_mw` and above `stop_mw`. Where a unit can run for one interval
        alone, only the larger may count. So one is taken in full, and the other by what it exceeds that one.
        """
        start_cut_mw = by_row(top_mw - self.first_mw[units].clip(bottom_mw, top_mw))
        stop_cut_mw = by_row(top_mw - self.last_mw[units].clip(bottom_mw, top_mw))
        if full_start_cut:
            stop_cut_mw = np.where(self.outlasts_interval[units], stop_cut_mw, (stop_cut_mw - start_cut_mw).clip(0))
        else:
            start_cut_mw = np.where(self.outlasts_interval[units], start_cut_mw, (start_cut_mw - stop_cut_mw).clip(0))
        pick = sparse(np.eye(len(self.first_mw))[units])
        return (
            times(by_row(top_mw - bottom_mw), pick @ self.on)
            - times(start_cut_mw, pick @ self.start)
            - times(stop_cut_mw, pick @ self._stops_next)
        )


def add_thermal_power(nlp: Nlp, system: ShortSystem, commitment: CommitmentStates) -> ThermalPower:
    """Add the thermal units' power, reserves, ramps and cost."""
    thermal = system.thermal
    states = _UnitStates(system, commitment)
    block_mw = _add_cost_blocks(nlp, system, states)
    above_mw = sum_by(range(len(thermal.units)), thermal.block_unit, block_mw)
    up_reserve_mw = _add_up_reserve(nlp, system, states, above_mw)
    down_reserve_mw = _add_down_reserve(nlp, system, states, above_mw)
    initial_above_mw = (thermal.units.initial_mw - thermal.units.min_mw).fillna(0).to_numpy(float)
    rise_mw = above_mw - opening(initial_above_mw, above_mw)
    limits = {
        "ramp_up_mw_per_h": _add_ramp_up(nlp, system, states, rise_mw + up_reserve_mw),
        "ramp_down_mw_per_h": _add_ramp_down(nlp, system, states, -rise_mw),
    }
    quadratic_cost, square = _add_quadratic_cost(nlp, system, states, above_mw)
    cost_at_minimum = over_rows(times(by_row(thermal.min_cost), states.on))
    cost_of_blocks = over_rows(times(by_row(thermal.block_slope), block_mw))
    return ThermalPower(
        on=states.on,
        above_mw=above_mw,
        power_mw=times(by_row(thermal.min_mw), states.on) + above_mw,
        up_reserve_mw=up_reserve_mw,
        down_reserve_mw=down_reserve_mw,
        cost=times(system.hours, cost_at_minimum + cost_of_blocks + quadratic_cost),
        square=square,
        limits=limits,
    )


def add_cost_tangents(nlp: Nlp, system: ShortSystem, units: ThermalPower, at_mw: Floats, chosen: Flags) -> None:
    """Hold a relaxation's squares above their tangents at these powers above the minimum, where chosen.

        square ≥ 2·at·above − at²·on

    With `on` in it, this is a tangent of the square's perspective, which is tighter for a unit that is partly on.
    """
    square = units.square
    assert square
    is_curved = system.thermal.quadratic > 0
    tangent = rows_of(is_curved, times(2 * at_mw, units.above_mw) - times(at_mw**2, units.on))
    lower = np.where(chosen[is_curved], 0, -np.inf)
    nlp.constrain("tangent", square.symbol - tangent, square.axes, square.scale, lower=lower)


def _add_cost_blocks(nlp: Nlp, system: ShortSystem, states: _UnitStates) -> ca.MX:
    """Add the power in each cost block, and return it by block and interval.

    0 ≤ block ≤ the part of the block that is available
    """
    thermal = system.thermal
    available_mw = states.available_mw(thermal.block_unit, thermal.block_bottom_mw, thermal.block_top_mw)
    axes = _axes(system, thermal.block_unit)
    return add_variables_between(nlp, "block_mw", axes, system.power_scale_mw, most=available_mw).symbol


def _add_up_reserve(nlp: Nlp, system: ShortSystem, states: _UnitStates, above_mw: ca.MX) -> ca.MX:
    """Return each unit's up reserve. That of most units is all their headroom, and only the others need a variable.

    reserve ≤ the unit's most reserve × on
    above + reserve ≤ the part of the span that is available
    """
    thermal = system.thermal
    scale = system.power_scale_mw
    ramp_mw = by_row(thermal.units.ramp_up_mw_per_h) * system.hours
    is_slow = (ramp_mw < by_row(thermal.span_mw)).any(axis=1)
    tightest_mw = np.minimum.reduce([states.first_mw, states.last_mw, thermal.up_reserve_mw])
    is_limited = is_slow | (tightest_mw < thermal.span_mw)
    limited = np.flatnonzero(is_limited)

    def available_mw(full_start_cut: bool) -> ca.MX:
        return states.available_mw(limited, np.zeros(len(limited)), thermal.span_mw[limited], full_start_cut)

    is_required = system.up_reserve_mw > 0
    most_mw = times(by_row(thermal.up_reserve_mw[limited]) * is_required, rows_of(is_limited, states.on))
    if states.are_given and limited.size:
        most_mw = ca.fmin(most_mw, available_mw(full_start_cut=True))
    reserve = add_variables_between(nlp, "up_reserve_mw", _axes(system, limited), scale, most=most_mw)

    used_mw = rows_of(is_limited, above_mw) + reserve.symbol
    nlp.constrain("headroom", used_mw - available_mw(full_start_cut=True), reserve.axes, scale, upper=0)
    # The second form differs only where a unit can run for one interval alone.
    upper = np.where(states.outlasts_interval[limited], np.inf, 0)
    nlp.constrain("headroom", used_mw - available_mw(full_start_cut=False), reserve.axes, scale, upper=upper)

    headroom_mw = times(by_row(thermal.span_mw), states.on) - above_mw
    return _with_rows_replaced(headroom_mw, is_limited, reserve.symbol)


def _add_down_reserve(nlp: Nlp, system: ShortSystem, states: _UnitStates, above_mw: ca.MX) -> ca.MX:
    """Return each unit's down reserve. It is all the power above the minimum, unless the unit's rate limits it.

    reserve ≤ the unit's most reserve × on
    reserve ≤ above
    """
    thermal = system.thermal
    scale = system.power_scale_mw
    is_limited = (thermal.down_reserve_mw < thermal.span_mw) & system.down_reserve_mw.any()
    most_mw = rows_of(is_limited, times(by_row(thermal.down_reserve_mw), states.on))
    reserve = add_variables_between(nlp, "down_reserve_mw", _axes(system, is_limited), scale, most=most_mw)
    nlp.constrain("footroom", reserve.symbol - rows_of(is_limited, above_mw), reserve.axes, scale, upper=0)
    return _with_rows_replaced(above_mw, is_limited, reserve.symbol)


def _add_ramp_up(nlp: Nlp, system: ShortSystem, states: _UnitStates, rise_mw: ca.MX) -> Block:
    """Limit the rise in each unit's power, with its up reserve. A start may cut the ramp down to `start_mw`.

    above[t] + reserve[t] − above[t − 1] ≤ ramp × on[t] − cut × start[t]
    """
    span_mw = by_row(system.thermal.span_mw)
    ramp_mw = np.minimum(by_row(system.thermal.units.ramp_up_mw_per_h) * system.hours, span_mw)
    cut_mw = (ramp_mw - by_row(states.first_mw)).clip(0)
    excess_mw = rise_mw - times(ramp_mw, states.on) + times(cut_mw, states.start)
    return _constrain_ramp(nlp, system, "ramp_up_mw_per_h", excess_mw, can_bind=ramp_mw < span_mw)


def _add_ramp_down(nlp: Nlp, system: ShortSystem, states: _UnitStates, fall_mw: ca.MX) -> Block:
    """Limit the fall in each unit's power. A stop may cut the ramp down to `stop_mw`.

    above[t − 1] − above[t] ≤ ramp × on[t − 1] − cut × stop[t]
    """
    committables = system.committables
    span_mw = by_row(system.thermal.span_mw)
    ramp_mw = np.minimum(by_row(system.thermal.units.ramp_down_mw_per_h) * system.hours, span_mw)
    cut_mw = (ramp_mw - by_row(states.last_mw)).clip(0)
    on_before = opening(committables.was_on[committables.unit_rows], states.on)
    excess_mw = fall_mw - times(ramp_mw, on_before) + times(cut_mw, states.stop)
    can_bind = ramp_mw < span_mw
    # The blocks keep `stop_mw` in the interval before a stop, but a stop at the very start has no such interval.
    can_bind[:, 0] |= cut_mw[:, 0] > 0
    return _constrain_ramp(nlp, system, "ramp_down_mw_per_h", excess_mw, can_bind)


def _constrain_ramp(nlp: Nlp, system: ShortSystem, name: str, excess_mw: ca.MX, can_bind: Flags) -> Block:
    """Hold the excess over a ramp at or below 0, wherever it can bind and the power before is known."""
    committables = system.committables
    applies = can_bind.copy()
    applies[:, 0] &= committables.has_initial_state[committables.unit_rows]
    chosen = np.asarray(applies.any(axis=1))
    upper = np.where(applies, 0, np.inf)[chosen]
    return nlp.constrain(name, rows_of(chosen, excess_mw), _axes(system, chosen), system.power_scale_mw, upper=upper)


def _add_quadratic_cost(
    nlp: Nlp, system: ShortSystem, states: _UnitStates, above_mw: ca.MX
) -> tuple[ca.MX, Variables | None]:
    """Return Σ quadratic × above² for an hour of each interval, and the variables that stand for the squares.

    Only a relaxation has those variables, which `add_cost_tangents` holds up.
    """
    scale = system.power_scale_mw
    is_curved = system.thermal.quadratic > 0
    if states.are_given:
        square = None
        squares_mw2 = nlp.apply(lambda scaled: scaled**2, [rows_of(is_curved, above_mw) / scale]) * scale**2
    else:
        square = nlp.add_variables("square_mw2", _axes(system, is_curved), scale**2)
        squares_mw2 = square.symbol
    return over_rows(times(by_row(system.thermal.quadratic[is_curved]), squares_mw2)), square


def _axes(system: ShortSystem, units: Indices | Flags) -> tuple[list[str], list[str]]:
    """The labels of a block that has these units as its rows, and the intervals as its columns."""
    return list(system.thermal.units.unit.to_numpy()[units]), system.intervals


def _with_rows_replaced(matrix: ca.MX, chosen: Flags, new_rows: ca.MX) -> ca.MX:
    return sparse(np.eye(len(chosen))[:, chosen]) @ new_rows + sparse(np.diag(~chosen)) @ matrix
