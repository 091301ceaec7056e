"""Cost by wetness: the reservoirs and the commitments, chosen for what each wetness would then cost."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case, load_case
from ltcoord.errors import InputError
from ltcoord.files.folders import claim
from ltcoord.formulation import Scenarios
from ltcoord.formulation.coverage import CutPool
from ltcoord.planning import budget_tables
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.zone_tables import STUDY_TABLES, study_zone_tables
from ltcoord.plots.style import FUELS, HYDRO, add_legend, label, plain_axes
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.report.zone_view import zone_totals
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.studies.wetness_solves import JointPlan, OrdinaryPlan, plan_at_expected_hydro, plan_jointly
from ltcoord.system import System, read_system
from ltcoord.text import amount, figure, magnitude

_KEYS = ["wetness", "weight", "interval"]
_TABLES = (
    "wetness",
    "costs",
    "purchases",
    "generation",
    "stocks",
    "trades",
    "storage",
    "flows",
    "reservations",
    *STUDY_TABLES,
)
_BAR_WIDTH = 0.4  # of the step from one wetness to the next


@dataclass(frozen=True, eq=False)
class WetnessPlan:
    """A plan with a dispatch for each wetness, from `plan_by_wetness`. Each table has a `wetness` and its `weight`."""

    case: Case
    cvar_weight: float
    cvar_tail: float
    expected_hydro_cost: float  # of the ordinary plan
    wetness: pd.DataFrame
    costs: pd.DataFrame
    purchases: pd.DataFrame
    generation: pd.DataFrame
    stocks: pd.DataFrame
    trades: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    warnings: list[str] = field(default_factory=list)
    zone_balance: pd.DataFrame = field(default_factory=pd.DataFrame)
    reservations: pd.DataFrame = field(default_factory=pd.DataFrame)  # the same in every wetness
    tie_flows: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def cost(self) -> float:
        """The weighted mean of the money spent."""
        return float(self.wetness.weight @ self.wetness.cost)

    @property
    def cvar(self) -> float:
        """The mean objective over the dearest `cvar_tail` of the weight."""
        dearest_first = self.wetness.sort_values("objective", ascending=False)
        weight_in_tail = np.diff(dearest_first.weight.cumsum().clip(upper=self.cvar_tail), prepend=0)
        return float(weight_in_tail @ dearest_first.objective / self.cvar_tail)

    def save(self, folder: str | Path) -> None:
        """Write the tables and report.html, to a new or empty folder or over an earlier plan by wetness."""
        with figures.page_style():
            chart = figures.whole(self.plot_costs, "The cost of each wetness", (7.5, 3))
        write(destination(folder), {f"{name}.csv": getattr(self, name) for name in _TABLES}, self._view(), [chart])

    def plot_costs(self, ax: Axes | None = None) -> Axes:
        """Draw each wetness's cost, beside what it costs under the ordinary plan."""
        table = self.wetness
        size, word = magnitude(table.cost.abs().max())
        ax = plain_axes(ax, "Wetness", f"Cost ({word}{label(self.case.currency)})")
        by_wetness = ax.bar(table.wetness + _BAR_WIDTH / 2, table.cost / size, _BAR_WIDTH, color=FUELS[0])
        ordinary = ax.bar(table.wetness - _BAR_WIDTH / 2, table.ordinary_plan_cost / size, _BAR_WIDTH, color=HYDRO)
        expected = ax.axhline(self.expected_hydro_cost / size, color="black", linewidth=0.8)
        ax.set_xticks(table.wetness)
        entries = [("Planned by wetness", by_wetness), ("The ordinary plan", ordinary), ("At expected hydro", expected)]
        add_legend(ax, entries)
        return ax

    def _view(self) -> View:
        """What the terminal and the page show: the cost and the energies of each wetness, and the mean spending."""
        table = self.wetness
        size, word = magnitude(table.cost.abs().max())
        money = f"{word}{self.case.currency}"
        costs = pd.DataFrame({"Planned by wetness": table.cost, "The ordinary plan": table.ordinary_plan_cost})
        if (table.objective != table.cost).any():
            costs["With penalties and final values"] = table.objective
        heat = self.purchases.pivot_table("purchase_gwh_heat", "wetness", "fuel", "sum", sort=False)
        energy = pd.concat([heat, table.hydro_gwh.rename("Hydro"), table.emergency_gwh.rename("Emergency")], axis=1)
        weighted = self.purchases.assign(cost=self.purchases.weight * self.purchases.cost / size)
        spending = weighted.pivot_table("cost", "interval", "fuel", "sum", sort=False).rename_axis("Interval")
        tables = {
            f"Cost, {money}": self._with_mean(costs / size),
            "Heat bought, hydro and emergency energy, GWh": self._with_mean(energy),
            f"Mean spending on fuel, {money}": budget_tables.with_totals(spending),
        }
        if len(self.reservations):
            named = self.reservations.set_index(self.reservations.contract + ", " + self.reservations.measure)
            tables["To reserve now"] = named.quantity.to_frame("Over the horizon").rename_axis("Contract")
        by_zone = zone_totals(self.case, self.zone_balance, self.tie_flows, "wetness")
        tables |= {title: self._with_mean(totals) for title, totals in by_zone.items()}
        notes = [
            budget_tables.NOT_A_QUANTILE,
            "Each wetness buys as if it knew its year, but for what is marked committed.",
        ]
        return View(f"Cost by wetness: {self.case.name}", self._lead(), tables, self.warnings, notes)

    def _lead(self) -> str:
        currency = self.case.currency
        lead = (
            f"The mean cost over the wetnesses is {amount(self.cost, currency)}, against "
            f"{amount(self.expected_hydro_cost, currency, like=self.cost)} at expected hydro."
        )
        if self.cvar_weight:
            lead += (
                f" The CVaR of the dearest {_percent(_resolved_tail(self.wetness, self.cvar_tail))} has a weight of "
                f"{self.cvar_weight:g}, and is {amount(self.cvar, currency)}."
            )
        return lead

    def _with_mean(self, by_wetness: pd.DataFrame) -> pd.DataFrame:
        """A table that has a row for each wetness, with those rows labelled and their weighted mean below."""
        labels = [f"{row.wetness}, of weight {row.weight:.3g}" for row in self.wetness.itertuples()]
        mean = self.wetness.weight.to_numpy() @ by_wetness.to_numpy()
        last_row = pd.DataFrame([mean], index=["Weighted mean"], columns=by_wetness.columns)
        return pd.concat([by_wetness.set_axis(labels), last_row]).rename_axis("Wetness")


