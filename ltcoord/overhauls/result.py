"""A schedule of overhauls, how it is shown, and its folder."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case
from ltcoord.files.folders import claim, replace_file
from ltcoord.overhauls.jobs import TABLE_OF
from ltcoord.plots.style import FUELS, HYDRO, OTHER_FUELS, add_legend, label, pick, time_axes
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.text import amount, figure, magnitude

_SUMMARY = (
    *("status", "objective", "cost", "emergency_gwh", "objective_without_jobs", "emergency_without_jobs_gwh"),
    *("schedules_planned", "estimates_are_bounds", "added_costs_are_planned", "warnings"),
)
_MOST_CHARTED = 12  # of the jobs' other starts
_ROW_IN = 0.16


@dataclass(frozen=True, eq=False, kw_only=True)
class OverhaulPlan:
    """Get one from `overhaul`. Figures are means over the wetnesses. See docs/reference/study-results.md."""

    case: Case  # with the jobs in its maintenance
    status: str  # "proved" or "best found"
    objective: float
    cost: float
    emergency_gwh: float
    objective_without_jobs: float
    emergency_without_jobs_gwh: float
    schedules_planned: int
    estimates_are_bounds: bool  # no start that was not planned costs less than `starts` says
    added_costs_are_planned: bool  # and not estimated
    schedule: pd.DataFrame
    starts: pd.DataFrame
    margin: pd.DataFrame
    warnings: list[str]

    def save(self, folder: str | Path) -> None:
        """Write the tables and report.html, to a new or empty folder or over an earlier schedule of overhauls."""
        folder = destination(folder)
        dearest = self.schedule.nlargest(_MOST_CHARTED, "added_cost").overhaul
        with figures.page_style():
            charts = [
                figures.whole(self.plot_margin, "The jobs against the margin", (9, 2.6)),
                figures.whole(self.plot_schedule, "The schedule", (9, 1 + _ROW_IN * len(self.schedule))),
                *(figures.whole(partial(self.plot_starts, name), f"Starts of {name}", (4.4, 2)) for name in dearest),
            ]
        tables = {name: getattr(self.case, name) for name in TABLE_OF.values()}
        tables |= {"schedule": self.schedule, "starts": self.starts, "margin": self.margin}
        write(folder, {f"{name}.csv": table for name, table in tables.items()}, self._view(), charts)
        summary = {"kind": "overhaul", "currency": self.case.currency} | {
            name: getattr(self, name) for name in _SUMMARY
        }
        replace_file(folder / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False).encode())

    def plot_margin(self, ax: Axes | None = None) -> Axes:
        """Draw each day's capacity beyond its peak, and the part of that which the jobs take."""
        ax, _ = time_axes(self.case, ax, "Above the day's peak (MW)")
        margin = self.margin
        edges = mdates.date2num(margin.day.iloc[0]) + np.arange(len(margin) + 1)
        left = ax.stairs(margin.margin_mw, edges, fill=True, color=HYDRO)
        taken = ax.stairs(margin.margin_mw + margin.out_mw, edges, baseline=margin.margin_mw, fill=True, color=FUELS[0])
        add_legend(ax, [("Out for the jobs", taken), ("The margin left", left)])
        return ax

    def plot_schedule(self, ax: Axes | None = None) -> Axes:
        """Draw each job's days, within the days that its starts could cover."""
        ax, _ = time_axes(self.case, ax, "")
        jobs = self.schedule.sort_values("first_day", ascending=False)
        starts = self.starts.groupby("overhaul").first_day
        opening, last_start = (mdates.date2num(each[jobs.overhaul]) for each in (starts.min(), starts.max()))
        rows = np.arange(len(jobs))
        windows = ax.barh(rows, last_start + jobs.days - opening, left=opening, color=OTHER_FUELS)
        placed = ax.barh(rows, jobs.days, left=mdates.date2num(jobs.first_day), color=FUELS[0])
        ax.set_yticks(rows, [label(name) for name in jobs.overhaul])
        ax.set_ylim(-0.6, len(jobs) - 0.4)
        add_legend(ax, [("Under way", placed[0]), ("Its window", windows[0])])
        return ax

    def plot_starts(self, overhaul: str, ax: Axes | None = None) -> Axes:
        """Draw how much more each other start of one job would cost, with all other jobs as they are."""
        chosen = self.schedule.first_day[pick(overhaul, self.schedule.overhaul, "an overhaul")]
        starts = self.starts[(self.starts.overhaul == overhaul) & np.isfinite(self.starts.more_cost)]
        size, word = magnitude(starts.more_cost.abs().max())
        ax, _ = time_axes(self.case, ax, f"More cost\n({word}{label(self.case.currency)})")
        days = mdates.date2num(starts.first_day)
        (busy,) = ax.plot(days, starts.more_cost / size, color=OTHER_FUELS)
        ax.plot(days, (starts.more_cost / size).where(starts.crew_is_free == "yes"), ".-", color=FUELS[0], markersize=2)
        line = ax.axvline(mdates.date2num(chosen), color="black", linewidth=0.8)
        ax.set_title(label(overhaul), y=1)
        entries = [("Its start", line), ("Crew is busy", busy)]
        add_legend(ax, entries if (starts.crew_is_free == "no").any() else entries[:1])
        return ax

    def _view(self) -> View:
        currency = self.case.currency
        jobs = self.schedule.sort_values("first_day")
        size, word = magnitude(jobs.added_cost.abs().max())
        labels = [f"{job.first_day:%Y-%m-%d} to {job.last_day:%Y-%m-%d}: {job.overhaul}" for job in jobs.itertuples()]
        free = self.starts[(self.starts.crew_is_free == "yes") & np.isfinite(self.starts.more_cost)]
        table = pd.DataFrame(
            {
                "What it adds": jobs.added_cost,
                "More at its dearest start": jobs.overhaul.map(free.groupby("overhaul").more_cost.max()),
            }
        )
        verdict = (
            "No schedule is cheaper by 0.01%: this is proved."
            if self.status == "proved"
            else f"This is the best of the {self.schedules_planned} that were planned in full, and is not proved."
        )
        lead = (
            f"With the jobs, the expected cost is {amount(self.cost, currency)}, and "
            f"{figure(1e3 * self.emergency_gwh)} MWh of load is lost, against "
            f"{figure(1e3 * self.emergency_without_jobs_gwh)} without them. They add "
            f"{amount(self.objective - self.objective_without_jobs, currency)} to the objective. {verdict}"
        )
        notes = [
            "The cost is the mean over the wetnesses, with lost load at its price and water and fuel planned again.",
            "What a job adds is measured against a plan without it."
            if self.added_costs_are_planned
            else "What a job adds is an estimate at the prices of this schedule's plan, and tends to be high.",
            "The costs of other starts are estimates at the plans' prices of fuel and water"
            + (": another start costs no less." if self.estimates_are_bounds else ", and tend to be low.")
            + " starts.csv says which were planned in full.",
            "To use the schedule, copy maintenance.csv and waterway_maintenance.csv into the case.",
        ]
        tables = {f"The jobs, {word}{currency}": table.set_axis(pd.Index(labels, name="Job")) / size}
        return View(f"Overhauls: {self.case.name}", lead, tables, self.warnings, notes)


def destination(folder: str | Path) -> Path:
    """The folder to save in; or InputError, unless it is new, empty or an earlier schedule of overhauls."""
    return claim(folder, "starts.csv", "schedule of overhauls")
