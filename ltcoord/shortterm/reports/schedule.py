"""What is shown of a schedule, on the terminal and on its page."""

from functools import partial

import pandas as pd

from ltcoord.case.base import describe
from ltcoord.case.timeline import first_and_last_day
from ltcoord.planning.budget_tables import with_total_row
from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.text import figure, magnitude

_MOST_CHARTED = 8
_MOST_LINES = 10
_WIDE_IN = 10.5
_HALF_IN = 5.1
_AT_THE_LIMIT_PERCENT = 99.999  # a solver stops just short of 100
_VISIBLY_MORE = 1.05
_ROUNDING = 1e-9  # of the cost: an objective that is nearer to it is the same figure


def view(schedule: Schedule) -> View:
    """Return the schedule's costs, energy, fuel, reservoirs and most loaded lines."""
    size, word = magnitude(schedule.cost / 1e3)
    tables = {
        f"Cost, {word}{schedule.currency}": with_total_row(_costs(schedule) / size),
        "Energy, MWh": _energy(schedule),
        "Fuel burnt, MWh of heat": _fuel_burnt(schedule),
        "Reservoirs, hm³": _volumes(schedule),
        "The most loaded lines": _loaded_lines(schedule),
    }
    tables = {title: table for title, table in tables.items() if len(table)}
    return View(f"Schedule: {schedule.case.name}", _lead(schedule), tables, schedule.warnings, _notes(schedule))


def gap_words(schedule: Schedule, with_bound: bool = True) -> str:
    """Return the sentences on how near the optimum the schedule is proved to be, each after a space."""
    words = ""
    if schedule.gap is not None:
        gap = f"a gap of {figure(100 * schedule.gap, 2)}%"
        if with_bound:
            words += f" The lower bound is {schedule.lower_bound:,.2f}, {gap}."
        else:
            words += f" It is proved to within {gap}."
    if schedule.gap and schedule.objective and schedule.lower_bound is not None:
        of_objective = (schedule.objective - schedule.lower_bound) / abs(schedule.objective)
        if of_objective > _VISIBLY_MORE * schedule.gap:
            percent = figure(100 * of_objective, 2)
            words += f" That is a share of the water used. Of the objective, net of the inflows, it is {percent}%."
    if schedule.linear_gap is not None:
        words += f" In the model that is linear in the heads, the gap is {figure(100 * schedule.linear_gap, 2)}%."
    return words


def render_page(schedule: Schedule) -> str:
    """Return report.html: the view, and charts of the plants, reserves, prices, lines and reservoirs."""
    switching_plants = plots.changing_states(schedule).shape[1]
    with figures.page_style():
        charts = [figures.whole(partial(plots.generation, schedule), "The generation stack", (_WIDE_IN, 3.6))]
        if switching_plants:
            size_in = (_WIDE_IN, 0.8 + 0.14 * switching_plants)
            charts.append(figures.whole(partial(plots.commitment, schedule), "The commitment", size_in))
        charts.append(figures.whole(partial(plots.reserves, schedule), "The spinning reserves", (_HALF_IN, 2.3)))
        charts.append(figures.whole(partial(plots.prices, schedule), "The marginal cost", (_HALF_IN, 2.3)))
        if plots.loading_percent(schedule).notna().any(axis=None):
            charts.append(figures.whole(partial(plots.line_loading, schedule), "The loaded lines", (_WIDE_IN, 2.3)))
        for name in _most_moved_reservoirs(schedule):
            draw = partial(plots.volume, schedule, name)
            charts.append(figures.whole(draw, f"The volume of {name}", (_HALF_IN, 1.9)))
    return render_view(view(schedule), charts)


def _lead(schedule: Schedule) -> str:
    lead = f"Cost: {schedule.cost:,.2f} {schedule.currency}; {schedule.status}, by {schedule.method}."
    if abs(schedule.objective - schedule.cost) > _ROUNDING * abs(schedule.cost):
        lead += f" With penalties and the worth of the fuel and water used, the objective is {schedule.objective:,.2f}."
    return lead + gap_words(schedule)


def _notes(schedule: Schedule) -> list[str]:
    first, last = first_and_last_day(schedule.case.intervals)
    notes = [
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}: {describe(schedule.case)}. "
        "The schedule is checked against every constraint. "
        "Load and inflows are taken as certain, and marginal costs are for the commitment as it stands."
    ]
    if schedule.gap is None:
        notes.append("Where heads vary or a turbine's curve is not concave, an optimum is only local.")
    return notes


def _costs(schedule: Schedule) -> pd.DataFrame:
    """Return the cost of each category that has any."""
    costs = schedule.costs.groupby("category", sort=False).cost.sum()
    costs = costs[costs != 0].rename(lambda name: name.replace("_", " ").capitalize())
    return costs.rename_axis("Category").to_frame("Cost")


def _energy(schedule: Schedule) -> pd.DataFrame:
    """Return the MWh of each kind of plant."""
    rows = schedule.generation
    mwh = rows.power_mw * rows.interval.map(_hours(schedule))
    return mwh.groupby(rows.kind.str.capitalize(), sort=False).sum().rename_axis("Plants").to_frame("Energy")


def _fuel_burnt(schedule: Schedule) -> pd.DataFrame:
    """Return the heat of each fuel, beside its target if any has one. An older result has no table of burns."""
    rows = schedule.burns if len(schedule.burns) else schedule.generation[schedule.generation.fuel != ""]
    heat = rows.groupby("fuel").burn_mwh_heat.sum().rename_axis("Fuel").to_frame("Heat")
    return heat.assign(Target=schedule.case.fuels.set_index("fuel").target_mwh_heat).dropna(axis=1, how="all")


def _volumes(schedule: Schedule) -> pd.DataFrame:
    volume_hm3 = schedule.storage.groupby("reservoir", sort=False).volume_hm3
    columns = {
        "Start": schedule.case.reservoirs.set_index("reservoir").initial_hm3,
        "Lowest": volume_hm3.min(),
        "Highest": volume_hm3.max(),
        "End": volume_hm3.last(),
    }
    return pd.DataFrame(columns).rename_axis("Reservoir")


def _loaded_lines(schedule: Schedule) -> pd.DataFrame:
    """Return the highest loading, and the hours at the limit, of the lines that come nearest to theirs."""
    percent = plots.loading_percent(schedule)
    columns = {"Highest, %": percent.max(), "Hours at the limit": _hours(schedule) @ (percent > _AT_THE_LIMIT_PERCENT)}
    return pd.DataFrame(columns, dtype=float).dropna().nlargest(_MOST_LINES, "Highest, %").rename_axis("Line")


def _most_moved_reservoirs(schedule: Schedule) -> list[str]:
    """Return the reservoirs with active storage whose volumes range most widely."""
    reservoirs = schedule.case.reservoirs
    volume_hm3 = schedule.storage.groupby("reservoir").volume_hm3
    range_hm3 = (volume_hm3.max() - volume_hm3.min()).astype(float)
    can_move = reservoirs.reservoir[reservoirs.max_hm3 > reservoirs.min_hm3]
    return list(range_hm3[can_move].nlargest(_MOST_CHARTED).index)


def _hours(schedule: Schedule) -> pd.Series:
    return schedule.case.intervals.set_index("interval").hours
