"""The prices of limits in MW, which act through the convolution and so have no multiplier of their own.

With the plants in order of their prices λ, the cost of an interval is Σ (λ_k+1 − λ_k) · U(first k plants), where U is
the unserved energy. One more MW changes each U by the hours for which it would run.
"""

from functools import cache

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.nlp import Solution


class CapacityPrices:
    """Each method gives savings for one MW, by interval."""

    def __init__(self, model: Model[Coverage], solution: Solution) -> None:
        self._model, self._system, self._solution = model, model.system, solution
        self._convolutions = model.system.plants.convolutions_at(solution[model.dispatch.capacity_mw])
        emergency = self._system.demand.emergency_price_per_gwh
        price, kinds = solution.multipliers(model.dispatch.supply), model.system.plants.kinds
        self._trades = np.flatnonzero(np.isin(kinds, ("purchase", "sale")))
        # The multiplier of a trade that is not used can lie anywhere in a range. The rest is in its reduced cost.
        price[self._trades] += np.where(kinds[self._trades, None] == "sale", -1, 1) * solution.multipliers(
            model.trades.traded_gwh
        )
        self._price = np.minimum(price, emergency) / 1e3
        self._orders = np.argsort(self._price, axis=0, kind="stable").T
        ladder = np.vstack([np.zeros(len(emergency)), np.sort(self._price, axis=0), emergency / 1e3])
        steps = np.diff(ladder, axis=0).T
        self._steps = np.where(np.abs(steps) > 1e-11 * self._system.scales.price_per_gwh, steps, 0)
        self._firm_run_h = cache(lambda interval: self._convolutions[interval].hours_short(self._orders[interval]))

    def of_machines(self) -> Floats:
        """By turbine and pump."""
        river = self._system.river_plants
        savings = np.zeros((len(river.names), len(self._orders)))
        for row, plant in enumerate(np.flatnonzero(self._system.plants.is_river).tolist()):
            in_service = (
                river.capacity_mw[row] / river.rated_mw[row]
                if river.rated_mw[row]
                else np.ones(river.capacity_mw.shape[1])
            )
            if river.roles[row] != "flat":
                savings[row] = (self._relief if river.roles[row] == "pump" else self._gain)(plant, in_service)
        return river.members.T @ savings

    def of_trades(self) -> Floats:
        """By trade."""
        system = self._system
        savings = [
            (self._relief if system.plants.is_sink[plant] else self._gain)(plant, 1.0 * window)
            for plant, window in zip(self._trades.tolist(), system.trades.is_open, strict=True)
        ]
        return np.array(savings).reshape(len(savings), len(self._orders))

    def of_minima(self) -> Floats:
        """By plant: for one MW less of its unit's minimum, in the highest block that must run."""
        system, units, timeline = self._system, self._system.units, self._system.time
        savings, energy_mwh = np.zeros_like(self._price), 1e3 * self._solution[self._model.dispatch.energy_gwh]
        for unit in np.flatnonzero(units.must_run_mw.any(axis=1)):
            blocks = np.flatnonzero(system.blocks.unit == unit)
            at_minimum = 1.0 * (units.must_run_mw[unit] == units.min_mw[unit, timeline.interval_of_span])
            for interval in np.flatnonzero(system.blocks.must_run_gwh[blocks].any(axis=0)):
                top, price = blocks[system.blocks.must_run_gwh[blocks, interval] > 0][-1], self._price[:, interval]
                above = blocks[(blocks > top) & (system.plants.available_mw[blocks, interval] > 0)]
                leader = min([top, *above[:1]], key=lambda block: price[block])
                savings[top, interval] = self._relief(leader, at_minimum, np.array([interval]))[0]
                if leader != top:  # the MW that is freed joins cheaper blocks above it, and stops only with them
                    pool = above[np.isclose(price[above], price[leader], rtol=1e-4)]
                    run_h = energy_mwh[pool, interval].sum() / system.plants.available_mw[pool, interval].sum()
                    idle_h = (system.time.hours[interval] - run_h) * (1 - units.outage_rate[unit, interval])
                    savings[top, interval] += (
                        (price[top] - price[leader]) * idle_h * timeline.mean(at_minimum)[interval]
                    )
        return savings

    def _gain(self, plant: int, weights: Floats) -> Floats:
        """One more MW of the plant: it runs behind each prefix that holds the plant."""
        savings = np.zeros(len(self._orders))
        for interval, (order, steps) in enumerate(zip(self._orders, self._steps, strict=True)):
            convolution = self._convolutions[interval]
            is_firm = convolution.outage_rate[plant] == 0 and (weights == 1).all()
            run_h = self._firm_run_h(interval) if is_firm else convolution.hours_run(order, plant, weights)
            savings[interval] = (steps * run_h)[np.argmax(order == plant) + 1 :].sum()
        return savings

    def _relief(self, plant: int, weights: Floats, intervals: Indices | None = None) -> Floats:
        """One MW that the plant may give or not, in place of one that it must: cheaper plants fill it when they can."""
        savings = []
        for interval in range(len(self._orders)) if intervals is None else intervals:
            cheaper = self._orders[interval][: np.argmax(self._orders[interval] == plant)]
            idle_h = self._convolutions[interval].hours_idle(cheaper, plant, weights)
            savings.append(self._steps[interval][: len(idle_h)] @ idle_h)
        return np.array(savings)
