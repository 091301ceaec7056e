"""Reading and checking what has happened so far in the year. The tables are named as those of a result are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.case import fuel_measures, fuel_prices, with_defaults
from ltcoord.case.checks import check_key
from ltcoord.case.findings import Findings, choice
from ltcoord.case.reading import as_sheet, read_tables, typed_tables
from ltcoord.case.schema.columns import Column, Table, name, optional
from ltcoord.case.spelling import spelt_as
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.planning.budget_tables import OTHER_COSTS

_INTERVAL = name("interval", "The interval.")
_FUEL = name("fuel", "The fuel.")
_PURCHASES = (
    _INTERVAL,
    name("contract", "The contract."),
    optional("purchase_gwh_heat", "The fuel taken, in heat."),
    optional("quantity", "The fuel taken, in its own measure."),
    optional("cost", "What it cost. Default: at the case's price."),
    optional("shortfall_gwh_heat", "What was paid for and not taken. Default: as the contract has it."),
)
_STORAGE = (name("reservoir", "The reservoir."), Column("volume_hm3", "Its volume now."))
_STOCKS = (
    name("stockpile", "The stockpile."),
    _FUEL,
    optional("stock_gwh_heat", "The stock now, in heat."),
    optional("stock_quantity", "The stock now, in the fuel's own measure."),
)
_GENERATION = (
    _INTERVAL,
    name("unit", "The unit."),
    _FUEL,
    optional("burn_gwh_heat", "The fuel burnt, in heat."),
    optional("burn_quantity", "The fuel burnt, in its own measure."),
)
_TRADES = (
    _INTERVAL,
    name("trade", "The trade."),
    Column("energy_gwh", "The energy bought or sold."),
    Column("cost", "What it cost; below 0 for what it earned.", least=-math.inf),
)
_COST_CATEGORIES = tuple(key for key in OTHER_COSTS if key not in ("purchased", "sold"))  # those two are in trades
_COSTS = (
    _INTERVAL,
    Column("category", "The kind of cost.", "name", choices=_COST_CATEGORIES),
    Column("cost", "The amount."),
)
_TABLES = {
    table.name: table
    for table in (
        Table("purchases", "The fuel bought.", key_length=2, required=True, columns=_PURCHASES),
        Table("storage", "The volumes.", key_length=1, required=False, columns=_STORAGE),
        Table("stocks", "The stocks.", key_length=2, required=False, columns=_STOCKS),
        Table("generation", "The fuel burnt.", key_length=3, required=False, columns=_GENERATION),
        Table("trades", "The power bought and sold.", key_length=2, required=False, columns=_TRADES),
        Table("costs", "The other costs.", key_length=2, required=False, columns=_COSTS),
    )
}
# By table, the two columns that can give an amount of fuel: in heat, and in the fuel's own measure.
_FUEL_COLUMNS = {
    "purchases": ("purchase_gwh_heat", "quantity"),
    "stocks": ("stock_gwh_heat", "stock_quantity"),
    "generation": ("burn_gwh_heat", "burn_quantity"),
}
# For each column of names, the case's table that declares them. A fuel is declared with its stockpile or its unit.
_DECLARED_IN = {
    "interval": "intervals",
    "contract": "contracts",
    "reservoir": "reservoirs",
    "trade": "trades",
    "stockpile": "stockpiles",
    "unit": "unit_fuels",
}
_HEAT_TOLERANCE = 1e-3  # relative: so far may a row's heat and its quantity disagree, as each is rounded
_MWH_PER_GWH = 1e3


@dataclass(frozen=True)
class Actuals:
    """The year to date, checked against the case. Fuel is in GWh of heat. A table that was not given is empty."""

    past: list[str]  # the intervals, up to the last one that has purchases
    purchases: pd.DataFrame
    storage: pd.DataFrame
    stocks: pd.DataFrame
    generation: pd.DataFrame
    trades: pd.DataFrame
    costs: pd.DataFrame


def read_actuals(source: str | Path | Mapping[str, pd.DataFrame], case: Case) -> Actuals:
    """Read the actuals from a folder, or from DataFrames by table. Raises InputError with the faults that it finds."""
    findings = Findings()
    frames = _read_tables(source, findings)
    findings.raise_errors()

    for table, frame in frames.items():
        _match_names(frame, table, case, findings)
    for table, frame in frames.items():
        check_key(frame, _TABLES[table], findings)
    findings.raise_errors()

    frames["purchases"]["fuel"] = frames["purchases"].contract.map(case.contracts.set_index("contract").fuel)
    for table in _FUEL_COLUMNS:
        frames[table] = _in_heat(frames[table], table, case, findings)
    past = _past_intervals(frames["purchases"], case, findings)
    for table, frame in frames.items():
        _check_intervals(frame, table, past, findings)
    _check_volumes(frames["storage"], case, findings)
    _check_stocks(frames["stocks"], case, findings)
    findings.raise_errors()

    frames["purchases"] = _with_default_costs(frames["purchases"], past, case)
    return Actuals(past, **frames)


def grid_of(table: pd.DataFrame, rows: pd.DataFrame, intervals: list[str], column: str) -> Floats:
    """A column of a table as a matrix, rows × intervals: its sum over the entries with each row's names.

    `rows` holds some of the table's columns of names. Where the table has no entry, or a blank one, the sum is 0.
    """
    row_of_entry = pd.MultiIndex.from_frame(rows).get_indexer(pd.MultiIndex.from_frame(table[list(rows)]))
    interval_of_entry = pd.Index(intervals).get_indexer(table.interval)
    grid = np.zeros((len(rows) + 1, len(intervals)))  # names that are not asked for have the index −1: a spare row
    np.add.at(grid, (row_of_entry, interval_of_entry), table[column].fillna(0).to_numpy(float))
    return grid[:-1]


def _read_tables(source: str | Path | Mapping[str, pd.DataFrame], findings: Findings) -> dict[str, pd.DataFrame]:
    """Every table of actuals, with its columns typed, and indexed by the number of each row in its file."""
    if isinstance(source, Mapping):
        for table in source:
            if table not in _TABLES:
                raise InputError.about(table, f"is not a table of actuals. {choice(table, _TABLES)}")
        sheets = {table: partial(lambda frame, _: as_sheet(frame), frame) for table, frame in source.items()}
        return typed_tables(sheets, _TABLES, Conventions(), findings)
    folder = Path(source).expanduser()
    if not folder.is_dir():
        raise InputError.about(source, "is not a folder. Give the one that holds purchases.csv and storage.csv.")
    return read_tables(folder, _TABLES, Conventions(), findings)


def _match_names(frame: pd.DataFrame, table: str, case: Case, findings: Findings) -> None:
    """Respell the frame's names, in place, as the case spells them. Report those that the case does not have."""
    file = f"{table}.csv"
    fuel_holder = "stockpile" if table == "stocks" else "unit"
    declared_in = _DECLARED_IN | {"fuel": _DECLARED_IN[fuel_holder]}
    for column in frame.columns.intersection(list(declared_in)):
        known = list(getattr(case, declared_in[column])[column])
        frame[column] = pd.Series(spelt_as(frame[column], known), frame.index, str)
        for row, unknown in frame[column][~frame[column].isin(known)].items():
            message = f'"{unknown}" is not in {declared_in[column]}.csv. {choice(unknown, known)}'
            findings.error(file, row, column, message)
    if "fuel" in frame:
        pair = [fuel_holder, "fuel"]
        known_pairs = pd.MultiIndex.from_frame(getattr(case, declared_in["fuel"])[pair])
        for row in frame.index[~pd.MultiIndex.from_frame(frame[pair]).isin(known_pairs)]:
            findings.error(file, row, "fuel", f'is not a fuel of "{frame[fuel_holder][row]}" in the case.')


