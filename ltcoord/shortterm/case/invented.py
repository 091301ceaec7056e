"""An invented system of the size that Guan et al. (1997) schedule. Theirs is not published, and none of it is here."""

from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase, new_case

# Each kind's count; its range of MW and of prices; its minimum as a share; its hours down; a start's cost per MW.
_KINDS = {
    "nuclear": (2, (600, 900), (7, 9), 0.8, 48, 300),
    "coal": (10, (150, 400), (17, 24), 0.4, 8, 40),
    "steam": (18, (80, 300), (26, 42), 0.3, 5, 25),
    "peaker": (40, (15, 70), (48, 85), 0.4, 1, 8),
}
# Each reservoir's next one downstream, and its turbine's hours down, which for A, D, F and G are the paper's.
_RIVER = {"A": ("C", 6), "B": ("C", 1), "C": ("D", 1), "D": ("F", 4), "E": ("F", 1), "F": ("G", 2), "G": (None, 4)}


def invented_case(seed: int = 1, hours: int = 168) -> ShortCase:
    """70 thermal units, 7 hydro units on one river, and one pumped-storage plant, by the hour from a Monday."""
    if seed < 0 or hours < 1:
        raise InputError.about("invented case", "needs a seed from 0 upward, and at least one hour.")
    random, hour = np.random.default_rng(seed), np.arange(hours)
    units, (reservoirs, ways, bands, inflows, earlier) = _units(random), _river(random)
    daily = 0.76 - 0.17 * np.cos(2 * np.pi * (hour - 3) / 24) - 0.08 * np.cos(4 * np.pi * (hour - 3.5) / 24)
    shape = daily * np.where(hour // 24 % 7 >= 5, 0.87, 1) * random.normal(1, 0.01, hours)
    load_mw: Floats = (0.9 * sum(unit["capacity_mw"] for unit in units) * shape / daily.max().clip(0.9)).round(1)
    start = pd.Timestamp("2027-01-18") + pd.to_timedelta(hour, unit="h")
    return new_case(
        name=f"Invented week, seed {seed}",
        currency="USD",
        intervals={"interval": hour + 1, "start": start, "hours": 1, "up_reserve_mw": (0.12 * load_mw).round(1)},
        load={"interval": hour + 1, "load_mw": load_mw},
        units=units,
        start_costs=[
            {"unit": unit["unit"], "off_h": 2 * unit["min_down_h"], "start_cost": 2 * unit["start_cost"]}
            for unit in units
            if unit["min_down_h"] > 1
        ],
        reservoirs=reservoirs,
        waterways=ways,
        waterway_bands=bands,
        inflows=inflows,
        earlier_flows=earlier,
    )


def _units(random: np.random.Generator) -> list[dict[str, Any]]:
    units = []
    for kind, (count, mw, prices, least, hours, start_cost) in _KINDS.items():
        for number in range(1, count + 1):
            capacity_mw, price = round(random.uniform(*mw)), random.uniform(*prices)
            units.append(
                {
                    "unit": f"{kind}-{number}",
                    "capacity_mw": capacity_mw,
                    "min_mw": round(least * capacity_mw),
                    "no_load_cost_per_h": round(0.12 * price * capacity_mw, 1),
                    "variable_cost_per_mwh": round(0.8 * price, 2),
                    "quadratic_cost_per_mw2h": float(f"{0.08 * price / capacity_mw:.3g}"),
                    "min_up_h": hours + random.integers(3),
                    "min_down_h": hours,
                    "start_cost": round(start_cost * capacity_mw * random.uniform(0.7, 1.3)),
                    "initial_on_h" if price < 30 else "initial_off_h": 24,
                }
            )
    return units


def _river(random: np.random.Generator) -> list[list[dict[str, Any]]]:
    """Each reservoir must end as it began."""
    reservoirs, ways, bands, inflows, earlier, mean_m3s = [], [], [], [], [], dict.fromkeys(_RIVER, 0.0)

    def add_reservoir(name: str, hm3: float) -> None:
        volumes = {"min_hm3": 0.1, "max_hm3": 1.0, "initial_hm3": 0.6, "final_max_hm3": 0.6}
        reservoirs.append({"reservoir": name} | {column: round(share * hm3, 2) for column, share in volumes.items()})

    for name, (below, down_h) in _RIVER.items():
        local_m3s, turbine = round(random.uniform(8, 30)), f"{name}-turbine"
        mean_m3s[name] += local_m3s
        most_m3s, rate, delay_h = round(2.4 * mean_m3s[name]), random.uniform(0.4, 1.0), random.integers(1, 5)
        add_reservoir(name, 0.0036 * mean_m3s[name] * random.uniform(30, 150))
        inflows.append({"reservoir": name, "mean_m3s": local_m3s})
        ways.append(
            {"waterway": turbine, "kind": "turbine", "from": name, "to": below, "max_m3s": most_m3s}
            | {"mw_per_m3s": round(rate, 3), "mw_qq": -float(f"{0.15 * rate / most_m3s:.3g}"), "delay_h": delay_h}
            | {"min_up_h": 2, "min_down_h": down_h, "start_cost": round(2 * rate * most_m3s), "initial_on_h": 6}
        )
        for least, most in [(0.25, 0.45), (0.6, 1)] if down_h == 4 else [(0.35, 1)]:
            bands.append({"waterway": turbine, "min_m3s": round(least * most_m3s), "max_m3s": round(most * most_m3s)})
        if below:
            mean_m3s[below] += mean_m3s[name]
            earlier.append({"waterway": turbine, "hours_before": 6, "flow_m3s": mean_m3s[name]})
    for name in ("pond", "basin"):
        add_reservoir(name, 14 if name == "pond" else 40)
    for name, kind, ends, rate, m3s in (
        ("storage-pump", "pump", ("basin", "pond"), 2.6, (180, 260)),
        ("storage-turbine", "turbine", ("pond", "basin"), 2.0, (80, 350)),
    ):
        ways.append(
            {"waterway": name, "kind": kind, "from": ends[0], "to": ends[1], "max_m3s": m3s[1], "mw_per_m3s": rate}
        )
        bands.append({"waterway": name, "min_m3s": m3s[0], "max_m3s": m3s[1]})
    return [reservoirs, ways, bands, inflows, earlier]
