"""The `exact` model by interior-point steps on its sparse form, with the heads as they are."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Bezier, Exact
from ltcoord.log import note
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution, Task
from ltcoord.nlp.bindings import Options, one_thread
from ltcoord.nlp.central_path import CentralPath, LostPath
from ltcoord.nlp.ipopt import ending_at_barrier, warm_start_at_barrier
from ltcoord.solve.concave import tangent_anchors
from ltcoord.solve.interior_prices import solving_for_prices
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.perturbations import Readings
from ltcoord.solve.restart import Restart
from ltcoord.solve.route import Route
from ltcoord.solve.simplex import SimplexRoute
from ltcoord.solve.sparse_model import SparseModel, barrier_to_reach
from ltcoord.solve.tolerances import BARRIER_NOISE, SPARSE_FROM_ITS_AUDIT

# With more volumes than this, reservoirs × intervals, IPOPT leaves the water as the steps found it. The slices link
# all the rivers in each interval, so with the water free its every iteration would take longer than ten steps.
VAST = 5000

# Shares of the cost that the barrier adds.
_STAGES = 1.5e-3, 1.5e-4  # at each, the model gains the rows along the prices that the steps have reached
_LAST_STAGE = 3e-5
_IPOPT_BEGINS = 1e-4
_IPOPT_ENDS = 1e-5
_PRICES_END = 1e-6

_SAME_PURCHASES = 1e-6  # of the cost
_MOST_AUDITS = 8

# In the programme's scaled units.
_FIRST_BARRIER = 1e-6  # from here on, prices give a useful order of the plants
_REPLAN_BARRIER = 3e-8
_SMALL_CHANGE = 0.06  # from further off, the steps from an earlier point can be more than those from nothing
_LEAST_BARRIER = 1e-11
_ROUGH_VIOLATION = 1e-2
_START_VIOLATION = 2e-5  # IPOPT mends so much
_FINAL_VIOLATION = 1e-7
_WATER_ANCHOR = 1e-4  # outweighs the heads' curvature, for which IPOPT would factorise again and again
_EDGE_ANCHOR = 2e-2  # and this outweighs that of a slice which is out of the order of prices
_AFRESH: Options = {"mu_strategy": "adaptive", "max_iter": 300}


class InteriorRoute(Route):
    """Its time grows in step with the model. Where its steps stall without a proof, the simplex method takes over.

    A concave purchase cost would trap the steps. They are given its secant at first, and then a tangent, until they
    buy as the audit does, which searches those costs globally.
    """

    can_branch = False
    noise = BARRIER_NOISE

    def __init__(
        self, linear: LinearEngine, simplex: SimplexRoute, watch: Callable[[Solution], None] | None, is_final: bool
    ) -> None:
        """`watch` is shown each point, and may raise. If `is_final`, no solve by IPOPT follows to mend violations."""
        self._linear = linear
        self._simplex = simplex
        self._watch = watch
        self._totals = list(tangent_anchors(linear.model))  # of the concave purchases
        self.point: Solution | None = None  # the last, unless the simplex method took over
        self.holds_water = linear.model.water.live_hm3.scale[0].size > VAST
        self._violation = _FINAL_VIOLATION if is_final or self.holds_water else _START_VIOLATION

    def from_nothing(self, earlier: Restart | None = None) -> Solution:
        values = {"live_hm3": by_row(self._linear.system.reservoirs.initial_live_hm3)}
        try:
            return self._settle((earlier and self._resume(values, earlier)) or self._approach(values))
        except (LostPath, LinearInfeasibility) as error:  # a proof holds only at the heads that the steps had reached
            self._give_way(error)
            return self._simplex.from_nothing()

    def from_values(self, values: Mapping[str, Floats]) -> Solution:
        try:
            return self._settle(self._approach(values))
        except LostPath as error:
            self._give_way(error)
            return self._simplex.from_values(values)

    def with_free_water(self, audit: Solution) -> Solution:
        return self.point or self._simplex.with_free_water(audit)

    def exact_model(self, start: Solution) -> Model[Exact]:
        return self._sparse.model if self.point else self._simplex.exact_model(start)

    def tighten(self, model: Model[Exact], solution: Solution, audit: Solution) -> bool:
        if not self.point:
            return self._simplex.tighten(model, solution, audit)
        if self._agree(solution, audit):
            return False
        row_count = model.nlp.constraint_count
        self.point, _ = self._sparse.tighten(solution, audit)
        return model.nlp.constraint_count > row_count

    def task(self, model: Model[Exact] | Model[Bezier], near: Solution, new_bounds: NewBounds) -> Task:
        """It begins at the last point and its multipliers; or, if that fails, at the point alone."""
        point = self.point
        if not point:
            return self._simplex.task(model, near, new_bounds)
        values = point.values | self._tangent_gwh
        multipliers = point.all_multipliers
        anchors = tangent_anchors(model) | dict.fromkeys(model.water.variables, _WATER_ANCHOR)
        if isinstance(model.coverage, Bezier):
            values = model.nlp.shared(values) | model.coverage.start
            multipliers = self._sparse.model.coverage.other_multipliers(point)
            multipliers |= model.coverage.multipliers_as_in(point, self._sparse.model.dispatch)
            anchors |= dict.fromkeys(model.coverage.edges.values(), _EDGE_ANCHOR)
        ending = ending_at_barrier(self._barrier(point, _IPOPT_ENDS), violation=1e-9, slope=1e-5) | _AFRESH
        warm = ending | warm_start_at_barrier(self._barrier(point, _IPOPT_BEGINS)) | {"max_iter": 150}
        held = model.water.variables if self.holds_water else ()
        return Task(model.nlp, values, [warm, ending], multipliers, new_bounds, anchors, held)

    @contextmanager
    def pricing(self) -> Iterator[Callable[[Solution], Readings]]:
        """The steps go on from the last point, on a second core, while the plan is being finished."""
        point = self.point
        if not point:
            yield self._simplex.readings
            return
        barriers = self._barrier(point, _LAST_STAGE), self._barrier(point, _PRICES_END)
        with solving_for_prices(self._sparse, point, self._tangent_gwh, barriers) as perturbed:

            def readings(audit: Solution) -> Readings:
                try:
                    solution = perturbed()
                except (LostPath, LinearInfeasibility) as error:
                    note(f"The simplex method finds the prices, which is slow at this size: {error}.")
                    return self._simplex.readings(audit)
                return Readings(solution, solution, solution, [solution] * len(self._linear.model.limits))

            yield readings

    def restart(self) -> Restart | None:
        return Restart.of(self._sparse, self.point) if self.point else None

    def _approach(self, values: Mapping[str, Floats]) -> Solution:
        """Follow the central path from these values in stages, with more rows after each."""
        self._sparse = SparseModel(self._linear, values)
        self._tangent_gwh = {total.name: total.upper / 2 for total in self._totals}
        point = self._follow(self._sparse.path(self._tangent_gwh), _FIRST_BARRIER, _ROUGH_VIOLATION)
        for share in _STAGES:
            # The first stage is never left out, as it alone has the secants.
            if share == _STAGES[0] or self._barrier(point, share) < self._barrier_reached:
                point = self._go_on(point, None, share, _ROUGH_VIOLATION)
                self._tangent_gwh = {total.name: point[total] for total in self._totals}
        return point

    def _resume(self, values: Mapping[str, Floats], earlier: Restart) -> Solution | None:
        """The end of those stages, from an earlier plan's last point. None where beginning afresh is quicker."""
        self._sparse = SparseModel(self._linear, values)
        point = earlier.restore(self._sparse)
        if point is None:
            note("The earlier plan has no last point for this load and these plants, so the steps begin afresh.")
            return None
        self._tangent_gwh = {total.name: point[total] for total in self._totals}
        path = self._sparse.path(self._tangent_gwh, point, _REPLAN_BARRIER)
        if path.distance > _SMALL_CHANGE:
            note("The change is too large for the earlier plan to help, so the steps begin afresh.")
            return None
        self._side_count = path.side_count
        return self._follow(path, self._barrier(point, _STAGES[-1]), _ROUGH_VIOLATION)

    def _settle(self, point: Solution) -> Solution:
        """Follow the path to its last stage, and again with the cuts of each audit, until one agrees."""
        linear = self._linear
        audit = None
        for _ in range(_MOST_AUDITS):
            point = self._go_on(point, audit, _LAST_STAGE, self._violation)
            linear.expect_prices(point)
            audit = linear.audit(linear.model.nlp.shared(point.values))
            note(f"The sparse form costs {point.cost:.9g}, and {audit.cost:.9g} by the audit.")
            buys_alike = self._buys_as(audit)
            self._tangent_gwh = {total.name: audit[total] for total in self._totals}
            if buys_alike and self._agree(point, audit):
                break
        else:
            note(f"The sparse form had not settled after {_MOST_AUDITS} audits, so the last one stands.")
        self.point = point
        assert audit is not None
        return audit

    def _go_on(self, point: Solution, audit: Solution | None, share: float, violation: float) -> Solution:
        """Add the rows that a point, and its audit if any, call for. Then step down to a share of the cost."""
        point, new_violation = self._sparse.tighten(point, audit)
        barrier = barrier_to_reach(new_violation, self._barrier_reached)
        path = self._sparse.path(self._tangent_gwh, point, barrier)
        self._side_count = path.side_count
        return self._follow(path, self._barrier(point, share), violation)

    def _follow(self, path: CentralPath, barrier: float, violation: float) -> Solution:
        with one_thread():
            path.follow(barrier, violation, self._watch)
        self._barrier_reached = path.barrier
        self._side_count = path.side_count
        note(f"{path.steps} interior-point steps reached a barrier parameter of {path.barrier:.1e}.")
        return path.solution()

    def _barrier(self, point: Solution, share: float) -> float:
        """The barrier parameter that adds about this share of a point's cost."""
        money = self._linear.share_of_cost(share, point.cost)
        return max(money / point.nlp.cost_scale / self._side_count, _LEAST_BARRIER)

    def _agree(self, solution: Solution, audit: Solution) -> bool:
        return audit.cost - solution.cost <= self._linear.share_of_cost(SPARSE_FROM_ITS_AUDIT, audit.cost)

    def _buys_as(self, audit: Solution) -> bool:
        """Whether the concave costs, at what an audit bought, are near the tangents that the steps had."""
        trades = self._linear.model.trades
        bought_gwh = audit[trades.total_gwh]
        apart_gwh = self._tangent_gwh.get(trades.total_gwh.name, bought_gwh) - bought_gwh
        below_tangents = -(trades.curvature_per_gwh2 * apart_gwh**2).sum()
        return bool(below_tangents <= self._linear.share_of_cost(_SAME_PURCHASES, audit.cost))

    def _give_way(self, error: Exception) -> None:
        note(f"The simplex method takes over: {error}.")
        self.point = None
