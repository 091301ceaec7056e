"""The multicommodity water network (2004, eq. 1–4), in cumulative commodities: a whole trajectory for each wetness."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H, catchments
from ltcoord.model.limits import FLOW, VOLUME, Limit, Unit, above_zero, add_limit, with_changes
from ltcoord.model.matrices import at_end, by_row, opening, over_rows, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Block, Nlp, Solution, Variables, sparse

_HM3_PER_MM_KM2 = 1e-3


@dataclass(frozen=True)
class Water:
    """Blocks are by wetness, reservoir or waterway, and interval. A matrix stacks the wetnesses."""

    live_hm3: Variables  # the volume above the minimum, at the interval's end
    live_before_hm3: ca.MX
    flow_m3s: Variables
    steady_m3s: Variables  # the part that is the same in every hour, of each turbine that has one
    evaporation_hm3: ca.MX
    balance: Block
    rises: list[Block]  # from each wetness to the next
    final_value: ca.MX
    limits: list[Limit]

    @property
    def variables(self) -> list[Variables]:
        """Those that say how the reservoirs are run."""
        return [self.live_hm3, self.flow_m3s, self.steady_m3s]

    def all_as_at(self, wetness: int, solution: Solution) -> dict[str, Floats]:
        """Values in which every wetness is run as this one is, so that expected hydro is its hydro."""
        return {block.name: solution[block][[wetness] * len(block.scale)] for block in self.variables}


def at_each_wetness(system: System, matrix: Floats) -> ca.DM:
    return sparse(np.kron(np.eye(len(system.river.weights)), matrix))


def expected(system: System, matrix: Floats) -> ca.DM:
    """The same sums of rows, averaged over the wetnesses (1995, eq. 1–2)."""
    return sparse(np.kron(system.river.weights[None, :], matrix))


def stacked(system: System, values: Floats) -> Floats:
    """The same rows for each wetness."""
    return np.tile(values if values.ndim == 2 else by_row(values), (len(system.river.weights), 1))


def while_available(
    nlp: Nlp, system: System, column: str, mean: ca.MX, scale: Floats, values: Floats, unit: Unit
) -> Limit:
    """A machine's mean is at most its limit × its availability."""
    river = system.river
    share = np.maximum(river.availability, 1e-12)
    axes = wetnesses(system), list(river.machines.waterway), system.intervals
    return add_limit(
        nlp, "waterways", column, times(stacked(system, 1 / share), mean), axes, scale / share, "upper", values, unit
    )


def wetnesses(system: System) -> list[str]:
    return [str(k) for k in range(len(system.river.weights))]


