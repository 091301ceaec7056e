"""The changes that a variation can make to a case. Each returns a checked copy."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ltcoord.case import Case
from ltcoord.case.findings import choice
from ltcoord.case.spelling import spelt_as
from ltcoord.case.timeline import first_and_last_day

_PRICE_COLUMNS = "^(quadratic_)?price_"


class VariationError(Exception):
    """A fault in one variation. Whoever catches it puts the variation's name before the message."""


def scale_prices(case: Case, names: list[str], factor: float) -> Case:
    """Multiply the prices of the named fuels, contracts and trades. With no names, multiply those of all fuel."""
    contracts = case.contracts
    choices = [*contracts.fuel, *contracts.contract, *case.trades.trade]
    names = known_names(names, choices, "a fuel, contract or trade of the case")
    if names:
        contracts = contracts[contracts.fuel.isin(names) | contracts.contract.isin(names)]
    contract_names = list(contracts.contract)
    on_paths = case.path_prices
    is_chosen = on_paths.contract.isin(contract_names) | on_paths.trade.isin(names)
    on_paths.loc[is_chosen, on_paths.filter(regex=_PRICE_COLUMNS).columns] *= factor
    return case.replace(
        path_prices=on_paths,
        contracts=_multiplied(case.contracts, _PRICE_COLUMNS, factor, contract_names),
        contract_intervals=_multiplied(case.contract_intervals, _PRICE_COLUMNS, factor, contract_names),
        trades=_multiplied(case.trades, _PRICE_COLUMNS, factor, names),
        trade_intervals=_multiplied(case.trade_intervals, _PRICE_COLUMNS, factor, names),
    )


def scale_demand(case: Case, factor: float) -> Case:
    """Multiply the hourly load, its blocks, or each interval's peak, base and energy."""
    return case.replace(
        load=_multiplied(case.load, "_mw$", factor),
        load_blocks=_multiplied(case.load_blocks, "_mw$", factor),
        zone_intervals=_multiplied(case.zone_intervals, "_mw$|^energy_gwh$", factor),
        intervals=_multiplied(case.intervals, "_mw$|^energy_gwh$", factor),
    )


def scale_inflows(case: Case, names: list[str], factor: float) -> Case:
    """Multiply the inflows and the inflow history of the named reservoirs, or with no names of all."""
    history = case.inflow_history
    in_history = list(history.columns[1:])
    with_inflow = list(dict.fromkeys([*case.inflows.reservoir, *in_history]))
    if not with_inflow:
        raise VariationError("varies inflows, and the case has none.")
    if names and case.inflow_history_is_total:
        raise VariationError(
            "names reservoirs, but the case's flows are totals, which can only be scaled all together."
        )
    chosen = known_names(names, with_inflow, "a reservoir with an inflow") or with_inflow
    history[[name for name in in_history if name in chosen]] *= factor
    return case.replace(inflows=_multiplied(case.inflows, "_m3s$", factor, chosen), inflow_history=history)


def scale_column(case: Case, table: str, column: str, names: list[str], factor: float) -> Case:
    """Multiply one column of a table, in the named rows or with no names in all."""
    frame, is_chosen = _table_and_chosen_rows(case, table, column, names)
    if frame[column].dtype.kind != "f" or frame[column][is_chosen].isna().all():
        raise VariationError(
            f"has no numbers to multiply: {table}.{column} is blank there, or is text. Give values instead."
        )
    frame[column] = frame[column].mask(is_chosen, factor * frame[column])
    return case.replace(**{table: frame})


def set_column(case: Case, table: str, column: str, names: list[str], value: object) -> Case:
    """Put a value in one column of a table, in the named rows or with no names in all."""
    frame, is_chosen = _table_and_chosen_rows(case, table, column, names)
    frame[column] = frame[column].astype(object).mask(is_chosen, value)
    return case.replace(**{table: frame})


def add_outage(case: Case, name: str, cells: Mapping[str, Any]) -> Case:
    """Add a row of maintenance for a unit or a waterway. It lasts the whole horizon, unless `cells` gives days."""
    plants = [*case.units.unit, *case.waterways.waterway]
    name = known_names([name], [*plants, *case.ties.tie], "a unit, waterway or tie of the case")[0]
    if name not in plants:
        return _close_tie(case, name, cells)
    first, last = first_and_last_day(case.intervals)
    row = {"first_day": first.date(), "last_day": last.date(), **cells}
    if name in set(case.units.unit):
        return case.replace(maintenance=_with_row(case.maintenance, {"unit": name, **row}))
    return case.replace(waterway_maintenance=_with_row(case.waterway_maintenance, {"waterway": name, **row}))


def _close_tie(case: Case, name: str, cells: Mapping[str, Any]) -> Case:
    """Give a tie no capacity either way, throughout."""
    if cells:
        raise VariationError(
            f'gives {next(iter(cells))} for a tie, whose limits go by interval. Use vary = "tie_intervals.max_mw".'
        )
    ties = case.ties
    ties.loc[ties.tie == name, ["max_mw", "reverse_max_mw"]] = 0.0
    return case.replace(ties=ties, tie_intervals=case.tie_intervals[case.tie_intervals.tie != name])


def known_names(names: Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    """The names, spelt as in `known`. For one that is not there, the error says that it is not `kind`."""
    choices = list(known)
    names = spelt_as(names, choices)
    for name in names:
        if name not in choices:
            raise VariationError(f'"{name}" is not {kind}. {choice(name, choices)}')
    return names


def _table_and_chosen_rows(case: Case, table: str, column: str, names: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """A copy of a table that has this column, and whether each row is named. With no names, every row is chosen."""
    frame = getattr(case, table)
    known_names([column], frame.columns, f"a column of {table}.csv")
    if frame.empty:
        raise VariationError(f"varies {table}.csv, and the case has no rows there.")
    row_names = _row_names(frame)
    chosen = known_names(names, row_names, f"a name in {table}.csv") or row_names
    return frame, row_names.isin(chosen)


def _multiplied(frame: pd.DataFrame, pattern: str, factor: float, names: list[str] | None = None) -> pd.DataFrame:
    """Multiply, in place, the columns whose names match the pattern: in the named rows, or with None in all."""
    rows = slice(None) if names is None else _row_names(frame).isin(names)
    frame.loc[rows, frame.filter(regex=pattern).columns] *= factor
    return frame


def _with_row(frame: pd.DataFrame, row: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([*frame.to_dict("records"), row])


def _row_names(frame: pd.DataFrame) -> pd.Series:
    """The name by which each row is chosen: its first cell, or the plant in a table by interval and plant."""
    is_by_interval_and_plant = frame.columns[0] == "interval" and "start" not in frame
    return frame.iloc[:, 1 if is_by_interval_and_plant else 0].astype(str)
