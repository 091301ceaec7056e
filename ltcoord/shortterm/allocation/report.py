"""What is shown of an allocation."""

from functools import partial

from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.allocation.result import Allocation

_DAYS = {
    "load_mwh": "Load",
    "given_mwh": "Given",
    "hydro_mwh": "Hydro",
    "thermal_mwh": "Thermal",
    "unserved_mwh": "Not served",
    "surplus_mwh": "Surplus",
}


def view(allocation: Allocation) -> View:
    days, releases = allocation.days, allocation.releases
    energy = days.set_index(days.day.astype(str) + ": " + days.start)[list(_DAYS)].rename(columns=_DAYS)
    energy = energy.loc[:, (energy.abs() > 1e-3 * energy.Load.max()).any()]
    wide = {
        f"{words} by day, hm³": releases.pivot(index="reservoir", columns="day", values=column)
        for words, column in (("Releases", "release_hm3"), ("Spill", "spill_hm3"))
    }
    tables = {"Energy, MWh": energy.rename_axis("Day")} | {
        title: table[table.any(axis=1)].rename(columns=str).rename_axis("Reservoir")
        for title, table in wide.items()
        if table.any(axis=None)
    }
    is_storage = allocation.limits.max_release_hm3.notna()
    shown = releases[(releases.day == 1) & (is_storage | (releases.spill_hm3 > 0) | (len(releases) <= 10 * len(days)))]
    notes = [f"{row.reservoir}, day 1. {row.reason}" for row in shown.itertuples()]
    notes.append("releases.csv gives every reason. Flows are daily means at the initial heads, and are not optimised.")
    total = days.sum(numeric_only=True)
    lead = f"The rivers give {total.hydro_mwh:,.0f} MWh of the {total.load_mwh:,.0f} asked for, over {total.hours:g} h."
    return View(f"Allocation: {allocation.case.name}", lead, tables, allocation.warnings, notes)


def render_page(allocation: Allocation) -> str:
    with figures.page_style():
        chart = figures.whole(partial(plots.allocated_energy, allocation), "The energy of each day", (10.5, 3.2))
    return render_view(view(allocation), [chart])
