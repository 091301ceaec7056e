"""The multicommodity water network (2004, eq. 1–4), in cumulative commodities: a whole trajectory for each wetness."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, above_zero, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.final_value import WaterLeft, add_water_left
from ltcoord.formulation.limits import FLOW, VOLUME, KnockOn, Limit, LimitUnit
from ltcoord.nlp import Axes, Block, Parameters, Solution, Variables, sparse
from ltcoord.nlp.matrices import at_end, previous, times
from ltcoord.system import System

_HM3_PER_MM_KM2 = 1e-3
_NEVER_AVAILABLE = 1e-12  # a machine that is never available is divided by this


@dataclass(frozen=True)
class Water:
    """Blocks are by wetness, reservoir or waterway, and interval."""

    inflow_m3s: Parameters
    spare_inflow_m3s: Parameters  # of each pond that a pump draws from: what is beyond its compulsory outflow
    live_hm3: Variables  # the volume above the minimum, at the interval's end
    live_before_hm3: ca.MX  # at its start
    flow_m3s: Variables
    steady_m3s: Variables  # the part that is the same in every hour, of each turbine that has one
    evaporation_hm3: ca.MX
    balance: Block
    commodities: list[Block]  # what each wetness adds to the one below, of the volumes and of the flows
    left: WaterLeft

    @property
    def variables(self) -> list[Variables]:
        """The blocks that say how the rivers are run."""
        return [self.live_hm3, self.flow_m3s, self.steady_m3s]

    def all_as_at(self, wetness: int, solution: Solution) -> dict[str, Floats]:
        """Values in which every wetness is run as this one is, so that expected hydro is its hydro."""
        return {block.name: solution[block][[wetness] * len(block.scale)] for block in self.variables}


def add_water_network(builder: Builder) -> Water:
    """The volumes and the flows, their bounds, and the balance of every reservoir."""
    reservoirs = builder.system.reservoirs
    live, live_before = _add_volumes(builder)
    flow = _add_flows(builder)
    steady = _add_steady_flows(builder, flow)
    inflow_scale_m3s = by_row(builder.system.scales.passing_hm3) / HM3_PER_M3S_H / builder.system.time.hours
    inflow = builder.nlp.add_parameters("inflow_m3s", live.axes, inflow_scale_m3s, reservoirs.inflow_m3s)
    is_pond = is_lower_pond(builder.system)
    spare_inflow = builder.nlp.add_parameters(
        "spare_inflow_m3s",
        (builder.wetness.axis, list(reservoirs.names[is_pond]), builder.intervals),
        inflow_scale_m3s[is_pond],
        spare_inflow_m3s(builder.system, reservoirs.inflow_m3s),
    )
    withdrawal = _add_withdrawals(builder, inflow_scale_m3s)
    mean_live_hm3 = (live_before + live.symbol) / 2
    evaporation_hm3 = _evaporation_hm3(builder, mean_live_hm3)

    gained_hm3 = live.symbol - live_before
    balance = _add_water_balance(builder, gained_hm3, inflow.symbol - withdrawal, flow, evaporation_hm3, live.axes)
    commodities = [
        _add_wetter_is_more(builder, live, np.ones(len(reservoirs.names), bool)),
        _add_wetter_is_more(builder, flow, ~builder.system.waterways.is_pump),  # a dry year may well pump more
    ]
    left = add_water_left(builder, live)
    _declare_volume_limits(builder, live, mean_live_hm3, balance, left)
    _add_final_volumes(builder, live)
    _add_flow_while_available(builder, flow)
    return Water(inflow, spare_inflow, live, live_before, flow, steady, evaporation_hm3, balance, commodities, left)


def value_of_water_left(builder: Builder, water: Water) -> ca.MX:
    """The weighted mean of what the wetnesses leave at the window's end."""
    return builder.wetness.mean(water.left.value)


