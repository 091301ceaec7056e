"""The power of the turbines and pumps, and the reserve that they hold (Heredia and Nabona, eq. 2–5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, by_row
from ltcoord.nlp import Nlp, sparse
from ltcoord.nlp.expressions import flat
from ltcoord.nlp.matrices import opening, rows_of, times
from ltcoord.shortterm.formulation.enclosure import Enclosure
from ltcoord.shortterm.formulation.planes import Planes
from ltcoord.shortterm.formulation.states import CommitmentStates
from ltcoord.shortterm.formulation.water import WaterFlows
from ltcoord.shortterm.system.curves import Curves, cubic_coefficients, cubic_mw
from ltcoord.shortterm.system.heads import net_head
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class HydroPower:
    """The machines' part of the model. The matrices are by machine and interval."""

    on: ca.MX
    power_mw: ca.MX  # above 0 for a pump too
    injection_mw: ca.MX  # the power as the balance counts it: below 0 for a pump
    up_reserve_mw: ca.MX
    down_reserve_mw: ca.MX
    enclosure: Enclosure | None  # in a relaxation
    planes: Planes | None  # in a relaxation that was given no curves


def add_hydro_power(
    nlp: Nlp,
    system: ShortSystem,
    states: CommitmentStates,
    water: WaterFlows,
    curves: Sequence[Curves],
    steady_heads: bool = False,
) -> HydroPower:
    """Add the machines' power, which is exact if the commitment is given.

    Otherwise it may lie anywhere within lines that enclose all these `curves`, or with none, under planes that follow
    the heads. A turbine's up reserve is its capacity less its power, and its down reserve is its power. A pump's up
    reserve is the power that it takes, since it can be stopped.
    """
    river = system.river
    on = rows_of(~system.committables.is_unit, states.on)
    in_band = states.machines_in_band(system)
    enclosure = None
    planes = None
    if states.is_given:
        power_mw = _add_exact_power(nlp, system, water, on)
    elif curves:
        enclosure = Enclosure(nlp, system, water.machine_m3s, in_band, curves, np.zeros(len(river.machines), bool))
        power_mw = enclosure.power_mw
    else:
        planes = Planes(system, steady_heads)
        enclosure = Enclosure(nlp, system, water.machine_m3s, in_band, planes.curves, planes.covers)
        power_mw = enclosure.power_mw
        planes.add(nlp, water, on, power_mw)

    generates = by_row(river.sign > 0)
    injection_mw = times(by_row(river.sign), power_mw)
    return HydroPower(
        on=on,
        power_mw=power_mw,
        injection_mw=injection_mw,
        up_reserve_mw=times(generates * by_row(river.capacity_mw), on) - injection_mw,
        down_reserve_mw=times(generates, power_mw),
        enclosure=enclosure,
        planes=planes,
    )


def _add_exact_power(nlp: Nlp, system: ShortSystem, water: WaterFlows, on: ca.MX) -> ca.MX:
    """Return the machines' true power for given states, and limit that of each one that is on.

    0 ≤ power(net head, flow) ≤ the case's capacity_mw
    """
    river = system.river
    if river.machines.empty:
        return on
    flow = water.machine_m3s
    is_on = (ca.evalf(on).full() > 0) & river.is_powered[:, None]
    if river.is_nonlinear:
        power_mw = _nonlinear_power_mw(nlp, system, water, is_on)
    else:
        constant_mw, mw_per_m3s = river.curves().coefficients[:2]
        power_mw = times(by_row(constant_mw), on) + times(by_row(mw_per_m3s), flow.symbol)

    # A limit of 0 that the flow's own limits imply would only make the programme degenerate.
    least_mw = [curves.most_profitable(-1.0, 0.0).mw for curves in river.curves_at_every_head()]
    can_be_negative = np.min(least_mw, axis=0) < 0
    lower = np.where(is_on & can_be_negative, 0, -np.inf)
    upper = np.where(is_on, by_row(river.limit_mw), np.inf)
    nlp.constrain("machine_power", power_mw, flow.axes, system.power_scale_mw, lower, upper)
    return power_mw


def _nonlinear_power_mw(nlp: Nlp, system: ShortSystem, water: WaterFlows, is_on: Flags) -> ca.MX:
    """The power on the true curves at the true heads. It has a nonlinear term only where a machine is on."""
    river = system.river
    heads = river.heads
    machine_count, interval_count = is_on.shape
    change_hm3 = water.volume_change_hm3.symbol
    initial_hm3 = ca.DM(np.outer(river.initial_hm3, np.ones(interval_count)))
    opening_hm3 = opening(np.zeros_like(river.initial_hm3), change_hm3) + initial_hm3
    closing_hm3 = change_hm3 + initial_hm3
    arguments = [
        sparse(heads.source) @ opening_hm3,
        sparse(heads.source) @ closing_hm3,
        sparse(heads.backwater) @ opening_hm3,
        sparse(heads.backwater) @ closing_hm3,
        sparse(heads.same_station) @ water.machine_m3s.symbol,
        water.machine_m3s.symbol,
    ]

    def scaled_power(*symbols: ca.SX) -> ca.SX:
        above_opening, above_closing, below_opening, below_closing, station_m3s, m3s, *constants = symbols
        of_curve = constants[: len(river.curve_constants)]
        of_head = constants[len(river.curve_constants) :]
        head = net_head((above_opening, above_closing), (below_opening, below_closing), station_m3s, of_head)
        return cubic_mw(cubic_coefficients(head, of_curve), m3s) / system.power_scale_mw

    pick_running = sparse(sp.eye(is_on.size, format="csr")[np.flatnonzero(is_on)])
    machine_of_term = np.nonzero(is_on)[0]
    term_constants = np.vstack([river.curve_constants, heads.constants])[:, machine_of_term, None]
    terms = nlp.apply(scaled_power, [pick_running @ flat(each) for each in arguments], list(term_constants))
    flat_mw = pick_running.T @ terms * system.power_scale_mw
    return ca.reshape(flat_mw, interval_count, machine_count).T
