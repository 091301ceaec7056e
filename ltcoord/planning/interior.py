"""The `exact` model of a large case, by IPOPT. Its time grows in step with the size, unlike the simplex method's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.model import Model
from ltcoord.model.coverage import Bezier
from ltcoord.model.coverage.cuts import Cut
from ltcoord.model.matrices import by_row
from ltcoord.nlp import Block, Ipopt, NewBounds, Solution, Task
from ltcoord.nlp.bindings import Options
from ltcoord.nlp.ipopt import down_to, resumed_at
from ltcoord.planning.linear import LinearModel, cost_basis
from ltcoord.planning.restart import Restart
from ltcoord.planning.stages import Stages

# What the barrier adds, as a share of the cost.
ROUGH, FAIR, FINE = 3e-4, 2e-5, 2e-6

_MOST_ROUNDS = 25
ANCHOR = 1e-5  # outweighs the heads' curvature, for which IPOPT would factorise again and again
_NEAR = 1e-4  # a cut with less slack than this share of a mean interval's demand joins IPOPT's model
_AFRESH: Options = {"mu_strategy": "adaptive", "max_iter": 300}


class InteriorModel:
    """The linear model's programme with its heads as they are, and with only the cuts that have mattered."""

    def __init__(
        self, linear: LinearModel, ipopt: Ipopt, stages: Stages, audit: Callable[[Solution], Solution]
    ) -> None:
        self._linear, self._model, self._ipopt, self._stages, self._audit = linear, linear.model, ipopt, stages, audit
        self._chosen: set[Cut] = set(linear.model.coverage.cuts)
        self._basis = linear.system.cost_scale * len(linear.system.intervals) / 3  # until an audit tells the cost

    def start(self, earlier: Restart | None) -> Solution:
        """An audited plan near a local optimum."""
        model = self._model
        if earlier:
            self.solution = earlier.as_solution(model.nlp)
            audit = self._audited()
            cuts = {block.name: audit.multipliers(block) for block in model.coverage.blocks}
            self._solve(self._resumed(ROUGH / 3, FAIR, cuts))
        else:
            self.rough()
            self._solve(self._resumed(ROUGH, FAIR))
        return self.settle(FAIR)

    def rough(self) -> Solution:
        """An audited plan, whose water is run as if the first cuts were all."""
        values = {"live_hm3": by_row(self._model.system.river.initial_live_hm3)}
        self._solve(Task(self._model.nlp, values, [down_to(self.barrier(ROUGH), 1e-6, 1e-2) | _AFRESH]))
        return self._audited()

    def settle(self, share: float, to_the_end: bool = False) -> Solution:
        """Add cuts and solve again until the audit agrees. If it is `to_the_end`, no hydro may be wasted either."""
        curtailed, scale_gwh = self._model.dispatch.curtailed_gwh, self._linear.system.energy_scale_gwh
        if to_the_end:
            self._solve(self._resumed(FAIR, share))
        for _ in range(_MOST_ROUNDS):
            known, audit = len(self._chosen), self._audited()
            wasted_gwh = (audit[curtailed] - self.solution[curtailed]).max(initial=0) * to_the_end
            agrees = audit.cost - self.solution.cost <= share * self._basis and wasted_gwh < 1e-6 * scale_gwh
            if agrees or len(self._chosen) == known:
                return audit
            self._solve(self._resumed(share, share))
        raise SolverError(f"the exact coverage still found violated inequalities after {_MOST_ROUNDS} rounds.")

    @contextmanager
    def nudging(self, new_bounds: NewBounds) -> Iterator[Callable[[], Solution]]:
        """Begin on the optimum with slightly other bounds, so near to them that its multipliers are prices."""
        with self._ipopt.solving_aside(self._resumed(FAIR, FINE / 10, new_bounds=new_bounds)) as answer:
            yield lambda: answer().on_its_bounds(new_bounds)

    @property
    def restart(self) -> Restart:
        return Restart.of(self.solution.values, self._own_multipliers())

    def task(self, model: Model[Bezier]) -> Task:
        """Another model of the system, from this one's point and multipliers."""
        bezier, dispatch = model.coverage, self._model.dispatch
        price_per_gwh = self.solution.multipliers(dispatch.balance) - self.solution.multipliers(dispatch.supply)
        multipliers = self._own_multipliers() | bezier.multipliers(price_per_gwh.clip(0))
        multipliers[dispatch.energy_gwh.name] = (-price_per_gwh).clip(0)
        anchors = dict.fromkeys(model.water.variables, ANCHOR)
        return Task(
            model.nlp,
            self.solution.values | bezier.start,
            self.strategies(FAIR, FINE)[:1],
            multipliers,
            anchors=anchors,
        )

    def _own_multipliers(self) -> dict[str, Floats]:
        """Without the cuts', whose names another model gives to other rows."""
        names = {block.name for block in self._model.coverage.blocks}
        return {name: each for name, each in self.solution.all_multipliers.items() if name not in names}

    def barrier(self, share: float) -> float:
        return share * self._basis / self._model.nlp.cost_scale / self._model.nlp.variable_count

    def strategies(self, first_share: float, last_share: float) -> list[Options]:
        """From a point and its multipliers; or, if that fails, from the point alone."""
        end = down_to(self.barrier(last_share), 1e-9 if last_share < FAIR else 1e-6, 1e-5)
        return [end | resumed_at(self.barrier(first_share)) | {"max_iter": 150}, end | _AFRESH]

    def _resumed(
        self,
        first_share: float,
        last_share: float,
        multipliers: Mapping[str, Floats] | None = None,
        new_bounds: NewBounds | None = None,
    ) -> Task:
        return Task(
            self._model.nlp,
            self.solution.values,
            [options | _AFRESH for options in self.strategies(first_share, last_share)],
            {**self.solution.all_multipliers, **(multipliers or {})},
            {**self._bounds(), **(new_bounds or {})},
            dict.fromkeys(self._model.water.variables, ANCHOR),
        )

    def _solve(self, task: Task) -> None:
        self.solution = self._stages.solve(self._ipopt, task, "exact")

    def _audited(self) -> Solution:
        """The cuts that the audit's dispatch comes near, or that IPOPT's passes, are chosen from now on."""
        pool, output = self._model.coverage, self._model.dispatch.output
        pool.extend(pool.along_prices(self.solution.multipliers(self._model.dispatch.supply), output(self.solution)))
        audit = self._audit(self.solution)
        self._basis = cost_basis(self._linear.system, audit.cost)
        pool.extend(violated := pool.violated(output(self.solution)))
        self._chosen.update(pool.tighter_than(_NEAR, output(audit)), violated)
        return audit

    def _bounds(self) -> dict[Block, tuple[Floats, Floats]]:
        return self._model.coverage.only(self._chosen)
