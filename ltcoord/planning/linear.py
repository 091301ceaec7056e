"""The `exact` model as linear programmes. They find the starting point, prove infeasibility and audit every plan."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import InfeasibleError, SolverError
from ltcoord.model import Model, System, build
from ltcoord.model.coverage import Exact
from ltcoord.model.coverage.exact import first_cuts
from ltcoord.model.matrices import by_row
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, Solution, Variables
from ltcoord.nlp.problem import NewBounds
from ltcoord.planning import concave
from ltcoord.planning.conflicts import Elastic

_MOST_PASSES = 14
_SHRINK = 0.6  # of the limit on how far a pass may move the volumes
_MEMORY = 0.7  # the weight of the earlier rounds of cuts in the mean of their energies
_PATIENCE = 20  # rounds of cuts
_CONCAVE_GAP = 1e-6  # of the cost
_ROUGH = 1e-3  # likewise
_SETTLED = 3e-5  # a pass that changes the cost by less than this share is the last


class LinearModel:
    """One model and one simplex basis for all these solves, and every cut that they have found."""

    def __init__(self, system: System, branches: Sequence[Model[Exact]] = (), settled: float = _SETTLED) -> None:
        """`branches` share one programme and its water. They stand in place of the model at expected hydro."""
        self.system, self._branches = system, branches or [build(system, Exact(system, first_cuts(system)))]
        self.model, self._settled = self._branches[0], settled
        self.programme = LinearProgramme(self.model.nlp)
        self.concave_gap = 0.0  # by so much the last search among concave costs may have missed the cheapest

    def solve(self, new_bounds: NewBounds | None = None, held: Iterable[Variables] = ()) -> Solution:
        """Solve the programme as it is linearised, adding cuts until none is violated."""
        recent_gwh = None
        while True:
            solution = self.programme.solve(new_bounds, held)
            outputs = [branch.dispatch.output(solution) for branch in self._branches]
            energy_gwh = np.array([output.energy_gwh for output in outputs])
            if recent_gwh is not None:
                energy_gwh += _MEMORY * (recent_gwh - energy_gwh)
            grew = [
                branch.coverage.extend(branch.coverage.violated(output, None if recent_gwh is None else guide_gwh))
                for branch, output, guide_gwh in zip(self._branches, outputs, energy_gwh, strict=True)
            ]
            if not any(grew):
                return solution
            recent_gwh = energy_gwh

    def linearise_for_prices(self, audit: Solution) -> None:
        """With the ties broken first, the simplex method does not roam among equally cheap vertices."""
        self.programme.linearise(audit.values)
        self.solve_for_prices()
        self.programme.linearise(audit.values, with_tie_breaks=False)

    def solve_for_prices(self, new_bounds: NewBounds | None = None) -> Solution:
        """The same, but only while cuts raise the cost. Among plants whose energy is free, they can go on for ever."""
        exact, costs = self.model.coverage, []
        while True:
            solution = self.programme.solve(new_bounds)
            costs.append(solution.cost)
            nothing = 1e-12 * cost_basis(self.system, solution.cost)
            is_stuck = len(costs) > _PATIENCE and costs[-1] - costs[-_PATIENCE] < nothing
            if is_stuck or not exact.extend(exact.violated(self.model.dispatch.output(solution))):
                return solution

    def cheapest(self, new_bounds: NewBounds | None = None, held: Sequence[Variables] = ()) -> Solution:
        """The same, with concave purchase costs as they are."""
        return self._searched(self.solve, new_bounds, held)

    def audit(self, values: Mapping[str, Floats], new_bounds: NewBounds | None = None) -> Solution:
        """The cheapest exact dispatch and purchases, with the reservoirs run as in these values."""
        self.programme.linearise(values)
        return self.cheapest(new_bounds, self.model.water.variables)

    def rough_audit(self, values: Mapping[str, Floats], new_bounds: NewBounds | None = None) -> Solution:
        """The same, a little too cheap: it ends once a round of cuts adds next to nothing."""
        exact, dispatch, costs = self.model.coverage, self.model.dispatch, []
        self.programme.linearise(values)
        while True:
            solution = self._searched(self.programme.solve, new_bounds, self.model.water.variables)
            costs.append(solution.cost)
            if len(costs) > 2 and costs[-1] - costs[-2] < _ROUGH * cost_basis(self.system, solution.cost):
                return solution
            output = dispatch.output(solution)
            cuts = exact.violated(output) if costs[1:] else []
            cuts += exact.along_prices(solution.multipliers(dispatch.supply), output)
            exact.extend(cut for cut in cuts if not costs[1:] or cut.slack_gwh(output) < 0)

    def start(self) -> Solution:
        """An audited plan near a local optimum: fixed heads first, then the heads' tangents, in shrinking steps."""
        return self._descend(self._first_solution())

    def again(self, values: Mapping[str, Floats]) -> Solution:
        """The same after a change of bounds, beginning on the tangents at an earlier plan."""
        self.programme.linearise(values)
        return self._descend(self.cheapest())

    def _descend(self, solution: Solution) -> Solution:
        if not self.system.river.heads_vary:
            return solution
        try:
            for done in range(_MOST_PASSES):
                self.programme.linearise(solution.values)
                before, solution = solution, self.solve(self._near(solution.values, 0.5 * _SHRINK**done))
                # Two passes can agree by chance, both on tangents that promise too much. The audit tells.
                small = self._settled * cost_basis(self.system, solution.cost)
                if abs(before.cost - solution.cost) < small:
                    audit = self.audit(solution.values)
                    if audit.cost - solution.cost < small:
                        return audit
        except LinearInfeasibility:  # a tangent misled; IPOPT has the limits themselves
            pass
        try:
            return self.audit(solution.values)
        except LinearInfeasibility:
            return solution

    def _searched(
        self,
        solve: Callable[[NewBounds | None, Sequence[Variables]], Solution],
        new_bounds: NewBounds | None,
        held: Sequence[Variables],
    ) -> Solution:
        if len(self._branches) > 1 or not self.model.trades.curvature_per_gwh2.size:
            return solve(new_bounds, held)
        solution, self.concave_gap = concave.search(
            lambda box: solve({**(new_bounds or {}), **box}, held),
            self.programme,
            self.model.trades,
            lambda cost: _CONCAVE_GAP * cost_basis(self.system, cost),
        )
        return solution

    def _first_solution(self) -> Solution:
        """At fixed heads. Limits that depend on the head enter a proof of infeasibility at their most favourable."""
        river, generator = self.system.river, self.model.hydro.generator_limit.block
        lowest_mw = np.where(by_row(river.head_is_least_when_empty), generator.upper, np.inf)
        attempts = [
            (river.initial_live_hm3, generator.upper),
            (0 * river.room_hm3, lowest_mw),
            (river.room_hm3, lowest_mw + np.inf),
        ]
        for number, (live_hm3, most_mw) in enumerate(attempts):
            self.programme.linearise({"live_hm3": by_row(live_hm3)})
            try:
                return self.cheapest({generator: (generator.lower, most_mw)})
            except LinearInfeasibility as error:
                proof = error.proof
            needs_energy = proof and any(share.savings(proof).any() for share in self.model.dispatch.limits)
            if not river.heads_vary or (number == 1 and not needs_energy):
                break
        verdict = Elastic(self, {generator: (generator.lower, most_mw)}).verdict()
        raise verdict or SolverError("HiGHS found no first plan, though no limit stands in the way.")

    def conflict_at_real_heads(self) -> InfeasibleError | None:
        """After a solver's failure: whether the limits still conflict at the heads that suit them best."""
        values = {"live_hm3": by_row(self.system.river.initial_live_hm3)}
        for done in range(_MOST_PASSES // 2):
            self.programme.linearise(values)
            elastic = Elastic(self, self._near(values, 0.5 * _SHRINK**done) if done > 1 else {})
            values = elastic.solve(elastic.figures, {})[0].values
        self.programme.linearise(values)
        caveat = "This conflict depends on the heads, so it was found by a local search and is not proved."
        return Elastic(self, {}).verdict(caveat)

    def _near(self, values: Mapping[str, Floats], reach: float) -> NewBounds:
        """Bounds that move no volume by more than this share of its range."""
        live = self.model.water.live_hm3
        volume_hm3, step_hm3 = values[live.name], reach * np.minimum(live.upper, 2 * live.scale)
        return {live: (np.maximum(volume_hm3 - step_hm3, 0), np.minimum(volume_hm3 + step_hm3, live.upper))}


def cost_basis(system: System, cost: float) -> float:
    """What a difference in cost is measured against. Water can make the cost itself 0, so it has a floor."""
    return max(abs(cost), 1e-3 * system.cost_scale * len(system.intervals))
