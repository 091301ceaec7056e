"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ltcoord.arrays import Indices
from ltcoord.nlp import Ipopt, Solution
from ltcoord.shortterm.formulation import ScheduleModel

STEADY_HEADS_WARNING = (
    "The commitment was chosen for steady heads, so no lower bound is known. The dispatch has the true heads."
)
_SMALLEST_OBJECTIVE = 1e-3  # of the cost's scale: a gap is never a share of less


@dataclass(frozen=True)
class MethodOptions:
    """How a method is to run."""

    ipopt: Ipopt
    gap: float  # the share of the objective to prove
    stop: Callable[[], bool]  # whether to end the search with the best schedule so far
    progress: Callable[[str], None]  # is told of each step
    verbose: bool = False


@dataclass(frozen=True)
class MethodOutcome:
    """A commitment with its exact dispatch, and what the method knows of its quality."""

    commitment: Indices
    model: ScheduleModel  # the exact one
    solution: Solution
    lower_bound: float | None = None  # on the objective
    linear_bound: float | None = None  # the bound of a model that is linear in the heads. It proves nothing.
    was_stopped: bool = False
    iterations: list[dict[str, float]] = field(default_factory=list)  # the rows of iterations.csv
    warnings: list[str] = field(default_factory=list)

    @property
    def objective(self) -> float:
        return self.solution.cost

    @property
    def gap(self) -> float | None:
        """The share by which the objective lies above the lower bound, if there is one."""
        return self._gap_to(self.lower_bound)

    @property
    def linear_gap(self) -> float | None:
        """The share by which the objective lies above the linear bound, if there is one."""
        return self._gap_to(self.linear_bound)

    def _gap_to(self, bound: float | None) -> float | None:
        if bound is None:
            return None
        return max(self.objective - bound, 0) / self._gap_base

    @cached_property
    def _gap_base(self) -> float:
        """What a gap is a share of: the objective, or the worth of the water used if that is more."""
        system = self.model.system
        water_used = self.solution.value(self.model.water.value_used).item() + system.inflow_value
        return max(abs(self.objective), water_used, _SMALLEST_OBJECTIVE * system.cost_scale)
