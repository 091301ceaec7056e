"""What a replay found: its tables, and how they are shown."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case.case import with_defaults
from ltcoord.errors import SolverError
from ltcoord.planning import Plan, budget_tables
from ltcoord.planning.zone_tables import STUDY_TABLES, stacked_by_year
from ltcoord.policies import Policy
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.report.zone_view import zone_spreads
from ltcoord.runner import Outcome
from ltcoord.studies import replay_plots
from ltcoord.system.inflow_years import Years
from ltcoord.text import amount, figure, magnitude

# The three ways in which each year is run, by the prefix of their columns in years.csv.
_STRATEGIES = {
    "": "The policy",
    "perfect_foresight_": "Perfect foresight",
    "mean_inflow_": "Planning on mean inflows",
}
_FIGURES_OF_A_STRATEGY = ("spent", "penalty", "final_value", "emergency_gwh")
# The parts of the policy's cost, by their columns in years.csv. The worth of the storage is taken off the others.
_PARTS_OF_THE_COST = {
    "money_spent": "The policy: money spent",
    "lost_load_cost": "The policy: lost load",
    "other_penalty": "The policy: other penalties",
    "storage_worth": "The policy: worth of storage gained",
}
_FINAL_VOLUME = "reservoirs.final_hm3"  # as misses.csv names it
_QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_TABLES = ("years", "statistics", "contract_risk", "bands", "purchases", "storage", "misses", *STUDY_TABLES)
_HEAT_SUFFIX = "_gwh_heat"
_FEW_YEARS = 20
_MOST_CHARTED = 6
_ROUNDING = 1e-9  # of the budget's turnover: a smaller part of the cost is 0
_SOLVER_NOISE = 1e-6  # of a mean interval's demand: a purchase so near its limit is at it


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
    notes: list[str]  # the assumptions on which it rests
    warnings: list[str]
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)  # only of a trained policy
    policy: Policy | None = None  # that trained policy. `budget` is still the case's plan.
    zone_balance: pd.DataFrame = field(default_factory=pd.DataFrame)
    tie_flows: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _strategies(self) -> dict[str, str]:
        """Those that were run. Beside a trained policy, some are not."""
        return {prefix: title for prefix, title in _STRATEGIES.items() if self.years[f"{prefix}cost"].notna().any()}

    def plot_costs(self, ax: Axes | None = None) -> Axes:
        """Each year's cost against its inflow: by the policy, with foresight, and on mean inflows."""
        expected = self.budget.cost
        if self.policy:  # counted as a replayed year's cost is
            mean = self.policy.years.mean(numeric_only=True)
            gained = mean.final_value - (0 if self.policy.repeat else self.budget.final_value)
            expected = mean.cost + mean.penalty - gained
        return replay_plots.costs(self.years, self._strategies, self.budget, expected, ax)

    def plot_band(self, reservoir: str, ax: Axes | None = None) -> Axes:
        """The range of a reservoir's volume over the years."""
        return replay_plots.band(self.bands, self.budget.case, reservoir, ax)

    def _write(self, folder: Path) -> None:
        """Write the tables, and report.html with charts of the costs and of the largest reservoirs."""
        reservoirs = self.budget.case.reservoirs.set_index("reservoir")
        largest = (reservoirs.max_hm3 - reservoirs.min_hm3).nlargest(_MOST_CHARTED).index
        with figures.page_style():
            charts = [figures.whole(self.plot_costs, "Each year's cost", (7.5, 3.2))]
            for name in largest:
                charts.append(figures.whole(partial(self.plot_band, name), f"The volume of {name}", (4.4, 2.2)))
        tables = {f"{name}.csv": getattr(self, name) for name in _TABLES}
        if len(self.prices):
            tables["prices.csv"] = self.prices
        else:
            (folder / "prices.csv").unlink(missing_ok=True)  # an earlier replay's would be out of date
        write(folder, tables, self._view(), charts)

    def _view(self) -> View:
        """Return the spread over the years of the cost and the fuel, and how often contracts and limits give out."""
        budget = self.budget
        size, word = magnitude(budget_tables.turnover(budget))
        costs = {f"{prefix}cost": title for prefix, title in self._strategies.items()}
        costs |= {part: title for part, title in _PARTS_OF_THE_COST.items() if self._has(part)}
        heats = [name for name in self.statistics.quantity if name.endswith(_HEAT_SUFFIX)]
        energies = {name: name.removesuffix(_HEAT_SUFFIX) for name in heats} | {"emergency_gwh": "Emergency energy"}
        risk = 100 * self.contract_risk.set_index("contract").filter(like="chance").dropna(how="all")
        missed = self.misses.groupby(self.misses.name + ": " + self.misses.limit + ", " + self.misses.unit).missed
        tables = {
            f"Cost, {word}{budget.currency}": self._spread(costs).rename_axis("Cost of") / size,
            "Heat bought and emergency energy, GWh": self._spread(energies).rename_axis("Fuel"),
            "Contracts, % of years": risk.set_axis(["Exhausted", "Short of a minimum"], axis=1).rename_axis("Contract"),
            "Limits that are missed": missed.agg(Years="size", Mean="mean", Worst="max").rename_axis("Limit"),
            **zone_spreads(budget.case, self.zone_balance, self.tie_flows),
        }
        tables = {title: table for title, table in tables.items() if len(table)}
        return View(f"Replay of {budget.case.name}", self._lead(), tables, self.warnings, self.notes)

    def _spread(self, labels: Mapping[str, str]) -> pd.DataFrame:
        """Return the mean, the quantiles and the worst of some quantities, each under its label."""
        headings = {"mean": "Mean", "p10": "P10", "p50": "P50", "p90": "P90", "worst": "Worst"}
        chosen = self.statistics.set_index("quantity").loc[list(labels), list(headings)]
        return chosen.rename(index=labels, columns=headings)

    def _has(self, part: str) -> bool:
        """Return whether any year has this part of the cost."""
        return bool(self.years[part].abs().max() > _ROUNDING * budget_tables.turnover(self.budget))

    def _lead(self) -> str:
        """Return the headline: the mean year's money, lost load and storage, each apart; and then their sum."""
        in_words = partial(amount, unit=self.budget.currency, like=self.budget.cost)
        statistics = self.statistics.set_index("quantity")
        mean = statistics["mean"]
        cost = statistics.loc["cost"]
        opening = f"The budget is {in_words(self.budget.cost)}."
        reference = "the budget's end"
        if self.policy:
            opening = f"The policy's budget is {in_words(self.policy.expected_cost)}, with lost load at its price."
            reference = "the start" if self.policy.repeat else "the end of the plan for expected hydro"
        sentences = [
            opening,
            f"In the mean year, the money spent is {in_words(mean.money_spent)}.",
            f"The lost load is {figure(mean.emergency_gwh)} GWh, priced at {in_words(mean.lost_load_cost)}.",
            f"The lakes end {figure(abs(mean.storage_gain_gwh))} GWh "
            f"{'below' if mean.storage_gain_gwh < 0 else 'above'} where they began.",
        ]
        if self._has("storage_worth"):
            sentences.append(
                f"Beside {reference}, the storage {'lost' if mean.storage_worth < 0 else 'gained'} is worth "
                f"{in_words(abs(mean.storage_worth))}, at final prices and at the penalty on missed final volumes. "
                "No one pays that sum."
            )
        else:
            sentences.append(f"Beside {reference}, no worth of storage is gained or lost.")
        if self._has("other_penalty"):
            sentences.append(f"Penalties on other limits come to {in_words(mean.other_penalty)}.")
        sentences.append(
            f"With all of these, the mean year costs {in_words(cost['mean'])}, and the worst, "
            f"year {int(cost.worst_year)}, {in_words(cost.worst)}."
        )
        gain = (self.years.mean_inflow_cost - self.years.cost).dropna()
        error = f", with a standard error of {in_words(gain.sem())}" if len(gain) > 1 else ""
        if len(gain):
            sentences.append(
                f"Planning on mean inflows alone costs {in_words(abs(gain.mean()))} "
                f"{'less' if gain.mean() < 0 else 'more'} a year{error}."
            )
        return " ".join(sentences)


