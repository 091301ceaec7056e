"""The water network with its delays, and the power of its machines (Heredia and Nabona, eq. 1–6; Guan et al., 4–11)."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H, catchments
from ltcoord.model.matrices import at_end, by_row, opening, over_horizon, over_rows, rows_of, times
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.problem import flat
from ltcoord.shortterm.formulation.enclosure import Enclosure
from ltcoord.shortterm.formulation.planes import Planes
from ltcoord.shortterm.formulation.spillways import add_spillways
from ltcoord.shortterm.formulation.states import States, between
from ltcoord.shortterm.system.curves import Curves, cubic, power_mw
from ltcoord.shortterm.system.heads import net_head
from ltcoord.shortterm.system.system import System

_KEEP = 1e-6  # of the cost's scale: among equally cheap schedules, spill least


@dataclass(frozen=True)
class Water:
    """By reservoir or waterway, and interval."""

    gained_hm3: Variables  # since the start. A great lake's own volume would hide an hour's flow from the solvers.
    running_m3s: Variables  # through the machines
    passing_m3s: Variables  # through the other waterways
    flow_m3s: ca.MX
    balance: Block
    final: Block
    value_used: ca.MX


@dataclass(frozen=True)
class Hydro:
    """By machine and interval."""

    on: ca.MX
    power_mw: ca.MX  # above 0 for a pump too
    up_reserve_mw: ca.MX
    down_reserve_mw: ca.MX
    enclosure: Enclosure | None
    planes: Planes | None


def add_water(nlp: Nlp, system: System, least_m3s: ca.MX, most_m3s: ca.MX) -> Water:
    """With these limits on the machines' flows."""
    river, count = system.river, len(system.intervals)
    reservoirs, others, initial_hm3 = river.reservoirs, river.ways[~river.is_machine], by_row(river.initial_hm3)
    flow_scale, stores = _flow_scale_m3s(system), (list(reservoirs.reservoir), system.intervals)
    scale_hm3 = HM3_PER_M3S_H * system.hours.mean() * flow_scale
    limits_hm3 = (by_row(reservoirs[column]) - initial_hm3 for column in ("min_hm3", "max_hm3"))
    gained = nlp.add_variables("gained_hm3", stores, 10 * scale_hm3, *limits_hm3)
    axes = list(river.machines.waterway), system.intervals
    running = between(nlp, "running_m3s", axes, river.source @ flow_scale, least_m3s, most_m3s)
    own_scale = flow_scale[[stores[0].index(name) for name in others["from"]]]
    axes = list(others.waterway), system.intervals
    passing = nlp.add_variables("passing_m3s", axes, own_scale, by_row(others.min_m3s), by_row(others.max_m3s))
    nlp.break_ties(passing, _KEEP / own_scale * np.linspace(2, 1, count))

    place = np.eye(len(river.ways))[:, np.argsort(~river.is_machine, kind="stable")]
    rise = sp.kron(sp.eye(len(reservoirs)), sp.eye(count) - sp.eye(count, k=-1))
    rows = nlp.combined(
        sp.hstack([rise, river.drain @ sp.kron(sp.csr_matrix(place), sp.eye(count))], "csr"), [gained, running, passing]
    )
    balance = nlp.constrain("water_balance", rows, stores, scale_hm3, river.gained_hm3, river.gained_hm3)
    least_hm3, most_hm3 = (each[:, -1] - river.initial_hm3 for each in (river.least_hm3, river.most_hm3))
    least_hm3[least_hm3 <= gained.lower[:, -1]], most_hm3[most_hm3 >= gained.upper[:, -1]] = -np.inf, np.inf
    final = nlp.constrain("final_volume", at_end(gained.symbol), stores[:1], scale_hm3[:, 0], least_hm3, most_hm3)
    value_used = -over_rows(times(by_row(reservoirs.final_price_per_hm3), at_end(gained.symbol)))
    flow_m3s = sparse(place) @ ca.vertcat(running.symbol, passing.symbol)
    value_used -= over_horizon(over_rows(times(river.transit_value, flow_m3s)))
    return Water(gained, running, passing, flow_m3s, balance, final, value_used)


