"""Named, scaled blocks of variables and constraints, and the solvers that take them. It knows no power systems."""

from ltcoord.nlp.bindings import choose_binding
from ltcoord.nlp.blocks import Axes, Axis, Block, Coefficients, NewBounds, Parameters, Variables, narrowed
from ltcoord.nlp.expressions import flat, sparse
from ltcoord.nlp.highs import LinearInfeasibility, LinearProgramme
from ltcoord.nlp.ipopt import Ipopt, Stopped, Task
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.solution import Solution

__all__ = [
    "Axes",
    "Axis",
    "Block",
    "Coefficients",
    "Ipopt",
    "LinearInfeasibility",
    "LinearProgramme",
    "NewBounds",
    "Nlp",
    "Parameters",
    "Solution",
    "Stopped",
    "Task",
    "Variables",
    "choose_binding",
    "flat",
    "narrowed",
    "sparse",
]
