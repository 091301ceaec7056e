"""Living through one year: plan the intervals that are left, carry out the first of them, and plan again."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.formulation import State
from ltcoord.formulation.coverage import CutPool
from ltcoord.formulation.slacks import add_violation_slacks
from ltcoord.nlp import Axis, Block, LinearInfeasibility, NewBounds, Solution
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.system import System, Window


class RestOfYear:
    """The model of the intervals from one onward, in which limits that the inflows put out of reach may be missed."""

    def __init__(self, pool: CutPool, first: int, miss_price_per_mwh: float) -> None:
        self.model = exact_model(pool, Window(first, pool.system.time.horizon.stop))
        self.slacks = add_violation_slacks(self.model, miss_price_per_mwh)
        self.linear = LinearEngine(self.model)
        self.descent = Descent(self.linear)

    def expect(self, inflow_m3s: Floats, is_known: Flags) -> None:
        """Set the inflows, by wetness, reservoir and interval. In an interval that is known, all wetnesses are one."""
        water = self.model.water
        self.model.set_inflows(inflow_m3s)
        bounds = {block: (block.lower, np.where(is_known, 0, block.upper)) for block in water.commodities}
        # Where the inflow is known, only the nearest wetness's own limits apply, and none on a commodity.
        is_other_wetness = ~self.model.system.reservoirs.is_nearest_wetness(water.inflow_m3s.values[0])[:, None]
        for water_limit in self.model.water_limits:
            block = water_limit.limit.block
            is_for_some_wetnesses = ~(np.isfinite(block.lower) | np.isfinite(block.upper)).all(axis=0)
            is_on_commodity = water_limit.stated.is_on_commodity[:, None]
            is_void = is_known & ((is_for_some_wetnesses & is_other_wetness) | is_on_commodity)
            bounds[block] = np.where(is_void, -np.inf, block.lower), np.where(is_void, np.inf, block.upper)
        self.linear.programme.standing_bounds = bounds

    def misses_a_limit(self, solution: Solution) -> bool:
        return any(slack.by_name(solution)[0].any() for slack in self.slacks)

    def keeping_limits_if_it_can(self, solution: Solution) -> Solution:
        """A plan that misses no limit, if there is one; or else this plan."""
        if self.misses_a_limit(solution):
            programme = self.linear.programme
            closed: NewBounds = {slack.amount: (slack.amount.lower, slack.amount.lower) for slack in self.slacks}
            programme.standing_bounds = {**programme.standing_bounds, **closed}
            with suppress(LinearInfeasibility):
                return self.descent.from_values(solution.values)
        return solution


class Year:
    """One year's inflows, and three ways to live through them. Each gives a solution of the whole horizon's model."""

    def __init__(self, system: System, inflow_m3s: Floats, miss_price_per_mwh: float) -> None:
        """The inflows that come are by reservoir and interval."""
        self._system = system
        self._inflow_m3s = inflow_m3s
        self._miss_price_per_mwh = miss_price_per_mwh
        self._pool = CutPool(system)
        self._rests: dict[int, RestOfYear] = {}
        self._whole = self._rest_from(0)
        self.model = self._whole.model
        self.slacks = self._whole.slacks

    def by_the_policy(self) -> Solution:
        """Each plan takes the later inflows to have the case's blocks."""
        return self._simulate(self._system.reservoirs.inflow_m3s, is_certain=False)

    def on_mean_inflows(self) -> Solution:
        """Each plan takes the later inflows to be their means, for certain."""
        mean_m3s = np.tensordot(self._system.wetness_weights, self._system.reservoirs.inflow_m3s, 1)
        return self._simulate(mean_m3s, is_certain=True)

    def with_foresight(self, *simulated: Solution) -> Solution:
        """One plan that knows the year. An optimum is local, so it is also sought from any cheaper simulation."""
        whole = self._whole
        whole.linear.programme.always_held = {}
        whole.expect(self._inflow_m3s, is_known=np.array(True))
        best = whole.descent.from_fixed_heads()
        if not any(map(whole.misses_a_limit, simulated)):  # or it could buy its way out of limits that they had to keep
            best = whole.keeping_limits_if_it_can(best)
        for other in simulated:
            if other.cost < best.cost:
                best = min(other, whole.descent.from_values(other.values), key=lambda solution: solution.cost)
        return best

    def _simulate(self, forecast_m3s: Floats, is_certain: bool) -> Solution:
        """Plan before the year, which fixes the commitments; then see each interval's inflow, and plan again."""
        whole = self._whole
        whole.linear.programme.always_held = {}
        whole.expect(forecast_m3s, is_known=np.array(is_certain))
        planned = whole.keeping_limits_if_it_can(whole.descent.from_fixed_heads()).values

        carried_out = {block.name: np.zeros(block.scale.shape) for block in whole.model.nlp.decisions}
        supply = whole.model.dispatch.supply
        plant_price = np.zeros(supply.scale.shape)
        state: State | None = None
        for now in range(self._system.time.horizon.stop):
            rest = self._rest_from(now)
            if state:
                rest.model.open_with(state)
                # Tolerances are shares of the whole year's cost. Both models' objectives count the initial value.
                so_far = Solution.of(whole.model.nlp, carried_out, {})
                rest.linear.cost_before_window = so_far.cost - self._system.initial_value
            is_now = rest.model.system.time.number_in_horizon == now
            inflow_m3s = np.where(is_now, self._inflow_m3s[:, now:], forecast_m3s[..., now:])
            rest.expect(inflow_m3s, is_known=is_now | is_certain)
            rest.linear.programme.always_held = rest.model.operation.commitments
            solution = rest.keeping_limits_if_it_can(rest.descent.from_values(_for_rest(planned, rest)))
            state = rest.model.closing_state(solution.x, interval=0)
            planned = solution.values
            self._carry_out(solution, now, carried_out)
            plant_price[:, now] = solution.multipliers(rest.model.dispatch.supply)[:, 0]
        return Solution.of(whole.model.nlp, carried_out, {supply.name: plant_price})

    def _rest_from(self, first: int) -> RestOfYear:
        """The model from this interval onward. It is built once, with every cut that has been found so far."""
        if first not in self._rests:
            self._rests[first] = RestOfYear(self._pool, first, self._miss_price_per_mwh)
        return self._rests[first]

    def _carry_out(self, solution: Solution, now: int, carried_out: Mapping[str, Floats]) -> None:
        """Copy a solution's first interval into the year's values. What has no axis of time is settled in the last."""
        time = self._system.time
        places = time.slices(Window(now, now + 1))
        for block in solution.nlp.decisions:
            axis = _axis_of_time(block)
            if axis:
                place = places[axis.name]
                carried_out[block.name][..., place] = solution[block][..., : place.stop - place.start]
            elif now == time.horizon.stop - 1:
                carried_out[block.name][...] = solution[block]


