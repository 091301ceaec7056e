"""Tiny seeded cases with zones, and one linear programme over their every hour and outage state.

The programme is written from the case's tables alone, and shares nothing with the model.
"""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog

from tests.cases import make_case

HOURS = 4  # in each of two intervals
HM3_PER_M3S_H = 0.0036
ZONES = ["a", "b", "c"]


def tiny_case(seed):
    """Three zones and a junction, with units, lakes, a pump, trades, wind, tiers, and ties that fail."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2027-01-01", periods=2 * HOURS, freq="h")

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    def sometimes(value, chance=0.5, otherwise=None):
        return value if rng.random() < chance else otherwise

    def zone():
        return rng.choice(ZONES)

    units = [
        {
            "unit": f"u{n}",
            "zone": ZONES[n] if n < 3 else zone(),
            "capacity_mw": number(40, 130),
            "forced_outage_rate": number(0.03, 0.2) if n < 4 else 0,
            "min_mw": sometimes(number(5, 35), 0.25),
        }
        for n in range(6)
    ]
    contracts = [
        {
            "contract": unit["unit"],
            "fuel": unit["unit"],
            "price_per_mwh_heat": number(15, 120),
            "max_gwh_heat": sometimes(number(0.3, 0.5), 0.4),
        }
        for unit in units
    ]
    pairs = [
        ("a", "hub"),
        ("hub", "b"),
        ("c", "hub"),
        *sometimes([("a", "b")], 0.7, []),
        tuple(rng.permutation(ZONES)[:2]),
    ]
    ties = [
        {
            "tie": f"tie{n}",
            "from": start,
            "to": end,
            "max_mw": number(5, 70),
            "reverse_max_mw": sometimes(sometimes(number(5, 70), 0.8, 0)),
            "forced_outage_rate": number(0.02, 0.2) if n in (0, 3) else None,
        }
        for n, (start, end) in enumerate(pairs)
    ]
    lakes = [f"lake{n}" for n in range(4)]
    reservoirs = [{"reservoir": lake, "max_hm3": 5, "initial_hm3": number(0.1, 1.2), "final_hm3": 0} for lake in lakes]
    reservoirs += [{"reservoir": pond, "max_hm3": 2000, "initial_hm3": 1000} for pond in ("upper", "lower")]
    reservoirs[-1]["final_hm3"] = 0
    pond_zone = zone()
    waterways = [
        *({"waterway": lake, "from": lake, "zone": zone(), "max_m3s": number(15, 70)} for lake in lakes),
        {"waterway": "down", "from": "upper", "to": "lower", "zone": pond_zone, "max_m3s": 30},
        {
            "waterway": "up",
            "from": "lower",
            "to": "upper",
            "zone": pond_zone,
            "max_m3s": 20,
            "kind": "pump",
            "mw_per_m3s": 1.25,
        },
    ]
    waterways[0]["running"] = sometimes("flat")
    tiers = [
        {"tier": "cheap", "share": number(0.02, 0.1), "price_per_mwh": number(60, 200)},
        {"tier": "dear", "share": number(0.05, 0.3), "price_per_mwh": number(250, 550)},
        {"tier": "cheap", "zone": zone(), "share": number(0.02, 0.2), "price_per_mwh": number(60, 200)},
    ]
    trades = [
        {
            "trade": "buy",
            "kind": "purchase",
            "zone": rng.choice([*ZONES, "hub"]),
            "max_mw": number(5, 30),
            "price_per_mwh": number(30, 200),
        },
        {"trade": "sell", "kind": "sale", "zone": zone(), "max_mw": number(5, 40), "price_per_mwh": number(10, 55)},
    ]
    windy = zone()
    return make_case(
        intervals=[{"interval": f"t{n + 1}", "start": times[n * HOURS], "hours": HOURS} for n in range(2)],
        zones=[
            {"zone": name, "emergency_price_per_mwh": sometimes(number(600, 1500), 0.3)} for name in [*ZONES, "hub"]
        ],
        load=[{"time": time, "zone": name, "load_mw": number(60, 230)} for name in ZONES for time in times],
        renewables=sometimes([{"time": time, "zone": windy, "wind_mw": number(0, 300)} for time in times], 0.5, []),
        units=units,
        unit_fuels=[{"unit": unit["unit"], "fuel": unit["unit"], "efficiency": 1} for unit in units],
        contracts=contracts,
        ties=ties,
        tie_intervals=[{"interval": "t2", "tie": "tie1", "max_mw": number(0, 40)}],
        reservoirs=[{"min_hm3": 0} | row for row in reservoirs],
        waterways=[{"kind": "turbine", "mw_per_m3s": 1} | row for row in waterways],
        inflows=[
            {"interval": t, "reservoir": lake, "mean_m3s": 0, "sd_m3s": 0} for t in ("t1", "t2") for lake in lakes
        ],
        shortage_tiers=sometimes(tiers, 0.7, []),
        trades=sometimes(trades, 0.6, []),
    )


class _Programme:
    def __init__(self):
        self.cost = []
        self.bounds = []
        self.terms = defaultdict(list)  # by row
        self.equals = {}
        self.at_most = {}

    def variable(self, cost, low, high, terms):
        for row, factor in terms:
            self.terms[row].append((len(self.cost), factor))
        self.cost.append(cost)
        self.bounds.append((low, high))

    def least_cost(self):
        def rows(sides):
            entries = [(n, column, factor) for n, row in enumerate(sides) for column, factor in self.terms[row]]
            places, columns, factors = zip(*entries, strict=True)
            return sp.csr_matrix((factors, (places, columns)), (len(sides), len(self.cost))), list(sides.values())

        found = linprog(self.cost, *rows(self.at_most), *rows(self.equals), self.bounds)
        assert found.status == 0, found.message
        return found.fun


def least_cost(case):
    """The optimum of a `tiny_case`, or of one like it. Energy limits hold in expectation, as in the model."""
    lp = _Programme()
    zones = case.zones.set_index("zone").emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
    load = case.load.set_index(["time", "zone"]).load_mw
    wind = case.renewables.set_index(["time", "zone"]).wind_mw
    units = case.units.merge(case.contracts, left_on="unit", right_on="contract").fillna({"min_mw": 0})
    ways = case.waterways.to_dict("records")
    tiers = case.shortage_tiers.sort_values("zone").to_dict("records")  # a zone's own row comes last, and holds
    trades = case.trades.to_dict("records")
    rates = pd.concat([units.set_index("unit").forced_outage_rate, case.ties.set_index("tie").forced_outage_rate])
    rates = rates[rates > 0]
    units = units.to_dict("records")
    for unit in units:
        lp.at_most["fuel", unit["unit"]] = np.nan_to_num(1e3 * unit["max_gwh_heat"], nan=1e9)
    intervals = list(case.intervals.itertuples())
    for lake, last in product(case.reservoirs.itertuples(), range(len(intervals))):
        least_hm3 = 0 if last < len(intervals) - 1 else np.nan_to_num(lake.final_hm3, nan=lake.initial_hm3)
        lp.at_most["water", lake.reservoir, last] = (lake.initial_hm3 - least_hm3) / HM3_PER_M3S_H

    for number, interval in enumerate(intervals):

        def water(way, hours, number=number):
            later = range(number, len(intervals))
            return [(("water", way[end], n), sign * hours) for end, sign in (("from", 1), ("to", -1)) for n in later]

        changes = case.tie_intervals[case.tie_intervals.interval == interval.interval].set_index("tie").max_mw
        ties = case.ties.assign(max_mw=case.ties.tie.map(changes).fillna(case.ties.max_mw).astype(float))
        ties = ties.fillna({"reverse_max_mw": ties.max_mw}).to_dict("records")
        times = pd.date_range(interval.start, periods=int(interval.hours), freq="h")
        states = list(product([False, True], repeat=len(rates)))
        for way in ways:
            if way["running"] == "flat":
                rows = [((time, state, way["zone"]), 1) for time in times for state in states]
                lp.variable(0, 0, way["max_m3s"], rows + water(way, interval.hours))
        for time, state in product(times, states):
            chance = np.where(state, rates, 1 - rates).prod()
            out = set(rates.index[list(state)])

            def at(zone, factor=1, time=time, state=state):
                return [((time, state, zone), factor)]

            for zone, emergency_price in zones.items():
                load_mw = load.get((time, zone), 0)
                lp.equals[time, state, zone] = load_mw - wind.get((time, zone), 0)
                own = {tier["tier"]: tier for tier in tiers if tier["zone"] in ("", zone)}.values()
                for tier in own:
                    lp.variable(chance * tier["price_per_mwh"], 0, tier["share"] * load_mw, at(zone))
                lp.variable(chance * emergency_price, 0, (1 - sum(tier["share"] for tier in own)) * load_mw, at(zone))
                lp.variable(0, 0, None, at(zone, -1))  # a surplus
            for unit in units:
                if unit["unit"] not in out:
                    rows = [*at(unit["zone"]), (("fuel", unit["unit"]), chance)]
                    lp.variable(chance * unit["price_per_mwh_heat"], unit["min_mw"], unit["capacity_mw"], rows)
            for way in ways:
                if way["running"] != "flat":
                    mw_per_m3s = way["mw_per_m3s"] * (-1 if way["kind"] == "pump" else 1)
                    lp.variable(0, 0, way["max_m3s"], at(way["zone"], mw_per_m3s) + water(way, chance))
            for trade in trades:
                sign = -1 if trade["kind"] == "sale" else 1
                lp.variable(sign * chance * trade["price_per_mwh"], 0, trade["max_mw"], at(trade["zone"], sign))
            for tie in ties:
                if tie["tie"] not in out:
                    lp.variable(0, -tie["reverse_max_mw"], tie["max_mw"], at(tie["to"]) + at(tie["from"], -1))
    return lp.least_cost()