def add_water_network(nlp: Nlp, system: System) -> Water:
    river = system.river
    reservoirs, ways = river.reservoirs, river.waterways
    stores, arcs = (
        (wetnesses(system), list(names), system.intervals) for names in (reservoirs.reservoir, ways.waterway)
    )
    volume_scale_hm3, passing_hm3, flow_scale_m3s = _scales(system)

    has_steady_part = ways.waterway.isin(river.machines.waterway[river.has_steady_part]).to_numpy()
    min_m3s = ways.min_m3s.to_numpy() * ~has_steady_part
    live = nlp.add_variables("live_hm3", stores, volume_scale_hm3, upper=by_row(river.room_hm3))
    flow = nlp.add_variables("flow_m3s", arcs, flow_scale_m3s, by_row(min_m3s), by_row(ways.max_m3s))
    steady = _add_steady_flows(nlp, system, flow, has_steady_part)
    live_before = opening(stacked(system, river.initial_live_hm3), live.symbol)
    # Among equally cheap plans, keep the water for as long as possible.
    nlp.break_ties(live, -TIE_BREAK * river.weights[:, None, None] / volume_scale_hm3 / max(len(reservoirs), 1))

    # volume[i] − volume[i−1] + outflows + losses − flows from upstream = local inflow  (2004, eq. 1)
    drains = membership(reservoirs.reservoir, ways["from"]) - membership(reservoirs.reservoir, ways["to"])
    withdrawn_m3s, withdrawal_limits = _add_withdrawals(nlp, system, passing_hm3)
    evaporation_hm3 = _evaporation_hm3(system, (live_before + live.symbol) / 2)
    out_hm3 = times(HM3_PER_M3S_H * system.hours, at_each_wetness(system, drains) @ flow.symbol + withdrawn_m3s)
    net_hm3 = live.symbol - live_before + out_hm3 + evaporation_hm3
    balance = nlp.equal("water_balance", net_hm3, HM3_PER_M3S_H * system.hours * river.inflow_m3s, stores, passing_hm3)

    rises = [
        _add_wetter_is_more(nlp, live, np.ones(len(reservoirs), bool)),
        _add_wetter_is_more(nlp, flow, (ways.kind != "pump").to_numpy()),  # a dry year may well pump more
    ]

    driest = sparse(sp.eye(len(reservoirs), live.symbol.shape[0]))
    final_hm3 = np.where(reservoirs.final_hm3 > 0, reservoirs.final_hm3, -np.inf)
    final = nlp.constrain(
        "final_volume",
        at_end(driest @ live.symbol),
        stores[1:2],
        volume_scale_hm3[:, 0],
        final_hm3 - reservoirs.min_hm3.to_numpy(),
    )

    machines, flow_binds = river.machines, ~river.generator_binds & ~river.follows_head
    of_machine = membership(ways.waterway, machines.waterway)
    by_volume = membership(reservoirs.reservoir, machines["from"]) * flow_binds * river.mw_per_hm3
    by_flow = of_machine * flow_binds * river.mw_per_m3s
    limits = [
        Limit("reservoirs", "min_hm3", live, "lower", reservoirs.min_hm3.to_numpy(), VOLUME),
        Limit("reservoirs", "max_hm3", live, "upper", reservoirs.max_hm3.to_numpy(), VOLUME, peak_mw=by_volume),
        Limit("reservoirs", "final_hm3", final, "lower", final_hm3, VOLUME),
        Limit("waterways", "min_m3s", flow, "lower", above_zero(min_m3s), FLOW),
        Limit("waterways", "min_m3s", steady, "lower", above_zero(ways.min_m3s[has_steady_part]), FLOW),
        Limit("waterways", "max_m3s", flow, "upper", ways.max_m3s.to_numpy(), FLOW, peak_mw=by_flow),
        *withdrawal_limits,
    ]
    if (river.availability < 1).any():
        most_m3s = np.where(river.availability < 1, by_row(machines.max_m3s), np.nan)
        mean_m3s = at_each_wetness(system, of_machine.T) @ flow.symbol
        limits.append(while_available(nlp, system, "max_m3s", mean_m3s, of_machine.T @ flow_scale_m3s, most_m3s, FLOW))
    return Water(live, live_before, flow, steady, evaporation_hm3, balance, rises, value_left(system, live), limits)


def value_left(system: System, live: Variables) -> ca.MX:
    return over_rows(at_end(expected(system, np.diag(system.river.reservoirs.final_price_per_hm3)) @ live.symbol))


def _add_steady_flows(nlp: Nlp, system: System, flow: Variables, chosen: Flags) -> Variables:
    """Each is at most the largest flow that could be asked of it: more would only hide its turbine's outages."""
    ways, asked = system.river.waterways[chosen], system.case.water_limits
    most_m3s = [
        np.nanmax([way.min_m3s, *asked.min_m3s[(asked.waterway == way.waterway) | (asked.reservoir == way["from"])]])
        for _, way in ways.iterrows()
    ]
    axes, scale = (flow.axes[0], list(ways.waterway), flow.axes[2]), flow.scale[:, chosen]
    steady = nlp.add_variables("steady_m3s", axes, scale, by_row(ways.min_m3s), by_row(most_m3s))
    whole_m3s = at_each_wetness(system, np.eye(len(chosen))[chosen]) @ flow.symbol
    nlp.constrain("steady_part", whole_m3s - steady.symbol, axes, scale, lower=0)
    nlp.break_ties(steady, 0.1 * TIE_BREAK / scale)
    return steady


