"""The prices of limits in MW, which act through the convolution and so have no multiplier of their own.

With the plants in order of their prices λ, the cost of an interval is Σ (λ_k+1 − λ_k) · U(first k plants), where U is
the unserved energy. One more MW changes each U by the hours for which it would run.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, above_zero, by_row, membership
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Coverage
from ltcoord.formulation.limits import POWER, Limit
from ltcoord.nlp import Solution
from ltcoord.system.grid import IntervalGrid
from ltcoord.system.plants import IntervalSupply

_LEAST_PRICE_STEP = 1e-11  # of the typical price of a GWh: a smaller step in the price of a MWh is rounding
_SAME_PRICE = 1e-4  # blocks whose prices differ by a smaller share run together


class CapacityPrices:
    """What a solution would save if a limit in MW were one MW looser, in each interval."""

    def __init__(self, model: Model[object], solution: Solution) -> None:
        system = model.system
        self._system = system
        self._intervals = range(len(system.time.intervals))
        self._convolutions = system.plants.convolutions_at(solution[model.dispatch.capacity_mw])
        self._energy_mwh = 1e3 * solution[model.dispatch.energy_gwh]
        self._price_per_mwh = _plant_prices_per_mwh(model, solution)  # λ, by plant and interval
        self._merit_orders = np.argsort(self._price_per_mwh, axis=0, kind="stable").T  # by interval
        self._steps_per_mwh = self._price_steps_per_mwh()
        self._firing_mwh = 1e3 * solution[model.fuel.firing_gwh]

    def of_load(self) -> Floats:
        """By interval: the cost of one more MW of load in every hour.

        Σ over the prefixes of the price step × the hours in which the prefix has no MW to spare
        """
        return np.array([steps @ each.hours_without_spare(order) for each, order, steps in self.ladders()])

    def of_zone_load(self) -> Floats:
        """By zone and interval: the cost of one more MW of load there, in every hour."""
        return np.transpose([each.zone_hours_without_spare(order) @ steps for each, order, steps in self.ladders()])

    def of_ties(self) -> tuple[Floats, Floats]:
        """By direction, tie and interval: the saving from one more MW of its limit, and the hours in which it saves."""
        shape = self._system.ties.max_mw.shape
        savings = np.zeros(shape)
        congested_h = np.zeros(shape)
        least_rise = _SAME_PRICE * self._system.scales.price_per_gwh / 1e3
        for interval, (grid, order, steps) in enumerate(self.ladders()):
            if isinstance(grid, IntervalGrid):
                rise_per_mwh = np.multiply.outer([1, -1], grid.rises_along_ties(order, steps))
                is_congested = rise_per_mwh > least_rise
                savings[..., interval] = (rise_per_mwh * is_congested) @ grid.states.hours
                congested_h[..., interval] = is_congested @ grid.states.hours
        return savings, congested_h

    def ladders(self) -> Iterator[tuple[IntervalSupply, Indices, Floats]]:
        """Each interval's convolution, its merit order, and the steps in price per MWh by prefix of that order."""
        return zip(self._convolutions, self._merit_orders, self._steps_per_mwh, strict=True)

    def of_machines(self) -> Floats:
        """By turbine or pump, and interval: the saving from one more MW of its plant, unless that runs flat."""
        river = self._system.river_plants
        rated_mw = by_row(river.rated_mw)
        in_service = np.divide(river.capacity_mw, rated_mw, out=np.ones_like(river.capacity_mw), where=rated_mw != 0)
        return river.members.T @ self._of_plants(
            self._system.plants.is_river, in_service * by_row(river.roles != "flat")
        )

    def of_trades(self) -> Floats:
        """By trade and interval: the saving from one more MW of its `max_mw`."""
        return self._of_plants(self._system.plants.is_trade, self._system.trades.is_open.astype(float))

    def of_units(self) -> Floats:
        """By unit and interval: the saving from one more MW of its `capacity_mw`, whenever it is in service.

        That MW widens the highest block that is in service. It must run if the unit has less than its minimum.
        """
        system = self._system
        units = system.units
        blocks = system.blocks
        is_block = system.plants.is_thermal
        capacity_mw = units.capacity_mw[blocks.unit]
        is_in_service = by_row(blocks.bottom_mw) < capacity_mw
        is_highest = is_in_service.copy()
        is_highest[:-1] &= ~(is_in_service[1:] & (blocks.unit[:-1] == blocks.unit[1:])[:, None])
        must_run = is_highest & (capacity_mw < units.min_mw[blocks.unit][:, system.time.interval_of_span])

        savings = self._of_plants(is_block, is_highest.astype(float))
        savings += self._from_pooling() * system.time.mean(is_highest & ~must_run)
        if must_run.any():
            savings -= system.time.total(self._from_freedom[is_block] * must_run)
        return membership(range(len(units.names)), blocks.unit) @ savings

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

    def _of_plants(self, is_chosen: Flags, mw_by_span: Floats) -> Floats:
        """By chosen plant and interval: the saving from so many more MW. A sale's or a pump's also raise the load."""
        is_sink = self._system.plants.is_sink[is_chosen]
        savings = np.zeros(mw_by_span.shape)
        if is_sink.any():
            savings[is_sink] = self._from_freedom[is_chosen][is_sink]
        if not is_sink.all():
            savings[~is_sink] = self._from_capacity[is_chosen][~is_sink]
        return self._system.time.total(savings * mw_by_span)

    def _of_minimum(self, unit: int, interval: int, top: int, blocks_above: Indices) -> float:
        """The saving from freeing one MW of a unit's minimum, which ends in the block `top`."""
        system = self._system
        units = system.units
        price = self._price_per_mwh[:, interval]
        # Where maintenance leaves the unit less than its minimum, a lower minimum frees nothing.
        has_minimum = units.must_run_mw[unit] == units.min_mw[unit, interval]
        freed_mw = (has_minimum & (system.time.interval_of_span == interval)).astype(float)
        if not (blocks_above.size and price[blocks_above[0]] < price[top]):
            return float(self._from_freedom[top] @ freed_mw)

        # The freed MW joins the cheaper blocks above it, and stops only when they do. Then it saves its own price.
        cheaper = blocks_above[0]
        joined = blocks_above[np.isclose(price[blocks_above], price[cheaper], rtol=_SAME_PRICE)]
        run_h = self._energy_mwh[joined, interval].sum() / system.plants.available_mw[joined, interval].sum()
        idle_h = (system.time.hours[interval] - run_h) * (1 - units.outage_rate[unit, interval])
        further_saving = (price[top] - price[cheaper]) * idle_h * system.time.mean(freed_mw)[interval]
        return float(self._from_freedom[cheaper] @ freed_mw + further_saving)

    @cached_property
    def _from_capacity(self) -> Floats:
        """By plant and span: the saving from one more MW of it, which displaces dearer plants.

        Σ over the prefixes that hold the plant of the price step × the hours for which that MW would run
        """
        return np.hstack([each.hours_run(order, steps) for each, order, steps in self.ladders()])

    @cached_property
    def _from_freedom(self) -> Floats:
        """By plant and span: the saving if it is free to give a MW or not, where it had to. Cheaper plants then can.

        Σ over the prefixes before the plant of the price step × the hours in which the prefix has that MW to spare
        """
        return np.hstack([each.hours_idle(order, steps) for each, order, steps in self.ladders()])

    def _from_pooling(self) -> Floats:
        """By block and interval: the saving in fuel from one more MW of a block that is pooled with dearer ones below.

        The block is priced at the pool's heat rate, but that MW burns at its own:
        (1 − own rate / pool's rate) × the price of the fuel in a MWh × the pool's energy for each of its MW
        """
        system = self._system
        burns = system.burns
        block = burns.block_of_firing
        share_saved = 1 - by_row(burns.own_heat_rate) / burns.heat_rate
        fuel_per_mwh = self._price_per_mwh[block] - system.units.variable_cost_per_mwh[system.blocks.unit[block]]
        energy_mwh = self._firing_mwh @ system.time.subperiod_in_interval
        free_mw = system.time.mean(system.blocks.free_mw)[block]
        savings = np.zeros((len(system.blocks.unit), len(self._intervals)))
        for firing, interval in np.argwhere(share_saved > 0):
            is_same_burn = burns.burn_of_firing == burns.burn_of_firing[firing]
            pool = is_same_burn & (burns.heat_rate[:, interval] == burns.heat_rate[firing, interval])
            run_h = energy_mwh[pool, interval].sum() / free_mw[pool, interval].sum()
            savings[block[firing], interval] += share_saved[firing, interval] * fuel_per_mwh[firing, interval] * run_h
        return savings


