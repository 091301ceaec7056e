"""Random cases, with a random choice of the optional tables and columns. They are still always feasible."""

import numpy as np
import pandas as pd

from tests.random_cases import random_case


def featured_case(seed, hydro_share=None):
    case, rng = random_case(seed, hydro_share), np.random.default_rng([seed, 1])
    for add in (_blocks, _dates, _minima, _fuel_terms, _emissions, _trades, _demand, _machines, _water_terms, _pumps):
        if rng.random() < 0.6:
            case = case.replace(**add(case, rng))
    return case


def _some(rng, frame, share=0.4):
    return frame[rng.random(len(frame)) < share]


def _days(case, rng, count):
    first = rng.integers(0, case.intervals.hours.sum() // 24, count)
    days = (case.intervals.start[0] + pd.to_timedelta(d, unit="D") for d in (first, first + rng.integers(0, 40, count)))
    return dict(zip(("first_day", "last_day"), days, strict=True))


def _by_interval(case, rng, names):
    return _some(rng, case.intervals[["interval"]].merge(names, how="cross"))


def _mean_mw(case):
    return (
        case.load.load_mw.mean()
        if len(case.load)
        else 1e3 * case.intervals.energy_gwh.sum() / case.intervals.hours.sum()
    )


def _blocks(case, rng):
    units, burns = _some(rng, case.units, 0.6), case.unit_fuels
    blocks = [
        {"unit": unit.unit, "up_to_mw": share * unit.capacity_mw, "incremental_efficiency": rng.uniform(0.25, 0.6)}
        for unit in units.itertuples()
        for share in [*np.sort(rng.uniform(0.2, 0.9, rng.integers(1, 3))), 1]
    ]
    efficiency = burns.efficiency.mask(burns.unit.isin(units.unit))
    return {"unit_blocks": pd.DataFrame(blocks) if blocks else None, "unit_fuels": burns.assign(efficiency=efficiency)}


def _dates(case, rng):
    units, out = case.units, _some(rng, case.units)
    out_mw = (out.capacity_mw * rng.random(len(out))).where(rng.random(len(out)) < 0.5)
    changes = _by_interval(case, rng, units[["unit", "capacity_mw"]])
    most_gwh = (changes.pop("capacity_mw") * rng.uniform(0, 0.5, len(changes))).where(rng.random(len(changes)) < 0.3)
    entry = pd.Series(_days(case, rng, len(units))["first_day"]).where(rng.random(len(units)) < 0.15)
    return {
        "maintenance": out[["unit"]].assign(**_days(case, rng, len(out)), out_mw=out_mw),
        "unit_intervals": changes.assign(forced_outage_rate=rng.uniform(0, 0.3, len(changes)), max_energy_gwh=most_gwh),
        "units": units.assign(first_day=entry, variable_cost_per_mwh=rng.uniform(0, 5, len(units))),
    }


def _minima(case, rng):
    """Only for units whose fuel cannot run out."""
    units, burns, contracts, changes = case.units, case.unit_fuels, case.contracts, case.unit_intervals
    is_free = burns.max_burn_gwh_heat.isna() & burns.fuel.isin(contracts.fuel[contracts.max_gwh_heat.isna()])
    may_run = units.unit.isin(burns.unit[is_free]) & ~units.unit.isin(changes.unit[changes.max_energy_gwh.notna()])
    return {"units": units.assign(min_mw=units.capacity_mw * rng.choice([0, 0.2, 0.45], len(units)) * may_run)}


def _fuel_terms(case, rng):
    contracts, piles, burns, monthly_gwh = case.contracts, case.stockpiles, case.unit_fuels, 0.73 * _mean_mw(case)
    prices = _by_interval(case, rng, contracts[["contract", "price_per_mwh_heat"]])
    extra = _some(rng, contracts.drop_duplicates("fuel"), 0.7)[["fuel", "price_per_mwh_heat"]]
    dated = extra.assign(
        contract=extra.fuel + "-season",
        price_per_mwh_heat=0.8 * extra.price_per_mwh_heat,
        shortfall_price_per_mwh_heat=0.5 * extra.price_per_mwh_heat,
        monthly_min_gwh_heat=monthly_gwh * rng.uniform(0, 0.3, len(extra)),
        monthly_max_gwh_heat=monthly_gwh * rng.uniform(0.3, 1, len(extra)),
        **_days(case, rng, len(extra)),
    )
    ships = extra.assign(contract=extra.fuel + "-ship", shortfall_price_per_mwh_heat=1.0)
    value = np.where(rng.random(len(piles)) < 0.5, rng.uniform(0, 30, len(piles)), np.nan)
    return {
        "contracts": pd.concat([contracts, dated, ships]),
        "contract_intervals": prices.assign(
            price_per_mwh_heat=prices.price_per_mwh_heat * rng.uniform(0.7, 1.4, len(prices))
        ),
        "deliveries": ships[["contract"]].assign(
            day=_days(case, rng, len(ships))["first_day"], cargo_gwh_heat=0.1 * monthly_gwh
        ),
        "stockpiles": piles.assign(final_price_per_mwh_heat=value, monthly_holding_price_per_mwh_heat=0.2),
        "unit_fuels": burns.assign(transport_price_per_mwh_heat=rng.uniform(0, 2, len(burns))),
    }


def _emissions(case, rng):
    fuels, free = case.unit_fuels.fuel.unique(), case.units.unit[~(case.units.min_mw > 0)]
    rules = [{"rule": "tax", "pollutant": "CO2", "price_per_t": rng.uniform(0, 60)}]
    if len(free):
        rules.append(
            {
                "rule": "cap",
                "pollutant": "CO2",
                "max_t": _mean_mw(case) * case.intervals.hours.sum() * rng.uniform(0.05, 0.5),
            }
        )
    return {
        "emission_rates": pd.DataFrame(
            {"pollutant": "CO2", "fuel": fuels, "t_per_mwh_heat": rng.uniform(0, 0.4, len(fuels))}
        ),
        "emission_rules": pd.DataFrame(rules),
        "emission_scopes": pd.DataFrame({"rule": "cap", "unit": free}),
    }


def _trades(case, rng):
    max_mw, price = _mean_mw(case) * rng.uniform(0.02, 0.4, 3), rng.uniform(20, 120, 3)
    beta = -price[2] / (2 * max_mw[2] * case.intervals.hours.sum()) * rng.random()
    trades = pd.DataFrame({"trade": ["buy", "sell", "deal"], "kind": ["purchase", "sale", "purchase"]}).assign(
        max_mw=max_mw, price_per_mwh=price, quadratic_price_per_mwh2=[0, 0, beta], forced_outage_rate=[0.05, 0, 0]
    )
    days = {name: pd.Series(dates).where(trades.trade == "deal") for name, dates in _days(case, rng, 3).items()}
    changes = _by_interval(case, rng, trades[["trade"]][:2])
    return {
        "trades": trades.assign(**days),
        "trade_intervals": changes.assign(price_per_mwh=rng.uniform(20, 120, len(changes))),
    }


def _demand(case, rng):
    load = case.load
    wind_mw = _mean_mw(case) * rng.uniform(0.1, 1.5) * rng.beta(1, 2, len(load))
    return {
        "intervals": case.intervals.assign(load_forecast_sd=rng.choice([0, 0.04])),
        "renewables": load[["time"]].assign(wind_mw=wind_mw),
    }


def _machines(case, rng):
    ways = case.waterways
    is_turbine = ways.kind == "turbine"

    def pick(*choices):
        return pd.Series(rng.choice(np.array(choices, object), len(ways))).where(is_turbine)

    out = _some(rng, ways[is_turbine], 0.3)
    changed = ways.assign(
        forced_outage_rate=pick(0, 0.05),
        capacity_follows_head=pick("yes", "no"),
        running=pick("peak", "peak", "flat", "flat_minimum"),
        head_loss_m=pick(0, 1),
    )
    return {"waterways": changed, "waterway_maintenance": out[["waterway"]].assign(**_days(case, rng, len(out)))}


def _water_terms(case, rng):
    lakes = case.reservoirs
    mean_m3s = lakes.reservoir.map(case.inflows.groupby("reservoir").mean_m3s.min()).astype(float)
    penalty = {"penalty_per_hm3": 10 ** rng.uniform(2, 5, len(lakes))}
    place = lakes[["reservoir"]]
    limits = [
        place.assign(limit="flow " + lakes.reservoir, min_m3s=mean_m3s * rng.uniform(0.2, 1.5, len(lakes)), **penalty),
        place.assign(
            limit="flood " + lakes.reservoir, interval="t0", max_hm3=(lakes.min_hm3 + lakes.max_hm3) / 2, **penalty
        ),
    ]
    value = np.where(rng.random(len(lakes)) < 0.4, 10 ** rng.uniform(3, 4.7, len(lakes)), np.nan)
    losses = {
        "withdrawal_m3s": 0.02 * mean_m3s,
        "evaporation_mm_per_day": 2,
        "area_km2": mean_m3s,
        "min_area_km2": 0.3 * mean_m3s,
    }
    return {
        "reservoirs": lakes.assign(final_price_per_hm3=value, **losses),
        "water_limits": _some(rng, pd.concat(limits), 0.7),
    }


def _pumps(case, rng):
    """A pond above a pond of its own, or above the first reservoir."""
    max_m3s, lakes = _mean_mw(case) * rng.uniform(0.02, 0.1), case.reservoirs
    pond_hm3, lower = max_m3s * 0.0036 * rng.uniform(3, 30), rng.choice(["sump", *lakes.reservoir[:1]])
    ponds = [
        {
            "reservoir": name,
            "min_hm3": 0,
            "max_hm3": pond_hm3,
            "initial_hm3": pond_hm3 / 2,
            "level_0": level_m,
            "level_1": 10 / pond_hm3,
        }
        for name, level_m in [("crest", 800), ("sump", 500)][: 1 + (lower == "sump")]
    ]
    plant = {"max_m3s": max_m3s, "efficiency": 0.9}
    ways = [
        plant
        | {
            "waterway": "up",
            "kind": "pump",
            "from": lower,
            "to": "crest",
            "capacity_mw": rng.choice([None, 2.5 * max_m3s]),
        },
        plant | {"waterway": "down", "kind": "turbine", "from": "crest", "to": lower, "tailwater_m": 510},
    ]
    return {
        "reservoirs": pd.concat([lakes, pd.DataFrame(ponds)]),
        "waterways": pd.concat([case.waterways, pd.DataFrame(ways)]),
    }
