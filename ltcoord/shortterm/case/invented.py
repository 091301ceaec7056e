"""An invented system of the size that Guan et al. (1997) schedule. Theirs is not published, and none of it is here.

The order of the random draws is part of what a seed means.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase, new_case

RowsByTable = defaultdict[str, list[dict[str, Any]]]


@dataclass(frozen=True)
class _UnitKind:
    """A kind of thermal unit. Each unit's capacity and price are drawn from the two ranges."""

    count: int
    mw: tuple[float, float]
    price_per_mwh: tuple[float, float]
    min_share: float  # of its capacity
    min_down_h: int
    start_cost_per_mw: float


_UNIT_KINDS = {
    "nuclear": _UnitKind(2, mw=(600, 900), price_per_mwh=(7, 9), min_share=0.8, min_down_h=48, start_cost_per_mw=300),
    "coal": _UnitKind(10, mw=(150, 400), price_per_mwh=(17, 24), min_share=0.4, min_down_h=8, start_cost_per_mw=40),
    "steam": _UnitKind(18, mw=(80, 300), price_per_mwh=(26, 42), min_share=0.3, min_down_h=5, start_cost_per_mw=25),
    "peaker": _UnitKind(40, mw=(15, 70), price_per_mwh=(48, 85), min_share=0.4, min_down_h=1, start_cost_per_mw=8),
}
_DOWNSTREAM = {"A": "C", "B": "C", "C": "D", "D": "F", "E": "F", "F": "G", "G": None}
_TURBINE_DOWN_H = {"A": 6, "B": 1, "C": 1, "D": 4, "E": 1, "F": 2, "G": 4}  # for A, D, F and G, the paper's
_WITH_TWO_BANDS = ("D", "G")


def invented_case(seed: int = 1, hours: int = 168) -> ShortCase:
    """70 thermal units, 7 hydro units on one river, and one pumped-storage plant, by the hour from a Monday."""
    if seed < 0 or hours < 1:
        raise InputError.about("invented case", "needs a seed from 0 upward, and at least one hour.")
    random = np.random.default_rng(seed)
    tables = RowsByTable(list)
    for name, kind in _UNIT_KINDS.items():
        for number in range(1, kind.count + 1):
            _add_unit(tables, random, f"{name}-{number}", kind)
    _add_river(tables, random)
    _add_pumped_storage(tables)

    hour = np.arange(hours)
    load_mw = _load_mw(random, hour, thermal_mw=sum(unit["capacity_mw"] for unit in tables["units"]))
    start = pd.Timestamp("2027-01-18") + pd.to_timedelta(hour, unit="h")
    return new_case(
        name=f"Invented week, seed {seed}",
        currency="USD",
        intervals={"interval": hour + 1, "start": start, "hours": 1, "up_reserve_mw": (0.12 * load_mw).round(1)},
        load={"interval": hour + 1, "load_mw": load_mw},
        **tables,
    )


