"""The tables of the thermal units, and of trade."""

import math
from dataclasses import replace

from ltcoord.case.schema.columns import (
    COMMITTED,
    EFFICIENCY,
    INTERVAL,
    OVERHAUL,
    ZONE,
    Column,
    Table,
    day,
    flag,
    fraction,
    instead,
    name,
    optional,
    with_measures,
)

GJ_PER_MWH = 3.6
MMBTU_PER_MWH = GJ_PER_MWH / 1.05505585262


def _heat_rates(prefix: str, efficiency: str) -> list[Column]:
    """The columns that give the column `efficiency` as a heat rate, one for each unit.

    Their ranges catch a heat rate that is in one of the other units.
    """
    perfect = {"gj_per_mwh": GJ_PER_MWH, "mmbtu_per_mwh": MMBTU_PER_MWH, "btu_per_kwh": 1e3 * MMBTU_PER_MWH}
    return [
        replace(instead(f"{prefix}_{unit}", efficiency, rate, -1), least=rate, most=1e5 if rate > 100 else 100)
        for unit, rate in perfect.items()
    ]


_UNIT = name("unit", "The unit.", refers_to="units")
_UNITS = (
    name("unit", "Its name."),
    Column("capacity_mw", "Its power when it is available."),
    Column("forced_outage_rate", "The chance that it is out at any moment.", most=1),
    optional("min_mw", "It must run at this power or more whenever it is available.", default=0),
    optional("variable_cost_per_mwh", "What it costs to run, apart from fuel and emissions.", default=0),
    day("first_day", "Its first day in service."),
    day("last_day", "Its last day in service."),
    flag("competitor", "`yes`: it does not count toward `market_share`."),
    optional(
        "loading_order",
        "The fixed order of `paper`; blanks come last, by price. `bezier` and `exact` find the order by cost.",
    ),
    ZONE,
)
_UNIT_INTERVALS = (
    INTERVAL,
    _UNIT,
    optional("capacity_mw", "Default: as in `units.csv`."),
    fraction("forced_outage_rate", "Default: as in `units.csv`."),
    optional("min_mw", "Default: as in `units.csv`."),
    optional("variable_cost_per_mwh", "Default: as in `units.csv`."),
    optional("max_energy_gwh", "The most that it generates in the interval.", default=math.inf),
)
_MAINTENANCE = (
    _UNIT,
    day("first_day", "The first day of the work.", required=True),
    day("last_day", "Its last day.", required=True),
    optional("out_mw", "The capacity that is out. Blank: all of it. Rows that overlap add up."),
    OVERHAUL,
)
_UNIT_FUELS = with_measures(
    _UNIT,
    name("fuel", "A fuel that it can burn."),
    replace(EFFICIENCY, meaning=f"{EFFICIENCY.meaning} Give it here or in `unit_blocks.csv`, and not in both."),
    *_heat_rates("heat_rate", "efficiency"),
    optional("max_burn_gwh_heat", "The most that it burns of this fuel over the horizon.", default=math.inf),
    name(
        "stockpile",
        "Where it draws the fuel. Blank: straight from the contracts.",
        refers_to="stockpiles",
        required=False,
    ),
    optional("transport_price_per_mwh_heat", "The price of bringing what it burns to this unit.", default=0),
)
_UNIT_BLOCKS = (
    _UNIT,
    name("fuel", "Blank: each of its fuels that has no rows of its own.", required=False),
    Column("up_to_mw", "The block's top. It starts at the top of the one below, or at 0.", above_least=True),
    replace(EFFICIENCY, name="incremental_efficiency", meaning="Of this block alone, not a mean.", required=True),
    *_heat_rates("incremental", "incremental_efficiency"),
)
_TRADES = (
    name("trade", "Its name."),
    Column("kind", "Which way the energy goes.", "name", choices=("purchase", "sale")),
    Column("max_mw", "The most power at any moment."),
    Column("price_per_mwh", "The price, α.", least=-math.inf),
    replace(
        optional(
            "quadratic_price_per_mwh2",
            "Purchases only: β, where E MWh in all cost αE + βE².",
            default=0,
            least=-math.inf,
        ),
        most=0,
    ),
    optional("min_gwh", "The least energy over the horizon.", default=0),
    optional("max_gwh", "The most energy over the horizon.", default=math.inf),
    fraction("forced_outage_rate", "Purchases only: the chance that it cannot be had at any moment.", default=0),
    day("first_day", "The first day of its window."),
    day("last_day", "The last day of its window."),
    COMMITTED,
    ZONE,
)
_TRADE_INTERVALS = (
    INTERVAL,
    name("trade", "The trade.", refers_to="trades"),
    optional("max_mw", "Default: as in `trades.csv`."),
    optional("price_per_mwh", "Default: as in `trades.csv`.", least=-math.inf),
    optional("min_gwh", "The least energy in the interval.", default=0),
    optional("max_gwh", "The most energy in the interval.", default=math.inf),
)

TABLES = (
    Table("units", "Thermal units.", key_length=1, required=True, columns=_UNITS, most_rows=5000),
    Table(
        "unit_intervals",
        "What differs for a unit in an interval.",
        key_length=2,
        required=False,
        columns=_UNIT_INTERVALS,
    ),
    Table(
        "maintenance",
        "Planned outages of units.",
        key_length=2,
        required=False,
        columns=_MAINTENANCE,
        also_key=("overhaul",),
    ),
    Table("unit_fuels", "Which unit burns what.", key_length=2, required=True, columns=_UNIT_FUELS),
    Table(
        "unit_blocks",
        "Heat rates that change with a unit's output.",
        key_length=3,
        required=False,
        columns=_UNIT_BLOCKS,
    ),
    Table(
        "trades",
        "Electricity bought or sold, on a market or under a contract.",
        key_length=1,
        required=False,
        columns=_TRADES,
        most_rows=2000,
    ),
    Table(
        "trade_intervals",
        "What differs for a trade in an interval.",
        key_length=2,
        required=False,
        columns=_TRADE_INTERVALS,
    ),
)