def _in_heat(frame: pd.DataFrame, table: str, case: Case, findings: Findings) -> pd.DataFrame:
    """The frame with each amount of fuel in GWh of heat, and without its column in the fuel's own measure."""
    file = f"{table}.csv"
    heat, quantity = _FUEL_COLUMNS[table]
    quantity_gwh = frame[quantity] * fuel_measures(case, frame.fuel).heat_content_mwh / _MWH_PER_GWH
    for row in frame.index[frame[heat].isna() & quantity_gwh.isna()]:
        findings.error(file, row, heat, f"is blank, and so is {quantity}. Give one of them.")
    for row in frame.index[(frame[heat] - quantity_gwh).abs() > _HEAT_TOLERANCE * frame[heat]]:
        findings.error(file, row, quantity, f"comes to {quantity_gwh[row]:.6g} GWh, and {heat} differs. Keep one.")
    return frame.fillna({heat: quantity_gwh}).drop(columns=quantity)


def _past_intervals(purchases: pd.DataFrame, case: Case, findings: Findings) -> list[str]:
    """The case's intervals up to the last one that has purchases. There must be some, and some must be left."""
    intervals = list(case.intervals.interval)
    last = max(map(intervals.index, purchases.interval), default=-1)
    past = intervals[: last + 1]
    if not past:
        findings.error("purchases.csv", None, None, "has no rows. Give the purchases to date.")
    elif past == intervals:
        message = "reaches the last interval, so nothing is left to plan. Give the purchases to date."
        findings.error("purchases.csv", None, None, message)
    return past


