"""The `exact` model of a large case, by IPOPT. Its time grows in step with the size, unlike the simplex method's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.model import Model
from ltcoord.model.coverage import Bezier, Coverage
from ltcoord.model.coverage.cuts import Cut
from ltcoord.model.matrices import by_row
from ltcoord.nlp import Ipopt, NewBounds, Solution, Task, Variables
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import down_to, resumed_at
from ltcoord.planning.linear import LinearModel, cost_basis
from ltcoord.planning.restart import Restart
from ltcoord.planning.stages import Stages

# What the barrier adds, as a share of the cost.
ROUGH, FAIR, FINE = 3e-4, 2e-5, 2e-6

_MOST_ROUNDS = 25
_SAME_PURCHASES, _FAR_APART = 1e-6, 5e-4  # shares of the cost
_CONFIRMED, _SMALL_CHANGE = 5e-5, 0.02  # likewise
_HEAD_ANCHOR = 1e-5  # outweighs the heads' curvature, for which IPOPT would factorise again and again
_NEAR = 1e-4  # a cut with less slack than this share of a mean interval's demand joins IPOPT's model
_AFRESH: Options = {"mu_strategy": "adaptive", "max_iter": 300}


class InteriorModel:
    """The linear model's programme with its heads as they are, and with only the cuts that have mattered.

    A concave purchase cost would trap IPOPT. It is given the secant at first, and then the tangent at what the last
    audit bought, as the audits search those costs globally.
    """

    def __init__(
        self, linear: LinearModel, ipopt: Ipopt, stages: Stages, audit: Callable[[Solution], Solution]
    ) -> None:
        self._linear, self._model, self._ipopt, self._stages, self._audit = linear, linear.model, ipopt, stages, audit
        self._chosen: set[Cut] = set(next(iter(linear.model.coverage.blocks.values())))
        self._basis = linear.system.cost_scale * len(linear.system.intervals) / 3  # until an audit tells the cost
        self._tangent_gwh = linear.model.trades.total_gwh.upper / 2
        self._share = FAIR  # of the barrier, where the last solve is fit to go on from
        self._nudged: Solution | None = None
        self._earlier_cost = 0.0

    def adopt(self, earlier: Restart) -> None:
        """Go on from where an earlier plan of the same load and plants ended, with its cuts."""
        pool, nlp, by_cut = self._model.coverage, self._model.nlp, earlier.cuts()
        pool.extend(by_cut)
        self._chosen.update(by_cut)
        last = earlier.solution(self._model)
        self.solution = Solution.of(nlp, last.values, last.all_multipliers | pool.multipliers_by_block(by_cut))
        self._earlier_cost = earlier.cost
        self._basis, self._share = cost_basis(self._linear.system, last.cost), FINE
        self._tangent_gwh = last[self._model.trades.total_gwh]

    def start(self, earlier: Restart | None) -> Solution:
        """An audited plan near a local optimum."""
        if earlier:
            self.solution, middle_gwh = earlier.solution(self._model), self._tangent_gwh
            audit = self._audited()
            cuts = {block.name: audit.multipliers(block) for block in self._model.coverage.blocks}
            self._tangent_gwh = middle_gwh  # or the earlier plan's water would argue for the earlier purchases
            self._solve(self._resumed(ROUGH / 3, FAIR, cuts))
        else:
            self.rough()
            self._solve(self._resumed(ROUGH, FAIR))
        return self.settle(FAIR)

    def rough(self) -> Solution:
        """An audited plan, whose water is run as if the first cuts were all."""
        model, options = self._model, down_to(self._barrier(ROUGH), 1e-6, 1e-2) | _AFRESH
        values = {"live_hm3": by_row(model.system.river.initial_live_hm3), "total_gwh": self._tangent_gwh}
        self._solve(Task(model.nlp, values, [options], anchors=_straightened(model)))
        return self._audited()

    def settle(self, share: float, to_the_end: bool = False) -> Solution:
        """Add cuts and solve again until the audit agrees. If it is `to_the_end`, no hydro may be wasted either."""
        curtailed, scale_gwh = self._model.dispatch.curtailed_gwh, self._linear.system.energy_scale_gwh
        if to_the_end:
            self._solve(self._resumed(self._share, share))
        for _ in range(_MOST_ROUNDS):
            known, audit = len(self._chosen), self._audited()
            wasted_gwh = (audit[curtailed] - self.solution[curtailed]).max(initial=0) * to_the_end
            above = (audit.cost - self.solution.cost) / self._basis
            agrees = above <= share and wasted_gwh < 1e-6 * scale_gwh
            has_every_cut = len(self._chosen) == known and above <= _FAR_APART
            if (agrees or has_every_cut) and self.buy_alike(self.solution, audit, _SAME_PURCHASES):
                return audit
            self._solve(self._resumed(share, share))
        raise SolverError(f"the exact coverage still differed from its audit after {_MOST_ROUNDS} rounds.")

    def buy_alike(self, one: Solution, other: Solution, share: float = FAIR) -> bool:
        """Whether the concave costs of the one lie within this share of the cost from their tangents at the other."""
        trades = self._model.trades
        apart_gwh = one[trades.total_gwh] - other[trades.total_gwh]
        return bool(-(trades.curvature_per_gwh2 * apart_gwh**2).sum() <= share * self._basis)

    @contextmanager
    def nudging(self, new_bounds: NewBounds) -> Iterator[Callable[[], Solution]]:
        """Begin on the optimum with slightly other bounds, so near to them that its multipliers are prices."""
        with self._ipopt.solving_aside(self._resumed(self._share, FINE / 10, new_bounds=new_bounds)) as answer:

            def nudged() -> Solution:
                self._nudged = self._nudged or answer()
                return self._nudged

            yield nudged

    def confirms(self, audit: Solution, nudged: Solution, new_bounds: NewBounds) -> bool:
        """Whether an adopted search found the optimum. With only the earlier cuts, the nudged solve is a relaxation.

        A concave cost keeps a search by the earlier optimum, which after a large change may not be the best.
        """
        is_tight = audit.cost - nudged.cost_without(new_bounds) <= _CONFIRMED * self._basis
        has_moved = abs(audit.cost - self._earlier_cost) > _SMALL_CHANGE * self._basis
        return is_tight and self.buy_alike(nudged, audit) and not (has_moved and self._tangent_gwh.size)

    def restart(self, audit: Solution) -> Restart:
        last = self._nudged if self._nudged and self.buy_alike(self._nudged, audit) else self.solution
        return Restart.of(self._model, last, (cut for cut in self._model.coverage.cuts if cut in self._chosen))

    def task(self, model: Model[Bezier]) -> Task:
        """Another model of the system, from this one's point and multipliers."""
        bezier, dispatch = model.coverage, self._model.dispatch
        price_per_gwh = self.solution.multipliers(dispatch.balance) - self.solution.multipliers(dispatch.supply)
        multipliers = self._model.coverage.other_multipliers(self.solution) | bezier.multipliers(price_per_gwh.clip(0))
        multipliers[dispatch.energy_gwh.name] = (-price_per_gwh).clip(0)
        end = self._end(FINE) | resumed_at(self._barrier(FAIR)) | {"max_iter": 150}
        return Task(model.nlp, self._values() | bezier.start, [end], multipliers, anchors=_anchors(model))

    def task_again(self, model: Model[Bezier], earlier: Solution) -> Task:
        """The same, from its own earlier point. If that takes long, the change was not a small one."""
        end = self._end(FINE) | resumed_at(self._barrier(FINE)) | {"max_iter": 60}
        values = earlier.values | {"total_gwh": self._tangent_gwh}
        return Task(model.nlp, values, [end], earlier.all_multipliers, anchors=_anchors(model))

    def _values(self) -> dict[str, Floats]:
        return self.solution.values | {"total_gwh": self._tangent_gwh}

    def _barrier(self, share: float) -> float:
        return share * self._basis / self._model.nlp.cost_scale / self._model.nlp.variable_count

    def _end(self, share: float) -> Options:
        return down_to(self._barrier(share), 1e-9 if share < FAIR else 1e-6, 1e-5)

    def _resumed(
        self,
        first_share: float,
        last_share: float,
        multipliers: Mapping[str, Floats] | None = None,
        new_bounds: NewBounds | None = None,
    ) -> Task:
        """From the last point and its multipliers; or, if that fails, from the point alone."""
        end = self._end(last_share) | _AFRESH
        return Task(
            self._model.nlp,
            self._values(),
            [end | resumed_at(self._barrier(first_share)), end],
            {**self.solution.all_multipliers, **(multipliers or {})},
            {**self._model.coverage.only(self._chosen), **(new_bounds or {})},
            _anchors(self._model),
        )

    def _solve(self, task: Task) -> None:
        self.solution = self._stages.solve(self._ipopt, task, "exact")

    def _audited(self) -> Solution:
        """The cuts that the audit's dispatch comes near, or that IPOPT's passes, are chosen from now on."""
        pool, output = self._model.coverage, self._model.dispatch.output
        pool.extend(pool.along_prices(self.solution.multipliers(self._model.dispatch.supply), output(self.solution)))
        audit = self._audit(self.solution)
        self._basis = cost_basis(self._linear.system, audit.cost)
        self._tangent_gwh = audit[self._model.trades.total_gwh]
        pool.extend(violated := pool.violated(output(self.solution)))
        self._chosen.update(pool.tighter_than(_NEAR, output(audit)), violated)
        return audit


def _straightened(model: Model[Coverage]) -> dict[Variables, ArrayLike]:
    """The anchor that turns each concave cost into its tangent at the start."""
    total = model.trades.total_gwh
    return {total: -model.trades.curvature_per_gwh2 * total.scale**2 / model.nlp.cost_scale}


def _anchors(model: Model[Coverage]) -> dict[Variables, ArrayLike]:
    return _straightened(model) | dict.fromkeys(model.water.variables, _HEAD_ANCHOR)
