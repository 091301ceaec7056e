"""The short-term model. With a commitment it is exact; without one it is a mixed-integer linear relaxation."""

from ltcoord.shortterm.formulation.build import Model, build

__all__ = ["Model", "build"]
