"""A file of named variations, and the cases that it stands for."""

import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ltcoord.case import Case
from ltcoord.case.findings import choice
from ltcoord.case.schema import TABLE_NAMES
from ltcoord.case.spelling import spelt_as
from ltcoord.case.timeline import first_and_last_day
from ltcoord.errors import InputError, Problem
from ltcoord.files.sheets import read_text

_MOST_RUNS = 2000
_Terms = Mapping[str, Any]
_Step = tuple[str, Callable[[Case], Case]]  # a setting in words, and what it does


class Variant(NamedTuple):
    variation: str
    setting: str
    case: Case


class _Fault(Exception):
    """In one variation. The caller knows its name."""


def read_variants(case: Case, source: str | Path | Mapping[str, _Terms]) -> list[Variant]:
    """Every case is made and checked, so that a slip is found before anything is planned."""
    file, variations = ("variations", source) if isinstance(source, Mapping) else _read(Path(source).expanduser())
    variants: list[Variant] = []
    problems = [Problem(file, None, None, "has no variations. Begin each with [its name].")] * (not variations)
    for name in variations:
        setting = ""
        try:
            steps = _steps(name, variations)
            if len(variants) + len(steps) > _MOST_RUNS:
                raise _Fault(f"would bring the runs above {_MOST_RUNS:,}.")
            for setting, change in steps:
                variants.append(Variant(name, setting, change(case)))
        except (_Fault, InputError) as fault:
            problems.append(Problem(file, None, f"[{name}] {setting}".strip(), str(fault)))
    if problems:
        raise InputError(problems)
    return variants


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        return path.name, tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        advice = 'Write key = value, with text in quotes, as in ["Gas price"] and vary = "price".'
        raise InputError.about(path.name, f"{error}. {advice}") from None


def _steps(name: str, variations: Mapping[str, _Terms]) -> list[_Step]:
    if not isinstance(terms := variations[name], Mapping):
        raise _Fault("stands outside any variation. Begin each with [its name].")
    if "grid" in terms:
        return _grid(terms, variations)
    what, names = str(terms.get("vary", "")).strip().lower(), list(map(str, _listed(terms.get("of", []))))
    if what == "outage":
        _only(terms, "vary", "of", "first_day", "last_day", "out_mw")
        rest = {key: value for key, value in terms.items() if key not in ("vary", "of")}
        if not names:
            raise _Fault('needs the units or turbines, as in of = ["Th1", "Th2"].')
        return [(f"{each} out", partial(_outage, name=each, terms=rest)) for each in names]
    scalings = {"price": _scaled_price, "demand": _scaled_demand, "inflows": _scaled_inflows}
    table, _, column = what.partition(".")
    if what in scalings:
        _only(terms, "vary", "times", *["of"] * (what != "demand"))
        scaled = partial(scalings[what], names=names)
    elif table in TABLE_NAMES and column:
        _only(terms, "vary", "of", "values" if "values" in terms else "times")
        scaled = partial(_scaled_column, table=table, column=column, names=names)
        if values := _listed(terms.get("values", [])):
            put = partial(_with_value, table=table, column=column, names=names)
            return [(f"set to {value}", partial(put, value=value)) for value in values]
    else:
        raise _Fault('needs vary = "price", "demand", "inflows", "outage", or a column such as "units.capacity_mw".')
    factors = _listed(terms.get("times", []))
    if not factors or not all(type(each) in (int, float) and 0 <= each < math.inf for each in factors):
        raise _Fault("needs factors from 0 upward, as in times = [0.9, 1.1].")
    return [(f"× {factor:.12g}", partial(scaled, factor=factor)) for factor in factors]


def _grid(terms: _Terms, variations: Mapping[str, _Terms]) -> list[_Step]:
    _only(terms, "grid")
    simple = [name for name, each in variations.items() if isinstance(each, Mapping) and "grid" not in each]
    names = _known(map(str, _listed(terms["grid"])), simple, "a variation that a grid can hold")
    if len(set(names)) < max(len(names), 2):
        raise _Fault("needs two or more different variations in its grid.")
    axes = [[(f"{name} {setting}", change) for setting, change in _steps(name, variations)] for name in names]
    if math.prod(map(len, axes)) > _MOST_RUNS:
        raise _Fault(f"would bring the runs above {_MOST_RUNS:,}.")
    return [
        ("; ".join(setting for setting, _ in steps), partial(reduce, lambda case, step: step[1](case), steps))
        for steps in product(*axes)
    ]


