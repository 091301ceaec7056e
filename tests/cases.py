"""Small invented cases, written in a line or two."""

from functools import cache

import pandas as pd
import pytest

import ltcoord
from ltcoord.case.schema import TABLE_NAMES
from tests.invariants import assert_sound


@cache
def bundled(name):
    return ltcoord.load_case(name)


@cache
def bundled_plan(name, coverage):
    return ltcoord.plan(bundled(name), coverage=coverage)


def make_case(**parts):
    """A case of these settings and tables, each a DataFrame or a list of rows. Other tables are empty."""
    tables = {name: parts.pop(name, []) for name in TABLE_NAMES}
    frames = {name: pd.DataFrame(rows) if len(rows) else None for name, rows in tables.items()}
    settings = {"name": "Invented", "currency": "EUR", "emergency_price_per_mwh": 1000} | parts
    return bundled("nabona1995").replace(**settings, **frames)


def intervals(*loads, hours=1000):
    """Intervals t1, t2, … of 1,000 h, so that a MW is a GWh. A load is flat MW, or (peak, base) of a straight line."""
    rows = []
    for index, load in enumerate(loads):
        peak, base = load if isinstance(load, tuple) else (load, load)
        start = pd.Timestamp("2027-01-01") + pd.Timedelta(hours=hours * index)
        energy = (peak + base) / 2 * hours / 1e3
        rows.append(
            {
                "interval": f"t{index + 1}",
                "start": start,
                "hours": hours,
                "peak_mw": peak,
                "energy_gwh": energy,
                "base_mw": base,
            }
        )
    return {"intervals": rows}


def thermal(**units):
    """Units as name=(MW, outage rate, price per MWh), each with a fuel and a contract of its name, at efficiency 1."""
    return {
        "units": [{"unit": n, "capacity_mw": mw, "forced_outage_rate": rate} for n, (mw, rate, _) in units.items()],
        "unit_fuels": [{"unit": name, "fuel": name, "efficiency": 1} for name in units],
        "contracts": [{"contract": n, "fuel": n, "price_per_mwh_heat": price} for n, (_, _, price) in units.items()],
    }


HEAD_M = 1000 / 9.81  # at efficiency 1, a m³/s gives a MW. In 1,000 h that is 3.6 hm³ and a GWh.


def lake(*inflow_m3s, max_hm3=1000, initial_hm3=0, max_m3s=100, sd_m3s=0):
    """One reservoir, "lake", of fixed head, with one turbine, "turbine"."""
    return {
        "reservoirs": [
            {"reservoir": "lake", "min_hm3": 0, "max_hm3": max_hm3, "initial_hm3": initial_hm3, "level_0": HEAD_M}
        ],
        "waterways": [turbine("turbine", "lake", max_m3s)],
        "inflows": inflows("lake", *inflow_m3s, sd_m3s=sd_m3s),
    }


def dry_or_wet(count=1, **reservoir):
    """100 GWh of load in each interval; gas for 70 of them at 50; and an inflow of 20 to 60 GWh."""
    blocks = [
        {"interval": f"t{i + 1}", "reservoir": "lake", "block_0_m3s": 20, "block_1_m3s": 40} for i in range(count)
    ]
    river = lake(**({"max_hm3": 0} | reservoir)) | {"inflows": blocks}
    return make_case(**intervals(*[100] * count), **thermal(gas=(70, 0, 50)), **river, inflow_probabilities=[1])


def turbine(name, source, max_m3s, to=None):
    return {
        "waterway": name,
        "kind": "turbine",
        "from": source,
        "to": to,
        "max_m3s": max_m3s,
        "efficiency": 1,
        "tailwater_m": 0,
    }


def inflows(reservoir, *mean_m3s, sd_m3s=0):
    return [
        {"interval": f"t{i + 1}", "reservoir": reservoir, "mean_m3s": mean, "sd_m3s": sd_m3s}
        for i, mean in enumerate(mean_m3s)
    ]


def solved(case, coverage):
    """A plan that has passed the checks that hold of every plan."""
    plan = ltcoord.plan(case, coverage)
    assert_sound(plan)
    return plan


def near(expected):
    """To what the fitted curve resolves. The audit is held closer."""
    return pytest.approx(expected, rel=5e-4, abs=2e-3)


def assert_cost(plan, cost):
    assert (plan.cost, plan.audited_cost) == (near(cost), pytest.approx(cost, rel=1e-6))


def by_name(table, column, name=None):
    """The sums of a result's column, by the table's first name after the interval."""
    return dict(table.groupby(name or table.columns[1])[column].sum())


def hourly(**columns):
    """A table of hourly figures from the start of 2027."""
    frame = pd.DataFrame(columns)
    return frame.assign(time=pd.date_range("2027-01-01", periods=len(frame), freq="h"))


def one_interval(hours, **columns):
    """An interval whose load is in load.csv."""
    return [{"interval": "t1", "start": "2027-01-01", "hours": hours} | columns]


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")