def capacity_limits(model: Model[Coverage], savings: Floats) -> tuple[list[Limit], Floats]:
    """The units' `capacity_mw` as limits, and these savings by plant. Both stand at each unit's lowest block."""
    system = model.system
    energy = model.dispatch.energy_gwh
    at_lowest_block = np.zeros((len(system.plants.names), len(system.units.names)))
    at_lowest_block[np.unique(system.blocks.unit, return_index=True)[1], range(len(system.units.names))] = 1
    stated_mw = above_zero(at_lowest_block @ system.units.stated_mw)
    limit = Limit("units", "capacity_mw", energy, "upper", stated_mw, POWER)
    is_by_interval = at_lowest_block @ system.units.stated_is_by_interval > 0
    return limit.split("unit_intervals", is_by_interval), at_lowest_block @ savings


def _plant_prices_per_mwh(model: Model[object], solution: Solution) -> Floats:
    """By plant and interval: what its energy costs with every limit priced in, up to the price of emergency energy."""
    system = model.system
    price_per_gwh = solution.multipliers(model.dispatch.supply)
    # The multiplier of a trade that is not used can lie anywhere in a range. The rest is in its reduced cost.
    sign = np.where(system.trades.is_sale[:, None], -1, 1)
    price_per_gwh[system.plants.is_trade] += sign * solution.multipliers(model.trades.traded_gwh)
    price_per_gwh[system.plants.is_tier] = system.tiers.price_per_gwh
    return np.minimum(price_per_gwh, system.demand.emergency_price_per_gwh) / 1e3
