"""The plan against a simulation, hour by hour, that shares no code with it."""

import numpy as np
import pandas as pd

from tests.cases import by_name, hourly, make_case, solved, thermal

HOURS, YEARS, EMERGENCY = 672, 1800, 400
HOUR = np.arange(HOURS)
DAY, IS_LATE = HOUR // 24 + 1, HOUR >= 336
LOAD_MW = 330 + 110 * np.sin(HOUR * np.pi / 12) + 40 * np.sin(HOUR * np.pi / 84)
WIND_MW = 260 * np.random.default_rng(0).beta(1, 3, HOURS)


def invented_case():
    parts = thermal(coal=(200, 0.1, 8), gas=(150, 0.06, 30), old=(90, 0.2, 55), new=(60, 0.03, 42))
    parts["unit_fuels"][0]["efficiency"] = None
    blocks = [(80, 0.25), (140, 0.4), (200, 0.2)]
    case = make_case(
        emergency_price_per_mwh=EMERGENCY,
        intervals=[
            {"interval": name, "start": start, "hours": 336, "load_forecast_sd": 0.05}
            for name, start in (("early", "2027-01-01"), ("late", "2027-01-15"))
        ],
        load=hourly(load_mw=LOAD_MW),
        renewables=hourly(wind_mw=WIND_MW),
        unit_blocks=[{"unit": "coal", "up_to_mw": mw, "incremental_efficiency": each} for mw, each in blocks],
        unit_intervals=[{"interval": "late", "unit": "gas", "forced_outage_rate": 0.15}],
        maintenance=[
            {"unit": "coal", "first_day": "2027-01-12", "last_day": "2027-01-17", "out_mw": 90},
            {"unit": "old", "first_day": "2027-01-03", "last_day": "2027-01-05"},
        ],
        trades=[
            {"trade": "import", "kind": "purchase", "max_mw": 50, "price_per_mwh": 47, "forced_outage_rate": 0.1},
            {"trade": "export", "kind": "sale", "max_mw": 40, "price_per_mwh": 36, "last_day": "2027-01-20"},
        ],
        **parts,
    )
    case = case.change("units", "coal", min_mw=80).change("units", "new", first_day="2027-01-10")
    return case.change("units", "gas", variable_cost_per_mwh=3)


def simulate():
    """Each year's energies in GWh, its cost, and its hours short."""
    rng = np.random.default_rng(1)

    def up(rate):
        return rng.random((YEARS, HOURS)) >= rate

    coal_mw = up(0.1) * np.where((DAY >= 12) & (DAY <= 17), 110, 200)
    export_mw = 40.0 * (DAY <= 20)
    offers = [
        ("coal", 20, np.clip(coal_mw - 80, 0, 60)),
        ("gas", 33, 150 * up(np.where(IS_LATE, 0.15, 0.06))),
        ("coal", 40, np.clip(coal_mw - 140, 0, 60)),
        ("new", 42, 60 * up(0.03) * (DAY >= 10)),
        ("import", 47, 50 * up(0.1)),
        ("old", 55, 90 * up(0.2) * ((DAY < 3) | (DAY > 5))),
        ("emergency", EMERGENCY, np.inf),
    ]
    least_mw = np.minimum(coal_mw, 80)
    need_mw = LOAD_MW * rng.normal(1, 0.05, (YEARS, HOURS)) - WIND_MW - least_mw
    sold_mw = np.clip(offers[0][2] + offers[1][2] - need_mw, 0, export_mw)
    need_mw = need_mw + sold_mw
    mw = {"coal": least_mw, "export": sold_mw, "curtailed": np.maximum(-need_mw, 0)}
    cost = 32 * least_mw - 36 * sold_mw
    for name, price, offered_mw in offers:
        run_mw = np.clip(need_mw, 0, offered_mw)
        mw[name], cost, need_mw = mw.get(name, 0) + run_mw, cost + price * run_mw, need_mw - run_mw
    years = pd.DataFrame({name: each.sum(axis=1) / 1e3 for name, each in mw.items()})
    return years.assign(cost=cost.sum(axis=1), short_h=(mw["emergency"] > 0).sum(axis=1))


def test_the_plan_is_the_mean_of_simulated_years(coverage):
    plan, years = solved(invented_case(), coverage), simulate()
    balance = plan.balance.sum(numeric_only=True)
    planned = by_name(plan.generation, "energy_gwh") | by_name(plan.trades, "energy_gwh")
    planned |= {"emergency": balance.audited_emergency_gwh, "curtailed": balance.curtailed_gwh}
    planned |= {"cost": plan.cost, "short_h": balance.capacity_shortfall_h}
    miss, chance = (pd.Series(planned)[years.columns] - years.mean()).abs(), 3.5 * years.sem()
    assert chance.cost < 3e-3 * plan.cost
    # A smooth curve keeps the cost, but may move a little energy between plants of like price.
    smoothing_gwh = 1e-3 * balance.demand_gwh * (coverage == "bezier") * miss.index.isin(["coal", "gas", "new", "old"])
    assert (miss < chance + smoothing_gwh).all(), miss / chance
