"""What a replay found: its tables, and how they are shown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case.case import with_defaults
from ltcoord.planning import Plan, digest
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.runner import Outcome
from ltcoord.studies import replay_plots
from ltcoord.studies.years import Years
from ltcoord.text import amount, magnitude

_WAYS = {"": "The policy", "perfect_foresight_": "Perfect foresight", "mean_inflow_": "Planning on mean inflows"}
_PARTS = "spent", "penalty", "final_value", "emergency_gwh"
_QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_TABLES = "years", "statistics", "contract_risk", "bands", "purchases", "storage", "misses"
_HEAT = "_gwh_heat"
_FEW_YEARS = 20
_MOST_CHARTED = 6


@dataclass(frozen=True, eq=False)
class Replay:
    """Get one from `replay`. Each table is also in the folder, as a CSV file of the same name."""

    budget: Plan
    years: pd.DataFrame
    statistics: pd.DataFrame
    contract_risk: pd.DataFrame
    bands: pd.DataFrame
    purchases: pd.DataFrame
    storage: pd.DataFrame
    misses: pd.DataFrame
    notes: list[str]  # what it rests on
    warnings: list[str]

    def plot_costs(self, ax: Axes | None = None) -> Axes:
        """Each year's cost against its inflow: by the policy, with foresight, and on mean inflows."""
        return replay_plots.costs(self.years, _WAYS, self.budget, ax)

    def plot_band(self, reservoir: str, ax: Axes | None = None) -> Axes:
        """The range of a reservoir's volume over the years."""
        return replay_plots.band(self.bands, self.budget.case, reservoir, ax)

    def _write(self, folder: Path) -> None:
        reservoirs = self.budget.case.reservoirs.set_index("reservoir")
        with figures.page_style():
            charts = [figures.whole(self.plot_costs, "Each year's cost", (7.5, 3.2))] + [
                figures.whole(partial(self.plot_band, name), f"The volume of {name}", (4.4, 2.2))
                for name in (reservoirs.max_hm3 - reservoirs.min_hm3).nlargest(_MOST_CHARTED).index
            ]
        write(folder, {f"{name}.csv": getattr(self, name) for name in _TABLES}, self._view(), charts)

    def _view(self) -> View:
        budget, currency, (size, word) = self.budget, self.budget.currency, magnitude(digest.turnover(self.budget))
        headings = {"mean": "Mean", "p10": "P10", "p50": "P50", "p90": "P90", "worst": "Worst"}
        spread = self.statistics.set_index("quantity")[list(headings)].rename(columns=headings)
        money = {f"{way}cost": title for way, title in _WAYS.items()}
        if (self.years.cost - self.years.spent).abs().max() > 1e-9 * digest.turnover(budget):
            money |= {"spent": "The policy: money spent", "penalty": "The policy: penalties"}
        energy = {name: name.removesuffix(_HEAT) for name in spread.index if name.endswith(_HEAT)}
        energy |= {"emergency_gwh": "Emergency energy"}
        risk = 100 * self.contract_risk.set_index("contract").filter(like="chance").dropna(how="all")
        missed = self.misses.groupby(self.misses.name + ": " + self.misses.limit + ", " + self.misses.unit).missed
        tables = {
            f"Cost, {word}{currency}": spread.loc[list(money)].rename(money).rename_axis("Cost of") / size,
            "Heat bought and emergency energy, GWh": spread.loc[list(energy)].rename(energy).rename_axis("Fuel"),
            "Contracts, % of years": risk.set_axis(["Exhausted", "Short of a minimum"], axis=1).rename_axis("Contract"),
            "Limits that are missed": missed.agg(Years="size", Mean="mean", Worst="max").rename_axis("Limit"),
        }
        cost, in_words = self.statistics.iloc[0], partial(amount, unit=currency, like=budget.cost)
        gain = (self.years.mean_inflow_cost - self.years.cost).dropna()
        error = f", with a standard error of {in_words(gain.sem())}" if len(gain) > 1 else ""
        lead = (
            f"The budget is {in_words(budget.cost)}. The mean year costs {in_words(cost['mean'])}, and the worst, "
            f"year {cost.worst_year}, {in_words(cost.worst)}. Planning on mean inflows alone costs "
            f"{in_words(abs(gain.mean()))} {'less' if gain.mean() < 0 else 'more'} a year{error}."
        )
        tables = {title: table for title, table in tables.items() if len(table)}
        return View(f"Replay of {budget.case.name}", lead, tables, self.warnings, self.notes)


