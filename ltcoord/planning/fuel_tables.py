"""The result's tables of fuel, trade and money."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.model import Model
from ltcoord.model.coverage import Coverage
from ltcoord.model.matrices import by_row
from ltcoord.nlp import Solution, Variables
from ltcoord.planning.result_schema import by_interval


class Accounts:
    """What one solution buys, burns and pays. Arrays are by the rows of the case's tables, and by interval."""

    def __init__(self, model: Model[Coverage], solution: Solution) -> None:
        self._system, self.model, self.solution = model.system, model, solution
        system, fuel = model.system, model.fuel
        self.purchase_gwh_heat = self._by_interval(fuel.purchases.taken_gwh_heat)
        self.purchase_cost = 1e3 * system.fuel_price_per_mwh_heat * self.purchase_gwh_heat
        self.emergency_gwh = solution[model.dispatch.emergency_gwh]
        self.energy_gwh, self._burn_gwh_heat = solution.value(fuel.energy_gwh), solution.value(fuel.burn_gwh_heat)
        self.traded_gwh = solution[model.trades.traded_gwh]
        self.final_value = float(solution.value(fuel.final_value + model.water.final_value).sum())
        self._stock_gwh_heat = solution[fuel.stock_gwh_heat][:, system.pieces.ends_interval]

    def costs(self) -> pd.DataFrame:
        system, trade_cost = self._system, self._trade_cost()
        cost = {name: self.solution.value(each)[0] for name, each in self.model.fuel.costs.items()}
        for kind, category in (("purchase", "purchased"), ("sale", "sold")):
            if (chosen := system.trades.kind == kind).any():
                cost[category] = trade_cost[chosen].sum(axis=0)
        cost["emergency"] = system.emergency_price_per_gwh * self.emergency_gwh
        return by_interval(system, pd.DataFrame({"category": list(cost)}), cost=np.array(list(cost.values())))

    def purchases(self) -> pd.DataFrame:
        contracts = self._system.contracts
        shortfall_gwh_heat = self._by_interval(self.model.fuel.purchases.shortfall_gwh_heat)
        return by_interval(
            self._system,
            contracts[["contract", "fuel", "measure"]],
            purchase_gwh_heat=self.purchase_gwh_heat,
            quantity=_in_measure(contracts, self.purchase_gwh_heat),
            cost=self.purchase_cost,
            shortfall_gwh_heat=shortfall_gwh_heat,
            shortfall_cost=1e3 * by_row(contracts.shortfall_price_per_mwh_heat.fillna(0)) * shortfall_gwh_heat,
        )

    def totals(self) -> pd.DataFrame:
        """By contract, over the horizon."""
        groups = self.purchases().drop(columns="interval").groupby(["contract", "fuel", "measure"], sort=False)
        return groups.sum().reset_index()

    def headline(self) -> dict[str, float]:
        """Over the horizon."""
        hydro_gwh = self.solution.value(self.model.hydro.given_gwh)[self._system.river.roles != "pump"]
        figures = {"cost": self.costs().cost, "hydro_gwh": hydro_gwh, "emergency_gwh": self.emergency_gwh}
        figures["curtailed_gwh"] = (
            self.solution[self.model.dispatch.curtailed_gwh].sum(axis=0) + self._system.surplus_gwh
        )
        return {name: float(values.sum()) for name, values in figures.items()} | {"final_value": self.final_value}

    def by_fuel(self) -> pd.DataFrame:
        """Over the horizon, what is bought, what is burnt, and what the purchases cost."""
        bought_as, burnt_as = self._system.contracts.fuel, self._system.units.burns.fuel
        fuels = list(dict.fromkeys([*bought_as, *burnt_as]))
        return pd.DataFrame(
            {
                "fuel": fuels,
                "purchase_gwh_heat": membership(fuels, bought_as) @ self.purchase_gwh_heat.sum(axis=1),
                "burn_gwh_heat": membership(fuels, burnt_as) @ self._burn_gwh_heat.sum(axis=1),
                "cost": membership(fuels, bought_as) @ self.purchase_cost.sum(axis=1),
            }
        )

    def generation(self) -> pd.DataFrame:
        system, burns = self._system, self._system.units.burns
        from_pile = system.pile_of_burn.T
        price = np.where(
            from_pile.any(axis=1, keepdims=True), from_pile @ self._stock_prices(), self._arrival_prices(burns.fuel)
        )
        return by_interval(
            system,
            burns[["unit", "fuel", "measure"]],
            energy_gwh=self.energy_gwh,
            burn_gwh_heat=self._burn_gwh_heat,
            burn_cost=price * self._burn_gwh_heat,
            burn_quantity=_in_measure(burns, self._burn_gwh_heat),
        )

    def stocks(self) -> pd.DataFrame:
        piles, gwh_heat = self._system.stockpiles, self._stock_gwh_heat
        names = piles[["stockpile", "fuel", "measure"]]
        return by_interval(self._system, names, stock_gwh_heat=gwh_heat, stock_quantity=_in_measure(piles, gwh_heat))

    def trades(self) -> pd.DataFrame:
        names = self._system.trades[["trade", "kind"]]
        return by_interval(self._system, names, energy_gwh=self.traded_gwh, cost=self._trade_cost())

    def emissions(self) -> pd.DataFrame:
        sources = self.model.fuel.emissions.sources
        emission_t = 1e3 * by_row(sources.t_per_mwh_heat) * self._burn_gwh_heat[sources.burn.to_numpy(int)]
        return by_interval(self._system, sources[["pollutant", "unit", "fuel"]], emission_t=emission_t)

    def emission_use(self) -> pd.DataFrame:
        rules, covered_t = self._system.case.emission_rules, self.solution.value(self.model.fuel.emissions.covered_t)
        return rules.assign(emission_t=covered_t[:, 0], cost=rules.price_per_t.fillna(0) * covered_t[:, 0])

    def _by_interval(self, by_piece: Variables) -> Floats:
        return self.solution[by_piece] @ self._system.pieces.in_interval.T

    def _trade_cost(self) -> Floats:
        """A concave contract's discount is spread over its energy. A sale's cost is negative."""
        trades, mwh = self._system.trades, 1e3 * self.traded_gwh
        discount_per_mwh = by_row(trades.quadratic_price_per_mwh2) * mwh.sum(axis=1, keepdims=True)
        sign = by_row(np.where(trades.kind == "sale", -1, 1))
        return sign * (self._system.trade_price_per_mwh + discount_per_mwh) * mwh + 0.0

    def _arrival_prices(self, fuels: pd.Series) -> Floats:
        """The mean price, per GWh, at which each of these fuels is bought in each interval."""
        same_fuel = fuels.to_numpy()[:, None] == self._system.contracts.fuel.to_numpy()
        return _ratio(same_fuel @ self.purchase_cost, same_fuel @ self.purchase_gwh_heat)

    def _stock_prices(self) -> Floats:
        """The moving average price of each stock, once the interval's deliveries are in."""
        piles = self._system.stockpiles
        lowest_price = piles.fuel.map(self._system.lowest_price_per_mwh_heat).astype(float).fillna(0)
        price = 1e3 * piles.initial_price_per_mwh_heat.fillna(lowest_price).to_numpy()
        held_gwh, arrival_price = piles.initial_gwh_heat.to_numpy(), self._arrival_prices(piles.fuel)
        prices = np.zeros_like(arrival_price)
        for interval, delivered_gwh in enumerate(self._by_interval(self.model.fuel.delivery_gwh_heat).T):
            price = _ratio(price * held_gwh + arrival_price[:, interval] * delivered_gwh, held_gwh + delivered_gwh)
            prices[:, interval], held_gwh = price, self._stock_gwh_heat[:, interval]
        return prices


def _in_measure(rows: pd.DataFrame, gwh_heat: Floats) -> Floats:
    return gwh_heat * by_row(1e3 / rows.heat_content_mwh)


def _ratio(cost: Floats, quantity: Floats) -> Floats:
    return np.divide(cost, quantity, out=np.zeros(np.shape(cost)), where=quantity > 0)
