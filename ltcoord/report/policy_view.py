"""The first screen of a policy: its headline, and a few tables."""

import pandas as pd

from ltcoord.policies import Policy
from ltcoord.policies.result import quantile_column
from ltcoord.report.view import View
from ltcoord.text import magnitude

_MOST_FUELS = 12  # the dearest are shown
_SYSTEM_COSTS = {"cost": "All money spent", "penalty": "Penalties", "final_value": "Value of what is left"}


def policy_view(policy: Policy) -> View:
    headings = {"mean": "Mean"} | {name: name.upper() for name in map(quantile_column, policy.quantiles)}
    totals = policy.budget[(policy.budget.interval == "") & (policy.budget.contract == "")]

    def spread(rows: pd.DataFrame, labels: pd.Series, heading: str) -> pd.DataFrame:
        return rows[list(headings)].rename(columns=headings).set_axis(pd.Index(labels, name=heading))

    of_fuels = totals[totals.fuel != ""]
    dearest = of_fuels[of_fuels.quantity == "cost"].nlargest(_MOST_FUELS, "mean")
    of_system = totals[(totals.fuel == "") & totals.quantity.isin(_SYSTEM_COSTS)]
    of_system = of_system[(of_system.quantity == "cost") | (of_system["mean"].round(2) != 0)]
    costs = pd.concat([dearest, of_system])
    size, word = magnitude(policy.years.cost.abs().max())
    energies = totals[
        (totals.fuel.isin(dearest.fuel) & (totals.quantity == "purchase_gwh_heat"))
        | (totals.quantity == "emergency_gwh")
    ]
    money = f"{word}{policy.currency}"
    tables = {
        f"Cost, {money}": spread(costs, costs.fuel.mask(costs.fuel == "", costs.quantity.map(_SYSTEM_COSTS)), "Cost of")
        / size,
        "Heat bought and emergency energy, GWh": spread(
            energies, energies.fuel.replace("", "Emergency energy"), "Fuel"
        ),
        "To commit now": _commitments(policy),
        "Stored energy and risk curves at each interval's start, GWh": _storage(policy),
        f"The cost of caution, {money}": _caution(policy) / size,
    }
    tables = {title: table for title, table in tables.items() if len(table)}
    return View(f"Policy for {policy.case.name}", policy._lead(), tables, policy.warnings, policy.notes)


def _commitments(policy: Policy) -> pd.DataFrame:
    table = policy.commitments
    named = table.assign(name=table.name + ", " + table.measure)
    return named.pivot_table("amount", "interval", "name", sort=False).rename_axis("Interval")


def _storage(policy: Policy) -> pd.DataFrame:
    """The band of the stored energy as each interval after the first opens, beside the risk curves."""
    stored = policy.bands[policy.bands.quantity == "stored_gwh"].set_index("interval")
    curves = policy.risk_curves.pivot_table("stored_gwh", "interval", "chance", sort=False)
    band = stored[["p10", "p50", "p90"]].shift().rename(columns=str.upper)
    return band.join(curves.rename(columns="{:.0%} risk".format)).rename_axis("Interval")


def _caution(policy: Policy) -> pd.DataFrame:
    headings = {
        "mean_cost": "Mean money spent",
        "mean_objective": "Mean objective",
        "tail_objective": f"In the dearest {policy.cvar_tail:.0%} of years",
    }
    return policy.caution.set_index("policy")[list(headings)].rename(columns=headings).rename_axis("Policy")