def gathered(budget: Plan, inflows: Years, outcomes: Sequence[Outcome], notes: list[str]) -> Replay:
    case, by_year = budget.case, dict(zip(inflows, outcomes, strict=True))
    lived = {year: outcome.value for year, outcome in by_year.items() if outcome.ending == "finished"}
    purchases = pd.concat([pd.DataFrame({"year": year, **each["purchases"]}) for year, each in lived.items()])
    cells = case.intervals[["interval"]].merge(case.reservoirs[["reservoir"]], how="cross")
    storage = pd.concat(
        cells.assign(year=year, inflow_m3s=inflows[year].T.ravel(), volume_hm3=np.ravel(each["volume_hm3"], "F"))
        for year, each in lived.items()
    )[["year", *cells, "inflow_m3s", "volume_hm3"]]
    misses = pd.DataFrame(
        [{"year": year} | row for year, each in lived.items() for row in each["misses"]],
        columns=["year", "limit", "name", "missed", "unit", "penalty"],
    )
    years = _years(budget, {year: each["figures"] for year, each in lived.items()}, purchases)
    statistics = _statistics(years)
    failed = {year: str(outcome.value) for year, outcome in by_year.items() if year not in lived}
    years = years.reindex(list(by_year)).rename_axis("year").reset_index()
    years["outcome"] = np.where(years.year.isin(lived), "finished", "failed")
    years["message"] = [failed.get(year, "") for year in years.year]
    volumes = storage.groupby(list(cells), sort=False).volume_hm3
    bands = {"lowest": volumes.min(), **{name: volumes.quantile(q) for name, q in _QUANTILES.items()}}
    bands |= {"highest": volumes.max(), "mean": volumes.mean()}
    notes = [
        *notes,
        "A cost is the money spent, plus penalties, less the value of what is left at the end beyond the budget's. "
        "A tenth of the years lie below P10, and a tenth above P90. The load and the prices are as in the case.",
    ]
    return Replay(
        budget,
        years,
        statistics,
        _contract_risk(budget, purchases),
        pd.DataFrame(bands).add_suffix("_hm3").reset_index(),
        purchases.reset_index(drop=True),
        storage.reset_index(drop=True),
        misses,
        notes,
        [*_warnings(len(lived), failed), *case.warnings],
    )


def _years(budget: Plan, figures: dict[int, dict[str, float]], purchases: pd.DataFrame) -> pd.DataFrame:
    """Of those that finished, by year."""
    table = pd.DataFrame.from_dict(figures, orient="index")
    for way in _WAYS:
        left = table[f"{way}final_value"] - budget.final_value
        table[f"{way}cost"] = table[f"{way}spent"] + table[f"{way}penalty"] - left
    heat = purchases.pivot_table("purchase_gwh_heat", "year", "fuel", "sum", sort=False).add_suffix(_HEAT)
    own = [*(f"{way}cost" for way in _WAYS), *_PARTS, "hydro_gwh", "inflow_hm3"]
    return pd.concat([table[own], heat, table[[way + part for way in list(_WAYS)[1:] for part in _PARTS]]], axis=1)


def _statistics(years: pd.DataFrame) -> pd.DataFrame:
    """The worst is the most, but of water it is the least."""
    sign = np.where(years.columns.str.contains("^hydro_gwh$|^inflow_hm3$|final_value$"), -1, 1)
    table = {"mean": years.mean(), **{name: years.quantile(share) for name, share in _QUANTILES.items()}}
    table |= {"worst": sign * (sign * years).max(), "worst_year": (sign * years).idxmax()}
    return pd.DataFrame(table).rename_axis("quantity").reset_index()


def _contract_risk(budget: Plan, purchases: pd.DataFrame) -> pd.DataFrame:
    """A chance is blank where the contract has no such limit."""
    contracts = with_defaults(budget.case, "contracts").set_index("contract")
    noise_gwh = 1e-6 * budget.balance.demand_gwh.mean()
    taken, short = (
        purchases.pivot_table(column, "year", "contract", "sum").reindex(columns=contracts.index)
        for column in ("purchase_gwh_heat", "shortfall_gwh_heat")
    )
    risk = {
        "fuel": contracts.fuel,
        "mean_purchase_gwh_heat": taken.mean(),
        "chance_exhausted": (taken >= contracts.max_gwh_heat - noise_gwh).mean().where(contracts.max_gwh_heat < np.inf),
        "chance_short": (short > noise_gwh).mean().where(contracts.shortfall_price_per_mwh_heat.notna()),
        "mean_shortfall_gwh_heat": short.mean(),
    }
    return pd.DataFrame(risk).reset_index()


def _warnings(count: int, failed: dict[int, str]) -> Iterator[str]:
    for year, words in failed.items():
        yield f"Year {year} failed, and is left out of every figure, which it may well have made worse: {words}"
    if count < _FEW_YEARS:
        yield f"With so few years, {count}, P10, P90 and the chances are rough."