def gather_replay(
    budget: Plan, inflows: Years, outcomes: Sequence[Outcome], notes: list[str], reserved_gwh_heat: pd.Series
) -> Replay:
    """Return the replay that the years' outcomes make up. A year that failed is listed, and is in no figure."""
    by_year = dict(zip(inflows, outcomes, strict=True))
    finished = {year: outcome.value for year, outcome in by_year.items() if outcome.ending == "finished"}
    failed = {year: str(outcome.value) for year, outcome in by_year.items() if year not in finished}
    if not finished:
        raise SolverError(f"no year could be replayed. The first ended so: {outcomes[0].value}")

    purchases = pd.concat([pd.DataFrame({"year": year, **each["purchases"]}) for year, each in finished.items()])
    storage = _storage(budget, inflows, finished)
    misses = pd.DataFrame(
        [{"year": year} | row for year, each in finished.items() for row in each["misses"]],
        columns=["year", "limit", "name", "missed", "unit", "penalty"],
    )
    finished_years = _years(budget, {year: each["figures"] for year, each in finished.items()}, purchases, misses)
    years = finished_years.reindex(list(by_year)).rename_axis("year").reset_index()
    years["outcome"] = np.where(years.year.isin(finished), "finished", "failed")
    years["message"] = [failed.get(year, "") for year in years.year]
    by_zone: dict[str, Any] = stacked_by_year({year: each["by_zone"] for year, each in finished.items()})
    definitions = (
        "A cost is the money spent, plus lost load and other penalties, less the worth of the storage gained. That "
        "worth is the value of the water and fuel left beyond the plan's, less the penalty on missed final volumes. "
        "A tenth of the years lie below P10, and a tenth above P90. The load and the prices are as in the case."
    )
    return Replay(
        budget=budget,
        years=years,
        statistics=_statistics(finished_years.dropna(axis=1, how="all")),
        contract_risk=_contract_risk(budget, purchases, reserved_gwh_heat),
        bands=_bands(storage),
        purchases=purchases.reset_index(drop=True),
        storage=storage,
        misses=misses,
        notes=[*notes, definitions],
        warnings=[*_warnings(len(finished), failed), *budget.case.warnings],
        **by_zone,
    )


