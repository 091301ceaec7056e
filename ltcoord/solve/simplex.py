"""The `exact` model by the simplex method: at fixed heads first, then on their tangents in shrinking steps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.errors import InfeasibleError, SolverError
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Bezier, Exact
from ltcoord.formulation.coverage.pool import VIOLATED
from ltcoord.log import note
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution, Task
from ltcoord.nlp.ipopt import FROM_A_VERTEX, FROM_AFAR
from ltcoord.solve.elastic_plan import ElasticPlan
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.perturbations import Readings, more_load, wetter
from ltcoord.solve.restart import Restart
from ltcoord.solve.route import Route
from ltcoord.solve.tolerances import EXACT_FROM_ITS_AUDIT, NEAR_CUT, VERTEX_NOISE

_MOST_PASSES = 14
_FIRST_REACH = 0.5  # of a volume's range: how far the first pass may move it
_SHRINK = 0.6  # of that reach, from one pass to the next
_PERTURBATION = 1e-6  # of a block's scale
_WORTHLESS = 1e-3  # of the typical price
_WATER_ANCHOR = 1e-4  # enough to outweigh the curvature that the tie-breaks bring
_WASTED_HYDRO = 1e-7  # of a mean interval's demand


class SimplexRoute(Route):
    """Its vertices break ties exactly, and it can prove that there is no plan. Its time grows faster than the model."""

    can_branch = True
    noise = VERTEX_NOISE

    def __init__(self, linear: LinearEngine, settled: float) -> None:
        """A pass that changes the cost by less than the share `settled` is the last."""
        self._linear = linear
        self._model = linear.model
        self._programme = linear.programme
        self._settled = settled

    def from_nothing(self, earlier: Restart | None = None) -> Solution:
        return self._descend(self.at_fixed_heads())

    def from_values(self, values: Mapping[str, Floats]) -> Solution:
        self._programme.linearise(values)
        return self._descend(self._linear.cheapest())

    def with_free_water(self, audit: Solution) -> Solution:
        if not self._model.system.machines.heads_vary:
            return audit
        self._programme.linearise(audit.values)
        return self._linear.solve_for_prices()

    def exact_model(self, start: Solution) -> Model[Exact]:
        pool = self._linear.pool
        return exact_model(pool, cuts=pool.tighter_than(NEAR_CUT, self._model.dispatch.output(start)))

    def tighten(self, model: Model[Exact], solution: Solution, audit: Solution) -> bool:
        linear = self._linear
        wasted_gwh = audit[self._model.dispatch.curtailed_gwh] - solution[model.dispatch.curtailed_gwh]
        wastes_hydro = wasted_gwh.max(initial=0) >= _WASTED_HYDRO * model.system.scales.energy_gwh
        if audit.cost - solution.cost <= linear.share_of_cost(EXACT_FROM_ITS_AUDIT, audit.cost) and not wastes_hydro:
            return False
        output = model.dispatch.output(solution)
        self._model.coverage.extend(
            linear.pool.find_violated(output, price=audit.multipliers(self._model.dispatch.supply))
        )
        return model.coverage.extend(linear.pool.tighter_than(-VIOLATED, output))

    def task(self, model: Model[Exact] | Model[Bezier], near: Solution, new_bounds: NewBounds) -> Task:
        """Where water is to spare, countless ways to run it cost the same. IPOPT is held near one, or it wanders."""
        system = model.system
        value_per_gwh = near.multipliers(self._model.dispatch.supply)[system.plants.is_hydro]
        is_spare = value_per_gwh.size and np.median(value_per_gwh) < _WORTHLESS * system.scales.price_per_gwh
        anchors = dict.fromkeys(model.water.variables, _WATER_ANCHOR if is_spare else 0.0)
        if isinstance(model.coverage, Bezier):
            # Where IPOPT struggles with the curves, exact finishes sooner than IPOPT's last resorts would.
            return Task(model.nlp, near.values | model.coverage.start, FROM_A_VERTEX, None, new_bounds, anchors)
        return Task(model.nlp, near.values, FROM_A_VERTEX + FROM_AFAR, None, new_bounds, anchors)

    @contextmanager
    def pricing(self) -> Iterator[Callable[[Solution], Readings]]:
        yield self.readings

    def readings(self, audit: Solution) -> Readings:
        """A solve for each kind of price."""
        linear = self._linear
        linear.linearise_for_prices(audit)
        unmoved = linear.solve_for_prices()

        def perturbed(new_bounds: NewBounds) -> Solution:
            try:
                return linear.solve_for_prices(new_bounds)
            except LinearInfeasibility:  # more water, say, for a reservoir that is full and closed
                note("A perturbation for prices has no solution, so they are read without it.")
                return unmoved

        with_more_water = perturbed(wetter(self._model, _PERTURBATION))
        with_more_load = perturbed(more_load(self._model, _PERTURBATION))
        looser = []
        for limit in self._model.limits:
            adds_capacity = limit.peak_mw is not None and limit.peak_mw.any()
            may_save = limit.savings(unmoved).any() or adds_capacity
            looser.append(perturbed({limit.block: limit.relaxed(_PERTURBATION)}) if may_save else unmoved)
        return Readings(unmoved, with_more_water, with_more_load, looser)

    def at_fixed_heads(self) -> Solution:
        """Solve at the initial heads. A proof of infeasibility needs the heads that favour the limits most.

        Generators' limits are easiest to keep with empty lakes, and a market share with full ones.
        """
        system = self._model.system
        storage_hm3 = system.reservoirs.active_storage_hm3
        generator = self._model.hydro.generator_limit.block
        when_empty_mw = np.where(by_row(system.machines.head_is_least_when_empty), generator.upper, np.inf)
        market_share = self._model.dispatch.market_share
        attempts = {
            "initial": (system.reservoirs.initial_live_hm3, generator.upper),
            "lowest": (np.zeros_like(storage_hm3), when_empty_mw),
            "highest": (storage_hm3, np.full_like(when_empty_mw, np.inf)),
        }
        for heads, (live_hm3, most_mw) in attempts.items():
            self._programme.linearise({"live_hm3": by_row(live_hm3)})
            bounds: NewBounds = {generator: (generator.lower, most_mw)}
            try:
                return self._linear.cheapest(bounds)
            except LinearInfeasibility as error:
                note(f"No plan keeps the limits at the {heads} heads.")
                needs_energy = error.proof and market_share and market_share.savings(error.proof).any()
            if not system.machines.heads_vary or (heads == "lowest" and not needs_energy):
                break
        conflict = ElasticPlan(self._linear, bounds).diagnose()
        raise conflict or SolverError("HiGHS found no first plan, though no limit stands in the way.")

    def conflict_at_real_heads(self) -> InfeasibleError | None:
        """After a solver's failure: the limits that still conflict at the heads that suit them best, if any do."""
        self._programme.restrictions = {}
        values = {"live_hm3": by_row(self._model.system.reservoirs.initial_live_hm3)}
        for done in range(_MOST_PASSES // 2):
            self._programme.linearise(values)
            elastic = ElasticPlan(self._linear, self._within_reach(values, done) if done > 1 else {})
            values = elastic.nearest_solution().values
        self._programme.linearise(values)
        caveat = "This conflict depends on the heads, so it was found by a local search and is not proved."
        return ElasticPlan(self._linear, {}).diagnose(caveat)

    def _descend(self, solution: Solution) -> Solution:
        """Move to the tangents at each solution in turn, until the cost settles and its audit agrees."""
        linear = self._linear
        if not self._model.system.machines.heads_vary:
            return solution
        try:
            for done in range(_MOST_PASSES):
                before = solution
                self._programme.linearise(before.values)
                solution = linear.solve(self._within_reach(before.values, done))
                # Two passes can agree by chance, both on tangents that promise too much. The audit tells.
                small = linear.share_of_cost(self._settled, solution.cost)
                if abs(before.cost - solution.cost) < small:
                    audit = linear.audit(solution.values)
                    if audit.cost - solution.cost < small:
                        return audit
            note(f"The heads' tangents had not settled after {_MOST_PASSES} passes, so the last pass stands.")
        except LinearInfeasibility:
            note("A pass on the heads' tangents had no solution, so the one before it stands.")
        try:
            return linear.audit(solution.values)
        except LinearInfeasibility:
            note("The last pass fails its audit, so it serves only as a starting point.")
            return solution

    def _within_reach(self, values: Mapping[str, Floats], passes_done: int) -> NewBounds:
        """Bounds that keep each volume near these values, where its tangents can be trusted."""
        live = self._model.water.live_hm3
        volume_hm3 = values[live.name]
        step_hm3 = _FIRST_REACH * _SHRINK**passes_done * np.minimum(live.upper, 2 * live.scale)
        return {live: (np.maximum(volume_hm3 - step_hm3, 0), np.minimum(volume_hm3 + step_hm3, live.upper))}
