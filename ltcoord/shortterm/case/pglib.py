"""Unit commitment cases of Power Grid Lib, from their JSON files."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.decoding import read_text
from ltcoord.shortterm.case.case import ShortCase, new_case

_Rows = Iterator[tuple[str, dict[str, Any]]]  # each with the name of its table
_LEAST_INITIAL_H = 1e-3  # a case needs a time above 0 in the initial state, where a file may have 0
_UNIT_KEYS = {  # the columns of units.csv that a file has under other names
    "capacity_mw": "power_output_maximum",
    "min_mw": "power_output_minimum",
    "min_up_h": "time_up_minimum",
    "min_down_h": "time_down_minimum",
    "ramp_up_mw_per_h": "ramp_up_limit",
    "ramp_down_mw_per_h": "ramp_down_limit",
    "start_mw": "ramp_startup_limit",
    "stop_mw": "ramp_shutdown_limit",
}


def read_pglib_uc(file: str | Path) -> ShortCase:
    """Read a unit commitment case of Power Grid Lib as a short-term case.

    The files have no dates, so the hours begin at the date in the file's name, or else on 1 January 2000.
    """
    path = Path(file).expanduser()
    tables: dict[str, list[dict[str, Any]]] = {}
    try:
        for table, row in _rows(json.loads(read_text(path).text), _first_day(path.stem)):
            tables.setdefault(table, []).append(row)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError.about(path.name, f"is not JSON: {error}.") from None
    except KeyError as error:
        raise InputError.about(
            path.name, f"is not a unit commitment case of Power Grid Lib: it lacks {error}."
        ) from None
    except (TypeError, ValueError, AttributeError, IndexError, ZeroDivisionError) as error:
        raise InputError.about(path.name, f"is not a unit commitment case of Power Grid Lib: {error}.") from None
    return new_case(name=f"Power Grid Lib, {path.stem}", currency="USD", **tables)


def _first_day(name: str) -> pd.Timestamp:
    """The date in a file's name, or else 1 January 2000."""
    day = pd.to_datetime(pd.Series([name]).str.extract(r"(\d{4}-\d\d-\d\d)")[0], errors="coerce")[0]
    return pd.Timestamp("2000-01-01") if pd.isna(day) else day


def _rows(case: dict[str, Any], first_day: pd.Timestamp) -> _Rows:
    """The rows of all the case's tables."""

    def by_hour(*series: list[float]) -> Iterator[tuple[Any, ...]]:
        if any(len(each) != int(case["time_periods"]) for each in series):
            raise ValueError("a series has another length than time_periods")
        return zip(range(1, int(case["time_periods"]) + 1), *series, strict=True)

    for hour, load_mw, reserve_mw in by_hour(case["demand"], case["reserves"]):
        start = first_day + pd.Timedelta(hours=hour - 1)
        yield "intervals", {"interval": hour, "start": start, "hours": 1, "up_reserve_mw": reserve_mw}
        yield "load", {"interval": hour, "load_mw": load_mw}
    for name, plant in case.get("renewable_generators", {}).items():
        for hour, least_mw, most_mw in by_hour(plant["power_output_minimum"], plant["power_output_maximum"]):
            yield "renewables", {"interval": hour, "unit": name, "min_mw": least_mw, "max_mw": most_mw}
    for name, unit in case["thermal_generators"].items():
        yield from _unit(name, unit)


def _unit(name: str, unit: dict[str, Any]) -> _Rows:
    """The rows of one thermal unit, with its cost blocks and its colder starts.

    The cost curve's first point is the whole cost at the minimum. The line from it, carried down to 0 MW, gives the
    no-load cost.
    """
    points = unit["piecewise_production"]
    warmest, *colder = sorted(unit["startup"], key=lambda step: step["lag"])
    slopes = [(high["cost"] - low["cost"]) / (high["mw"] - low["mw"]) for low, high in pairwise(points)]
    row = {"unit": name} | {column: unit[key] for column, key in _UNIT_KEYS.items()}
    first_slope = slopes[0] if slopes else 0
    row["no_load_cost_per_h"] = points[0]["cost"] - points[0]["mw"] * first_slope
    row["start_cost"] = warmest["cost"]
    if unit["unit_on_t0"]:
        row |= {"initial_on_h": max(unit["time_up_t0"], _LEAST_INITIAL_H), "initial_mw": unit["power_output_t0"]}
    else:
        row |= {"initial_off_h": max(unit["time_down_t0"], _LEAST_INITIAL_H)}
    yield "units", row | {"must_run": "yes" if unit["must_run"] else "no"}
    for point, slope in zip(points[1:], slopes, strict=True):
        top_mw = max(point["mw"], row["capacity_mw"]) if point is points[-1] else point["mw"]
        yield "unit_blocks", {"unit": name, "up_to_mw": top_mw, "variable_cost_per_mwh": slope}
    for step in colder:
        yield "start_costs", {"unit": name, "off_h": step["lag"], "start_cost": step["cost"]}