def _scaled_price(case: Case, names: list[str], factor: float) -> Case:
    """Of fuels, contracts or trades; or of all fuel."""
    contracts = case.contracts
    names = _known(
        names, [*contracts.fuel, *contracts.contract, *case.trades.trade], "a fuel, contract or trade of the case"
    )
    chosen = list(contracts.contract[contracts.fuel.isin(names) | contracts.contract.isin(names) | (not names)])
    rows = {"contracts": chosen, "contract_intervals": chosen, "trades": names, "trade_intervals": names}
    return case.replace(
        **{table: _times(getattr(case, table), "^(quadratic_)?price_", factor, each) for table, each in rows.items()}
    )


def _scaled_demand(case: Case, names: list[str], factor: float) -> Case:
    return case.replace(
        load=_times(case.load, "_mw$", factor), intervals=_times(case.intervals, "_mw$|^energy_gwh$", factor)
    )


def _scaled_inflows(case: Case, names: list[str], factor: float) -> Case:
    history = case.inflow_history
    fed = list(dict.fromkeys([*case.inflows.reservoir, *history.columns[1:]]))
    if not fed:
        raise _Fault("varies inflows, and the case has none.")
    if names and case.inflow_history_is_total:
        raise _Fault("names reservoirs, but the case's flows are totals, which can only be scaled all together.")
    chosen = _known(names, fed, "a reservoir with an inflow") or fed
    history[[name for name in history.columns[1:] if name in chosen]] *= factor
    return case.replace(inflows=_times(case.inflows, "_m3s$", factor, chosen), inflow_history=history)


def _scaled_column(case: Case, table: str, column: str, names: list[str], factor: float) -> Case:
    frame, rows = _cells(case, table, column, names)
    if frame[column].dtype.kind != "f" or frame[column][rows].isna().all():
        raise _Fault(f"has no numbers to multiply: {table}.{column} is blank there, or is text. Give values instead.")
    return case.replace(**{table: frame.assign(**{column: frame[column].mask(rows, factor * frame[column])})})


def _with_value(case: Case, table: str, column: str, names: list[str], value: object) -> Case:
    frame, rows = _cells(case, table, column, names)
    return case.replace(**{table: frame.assign(**{column: frame[column].astype(object).mask(rows, value)})})


def _outage(case: Case, name: str, terms: _Terms) -> Case:
    """For the whole horizon, unless days are given."""
    (name,) = _known([name], [*case.units.unit, *case.waterways.waterway], "a unit or waterway of the case")
    table, key = ("maintenance", "unit") if name in set(case.units.unit) else ("waterway_maintenance", "waterway")
    first, last = first_and_last_day(case.intervals)
    row = {key: name, "first_day": first.date(), "last_day": last.date(), **terms}
    return case.replace(**{table: pd.DataFrame([*getattr(case, table).to_dict("records"), row])})


def _cells(case: Case, table: str, column: str, names: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    frame = getattr(case, table)
    _known([column], frame.columns, f"a column of {table}.csv")
    if frame.empty:
        raise _Fault(f"varies {table}.csv, and the case has no rows there.")
    names = _known(names, _owners(frame), f"a name in {table}.csv")
    return frame, _owners(frame).isin(names) | (not names)


def _times(frame: pd.DataFrame, pattern: str, factor: float, names: list[str] | None = None) -> pd.DataFrame:
    """The columns that match, in the rows of these names or in all."""
    rows = slice(None) if names is None else _owners(frame).isin(names)
    frame.loc[rows, frame.filter(regex=pattern).columns] *= factor
    return frame


def _owners(frame: pd.DataFrame) -> pd.Series:
    """What each row is about. In a table by interval and plant, that is the plant."""
    return frame.iloc[:, int(frame.columns[0] == "interval" and "start" not in frame)].astype(str)


def _known(names: Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    choices = list(known)
    names = spelt_as(names, choices)
    for name in (name for name in names if name not in choices):
        raise _Fault(f'"{name}" is not {kind}. {choice(name, choices)}')
    return names


def _only(terms: _Terms, *keys: str) -> None:
    for key in (key for key in terms if key not in keys):
        raise _Fault(f'"{key}" is not a key of this kind of variation. {choice(key, keys)}')


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
