"""Checks of the reservoirs, waterways and inflows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ltcoord.case.checks import check_at_most
from ltcoord.case.findings import Findings
from ltcoord.case.inflows import fit_edges, local_inflow_m3s
from ltcoord.case.measures import Frames
from ltcoord.case.river import MW_PER_M3S_M, catchments, heads_m, overflow_name
from ltcoord.case.schema import SETTINGS_FILE, block_columns


def check_river(frames: Frames, probabilities: Sequence[float], findings: Findings) -> None:
    reservoirs, waterways, inflows = frames["reservoirs"], frames["waterways"], frames["inflows"]
    for lower, upper in (
        ("min_hm3", "max_hm3"),
        ("min_hm3", "initial_hm3"),
        ("initial_hm3", "max_hm3"),
        ("final_hm3", "max_hm3"),
    ):
        check_at_most(reservoirs, "reservoirs.csv", lower, upper, findings)
    check_at_most(waterways, "waterways.csv", "min_m3s", "max_m3s", findings)
    _check_kinds(waterways, findings)
    if findings.sound(SETTINGS_FILE, "inflow_probabilities"):
        _check_inflow_rows(inflows, probabilities, findings)
    if not findings.sound("reservoirs.csv", "reservoir"):
        return
    if findings.sound("waterways.csv", "kind", "from", "to"):
        _check_topology(reservoirs, waterways, findings)
    _check_heads(reservoirs, waterways, findings)
    if findings.sound("intervals.csv", "interval") and findings.sound("inflows.csv", "interval", "reservoir"):
        _check_inflows_complete(frames, findings)
        if (
            findings.sound("inflows.csv")
            and findings.sound(SETTINGS_FILE)
            and findings.sound("waterways.csv", "kind", "from", "to")
        ):
            _check_wetter_is_more(frames, probabilities, findings)


def _check_kinds(waterways: pd.DataFrame, findings: Findings) -> None:
    for row, way in waterways.iterrows():
        if way.kind == "pump":
            findings.error("waterways.csv", row, "kind", "pumps are not supported yet. Remove this row.")
        for column in ("max_m3s", "efficiency", "tailwater_m"):
            if way.kind == "turbine" and np.isnan(way[column]):
                findings.error("waterways.csv", row, column, "is blank, and a turbine needs it. Give a value.")
        for column in ("efficiency", "tailwater_m", "capacity_mw"):
            if way.kind == "spill" and abs(way[column]) > 0:
                findings.warn("waterways.csv", f'"{way.waterway}" is a spill, so its {column} has no effect.')


def _check_topology(reservoirs: pd.DataFrame, waterways: pd.DataFrame, findings: Findings) -> None:
    names = list(reservoirs.reservoir)
    upstream = catchments(names, waterways)
    for row, way in waterways[waterways["to"] != ""].iterrows():
        if upstream[names.index(way["from"]), names.index(way["to"])]:
            message = (
                f'water that goes to "{way["to"]}" comes back to "{way["from"]}". Break the loop: rivers run downhill.'
            )
            findings.error("waterways.csv", row, "to", message)
    for name in names:
        outlets = waterways[waterways["from"] == name]
        if outlets.empty:
            findings.warn("waterways.csv", f'reservoir "{name}" has no outlet, so it is closed.')
        elif "spill" not in set(outlets.kind):
            if outlets["to"].nunique() > 1:
                message = f'the turbines of "{name}" lead to different places. Add a spill, to say where it overflows.'
                findings.error("waterways.csv", outlets.index[-1], "to", message)
            for row in waterways.index[waterways.waterway == overflow_name(name)]:
                findings.error(
                    "waterways.csv", row, "waterway", f'is the name of the overflow of "{name}". Choose another.'
                )


def _check_heads(reservoirs: pd.DataFrame, waterways: pd.DataFrame, findings: Findings) -> None:
    bad_rows = [row for row in reservoirs.index if any(findings.faulty("reservoirs.csv", row, c) for c in reservoirs)]
    reservoirs = reservoirs.drop(bad_rows)
    turbines = waterways[(waterways.kind == "turbine") & waterways["from"].isin(reservoirs.reservoir)]
    for (row, turbine), head_m in zip(turbines.iterrows(), heads_m(turbines, reservoirs), strict=True):
        source = reservoirs.set_index("reservoir").loc[turbine["from"]]
        volume_hm3 = np.linspace(source.min_hm3, source.max_hm3, len(head_m))
        least_mw = MW_PER_M3S_M * turbine.efficiency * turbine.min_m3s * head_m.min()
        most_mw = MW_PER_M3S_M * turbine.efficiency * turbine.max_m3s * head_m[-1]
        if head_m.min() < -1e-9:
            message = (
                f'the head is {head_m.min():.4g} m when "{turbine["from"]}" holds {volume_hm3[head_m.argmin()]:g} hm³. '
                "Check this tailwater, and the level coefficients in reservoirs.csv."
            )
            findings.error("waterways.csv", row, "tailwater_m", message)
        elif turbine.capacity_mw > 1.1 * most_mw:
            message = f'the flow of "{turbine.waterway}" gives at most {most_mw:.4g} MW, under its capacity_mw.'
            findings.warn("waterways.csv", message)
        elif least_mw > turbine.capacity_mw * (1 + 1e-9):
            message = f"this flow gives at least {least_mw:.4g} MW, above capacity_mw. Change one of the two."
            findings.error("waterways.csv", row, "min_m3s", message)


def _check_inflow_rows(inflows: pd.DataFrame, probabilities: Sequence[float], findings: Findings) -> None:
    moments, blocks = ["mean_m3s", "sd_m3s"], block_columns(len(probabilities))
    either = f"Give either mean_m3s and sd_m3s (0 for a certain flow), or all of {blocks[0]} to {blocks[-1]}."
    given = inflows[moments + blocks].notna()
    for inflow, (_, has) in zip(inflows.itertuples(), given.iterrows(), strict=True):
        row, has_blocks = inflow.Index, has.to_numpy()[2:].any()
        if has_blocks and (has.mean_m3s or has.sd_m3s):
            findings.error("inflows.csv", row, "mean_m3s", f"stands beside blocks. {either}")
        elif missing := [column for column in (blocks if has_blocks else moments) if not has[column]]:
            findings.error("inflows.csv", row, missing[0], f"is missing. {either}")
        elif not has_blocks:
            try:
                fit_edges(inflow.mean_m3s, inflow.sd_m3s, probabilities)
            except ValueError as error:
                findings.error(
                    "inflows.csv", row, "sd_m3s", f"{error}. For such a flow, give {blocks[0]} to {blocks[-1]} instead."
                )


def _check_inflows_complete(frames: Frames, findings: Findings) -> None:
    inflows, intervals = frames["inflows"], frames["intervals"].interval
    for name in frames["reservoirs"].reservoir:
        given = inflows.interval[inflows.reservoir == name]
        if given.empty:
            findings.warn("inflows.csv", f'reservoir "{name}" has no rows, so it has no local inflow.')
        elif missing := ", ".join(f'"{interval}"' for interval in intervals[~intervals.isin(given)]):
            message = f'"{name}" has no row for {missing}. Give it one for every interval, with 0 for no inflow.'
            findings.error("inflows.csv", given.index[0], "reservoir", message)


def _check_wetter_is_more(frames: Frames, probabilities: Sequence[float], findings: Findings) -> None:
    inflows, names, intervals = (
        frames["inflows"],
        list(frames["reservoirs"].reservoir),
        list(frames["intervals"].interval),
    )
    columns = block_columns(len(probabilities))
    if not (inflows[columns[1:]] < 0).any(axis=None):
        return
    catchment = catchments(names, frames["waterways"])
    local = local_inflow_m3s(inflows, names, intervals, probabilities)
    rise = catchment @ np.diff(local, axis=0)
    for k, reservoir, interval in np.argwhere(rise < -1e-9 * np.abs(local).max()):
        for row in inflows.index[(inflows.reservoir == names[reservoir]) & (inflows.interval == intervals[interval])]:
            message = (
                f"with everything upstream, this block adds {rise[k, reservoir, interval]:g} m³/s. "
                "The total flow must not fall with wetness: raise this block."
            )
            findings.error("inflows.csv", row, columns[k + 1], message)