def add_limit_while_available(
    builder: Builder,
    column: str,
    mean: ca.MX,
    scale: Floats | float,
    values: Floats,
    unit: LimitUnit,
    peak_mw: Floats | None = None,
) -> Limit:
    """Limit the machines' mean flow or power, at every wetness.

    mean ≤ limit × availability
    """
    machines = builder.system.machines
    availability = np.maximum(machines.availability, _NEVER_AVAILABLE)
    while_available = builder.wetness.times(1 / availability, mean)
    axes = builder.wetness.axis, list(machines.names), builder.intervals
    return builder.add_limit(
        "waterways", column, while_available, axes, scale / availability, "upper", values, unit, peak_mw=peak_mw
    )


def machine_flows_m3s(builder: Builder, flow: Variables, chosen: Flags) -> ca.MX:
    """The flows of the chosen machines, by wetness."""
    of_machine = np.eye(len(builder.system.waterways.names))[builder.system.machines.waterway[chosen]]
    return builder.wetness.combine(of_machine, flow.symbol)


def has_steady_part(system: System) -> Flags:
    """Whether each waterway is a turbine whose compulsory flow runs flat."""
    steady_turbines = system.machines.waterway[system.machines.has_steady_part]
    return np.isin(np.arange(len(system.waterways.names)), steady_turbines)


def is_lower_pond(system: System) -> Flags:
    """Whether a pump draws from each reservoir."""
    return system.waterways.drains @ system.waterways.is_pump > 0


def spare_inflow_m3s(system: System, inflow_m3s: Floats) -> Floats:
    """What can be pumped of each lower pond's inflow as it comes. The last axes are the reservoirs and the intervals.

    spare inflow = max(inflow − least outflows − withdrawal, 0)
    """
    ways = system.waterways
    owed_m3s = by_row(ways.drains @ (ways.min_m3s * ~ways.is_pump)) + system.reservoirs.withdrawal_m3s
    return np.maximum(inflow_m3s - owed_m3s, 0)[..., is_lower_pond(system), :]


def _add_volumes(builder: Builder) -> tuple[Variables, ca.MX]:
    """The live volumes at each interval's end, and at its start.

    0 ≤ live volume ≤ max_hm3 − min_hm3  (2004, eq. 3)
    """
    system = builder.system
    reservoirs = system.reservoirs
    scale_hm3 = by_row(system.scales.volume_hm3)
    axes = builder.wetness.axis, list(reservoirs.names), builder.intervals
    live = builder.nlp.add_variables("live_hm3", axes, scale_hm3, upper=by_row(reservoirs.active_storage_hm3))
    opening = builder.add_opening("live_hm3", axes[:2], scale_hm3, reservoirs.initial_live_hm3)
    builder.carry(opening, live.symbol)

    # Among equally cheap plans, keep the water for as long as possible.
    weights = builder.wetness.weights[:, None, None]
    builder.nlp.break_ties(live, -TIE_BREAK * weights / scale_hm3 / max(len(reservoirs.names), 1))

    return live, previous(live.symbol, first=opening.symbol)


def _add_flows(builder: Builder) -> Variables:
    """The mean flow of each waterway.

    min_m3s ≤ flow ≤ max_m3s  (2004, eq. 3). A turbine with a steady part meets its minimum by that part.
    """
    system = builder.system
    ways = system.waterways
    min_m3s = ways.min_m3s * ~has_steady_part(system)
    axes = builder.wetness.axis, list(ways.names), builder.intervals
    scale_m3s = by_row(system.scales.flow_m3s)
    flow = builder.nlp.add_variables("flow_m3s", axes, scale_m3s, by_row(min_m3s), by_row(ways.max_m3s))
    is_machine = np.eye(len(ways.names))[:, system.machines.waterway]
    peak_mw = is_machine * _flow_sets_capacity(system) * system.machines.mw_per_m3s
    builder.declare(
        Limit("waterways", "min_m3s", flow, "lower", above_zero(min_m3s), FLOW),
        Limit("waterways", "max_m3s", flow, "upper", ways.max_m3s, FLOW, peak_mw=peak_mw),
    )
    return flow


