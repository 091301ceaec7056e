"""From water to electricity: what turbines give, what pumps take, and the capacity that is left for the peak."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, by_row
from ltcoord.case.river import HM3_PER_M3S_H, mean_level_m
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.limits import FLOW, POWER, Limit
from ltcoord.formulation.pumps import add_pond_limits, pump_power_mw
from ltcoord.formulation.water import Water, add_limit_while_available, machine_flows_m3s
from ltcoord.nlp import Variables, sparse
from ltcoord.nlp.matrices import over_rows, rows_of, times

_LEAST_AVAILABILITY = 1e-3  # a mean power is divided by no less, to give the power while available


@dataclass(frozen=True)
class Hydro:
    turbine_mw: ca.MX  # the mean power, by wetness and turbine
    pump_mw: ca.MX  # by wetness and pump
    given_gwh: ca.MX  # by river plant, at expected hydro. A pump gives what it does not take.
    firm_gwh: ca.MX  # of all the turbines, at wetness 0
    capacity_mw: Variables  # of the plants whose capacity varies
    excess_mw: Variables  # by which a machine passes a limit on its power. It is 0 in any plan.
    excess_cost: ca.MX
    generator_limit: Limit


def add_hydro(builder: Builder, water: Water) -> Hydro:
    """The machines' power at each wetness, its limits, and each river plant's expected energy and capacity."""
    machines = builder.system.machines
    wetness = builder.wetness
    gwh_per_mw = builder.system.time.hours / 1e3

    turbine_flow_m3s = machine_flows_m3s(builder, water.flow_m3s, machines.is_turbine)
    turbine_mw = _turbine_power_mw(builder, water, machines.is_turbine, turbine_flow_m3s)
    pump_mw = pump_power_mw(builder, water)
    machine_mw = wetness.scatter(machines.is_turbine, turbine_mw) + wetness.scatter(machines.is_pump, pump_mw)
    steady_part_mw = _turbine_power_mw(builder, water, machines.has_steady_part, water.steady_m3s.symbol)
    expected_steady_mw = wetness.mean(wetness.scatter(machines.has_steady_part, steady_part_mw))
    plant_mw = _plant_power_mw(builder, wetness.mean(machine_mw), expected_steady_mw)

    generator_limit = _add_generator_limits(builder, machine_mw)
    excess, excess_cost = _add_excess_power(builder)
    capacity = _add_capacities(builder, plant_mw)
    _add_peak_limits(builder, water, capacity, excess, expected_steady_mw)
    _add_lost_water(builder, water)
    add_pond_limits(builder, water)
    return Hydro(
        turbine_mw=turbine_mw,
        pump_mw=pump_mw,
        given_gwh=times(gwh_per_mw, plant_mw + _pump_capacity_mw(builder, excess)),
        firm_gwh=times(gwh_per_mw, over_rows(wetness.driest(turbine_mw))),
        capacity_mw=capacity,
        excess_mw=excess,
        excess_cost=excess_cost,
        generator_limit=generator_limit,
    )


def _turbine_power_mw(builder: Builder, water: Water, chosen: Flags, flow_m3s: ca.MX) -> ca.MX:
    """The power of the chosen machines, which are turbines, at these flows (1995, eq. 18).

    power = 9.81/1000 × efficiency × flow × the mean head along the interval
    """
    system = builder.system
    wetness = builder.wetness
    lake_of_turbine = system.waterways.drains[:, system.machines.waterway[chosen]].T
    coefficients = system.machines.turbine_mw_per_m3s[:, chosen[system.machines.is_turbine]]

    def power(before_hm3: ca.SX, after_hm3: ca.SX, m3s: ca.SX, min_hm3: ca.SX, *mw_per_m3s: ca.SX) -> ca.SX:
        return m3s * mean_level_m(mw_per_m3s, min_hm3 + before_hm3, min_hm3 + after_hm3)

    arguments = [
        wetness.combine(lake_of_turbine, water.live_before_hm3),
        wetness.combine(lake_of_turbine, water.live_hm3.symbol),
        flow_m3s,
    ]
    constants = [lake_of_turbine @ system.reservoirs.min_hm3, *coefficients]
    return builder.nlp.apply(power, arguments, [wetness.repeat(each) for each in constants])


def _plant_power_mw(builder: Builder, machine_mw: ca.MX, steady_mw: ca.MX) -> ca.MX:
    """Each river plant's mean power, from its machines'.

    A peaking plant has their power less their steady parts. A flat one has the steady parts, and the whole power of
    the machines that run flat. A pump's is negative.
    """
    plants = builder.system.river_plants
    peaking = plants.members * by_row(plants.roles == "peak")
    flat = plants.members * by_row(plants.roles == "flat")
    pumping = plants.members * by_row(plants.roles == "pump")
    of_whole_power = peaking + flat * builder.system.machines.runs_flat - pumping
    return sparse(of_whole_power) @ machine_mw + sparse(flat - peaking) @ steady_mw


def _pump_capacity_mw(builder: Builder, excess: Variables) -> ca.MX:
    """By river plant: what a pump could take, which it gives back as a plant wherever it does not pump."""
    system = builder.system
    is_pump = by_row(system.river_plants.roles == "pump")
    capacity_mw = is_pump * system.time.mean(system.river_plants.capacity_mw)
    return sparse(capacity_mw) + sparse(is_pump * system.river_plants.members) @ excess.symbol


def _add_generator_limits(builder: Builder, machine_mw: ca.MX) -> Limit:
    """Keep each machine within its generator or motor, at every wetness.

    mean power ≤ capacity_mw × availability
    """
    machines = builder.system.machines
    sets_capacity = np.eye(len(machines.names)) * (machines.generator_binds & ~machines.follows_head)
    scale_mw = builder.system.scales.power_mw
    return add_limit_while_available(
        builder, "capacity_mw", machine_mw, scale_mw, machines.generator_mw, POWER, sets_capacity
    )


def _add_excess_power(builder: Builder) -> tuple[Variables, ca.MX]:
    """A way past the limits on peak and pumping power, and its cost.

    Water that was planned on a tangent can pass them by a little, and must still be audited. The excess is dearer
    than emergency energy, so no plan chooses it.
    """
    system = builder.system
    machines = system.machines
    may_exceed = machines.follows_head | machines.has_steady_part | machines.is_pump
    axes = list(machines.names), builder.intervals
    most_mw = np.where(by_row(may_exceed), np.inf, 0)
    excess = builder.nlp.add_variables("excess_mw", axes, system.scales.power_mw, upper=most_mw)
    price_per_gwh = 2 * system.scales.highest_emergency_price_per_gwh + system.scales.price_per_gwh
    return excess, price_per_gwh * over_rows(excess.symbol) @ (system.time.hours / 1e3)


def _add_capacities(builder: Builder, plant_mw: ca.MX) -> Variables:
    """The capacities that depend on how the rivers are run. A flat plant's is its mean power while it is available.

    availability × capacity = mean power, for a flat plant
    """
    system = builder.system
    plants = system.river_plants
    scale_mw = system.scales.power_mw
    names = plants.names[plants.varies]
    runs_flat = plants.roles[plants.varies] == "flat"
    least_mw = np.where(by_row(runs_flat), -np.inf, 0)
    capacity = builder.nlp.add_variables("capacity_mw", (list(names), builder.intervals), scale_mw, least_mw)

    availability = system.plants.available_mw[system.plants.varying] / by_row(plants.rated_mw[plants.varies])
    available_mw = times(np.maximum(availability, _LEAST_AVAILABILITY), capacity.symbol)
    unused_mw = rows_of(runs_flat, available_mw - rows_of(plants.varies, plant_mw))
    builder.nlp.equal("flat_power", unused_mw, 0, (list(names[runs_flat]), builder.intervals), scale_mw)
    builder.nlp.break_ties(capacity, -0.1 * TIE_BREAK / scale_mw * by_row(~runs_flat))
    return capacity


def _add_peak_limits(builder: Builder, water: Water, capacity: Variables, excess: Variables, steady_mw: ca.MX) -> None:
    """A turbine whose peak capacity varies shares its generator between the peak and its steady part.

    peak capacity + steady power while available ≤ the generator's capacity
    """
    system = builder.system
    machines = system.machines
    chosen = machines.follows_head | machines.has_steady_part
    if not chosen.any():
        return
    is_peaking = system.river_plants.roles[system.river_plants.varies] == "peak"
    peak_mw = rows_of(is_peaking, capacity.symbol) - rows_of(chosen, excess.symbol)
    availability = np.maximum(machines.availability[chosen], _LEAST_AVAILABILITY)
    used_mw = peak_mw + times(1 / availability, rows_of(chosen, steady_mw))

    most_mw = np.where(machines.follows_head, machines.generator_mw, machines.rated_mw)[chosen]
    bound_mw = by_row(np.where(np.isnan(most_mw), np.inf, most_mw))
    axes = list(machines.names[chosen]), builder.intervals
    block = builder.nlp.constrain("waterways.capacity_mw", used_mw, axes, system.scales.power_mw, upper=bound_mw)
    # The other turbines' capacities are priced through the convolution.
    follows_head = machines.follows_head[chosen]
    builder.declare(Limit("waterways", "capacity_mw", block, "upper", np.where(follows_head, most_mw, np.nan), POWER))
    if follows_head.any():
        _add_falling_capacity(builder, water, rows_of(follows_head, used_mw))


def _add_falling_capacity(builder: Builder, water: Water, used_mw: ca.MX) -> None:
    """A turbine whose capacity follows its head gives no more than its largest flow can.

    peak capacity + steady power while available ≤ max_m3s × the MW per m³/s at the expected head
    """
    system = builder.system
    chosen = system.machines.follows_head
    one_m3s = ca.MX(ca.DM.ones(builder.wetness.count * int(chosen.sum()), len(builder.intervals)))
    mw_per_m3s = builder.wetness.mean(_turbine_power_mw(builder, water, chosen, one_m3s))
    max_m3s = system.waterways.max_m3s[system.machines.waterway[chosen]]
    axes = list(system.machines.names[chosen]), builder.intervals
    beyond_mw = used_mw - times(by_row(max_m3s), mw_per_m3s)
    block = builder.nlp.constrain("falling_capacity", beyond_mw, axes, system.scales.power_mw, upper=0)
    builder.declare(Limit("waterways", "max_m3s", block, "upper", max_m3s, FLOW, per_unit=mw_per_m3s))


def _add_lost_water(builder: Builder, water: Water) -> None:
    """Water that comes while a turbine is out gets to it only as far as the reservoirs above can hold it back.

    its flow ≤ its share of the time in full service × all the lake's outflow + its flow while derated + storage above
    """
    system = builder.system
    machines = system.machines
    ways = system.waterways
    lake_of_machine = ways.drains[:, machines.waterway].T
    lakes_above = lake_of_machine @ system.reservoirs.catchment
    has_pumped_water = lakes_above @ ways.fills @ ways.is_pump > 0
    chosen = machines.is_turbine & (machines.availability < 1).any(axis=1) & ~has_pumped_water
    if not chosen.any():
        return
    in_service = machines.in_service[chosen]
    not_failed = by_row(1 - machines.outage_rate[chosen])
    own_ways = machines.waterway[chosen]

    outflow_m3s = builder.wetness.combine(lake_of_machine[chosen] @ ways.drains, water.flow_m3s.symbol)
    as_it_comes_m3s = builder.wetness.times(not_failed * system.time.mean(in_service == 1), outflow_m3s)
    derated_m3s = not_failed * by_row(ways.max_m3s[own_ways]) * system.time.mean(in_service * (in_service < 1))
    held_back_m3s = (
        by_row(lakes_above[chosen] @ system.reservoirs.active_storage_hm3) / HM3_PER_M3S_H / system.time.hours
    )
    builder.nlp.constrain(
        "lost_water",
        machine_flows_m3s(builder, water.flow_m3s, chosen) - as_it_comes_m3s,
        axes=(builder.wetness.axis, list(machines.names[chosen]), builder.intervals),
        scale=by_row(system.scales.flow_m3s[own_ways]),
        upper=np.where(machines.availability[chosen] < 1, derated_m3s + held_back_m3s, np.inf),
    )
