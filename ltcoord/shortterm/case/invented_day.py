"""An invented system of the size that Tufegdzic (1997) schedules. That one is not published, and none of it is here.

The order of the random draws is part of what a seed means.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H, MW_PER_M3S_M
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase, new_case
from ltcoord.shortterm.case.invented import RowsByTable, significant

_RIVER_MW = {"alder": 520, "birch": 310, "cedar": 450, "elm": 430, "hazel": 360, "larch": 280}
# The number of turbines in each of a river's stations, from the top. The top one has the storage, and the others ponds.
_TURBINE_COUNTS = {
    "alder": (3, 2, 3, 2, 2, 2, 1),
    "birch": (1, 1, 2, 2, 1, 2),
    "cedar": (2, 3, 2, 2),
    "elm": (3, 2),
    "hazel": (4, 2, 2),
    "larch": (2, 2, 2, 2),
}
_BEHIND_CORRIDORS = ("alder", "cedar", "hazel")
_FEEDERS = ("diversion",) * 7 + ("valve",) * 3 + ("tunnel",) * 3 + ("pump",)  # each from a reservoir of its own
_BEST_FLOW_SHARE = 0.75  # of full gate
_TYPICAL_MW_PER_M3S_M = 0.85 * MW_PER_M3S_M
_HALF_HOURS = 48
_MEAN_LOAD_MW = 1000


@dataclass(frozen=True)
class _Site:
    """One step of a river: a reservoir, and the station of the same name below it."""

    name: str
    below: str | None
    is_storage: bool
    turbine_count: int
    head_m: float
    level_m: float  # at the start, above the river's mouth
    full_m3s: float  # of all its turbines
    local_m3s: float


def invented_rivers(seed: int = 1) -> ShortCase:
    """40 reservoirs on 6 rivers, with 26 stations and 54 turbines of 2,350 MW, over 48 half-hours and 7 later days."""
    if seed < 0:
        raise InputError.about("invented case", "needs a seed from 0 upward.")
    random = np.random.default_rng(seed)
    tables = RowsByTable(list)
    for river, rank in zip(_RIVER_MW, random.permutation(len(_RIVER_MW)) + 1, strict=True):
        for site in _sites(random, river):
            _add_site(tables, random, site, int(rank))
    ponds = [row for row in tables["reservoirs"] if "final_hm3" in row]
    for kind, pond in zip(_FEEDERS, random.permutation(len(ponds)), strict=False):
        _add_feeder(tables, random, kind, ponds[pond])

    load_mw = _load_mw(random)
    price = 40 * (load_mw / _MEAN_LOAD_MW) ** 2 * random.lognormal(0, 0.08, _HALF_HOURS)
    _add_network(tables, random)
    _add_standby_units(tables)
    _add_outlook(tables)
    number = np.arange(_HALF_HOURS) + 1
    start = pd.Timestamp("2027-07-05") + pd.to_timedelta((number - 1) / 2, unit="h")
    return new_case(
        name=f"Invented rivers, seed {seed}",
        currency="AUD",
        emergency_price_per_mwh=3000,
        load_tolerance_mw=25,
        mismatch_price_per_mwh=2,
        risk_premium_per_mwh=5,
        intervals={"interval": number, "start": start, "hours": 0.5, "up_reserve_mw": 150},
        load={"interval": number, "load_mw": load_mw},
        market={"interval": number, "price_per_mwh": price.round(2), "contract_mw": 600, "contract_price_per_mwh": 28},
        **tables,
    )


def _load_mw(random: np.random.Generator) -> Floats:
    """A day's load: from 800 MW at night to 1,300 in the morning, and about 1,000 on average."""
    hour = np.arange(_HALF_HOURS) / 2 + 0.25
    morning = np.exp(-(((hour - 8.3) / 1.9) ** 2))
    evening = 0.85 * np.exp(-(((hour - 18.3) / 2.3) ** 2))
    daytime = 0.45 * np.exp(-(((hour - 14) / 6) ** 4))
    shape = morning + evening + daytime + random.normal(0, 0.012, _HALF_HOURS)
    return (800 + 500 * (shape - shape.min()) / np.ptp(shape)).round(1)


def _add_network(tables: RowsByTable, random: np.random.Generator) -> None:
    """Add an export, a loss factor for each station's turbines, and corridors that limit three of the rivers."""
    turbines = [way for way in tables["waterways"] if way["kind"] == "turbine"]
    factors = {row["station"]: round(random.uniform(0.96, 1.0), 3) for row in tables["stations"]}
    tables["links"].append({"link": "strait", "import_mw": -50})
    tables["loss_factors"] = [{"unit": way["waterway"], "factor": factors[way["station"]]} for way in turbines]
    for river in _BEHIND_CORRIDORS:
        corridor = f"from-{river}"
        tables["corridors"].append({"corridor": corridor, "max_mw": round(0.6 * _RIVER_MW[river]), "load_share": -0.03})
        for way in turbines:
            if way["station"].startswith(river):
                tables["sensitivities"].append({"corridor": corridor, "unit": way["waterway"], "share": 0.95})


