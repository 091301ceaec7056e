"""The year so far, in full: what the actuals leave out is worked out from them, or taken from the budget."""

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
    """With every table filled in and every category in `costs`; and what had to be assumed, in words."""
    contracts = with_defaults(case, "contracts")
    burns = with_defaults(case, "unit_fuels")
    intervals = list(system.time.intervals)
    generation, trades, budgeted = (
        table[table.interval.isin(given.past)] for table in (budget.generation, budget.trades, budget.costs)
    )
    taken = grid_of(given.purchases, contracts[["contract"]], intervals, "purchase_gwh_heat")
    short = grid_of(given.purchases, contracts[["contract"]], intervals, "shortfall_gwh_heat")
    is_told = contracts.contract.isin(given.purchases.contract[given.purchases.shortfall_gwh_heat.notna()])
    short = np.where(by_row(is_told), short, _shortfalls(system, taken, len(given.past)))
    cost = grid_of(given.purchases, contracts[["contract"]], intervals, "cost")
    purchases = by_interval(
        system, contracts[["contract", "fuel"]], purchase_gwh_heat=taken, shortfall_gwh_heat=short, cost=cost
    )

    worked_out = {
        "fuel": cost.sum(axis=0),
        "take_or_pay": 1e3 * contracts.shortfall_price_per_mwh_heat.fillna(0) @ short,
    }
    if len(given.generation):
        burnt = grid_of(given.generation, burns[["unit", "fuel"]], intervals, "burn_gwh_heat")
        price = np.tensordot(
            case.emission_rules.price_per_t.fillna(0).to_numpy(float), system.emissions.covered_t_per_gwh_heat, 1
        )
        worked_out["emissions"] = (price * burnt).sum(axis=0)
        worked_out["transport"] = 1e3 * burns.transport_price_per_mwh_heat @ burnt
    trades = given.trades if len(given.trades) else _without_later_discounts(trades, budget)
    is_sale = trades.trade.isin(case.trades.trade[case.trades.kind == "sale"])
    own = by_interval(system, pd.DataFrame({"category": list(worked_out)}), cost=np.array(list(worked_out.values())))
    budgeted = budgeted[~budgeted.category.isin([*worked_out, "purchased", "sold", *given.costs.category])]
    parts = [given.costs, budgeted, trades.assign(category=np.where(is_sale, "sold", "purchased"))]
    parts.append(own[((own.cost != 0) | (own.category == "fuel")) & ~own.category.isin(given.costs.category)])
    costs = pd.concat([part[["interval", "category", "cost"]] for part in parts], ignore_index=True)

    sums = [f"{name} {amount(cost, case.currency)}" for name, cost in budgeted.groupby("category").cost.sum().items()]
    has_caps = case.emission_rules.max_t.notna().any() or np.isfinite(burns.max_burn_gwh_heat).any()
    assumed = {
        "What has been burnt counts toward caps, and is taken to be as budgeted. Give it in generation.csv.": (
            given.generation.empty and has_caps
        ),
        "Power bought and sold to date is taken to be as budgeted. Give it in trades.csv.": (
            given.trades.empty and len(trades)
        ),
        f"These costs to date are taken to be as budgeted: {'; '.join(sums)}. Give them in costs.csv.": sums,
        "Own generation to date counts toward market_share, and is taken to be as budgeted.": (
            case.intervals.market_share.notna().any()
        ),
    }
    known = replace(
        given,
        purchases=purchases[purchases.interval.isin(given.past)],
        generation=given.generation if len(given.generation) else generation,
        trades=trades,
        costs=costs[costs.interval.isin(given.past)],
    )
    return known, [words for words, applies in assumed.items() if applies]


def _without_later_discounts(so_far: pd.DataFrame, budget: Plan) -> pd.DataFrame:
    """A budget spreads a concave contract's whole discount over its energy. The rest of the year earns its own."""
    later_gwh = budget.trades.groupby("trade").energy_gwh.sum() - so_far.groupby("trade").energy_gwh.sum()
    discount = 1e6 * budget.case.trades.set_index("trade").quadratic_price_per_mwh2.fillna(0) * later_gwh
    return so_far.assign(cost=so_far.cost - so_far.trade.map(discount).astype(float) * so_far.energy_gwh)


def _shortfalls(system: System, taken_gwh_heat: Floats, done: int) -> Floats:
    """By contract and interval: the least that the take-or-pay terms already owe, whatever is still to be bought."""
    builder = Builder(system, Wetnesses(system.wetness_weights))
    nlp = builder.nlp
    is_past = system.time.number_in_horizon < done
    purchases = add_purchases(builder)
    scale = system.scales.energy_gwh
    taken, short = purchases.taken_gwh_heat, purchases.shortfall_gwh_heat
    is_priced = np.isfinite(system.contracts.shortfall_price_per_mwh_heat)
    if not is_priced.any():
        return 0 * taken_gwh_heat
    # What has happened may have broken any limit, and what was taken on a closed day counts toward none.
    bounds: dict[Block, tuple[Floats, Floats]] = {
        block: (np.where(is_priced, block.lower.T, -np.inf).T, block.upper + np.inf) for block in nlp.constraints
    }
    axes = taken.axes[0], builder.intervals
    nlp.constrain(
        "to_date", builder.by_interval(taken.symbol), axes, scale, upper=np.where(is_past, taken_gwh_heat, np.inf)
    )
    nlp.minimise(over_horizon(over_rows(times(is_past, builder.by_interval(short.symbol)))), scale)
    programme = LinearProgramme(nlp)
    programme.linearise({}, with_tie_breaks=False)
    return programme.solve(bounds)[short] @ system.time.subperiod_in_interval * is_past
