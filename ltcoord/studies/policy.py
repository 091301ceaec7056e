"""Living through one year: plan, carry out an interval, and plan again. One model and one basis serve every solve."""

from contextlib import suppress

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H, catchments
from ltcoord.model import System
from ltcoord.model.misses import add_misses
from ltcoord.nlp import Block, LinearInfeasibility, NewBounds, Solution
from ltcoord.planning.linear import LinearModel


class Year:
    """The model always spans the whole horizon. What has been carried out is held, so every balance carries on."""

    def __init__(self, system: System, inflow_m3s: Floats, miss_price_per_mwh: float) -> None:
        """The inflows that come are by reservoir and interval."""
        self._system, self._inflow_m3s, self._linear = system, inflow_m3s, LinearModel(system)
        self.model, self._programme = self._linear.model, self._linear.programme
        self.misses = add_misses(self.model, miss_price_per_mwh)

    def by_the_policy(self) -> Solution:
        return self._lived(self._system.river.inflow_m3s, is_certain=False)

    def on_mean_inflows(self) -> Solution:
        river = self._system.river
        return self._lived(np.tensordot(river.weights, river.inflow_m3s, 1), is_certain=True)

    def with_foresight(self, *lived: Solution) -> Solution:
        """An optimum is local, so it is sought from any way of living the year that is cheaper, too."""
        self._programme.always_held = {}
        self._programme.standing_bounds = self._bounds(self._inflow_m3s, 0, is_certain=True)
        best = self._linear.start()
        if not any(map(self._has_misses, lived)):  # or it could buy its way out of limits that they had to keep
            best = self._without_misses_if_it_can(best)
        for other in lived:
            if other.cost < best.cost:
                best = min(other, self._linear.again(other.values), key=lambda each: each.cost)
        return best

    def _lived(self, forecast_m3s: Floats, is_certain: bool) -> Solution:
        """An interval's inflow is seen as it comes. Of later ones, only the forecast is."""
        programme, intervals = self._programme, self._system.intervals
        programme.always_held, programme.standing_bounds = {}, self._bounds(forecast_m3s, 0, is_certain)
        solution = self._without_misses_if_it_can(self._linear.start())
        commitments = self.model.commitments
        for now in range(len(intervals)):
            programme.always_held = {
                block: np.broadcast_to(self._is_before(block, now) | commitments.get(block, False), block.scale.shape)
                for block in self.model.nlp.variables
            }
            programme.standing_bounds = self._bounds(forecast_m3s, now + 1, is_certain)
            solution = self._without_misses_if_it_can(self._linear.again(solution.values), now)
        return solution

    def _has_misses(self, solution: Solution, now: int = 0) -> bool:
        amounts = (miss.amount for miss in self.misses)
        return any((solution[each] * ~self._is_before(each, now) > 1e-9 * each.scale).any() for each in amounts)

    def _without_misses_if_it_can(self, solution: Solution, now: int = 0) -> Solution:
        if self._has_misses(solution, now):
            closed: NewBounds = {miss.amount: (miss.amount.lower, miss.amount.lower) for miss in self.misses}
            self._programme.standing_bounds = {**self._programme.standing_bounds, **closed}
            with suppress(LinearInfeasibility):
                return self._linear.again(solution.values)
        return solution

    def _is_before(self, block: Block, now: int) -> Flags:
        """Along its last axis. What is for the whole horizon never is."""
        system = self._system
        is_by_time = list(block.axes[-1]) in (system.intervals, system.pieces.labels) and len(block.axes) > 1
        return np.isin(block.axes[-1], system.intervals[:now]) & is_by_time

    def _bounds(self, forecast_m3s: Floats, seen: int, is_certain: bool) -> NewBounds:
        """Where the inflow is known, all wetnesses are one."""
        system, water = self._system, self.model.water
        has_come = np.arange(len(system.intervals)) < seen
        is_known = has_come | is_certain
        inflow_m3s = np.broadcast_to(np.where(has_come, self._inflow_m3s, forecast_m3s), water.balance.scale.shape)
        inflow_hm3 = HM3_PER_M3S_H * system.hours * inflow_m3s
        bounds = {water.balance: (inflow_hm3, inflow_hm3)}
        bounds |= {rise: (rise.lower, np.where(is_known, 0, rise.upper)) for rise in water.rises}
        is_unlike, limits = ~self._is_nearest(inflow_m3s[0])[:, None], self.model.water_limits
        for limit, of_commodity in zip(limits.limits, limits.of_commodity, strict=True):
            block = limit.block
            is_particular = ~(np.isfinite(block.lower) | np.isfinite(block.upper)).all(axis=0)
            is_void = is_known & (is_particular & is_unlike | of_commodity[:, None])
            bounds[block] = np.where(is_void, -np.inf, block.lower), np.where(is_void, np.inf, block.upper)
        return bounds

    def _is_nearest(self, inflow_m3s: Floats) -> Flags:
        """By wetness and interval: whether its own limits apply to these inflows."""
        river = self._system.river
        upstream = catchments(list(river.reservoirs.reservoir), river.waterways)
        distance_m3s = np.abs(upstream @ (river.inflow_m3s - inflow_m3s)).sum(axis=1)
        return distance_m3s <= distance_m3s.min(axis=0) + 1e-9 * np.abs(inflow_m3s).sum(axis=0)
