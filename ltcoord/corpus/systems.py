"""Invented power systems with the dimensions of the papers' test problems. None holds the papers' data.

The stored instances were made from these, and `invented_case` promises the same systems. So change neither a
figure here nor the order of the random draws.
"""

import math
import random
from datetime import date, timedelta
from typing import Any, NamedTuple

import pandas as pd

from ltcoord.case.case import Case, new_case

Row = dict[str, Any]  # of a case's table, by column
Rows = list[Row]


class Size(NamedTuple):
    """The dimensions of a test problem. The first six fields, in this order, seed the random draws."""

    intervals: int
    units: int
    reservoirs: int
    discharges: int  # turbines and pumps
    commodities: int  # one more than the number of inflow probabilities
    fuel_limits: int
    source: str  # of these dimensions

    @property
    def dimensions(self) -> str:
        """Intervals, units and reservoirs, as they stand in an instance's name."""
        return f"{self.intervals}x{self.units}x{self.reservoirs}"

    @property
    def trades_and_pumps(self) -> bool:
        """Whether the system has power purchases and pumps. Those of the 1995 paper have neither."""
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
    """A kind of thermal unit, with the typical figures around which each unit's own are drawn."""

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
_PROBABILITIES = {3: (0.5, 0.5), 4: (0.3, 0.4, 0.3), 5: (0.2, 0.3, 0.3, 0.2)}  # by the number of commodities
_MOST_RESERVOIRS_IN_BASIN = 9
_MW_PER_M3S_M = 9.81e-3
_HM3_PER_M3S_DAY = 0.0864
_HOURS_PER_MONTH = 730
_FIRST_DAY = date(2027, 1, 1)


class _Draw:
    """Uniform random numbers: `draw(least, most)` is the next one of the stream that the seed begins."""

    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed).random

    def __call__(self, least: float = 0, most: float = 1) -> float:
        return least + (most - least) * self._random()


class _Interval(NamedTuple):
    """An interval's place in the calendar."""

    name: str
    first_day: date
    hours: int
    season: float  # the time of its middle, in years from the first day


class _Site(NamedTuple):
    """A reservoir's place in its river."""

    name: str
    downstream: str  # the reservoir that takes its releases, or "" at the river's mouth
    is_headwater: bool
    local_m3s: float  # the mean inflow of its own catchment
    total_m3s: float  # that and the mean inflows of all reservoirs upstream
    head_m: float  # when it is full
    tailwater_m: float
    turbine_count: int
    has_pump: bool
    wettest_season: float  # in years from the first day


def invent_system(size: Size, seed: int = 1) -> Case:
    """An invented case of this size.

    It is the same on every machine: Python keeps the stream of `random()`, and every figure has four digits.
    """
    draw = _Draw(f"{size[:6]} {seed}")
    calendar = _calendar(size.intervals)
    hours = sum(interval.hours for interval in calendar)

    technologies = _technologies(size.units)
    units = [_unit(draw, number, technology) for number, technology in enumerate(technologies)]
    thermal_mw = sum(unit["capacity_mw"] for unit in units)
    hydro_share = min(0.12 + 0.1 * size.reservoirs / size.units + 0.002 * min(size.reservoirs, 41), 0.4)
    peak_mw = thermal_mw * draw(0.86, 0.90) / (1 - 0.9 * hydro_share)
    intervals = [_load(draw, interval, peak_mw) for interval in calendar]
    mean_load_mw = 1e3 * sum(row["energy_gwh"] for row in intervals) / hours

    tables = {"intervals": intervals, "units": units}
    tables |= _fuel_tables(draw, units, technologies, size.fuel_limits, hours)
    tables |= _river_tables(draw, _sites(draw, size, hydro_share * mean_load_mw), calendar)
    if size.trades_and_pumps:
        tables["trades"] = _purchases(draw, peak_mw, calendar)
    settings = {
        "name": f"Invented system {size.dimensions}, seed {seed}",
        "currency": "EUR",
        "emergency_price_per_mwh": 1000,
        "inflow_probabilities": _PROBABILITIES[size.commodities],
    }
    return new_case(settings, {name: pd.DataFrame(rows).map(_four_digits) for name, rows in tables.items() if rows})


