"""Reading a file of named variations into the cases that a sweep plans."""

import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ltcoord.case import Case
from ltcoord.case.findings import choice
from ltcoord.case.schema import TABLE_NAMES
from ltcoord.errors import InputError, Problem
from ltcoord.files.decoding import read_text
from ltcoord.studies import case_changes
from ltcoord.studies.case_changes import VariationError, known_names

_MOST_RUNS = 2000
_Variation = Mapping[str, Any]  # the keys and values under one heading of the file


class Variant(NamedTuple):
    """The case at one setting of one variation, such as "Gas price" at "× 1.2"."""

    variation: str
    setting: str
    case: Case


class _Setting(NamedTuple):
    """One setting of a variation: its label, and the change that it makes to a case."""

    label: str
    change: Callable[[Case], Case]


def read_variants(case: Case, source: str | Path | Mapping[str, _Variation]) -> list[Variant]:
    """Make and check the case of every setting, so that all faults are named before anything is planned.

    `source` is a TOML file, or a dictionary like its content.
    """
    if isinstance(source, Mapping):
        file = "variations"
        variations = source
    else:
        file = Path(source).name
        variations = _read_toml(Path(source).expanduser())
    if not variations:
        raise InputError.about(file, "has no variations. Begin each with [its name].")
    variants: list[Variant] = []
    problems = []
    for name in variations:
        place = f"[{name}]"
        try:
            settings = _settings(name, variations)
            _check_run_count(len(variants) + len(settings))
            for setting in settings:
                place = f"[{name}] {setting.label}"
                variants.append(Variant(name, setting.label, setting.change(case)))
        except (VariationError, InputError) as fault:
            problems.append(Problem(file, None, place, str(fault)))
    if problems:
        raise InputError(problems)
    return variants


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).text)
    except tomllib.TOMLDecodeError as error:
        advice = 'Write key = value, with text in quotes, as in ["Gas price"] and vary = "price".'
        raise InputError.about(path.name, f"{error}. {advice}") from None


def _settings(name: str, variations: Mapping[str, _Variation]) -> list[_Setting]:
    """The settings of the variation of this name, whatever its kind."""
    variation = variations[name]
    if not isinstance(variation, Mapping):
        raise VariationError("stands outside any variation. Begin each with [its name].")
    if "grid" in variation:
        return _grid_settings(variation, variations)
    varied = str(variation.get("vary", "")).strip().lower()
    names = [str(each) for each in _as_list(variation.get("of", []))]
    if varied == "outage":
        return _outage_settings(variation, names)
    if varied == "demand":
        _check_keys(variation, "vary", "times")
        return _factor_settings(variation, case_changes.scale_demand)
    if varied == "price":
        _check_keys(variation, "vary", "times", "of")
        return _factor_settings(variation, partial(case_changes.scale_prices, names=names))
    if varied == "inflows":
        _check_keys(variation, "vary", "times", "of")
        return _factor_settings(variation, partial(case_changes.scale_inflows, names=names))
    table, _, column = varied.partition(".")
    if table in TABLE_NAMES and column:
        return _column_settings(variation, table, column, names)
    raise VariationError(
        'needs vary = "price", "demand", "inflows", "outage", or a column such as "units.capacity_mw".'
    )


def _factor_settings(variation: _Variation, scale: Callable[..., Case]) -> list[_Setting]:
    """A setting for each factor under `times`, which calls `scale(case, factor=…)`."""
    factors = _as_list(variation.get("times", []))
    if not factors or not all(type(factor) in (int, float) and 0 <= factor < math.inf for factor in factors):
        raise VariationError("needs factors from 0 upward, as in times = [0.9, 1.1].")
    return [_Setting(f"× {factor:.12g}", partial(scale, factor=factor)) for factor in factors]


def _column_settings(variation: _Variation, table: str, column: str, names: list[str]) -> list[_Setting]:
    """A setting for each of a column's `values`, or else for each factor under `times`."""
    _check_keys(variation, "vary", "of", "values" if "values" in variation else "times")
    values = _as_list(variation.get("values", []))
    if not values:
        return _factor_settings(variation, partial(case_changes.scale_column, table=table, column=column, names=names))
    set_column = partial(case_changes.set_column, table=table, column=column, names=names)
    return [_Setting(f"set to {value}", partial(set_column, value=value)) for value in values]


def _outage_settings(variation: _Variation, names: list[str]) -> list[_Setting]:
    """A setting for each named unit or turbine, in which it alone is out."""
    _check_keys(variation, "vary", "of", "first_day", "last_day", "out_mw")
    if not names:
        raise VariationError('needs the units or turbines, as in of = ["Th1", "Th2"].')
    cells = {key: value for key, value in variation.items() if key not in ("vary", "of")}
    return [_Setting(f"{name} out", partial(case_changes.add_outage, name=name, cells=cells)) for name in names]


def _grid_settings(grid: _Variation, variations: Mapping[str, _Variation]) -> list[_Setting]:
    """A setting for every combination of the settings of the variations that a grid names."""
    _check_keys(grid, "grid")
    not_grids = [name for name, each in variations.items() if isinstance(each, Mapping) and "grid" not in each]
    names = known_names(map(str, _as_list(grid["grid"])), not_grids, "a variation that a grid can hold")
    if len(names) < 2 or len(set(names)) < len(names):
        raise VariationError("needs two or more different variations in its grid.")
    axes = [_settings(name, variations) for name in names]
    _check_run_count(math.prod(len(axis) for axis in axes))
    combined = []
    for combination in product(*axes):
        label = "; ".join(f"{name} {setting.label}" for name, setting in zip(names, combination, strict=True))
        combined.append(_Setting(label, partial(_apply_in_turn, settings=combination)))
    return combined


def _apply_in_turn(case: Case, settings: Iterable[_Setting]) -> Case:
    for setting in settings:
        case = setting.change(case)
    return case


def _check_run_count(count: int) -> None:
    if count > _MOST_RUNS:
        raise VariationError(f"would bring the runs above {_MOST_RUNS:,}.")


def _check_keys(variation: _Variation, *allowed: str) -> None:
    for key in variation:
        if key not in allowed:
            raise VariationError(f'"{key}" is not a key of this kind of variation. {choice(key, allowed)}')


def _as_list(value: Any) -> list[Any]:
    """A value that may be given as one item or as a list, as a list."""
    return list(value) if isinstance(value, list | tuple) else [value]
