"""A case as frozen, typed arrays with named axes, in the model's units. Tables and their words stop here."""

from ltcoord.system.system import System, read_system
from ltcoord.system.time import Window

__all__ = ["System", "Window", "read_system"]