def _cycle(turns: float) -> float:
    """A cosine that is 1 at every whole number of turns."""
    return math.cos(2 * math.pi * turns)


def _four_digits(value: object) -> object:
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _calendar(count: int) -> list[_Interval]:
    """So many intervals of whole days, which share a year evenly but last 31 days at most."""
    calendar = []
    days_before = 0
    for n in range(count):
        days = min(round(365 * (n + 1) / count) - round(365 * n / count), 31)
        season = (days_before + days / 2) / 365
        calendar.append(_Interval(f"t{n + 1:02}", _FIRST_DAY + timedelta(days_before), 24 * days, season))
        days_before += days
    return calendar


def _load(draw: _Draw, interval: _Interval, yearly_peak_mw: float) -> Row:
    """A row of the intervals table. The load is highest in winter, with a lesser peak in summer."""
    seasonal_share = 0.88 + 0.07 * _cycle(interval.season) + 0.04 * _cycle(2 * interval.season)
    peak_mw = yearly_peak_mw * seasonal_share * draw(0.98, 1.02)
    load_factor = draw(0.62, 0.66)
    return {
        "interval": interval.name,
        "start": str(interval.first_day),
        "hours": interval.hours,
        "peak_mw": peak_mw,
        "energy_gwh": peak_mw * load_factor * interval.hours / 1e3,
    }


def _technologies(unit_count: int) -> list[_Technology]:
    """The technology of each unit, each technology having as nearly its share of the units as can be."""
    technologies = []
    share_before = 0.0
    for technology in _TECHNOLOGIES:
        count = round(unit_count * (share_before + technology.share)) - round(unit_count * share_before)
        technologies += [technology] * count
        share_before += technology.share
    return technologies


def _unit(draw: _Draw, number: int, technology: _Technology) -> Row:
    """A row of the units table, within 40% of the technology's capacity and outage rate."""
    return {
        "unit": f"{technology.fuel}-{number + 1}",
        "capacity_mw": 10 * round(technology.capacity_mw * draw(0.6, 1.4) / 10),
        "forced_outage_rate": round(technology.outage_rate * draw(0.6, 1.4), 3),
    }


def _fuel_tables(
    draw: _Draw, units: Rows, technologies: list[_Technology], limit_count: int, hours: float
) -> dict[str, Rows]:
    """The units' fuels, the contracts, and a coal yard that holds two months' burn at full output.

    The limits are, in turn: a mine's output, a take-or-pay gas contract, and what single units may burn.
    """
    unit_fuels = []
    full_output_gwh_heat = {technology.fuel: 0.0 for technology in technologies}  # over the horizon, by main fuel
    for unit, technology in zip(units, technologies, strict=True):
        efficiency = technology.efficiency * draw(0.92, 1.08)
        row = {"unit": unit["unit"], "fuel": technology.fuel, "efficiency": efficiency}
        if technology.fuel == "coal":
            row["stockpile"] = "yard"
        unit_fuels.append(row)
        if technology.fuel == "oil" and draw() < 0.4:
            unit_fuels.append(row | {"fuel": "gas"})
        full_output_gwh_heat[technology.fuel] += unit["capacity_mw"] * hours / 1e3 / efficiency

    contracts = _contracts(draw, full_output_gwh_heat, limit_count)
    _limit_burns(draw, unit_fuels, units, max(limit_count - 2, 0), hours)
    month_gwh_heat = full_output_gwh_heat["coal"] * _HOURS_PER_MONTH / hours
    yard = {"stockpile": "yard", "fuel": "coal", "max_gwh_heat": 2 * month_gwh_heat, "initial_gwh_heat": month_gwh_heat}
    return {"unit_fuels": unit_fuels, "contracts": contracts, "stockpiles": [yard]}


