"""The first screen of a policy: its headline, and a few tables."""

import pandas as pd

from ltcoord.plots.policy import opening_and_full_gwh
from ltcoord.policies import Policy
from ltcoord.policies.result import PARTS_OF_OBJECTIVE, quantile_column
from ltcoord.report.view import View
from ltcoord.report.zone_view import zone_spreads
from ltcoord.text import amount, magnitude

_MOST_FUELS = 12  # the dearest are shown
_SOURCES = {"water": "Water", "prices": "Prices", "joint": "Their joint effect", "all": "All"}
_ROUNDING = 1e-6  # of the cost


def policy_view(policy: Policy) -> View:
    totals = policy.budget[(policy.budget.interval == "") & (policy.budget.contract == "")]
    headings = {"mean": "Mean"} | {name: name.upper() for name in map(quantile_column, policy.quantiles)}
    totals = totals.set_index(["quantity", "fuel"])[list(headings)].rename(columns=headings)
    dearest = totals[totals.index.get_level_values(0) == "total_cost"].droplevel(0).nlargest(_MOST_FUELS, "Mean").index
    energies = [("purchase_gwh_heat", fuel) for fuel in dearest] + [("emergency_gwh", "")]
    size, word = magnitude(policy.years.cost.abs().max())
    money = f"{word}{policy.currency}"
    tables = {
        f"Cost, {money}": _costs(policy, totals, dearest) / size,
        "Heat bought and emergency energy, GWh": totals.loc[energies].set_axis(
            pd.Index([*dearest, "Emergency energy"], name="Fuel")
        ),
        "To commit now": commitments_by_interval(policy),
        **{
            f"Other sizes of {name}: the rise in the expected objective, {money}": _sizes(sizes) / size
            for name, sizes in policy.sizing.groupby("contract", sort=False)
        },
        f"Where the range of the cost comes from, {money}": _cost_range(policy) / size,
        "Stored energy and risk curves at each interval's start, GWh": _storage(policy),
        f"The cost of caution, {money}": _caution(policy) / size,
        **zone_spreads(policy.case, policy.zone_balance, policy.tie_flows),
    }
    tables = {title: table for title, table in tables.items() if len(table)}
    return View(f"Policy for {policy.case.name}", policy._lead(), tables, policy.warnings, policy.notes)


def _costs(policy: Policy, totals: pd.DataFrame, fuels: pd.Index) -> pd.DataFrame:
    """The means add up: those of the fuels and the rest to the whole cost, and from there on to the objective.

    A fuel's cost includes what is paid for its reservations and for what is not taken.
    """
    rows = [(fuel, totals.loc["total_cost", fuel]) for fuel in fuels]
    lost_load = totals.loc["lost_load_cost", ""]
    if lost_load.Mean > _ROUNDING * abs(policy.expected_cost):
        rows.append(("Lost load, at its price", lost_load))
    rest = policy.expected_cost - sum(spread.Mean for _, spread in rows)
    if abs(rest) > _ROUNDING * abs(policy.expected_cost):
        rows.append(("All else", pd.Series({"Mean": rest})))
    parts = policy._parts_of_objective()
    for name, mean in parts.items():
        spread = totals.loc[name, ""] if name in ("cost", "penalty") else pd.Series({"Mean": mean})
        rows.append((PARTS_OF_OBJECTIVE[name], spread))
    if len(parts) > 1:
        rows.append(("Expected objective", pd.Series({"Mean": policy.expected_objective})))
    labels, spreads = zip(*rows, strict=True)
    return pd.DataFrame(list(spreads), pd.Index(labels, name="Cost, with any fees, of"), totals.columns)


def commitments_by_interval(policy: Policy) -> pd.DataFrame:
    table = policy.commitments
    named = table.assign(name=table.name + ", " + table.measure, interval=table.interval.replace("", "Reserved"))
    return named.pivot_table("amount", "interval", "name", sort=False).rename_axis("Interval")


def _sizes(sizes: pd.DataFrame) -> pd.DataFrame:
    labels = [
        amount(each.amount, each.measure, like=sizes.amount.max()) + (", to sign" if each.share_of_signed == 1 else "")
        for each in sizes.itertuples()
    ]
    headings = {"more_cost": "Rise", "standard_error": "Standard error"}
    return sizes[list(headings)].rename(columns=headings).set_axis(pd.Index(labels, name="Reserved"))


def _cost_range(policy: Policy) -> pd.DataFrame:
    table = policy.cost_range
    labels = [f"{_SOURCES[each.source]}: {each.share_of_variance:.0%} of the variance" for each in table.itertuples()]
    headings = {"low": "P10", "high": "P90", "standard_deviation": "Deviation"}
    return table[list(headings)].rename(columns=headings).set_axis(pd.Index(labels, name="From"))


def _storage(policy: Policy) -> pd.DataFrame:
    """The band of the stored energy as each interval opens, beside the risk curves."""
    stored = policy.bands[policy.bands.quantity == "stored_gwh"].set_index("interval")
    curves = policy.risk_curves.pivot_table("stored_gwh", "interval", "chance", sort=False)
    band = stored[["p10", "p50", "p90"]].shift().rename(columns=str.upper)
    if len(band):
        band.iloc[0] = opening_and_full_gwh(policy)[0]
    return band.join(curves.rename(columns="{:.0%} risk".format)).rename_axis("Interval")


def _caution(policy: Policy) -> pd.DataFrame:
    headings = {
        "mean_cost": "Mean money spent",
        "mean_objective": "Mean objective",
        "tail_objective": f"In the dearest {policy.cvar_tail:.0%} of years",
    }
    return policy.caution.set_index("policy")[list(headings)].rename(columns=headings).rename_axis("Policy")
