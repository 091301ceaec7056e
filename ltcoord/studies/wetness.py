"""Cost by wetness: the reservoirs and the commitments, chosen for what each wetness would then cost."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ltcoord.arrays import Floats
from ltcoord.case import Case, load_case
from ltcoord.errors import InfeasibleError, InputError
from ltcoord.files.folders import claim
from ltcoord.formulation import Scenarios
from ltcoord.formulation.coverage import CutPool
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning import budget_tables
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.water_tables import WaterAccounts
from ltcoord.plots.style import FUELS, HYDRO, add_legend, label, plain_axes
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.tolerances import TANGENTS_SETTLED_FINALLY
from ltcoord.system import read_system
from ltcoord.text import amount, magnitude

_KEYS = ["wetness", "weight", "interval"]
_TABLES = "wetness", "costs", "purchases", "generation", "stocks", "trades", "storage", "flows"


@dataclass(frozen=True, eq=False)
class WetnessPlan:
    """Get one from `plan_by_wetness`. Each table has a `wetness` and its `weight`."""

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

    @property
    def cost(self) -> float:
        """The weighted mean of the money spent."""
        return float(self.wetness.weight @ self.wetness.cost)

    @property
    def cvar(self) -> float:
        """The mean objective over the dearest `cvar_tail` of the weight."""
        rows = self.wetness.sort_values("objective", ascending=False)
        return float(
            np.diff(rows.weight.cumsum().clip(upper=self.cvar_tail), prepend=0) @ rows.objective / self.cvar_tail
        )

    def save(self, folder: str | Path) -> None:
        """Write the tables and report.html, to a new or empty folder or over an earlier plan by wetness."""
        with figures.page_style():
            chart = figures.whole(self.plot_costs, "The cost of each wetness", (7.5, 3))
        write(destination(folder), {f"{name}.csv": getattr(self, name) for name in _TABLES}, self._view(), [chart])

    def plot_costs(self, ax: Axes | None = None) -> Axes:
        """Each wetness's cost, beside what it costs under the ordinary plan."""
        table, (size, word) = self.wetness, magnitude(self.wetness.cost.abs().max())
        ax = plain_axes(ax, "Wetness", f"Cost ({word}{label(self.case.currency)})")
        entries = [
            ("Planned by wetness", ax.bar(table.wetness + 0.2, table.cost / size, 0.4, color=FUELS[0])),
            ("The ordinary plan", ax.bar(table.wetness - 0.2, table.ordinary_plan_cost / size, 0.4, color=HYDRO)),
            ("At expected hydro", ax.axhline(self.expected_hydro_cost / size, color="black", linewidth=0.8)),
        ]
        ax.set_xticks(table.wetness)
        add_legend(ax, entries)
        return ax

    def _view(self) -> View:
        table, currency, (size, word) = self.wetness, self.case.currency, magnitude(self.wetness.cost.abs().max())
        labels = pd.Index([f"{row.wetness}, of weight {row.weight:.3g}" for row in table.itertuples()], name="Wetness")

        def with_mean(frame: pd.DataFrame) -> pd.DataFrame:
            mean = pd.DataFrame([table.weight.to_numpy() @ frame.to_numpy()], ["Weighted mean"], frame.columns)
            return pd.concat([frame.set_axis(labels), mean]).rename_axis("Wetness")

        money = {"Planned by wetness": table.cost, "The ordinary plan": table.ordinary_plan_cost}
        money |= {"With penalties and final values": table.objective} if (table.objective != table.cost).any() else {}
        heat = self.purchases.pivot_table("purchase_gwh_heat", "wetness", "fuel", "sum", sort=False)
        energy = pd.concat([heat, table.hydro_gwh.rename("Hydro"), table.emergency_gwh.rename("Emergency")], axis=1)
        spent = self.purchases.assign(cost=self.purchases.weight * self.purchases.cost / size)
        lead = (
            f"The mean cost over the wetnesses is {amount(self.cost, currency)}, against "
            f"{amount(self.expected_hydro_cost, currency, like=self.cost)} at expected hydro."
        )
        if self.cvar_weight:
            lead += f" The CVaR of the dearest {self.cvar_tail:.0%} has a weight of {self.cvar_weight:g}, and is "
            lead += f"{amount(self.cvar, currency)}."
        tables = {
            f"Cost, {word}{currency}": with_mean(pd.DataFrame(money) / size),
            "Heat bought, hydro and emergency energy, GWh": with_mean(energy),
            f"Mean spending on fuel, {word}{currency}": budget_tables.with_totals(
                spent.pivot_table("cost", "interval", "fuel", "sum", sort=False).rename_axis("Interval")
            ),
        }
        warnings = ["The ordinary plan cannot keep every limit at a wetness that has no cost for it."]
        warnings *= bool(table.ordinary_plan_cost.isna().any())
        notes = [
            budget_tables.NOT_A_QUANTILE,
            "Each wetness buys as if it knew its year, but for what is marked committed.",
        ]
        return View(f"Cost by wetness: {self.case.name}", lead, tables, [*warnings, *self.case.warnings], notes)


