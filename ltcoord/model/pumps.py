"""What pumps take (2004, 2.8.2), and how often their ponds can be filled."""

import casadi as ca
import numpy as np

from ltcoord.arrays import membership
from ltcoord.case.river import HM3_PER_M3S_H, catchments, level_coefficients, mean_level_m, pump_coefficients
from ltcoord.model.limits import VOLUME, Limit, add_limit
from ltcoord.model.matrices import by_row, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.model.water import Water, at_each_wetness, stacked, wetnesses
from ltcoord.nlp import Nlp, sparse


def pump_mw(nlp: Nlp, system: System, water: Water) -> ca.MX:
    """By wetness and pump: flow × a polynomial in the lift between the two mean levels."""
    river = system.river
    pumps, reservoirs = river.pumps, river.reservoirs
    of_pump = membership(pumps.waterway, river.waterways.waterway)
    arguments = [at_each_wetness(system, of_pump) @ water.flow_m3s.symbol]
    constants = [pumps.head_loss_m.to_numpy(), *pump_coefficients(pumps)]
    for end in ("from", "to"):
        pond = membership(reservoirs.reservoir, pumps[end]).T
        floor_hm3 = ca.DM(np.tile(stacked(system, pond @ reservoirs.min_hm3.to_numpy()), len(system.intervals)))
        for live_hm3 in (water.live_before_hm3, water.live_hm3.symbol):
            arguments.append(at_each_wetness(system, pond) @ live_hm3 + floor_hm3 if len(pumps) else arguments[0])
        constants += list(level_coefficients(pumps[end], reservoirs))

    def power(m3s: ca.SX, *given: ca.SX) -> ca.SX:
        below, above, loss_m, mw_per_m3s = given[:2], given[2:4], given[4], given[5:10]
        lift_m = mean_level_m(given[15:], *above) - mean_level_m(given[10:15], *below) + loss_m
        return m3s * ca.polyval(ca.vertcat(*mw_per_m3s[::-1]), lift_m)

    return nlp.apply(power, arguments, [stacked(system, row) for row in constants])


def add_pond_limits(nlp: Nlp, system: System, water: Water) -> list[Limit]:
    """Water that is pumped and comes back must wait in between. In a cycle, that is at most a pond's live storage."""
    river, flow = system.river, water.flow_m3s
    names, ways, pumps = list(river.reservoirs.reservoir), river.waterways, river.pumps
    if pumps.empty:
        return []
    source, target = (membership(names, ways[end]) > 0 for end in ("from", "to"))
    reaches, is_pump = catchments(names, ways), (ways.kind == "pump").to_numpy()
    # The waterways that lie between a pump's upper pond and its lower one.
    cycling, returning = np.zeros(len(ways), bool), np.zeros(len(ways), bool)
    for index in pumps.index:
        upper, lower = target[:, index].argmax(), source[:, index].argmax()
        cycling[index] = reaches[lower, upper]
        returning |= ~is_pump & (reaches[:, upper] @ source) & (reaches[lower] @ target)
    is_peaking = returning & ((ways.kind == "turbine") & (ways.running != "flat")).to_numpy()

    # Pump no more than pays; and where the wetness makes no difference, cycle alike in all.
    spread = np.zeros(len(river.weights))
    spread[[0, -1]] = -1, 1
    tie = river.weights[:, None, None] * by_row(is_pump) + spread[:, None, None] * by_row(is_peaking)
    nlp.break_ties(flow, TIE_BREAK * tie / flow.scale)

    fills, drains = (target & cycling).any(axis=1), (source & cycling).any(axis=1)
    pond = np.append(np.flatnonzero(fills), np.flatnonzero(drains))
    waiting = np.vstack(
        [
            (1.0 * (target & cycling) - (source & ~is_peaking))[fills],
            (1.0 * (source & cycling) - (target & ~returning))[drains],
        ]
    )
    refill_m3s = np.maximum(river.inflow_m3s[:, pond], 0) * by_row(np.arange(len(pond)) >= fills.sum())
    cycle_h = np.where((source | target) & cycling, ways.cycle_hours, np.inf).min(axis=1)[pond]
    hm3_per_m3s = HM3_PER_M3S_H * np.minimum(by_row(cycle_h), system.hours)
    waiting_m3s = at_each_wetness(system, waiting) @ flow.symbol - sparse(refill_m3s.reshape(-1, len(system.intervals)))
    axes = wetnesses(system), [names[row] for row in pond], system.intervals
    scale_hm3 = hm3_per_m3s * ((source | target) & cycling)[pond].dot(flow.scale[0])
    cycled_hm3 = times(stacked(system, hm3_per_m3s), waiting_m3s)
    return [
        add_limit(nlp, "reservoirs", "pond_hm3", cycled_hm3, axes, scale_hm3, "upper", river.room_hm3[pond], VOLUME)
    ]
