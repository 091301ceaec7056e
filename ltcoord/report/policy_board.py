"""A policy's first page, from its simulated years."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from ltcoord.plots import policy as plots
from ltcoord.policies import Policy
from ltcoord.policies.remarks import DO_NOT_SIGN
from ltcoord.report import board, figures
from ltcoord.report.board import Board, Money, Risk
from ltcoord.system import read_system
from ltcoord.text import amount, figure, shortened

_DEAR_SHARE = 0.1  # of the years


def policy_board(policy: Policy) -> Board:
    money = Money(policy.currency, policy.years.cost.abs().max())
    cost = _over_the_horizon(policy, "cost").loc[""]
    return Board(
        cost=money(policy.expected_cost),
        cost_range={"P10": money(cost.p10), "P90": money(cost.p90)},
        about_the_cost=list(_about_the_cost(policy, money)),
        alert=_alert(policy),
        to_sign=list(_to_sign(policy, money)),
        risks=board.largest_risks(_risks(policy, money), money),
        spending_caption="What we spend, and when. The lines run from P10 to P90.",
        spending_chart=figures.for_board(partial(plots.spending, policy), "The mean cost by interval and fuel"),
        spending_keys=[(name, colour) for name, colour, _ in plots.mean_costs(policy)],
        second_caption="The simulated years, from the cheapest, and their mean",
        second_chart=figures.for_board(partial(plots.year_costs, policy), "The cost of the simulated years"),
    )


def _alert(policy: Policy) -> str:
    if any(warning.startswith(DO_NOT_SIGN) for warning in policy.warnings):
        return f"{DO_NOT_SIGN}: it breaks a limit, which the warnings name."
    return "" if policy.status in ("converged", "stalled") else f"Training ended early ({policy.status})."


def _over_the_horizon(policy: Policy, quantity: str) -> pd.DataFrame:
    """The spread of one quantity of the budget, by fuel. The blank fuel is the whole system."""
    budget = policy.budget
    return budget[(budget.interval == "") & (budget.contract == "") & (budget.quantity == quantity)].set_index("fuel")


def _of_all_contracts(policy: Policy, quantity: str) -> float:
    """The mean of a quantity that only contracts have, over the horizon."""
    budget = policy.budget
    return budget["mean"][(budget.interval == "") & (budget.quantity == quantity)].sum()


def _about_the_cost(policy: Policy, money: Money) -> Iterator[str]:
    count = len(policy.years)
    error = f" (standard error {money(policy.cost_standard_error)})" if policy.cost_standard_error else ""
    years = "year" if count == 1 else "years"
    yield f"That is the mean of {count:,} simulated {years}{error}."
    yield from board.about_lost_load(_over_the_horizon(policy, "lost_load_cost")["mean"].item(), money)
    yield "One year in ten costs less than P10, and one in ten more than P90."
    if not policy.years.intervals_short.any():
        yield "No simulated year runs short of water or fuel."
    opening_gwh, full_gwh = plots.opening_and_full_gwh(policy)
    stored_gwh = policy.bands["mean"][policy.bands.quantity == "stored_gwh"]
    if full_gwh and len(stored_gwh):
        yield board.about_the_lakes(opening_gwh, stored_gwh.iloc[-1])
    for part, penalty in policy._parts_of_objective().items():
        if part == "penalty":
            yield f"Penalties for missed limits add {money(penalty)}, which is not money spent."


def _to_sign(policy: Policy, money: Money) -> Iterator[str]:
    commitments = policy.commitments
    if commitments.empty:
        yield board.NOTHING_TO_SIGN
        yield "Every purchase can follow the inflows."
    reserved = commitments[commitments.interval == ""]
    if len(reserved):
        yield f"Reserve {board.listed(reserved)}."
        yield from board.obligations(policy.case, reserved, _of_all_contracts(policy, "reservation_cost"), money)
    if reserved.saving_against_spot.max() > 0:
        best = reserved.loc[reserved.saving_against_spot.idxmax()]
        yield f"{shortened(best['name'])} saves {money(best.saving_against_spot)} against doing without it."
    by_interval = commitments[commitments.interval != ""]
    if len(by_interval):
        totals = by_interval.groupby(["name", "measure"], sort=False, as_index=False).amount.sum()
        yield f"Commit to {board.listed(totals)}, in the amounts by interval that the summary gives."


def _risks(policy: Policy, money: Money) -> Iterator[Risk]:
    years = policy.years
    if policy.cost_range.empty:
        rise = years.cost.nlargest(math.ceil(_DEAR_SHARE * len(years))).mean() - policy.expected_cost
        yield Risk("A dry year", rise, f"The dearest tenth of the years cost {money(rise)} more, on average.")
        yield from board.dearer_fuel(_over_the_horizon(policy, "cost")["mean"].drop(""), money)
    else:
        rises = policy.cost_range.set_index("source").high - policy.expected_cost
        for source, name in (("water", "A dry year"), ("prices", "Dearer prices")):
            sentence = f"In one year of ten, the {source} alone would add {money(rises[source])} or more."
            yield Risk(name, rises[source], sentence)

    short = years[years.intervals_short > 0]
    if len(short):
        rise = short.cost.mean() - policy.expected_cost
        lost = amount(short.emergency_gwh.mean(), "GWh")
        share = figure(100 * len(short) / len(years), 2)
        sentence = f"{share}% of the years run short. They lose {lost} of load, and cost {money(rise)} above the mean."
        yield Risk("A shortage", rise, sentence)
    else:
        lost_load = _over_the_horizon(policy, "lost_load_cost")["mean"].item()
        yield Risk("Lost load", lost_load, f"The cost includes {money(lost_load)} for load that is not served.")

    prices_per_mwh = policy.bands["mean"][policy.bands.quantity == "price_per_mwh"]
    demand_gwh = read_system(policy.case).demand.gross_gwh[-len(prices_per_mwh) :]
    yield board.higher_demand(demand_gwh, prices_per_mwh, money)
    yield board.take_or_pay(_of_all_contracts(policy, "shortfall_cost"), money)
    for miss in policy.misses.nlargest(1, "mean_penalty").itertuples():
        penalty = miss.mean_penalty / miss.chance
        share = figure(100 * miss.chance, 2)
        sentence = f"{shortened(miss.name)} misses its {miss.limit} in {share}% of the years, at {money(penalty)} each."
        yield Risk("A missed limit", penalty, sentence)
