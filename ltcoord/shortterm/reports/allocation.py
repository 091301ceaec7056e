"""What is shown of an allocation."""

from functools import partial

import pandas as pd

from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.allocation.result import Allocation

_NEGLIGIBLE = 1e-3  # of the highest day's load: a column of less is left out
_FEW_RESERVOIRS = 10  # with no more, the first day's reason is given for each
_ENERGY_HEADINGS = {
    "load_mwh": "Load",
    "pumping_mwh": "Pumping",
    "given_mwh": "Given",
    "hydro_mwh": "Hydro",
    "thermal_mwh": "Thermal",
    "unserved_mwh": "Not served",
    "surplus_mwh": "Surplus",
}


def view(allocation: Allocation) -> View:
    """Return each day's energy, releases and spill, and the reasons for the first day's releases."""
    total = allocation.days.sum(numeric_only=True)
    lead = f"The rivers give {total.hydro_mwh:,.0f} MWh of the {total.load_mwh:,.0f} asked for, over {total.hours:g} h."
    tables = {"Energy, MWh": _energy_by_day(allocation)}
    for words, column in (("Releases", "release_hm3"), ("Spill", "spill_hm3")):
        hm3 = allocation.releases.pivot(index="reservoir", columns="day", values=column)
        if hm3.any(axis=None):
            tables[f"{words} by day, hm³"] = hm3[hm3.any(axis=1)].rename(columns=str).rename_axis("Reservoir")
    notes = _first_day_s_reasons(allocation)
    notes.append("releases.csv gives every reason. Flows are daily means at the initial heads, and are not optimised.")
    return View(f"Allocation: {allocation.case.name}", lead, tables, allocation.warnings, notes)


def _energy_by_day(allocation: Allocation) -> pd.DataFrame:
    pumping_mwh = allocation.pumping.groupby("day").energy_mwh.sum()
    days = allocation.days.assign(pumping_mwh=allocation.days.day.map(pumping_mwh).fillna(0))
    labels = days.day.astype(str) + ": " + days.start
    mwh = days.set_index(labels)[list(_ENERGY_HEADINGS)].rename(columns=_ENERGY_HEADINGS)
    is_shown = (mwh.abs() > _NEGLIGIBLE * mwh.Load.max()).any()
    return mwh.loc[:, is_shown].rename_axis("Day")


def _first_day_s_reasons(allocation: Allocation) -> list[str]:
    """Return the reason for each reservoir's release; among many, only for the storages and those that spill."""
    releases = allocation.releases
    is_shown = releases.day == 1
    if len(allocation.case.reservoirs) > _FEW_RESERVOIRS:
        is_storage = allocation.limits.max_release_hm3.notna()
        is_shown &= is_storage | (releases.spill_hm3 > 0)
    return [f"{row.reservoir}, day 1. {row.reason}" for row in releases[is_shown].itertuples()]


def render_page(allocation: Allocation) -> str:
    """Return report.html: the view, and a chart of each day's energy."""
    with figures.page_style():
        chart = figures.whole(partial(plots.allocated_energy, allocation), "The energy of each day", (10.5, 3.2))
    return render_view(view(allocation), [chart])
