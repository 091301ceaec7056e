"""A local optimum by the linear engine alone: at fixed heads first, then on their tangents in shrinking steps."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.errors import InfeasibleError, SolverError
from ltcoord.formulation.crests import Regime
from ltcoord.log import note
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution
from ltcoord.nlp.disjunctions import cheapest_choice
from ltcoord.solve.elastic_plan import ElasticPlan
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.tolerances import CREST_GAP, TANGENTS_SETTLED, VERTEX_NOISE

_MOST_PASSES = 14
_FIRST_REACH = 0.5  # of a volume's range: how far the first pass may move it
_SHRINK = 0.6  # of that reach, from one pass to the next
_MOST_REGIMES = 4  # that branch and bound may propose
_MOST_NODES = 300  # in each of its searches


class CrestInfeasibility(LinearInfeasibility):
    """The limits can be kept only by water that passes a crest from a lower lake, as in this solution."""

    def __init__(self, relaxed: Solution) -> None:
        super().__init__()
        self.relaxed = relaxed


class Descent:
    """Finds audited plans near a local optimum, in which water passes no crest from below."""

    def __init__(self, linear: LinearEngine, settled: float = TANGENTS_SETTLED) -> None:
        """A pass that changes the cost by less than the share `settled` is the last."""
        self._linear = linear
        self._model = linear.model
        self._programme = linear.programme
        self._settled = settled
        self.crest_gap = 0.0  # by so much the last search among the crests' regimes may have missed the cheapest

    def from_fixed_heads(self) -> Solution:
        """A plan from nothing. Raises InfeasibleError, which names the limits in conflict, if there is none."""
        self._programme.restrictions = {}
        try:
            return self._keeping_crests(self._descend(self._at_fixed_heads()))
        except CrestInfeasibility as error:
            raise self._conflict_at_crests(error.relaxed) from None

    def from_values(self, values: Mapping[str, Floats]) -> Solution:
        """A plan after a change of data, beginning on the tangents at an earlier one. Raises LinearInfeasibility."""
        self._programme.restrictions = {}
        return self._keeping_crests(self._descend_from(values))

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

    def _at_fixed_heads(self) -> Solution:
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

    def _descend_from(self, values: Mapping[str, Floats]) -> Solution:
        self._programme.linearise(values)
        return self._descend(self._linear.cheapest())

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

    def _keeping_crests(self, relaxed: Solution) -> Solution:
        """The cheapest plan that can be found in which no water passes a crest from below.

        `relaxed` may break that rule, so its cost is a lower bound. The regime from routing its water is tried first.
        """
        crests = self._model.crests
        self.crest_gap = 0.0
        if not crests.lakes_passed_from_below(relaxed, VERTEX_NOISE):
            return relaxed
        note("Water passes a crest from a lower lake, so it is held back until the lake is at the crest.")
        best = self._under(crests.routed_regime(relaxed, VERTEX_NOISE), relaxed)
        gap = best.cost - relaxed.cost if best else np.inf
        for _ in range(_MOST_REGIMES):
            if gap <= self._linear.share_of_cost(CREST_GAP, relaxed.cost):
                break
            self._programme.restrictions = {}
            self._programme.linearise((best or relaxed).values, with_tie_breaks=False)
            try:
                choice = cheapest_choice(self._programme, crests.disjunctions(), CREST_GAP, _MOST_NODES)
            except SolverError as error:
                note(f"Branch and bound found no regime for the crests: {error}.")
                break
            cut_count = len(self._linear.pool.cuts)
            found = self._under(choice.is_on.reshape(crests.shape), best or relaxed)
            best = min(filter(None, [best, found]), key=lambda solution: solution.cost, default=None)
            if best:
                gap = min(best.cost - relaxed.cost, best.cost - choice.lower_bound)
            if len(self._linear.pool.cuts) == cut_count:  # another search would see the same programme
                break
        if best is None:
            raise CrestInfeasibility(relaxed)
        self.crest_gap = max(gap, 0.0)
        return best

    def _under(self, regime: Regime, near: Solution) -> Solution | None:
        """The plan under a regime of the crests, or None if the limits cannot be kept under it."""
        self._programme.restrictions = self._model.crests.bounds(regime)
        with suppress(LinearInfeasibility):
            return self._descend_from(near.values)
        return None

    def _conflict_at_crests(self, relaxed: Solution) -> InfeasibleError:
        """Name the limits that conflict once the lakes hold back what this solution lets over their crests."""
        crests = self._model.crests
        names = ", ".join(f'"{name}"' for name in crests.lakes_passed_from_below(relaxed, VERTEX_NOISE))
        reason = (
            f"The limits could be kept if water left {names} from below the crest. A reservoir with no spill "
            "overflows only when it is full. If it has a gate, add a spill; or lower the spill's crest_hm3."
        )
        flow = self._model.water.flow_m3s
        self._programme.restrictions = {flow: crests.bounds(crests.routed_regime(relaxed, VERTEX_NOISE))[flow]}
        self._programme.linearise(relaxed.values)
        return ElasticPlan(self._linear, {}).diagnose(reason) or InfeasibleError(
            f"No feasible plan was found. {reason}"
        )
