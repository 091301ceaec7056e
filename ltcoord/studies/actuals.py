"""What has happened so far: a folder of tables with the names of a result's."""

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
from ltcoord.planning.digest import OTHER_COSTS

_INTERVAL, _FUEL = name("interval", "The interval."), name("fuel", "The fuel.")
_PURCHASES = (
    _INTERVAL,
    name("contract", "The contract."),
    optional("purchase_gwh_heat", "What was taken."),
    optional("quantity", "The same, in the fuel's measure."),
    optional("cost", "What it cost. Default: at the case's price."),
    optional("shortfall_gwh_heat", "What was paid for and not taken. Default: as the contract has it."),
)
_STORAGE = name("reservoir", "The reservoir."), Column("volume_hm3", "Its volume now.")
_STOCKS = name("stockpile", "The stockpile."), _FUEL, optional("stock_gwh_heat", "Now."), optional("stock_quantity", "")
_GENERATION = _INTERVAL, name("unit", "The unit."), _FUEL, optional("burn_gwh_heat", ""), optional("burn_quantity", "")
_TRADES = _INTERVAL, name("trade", "The trade."), Column("energy_gwh", ""), Column("cost", "", least=-math.inf)
_CATEGORY = Column(
    "category", "", "name", choices=tuple(key for key in OTHER_COSTS if key not in ("purchased", "sold"))
)
_TABLES = {
    table.name: table
    for table in (
        Table("purchases", "The fuel bought.", 2, True, _PURCHASES),
        Table("storage", "The volumes.", 1, False, _STORAGE),
        Table("stocks", "The stocks.", 2, False, _STOCKS),
        Table("generation", "The fuel burnt.", 3, False, _GENERATION),
        Table("trades", "The power bought and sold.", 2, False, _TRADES),
        Table("costs", "The other costs.", 2, False, (_INTERVAL, _CATEGORY, Column("cost", ""))),
    )
}
_HEAT = {
    "purchases": ("purchase_gwh_heat", "quantity"),
    "stocks": ("stock_gwh_heat", "stock_quantity"),
    "generation": ("burn_gwh_heat", "burn_quantity"),
}


@dataclass(frozen=True)
class Actuals:
    """Fuel is in heat. A table that was not given is empty."""

    past: list[str]  # the intervals, up to the last one that has purchases
    purchases: pd.DataFrame
    storage: pd.DataFrame
    stocks: pd.DataFrame
    generation: pd.DataFrame
    trades: pd.DataFrame
    costs: pd.DataFrame


def read_actuals(source: str | Path | Mapping[str, pd.DataFrame], case: Case) -> Actuals:
    findings = Findings()
    frames = _read(source, findings)
    findings.raise_errors()
    frames = {table: _respelt(frame, table, case, findings) for table, frame in frames.items()}
    for table, frame in frames.items():
        check_key(frame, _TABLES[table], findings)
    findings.raise_errors()

    frames["purchases"]["fuel"] = frames["purchases"].contract.map(case.contracts.set_index("contract").fuel)
    for table, columns in _HEAT.items():
        frames[table] = _in_heat(frames[table], f"{table}.csv", *columns, case, findings)
    past = _past(frames, case, findings)
    _check_state(frames, case, findings)
    findings.raise_errors()
    bought = frames["purchases"]
    at = pd.Index(case.contracts.contract).get_indexer(bought.contract), pd.Index(past).get_indexer(bought.interval)
    frames["purchases"] = bought.fillna({"cost": 1e3 * fuel_prices(case)[at] * bought.purchase_gwh_heat})
    return Actuals(past, **frames)


def grid_of(table: pd.DataFrame, rows: pd.DataFrame, intervals: list[str], column: str) -> Floats:
    """A column of a table by interval, for these rows of names × these intervals. What it lacks is 0."""
    row = pd.MultiIndex.from_frame(rows).get_indexer(pd.MultiIndex.from_frame(table[list(rows)]))
    grid = np.zeros((len(rows) + 1, len(intervals)))  # the last row takes the names that are not asked for
    np.add.at(grid, (row, pd.Index(intervals).get_indexer(table.interval)), table[column].fillna(0).to_numpy(float))
    return grid[:-1]


def _read(source: str | Path | Mapping[str, pd.DataFrame], findings: Findings) -> dict[str, pd.DataFrame]:
    if isinstance(source, Mapping):
        for table in source.keys() - _TABLES.keys():
            raise InputError.about(table, f"is not a table of actuals. {choice(table, _TABLES)}")
        sheets = {table: partial(lambda frame, _: as_sheet(frame), frame) for table, frame in source.items()}
        return typed_tables(sheets, _TABLES, Conventions(), findings)
    if not (folder := Path(source).expanduser()).is_dir():
        raise InputError.about(source, "is not a folder. Give the one that holds purchases.csv and storage.csv.")
    return read_tables(folder, _TABLES, Conventions(), findings)


