"""From water to electricity: what turbines give, what pumps take, and the capacity that is left for the peak."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, membership
from ltcoord.case.river import HM3_PER_M3S_H, catchments, mean_level_m
from ltcoord.model.limits import FLOW, POWER, Limit, add_limit
from ltcoord.model.matrices import by_row, over_rows, rows_of, times
from ltcoord.model.pumps import add_pond_limits, pump_mw
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.model.water import Water, at_each_wetness, expected, stacked, wetnesses, while_available
from ltcoord.nlp import Nlp, Variables, sparse


@dataclass(frozen=True)
class Hydro:
    turbine_mw: ca.MX  # the mean, by wetness and turbine
    pump_mw: ca.MX  # likewise
    given_gwh: ca.MX  # by plant, at expected hydro. A pump gives what it does not take.
    firm_gwh: ca.MX  # of all the turbines, at wetness 0
    capacity_mw: Variables  # of the plants whose capacity varies
    excess_mw: Variables  # 0 in any plan
    excess_cost: ca.MX
    limits: list[Limit]
    generator_limit: Limit


def add_hydro(nlp: Nlp, system: System, water: Water) -> Hydro:
    river, count = system.river, len(system.river.machines)
    is_turbine, scale_mw = (
        (river.machines.kind == "turbine").to_numpy(),
        1e3 * system.energy_scale_gwh / system.hours.mean(),
    )

    def as_machines(chosen: Flags, matrix: ca.MX) -> ca.MX:
        return at_each_wetness(system, np.eye(count)[:, chosen]) @ matrix

    flow_m3s = (
        at_each_wetness(system, membership(river.turbines.waterway, river.waterways.waterway)) @ water.flow_m3s.symbol
    )
    turbine_mw, pumping_mw = _turbine_mw(nlp, system, water, is_turbine, flow_m3s), pump_mw(nlp, system, water)
    mean_mw = as_machines(is_turbine, turbine_mw) + as_machines(~is_turbine, pumping_mw)
    steady_mw = as_machines(
        river.has_steady_part, _turbine_mw(nlp, system, water, river.has_steady_part, water.steady_m3s.symbol)
    )
    stated_mw = river.machines.capacity_mw.fillna(np.inf).to_numpy()
    generator = while_available(nlp, system, "capacity_mw", mean_mw, np.array(scale_mw), stated_mw, POWER)
    generator = replace(generator, peak_mw=np.diag(1.0 * (river.generator_binds & ~river.follows_head)))

    is_peak, is_flat, is_pump = (by_row(river.roles == role) for role in ("peak", "flat", "pump"))
    of_mean = river.members * (is_peak + is_flat * (river.machines.running == "flat").to_numpy() - is_pump)
    plant_mw = expected(system, of_mean) @ mean_mw + expected(system, river.members * (is_flat - is_peak)) @ steady_mw
    pumps_mw = is_pump * system.timeline.mean(river.capacity_mw)
    # Water that was planned on a tangent can pass a limit of power by a little, and must still be audited.
    # That is dearer than emergency energy, so no plan chooses it.
    has_peak_limit = river.follows_head | river.has_steady_part
    may_exceed = np.where(by_row(has_peak_limit | ~is_turbine), np.inf, 0)
    excess = nlp.add_variables(
        "excess_mw", (list(river.machines.waterway), system.intervals), scale_mw, upper=may_exceed
    )
    price_per_gwh = 2 * system.emergency_price_per_gwh.max() + system.price_scale_per_gwh
    excess_cost = price_per_gwh * over_rows(excess.symbol) @ (system.hours / 1e3)
    beyond = rows_of(~is_turbine, excess.symbol)
    given_mw = plant_mw + sparse(pumps_mw) + sparse(np.eye(len(is_pump))[:, river.roles == "pump"]) @ beyond

    capacity = _add_capacities(nlp, system, plant_mw)
    peak_mw = rows_of(river.roles[river.varies] == "peak", capacity.symbol) - rows_of(has_peak_limit, excess.symbol)
    peak_limits = _add_peak_limits(nlp, system, water, peak_mw, steady_mw)
    _add_lost_water(nlp, system, water)
    firm_mw = over_rows(rows_of(np.arange(turbine_mw.shape[0]) < len(river.turbines), turbine_mw))
    limits = [generator, *peak_limits, *add_pond_limits(nlp, system, water)]
    return Hydro(
        turbine_mw,
        pumping_mw,
        times(system.hours / 1e3, given_mw),
        times(system.hours / 1e3, firm_mw),
        capacity,
        excess,
        excess_cost,
        limits,
        generator,
    )


def _add_capacities(nlp: Nlp, system: System, plant_mw: ca.MX) -> Variables:
    """A flat plant's capacity is its mean power while it is available."""
    river, scale_mw = system.river, 1e3 * system.energy_scale_gwh / system.hours.mean()
    names, runs_flat = np.array(river.plants, object)[river.varies], river.roles[river.varies] == "flat"
    capacity = nlp.add_variables(
        "capacity_mw", (list(names), system.intervals), scale_mw, np.where(by_row(runs_flat), -np.inf, 0)
    )
    share = np.maximum(system.available_mw[system.varying] / by_row(river.plant_mw[river.varies]), 1e-3)
    flat_mw = rows_of(runs_flat, times(share, capacity.symbol) - rows_of(river.varies, plant_mw))
    nlp.equal("flat_power", flat_mw, 0, (list(names[runs_flat]), system.intervals), scale_mw)
    nlp.break_ties(capacity, -0.1 * TIE_BREAK / scale_mw * by_row(~runs_flat))
    return capacity


