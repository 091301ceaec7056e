"""Invented power systems with the dimensions of the papers' test problems. None holds the papers' data.

The stored instances were made from these, and `invented_case` promises the same systems: change no figure here.
"""

import math
import random
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import pandas as pd

from ltcoord.case.case import Case, new_case

Rows = list[dict[str, Any]]


class Size(NamedTuple):
    intervals: int
    units: int
    reservoirs: int
    discharges: int  # turbines and pumps
    commodities: int
    fuel_limits: int
    source: str  # of these dimensions

    @property
    def dimensions(self) -> str:
        return f"{self.intervals}x{self.units}x{self.reservoirs}"

    @property
    def trades_and_pumps(self) -> bool:
        """The 1995 paper has neither."""
        return not self.source.startswith("1995")


SIZES = {
    "a": Size(12, 11, 3, 4, 4, 9, "1995 Table I"),
    "b": Size(14, 10, 7, 7, 4, 0, "1995 Table I"),
    "c": Size(24, 10, 4, 4, 4, 2, "1995 Table I"),
    "d": Size(36, 13, 7, 7, 4, 5, "1995 Table I"),
    "e": Size(36, 23, 11, 11, 4, 8, "1995 Table I"),
    "pp": Size(3, 13, 2, 3, 3, 4, "2004 Table 1"),
    "mm": Size(6, 13, 3, 6, 5, 4, "2004 Table 1"),
    "nn": Size(6, 13, 3, 6, 5, 6, "2004 Table 1"),
    "zz": Size(8, 13, 1, 2, 5, 4, "2004 Table 1"),
    "WW": Size(20, 13, 6, 12, 5, 4, "2004 Table 1"),
    "DD": Size(40, 13, 6, 12, 5, 4, "2004 Table 1"),
    "BB": Size(15, 13, 41, 85, 5, 4, "2004 Table 1"),
    "MM": Size(12, 70, 41, 85, 5, 12, "2004 Table 1"),
    "AA": Size(33, 70, 41, 85, 5, 12, "2004 Table 1"),
    "AA5": Size(33, 350, 205, 425, 5, 60, "five times AA"),
}


class _Technology(NamedTuple):
    fuel: str
    share: float  # of the units
    capacity_mw: float
    outage_rate: float
    efficiency: float
    price_per_mwh_heat: float


_TECHNOLOGIES = (
    _Technology("uranium", 0.10, 900, 0.05, 0.33, 3),
    _Technology("lignite", 0.14, 330, 0.09, 0.34, 8),
    _Technology("coal", 0.26, 360, 0.07, 0.38, 11),
    _Technology("gas", 0.30, 390, 0.05, 0.52, 33),
    _Technology("oil", 0.20, 210, 0.08, 0.35, 45),
)
_PROBABILITIES = {3: (0.5, 0.5), 4: (0.3, 0.4, 0.3), 5: (0.2, 0.3, 0.3, 0.2)}
_BASIN = 9  # reservoirs, at most
_MW_PER_M3S_M = 9.81e-3
_FIRST_DAY = date(2027, 1, 1)


def invent_system(size: Size, seed: int = 1) -> Case:
    """The same case on every machine: Python keeps the stream of `random()`, and every figure has four digits."""
    draw = _Draw(f"{size[:6]} {seed}")
    days = [
        min(round(365 * (n + 1) / size.intervals) - round(365 * n / size.intervals), 31) for n in range(size.intervals)
    ]
    middle = [(sum(days[:n]) + length / 2) / 365 for n, length in enumerate(days)]
    names = [f"t{n + 1:02}" for n in range(size.intervals)]

    kinds = list(_technologies(size.units))
    units = [_unit(draw, number, kind) for number, kind in enumerate(kinds)]
    thermal_mw = sum(unit["capacity_mw"] for unit in units)
    hydro_share = min(0.12 + 0.1 * size.reservoirs / size.units + 0.002 * min(size.reservoirs, 41), 0.4)
    peak_mw = thermal_mw * draw(0.86, 0.90) / (1 - 0.9 * hydro_share)
    intervals: Rows = []
    for n, name in enumerate(names):
        mw = peak_mw * (0.88 + 0.07 * _wave(middle[n]) + 0.04 * _wave(2 * middle[n])) * draw(0.98, 1.02)
        start, hours = _FIRST_DAY + timedelta(sum(days[:n])), 24 * days[n]
        gwh = mw * draw(0.62, 0.66) * hours / 1e3
        intervals.append({"interval": name, "start": str(start), "hours": hours, "peak_mw": mw, "energy_gwh": gwh})

    hours = 24 * sum(days)
    mean_mw = 1e3 * sum(row["energy_gwh"] for row in intervals) / hours
    tables = {"intervals": intervals, "units": units} | _fuels(draw, units, kinds, size.fuel_limits, hours)
    tables |= _rivers(draw, size, hydro_share * mean_mw, dict(zip(names, middle, strict=True)))
    if size.trades_and_pumps:
        tables["trades"] = _purchases(draw, peak_mw, intervals)
    settings = {
        "name": f"Invented system {size.dimensions}, seed {seed}",
        "currency": "EUR",
        "emergency_price_per_mwh": 1000,
        "inflow_probabilities": _PROBABILITIES[size.commodities],
    }
    return new_case(settings, {name: pd.DataFrame(rows).map(_rounded) for name, rows in tables.items() if rows})


