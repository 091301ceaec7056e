"""The Schedule."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ltcoord.shortterm.scheduling.tables import LAYOUT
from ltcoord.shortterm.stored import Stored
from ltcoord.shortterm.verify.checker import faults

if TYPE_CHECKING:
    from ltcoord.report.view import View


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Stored):
    """Get one from `schedule` or `load_schedule`. Its case has what a plan, allocation or commitment brought."""

    _layout = LAYOUT

    status: str
    method: str
    currency: str
    cost: float
    objective: float
    lower_bound: float | None
    gap: float | None
    linear_gap: float | None
    stopped_early: bool
    hydro_tolerance: float

    costs: pd.DataFrame
    generation: pd.DataFrame
    commitment: pd.DataFrame
    balance: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    iterations: pd.DataFrame

    def faults(self) -> list[str]:
        """Each constraint of its case that it breaks, in words. A schedule with any is never given out."""
        return faults(self.case, {name: getattr(self, name) for name in LAYOUT.tables}, self.hydro_tolerance)

    def _edits(self) -> list[str]:
        total = self.costs.cost.sum()
        adds_up = isinstance(self.cost, int | float) and math.isclose(total, self.cost, rel_tol=1e-6, abs_tol=1e-6)
        return ["costs.csv does not add up to the cost in summary.json"] * (not adds_up) + self.faults()

    def _view(self) -> "View":
        from ltcoord.shortterm.scheduling.report import view

        return view(self)

    def _page(self) -> str:
        from ltcoord.shortterm.scheduling.report import render_page

        return render_page(self)

    def __repr__(self) -> str:
        return f"<Schedule of {self.case.name!r}: {self.cost:,.2f} {self.currency}, {self.status}, by {self.method}>"


def load_schedule(folder: str | Path) -> Schedule:
    """Read a result folder. One that no longer keeps its case's constraints, or adds up to its cost, is refused."""
    return Schedule._load(folder)
