"""The tables of a schedule, from the outcome of a method."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.planning.result_schema import long_table
from ltcoord.results import Layout
from ltcoord.shortterm.case.schema import BASE_MVA
from ltcoord.shortterm.methods.outcome import MethodOutcome
from ltcoord.text import figure

TABLES = {
    "costs": "interval category cost",
    "generation": "interval unit kind fuel power_mw up_reserve_mw down_reserve_mw burn_mwh_heat",
    "burns": "interval unit fuel share power_mw burn_mwh_heat",
    "commitment": "interval unit on band",
    "balance": (
        "interval load_mw thermal_mw hydro_mw renewable_mw pumping_mw emergency_mw import_mw sale_mw lost_mw "
        "mismatch_mw up_reserve_mw down_reserve_mw"
    ),
    "buses": "interval bus load_mw served_mw emergency_mw sale_mw marginal_cost_per_mwh",
    "lines": "interval line flow_mw loss_mw",
    "storage": "interval reservoir volume_hm3 water_value_per_hm3",
    "flows": "interval waterway flow_m3s",
    "iterations": "iteration objective lower_bound hydro_error",
}
LAYOUT = Layout(
    "schedule",
    "schedule",
    TABLES,
    text=("interval", "category", "unit", "kind", "fuel", "on", "bus", "line", "reservoir", "waterway"),
    whole=("iteration",),
    may_be_blank=("band", "objective", "lower_bound", "hydro_error", "gap", "linear_gap"),
    added_later=("burns",),
)
_NEAR_TARGET = 1e-4  # of the horizon's energy: a fuel that misses its target by less has met it
_VIOLATION_NOISE = 1e-5  # of a soft limit's scale: a smaller violation is the solver's, and is not reported
_SHARE_NOISE = 1e-6  # of an interval
_WATER_VALUE_NOISE = 1e-5  # of the cost's scale: a smaller water value is the trace of a tie-break


class ScheduleAccounts:
    """Works out a schedule's tables.

    The costs come from the powers and the case's own figures, and not from the model, so that they check its objective.
    Where 0.0 is added to an array, that turns −0.0 into 0.0.
    """

    def __init__(self, outcome: MethodOutcome) -> None:
        model = outcome.model
        solution = outcome.solution
        system = model.system
        self._outcome = outcome
        self._model = model
        self._solution = solution
        self._system = system

        self._is_on = outcome.commitment > 0
        self._unit_is_on = self._is_on[system.committables.unit_rows]
        self._unit_mw = solution.value(model.units.power_mw)
        self._machine_mw = by_row(system.river.sign) * solution.value(model.hydro.power_mw) + 0.0
        self._renewable_mw = solution[model.grid.renewable_mw]
        self._plant_mw = np.vstack([self._unit_mw, self._machine_mw, self._renewable_mw])
        burns = system.thermal.burns.table
        self._burn_share = solution.value(model.burning.share).clip(0)
        self._burn_mw = solution.value(model.burning.power_mw).clip(0)
        heat_mw = by_row(burns.no_load_mw_heat) * self._burn_share + self._burn_mw / by_row(burns.efficiency)
        self._burn_mwh_heat = heat_mw * system.hours

        self._emergency_mw = solution[model.grid.emergency_mw]
        self._mismatch_mw = solution[model.grid.mismatch_mw]
        self._sale_mw = solution[model.grid.sale_mw].sum(axis=0)
        self._line_mw = solution.value(model.grid.flow_mw)
        self._loss_mw = by_row(system.lines.resistance_pu) * self._line_mw**2 / BASE_MVA
        self._flow_m3s = solution.value(model.water.flow_m3s)
        self._volume_hm3 = by_row(system.river.initial_hm3) + solution[model.water.volume_change_hm3]

    def tables(self) -> dict[str, pd.DataFrame]:
        """All the tables, by their names, with the columns and types of the result."""
        generation = self._generation()
        iterations = self._outcome.iterations
        tables = {
            "costs": self._costs(),
            "generation": generation,
            "burns": self._burns(),
            "commitment": self._commitment(),
            "balance": self._balance(generation),
            "buses": self._buses(),
            "lines": self._lines(),
            "storage": self._storage(),
            "flows": self._long("waterway", self._system.river.waterways.waterway, flow_m3s=self._flow_m3s),
            "iterations": pd.DataFrame(iterations).assign(iteration=range(1, len(iterations) + 1)),
        }
        return {name: LAYOUT.typed(name, table) for name, table in tables.items()}

    @property
    def objective_beyond_cost(self) -> float:
        """The part of the objective that is not spent: the water drawn down, penalties, and fuel's shadow prices."""
        system = self._system
        river = system.river
        drawn_down = river.final_price_per_hm3 @ (river.initial_hm3 - self._volume_hm3[:, -1])
        in_transit = (river.transit_value * self._flow_m3s).sum()
        rules_penalty = self._solution.value(self._model.rules.penalty).item()
        mismatch_mw = np.abs(self._mismatch_mw)
        weighted_mw = np.maximum(mismatch_mw, 3 * mismatch_mw - system.tolerance_mw).sum(axis=0)
        mismatch_penalty = np.nan_to_num(system.case.mismatch_price_per_mwh) * weighted_mw @ system.hours
        fuel_beyond_price = (by_row(system.thermal.burns.table.shadow_price_per_mwh_heat) * self._burn_mwh_heat).sum()
        return float(drawn_down - in_transit + rules_penalty + mismatch_penalty + fuel_beyond_price)

    def soft_limit_warnings(self) -> Iterator[str]:
        """A warning for each soft limit that is passed."""
        for column, violation, price in self._model.rules.soft_limits:
            amount = self._solution[violation]
            is_target = column == "target_mwh_heat"
            amount = np.where(amount > (_NEAR_TARGET if is_target else _VIOLATION_NOISE) * violation.scale, amount, 0)
            words = 'The target for "{}" is missed by' if is_target else 'The soft limit "{}" is passed by up to'
            for row in np.flatnonzero(amount.any(axis=1)).tolist():
                yield (
                    f"{words.format(violation.axes[0][row])} {figure(amount[row].max())} "
                    f"({column}), at a penalty of {figure(price[row] @ amount[row])}."
                )

    def _costs(self) -> pd.DataFrame:
        """The money spent, by category and interval."""
        system = self._system
        committables = system.committables
        starts, _ = committables.starts_and_stops(self._is_on)
        costs = {
            "fuel": by_row(system.thermal.burns.table.price_per_mwh_heat) * self._burn_mwh_heat,
            "operation": system.hours * self._operating_costs_per_h(),
            "starts_and_stops": committables.switching_costs(self._is_on) + system.start_loss_costs() * starts,
            "losses": system.hours * system.loss_price_per_mwh * self._loss_mw,
            "emergency": system.hours * np.nan_to_num(system.case.emergency_price_per_mwh) * self._emergency_mw,
        }
        if system.case.sell:
            costs["sales"] = -(system.hours * system.sale_price_per_mwh * self._sale_mw)[None]
        return self._long("category", list(costs), cost=np.array([each.sum(axis=0) for each in costs.values()]))

    def _operating_costs_per_h(self) -> Floats:
        """The costs apart from fuel, by interval, with a row for each unit and then one for each of their blocks."""
        units = self._system.thermal.units
        cost_per_mwh = by_row(units.variable_cost_per_mwh) + by_row(units.quadratic_cost_per_mw2h) * self._unit_mw
        unit_costs = by_row(units.no_load_cost_per_h) * self._unit_is_on + cost_per_mwh * self._unit_mw
        blocks = self._system.case.unit_blocks
        bottom_mw = by_row(blocks.groupby("unit").up_to_mw.shift(fill_value=0))
        its_unit_mw = membership(units.unit, blocks.unit).T @ self._unit_mw
        in_block_mw = its_unit_mw.clip(bottom_mw, by_row(blocks.up_to_mw)) - bottom_mw
        return np.vstack([unit_costs, by_row(blocks.variable_cost_per_mwh) * in_block_mw])

    def _generation(self) -> pd.DataFrame:
        """Each plant's power, reserves and burn, by interval. Valves and spillways are not plants."""
        system = self._system
        thermal = system.thermal
        above_mw = self._unit_mw - self._unit_is_on * by_row(thermal.min_mw)
        units = long_table(
            system.intervals,
            pd.DataFrame({"unit": list(thermal.units.unit), "kind": "thermal"}),
            fuel=self._fuels_most_burnt(),
            power_mw=self._unit_mw,
            up_reserve_mw=self._unit_up_reserve_mw(above_mw),
            down_reserve_mw=np.minimum(above_mw, by_row(thermal.down_reserve_mw)).clip(0),
            burn_mwh_heat=thermal.burns.of_unit @ self._burn_mwh_heat,
        )
        machines = long_table(
            system.intervals,
            system.river.machines[["waterway", "kind"]].rename(columns={"waterway": "unit"}),
            power_mw=self._machine_mw,
            up_reserve_mw=self._solution.value(self._model.hydro.up_reserve_mw),
            down_reserve_mw=self._solution.value(self._model.hydro.down_reserve_mw),
        )
        renewables = long_table(
            system.intervals, system.renewables[["unit"]].assign(kind="renewable"), power_mw=self._renewable_mw
        )
        table = pd.concat([units, machines.assign(fuel=""), renewables.assign(fuel="")])
        table = table[~table.kind.isin(["spill", "valve"])].fillna(0)
        return table.iloc[np.argsort(pd.Index(system.intervals).get_indexer(table.interval), kind="stable")]

    def _fuels_most_burnt(self) -> np.ndarray:
        """By unit and interval: the fuel on which it runs longest, or else its main one; or blank if it has none."""
        burns = self._system.thermal.burns
        fuels = np.full(self._unit_mw.shape, "", object)
        precedence = self._burn_share + _SHARE_NOISE * by_row(burns.is_main)
        for unit in np.flatnonzero(burns.of_unit.any(axis=1)):
            own = burns.of_unit[unit] > 0
            fuels[unit] = burns.table.fuel[own].to_numpy()[precedence[own].argmax(axis=0)]
        return fuels

    def _burns(self) -> pd.DataFrame:
        """What each unit burns of each of its fuels, by interval."""
        names = self._system.thermal.burns.table[["unit", "fuel"]]
        figures = {"share": self._burn_share, "power_mw": self._burn_mw, "burn_mwh_heat": self._burn_mwh_heat}
        return long_table(self._system.intervals, names, **figures)

    def _unit_up_reserve_mw(self, above_mw: Floats) -> Floats:
        """All the up reserve that each unit could give, and not just what the requirement called for.

        It is the least of its headroom, what is left of its ramp, and what its reserve rate allows.
        """
        system = self._system
        thermal = system.thermal
        units = thermal.units
        rows = system.committables.unit_rows
        starts, stops = system.committables.starts_and_stops(self._is_on)
        most_mw = np.minimum(by_row(thermal.capacity_mw), np.where(starts[rows], by_row(units.start_mw), np.inf))
        most_mw[:, :-1] = np.minimum(most_mw[:, :-1], np.where(stops[rows, 1:], by_row(units.stop_mw), np.inf))
        headroom_mw = most_mw - self._unit_mw

        initial_above_mw = np.where(system.committables.was_off[rows], 0, units.initial_mw - units.min_mw)
        rise_mw = np.diff(above_mw, prepend=by_row(initial_above_mw))
        ramp_left_mw = by_row(units.ramp_up_mw_per_h) * system.hours - rise_mw  # NaN if the power before is unknown
        reachable_mw = np.fmin(ramp_left_mw, by_row(thermal.up_reserve_mw))
        return self._unit_is_on * np.minimum(headroom_mw, reachable_mw).clip(0)

    def _commitment(self) -> pd.DataFrame:
        """The states, with a band only where a machine that has several is on."""
        committables = self._system.committables
        shows_band = self._is_on & (by_row(committables.band_count) > 1)
        return self._long(
            "unit",
            committables.names,
            on=np.where(self._is_on, "yes", "no"),
            band=np.where(shows_band, self._outcome.commitment, np.nan),
        )

    def _balance(self, generation: pd.DataFrame) -> pd.DataFrame:
        """The whole system's supply, demand and reserves in each interval."""
        system = self._system
        reserves_mw = generation.groupby("interval")[["up_reserve_mw", "down_reserve_mw"]].sum()
        mw_by_kind = generation.groupby(["kind", "interval"]).power_mw.sum()
        by_interval = reserves_mw.reindex(system.intervals, fill_value=0).assign(
            thermal_mw=mw_by_kind.get("thermal", 0) + 0.0,
            hydro_mw=mw_by_kind.get("turbine", 0) + 0.0,
            renewable_mw=mw_by_kind.get("renewable", 0) + 0.0,
            pumping_mw=-mw_by_kind.get("pump", 0) + 0.0,
            load_mw=system.load_mw.sum(axis=0),
            emergency_mw=self._emergency_mw.sum(axis=0),
            import_mw=system.import_mw.sum(axis=0),
            sale_mw=self._sale_mw,
            lost_mw=((1 - system.delivery_factor) * self._plant_mw).sum(axis=0),
            mismatch_mw=self._mismatch_mw.sum(axis=0),
        )
        return by_interval.reset_index()

    def _buses(self) -> pd.DataFrame:
        """Each bus's load, sale and marginal cost."""
        system = self._system
        is_market_bus = system.at_buses(system.market[:1]).sum(axis=1, keepdims=True)
        return self._long(
            "bus",
            system.buses,
            load_mw=system.load_mw,
            served_mw=system.load_mw + self._mismatch_mw - self._emergency_mw,
            emergency_mw=self._emergency_mw,
            sale_mw=is_market_bus * self._sale_mw,
            marginal_cost_per_mwh=self._solution.multipliers(self._model.grid.balance) / system.hours + 0.0,
        )

    def _lines(self) -> pd.DataFrame:
        """The flows and losses of the lines, and then the flows of the corridors."""
        system = self._system
        corridor_mw = system.corridor_base_mw(system.demand_mw.sum(axis=0)) + system.sensitivity @ self._plant_mw
        return self._long(
            "line",
            [*system.lines.line, *system.corridors.corridor],
            flow_mw=np.vstack([self._line_mw, corridor_mw]),
            loss_mw=np.vstack([self._loss_mw, np.zeros_like(corridor_mw)]),
        )

    def _storage(self) -> pd.DataFrame:
        """Each reservoir's closing volume, and its water value, which is the price of its water balance."""
        balance = self._model.water.balance
        value_per_hm3 = -self._solution.multipliers(balance)
        is_real = np.abs(value_per_hm3) * balance.scale > _WATER_VALUE_NOISE * self._system.cost_scale
        return self._long(
            "reservoir",
            self._system.river.reservoirs.reservoir,
            volume_hm3=self._volume_hm3,
            water_value_per_hm3=np.where(is_real, value_per_hm3, 0),
        )

    def _long(self, key: str, names: ArrayLike, **values: ArrayLike) -> pd.DataFrame:
        """A table with a row for each interval and name, from arrays by name and interval. `key` heads the names."""
        return long_table(self._system.intervals, pd.DataFrame({key: np.asarray(names, object)}), **values)
