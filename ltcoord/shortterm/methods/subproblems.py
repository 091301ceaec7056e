"""What each thermal unit and each river does at given prices (Guan et al., III.1 and III.2).

Prices and what is supplied have a row for each of three products: energy, up reserve and down reserve.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.shortterm.methods.runs import Runs
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.shortterm.system.system import ShortSystem

ENERGY = 0  # the products' rows
UP_RESERVE = 1
DOWN_RESERVE = 2
RESERVES = slice(UP_RESERVE, None)
_FLATTEST_CURVATURE = 1e-30  # of a linear cost, so that any margin at all fills a segment


def energy_only(price_per_mwh: Floats) -> Floats:
    """The prices of all three products, with these for energy and none for the reserves."""
    return np.outer([1, 0, 0], price_per_mwh)


class Response(NamedTuple):
    """A subproblem's optimum at some prices."""

    value: float  # its part of the dual function
    supplied_mw: Floats  # by product and interval
    on: Flags  # by committable and interval


class RunningUnits(NamedTuple):
    """What each unit does while it is on, with a column for each set of prices."""

    net_cost_per_h: Floats  # by unit: its cost less its earnings
    supplied_mw: Floats  # by product and unit


class RunningMachines(NamedTuple):
    """What each machine does while it is on, by machine and interval."""

    net_cost: Floats  # the worth of its water, less its earnings
    m3s: Floats
    mw: Floats


class _UnlimitedSpill(NamedTuple):
    """A waterway with no limit on its flow."""

    reservoir: int  # that it drains
    net_outflow: sp.csr_matrix  # its columns of the river's matrix, as a row for each interval
    transit_value: Floats


class ThermalSubproblem:
    """The thermal units, each on its own. Ramps and the limits on a start or a stop are left out.

    That can only lower the dual function, so its value is still a bound.
    """

    def __init__(self, system: ShortSystem) -> None:
        thermal = system.thermal
        self._thermal = thermal
        self._hours = system.hours
        self.runs = Runs(system.committables, system.committables.unit_rows)

        # Each cost block is cut where the up reserve begins to shrink, and where the down reserve stops growing.
        # Within such a segment, each further MW changes each product by the same amount.
        bottom_mw = thermal.block_bottom_mw
        top_mw = thermal.block_top_mw
        up_shrinks_from_mw = (thermal.span_mw - thermal.up_reserve_mw)[thermal.block_unit]
        down_grows_to_mw = thermal.down_reserve_mw[thermal.block_unit]
        cuts_mw = np.clip([bottom_mw, up_shrinks_from_mw, down_grows_to_mw, top_mw], bottom_mw, top_mw)
        edges_mw = np.sort(cuts_mw, axis=0)
        place, block = np.nonzero(np.diff(edges_mw, axis=0) > 0)
        left_mw = edges_mw[place, block]
        right_mw = edges_mw[place + 1, block]
        unit = thermal.block_unit[block]

        # These are by segment.
        self._segments_of_unit = membership(range(len(thermal.units)), unit)
        self._width_mw = by_row(right_mw - left_mw)
        self._quadratic = by_row(thermal.quadratic[unit])
        self._slope = by_row(thermal.block_slope[block]) + 2 * self._quadratic * by_row(left_mw)  # at its left end
        up_per_mw = np.where(left_mw >= up_shrinks_from_mw[block], -1.0, 0.0)
        down_per_mw = np.where(right_mw <= down_grows_to_mw[block], 1.0, 0.0)
        self._supply_per_mw = np.array([np.ones(len(block)), up_per_mw, down_per_mw])
        # By product and unit.
        self._supply_at_minimum_mw = np.array([thermal.min_mw, thermal.up_reserve_mw, np.zeros_like(thermal.min_mw)])

    @property
    def marginal_costs(self) -> Floats:
        """The cost of a further MWh at both ends of every segment."""
        return np.append(self._slope, self._slope + 2 * self._quadratic * self._width_mw)

    def while_on(self, prices: Floats) -> RunningUnits:
        """Each unit's best point at these prices: it fills each segment until its marginal cost meets its earnings."""
        margin = self._supply_per_mw.T @ prices - self._slope
        mw = np.minimum(margin.clip(0) / np.maximum(2 * self._quadratic, _FLATTEST_CURVATURE), self._width_mw)
        net_cost_at_minimum = by_row(self._thermal.min_cost) - self._supply_at_minimum_mw.T @ prices
        net_cost_above = self._segments_of_unit @ (mw * (self._quadratic * mw - margin))
        supply_above_mw = (self._supply_per_mw[:, None, :] * self._segments_of_unit) @ mw
        return RunningUnits(
            net_cost_per_h=net_cost_at_minimum + net_cost_above,
            supplied_mw=self._supply_at_minimum_mw[:, :, None] + supply_above_mw,
        )

    def respond(self, prices: Floats) -> Response:
        """The units' best states and outputs at these prices, which are by product and interval."""
        running = self.while_on(prices)
        costs, on = self.runs.cheapest(running.net_cost_per_h * self._hours)
        return Response(float(costs.sum()), (running.supplied_mw * on).sum(axis=1), on)


