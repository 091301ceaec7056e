"""Operating rules: counts of starts and hours, modes, ramps, releases and targets (Tufegdzic, 5.3.3)."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.matrices import by_row, opening, over_horizon, over_rows, rows_of, times
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.formulation.states import States
from ltcoord.shortterm.formulation.units import Units
from ltcoord.shortterm.formulation.water import Hydro, Water
from ltcoord.shortterm.system.switches import SLACK_H
from ltcoord.shortterm.system.system import System


@dataclass
class Rules:
    """Only those that the case uses have rows."""

    nlp: Nlp
    system: System
    blocks: dict[Block, tuple[str, str]] = field(default_factory=dict)  # with the table and column of each
    breaches: list[tuple[Variables, Floats]] = field(default_factory=list)  # with the penalty for one of each amount
    penalty: ca.MX = field(default_factory=lambda: ca.MX(0))

    def add(
        self,
        place: str,
        names: ArrayLike,
        value: ca.MX,
        scale: ArrayLike,
        least: ArrayLike = -np.inf,
        most: ArrayLike = np.inf,
    ) -> None:
        """`place` is "table.column". The value has a row for each name, and one column or one for each interval."""
        least, most, scale = (np.broadcast_to(np.asarray(each, float), value.shape) for each in (least, most, scale))
        if (chosen := (np.isfinite(least) | np.isfinite(most)).any(axis=1)).any():
            periods = self.system.intervals if value.shape[1] == len(self.system.intervals) else ["horizon"]
            axes, (table, column) = (np.asarray(names)[chosen].tolist(), periods), place.split(".")
            bounds = np.nan_to_num(least, nan=-np.inf, neginf=-np.inf), np.nan_to_num(most, nan=np.inf, posinf=np.inf)
            rows = rows_of(chosen, value), axes, scale[chosen], *(each[chosen] for each in bounds)
            self.blocks[self.nlp.constrain(place, *rows)] = table, column


def add_rules(nlp: Nlp, system: System, states: States, units: Units, water: Water, hydro: Hydro) -> Rules:
    rules = Rules(nlp, system)
    _add_counts(rules, states)
    _add_order(rules, hydro)
    _add_modes(rules, states, ca.vertcat(units.power_mw, hydro.power_mw), water)
    _add_rates(rules, water, hydro)
    _add_water_limits(rules, water)
    return rules


def _add_counts(rules: Rules, states: States) -> None:
    """Eq. 5.33 and 5.35."""
    system, switches = rules.system, rules.system.switches
    on_h, hours = states.on @ system.hours, system.hours.mean()
    for table, own in (("units", switches.of_units), ("waterways", switches.of_machines)):
        is_own = np.isin(np.arange(len(switches.names)), np.arange(len(switches.names))[own])
        starts, least_h, most_h = (by_row(np.where(is_own, each, np.nan)) for each in switches.counts)
        rules.add(f"{table}.max_starts", switches.names, over_horizon(states.start), 1, most=starts)
        rules.add(f"{table}.min_on_h", switches.names, on_h, hours, least=least_h)
        rules.add(f"{table}.max_on_h", switches.names, on_h, hours, most=most_h)


def _add_order(rules: Rules, hydro: Hydro) -> None:
    """A station's turbines start in order (eq. 5.36–5.39), but for those whose states are known."""
    river, switches = rules.system.river, rules.system.switches
    is_on = switches.known[0][switches.of_machines]
    pairs: dict[tuple[int, int], Floats] = {}
    for station in (each for each in river.stations if len(each) > 1):
        for chain, when in switches.chains(station).items():
            for pair in pairwise(station[list(chain)].tolist()):
                pairs.setdefault(pair, np.full(is_on.shape[1], np.inf))[when] = np.where(
                    is_on[pair[0], when], np.inf, 0
                )
    if pairs:
        (first, second), pick = np.array(list(pairs)).T, np.eye(len(is_on))
        ahead = sparse(pick[second] - pick[first]) @ hydro.on
        rules.add("waterways.priority", river.machines.waterway.iloc[second], ahead, 1, most=list(pairs.values()))


def _add_modes(rules: Rules, states: States, power_mw: ca.MX, water: Water) -> None:
    """Fixed run (eq. 5.41), best run, and the hold at the least flow after a start (eq. 5.61)."""
    system, river, switches, flow = rules.system, rules.system.river, rules.system.switches, water.running_m3s
    rules.add("commitment.power_mw", switches.names, power_mw, system.power_scale_mw, *[switches.fixed_mw] * 2)
    if (runs_best := switches.runs_best[switches.of_machines]).any():
        best_m3s = np.where(runs_best, river.curves().most_efficient_m3s(), np.nan)
        rules.add("commitment.on", river.machines.waterway, flow.symbol, flow.scale, best_m3s, best_m3s)
    ago_h = np.subtract.outer(switches.edges_h[:-1], switches.edges_h[:-1]) + SLACK_H
    for machine in np.flatnonzero(river.machines.hold_h > 0).tolist():
        row, hold_h = len(system.thermal.units) + machine, river.machines.hold_h.iloc[machine]
        least_m3s, most_m3s = river.bands_m3s[machine, 0, 0], river.bands_m3s[machine, -1, 1]
        was_started = switches.was_on[row] & (switches.since_h[row] + switches.edges_h[:-1] < hold_h - SLACK_H)
        is_held = states.start[row, :] @ sparse(((ago_h >= 0) & (ago_h < hold_h)).T) + sparse(was_started[None])
        held_m3s = flow.symbol[machine, :] + (most_m3s - least_m3s) * is_held
        rules.add("waterways.hold_h", [switches.names[row]], held_m3s, flow.scale[machine], most=most_m3s)


