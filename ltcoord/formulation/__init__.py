"""The year's programme, for any run of intervals: the water network, the fuel network, and the coverage of the load."""

from ltcoord.formulation.build import Model, Operation, build
from ltcoord.formulation.builder import State
from ltcoord.formulation.scenarios import Scenarios

__all__ = ["Model", "Operation", "Scenarios", "State", "build"]
