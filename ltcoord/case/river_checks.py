"""Checks of the reservoirs, their network, limits and inflows."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ltcoord.case.checks import check_at_most
from ltcoord.case.findings import Findings, quoted_list
from ltcoord.case.inflows import local_inflow_m3s, widest_deviation
from ltcoord.case.measures import Frames
from ltcoord.case.river import catchments, overflow_name
from ltcoord.case.schema import SETTINGS_FILE, block_columns

_NETWORK_COLUMNS = ("kind", "from", "to")
_FLOW_TOLERANCE = 1e-9  # of the largest inflow: blocks that cancel along a river leave a rounding error


def check_river(frames: Frames, probabilities: Sequence[float], findings: Findings) -> None:
    """Check a yearly case's volumes, flows, water limits, topology and inflows."""
    reservoirs = frames["reservoirs"]
    waterways = frames["waterways"]
    for lower, upper in (
        ("min_hm3", "max_hm3"),
        ("min_hm3", "initial_hm3"),
        ("initial_hm3", "max_hm3"),
        ("final_hm3", "max_hm3"),
    ):
        check_at_most(reservoirs, "reservoirs.csv", lower, upper, findings)
    check_at_most(waterways, "waterways.csv", "min_m3s", "max_m3s", findings)
    _check_evaporation(frames, findings)
    check_limits(frames["water_limits"], findings)
    if findings.sound(SETTINGS_FILE, "inflow_probabilities"):
        _check_inflow_rows(frames["inflows"], probabilities, findings)
    if not findings.sound("reservoirs.csv", "reservoir"):
        return
    if findings.sound("waterways.csv", *_NETWORK_COLUMNS):
        check_topology(reservoirs, waterways, findings)
        _check_crests(reservoirs, waterways, findings)
    if findings.sound("intervals.csv", "interval") and findings.sound("inflows.csv", "interval", "reservoir"):
        _check_inflows_complete(frames, findings)
        are_inflows_sound = findings.sound("inflows.csv") and findings.sound(SETTINGS_FILE)
        if are_inflows_sound and findings.sound("waterways.csv", *_NETWORK_COLUMNS):
            _check_wetter_is_more(frames, probabilities, findings)


def _check_crests(reservoirs: pd.DataFrame, waterways: pd.DataFrame, findings: Findings) -> None:
    """Check that only spills have a crest, and that their reservoirs can reach it."""
    full_hm3 = waterways["from"].map(dict(zip(reservoirs.reservoir, reservoirs.max_hm3, strict=True)))
    for row, way in waterways[waterways.crest_hm3.notna()].iterrows():
        if way.kind != "spill":
            findings.error(
                "waterways.csv", row, "crest_hm3", f"is for a spill, and this is a {way.kind}. Leave it blank."
            )
        elif way.crest_hm3 > full_hm3[row]:
            message = (
                f'{way.crest_hm3:g} is above the max_hm3 of "{way["from"]}", {full_hm3[row]:g}, so no water could '
                "pass. Give the volume at which the lake reaches the crest."
            )
            findings.error("waterways.csv", row, "crest_hm3", message)


def _check_evaporation(frames: Frames, findings: Findings) -> None:
    """Check that each reservoir from which water evaporates has its areas."""
    reservoirs = frames["reservoirs"]
    changes = frames["reservoir_intervals"]
    check_at_most(reservoirs, "reservoirs.csv", "min_area_km2", "area_km2", findings)
    evaporating = [
        name for table in (reservoirs, changes) for name in table.reservoir[table.evaporation_mm_per_day.abs() > 0]
    ]
    for row in reservoirs.index[reservoirs.reservoir.isin(evaporating) & reservoirs.area_km2.isna()]:
        findings.error("reservoirs.csv", row, "area_km2", "is blank, and evaporation needs it. Give a value.")


