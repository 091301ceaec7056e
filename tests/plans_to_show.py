"""Invented plans that strain a report: with hostile names, with nothing in them, and very large."""

from dataclasses import replace
from functools import cache

import pandas as pd

import ltcoord
from ltcoord.planning.result_schema import TABLES
from tests.cases import inflows, intervals, lake, make_case, thermal, turbine
from tests.random_cases import random_case

HOSTILE = [
    "<script>document.title='run'</script>",
    "=1+1",
    r"$\bad{$",
    "_under",
    "#N/A",
    "水 & \x07\"'",
    "Total",
    "@SUM(A1)",
]
ZONES = ["_mine", r"$\bad{$", "<b>city"]


def hostile_case():
    """Every kind of thing is named from HOSTILE."""
    script, formula, maths, *_ = HOSTILE
    parts = intervals((100, 40), (120, 60)) | thermal(**{name: (14, 0.05, 10 + i) for i, name in enumerate(HOSTILE)})
    parts["reservoirs"] = [lake(max_hm3=20)["reservoirs"][0] | {"reservoir": name} for name in (script, maths)]
    parts["waterways"] = [turbine(formula, script, 20, maths), turbine(maths, maths, 20)]
    parts["inflows"] = inflows(script, 10, 5, sd_m3s=2) + inflows(maths, 1, 1)
    for row in (*parts["intervals"], *parts["inflows"]):
        row["interval"] = {"t1": maths, "t2": script}[row["interval"]]
    parts["unit_fuels"][2]["stockpile"] = maths
    parts["stockpiles"] = [{"stockpile": maths, "fuel": maths, "max_gwh_heat": 9, "initial_gwh_heat": 5}]
    parts["contracts"][0]["max_gwh_heat"] = 10
    parts["contracts"][1] |= {"min_gwh_heat": 50, "shortfall_price_per_mwh_heat": 5}
    return make_case(**parts, name=formula + script, currency="$<b>$")


@cache
def hostile_plan():
    return ltcoord.plan(hostile_case())


@cache
def zoned_plan():
    """Two intervals of 1,000 h, in which a MW is a GWh. Coal at 20 reaches the city over a junction, by 30 and 10 MW.

    The city has 100 MW of load, 60 of gas at 50 and 4 of hydro, and sheds up to 10 at 200. So it lacks 6, and then 26.
    """
    parts = intervals(0, 0) | thermal(coal=(200, 0, 20), gas=(60, 0, 50)) | lake(4, 4, max_hm3=0)
    parts["intervals"] = pd.DataFrame(parts["intervals"])[["interval", "start", "hours"]]
    mine, junction, city = ZONES
    for row, zone in zip((*parts["units"], *parts["waterways"]), (mine, city, city), strict=True):
        row["zone"] = zone
    parts["waterways"][0]["running"] = "flat"  # so its slice has a name that is not the case's
    parts["load_blocks"] = [
        {"interval": interval, "block": "all", "zone": zone, "hours": 1000, "load_mw": mw}
        for interval in ("t1", "t2")
        for zone, mw in ((mine, 50), (city, 100))
    ]
    parts["ties"] = [
        {"tie": "=out", "from": mine, "to": junction, "max_mw": 500},
        {"tie": "in", "from": city, "to": junction, "max_mw": 5, "reverse_max_mw": 30},
    ]
    parts["tie_intervals"] = [{"interval": "t2", "tie": "in", "reverse_max_mw": 10}]
    parts["shortage_tiers"] = [{"tier": "Total", "share": 0.1, "price_per_mwh": 200}]
    return ltcoord.plan(make_case(**parts, zones=[{"zone": zone} for zone in ZONES]))


@cache
def bare_plans():
    cases = intervals(0), intervals(50) | lake(30), intervals(50, hours=1) | thermal(a=(100, 0, 0))
    return [ltcoord.plan(make_case(**parts)) for parts in cases]


@cache
def large_plan():
    """Over 150 plants and 60 intervals. To spare the solve, one interval's plan is repeated."""
    case = random_case(3, 0.5, intervals=1, units=110, reservoirs=45)
    burns = case.unit_fuels.drop_duplicates("unit")
    burns = burns.assign(fuel="Imported bituminous coal for " + burns.unit, stockpile=None)
    contracts = pd.DataFrame({"contract": burns.fuel, "fuel": burns.fuel, "price_per_mwh_heat": 10 + burns.index / 7})
    peak_mw = 0.9 * case.units.capacity_mw.sum()
    month = pd.DataFrame(intervals((peak_mw, peak_mw / 2), hours=730)["intervals"]).assign(interval="t0")
    case = case.replace(intervals=month, load=None, unit_fuels=burns, contracts=contracts, stockpiles=None)
    plan = ltcoord.plan(case, "exact")

    def repeated(frame):
        return pd.concat([frame.assign(interval=f"Month {n}") for n in range(1, 61)], ignore_index=True)

    days = repeated(plan.case.intervals)
    days["start"] += pd.to_timedelta(days.hours.cumsum(), unit="h")
    case = plan.case.replace(intervals=days, inflows=repeated(plan.case.inflows))
    tables = {name: repeated(getattr(plan, name)) for name, columns in TABLES.items() if columns.startswith("interval")}
    return replace(plan, case=case, cost=60 * plan.cost, audited_cost=60 * plan.audited_cost, **tables)
