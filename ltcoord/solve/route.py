"""What the descent and the driver ask of a way to solve the `exact` model. There is one for each kind of LP method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Bezier, Exact
from ltcoord.nlp import NewBounds, Solution, Task
from ltcoord.solve.perturbations import Readings
from ltcoord.solve.restart import Restart


class Route(ABC):
    """It keeps to the standing bounds, restrictions and held variables of its linear engine's programme."""

    can_branch: bool  # branch and bound on the whole model is within reach
    noise: float  # of a block's scale: so near to its bound may a value stay that the optimum has on it
    holds_water = False  # IPOPT is to leave the water as this route finds it

    @abstractmethod
    def from_nothing(self, earlier: Restart | None = None) -> Solution:
        """An audited plan near a local optimum. An earlier plan may speed it. Raises InfeasibleError."""

    @abstractmethod
    def from_values(self, values: Mapping[str, Floats]) -> Solution:
        """Such a plan, beginning on the tangents at these values. Raises LinearInfeasibility."""

    @abstractmethod
    def with_free_water(self, audit: Solution) -> Solution:
        """A solution near its last audited plan whose multipliers price the water too, which an audit's do not."""

    def restart(self) -> Restart | None:
        """What a later plan can go on from, if this route leaves anything."""
        return None

    @abstractmethod
    def exact_model(self, start: Solution) -> Model[Exact]:
        """The `exact` model for IPOPT, with the cuts that matter near this plan."""

    @abstractmethod
    def tighten(self, model: Model[Exact], solution: Solution, audit: Solution) -> bool:
        """Add cuts to that model, if an audit finds IPOPT's solution too cheap. Returns whether any was added."""

    @abstractmethod
    def task(self, model: Model[Exact] | Model[Bezier], near: Solution, new_bounds: NewBounds) -> Task:
        """IPOPT's task for a model, from an audited plan."""

    @abstractmethod
    def pricing(self) -> AbstractContextManager[Callable[[Solution], Readings]]:
        """Yields the call that gives the solutions in which an audited plan's prices are read."""