def _contracts(draw: _Draw, full_output_gwh_heat: dict[str, float], limit_count: int) -> Rows:
    """A contract for each fuel. A first limit caps that of lignite, and a second adds a take-or-pay one for gas."""
    contracts: dict[str, Row] = {}
    for technology in _TECHNOLOGIES:
        price = technology.price_per_mwh_heat * draw(0.9, 1.1)
        contracts[technology.fuel] = {"contract": technology.fuel, "fuel": technology.fuel, "price_per_mwh_heat": price}
    if limit_count > 0:
        contracts["lignite"]["max_gwh_heat"] = full_output_gwh_heat["lignite"] * draw(0.65, 0.85)
    if limit_count > 1:
        max_gwh_heat = full_output_gwh_heat["gas"] * draw(0.15, 0.3)
        price = 0.9 * contracts["gas"]["price_per_mwh_heat"]
        contracts["gas-term"] = {
            "contract": "gas-term",
            "fuel": "gas",
            "price_per_mwh_heat": price,
            "min_gwh_heat": 0.85 * max_gwh_heat,
            "max_gwh_heat": max_gwh_heat,
            "shortfall_price_per_mwh_heat": 0.8 * price,
        }
    return list(contracts.values())


def _limit_burns(draw: _Draw, unit_fuels: Rows, units: Rows, count: int, hours: float) -> None:
    """Give so many rows of fossil fuels, chosen at random, a limit: a share of the unit's burn at full output."""
    capacity_mw = {unit["unit"]: unit["capacity_mw"] for unit in units}
    fossil = [row for row in unit_fuels if row["fuel"] != "uranium"]
    shuffled = sorted(fossil, key=lambda _: draw())
    for row in shuffled[:count]:
        share = draw(0.6, 0.9) if row["fuel"] in ("lignite", "coal") else draw(0.2, 0.6)
        row["max_burn_gwh_heat"] = share * capacity_mw[row["unit"]] * hours / 1e3 / row["efficiency"]


