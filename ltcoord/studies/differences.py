"""Why one plan costs more than another: by fuel and month, in price and in volume."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case.case import fuel_prices
from ltcoord.errors import InputError
from ltcoord.files.folders import claim
from ltcoord.planning import Plan, budget_tables, load_plan
from ltcoord.report.view import View, write
from ltcoord.text import amount, magnitude

_TABLE_FILE = "differences.csv"
_MONEY_HEADINGS = {
    "cost_a": "A",
    "cost_b": "B",
    "difference": "B − A",
    "price_effect": "By price",
    "volume_effect": "By volume",
}
_MWH_PER_GWH = 1e3
_SAME_PRICE = 1e-12  # of a purchase's cost: a smaller price effect is only the rounding of price × quantity
_SAME_COST = 1e-9  # of a plan's turnover: the solver's tolerance, below which two costs do not differ
_NOTABLE_SHARE = 0.05  # of the difference: anything else that would move it by more is warned of


@dataclass(frozen=True, eq=False)
class Difference:
    """Plan B's cost less plan A's, by period and by fuel or other cost. Get one from `compare`."""

    a: Plan
    b: Plan
    table: pd.DataFrame  # as differences.csv
    warnings: list[str]

    def save(self, folder: str | Path) -> None:
        """Write differences.csv and report.html, to a new or empty folder or over an earlier comparison."""
        write(claim(folder, _TABLE_FILE, "comparison"), {_TABLE_FILE: self.table}, self._view())

    def _view(self) -> View:
        """The comparison's words and tables, for the terminal and the page."""
        a = self.a
        b = self.b
        money_scale, scale_word = magnitude(max(budget_tables.turnover(a), budget_tables.turnover(b)))
        tables = _shown_tables(self.table, money_scale)
        case_names = " and ".join(dict.fromkeys((a.case.name, b.case.name)))
        change = amount(abs(b.cost - a.cost), a.currency, like=a.cost)
        direction = "less" if b.cost < a.cost else "more"
        return View(
            f"Two budgets: {case_names}",
            f"B costs {change} {direction} than A, at expected hydro.",
            {f"{title}, {scale_word}{a.currency}": table for title, table in tables.items()},
            self.warnings,
        )


def compare(a: Plan | str | Path, b: Plan | str | Path) -> Difference:
    """Split B's cost less A's. Each is a plan or its folder, and they have the same intervals and currency.

    The price effect is what B buys under each contract × the change in that contract's price. The rest of a fuel's
    difference is its volume effect: the change in what is bought, at A's prices.
    """
    a = a if isinstance(a, Plan) else load_plan(a)
    b = b if isinstance(b, Plan) else load_plan(b)
    if a.currency != b.currency:
        raise InputError.about("compare", f"A is in {a.currency} and B in {b.currency}. Give plans in one currency.")
    if not a.case.intervals[["start", "hours"]].equals(b.case.intervals[["start", "hours"]]):
        raise InputError.about("compare", "A and B have different intervals. Give plans of the same starts and hours.")
    periods = budget_tables.months(a)[0].index
    table = pd.concat([_fuel_rows(a, b, periods), _other_rows(a, b, periods)])
    table["difference"] = table.cost_b - table.cost_a
    table["volume_effect"] = table.difference - table.price_effect
    table = table.sort_values("period", key=periods.get_indexer, kind="stable", ignore_index=True)
    columns = ["period", "kind", "item", "purchase_gwh_heat_a", "purchase_gwh_heat_b", *_MONEY_HEADINGS]
    return Difference(a, b, table[columns], _warnings(a, b))


def _fuel_rows(a: Plan, b: Plan, periods: pd.Index) -> pd.DataFrame:
    """For each period and fuel: the heat that each plan buys, its cost, and the price effect."""
    priced_purchases = b.purchases.assign(price_effect=_price_effects(a, b))
    columns = {
        "purchase_gwh_heat_a": budget_tables.by_month(a, a.purchases, "fuel", "purchase_gwh_heat"),
        "purchase_gwh_heat_b": budget_tables.by_month(b, b.purchases, "fuel", "purchase_gwh_heat"),
        "cost_a": budget_tables.by_month(a, a.purchases, "fuel", "cost"),
        "cost_b": budget_tables.by_month(b, b.purchases, "fuel", "cost"),
        "price_effect": budget_tables.by_month(b, priced_purchases, "fuel", "price_effect"),
    }
    return _stacked(columns, periods).assign(kind="fuel")


