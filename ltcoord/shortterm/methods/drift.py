"""What it costs the rest of the system when the rounding of one station drifts away from the relaxation.

A station is rounded at the relaxation's prices, which hold only for small changes. So each sum that the stations share
(the net power, the reserves, the flows on the network, a reservoir's releases) gets a quadratic cost on its drift.
"""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.nlp import Block, Solution, sparse
from ltcoord.nlp.matrices import over_rows
from ltcoord.nlp.parts import Drift
from ltcoord.shortterm.formulation import ScheduleModel
from ltcoord.shortterm.system.curves import TINY

_TYPICAL_DRIFT = 0.04  # of the peak: a lack of power that the running plants make up away from their best points
_EFFICIENCY_LOSS = 0.4  # of the peak's worth: they lose this × the square of that share
_LEAST_PRICE = 0.1  # of the typical price: a drift costs something even where energy is free
_LIMIT_WEIGHT = 10  # times that cost, for passing the limit of a reserve, a line or the market
_MENDABLE_FINE = 1e-3  # of a reserve's fine, for what the exact dispatch may mend without a start

_RELEASE_LAG_H = 3  # of a machine's flow: so far may a reservoir's releases run ahead of the relaxation's, or behind
_RELEASE_WEIGHT = 0.02  # the cost of an hour's flow beyond that, as a share of its worth
_FINAL_RELEASE_WEIGHT = 0.1  # the same share at the end of the horizon, where no lag is free
_INTERVALS_BETWEEN_CHECKS = 4  # of the releases


def drift_costs(model: ScheduleModel, relaxed: Solution) -> Drift:
    """The sums that the stations share, with how far each may drift from this solution, and what more costs."""
    drifts = _PowerDrifts(model, relaxed)
    families = [drifts.of_net_power(), *drifts.of_reserves(), drifts.of_corridors()]
    if len(model.system.lines):
        families.append(drifts.of_lines())
    families.append(_drift_of_releases(model, relaxed))
    matrices, *arrays = zip(*families, strict=True)
    return Drift(sp.vstack(matrices, format="csr"), *map(np.concatenate, arrays))


class _PowerDrifts:
    """The drifts of the sums that are in MW. Each is measured in typical drifts, and its costs are scaled."""

    def __init__(self, model: ScheduleModel, relaxed: Solution) -> None:
        system = model.system
        cost_scale = model.nlp.cost_scale
        self._model = model
        self._relaxed = relaxed
        self._typical_mw = _TYPICAL_DRIFT * system.peak_mw
        mean_price = np.abs(relaxed.multipliers(model.grid.balance) / system.hours).mean()
        price = max(mean_price, _LEAST_PRICE * system.price_scale_per_mwh)
        # By interval: the costs of the square of a drift, and of the drift itself for each unit of a sweep's firmness.
        self._weight = price * system.hours * _EFFICIENCY_LOSS * _TYPICAL_DRIFT * self._typical_mw / cost_scale
        self._fine = price * system.hours * self._typical_mw / cost_scale
        net_mw = over_rows(model.units.power_mw) + over_rows(model.hydro.injection_mw)
        self._net_power = model.nlp.affine(net_mw).of_variables

    def of_net_power(self) -> Drift:
        """Other plants must make up any drift of the net power. Plants that sell need only keep the market's limits."""
        fine = _MENDABLE_FINE * self._fine
        if self._model.system.case.sell:
            return self._within(self._model.grid.sale_limits, self._net_power, fine)
        return Drift.of(self._net_power / self._typical_mw, self._weight, 0, 0, 0, fine)  # no free room, and no price

    def of_reserves(self) -> list[Drift]:
        """The up and the down reserve, as they stand once other plants have made up the drift of the net power."""
        up = self._model.reserves["up_reserve_mw"]
        down = self._model.reserves["down_reserve_mw"]
        up_rows = self._rows(up)
        down_rows = self._rows(down)
        if not self._model.system.case.sell:
            up_rows = up_rows + self._net_power
            down_rows = down_rows - self._net_power
        return [self._within(up, up_rows, self._fine, least=0), self._within(down, down_rows, self._fine, least=0)]

    def of_corridors(self) -> Drift:
        """The corridors' flows, which are to stay within their limits."""
        limits = self._model.grid.corridor_limits
        return self._within(limits, self._rows(limits), _MENDABLE_FINE * self._fine)

    def of_lines(self) -> Drift:
        """The lines' flows, by their distribution factors, since a station's own part has no angles."""
        model = self._model
        system = model.system
        committables_at_buses = system.at_buses(system.plants)[:, : len(system.committables.names)]
        injection_mw = ca.vertcat(model.units.power_mw, model.hydro.injection_mw)
        flow_mw = sparse(system.ptdf @ committables_at_buses) @ injection_mw
        return self._within(model.grid.line_limits, model.nlp.affine(flow_mw).of_variables, _MENDABLE_FINE * self._fine)

    def _within(self, limits: Block, matrix: sp.csr_matrix, fine: Floats, least: float = -np.inf) -> Drift:
        """The drift of sums that are free as far as these limits, or down to `least` if that is higher."""
        level_mw = self._relaxed.level(limits)
        below = ((level_mw - limits.lower.clip(least)) / self._typical_mw).clip(0)
        above = ((limits.upper - level_mw) / self._typical_mw).clip(0)
        price = self._relaxed.multipliers(limits) * self._typical_mw / self._model.nlp.cost_scale
        return Drift.of(matrix / self._typical_mw, _LIMIT_WEIGHT * self._weight, below, above, price, fine)

    def _rows(self, block: Block) -> sp.csr_matrix:
        """A block's rows, in MW."""
        return sp.diags(block.scale.ravel()) @ self._model.nlp.rows_of(block).of_variables


def _drift_of_releases(model: ScheduleModel, relaxed: Solution) -> Drift:
    """What each reservoir has released by every few intervals, in hours of its largest machine's flow.

    Prices alone leave a storage indifferent to when it runs, though the stations below count on its water.
    """
    system = model.system
    river = system.river
    largest_m3s = by_row((river.source.T * river.machine_max_m3s * ~river.is_spillway).max(axis=1, initial=0))
    outlets = membership(river.reservoirs.reservoir, river.waterways["from"])
    share_of_largest = outlets * (largest_m3s > 0) / largest_m3s.clip(TINY)
    intervals = np.arange(len(system.hours))
    checks = intervals[::-_INTERVALS_BETWEEN_CHECKS]
    hours_up_to_check = (by_row(intervals) <= checks) * by_row(system.hours)
    released_h = sparse(share_of_largest) @ model.water.flow_m3s @ sparse(hours_up_to_check)

    mean_water_value = np.abs(relaxed.multipliers(model.water.balance)).mean(axis=1, keepdims=True)
    worth_per_h = mean_water_value * HM3_PER_M3S_H * largest_m3s
    is_final = checks == intervals[-1]
    weight = worth_per_h * np.where(is_final, _FINAL_RELEASE_WEIGHT, _RELEASE_WEIGHT) / model.nlp.cost_scale
    free_lag_h = np.where(is_final, 0, _RELEASE_LAG_H)
    matrix = model.nlp.affine(released_h).of_variables
    return Drift.of(matrix, weight, free_lag_h, free_lag_h, 0, 0)  # no price, and no fine
