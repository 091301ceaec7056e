"""Questions that take more than one plan."""

from ltcoord.studies.differences import Difference, compare
from ltcoord.studies.sweeps import Sweep, sweep

__all__ = ["Difference", "Sweep", "compare", "sweep"]
