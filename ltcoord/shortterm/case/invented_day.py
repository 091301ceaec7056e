"""An invented system of the size that Tufegdzic (1997) schedules. That one is not published, and none of it is here."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H, MW_PER_M3S_M
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase, new_case

# Each river's MW, and its stations from the top: the turbines of each. The first has the storage.
_RIVERS = {
    "alder": (520, (3, 2, 3, 2, 2, 2, 1)),
    "birch": (310, (1, 1, 2, 2, 1, 2)),
    "cedar": (450, (2, 3, 2, 2)),
    "elm": (430, (3, 2)),
    "hazel": (360, (4, 2, 2)),
    "larch": (280, (2, 2, 2, 2)),
}
_FEEDERS = ("diversion",) * 7 + ("valve",) * 3 + ("tunnel",) * 3 + ("pump",)  # each from a reservoir of its own
_BEST_SHARE, _RATE = 0.75, 0.85 * MW_PER_M3S_M  # of full gate; and about the MW for a m³/s and a m
_Tables = defaultdict[str, list[dict[str, Any]]]


def invented_rivers(seed: int = 1) -> ShortCase:
    """40 reservoirs on 6 rivers, with 26 stations and 54 turbines of 2,350 MW, over 48 half-hours and 7 later days."""
    if seed < 0:
        raise InputError.about("invented case", "needs a seed from 0 upward.")
    random, tables, number = np.random.default_rng(seed), _Tables(list), np.arange(1, 49)
    for rank, (river, (mw, counts)) in zip(random.permutation(len(_RIVERS)), _RIVERS.items(), strict=True):
        _add_river(tables, random, river, mw, counts, int(rank) + 1)
    ponds = [row for row in tables["reservoirs"] if "final_hm3" in row]
    for kind, pond in zip(_FEEDERS, random.permutation(len(ponds)), strict=False):
        _add_feeder(tables, random, kind, ponds[pond])
    turbines = [way for way in tables["waterways"] if way["kind"] == "turbine"]
    load_mw, mean_mw = _load_mw(random), 1000
    price = 40 * (load_mw / mean_mw) ** 2 * random.lognormal(0, 0.08, len(number))
    start = pd.Timestamp("2027-07-05") + pd.to_timedelta((number - 1) / 2, unit="h")
    factors = {row["station"]: round(random.uniform(0.96, 1.0), 3) for row in tables["stations"]}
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
        units=[
            {"unit": f"standby-{each}", "capacity_mw": 120, "min_mw": 40, "variable_cost_per_mwh": 110 + each}
            | {"start_cost": 5000, "min_up_h": 4, "min_down_h": 2, "initial_off_h": 100}
            for each in (1, 2)
        ],
        links=[{"link": "strait", "import_mw": -50}],
        loss_factors=[{"unit": way["waterway"], "factor": factors[way["station"]]} for way in turbines],
        corridors=[
            {"corridor": f"from-{river}", "max_mw": round(0.6 * mw), "load_share": -0.03}
            for river, (mw, _) in list(_RIVERS.items())[::2]
        ],
        sensitivities=[
            {"corridor": f"from-{river}", "unit": way["waterway"], "share": 0.95}
            for river in list(_RIVERS)[::2]
            for way in turbines
            if way["station"].startswith(river)
        ],
        later_days=[
            {"days_after": day, "load_mwh": 24 * mean_mw * (0.9 if day in (5, 6) else 1)} for day in range(1, 8)
        ],
        later_inflows=[
            {"days_after": day, "reservoir": row["reservoir"], "mean_m3s": round(wetness * row["mean_m3s"], 2)}
            for day, wetness in ((2, 1.5), (3, 2.5), (4, 1.4), (5, 1))
            for row in tables["inflows"]
        ],
        **tables,
    )


def _load_mw(random: np.random.Generator) -> Floats:
    """From 800 MW at night to 1,300 in the morning, and about 1,000 on average."""
    hour = np.arange(48) / 2 + 0.25
    peaks = sum(size * np.exp(-(((hour - at) / width) ** 2)) for size, at, width in ((1, 8.3, 1.9), (0.85, 18.3, 2.3)))
    shape = peaks + 0.45 * np.exp(-(((hour - 14) / 6) ** 4)) + random.normal(0, 0.012, 48)
    return (800 + 500 * (shape - shape.min()) / np.ptp(shape)).round(1)


def _add_river(
    tables: _Tables, random: np.random.Generator, river: str, mw: float, counts: tuple[int, ...], rank: int
) -> None:
    """Its storage's water is worth a little more than that of the river ranked before it."""
    heads_m = (np.array(counts) * random.uniform(30, 60, len(counts)) + 15).round()
    growth = np.cumprod(random.uniform(1.0, 1.15, len(counts)))
    full_m3s = growth * mw / (_RATE * heads_m @ growth)
    local_m3s = full_m3s * np.append(random.uniform(0.04, 0.1), random.uniform(0.02, 0.06, len(counts) - 1))
    below_m, names = heads_m[::-1].cumsum()[::-1], [f"{river}-{place}" for place in range(1, len(counts) + 1)]
    is_running = rank <= len(_RIVERS) // 2
    for place, (name, below) in enumerate(zip(names, [*names[1:], None], strict=True)):
        hm3 = HM3_PER_M3S_H * full_m3s[place] * (random.uniform(4, 20) if place else random.uniform(1500, 4000))
        range_m, level_m = heads_m[place] * (random.uniform(0.02, 0.05) if place else 0.15), below_m[place]
        price = round((38 + 0.7 * rank) * _RATE * level_m / HM3_PER_M3S_H)
        lake = _add_reservoir(tables, name, hm3, local_m3s[place], price)
        lake |= {"level_1": float(f"{range_m / hm3:.4g}")}
        lake |= {"level_0": round(level_m - lake["level_1"] * lake["initial_hm3"], 3)}
        if place:
            lake |= {"final_hm3": lake["initial_hm3"]}
        else:
            above_hm3 = round(lake["initial_hm3"] - 0.03 * hm3)
            tables["release_rules"].append({"reservoir": name, "above_hm3": above_hm3, "priority": rank})
        has_backwater = bool(below) and random.random() < 0.4
        route = {"from": name, "to": below, "delay_h": 0 if has_backwater else random.choice([0, 0.5, 1, 2])}
        tables["waterways"].append({"waterway": f"{name}-spillway", "kind": "spill"} | route)
        tables["spillway_curves"] += [
            {
                "waterway": f"{name}-spillway",
                "volume_hm3": round(share * hm3, 3),
                "flow_m3s": round(m3s * full_m3s[place]),
            }
            for share, m3s in ((1.1, 0), (1.14, 0.5), (1.2, 2))
        ]
        tables["stations"].append(
            {"station": name, "backwater": "yes" if has_backwater else None}
            | {
                "penstock_m_per_m3s2": float(
                    f"{random.uniform(0.01, 0.025) * heads_m[place] / full_m3s[place] ** 2:.3g}"
                )
            }
            | {"tailrace_m_per_m3s": float(f"{random.uniform(0.2, 0.6) / full_m3s[place]:.3g}")}
        )
        own = route | {"station": name, "tailwater_m": None if has_backwater else level_m - heads_m[place]}
        _add_turbines(tables, random, own, counts[place], heads_m[place], full_m3s[place], is_running)