def check_limits(limits: pd.DataFrame, findings: Findings) -> None:
    """Check that each water limit is of one reservoir or waterway, and bounds something that this place has."""
    file = "water_limits.csv"
    places = limits[["reservoir", "waterway"]]
    check_at_most(limits, file, "min_hm3", "max_hm3", findings)
    check_at_most(limits, file, "min_m3s", "max_m3s", findings)
    is_elsewhere = (places != places.groupby(limits.limit).transform("first")).any(axis=1)
    for limit, is_of_another in zip(limits.itertuples(), is_elsewhere, strict=True):
        row = limit.Index
        given = [
            column
            for column in ("min_hm3", "max_hm3", "min_m3s", "max_m3s")
            if pd.notna(getattr(limit, column)) or findings.faulty(file, row, column)
        ]
        if bool(limit.reservoir) == bool(limit.waterway):
            findings.error(file, row, "reservoir", "or else waterway must be given. Give just one of the two.")
        elif is_of_another:
            findings.error(
                file, row, "limit", f'"{limit.limit}" is already of another place. Give this row another name.'
            )
        elif not given:
            findings.error(file, row, "min_hm3", "is blank, and so are the other limits. Give one, or remove the row.")
        elif limit.waterway and given[0].endswith("hm3"):
            findings.error(file, row, given[0], "is for a reservoir. A waterway has min_m3s and max_m3s.")
        if limit.wetness and limit.commodity:
            findings.error(file, row, "commodity", "stands beside wetness. Give just one of the two.")


def check_topology(reservoirs: pd.DataFrame, waterways: pd.DataFrame, findings: Findings) -> None:
    """Check that no water runs in a loop, and that each reservoir has one place to which it overflows."""
    names = list(reservoirs.reservoir)
    upstream = catchments(names, waterways)
    outlets_of: dict[str, list[tuple[int, str, str]]] = {name: [] for name in names}
    for row, kind, source, target in waterways[["kind", "from", "to"]].itertuples():
        outlets_of[source].append((row, kind, target))
        if target and kind != "pump" and upstream[names.index(source), names.index(target)]:
            message = f'water that goes to "{target}" comes back to "{source}". Break the loop: rivers run downhill.'
            findings.error("waterways.csv", row, "to", message)
    way_names = waterways.waterway.to_numpy()
    for name, outlets in outlets_of.items():
        if not outlets:
            findings.warn("waterways.csv", f'reservoir "{name}" has no outlet, so it is closed.')
        elif all(kind != "spill" for _, kind, _ in outlets):
            if len({target for _, kind, target in outlets if kind == "turbine"}) > 1:
                message = f'the turbines of "{name}" lead to different places. Add a spill, to say where it overflows.'
                findings.error("waterways.csv", outlets[-1][0], "to", message)
            for row in waterways.index[way_names == overflow_name(name)]:
                findings.error(
                    "waterways.csv", row, "waterway", f'is the name of the overflow of "{name}". Choose another.'
                )


def _check_inflow_rows(inflows: pd.DataFrame, probabilities: Sequence[float], findings: Findings) -> None:
    """Check that each inflow is given either by all its blocks, or by a mean and a deviation that blocks can have."""
    moments = ["mean_m3s", "sd_m3s"]
    blocks = block_columns(len(probabilities))
    either = f"Give either mean_m3s and sd_m3s (0 for a certain flow), or all of {blocks[0]} to {blocks[-1]}."
    instead = f"For such a flow, give {blocks[0]} to {blocks[-1]} instead."
    widest = widest_deviation(probabilities)
    given = inflows[moments + blocks].notna()
    for inflow, has in zip(inflows.itertuples(), given.to_dict("records"), strict=True):
        row = inflow.Index
        has_blocks = any(has[block] for block in blocks)
        missing = [column for column in (blocks if has_blocks else moments) if not has[column]]
        if has_blocks and any(has[moment] for moment in moments):
            findings.error("inflows.csv", row, "mean_m3s", f"stands beside blocks. {either}")
        elif missing:
            findings.error("inflows.csv", row, missing[0], f"is missing. {either}")
        elif inflow.sd_m3s > 0 and inflow.mean_m3s <= 0:
            findings.error("inflows.csv", row, "sd_m3s", f"a deviation above 0 needs a mean above 0. {instead}")
        elif inflow.sd_m3s > 0 and inflow.sd_m3s / inflow.mean_m3s >= widest:
            message = f"the deviation must be under {widest:.4g} times the mean. {instead}"
            findings.error("inflows.csv", row, "sd_m3s", message)


