"""What pumps take (2004, 2.8.2), and how often their ponds can be filled."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.case.river import HM3_PER_M3S_H, mean_level_m
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.limits import VOLUME
from ltcoord.formulation.water import Water, is_lower_pond, machine_flows_m3s
from ltcoord.nlp import Variables, sparse
from ltcoord.nlp.matrices import times
from ltcoord.system import System


class _Ponds(NamedTuple):
    """The reservoirs that pumps fill, and then those that they draw from."""

    reservoir: Indices
    is_upper: Flags
    pumps: Flags  # ponds × waterways
    others: Flags  # ponds × waterways: the outlets of an upper pond, or the inlets of a lower one


def pump_power_mw(builder: Builder, water: Water) -> ca.MX:
    """The mean power that each pump takes, by wetness.

    power = flow × a polynomial in the lift,  where lift = the upper pond's mean level − the lower one's + head loss
    """
    system = builder.system
    machines = system.machines
    wetness = builder.wetness
    flow_m3s = machine_flows_m3s(builder, water.flow_m3s, machines.is_pump)
    if not machines.is_pump.any():
        return flow_m3s

    arguments = [flow_m3s]
    constants = [machines.pump_head_loss_m, *machines.pump_mw_per_m3s]
    for ends in (system.waterways.drains, system.waterways.fills):
        pond_of_pump = ends[:, machines.waterway[machines.is_pump]].T
        floor_hm3 = ca.DM(np.tile(wetness.repeat(pond_of_pump @ system.reservoirs.min_hm3), len(builder.intervals)))
        arguments.append(wetness.combine(pond_of_pump, water.live_before_hm3) + floor_hm3)
        arguments.append(wetness.combine(pond_of_pump, water.live_hm3.symbol) + floor_hm3)
        constants.extend(system.reservoirs.level_m @ pond_of_pump.T)
    return builder.nlp.apply(_power_mw, arguments, [wetness.repeat(each) for each in constants])


def _power_mw(
    m3s: ca.SX,
    lower_before_hm3: ca.SX,
    lower_after_hm3: ca.SX,
    upper_before_hm3: ca.SX,
    upper_after_hm3: ca.SX,
    head_loss_m: ca.SX,
    *coefficients: ca.SX,
) -> ca.SX:
    """One pump's power. The coefficients are those of three polynomials of one length: its rate, and the two levels."""
    length = len(coefficients) // 3
    mw_per_m3s = coefficients[:length]
    lower_m = mean_level_m(coefficients[length : 2 * length], lower_before_hm3, lower_after_hm3)
    upper_m = mean_level_m(coefficients[2 * length :], upper_before_hm3, upper_after_hm3)
    return m3s * ca.polyval(ca.vertcat(*mw_per_m3s[::-1]), upper_m - lower_m + head_loss_m)


def add_pond_limits(builder: Builder, water: Water) -> None:
    """Pumps run in the valleys and turbines at the peaks, so the water must wait in the ponds in between.

    the water that waits in an interval / the cycles in it ≤ the pond's active storage
    """
    system = builder.system
    if not system.waterways.is_pump.any():
        return
    ponds = _ponds(system)
    cycles = _cycles(system, ponds)
    _break_ties(builder, water.flow_m3s, ponds)
    builder.add_limit(
        "reservoirs",
        "pond_hm3",
        builder.wetness.times(1 / cycles, _waiting_hm3(builder, water, ponds)),
        axes=(builder.wetness.axis, list(system.reservoirs.names[ponds.reservoir]), builder.intervals),
        scale=HM3_PER_M3S_H * system.time.hours * by_row(ponds.pumps @ system.scales.flow_m3s) / cycles,
        side="upper",
        values=system.reservoirs.active_storage_hm3[ponds.reservoir],
        unit=VOLUME,
    )


def _ponds(system: System) -> _Ponds:
    ways = system.waterways
    drains = ways.drains > 0
    fills = ways.fills > 0
    upper = np.flatnonzero((fills & ways.is_pump).any(axis=1))
    lower = np.flatnonzero((drains & ways.is_pump).any(axis=1))
    return _Ponds(
        reservoir=np.append(upper, lower),
        is_upper=np.arange(len(upper) + len(lower)) < len(upper),
        pumps=np.vstack([fills[upper], drains[lower]]) & ways.is_pump,
        others=np.vstack([drains[upper], fills[lower]]),
    )


def _waiting_hm3(builder: Builder, water: Water, ponds: _Ponds) -> ca.MX:
    """What is pumped, less what leaves the upper pond or reaches the lower one by other ways than a peaking turbine."""
    system = builder.system
    ways = system.waterways
    is_upper = by_row(ponds.is_upper)
    through_waterways_m3s = builder.wetness.combine(
        1.0 * ponds.pumps - (ponds.others & ~ways.follows_peak), water.flow_m3s.symbol
    )

    of_pond = np.eye(len(system.reservoirs.names))[ponds.reservoir]
    withdrawn_m3s = sparse(builder.wetness.repeat(system.reservoirs.withdrawal_m3s[ponds.reservoir] * is_upper))
    of_lower_pond = (of_pond * (1 - is_upper))[:, is_lower_pond(system)]
    direct_m3s = withdrawn_m3s + builder.wetness.combine(of_lower_pond, water.spare_inflow_m3s.symbol)

    evaporated_hm3 = builder.wetness.combine(of_pond * is_upper, water.evaporation_hm3)
    return times(HM3_PER_M3S_H * system.time.hours, through_waterways_m3s - direct_m3s) - evaporated_hm3


def _cycles(system: System, ponds: _Ponds) -> Floats:
    """How often each pond can be filled in each interval. That needs a pump in service, and a turbine if it has any."""
    ways = system.waterways
    works = np.zeros((len(ways.names), len(system.time.span_h)), bool)
    works[system.machines.waterway] = system.machines.in_service > 0
    turbines = ponds.others & ways.follows_peak
    has_turbine_or_needs_none = (turbines @ works) | ~turbines.any(axis=1, keepdims=True)
    can_cycle = (ponds.pumps @ works) & has_turbine_or_needs_none
    cycle_h = np.where(ponds.pumps, ways.cycle_hours, np.inf).min(axis=1, keepdims=True)
    return np.maximum(system.time.total(can_cycle * system.time.span_h) / cycle_h, 1)


def _break_ties(builder: Builder, flow: Variables, ponds: _Ponds) -> None:
    """Pump no more than pays; and where the wetness makes no difference, cycle alike at all of them."""
    ways = builder.system.waterways
    wettest_less_driest = np.zeros(builder.wetness.count)
    wettest_less_driest[[0, -1]] = -1, 1
    empties_upper_pond = ways.follows_peak & ponds.others[ponds.is_upper].any(axis=0)
    weights = np.outer(builder.wetness.weights, ways.is_pump) + np.outer(wettest_less_driest, empties_upper_pond)
    builder.nlp.break_ties(flow, TIE_BREAK * weights[:, :, None] / flow.scale)
