"""Small invented cases, and one linear programme over all their paths, which shares no code with ltcoord."""

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog

from tests.cases import make_case

STARTS = pd.to_datetime(["2027-01-01", "2027-01-16", "2027-02-01", "2027-03-01"])  # January has two intervals
HOURS = np.diff(STARTS) / np.timedelta64(1, "h")
YEARS = (2001, 2002, 2003)
EMERGENCY = 1500.0
UNITS = {"steam": "coal", "combined": "gas", "diesel": "oil"}
CONTRACTS = {"coal": "coal", "firm": "gas", "spot": "gas", "oil": "oil"}
LAKES = {"upper": 1.2, "lower": 0.8}  # MW per m³/s
STATES = (
    *("stock", "yearly maximum", "take or pay", "firm minimum", "monthly maximum", "monthly minimum", "burn limit"),
    *("emission cap", "trade maximum", "trade minimum", "market share", "committed contract", "committed trade"),
    *("final target", "final curve", "committed maximum", "reservation", "reserved share", "prices"),
)
# Each path's weight, and its factors on the prices that are uncertain. The first two part in the second interval.
PATHS = {"soaring": (0.2, (1.1, 2.2, 2.5)), "calm": (0.3, (1.1, 1.0, 0.9)), "falling": (0.5, (0.8, 0.7, 0.5))}
UNCERTAIN = ("coal", "spot")


