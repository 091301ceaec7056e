"""What is shown of a schedule, on the terminal and on its page."""

from functools import partial

import pandas as pd

from ltcoord.case.timeline import first_and_last_day
from ltcoord.planning.digest import with_total_row
from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.case.case import describe
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.text import figure, magnitude

_MOST_CHARTED = 8
_WIDE_IN, _HALF_IN = 10.5, 5.1


def view(schedule: Schedule) -> View:
    case, currency, (size, word) = schedule.case, schedule.currency, magnitude(schedule.cost / 1e3)
    hours, rows = case.intervals.set_index("interval").hours, schedule.generation
    costs = (
        schedule.costs.groupby("category", sort=False)
        .cost.sum()
        .rename(lambda name: name.replace("_", " ").capitalize())
    )
    energy = (rows.power_mw * rows.interval.map(hours)).groupby(rows.kind.str.capitalize(), sort=False).sum()
    burnt = rows[rows.fuel != ""].groupby("fuel").burn_mwh_heat.sum()
    storage, loading = schedule.storage.groupby("reservoir", sort=False).volume_hm3, plots.loading_percent(schedule)
    volumes = {
        "Start": case.reservoirs.set_index("reservoir").initial_hm3,
        "Lowest": storage.min(),
        "Highest": storage.max(),
    }
    lines = {"Highest, %": loading.max(), "Hours at the limit": hours @ (loading > 99.999)}
    tables = {
        f"Cost, {word}{currency}": with_total_row((costs[costs != 0] / size).rename_axis("Category").to_frame("Cost")),
        "Energy, MWh": energy.rename_axis("Plants").to_frame("Energy"),
        "Fuel burnt, MWh of heat": burnt.rename_axis("Fuel").to_frame("Heat"),
        "Reservoirs, hm³": pd.DataFrame(volumes | {"End": storage.last()}).rename_axis("Reservoir"),
        "The most loaded lines": pd.DataFrame(lines, dtype=float)
        .dropna()
        .nlargest(10, "Highest, %")
        .rename_axis("Line"),
    }
    first, last = first_and_last_day(case.intervals)
    lead = f"Cost: {schedule.cost:,.2f} {currency}; {schedule.status}, by {schedule.method}."
    if abs(schedule.objective - schedule.cost) > 1e-9 * abs(schedule.cost):
        lead += f" With penalties and the worth of the fuel and water used, the objective is {schedule.objective:,.2f}."
    lead += gap_words(schedule)
    notes = [
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}: {describe(case)}. The schedule is checked against every constraint. "
        "Load and inflows are taken as certain, and marginal costs are for the commitment as it stands."
    ]
    if schedule.gap is None:
        notes.append("Where heads vary or a turbine's curve is not concave, an optimum is only local.")
    tables = {title: table for title, table in tables.items() if len(table)}
    return View(f"Schedule: {case.name}", lead, tables, schedule.warnings, notes)


def gap_words(schedule: Schedule, with_bound: bool = True) -> str:
    words = ""
    if schedule.gap is not None:
        words += f" The lower bound is {schedule.lower_bound:,.2f}, a" if with_bound else " It is proved to within a"
        words += f" gap of {figure(100 * schedule.gap, 2)}%."
    if schedule.linear_gap is not None:
        words += f" In the model that is linear in the heads, the gap is {figure(100 * schedule.linear_gap, 2)}%."
    return words


def render_page(schedule: Schedule) -> str:
    reservoirs, switching = schedule.case.reservoirs.set_index("reservoir"), plots.switching(schedule).shape[1]
    moved_hm3 = schedule.storage.groupby("reservoir").volume_hm3.agg(lambda hm3: hm3.max() - hm3.min())
    drawings = [
        (partial(plots.generation, schedule), "The generation stack", (_WIDE_IN, 3.6)),
        *[(partial(plots.commitment, schedule), "The commitment", (_WIDE_IN, 0.8 + 0.14 * switching))]
        * bool(switching),
        (partial(plots.reserves, schedule), "The spinning reserves", (_HALF_IN, 2.3)),
        (partial(plots.prices, schedule), "The marginal cost", (_HALF_IN, 2.3)),
        *[(partial(plots.line_loading, schedule), "The loaded lines", (_WIDE_IN, 2.3))]
        * bool(plots.loading_percent(schedule).notna().any(axis=None)),
        *(
            (partial(plots.volume, schedule, name), f"The volume of {name}", (_HALF_IN, 1.9))
            for name in moved_hm3[reservoirs.index[reservoirs.max_hm3 > reservoirs.min_hm3]]
            .astype(float)
            .nlargest(_MOST_CHARTED)
            .index
        ),
    ]
    with figures.page_style():
        charts = [figures.whole(draw, words, size_in) for draw, words, size_in in drawings]
    return render_view(view(schedule), charts)