def _respelt(frame: pd.DataFrame, table: str, case: Case, findings: Findings) -> pd.DataFrame:
    """With its names as the case spells them."""
    homes = {"interval": "intervals", "contract": "contracts", "reservoir": "reservoirs", "trade": "trades"}
    homes |= {
        "stockpile": "stockpiles",
        "unit": "unit_fuels",
        "fuel": "stockpiles" if table == "stocks" else "unit_fuels",
    }
    for column in frame.columns.intersection(list(homes)):
        known = list(getattr(case, homes[column])[column])
        frame[column] = pd.Series(spelt_as(frame[column], known), frame.index, str)
        for row, each in frame[column][~frame[column].isin(known)].items():
            findings.error(
                f"{table}.csv", row, column, f'"{each}" is not in {homes[column]}.csv. {choice(each, known)}'
            )
    if "fuel" in frame:
        pair = ["stockpile" if table == "stocks" else "unit", "fuel"]
        pairs = pd.MultiIndex.from_frame(getattr(case, homes["fuel"])[pair])
        for row in frame.index[~pd.MultiIndex.from_frame(frame[pair]).isin(pairs)]:
            findings.error(f"{table}.csv", row, "fuel", f'is not a fuel of "{frame[pair[0]][row]}" in the case.')
    return frame


def _in_heat(frame: pd.DataFrame, file: str, heat: str, quantity: str, case: Case, findings: Findings) -> pd.DataFrame:
    given_gwh = frame[quantity] * fuel_measures(case, frame.fuel).heat_content_mwh / 1e3
    for row in frame.index[frame[heat].isna() & given_gwh.isna()]:
        findings.error(file, row, heat, f"is blank, and so is {quantity}. Give one of them.")
    for row in frame.index[(frame[heat] - given_gwh).abs() > 1e-3 * frame[heat]]:
        findings.error(file, row, quantity, f"comes to {given_gwh[row]:.6g} GWh, and {heat} differs. Keep one.")
    return frame.fillna({heat: given_gwh}).drop(columns=quantity)


def _past(frames: Mapping[str, pd.DataFrame], case: Case, findings: Findings) -> list[str]:
    """An interval with no row at all is likelier a slip than one in which nothing was bought."""
    intervals = list(case.intervals.interval)
    past = intervals[: 1 + max(map(intervals.index, frames["purchases"].interval), default=-1)]
    if not 0 < len(past) < len(intervals):
        message = "reaches the last interval, so nothing is left to plan" if past else "has no rows"
        findings.error("purchases.csv", None, None, f"{message}. Give the purchases to date.")
    for table, frame in frames.items():
        if "interval" in frame and len(frame):
            for interval in (each for each in past if each not in set(frame.interval) and table != "costs"):
                findings.error(f"{table}.csv", None, None, f'has no row for "{interval}". Add one, even if it is of 0.')
            for row in frame.index[~frame.interval.isin(past)]:
                findings.error(f"{table}.csv", row, "interval", "comes after the last interval of purchases.csv.")
    return past


def _check_state(frames: Mapping[str, pd.DataFrame], case: Case, findings: Findings) -> None:
    storage, limits = frames["storage"], case.reservoirs.set_index("reservoir")
    for reservoir in limits.index[limits.max_hm3 > limits.min_hm3].difference(storage.reservoir):
        findings.error("storage.csv", None, None, f'has no volume of "{reservoir}". Give reservoir and volume_hm3.')
    for row, reservoir, hm3 in storage.itertuples():
        if not (least := limits.min_hm3[reservoir]) <= hm3 <= (most := limits.max_hm3[reservoir]):
            message = f"{hm3:g} is not from {least:g} to {most:g}. Correct it, or give a case with other limits."
            findings.error("storage.csv", row, "volume_hm3", message)
    piles = with_defaults(case, "stockpiles").merge(frames["stocks"].reset_index(names="row"), "left")
    for pile in piles.itertuples():
        if np.isnan(pile.row):
            findings.error("stocks.csv", None, None, f'has no stock of "{pile.fuel}" in "{pile.stockpile}". Add it.')
        elif pile.stock_gwh_heat > pile.max_gwh_heat:
            findings.error("stocks.csv", int(pile.row), None, f"is above the capacity, {pile.max_gwh_heat:g} GWh.")