def _flow_sets_capacity(system: System) -> Flags:
    """Whether each machine's capacity is the power of its largest flow from a full lake."""
    return ~system.machines.generator_binds & ~system.machines.follows_head


def _add_steady_flows(builder: Builder, flow: Variables) -> Variables:
    """The part of a turbine's flow that runs flat. More than could be asked of it would only hide its outages.

    min_m3s ≤ steady flow ≤ flow
    """
    ways = builder.system.waterways
    chosen = has_steady_part(builder.system)
    axes = builder.wetness.axis, list(ways.names[chosen]), builder.intervals
    scale_m3s = flow.scale[:, chosen]
    min_m3s = ways.min_m3s[chosen]
    steady = builder.nlp.add_variables(
        "steady_m3s", axes, scale_m3s, by_row(min_m3s), by_row(ways.most_asked_m3s[chosen])
    )
    builder.nlp.constrain(
        "steady_part", builder.wetness.select(chosen, flow.symbol) - steady.symbol, axes, scale_m3s, lower=0
    )
    builder.nlp.break_ties(steady, 0.1 * TIE_BREAK / scale_m3s)
    builder.declare(Limit("waterways", "min_m3s", steady, "lower", above_zero(min_m3s), FLOW))
    return steady


def _add_withdrawals(builder: Builder, scale_m3s: Floats) -> ca.MX:
    """What is taken out, by wetness and reservoir. As a fixed variable, it has a price and can be in a conflict."""
    reservoirs = builder.system.reservoirs
    chosen = reservoirs.has_withdrawal
    m3s = reservoirs.withdrawal_m3s[chosen]
    axes = list(reservoirs.names[chosen]), builder.intervals
    withdrawal = builder.nlp.add_variables("withdrawal_m3s", axes, scale_m3s[chosen], m3s, m3s)
    limit = Limit("reservoirs", "withdrawal_m3s", withdrawal, "lower", above_zero(m3s), FLOW)
    builder.declare(*limit.split("reservoir_intervals", reservoirs.withdrawal_is_by_interval[chosen]))
    return sparse(builder.wetness.repeat(np.eye(len(chosen))[:, chosen])) @ withdrawal.symbol


def _evaporation_hm3(builder: Builder, mean_live_hm3: ca.MX) -> ca.MX:
    """depth × the surface at the interval's mean volume. The surface grows in a straight line from empty to full."""
    when_empty_hm3, per_live_hm3 = _evaporation_line(builder.system)
    return sparse(builder.wetness.repeat(when_empty_hm3)) + builder.wetness.times(per_live_hm3, mean_live_hm3)


def _evaporation_line(system: System) -> tuple[Floats, Floats]:
    """By reservoir and interval: the hm³ that evaporate from the empty lake, and what each live hm³ adds to that."""
    reservoirs = system.reservoirs
    storage_hm3 = reservoirs.active_storage_hm3
    has_storage = storage_hm3 > 0
    empty_km2 = np.where(has_storage, reservoirs.min_area_km2, reservoirs.max_area_km2)
    km2_per_hm3 = (reservoirs.max_area_km2 - empty_km2) / np.where(has_storage, storage_hm3, 1)
    hm3_per_km2 = _HM3_PER_MM_KM2 * reservoirs.evaporation_mm_per_day * system.time.hours / 24
    return hm3_per_km2 * by_row(empty_km2), hm3_per_km2 * by_row(km2_per_hm3)


