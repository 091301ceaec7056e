"""Covering the load: which energies the plants can give together, though units fail."""

from typing import Protocol

from ltcoord.formulation.coverage.bezier import Bezier
from ltcoord.formulation.coverage.exact import Exact
from ltcoord.formulation.coverage.loading import PlacedCurve, Slice
from ltcoord.formulation.coverage.paper import Paper
from ltcoord.formulation.coverage.pool import CutPool
from ltcoord.nlp import Solution

__all__ = ["Bezier", "Coverage", "CutPool", "Exact", "Paper"]


class Coverage(Protocol):
    """Its constructor takes a builder and a dispatch first, and adds the constraints on the plants' energies."""

    name: str

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        """The power–energy curves that it has, by the interval's place in the window."""

    def slices(self, solution: Solution) -> list[Slice]:
        """The smoothed generation duration curves of a solution, each from bottom to top."""
