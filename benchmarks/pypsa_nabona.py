"""nabona1995 in PyPSA, with mean inflows, fixed heads and three load blocks a month. It prints the cost.

Units are derated by their outage rates, and fuel is bought as it is burnt. It does not import ltcoord.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

CASE = Path(__file__).parents[1] / "data/nabona1995"
SHARES = np.array([0.15, 0.5, 0.35])  # of the hours: peak, shoulder and valley
HM3_PER_M3S_H = 0.0036


def table(name):
    return pd.read_csv(CASE / f"{name}.csv", index_col=0)


def add_thermal(network):
    for fuel in table("contracts").itertuples():
        network.add("Bus", fuel.Index)
        most_mwh = 1e3 * np.nan_to_num(fuel.max_gwh_heat, nan=np.inf, posinf=np.inf)
        network.add(
            "Generator",
            fuel.Index,
            bus=fuel.Index,
            p_nom=1e5,
            marginal_cost=fuel.price_per_mwh_heat,
            e_sum_max=most_mwh,
        )
    for unit in table("units").itertuples():
        network.add("Bus", unit.Index)
        network.add(
            "Link", unit.Index, bus0=unit.Index, bus1="grid", p_nom=unit.capacity_mw * (1 - unit.forced_outage_rate)
        )
    burns = table("unit_fuels").reset_index()
    burns.index = burns.unit + " " + burns.fuel
    network.add("Link", burns.index, bus0=burns.fuel, bus1=burns.unit, efficiency=burns.efficiency, p_nom=1e5)
    return burns.max_burn_gwh_heat.dropna()


def add_river(network):
    """A reservoir's bus carries m³/s."""
    reservoirs, inflows = table("reservoirs"), table("inflows")
    network.add("Bus", [*reservoirs.index, "sea"])
    network.add("Generator", "sea", bus="sea", p_nom=1e5, p_min_pu=-1, p_max_pu=0)
    for lake in reservoirs.itertuples():
        least = np.append(np.full(len(network.snapshots) - 1, lake.min_hm3), lake.final_hm3) / lake.max_hm3
        sizes = {"e_nom": lake.max_hm3 / HM3_PER_M3S_H, "e_initial": lake.initial_hm3 / HM3_PER_M3S_H}
        network.add("Store", lake.Index, bus=lake.Index, e_min_pu=least, **sizes)
        m3s = np.repeat(inflows.mean_m3s[inflows.reservoir == lake.Index].to_numpy(), len(SHARES))
        network.add("Load", lake.Index, bus=lake.Index, p_set=-m3s)
    for name, way in table("waterways").fillna({"to": "sea", "max_m3s": 1e5, "efficiency": 0}).iterrows():
        lake = reservoirs.loc[way["from"]]
        mw_per_m3s = 9.81e-3 * way.efficiency * np.polyval(lake.filter(like="level").to_numpy()[::-1], lake.initial_hm3)
        network.add(
            "Link", name, bus0=way["from"], bus1=way["to"], bus2="grid", efficiency2=mw_per_m3s, p_nom=way.max_m3s
        )


if __name__ == "__main__":
    months, network = table("intervals"), pypsa.Network()
    mean_mw, peak_mw = (1e3 * months.energy_gwh / months.hours).to_numpy(), months.peak_mw.to_numpy()
    high_mw = mean_mw + 0.8 * (peak_mw - mean_mw)
    load_mw = np.column_stack([high_mw, mean_mw, mean_mw - SHARES[0] / SHARES[2] * (high_mw - mean_mw)]).ravel()
    network.set_snapshots(range(len(load_mw)))
    hours = pd.Series(np.outer(months.hours, SHARES).ravel(), network.snapshots)
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = hours
    network.add("Bus", "grid")
    network.add("Load", "demand", bus="grid", p_set=load_mw)
    network.add("Generator", "emergency", bus="grid", p_nom=1e5, marginal_cost=30000)
    most_gwh = add_thermal(network)
    add_river(network)
    model = network.optimize.create_model(include_objective_constant=False)
    for name, gwh in most_gwh.items():
        model.add_constraints((model["Link-p"].sel(name=name) * hours).sum() <= 1e3 * gwh, name=name)
    if network.optimize.solve_model(solver_name="highs", log_to_console=False)[1] != "optimal":
        raise SystemExit("PyPSA found no optimum")
    print(network.objective)