class _Draw:
    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed).random

    def __call__(self, least: float = 0, most: float = 1) -> float:
        return least + (most - least) * self._random()


def _wave(turns: float) -> float:
    return math.cos(2 * math.pi * turns)


def _rounded(value: object) -> object:
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _technologies(count: int) -> Iterator[_Technology]:
    share = 0.0
    for kind in _TECHNOLOGIES:
        yield from [kind] * (round(count * (share + kind.share)) - round(count * share))
        share += kind.share


def _unit(draw: _Draw, number: int, kind: _Technology) -> dict[str, Any]:
    return {
        "unit": f"{kind.fuel}-{number + 1}",
        "capacity_mw": 10 * round(kind.capacity_mw * draw(0.6, 1.4) / 10),
        "forced_outage_rate": round(kind.outage_rate * draw(0.6, 1.4), 3),
    }


def _fuels(draw: _Draw, units: Rows, kinds: list[_Technology], limits: int, hours: float) -> dict[str, Rows]:
    """The limits are, in turn: a mine's output, a take-or-pay gas contract, and what single units may burn."""
    burns, flat_out_gwh = [], dict.fromkeys((kind.fuel for kind in kinds), 0.0)
    for unit, kind in zip(units, kinds, strict=True):
        efficiency = kind.efficiency * draw(0.92, 1.08)
        burn = {"unit": unit["unit"], "fuel": kind.fuel, "efficiency": efficiency}
        burns.append(burn | {"stockpile": "yard"} if kind.fuel == "coal" else burn)
        if kind.fuel == "oil" and draw() < 0.4:
            burns.append(burn | {"fuel": "gas"})
        flat_out_gwh[kind.fuel] += unit["capacity_mw"] * hours / 1e3 / efficiency

    prices = {kind.fuel: kind.price_per_mwh_heat * draw(0.9, 1.1) for kind in _TECHNOLOGIES}
    contracts: dict[str, dict[str, Any]] = {
        fuel: {"contract": fuel, "fuel": fuel, "price_per_mwh_heat": price} for fuel, price in prices.items()
    }
    if limits > 0:
        contracts["lignite"]["max_gwh_heat"] = flat_out_gwh["lignite"] * draw(0.65, 0.85)
    if limits > 1:
        gwh, price = flat_out_gwh["gas"] * draw(0.15, 0.3), 0.9 * prices["gas"]
        contracts["gas-term"] = {"contract": "gas-term", "fuel": "gas", "price_per_mwh_heat": price} | {
            "min_gwh_heat": 0.85 * gwh,
            "max_gwh_heat": gwh,
            "shortfall_price_per_mwh_heat": 0.8 * price,
        }
    capacity_mw = {unit["unit"]: unit["capacity_mw"] for unit in units}
    limited = sorted((burn for burn in burns if burn["fuel"] != "uranium"), key=lambda _: draw())
    for burn in limited[: max(limits - 2, 0)]:
        share = draw(0.6, 0.9) if burn["fuel"] in ("lignite", "coal") else draw(0.2, 0.6)
        burn["max_burn_gwh_heat"] = share * capacity_mw[burn["unit"]] * hours / 1e3 / burn["efficiency"]
    month_gwh = flat_out_gwh["coal"] * 730 / hours
    yard = {"stockpile": "yard", "fuel": "coal", "max_gwh_heat": 2 * month_gwh, "initial_gwh_heat": month_gwh}
    return {"unit_fuels": burns, "contracts": list(contracts.values()), "stockpiles": [yard]}


