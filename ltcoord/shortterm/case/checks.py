"""Checks of a short-term case. They tolerate cells that are already known to be bad."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ltcoord.arrays import membership
from ltcoord.case.checks import check_at_most, check_key, check_references
from ltcoord.case.demand import check_intervals
from ltcoord.case.findings import Findings, choice
from ltcoord.case.measures import Frames
from ltcoord.case.river_checks import check_topology, warn_of_missing_inflows
from ltcoord.shortterm.case.day_checks import check_day, check_heads
from ltcoord.shortterm.case.fuel_checks import check_fuels
from ltcoord.shortterm.case.schema import TABLES
from ltcoord.shortterm.case.waterway_checks import SWITCHED_KINDS, check_waterways

# Pairs of columns of which the first may not be above the second.
_AT_MOST = {
    "units": (
        ("min_mw", "capacity_mw"),
        ("min_mw", "start_mw"),
        ("min_mw", "stop_mw"),
        ("min_mw", "initial_mw"),
        ("initial_mw", "capacity_mw"),
    ),
    "fuel_limits": (("min_mwh_heat", "max_mwh_heat"),),
    "renewables": (("min_mw", "max_mw"),),
    "reservoirs": (
        ("min_hm3", "max_hm3"),
        ("min_hm3", "initial_hm3"),
        ("initial_hm3", "max_hm3"),
        ("final_hm3", "max_hm3"),
        ("final_hm3", "final_max_hm3"),
        ("min_hm3", "final_max_hm3"),
        ("min_release_hm3", "max_release_hm3"),
        ("min_hm3", "danger_hm3"),
        ("danger_hm3", "max_hm3"),
        ("deadband_hm3", "alarm_hm3"),
    ),
    "waterways": (("min_m3s", "max_m3s"), ("min_on_h", "max_on_h")),
    "waterway_bands": (("min_m3s", "max_m3s"),),
    "market": (("min_mw", "max_mw"),),
}
_COST_TOLERANCE = 1e-9  # per MWh: the slopes along one straight cost curve differ by rounding


def check_case(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    """Check each table; and then, if none has an error, how they fit together."""
    for table in TABLES.values():
        frame = frames[table.name]
        if len(frame):
            check_key(frame, table, findings)
            check_references(frames, table, TABLES, findings)
            for lower, upper in _AT_MOST.get(table.name, ()):
                check_at_most(frame, table.file, lower, upper, findings)
    check_intervals(frames["intervals"], findings)
    _check_initial_states(frames, findings)
    _check_reserve_rates(frames["units"], settings, findings)
    _check_unit_costs(frames, findings)
    check_waterways(frames, findings)
    _check_fixed_runs(frames, findings)
    if all(findings.sound(table.file) for table in TABLES.values()):
        check_topology(frames["reservoirs"], frames["waterways"], findings)
        check_day(frames, settings, findings)
        check_heads(frames, findings)
        _check_series(frames, settings, findings)
        _check_plant_names(frames, findings)
        _check_commitment(frames, findings)
        _check_network(frames, findings)
        check_fuels(frames, findings)


def _check_initial_states(frames: Frames, findings: Findings) -> None:
    """Check that a plant begins either on or off, and that a unit has its initial power where its limits need it."""
    for table in ("units", "waterways"):
        has_both = frames[table].initial_on_h.notna() & frames[table].initial_off_h.notna()
        findings.error_where(
            f"{table}.csv", has_both, "initial_off_h", "stands beside initial_on_h. Give one of the two."
        )
    units = frames["units"]
    is_on = units.initial_on_h.notna()
    has_power = units.initial_mw.notna()
    needs_power = units[["ramp_up_mw_per_h", "ramp_down_mw_per_h", "stop_mw"]].notna().any(axis=1)
    findings.error_where("units.csv", has_power & ~is_on, "initial_mw", "needs initial_on_h. Or leave it blank.")
    message = "is blank, and the limits on its ramps or stops need it. Give its power before the horizon."
    findings.error_where("units.csv", is_on & needs_power & ~has_power, "initial_mw", message)


def _check_reserve_rates(units: pd.DataFrame, settings: Mapping[str, float], findings: Findings) -> None:
    """Report a rate of reserve whose minutes are not set."""
    for direction in ("up", "down"):
        column = f"{direction}_reserve_mw_per_min"
        setting = f"{direction}_reserve_minutes"
        if units[column].notna().any() and setting not in settings:
            message = f"limits nothing until case.toml gives {setting}. Give that, or remove this column."
            findings.error("units.csv", None, column, message)


def _check_unit_costs(frames: Frames, findings: Findings) -> None:
    """Check that costs rise with a unit's power and with its time off, and warn of a unit that runs for free."""
    units = frames["units"]
    by_name = units.drop_duplicates("unit").set_index("unit")

    blocks = frames["unit_blocks"].sort_values("up_to_mw")
    falls = blocks.groupby("unit").variable_cost_per_mwh.diff() < -_COST_TOLERANCE
    findings.error_where(
        "unit_blocks.csv", falls, "variable_cost_per_mwh", "is below the block under it. Merge the two."
    )
    is_last = ~blocks.unit.duplicated(keep="last")
    ends_too_low = is_last & (blocks.up_to_mw < blocks.unit.map(by_name.capacity_mw).astype(float))
    message = "is the last block's top, and is below capacity_mw. Raise it."
    findings.error_where("unit_blocks.csv", ends_too_low, "up_to_mw", message)

    starts = frames["start_costs"].sort_values("off_h")
    warmer_cost = starts.groupby("unit").start_cost.shift().fillna(starts.unit.map(by_name.start_cost).astype(float))
    is_cheaper = starts.start_cost < warmer_cost
    findings.error_where("start_costs.csv", is_cheaper, "start_cost", "is below that of a warmer start.")

    has_own_cost = (
        units[["no_load_cost_per_h", "variable_cost_per_mwh", "quadratic_cost_per_mw2h"]].fillna(0).any(axis=1)
    )
    has_other_cost = units.unit.isin([*blocks.unit, *frames["unit_fuels"].unit])
    for unit in units.unit[~has_own_cost & ~has_other_cost]:
        findings.warn("units.csv", f'"{unit}" has no running cost and no fuel, so its energy is free.')