def significant(value: float, digits: int) -> float:
    """A number rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def _load_mw(random: np.random.Generator, hour: np.ndarray, thermal_mw: float) -> Floats:
    """A load with two peaks a day, lower at the weekend, that reaches about 90% of the thermal capacity."""
    daily = 0.76 - 0.17 * np.cos(2 * np.pi * (hour - 3) / 24) - 0.08 * np.cos(4 * np.pi * (hour - 3.5) / 24)
    is_weekend = hour // 24 % 7 >= 5
    shape = daily * np.where(is_weekend, 0.87, 1) * random.normal(1, 0.01, len(hour))
    return (0.9 * thermal_mw * shape / daily.max().clip(0.9)).round(1)


def _add_unit(tables: RowsByTable, random: np.random.Generator, name: str, kind: _UnitKind) -> None:
    """Add a thermal unit. A cheap one begins on, and a slow one costs twice as much to start once it is cold."""
    capacity_mw = round(random.uniform(*kind.mw))
    price = random.uniform(*kind.price_per_mwh)
    min_up_h = kind.min_down_h + random.integers(3)
    start_cost = round(kind.start_cost_per_mw * capacity_mw * random.uniform(0.7, 1.3))
    initial_state = "initial_on_h" if price < 30 else "initial_off_h"
    tables["units"].append(
        {
            "unit": name,
            "capacity_mw": capacity_mw,
            "min_mw": round(kind.min_share * capacity_mw),
            "no_load_cost_per_h": round(0.12 * price * capacity_mw, 1),
            "variable_cost_per_mwh": round(0.8 * price, 2),
            "quadratic_cost_per_mw2h": significant(0.08 * price / capacity_mw, 3),
            "min_up_h": min_up_h,
            "min_down_h": kind.min_down_h,
            "start_cost": start_cost,
            initial_state: 24,
        }
    )
    if kind.min_down_h > 1:
        tables["start_costs"].append({"unit": name, "off_h": 2 * kind.min_down_h, "start_cost": 2 * start_cost})


def _add_reservoir(tables: RowsByTable, name: str, hm3: float) -> None:
    """Add a reservoir of this largest volume, which must end as it began."""
    shares = {"min_hm3": 0.1, "max_hm3": 1.0, "initial_hm3": 0.6, "final_max_hm3": 0.6}
    volumes = {column: round(share * hm3, 2) for column, share in shares.items()}
    tables["reservoirs"].append({"reservoir": name} | volumes)


def _add_river(tables: RowsByTable, random: np.random.Generator) -> None:
    """Add the seven reservoirs from the top down, each with one turbine that is sized to its mean flow."""
    mean_m3s = dict.fromkeys(_DOWNSTREAM, 0.0)
    for name, below in _DOWNSTREAM.items():
        local_m3s = round(random.uniform(8, 30))
        mw_per_m3s = random.uniform(0.4, 1.0)
        delay_h = random.integers(1, 5)
        storage_h = random.uniform(30, 150)
        mean_m3s[name] += local_m3s
        max_m3s = round(2.4 * mean_m3s[name])
        turbine = f"{name}-turbine"
        _add_reservoir(tables, name, HM3_PER_M3S_H * mean_m3s[name] * storage_h)
        tables["inflows"].append({"reservoir": name, "mean_m3s": local_m3s})
        tables["waterways"].append(
            {
                "waterway": turbine,
                "kind": "turbine",
                "from": name,
                "to": below,
                "max_m3s": max_m3s,
                "mw_per_m3s": round(mw_per_m3s, 3),
                "mw_qq": -significant(0.15 * mw_per_m3s / max_m3s, 3),
                "delay_h": delay_h,
                "min_up_h": 2,
                "min_down_h": _TURBINE_DOWN_H[name],
                "start_cost": round(2 * mw_per_m3s * max_m3s),
                "initial_on_h": 6,
            }
        )
        band_shares = [(0.25, 0.45), (0.6, 1)] if name in _WITH_TWO_BANDS else [(0.35, 1)]
        for least, most in band_shares:
            band = {"waterway": turbine, "min_m3s": round(least * max_m3s), "max_m3s": round(most * max_m3s)}
            tables["waterway_bands"].append(band)
        if below:
            mean_m3s[below] += mean_m3s[name]
            tables["earlier_flows"].append({"waterway": turbine, "hours_before": 6, "flow_m3s": mean_m3s[name]})


def _add_pumped_storage(tables: RowsByTable) -> None:
    """Add an upper pond and a lower basin, with a pump and a turbine between them."""
    _add_reservoir(tables, "pond", 14)
    _add_reservoir(tables, "basin", 40)
    pump = {"waterway": "storage-pump", "kind": "pump", "from": "basin", "to": "pond"}
    turbine = {"waterway": "storage-turbine", "kind": "turbine", "from": "pond", "to": "basin"}
    tables["waterways"].append(pump | {"max_m3s": 260, "mw_per_m3s": 2.6})
    tables["waterways"].append(turbine | {"max_m3s": 350, "mw_per_m3s": 2.0})
    tables["waterway_bands"].append({"waterway": "storage-pump", "min_m3s": 180, "max_m3s": 260})
    tables["waterway_bands"].append({"waterway": "storage-turbine", "min_m3s": 80, "max_m3s": 350})