def _add_reservoir(tables: _Tables, name: str, hm3: float, inflow_m3s: float, price: float) -> dict[str, Any]:
    volumes = {
        column: round(share * hm3, 3) for column, share in (("min_hm3", 0.1), ("max_hm3", 1.2), ("initial_hm3", 0.8))
    }
    tables["reservoirs"].append({"reservoir": name, "final_price_per_hm3": price} | volumes)
    tables["inflows"].append({"reservoir": name, "mean_m3s": round(inflow_m3s, 2)})
    return tables["reservoirs"][-1]


def _add_turbines(
    tables: _Tables,
    random: np.random.Generator,
    station: dict[str, Any],
    count: int,
    head_m: float,
    full_m3s: float,
    is_running: bool,
) -> None:
    """The efficiency falls with the square of the distance from the best flow, which rises with the head."""
    most_m3s = round(full_m3s / count, 1)
    half_m3s, mw = most_m3s * random.uniform(0.7, 0.78) / 2, _RATE * head_m * most_m3s
    peak, fall = random.uniform(0.9, 0.94), random.uniform(0.2, 0.35) / (2 * half_m3s) ** 2
    terms = {
        "efficiency": peak - fall * half_m3s**2,
        "efficiency_h": -2 * fall * half_m3s**2 / head_m,
        "efficiency_q": 2 * fall * half_m3s,
        "efficiency_hq": 2 * fall * half_m3s / head_m,
        "efficiency_hh": -fall * (half_m3s / head_m) ** 2,
        "efficiency_qq": -fall,
    }
    for priority in range(1, count + 1):
        name, is_on = f"{station['station']}{chr(96 + priority)}", is_running and priority <= (count + 1) // 2
        tables["waterways"].append(
            {"waterway": name, "kind": "turbine", "priority": priority, "max_m3s": most_m3s}
            | {term: float(f"{value:.6g}") for term, value in terms.items()}
            | {"alternator_efficiency": 0.985, "alternator_loss_mw": round(0.003 * mw, 2)}
            | {"min_up_h": 1, "min_down_h": 1, "start_cost": round(2 * mw), "start_loss_mwh": round(0.02 * mw, 1)}
            | {"max_starts": 4, "initial_on_h" if is_on else "initial_off_h": 5}
            | station
        )
        tables["waterway_bands"].append({"waterway": name, "min_m3s": round(0.4 * most_m3s, 1), "max_m3s": most_m3s})
        if is_on:
            m3s = round(_BEST_SHARE * most_m3s, 1)
            tables["earlier_flows"].append({"waterway": name, "hours_before": 5, "flow_m3s": m3s})


def _add_feeder(tables: _Tables, random: np.random.Generator, kind: str, pond: dict[str, Any]) -> None:
    name, m3s = f"{pond['reservoir']}-side", round(random.uniform(0.5, 2), 2)
    lake = _add_reservoir(tables, name, HM3_PER_M3S_H * m3s * random.uniform(60, 200), m3s, pond["final_price_per_hm3"])
    lake |= {"final_hm3": round(0.9 * lake["initial_hm3"], 3)}
    way = {
        "waterway": f"{name}-{kind}",
        "kind": kind,
        "from": name,
        "to": pond["reservoir"],
        "max_m3s": round(3 * m3s, 1),
    }
    if kind == "tunnel":
        slopes = {"m3s_per_hm3": m3s / lake["initial_hm3"], "m3s_per_hm3_below": 0.5 * m3s / pond["initial_hm3"]}
        way |= {"m3s_0": 0.5 * m3s} | {column: round(slope, 3) for column, slope in slopes.items()}
    elif kind != "diversion":
        tables["waterway_bands"].append({"waterway": way["waterway"], "min_m3s": 2 * m3s, "max_m3s": way["max_m3s"]})
    overflow = {"waterway": f"{name}-overflow", "kind": "spill", "from": name}
    tables["waterways"] += [way | ({"mw_per_m3s": 0.2} if kind == "pump" else {}), overflow]