def _add_rates(rules: Rules, water: Water, hydro: Hydro) -> None:
    """Eq. 5.40, 5.52, 5.58–5.60, 5.62 and 5.66; and the penalty on a spill or a bypass."""
    system, river, gained = rules.system, rules.system.river, water.gained_hm3
    ways, lakes, hours = river.ways, river.reservoirs, system.hours
    source, target = (membership(lakes.reservoir, ways[end]).T for end in ("from", "to"))
    scale_m3s = source @ water.balance.scale / HM3_PER_M3S_H / hours.mean()
    last_m3s = ways.waterway.map(system.case.earlier_flows.groupby("waterway").flow_m3s.first()).astype(float)
    for place, names, value, scale, before, per_h in (
        ("waterways.ramp_m3s_per_h", ways.waterway, water.flow_m3s, scale_m3s, last_m3s, ways.ramp_m3s_per_h),
        (
            "waterways.ramp_mw_per_h",
            river.machines.waterway,
            hydro.power_mw,
            system.power_scale_mw,
            np.where(river.machines.initial_off_h > 0, 0, np.nan),
            river.machines.ramp_mw_per_h,
        ),
        (
            "reservoirs.ramp_hm3_per_h",
            lakes.reservoir,
            gained.symbol,
            gained.scale,
            0 * river.initial_hm3,
            lakes.ramp_hm3_per_h,
        ),
    ):
        if np.isfinite(most := by_row(per_h) * hours).any():
            most[np.isnan(before), 0] = np.inf
            rules.add(place, names, value - opening(np.nan_to_num(before), value), scale, -most, most)

    passed_hm3 = water.flow_m3s @ (HM3_PER_M3S_H * hours)
    released_hm3 = sparse(source.T * (ways.kind != "pump").to_numpy()) @ passed_hm3
    scale_hm3 = gained.scale[:, :1]
    rules.add("reservoirs.min_release_hm3", lakes.reservoir, released_hm3, scale_hm3, by_row(lakes.min_release_hm3))
    rules.add(
        "reservoirs.max_release_hm3", lakes.reservoir, released_hm3, scale_hm3, most=by_row(lakes.max_release_hm3)
    )
    rules.penalty += over_rows(times(by_row(ways.penalty_per_hm3), passed_hm3))

    slopes = by_row(ways.m3s_per_hm3) * source - by_row(ways.m3s_per_hm3_below) * target
    if np.isfinite(most_m3s := by_row(ways.m3s_0 + slopes @ river.initial_hm3)).any():
        least_m3s = np.where(by_row(ways.kind == "tunnel"), most_m3s, np.nan)
        beyond_m3s = water.flow_m3s - sparse(slopes) @ gained.symbol
        rules.add("waterways.m3s_0", ways.waterway, beyond_m3s, scale_m3s, least_m3s, most_m3s)


def _add_water_limits(rules: Rules, water: Water) -> None:
    """Hard or soft (eq. 5.20, 5.21 and 5.47–5.51). A soft one's penalty is applied once."""
    system, river, nlp, gained = rules.system, rules.system.river, rules.nlp, water.gained_hm3
    rows, ways = system.case.water_limits, river.ways
    first = rows.drop_duplicates("limit")
    of_lake = membership(river.reservoirs.reservoir, first.reservoir).T
    outlets = membership(river.reservoirs.reservoir, ways["from"].where(ways.kind.isin(["turbine", "spill"])))
    of_ways = of_lake @ outlets + membership(ways.waterway, first.waterway).T
    source = membership(river.reservoirs.reservoir, ways["from"]).T
    scale_hm3 = np.maximum(of_lake, of_ways @ source > 0) @ water.balance.scale
    of_limits = partial(by_interval, system.case, "water_limits", "limit", first.limit, blank=np.nan)
    price = of_limits("penalty_per_hm3")
    for unit, value, offset, hm3 in (
        ("hm3", sparse(of_lake) @ gained.symbol, by_row(of_lake @ river.initial_hm3), np.ones_like(system.hours)),
        ("m3s", sparse(of_ways) @ water.flow_m3s, 0, HM3_PER_M3S_H * system.hours),
    ):
        for column, sign in ((f"min_{unit}", -1), (f"max_{unit}", 1)):
            bound, limited = sign * (of_limits(column) - offset), sign * value
            if (is_soft := np.isfinite(bound) & np.isfinite(price)).any():
                axes, upper = (list(first.limit), system.intervals), np.where(is_soft, np.inf, 0)
                breach = nlp.add_variables(f"beyond {column}", axes, scale_hm3 / hm3, upper=upper)
                rules.breaches.append((breach, np.where(is_soft, price * hm3, 0)))
                rules.penalty += over_horizon(over_rows(times(rules.breaches[-1][1], breach.symbol)))
                limited -= breach.symbol
            rules.add(f"water_limits.{column}", first.limit, limited, scale_hm3 / hm3, most=bound)
