"""`overhaul`: the days on which to do the jobs of overhauls.csv, at the least expected cost."""

from ltcoord.overhauls.placing import overhaul
from ltcoord.overhauls.result import OverhaulPlan

__all__ = ["OverhaulPlan", "overhaul"]
