"""Why one plan costs more than another: by fuel and month, in price and in volume."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case.case import fuel_prices
from ltcoord.errors import InputError
from ltcoord.files.folders import claim
from ltcoord.planning import Plan, digest, load_plan
from ltcoord.report.view import View, write
from ltcoord.text import amount, magnitude

_MARK = "differences.csv"
_MONEY = {
    "cost_a": "A",
    "cost_b": "B",
    "difference": "B − A",
    "price_effect": "By price",
    "volume_effect": "By volume",
}


@dataclass(frozen=True, eq=False)
class Difference:
    """B less A. Get one from `compare`."""

    a: Plan
    b: Plan
    table: pd.DataFrame  # as differences.csv
    warnings: list[str]

    def save(self, folder: str | Path) -> None:
        """Write differences.csv and report.html, to a new or empty folder or over an earlier comparison."""
        write(claim(folder, _MARK, "comparison"), {_MARK: self.table}, self._view())

    def _view(self) -> View:
        size, word = magnitude(max(digest.turnover(self.a), digest.turnover(self.b)))
        a, b, money = self.a, self.b, self.table.set_index(["period", "kind", "item"])[list(_MONEY)] / size
        money["Not fuel"] = money.difference.where(money.price_effect.isna())
        by_item = money.groupby(["kind", "item"], sort=False).sum(min_count=1).droplevel("kind")
        by_period = money.groupby("period", sort=False).sum()
        tables = {"By fuel": by_item.rename_axis("Fuel or cost"), "By period": by_period.rename_axis("Period")}
        tables = {title: digest.with_total_row(table.rename(columns=_MONEY)) for title, table in tables.items()}
        fuel = money[money.index.get_level_values("kind") == "fuel"].droplevel("kind")
        for column in (column for column in ("price_effect", "volume_effect") if fuel[column].any()):
            wide = fuel[column].unstack().reindex(by_period.index)[fuel.index.unique("item")]
            tables[f"{_MONEY[column]}, for each fuel"] = digest.with_totals(wide.rename_axis("Period"))
        change = amount(abs(b.cost - a.cost), a.currency, like=a.cost)
        return View(
            f"Two budgets: {' and '.join(dict.fromkeys((a.case.name, b.case.name)))}",
            f"B costs {change} {'less' if b.cost < a.cost else 'more'} than A, at expected hydro.",
            {f"{title}, {word}{a.currency}": table for title, table in tables.items()},
            self.warnings,
        )


def compare(a: Plan | str | Path, b: Plan | str | Path) -> Difference:
    """Split B's cost less A's. Each is a plan or its folder, and they have the same intervals and currency.

    The price effect is what B buys under each contract × the change in that contract's price. The rest of a fuel's
    difference is its volume effect: the change in what is bought, at A's prices.
    """
    a, b = (each if isinstance(each, Plan) else load_plan(each) for each in (a, b))
    if a.currency != b.currency:
        raise InputError.about("compare", f"A is in {a.currency} and B in {b.currency}. Give plans in one currency.")
    if not a.case.intervals[["start", "hours"]].equals(b.case.intervals[["start", "hours"]]):
        raise InputError.about("compare", "A and B have different intervals. Give plans of the same starts and hours.")
    periods = digest.months(a)[0].index

    def cells(by_month: pd.DataFrame) -> pd.Series:
        index = pd.MultiIndex.from_product([periods, by_month.columns], names=["period", "item"])
        return pd.Series(by_month.to_numpy().ravel(), index, float)

    fuel = {
        f"{column}_{name}": cells(digest.by_month(plan, plan.purchases, "fuel", column))
        for column in ("purchase_gwh_heat", "cost")
        for name, plan in (("a", a), ("b", b))
    }
    fuel["price_effect"] = cells(digest.by_month(b, _repriced(a, b), "fuel", "price_effect"))
    other = {"cost_a": cells(digest.other_costs(a)), "cost_b": cells(digest.other_costs(b))}
    parts = {"fuel": fuel, "other": other}
    table = pd.concat(
        [pd.concat(part, axis=1).fillna(0).reset_index().assign(kind=kind) for kind, part in parts.items()]
    )
    table["difference"] = table.cost_b - table.cost_a
    table["volume_effect"] = table.difference - table.price_effect
    table = table.iloc[np.argsort(periods.get_indexer(table.period), kind="stable")].reset_index(drop=True)
    columns = ["period", "kind", "item", "purchase_gwh_heat_a", "purchase_gwh_heat_b", *_MONEY]
    return Difference(a, b, table[columns], _warnings(a, b))


def _repriced(a: Plan, b: Plan) -> pd.DataFrame:
    """B's purchases. A contract that A lacks has no change in price."""
    contracts, bought = pd.MultiIndex.from_frame(a.case.contracts[["contract", "fuel"]]), b.purchases
    row = contracts.get_indexer(pd.MultiIndex.from_frame(bought[["contract", "fuel"]]))
    column = pd.Index(b.case.intervals.interval).get_indexer(bought.interval)
    old_price = np.vstack([fuel_prices(a.case), np.full(len(a.case.intervals), np.nan)])[row, column]
    rise = (bought.cost - 1e3 * old_price * bought.purchase_gwh_heat).fillna(0)
    return bought.assign(price_effect=rise.mask(rise.abs() <= 1e-12 * bought.cost.abs(), 0))


def _warnings(a: Plan, b: Plan) -> list[str]:
    found = [
        f"{name} was stopped early, so it may be far from the cheapest."
        for name, plan in (("A", a), ("B", b))
        if plan.status != "optimal"
    ]
    change, fit_error = b.cost - a.cost, (b.cost - b.audited_cost) - (a.cost - a.audited_cost)
    noise = 1e-9 * digest.turnover(a)
    if abs(fit_error) > 0.05 * abs(change) + noise:
        audited = amount(b.audited_cost - a.audited_cost, a.currency)
        found.append(f"By their audits, B − A is {audited}. Plan both with the exact coverage to be rid of that error.")
    if abs(b.objective - a.objective - change) > 0.05 * abs(change) + noise:
        whole = amount(b.objective - a.objective, a.currency)
        found.append(f"With penalties and the value of what is left at the end, B − A is {whole}.")
    return found
