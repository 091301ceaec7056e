"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ltcoord.arrays import Indices
from ltcoord.nlp import Ipopt, Solution
from ltcoord.shortterm.formulation import Model


@dataclass(frozen=True)
class Options:
    ipopt: Ipopt
    gap: float
    stop: Callable[[], bool]
    say: Callable[[str], None]
    verbose: bool = False


@dataclass(frozen=True)
class Answer:
    commitment: Indices
    model: Model  # the exact one
    solution: Solution
    lower_bound: float | None = None  # on the objective
    was_stopped: bool = False
    steps: list[dict[str, float]] = field(default_factory=list)  # the rows of iterations.csv
    warnings: list[str] = field(default_factory=list)
    linear_bound: float | None = None  # likewise, in a model that is linear in the heads. It proves nothing.

    @property
    def gap(self) -> float | None:
        return self._above(self.lower_bound)

    @property
    def linear_gap(self) -> float | None:
        return self._above(self.linear_bound)

    def _above(self, bound: float | None) -> float | None:
        return None if bound is None else max(self.solution.cost - bound, 0) / self._size

    @cached_property
    def _size(self) -> float:
        """The objective, or the worth of the water used if that is more."""
        system = self.model.system
        water = self.solution.value(self.model.water.value_used).item() + system.inflow_worth
        return max(abs(self.solution.cost), water, 1e-3 * system.cost_scale)
