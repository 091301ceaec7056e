"""The prices of limits in MW, which act through the convolution and so have no multiplier of their own.

With the plants in order of their prices λ, the cost of an interval is Σ (λ_k+1 − λ_k) · U(first k plants), where U is
the unserved energy. One more MW changes each U by the hours for which it would run.
"""

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.nlp import Solution

_LEAST_PRICE_STEP = 1e-11  # of the typical price of a GWh: a smaller step in the price of a MWh is rounding
_SAME_PRICE = 1e-4  # blocks whose prices differ by a smaller share run together


class CapacityPrices:
    """What a solution would save if a limit in MW were one MW looser, in each interval."""

    def __init__(self, model: Model[Coverage], solution: Solution) -> None:
        system = model.system
        self._system = system
        self._intervals = range(len(system.time.intervals))
        self._convolutions = system.plants.convolutions_at(solution[model.dispatch.capacity_mw])
        self._energy_mwh = 1e3 * solution[model.dispatch.energy_gwh]
        self._price_per_mwh = _plant_prices_per_mwh(model, solution)  # λ, by plant and interval
        self._merit_orders = np.argsort(self._price_per_mwh, axis=0, kind="stable").T  # by interval
        self._steps_per_mwh = self._price_steps_per_mwh()
        self._hours_short: dict[int, Floats] = {}  # by interval: all plants that never fail run for these hours

    def of_machines(self) -> Floats:
        """By turbine or pump, and interval: the saving from one more MW of its plant, unless that runs flat."""
        river = self._system.river_plants
        savings = np.zeros((len(river.names), len(self._intervals)))
        for row, plant in enumerate(np.flatnonzero(self._system.plants.is_river).tolist()):
            if river.roles[row] == "flat":
                continue
            in_service = np.ones(river.capacity_mw.shape[1])
            if river.rated_mw[row]:
                in_service = river.capacity_mw[row] / river.rated_mw[row]
            savings[row] = self._of_plant(plant, in_service)
        return river.members.T @ savings

    def of_trades(self) -> Floats:
        """By trade and interval: the saving from one more MW of its `max_mw`."""
        trades = self._system.trades
        savings = np.zeros((len(trades.names), len(self._intervals)))
        for row, plant in enumerate(np.flatnonzero(self._system.plants.is_trade).tolist()):
            savings[row] = self._of_plant(plant, trades.is_open[row].astype(float))
        return savings

    def of_minima(self) -> Floats:
        """By plant and interval: the saving from one MW less of a unit's minimum, at the block where it ends."""
        units = self._system.units
        must_run = self._system.blocks.must_run_gwh > 0
        savings = np.zeros_like(self._price_per_mwh)
        for unit in np.flatnonzero(units.must_run_mw.any(axis=1)).tolist():
            blocks = np.flatnonzero(self._system.blocks.unit == unit)
            for interval in np.flatnonzero(must_run[blocks].any(axis=0)).tolist():
                top = blocks[must_run[blocks, interval]][-1]
                is_available = self._system.plants.available_mw[blocks, interval] > 0
                savings[top, interval] = self._of_minimum(unit, interval, top, blocks[(blocks > top) & is_available])
        return savings

    def _price_steps_per_mwh(self) -> Floats:
        """By interval and prefix of its merit order: λ_k+1 − λ_k, from a price of 0 up to that of emergency energy."""
        emergency_per_mwh = self._system.demand.emergency_price_per_gwh / 1e3
        ladder = np.vstack([np.zeros(len(self._intervals)), np.sort(self._price_per_mwh, axis=0), emergency_per_mwh])
        steps = np.diff(ladder, axis=0).T
        return np.where(np.abs(steps) > _LEAST_PRICE_STEP * self._system.scales.price_per_gwh, steps, 0)

    def _of_plant(self, plant: int, mw_by_span: Floats) -> Floats:
        """By interval: the saving from so many more MW of a plant. Those of a sale or a pump also raise the load."""
        saving = self._saving_from_freedom if self._system.plants.is_sink[plant] else self._saving_from_capacity
        return np.array([saving(plant, interval, mw_by_span) for interval in self._intervals])

    def _of_minimum(self, unit: int, interval: int, top: int, blocks_above: Indices) -> float:
        """The saving from freeing one MW of a unit's minimum, which ends in the block `top`."""
        system = self._system
        units = system.units
        price = self._price_per_mwh[:, interval]
        # Where maintenance leaves the unit less than its minimum, a lower minimum frees nothing.
        freed_mw = (units.must_run_mw[unit] == units.min_mw[unit, system.time.interval_of_span]).astype(float)
        if not (blocks_above.size and price[blocks_above[0]] < price[top]):
            return self._saving_from_freedom(top, interval, freed_mw)

        # The freed MW joins the cheaper blocks above it, and stops only when they do. Then it saves its own price.
        cheaper = blocks_above[0]
        joined = blocks_above[np.isclose(price[blocks_above], price[cheaper], rtol=_SAME_PRICE)]
        run_h = self._energy_mwh[joined, interval].sum() / system.plants.available_mw[joined, interval].sum()
        idle_h = (system.time.hours[interval] - run_h) * (1 - units.outage_rate[unit, interval])
        further_saving = (price[top] - price[cheaper]) * idle_h * system.time.mean(freed_mw)[interval]
        return float(self._saving_from_freedom(cheaper, interval, freed_mw) + further_saving)

    def _saving_from_capacity(self, plant: int, interval: int, mw_by_span: Floats) -> float:
        """The saving from more capacity of a plant, which displaces dearer plants.

        Σ over the prefixes that hold the plant of the price step × the hours for which that capacity would run
        """
        order = self._merit_orders[interval]
        convolution = self._convolutions[interval]
        if convolution.outage_rate[plant] == 0 and (mw_by_span == 1).all():
            if interval not in self._hours_short:
                self._hours_short[interval] = convolution.hours_short(order)
            run_h = self._hours_short[interval]
        else:
            run_h = convolution.hours_run(order, plant, mw_by_span)
        place = np.argmax(order == plant)
        return float((self._steps_per_mwh[interval] * run_h)[place + 1 :].sum())

    def _saving_from_freedom(self, plant: int, interval: int, mw_by_span: Floats) -> float:
        """The saving if a plant is free to give some power or not, where it had to give it. Cheaper plants then can.

        Σ over the prefixes before the plant of the price step × the hours in which the prefix has that power to spare
        """
        order = self._merit_orders[interval]
        cheaper = order[: np.argmax(order == plant)]
        idle_h = self._convolutions[interval].hours_idle(cheaper, plant, mw_by_span)
        return float(self._steps_per_mwh[interval][: len(idle_h)] @ idle_h)


def _plant_prices_per_mwh(model: Model[Coverage], solution: Solution) -> Floats:
    """By plant and interval: what its energy costs with every limit priced in, up to the price of emergency energy."""
    system = model.system
    price_per_gwh = solution.multipliers(model.dispatch.supply)
    # The multiplier of a trade that is not used can lie anywhere in a range. The rest is in its reduced cost.
    sign = np.where(system.trades.is_sale[:, None], -1, 1)
    price_per_gwh[system.plants.is_trade] += sign * solution.multipliers(model.trades.traded_gwh)
    return np.minimum(price_per_gwh, system.demand.emergency_price_per_gwh) / 1e3
