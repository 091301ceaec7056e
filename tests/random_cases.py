"""Invented systems, each drawn from one seed, and always feasible."""

import numpy as np
import pandas as pd

from tests.cases import make_case


def random_case(seed, hydro_share=None, intervals=None, units=None, reservoirs=None):
    """A case whose rivers bring about `hydro_share` of the demand (default: anything from none to 90%)."""
    rng = np.random.default_rng(seed)
    if hydro_share is None:
        hydro_share = rng.choice([0, rng.uniform(0, 0.9)], p=[0.1, 0.9])
    count = intervals or rng.integers(1, 9)
    hours = rng.choice([168, 336, 720, 744], count)
    peak_mw = 10 ** rng.uniform(1.5, 4.5) * rng.uniform(0.7, 1, count)
    mean_mw = peak_mw * rng.uniform(0.55, 0.85, count)
    names = [f"t{index}" for index in range(count)]
    start = pd.Timestamp("2027-01-01") + pd.to_timedelta(np.cumsum(hours) - hours, unit="h")
    tables = {"intervals": pd.DataFrame({"interval": names, "start": start, "hours": hours})}
    if rng.random() < 0.2:
        load = [
            peak - (peak - mean) * rng.beta(2, 2, n) * 2 for peak, mean, n in zip(peak_mw, mean_mw, hours, strict=True)
        ]
        times = pd.date_range(start[0], periods=hours.sum(), freq="h")
        tables["load"] = pd.DataFrame({"time": times, "load_mw": np.concatenate(load)})
    else:
        tables["intervals"] = tables["intervals"].assign(peak_mw=peak_mw, energy_gwh=mean_mw * hours / 1e3)

    thermal_mw = peak_mw.max() * rng.uniform(0.9, 1.5) * (1 - 0.7 * hydro_share)
    thermal_gwh = (1 - hydro_share) * mean_mw @ hours / 1e3
    tables |= _thermal(rng, units or rng.integers(1, 13), thermal_mw, thermal_gwh)
    probabilities = [[0.3, 0.4, 0.3], [0.3, 0.4, 0.3], [1.0], [0.1, 0.4, 0.3, 0.2]][rng.integers(4)]
    if hydro_share:
        tables |= _river(rng, reservoirs or rng.integers(1, 5), names, hydro_share * mean_mw.mean(), hours.mean())
    return make_case(emergency_price_per_mwh=10 ** rng.uniform(2.5, 4), inflow_probabilities=probabilities, **tables)


def _thermal(rng, count, total_mw, energy_gwh):
    capacity_mw = total_mw * rng.dirichlet(np.full(count, 2.0))
    if rng.random() < 0.5:
        capacity_mw = np.ceil(capacity_mw)
    units = [f"u{index}" for index in range(count)]
    outage_rate = rng.uniform(0, 0.2, count) * (rng.random(count) < 0.9)
    fuels = [f"fuel{index}" for index in range(rng.integers(1, 5))]
    burns = [
        {
            "unit": unit,
            "fuel": fuel,
            "efficiency": rng.choice([0.35, rng.uniform(0.3, 0.6)]),
            "max_burn_gwh_heat": energy_gwh * rng.uniform(0, 3) / count if rng.random() < 0.15 else None,
            "stockpile": rng.choice(["yard", "tank"]) if rng.random() < 0.3 else None,
        }
        for unit in units
        for fuel in rng.choice(fuels, min(len(fuels), rng.choice([1, 1, 2])), replace=False)
    ]
    contracts = []
    for fuel in sorted({burn["fuel"] for burn in burns}):
        price = rng.uniform(4, 40)
        spot = {"contract": f"{fuel}-spot", "fuel": fuel, "price_per_mwh_heat": price}
        contracts.append(spot | {"max_gwh_heat": energy_gwh * rng.uniform(0.3, 2) if rng.random() < 0.25 else None})
        if rng.random() < 0.4:
            least = energy_gwh * rng.uniform(0, 1)
            contracts.append(
                {
                    "contract": f"{fuel}-term",
                    "fuel": fuel,
                    "price_per_mwh_heat": price * rng.uniform(0.7, 1.2),
                    "min_gwh_heat": least,
                    "max_gwh_heat": least * rng.uniform(1, 2),
                    "shortfall_price_per_mwh_heat": price * rng.uniform(0.2, 1),
                }
            )
    room = {"yard": energy_gwh * rng.uniform(0.1, 0.5), "tank": energy_gwh * rng.uniform(0.01, 0.1)}
    piles = [
        {
            "stockpile": pile,
            "fuel": fuel,
            "max_gwh_heat": room[pile],
            "min_gwh_heat": room[pile] * rng.choice([0, 0.02]),
            "initial_gwh_heat": room[pile] * rng.choice([0, 0.2]),
            "final_gwh_heat": room[pile] * rng.uniform(0, 0.2) if rng.random() < 0.5 else None,
        }
        for pile, fuel in sorted({(burn["stockpile"], burn["fuel"]) for burn in burns if burn["stockpile"]})
    ]
    return {
        "units": pd.DataFrame({"unit": units, "capacity_mw": capacity_mw, "forced_outage_rate": outage_rate}),
        "unit_fuels": burns,
        "contracts": contracts,
        "stockpiles": piles,
    }


