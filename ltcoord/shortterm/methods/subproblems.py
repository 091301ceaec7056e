"""What each unit and each river does at given prices (Guan et al., III.1 and III.2)."""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.river import catchments
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.methods.runs import Runs
from ltcoord.shortterm.system.system import System


class Response(NamedTuple):
    """Prices and what is given have three rows: energy, up reserve and down reserve."""

    value: float  # its part of the dual function
    given_mw: Floats
    on: Flags


class Units:
    """Ramps and the limits on a start or stop are left out, which can only lower the value."""

    def __init__(self, system: System) -> None:
        self._thermal, self._hours = (thermal := system.thermal), system.hours
        self.runs = Runs(system.switches, system.switches.of_units)
        # Each block is cut where a reserve stops growing, so that a piece has one slope at any prices.
        owner, bottom_mw, top_mw = thermal.owner, thermal.bottom_mw, thermal.top_mw
        up_from_mw, down_to_mw = (thermal.span_mw - thermal.up_reserve_mw)[owner], thermal.down_reserve_mw[owner]
        edges_mw = np.sort(np.clip([bottom_mw, up_from_mw, down_to_mw, top_mw], bottom_mw, top_mw), axis=0)
        piece, block = np.nonzero(np.diff(edges_mw, axis=0) > 0)
        left_mw, right_mw = edges_mw[piece, block], edges_mw[piece + 1, block]
        self._owners, self._width_mw = membership(range(len(thermal.units)), owner[block]), by_row(right_mw - left_mw)
        self._quadratic = by_row(thermal.quadratic[owner[block]])
        self._slope = by_row(thermal.slope[block]) + 2 * self._quadratic * by_row(left_mw)
        self._gives = np.array(
            [np.ones(len(block)), -1.0 * (left_mw >= up_from_mw[block]), right_mw <= down_to_mw[block]]
        )
        self._at_minimum = np.array([thermal.min_mw, thermal.up_reserve_mw, 0 * thermal.min_mw])

    @property
    def marginal_costs(self) -> Floats:
        """At both ends of every piece."""
        return np.append(self._slope, self._slope + 2 * self._quadratic * self._width_mw)

    def while_on(self, prices: Floats) -> tuple[Floats, Floats]:
        """By unit and column: the least of an hour's cost less its earnings, and what it gives then."""
        margin = self._gives.T @ prices - self._slope
        mw = np.minimum(margin.clip(0) / np.maximum(2 * self._quadratic, 1e-30), self._width_mw)
        cost = by_row(self._thermal.min_cost) - self._at_minimum.T @ prices
        given_mw = self._at_minimum[:, :, None] + (self._gives[:, None, :] * self._owners) @ mw
        return cost + self._owners @ (mw * (self._quadratic * mw - margin)), given_mw

    def respond(self, prices: Floats) -> Response:
        cost, given_mw = self.while_on(prices)
        values, on = self.runs.cheapest(cost * self._hours)
        return Response(float(values.sum()), (given_mw * on).sum(axis=1), on)


class Rivers:
    """The limits on volumes have multipliers β, which are above 0 for a lower limit and below 0 for an upper one.

    Water in a reservoir is then worth its final price plus all its later β, and each machine stands alone (eq. 15–17).
    A pump and its turbine exclude each other interval by interval. If minimum times or start costs tie their
    intervals together, they may run at once here, which can only lower the value.
    """

    def __init__(self, system: System) -> None:
        self._river, self._hours, self._curves = (river := system.river), system.hours, system.river.curves()
        self.runs = Runs(system.switches, system.switches.of_machines)
        switches, pairs = system.switches, np.reshape(river.reversed_pairs, (-1, 2)).astype(int)
        is_untied = ~(switches.is_tied | (switches.least_on | ~switches.most_on).any(axis=1))[switches.of_machines]
        is_untied &= np.bincount(pairs.ravel(), minlength=len(is_untied)) == 1
        self._pairs = pairs[is_untied[pairs].all(axis=1)]
        self._final_price = by_row(river.reservoirs.final_price_per_hm3)
        names, count = list(river.reservoirs.reservoir), len(system.hours)
        depth = catchments(names, river.ways).sum(axis=1)
        endless = [
            (names.index(way["from"]), row) for row, way in river.ways.reset_index().iterrows() if way.max_m3s == np.inf
        ]
        self._endless = [
            (source, river.drain[:, row * count : (row + 1) * count].T.tocsr(), river.transit_value[row])
            for source, row in sorted(endless, key=lambda pair: -depth[pair[0]])
        ]

    def water_values(self, beta: Floats) -> Floats:
        return self._final_price + beta[:, ::-1].cumsum(axis=1)[:, ::-1]

    def multipliers(self, water_values: Floats) -> Floats:
        """The β of these values, once each is raised to what its spill would bring below: or all would be spilt."""
        values = water_values.copy()
        for source, drain, transit_value in self._endless:
            values[source] -= (drain @ values.ravel() - transit_value).clip(max=0) / drain.max(axis=1).toarray().ravel()
        return -np.diff(values, append=self._final_price)

    def on_costs(self, prices: Floats, water_values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """By machine: its cost of being on, and its flow and power then (eq. 17–18). Last, each waterway's price."""
        river, (energy, up, down) = self._river, prices
        sign, is_turbine = by_row(river.sign), by_row(river.sign > 0)
        per_m3s = (river.drain.T @ water_values.ravel()).reshape(river.transit_value.shape) - river.transit_value
        best = self._curves.best(self._hours * (sign * (energy - up) + is_turbine * down), per_m3s[river.is_machine])
        return -best.gain - self._hours * up * is_turbine * by_row(river.capacity_mw), best.m3s, best.mw, per_m3s

    def respond(self, prices: Floats, beta: Floats) -> tuple[Response, Floats]:
        """Also returns the volumes that come of it (eq. 14)."""
        river, values = self._river, self.water_values(beta)
        cost, m3s, mw, per_m3s = self.on_costs(prices, values)
        for pair in self._pairs:
            cost[pair[cost[pair].argmax(axis=0)], np.arange(cost.shape[1])] = 1  # so that the worse one stays off
        totals, on = self.runs.cheapest(cost)
        least_m3s, most_m3s = (by_row(river.ways[column]) for column in ("min_m3s", "max_m3s"))
        flow_m3s = np.where((per_m3s < 0) & np.isfinite(most_m3s), most_m3s, least_m3s)
        passing = (per_m3s * flow_m3s)[~river.is_machine].sum()
        flow_m3s[river.is_machine] = m3s * on
        room_hm3 = np.where(beta > 0, river.least_hm3, river.most_hm3) - by_row(river.initial_hm3)
        value = totals.sum() + passing + (beta * room_hm3).sum() - (values * river.gained_hm3).sum()
        drained_hm3 = (river.drain @ flow_m3s.ravel()).reshape(beta.shape)
        volume_hm3 = by_row(river.initial_hm3) + (river.gained_hm3 - drained_hm3).cumsum(axis=1)
        is_turbine, energy_mw = river.sign > 0, river.sign @ (mw * on)
        given_mw = [energy_mw, (is_turbine * river.capacity_mw) @ on - energy_mw, is_turbine @ (mw * on)]
        return Response(float(value), np.array(given_mw), on), volume_hm3
