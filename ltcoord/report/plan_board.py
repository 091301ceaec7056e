"""A plan's first page. A plan knows the driest and the wettest trajectory, and no quantiles of the year."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ltcoord import plots
from ltcoord.planning import Plan, budget_tables
from ltcoord.plots.style import FUELS, label
from ltcoord.plots.water import stored_gwh
from ltcoord.report import board, figures
from ltcoord.report.board import Board, Money, Risk
from ltcoord.text import figure, magnitude, shortened
from pecurve.plots import styled_axes


def plan_board(plan: Plan, spending_keys: list[tuple[str, str]]) -> Board:
    money = Money(plan.currency, budget_tables.turnover(plan))
    risks = board.largest_risks(_risks(plan, money), money)
    stopped = "The search was stopped early: this plan is feasible, but may not be the cheapest."
    return Board(
        cost=money(plan.cost),
        cost_range=_cost_range(plan, money),
        about_the_cost=_about_the_cost(plan),
        alert="" if plan.status == "optimal" else stopped,
        to_sign=_to_sign(plan),
        risks=risks,
        spending_caption="What we spend, and when",
        spending_chart=figures.for_board(partial(plots.spending, plan), "Spending by month and fuel"),
        spending_keys=spending_keys,
        second_caption="What each risk costs",
        second_chart=figures.for_board(partial(_draw_risks, risks, money), "The cost of the largest risks"),
    )


def _cost_range(plan: Plan, money: Money) -> dict[str, str]:
    extremes = plan.extremes.set_index("trajectory").cost
    costs = {
        "Wettest": extremes.get("wettest"),
        "Mean of wet and dry": plan.mean_cost,
        "Driest": extremes.get("driest"),
    }
    return {name: money(cost) for name, cost in costs.items() if cost is not None}


def _about_the_cost(plan: Plan) -> list[str]:
    sentences = []
    if len(plan.extremes):
        sentences.append(
            "The large figure is the cost at expected hydro, and the others are with the reservoirs run as planned. "
            "For P10 and P90 of real years, run ltcoord policy."
        )
    elif budget_tables.hydro_is_uncertain(plan):
        sentences.append(budget_tables.AT_EXPECTED_HYDRO)
    else:
        sentences.append("The inflows do not move this cost, so it is its own P10 and P90.")
    weights = plan.storage.groupby("wetness").weight.first().to_numpy()
    if len(weights) and (lakes_gwh := weights @ stored_gwh(plan)).any():
        sentences.append(board.about_the_lakes(lakes_gwh[0], lakes_gwh[-1]))
    return sentences


def _to_sign(plan: Plan) -> list[str]:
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
    if sentences and budget_tables.hydro_is_uncertain(plan):
        sentences.append("That suits expected hydro alone. Before signing, size it with ltcoord policy.")
    if sentences:
        return sentences
    largest = contracts[contracts.amount > 0].sort_values("cost", ascending=False)
    return [board.NOTHING_TO_SIGN, *([f"The budget buys {board.listed(largest)}."] if len(largest) else [])]


def _risks(plan: Plan, money: Money) -> Iterator[Risk]:
    costs = plan.costs.groupby("category").cost.sum()
    for driest in plan.extremes[plan.extremes.trajectory == "driest"].itertuples():
        rise = driest.cost - plan.audited_cost
        unserved = f"{figure(round(driest.emergency_gwh, 3), 3)} GWh unserved"
        yield Risk("A dry year", rise, f"The driest inflows would add {money(rise)}, with {unserved}.")
    yield from board.dearer_fuel(plan.purchases.groupby("fuel").cost.sum(), money)
    yield from _loss_of_a_unit(plan, money)
    yield board.take_or_pay(costs.get("take_or_pay", 0), money)
    lost_load = costs.get("emergency", 0)
    share = budget_tables.emergency_share(plan)
    yield Risk("Lost load", lost_load, f"The cost includes {money(lost_load)} for the {share} of demand that is lost.")
    penalty = f"Soft limits on the rivers are passed, at a penalty of {money(plan.penalty)} beyond the cost."
    yield Risk("Missed limits", plan.penalty, penalty)


def _loss_of_a_unit(plan: Plan, money: Money) -> Iterator[Risk]:
    """The unit that is worth most: its capacity at its shadow price, less its minimum output at that one's.

    Cost is convex in those two, so the last MW lost costs more than the first.
    """
    limits = plan.limits[plan.limits.table.isin(["units", "unit_intervals"])]
    sign = limits.limit.map({"capacity_mw": 1, "min_mw": -1}).astype(float)
    worth = (sign * limits.value * limits.shadow_price).groupby(limits.name).sum()
    for unit, cost in worth.nlargest(1).items():
        sentence = f"Losing {shortened(str(unit))} for the whole horizon would add {money(cost)} at the least."
        yield Risk("A long outage", cost, sentence)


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
