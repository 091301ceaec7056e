"""Operating rules: counts of starts and hours, modes of running, ramps, releases and targets (Tufegdzic, 5.3.3)."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.matrices import opening, over_horizon, over_rows, rows_of, times
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.formulation.hydro import HydroPower
from ltcoord.shortterm.formulation.states import CommitmentStates
from ltcoord.shortterm.formulation.units import ThermalPower
from ltcoord.shortterm.formulation.water import WaterFlows
from ltcoord.shortterm.system.committables import TIME_TOLERANCE_H
from ltcoord.shortterm.system.system import ShortSystem


class SoftLimit(NamedTuple):
    """The soft limits in one column of the case. The arrays are by limit and interval, or have one for the horizon."""

    column: str
    violation: Variables  # by how much each is passed, in the column's unit
    price: Floats  # the penalty for one of that unit


@dataclass
class OperatingRules:
    """The rules that have been added to a programme. Only those that the case uses have rows."""

    nlp: Nlp
    system: ShortSystem
    blocks: dict[Block, tuple[str, str]] = field(default_factory=dict)  # with the table and column of each
    soft_limits: list[SoftLimit] = field(default_factory=list)
    penalty: ca.MX = field(default_factory=lambda: ca.MX(0))  # over the horizon

    def add(
        self,
        place: str,
        names: ArrayLike,
        value: ca.MX,
        scale: ArrayLike,
        least: ArrayLike = -np.inf,
        most: ArrayLike = np.inf,
    ) -> None:
        """Add least ≤ value ≤ most, for the rows that have a limit. A limit that is NaN is none.

        `place` is the "table.column" that sets the rule. `value` has a row for each name, and a column for each
        interval or one for the whole horizon.
        """
        lower = np.broadcast_to(np.asarray(least, float), value.shape)
        upper = np.broadcast_to(np.asarray(most, float), value.shape)
        chosen = (np.isfinite(lower) | np.isfinite(upper)).any(axis=1)
        if not chosen.any():
            return
        periods = self.system.intervals if value.shape[1] == len(self.system.intervals) else ["horizon"]
        block = self.nlp.constrain(
            place,
            rows_of(chosen, value),
            (np.asarray(names)[chosen].tolist(), periods),
            np.broadcast_to(np.asarray(scale, float), value.shape)[chosen],
            lower=np.where(np.isnan(lower), -np.inf, lower)[chosen],
            upper=np.where(np.isnan(upper), np.inf, upper)[chosen],
        )
        table, column = place.split(".")
        self.blocks[block] = (table, column)


def add_operating_rules(
    nlp: Nlp,
    system: ShortSystem,
    states: CommitmentStates,
    units: ThermalPower,
    water: WaterFlows,
    hydro: HydroPower,
) -> OperatingRules:
    """Add every operating rule that the case uses.

    The ramps, the releases and the flows that depend on levels are eq. 5.40, 5.52, 5.58–5.60, 5.62 and 5.66.
    """
    rules = OperatingRules(nlp, system)
    _add_counts(rules, states)
    _add_start_order(rules, hydro)
    _add_fixed_runs(rules, units, hydro)
    _add_best_efficiency_runs(rules, water)
    _add_holds_after_starts(rules, states, water)
    _add_flow_ramps(rules, water)
    _add_power_ramps(rules, hydro)
    _add_volume_ramps(rules, water)
    _add_release_limits(rules, water)
    _add_flow_penalties(rules, water)
    _add_level_dependent_flows(rules, water)
    _add_water_limits(rules, water)
    return rules


def _add_counts(rules: OperatingRules, states: CommitmentStates) -> None:
    """Limit the starts and the hours on, over the horizon (eq. 5.33 and 5.35).

    Σ start ≤ max_starts
    min_on_h ≤ Σ hours × on ≤ max_on_h
    """
    committables = rules.system.committables
    names = committables.names
    starts = over_horizon(states.start)
    on_h = states.on @ rules.system.hours
    scale_h = rules.system.hours.mean()
    for table, is_in_table in (("units", committables.is_unit), ("waterways", ~committables.is_unit)):
        max_starts = by_row(np.where(is_in_table, committables.max_starts, np.nan))
        min_on_h = by_row(np.where(is_in_table, committables.min_on_h, np.nan))
        max_on_h = by_row(np.where(is_in_table, committables.max_on_h, np.nan))
        rules.add(f"{table}.max_starts", names, starts, 1, most=max_starts)
        rules.add(f"{table}.min_on_h", names, on_h, scale_h, least=min_on_h)
        rules.add(f"{table}.max_on_h", names, on_h, scale_h, most=max_on_h)


def _add_start_order(rules: OperatingRules, hydro: HydroPower) -> None:
    """Start a station's turbines in their order, leaving out those whose states are known (eq. 5.36–5.39).

    on[later] − on[earlier] ≤ 0
    """
    river = rules.system.river
    committables = rules.system.committables
    known_on = committables.known.on[committables.machine_rows]
    machine_count, interval_count = known_on.shape
    upper_of_pair: dict[tuple[int, int], Floats] = {}
    for station in river.stations:
        if len(station) == 1:
            continue
        for order, intervals in committables.start_orders(station).items():
            for earlier, later in pairwise(station[list(order)].tolist()):
                upper = upper_of_pair.setdefault((earlier, later), np.full(interval_count, np.inf))
                upper[intervals] = np.where(known_on[earlier, intervals], np.inf, 0)
    if not upper_of_pair:
        return
    earlier_turbines, later_turbines = np.array(list(upper_of_pair)).T
    identity = np.eye(machine_count)
    lead = sparse(identity[later_turbines] - identity[earlier_turbines]) @ hydro.on
    names = river.machines.waterway.iloc[later_turbines]
    rules.add("waterways.priority", names, lead, 1, most=list(upper_of_pair.values()))


def _add_fixed_runs(rules: OperatingRules, units: ThermalPower, hydro: HydroPower) -> None:
    """Hold the power that commitment.csv gives (eq. 5.41).

    power = power_mw
    """
    committables = rules.system.committables
    power_mw = ca.vertcat(units.power_mw, hydro.power_mw)
    fixed_mw = committables.fixed_mw
    rules.add("commitment.power_mw", committables.names, power_mw, rules.system.power_scale_mw, fixed_mw, fixed_mw)


def _add_best_efficiency_runs(rules: OperatingRules, water: WaterFlows) -> None:
    """Hold the flow of each turbine that commitment.csv runs at its `best`.

    flow = its most efficient flow at the initial head
    """
    river = rules.system.river
    committables = rules.system.committables
    is_at_best = committables.at_best_efficiency[committables.machine_rows]
    if is_at_best.any():
        flow = water.machine_m3s
        best_m3s = np.where(is_at_best, river.curves().most_efficient_m3s(), np.nan)
        rules.add("commitment.on", river.machines.waterway, flow.symbol, flow.scale, best_m3s, best_m3s)


def _add_holds_after_starts(rules: OperatingRules, states: CommitmentStates, water: WaterFlows) -> None:
    """Keep a machine at its least flow for `hold_h` after a start, which may have been before the horizon (eq. 5.61).

    flow[t] + (most − least) × Σ start[within the last hold_h] ≤ most
    """
    river = rules.system.river
    committables = rules.system.committables
    flow = water.machine_m3s
    for machine in np.flatnonzero(river.machines.hold_h > 0).tolist():
        row = len(rules.system.thermal.units) + machine
        hold_h = river.machines.hold_h.iloc[machine]
        least_m3s = river.machine_min_m3s[machine]
        most_m3s = river.machine_max_m3s[machine]
        recent_starts = states.start[row, :] @ sparse(committables.began_within(0, hold_h).T)
        started_before = committables.was_on[row] & (committables.initial_state_age_h[row] < hold_h - TIME_TOLERANCE_H)
        is_held = recent_starts + sparse(started_before[None])
        value_m3s = flow.symbol[machine, :] + (most_m3s - least_m3s) * is_held
        rules.add("waterways.hold_h", [committables.names[row]], value_m3s, flow.scale[machine], most=most_m3s)


def _add_flow_ramps(rules: OperatingRules, water: WaterFlows) -> None:
    """Limit the change in each waterway's flow. The first is from its last earlier flow, if it has one."""
    waterways = rules.system.river.waterways
    last_earlier_m3s = rules.system.case.earlier_flows.groupby("waterway").flow_m3s.first()
    _add_ramp(
        rules,
        "waterways.ramp_m3s_per_h",
        waterways.waterway,
        water.flow_m3s,
        _flow_scale_m3s(rules.system, water),
        initial=waterways.waterway.map(last_earlier_m3s).to_numpy(float),
        per_h=waterways.ramp_m3s_per_h,
    )


