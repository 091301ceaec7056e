"""The re-forecast: what has happened, and a plan for the rest of the year, against the budget."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case, load_case
from ltcoord.errors import Conflict, InfeasibleError, InputError
from ltcoord.files.folders import claim
from ltcoord.planning import Plan, budget_tables, load_plan, plan
from ltcoord.planning.result import save_plan
from ltcoord.plots.style import FUELS, add_legend, label, time_axes
from ltcoord.report import figures, render_reports
from ltcoord.report.view import View, write
from ltcoord.studies.actuals import read_actuals
from ltcoord.studies.differences import Difference, compare
from ltcoord.studies.remainder import remainder
from ltcoord.studies.to_date import completed
from ltcoord.system import read_system
from ltcoord.text import amount, figure, magnitude

_MARK = "forecast.csv"
# The limits that the past can put out of reach, in the order in which they give way.
_TARGETS = {
    "reservoirs": ("final_hm3",),
    "stockpiles": ("final_gwh_heat", "final_quantity", "min_gwh_heat", "min_quantity"),
    "contract_intervals": ("firm_gwh_heat",),
    "trade_intervals": ("min_gwh",),
    "contracts": ("min_gwh_heat", "min_quantity"),
    "trades": ("min_gwh",),
    "intervals": ("market_share",),
    "water_limits": ("min_hm3", "max_hm3", "min_m3s"),
    "waterways": ("min_m3s",),
}
_SIDES = ("a", "budget"), ("b", "forecast")
_MOST_MOVES = 50


@dataclass(frozen=True, eq=False)
class Forecast:
    """Get one from `reforecast`."""

    budget: Plan
    rest: Plan  # of the intervals that are left
    warnings: list[str]
    _difference: Difference  # whose B is the whole year

    @property
    def cost(self) -> float:
        """Of the whole year: to date, and to come."""
        return self._difference.b.cost

    @property
    def table(self) -> pd.DataFrame:
        """As forecast.csv."""
        table = self._difference.table
        names = {f"{each}_{side}": f"{way}_{each}" for each in ("purchase_gwh_heat", "cost") for side, way in _SIDES}
        starts, now = budget_tables.months(self.budget)[0], self.rest.case.intervals.start.iloc[0]
        status = np.select([starts.shift(-1) <= now, starts < now], ["actual", "partly actual"], "forecast")
        return table.rename(columns=names).assign(status=table.period.map(pd.Series(status, starts.index)))

    def save(self, folder: str | Path) -> None:
        """Write forecast.csv, report.html and the result rest/, to a new folder or over an earlier re-forecast."""
        folder = destination(folder)
        with figures.page_style():
            chart = figures.whole(self.plot_spending, "Spending against the budget", (7.5, 3))
        reports = render_reports(self.rest)
        write(folder, {_MARK: self.table}, self._view(), [chart])
        save_plan(self.rest, folder / "rest", reports)

    def plot_spending(self, ax: Axes | None = None) -> Axes:
        """The spending above the budget, added up through the year."""
        intervals, now = self.budget.case.intervals.interval, -len(self.rest.case.intervals)
        cost, budgeted = (
            each.costs.groupby("interval").cost.sum()[intervals] for each in (self._difference.b, self.budget)
        )
        above = np.append(0, (cost - budgeted).cumsum())
        size, word = magnitude(100 * np.abs(above).max())
        ax, days = time_axes(self.budget.case, ax, f"Above the budget ({word}{label(self.budget.currency)})")
        entries = [
            ("To date", ax.plot(days[:now], above[:now] / size, color=FUELS[0])[0]),
            ("To come", ax.plot(days[now - 1 :], above[now - 1 :] / size, "--", color=FUELS[0])[0]),
        ]
        ax.axhline(0, color="black", linewidth=0.8)
        add_legend(ax, entries)
        return ax

    def _view(self) -> View:
        budget, rest, headings = self.budget, self.rest, {"A": "Budget", "B": "Forecast", "B − A": "Difference"}
        tables = {title: each.rename(columns=headings) for title, each in self._difference._view().tables.items()}
        spent, above = (
            amount(each, budget.currency, budget.cost) for each in (self.cost - rest.cost, abs(self.cost - budget.cost))
        )
        lead = (
            f"The year now comes to {amount(self.cost, budget.currency, budget.cost)}, which is {above} "
            f"{'under' if self.cost < budget.cost else 'over'} the budget. Of that, {spent} was spent before "
            f"{rest.case.intervals.interval[0]}, and the rest is at expected hydro."
        )
        notes = [f"The rest of the year: {budget_tables.range_of_cost(rest)}"] * bool(len(rest.extremes))
        return View(f"Re-forecast: {budget.case.name}", lead, tables, self.warnings, notes)


def destination(folder: str | Path) -> Path:
    return claim(folder, _MARK, "re-forecast")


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
    budget = budget if isinstance(budget, Plan) else load_plan(budget)
    case = budget.case if case is None else case if isinstance(case, Case) else load_case(case)
    times = ["interval", "start", "hours"]
    if case.currency != budget.currency or not case.intervals[times].equals(budget.case.intervals[times]):
        raise InputError.about("case", "differs from the budget in its intervals or currency. Give the whole year's.")
    system = read_system(case)
    known, assumed = completed(read_actuals(actuals, case), case, system, budget)
    left, overruns = remainder(case, system, budget, known)
    rest, lowered = _planned(left, "exact" if budget.coverage == "exact" else "bezier", progress)
    costs = pd.concat([known.costs, rest.costs], ignore_index=True)
    purchases = pd.concat([known.purchases, rest.purchases], ignore_index=True)
    year = replace(budget, case=case, costs=costs, purchases=purchases, cost=float(costs.cost.sum()))
    warnings = [*lowered, *overruns, *assumed, *rest.warnings]
    if abs(change := rest.final_value - budget.final_value) > 1e-4 * budget_tables.turnover(budget):
        worth = f"{amount(abs(change), case.currency)} {'less' if change < 0 else 'more'}"
        warnings.insert(0, f"What is left at the end is worth {worth} than in the budget. That is not in the cost.")
    return Forecast(budget, replace(rest, warnings=warnings), warnings, compare(budget, year))


def _planned(case: Case, coverage: str, progress: Callable[[str], None] | None) -> tuple[Plan, list[str]]:
    """A limit that is out of reach is moved to what can be reached, and that is said."""
    moves: list[str] = []
    while True:
        try:
            return plan(case, coverage, progress=progress), moves
        except InfeasibleError as error:
            enough = [each for each in error.conflicts if each.needed is not None]
            targets = [
                each for table in _TARGETS for each in enough if each.table == table and each.column in _TARGETS[table]
            ]
            if not targets or len(moves) >= _MOST_MOVES:
                raise
            case, target = _moved(case, targets[0]), targets[0]
            moves.append(
                f'"{target.name}" can no longer be sure of its {target.column}. The rest of the year is planned for '
                f"{figure(target.needed or 0, 6)} in place of {figure(target.value, 6)}, which is not costed."
            )


def _moved(case: Case, target: Conflict) -> Case:
    frame = getattr(case, target.table)
    names = frame.iloc[:, int(target.table.endswith("_intervals"))]
    if target.table == "stockpiles":
        names += " / " + frame.fuel
    is_its = np.isclose(frame[target.column], target.value, 1e-9, 0) & (
        (names == target.name) | (target.table == "intervals")
    )
    changed = frame.assign(**{target.column: frame[target.column].mask(is_its, target.needed)})
    return replace(case.replace(**{target.table: changed}), warnings=case.warnings)
