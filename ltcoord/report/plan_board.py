"""A plan's first page. A plan knows the driest and the wettest trajectory, and no quantiles of the year."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ltcoord import plots
from ltcoord.planning import Plan, budget_tables
from ltcoord.planning.extremes import MISLEADS
from ltcoord.plots.style import FUELS, label
from ltcoord.plots.water import stored_gwh
from ltcoord.report import board, figures
from ltcoord.report.board import Board, Money, Risk
from ltcoord.text import figure, magnitude
from pecurve.plots import styled_axes

_NOTICEABLE = 1e-5  # of the demand
_WORTH_SAYING = 0.01  # of the rise in cost


def plan_board(plan: Plan, spending_keys: list[tuple[str, str]]) -> Board:
    money = Money(plan.currency, budget_tables.turnover(plan))
    risks = board.largest_risks(_risks(plan, money), money)
    return Board(
        cost=money(plan.cost),
        cost_range=_cost_range(plan, money),
        about_the_cost=_about_the_cost(plan, money),
        alert=_alert(plan),
        to_sign=_to_sign(plan, money),
        risks=risks,
        spending_caption="What we spend, and when",
        spending_chart=figures.for_board(partial(plots.spending, plan), "Spending by month and fuel"),
        spending_keys=spending_keys,
        second_caption="What each risk costs",
        second_chart=figures.for_board(partial(_draw_risks, risks, money), "The cost of the largest risks"),
    )


def _alert(plan: Plan) -> str:
    if plan.status != "optimal":
        return "The search was stopped early: this plan is feasible, but may not be the cheapest."
    if any(warning.startswith(MISLEADS) for warning in plan.warnings):
        return "This figure is too low as a budget, since a dry year adds far more than a wet one saves."
    return ""


def _cost_range(plan: Plan, money: Money) -> dict[str, str]:
    extremes = plan.extremes.set_index("trajectory").cost
    costs = {
        "Wettest": extremes.get("wettest"),
        "Mean of all inflows": plan.mean_cost,
        "Driest": extremes.get("driest"),
    }
    return {name: money(cost) for name, cost in costs.items() if cost is not None}


def _about_the_cost(plan: Plan, money: Money) -> list[str]:
    sentences = []
    if len(plan.extremes):
        sentences.append(
            "The large figure is the cost at expected hydro, that is, at the rivers' mean output. "
            "The others are with the reservoirs run as planned. "
            "For P10 and P90 of real years, run ltcoord policy."
        )
    elif budget_tables.hydro_is_uncertain(plan):
        sentences.append(budget_tables.AT_EXPECTED_HYDRO)
    else:
        sentences.append("The inflows do not move this cost, so it is its own P10 and P90.")
    sentences += board.about_lost_load(plan.costs.cost[plan.costs.category == "emergency"].sum(), money)
    weights = plan.storage.groupby("wetness").weight.first().to_numpy()
    if len(weights) and (lakes_gwh := weights @ stored_gwh(plan)).any():
        sentences.append(board.about_the_lakes(lakes_gwh[0], lakes_gwh[-1]))
    return sentences


def _to_sign(plan: Plan, money: Money) -> list[str]:
    """The committed amounts and the reservations. Where there are none, the largest purchases."""
    contracts = plan.contract_use.rename(columns={"contract": "name", "quantity": "amount"})
    trades = budget_tables.trade_totals(plan).rename(columns={"trade": "name", "energy_gwh": "amount"})
    fixed = [
        contracts[(plan.case.contracts.committed == "yes").to_numpy()],
        trades[trades.name.isin(plan.case.trades.trade[plan.case.trades.committed == "yes"])].assign(measure="GWh"),
    ]
    committed = pd.concat(fixed).sort_values("cost", key=abs, ascending=False)
    reserved = plan.reservations.rename(columns={"contract": "name", "quantity": "amount"})

    sentences = []
    if len(committed):
        sentences.append(f"This plan commits to {board.listed(committed)}.")
    if len(reserved):
        sentences.append(f"It reserves {board.listed(reserved)}.")
        sentences += board.obligations(plan.case, reserved, reserved.cost.sum(), money)
    if sentences and budget_tables.hydro_is_uncertain(plan):
        sentences.append("That suits expected hydro alone. Before signing, size it with ltcoord policy.")
    if sentences:
        return sentences
    largest = contracts[contracts.amount > 0].sort_values("cost", ascending=False)
    return [board.NOTHING_TO_SIGN, *([f"The budget buys {board.listed(largest)}."] if len(largest) else [])]


def _risks(plan: Plan, money: Money) -> Iterator[Risk]:
    costs = plan.costs.groupby("category").cost.sum()
    yield from _dry_year(plan, money)
    yield from board.dearer_fuel(plan.purchases.groupby("fuel").cost.sum(), money)
    yield board.higher_demand(plan.balance.demand_gwh, plan.balance.marginal_cost_per_mwh, money)
    yield board.take_or_pay(costs.get("take_or_pay", 0), money)
    lost_load = costs.get("emergency", 0)
    share = budget_tables.emergency_share(plan)
    yield Risk("Lost load", lost_load, f"The cost includes {money(lost_load)} for the {share} of demand that is lost.")
    penalty = f"Soft limits on the rivers are passed, at a penalty of {money(plan.penalty)} beyond the cost."
    yield Risk("Missed limits", plan.penalty, penalty)


def _dry_year(plan: Plan, money: Money) -> Iterator[Risk]:
    for driest in plan.extremes[plan.extremes.trajectory == "driest"].itertuples():
        rise = driest.cost - plan.audited_cost
        sentence = f"The driest inflows would add {money(rise)}."
        more_lost_gwh = driest.emergency_gwh - plan.balance.audited_emergency_gwh.sum()
        if more_lost_gwh > _NOTICEABLE * plan.balance.demand_gwh.sum():
            sentence += f" {figure(more_lost_gwh, 3)} GWh more would go unserved."
        less_left = plan.final_value - driest.final_value
        if less_left > _WORTH_SAYING * rise:
            sentence += f" What is left at the end would be worth {money(less_left)} less."
        yield Risk("A dry year", rise, sentence)


def _draw_risks(risks: list[Risk], money: Money, ax: Axes) -> Axes:
    """A bar for each risk, the largest on top."""
    size, word = magnitude(money.year_cost)
    ax = styled_axes(ax, f"Cost ({word}{label(money.currency)})", "")
    ax.barh([risk.name for risk in risks], [risk.cost / size for risk in risks], height=0.6, color=FUELS[0])
    ax.xaxis.set_major_formatter(lambda cost, _: figure(cost, 6))
    ax.locator_params(axis="x", nbins=4)
    ax.invert_yaxis()
    if not risks:
        ax.set(xlim=(0, 1), yticks=[])
    return ax
