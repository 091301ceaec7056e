"""The multicommodity water network (2004, eq. 1–4), in cumulative commodities: a whole trajectory for each wetness."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import GWH_PER_HM3_M, HM3_PER_M3S_H, catchments, mean_level_m
from ltcoord.model.limits import FLOW, POWER, VOLUME, Limit, above_zero
from ltcoord.model.matrices import at_end, by_row, opening, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Block, Nlp, Variables, sparse


@dataclass(frozen=True)
class Water:
    """Blocks are by wetness, reservoir or waterway, and interval. A matrix stacks the wetnesses."""

    live_hm3: Variables  # the volume above the minimum, at the interval's end
    flow_m3s: Variables
    balance: Block
    energy_gwh: ca.MX  # of each turbine at each wetness
    expected_energy_gwh: ca.MX  # of each hydro plant
    limits: list[Limit]
    generator_limit: Limit


def initial_water(system: System) -> dict[str, Floats]:
    """Every reservoir held at its initial volume, with no flow: linearised here, the heads are fixed."""
    return {"live_hm3": by_row(system.reservoirs.initial_hm3 - system.reservoirs.min_hm3)}


def add_water_network(nlp: Nlp, system: System) -> Water:
    reservoirs, ways = system.reservoirs, system.waterways
    wetness = [str(k) for k in range(len(system.weights))]
    stores, arcs = (
        (wetness, list(reservoirs.reservoir), system.intervals),
        (wetness, list(ways.waterway), system.intervals),
    )
    volume_scale_hm3, passing_hm3, flow_scale_m3s = _scales(system)

    room_hm3 = by_row(reservoirs.max_hm3 - reservoirs.min_hm3)
    live = nlp.add_variables("live_hm3", stores, volume_scale_hm3, upper=room_hm3)
    flow = nlp.add_variables("flow_m3s", arcs, flow_scale_m3s, by_row(ways.min_m3s), by_row(ways.max_m3s))
    live_before = opening(np.tile(initial_water(system)["live_hm3"], (len(wetness), 1)), live.symbol)
    flow_hm3 = times(HM3_PER_M3S_H * system.hours, flow.symbol)
    # Among equally cheap plans, keep the water for as long as possible.
    nlp.break_ties(live, -TIE_BREAK * system.weights[:, None, None] / volume_scale_hm3 / max(len(reservoirs), 1))

    # volume[i] − volume[i−1] + outflows − flows from upstream = local inflow  (2004, eq. 1)
    drains = membership(reservoirs.reservoir, ways["from"]) - membership(reservoirs.reservoir, ways["to"])
    net_hm3 = live.symbol - live_before + _at_each_wetness(system, drains) @ flow_hm3
    balance = nlp.equal("water_balance", net_hm3, HM3_PER_M3S_H * system.hours * system.inflow_m3s, stores, passing_hm3)

    for variables in (live, flow):
        _add_wetter_is_more(nlp, variables)

    driest = sparse(sp.eye(len(reservoirs), live.symbol.shape[0]))
    final_hm3 = np.where(reservoirs.final_hm3 > 0, reservoirs.final_hm3, -np.inf)
    final = nlp.constrain(
        "final_volume",
        at_end(driest @ live.symbol),
        stores[1:2],
        volume_scale_hm3[:, 0],
        final_hm3 - reservoirs.min_hm3.to_numpy(),
    )

    energy_gwh = _add_generation(nlp, system, live_before, live.symbol, flow_hm3)
    generator_limit = _add_generator_limit(nlp, system, energy_gwh, wetness)
    expectation = sparse(sp.kron(system.weights[None, :], sp.csr_matrix(system.plant_of_turbine)))  # 1995, eq. 1–2
    turbines, flow_binds = system.turbines, ~system.generator_binds
    by_volume = membership(reservoirs.reservoir, turbines["from"]) * flow_binds * system.full_mw_per_hm3
    by_flow = membership(ways.waterway, turbines.waterway) * flow_binds * system.full_mw_per_m3s
    limits = [
        Limit("reservoirs", "min_hm3", live, "lower", reservoirs.min_hm3.to_numpy(), VOLUME),
        Limit("reservoirs", "max_hm3", live, "upper", reservoirs.max_hm3.to_numpy(), VOLUME, peak_mw=by_volume),
        Limit("reservoirs", "final_hm3", final, "lower", final_hm3, VOLUME),
        Limit("waterways", "min_m3s", flow, "lower", above_zero(ways.min_m3s), FLOW),
        Limit("waterways", "max_m3s", flow, "upper", ways.max_m3s.to_numpy(), FLOW, peak_mw=by_flow),
        generator_limit,
    ]
    return Water(live, flow, balance, energy_gwh, expectation @ energy_gwh, limits, generator_limit)


def _add_wetter_is_more(nlp: Nlp, variables: Variables) -> None:
    """No commodity is negative, so a volume or flow never falls as the wetness rises (2004, eq. 2)."""
    wetness, names, intervals = variables.axes
    step = sp.kron(np.diff(np.eye(len(wetness)), axis=0), sp.eye(len(names)))
    axes = wetness[1:], names, intervals
    nlp.constrain(f"{variables.name}_rises", sparse(step) @ variables.symbol, axes, variables.scale[1:], lower=0)


def _add_generation(nlp: Nlp, system: System, live_before: ca.MX, live_after: ca.MX, flow_hm3: ca.MX) -> ca.MX:
    """energy = 9.81/3600 · efficiency · water · mean head along the interval  (1995, eq. 18)."""
    turbines, wetnesses = system.turbines, len(system.weights)
    source = membership(system.reservoirs.reservoir, turbines["from"]).T
    per_head = system.head_coefficients * GWH_PER_HM3_M * turbines.efficiency.to_numpy()
    constants = [
        np.tile(by_row(row), (wetnesses, 1)) for row in (source @ system.reservoirs.min_hm3.to_numpy(), *per_head)
    ]

    def generation(before: ca.SX, after: ca.SX, water_hm3: ca.SX, min_hm3: ca.SX, *gwh_per_hm3: ca.SX) -> ca.SX:
        return water_hm3 * mean_level_m(gwh_per_hm3, min_hm3 + before, min_hm3 + after)

    of_source = _at_each_wetness(system, source)
    of_turbine = _at_each_wetness(system, membership(turbines.waterway, system.waterways.waterway))
    return nlp.apply(generation, [of_source @ live_before, of_source @ live_after, of_turbine @ flow_hm3], constants)


def _add_generator_limit(nlp: Nlp, system: System, energy_gwh: ca.MX, wetness: list[str]) -> Limit:
    """A turbine's mean power is at most its stated capacity, at every wetness."""
    capacity_mw = system.turbines.capacity_mw.fillna(np.inf).to_numpy()
    axes = wetness, list(system.turbines.waterway), system.intervals
    scale_mw = 1e3 * system.energy_scale_gwh / system.hours.mean()
    block = nlp.constrain("generator", times(1e3 / system.hours, energy_gwh), axes, scale_mw, upper=by_row(capacity_mw))
    return Limit(
        "waterways",
        "capacity_mw",
        block,
        "upper",
        capacity_mw,
        POWER,
        peak_mw=np.diag(1.0 * system.generator_binds),
    )