def _add_withdrawals(nlp: Nlp, system: System, passing_hm3: Floats) -> tuple[ca.MX, list[Limit]]:
    """They are fixed variables, so that they have prices and can be named in a conflict."""
    river = system.river
    chosen = river.withdrawal_m3s.sum(axis=1) > 0
    m3s, axes = river.withdrawal_m3s[chosen], (list(river.reservoirs.reservoir[chosen]), system.intervals)
    withdrawn = nlp.add_variables("withdrawal_m3s", axes, passing_hm3[chosen] / HM3_PER_M3S_H / system.hours, m3s, m3s)
    changes = system.timeline.grid(river.reservoirs, system.case.reservoir_intervals, "withdrawal_m3s", np.nan)
    limit = Limit("reservoirs", "withdrawal_m3s", withdrawn, "lower", above_zero(m3s), FLOW)
    spread = sparse(stacked(system, np.eye(len(chosen))[:, chosen]))
    return spread @ withdrawn.symbol, with_changes(limit, "reservoir_intervals", np.isfinite(changes[chosen]))


def _evaporation_hm3(system: System, mean_live_hm3: ca.MX) -> ca.MX:
    river = system.river
    least_km2, most_km2 = (river.reservoirs[column].fillna(0).to_numpy() for column in ("min_area_km2", "area_km2"))
    has_room = river.room_hm3 > 0
    km2_per_hm3 = np.divide(most_km2 - least_km2, river.room_hm3, out=np.zeros(len(has_room)), where=has_room)
    hm3_per_km2 = _HM3_PER_MM_KM2 * river.evaporation_mm_per_day * system.hours / 24
    when_empty_hm3 = sparse(stacked(system, hm3_per_km2 * by_row(np.where(has_room, least_km2, most_km2))))
    return when_empty_hm3 + times(stacked(system, hm3_per_km2 * by_row(km2_per_hm3)), mean_live_hm3)


def _add_wetter_is_more(nlp: Nlp, variables: Variables, chosen: Flags) -> Block:
    """No commodity is negative, so a volume or flow never falls as the wetness rises (2004, eq. 2)."""
    wetness, names, intervals = variables.axes
    step = sp.kron(np.diff(np.eye(len(wetness)), axis=0), sp.csr_matrix(np.eye(len(names))[chosen]))
    axes = wetness[1:], [name for name, kept in zip(names, chosen, strict=True) if kept], intervals
    return nlp.constrain(
        f"{variables.name}_rises", sparse(step) @ variables.symbol, axes, variables.scale[1:, chosen], lower=0
    )


def _scales(system: System) -> tuple[Floats, Floats, Floats]:
    """The natural size of each volume, of the water that passes each reservoir in an interval, and of each flow.

    They follow the water that there is, so a limit that stands for "none" does not distort them.
    """
    river, hm3_per_m3s, count = system.river, HM3_PER_M3S_H * system.hours.mean(), len(system.intervals)
    names, ways, pumps, room_hm3 = river.reservoirs.reservoir, river.waterways, river.pumps, river.room_hm3
    # Where water is far more than the load can use, a machine's flow must still resolve the energy balance.
    useful_m3s = np.full(len(ways), np.inf)
    mean_mw = 1e3 * system.energy_scale_gwh / system.hours.mean()
    useful_m3s[river.machines.index] = mean_mw / np.maximum(river.mw_per_m3s, 1e-100)
    most_m3s = np.minimum(ways.max_m3s.to_numpy(), useful_m3s)

    pumped_m3s = (membership(names, pumps["from"]) + membership(names, pumps["to"])) @ most_m3s[pumps.index] / 2
    inflow_hm3 = hm3_per_m3s * (np.abs(river.inflow_m3s).max(axis=0).mean(axis=1) + pumped_m3s)
    passing_hm3 = catchments(list(names), ways) @ (inflow_hm3 + river.initial_live_hm3 / count)
    dry_hm3 = passing_hm3.max(initial=0) or room_hm3.max(initial=0) or 1.0
    passing_hm3 = np.where(passing_hm3 > 0, passing_hm3, dry_hm3)
    volume_hm3 = np.clip(room_hm3, 0.1 * passing_hm3, count * passing_hm3)
    passing_m3s = membership(names, ways["from"]).T @ passing_hm3 / hm3_per_m3s
    flow_m3s = np.minimum(np.clip(ways.max_m3s.to_numpy(), 1e-3 * passing_m3s, passing_m3s), useful_m3s)
    return by_row(volume_hm3), by_row(passing_hm3), by_row(flow_m3s)
