"""The re-forecast: what has happened, and a plan for the rest of the year, against the budget."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case, load_case
from ltcoord.errors import InputError
from ltcoord.files.folders import claim
from ltcoord.planning import Plan, budget_tables, load_plan
from ltcoord.planning.result import save_plan
from ltcoord.plots.style import FUELS, add_legend, label, time_axes
from ltcoord.report import figures, render_reports
from ltcoord.report.view import View, write
from ltcoord.studies.actuals import read_actuals
from ltcoord.studies.differences import Difference, compare
from ltcoord.studies.remainder import as_signed, remainder
from ltcoord.studies.targets import plan_within_reach
from ltcoord.studies.to_date import completed
from ltcoord.system import read_system
from ltcoord.text import amount, magnitude

_FILE = "forecast.csv"
# A comparison speaks of A and B. Here they are the budget and the forecast.
_COLUMNS = {
    "purchase_gwh_heat_a": "budget_purchase_gwh_heat",
    "purchase_gwh_heat_b": "forecast_purchase_gwh_heat",
    "cost_a": "budget_cost",
    "cost_b": "forecast_cost",
}
_HEADINGS = {"A": "Budget", "B": "Forecast", "B − A": "Difference"}
_NOTABLE_CHANGE = 1e-4  # of the budget's turnover: a smaller change in the final value is within the solver's noise


@dataclass(frozen=True, eq=False)
class Forecast:
    """The year to date and a plan for its rest, beside the budget. Get one from `reforecast`."""

    budget: Plan
    rest: Plan  # of the intervals that are left
    warnings: list[str]
    _difference: Difference  # its A is the budget, and its B the whole year as it is now forecast

    @property
    def cost(self) -> float:
        """The cost of the whole year: to date, and to come."""
        return self._difference.b.cost

    @property
    def table(self) -> pd.DataFrame:
        """The comparison with the budget, as in forecast.csv. Its `status` says whether a period has passed."""
        starts = budget_tables.months(self.budget)[0]
        now = self.rest.case.intervals.start.iloc[0]
        has_ended = starts.shift(-1) <= now
        has_begun = starts < now
        status = pd.Series(np.select([has_ended, has_begun], ["actual", "partly actual"], "forecast"), starts.index)
        table = self._difference.table.rename(columns=_COLUMNS)
        return table.assign(status=table.period.map(status))

    def save(self, folder: str | Path) -> None:
        """Write forecast.csv, report.html and the result rest/, to a new folder or over an earlier re-forecast."""
        folder = destination(folder)
        with figures.page_style():
            chart = figures.whole(self.plot_spending, "Spending against the budget", (7.5, 3))
        reports = render_reports(self.rest)
        write(folder, {_FILE: self.table}, self._view(), [chart])
        save_plan(self.rest, folder / "rest", reports)

    def plot_spending(self, ax: Axes | None = None) -> Axes:
        """Draw the spending above the budget, added up through the year."""
        intervals = self.budget.case.intervals.interval
        forecast = self._difference.b.costs.groupby("interval").cost.sum()[intervals]
        budgeted = self.budget.costs.groupby("interval").cost.sum()[intervals]
        above = np.append(0, (forecast - budgeted).cumsum())  # at the start, and at the end of each interval
        size, word = magnitude(100 * np.abs(above).max())
        ax, days = time_axes(self.budget.case, ax, f"Above the budget ({word}{label(self.budget.currency)})")
        now = len(intervals) - len(self.rest.case.intervals)
        entries = [
            ("To date", ax.plot(days[: now + 1], above[: now + 1] / size, color=FUELS[0])[0]),
            ("To come", ax.plot(days[now:], above[now:] / size, "--", color=FUELS[0])[0]),
        ]
        ax.axhline(0, color="black", linewidth=0.8)
        add_legend(ax, entries)
        return ax

    def _view(self) -> View:
        """What the terminal and the page show: the comparison's tables, and the range of the rest's cost."""
        tables = {title: table.rename(columns=_HEADINGS) for title, table in self._difference._view().tables.items()}
        notes = []
        if len(self.rest.extremes):
            notes.append(f"The rest of the year: {budget_tables.range_of_cost(self.rest)}")
        return View(f"Re-forecast: {self.budget.case.name}", self._lead(), tables, self.warnings, notes)

    def _lead(self) -> str:
        def money(value: float) -> str:
            return amount(value, self.budget.currency, like=self.budget.cost)

        side = "under" if self.cost < self.budget.cost else "over"
        return (
            f"The year now comes to {money(self.cost)}, which is {money(abs(self.cost - self.budget.cost))} {side} "
            f"the budget. Of that, {money(self.cost - self.rest.cost)} was spent before "
            f"{self.rest.case.intervals.interval[0]}, and the rest is at expected hydro."
        )


def destination(folder: str | Path) -> Path:
    """The folder to save in; or InputError, unless it is new, empty or an earlier re-forecast."""
    return claim(folder, _FILE, "re-forecast")


def reforecast(
    budget: Plan | str | Path,
    actuals: str | Path | Mapping[str, pd.DataFrame],
    *,
    case: Case | str | Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Forecast:
    """Plan the rest of a budget's year from the actuals: a folder, or its tables by their names.

    `case` is the whole year as it is now foreseen, with other prices or inflows, say. By default it is the budget's.
    """
    if not isinstance(budget, Plan):
        budget = load_plan(budget)
    case = as_signed(foreseen_case(budget.case, case), budget.reservations)
    system = read_system(case)
    to_date, assumptions = completed(read_actuals(actuals, case), case, system, budget)
    rest_case, overruns = remainder(case, system, budget, to_date)
    coverage = "exact" if budget.coverage == "exact" else "bezier"
    rest, moves = plan_within_reach(rest_case, coverage, progress)

    costs = pd.concat([to_date.costs, rest.costs], ignore_index=True)
    purchases = pd.concat([to_date.purchases, rest.purchases], ignore_index=True)
    whole_year = replace(budget, case=case, costs=costs, purchases=purchases, cost=float(costs.cost.sum()))
    warnings = [*_change_in_final_value(budget, rest), *moves, *overruns, *assumptions, *rest.warnings]
    return Forecast(budget, replace(rest, warnings=warnings), warnings, compare(budget, whole_year))


def foreseen_case(budgeted: Case, case: Case | str | Path | None) -> Case:
    """The whole year as it is now foreseen. Raises InputError if it is not the budget's year."""
    if case is None:
        case = budgeted
    elif not isinstance(case, Case):
        case = load_case(case)
    times = ["interval", "start", "hours"]
    if case.currency != budgeted.currency or not case.intervals[times].equals(budgeted.intervals[times]):
        raise InputError.about("case", "differs from the budget in its intervals or currency. Give the whole year's.")
    return case


def _change_in_final_value(budget: Plan, rest: Plan) -> Iterator[str]:
    """Warn if the water and the fuel that are left at the end are worth more or less than in the budget."""
    change = rest.final_value - budget.final_value
    if abs(change) > _NOTABLE_CHANGE * budget_tables.turnover(budget):
        worth = f"{amount(abs(change), budget.currency)} {'less' if change < 0 else 'more'}"
        yield f"What is left at the end is worth {worth} than in the budget. That is not in the cost."
