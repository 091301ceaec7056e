"""The short-term model, with one function for each family of constraints.

With a given commitment it is the exact, nonlinear dispatch. Without one it is a mixed-integer linear relaxation, in
which lines and planes enclose the costs and the hydro curves, so that its optimum is a lower bound.
"""

from ltcoord.shortterm.formulation.build import ScheduleModel, build

__all__ = ["ScheduleModel", "build"]
