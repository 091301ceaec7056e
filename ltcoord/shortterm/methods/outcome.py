"""What every method is given, and what it gives back."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ltcoord.arrays import Indices
from ltcoord.nlp import Ipopt, Solution
from ltcoord.shortterm.formulation import ScheduleModel

STEADY_HEADS_WARNING = (
    "The commitment was chosen for steady heads, so no lower bound is known. The dispatch has the true heads."
)
_GAP_ROUNDING = 1e-9  # of the gap asked for: a gap that passes it by less has met it
_GAP_NOISE = 1e-8  # a gap so small is the solvers' noise, and meets even a gap of 0
_SMALLEST_OBJECTIVE = 1e-3  # of the cost's scale: a gap is never a share of less


@dataclass(frozen=True)
class MethodOptions:
    """How a method is to run."""

    ipopt: Ipopt
    gap: float  # the share of the objective to prove
    must_prove_gap: bool  # the user has asked for it, so a search that could prove it does not give up
    deadline: float  # by time.monotonic, or infinite
    is_interrupted: Callable[[], bool]
    progress: Callable[[str], None]  # is told of each step
    verbose: bool = False

    def stop(self) -> bool:
        """Whether to end the search with the best schedule so far."""
        return time.monotonic() >= self.deadline or self.is_interrupted()

    def sooner_by(self, seconds: float) -> "MethodOptions":
        """These options, with so much of the time kept for what follows."""
        return replace(self, deadline=self.deadline - seconds)

    def report(self, step: str, gap: float) -> None:
        """Tell of a search's gap, and of the time that is left to it."""
        left = f", with {max(self.deadline - time.monotonic(), 0):.0f} s left" if np.isfinite(self.deadline) else ""
        self.progress(f"{step}: the gap is {gap:.3%}, of {self.gap:.3%} asked for{left}")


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

    def meets(self, wanted_gap: float) -> bool:
        """Whether this gap is proved."""
        return self.gap is not None and self.gap <= wanted_gap * (1 + _GAP_ROUNDING) + _GAP_NOISE

    def _gap_to(self, bound: float | None) -> float | None:
        if bound is None:
            return None
        return max(self.objective - bound, 0) / self._gap_base

    @cached_property
    def _gap_base(self) -> float:
        return gap_base(self.model, self.solution)


def gap_base(model: ScheduleModel, solution: Solution) -> float:
    """What a gap is a share of: the objective, or the worth of the water used if that is more."""
    water_used = solution.value(model.water.value_used).item() + model.system.inflow_value
    return max(abs(solution.cost), water_used, _SMALLEST_OBJECTIVE * model.system.cost_scale)