def _storage(budget: Plan, inflows: Years, finished: Mapping[int, Mapping[str, Any]]) -> pd.DataFrame:
    """Return the inflow and the closing volume of each reservoir in each interval of each year."""
    keys = budget.case.intervals[["interval"]].merge(budget.case.reservoirs[["reservoir"]], how="cross")
    years = [
        keys.assign(year=year, inflow_m3s=inflows[year].T.ravel(), volume_hm3=np.ravel(each["volume_hm3"], "F"))
        for year, each in finished.items()
    ]
    return pd.concat(years, ignore_index=True)[["year", "interval", "reservoir", "inflow_m3s", "volume_hm3"]]


def _bands(storage: pd.DataFrame) -> pd.DataFrame:
    """Return the range, the quantiles and the mean over the years of each reservoir's volume in each interval."""
    volume_hm3 = storage.groupby(["interval", "reservoir"], sort=False).volume_hm3
    columns = {
        "lowest": volume_hm3.min(),
        **{name: volume_hm3.quantile(share) for name, share in _QUANTILES.items()},
        "highest": volume_hm3.max(),
        "mean": volume_hm3.mean(),
    }
    return pd.DataFrame(columns).add_suffix("_hm3").reset_index()


def _years(
    budget: Plan, figures: dict[int, dict[str, float]], purchases: pd.DataFrame, misses: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each year that finished: the cost by each strategy, its parts, and the heat bought by fuel."""
    table = pd.DataFrame.from_dict(figures, orient="index")
    of_the_others = [prefix + name for prefix in _STRATEGIES if prefix for name in _FIGURES_OF_A_STRATEGY]
    table = table.reindex(columns=table.columns.union(of_the_others))  # blank for a strategy that was not run
    for prefix in _STRATEGIES:
        value_beyond_budget = table[f"{prefix}final_value"] - budget.final_value
        table[f"{prefix}cost"] = table[f"{prefix}spent"] + table[f"{prefix}penalty"] - value_beyond_budget
    for_final_volumes = misses[misses.limit == _FINAL_VOLUME].groupby("year").penalty.sum().astype(float)
    for_final_volumes = for_final_volumes.reindex(table.index, fill_value=0.0)
    table["money_spent"] = table.spent - table.lost_load_cost
    table["other_penalty"] = table.penalty - for_final_volumes
    table["storage_worth"] = table.final_value - budget.final_value - for_final_volumes
    heat = purchases.pivot_table("purchase_gwh_heat", "year", "fuel", "sum", sort=False).add_suffix(_HEAT_SUFFIX)
    costs = [f"{prefix}cost" for prefix in _STRATEGIES]
    of_the_policy = [*_FIGURES_OF_A_STRATEGY, "hydro_gwh", "inflow_hm3"]
    parts = [*_PARTS_OF_THE_COST, "storage_gain_gwh"]
    return pd.concat([table[costs], table[of_the_policy], heat, table[of_the_others], table[parts]], axis=1)


def _statistics(years: pd.DataFrame) -> pd.DataFrame:
    """Return each column's mean, quantiles and worst year: the highest, but the lowest of water and of what is left."""
    sign = np.where(years.columns.str.contains("^hydro_gwh$|^inflow_hm3$|final_value$|^storage_"), -1, 1)
    columns = {
        "mean": years.mean(),
        **{name: years.quantile(share) for name, share in _QUANTILES.items()},
        "worst": sign * (sign * years).max(),
        "worst_year": (sign * years).idxmax(),
    }
    return pd.DataFrame(columns).rename_axis("quantity").reset_index()


def _contract_risk(budget: Plan, purchases: pd.DataFrame, reserved_gwh_heat: pd.Series) -> pd.DataFrame:
    """Return the share of years in which each contract is exhausted, or short of a minimum; blank if it cannot be."""
    contracts = with_defaults(budget.case, "contracts").set_index("contract")
    noise_gwh = _SOLVER_NOISE * budget.balance.demand_gwh.mean()

    def by_year_and_contract(column: str) -> pd.DataFrame:
        return purchases.pivot_table(column, "year", "contract", "sum").reindex(columns=contracts.index)

    taken = by_year_and_contract("purchase_gwh_heat")
    short = by_year_and_contract("shortfall_gwh_heat")
    most_gwh_heat = reserved_gwh_heat.reindex(contracts.index).fillna(contracts.max_gwh_heat)
    risk = {
        "fuel": contracts.fuel,
        "mean_purchase_gwh_heat": taken.mean(),
        "chance_exhausted": (taken >= most_gwh_heat - noise_gwh).mean().where(most_gwh_heat < np.inf),
        "chance_short": (short > noise_gwh).mean().where(contracts.shortfall_price_per_mwh_heat.notna()),
        "mean_shortfall_gwh_heat": short.mean(),
    }
    return pd.DataFrame(risk).reset_index()


def _warnings(finished_count: int, failed: dict[int, str]) -> Iterator[str]:
    """Yield a warning for each year that failed, with its message, and one if the years are few."""
    for year, words in failed.items():
        yield f"Year {year} failed, and is left out of every figure, which it may well have made worse: {words}"
    if finished_count < _FEW_YEARS:
        yield f"With so few years, {finished_count}, P10, P90 and the chances are rough."