def _add_power_ramps(rules: OperatingRules, hydro: HydroPower) -> None:
    """Limit the change in each machine's power. Its power before the horizon is known only if it was off."""
    machines = rules.system.river.machines
    _add_ramp(
        rules,
        "waterways.ramp_mw_per_h",
        machines.waterway,
        hydro.power_mw,
        rules.system.power_scale_mw,
        initial=np.where(machines.initial_off_h > 0, 0, np.nan),
        per_h=machines.ramp_mw_per_h,
    )


def _add_volume_ramps(rules: OperatingRules, water: WaterFlows) -> None:
    """Limit how fast each reservoir is drawn down or filled."""
    reservoirs = rules.system.river.reservoirs
    _add_ramp(
        rules,
        "reservoirs.ramp_hm3_per_h",
        reservoirs.reservoir,
        water.volume_change_hm3.symbol,
        water.volume_change_hm3.scale,
        initial=np.zeros(len(reservoirs)),
        per_h=reservoirs.ramp_hm3_per_h,
    )


def _add_ramp(
    rules: OperatingRules,
    place: str,
    names: ArrayLike,
    value: ca.MX,
    scale: ArrayLike,
    initial: Floats,
    per_h: ArrayLike,
) -> None:
    """Limit a rate of change. Where the `initial` value is NaN, the first interval is free.

    |value[t] − value[t − 1]| ≤ per_h × hours[t]
    """
    most = by_row(per_h) * rules.system.hours
    if np.isfinite(most).any():
        most[np.isnan(initial), 0] = np.inf
        rules.add(place, names, value - opening(np.nan_to_num(initial), value), scale, -most, most)


