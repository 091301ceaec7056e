"""The one loop of cuts: solve a linear programme, add the cuts that its solution violates, and solve again."""

from collections.abc import Callable
from itertools import compress
from typing import Protocol

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Exact
from ltcoord.formulation.coverage.cuts import slacks_gwh
from ltcoord.nlp import Solution
from ltcoord.solve.tolerances import NO_GAIN, ROUGH_AUDIT, cost_basis

_MEMORY = 0.7  # the weight of the earlier rounds in the mean of their energies
_LARGE_FLEET = 150  # plants. With so many, the cuts along their prices halve the rounds.
_PATIENCE = 20  # rounds


class CutSearch(Protocol):
    """How far one run of the loop looks for cuts."""

    def add_cuts(self, solution: Solution) -> bool:
        """Add cuts to the model. Returns whether it is to be solved again."""


def solve_with_cuts(solve: Callable[[], Solution], search: CutSearch) -> Solution:
    while True:
        solution = solve()
        if not search.add_cuts(solution):
            return solution


class UntilNoneIsViolated:
    """The full search, in every scenario. Solutions swing from round to round, so a mean of them guides it."""

    def __init__(self, model: Model[Exact]) -> None:
        self._model = model
        self._mean_gwh: dict[int, Floats] = {}  # by scenario

    def add_cuts(self, solution: Solution) -> bool:
        has_grown = False
        for scenario, operation in enumerate(self._model.operations):
            output = operation.dispatch.output(solution)
            guide_gwh = None
            if scenario in self._mean_gwh:
                guide_gwh = output.energy_gwh + _MEMORY * (self._mean_gwh[scenario] - output.energy_gwh)
            self._mean_gwh[scenario] = output.energy_gwh if guide_gwh is None else guide_gwh
            pool = operation.coverage.pool
            price = solution.multipliers(operation.dispatch.supply)
            cuts = pool.find_violated(output, guide_gwh, price)
            if len(output.energy_gwh) >= _LARGE_FLEET:
                cuts = pool.find_along_prices(price, output, only={cut.interval for cut in cuts}) + cuts
            has_grown |= operation.coverage.extend(cuts)
        return has_grown


class WhileTheCostRises:
    """Enough for prices. Among plants whose energy is free, cuts can go on for ever and change no multiplier."""

    def __init__(self, model: Model[Exact]) -> None:
        self._model = model
        self._costs: list[float] = []

    def add_cuts(self, solution: Solution) -> bool:
        self._costs.append(solution.cost)
        least_gain = NO_GAIN * cost_basis(self._model.system, solution.cost)
        if len(self._costs) > _PATIENCE and self._costs[-1] - self._costs[-_PATIENCE] < least_gain:
            return False
        exact = self._model.coverage
        dispatch = self._model.dispatch
        return exact.extend(
            exact.pool.find_violated(dispatch.output(solution), price=solution.multipliers(dispatch.supply))
        )


class Roughly:
    """Mostly the cuts along the plants' prices, until a round adds next to nothing. The cost comes out a little low."""

    def __init__(self, model: Model[Exact]) -> None:
        self._model = model
        self._costs: list[float] = []

    def add_cuts(self, solution: Solution) -> bool:
        self._costs.append(solution.cost)
        least_gain = ROUGH_AUDIT * cost_basis(self._model.system, solution.cost)
        if len(self._costs) > 2 and self._costs[-1] - self._costs[-2] < least_gain:
            return False
        exact = self._model.coverage
        output = self._model.dispatch.output(solution)
        price = solution.multipliers(self._model.dispatch.supply)
        cuts = exact.pool.find_along_prices(price, output)
        if len(self._costs) > 1:
            cuts = exact.pool.find_violated(output, price=price) + list(compress(cuts, slacks_gwh(cuts, output) < 0))
        exact.extend(cuts)
        return True