def add_hydro(
    nlp: Nlp, system: System, states: States, curves: Sequence[Curves], steady: bool = False
) -> tuple[Water, Hydro]:
    """If the commitment is not given, each power may lie anywhere within lines that enclose all these curves.

    With no curves, it lies under planes that follow the heads.
    """
    river = system.river
    is_machine = np.arange(len(system.switches.names)) >= len(system.thermal.units)
    on, *in_band = (rows_of(is_machine, each) for each in (states.on, *states.in_band))
    least_m3s, most_m3s = (
        sum(times(by_row(m3s), chosen) for m3s, chosen in zip(river.bands_m3s[:, :, end].T, in_band, strict=True))
        for end in (0, 1)
    )
    water = add_water(nlp, system, least_m3s, most_m3s)
    add_spillways(nlp, system, water.gained_hm3, water.running_m3s, in_band)
    enclosure, planes = None, None if states.is_given or curves else Planes(system, steady)
    if planes:
        enclosure = Enclosure(nlp, system, water.running_m3s, in_band, planes.curves, planes.covers)
        planes.add(nlp, water.gained_hm3, water.running_m3s, on, enclosure.power_mw)
    elif not states.is_given:
        enclosure = Enclosure(nlp, system, water.running_m3s, in_band, curves, np.zeros(len(river.sign), bool))
    mw = enclosure.power_mw if enclosure else _exact_mw(nlp, system, water, on)
    is_turbine = by_row(river.sign > 0)
    up_mw = times(is_turbine * by_row(river.capacity_mw), on) - times(by_row(river.sign), mw)  # a pump can be stopped
    return water, Hydro(on, mw, up_mw, times(is_turbine, mw), enclosure, planes)


def _exact_mw(nlp: Nlp, system: System, water: Water, on: ca.MX) -> ca.MX:
    river, flow, coefficients = system.river, water.running_m3s, system.river.curves().coefficients
    if river.machines.empty:
        return on
    is_on = (ca.evalf(on).full() > 0) & river.is_powered[:, None]
    if river.heads_vary or coefficients[2:].any():
        mw = _curved_mw(nlp, system, water, is_on)
    else:
        mw = times(by_row(coefficients[0]), on) + times(by_row(coefficients[1]), flow.symbol)
    # A limit of 0 that the flow's own implies would only make the programme degenerate.
    lowest_mw = [each.best(-np.ones((len(river.sign), 1)), np.zeros(1)).mw for each in river.every_curve()]
    lower, upper = (
        np.where(is_on & (np.min(lowest_mw, axis=0) < 0), 0, -np.inf),
        np.where(is_on, by_row(river.limit_mw), np.inf),
    )
    nlp.constrain("machine_power", mw, flow.axes, system.power_scale_mw, lower, upper)
    return mw


def _curved_mw(nlp: Nlp, system: System, water: Water, is_on: Flags) -> ca.MX:
    """With a term only where a machine is on."""
    river, heads, gained, m3s = system.river, system.river.heads, water.gained_hm3.symbol, water.running_m3s.symbol
    volumes_hm3 = [
        each + ca.DM(np.outer(river.initial_hm3, np.ones(is_on.shape[1])))
        for each in (opening(0 * river.initial_hm3, gained), gained)
    ]
    arguments = [sparse(pick) @ hm3 for pick in (heads.source, heads.backwater) for hm3 in volumes_hm3]
    cells = sparse(sp.eye(is_on.size, format="csr")[np.flatnonzero(is_on)])
    arguments = [cells @ flat(each) for each in (*arguments, sparse(heads.sharing) @ m3s, m3s)]
    constants = np.vstack([river.constants, heads.constants])[:, np.nonzero(is_on)[0], None]

    def share(*given: ca.SX) -> ca.SX:
        own = given[len(arguments) :]
        head = net_head(given[:2], given[2:4], given[4], own[len(river.constants) :])
        return power_mw(cubic(head, own[: len(river.constants)]), given[5]) / system.power_scale_mw

    mw = cells.T @ nlp.apply(share, arguments, list(constants)) * system.power_scale_mw
    return ca.reshape(mw, is_on.shape[1], is_on.shape[0]).T


def _flow_scale_m3s(system: System) -> Floats:
    """By reservoir: what its machines can pass; or else what flows in above it."""
    river = system.river
    upstream = catchments(list(river.reservoirs.reservoir), river.ways)
    inflow_m3s = upstream @ np.abs(river.gained_hm3).sum(axis=1) / HM3_PER_M3S_H / system.hours.sum()
    m3s = np.maximum(river.source.T @ (river.bands_m3s[:, -1, 1] * ~river.is_spillway), inflow_m3s)
    return by_row(np.where(m3s > 0, m3s, m3s.max(initial=1)))
