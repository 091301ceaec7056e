"""Small invented short-term cases."""

from functools import cache

import numpy as np
import pandas as pd

from ltcoord.shortterm import schedule
from ltcoord.shortterm.case.case import new_case


def make_case(load_mw, hours=1, columns=None, **parts):
    """Intervals 1, 2, … with this load, and any further `columns`."""
    hours = np.broadcast_to(hours, len(load_mw))
    start = pd.Timestamp("2027-01-04") + pd.to_timedelta(np.cumsum(hours) - hours, unit="h")
    names = range(1, len(load_mw) + 1)
    intervals = {"interval": names, "start": start, "hours": hours} | (columns or {})
    usual = {"name": "Invented", "currency": "EUR", "load": {"interval": names, "load_mw": load_mw}}
    return new_case(intervals=intervals, **(usual | parts))


def unit(name, capacity_mw, price, **more):
    return {"unit": name, "capacity_mw": capacity_mw, "variable_cost_per_mwh": price} | more


def lake(name, initial_mwh=0, **more):
    """Its turbines give a MW for a m³/s, so a MWh is 0.0036 hm³. It may end empty."""
    return {"reservoir": name, "min_hm3": 0, "max_hm3": 10, "initial_hm3": 0.0036 * initial_mwh, "final_hm3": 0} | more


def turbine(name, source, max_m3s, **more):
    return {"waterway": name, "kind": "turbine", "from": source, "max_m3s": max_m3s, "mw_per_m3s": 1} | more


def power_mw(schedule, name):
    return list(schedule.generation.power_mw[schedule.generation.unit == name])


def random_units(seed, count, length):
    """Units with every rule of switching, in intervals of unequal length."""
    random = np.random.default_rng(seed)
    units = [
        unit(f"U{number}", 100, random.uniform(10, 30), min_mw=random.integers(10, 50))
        | {"no_load_cost_per_h": random.uniform(0, 500), "quadratic_cost_per_mw2h": random.uniform(0.01, 0.1)}
        | {"min_up_h": random.integers(4), "min_down_h": random.integers(4)}
        | {"start_cost": random.uniform(0, 400), "stop_cost": random.uniform(0, 100)}
        | [{"initial_on_h": random.integers(1, 3)}, {"initial_off_h": random.integers(1, 4)}, {}][random.integers(3)]
        for number in range(count)
    ]
    return make_case(
        random.uniform(100, 80 * count, length),
        random.choice([0.5, 1, 2], length),
        units=units,
        start_costs=[{"unit": each["unit"], "off_h": 2.5, "start_cost": 900} for each in units],
        emergency_price_per_mwh=200,
    )


def peaked(name, source, **more):
    """15 to 40 m³/s, with efficiencies of 0.855, 0.9 and 0.88 at 15, 30 and 40."""
    curve = {"efficiency": 0.72, "efficiency_q": 0.012, "efficiency_qq": -0.0002, "tailwater_m": 0}
    return {"waterway": name, "kind": "turbine", "from": source, "max_m3s": 40} | curve | more


def peaked_mw(m3s, head_m):
    return 0.00981 * (0.9 - 0.0002 * (m3s - 30) ** 2) * head_m * m3s


def bands(*names, least=15, most=40):
    return [{"waterway": name, "min_m3s": least, "max_m3s": most} for name in names]


def column(table, key, name, values):
    return list(table[values][table[key] == name])


@cache
def river_day():
    return schedule("river-day", "stations")
