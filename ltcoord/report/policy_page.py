"""A policy's report.html, from its result alone."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ltcoord import text
from ltcoord.case.case import fuel_measures
from ltcoord.case.measures import HEAT
from ltcoord.case.timeline import first_and_last_day
from ltcoord.plots import policy as plots
from ltcoord.plots.style import HYDRO
from ltcoord.policies import Policy
from ltcoord.policies.result import quantile_column
from ltcoord.report import figures
from ltcoord.report.page import render_template
from ltcoord.report.policy_board import policy_board
from ltcoord.report.policy_view import policy_view

_MOST_CHARTED = 8  # of the reservoirs
_MOST_LISTED = 25  # of the contracts and trades
_MOST_DETAILED = 12  # of those, each with a table by interval
_PANEL_IN = 2.7, 1.8
_CURVE_PANEL_IN = 2.7, 2.1
_UNUSED = 1e-4  # of the dearest year's cost: a contract that costs less gets no table
_CERTAIN = 1e-6  # of the mean inflow: a smaller deviation is rounding
_OVER_THE_HORIZON = {"mean_gwh": "Mean", "sd_gwh": "Deviation", "driest_gwh": "Driest year"}


class _Purchases(NamedTuple):
    """What one contract or trade is expected to give and to cost, by interval and then over the horizon."""

    name: str
    unit: str
    amounts: pd.DataFrame  # the mean and the quantiles
    costs: pd.DataFrame  # likewise


def render_policy_page(policy: Policy) -> str:
    """The HTML of a policy's report."""
    with figures.page_style():
        values = (
            {"board": policy_board(policy)} | _budget_values(policy) | _water_values(policy) | _method_values(policy)
        )
    days = first_and_last_day(plots.own_intervals(policy))
    return render_template("policy.html", policy=policy, view=policy_view(policy), days=days, **values)


def _budget_values(policy: Policy) -> dict[str, Any]:
    """What the template shows of the budget. Its sums of money are in `money_unit`."""
    largest = policy.years.cost.abs().max()
    size, word = text.magnitude(largest)
    budget = policy.budget
    of_system = budget[(budget.contract == "") & (budget.fuel == "")]
    purchases = sorted(_purchases(policy, size), key=lambda each: -abs(each.costs.Mean.iloc[-1]))
    used = [each for each in purchases if each.costs.abs().max(axis=None) > _UNUSED * largest / size]
    return {
        "size": size,
        "largest": largest / size,
        "money_unit": f"{word}{policy.currency}",
        "costs": _spread(policy, of_system, "cost") / size,
        "emergency": _spread(policy, of_system, "emergency_gwh"),
        "chance_of_shortage": (policy.years.intervals_short > 0).mean(),
        "purchases": purchases,
        "most_listed": _MOST_LISTED,
        "detailed": used[:_MOST_DETAILED],
        "sizing_charts": [
            figures.whole(partial(plots.sizing, policy, name), f"The cost of other sizes of {name}", (4.4, 2.4))
            for name in policy.sizing.contract.unique()[:_MOST_CHARTED]
        ],
        "price_chart": figures.whole(partial(plots.price, policy), "The marginal cost by interval", (5.4, 2.4)),
    }


def _purchases(policy: Policy, size: float) -> list[_Purchases]:
    """Each contract's, in its fuel's measure if it has one; and each trade's."""
    rows = policy.budget[policy.budget.contract != ""]
    measures = fuel_measures(policy.case, policy.case.contracts.fuel).measure
    measure_of_fuel = dict(zip(policy.case.contracts.fuel, measures, strict=True))
    purchases = []
    for (name, fuel), own in rows.groupby(["contract", "fuel"], sort=False):
        if not fuel:
            quantity, unit = "energy_gwh", "GWh"
        elif measure_of_fuel[fuel] == HEAT:
            quantity, unit = "purchase_gwh_heat", "GWh of heat"
        else:
            quantity, unit = "quantity", measure_of_fuel[fuel]
        costs = _spread(policy, own, "total_cost" if fuel else "cost")
        purchases.append(_Purchases(name, unit, _spread(policy, own, quantity), costs / size))
    return purchases


def _spread(policy: Policy, rows: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """The mean and the quantiles of one quantity in these rows of the budget. The last row is the horizon's."""
    headings = {"mean": "Mean"} | {name: name.upper() for name in map(quantile_column, policy.quantiles)}
    own = rows[rows.quantity == quantity].set_index("interval")[list(headings)].rename(columns=headings)
    in_order = own.loc[[*plots.own_intervals(policy).interval, ""]]
    return in_order.rename(index={"": "Horizon"}).rename_axis("Interval")


def _water_values(policy: Policy) -> dict[str, Any]:
    """What the template shows of the lakes that store water, the largest first."""
    lakes = policy.case.reservoirs
    lakes = lakes[lakes.reservoir.isin(policy.water_values.reservoir)]
    if lakes.empty:
        return {"lake_count": 0}
    largest = (lakes.max_hm3 - lakes.min_hm3).set_axis(lakes.reservoir).nlargest(_MOST_CHARTED).index
    volumes = figures.Panels(_PANEL_IN)
    curves = figures.Panels(_CURVE_PANEL_IN, bottom_in=0.42)
    opening = policy.risk_curves[policy.risk_curves.interval == policy.first_interval]
    return {
        "lake_count": len(lakes),
        "initial_gwh": plots.opening_and_full_gwh(policy)[0],
        "opening_risks": opening,
        "opening_values": [_opening_value(policy, name) for name in largest],
        "band_keys": [("P10 to P90", HYDRO), ("P50", plots.MEDIAN)],
        "curve_keys": list(plots.curve_colours(policy).items()),
        "energy_chart": figures.whole(partial(plots.stored_energy, policy), "Stored energy and risk curves", (8, 3)),
        "volume_charts": {
            name: volumes.svg(partial(plots.volume, policy, name), f"Volume of {name}") for name in largest
        },
        "curve_charts": {
            name: curves.svg(partial(plots.water_values, policy, name), f"Water values of {name}") for name in largest
        },
    }


def _opening_value(policy: Policy, reservoir: str) -> tuple[str, float, float, float]:
    """A lake's name, its opening volume, and its water value there for a MWh and for a hm³."""
    values = policy.water_values
    curve = values[(values.reservoir == reservoir) & (values.interval == policy.first_interval)]
    volume_hm3 = plots.opening_hm3(policy)[reservoir]
    per_mwh = np.interp(volume_hm3, curve.volume_hm3, curve.water_value_per_mwh)
    per_hm3 = np.interp(volume_hm3, curve.volume_hm3, curve.water_value_per_hm3)
    return reservoir, volume_hm3, per_mwh, per_hm3


def _method_values(policy: Policy) -> dict[str, Any]:
    """What the template shows of the training, and of the inflow model if the inflows are uncertain."""
    check = policy.inflow_check
    horizon = check[check.interval == ""].set_index("statistic").rename(index=_OVER_THE_HORIZON)
    inflow_charts = []
    if horizon.record.Deviation > _CERTAIN * abs(horizon.record.Mean):
        panels = figures.Panels(_PANEL_IN)
        for statistic in check.statistic[check.interval != ""].unique():
            inflow_charts.append(panels.svg(partial(plots.inflow_model, policy, statistic), f"Inflows: {statistic}"))
    return {
        "convergence_chart": figures.whole(partial(plots.convergence, policy), "The bound by iteration", (8, 2.6)),
        "inflow_charts": inflow_charts,
        "inflow_keys": [("Record", plots.RECORD), ("Model", plots.MEDIAN)],
        "inflows": horizon,
    }