def _add_release_limits(rules: OperatingRules, water: WaterFlows) -> None:
    """Limit what leaves each reservoir over the horizon, by all its waterways but pumps.

    min_release_hm3 ≤ Σ hours × flow ≤ max_release_hm3
    """
    river = rules.system.river
    reservoirs = river.reservoirs
    names = reservoirs.reservoir
    outlets = membership(names, river.waterways["from"]) * (river.waterways.kind != "pump").to_numpy()
    released_hm3 = sparse(outlets) @ _passed_hm3(rules.system, water)
    scale_hm3 = water.volume_change_hm3.scale[:, :1]
    rules.add("reservoirs.min_release_hm3", names, released_hm3, scale_hm3, least=by_row(reservoirs.min_release_hm3))
    rules.add("reservoirs.max_release_hm3", names, released_hm3, scale_hm3, most=by_row(reservoirs.max_release_hm3))


def _add_flow_penalties(rules: OperatingRules, water: WaterFlows) -> None:
    """Add each waterway's penalty on all that it passes, as for a spill or a bypass."""
    penalty_per_hm3 = by_row(rules.system.river.waterways.penalty_per_hm3)
    rules.penalty += over_rows(times(penalty_per_hm3, _passed_hm3(rules.system, water)))


def _add_level_dependent_flows(rules: OperatingRules, water: WaterFlows) -> None:
    """Limit a waterway's flow by the volumes at its two ends. A tunnel's flow equals that limit.

    flow ≤ m3s_0 + m3s_per_hm3 × volume above − m3s_per_hm3_below × volume below
    """
    river = rules.system.river
    waterways = river.waterways
    source = membership(river.reservoirs.reservoir, waterways["from"]).T
    target = membership(river.reservoirs.reservoir, waterways["to"]).T
    m3s_per_hm3 = by_row(waterways.m3s_per_hm3) * source - by_row(waterways.m3s_per_hm3_below) * target
    initial_m3s = by_row(waterways.m3s_0 + m3s_per_hm3 @ river.initial_hm3)
    if np.isfinite(initial_m3s).any():
        value_m3s = water.flow_m3s - sparse(m3s_per_hm3) @ water.volume_change_hm3.symbol
        least_m3s = np.where(by_row(waterways.kind == "tunnel"), initial_m3s, np.nan)
        scale_m3s = _flow_scale_m3s(rules.system, water)
        rules.add("waterways.m3s_0", waterways.waterway, value_m3s, scale_m3s, least_m3s, initial_m3s)