def destination(folder: str | Path) -> Path:
    """The folder to save in; or InputError, unless it is new, empty or an earlier plan by wetness."""
    return claim(folder, "wetness.csv", "plan by wetness")


def plan_by_wetness(
    case: Case | str | Path,
    *,
    cvar_weight: float = 0.0,
    cvar_tail: float = 0.15,
    progress: Callable[[str], None] | None = None,
) -> WetnessPlan:
    """Plan with a dispatch and purchases for each wetness. Contracts and trades that are `committed` are shared.

    It minimises (1 − cvar_weight) × the mean + cvar_weight × the mean of the dearest share `cvar_tail` of the weight.
    """
    if not 0 <= cvar_weight <= 1:
        raise InputError.about("CVaR weight", f"is {cvar_weight}. Give a number from 0 to 1.")
    if not 0 < cvar_tail < 1:
        raise InputError.about("CVaR tail", f"is {cvar_tail}. Give a share between 0 and 1, such as 0.15.")
    say = progress or (lambda _: None)
    if not isinstance(case, Case):
        case = load_case(case)
    system = read_system(case)

    say("Planning at expected hydro")
    linear = LinearEngine(exact_model(CutPool(system)))
    ordinary = plan_at_expected_hydro(linear)
    say("Planning for each wetness")
    joint = plan_jointly(linear, Scenarios.by_wetness(system, cvar_weight, cvar_tail), ordinary)
    warnings = [*_warnings(ordinary, joint, case.currency), *case.warnings]
    tables = _tables(system, ordinary, joint)
    if cvar_weight:
        warnings += _warn_of_a_thin_tail(tables["wetness"], cvar_tail)
    return WetnessPlan(case, cvar_weight, cvar_tail, expected_hydro_cost=ordinary.cost, warnings=warnings, **tables)


