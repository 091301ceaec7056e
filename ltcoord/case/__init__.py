"""The immutable case: its format, its checks, and the load and river that follow from it."""

from ltcoord.case.case import Case, load_case

__all__ = ["Case", "load_case"]