def _add_standby_units(tables: RowsByTable) -> None:
    """Add two dear thermal units that have long been off."""
    for number in (1, 2):
        tables["units"].append(
            {
                "unit": f"standby-{number}",
                "capacity_mw": 120,
                "min_mw": 40,
                "variable_cost_per_mwh": 110 + number,
                "start_cost": 5000,
                "min_up_h": 4,
                "min_down_h": 2,
                "initial_off_h": 100,
            }
        )


def _add_outlook(tables: RowsByTable) -> None:
    """Add the seven later days, with a weekend and a spell of rain."""
    for day in range(1, 8):
        load_share = 0.9 if day in (5, 6) else 1
        tables["later_days"].append({"days_after": day, "load_mwh": 24 * _MEAN_LOAD_MW * load_share})
    for day, inflow_factor in {2: 1.5, 3: 2.5, 4: 1.4, 5: 1}.items():
        for inflow in tables["inflows"]:
            mean_m3s = round(inflow_factor * inflow["mean_m3s"], 2)
            tables["later_inflows"].append({"days_after": day, "reservoir": inflow["reservoir"], "mean_m3s": mean_m3s})


def _sites(random: np.random.Generator, river: str) -> list[_Site]:
    """A river's sites from the top down, whose flows grow downstream and whose powers add up to the river's."""
    counts = _TURBINE_COUNTS[river]
    head_m = (np.array(counts) * random.uniform(30, 60, len(counts)) + 15).round()
    growth = np.cumprod(random.uniform(1.0, 1.15, len(counts)))
    full_m3s = growth * _RIVER_MW[river] / (_TYPICAL_MW_PER_M3S_M * head_m @ growth)
    local_m3s = full_m3s * np.append(random.uniform(0.04, 0.1), random.uniform(0.02, 0.06, len(counts) - 1))
    level_m = head_m[::-1].cumsum()[::-1]
    return [
        _Site(
            name=f"{river}-{index + 1}",
            below=f"{river}-{index + 2}" if index + 1 < len(counts) else None,
            is_storage=index == 0,
            turbine_count=count,
            head_m=head_m[index],
            level_m=level_m[index],
            full_m3s=full_m3s[index],
            local_m3s=local_m3s[index],
        )
        for index, count in enumerate(counts)
    ]