def _other_rows(a: Plan, b: Plan, periods: pd.Index) -> pd.DataFrame:
    """For each period and each cost other than fuel: what each plan spends."""
    columns = {"cost_a": budget_tables.other_costs(a), "cost_b": budget_tables.other_costs(b)}
    return _stacked(columns, periods).assign(kind="other")


def _stacked(tables: dict[str, pd.DataFrame], periods: pd.Index) -> pd.DataFrame:
    """Turn tables of periods × items into the columns of one table, with a row for each period and item.

    An item that a table lacks counts as 0.
    """
    columns = {}
    for name, table in tables.items():
        index = pd.MultiIndex.from_product([periods, table.columns], names=["period", "item"])
        columns[name] = pd.Series(table.to_numpy().ravel(), index, float)
    return pd.concat(columns, axis=1).fillna(0).reset_index()


def _price_effects(a: Plan, b: Plan) -> pd.Series:
    """For each of B's purchases, its cost less what it would cost at A's price. It is 0 if A lacks the contract."""
    purchases = b.purchases
    contracts_of_a = pd.MultiIndex.from_frame(a.case.contracts[["contract", "fuel"]])
    contract = contracts_of_a.get_indexer(pd.MultiIndex.from_frame(purchases[["contract", "fuel"]]))
    interval = pd.Index(b.case.intervals.interval).get_indexer(purchases.interval)
    is_in_a = contract >= 0
    price_per_mwh_in_a = np.full(len(purchases), np.nan)
    price_per_mwh_in_a[is_in_a] = fuel_prices(a.case)[contract[is_in_a], interval[is_in_a]]
    effect = (purchases.cost - _MWH_PER_GWH * price_per_mwh_in_a * purchases.purchase_gwh_heat).fillna(0)
    return effect.mask(effect.abs() <= _SAME_PRICE * purchases.cost.abs(), 0)


def _warnings(a: Plan, b: Plan) -> list[str]:
    """The reasons, if any, for which the difference in cost may mislead."""
    warnings = []
    for name, plan in (("A", a), ("B", b)):
        if plan.status != "optimal":
            warnings.append(f"{name} was stopped early, so it may be far from the cheapest.")
    difference = b.cost - a.cost
    notable = _NOTABLE_SHARE * abs(difference) + _SAME_COST * budget_tables.turnover(a)
    audited_difference = b.audited_cost - a.audited_cost
    if abs(audited_difference - difference) > notable:
        advice = "Plan both with the exact coverage to be rid of that error."
        warnings.append(f"By their audits, B − A is {amount(audited_difference, a.currency)}. {advice}")
    objective_difference = b.objective - a.objective
    if abs(objective_difference - difference) > notable:
        in_words = amount(objective_difference, a.currency)
        warnings.append(f"With penalties and the value of what is left at the end, B − A is {in_words}.")
    return warnings


def _shown_tables(table: pd.DataFrame, money_scale: float) -> dict[str, pd.DataFrame]:
    """The sums by fuel and by period, and each effect that there is by period and fuel, in units of `money_scale`."""
    money = table.set_index(["period", "kind", "item"])[list(_MONEY_HEADINGS)] / money_scale
    money["Not fuel"] = money.difference.where(money.price_effect.isna())
    by_item = money.groupby(["kind", "item"], sort=False).sum(min_count=1).droplevel("kind")
    by_period = money.groupby("period", sort=False).sum()
    tables = {
        "By fuel": budget_tables.with_total_row(by_item.rename_axis("Fuel or cost").rename(columns=_MONEY_HEADINGS)),
        "By period": budget_tables.with_total_row(by_period.rename_axis("Period").rename(columns=_MONEY_HEADINGS)),
    }
    fuel = money[money.index.get_level_values("kind") == "fuel"].droplevel("kind")
    for effect in ("price_effect", "volume_effect"):
        if fuel[effect].any():
            by_fuel = fuel[effect].unstack().reindex(by_period.index)[fuel.index.unique("item")]
            tables[f"{_MONEY_HEADINGS[effect]}, for each fuel"] = budget_tables.with_totals(
                by_fuel.rename_axis("Period")
            )
    return tables
