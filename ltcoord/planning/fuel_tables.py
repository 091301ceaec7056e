"""The result's tables of fuel and money."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.model import Model
from ltcoord.model.coverage import Coverage
from ltcoord.model.matrices import by_row
from ltcoord.nlp import Solution
from ltcoord.planning.result_schema import by_interval


class Accounts:
    """What one solution buys, burns and pays. Arrays are by the rows of the case's tables, and by interval."""

    def __init__(self, model: Model[Coverage], solution: Solution) -> None:
        self._system = system = model.system
        self.purchase_gwh_heat = solution[model.fuel.purchase_gwh_heat]
        self.purchase_cost = 1e3 * by_row(system.contracts.price_per_mwh_heat) * self.purchase_gwh_heat
        self.shortfall_gwh_heat = solution[model.fuel.shortfall_gwh_heat][:, 0]
        self.shortfall_cost = (
            1e3 * system.contracts.shortfall_price_per_mwh_heat.fillna(0).to_numpy() * self.shortfall_gwh_heat
        )
        self.emergency_gwh = solution[model.dispatch.emergency_gwh]
        self.energy_gwh = solution[model.fuel.energy_gwh]
        self._stock_gwh_heat = solution[model.fuel.stock_gwh_heat]
        self._delivery_gwh_heat = solution[model.fuel.delivery_gwh_heat]

    def costs(self) -> pd.DataFrame:
        system = self._system
        cost = {
            "fuel": self.purchase_cost.sum(axis=0),
            "emergency": system.emergency_price_per_gwh * self.emergency_gwh,
        }
        if system.contracts.shortfall_price_per_mwh_heat.notna().any():
            # What was not taken is known, and paid for, when the horizon ends.
            cost["take_or_pay"] = np.append(np.zeros(len(system.intervals) - 1), self.shortfall_cost.sum())
        return by_interval(system, pd.DataFrame({"category": list(cost)}), cost=np.array(list(cost.values())))

    def purchases(self) -> pd.DataFrame:
        names = self._system.contracts[["contract", "fuel"]]
        return by_interval(self._system, names, purchase_gwh_heat=self.purchase_gwh_heat, cost=self.purchase_cost)

    def totals(self) -> pd.DataFrame:
        """By contract, over the horizon."""
        return self._system.contracts[["contract", "fuel"]].assign(
            purchase_gwh_heat=self.purchase_gwh_heat.sum(axis=1),
            cost=self.purchase_cost.sum(axis=1),
            shortfall_gwh_heat=self.shortfall_gwh_heat,
            shortfall_cost=self.shortfall_cost,
        )

    def generation(self) -> pd.DataFrame:
        system, burns = self._system, self._system.burns
        burn_gwh_heat = self.energy_gwh / by_row(burns.efficiency)
        from_pile = system.pile_of_burn.T
        price = np.where(
            from_pile.any(axis=1, keepdims=True), from_pile @ self._stock_prices(), self._arrival_prices(burns.fuel)
        )
        names = burns[["unit", "fuel"]]
        return by_interval(
            system, names, energy_gwh=self.energy_gwh, burn_gwh_heat=burn_gwh_heat, burn_cost=price * burn_gwh_heat
        )

    def stocks(self) -> pd.DataFrame:
        return by_interval(
            self._system, self._system.stockpiles[["stockpile", "fuel"]], stock_gwh_heat=self._stock_gwh_heat
        )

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
        for interval, delivered_gwh in enumerate(self._delivery_gwh_heat.T):
            price = _ratio(price * held_gwh + arrival_price[:, interval] * delivered_gwh, held_gwh + delivered_gwh)
            prices[:, interval], held_gwh = price, self._stock_gwh_heat[:, interval]
        return prices


def _ratio(cost: Floats, quantity: Floats) -> Floats:
    return np.divide(cost, quantity, out=np.zeros(np.shape(cost)), where=quantity > 0)