def _at_each_wetness(system: System, matrix: Floats) -> ca.DM:
    return sparse(sp.kron(sp.eye(len(system.weights)), sp.csr_matrix(matrix)))


def _scales(system: System) -> tuple[Floats, Floats, Floats]:
    """The natural size of each volume, of the water that passes each reservoir in an interval, and of each flow.

    They follow the water that there is, so a limit that stands for "none" does not distort them.
    """
    reservoirs, ways, hm3_per_m3s = system.reservoirs, system.waterways, HM3_PER_M3S_H * system.hours.mean()
    source = membership(reservoirs.reservoir, ways["from"]).T
    room_hm3, count = (reservoirs.max_hm3 - reservoirs.min_hm3).to_numpy(), len(system.intervals)
    catchment = catchments(list(reservoirs.reservoir), ways)
    inflow_hm3 = hm3_per_m3s * np.abs(system.inflow_m3s).max(axis=0).mean(axis=1)
    passing_hm3 = catchment @ (inflow_hm3 + initial_water(system)["live_hm3"][:, 0] / count)
    dry_hm3 = passing_hm3.max(initial=0) or room_hm3.max(initial=0) or 1.0
    passing_hm3 = np.where(passing_hm3 > 0, passing_hm3, dry_hm3)
    volume_hm3 = np.clip(room_hm3, 0.1 * passing_hm3, count * passing_hm3)
    passing_m3s = source @ passing_hm3 / hm3_per_m3s
    flow_m3s = np.clip(ways.max_m3s.to_numpy(), 1e-3 * passing_m3s, passing_m3s)
    # Where water is far more than the load can use, a turbine's flow must still resolve the energy balance.
    mean_mw, turbines = 1e3 * system.energy_scale_gwh / system.hours.mean(), system.turbines.index
    flow_m3s[turbines] /= np.maximum(flow_m3s[turbines] * system.full_mw_per_m3s / mean_mw, 1)
    return by_row(volume_hm3), by_row(passing_hm3), by_row(flow_m3s)
