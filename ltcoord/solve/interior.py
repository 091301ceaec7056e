"""The `exact` model of a large case, by IPOPT. Its time grows in step with the size, unlike the simplex method's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Bezier, Coverage
from ltcoord.formulation.crests import Regime
from ltcoord.nlp import Ipopt, NewBounds, Solution, Task, Variables, narrowed
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import ending_at_barrier, warm_start_at_barrier
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.method import Answer, Method
from ltcoord.solve.restart import Restart
from ltcoord.solve.tolerances import FAIR_BARRIER, FINE_BARRIER, NEAR_CUT_IN_LARGE_CASE, ROUGH_BARRIER, cost_basis

# Shares of the cost.
_SAME_PURCHASES = 1e-6
_FAR_FROM_ITS_AUDIT = 5e-4  # a solve that misses no cut and is further off has gone wrong
_CONFIRMED = 5e-5  # a re-plan that is this near to its lower bound is the optimum
_SMALL_CHANGE = 0.02

_WASTED_HYDRO = 1e-6  # of a mean interval's demand
_HEAD_ANCHOR = 1e-5  # outweighs the heads' curvature, for which IPOPT would factorise again and again
_AFRESH: Options = {"mu_strategy": "adaptive", "max_iter": 300}
# The errors at which IPOPT ends: in the constraints, and in the gradient.
_ROUGH_ERRORS = 1e-6, 1e-2
_FAIR_ERRORS = 1e-6, 1e-5
_FINE_ERRORS = 1e-9, 1e-5


class InteriorExact:
    """A model of its own, with the heads as they are and only the cuts that have mattered; and IPOPT's last point.

    A concave purchase cost would trap IPOPT. It is given the secant at first, and then the tangent at what the last
    audit bought, as the audits search those costs globally.
    """

    def __init__(self, linear: LinearEngine) -> None:
        system = linear.system
        self.linear = linear
        self.model = exact_model(linear.pool, cuts=linear.pool.first_cuts)
        self.solution = Solution.of(self.model.nlp, {"live_hm3": by_row(system.reservoirs.initial_live_hm3)}, {})
        self.regime: Regime | None = None  # of the crests. None lets water pass them at any level.
        self.cost_basis = system.scales.cost * len(system.time.intervals) / 3  # a guess, until an audit tells the cost
        self._barrier_reached = FAIR_BARRIER  # from which the next solve can go on
        self._tangent_gwh = self.model.trades.total_gwh.upper / 2
        self._perturbed: Solution | None = None

    def adopt(self, earlier: Restart) -> None:
        """Go on from where an earlier plan of the same load and plants ended, with its cuts."""
        by_cut = earlier.cuts()
        self.linear.model.coverage.extend(by_cut)
        self.model.coverage.extend(by_cut)
        last = earlier.solution(self.model)
        multipliers = last.all_multipliers | self.model.coverage.multipliers_by_block(by_cut)
        self.solution = Solution.of(self.model.nlp, last.values, multipliers)
        self.cost_basis = cost_basis(self.linear.system, last.cost)
        self._barrier_reached = FINE_BARRIER
        self._tangent_gwh = last[self.model.trades.total_gwh]

    def restart(self, audit: Solution) -> Restart:
        """What a later plan needs to go on from here."""
        if self._perturbed and self.buy_alike(self._perturbed, audit):
            return Restart.of(self.model, self._perturbed)
        return Restart.of(self.model, self.solution)

    def prepare_audit(self, solution: Solution) -> None:
        """Take this as the last point, and give the linear engine the cuts along its prices."""
        self.solution = solution
        dispatch = self.model.dispatch
        cuts = self.linear.pool.find_along_prices(solution.multipliers(dispatch.supply), dispatch.output(solution))
        self.linear.model.coverage.extend(cuts)

    def learn_from(self, audit: Solution, moves_tangent: bool = True) -> bool:
        """Take on the cuts that an audit comes near, or that the last point violates. Returns whether any was new."""
        linear = self.linear
        self.cost_basis = cost_basis(linear.system, audit.cost)
        if moves_tangent:
            self._tangent_gwh = audit[linear.model.trades.total_gwh]
        violated = linear.pool.find_violated(self.model.dispatch.output(self.solution))
        linear.model.coverage.extend(violated)
        near = linear.pool.tighter_than(NEAR_CUT_IN_LARGE_CASE, linear.model.dispatch.output(audit))
        return self.model.coverage.extend(near + violated)

    def buy_alike(self, own: Solution, audit: Solution, share: float = FAIR_BARRIER) -> bool:
        """Whether the concave costs of a solution are within this share of the cost of their tangents at an audit."""
        apart_gwh = own[self.model.trades.total_gwh] - audit[self.linear.model.trades.total_gwh]
        return bool(-(self.model.trades.curvature_per_gwh2 * apart_gwh**2).sum() <= share * self.cost_basis)

    def confirms(self, audit: Solution, perturbed: Solution, perturbations: NewBounds, earlier_cost: float) -> bool:
        """Whether a re-plan found the optimum. With only the earlier cuts, the perturbed solve is a relaxation.

        A concave cost keeps a search by the earlier optimum, which after a large change may not be the best.
        """
        is_tight = audit.cost - perturbed.cost_at_own_bounds(perturbations) <= _CONFIRMED * self.cost_basis
        has_moved = abs(audit.cost - earlier_cost) > _SMALL_CHANGE * self.cost_basis
        may_be_trapped = has_moved and self._tangent_gwh.size > 0
        return is_tight and self.buy_alike(perturbed, audit) and not may_be_trapped

    @contextmanager
    def perturbing(self, ipopt: Ipopt, perturbations: NewBounds) -> Iterator[Callable[[], Solution]]:
        """Begin on the optimum under slightly other bounds, so near to them that its multipliers are prices.

        Yields the call that gives that solution.
        """
        bounds = self._within_regime(self.model, perturbations)
        with ipopt.solving_aside(self.resumed(self._barrier_reached, FINE_BARRIER / 10, new_bounds=bounds)) as answer:

            def perturbed() -> Solution:
                self._perturbed = self._perturbed or answer()
                return self._perturbed

            yield perturbed

    def in_audited_model(self, perturbed: Solution, perturbations: NewBounds) -> Solution:
        """A perturbed solution in the linear engine's model, with multipliers only on the bounds that it reaches."""
        on_bounds = perturbed.with_active_multipliers(self._within_regime(self.model, perturbations))
        return Solution.of(self.linear.model.nlp, on_bounds.values, self.model.coverage.other_multipliers(on_bounds))

    def first_task(self) -> Task:
        """A rough solve from lakes that stay as they began."""
        options = ending_at_barrier(self._barrier(ROUGH_BARRIER), *_ROUGH_ERRORS) | _AFRESH
        return Task(self.model.nlp, self._values(), [options], anchors=_straightening_anchor(self.model))

    def resumed(
        self,
        first_barrier: float,
        last_barrier: float,
        multipliers: Mapping[str, Floats] | None = None,
        new_bounds: NewBounds | None = None,
    ) -> Task:
        """A solve from the last point and its multipliers; or, if that fails, from the point alone."""
        end = self._ending(last_barrier) | _AFRESH
        return Task(
            self.model.nlp,
            self._values(),
            [end | warm_start_at_barrier(self._barrier(first_barrier)), end],
            multipliers={**self.solution.all_multipliers, **(multipliers or {})},
            new_bounds=self._within_regime(self.model, new_bounds or {}),
            anchors=_anchors(self.model),
        )

    def task_for(self, model: Model[Bezier]) -> Task:
        """The solve of a model with fitted curves, from the last point and its multipliers."""
        dispatch = self.model.dispatch
        saving_per_gwh = self.solution.multipliers(dispatch.balance) - self.solution.multipliers(dispatch.supply)
        multipliers = self.model.coverage.other_multipliers(self.solution)
        multipliers |= model.coverage.multipliers(saving_per_gwh.clip(0))
        multipliers[dispatch.energy_gwh.name] = (-saving_per_gwh).clip(0)
        options = self._ending(FINE_BARRIER) | warm_start_at_barrier(self._barrier(FAIR_BARRIER)) | {"max_iter": 150}
        values = self._values() | model.coverage.start
        return Task(model.nlp, values, [options], multipliers, self._within_regime(model, {}), _anchors(model))

    def task_again(self, model: Model[Bezier], earlier: Solution) -> Task:
        """The solve of such a model from its own earlier point. If that takes long, the change was not a small one."""
        options = self._ending(FINE_BARRIER) | warm_start_at_barrier(self._barrier(FINE_BARRIER)) | {"max_iter": 60}
        values = earlier.values | {"total_gwh": self._tangent_gwh}
        bounds = self._within_regime(model, {})
        return Task(model.nlp, values, [options], earlier.all_multipliers, bounds, _anchors(model))

    def _values(self) -> dict[str, Floats]:
        return self.solution.values | {"total_gwh": self._tangent_gwh}

    def _within_regime(self, model: Model[Coverage], new_bounds: NewBounds) -> NewBounds:
        return new_bounds if self.regime is None else narrowed(new_bounds, model.crests.bounds(self.regime))

    def _barrier(self, share: float) -> float:
        """The barrier parameter that adds about this share of the cost."""
        return share * self.cost_basis / self.model.nlp.cost_scale / self.model.nlp.decision_count

    def _ending(self, share: float) -> Options:
        return ending_at_barrier(self._barrier(share), *(_FINE_ERRORS if share < FAIR_BARRIER else _FAIR_ERRORS))


