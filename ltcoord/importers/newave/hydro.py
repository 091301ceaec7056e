"""The hydro plants of a deck, as a case's reservoirs, waterways, limits and inflow history."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.importers.newave.deck import Deck, configured_plants
from ltcoord.importers.newave.limits import Row, is_switched_off, limit_rows, plant_limits
from ltcoord.importers.newave.omissions import list_unused_hydro_data
from ltcoord.importers.newave.plants import HydroPlant, read_plants
from ltcoord.importers.newave.rivers import natural_flows_m3s, real_plants
from ltcoord.importers.newave.subsystems import hydro_zones
from ltcoord.importers.newave.withdrawals import read_withdrawals

Tables = dict[str, list[Row]]
_LARGE_WITHDRAWAL = 0.05  # of the mean flow: a dry year may not allow so much, so it is a soft limit


def hydro_tables(deck: Deck, penalty_per_hm3: float) -> tuple[dict[str, pd.DataFrame], str]:
    """The case's tables of the rivers, and a sentence on their size."""
    configuration = configured_plants(deck, "confhd", ["posto", "codigo_usina_jusante", "volume_inicial_percentual"])
    real = real_plants(deck, configuration)
    plants = read_plants(deck, configuration, real)
    names = {plant.code: plant.name for plant in plants}
    history_m3s = natural_flows_m3s(deck, real).rename(columns=names)
    zones = hydro_zones(deck, real) if deck.has_zones else {}

    tables: Tables = defaultdict(list)
    for plant in plants:
        tables["reservoirs"].append(_reservoir(plant))
        _add_turbines(tables, plant, zones.get(plant.code, ""))
        # Gates can spill at any level, which a case's automatic overflow cannot.
        spillway = {"waterway": f"{plant.name} spillway", "kind": "spill", "from": plant.name, "to": plant.below}
        tables["waterways"].append(spillway)
        _add_canal(tables, plant, names)
        tables["water_limits"] += plant_limits(plant, penalty_per_hm3)
    _add_withdrawals_and_evaporation(tables, deck, plants, history_m3s.mean(), penalty_per_hm3)
    _remark_on_final_volumes(deck, plants)
    _remark_on_levels(deck, plants)
    list_unused_hydro_data(deck, plants, configuration)

    installed_mw = sum(each.capacity_mw for plant in plants for each in plant.turbines if each.name == plant.name)
    summary = (
        f"{len(plants)} hydro plants with {installed_mw:,.0f} MW, before the dated records, "
        f"and {len(history_m3s) // 12} years of flows."
    )
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}
    return frames | {"inflow_history": history_m3s.reset_index()}, summary


def _final_hm3(plant: HydroPlant) -> float:
    """The least volume at the end: the initial one, unless the last month's flood limit forbids it."""
    return min(plant.initial_hm3, float(plant.flood_limit_hm3[-1]))


def _reservoir(plant: HydroPlant) -> Row:
    full_km2 = plant.area_km2(plant.max_hm3)
    return {
        "reservoir": plant.name,
        "min_hm3": plant.min_hm3,
        "max_hm3": plant.max_hm3,
        "initial_hm3": plant.initial_hm3,
        "final_hm3": _final_hm3(plant),
        **{f"level_{power}": value for power, value in enumerate(plant.level_coefficients)},
        "area_km2": full_km2,
        "min_area_km2": min(plant.area_km2(plant.min_hm3), full_km2),
    }


def _add_turbines(tables: Tables, plant: HydroPlant, zone: str) -> None:
    """Add a plant's turbines. Each is out of service until it enters, and derated by its outage rates after that."""
    first_day = plant.deck.months[0]
    last_day = plant.deck.months[-1] + pd.offsets.MonthEnd()
    for turbine in plant.turbines:
        waterway = {
            "waterway": turbine.name,
            "kind": "turbine",
            "from": plant.name,
            "to": plant.below,
            "capacity_mw": round(turbine.capacity_mw, 4),
            "max_m3s": turbine.max_m3s,
            "efficiency": plant.efficiency,
            "tailwater_m": plant.mean_tailwater_m,
            "head_loss_m": plant.head_loss_m,
            "running": "peak" if plant.has_storage else "flat",
            "capacity_follows_head": "yes" if plant.has_storage else "no",
            "zone": zone,
        }
        tables["waterways"].append(waterway)
        out_mw = round((1 - plant.availability) * plant.full_power_mw(turbine), 2)
        outages = [{"first_day": turbine.first_month, "last_day": last_day, "out_mw": out_mw}]
        if turbine.first_month > first_day:
            outages.append({"first_day": first_day, "last_day": turbine.first_month - pd.Timedelta(days=1)})
        tables["waterway_maintenance"] += [{"waterway": turbine.name} | outage for outage in outages]


