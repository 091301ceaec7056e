"""The Allocation."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ltcoord.shortterm.stored import Layout, Stored

if TYPE_CHECKING:
    from ltcoord.report.view import View

LAYOUT = Layout(
    "allocation",
    "allocate",
    {
        "days": "day start hours load_mwh given_mwh hydro_mwh thermal_mwh unserved_mwh surplus_mwh peak_mw capacity_mw",
        "releases": "day reservoir inflow_hm3 release_hm3 spill_hm3 volume_hm3 energy_mwh mw_per_m3s rule reason",
        "limits": "day reservoir min_release_hm3 max_release_hm3 target_hm3 mwh_per_hm3",
        "unit_hours": "day unit status hours min_on_h max_on_h",
    },
    text=("start", "reservoir", "rule", "reason", "unit", "status"),
    whole=("day",),
    may_be_blank=("min_release_hm3", "max_release_hm3", "target_hm3", "min_on_h", "max_on_h"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Stored):
    """Get one from `allocate` or `load_allocation`."""

    _layout = LAYOUT

    days: pd.DataFrame
    releases: pd.DataFrame
    limits: pd.DataFrame
    unit_hours: pd.DataFrame

    def _view(self) -> "View":
        from ltcoord.shortterm.allocation.report import view

        return view(self)

    def _page(self) -> str:
        from ltcoord.shortterm.allocation.report import render_page

        return render_page(self)

    def __repr__(self) -> str:
        return (
            f"<Allocation of {self.case.name!r}: {self.days.hydro_mwh.sum():,.0f} MWh over {self.days.hours.sum():g} h>"
        )


def load_allocation(folder: str | Path) -> Allocation:
    """Read a result folder. Its limits and unit hours may have been edited, to steer the schedule."""
    return Allocation._load(folder)
