"""Checks of the turbines and pumps."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.reading import Row, rows_of
from ltcoord.case.river import heads_m, lifts_m, pump_rates, turbine_rates
from ltcoord.case.schema.river import PUMP_COLUMNS

_FILE = "waterways.csv"
_MACHINE_COLUMNS = ("efficiency", "head_loss_m", "mw_per_m3s", "capacity_mw", "forced_outage_rate", "competitor")
_OWN_COLUMNS = {
    "turbine": (*_MACHINE_COLUMNS, "tailwater_m", "capacity_follows_head", "running"),
    "pump": (*_MACHINE_COLUMNS, *PUMP_COLUMNS, "cycle_hours"),
}
_Outlets = dict[str, list[tuple[str, Floats | float]]]  # by reservoir: where each leads, and its MW per m³/s
_ROUNDING = 1e-9  # a head may be exactly 0, and two powers exactly equal, though a polynomial gives them
_OF_OUTAGES = ("waterway_maintenance", "overhauls")
_NAMEPLATE_MARGIN = 1.1  # a rated power may be this much above what the flow gives


def check_machines(frames: Frames, findings: Findings) -> None:
    """Check how each turbine and pump is described, and then the heads, lifts and powers that follow from that."""
    for row, way in rows_of(frames["waterways"]):
        if way["kind"]:
            _check_description(row, way, findings)
    _check_maintenance(frames, findings)
    if not findings.sound("reservoirs.csv", "reservoir"):
        return
    _check_levels_are_given(frames, findings)

    reservoirs = _sound_rows(frames["reservoirs"], "reservoirs.csv", findings)
    ways = _sound_rows(frames["waterways"], _FILE, findings)
    ways = ways[ways["from"].isin(reservoirs.reservoir)]
    turbines = ways[ways.kind == "turbine"]
    pumps = ways[(ways.kind == "pump") & ways["to"].isin(reservoirs.reservoir)]
    _check_heads(turbines, reservoirs, findings)
    _check_lifts(pumps, ways, reservoirs, findings)
    rates = np.vstack([turbine_rates(turbines, reservoirs), pump_rates(pumps, reservoirs)])
    _check_powers(pd.concat([turbines, pumps]), rates, frames, findings)


def _sound_rows(frame: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    """The rows in which no cell has an error."""
    if findings.sound(file):
        return frame
    return frame.drop([row for row in frame.index if any(findings.faulty(file, row, column) for column in frame)])


def _check_maintenance(frames: Frames, findings: Findings) -> None:
    """Report maintenance of a waterway that is no turbine or pump."""
    ways = frames["waterways"]
    no_machines = set(ways.waterway[~ways.kind.isin(_OWN_COLUMNS)])
    for table in _OF_OUTAGES:
        for row, name in frames[table].waterway.items():
            if name in no_machines and findings.sound(_FILE, "kind"):
                message = f'"{name}" is no turbine or pump. To close it, give it a max_m3s in water_limits.csv.'
                findings.error(f"{table}.csv", row, "waterway", message)


def _check_levels_are_given(frames: Frames, findings: Findings) -> None:
    """Report each reservoir that has no level, though a turbine's head or a pump's lift depends on it."""
    reservoirs = frames["reservoirs"]
    ways = frames["waterways"]
    by_levels = ways[ways.kind.isin(_OWN_COLUMNS) & ways.mw_per_m3s.isna()]
    needed = [*by_levels["from"], *by_levels["to"][by_levels.kind == "pump"]]
    for row in reservoirs.index[reservoirs.reservoir.isin(needed) & reservoirs.level_0.isna()]:
        message = "is blank, and a head or a lift needs it. Give it, or give the turbines and pumps an mw_per_m3s."
        findings.error("reservoirs.csv", row, "level_0", message)


def _check_description(row: int, way: Row, findings: Findings) -> None:
    """Check that a waterway has the columns that its kind needs, and warn of those that have no effect on it."""
    name = way["waterway"]
    kind = way["kind"]
    given = [
        column
        for column, value in way.items()
        if (pd.notna(value) and value != "") or findings.faulty(_FILE, row, column)
    ]
    for column in dict.fromkeys(_OWN_COLUMNS["turbine"] + _OWN_COLUMNS["pump"]):
        if column in given and way[column] not in (0, "no") and column not in _OWN_COLUMNS.get(kind, ()):
            findings.warn(_FILE, f'"{name}" is a {kind}, so its {column} has no effect.')

    for column in {"spill": [], "pump": ["max_m3s", "to"]}.get(kind, ["max_m3s"]):
        if column not in given:
            findings.error(_FILE, row, column, f"is blank, and a {kind} needs it. Give a value.")
    if kind in _OWN_COLUMNS:
        _check_power_description(row, kind, given, findings)
    if "mw_per_m3s" in given and way["capacity_follows_head"] == "yes":
        findings.warn(_FILE, f'"{name}" has no head but an mw_per_m3s, so its capacity cannot follow one.')
    if kind == "pump" and way["to"] == way["from"]:
        findings.error(_FILE, row, "to", "is the reservoir that the pump drains. Name the upper one.")


def _check_power_description(row: int, kind: str, given: list[str], findings: Findings) -> None:
    """Check that a machine's power is given in one way: by mw_per_m3s, by a pump's polynomial, or by efficiency."""
    by_levels = ["efficiency", "tailwater_m"] if kind == "turbine" else ["efficiency"]
    polynomial = [column for column in PUMP_COLUMNS if column in given and kind == "pump"]

    def refuse_beside(replacement: str, columns: list[str]) -> None:
        for column in columns:
            if column in given:
                message = f"stands beside {replacement}, which replaces it. Leave one of the two blank."
                findings.error(_FILE, row, column, message)

    if "mw_per_m3s" in given:
        refuse_beside("mw_per_m3s", [*by_levels, "head_loss_m", *polynomial])
    elif polynomial:
        refuse_beside(polynomial[0], ["efficiency"])
    else:
        for column in by_levels:
            if column not in given:
                message = f"is blank, and a {kind} needs it. Give a value, or describe it by mw_per_m3s."
                findings.error(_FILE, row, column, message)


def _check_heads(turbines: pd.DataFrame, reservoirs: pd.DataFrame, findings: Findings) -> None:
    """Report each turbine whose head is below 0 at some allowed volume."""
    for (row, turbine), head_m in zip(rows_of(turbines), heads_m(turbines, reservoirs), strict=True):
        if head_m.min() < -_ROUNDING:
            source = reservoirs.set_index("reservoir").loc[turbine["from"]]
            volume_hm3 = np.linspace(source.min_hm3, source.max_hm3, len(head_m))[head_m.argmin()]
            message = (
                f'the head is {head_m.min():.4g} m when "{turbine["from"]}" holds {volume_hm3:g} hm³. '
                "Check this tailwater, and the level coefficients in reservoirs.csv."
            )
            findings.error(_FILE, row, "tailwater_m", message)


def _check_lifts(pumps: pd.DataFrame, ways: pd.DataFrame, reservoirs: pd.DataFrame, findings: Findings) -> None:
    """Report each pump that lifts downhill, or whose water would give more power on its way back than it takes."""
    if pumps.empty:
        return
    turbines = ways[ways.kind == "turbine"]
    turbine_rate = dict(zip(turbines.index, turbine_rates(turbines, reservoirs), strict=True))
    outlets: _Outlets = {}
    for row, source, target in ways[ways.kind != "pump"][["from", "to"]].itertuples():
        outlets.setdefault(source, []).append((target, turbine_rate.get(row, 0.0)))
    lifts = lifts_m(pumps, reservoirs)
    rates = pump_rates(pumps, reservoirs)
    for (row, pump), lift_m, pump_rate in zip(rows_of(pumps), lifts, rates, strict=True):
        if pd.isna(pump["mw_per_m3s"]) and lift_m.min() < 0:
            message = (
                f'can be {-lift_m.min():.4g} m below "{pump["from"]}". '
                "A pump goes from the lower one to the upper: check both, and their levels."
            )
            findings.error(_FILE, row, "to", message)
        elif pump_rate.min() < 0:
            message = f"the polynomial is below 0 at a lift of {lift_m[pump_rate.argmin()]:.4g} m. Check its terms."
            findings.error(_FILE, row, "pump_0", message)
        elif np.any(_best_return(pump, outlets) > pump_rate * (1 + _ROUNDING)):
            message = (
                "the turbines below would give more for this water than the pump takes. "
                "Check the levels, tailwaters and efficiencies."
            )
            findings.error(_FILE, row, "waterway", message)


def _best_return(pump: Row, outlets: _Outlets) -> Floats | float:
    """The most MW per m³/s that pumped water gives on any way back down."""
    best: Floats | float = -np.inf
    reached: dict[str, Floats | float] = {pump["to"]: 0.0}  # by the ways of so many steps, each with its best
    for _ in range(len(outlets)):  # no way down has more steps than that
        further: dict[str, Floats | float] = {}
        for source, so_far in reached.items():
            for target, rate in outlets.get(source, []):
                further[target] = np.maximum(further.get(target, -np.inf), so_far + rate)
        reached = further
        if pump["from"] in reached:
            best = np.maximum(best, reached[pump["from"]])
    return best


def _check_powers(machines: pd.DataFrame, rates: Floats, frames: Frames, findings: Findings) -> None:
    """Compare each machine's capacity_mw, and its out_mw in maintenance, with the power of its flows."""
    rated_mw = {}
    for machine, mw_per_m3s in zip(machines.itertuples(), rates, strict=True):
        if mw_per_m3s.min() < -_ROUNDING:  # that has been reported
            continue
        least_mw = machine.min_m3s * mw_per_m3s.min()
        most_mw = machine.max_m3s * mw_per_m3s[-1]
        verb = "gives" if machine.kind == "turbine" else "takes"
        if machine.capacity_mw > _NAMEPLATE_MARGIN * most_mw:
            message = f'the flow of "{machine.waterway}" {verb} at most {most_mw:.4g} MW, under its capacity_mw.'
            findings.warn(_FILE, message)
        elif least_mw > machine.capacity_mw * (1 + _ROUNDING):
            message = f"this flow {verb} at least {least_mw:.4g} MW, above capacity_mw. Change one of the two."
            findings.error(_FILE, machine.Index, "min_m3s", message)
        rated_mw[machine.waterway] = np.fmax(machine.capacity_mw, most_mw)

    for table in _OF_OUTAGES:
        for row, name, out_mw in frames[table][["waterway", "out_mw"]].itertuples():
            if out_mw > _NAMEPLATE_MARGIN * rated_mw.get(name, np.inf):
                message = f'is above the {rated_mw[name]:.4g} MW of "{name}". Leave it blank for all of it.'
                findings.error(f"{table}.csv", row, "out_mw", message)
