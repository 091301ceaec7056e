"""A local optimum of the `exact` model, in which water passes no crest from below."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import InfeasibleError, SolverError
from ltcoord.formulation.crests import Regime
from ltcoord.log import note
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.nlp.disjunctions import cheapest_choice
from ltcoord.solve.elastic_plan import ElasticPlan
from ltcoord.solve.interior import InteriorRoute
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.restart import Restart
from ltcoord.solve.route import Route
from ltcoord.solve.simplex import SimplexRoute
from ltcoord.solve.tolerances import CREST_GAP, TANGENTS_SETTLED

_MOST_REGIMES = 4  # that branch and bound may propose
_MOST_NODES = 300  # in each of its searches


class CrestInfeasibility(LinearInfeasibility):
    """The limits can be kept only by water that passes a crest from a lower lake, as in this solution."""

    def __init__(self, relaxed: Solution) -> None:
        super().__init__()
        self.relaxed = relaxed


class Descent:
    """Finds audited plans near a local optimum, by the route that is quicker at the model's size."""

    def __init__(
        self,
        linear: LinearEngine,
        settled: float = TANGENTS_SETTLED,
        *,
        is_final: bool = True,
        watch: Callable[[Solution], None] | None = None,
    ) -> None:
        """`settled` is for the simplex route; `is_final` and `watch` are for the interior one."""
        self._linear = linear
        self._model = linear.model
        self._programme = linear.programme
        self.simplex = SimplexRoute(linear, settled)
        self.route: Route = InteriorRoute(linear, self.simplex, watch, is_final) if linear.is_large else self.simplex
        self.crest_gap = 0.0  # by so much the last search among the crests' regimes may have missed the cheapest

    def from_fixed_heads(self, earlier: Restart | None = None) -> Solution:
        """A plan from nothing, or with an earlier plan's last point as a hint.

        Raises InfeasibleError, which names the limits in conflict, if there is none.
        """
        self._programme.restrictions = {}
        try:
            return self._keeping_crests(self.route.from_nothing(earlier))
        except CrestInfeasibility as error:
            raise self._conflict_at_crests(error.relaxed) from None

    def from_values(self, values: Mapping[str, Floats]) -> Solution:
        """A plan after a change of data, beginning on the tangents at an earlier one. Raises LinearInfeasibility."""
        self._programme.restrictions = {}
        return self._keeping_crests(self.route.from_values(values))

    def _keeping_crests(self, relaxed: Solution) -> Solution:
        """The cheapest plan that can be found in which no water passes a crest from below.

        `relaxed` may break that rule, so its cost is a lower bound. The regime from routing its water is tried first.
        """
        crests = self._model.crests
        self.crest_gap = 0.0
        left_to_ipopt = 0.0 if self.route.holds_water else self.route.noise
        if not crests.lakes_passed_from_below(relaxed, left_to_ipopt):
            return relaxed
        note("Water passes a crest from a lower lake, so it is held back until the lake is at the crest.")
        best = self._under(crests.routed_regime(relaxed, self.route.noise), relaxed)
        gap = best.cost - relaxed.cost if best else np.inf
        for _ in range(_MOST_REGIMES):
            if gap <= self._linear.share_of_cost(CREST_GAP, relaxed.cost) or not self.route.can_branch:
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
            return self.route.from_values(near.values)
        return None

    def _conflict_at_crests(self, relaxed: Solution) -> InfeasibleError:
        """Name the limits that conflict once the lakes hold back what this solution lets over their crests."""
        crests = self._model.crests
        names = ", ".join(f'"{name}"' for name in crests.lakes_passed_from_below(relaxed, self.route.noise))
        reason = (
            f"The limits could be kept if water left {names} from below the crest. A reservoir with no spill "
            "overflows only when it is full. If it has a gate, add a spill; or lower the spill's crest_hm3."
        )
        flow = self._model.water.flow_m3s
        self._programme.restrictions = {flow: crests.bounds(crests.routed_regime(relaxed, self.route.noise))[flow]}
        self._programme.linearise(relaxed.values)
        return ElasticPlan(self._linear, {}).diagnose(reason) or InfeasibleError(
            f"No feasible plan was found. {reason}"
        )