def _purchases(draw: _Draw, peak_mw: float, intervals: Rows) -> Rows:
    """One for the whole horizon, and one with a window and a discount for volume (2004, 2.8.1)."""
    window = intervals[: (len(intervals) + 1) // 2]
    mw, price, hours = 10 * math.ceil(0.003 * peak_mw), draw(55, 65), sum(row["hours"] for row in window)
    last_day = _FIRST_DAY + timedelta(hours // 24 - 1)
    return [
        {"trade": "neighbour", "kind": "purchase", "max_mw": mw, "price_per_mwh": draw(75, 95)},
        {"trade": "winter-deal", "kind": "purchase", "max_mw": mw, "price_per_mwh": price}
        | {"quadratic_price_per_mwh2": -0.08 * price / (mw * hours), "last_day": str(last_day)},
    ]


def _rivers(draw: _Draw, size: Size, mean_mw: float, season_of: dict[str, float]) -> dict[str, Rows]:
    """Branching cascades. Headwaters store a season's water behind high dams; the lower reaches hold days of it."""
    count = size.reservoirs
    basins = math.ceil(count / _BASIN)
    basin = [n * basins // count for n in range(count)]
    below: list[int | None] = []
    for n in range(count):
        lower = [other for other in range(n + 1, min(n + 4, count)) if basin[other] == basin[n]]
        below.append(lower[int(draw() ** 2 * len(lower))] if lower else None)
    is_top = [n not in below for n in range(count)]
    local = [draw(0.6, 2) if top else draw(0.1, 0.6) for top in is_top]
    total = list(local)
    for n, lower_one in enumerate(below):
        if lower_one is not None:
            total[lower_one] += total[n]
    head_m = [draw(80, 300) if top else draw(25, 110) for top in is_top]
    m3s = mean_mw / (0.88 * _MW_PER_M3S_M * sum(flow * head for flow, head in zip(total, head_m, strict=True)))

    pump_count = max(size.discharges // 16, 1) * size.trades_and_pumps * (count > 1)
    pumped = sorted((n for n in range(count) if below[n] is not None), key=lambda n: -head_m[n])[:pump_count]
    turbines = [1] * count
    for _ in range(size.discharges - count - len(pumped)):
        turbines[min(range(count), key=lambda n: turbines[n] + draw(0, 2))] += 1

    foot_m = [0.0] * count
    for n in reversed(range(count)):
        foot_m[n] = 20.0 if (lower_one := below[n]) is None else foot_m[lower_one] + head_m[lower_one]
    names, melt = [f"r{n + 1}" for n in range(count)], [draw(0.1, 0.35) for _ in range(basins)]
    tables: dict[str, Rows] = {"reservoirs": [], "waterways": [], "inflows": []}
    for n, name in enumerate(names):
        flow_m3s, to = m3s * total[n], "" if (lower_one := below[n]) is None else names[lower_one]
        days = draw(60, 300) if is_top[n] or draw() < 0.25 else draw(3, 30)
        most_hm3, rise_m = 0.0864 * flow_m3s * days, head_m[n] * (draw(0.2, 0.4) if days > 30 else draw(0.05, 0.15))
        tables["reservoirs"].append(
            {"reservoir": name, "min_hm3": most_hm3 * draw(0.1, 0.3), "max_hm3": most_hm3}
            | {"initial_hm3": most_hm3 * draw(0.55, 0.8), "level_0": foot_m[n] + head_m[n] - rise_m}
            | {"level_1": 1.6 * rise_m / most_hm3, "level_2": -0.6 * rise_m / most_hm3**2}
        )
        ends, most_m3s = {"from": name, "to": to}, flow_m3s * draw(1.8, 3.2)
        tables["waterways"] += [
            {"waterway": f"{name}-turbine{number + 1}", "kind": "turbine", **ends, "tailwater_m": foot_m[n]}
            | {"max_m3s": most_m3s * draw(0.8, 1.2) / turbines[n], "efficiency": draw(0.84, 0.92)}
            for number in range(turbines[n])
        ]
        tables["waterways"].append({"waterway": f"{name}-spill", "kind": "spill", **ends})
        if n in pumped:
            pump = {"waterway": f"{name}-pump", "kind": "pump", "from": to, "to": name}
            tables["waterways"].append(pump | {"max_m3s": 0.5 * most_m3s, "efficiency": draw(0.85, 0.9)})
        for interval, season in season_of.items():
            mean_m3s = m3s * local[n] * (1 + 0.65 * _wave(season - melt[basin[n]])) * draw(0.85, 1.15)
            row = {"interval": interval, "reservoir": name, "mean_m3s": mean_m3s}
            tables["inflows"].append(row | {"sd_m3s": mean_m3s * draw(0.2, 0.35)})
    return tables
