"""Cobre on the Brazilian four-zone problem, on one bus and with independent inflows. Prints its bound and CPU time.

Run it with a Python that has cobre-python, pandas and pyarrow: python cobre_four_zones.py CASE ITERATIONS
A 13th stage with no inflow, a load that takes all the water and one unit at the final price values what is left.
"""

import json
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import cobre
import pandas as pd

LAST = 12
LAST_HOURS = 8784  # long enough for the turbines to empty every lake
SINCE = {"operational_start_date": "2000-01-01"}
TINY = 1e-6  # Cobre wants its tie-breaks above 0


def write_case(source, folder, iterations):
    """Returns what must be added to Cobre's bound to give the objective of ltcoord."""
    table = {path.stem: pd.read_csv(path) for path in source.glob("*.csv")}
    lakes = table["reservoirs"].merge(
        table["waterways"].query("kind == 'turbine'"), left_on="reservoir", right_on="from"
    )
    lakes["max_mw"] = lakes.max_m3s * lakes.mw_per_m3s
    final_price_per_mwh = (lakes.final_price_per_hm3 * 0.0036 / lakes.mw_per_m3s).mean()
    emergency_price = tomllib.loads((source / "case.toml").read_text())["emergency_price_per_mwh"]
    files = {
        **time_files(table["intervals"], iterations),
        **river_files(lakes),
        **thermal_files(table, lakes.max_mw.sum(), final_price_per_mwh),
        **inflow_files(table["inflow_history"], lakes),
        "system/buses.json": {"buses": [{"id": 0, "name": "bus", **SINCE}]},
        "system/lines.json": {"lines": []},
        "penalties.json": penalties(emergency_price),
        "scenarios/load_seasonal_stats.parquet": pd.DataFrame(
            {
                "bus_id": 0,
                "stage_id": range(LAST + 1),
                "mean_mw": [*table["intervals"].peak_mw, lakes.max_mw.sum()],
                "std_mw": 0.0,
            }
        ),
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        if name.endswith(".json"):
            (folder / name).write_text(json.dumps(content))
        else:
            content.astype(dict.fromkeys(content.select_dtypes("int64"), "int32")).to_parquet(
                folder / name, index=False, compression=None
            )
    return -final_price_per_mwh * lakes.max_mw.sum() * LAST_HOURS


def time_files(intervals, iterations):
    days = [*intervals.start, "2028-01-01", "2029-01-01"]
    stages = [
        {
            "id": number,
            "start_date": days[number],
            "end_date": days[number + 1],
            "blocks": [{"id": 0, "name": "flat", "hours": float(hours)}],
            "num_openings": 82 if number < LAST else 1,
        }
        for number, hours in enumerate([*intervals.hours, LAST_HOURS])
    ]
    training = {
        "selection": {"method": "sampled", "forward_passes": 1},
        "stopping_rules": [{"type": "iteration_limit", "limit": iterations}],
        "scenario_source": {"openings": {"source": "file"}},
        "tree_seed": 1,
    }
    return {
        "stages.json": {"policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.0}, "stages": stages},
        "config.json": {
            "training": training,
            "simulation": {"enabled": False},
            "modeling": {"inflow_non_negativity": {"method": "none"}},
        },
    }


def river_files(lakes):
    hydros = []
    models = []
    for lake in lakes.itertuples():
        limits = {"min_turbined_m3s": 0, "max_turbined_m3s": lake.max_m3s}
        limits |= {"min_generation_mw": 0, "max_generation_mw": lake.max_mw}
        hydros.append(
            {
                "id": lake.Index,
                "name": lake.reservoir,
                "reservoir": {"min_storage_hm3": 0, "max_storage_hm3": lake.max_hm3},
                "outflow": {"min_outflow_m3s": 0},
                "generation": {"model": "constant_productivity", **limits},
                "unit_groups": [{"id": 0, "name": "all", "bus_id": 0, **limits}],
                **SINCE,
            }
        )
        always = {"start_stage_id": 0, "model": "constant_productivity", "productivity_mw_per_m3s": lake.mw_per_m3s}
        models.append({"hydro_id": lake.Index, "selection_mode": "stage_ranges", "stage_ranges": [always]})
    storage = [{"hydro_id": number, "value_hm3": hm3} for number, hm3 in enumerate(lakes.initial_hm3)]
    return {
        "system/hydros.json": {"hydros": hydros},
        "system/hydro_production_models.json": {"production_models": models},
        "initial_conditions.json": {"storage": storage, "filling_storage": []},
    }


def thermal_files(table, last_load_mw, final_price_per_mwh):
    units = table["units"].fillna({"min_mw": 0})
    prices = table["contracts"].set_index("contract").price_per_mwh_heat
    thermals = [
        {"name": unit.unit, "cost_per_mwh": prices[unit.unit], "entry_stage_id": 0, "exit_stage_id": LAST}
        | {"generation": {"min_mw": unit.min_mw, "max_mw": unit.capacity_mw}}
        for unit in units.itertuples()
    ]
    last = {"name": "final", "cost_per_mwh": final_price_per_mwh, "entry_stage_id": LAST}
    thermals.append(last | {"generation": {"min_mw": 0, "max_mw": last_load_mw}})
    changes = table["unit_intervals"]
    bounds = {
        "thermal_id": pd.Index(units.unit).get_indexer(changes.unit),
        "stage_id": pd.Index(table["intervals"].interval).get_indexer(changes.interval),
        "max_generation_mw": changes.capacity_mw,
    }
    return {
        "system/thermals.json": {"thermals": [{"id": n, "bus_id": 0, **SINCE, **t} for n, t in enumerate(thermals)]},
        "constraints/thermal_bounds.parquet": pd.DataFrame(bounds),
    }


def inflow_files(history, lakes):
    """Each recorded year is an opening, as a number of deviations from the month's mean."""
    flows = history.set_index(pd.to_datetime(history.date))[list(lakes.reservoir)]
    whole = flows.groupby(flows.index.year).filter(lambda year: len(year) == LAST and year.notna().all(axis=None))
    flow_m3s = whole.to_numpy().reshape(-1, LAST, len(lakes))
    mean_m3s = flow_m3s.mean(axis=0)
    sd_m3s = flow_m3s.std(axis=0)
    statistics = [
        (lake, stage, *((mean_m3s[stage, lake], sd_m3s[stage, lake]) if stage < LAST else (0.0, 0.0)))
        for lake in range(len(lakes))
        for stage in range(LAST + 1)
    ]
    openings = [
        (stage, year, lake, (flow_m3s[year, stage, lake] - mean_m3s[stage, lake]) / sd_m3s[stage, lake])
        for stage in range(LAST)
        for year in range(len(flow_m3s))
        for lake in range(len(lakes))
    ]
    openings += [(LAST, 0, lake, 0.0) for lake in range(len(lakes))]
    return {
        "scenarios/inflow_seasonal_stats.parquet": pd.DataFrame(
            statistics, columns=["hydro_id", "stage_id", "mean_m3s", "std_m3s"]
        ),
        "scenarios/noise_openings.parquet": pd.DataFrame(
            openings, columns=["stage_id", "opening_index", "entity_index", "value"]
        ).astype({"opening_index": "uint32", "entity_index": "uint32"}),
    }


def penalties(emergency_price):
    violations = ("evaporation_violation", "filling_target_violation", "generation_violation_below")
    violations += ("outflow_violation_above", "outflow_violation_below", "storage_violation_below")
    violations += ("turbined_violation_below", "water_withdrawal_violation")
    hydro = {f"{name}_cost": 1e5 for name in violations}
    return {
        "bus": {"deficit_segments": [{"cost": emergency_price}], "excess_cost": TINY},
        "hydro": hydro | {f"{name}_cost": TINY for name in ("spillage", "turbined", "diversion")},
        "line": {"exchange_cost": TINY},
        "non_controllable_source": {"curtailment_cost": TINY},
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        offset = write_case(Path(sys.argv[1]), Path(scratch), int(sys.argv[2]))
        began = time.process_time()
        result = cobre.run.run(scratch, threads=1)
        print(json.dumps({"bound": result["lower_bound"] + offset, "cpu_s": time.process_time() - began}))


if __name__ == "__main__":
    main()
