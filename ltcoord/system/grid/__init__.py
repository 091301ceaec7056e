"""Covering the load of zones that ties join, and of tiers that shed a share of it."""

from ltcoord.system.grid.conditions import Conditions
from ltcoord.system.grid.interval import IntervalGrid

__all__ = ["Conditions", "IntervalGrid"]