def _declare_volume_limits(
    builder: Builder, live: Variables, mean_live_hm3: ca.MX, balance: Block, left: WaterLeft
) -> None:
    """List `min_hm3` and `max_hm3`, with all that moving them changes besides the bounds on the volumes.

    The stated surfaces are those at these two volumes, so either limit tilts the line that evaporation follows.
    What is left at the end is valued from `min_hm3` upward. A fuller lake gives its turbines more capacity.
    """
    system = builder.system
    reservoirs = system.reservoirs
    wetness = builder.wetness
    _, per_live_hm3 = _evaporation_line(system)
    storage_hm3 = np.where(reservoirs.active_storage_hm3 > 0, reservoirs.active_storage_hm3, 1)
    for_higher_max = -wetness.times(per_live_hm3 / by_row(storage_hm3), mean_live_hm3)
    for_lower_min = for_higher_max + sparse(wetness.repeat(per_live_hm3))

    lake_of_machine = system.waterways.drains[:, system.machines.waterway]
    builder.declare(
        Limit(
            "reservoirs",
            "min_hm3",
            live,
            "lower",
            reservoirs.min_hm3,
            VOLUME,
            knock_on=KnockOn(balance, for_lower_min),
            direct_saving=left.price_per_hm3,
        ),
        Limit(
            "reservoirs",
            "max_hm3",
            live,
            "upper",
            reservoirs.max_hm3,
            VOLUME,
            knock_on=KnockOn(balance, for_higher_max),
            peak_mw=lake_of_machine * _flow_sets_capacity(system) * system.machines.mw_per_hm3,
        ),
    )


def _add_water_balance(
    builder: Builder, gained_hm3: ca.MX, net_inflow_m3s: ca.MX, flow: Variables, evaporation_hm3: ca.MX, axes: Axes
) -> Block:
    """Balance each reservoir, at each wetness and in each interval (2004, eq. 1).

    volume[t] − volume[t−1] + outflows − flows from upstream + evaporation = local inflow − withdrawal
    """
    system = builder.system
    net_outflow_m3s = builder.wetness.combine(system.waterways.drains - system.waterways.fills, flow.symbol)
    lost_hm3 = times(HM3_PER_M3S_H * system.time.hours, net_outflow_m3s - net_inflow_m3s) + evaporation_hm3
    return builder.nlp.equal("water_balance", gained_hm3 + lost_hm3, 0, axes, by_row(system.scales.passing_hm3))


def _add_wetter_is_more(builder: Builder, variables: Variables, chosen: Flags) -> Block:
    """No commodity is negative, so a volume or a flow never falls as the wetness rises (2004, eq. 2).

    value[k] − value[k−1] ≥ 0
    """
    wetnesses, names, intervals = variables.axes
    rises = builder.wetness.rises(builder.wetness.select(chosen, variables.symbol))
    axes = wetnesses[1:], list(np.array(names, dtype=object)[chosen]), intervals
    return builder.nlp.constrain(f"{variables.name}_rises", rises, axes, variables.scale[1:, chosen], lower=0)


def _add_final_volumes(builder: Builder, live: Variables) -> None:
    """Even the driest wetness ends the horizon with the target.

    volume[wetness 0, last interval] ≥ final_hm3
    """
    system = builder.system
    reservoirs = system.reservoirs
    target_hm3 = np.where((reservoirs.final_hm3 > 0) & system.time.ends_horizon, reservoirs.final_hm3, -np.inf)
    left_hm3 = at_end(builder.wetness.driest(live.symbol))
    axes = (list(reservoirs.names),)
    block = builder.nlp.constrain(
        "final_volume", left_hm3, axes, system.scales.volume_hm3, target_hm3 - reservoirs.min_hm3
    )
    builder.declare(Limit("reservoirs", "final_hm3", block, "lower", target_hm3, VOLUME))


def _add_flow_while_available(builder: Builder, flow: Variables) -> None:
    """A machine passes no water while it is out.

    mean flow ≤ max_m3s × availability
    """
    system = builder.system
    machines = system.machines
    is_sometimes_out = machines.availability < 1
    if is_sometimes_out.any():
        max_m3s = np.where(is_sometimes_out, by_row(system.waterways.max_m3s[machines.waterway]), np.nan)
        mean_m3s = machine_flows_m3s(builder, flow, np.ones(len(machines.names), bool))
        scale_m3s = by_row(system.scales.flow_m3s[machines.waterway])
        add_limit_while_available(builder, "max_m3s", mean_m3s, scale_m3s, max_m3s, FLOW)
