"""The result's tables of fuel, trade and money."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.formulation import Model
from ltcoord.nlp import Solution, Variables
from ltcoord.planning.result_schema import by_interval
from ltcoord.system.axes import Names
from ltcoord.system.fuels import Fuels


class Accounts:
    """What one solution buys, burns and pays. Arrays are by the rows of the case's tables, and by interval."""

    def __init__(self, model: Model[object], solution: Solution) -> None:
        fuel = model.fuel
        self._system = model.system
        self.model = model
        self.solution = solution
        self.purchase_gwh_heat = self._by_interval(fuel.purchases.taken_gwh_heat)
        self.purchase_cost = 1e3 * fuel.purchases.price_per_mwh_heat.values * self.purchase_gwh_heat
        self.emergency_gwh = solution[model.dispatch.emergency_gwh]
        self.energy_gwh = solution.value(fuel.energy_gwh)
        self.traded_gwh = solution[model.trades.traded_gwh]
        self.final_value = solution.value(model.operation.final_value).item()
        self._burn_gwh_heat = solution.value(fuel.burn_gwh_heat)
        self._stock_gwh_heat = solution[fuel.stock_gwh_heat][:, model.system.time.ends_interval]

    def costs(self) -> pd.DataFrame:
        """The money spent in each interval, by category. Sales are negative."""
        system = self._system
        cost = {category: self.solution.value(each)[0] for category, each in self.model.fuel.costs.items()}
        for category, is_of_it in (("purchased", ~system.trades.is_sale), ("sold", system.trades.is_sale)):
            if is_of_it.any():
                cost[category] = self._trade_cost()[is_of_it].sum(axis=0)
        cost["emergency"] = self.solution.value(self.model.dispatch.emergency_cost)[0]
        return by_interval(system, pd.DataFrame({"category": list(cost)}), cost=np.array(list(cost.values())))

    def purchases(self) -> pd.DataFrame:
        contracts = self._system.contracts
        shortfall_gwh_heat = self._by_interval(self.model.fuel.purchases.shortfall_gwh_heat)
        return by_interval(
            self._system,
            _names_with_fuels("contract", contracts.names, contracts.fuels),
            purchase_gwh_heat=self.purchase_gwh_heat,
            quantity=_in_measure(contracts.fuels, self.purchase_gwh_heat),
            cost=self.purchase_cost,
            shortfall_gwh_heat=shortfall_gwh_heat,
            shortfall_cost=1e3 * by_row(np.nan_to_num(contracts.shortfall_price_per_mwh_heat)) * shortfall_gwh_heat,
        )

    def reservations(self) -> pd.DataFrame:
        """What is reserved under each contract whose size is chosen, and what the reservation itself costs."""
        contracts = self._system.contracts
        gwh_heat = np.zeros(len(contracts.names))
        gwh_heat[contracts.is_reserved] = self.solution[self.model.fuel.reserved_gwh_heat].sum(axis=1)
        table = _names_with_fuels("contract", contracts.names, contracts.fuels).assign(
            reserved_gwh_heat=gwh_heat,
            quantity=_in_measure(contracts.fuels, by_row(gwh_heat))[:, 0],
            cost=1e3 * contracts.reservation_price_per_mwh_heat * gwh_heat,
        )
        return table[contracts.is_reserved]

    def totals(self) -> pd.DataFrame:
        """The purchases of each contract over the horizon."""
        groups = self.purchases().drop(columns="interval").groupby(["contract", "fuel", "measure"], sort=False)
        return groups.sum().reset_index()

    def headline(self) -> dict[str, float]:
        """The cost, the energies that vary most with the inflows, and the final value, over the horizon."""
        system = self._system
        hydro_gwh = self.solution.value(self.model.hydro.given_gwh)[system.river_plants.roles != "pump"]
        curtailed_gwh = self.solution[self.model.dispatch.curtailed_gwh].sum(axis=0) + system.plants.surplus_gwh
        return {
            "cost": float(self.costs().cost.sum()),
            "hydro_gwh": float(hydro_gwh.sum()),
            "emergency_gwh": float(self.emergency_gwh.sum()),
            "curtailed_gwh": float(curtailed_gwh.sum()),
            "final_value": self.final_value,
        }

    def by_fuel(self) -> pd.DataFrame:
        """For each fuel over the horizon: what is bought, what is burnt, and what the purchases cost."""
        bought_as = self._system.contracts.fuels.names
        burnt_as = self._system.burns.fuels.names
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
        """Fuel from a stockpile is valued at the stock's average price, and other fuel at its price on arrival."""
        burns = self._system.burns
        stock_of_burn = self._system.stockpiles.feeds_burn.T
        is_from_stock = stock_of_burn.any(axis=1, keepdims=True)
        price_per_gwh = np.where(is_from_stock, stock_of_burn @ self._stock_prices(), self._arrival_prices(burns.fuels))
        return by_interval(
            self._system,
            _names_with_fuels("unit", burns.unit_names, burns.fuels),
            energy_gwh=self.energy_gwh,
            burn_gwh_heat=self._burn_gwh_heat,
            burn_cost=price_per_gwh * self._burn_gwh_heat,
            burn_quantity=_in_measure(burns.fuels, self._burn_gwh_heat),
        )

    def stocks(self) -> pd.DataFrame:
        piles = self._system.stockpiles
        return by_interval(
            self._system,
            _names_with_fuels("stockpile", piles.stockpile_of_stock, piles.fuels),
            stock_gwh_heat=self._stock_gwh_heat,
            stock_quantity=_in_measure(piles.fuels, self._stock_gwh_heat),
        )

    def trades(self) -> pd.DataFrame:
        names = pd.DataFrame({"trade": self._system.trades.names, "kind": self._system.trades.kinds})
        return by_interval(self._system, names, energy_gwh=self.traded_gwh, cost=self._trade_cost())

    def emissions(self) -> pd.DataFrame:
        emissions = self._system.emissions
        burns = self._system.burns
        burn = emissions.burn_of_source
        names = {
            "pollutant": emissions.pollutant_of_source,
            "unit": burns.unit_names[burn],
            "fuel": burns.fuels.names[burn],
        }
        emission_t = 1e3 * by_row(emissions.t_per_mwh_heat) * self._burn_gwh_heat[burn]
        return by_interval(self._system, pd.DataFrame(names), emission_t=emission_t)

    def emission_use(self) -> pd.DataFrame:
        """The tonnes that each rule covers over the horizon, and what they cost."""
        emissions = self._system.emissions
        covered_t = self.solution.value(self.model.fuel.emissions.covered_t).sum(axis=1)
        return pd.DataFrame(
            {
                "rule": emissions.rules,
                "pollutant": emissions.pollutant_of_rule,
                "emission_t": covered_t,
                "cost": emissions.price_per_t * covered_t,
            }
        )

    def _by_interval(self, by_subperiod: Variables) -> Floats:
        return self.solution[by_subperiod] @ self._system.time.subperiod_in_interval

    def _trade_cost(self) -> Floats:
        """The cost of each trade. A concave contract's discount is spread over its energy, and a sale's is negative."""
        trades = self._system.trades
        mwh = 1e3 * self.traded_gwh
        discount_per_mwh = by_row(trades.quadratic_price_per_mwh2) * mwh.sum(axis=1, keepdims=True)
        sign = by_row(np.where(trades.is_sale, -1, 1))
        return sign * (self.model.trades.price_per_mwh.values + discount_per_mwh) * mwh + 0.0  # 0.0 for −0.0

    def _arrival_prices(self, fuels: Fuels) -> Floats:
        """The mean price, per GWh, at which each of these fuels is bought in each interval."""
        is_same_fuel = fuels.names[:, None] == self._system.contracts.fuels.names
        return _mean_price(is_same_fuel @ self.purchase_cost, is_same_fuel @ self.purchase_gwh_heat)

    def _stock_prices(self) -> Floats:
        """The moving average price of each stock, per GWh, once the interval's deliveries are in."""
        piles = self._system.stockpiles
        lowest_per_mwh = np.nan_to_num(self._system.contracts.lowest_prices(piles.fuels.names))
        price = 1e3 * np.where(
            np.isnan(piles.initial_price_per_mwh_heat), lowest_per_mwh, piles.initial_price_per_mwh_heat
        )
        held_gwh = piles.initial_gwh_heat
        arrival_price = self._arrival_prices(piles.fuels)
        prices = np.zeros_like(arrival_price)
        for interval, delivered_gwh in enumerate(self._by_interval(self.model.fuel.delivery_gwh_heat).T):
            price = _mean_price(price * held_gwh + arrival_price[:, interval] * delivered_gwh, held_gwh + delivered_gwh)
            prices[:, interval] = price
            held_gwh = self._stock_gwh_heat[:, interval]
        return prices


def _names_with_fuels(column: str, names: Names, fuels: Fuels) -> pd.DataFrame:
    return pd.DataFrame({column: names, "fuel": fuels.names, "measure": fuels.measure})


def _in_measure(fuels: Fuels, gwh_heat: Floats) -> Floats:
    return gwh_heat * by_row(1e3 / fuels.heat_content_mwh)


def _mean_price(cost: Floats, quantity: Floats) -> Floats:
    """cost / quantity, or 0 where there is no quantity."""
    return np.divide(cost, quantity, out=np.zeros(np.shape(cost)), where=quantity > 0)
