"""The linear engine: the `exact` model on its tangents, by the simplex method. It starts, audits and prices plans."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ltcoord.arrays import Floats
from ltcoord.formulation import Model, Scenarios, build
from ltcoord.formulation.coverage import CutPool, Exact
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.nlp import LinearProgramme, NewBounds, Solution, Variables
from ltcoord.solve import concave
from ltcoord.solve.cut_loop import Roughly, UntilNoneIsViolated, WhileTheCostRises, solve_with_cuts
from ltcoord.solve.tolerances import CONCAVE_GAP, VERTEX_NOISE, cost_basis
from ltcoord.system import Window

LARGE = 4000  # variables. With more, the simplex method is too slow for more than audits.
_TRICKLE = 1e-4  # of a flow's scale: well above what a perturbation for a price adds


def exact_model(
    pool: CutPool,
    window: Window | None = None,
    scenarios: Scenarios | None = None,
    cuts: Iterable[Cut] | None = None,
    has_other_burns: bool = False,
) -> Model[Exact]:
    """The `exact` model. By default: the whole horizon, at expected hydro, with all the pool's cuts.

    A large model takes only the first cuts by default. The others would slow it more than finding its own does.
    """
    system = pool.system
    coverage = partial(Exact, pool=pool, cuts=pool.first_cuts if cuts is None else list(cuts))
    scenarios = scenarios or Scenarios.at_expected_hydro(system)
    model = build(system, window or system.time.horizon, scenarios, coverage, has_other_burns)
    if cuts is None and model.nlp.decision_count <= LARGE:
        inherited = pool.cuts
        for operation in model.operations:
            operation.coverage.extend(inherited)
    return model


def branch_of(model: Model[Exact]) -> Model[Exact]:
    """A model with the same blocks. What either gains later is unknown to the other."""
    nlp = model.nlp.branch()
    operations = [replace(each, coverage=each.coverage.in_branch(nlp)) for each in model.operations]
    return replace(model, nlp=nlp, operations=operations)


class LinearEngine:
    """One model and one simplex basis, for any number of solves. The model gains the cuts that they find."""

    def __init__(self, model: Model[Exact]) -> None:
        self.model = model
        self.system = model.system
        self.pool = model.coverage.pool
        self.programme = LinearProgramme(model.nlp)
        self.is_large = model.nlp.decision_count > LARGE
        self._as_built = branch_of(model)
        self.cost_before_window = 0.0  # tolerances are shares of the whole horizon's cost
        self.concave_gap = 0.0  # by so much the last search among concave costs may have missed the cheapest

    def fresh_model(self) -> Model[Exact]:
        """A branch of the model without the cuts that the engine has found."""
        return branch_of(self._as_built)

    def share_of_cost(self, share: float, cost: float) -> float:
        """A tolerance in money, where the window costs so much."""
        return share * cost_basis(self.system, self.cost_before_window + cost)

    def solve(self, new_bounds: NewBounds | None = None, held: Sequence[Variables] = ()) -> Solution:
        """Solve the programme as it is linearised, adding cuts until none is violated."""
        return solve_with_cuts(partial(self.programme.solve, new_bounds, held), UntilNoneIsViolated(self.model))

    def cheapest(self, new_bounds: NewBounds | None = None, held: Sequence[Variables] = ()) -> Solution:
        """`solve`, with the concave purchase costs as they are and not on a tangent."""
        return self._over_concave_costs(self.solve, new_bounds, held)

    def audit(self, values: Mapping[str, Floats], new_bounds: NewBounds | None = None) -> Solution:
        """The cheapest exact dispatch and purchases, with the rivers run as in these values."""
        self.programme.linearise(values)
        return self.cheapest(new_bounds, self.model.water.variables)

    def expect_prices(self, solution: Solution) -> None:
        """Add the cuts that an audit of another programme's solution will need if the plants' prices are right."""
        for operation in self.model.operations:
            dispatch = operation.dispatch
            price = solution.multipliers(dispatch.supply)
            operation.coverage.extend(self.pool.find_along_prices(price, dispatch.output(solution)))

    def rough_audit(self, values: Mapping[str, Floats], new_bounds: NewBounds | None = None) -> Solution:
        """An audit whose search for cuts ends early, so that its cost is a little too low.

        It is for water unlike that of the other audits, whose cuts would only slow it. So it has a model of its own.
        """
        own = LinearEngine(self.fresh_model())
        own.programme.linearise(values)
        solve = partial(own._over_concave_costs, own.programme.solve, new_bounds, self.model.water.variables)
        return solve_with_cuts(solve, Roughly(own.model))

    def linearise_for_prices(self, audit: Solution) -> None:
        """Linearise at a plan, without tie-breaks. They are used once first, or the simplex method would roam."""
        self.programme.restrictions = self.model.crests.bounds_for_prices(audit, VERTEX_NOISE, _TRICKLE)
        self.programme.linearise(audit.values)
        self.solve_for_prices()
        self.programme.linearise(audit.values, with_tie_breaks=False)

    def solve_for_prices(self, new_bounds: NewBounds | None = None) -> Solution:
        """Solve the programme as it is linearised, adding cuts only while they raise the cost."""
        return solve_with_cuts(partial(self.programme.solve, new_bounds), WhileTheCostRises(self.model))

    def _over_concave_costs(
        self,
        solve: Callable[[NewBounds | None, Sequence[Variables]], Solution],
        new_bounds: NewBounds | None,
        held: Sequence[Variables],
    ) -> Solution:
        """Search the concave costs globally. With several scenarios they stay on their tangents."""
        if len(self.model.operations) > 1 or not self.model.trades.curvature_per_gwh2.size:
            return solve(new_bounds, held)
        solution, self.concave_gap = concave.search(
            lambda box: solve({**(new_bounds or {}), **box}, held),
            self.programme,
            self.model.trades,
            partial(self.share_of_cost, CONCAVE_GAP),
        )
        return solution
