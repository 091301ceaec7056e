"""Named, scaled blocks of variables and constraints, and the solvers that take them. It knows no power systems."""

from ltcoord.nlp.highs import LinearInfeasibility, LinearProgramme
from ltcoord.nlp.ipopt import choose_binding, solve_with_ipopt
from ltcoord.nlp.problem import Block, Nlp, Variables, flat, sparse
from ltcoord.nlp.solution import Solution

__all__ = [
    "Block",
    "LinearInfeasibility",
    "LinearProgramme",
    "Nlp",
    "Solution",
    "Variables",
    "choose_binding",
    "flat",
    "solve_with_ipopt",
    "sparse",
]
