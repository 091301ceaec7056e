"""The case that is left once some intervals have passed.

Its steps change copies of the case's tables in place. The rows of the past are dropped last.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.case import is_reserved, with_defaults
from ltcoord.case.schema import TABLE_NAMES, measure_column
from ltcoord.errors import LtcoordError
from ltcoord.formulation import State
from ltcoord.formulation.limits import WATER_TABLES, Limit
from ltcoord.planning import Plan
from ltcoord.studies.actuals import Actuals, grid_of
from ltcoord.studies.state_to_date import state_to_date
from ltcoord.system import System
from ltcoord.text import figure

_Tables = dict[str, pd.DataFrame]

# A maximum is passed only by more than the rounding of typed actuals: this share of it, and this much of a limit of 0.
_OVERRUN_SHARE = 1e-6
_OVERRUN_AMOUNT = 1e-9
_COMMITMENT_SLACK = 1e-7  # of a committed amount: a fitted curve can promise a trifle more than can be burnt
_LEAST_DEMAND_GWH = 1e-9  # a divisor in place of 0, for the intervals that have passed


def as_signed(case: Case, reservations: pd.DataFrame) -> Case:
    """The case in which each reserved contract has that size as its maximum, and its share of it as a minimum."""
    contracts = case.contracts
    terms = with_defaults(case, "contracts")
    reserved_gwh_heat = contracts.contract.map(reservations.set_index("contract").reserved_gwh_heat).astype(float)
    is_signed = reserved_gwh_heat.notna() & is_reserved(case)
    if not is_signed.any():
        return case
    least_gwh_heat = np.fmax(terms.min_gwh_heat, terms.take_or_pay_share * reserved_gwh_heat)
    figures = {
        "max_gwh_heat": np.maximum((1 + _COMMITMENT_SLACK) * reserved_gwh_heat, least_gwh_heat),
        "min_gwh_heat": least_gwh_heat,
        "shortfall_price_per_mwh_heat": terms.shortfall_price_per_mwh_heat,
        "reservation_price_per_mwh_heat": np.nan,
        "take_or_pay_share": np.nan,
    }
    for column, values in figures.items():
        contracts.loc[is_signed, measure_column(column)] = np.nan
        contracts.loc[is_signed, column] = values
    return case.replace(contracts=contracts)


def remainder(case: Case, system: System, budget: Plan, actuals: Actuals) -> tuple[Case, list[str]]:
    """The case of the intervals that are left, in which each limit has lost what the completed actuals used of it.

    Also returns warnings: of each maximum that is already passed, and of what was taken from the budget.
    """
    tables = {name: getattr(case, name) for name in TABLE_NAMES}
    if case.history_fit:  # a fit to fewer intervals would give other blocks
        tables["inflows"] = case.history_fit.inflows
        tables["inflow_history"] = case.inflow_history[:0]
    _start_reservoirs(tables["reservoirs"], case, actuals)
    _start_stockpiles(tables["stockpiles"], case, actuals)

    state, horizon_limits, _ = state_to_date(system, budget, actuals)
    warnings = []
    for limit in horizon_limits:
        used = state.get(f"{limit.table}.{limit.column}")
        if used is not None:
            frame = tables[limit.table]
            warnings += _deduct(frame, case, limit, used.ravel()[: len(frame)])  # overflows come after the stated ways
            if limit.table in WATER_TABLES:
                warnings.append(f"Volumes and flows to date count toward {limit.column}, and are taken as budgeted.")
    _carry_monthly_limits(tables["contracts"], case, system, len(actuals.past), state)
    _carry_discounts(tables, actuals)
    _fix_commitments(tables, "contract", budget.purchases, "purchase_gwh_heat", "firm_gwh_heat", "max_gwh_heat")
    _fix_commitments(tables, "trade", budget.trades, "energy_gwh", "min_gwh", "max_gwh")
    tables["intervals"]["market_share"] = _market_shares_left(case, system, budget, actuals.past)
    _drop_ended_emission_rules(tables, actuals.past)

    rest = case.replace(**{name: _without_past(frame, actuals.past) for name, frame in tables.items()})
    # Checking it again warns of dates before its horizon, which are no mistake here.
    return replace(rest, warnings=case.warnings), warnings


def _start_reservoirs(reservoirs: pd.DataFrame, case: Case, actuals: Actuals) -> None:
    """Start from today's volumes. A final volume that defaults to the initial one is written out first, so it stays."""
    target_hm3 = with_defaults(case, "reservoirs").final_hm3
    reservoirs["final_hm3"] = reservoirs.final_hm3.fillna(target_hm3.where(reservoirs.final_price_per_hm3.isna()))
    now_hm3 = reservoirs.reservoir.map(actuals.storage.set_index("reservoir").volume_hm3).astype(float)
    reservoirs["initial_hm3"] = now_hm3.fillna(reservoirs.initial_hm3)


def _start_stockpiles(piles: pd.DataFrame, case: Case, actuals: Actuals) -> None:
    """Start from today's stocks. A final stock that defaults to the initial one is written out first, so it stays."""
    piles["final_gwh_heat"] = with_defaults(case, "stockpiles").final_gwh_heat.where(piles.final_quantity.isna())
    piles["initial_gwh_heat"] = piles[["stockpile", "fuel"]].merge(actuals.stocks, how="left").stock_gwh_heat
    piles["initial_quantity"] = np.nan


