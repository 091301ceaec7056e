"""The tables of the overhauls that are to be placed, and of the prices that may come."""

from dataclasses import replace

from ltcoord.case.schema.columns import INTERVAL, Column, Table, day, name, optional, with_measures

_OVERHAULS = (
    name("overhaul", "Its name."),
    name("unit", "The thermal unit. Give it or a `waterway`.", refers_to="units", required=False),
    name("waterway", "The turbine or pump.", refers_to="waterways", required=False),
    Column("days", "How many whole days it takes.", least=1),
    replace(optional("out_mw", "The capacity that is out. Blank: all of it."), above_least=True),
    day("earliest_day", "The first day on which it may start."),
    day("latest_day", "The last day on which it may still be under way."),
    name("crew", "Who does it. A crew does one job at a time. Blank: it waits for no other job.", required=False),
)
_PATHS = (
    name("path", "Its name."),
    Column("weight", "Its chance. The weights add up to 1.", above_least=True, most=1),
)
_PRICES = with_measures(
    name("path", "The path.", refers_to="price_paths"),
    INTERVAL,
    name("contract", "The contract. Give it or a `trade`.", refers_to="contracts", required=False),
    name("trade", "The trade.", refers_to="trades", required=False),
    optional("price_per_mwh_heat", "The contract's price."),
    optional("price_per_mwh", "The trade's price."),
)

TABLES = (
    Table(
        "overhauls",
        "Jobs for `ltcoord overhaul` to place. Other commands count only those that it has placed.",
        key_length=1,
        required=False,
        columns=_OVERHAULS,
        most_rows=1000,
    ),
    Table(
        "price_paths",
        "The courses that prices may take, for `ltcoord policy`.",
        key_length=1,
        required=False,
        columns=_PATHS,
        most_rows=50,
    ),
    Table(
        "path_prices",
        "The prices on each of those paths. Any other price is as in the rest of the case.",
        key_length=4,
        required=False,
        columns=_PRICES,
    ),
)