def _check_fixed_runs(frames: Frames, findings: Findings) -> None:
    """Check that only a turbine runs at its best flow, and only a plant that is on at a fixed power."""
    file = "commitment.csv"
    ways = frames["waterways"]
    given = frames["commitment"]
    is_turbine = given.unit.isin(ways.waterway[ways.kind == "turbine"])
    findings.error_where(
        file, (given.on == "best") & ~is_turbine, "on", "is best, which is for a turbine alone. Write yes."
    )
    has_power = given.power_mw.notna()
    is_no_plant = given.unit.isin(ways.waterway[~ways.kind.isin(["turbine", "pump"])])
    findings.error_where(file, has_power & is_no_plant, "power_mw", "is for a plant. Leave it blank.")
    findings.error_where(file, has_power & (given.on != "yes"), "power_mw", "needs on to be yes.")


def _check_series(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    """Check that each series has a row for every interval: a missing row is a slip, never a zero."""
    intervals = frames["intervals"].interval
    if frames["load"].empty and not settings.get("sell"):
        findings.error("load.csv", None, None, "is missing, or has no rows. Give the load_mw of every interval.")
    for table, key in (("load", "bus"), ("renewables", "unit"), ("inflows", "reservoir"), ("links", "link")):
        for name, rows in frames[table].groupby(key):
            missing = intervals[~intervals.isin(rows.interval)]
            if len(missing) and "" not in set(rows.interval):
                message = f'has no row for "{missing.iloc[0]}". Give one for every interval.'
                findings.error(f"{table}.csv", None, None, f"{name!r} {message}" if name else message)
    warn_of_missing_inflows(frames, "inflows.csv", set(frames["inflows"].reservoir), findings)


def _check_plant_names(frames: Frames, findings: Findings) -> None:
    """Check that no two of the units, waterways and renewable plants share a name."""
    units = frames["units"].unit
    waterways = frames["waterways"].waterway
    renewables = frames["renewables"].unit
    message = "is the name of another plant too. Choose another."
    findings.error_where("waterways.csv", waterways.isin(units), "waterway", message)
    is_taken = renewables.isin([*units, *waterways]) & ~renewables.duplicated()
    findings.error_where("renewables.csv", is_taken, "unit", message)


def _check_commitment(frames: Frames, findings: Findings) -> None:
    """Check that each given state is of something that can be switched, and is a state that it can be in."""
    file = "commitment.csv"
    units = frames["units"]
    ways = frames["waterways"]
    given = frames["commitment"]
    curve_points = frames["spillway_curves"].merge(ways[["waterway", "gate"]]).waterway
    known = [*units.unit, *ways.waterway[ways.kind.isin(SWITCHED_KINDS)], *curve_points]
    for row, name in given.unit[~given.unit.isin(known)].drop_duplicates().items():
        findings.error(file, row, "unit", f'"{name}" is no unit, turbine, pump or valve. {choice(name, known)}')

    # A spillway's curve has a band between each two of its points.
    bands = pd.concat([frames["waterway_bands"].waterway, curve_points[curve_points.duplicated()]])
    band_count = given.unit.map(bands.value_counts()).astype(float).fillna(1)
    is_unknown = given.band.notna() & ((given.band > band_count) | (given.band % 1 > 0) | (given.on == "no"))
    findings.error_where(file, is_unknown, "band", "is not a band that it can be in. Leave it blank.")

    must_run = [*units.unit[units.must_run == "yes"], *ways.waterway[ways.min_m3s > 0]]
    findings.error_where(file, given.unit.isin(must_run) & (given.on == "no"), "on", "is no, but it must always run.")


def _check_network(frames: Frames, findings: Findings) -> None:
    """Check that the lines join all their buses, and that each load and plant stands at one of them."""
    lines = frames["lines"]
    if lines.empty:
        return
    is_loop = lines["from"] == lines["to"]
    findings.error_where("lines.csv", is_loop, "to", "is the bus that it comes from. Give another.")
    buses = list(dict.fromkeys([*lines["from"], *lines["to"]]))
    is_joined = membership(buses, lines["from"]) @ membership(buses, lines["to"]).T
    island_count, island_of_bus = connected_components(is_joined, directed=False)
    if island_count > 1:
        cut_off = buses[np.argmax(island_of_bus)]
        message = f'no lines lead from "{buses[0]}" to "{cut_off}". Join them, or make two cases.'
        findings.error("lines.csv", None, None, message)

    at_buses = {table: frames[table] for table in ("load", "units", "renewables", "links", "market")}
    at_buses["waterways"] = frames["waterways"][frames["waterways"].kind.isin(["turbine", "pump"])]
    for table, rows in at_buses.items():
        for row, bus in rows.bus[~rows.bus.isin(buses)].drop_duplicates().items():
            findings.error(f"{table}.csv", row, "bus", f'"{bus}" is not a bus of lines.csv. {choice(bus, buses)}')
    for table, key in (("renewables", "unit"), ("links", "link")):
        moves = frames[table].bus != frames[table].groupby(key).bus.transform("first")
        findings.error_where(f"{table}.csv", moves, "bus", f"differs from this {key}'s first row. Give it one bus.")