def _add_site(tables: RowsByTable, random: np.random.Generator, site: _Site, rank: int) -> None:
    """Add a site's reservoir, its spillway, and its station with the turbines.

    Water is worth a little more with each step in its river's `rank`. The cheaper half of the rivers begin running.
    """
    if site.is_storage:
        hm3 = HM3_PER_M3S_H * site.full_m3s * random.uniform(1500, 4000)
        level_range_m = site.head_m * 0.15
    else:
        hm3 = HM3_PER_M3S_H * site.full_m3s * random.uniform(4, 20)
        level_range_m = site.head_m * random.uniform(0.02, 0.05)
    price_per_hm3 = round((38 + 0.7 * rank) * _TYPICAL_MW_PER_M3S_M * site.level_m / HM3_PER_M3S_H)
    reservoir = _add_reservoir(tables, site.name, hm3, site.local_m3s, price_per_hm3)
    reservoir["level_1"] = significant(level_range_m / hm3, 4)
    reservoir["level_0"] = round(site.level_m - reservoir["level_1"] * reservoir["initial_hm3"], 3)
    if site.is_storage:
        above_hm3 = round(reservoir["initial_hm3"] - 0.03 * hm3)
        tables["release_rules"].append({"reservoir": site.name, "above_hm3": above_hm3, "priority": rank})
    else:
        reservoir["final_hm3"] = reservoir["initial_hm3"]

    has_backwater = bool(site.below) and random.random() < 0.4
    route = {"from": site.name, "to": site.below, "delay_h": 0 if has_backwater else random.choice([0, 0.5, 1, 2])}
    spillway = f"{site.name}-spillway"
    tables["waterways"].append({"waterway": spillway, "kind": "spill"} | route)
    for volume_share, flow_share in ((1.1, 0), (1.14, 0.5), (1.2, 2)):
        point = {"volume_hm3": round(volume_share * hm3, 3), "flow_m3s": round(flow_share * site.full_m3s)}
        tables["spillway_curves"].append({"waterway": spillway} | point)

    tables["stations"].append(
        {
            "station": site.name,
            "backwater": "yes" if has_backwater else None,
            "penstock_m_per_m3s2": significant(random.uniform(0.01, 0.025) * site.head_m / site.full_m3s**2, 3),
            "tailrace_m_per_m3s": significant(random.uniform(0.2, 0.6) / site.full_m3s, 3),
        }
    )
    shared = route | {"station": site.name, "tailwater_m": None if has_backwater else site.level_m - site.head_m}
    _add_turbines(tables, random, site, shared, is_running=rank <= len(_RIVER_MW) // 2)


def _add_reservoir(
    tables: RowsByTable, name: str, hm3: float, inflow_m3s: float, price_per_hm3: float
) -> dict[str, Any]:
    """Add a reservoir of about this volume, with its inflow, and return its row."""
    shares = {"min_hm3": 0.1, "max_hm3": 1.2, "initial_hm3": 0.8}
    volumes = {column: round(share * hm3, 3) for column, share in shares.items()}
    tables["reservoirs"].append({"reservoir": name, "final_price_per_hm3": price_per_hm3} | volumes)
    tables["inflows"].append({"reservoir": name, "mean_m3s": round(inflow_m3s, 2)})
    return tables["reservoirs"][-1]


def _add_turbines(
    tables: RowsByTable, random: np.random.Generator, site: _Site, shared: dict[str, Any], is_running: bool
) -> None:
    """Add a site's equal turbines, with the columns that they share. If it `is_running`, half of them begin on."""
    max_m3s = round(site.full_m3s / site.turbine_count, 1)
    power_mw = _TYPICAL_MW_PER_M3S_M * site.head_m * max_m3s
    efficiency_terms = _efficiency_terms(random, max_m3s, site.head_m)
    for priority in range(1, site.turbine_count + 1):
        name = site.name + "abcd"[priority - 1]
        is_on = is_running and priority <= (site.turbine_count + 1) // 2
        initial_state = "initial_on_h" if is_on else "initial_off_h"
        tables["waterways"].append(
            {
                "waterway": name,
                "kind": "turbine",
                "priority": priority,
                "max_m3s": max_m3s,
                "alternator_efficiency": 0.985,
                "alternator_loss_mw": round(0.003 * power_mw, 2),
                "min_up_h": 1,
                "min_down_h": 1,
                "start_cost": round(2 * power_mw),
                "start_loss_mwh": round(0.02 * power_mw, 1),
                "max_starts": 4,
                initial_state: 5,
                **efficiency_terms,
                **shared,
            }
        )
        tables["waterway_bands"].append({"waterway": name, "min_m3s": round(0.4 * max_m3s, 1), "max_m3s": max_m3s})
        if is_on:
            flow_m3s = round(_BEST_FLOW_SHARE * max_m3s, 1)
            tables["earlier_flows"].append({"waterway": name, "hours_before": 5, "flow_m3s": flow_m3s})


def _efficiency_terms(random: np.random.Generator, max_m3s: float, head_m: float) -> dict[str, float]:
    """The terms of an efficiency that falls with the square of the distance from a best flow, which rises with head.

    efficiency = peak − fall · (q − half · (1 + h / head_m))², where half is half the best flow at `head_m`
    """
    half_m3s = max_m3s * random.uniform(0.7, 0.78) / 2
    peak = random.uniform(0.9, 0.94)
    fall = random.uniform(0.2, 0.35) / (2 * half_m3s) ** 2
    terms = {
        "efficiency": peak - fall * half_m3s**2,
        "efficiency_h": -2 * fall * half_m3s**2 / head_m,
        "efficiency_q": 2 * fall * half_m3s,
        "efficiency_hq": 2 * fall * half_m3s / head_m,
        "efficiency_hh": -fall * (half_m3s / head_m) ** 2,
        "efficiency_qq": -fall,
    }
    return {term: significant(value, 6) for term, value in terms.items()}


def _add_feeder(tables: RowsByTable, random: np.random.Generator, kind: str, pond: dict[str, Any]) -> None:
    """Add a small side reservoir with an overflow, which feeds a pond through a waterway of this kind."""
    name = f"{pond['reservoir']}-side"
    inflow_m3s = round(random.uniform(0.5, 2), 2)
    hm3 = HM3_PER_M3S_H * inflow_m3s * random.uniform(60, 200)
    reservoir = _add_reservoir(tables, name, hm3, inflow_m3s, pond["final_price_per_hm3"])
    reservoir["final_hm3"] = round(0.9 * reservoir["initial_hm3"], 3)
    feeder = f"{name}-{kind}"
    max_m3s = round(3 * inflow_m3s, 1)
    way = {"waterway": feeder, "kind": kind, "from": name, "to": pond["reservoir"], "max_m3s": max_m3s}
    if kind == "tunnel":
        way["m3s_0"] = 0.5 * inflow_m3s
        way["m3s_per_hm3"] = round(inflow_m3s / reservoir["initial_hm3"], 3)
        way["m3s_per_hm3_below"] = round(0.5 * inflow_m3s / pond["initial_hm3"], 3)
    if kind in ("valve", "pump"):
        tables["waterway_bands"].append({"waterway": feeder, "min_m3s": 2 * inflow_m3s, "max_m3s": max_m3s})
    if kind == "pump":
        way["mw_per_m3s"] = 0.2
    tables["waterways"].append(way)
    tables["waterways"].append({"waterway": f"{name}-overflow", "kind": "spill", "from": name})
