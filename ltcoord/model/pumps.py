"""What pumps take (2004, 2.8.2), and how often their ponds can be filled."""

import casadi as ca
import numpy as np

from ltcoord.arrays import membership
from ltcoord.case.river import HM3_PER_M3S_H, level_coefficients, mean_level_m, pump_coefficients
from ltcoord.case.schema.river import LEVEL_COLUMNS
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

    terms = len(LEVEL_COLUMNS)

    def power(m3s: ca.SX, *given: ca.SX) -> ca.SX:
        below_hm3, above_hm3, loss_m = given[:2], given[2:4], given[4]
        mw_per_m3s, below_m, above_m = (given[start : start + terms] for start in range(5, len(given), terms))
        lift_m = mean_level_m(above_m, *above_hm3) - mean_level_m(below_m, *below_hm3) + loss_m
        return m3s * ca.polyval(ca.vertcat(*mw_per_m3s[::-1]), lift_m)

    return nlp.apply(power, arguments, [stacked(system, row) for row in constants])


def add_pond_limits(nlp: Nlp, system: System, water: Water) -> list[Limit]:
    """Pumps run in the valleys and turbines at the peaks, so water must wait in between: in a cycle, a pondful at most.

    What leaves the upper pond, or reaches the lower one, by other ways than a peaking turbine does not have to wait.
    """
    river, flow, timeline = system.river, water.flow_m3s, system.timeline
    names, ways = list(river.reservoirs.reservoir), river.waterways
    if river.pumps.empty:
        return []
    source, target = (membership(names, ways[end]) > 0 for end in ("from", "to"))
    is_pump, peaks = (ways.kind == "pump").to_numpy(), ((ways.kind == "turbine") & (ways.running != "flat")).to_numpy()
    upper, lower = (np.flatnonzero((end & is_pump).any(axis=1)) for end in (target, source))

    # Pump no more than pays; and where the wetness makes no difference, cycle alike in all.
    spread = np.zeros(len(river.weights))
    spread[[0, -1]] = -1, 1
    cycles = peaks & source[upper].any(axis=0)
    nlp.break_ties(
        flow,
        TIE_BREAK
        * (river.weights[:, None, None] * by_row(is_pump) + spread[:, None, None] * by_row(cycles))
        / flow.scale,
    )

    pond, is_upper = np.append(upper, lower), by_row(np.arange(len(upper) + len(lower)) < len(upper))
    pumps, others = np.vstack([target[upper], source[lower]]) & is_pump, np.vstack([source[upper], target[lower]])
    owed_m3s = by_row(source[pond] @ (ways.min_m3s * ~is_pump)) + river.withdrawal_m3s[pond]
    free_m3s = np.where(is_upper, river.withdrawal_m3s[pond], np.maximum(river.inflow_m3s[:, pond] - owed_m3s, 0))
    evaporation_hm3 = at_each_wetness(system, np.eye(len(names))[pond] * is_upper) @ water.evaporation_hm3
    waiting_m3s = at_each_wetness(system, 1.0 * pumps - (others & ~peaks)) @ flow.symbol - sparse(
        free_m3s.reshape(-1, len(system.hours))
    )
    waiting_hm3 = times(HM3_PER_M3S_H * system.hours, waiting_m3s) - evaporation_hm3

    # A cycle needs a pump in service, and a turbine too if the pond has any.
    works = membership(ways.waterway, river.machines.waterway) @ river.in_service > 0
    can_cycle = (pumps @ works) & ((others & peaks) @ works | ~(others & peaks).any(axis=1, keepdims=True))
    cycle_h = np.where(pumps, ways.cycle_hours, np.inf).min(axis=1, keepdims=True)
    count = np.maximum(timeline.total(can_cycle * timeline.span_h) / cycle_h, 1)
    axes, scale_hm3 = (
        (wetnesses(system), [names[row] for row in pond], system.intervals),
        HM3_PER_M3S_H * system.hours * (pumps @ flow.scale[0]) / count,
    )
    cycled_hm3 = times(stacked(system, 1 / count), waiting_hm3)
    return [
        add_limit(nlp, "reservoirs", "pond_hm3", cycled_hm3, axes, scale_hm3, "upper", river.room_hm3[pond], VOLUME)
    ]
