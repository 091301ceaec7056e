"""Fuels' own measures, the stockpiles, and what burning gives off."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.system.axes import Arrays, Names, names_in, numbers_in


@dataclass(frozen=True, eq=False, kw_only=True)
class Fuels(Arrays):
    """The fuel of each row of a table, and the measure that it is counted in, such as tonnes."""

    names: Annotated[Names, "row"]
    measure: Annotated[Names, "row"]
    heat_content_mwh: Annotated[Floats, "row"]  # in one of the measure


@dataclass(frozen=True, eq=False, kw_only=True)
class Stockpiles(Arrays):
    """A stock is one fuel in one stockpile. An `in_measure` flag marks a figure given in the fuel's measure."""

    stockpile_of_stock: Annotated[Names, "stock"]
    fuels: Fuels  # by stock
    initial_gwh_heat: Annotated[Floats, "stock"]
    min_gwh_heat: Annotated[Floats, "stock"]
    min_in_measure: Annotated[Flags, "stock"]
    final_gwh_heat: Annotated[Floats, "stock"]
    final_in_measure: Annotated[Flags, "stock"]
    initial_price_per_mwh_heat: Annotated[Floats, "stock"]  # NaN where none is given
    final_price_per_mwh_heat: Annotated[Floats, "stock"]
    monthly_holding_price_per_mwh_heat: Annotated[Floats, "stock"]
    bulk: Annotated[Floats, "stock"]  # the capacity that a GWh of its heat takes up
    feeds_burn: Annotated[Floats, "stock", "burn"]  # 1 or 0

    names: Annotated[Names, "stockpile"]
    first_fuels: Fuels  # by stockpile: the fuel in whose heat its capacity is counted
    max_gwh_heat: Annotated[Floats, "stockpile"]
    max_in_measure: Annotated[Flags, "stockpile"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Emissions(Arrays):
    """A source is one pollutant from one unit on one fuel."""

    pollutant_of_source: Annotated[Names, "source"]
    burn_of_source: Annotated[Indices, "source"]
    t_per_mwh_heat: Annotated[Floats, "source"]

    rules: Annotated[Names, "rule"]
    pollutant_of_rule: Annotated[Names, "rule"]
    max_t: Annotated[Floats, "rule"]
    price_per_t: Annotated[Floats, "rule"]
    covered_t_per_gwh_heat: Annotated[Floats, "rule", "burn", "interval"]  # 0 outside the rule's scope
    highest_t_per_gwh_heat: Annotated[Floats, "rule"]  # over the horizon


def read_fuels(table: pd.DataFrame) -> Fuels:
    return Fuels(
        names=names_in(table.fuel),
        measure=names_in(table.measure),
        heat_content_mwh=numbers_in(table.heat_content_mwh),
    )


def is_given(column: pd.Series) -> Flags:
    return np.isfinite(numbers_in(column))


def read_stockpiles(case: Case) -> Stockpiles:
    stocks = with_defaults(case, "stockpiles")
    burns = case.unit_fuels
    first_stocks = stocks.drop_duplicates("stockpile")
    # Where the capacity is in tonnes, the heat of a poorer fuel takes more of it.
    bulk = stocks.groupby("stockpile").heat_content_mwh.transform("first") / stocks.heat_content_mwh
    ends_as_it_began = stocks.final_gwh_heat == stocks.initial_gwh_heat
    return Stockpiles(
        stockpile_of_stock=names_in(stocks.stockpile),
        fuels=read_fuels(stocks),
        initial_gwh_heat=numbers_in(stocks.initial_gwh_heat),
        min_gwh_heat=numbers_in(stocks.min_gwh_heat),
        min_in_measure=is_given(stocks.min_quantity),
        final_gwh_heat=numbers_in(stocks.final_gwh_heat),
        final_in_measure=is_given(stocks.final_quantity.fillna(stocks.initial_quantity.where(ends_as_it_began))),
        initial_price_per_mwh_heat=numbers_in(stocks.initial_price_per_mwh_heat),
        final_price_per_mwh_heat=numbers_in(stocks.final_price_per_mwh_heat),
        monthly_holding_price_per_mwh_heat=numbers_in(stocks.monthly_holding_price_per_mwh_heat),
        bulk=numbers_in(bulk.where(stocks.max_quantity.notna(), 1)),
        feeds_burn=membership(
            zip(stocks.stockpile, stocks.fuel, strict=True), zip(burns.stockpile, burns.fuel, strict=True)
        ),
        names=names_in(first_stocks.stockpile),
        first_fuels=read_fuels(first_stocks),
        max_gwh_heat=numbers_in(first_stocks.max_gwh_heat),
        max_in_measure=is_given(first_stocks.max_quantity),
    )


def read_emissions(case: Case) -> Emissions:
    rules = with_defaults(case, "emission_rules")
    scopes = case.emission_scopes
    sources = _sources(case)
    covered = np.zeros((len(rules), len(case.unit_fuels), len(case.intervals)))
    for number, rule in enumerate(rules.itertuples()):
        own = sources[sources.pollutant == rule.pollutant]
        covered[number, own.burn] = 1e3 * own[["t_per_mwh_heat"]].to_numpy()
        covered[number] *= _scope(case, scopes[scopes.rule == rule.rule])
    return Emissions(
        pollutant_of_source=names_in(sources.pollutant),
        burn_of_source=np.array(sources.burn, dtype=np.intp),
        t_per_mwh_heat=numbers_in(sources.t_per_mwh_heat),
        rules=names_in(rules.rule),
        pollutant_of_rule=names_in(rules.pollutant),
        max_t=numbers_in(rules.max_t),
        price_per_t=numbers_in(rules.price_per_t),
        covered_t_per_gwh_heat=covered,
        highest_t_per_gwh_heat=covered.max(axis=(1, 2), initial=0),
    )


def _sources(case: Case) -> pd.DataFrame:
    """The rate of each pollutant from each burn. A unit's own rate comes before its fuel's."""
    rates = with_defaults(case, "emission_rates").rename(columns={"unit": "only_unit"})
    burns = case.unit_fuels[["unit", "fuel"]].rename_axis("burn").reset_index()
    pairs = rates.merge(burns, on="fuel")
    pairs = pairs[(pairs.only_unit == "") | (pairs.only_unit == pairs.unit)]
    return pairs.sort_values(["pollutant", "burn", "only_unit"]).drop_duplicates(["pollutant", "burn"], keep="last")


def _scope(case: Case, rows: pd.DataFrame) -> Flags:
    """Whether a rule with these rows of emission_scopes.csv covers each burn in each interval."""
    burns = case.unit_fuels
    intervals = names_in(case.intervals.interval)
    is_covered = np.full((len(burns), len(intervals)), rows.empty)
    for row in rows.itertuples():
        unit_matches = (burns.unit == row.unit) | (row.unit == "")
        fuel_matches = (burns.fuel == row.fuel) | (row.fuel == "")
        interval_matches = (intervals == row.interval) | (row.interval == "")
        is_covered |= np.outer(unit_matches & fuel_matches, interval_matches)
    return is_covered
