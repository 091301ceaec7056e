"""The water network with its delays (Heredia and Nabona, eq. 1–6; Guan et al., eq. 4–11)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.matrices import at_end, over_horizon, over_rows, times
from ltcoord.shortterm.formulation.spillways import add_spillways
from ltcoord.shortterm.formulation.states import CommitmentStates, add_variables_between
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.shortterm.system.system import ShortSystem

_SPILL_TIE_BREAK = 1e-6  # of the cost's scale: among equally cheap schedules, spill least and latest
_INTERVALS_OF_STORAGE = 10  # a change of volume is scaled by a reservoir's flow over so many intervals


@dataclass(frozen=True)
class WaterFlows:
    """The rivers' part of the model. The matrices are by reservoir or waterway, and interval."""

    # Since the start: a great lake's own volume would hide an hour's flow from the solvers.
    volume_change_hm3: Variables
    machine_m3s: Variables
    flow_m3s: ca.MX  # through every waterway, machine or not
    balance: Block
    final: Block  # the limits on the final volumes
    value_used: ca.MX  # the worth of the water at the start, less that at the end


def add_water_flows(nlp: Nlp, system: ShortSystem, states: CommitmentStates) -> WaterFlows:
    """Add the volumes and the flows, with the water balance, the final volumes and the spillways' curves."""
    river = system.river
    reservoir_scale_m3s = _flow_scale_m3s(system)
    scale_hm3 = HM3_PER_M3S_H * system.hours.mean() * reservoir_scale_m3s
    volume_change = nlp.add_variables(
        "volume_change_hm3",
        (list(river.reservoirs.reservoir), system.intervals),
        _INTERVALS_OF_STORAGE * scale_hm3,
        lower=by_row(river.reservoirs.min_hm3) - by_row(river.initial_hm3),
        upper=by_row(river.reservoirs.max_hm3) - by_row(river.initial_hm3),
    )
    in_band = states.machines_in_band(system)
    machine_flow = _add_machine_flows(nlp, system, in_band, reservoir_scale_m3s)
    other_flow = _add_other_flows(nlp, system, reservoir_scale_m3s)
    balance = _add_water_balance(nlp, system, volume_change, machine_flow, other_flow, scale_hm3)
    final = _add_final_volumes(nlp, river, volume_change, scale_hm3)
    add_spillways(nlp, system, volume_change, machine_flow, in_band)

    flow_m3s = sparse(_to_waterway_order(river)) @ ca.vertcat(machine_flow.symbol, other_flow.symbol)
    value_stored = over_rows(times(by_row(river.final_price_per_hm3), at_end(volume_change.symbol)))
    value_in_transit = over_horizon(over_rows(times(river.transit_value, flow_m3s)))
    return WaterFlows(
        volume_change_hm3=volume_change,
        machine_m3s=machine_flow,
        flow_m3s=flow_m3s,
        balance=balance,
        final=final,
        value_used=-value_stored - value_in_transit,
    )


def _add_machine_flows(nlp: Nlp, system: ShortSystem, in_band: list[ca.MX], reservoir_scale_m3s: Floats) -> Variables:
    """Add each machine's flow, which lies in the band that it is in, and is 0 while it is off.

    Σ least[band] × in_band[band] ≤ flow ≤ Σ most[band] × in_band[band]
    """
    river = system.river
    least_m3s = sum(times(by_row(river.bands_m3s[:, band, 0]), state) for band, state in enumerate(in_band))
    most_m3s = sum(times(by_row(river.bands_m3s[:, band, 1]), state) for band, state in enumerate(in_band))
    axes = (list(river.machines.waterway), system.intervals)
    scale_m3s = river.source @ reservoir_scale_m3s
    return add_variables_between(nlp, "machine_m3s", axes, scale_m3s, least=least_m3s, most=most_m3s)


def _add_other_flows(nlp: Nlp, system: ShortSystem, reservoir_scale_m3s: Floats) -> Variables:
    """Add the flows of the waterways that are not machines, such as spills and canals.

    min_m3s ≤ flow ≤ max_m3s
    """
    river = system.river
    others = river.waterways[~river.is_machine]
    reservoirs = list(river.reservoirs.reservoir)
    scale_m3s = reservoir_scale_m3s[[reservoirs.index(name) for name in others["from"]]]
    axes = (list(others.waterway), system.intervals)
    flow = nlp.add_variables("other_m3s", axes, scale_m3s, lower=by_row(others.min_m3s), upper=by_row(others.max_m3s))
    nlp.break_ties(flow, _SPILL_TIE_BREAK / scale_m3s * np.linspace(2, 1, len(system.intervals)))
    return flow


def _add_water_balance(
    nlp: Nlp,
    system: ShortSystem,
    volume_change: Variables,
    machine_flow: Variables,
    other_flow: Variables,
    scale_hm3: Floats,
) -> Block:
    """Carry each reservoir's water from one interval to the next, in hm³.

    volume[t] − volume[t − 1] + what leaves[t] − what arrives[t], after its delay = inflow[t]
    """
    river = system.river
    each_interval = sp.eye(len(system.intervals))
    interval_before = sp.eye(len(system.intervals), k=-1)
    # The variables are flattened row by row, so a Kronecker product applies one matrix to each row or each interval.
    rise = sp.kron(sp.eye(len(river.reservoirs)), each_interval - interval_before)
    net_outflow = river.net_outflow @ sp.kron(sp.csr_matrix(_to_waterway_order(river)), each_interval)
    rows = nlp.combined(sp.hstack([rise, net_outflow], "csr"), [volume_change, machine_flow, other_flow])
    return nlp.constrain("water_balance", rows, volume_change.axes, scale_hm3, river.inflow_hm3, river.inflow_hm3)


def _add_final_volumes(nlp: Nlp, river: ShortRiver, volume_change: Variables, scale_hm3: Floats) -> Block:
    """Limit the volumes at the end, where that asks more than the reservoir's own limits do.

    final_hm3 ≤ volume[last] ≤ final_max_hm3
    """
    least_hm3 = river.least_hm3[:, -1] - river.initial_hm3
    most_hm3 = river.most_hm3[:, -1] - river.initial_hm3
    least_hm3[least_hm3 <= volume_change.lower[:, -1]] = -np.inf
    most_hm3[most_hm3 >= volume_change.upper[:, -1]] = np.inf
    axes = volume_change.axes[:1]
    return nlp.constrain("final_volume", at_end(volume_change.symbol), axes, scale_hm3[:, 0], least_hm3, most_hm3)


def _to_waterway_order(river: ShortRiver) -> Floats:
    """The matrix that puts the machines' rows, followed by the other waterways' rows, into the waterways' order."""
    machines_first = np.argsort(~river.is_machine, kind="stable")
    return np.eye(len(river.waterways))[:, machines_first]


def _flow_scale_m3s(system: ShortSystem) -> Floats:
    """A typical flow for each reservoir, in one column: what its machines can pass, or its catchment's mean inflow."""
    river = system.river
    inflow_m3s = river.catchments @ np.abs(river.inflow_hm3).sum(axis=1) / HM3_PER_M3S_H / system.hours.sum()
    machines_m3s = river.source.T @ (river.machine_max_m3s * ~river.is_spillway)
    m3s = np.maximum(machines_m3s, inflow_m3s)
    return by_row(np.where(m3s > 0, m3s, m3s.max(initial=1)))
