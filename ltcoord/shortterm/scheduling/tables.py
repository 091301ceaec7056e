"""From an answer to the tables of a result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, membership
from ltcoord.model.matrices import by_row
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.case.schema import BASE_MVA
from ltcoord.shortterm.methods.answer import Answer
from ltcoord.shortterm.stored import Layout
from ltcoord.text import figure

TABLES = {
    "costs": "interval category cost",
    "generation": "interval unit kind fuel power_mw up_reserve_mw down_reserve_mw burn_mwh_heat",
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
)


class Accounts:
    """Its costs come from the powers and the case's own figures, not from the model's objective."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._model, self._system, self._solution = (
            answer,
            answer.model,
            answer.model.system,
            answer.solution,
        )
        thermal, model, value = self._system.thermal, answer.model, answer.solution.value
        self._is_on = answer.commitment > 0
        self._on, self._mw = self._is_on[self._system.switches.of_units], value(model.units.power_mw)
        heat_mw = by_row(thermal.fuels.no_load_mw_heat) * self._on + self._mw / by_row(thermal.fuels.efficiency)
        self._burn_mwh, self._line_mw = heat_mw * self._system.hours, value(model.grid.flow_mw)
        self._loss_mw = by_row(self._system.lines.resistance_pu) * self._line_mw**2 / BASE_MVA
        self._sale_mw = answer.solution[model.grid.sale_mw].sum(axis=0)
        machine_mw = by_row(self._system.river.sign) * value(model.hydro.power_mw) + 0.0
        self._plant_mw = np.vstack([self._mw, machine_mw, answer.solution[model.grid.renewable_mw]])
        self._volume_hm3 = by_row(self._system.river.initial_hm3) + answer.solution[model.water.gained_hm3]

    @property
    def beyond_cost(self) -> float:
        """What the fuel burnt is worth beyond its price, the water that is drawn down, and the penalties."""
        river, fuels = self._system.river, self._system.thermal.fuels
        drawn_hm3 = river.initial_hm3 - self._volume_hm3[:, -1]
        water = river.reservoirs.final_price_per_hm3.to_numpy(float) @ drawn_hm3
        water -= (river.transit_value * self._solution.value(self._model.water.flow_m3s)).sum()
        water += self._solution.value(self._model.rules.penalty).item()
        off_mw, system = np.abs(self._solution[self._model.grid.deviation_mw]), self._system
        weighed_mw = np.maximum(off_mw, 3 * off_mw - system.tolerance_mw).sum(axis=0)
        water += np.nan_to_num(system.case.mismatch_price_per_mwh) * weighed_mw @ system.hours
        return float(water + (by_row(fuels.shadow_price_per_mwh_heat) * self._burn_mwh).sum())

    def breaches(self) -> Iterator[str]:
        """The soft limits that are passed, in words."""
        for breach, price in self._model.rules.breaches:
            amount = np.where(self._solution[breach] > 1e-5 * breach.scale, self._solution[breach], 0)
            for row in np.flatnonzero(amount.any(axis=1)).tolist():
                yield (
                    f'The soft limit "{breach.axes[0][row]}" is passed by up to {figure(amount[row].max())} '
                    f"({breach.name.split()[-1]}), at a penalty of {figure(price[row] @ amount[row])}."
                )

    def tables(self) -> dict[str, pd.DataFrame]:
        system, model, solution, commitment = self._system, self._model, self._solution, self._answer.commitment
        generation, emergency_mw = self._generation(), solution[model.grid.emergency_mw]
        by_kind = generation.groupby(["kind", "interval"]).power_mw.sum()
        balance = (
            generation.groupby("interval")[["up_reserve_mw", "down_reserve_mw"]]
            .sum()
            .reindex(system.intervals, fill_value=0)
        )
        for kind, column in (
            ("thermal", "thermal"),
            ("turbine", "hydro"),
            ("renewable", "renewable"),
            ("pump", "pumping"),
        ):
            balance[f"{column}_mw"] = by_kind.get(kind, 0) * (-1 if kind == "pump" else 1) + 0.0
        corridor_mw = system.corridor_base_mw(system.demand_mw.sum(axis=0)) + system.sensitivity @ self._plant_mw
        tables = {
            "costs": self._costs(emergency_mw),
            "generation": generation,
            "commitment": self._long(
                "unit",
                system.switches.names,
                on=np.where(self._is_on, "yes", "no"),
                band=np.where(self._is_on & (by_row(system.switches.band_count) > 1), commitment, np.nan),
            ),
            "balance": balance.reset_index().assign(
                load_mw=system.load_mw.sum(axis=0),
                emergency_mw=emergency_mw.sum(axis=0),
                import_mw=system.import_mw.sum(axis=0),
                sale_mw=self._sale_mw,
                lost_mw=((1 - system.delivered) * self._plant_mw).sum(axis=0),
                mismatch_mw=solution[model.grid.deviation_mw].sum(axis=0),
            ),
            "buses": self._long(
                "bus",
                system.buses,
                load_mw=system.load_mw,
                served_mw=system.load_mw + solution[model.grid.deviation_mw] - emergency_mw,
                emergency_mw=emergency_mw,
                sale_mw=system.at_buses(system.market[:1]).sum(axis=1, keepdims=True) * self._sale_mw,
                marginal_cost_per_mwh=solution.multipliers(model.grid.balance) / system.hours + 0.0,
            ),
            "lines": self._long(
                "line",
                [*system.lines.line, *system.corridors.corridor],
                flow_mw=np.vstack([self._line_mw, corridor_mw]),
                loss_mw=np.vstack([self._loss_mw, 0 * corridor_mw]),
            ),
            "storage": self._long(
                "reservoir",
                system.river.reservoirs.reservoir,
                volume_hm3=self._volume_hm3,
                water_value_per_hm3=self._water_values(),
            ),
            "flows": self._long("waterway", system.river.ways.waterway, flow_m3s=solution.value(model.water.flow_m3s)),
            "iterations": pd.DataFrame(self._answer.steps).assign(iteration=range(1, len(self._answer.steps) + 1)),
        }
        return {name: LAYOUT.typed(name, table) for name, table in tables.items()}

    def _water_values(self) -> Floats:
        """Without the trace that the tie-breaks leave."""
        balance = self._model.water.balance
        value = -self._solution.multipliers(balance)
        return np.where(np.abs(value) * balance.scale > 1e-5 * self._system.cost_scale, value, 0)

    def _generation(self) -> pd.DataFrame:
        system, hydro, value = self._system, self._model.hydro, self._solution.value
        thermal, machines = system.thermal, system.river.machines
        above_mw = self._mw - self._on * by_row(thermal.min_mw)
        parts = [
            long_table(
                system.intervals,
                pd.DataFrame({"unit": list(thermal.units.unit), "kind": "thermal", "fuel": list(thermal.fuels.fuel)}),
                power_mw=self._mw,
                up_reserve_mw=self._up_reserve_mw(above_mw),
                down_reserve_mw=np.minimum(above_mw, by_row(thermal.down_reserve_mw)).clip(0),
                burn_mwh_heat=self._burn_mwh,
            ),
            long_table(
                system.intervals,
                machines[["waterway", "kind"]].rename(columns={"waterway": "unit"}),
                power_mw=self._plant_mw[system.switches.of_machines][: len(machines)],
                up_reserve_mw=value(hydro.up_reserve_mw),
                down_reserve_mw=value(hydro.down_reserve_mw),
            ),
            long_table(
                system.intervals,
                system.renewables[["unit"]].assign(kind="renewable"),
                power_mw=self._solution[self._model.grid.renewable_mw],
            ),
        ]
        table = pd.concat([parts[0], *(each.assign(fuel="") for each in parts[1:])])
        table = table[~table.kind.isin(["spill", "valve"])].fillna(0)
        return table.iloc[np.argsort(pd.Index(system.intervals).get_indexer(table.interval), kind="stable")]

    def _up_reserve_mw(self, above_mw: Floats) -> Floats:
        """All that each unit could give, and not just what the requirement called for."""
        thermal, switches = self._system.thermal, self._system.switches
        units, (starts, stops) = thermal.units, (each[switches.of_units] for each in switches.changes(self._is_on))
        most_mw = np.where(starts, by_row(units.start_mw), np.inf)
        most_mw[:, :-1] = np.minimum(most_mw[:, :-1], np.where(stops[:, 1:], by_row(units.stop_mw), np.inf))
        before_mw = np.where(switches.was_off[switches.of_units], 0, units.initial_mw - units.min_mw)
        rise_mw = np.diff(above_mw, prepend=by_row(before_mw))
        ramp_mw = np.fmin(by_row(units.ramp_up_mw_per_h) * self._system.hours - rise_mw, by_row(thermal.up_reserve_mw))
        return self._on * np.minimum(np.minimum(most_mw, by_row(thermal.capacity_mw)) - self._mw, ramp_mw).clip(0)

    def _costs(self, emergency_mw: Floats) -> pd.DataFrame:
        system, mw = self._system, self._mw
        units, blocks = system.thermal.units, system.case.unit_blocks
        bottom_mw = by_row(blocks.groupby("unit").up_to_mw.shift(fill_value=0))
        in_block_mw = (membership(units.unit, blocks.unit).T @ mw).clip(bottom_mw, by_row(blocks.up_to_mw)) - bottom_mw
        per_mwh = by_row(units.variable_cost_per_mwh) + by_row(units.quadratic_cost_per_mw2h) * mw
        per_h = by_row(units.no_load_cost_per_h) * self._on + per_mwh * mw
        costs = {
            "fuel": by_row(system.thermal.fuels.price_per_mwh_heat) * self._burn_mwh,
            "operation": system.hours * np.vstack([per_h, by_row(blocks.variable_cost_per_mwh) * in_block_mw]),
            "starts_and_stops": system.switches.switching_costs(self._is_on)
            + system.start_loss_costs() * system.switches.changes(self._is_on)[0],
            "losses": system.hours * system.loss_price_per_mwh * self._loss_mw,
            "emergency": system.hours * np.nan_to_num(system.case.emergency_price_per_mwh) * emergency_mw,
        }
        if system.case.sell:
            costs["sales"] = -(system.hours * system.sale_price_per_mwh * self._sale_mw)[None]
        return self._long("category", list(costs), cost=np.array([each.sum(axis=0) for each in costs.values()]))

    def _long(self, key: str, names: ArrayLike, **values: ArrayLike) -> pd.DataFrame:
        return long_table(self._system.intervals, pd.DataFrame({key: np.asarray(names, object)}), **values)