def _check_inflows_complete(frames: Frames, findings: Findings) -> None:
    """Check that a reservoir with inflows has one in every interval, and warn of those that have none at all."""
    inflows = frames["inflows"]
    intervals = frames["intervals"].interval
    counts = inflows[inflows.interval.isin(intervals)].groupby("reservoir").interval.nunique()
    whole = counts.index[counts == len(intervals)]
    for name, given in inflows[~inflows.reservoir.isin(whole)].groupby("reservoir").interval:
        missing = intervals[~intervals.isin(given)]
        if len(missing):
            message = (
                f'"{name}" has no row for {quoted_list(missing)}. Give it one for every interval, with 0 for no inflow.'
            )
            findings.error("inflows.csv", given.index[0], "reservoir", message)
    if len(frames["inflow_history"]):
        warn_of_missing_inflows(frames, "inflow_history.csv", frames["inflow_history"].columns[1:], findings)
    else:
        warn_of_missing_inflows(frames, "inflows.csv", set(inflows.reservoir), findings)


def warn_of_missing_inflows(frames: Frames, file: str, given: Collection[str], findings: Findings) -> None:
    """Give one warning for all the reservoirs whose local inflow is not `given` in this file, though one is expected.

    None is expected at the ends of a pump; nor at a junction, which is fed by a waterway and has no storage or turbine.
    """
    reservoirs = frames["reservoirs"]
    waterways = frames["waterways"]
    pumps = waterways[waterways.kind == "pump"]
    is_fed = reservoirs.reservoir.isin(waterways["to"])
    has_turbine = reservoirs.reservoir.isin(waterways["from"][waterways.kind == "turbine"])
    is_junction = is_fed & ~has_turbine & (reservoirs.min_hm3 == reservoirs.max_hm3)
    names = reservoirs.reservoir[~is_junction & ~reservoirs.reservoir.isin([*given, *pumps["from"], *pumps["to"]])]
    if names.empty:
        return
    listed = quoted_list(sorted(names))
    if len(given):
        findings.warn(file, f"has nothing for {listed}, so there is no local inflow there.")
    else:
        findings.warn("reservoirs.csv", f"the case gives no inflows, so there is none at {listed}. Add them in {file}.")


def _check_wetter_is_more(frames: Frames, probabilities: Sequence[float], findings: Findings) -> None:
    """Check that no total flow, with all that is upstream, falls with wetness. A local block may be negative."""
    inflows = frames["inflows"]
    names = list(frames["reservoirs"].reservoir)
    intervals = list(frames["intervals"].interval)
    columns = block_columns(len(probabilities))
    if not (inflows[columns[1:]] < 0).any(axis=None):
        return
    catchment = catchments(names, frames["waterways"])
    local = local_inflow_m3s(inflows, names, intervals, probabilities)
    rise = catchment @ np.diff(local, axis=0)
    for k, reservoir, interval in np.argwhere(rise < -_FLOW_TOLERANCE * np.abs(local).max()):
        for row in inflows.index[(inflows.reservoir == names[reservoir]) & (inflows.interval == intervals[interval])]:
            message = (
                f"with everything upstream, this block adds {rise[k, reservoir, interval]:g} m³/s. "
                "The total flow must not fall with wetness: raise this block."
            )
            findings.error("inflows.csv", row, columns[k + 1], message)
