"""The case that is left once some intervals have passed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.case import with_defaults
from ltcoord.case.schema import TABLE_NAMES, measure_column
from ltcoord.errors import LtcoordError
from ltcoord.formulation import State
from ltcoord.planning import Plan
from ltcoord.studies.actuals import Actuals, grid_of
from ltcoord.studies.state_to_date import state_to_date
from ltcoord.system import System
from ltcoord.text import figure


def remainder(case: Case, system: System, budget: Plan, actuals: Actuals) -> tuple[Case, list[str]]:
    """Each limit loses what the completed actuals have used of it. Also returns what the planner should know."""
    past = actuals.past
    tables, warnings = {name: getattr(case, name) for name in TABLE_NAMES}, []
    if case.history_fit:  # a fit to fewer intervals would give other blocks
        tables |= {"inflows": case.history_fit.inflows, "inflow_history": case.inflow_history[:0][["date"]]}
    _start_from(actuals, case, tables)
    state, horizon_limits = state_to_date(system, budget, actuals)
    for limit in horizon_limits:
        used = state.get(f"{limit.table}.{limit.column}")
        if used is not None:
            warnings += _lessen(case, tables[limit.table], limit.table, limit.column, used.ravel())
    _carry_the_month(case, system, len(past), state, tables["contracts"])
    _keep_discounts(tables, grid_of(actuals.trades, case.trades[["trade"]], past, "energy_gwh").sum(axis=1))
    _keep_commitments(tables, budget)
    tables["intervals"]["market_share"] = _shares_left(case, system, budget, past)

    scopes, rules = tables["emission_scopes"], tables["emission_rules"]
    ended = set(scopes.rule) - set(scopes.rule[~scopes.interval.isin(past)])  # with no scope, it would cover everything
    tables["emission_rules"] = rules[~rules.rule.isin(ended)]
    left = {name: frame[~frame.interval.isin(past)] if "interval" in frame else frame for name, frame in tables.items()}
    rest = case.replace(
        **{name: frame.dropna(axis=1, how="all") if len(frame) else None for name, frame in left.items()}
    )
    # Rows that are dated in the past are no slip here.
    return replace(rest, warnings=case.warnings), warnings


def _start_from(actuals: Actuals, case: Case, tables: dict[str, pd.DataFrame]) -> None:
    """The targets stay, though by default they would follow the start."""
    reservoirs, piles = tables["reservoirs"], tables["stockpiles"]
    target_hm3 = with_defaults(case, "reservoirs").final_hm3
    reservoirs["final_hm3"] = reservoirs.final_hm3.fillna(target_hm3.where(reservoirs.final_price_per_hm3.isna()))
    now_hm3 = reservoirs.reservoir.map(actuals.storage.set_index("reservoir").volume_hm3).astype(float)
    reservoirs["initial_hm3"] = now_hm3.fillna(reservoirs.initial_hm3)
    piles["final_gwh_heat"] = with_defaults(case, "stockpiles").final_gwh_heat.where(piles.final_quantity.isna())
    piles["initial_gwh_heat"] = piles[["stockpile", "fuel"]].merge(actuals.stocks, "left").stock_gwh_heat
    piles["initial_quantity"] = np.nan


def _carry_the_month(case: Case, system: System, done: int, state: State, contracts: pd.DataFrame) -> None:
    """Give the contracts, in place, what is left of their limits in the month that the rest of the year begins in."""
    time = system.time
    stated = with_defaults(case, "contracts")
    first_subperiod = np.argmax(time.interval_of_subperiod == done)
    month = time.month_of_subperiod[first_subperiod]
    has_begun = not time.ends_month[first_subperiod - 1]
    part = system.contracts.part_of_month[:, month]
    for column in ("min_gwh_heat", "max_gwh_heat"):
        monthly = stated[f"monthly_{column}"]
        is_limit = np.isfinite(monthly) & ((monthly > 0) | (column == "max_gwh_heat"))
        allowed = (part * monthly).where(is_limit)
        if month == 0:
            allowed = stated[f"first_month_{column}"].fillna(allowed)
        # The state counts in whole months.
        used = part * np.ravel(state.get(f"contracts.monthly_{column}", 0.0))
        contracts[f"first_month_{column}"] = (allowed - used).clip(lower=0) if has_begun else np.nan
        contracts[measure_column(f"first_month_{column}")] = np.nan


def _lessen(case: Case, frame: pd.DataFrame, table: str, column: str, used: Floats) -> list[str]:
    """In place, and in the measure that the limit was given in."""
    if np.isnan(used).any():
        raise LtcoordError(f"The actuals do not tell what has been used of {column} in {table}.csv.")
    whole = with_defaults(case, table)[column]
    share_left = (1 - used / whole.where(whole > 0)).clip(lower=0).fillna(0)
    for spelling in {column, measure_column(column)}:
        frame[spelling] *= share_left
    return [
        f'"{name}" is already past its {column}: {figure(amount)} against {figure(limit)}. No more is planned.'
        for name, amount, limit in zip(frame.iloc[:, 0], used, whole, strict=True)
        if column.startswith("max") and amount > limit * (1 + 1e-6) + 1e-9
    ]


def _keep_discounts(tables: dict[str, pd.DataFrame], bought_gwh: Floats) -> None:
    """α(E₀ + E) + β(E₀ + E)² rises with E as (α + 2βE₀)E + βE² does."""
    trades, changes = tables["trades"], tables["trade_intervals"]
    discount = 2e3 * trades.quadratic_price_per_mwh2.fillna(0) * bought_gwh
    trades["price_per_mwh"] += discount
    changes["price_per_mwh"] += changes.trade.map(discount.set_axis(trades.trade)).astype(float)


def _keep_commitments(tables: dict[str, pd.DataFrame], budget: Plan) -> None:
    """Each interval's amount is the budget's, from below and from above."""
    for name, planned, amount, limits in (
        ("contract", budget.purchases, "purchase_gwh_heat", ("firm_gwh_heat", "max_gwh_heat")),
        ("trade", budget.trades, "energy_gwh", ("min_gwh", "max_gwh")),
    ):
        own, keys = tables[f"{name}s"], ["interval", name]
        rows = planned[planned[name].isin(own[name][own.committed == "yes"])].set_index(keys)[amount]
        # The slack is for a fitted curve, which can promise a trifle more than can be burnt.
        fixed = pd.DataFrame(dict(zip(limits, ((1 - 1e-7) * rows, rows), strict=True)))
        changes = tables[f"{name}_intervals"].set_index(keys)
        changes.loc[changes.index.isin(fixed.index), list(map(measure_column, limits))] = np.nan
        tables[f"{name}_intervals"] = (
            fixed.combine_first(changes).reset_index() if len(fixed) else changes.reset_index()
        )


def _shares_left(case: Case, system: System, budget: Plan, past: list[str]) -> pd.Series:
    """Own generation to date is taken to be the budget's."""
    shares, is_past = case.intervals.market_share, np.isin(system.time.intervals, past)
    if shares.isna().all():
        return shares
    units, ways = budget.case.units, budget.case.waterways
    thermal = budget.generation[budget.generation.unit.isin(units.unit[units.competitor != "yes"])]
    hydro = budget.flows[budget.flows.waterway.isin(ways.waterway[ways.competitor != "yes"])]
    own_gwh = (
        thermal.energy_gwh[thermal.interval.isin(past)].sum()
        + (hydro.weight * hydro.energy_gwh)[hydro.interval.isin(past)].sum()
    )
    demand_gwh = system.demand.gross_gwh
    return ((shares * demand_gwh.cumsum() - own_gwh) / (demand_gwh * ~is_past).cumsum().clip(1e-9)).clip(0, 1)
