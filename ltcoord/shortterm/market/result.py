"""The Bids."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.stored import Layout, Stored

if TYPE_CHECKING:
    from ltcoord.report.view import View

BANDS = "spill", "tomorrow's spill", "contracts", "schedule", "extra release"
LAYOUT = Layout("bids", "bids", {"bids": "interval band name mw price_per_mwh"}, ("interval", "name"), ("band",))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bids(Stored):
    """Get them from `bids` or `load_bids`."""

    _layout = LAYOUT
    _subfolders: ClassVar[dict[str, type[Stored]]] = {"schedule": Schedule}

    currency: str
    revenue: float  # of the schedule at the expected prices, less the operating cost
    profit: float  # that, less all else that is spent, the penalties and the worth of the water drawn down

    bids: pd.DataFrame
    schedule: Schedule

    def _view(self) -> "View":
        from ltcoord.shortterm.market.report import view

        return view(self)

    def _page(self) -> str:
        from ltcoord.shortterm.market.report import render_page

        return render_page(self)

    def __repr__(self) -> str:
        return f"<Bids of {self.case.name!r}: a revenue of {self.revenue:,.2f} {self.currency}>"


def load_bids(folder: str | Path) -> Bids:
    """Read a result folder."""
    return Bids._load(folder)