def _for_rest(planned: Mapping[str, Floats], rest: RestOfYear) -> dict[str, Floats]:
    """An earlier plan's values, without the intervals that have passed since."""
    values = {}
    for block in rest.model.nlp.decisions:
        axis = _axis_of_time(block)
        values[block.name] = planned[block.name][..., -len(axis) :] if axis else planned[block.name]
    return values


def _axis_of_time(block: Block) -> Axis | None:
    """A block's axis of intervals or of subperiods, which is its last; or None if it is for the whole horizon."""
    axis = block.axes[-1]
    return axis if isinstance(axis, Axis) and axis.name in ("interval", "subperiod") else None


def year_figures(year: Year | RestOfYear, solution: Solution) -> dict[str, float]:
    """A simulation's headline figures, with the money spent and the penalties for soft limits and for missed ones."""
    accounts = Accounts(year.model, solution)
    figures = accounts.headline()
    figures["lost_load_cost"] = float(accounts.costs().query("category == 'emergency'").cost.sum())
    for_soft_limits = solution.value(year.model.operation.penalty).item()
    for_missed_limits = sum(row["penalty"] for row in missed_limits(year, solution))
    return figures | {"spent": figures["cost"], "penalty": for_soft_limits + for_missed_limits}


def missed_limits(year: Year | RestOfYear, solution: Solution) -> list[dict[str, Any]]:
    """A row of misses.csv for each limit that a simulation misses."""
    return [
        {"limit": slack.limit, "name": name, "missed": float(missed), "unit": slack.unit, "penalty": float(penalty)}
        for slack in year.slacks
        for name, missed, penalty in zip(slack.names, *slack.by_name(solution), strict=True)
        if missed
    ]
