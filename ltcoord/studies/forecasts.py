"""The re-forecast: what has happened, and a plan for the rest of the year, against the budget."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case, load_case
from ltcoord.case.case import with_defaults
from ltcoord.case.timeline import first_and_last_day
from ltcoord.errors import InfeasibleError, InputError
from ltcoord.files.folders import claim
from ltcoord.planning import Plan, digest, load_plan, plan
from ltcoord.planning.result import save_plan
from ltcoord.plots.style import FUELS, add_legend, label, time_axes
from ltcoord.report import figures, render_reports
from ltcoord.studies.actuals import Actuals, read_actuals
from ltcoord.studies.differences import Difference, compare
from ltcoord.studies.output import View, write
from ltcoord.studies.remainder import remainder
from ltcoord.text import amount, figure, magnitude

_MARK = "forecast.csv"
# Those that the past can put out of reach.
_TARGETS = {"reservoirs": ["final_hm3"], "contracts": ["min_gwh_heat", "min_quantity"], "trades": ["min_gwh"]}
_SIDES = ("a", "budget"), ("b", "forecast")
_MOST_LOWERED = 50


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
        starts, now = digest.months(self.budget)[0], self.rest.case.intervals.start.iloc[0]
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
            f"The year now comes to {amount(self.cost, budget.currency)}, which is {above} "
            f"{'under' if self.cost < budget.cost else 'over'} the budget. Of that, {spent} was spent before "
            f"{rest.case.intervals.interval[0]}, and the rest is at expected hydro."
        )
        notes = [f"The rest of the year: {digest.range_of_cost(rest)}"] * bool(len(rest.extremes))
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
    given = read_actuals(actuals, case)
    known = _or_as_budgeted(given, budget)
    left, warnings = remainder(case, budget, known)
    rest, lowered = _planned(left, "exact" if budget.coverage == "exact" else "bezier", progress)
    costs = pd.concat([_costs_to_date(known, case), rest.costs], ignore_index=True)
    purchases = pd.concat([known.purchases, rest.purchases], ignore_index=True)
    year = replace(budget, case=case, costs=costs, purchases=purchases, cost=float(costs.cost.sum()))
    warnings = [*lowered, *warnings, *_assumed(given, known, case, left), *rest.warnings]
    return Forecast(budget, replace(rest, warnings=warnings), warnings, compare(budget, year))


def _or_as_budgeted(given: Actuals, budget: Plan) -> Actuals:
    generation, trades, costs = (
        table[table.interval.isin(given.past)] for table in (budget.generation, budget.trades, budget.costs)
    )
    costs = costs[~costs.category.isin(["fuel", "purchased", "sold", *given.costs.category])]
    return replace(
        given,
        generation=given.generation if len(given.generation) else generation,
        trades=given.trades if len(given.trades) else trades,
        costs=pd.concat([given.costs, costs], ignore_index=True),
    )


def _costs_to_date(known: Actuals, case: Case) -> pd.DataFrame:
    is_sale = known.trades.trade.isin(case.trades.trade[case.trades.kind == "sale"])
    parts = (
        known.purchases.assign(category="fuel"),
        known.trades.assign(category=np.where(is_sale, "sold", "purchased")),
    )
    return pd.concat([part[["interval", "category", "cost"]] for part in (*parts, known.costs)])


def _planned(case: Case, coverage: str, progress: Callable[[str], None] | None) -> tuple[Plan, list[str]]:
    """A target that is out of reach is lowered to what can be reached, and that is said."""
    lowered: list[str] = []
    while True:
        try:
            return plan(case, coverage, progress=progress), lowered
        except InfeasibleError as error:
            enough = (each for each in error.conflicts if each.needed is not None)
            targets = [each for each in enough if each.column in _TARGETS.get(each.table, ())]
            if not targets or len(lowered) >= _MOST_LOWERED:
                raise
            target = targets[0]
            case = replace(
                case.change(target.table, target.name, **{target.column: target.needed}), warnings=case.warnings
            )
            lowered.append(
                f'"{target.name}" can no longer be sure of its {target.column}. The rest of the year is planned for '
                f"{figure(target.needed or 0, 6)} in place of {figure(target.value, 6)}, which is not costed."
            )


def _assumed(given: Actuals, known: Actuals, case: Case, left: Case) -> Iterator[str]:
    has_caps = (
        case.emission_rules.max_t.notna().any()
        or np.isfinite(with_defaults(case, "unit_fuels").max_burn_gwh_heat).any()
    )
    if given.generation.empty and has_caps:
        yield "What has been burnt counts toward caps, and is taken to be as budgeted. Give it in generation.csv."
    if given.trades.empty and len(known.trades):
        yield "Power bought and sold to date is taken to be as budgeted. Give it in trades.csv."
    budgeted = known.costs[~known.costs.category.isin(given.costs.category)].groupby("category").cost.sum()
    if len(budgeted):
        sums = "; ".join(f"{name} {amount(cost, case.currency)}" for name, cost in budgeted.items())
        yield f"These costs to date are taken to be as budgeted: {sums}. Give them in costs.csv."
    if left.intervals.market_share.notna().any():
        yield "Own generation to date counts toward market_share, and is taken to be as budgeted."
    contracts = with_defaults(left, "contracts")
    has_ended = contracts.last_day < first_and_last_day(left.intervals)[0]
    for each in contracts[has_ended & (contracts.min_gwh_heat > 1e-6)].itertuples():
        yield f'"{each.contract}" has ended {figure(each.min_gwh_heat)} GWh short. Give what is owed in costs.csv.'
