"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ltcoord.arrays import Indices
from ltcoord.nlp import Ipopt, Solution
from ltcoord.shortterm.model import Model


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

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        objective = self.solution.cost
        return max(objective - self.lower_bound, 0) / max(abs(objective), 1e-3 * self.model.system.cost_scale)
