"""The Bids: five bands of power and price for each interval, with the schedule behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import pandas as pd

from ltcoord.results import Layout, Result
from ltcoord.results.wholeness import every_combination, names
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.stored import ShortResult

BANDS = ("spill", "tomorrow's spill", "contracts", "schedule", "extra release")
LAYOUT = Layout(
    kind="bids",
    command="bids",
    tables={"bids": "interval band name mw price_per_mwh"},
    text=("interval", "name"),
    whole=("band",),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bids(ShortResult):
    """The bands that the plants offer to a market. Get them from `bids` or `load_bids`."""

    _layout = LAYOUT
    _inner_results: ClassVar[Mapping[str, type[Result]]] = {"schedule": Schedule}

    currency: str
    revenue: float  # of the schedule at the expected prices, less the operating cost
    profit: float  # the revenue, less all else that is spent, the penalties and the worth of the water drawn down

    bids: pd.DataFrame
    schedule: Schedule

    def __repr__(self) -> str:
        return f"<Bids of {self.case.name!r}: a revenue of {self.revenue:,.2f} {self.currency}>"

    def _expected_rows(self) -> dict[str, pd.DataFrame]:
        return {"bids": every_combination(self.case.intervals[["interval"]], names("band", range(1, len(BANDS) + 1)))}


def load_bids(folder: str | Path) -> Bids:
    """Read a result folder. One whose tables have been cut is refused by the file's name."""
    return Bids._load(folder)
