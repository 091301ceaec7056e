"""The case that is left once some intervals have passed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.case import with_defaults
from ltcoord.case.schema import TABLE_NAMES, measure_column
from ltcoord.model import System
from ltcoord.model.emissions import t_per_gwh_heat
from ltcoord.planning import Plan
from ltcoord.studies.actuals import Actuals
from ltcoord.text import figure


def remainder(case: Case, budget: Plan, actuals: Actuals) -> tuple[Case, list[str]]:
    """Each limit on the horizon loses what has been used of it. Also returns what the planner should know.

    The actuals' tables are all filled in, by the budget where they were not given.
    """
    tables, past, warnings = {name: getattr(case, name) for name in TABLE_NAMES}, actuals.past, []
    if case.history_fit:  # a fit to fewer intervals would give other blocks
        tables |= {"inflows": case.history_fit.inflows, "inflow_history": case.inflow_history[:0][["date"]]}
    _start_from(actuals, case, tables)
    for table, column, used in _used(case, actuals):
        warnings += _lessen(case, tables[table], table, column, used)
    _keep_discounts(tables, _sums(actuals.trades, case.trades[["trade"]], "energy_gwh"))
    _keep_commitments(tables, budget, past)
    tables["intervals"]["market_share"] = _shares_left(case, budget, past)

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
    piles["initial_gwh_heat"] = _sums(actuals.stocks, piles[["stockpile", "fuel"]], "stock_gwh_heat")
    piles["initial_quantity"] = np.nan


def _used(case: Case, actuals: Actuals) -> Iterator[tuple[str, str, Floats]]:
    taken, short = (
        _sums(actuals.purchases, case.contracts[["contract"]], column)
        for column in ("purchase_gwh_heat", "shortfall_gwh_heat")
    )
    yield "contracts", "min_gwh_heat", taken + short
    yield "contracts", "max_gwh_heat", taken
    for column in ("min_gwh", "max_gwh"):
        yield "trades", column, _sums(actuals.trades, case.trades[["trade"]], "energy_gwh")
    burns, burnt = case.unit_fuels[["unit", "fuel"]], actuals.generation
    yield "unit_fuels", "max_burn_gwh_heat", _sums(burnt, burns, "burn_gwh_heat")
    if len(case.emission_rules):
        cells = burns.merge(case.intervals[["interval"]], how="cross")
        gwh_heat = _sums(burnt, cells, "burn_gwh_heat").reshape(len(burns), -1)
        yield "emission_rules", "max_t", np.tensordot(t_per_gwh_heat(System(case)), gwh_heat)


def _lessen(case: Case, frame: pd.DataFrame, table: str, column: str, used: Floats) -> list[str]:
    """In place, and in the measure that the limit was given in."""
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


def _keep_commitments(tables: dict[str, pd.DataFrame], budget: Plan, past: list[str]) -> None:
    """They stand in place of the limits on the horizon. A trade has none by interval, so it keeps only its total."""
    contracts, trades, keys = tables["contracts"], tables["trades"], ["interval", "contract"]
    is_fixed = (contracts.committed == "yes") & contracts.contract.isin(budget.purchases.contract)
    bought = budget.purchases[budget.purchases.contract.isin(contracts.contract[is_fixed])]
    fixed = bought[keys].assign(min_gwh_heat=bought.purchase_gwh_heat, max_gwh_heat=bought.purchase_gwh_heat)
    changes = tables["contract_intervals"].copy()
    changes.loc[changes.contract.isin(fixed.contract), list(changes.filter(regex="^m(in|ax)_"))] = np.nan
    tables["contract_intervals"] = changes.set_index(keys).combine_first(fixed.set_index(keys)).reset_index()
    contracts.loc[is_fixed, list(contracts.filter(regex="^m(in|ax)_"))] = np.nan
    is_fixed = (trades.committed == "yes") & trades.trade.isin(budget.trades.trade)
    to_come_gwh = _sums(budget.trades[~budget.trades.interval.isin(past)], trades[["trade"]], "energy_gwh")
    for column in ("min_gwh", "max_gwh"):
        trades[column] = trades[column].mask(is_fixed, to_come_gwh)


def _shares_left(case: Case, budget: Plan, past: list[str]) -> pd.Series:
    """Own generation to date is taken to be the budget's."""
    shares, is_past = case.intervals.market_share, case.intervals.interval.isin(past).to_numpy()
    if shares.isna().all():
        return shares
    units, ways = budget.case.units, budget.case.waterways
    thermal = budget.generation[budget.generation.unit.isin(units.unit[units.competitor != "yes"])]
    hydro = budget.flows[budget.flows.waterway.isin(ways.waterway[ways.competitor != "yes"])]
    own_gwh = (
        thermal.energy_gwh[thermal.interval.isin(past)].sum()
        + (hydro.weight * hydro.energy_gwh)[hydro.interval.isin(past)].sum()
    )
    demand_gwh = System(case).demand.gross_gwh
    return ((shares * demand_gwh.cumsum() - own_gwh) / (demand_gwh * ~is_past).cumsum().clip(1e-9)).clip(0, 1)


def _sums(table: pd.DataFrame, rows: pd.DataFrame, column: str) -> Floats:
    """A column's sum for each of these rows of names."""
    sums = table.groupby(list(rows), as_index=False)[column].sum()
    return rows.astype(object).merge(sums.astype(dict.fromkeys(rows, object)), "left")[column].fillna(0).to_numpy(float)