def _river(rng, count, intervals, mean_mw, hours):
    names = [f"r{index}" for index in range(count)]
    head_m, local = rng.uniform(30, 250, count), rng.dirichlet(np.ones(count))
    below = [rng.choice([None, *range(index + 1, count)]) for index in range(count)]
    total = local.copy()
    for index in range(count):
        if below[index] is not None:
            total[below[index]] += total[index]
    m3s = mean_mw / (9.81e-3 * 0.88 * total @ head_m)
    season, spread = rng.lognormal(-0.1, 0.45, len(intervals)), rng.choice([0, 1], p=[0.15, 0.85])

    reservoirs, waterways, inflows = [], [], []
    for index, name in enumerate(names):
        flow_m3s, to = m3s * total[index], None if below[index] is None else names[below[index]]
        most = flow_m3s * hours * 0.0036 * 10 ** rng.uniform(-1, 0.8)
        least = most * (1 if rng.random() < 0.15 else rng.uniform(0, 0.3))
        rise_m = head_m[index] * rng.choice([0, rng.uniform(0.05, 0.5)], p=[0.2, 0.8])
        reservoirs.append(
            {
                "reservoir": name,
                "min_hm3": least,
                "max_hm3": most,
                "initial_hm3": min(most, least + (most - least) * rng.choice([1, rng.random(), rng.random()])),
                "level_0": 100 + head_m[index] - 0.7 * rise_m,
                "level_1": 1.5 * rise_m / most,
                "level_2": -0.5 * rise_m / most**2,
            }
        )
        shares = rng.dirichlet(np.full(rng.choice([1, 1, 2]), 3.0)) * rng.uniform(1, 3)
        for number, share in enumerate(shares):
            rated_mw = 9.81e-3 * 0.88 * head_m[index] * flow_m3s * share
            waterways.append(
                {
                    "waterway": f"{name}-turbine{number}",
                    "kind": "turbine",
                    "from": name,
                    "to": None if number and rng.random() < 0.3 else to,
                    "max_m3s": flow_m3s * share,
                    "efficiency": rng.uniform(0.8, 0.93),
                    "tailwater_m": 100,
                    "capacity_mw": 0.85 * rated_mw if rng.random() < 0.15 else None,
                }
            )
        least_m3s = 0.05 * m3s * local[index] * season.min() if rng.random() < 0.2 else None
        waterways.append({"waterway": f"{name}-spill", "kind": "spill", "from": name, "to": to, "min_m3s": least_m3s})
        for interval, mean in zip(intervals, m3s * local[index] * season, strict=True):
            inflows.append(
                {
                    "interval": interval,
                    "reservoir": name,
                    "mean_m3s": mean,
                    "sd_m3s": spread * mean * rng.uniform(0.1, 0.45),
                }
            )
    return {"reservoirs": reservoirs, "waterways": waterways, "inflows": inflows}


def cost_floor(plan):
    """A difference in cost too small to count when the cost is near 0: a millionth of the demand, at 50 a MWh."""
    return 1e-6 * 1e3 * plan.balance.demand_gwh.sum() * 50
