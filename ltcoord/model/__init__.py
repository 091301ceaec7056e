"""The long-term model: the water network, the fuel network, and the coverage of the load that joins them."""

from ltcoord.model.build import Model, build
from ltcoord.model.system import System

__all__ = ["Model", "System", "build"]