def _check_intervals(frame: pd.DataFrame, table: str, past: list[str], findings: Findings) -> None:
    """Report rows after the past, and past intervals with no row, which are likelier a slip than a true 0.

    Only the other costs may leave an interval out.
    """
    if "interval" not in frame or frame.empty:
        return
    file = f"{table}.csv"
    if table != "costs":
        given = set(frame.interval)
        for interval in past:
            if interval not in given:
                findings.error(file, None, None, f'has no row for "{interval}". Add one, even if it is of 0.')
    for row in frame.index[~frame.interval.isin(past)]:
        findings.error(file, row, "interval", "comes after the last interval of purchases.csv.")


def _check_volumes(storage: pd.DataFrame, case: Case, findings: Findings) -> None:
    """Report each reservoir that can store water and has no volume, and each volume outside its reservoir's limits."""
    limits = case.reservoirs.set_index("reservoir")
    for reservoir in limits.index[limits.max_hm3 > limits.min_hm3].difference(storage.reservoir):
        findings.error("storage.csv", None, None, f'has no volume of "{reservoir}". Give reservoir and volume_hm3.')
    for row, reservoir, volume_hm3 in storage.itertuples():
        min_hm3 = limits.min_hm3[reservoir]
        max_hm3 = limits.max_hm3[reservoir]
        if not min_hm3 <= volume_hm3 <= max_hm3:
            fault = f"{volume_hm3:g} is not from {min_hm3:g} to {max_hm3:g}."
            findings.error("storage.csv", row, "volume_hm3", f"{fault} Correct it, or give a case with other limits.")


def _check_stocks(stocks: pd.DataFrame, case: Case, findings: Findings) -> None:
    """Report each of the case's stockpiles that has no stock, and each stock above its stockpile's capacity."""
    piles = with_defaults(case, "stockpiles").merge(stocks.reset_index(names="row"), how="left")
    for pile in piles.itertuples():
        if np.isnan(pile.row):
            findings.error("stocks.csv", None, None, f'has no stock of "{pile.fuel}" in "{pile.stockpile}". Add it.')
        elif pile.stock_gwh_heat > pile.max_gwh_heat:
            findings.error("stocks.csv", int(pile.row), None, f"is above the capacity, {pile.max_gwh_heat:g} GWh.")


def _with_default_costs(purchases: pd.DataFrame, past: list[str], case: Case) -> pd.DataFrame:
    """The purchases, with each blank cost filled in at the case's price for its contract and interval."""
    contract = pd.Index(case.contracts.contract).get_indexer(purchases.contract)
    interval = pd.Index(past).get_indexer(purchases.interval)
    price_per_gwh_heat = _MWH_PER_GWH * fuel_prices(case)[contract, interval]
    return purchases.fillna({"cost": price_per_gwh_heat * purchases.purchase_gwh_heat})