def _tables(system: System, ordinary: OrdinaryPlan, joint: JointPlan) -> dict[str, pd.DataFrame]:
    """The tables of a plan by wetness, by their names."""

    def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(
            table.assign(wetness=wetness, weight=system.wetness_weights[wetness])
            for wetness, table in enumerate(tables)
        )

    summary = stacked(pd.DataFrame([accounts.headline()]) for accounts in joint.accounts).reset_index(drop=True)
    summary["penalty"] = joint.penalties
    summary["objective"] = summary.cost + summary.penalty - summary.final_value
    summary["ordinary_plan_cost"] = ordinary.cost_by_wetness
    no_water_values = np.full(system.reservoirs.inflow_m3s.shape, np.nan)
    tables = {
        "wetness": summary,
        "costs": stacked(map(Accounts.costs, joint.accounts)),
        "purchases": stacked(map(Accounts.purchases, joint.accounts)),
        "generation": stacked(map(Accounts.generation, joint.accounts)),
        "stocks": stacked(map(Accounts.stocks, joint.accounts)),
        "trades": stacked(map(Accounts.trades, joint.accounts)),
        "storage": joint.rivers.storage(no_water_values).drop(columns="water_value_per_hm3"),
        "reservations": joint.accounts[0].reservations(),
        "flows": joint.rivers.flows(),
    }
    by_zone = [study_zone_tables(accounts) for accounts in joint.accounts]
    tables |= {name: stacked(each[name] for each in by_zone) for name in STUDY_TABLES}
    return {name: _keys_first(table) for name, table in tables.items()}


def _keys_first(table: pd.DataFrame) -> pd.DataFrame:
    keys = [key for key in _KEYS if key in table]
    return table[[*keys, *table.columns.drop(keys)]].reset_index(drop=True)


def _warnings(ordinary: OrdinaryPlan, joint: JointPlan, currency: str) -> Iterator[str]:
    if np.isnan(ordinary.cost_by_wetness).any():
        yield "The ordinary plan cannot keep every limit at a wetness that has no cost for it."
    gaps = {"the plan by wetness": joint.crest_gap, "the ordinary plan": ordinary.crest_gap}
    savings = [f"{name} up to {amount(gap, currency)} cheaper" for name, gap in gaps.items() if gap]
    if savings:
        yield (
            "Water passes a crest only while the lake is at it, and not every timing of that was tried. Another could "
            f"make {', and '.join(savings)}. A reservoir with a gate needs a spill."
        )


def _resolved_tail(wetnesses: pd.DataFrame, tail: float) -> float:
    """The share of the weight that a CVaR stands for. No tail is thinner than the dearest wetness."""
    return max(tail, float(wetnesses.weight.to_numpy()[wetnesses.objective.argmax()]))


def _warn_of_a_thin_tail(wetnesses: pd.DataFrame, tail: float) -> Iterator[str]:
    resolved = _resolved_tail(wetnesses, tail)
    if not math.isclose(resolved, tail):
        yield (
            f"A CVaR tail of {tail:g} is too thin for these wetnesses: the dearest alone has {_percent(resolved)} of "
            f"the weight. So the plan and its CVaR are those of a tail of {figure(resolved)}. For a thinner one, use "
            "ltcoord policy, or inflow_probabilities that give the driest wetness less weight."
        )


def _percent(share: float) -> str:
    return f"{figure(100 * share, 3)}%"