def _deduct(frame: pd.DataFrame, case: Case, limit: Limit, used: Floats) -> list[str]:
    """Reduce a limit on the horizon by what each row has used, in the measure that it was given in.

    Returns a warning for each maximum that is already passed.
    """
    column = limit.column
    if np.isnan(used).any():
        raise LtcoordError(f"The actuals do not tell what has been used of {column} in {limit.table}.csv.")
    whole = with_defaults(case, limit.table)[column]
    share_left = (1 - used / whole.where(whole > 0)).clip(lower=0).fillna(0)
    for spelling in {column, measure_column(column)}:
        frame[spelling] *= share_left
    if limit.side == "lower":
        return []
    return [
        f'"{name}" is already past its {column}: {figure(amount)} against {figure(most)}. No more is planned.'
        for name, amount, most in zip(frame.iloc[:, 0], used, whole, strict=True)
        if amount > most * (1 + _OVERRUN_SHARE) + _OVERRUN_AMOUNT
    ]


def _carry_monthly_limits(contracts: pd.DataFrame, case: Case, system: System, past_count: int, state: State) -> None:
    """Give each contract what is left of its monthly limits, if the rest of the year begins within a month."""
    time = system.time
    stated = with_defaults(case, "contracts")
    first_subperiod = np.argmax(time.interval_of_subperiod == past_count)
    month = time.month_of_subperiod[first_subperiod]
    has_begun = not time.ends_month[first_subperiod - 1]
    part_of_month = system.contracts.part_of_month[:, month]
    for column in ("min_gwh_heat", "max_gwh_heat"):
        monthly = stated[f"monthly_{column}"]
        is_limit = np.isfinite(monthly) & ((monthly > 0) | (column == "max_gwh_heat"))
        allowed = (part_of_month * monthly).where(is_limit)
        if month == 0:
            allowed = stated[f"first_month_{column}"].fillna(allowed)
        # The state counts in whole months.
        used = part_of_month * np.ravel(state.get(f"contracts.monthly_{column}", 0.0))
        contracts[f"first_month_{column}"] = (allowed - used).clip(lower=0) if has_begun else np.nan
        contracts[measure_column(f"first_month_{column}")] = np.nan


def _carry_discounts(tables: _Tables, actuals: Actuals) -> None:
    """Move each trade's price by the discount that its energy to date, E₀, has earned.

    Its cost is α(E₀ + E) + β(E₀ + E)², which rises with the energy still to come, E, as (α + 2βE₀)E + βE² does.
    """
    trades = tables["trades"]
    by_interval = tables["trade_intervals"]
    to_date_gwh = grid_of(actuals.trades, trades[["trade"]], actuals.past, "energy_gwh").sum(axis=1)
    change_per_mwh = 2e3 * trades.quadratic_price_per_mwh2.fillna(0) * to_date_gwh
    trades["price_per_mwh"] += change_per_mwh
    by_interval["price_per_mwh"] += by_interval.trade.map(change_per_mwh.set_axis(trades.trade)).astype(float)


def _fix_commitments(tables: _Tables, kind: str, budgeted: pd.DataFrame, amount: str, least: str, most: str) -> None:
    """Hold each committed contract or trade, as `kind` says, at the budget's amount in every interval.

    `amount` is the column of the `budgeted` table. `least` and `most` are those of the limits by interval.
    """
    terms = tables[f"{kind}s"]
    keys = ["interval", kind]
    committed = terms[kind][terms.committed == "yes"]
    amounts = budgeted[budgeted[kind].isin(committed)].set_index(keys)[amount]
    if amounts.empty:
        return
    fixed = pd.DataFrame({least: (1 - _COMMITMENT_SLACK) * amounts, most: amounts})
    by_interval = tables[f"{kind}_intervals"].set_index(keys)
    by_interval.loc[by_interval.index.isin(fixed.index), [measure_column(least), measure_column(most)]] = np.nan
    tables[f"{kind}_intervals"] = fixed.combine_first(by_interval).reset_index()


def _market_shares_left(case: Case, system: System, budget: Plan, past: list[str]) -> pd.Series:
    """The share of the demand from now to each interval's end that own generation must still reach.

    share_left[t] = (share[t] · demand from the start to t − own generation to date) / demand from now to t
    """
    shares = case.intervals.market_share
    if shares.isna().all():
        return shares
    demand_gwh = system.demand.gross_gwh
    is_to_come = ~np.isin(system.time.intervals, past)
    owed_gwh = shares * demand_gwh.cumsum() - own_generation_gwh(budget, past)
    return (owed_gwh / (demand_gwh * is_to_come).cumsum().clip(_LEAST_DEMAND_GWH)).clip(0, 1)


def own_generation_gwh(budget: Plan, intervals: list[str]) -> float:
    """The budget's thermal and expected hydro energy in these intervals, without the competitors'."""
    units = budget.case.units
    waterways = budget.case.waterways
    thermal = budget.generation[budget.generation.unit.isin(units.unit[units.competitor != "yes"])]
    hydro = budget.flows[budget.flows.waterway.isin(waterways.waterway[waterways.competitor != "yes"])]
    thermal_gwh = thermal.energy_gwh[thermal.interval.isin(intervals)].sum()
    hydro_gwh = (hydro.weight * hydro.energy_gwh)[hydro.interval.isin(intervals)].sum()
    return thermal_gwh + hydro_gwh


def _drop_ended_emission_rules(tables: _Tables, past: list[str]) -> None:
    """Drop each rule whose scope lies wholly in the past. Left with no scope, it would cover everything."""
    scopes = tables["emission_scopes"]
    rules = tables["emission_rules"]
    ended = set(scopes.rule) - set(scopes.rule[~scopes.interval.isin(past)])
    tables["emission_rules"] = rules[~rules.rule.isin(ended)]


def _without_past(frame: pd.DataFrame, past: list[str]) -> pd.DataFrame | None:
    """A table without its rows for past intervals and its blank columns, or None if no row is left."""
    if "interval" in frame:
        frame = frame[~frame.interval.isin(past)]
    return frame.dropna(axis=1, how="all") if len(frame) else None
