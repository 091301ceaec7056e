"""Checks of a short-term case. They tolerate cells that are already known to be bad."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ltcoord.arrays import membership
from ltcoord.case.checks import check_at_most, check_key, check_references
from ltcoord.case.demand import check_back_to_back
from ltcoord.case.findings import Findings, choice
from ltcoord.case.measures import Frames
from ltcoord.case.river_checks import check_limits, check_topology
from ltcoord.shortterm.case.day_checks import blame, check_day, check_heads, has_backwater
from ltcoord.shortterm.case.schema import EFFICIENCY_TERMS, POWER_TERMS, TABLES

_ORDERED = {
    "units": ("min_mw capacity_mw", "min_mw start_mw", "min_mw stop_mw", "min_mw initial_mw", "initial_mw capacity_mw"),
    "renewables": ("min_mw max_mw",),
    "reservoirs": (
        *("min_hm3 max_hm3", "min_hm3 initial_hm3", "initial_hm3 max_hm3", "final_hm3 max_hm3"),
        *("final_hm3 final_max_hm3", "min_hm3 final_max_hm3", "min_release_hm3 max_release_hm3"),
        *("min_hm3 danger_hm3", "danger_hm3 max_hm3", "deadband_hm3 alarm_hm3"),
    ),
    "waterways": ("min_m3s max_m3s", "min_on_h max_on_h"),
    "waterway_bands": ("min_m3s max_m3s",),
    "market": ("min_mw max_mw",),
}
_SWITCHED = "turbine", "pump", "valve"
_ONLY_FOR = {
    ("turbine",): [
        "station",
        "priority",
        "alternator_efficiency",
        "alternator_loss_mw",
        "start_loss_mwh",
        "dispatch_factor",
    ],
    ("turbine", "pump"): [
        *("efficiency", "tailwater_m", "head_loss_m", "mw_per_m3s", "capacity_mw", "ramp_mw_per_h"),
        *EFFICIENCY_TERMS,
        *POWER_TERMS,
    ],
    _SWITCHED: [
        *("min_up_h", "min_down_h", "start_cost", "stop_cost", "initial_on_h", "initial_off_h"),
        *("max_starts", "min_on_h", "max_on_h", "hold_h"),
    ],
}


def check_case(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    for table in (table for table in TABLES.values() if len(frames[table.name])):
        check_key(frames[table.name], table, findings)
        check_references(frames, table, TABLES, findings)
        for pair in _ORDERED.get(table.name, ()):
            lower, upper = pair.split()
            check_at_most(frames[table.name], table.file, lower, upper, findings)
    if frames["intervals"].empty and findings.sound("intervals.csv"):
        findings.error("intervals.csv", None, None, "has no rows. Give at least one interval.")
    check_back_to_back(frames["intervals"], findings)
    _check_units(frames, settings, findings)
    _check_waterways(frames, findings)
    _check_rules(frames, findings)
    if all(findings.sound(table.file) for table in TABLES.values()):
        check_topology(frames["reservoirs"], frames["waterways"], findings)
        check_day(frames, settings, findings)
        check_heads(frames, findings)
        _check_series(frames, settings, findings)
        _check_names(frames, findings)
        _check_network(frames, findings)


def _check_units(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    units = frames["units"]
    for table in ("units", "waterways"):
        has_both = frames[table].initial_on_h.notna() & frames[table].initial_off_h.notna()
        blame(findings, table, has_both, "initial_off_h", "stands beside initial_on_h. Give one of the two.")
    is_on, needs_power = units.initial_on_h.notna(), units.filter(regex="^ramp_|^stop_mw").notna().any(axis=1)
    blame(findings, "units", units.initial_mw.notna() & ~is_on, "initial_mw", "needs initial_on_h. Or leave it blank.")
    message = "is blank, and the limits on its ramps or stops need it. Give its power before the horizon."
    blame(findings, "units", is_on & needs_power & units.initial_mw.isna(), "initial_mw", message)
    for way in ("up", "down"):
        if units[f"{way}_reserve_mw_per_min"].notna().any() and f"{way}_reserve_minutes" not in settings:
            message = f"limits nothing until case.toml gives {way}_reserve_minutes. Give that, or remove this column."
            findings.error("units.csv", None, f"{way}_reserve_mw_per_min", message)

    blocks, starts = frames["unit_blocks"].sort_values("up_to_mw"), frames["start_costs"].sort_values("off_h")
    own = units.drop_duplicates("unit").set_index("unit")
    falls = blocks.groupby("unit").variable_cost_per_mwh.diff() < -1e-9
    blame(findings, "unit_blocks", falls, "variable_cost_per_mwh", "is below the block under it. Merge the two.")
    is_short = ~blocks.unit.duplicated(keep="last") & (blocks.up_to_mw < blocks.unit.map(own.capacity_mw).astype(float))
    blame(findings, "unit_blocks", is_short, "up_to_mw", "is the last block's top, and is below capacity_mw. Raise it.")
    before = starts.groupby("unit").start_cost.shift().fillna(starts.unit.map(own.start_cost).astype(float))
    blame(findings, "start_costs", starts.start_cost < before, "start_cost", "is below that of a warmer start.")
    priced = units.filter(like="cost_per").fillna(0).any(axis=1) | units.unit.isin(
        [*blocks.unit, *frames["unit_fuels"].unit]
    )
    for unit in units.unit[~priced]:
        findings.warn("units.csv", f'"{unit}" has no running cost and no fuel, so its energy is free.')


def _check_waterways(frames: Frames, findings: Findings) -> None:
    ways, bands = frames["waterways"], frames["waterway_bands"].sort_values("min_m3s")
    is_machine, is_pump, has_rate = ways.kind.isin(_SWITCHED), ways.kind == "pump", ways.mw_per_m3s.notna()
    blame(findings, "waterways", (ways.kind != "spill") & ways.max_m3s.isna(), "max_m3s", "is blank. Give a value.")
    blame(findings, "waterways", is_pump & (ways["to"] == ""), "to", "is blank. Give the reservoir that it fills.")
    blame(findings, "waterways", is_pump & ~has_rate, "mw_per_m3s", "is blank, and a pump needs it. Give a value.")
    for kinds, column in ((kinds, column) for kinds, columns in _ONLY_FOR.items() for column in columns):
        if not (is_given := ways[column].notna() & (ways[column] != "")).any():
            continue
        message = f"is for a {' or a '.join(kinds)}. Leave it blank."
        blame(findings, "waterways", is_given & ~ways.kind.isin(kinds), column, message)
        if column in POWER_TERMS:
            blame(findings, "waterways", is_given & ~has_rate, column, "needs mw_per_m3s. Give that, if only as 0.")
        elif column.startswith(("efficiency", "tailwater", "head")):
            blame(findings, "waterways", is_given & has_rate, column, "stands beside mw_per_m3s. Leave one blank.")
    by_head = (ways.kind == "turbine") & ~has_rate
    for column, needs_it in (("efficiency", by_head), ("tailwater_m", by_head & ~has_backwater(frames))):
        blame(findings, "waterways", needs_it & ways[column].isna(), column, "is blank. Give it, or mw_per_m3s.")
    is_odd = ways[EFFICIENCY_TERMS].isna().all(axis=1) & ((ways.efficiency <= 0) | (ways.efficiency > 1))
    blame(findings, "waterways", is_odd, "efficiency", "is not a fraction above 0. Write 0.9, say.")
    reservoirs = frames["reservoirs"]
    lacks_level = reservoirs.reservoir.isin(ways["from"][by_head]) & reservoirs.level_0.isna()
    blame(findings, "reservoirs", lacks_level, "level_0", "is blank, and a turbine's head needs it. Give a value.")
    is_unreachable = reservoirs[["final_hm3", "final_price_per_hm3"]].isna().all(axis=1)
    is_unreachable &= reservoirs.final_max_hm3 < reservoirs.initial_hm3
    blame(
        findings, "reservoirs", is_unreachable, "final_hm3", "is initial_hm3 by default, above final_max_hm3. Give it."
    )

    own = ways.drop_duplicates("waterway").set_index("waterway")
    is_stray = bands.waterway.isin(ways.waterway[~is_machine])
    blame(findings, "waterway_bands", is_stray, "waterway", "is no turbine, pump or valve.")
    overlaps = bands.min_m3s <= bands.groupby("waterway").max_m3s.shift()
    blame(findings, "waterway_bands", overlaps, "min_m3s", "lies in the band below. Merge the two.")
    for column, sign in (("max_m3s", 1), ("min_m3s", -1)):
        is_outside = sign * (bands[column] - bands.waterway.map(own[column]).astype(float)) > 0
        blame(findings, "waterway_bands", is_outside, column, f"lies beyond the waterway's own {column}.")


def _check_rules(frames: Frames, findings: Findings) -> None:
    ways, given = frames["waterways"], frames["commitment"]
    check_limits(frames["water_limits"].assign(wetness="", commodity=""), findings)
    blame(findings, "waterways", ways.hold_h > ways.min_up_h.fillna(0), "hold_h", "is above min_up_h. Raise that.")
    for column in ("m3s_per_hm3", "m3s_per_hm3_below"):
        blame(findings, "waterways", ways[column].notna() & ways.m3s_0.isna(), column, "needs m3s_0, if only as 0.")
    tunnels = ways[ways.kind == "tunnel"]
    blame(findings, "waterways", tunnels.m3s_0.isna(), "m3s_0", "is blank, and a tunnel needs it. Give a value.")
    blame(findings, "waterways", tunnels["to"] == "", "to", "is blank, and a tunnel needs it. Give a reservoir.")
    for column in ("min_m3s", "delay_h", "penalty_per_hm3"):
        blame(findings, "waterways", tunnels[column] > 0, column, "is not for a tunnel, which runs either way.")
    is_stray = (given.on == "best") & ~given.unit.isin(ways.waterway[ways.kind == "turbine"])
    blame(findings, "commitment", is_stray, "on", "is best, which is for a turbine alone. Write yes.")
    is_powerless = given.unit.isin(ways.waterway[~ways.kind.isin(["turbine", "pump"])])
    blame(findings, "commitment", given.power_mw.notna() & is_powerless, "power_mw", "is for a plant. Leave it blank.")
    blame(findings, "commitment", given.power_mw.notna() & (given.on != "yes"), "power_mw", "needs on to be yes.")


def _check_series(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    """A missing row is a slip, never a zero."""
    intervals = frames["intervals"].interval
    if frames["load"].empty and not settings.get("sell"):
        findings.error("load.csv", None, None, "is missing, or has no rows. Give the load_mw of every interval.")
    for table, key in (("load", "bus"), ("renewables", "unit"), ("inflows", "reservoir"), ("links", "link")):
        for name, rows in frames[table].groupby(key):
            if "" not in set(rows.interval) and len(missing := intervals[~intervals.isin(rows.interval)]):
                message = f'{f"{name!r} " * bool(name)}has no row for "{missing.iloc[0]}". Give one for every interval.'
                findings.error(f"{table}.csv", None, None, message)
    ponds = frames["waterways"][frames["waterways"].kind == "pump"][["from", "to"]].to_numpy()
    for name in set(frames["reservoirs"].reservoir) - {*frames["inflows"].reservoir, *ponds.ravel()}:
        findings.warn("inflows.csv", f'reservoir "{name}" has no rows, so it has no local inflow.')


def _check_names(frames: Frames, findings: Findings) -> None:
    units, ways, given, plants = frames["units"].unit, frames["waterways"], frames["commitment"], frames["renewables"]
    message = "is the name of another plant too. Choose another."
    blame(findings, "waterways", ways.waterway.isin(units), "waterway", message)
    blame(
        findings, "renewables", plants.unit.isin([*units, *ways.waterway]) & ~plants.unit.duplicated(), "unit", message
    )
    points = frames["spillway_curves"].merge(ways[["waterway", "gate"]]).waterway
    known = [*units, *ways.waterway[ways.kind.isin(_SWITCHED)], *points]
    for row, name in given.unit[~given.unit.isin(known)].drop_duplicates().items():
        findings.error(
            "commitment.csv", row, "unit", f'"{name}" is no unit, turbine, pump or valve. {choice(name, known)}'
        )
    bands = pd.concat([frames["waterway_bands"].waterway, points[points.duplicated()]])
    count = given.unit.map(bands.value_counts()).astype(float).fillna(1)
    is_unknown = given.band.notna() & ((given.band > count) | (given.band % 1 > 0) | (given.on == "no"))
    blame(findings, "commitment", is_unknown, "band", "is not a band that it can be in. Leave it blank.")
    must_run = [*units[frames["units"].must_run == "yes"], *ways.waterway[ways.min_m3s > 0]]
    blame(
        findings, "commitment", given.unit.isin(must_run) & (given.on == "no"), "on", "is no, but it must always run."
    )


def _check_network(frames: Frames, findings: Findings) -> None:
    lines, ways, plants = frames["lines"], frames["waterways"], frames["renewables"]
    if lines.empty:
        return
    blame(findings, "lines", lines["from"] == lines["to"], "to", "is the bus that it comes from. Give another.")
    buses = list(dict.fromkeys([*lines["from"], *lines["to"]]))
    joined = membership(buses, lines["from"]) @ membership(buses, lines["to"]).T
    if (island := connected_components(joined, directed=False)[1]).any():
        message = f'no lines lead from "{buses[0]}" to "{buses[np.argmax(island)]}". Join them, or make two cases.'
        findings.error("lines.csv", None, None, message)
    connected = {"load": frames["load"], "units": frames["units"], "renewables": plants}
    connected |= {"links": frames["links"], "market": frames["market"]}
    for table, rows in (connected | {"waterways": ways[ways.kind.isin(["turbine", "pump"])]}).items():
        for row, bus in rows.bus[~rows.bus.isin(buses)].drop_duplicates().items():
            findings.error(f"{table}.csv", row, "bus", f'"{bus}" is not a bus of lines.csv. {choice(bus, buses)}')
    for table, key in (("renewables", "unit"), ("links", "link")):
        moves = frames[table].bus != frames[table].groupby(key).bus.transform("first")
        blame(findings, table, moves, "bus", f"differs from this {key}'s first row. Give it one bus.")
