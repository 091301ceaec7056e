"""Covering the load: which energies the plants can give together, though units fail."""

from typing import Protocol

from ltcoord.model.coverage.bezier import Bezier
from ltcoord.model.coverage.exact import Exact
from ltcoord.model.coverage.loading import PlacedCurve, Slice
from ltcoord.model.coverage.paper import Paper
from ltcoord.model.dispatch import Dispatch
from ltcoord.nlp import Nlp, Solution

__all__ = ["Bezier", "Coverage", "Exact", "Paper"]


class Coverage(Protocol):
    name: str

    def add(self, nlp: Nlp, dispatch: Dispatch) -> None:
        """Constrain the plants' energies. A coverage serves one model."""

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        """By the interval's index."""

    def slices(self, solution: Solution) -> list[Slice]:
        """The smoothed generation duration curves of a solution, each from bottom to top."""
