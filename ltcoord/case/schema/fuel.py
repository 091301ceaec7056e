"""The tables of fuel, from its purchase to its emissions."""

import math
from dataclasses import replace

from ltcoord.case.schema.columns import (
    COMMITTED,
    INTERVAL,
    Column,
    Table,
    day,
    fraction,
    instead,
    name,
    optional,
    with_measures,
)
from ltcoord.case.schema.plants import GJ_PER_MWH, MMBTU_PER_MWH

MWH_PER_HEAT_MEASURE = {"MMBtu": 1 / MMBTU_PER_MWH, "GJ": 1 / GJ_PER_MWH}

_CONTRACT = name("contract", "The contract.", refers_to="contracts")
_FUELS = (
    name("fuel", "The fuel."),
    Column("measure", "What it is counted in.", "name", choices=("t", "m3", "bbl", *MWH_PER_HEAT_MEASURE)),
    *(
        replace(column, above_least=True)
        for column in (
            optional("heat_content_mwh", "The heat in one t, m3 or bbl, for which it is needed."),
            instead("heat_content_gj", "heat_content_mwh", MWH_PER_HEAT_MEASURE["GJ"]),
            instead("heat_content_mmbtu", "heat_content_mwh", MWH_PER_HEAT_MEASURE["MMBtu"]),
        )
    ),
)
_CONTRACTS = with_measures(
    name("contract", "Its name."),
    name("fuel", "The fuel that it supplies."),
    Column("price_per_mwh_heat", "The price of what is taken."),
    optional("min_gwh_heat", "The least to take over the horizon.", default=0),
    optional("max_gwh_heat", "The most to take over the horizon.", default=math.inf),
    optional("monthly_min_gwh_heat", "The least to take in each calendar month.", default=0),
    optional("monthly_max_gwh_heat", "The most to take in each calendar month.", default=math.inf),
    optional(
        "first_month_min_gwh_heat",
        "The least in the horizon's first calendar month, in place of its share of the monthly one.",
    ),
    optional("first_month_max_gwh_heat", "The most in that month, in place of its share of the monthly one."),
    optional(
        "shortfall_price_per_mwh_heat",
        "Take-or-pay: the price of what is short of a minimum or a delivery. Blank: they must be taken.",
    ),
    day("first_day", "The first day of its period."),
    day("last_day", "The last day of its period."),
    COMMITTED,
    optional(
        "reservation_price_per_mwh_heat",
        "With it, the most to take over the horizon is chosen, and each MWh of that costs this, taken or not.",
    ),
    fraction(
        "take_or_pay_share",
        "With it too that most is chosen, and this share of it must be taken or paid for. "
        "A blank shortfall price is then the contract's price.",
    ),
)
_CONTRACT_INTERVALS = with_measures(
    INTERVAL,
    _CONTRACT,
    optional("price_per_mwh_heat", "Default: as in `contracts.csv`."),
    optional("min_gwh_heat", "The least to take in the interval.", default=0),
    optional("max_gwh_heat", "The most to take in the interval.", default=math.inf),
    optional("firm_gwh_heat", "A least amount that no take-or-pay can stand in for.", default=0),
)
_DELIVERIES = with_measures(
    _CONTRACT, day("day", "When it arrives.", required=True), Column("cargo_gwh_heat", "What it brings.")
)
_STOCKPILES = with_measures(
    name("stockpile", "Its name."),
    name("fuel", "A fuel that it holds."),
    Column("max_gwh_heat", "The capacity that its fuels share. It must be the same on all its rows."),
    optional("min_gwh_heat", "The least stock of this fuel at the end of each interval.", default=0),
    optional("initial_gwh_heat", "The stock at the start.", default=0),
    replace(
        optional("final_gwh_heat", "The least stock at the end.", default="initial_gwh_heat"),
        unless="final_price_per_mwh_heat",
    ),
    optional(
        "initial_price_per_mwh_heat",
        "Values the initial stock in `burn_cost` only. Default: the fuel's lowest contract price, or 0.",
    ),
    optional("final_price_per_mwh_heat", "The value of what is left at the end.", default=0),
    optional("monthly_holding_price_per_mwh_heat", "The price of holding stock for 730 h.", default=0),
)
_EMISSION_RATES = with_measures(
    name("pollutant", "Its name."),
    name("fuel", "The fuel that gives it off."),
    name("unit", "Blank: each unit that has no row of its own.", refers_to="units", required=False),
    Column("t_per_mwh_heat", "The tonnes given off by what is burnt."),
    instead("kg_per_gj", "t_per_mwh_heat", GJ_PER_MWH / 1e3),
)
_EMISSION_RULES = (
    name("rule", "Its name."),
    name("pollutant", "The pollutant.", refers_to="emission_rates"),
    optional("max_t", "A cap on all that the rule covers.", default=math.inf),
    optional("price_per_t", "A price on all that the rule covers.", default=0),
)
_EMISSION_SCOPES = (
    name("rule", "The rule.", refers_to="emission_rules"),
    name("unit", "Blank: every unit.", refers_to="units", required=False),
    name("fuel", "Blank: every fuel.", required=False),
    name("interval", "Blank: every interval.", refers_to="intervals", required=False),
)

TABLES = (
    Table("fuels", "Fuels that are counted in a measure of their own.", key_length=1, required=False, columns=_FUELS),
    Table(
        "contracts",
        "Where fuel is bought. A fuel may have many contracts.",
        key_length=1,
        required=True,
        columns=_CONTRACTS,
        most_rows=10_000,
    ),
    Table(
        "contract_intervals",
        "What differs for a contract in an interval.",
        key_length=2,
        required=False,
        columns=_CONTRACT_INTERVALS,
    ),
    Table(
        "deliveries",
        "Single cargoes. A contract that has any supplies nothing else.",
        key_length=2,
        required=False,
        columns=_DELIVERIES,
    ),
    Table(
        "stockpiles",
        "Fuel stores, a row for each fuel. Several units may draw on one.",
        key_length=2,
        required=False,
        columns=_STOCKPILES,
    ),
    Table(
        "emission_rates",
        "What fuels give off. A fuel with no row gives off none.",
        key_length=3,
        required=False,
        columns=_EMISSION_RATES,
    ),
    Table("emission_rules", "Emission caps and prices.", key_length=1, required=False, columns=_EMISSION_RULES),
    Table(
        "emission_scopes",
        "A rule covers whatever matches any of its rows here; with none, everything.",
        key_length=4,
        required=False,
        columns=_EMISSION_SCOPES,
    ),
)
