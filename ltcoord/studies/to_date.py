"""The year so far, in full: what the actuals leave out is worked out from them, or taken from the budget."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, by_row
from ltcoord.case import Case
from ltcoord.case.case import with_defaults
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.contracts import add_purchases
from ltcoord.formulation.scenarios import Wetnesses
from ltcoord.nlp import Block, LinearProgramme
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.planning import Plan
from ltcoord.planning.result_schema import by_interval
from ltcoord.studies.actuals import Actuals, grid_of
from ltcoord.system import System
from ltcoord.text import amount


def completed(given: Actuals, case: Case, system: System, budget: Plan) -> tuple[Actuals, list[str]]:
    """The actuals with every table filled in and every category of cost, and a warning for each assumption.

    A category's cost is the one in costs.csv; or else it is worked out from the other actuals; or else the budget's.
    """

    def to_date(table: pd.DataFrame) -> pd.DataFrame:
        return table[table.interval.isin(given.past)]

    purchases = _purchases(given, case, system)
    generation = given.generation if len(given.generation) else to_date(budget.generation)
    trades = given.trades if len(given.trades) else _without_later_discounts(to_date(budget.trades), budget)

    worked_out = _costs_of_purchases(purchases, case, system)
    if len(given.generation):
        worked_out |= _costs_of_burning(given.generation, case, system)
    known_categories = [*given.costs.category, *worked_out, "purchased", "sold"]
    budgeted = to_date(budget.costs[~budget.costs.category.isin(known_categories)])
    is_sale = trades.trade.isin(case.trades.trade[case.trades.kind == "sale"])
    of_trades = trades.assign(category=np.where(is_sale, "sold", "purchased"))
    of_fuel = _cost_table(worked_out, system)
    parts = [given.costs, budgeted, of_trades, of_fuel[~of_fuel.category.isin(given.costs.category)]]
    costs = pd.concat([part[["interval", "category", "cost"]] for part in parts], ignore_index=True)

    actuals = replace(given, purchases=to_date(purchases), generation=generation, trades=trades, costs=to_date(costs))
    return actuals, [*_assumptions(given, case, trades, budgeted), *_commitments_with_no_row(given, case, budget)]


def _commitments_with_no_row(given: Actuals, case: Case, budget: Plan) -> Iterator[str]:
    """Warn of a committed contract that the actuals leave out of an interval in which the budget buys under it."""
    committed = case.contracts.contract[case.contracts.committed == "yes"]
    planned = budget.purchases
    planned = planned[planned.contract.isin(committed) & planned.interval.isin(given.past) & (planned.cost > 0)]
    stated = set(zip(given.purchases.contract, given.purchases.interval, strict=True))
    for contract, intervals in planned.groupby("contract", sort=False).interval:
        left_out = [interval for interval in intervals if (contract, interval) not in stated]
        if left_out:
            yield (
                f'"{contract}" is committed, and has no row in purchases.csv for {", ".join(left_out)}. '
                "So nothing is counted as taken or paid then. Add the rows, even if they are of 0."
            )


def _purchases(given: Actuals, case: Case, system: System) -> pd.DataFrame:
    """A row for each interval and contract. A contract with no stated shortfall has the one that its terms imply."""
    contracts = case.contracts

    def grid(column: str) -> Floats:
        return grid_of(given.purchases, contracts[["contract"]], list(system.time.intervals), column)

    taken_gwh_heat = grid("purchase_gwh_heat")
    is_stated = contracts.contract.isin(given.purchases.contract[given.purchases.shortfall_gwh_heat.notna()])
    implied_gwh_heat = _least_shortfalls(system, taken_gwh_heat, len(given.past))
    return by_interval(
        system,
        contracts[["contract", "fuel"]],
        purchase_gwh_heat=taken_gwh_heat,
        shortfall_gwh_heat=np.where(by_row(is_stated), grid("shortfall_gwh_heat"), implied_gwh_heat),
        cost=grid("cost"),
    )


def _costs_of_purchases(purchases: pd.DataFrame, case: Case, system: System) -> dict[str, Floats]:
    """The cost of fuel and of take-or-pay in each interval."""
    contracts = with_defaults(case, "contracts")
    intervals = list(system.time.intervals)
    shortfall_gwh_heat = grid_of(purchases, contracts[["contract"]], intervals, "shortfall_gwh_heat")
    return {
        "fuel": grid_of(purchases, contracts[["contract"]], intervals, "cost").sum(axis=0),
        "take_or_pay": 1e3 * contracts.shortfall_price_per_mwh_heat.fillna(0) @ shortfall_gwh_heat,
    }


def _costs_of_burning(generation: pd.DataFrame, case: Case, system: System) -> dict[str, Floats]:
    """The cost of emissions and of transport in each interval."""
    burns = with_defaults(case, "unit_fuels")
    burnt_gwh_heat = grid_of(generation, burns[["unit", "fuel"]], list(system.time.intervals), "burn_gwh_heat")
    price_per_t = case.emission_rules.price_per_t.fillna(0).to_numpy(float)
    price_per_gwh_heat = np.tensordot(price_per_t, system.emissions.covered_t_per_gwh_heat, 1)
    return {
        "emissions": (price_per_gwh_heat * burnt_gwh_heat).sum(axis=0),
        "transport": 1e3 * burns.transport_price_per_mwh_heat @ burnt_gwh_heat,
    }


def _cost_table(costs: dict[str, Floats], system: System) -> pd.DataFrame:
    """A row for each interval and category. Only fuel keeps its rows of 0."""
    table = by_interval(system, pd.DataFrame({"category": list(costs)}), cost=np.array(list(costs.values())))
    return table[(table.cost != 0) | (table.category == "fuel")]


def _assumptions(given: Actuals, case: Case, trades: pd.DataFrame, budgeted_costs: pd.DataFrame) -> Iterator[str]:
    """Warn of each thing that matters to the forecast and was taken from the budget."""
    has_burn_caps = np.isfinite(with_defaults(case, "unit_fuels").max_burn_gwh_heat).any()
    if given.generation.empty and (has_burn_caps or case.emission_rules.max_t.notna().any()):
        yield "What has been burnt counts toward caps, and is taken to be as budgeted. Give it in generation.csv."
    if given.trades.empty and len(trades):
        yield "Power bought and sold to date is taken to be as budgeted. Give it in trades.csv."
    if len(budgeted_costs):
        sums = budgeted_costs.groupby("category").cost.sum()
        listed = "; ".join(f"{category} {amount(cost, case.currency)}" for category, cost in sums.items())
        yield f"These costs to date are taken to be as budgeted: {listed}. Give them in costs.csv."
    if case.intervals.market_share.notna().any():
        yield "Own generation to date counts toward market_share, and is taken to be as budgeted."


def _without_later_discounts(so_far: pd.DataFrame, budget: Plan) -> pd.DataFrame:
    """The budget's trades to date, at the cost that they would have if no more were bought.

    A budget spreads a concave contract's whole discount over its energy. The rest of the year earns its own part.
    """
    later_gwh = budget.trades.groupby("trade").energy_gwh.sum() - so_far.groupby("trade").energy_gwh.sum()
    change_per_gwh = 1e6 * budget.case.trades.set_index("trade").quadratic_price_per_mwh2.fillna(0) * later_gwh
    return so_far.assign(cost=so_far.cost - so_far.trade.map(change_per_gwh).astype(float) * so_far.energy_gwh)


def _least_shortfalls(system: System, taken_gwh_heat: Floats, past_count: int) -> Floats:
    """The shortfall that take-or-pay already owes whatever is still bought, in GWh of heat by contract and interval.

    Minimise the past intervals' shortfall under the contracts' minimums, with purchase[t] ≤ taken[t] in the past.
    """
    is_priced = np.isfinite(system.contracts.shortfall_price_per_mwh_heat)
    if not is_priced.any():
        return np.zeros_like(taken_gwh_heat)
    builder = Builder(system, Wetnesses(system.wetness_weights))
    nlp = builder.nlp
    purchases = add_purchases(builder)
    taken = purchases.taken_gwh_heat
    shortfall = purchases.shortfall_gwh_heat
    # Only the priced minimums stay: what has happened may have broken any other limit.
    bounds: dict[Block, tuple[Floats, Floats]] = {
        block: (np.where(is_priced, block.lower.T, -np.inf).T, block.upper + np.inf) for block in nlp.constraints
    }
    is_past = system.time.number_in_horizon < past_count
    scale = system.scales.energy_gwh
    # This is no equality, because what was taken on a closed day counts toward no minimum.
    most_gwh_heat = np.where(is_past, taken_gwh_heat, np.inf)
    axes = (taken.axes[0], builder.intervals)
    nlp.constrain("to_date", builder.by_interval(taken.symbol), axes, scale, upper=most_gwh_heat)
    nlp.minimise(over_horizon(over_rows(times(is_past, builder.by_interval(shortfall.symbol)))), scale)
    programme = LinearProgramme(nlp)
    programme.linearise({}, with_tie_breaks=False)
    return programme.solve(bounds)[shortfall] @ system.time.subperiod_in_interval * is_past