class Tree:
    """The figures of one seeded case. Each of `states` brings in a limit that spans intervals."""

    def __init__(self, seed, states=(), discount_rate=0.0, spread=0.45):
        random = np.random.default_rng(seed)

        def about(*values):
            return np.array(values) * random.uniform(0.9, 1.1, len(values))

        def limit(state, value):
            drawn = about(value)[0]
            return drawn if state in states else None

        self.states = states
        self.discount_rate = discount_rate
        self.load_mw = about(300, 400, 480)  # for a third of each day
        self.unit_mw = dict(zip(UNITS, about(150, 160, 110), strict=True))
        self.outage_rate = dict(zip(UNITS, about(0.08, 0.05, 0.1), strict=True))
        self.efficiency = dict(zip(UNITS, about(0.4, 0.5, 0.32), strict=True))
        self.price = {name: about(*[mean] * 3) for name, mean in zip(CONTRACTS, (12, 27, 44, 55), strict=True)}
        self.max_hm3 = dict(zip(LAKES, about(160, 30), strict=True))
        self.final_price = dict(zip(LAKES, about(30_000, 12_000), strict=True))
        self.inflow_m3s = np.exp(spread * random.standard_normal((len(YEARS), 3, 2))) * [55, 14]
        self.yard = limit("stock", 60)
        self.coal_max = limit("yearly maximum", 400)
        self.oil_min = limit("take or pay", 45)
        self.spot_min = limit("firm minimum", 90)
        self.coal_monthly_max = limit("monthly maximum", 205)
        self.spot_monthly_min = limit("monthly minimum", 50)
        self.gas_burn_max = limit("burn limit", 170)
        self.cap_t = limit("emission cap", 130_000)
        self.import_max = limit("trade maximum", 9)
        self.import_min = limit("trade minimum", 6)
        self.share = 0.985 if "market share" in states else None
        self.import_price = 200.0 if "trade minimum" in states else 60.0
        self.target_hm3 = limit("final target", 90)
        self.firm_monthly_max = limit("committed maximum", 120)
        self.firm_is_committed = "committed contract" in states or "committed maximum" in states
        self.reservation_price = limit("reservation", 6)
        self.reserved_share = limit("reserved share", 0.8)
        self.paths = PATHS if "prices" in states else {"": (1, (1, 1, 1))}
        self.curve = [(30, 120), (70, 40)] if "final curve" in states else []
        if self.target_hm3 or self.curve:
            self.final_price = dict.fromkeys(LAKES, 0.0)

    def case(self):
        names = ["t1", "t2", "t3"]
        hours = pd.date_range(STARTS[0], STARTS[-1], freq="h", inclusive="left")
        record = []
        for year, flows in zip(YEARS, self.inflow_m3s, strict=True):
            for start, end, (upper, lower) in zip(STARTS, STARTS[1:], flows, strict=False):
                days = pd.date_range(start.replace(year=year), end.replace(year=year), inclusive="left")
                record += [{"date": day, "upper": upper, "lower": lower} for day in days]
        terms = {
            "coal": {"max_gwh_heat": self.coal_max, "monthly_max_gwh_heat": self.coal_monthly_max},
            "firm": {
                "committed": "yes" if self.firm_is_committed else "no",
                "monthly_max_gwh_heat": self.firm_monthly_max,
                "reservation_price_per_mwh_heat": self.reservation_price,
                "take_or_pay_share": self.reserved_share,
                "shortfall_price_per_mwh_heat": self.reserved_share and 20,
            },
            "spot": {"min_gwh_heat": self.spot_min, "monthly_min_gwh_heat": self.spot_monthly_min},
            "oil": {"min_gwh_heat": self.oil_min, "shortfall_price_per_mwh_heat": self.oil_min and 30},
        }
        fired = {"steam": {"stockpile": self.yard and "yard"}, "combined": {"max_burn_gwh_heat": self.gas_burn_max}}
        trade = {"trade": "import", "kind": "purchase", "max_mw": 30, "price_per_mwh": self.import_price}
        trade |= {"max_gwh": self.import_max, "min_gwh": self.import_min}
        on_paths = [
            {"path": path, "interval": name} | row
            for path, (_, factors) in self.paths.items()
            for now, (name, factor) in enumerate(zip(names, factors, strict=True))
            for row in (
                *({"contract": each, "price_per_mwh_heat": factor * self.price[each][now]} for each in UNCERTAIN),
                {"trade": "import", "price_per_mwh": factor * self.import_price},
            )
            if path
        ]
        return make_case(
            price_paths=[{"path": path, "weight": weight} for path, (weight, _) in self.paths.items() if path],
            path_prices=on_paths,
            emergency_price_per_mwh=EMERGENCY,
            discount_rate=self.discount_rate,
            intervals=pd.DataFrame(
                {"interval": names, "start": STARTS[:-1], "hours": HOURS, "market_share": [None, None, self.share]}
            ),
            load=pd.DataFrame({"time": hours, "load_mw": np.resize(self.load_mw, len(hours))}),
            units=[
                {"unit": u, "capacity_mw": self.unit_mw[u], "forced_outage_rate": self.outage_rate[u]} for u in UNITS
            ],
            unit_fuels=[
                {"unit": unit, "fuel": fuel, "efficiency": self.efficiency[unit]} | fired.get(unit, {})
                for unit, fuel in UNITS.items()
            ],
            contracts=[{"contract": c, "fuel": f, "price_per_mwh_heat": 1} | terms[c] for c, f in CONTRACTS.items()],
            contract_intervals=[
                {"interval": name, "contract": contract, "price_per_mwh_heat": price}
                for contract, prices in self.price.items()
                for name, price in zip(names, prices, strict=True)
            ],
            stockpiles=[{"stockpile": "yard", "fuel": "coal", "max_gwh_heat": self.yard}] if self.yard else [],
            trades=[trade | {"committed": "yes" if "committed trade" in self.states else "no"}],
            emission_rates=[{"pollutant": "CO2", "fuel": "coal", "t_per_mwh_heat": 0.34}],
            emission_rules=[{"rule": "cap", "pollutant": "CO2", "max_t": self.cap_t}] if self.cap_t else [],
            reservoirs=[
                {"reservoir": lake, "min_hm3": 0, "max_hm3": most, "initial_hm3": most / 2}
                | {"final_price_per_hm3": self.final_price[lake] or None}
                | {"final_hm3": (lake == "upper" and self.target_hm3) or 0}
                for lake, most in self.max_hm3.items()
            ],
            final_values=[{"up_to_gwh": gwh, "price_per_mwh": price} for gwh, price in self.curve],
            waterways=[
                {"waterway": f"{lake} {kind}", "kind": kind, "from": lake, "to": "lower" if lake == "upper" else None}
                | ({"max_m3s": 120, "mw_per_m3s": rate} if kind == "turbine" else {})
                for lake, rate in LAKES.items()
                for kind in ("turbine", "spill")
            ],
            inflow_history=record,
        )

    def optimum(self, cvar_weight=0.0, cvar_tail=1.0, reserved_gwh=None):
        """The least objective. A key ends with the years and price factors so far, all that its variable knows."""
        lp = _Programme()
        nodes = [()]
        while nodes:
            node = nodes.pop()
            terms = {("future", node): -1, ("threshold", node): cvar_weight}
            for child, chance in self._children(node).items():
                self._add_interval(lp, child)
                nodes += [child] if len(child) < 3 else []
                terms["value", child] = (1 - cvar_weight) * chance
                terms["beyond", child] = cvar_weight / cvar_tail * chance
                lp.add({("value", child): 1, ("threshold", node): -1, ("beyond", child): -1}, upper=0)
            lp.add(terms, 0, 0)
        if reserved_gwh is not None:
            lp.add({("reserved", ()): 1}, reserved_gwh, reserved_gwh)
        return 1e3 * lp.least(("future", ()))

    def _children(self, node):
        """Each node that can follow, with its chance."""
        seen = tuple(factor for _, factor in node)
        weights = defaultdict(float)
        for weight, factors in self.paths.values():
            if factors[: len(node)] == seen:
                weights[factors[len(node)]] += weight
        return {
            (*node, (year, factor)): weight / sum(weights.values()) / len(YEARS)
            for factor, weight in weights.items()
            for year in range(len(YEARS))
        }

    def _add_interval(self, lp, node):
        """Energy is in GWh, and money in thousands."""
        now = len(node) - 1
        year, price_factor = node[-1]
        is_last = now == 2
        past = [node[:depth] for depth in range(1, len(node) + 1)]
        hours = HOURS[now]
        hm3_per_m3s = 0.0036 * hours

        def bought(contract, at):
            is_committed = contract == "firm" and self.firm_is_committed
            return contract + " bought", len(at) if is_committed else at

        def energy(plant, at):
            return plant, len(at) if plant == "import" and "committed trade" in self.states else at

        mw = self.unit_mw | {"import": 30} | {lake: 120 * rate for lake, rate in LAKES.items()}
        for count in range(1, len(mw) + 1):
            for plants in itertools.combinations(mw, count):
                lp.add({energy(plant, node): 1 for plant in plants}, upper=self._served_mw(plants, mw) * hours / 1e3)
        demand_gwh = self.load_mw.mean() * hours / 1e3
        lp.add({energy(plant, node): 1 for plant in [*mw, "emergency"]}, demand_gwh, demand_gwh)

        for unit, fuel in UNITS.items():
            terms = {bought(c, node): 1 for c in CONTRACTS if CONTRACTS[c] == fuel}
            terms[unit, node] = -1 / self.efficiency[unit]
            if fuel == "coal" and self.yard:
                terms |= {("stock", node): -1} | ({("stock", node[:-1]): 1} if now else {})
                lp.add({("stock", node): 1}, upper=self.yard)
            lp.add(terms, 0, 0)

        def released(lake):
            return {(lake, node): 3.6 / LAKES[lake], (lake + " spill", node): 1}

        for place, lake in enumerate(LAKES):
            terms = {(lake + " volume", node): 1} | released(lake)
            if lake == "lower":
                terms |= {key: -factor for key, factor in released("upper").items()}
            if now:
                terms[lake + " volume", node[:-1]] = -1
            water_hm3 = hm3_per_m3s * self.inflow_m3s[year, now, place] + (0 if now else self.max_hm3[lake] / 2)
            lp.add(terms, water_hm3, water_hm3)
            lp.add({(lake + " volume", node): 1}, upper=self.max_hm3[lake])

        month = past[:2] if now == 1 else past[2:]
        lp.add({bought("coal", at): 1 for at in month}, upper=self.coal_monthly_max if month else None)
        lp.add({bought("firm", at): 1 for at in month}, upper=self.firm_monthly_max if month else None)
        lp.add({bought("spot", at): 1 for at in month}, lower=self.spot_monthly_min if month else None)
        discount = (1 + self.discount_rate) ** (-hours / 8760)
        cost = {bought(contract, node): self.price[contract][now] for contract in CONTRACTS}
        cost |= {bought(contract, node): price_factor * self.price[contract][now] for contract in UNCERTAIN}
        cost |= {energy("import", node): price_factor * self.import_price, ("emergency", node): EMERGENCY}
        if now == 0:
            cost["reserved", ()] = self.reservation_price or 0
        if not is_last:
            cost["future", node] = discount
        else:
            lp.add({bought("coal", at): 1 for at in past}, upper=self.coal_max)
            firm = {bought("firm", at): 1 for at in past}
            if self.reservation_price or self.reserved_share:
                lp.add(firm | {("reserved", ()): -1}, upper=0)
                lp.add(firm | {("not taken", node): 1, ("reserved", ()): -(self.reserved_share or 0)}, lower=0)
                cost["not taken", node] = 20
            lp.add({bought("spot", at): 1 for at in past}, lower=self.spot_min)
            lp.add({bought("oil", at): 1 for at in past} | {("short", node): 1}, lower=self.oil_min)
            lp.add({("combined", at): 1 / self.efficiency["combined"] for at in past}, upper=self.gas_burn_max)
            lp.add({("steam", at): 340 / self.efficiency["steam"] for at in past}, upper=self.cap_t)
            lp.add({energy("import", at): 1 for at in past}, self.import_min, self.import_max)
            own = {(plant, at): 1 for plant in [*UNITS, *LAKES] for at in past} | {("share missed", node): 1}
            lp.add(own, lower=self.share and self.share * self.load_mw.mean() * HOURS.sum() / 1e3)
            lp.add({("upper volume", node): 1, ("target missed", node): 1}, lower=self.target_hm3)
            gwh_per_hm3 = {"upper": sum(LAKES.values()) / 3.6, "lower": LAKES["lower"] / 3.6}
            cost |= {("short", node): 30, ("share missed", node): EMERGENCY}
            cost["target missed", node] = EMERGENCY * gwh_per_hm3["upper"]
            cost |= {(lake + " volume", node): -discount * self.final_price[lake] / 1e3 for lake in LAKES}
            stored = {(lake + " volume", node): -gwh_per_hm3[lake] for lake in LAKES}
            for (below_gwh, _), (up_to_gwh, price) in itertools.pairwise([(0, 0), *self.curve]):
                lp.add({(f"step {up_to_gwh}", node): 1}, upper=up_to_gwh - below_gwh)
                stored[f"step {up_to_gwh}", node] = 1
                cost[f"step {up_to_gwh}", node] = -discount * price
            lp.add(stored, upper=0)
        lp.add(cost | {("value", node): -1}, 0, 0)

    def _served_mw(self, plants, mw):
        """The mean load that these plants can serve, over every combination of their outages."""
        served = 0
        for are_up in itertools.product([0, 1], repeat=len(plants)):
            rates = np.array([self.outage_rate.get(plant, 0) for plant in plants])
            chance = np.where(are_up, 1 - rates, rates).prod()
            served += chance * np.minimum(self.load_mw, np.dot(are_up, [mw[plant] for plant in plants])).mean()
        return served


class _Programme:
    def __init__(self):
        self.column = defaultdict(itertools.count().__next__)
        self.entries = []
        self.upper = []

    def add(self, terms, lower=None, upper=None):
        for sign, bound in ((-1, lower), (1, upper)):
            if bound is not None:
                self.entries += [(sign * factor, len(self.upper), self.column[key]) for key, factor in terms.items()]
                self.upper.append(sign * bound)

    def least(self, key):
        values, rows, columns = zip(*self.entries, strict=True)
        bounds = [(None if name in ("value", "future", "threshold") else 0, None) for name, _ in self.column]
        cost = np.arange(len(bounds)) == self.column[key]
        found = linprog(cost, sp.csr_matrix((values, (rows, columns))), self.upper, bounds=bounds)
        assert found.success, found.message
        return found.fun
