"""Turn the RTS-GMLC test system into a case: python examples/rts_gmlc.py DATA_FOLDER CASE_FOLDER

It takes the thermal units and the summed regional load. The data are those of DOE/NREL/ALLIANCE, from the repository
GridMod/RTS-GMLC: gen.csv and DAY_AHEAD_regional_Load.csv.
"""

import sys
from pathlib import Path

import pandas as pd

import ltcoord

data, folder = map(Path, sys.argv[1:])
folder.mkdir(parents=True)
(folder / "case.toml").write_text('format = 1\nname = "RTS-GMLC"\ncurrency = "USD"\nemergency_price_per_mwh = 10000\n')

# The load of the three regions, added up, and an interval for each of its months.
load, notes = ltcoord.importers.read_load(data / "DAY_AHEAD_regional_Load.csv", columns=["1", "2", "3"])
months = load.groupby(load.time.dt.strftime("%Y-%m").rename("interval")).time.agg(start="min", hours="size")

generators = pd.read_csv(data / "gen.csv").rename(columns={"GEN UID": "unit", "Fuel": "fuel"})
thermal = generators[generators.fuel.isin(["Oil", "Coal", "NG", "Nuclear"])]

# The heat curve gives a mean rate up to its first point, and then incremental ones. One of 0 is not given.
blocks = pd.concat(
    pd.DataFrame(
        {
            "unit": thermal.unit,
            "up_to_mw": thermal["PMax MW"] * thermal[f"Output_pct_{point}"],
            "incremental_btu_per_kwh": thermal[rate].where(thermal[rate] > 0, thermal.HR_avg_0),
        }
    )
    for point, rate in enumerate(["HR_avg_0", "HR_incr_1", "HR_incr_2", "HR_incr_3"])
)
prices = thermal.groupby("fuel")["Fuel Price $/MMBTU"].mean()

tables = {
    "intervals": months.reset_index(),
    "load": load,
    "units": thermal[["unit", "PMax MW", "FOR"]].set_axis(["unit", "capacity_mw", "forced_outage_rate"], axis=1),
    "unit_fuels": thermal[["unit", "fuel"]],
    "unit_blocks": blocks.round({"up_to_mw": 0}).drop_duplicates(["unit", "up_to_mw"]),
    "fuels": pd.DataFrame({"fuel": prices.index, "measure": "MMBtu"}),
    "contracts": pd.DataFrame({"contract": prices.index, "fuel": prices.index, "price_per_measure": prices.to_numpy()}),
}
for name, table in tables.items():
    table.to_csv(folder / f"{name}.csv", index=False)
print(*notes, ltcoord.load_case(folder), sep="\n")