class RiverSubproblem:
    """The rivers, with the limits on their volumes priced by multipliers β, by reservoir and interval.

    β is above 0 for a lower limit and below 0 for an upper one. Water in a reservoir is then worth its final price plus
    all its later β, and each machine stands alone (eq. 15–17).

    A pump and its turbine exclude each other interval by interval. If minimum times or start costs link their
    intervals, they may run at once here, which can only lower the dual function.
    """

    def __init__(self, system: ShortSystem) -> None:
        self._river = system.river
        self._hours = system.hours
        self._curves = system.river.curves()
        self._final_price = by_row(system.river.final_price_per_hm3)
        self._exclusive_pairs = _exclusive_pairs(system)
        self._unlimited_spills = _unlimited_spills(system.river, len(system.hours))
        self.runs = Runs(system.committables, system.committables.machine_rows)

    def water_values(self, beta: Floats) -> Floats:
        """The worth of a hm³ in each reservoir and interval: its final price, plus β from that interval on."""
        return self._final_price + beta[:, ::-1].cumsum(axis=1)[:, ::-1]

    def multipliers(self, water_values: Floats) -> Floats:
        """The β that give these water values, once each is raised to what an unlimited spill would bring below.

        At a lower value the subproblem would spill without end.
        """
        values = water_values.copy()
        for spill in self._unlimited_spills:
            cost_per_m3s = spill.net_outflow @ values.ravel() - spill.transit_value
            hm3_per_m3s = spill.net_outflow.max(axis=1).toarray().ravel()
            values[spill.reservoir] -= cost_per_m3s.clip(max=0) / hm3_per_m3s
        return -np.diff(values, append=self._final_price)

    def while_on(self, prices: Floats, water_values: Floats) -> RunningMachines:
        """Each machine's best point at these prices and water values (eq. 17–18)."""
        river = self._river
        generates = by_row(river.sign > 0)
        # Each MW injected is a MW less of up reserve, and each MW generated is a MW more of down reserve.
        price_per_mwh = by_row(river.sign) * (prices[ENERGY] - prices[UP_RESERVE]) + generates * prices[DOWN_RESERVE]
        price_per_m3s = self._flow_prices(water_values)[river.is_machine]
        best = self._curves.most_profitable(self._hours * price_per_mwh, price_per_m3s)
        capacity_earnings = self._hours * prices[UP_RESERVE] * generates * by_row(river.capacity_mw)
        return RunningMachines(net_cost=-best.profit - capacity_earnings, m3s=best.m3s, mw=best.mw)

    def respond(self, prices: Floats, beta: Floats) -> tuple[Response, Floats]:
        """The machines' best states and outputs at these prices, and the volumes that follow from them (eq. 14)."""
        river = self._river
        water_values = self.water_values(beta)
        running = self.while_on(prices, water_values)
        on_cost = running.net_cost.copy()
        for pair in self._exclusive_pairs:
            dearer = pair[on_cost[pair].argmax(axis=0)]
            on_cost[dearer, np.arange(len(self._hours))] = 1  # any cost above 0 keeps it off
        machine_costs, on = self.runs.cheapest(on_cost)

        # A waterway that is no machine passes its most where that pays, and otherwise its least.
        price_per_m3s = self._flow_prices(water_values)
        least_m3s = by_row(river.waterways.min_m3s)
        most_m3s = by_row(river.waterways.max_m3s)
        flow_m3s = np.where((price_per_m3s < 0) & np.isfinite(most_m3s), most_m3s, least_m3s)
        other_flows_cost = (price_per_m3s * flow_m3s)[~river.is_machine].sum()
        flow_m3s[river.is_machine] = running.m3s * on
        outflow_hm3 = (river.net_outflow @ flow_m3s.ravel()).reshape(beta.shape)
        volume_hm3 = by_row(river.initial_hm3) + (river.inflow_hm3 - outflow_hm3).cumsum(axis=1)

        change_to_limit_hm3 = np.where(beta > 0, river.least_hm3, river.most_hm3) - by_row(river.initial_hm3)
        limits_value = (beta * change_to_limit_hm3).sum()
        inflows_value = (water_values * river.inflow_hm3).sum()
        value = machine_costs.sum() + other_flows_cost + limits_value - inflows_value

        generates = river.sign > 0
        energy_mw = river.sign @ (running.mw * on)
        up_reserve_mw = (generates * river.capacity_mw) @ on - energy_mw
        down_reserve_mw = generates @ (running.mw * on)
        return Response(float(value), np.array([energy_mw, up_reserve_mw, down_reserve_mw]), on), volume_hm3

    def _flow_prices(self, water_values: Floats) -> Floats:
        """What a m³/s costs in each waterway and interval: the water's worth where it leaves, less where it arrives."""
        river = self._river
        return (river.net_outflow.T @ water_values.ravel()).reshape(river.transit_value.shape) - river.transit_value


def _exclusive_pairs(system: ShortSystem) -> Indices:
    """The pairs of a pump and a turbine, a row each, between which each interval can choose by itself."""
    committables = system.committables
    pairs = np.reshape(system.river.reversible_pairs, (-1, 2)).astype(int)
    has_given_states = (committables.must_be_on | ~committables.may_be_on).any(axis=1)
    is_free = ~(committables.links_intervals | has_given_states)[committables.machine_rows]
    is_in_one_pair = np.bincount(pairs.ravel(), minlength=len(is_free)) == 1
    return pairs[(is_free & is_in_one_pair)[pairs].all(axis=1)]


def _unlimited_spills(river: ShortRiver, interval_count: int) -> list[_UnlimitedSpill]:
    """The waterways with no limit on their flow, from downstream up: a value raised below bears on those above."""
    reservoirs = list(river.reservoirs.reservoir)
    spills = []
    for row in np.flatnonzero(river.waterways.max_m3s == np.inf).tolist():
        columns = river.net_outflow[:, row * interval_count : (row + 1) * interval_count]
        reservoir = reservoirs.index(river.waterways["from"].iloc[row])
        spills.append(_UnlimitedSpill(reservoir, columns.T.tocsr(), river.transit_value[row]))
    depth = river.depth
    return sorted(spills, key=lambda spill: -depth[spill.reservoir])