def _add_canal(tables: Tables, plant: HydroPlant, names: dict[int, str]) -> None:
    """Add the diversion canal of a plant's last CDESVIO record, if it has one."""
    canals = [record for record in plant.modifications if record.keyword == "CDESVIO"]
    if not canals or is_switched_off(plant.deck, "CDESVIO"):
        return
    code, max_m3s = canals[-1].values
    if code not in names:
        plant.deck.leave_out("modif", "CDESVIO to a plant that is not in the case", plant.name)
        return
    route = {"from": plant.name, "to": names[int(code)]}
    tables["waterways"].append({"waterway": f"{plant.name} canal", "kind": "diversion", "max_m3s": max_m3s} | route)


def _add_withdrawals_and_evaporation(
    tables: Tables, deck: Deck, plants: list[HydroPlant], mean_flow_m3s: pd.Series, penalty_per_hm3: float
) -> None:
    """Add each month's losses. Large withdrawals, and those that return, are diversions with a soft least flow."""

    def add_diversion(name: str, source: str, target: str, flow_m3s: Floats) -> None:
        route = {"from": source, "to": target}
        waterway = f"{source} {name}"
        tables["waterways"].append({"waterway": waterway, "kind": "diversion", "max_m3s": flow_m3s.max()} | route)
        fixed = {"limit": f"{source}, {name}", "waterway": waterway, "penalty_per_hm3": penalty_per_hm3}
        tables["water_limits"] += limit_rows(deck, fixed, "min_m3s", flow_m3s, flow_m3s > 0)

    withdrawals_m3s, bypasses = read_withdrawals(deck, plants)
    if bypasses:
        targets = ", ".join(dict.fromkeys(bypass.target for bypass in bypasses))
        deck.remarks.append(f"Water that returns to the river comes by a bypass from the withdrawals above: {targets}.")
    for bypass in bypasses:
        add_diversion(f"bypass to {bypass.target}", bypass.source, bypass.target, bypass.flow_m3s)
    for plant in plants:
        withdrawal_m3s = withdrawals_m3s[plant.name]
        if withdrawal_m3s.max() > _LARGE_WITHDRAWAL * mean_flow_m3s[plant.name]:
            add_diversion("uses", plant.name, "", withdrawal_m3s)
            withdrawal_m3s = np.zeros(len(deck.months))
        tables["reservoir_intervals"] += [
            {"interval": label, "reservoir": plant.name, "withdrawal_m3s": m3s, "evaporation_mm_per_day": mm}
            for label, m3s, mm in zip(deck.labels, withdrawal_m3s, plant.evaporation_mm_per_day, strict=True)
        ]


def _remark_on_final_volumes(deck: Deck, plants: list[HydroPlant]) -> None:
    lowered = [
        f"{plant.name} from {plant.initial_hm3:,.1f} to {_final_hm3(plant):,.1f} hm³"
        for plant in plants
        if _final_hm3(plant) < plant.initial_hm3
    ]
    if lowered:
        deck.remarks.append(f"Final volumes are lowered to the flood limit of {deck.labels[-1]}: {', '.join(lowered)}.")


def _remark_on_levels(deck: Deck, plants: list[HydroPlant]) -> None:
    """Name each dated level that is replaced by its mean, as a turbine's head has no dates in a case."""
    means = []
    for plant in plants:
        levels_m = {"CFUGA": plant.tailwater_m}
        if plant.has_stated_level:
            levels_m["CMONT"] = plant.stated_level_m
        elif plant.has("CMONT"):
            deck.leave_out("modif", "CMONT of reservoirs, whose level follows their volume", plant.name)
        means += [
            f"{keyword} of {plant.name}, {level_m.mean():.2f} m for {level_m.min():.2f} to {level_m.max():.2f}"
            for keyword, level_m in levels_m.items()
            if level_m.min() < level_m.max()
        ]
    if means:
        deck.remarks.append(f"Dated levels are replaced by their mean over the horizon: {'; '.join(means)}.")