def _add_water_limits(rules: OperatingRules, water: WaterFlows) -> None:
    """Add the limits of water_limits.csv, each on a reservoir or a waterway (eq. 5.20, 5.21 and 5.47–5.51).

        min_hm3 ≤ volume ≤ max_hm3
        min_m3s ≤ flow ≤ max_m3s

    A reservoir's flow is that of its turbines and spills together.
    """
    system = rules.system
    river = system.river
    reservoirs = river.reservoirs.reservoir
    waterways = river.waterways
    limits = system.case.water_limits.drop_duplicates("limit")
    names = list(limits.limit)

    reservoir_of_limit = membership(reservoirs, limits.reservoir).T
    outlets = membership(reservoirs, waterways["from"].where(waterways.kind.isin(["turbine", "spill"])))
    waterways_of_limit = reservoir_of_limit @ outlets + membership(waterways.waterway, limits.waterway).T
    drains = waterways_of_limit @ membership(reservoirs, waterways["from"]).T > 0
    scale_hm3 = np.maximum(reservoir_of_limit, drains) @ water.balance.scale

    change_hm3 = sparse(reservoir_of_limit) @ water.volume_change_hm3.symbol
    initial_hm3 = by_row(reservoir_of_limit @ river.initial_hm3)
    for column in ("min_hm3", "max_hm3"):
        _add_water_limit(rules, column, names, change_hm3, scale_hm3, hm3_per_unit=1.0, offset=initial_hm3)
    flow_m3s = sparse(waterways_of_limit) @ water.flow_m3s
    for column in ("min_m3s", "max_m3s"):
        _add_water_limit(rules, column, names, flow_m3s, scale_hm3, hm3_per_unit=HM3_PER_M3S_H * system.hours)


def _add_water_limit(
    rules: OperatingRules,
    column: str,
    names: list[str],
    value: ca.MX,
    scale_hm3: Floats,
    hm3_per_unit: Floats | float,
    offset: Floats | float = 0,
) -> None:
    """Add one column of water_limits.csv. A limit with a `penalty_per_hm3` is soft, and may be passed at that price.

    sign × (value + offset) − violation ≤ sign × limit,  where the sign is −1 for a minimum
    """
    system = rules.system
    limit = by_interval(system.case, "water_limits", "limit", names, column, np.nan)
    penalty_per_hm3 = by_interval(system.case, "water_limits", "limit", names, "penalty_per_hm3", np.nan)
    sign = -1 if column.startswith("min") else 1
    signed_value = sign * value
    scale = scale_hm3 / hm3_per_unit
    is_soft = np.isfinite(limit) & np.isfinite(penalty_per_hm3)
    if is_soft.any():
        axes = (names, system.intervals)
        violation = rules.nlp.add_variables(
            f"water_limits.{column} violation", axes, scale, upper=np.where(is_soft, np.inf, 0)
        )
        price = np.where(is_soft, penalty_per_hm3 * hm3_per_unit, 0)
        rules.soft_limits.append(SoftLimit(column, violation, price))
        rules.penalty += over_horizon(over_rows(times(price, violation.symbol)))
        signed_value -= violation.symbol
    rules.add(f"water_limits.{column}", names, signed_value, scale, most=sign * (limit - offset))


def _passed_hm3(system: ShortSystem, water: WaterFlows) -> ca.MX:
    """What each waterway passes over the horizon."""
    return water.flow_m3s @ (HM3_PER_M3S_H * system.hours)


def _flow_scale_m3s(system: ShortSystem, water: WaterFlows) -> Floats:
    """A typical flow for each waterway, which is that of the reservoir that it drains."""
    source = membership(system.river.reservoirs.reservoir, system.river.waterways["from"]).T
    return source @ water.balance.scale / HM3_PER_M3S_H / system.hours.mean()