class RoughMethod(Method):
    """One rough solve, whose water is run as if the first cuts were all."""

    coverage = "exact"

    def __init__(self, interior: InteriorExact) -> None:
        self._interior = interior

    def task(self) -> Task:
        return self._interior.first_task()

    def prepare_audit(self, solution: Solution) -> None:
        self._interior.prepare_audit(solution)

    def judge(self, solution: Solution, audit: Solution) -> Answer:
        self._interior.learn_from(audit)
        return Answer.as_audited(self._interior.linear.model, audit)


class SettlingMethod(Method):
    """Add cuts and solve again, down to a barrier, until the audit agrees to within what that barrier adds."""

    coverage = "exact"
    most_rounds = 25
    failure = f"the exact coverage still differed from its audit after {most_rounds} rounds."

    def __init__(
        self,
        interior: InteriorExact,
        first_barrier: float,
        barrier: float,
        multipliers: Mapping[str, Floats] | None = None,
    ) -> None:
        """The first round begins at its own barrier, with these multipliers in place of the last point's."""
        self._interior = interior
        self._next_barrier = first_barrier
        self._barrier = barrier
        self._multipliers = multipliers

    def task(self) -> Task:
        task = self._interior.resumed(self._next_barrier, self._barrier, self._multipliers)
        self._next_barrier = self._barrier
        self._multipliers = None
        return task

    def prepare_audit(self, solution: Solution) -> None:
        self._interior.prepare_audit(solution)

    def judge(self, solution: Solution, audit: Solution) -> Answer | None:
        interior = self._interior
        audited_model = interior.linear.model
        has_grown = interior.learn_from(audit)
        above = (audit.cost - solution.cost) / interior.cost_basis
        wasted_gwh = audit[audited_model.dispatch.curtailed_gwh] - solution[interior.model.dispatch.curtailed_gwh]
        is_final = self._barrier <= FINE_BARRIER
        wastes_hydro = is_final and wasted_gwh.max(initial=0) >= _WASTED_HYDRO * audited_model.system.scales.energy_gwh
        agrees = above <= self._barrier and not wastes_hydro
        has_every_cut = not has_grown and above <= _FAR_FROM_ITS_AUDIT
        if (agrees or has_every_cut) and interior.buy_alike(solution, audit, _SAME_PURCHASES):
            return Answer.as_audited(audited_model, audit)
        return None


def _straightening_anchor(model: Model[Coverage]) -> dict[Variables, ArrayLike]:
    """The anchor that turns each concave cost into its tangent at the start."""
    total = model.trades.total_gwh
    return {total: -model.trades.curvature_per_gwh2 * total.scale**2 / model.nlp.cost_scale}


def _anchors(model: Model[Coverage]) -> dict[Variables, ArrayLike]:
    return _straightening_anchor(model) | dict.fromkeys(model.water.variables, _HEAD_ANCHOR)