def destination(folder: str | Path) -> Path:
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
    case = case if isinstance(case, Case) else load_case(case)
    system = read_system(case)
    weights = system.wetness_weights
    pool = CutPool(system)

    say("Planning at expected hydro")
    linear = LinearEngine(exact_model(pool))
    water = linear.model.water
    ordinary = Descent(linear, TANGENTS_SETTLED_FINALLY).from_fixed_heads()
    ordinary_cost = np.full(len(weights), np.nan)
    start = ordinary.values
    for wetness in range(len(weights)):
        with suppress(LinearInfeasibility):
            found = _dispatched(linear, water.all_as_at(wetness, ordinary), ordinary.values)
            ordinary_cost[wetness] = found.headline()["cost"]
            start |= {f"{name}@{wetness}": values for name, values in found.solution.values.items()}

    say("Planning for each wetness")
    model = exact_model(pool, scenarios=Scenarios.by_wetness(system, cvar_weight, cvar_tail))
    try:
        joint = Descent(LinearEngine(model), TANGENTS_SETTLED_FINALLY).from_values(model.nlp.shared(start))
        # The commitments are the same in every scenario, so the first one's will do.
        committed = linear.model.nlp.shared({name.removesuffix("@0"): values for name, values in joint.values.items()})
        accounts = [_dispatched(linear, model.water.all_as_at(k, joint), committed) for k in range(len(weights))]
    except LinearInfeasibility:
        raise InfeasibleError(
            "No plan keeps every limit at each wetness, though one does at expected hydro. "
            "Check market_share, which the driest may not reach."
        ) from None

    def stacked(table: Callable[[Accounts], pd.DataFrame]) -> pd.DataFrame:
        parts = [table(each).assign(wetness=k, weight=weights[k]) for k, each in enumerate(accounts)]
        return _keys_first(pd.concat(parts))

    table = stacked(lambda each: pd.DataFrame([each.headline()]))
    table["penalty"] = [joint.value(operation.penalty).item() for operation in model.operations]
    table = table.assign(objective=table.cost + table.penalty - table.final_value, ordinary_plan_cost=ordinary_cost)
    rivers = WaterAccounts(linear.model, Solution.of(linear.model.nlp, committed, {}))
    storage = rivers.storage(np.nan * water.balance.scale).drop(columns="water_value_per_hm3")
    return WetnessPlan(
        case,
        cvar_weight,
        cvar_tail,
        expected_hydro_cost=Accounts(linear.model, ordinary).headline()["cost"],
        wetness=table,
        storage=_keys_first(storage),
        flows=_keys_first(rivers.flows()),
        **{name: stacked(getattr(Accounts, name)) for name in ("costs", "purchases", "generation", "stocks", "trades")},
    )


def _keys_first(table: pd.DataFrame) -> pd.DataFrame:
    return table[[*table.filter(_KEYS), *table.columns.drop(_KEYS, errors="ignore")]].reset_index(drop=True)


def _dispatched(linear: LinearEngine, water: Mapping[str, Floats], committed: Mapping[str, Floats]) -> Accounts:
    return Accounts(linear.model, linear.audit({**committed, **water}, linear.model.commitments_as_in(committed)))
