"""Every table and column of a case, declared once. Reading, checking and the docs' tables come from here."""

import math
from dataclasses import dataclass, replace
from typing import Literal

FORMAT = 1
SETTINGS_FILE = "case.toml"
NOTE_COLUMNS = ("note", "notes", "comment", "comments")
LEVEL_COLUMNS = [f"level_{power}" for power in range(5)]


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    kind: Literal["number", "name", "time"] = "number"
    required: bool = True
    default: float | str = math.nan  # of a blank number: a value, or the column to take it from
    least: float = 0.0
    above_least: bool = False
    most: float = math.inf
    choices: tuple[str, ...] = ()
    refers_to: str | None = None  # the table in whose first column this name must stand


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key_length: int  # so many leading columns tell the rows apart
    required: bool
    columns: tuple[Column, ...]

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    @property
    def key(self) -> list[str]:
        return [column.name for column in self.columns[: self.key_length]]


def _name(name: str, meaning: str, refers_to: str | None = None, required: bool = True) -> Column:
    return Column(name, meaning, "name", required, refers_to=refers_to)


def _optional(name: str, meaning: str, default: float | str = math.nan, least: float = 0.0) -> Column:
    return Column(name, meaning, required=False, default=default, least=least)


_EFFICIENCY = Column("efficiency", "Electricity out for each unit of energy in.", above_least=True, most=1)

_INTERVALS = (
    _name("interval", "Its name."),
    Column("start", "Its first moment, which is where the interval before it ends.", "time"),
    Column("hours", "Its length.", above_least=True, most=1e5),
    _optional("peak_mw", "The highest load. Needed, with `energy_gwh`, unless there is a `load.csv`."),
    _optional("energy_gwh", "The demand."),
    _optional("base_mw", "The lowest load. Default: max(2·mean − peak, mean/2)."),
    _optional("emergency_price_per_mwh", "Default: the price in `case.toml`."),
)
_LOAD = (
    Column("time", "The start of the step.", "time"),
    Column("load_mw", "The mean load during the step."),
)
_UNITS = (
    _name("unit", "Its name."),
    Column("capacity_mw", "Its power when it is available."),
    Column("forced_outage_rate", "The chance that it is out at any moment.", most=1),
    _optional("loading_order", "Kept with the case. `bezier` and `exact` find the order by cost."),
)
_UNIT_FUELS = (
    _name("unit", "The unit.", "units"),
    _name("fuel", "A fuel that it can burn."),
    _EFFICIENCY,
    _optional("max_burn_gwh_heat", "The most that it burns of this fuel over the horizon.", math.inf),
    _name("stockpile", "Where it draws the fuel. Blank: straight from the contracts.", "stockpiles", required=False),
)
_CONTRACTS = (
    _name("contract", "Its name."),
    _name("fuel", "The fuel that it supplies."),
    Column("price_per_mwh_heat", "The price of what is taken."),
    _optional("min_gwh_heat", "The least to take over the horizon.", 0),
    _optional("max_gwh_heat", "The most to take over the horizon.", math.inf),
    _optional(
        "shortfall_price_per_mwh_heat",
        "Take-or-pay: the price of what is short of the minimum. Blank: the minimum must be taken.",
    ),
)
_STOCKPILES = (
    _name("stockpile", "Its name."),
    _name("fuel", "A fuel that it holds."),
    Column("max_gwh_heat", "The capacity that its fuels share. It must be the same on all its rows."),
    _optional("min_gwh_heat", "The least stock of this fuel at the end of each interval.", 0),
    _optional("initial_gwh_heat", "The stock at the start.", 0),
    _optional("final_gwh_heat", "The least stock at the end.", "initial_gwh_heat"),
    _optional(
        "initial_price_per_mwh_heat",
        "Values the initial stock in `burn_cost` only. Default: the fuel's lowest contract price, or 0.",
    ),
)
_RESERVOIRS = (
    _name("reservoir", "Its name."),
    Column("min_hm3", "The least volume."),
    Column("max_hm3", "The largest volume."),
    Column("initial_hm3", "The volume at the start."),
    _optional("final_hm3", "The least volume at the end, at every wetness.", "initial_hm3"),
    Column("level_0", "The water level in m is Σ level_k · volume^k.", least=-math.inf),
    *(_optional(name, f"In m per (hm³)^{name[-1]}.", 0, -math.inf) for name in LEVEL_COLUMNS[1:]),
)
_WATERWAYS = (
    _name("waterway", "Its name."),
    Column("kind", "`pump` is reserved, and refused for now.", "name", choices=("turbine", "spill", "pump")),
    _name("from", "The reservoir that it drains.", "reservoirs"),
    _name("to", "The reservoir that it fills. Blank: the water leaves the system.", "reservoirs", required=False),
    _optional("max_m3s", "The largest flow. A turbine needs it.", math.inf),
    _optional("min_m3s", "The least flow.", 0),
    replace(_EFFICIENCY, meaning="Turbines only, and needed.", required=False),
    _optional("tailwater_m", "Turbines only, and needed. The head is the level minus this.", least=-math.inf),
    _optional("capacity_mw", "Turbines only. By default, and at most, its power at `max_m3s` when full."),
)
_INFLOWS = (
    _name("interval", "The interval.", "intervals"),
    _name("reservoir", "The reservoir.", "reservoirs"),
    _optional("mean_m3s", "The mean flow. Give it with `sd_m3s`, or give all the blocks.", least=-math.inf),
    _optional("sd_m3s", "Its standard deviation."),
)


def block_columns(blocks: int) -> list[str]:
    return [f"block_{k}_m3s" for k in range(blocks + 1)]


def tables(blocks: int) -> dict[str, Table]:
    """The tables of a case with so many probability blocks."""
    firm, *increments = block_columns(blocks)
    inflows = (
        *_INFLOWS,
        _optional(firm, "The firm flow.", least=-math.inf),
        *(_optional(name, "The flow that this block adds.", least=-math.inf) for name in increments),
    )
    every = (
        Table("intervals", "Back-to-back intervals of any length.", 1, True, _INTERVALS),
        Table("load", "The load in even steps of an hour or less, over all the intervals.", 1, False, _LOAD),
        Table("units", "Thermal units.", 1, True, _UNITS),
        Table("unit_fuels", "Which unit burns what.", 2, True, _UNIT_FUELS),
        Table("contracts", "Where fuel is bought. A fuel may have many contracts.", 1, True, _CONTRACTS),
        Table("stockpiles", "Fuel stores, a row for each fuel. Several units may draw on one.", 2, False, _STOCKPILES),
        Table(
            "reservoirs", "Reservoirs. One without storage has equal least and largest volumes.", 1, False, _RESERVOIRS
        ),
        Table(
            "waterways",
            "Turbines and spills.",
            1,
            False,
            _WATERWAYS,
        ),
        Table("inflows", "Each reservoir's local inflow in each interval.", 2, False, inflows),
    )
    return {table.name: table for table in every}


TABLE_NAMES = tuple(tables(1))
FILES = (SETTINGS_FILE, *(table.file for table in tables(1).values()))
