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
from ltcoord.model.contracts import parts_of_months
from ltcoord.model.emissions import t_per_gwh_heat
from ltcoord.planning import Plan
from ltcoord.studies.actuals import Actuals, grid_of
from ltcoord.text import figure


def remainder(system: System, budget: Plan, actuals: Actuals) -> tuple[Case, list[str]]:
    """Each limit loses what the completed actuals have used of it. Also returns what the planner should know."""
    case, past = system.case, actuals.past
    tables, warnings = {name: getattr(case, name) for name in TABLE_NAMES}, []
    if case.history_fit:  # a fit to fewer intervals would give other blocks
        tables |= {"inflows": case.history_fit.inflows, "inflow_history": case.inflow_history[:0][["date"]]}
    _start_from(actuals, case, tables)
    for table, column, used in _used(system, actuals):
        warnings += _lessen(case, tables[table], table, column, used)
    _carry_the_month(system, actuals, tables["contracts"])
    _keep_discounts(tables, grid_of(actuals.trades, case.trades[["trade"]], past, "energy_gwh").sum(axis=1))
    _keep_commitments(tables, budget)
    tables["intervals"]["market_share"] = _shares_left(system, budget, past)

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


def _used(system: System, actuals: Actuals) -> Iterator[tuple[str, str, Floats]]:
    case, intervals = system.case, system.intervals
    taken, short = _taken_and_short(system, actuals)
    yield "contracts", "min_gwh_heat", (taken + short).sum(axis=1)
    yield "contracts", "max_gwh_heat", taken.sum(axis=1)
    for column in ("min_gwh", "max_gwh"):
        yield "trades", column, grid_of(actuals.trades, case.trades[["trade"]], intervals, "energy_gwh").sum(axis=1)
    burnt = grid_of(actuals.generation, case.unit_fuels[["unit", "fuel"]], intervals, "burn_gwh_heat")
    yield "unit_fuels", "max_burn_gwh_heat", burnt.sum(axis=1)
    yield "emission_rules", "max_t", np.tensordot(t_per_gwh_heat(system), burnt)


def _taken_and_short(system: System, actuals: Actuals) -> list[Floats]:
    columns = "purchase_gwh_heat", "shortfall_gwh_heat"
    return [grid_of(actuals.purchases, system.contracts[["contract"]], system.intervals, each) for each in columns]


def _carry_the_month(system: System, actuals: Actuals, contracts: pd.DataFrame) -> None:
    """In place. An interval that began in the month before is shared out by its hours."""
    timeline, (taken, short) = system.timeline, _taken_and_short(system, actuals)
    month = timeline.month_of_span[np.argmax(timeline.interval_of_span == len(actuals.past))]
    share, part = timeline.mean(timeline.month_of_span == month), parts_of_months(system)[:, month]
    for column, used in (("min_gwh_heat", taken + short), ("max_gwh_heat", taken)):
        monthly = system.contracts[f"monthly_{column}"]
        whole = (part * monthly).where(np.isfinite(monthly) & ((monthly > 0) | (column == "max_gwh_heat")))
        whole = system.contracts[f"first_month_{column}"].fillna(whole) if month == 0 else whole
        has_begun = share[: len(actuals.past)].any()
        contracts[f"first_month_{column}"] = (whole - used @ share).clip(lower=0) if has_begun else np.nan
        contracts[measure_column(f"first_month_{column}")] = np.nan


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


def _shares_left(system: System, budget: Plan, past: list[str]) -> pd.Series:
    """Own generation to date is taken to be the budget's."""
    shares, is_past = system.case.intervals.market_share, np.isin(system.intervals, past)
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