def _add_lost_water(nlp: Nlp, system: System, water: Water) -> None:
    """Water that comes while a turbine is out gets to it only as far as the reservoirs above can hold it back."""
    river, timeline, ways = system.river, system.timeline, system.river.waterways
    names = list(river.reservoirs.reservoir)
    upstream = membership(names, river.turbines["from"]).T @ catchments(names, ways)
    is_pumped = upstream @ river.reservoirs.reservoir.isin(river.pumps["to"]) > 0
    chosen = np.flatnonzero((river.availability[: len(river.turbines)] < 1).any(axis=1) & ~is_pumped)
    if not chosen.size:
        return
    turbines, in_service = river.turbines.iloc[chosen], river.in_service[chosen]
    up, source = by_row(1 - turbines.forced_outage_rate), membership(river.reservoirs.reservoir, turbines["from"]).T
    own = membership(turbines.waterway, ways.waterway)
    own_m3s, passing_m3s = (
        at_each_wetness(system, members) @ water.flow_m3s.symbol
        for members in (own, source @ membership(river.reservoirs.reservoir, ways["from"]))
    )
    derated_m3s = up * by_row(turbines.max_m3s) * timeline.mean(in_service * (in_service < 1))
    held_m3s = by_row(upstream[chosen] @ river.room_hm3) / HM3_PER_M3S_H / system.hours
    extra_m3s = own_m3s - times(stacked(system, up * timeline.mean(in_service == 1)), passing_m3s)
    axes = wetnesses(system), list(turbines.waterway), system.intervals
    most_m3s = np.where(river.availability[chosen] < 1, derated_m3s + held_m3s, np.inf)
    nlp.constrain("lost_water", extra_m3s, axes, own @ water.flow_m3s.scale[0], upper=most_m3s)


def _turbine_mw(nlp: Nlp, system: System, water: Water, chosen: Flags, flow_m3s: ca.MX) -> ca.MX:
    """power = 9.81/1000 · efficiency · flow · mean head along the interval  (1995, eq. 18), for some machines."""
    river = system.river
    source = membership(river.reservoirs.reservoir, river.machines["from"][chosen]).T
    coefficients = river.turbine_coefficients[:, chosen[: len(river.turbines)]]
    constants = [stacked(system, row) for row in (source @ river.reservoirs.min_hm3.to_numpy(), *coefficients)]

    def power(before: ca.SX, after: ca.SX, m3s: ca.SX, min_hm3: ca.SX, *mw_per_m3s: ca.SX) -> ca.SX:
        return m3s * mean_level_m(mw_per_m3s, min_hm3 + before, min_hm3 + after)

    of_source = at_each_wetness(system, source)
    return nlp.apply(power, [of_source @ water.live_before_hm3, of_source @ water.live_hm3.symbol, flow_m3s], constants)


def _add_peak_limits(nlp: Nlp, system: System, water: Water, peak_mw: ca.MX, steady_mw: ca.MX) -> list[Limit]:
    """peak + steady power ≤ the generator's capacity, and ≤ the power of the largest flow at the expected head."""
    river, scale_mw = system.river, 1e3 * system.energy_scale_gwh / system.hours.mean()
    chosen, follows = river.follows_head | river.has_steady_part, river.follows_head
    if not chosen.any():
        return []
    machines, select = river.machines, np.eye(len(chosen))[chosen]
    names, share = list(machines.waterway[chosen]), np.maximum(river.availability[chosen], 1e-3)
    used_mw = peak_mw + times(1 / share, expected(system, select) @ steady_mw)
    most_mw = np.where(follows, machines.capacity_mw, river.rated_mw)[chosen]
    generator = add_limit(
        nlp, "waterways", "capacity_mw", used_mw, (names, system.intervals), scale_mw, "upper", most_mw, POWER
    )
    limits = [replace(generator, values=np.where(follows[chosen], most_mw, np.nan))]
    if follows.any():
        one_m3s = ca.MX(ca.DM.ones(len(river.weights) * int(follows.sum()), len(system.intervals)))
        mw_per_m3s = expected(system, np.eye(follows.sum())) @ _turbine_mw(nlp, system, water, follows, one_m3s)
        max_m3s = machines.max_m3s[follows].to_numpy()
        beyond_mw = rows_of(follows[chosen], used_mw) - times(by_row(max_m3s), mw_per_m3s)
        block = nlp.constrain(
            "falling_capacity", beyond_mw, (list(machines.waterway[follows]), system.intervals), scale_mw, upper=0
        )
        limits.append(Limit("waterways", "max_m3s", block, "upper", max_m3s, FLOW, per_unit=mw_per_m3s))
    return limits