def _purchases(draw: _Draw, peak_mw: float, calendar: list[_Interval]) -> Rows:
    """Two purchases of power: one for the whole horizon, and one for its first half with a discount for volume.

    The discount is that of the 2004 paper, section 2.8.1.
    """
    window_hours = sum(interval.hours for interval in calendar[: (len(calendar) + 1) // 2])
    max_mw = 10 * math.ceil(0.003 * peak_mw)
    deal_price = draw(55, 65)
    neighbour = {"trade": "neighbour", "kind": "purchase", "max_mw": max_mw, "price_per_mwh": draw(75, 95)}
    deal = {
        "trade": "winter-deal",
        "kind": "purchase",
        "max_mw": max_mw,
        "price_per_mwh": deal_price,
        "quadratic_price_per_mwh2": -0.08 * deal_price / (max_mw * window_hours),
        "last_day": str(_FIRST_DAY + timedelta(window_hours // 24 - 1)),
    }
    return [neighbour, deal]


def _sites(draw: _Draw, size: Size, mean_hydro_mw: float) -> list[_Site]:
    """Branching cascades whose mean inflows give this power. Headwaters have the most inflow and the highest dams."""
    count = size.reservoirs
    basin_count = math.ceil(count / _MOST_RESERVOIRS_IN_BASIN)
    basin = [n * basin_count // count for n in range(count)]
    downstream = _downstream_neighbours(draw, basin)
    is_headwater = [n not in downstream.values() for n in range(count)]

    # Flows are relative at first, and then scaled to the power that is asked for.
    local_flow = [draw(0.6, 2) if headwater else draw(0.1, 0.6) for headwater in is_headwater]
    total_flow = list(local_flow)
    for upper, lower in downstream.items():
        total_flow[lower] += total_flow[upper]
    head_m = [draw(80, 300) if headwater else draw(25, 110) for headwater in is_headwater]
    flow_times_head = sum(flow * head for flow, head in zip(total_flow, head_m, strict=True))
    m3s_per_flow = mean_hydro_mw / (0.88 * _MW_PER_M3S_M * flow_times_head)

    tailwater_m = [20.0] * count  # at a river's mouth; elsewhere it is the full level of the reservoir below
    for upper, lower in reversed(downstream.items()):
        tailwater_m[upper] = tailwater_m[lower] + head_m[lower]

    pump_count = max(size.discharges // 16, 1) if size.trades_and_pumps else 0
    pumped = sorted(downstream, key=lambda n: -head_m[n])[:pump_count]
    turbine_counts = _turbine_counts(draw, count, size.discharges - len(pumped))
    wettest_season = [draw(0.1, 0.35) for _ in range(basin_count)]
    return [
        _Site(
            name=f"r{n + 1}",
            downstream=f"r{downstream[n] + 1}" if n in downstream else "",
            is_headwater=is_headwater[n],
            local_m3s=m3s_per_flow * local_flow[n],
            total_m3s=m3s_per_flow * total_flow[n],
            head_m=head_m[n],
            tailwater_m=tailwater_m[n],
            turbine_count=turbine_counts[n],
            has_pump=n in pumped,
            wettest_season=wettest_season[basin[n]],
        )
        for n in range(count)
    ]


def _downstream_neighbours(draw: _Draw, basin: list[int]) -> dict[int, int]:
    """For each reservoir but the last of its basin, the one below: among the next three, and likeliest the next."""
    downstream = {}
    for n, own_basin in enumerate(basin):
        candidates = [other for other in range(n + 1, min(n + 4, len(basin))) if basin[other] == own_basin]
        if candidates:
            downstream[n] = candidates[int(draw() ** 2 * len(candidates))]
    return downstream


def _turbine_counts(draw: _Draw, reservoir_count: int, turbine_count: int) -> list[int]:
    """The number of turbines at each reservoir. Each has one, and the rest go mostly where there are fewest."""
    counts = [1] * reservoir_count
    for _ in range(turbine_count - reservoir_count):
        scores = [count + draw(0, 2) for count in counts]
        counts[scores.index(min(scores))] += 1
    return counts


def _river_tables(draw: _Draw, sites: list[_Site], calendar: list[_Interval]) -> dict[str, Rows]:
    """The reservoirs, the waterways and the inflows of these sites."""
    tables: dict[str, Rows] = {"reservoirs": [], "waterways": [], "inflows": []}
    for site in sites:
        tables["reservoirs"].append(_reservoir(draw, site))
        tables["waterways"] += _waterways(draw, site)
        tables["inflows"] += [_inflow(draw, site, interval) for interval in calendar]
    return tables


def _reservoir(draw: _Draw, site: _Site) -> Row:
    """A row of the reservoirs table. Headwaters and a quarter of the others store months of flow; the rest, days."""
    is_seasonal = site.is_headwater or draw() < 0.25
    storage_days = draw(60, 300) if is_seasonal else draw(3, 30)
    max_hm3 = _HM3_PER_M3S_DAY * site.total_m3s * storage_days
    level_range_m = site.head_m * (draw(0.2, 0.4) if is_seasonal else draw(0.05, 0.15))  # from empty to full
    return {
        "reservoir": site.name,
        "min_hm3": max_hm3 * draw(0.1, 0.3),
        "max_hm3": max_hm3,
        "initial_hm3": max_hm3 * draw(0.55, 0.8),
        "level_0": site.tailwater_m + site.head_m - level_range_m,
        "level_1": 1.6 * level_range_m / max_hm3,
        "level_2": -0.6 * level_range_m / max_hm3**2,
    }


def _waterways(draw: _Draw, site: _Site) -> Rows:
    """A site's turbines, which together take two or three times its mean flow; its spillway; and any pump."""
    ends = {"from": site.name, "to": site.downstream}
    station_m3s = site.total_m3s * draw(1.8, 3.2)
    rows: Rows = [
        {
            "waterway": f"{site.name}-turbine{number + 1}",
            "kind": "turbine",
            **ends,
            "tailwater_m": site.tailwater_m,
            "max_m3s": station_m3s * draw(0.8, 1.2) / site.turbine_count,
            "efficiency": draw(0.84, 0.92),
        }
        for number in range(site.turbine_count)
    ]
    rows.append({"waterway": f"{site.name}-spill", "kind": "spill", **ends})
    if site.has_pump:
        pump = {
            "waterway": f"{site.name}-pump",
            "kind": "pump",
            "from": site.downstream,
            "to": site.name,
            "max_m3s": 0.5 * station_m3s,
            "efficiency": draw(0.85, 0.9),
        }
        rows.append(pump)
    return rows


def _inflow(draw: _Draw, site: _Site, interval: _Interval) -> Row:
    """A row of the inflows table. The mean swings by 65% over the year."""
    mean_m3s = site.local_m3s * (1 + 0.65 * _cycle(interval.season - site.wettest_season)) * draw(0.85, 1.15)
    sd_m3s = mean_m3s * draw(0.2, 0.35)
    return {"interval": interval.name, "reservoir": site.name, "mean_m3s": mean_m3s, "sd_m3s": sd_m3s}
