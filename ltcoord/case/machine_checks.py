"""Checks of the turbines and pumps."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.river import heads_m, lifts_m, pump_rates, turbine_rates
from ltcoord.case.schema.river import PUMP_COLUMNS

_FILE = "waterways.csv"
_MACHINE_COLUMNS = ("efficiency", "head_loss_m", "mw_per_m3s", "capacity_mw", "forced_outage_rate", "competitor")
_OWN_COLUMNS = {
    "turbine": (*_MACHINE_COLUMNS, "tailwater_m", "capacity_follows_head", "running"),
    "pump": (*_MACHINE_COLUMNS, *PUMP_COLUMNS, "cycle_hours"),
}


def check_machines(frames: Frames, findings: Findings) -> None:
    reservoirs, ways = frames["reservoirs"], frames["waterways"]
    for row, way in ways[ways.kind != ""].iterrows():
        _check_description(row, way, findings)
    is_machine = ways.kind.isin(_OWN_COLUMNS)
    for row, name in frames["waterway_maintenance"].waterway.items():
        if name in set(ways.waterway[~is_machine]) and findings.sound(_FILE, "kind"):
            message = f'"{name}" is no turbine or pump. To close it, give it a max_m3s in water_limits.csv.'
            findings.error("waterway_maintenance.csv", row, "waterway", message)
    if not findings.sound("reservoirs.csv", "reservoir"):
        return

    with_levels = ways[is_machine & ways.mw_per_m3s.isna()]
    needed = [*with_levels["from"], *with_levels["to"][with_levels.kind == "pump"]]
    for row in reservoirs.index[reservoirs.reservoir.isin(needed) & reservoirs.level_0.isna()]:
        message = "is blank, and a head or a lift needs it. Give it, or give the turbines and pumps an mw_per_m3s."
        findings.error("reservoirs.csv", row, "level_0", message)

    reservoirs, ways = _sound_rows(reservoirs, "reservoirs.csv", findings), _sound_rows(ways, _FILE, findings)
    ways = ways[ways["from"].isin(reservoirs.reservoir)]
    turbines, pumps = ways[ways.kind == "turbine"], ways[(ways.kind == "pump") & ways["to"].isin(reservoirs.reservoir)]
    _check_heads(turbines, reservoirs, findings)
    _check_lifts(pumps, ways, reservoirs, findings)
    rates = np.vstack([turbine_rates(turbines, reservoirs), pump_rates(pumps, reservoirs)])
    _check_powers(pd.concat([turbines, pumps]), rates, frames["waterway_maintenance"], findings)


def _sound_rows(frame: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    return frame.drop([row for row in frame.index if any(findings.faulty(file, row, column) for column in frame)])


def _check_description(row: int, way: pd.Series, findings: Findings) -> None:
    given = [
        column
        for column, value in way.items()
        if (pd.notna(value) and value != "") or findings.faulty(_FILE, row, column)
    ]
    for column in dict.fromkeys(_OWN_COLUMNS["turbine"] + _OWN_COLUMNS["pump"]):
        if column in given and way[column] not in (0, "no") and column not in _OWN_COLUMNS.get(way.kind, ()):
            findings.warn(_FILE, f'"{way.waterway}" is a {way.kind}, so its {column} has no effect.')

    polynomial = [column for column in PUMP_COLUMNS if column in given and way.kind == "pump"]
    needed, instead = {"spill": [], "pump": ["max_m3s", "to"]}.get(way.kind, ["max_m3s"]), []
    if way.kind in _OWN_COLUMNS:
        by_levels = ["efficiency", "tailwater_m"] if way.kind == "turbine" else ["efficiency"]
        if "mw_per_m3s" in given:
            instead = [(column, "mw_per_m3s") for column in (*by_levels, "head_loss_m", *polynomial)]
        elif polynomial:
            instead = [("efficiency", polynomial[0])]
        else:
            needed += by_levels
    for column in needed:
        if column not in given:
            other = ", or describe it by mw_per_m3s" * (column in ("efficiency", "tailwater_m"))
            findings.error(_FILE, row, column, f"is blank, and a {way.kind} needs it. Give a value{other}.")
    for column, other in instead:
        if column in given:
            findings.error(_FILE, row, column, f"stands beside {other}, which replaces it. Leave one of the two blank.")
    if "mw_per_m3s" in given and way.capacity_follows_head == "yes":
        findings.warn(_FILE, f'"{way.waterway}" has no head but an mw_per_m3s, so its capacity cannot follow one.')
    if way.kind == "pump" and way["to"] == way["from"]:
        findings.error(_FILE, row, "to", "is the reservoir that the pump drains. Name the upper one.")


def _check_heads(turbines: pd.DataFrame, reservoirs: pd.DataFrame, findings: Findings) -> None:
    for (row, turbine), head_m in zip(turbines.iterrows(), heads_m(turbines, reservoirs), strict=True):
        if head_m.min() < -1e-9:
            source = reservoirs.set_index("reservoir").loc[turbine["from"]]
            volume_hm3 = np.linspace(source.min_hm3, source.max_hm3, len(head_m))[head_m.argmin()]
            message = (
                f'the head is {head_m.min():.4g} m when "{turbine["from"]}" holds {volume_hm3:g} hm³. '
                "Check this tailwater, and the level coefficients in reservoirs.csv."
            )
            findings.error(_FILE, row, "tailwater_m", message)


def _check_lifts(pumps: pd.DataFrame, ways: pd.DataFrame, reservoirs: pd.DataFrame, findings: Findings) -> None:
    turbines, curves = (
        ways[ways.kind == "turbine"],
        zip(lifts_m(pumps, reservoirs), pump_rates(pumps, reservoirs), strict=True),
    )
    gives = dict(zip(turbines.index, turbine_rates(turbines, reservoirs), strict=True))
    for (row, pump), (lift_m, takes) in zip(pumps.iterrows(), curves, strict=True):
        if pd.isna(pump.mw_per_m3s) and lift_m.min() < 0:
            message = (
                f'can be {-lift_m.min():.4g} m below "{pump["from"]}". '
                "A pump goes from the lower one to the upper: check both, and their levels."
            )
            findings.error(_FILE, row, "to", message)
        elif takes.min() < 0:
            findings.error(
                _FILE,
                row,
                "pump_0",
                f"the polynomial is below 0 at a lift of {lift_m[takes.argmin()]:.4g} m. Check its terms.",
            )
        elif np.any(_best_return(pump, ways[ways.kind != "pump"], gives) > takes * (1 + 1e-9)):
            message = (
                "the turbines below would give more for this water than the pump takes. "
                "Check the levels, tailwaters and efficiencies."
            )
            findings.error(_FILE, row, "waterway", message)


def _best_return(pump: pd.Series, downhill: pd.DataFrame, gives: dict[int, Floats]) -> Floats | float:
    """The most MW per m³/s on any way back down to the pump."""
    best: dict[str, Floats | float] = {pump["to"]: 0.0}
    for _ in range(downhill["from"].nunique()):
        for row, source, target in downhill[downhill["from"].isin(best)][["from", "to"]].itertuples():
            best[target] = np.maximum(best.get(target, -np.inf), best[source] + gives.get(row, 0))
    return best.get(pump["from"], -np.inf)


def _check_powers(machines: pd.DataFrame, rates: Floats, work: pd.DataFrame, findings: Findings) -> None:
    for (row, machine), mw_per_m3s in zip(machines.iterrows(), rates, strict=True):
        least_mw, most_mw = machine.min_m3s * mw_per_m3s.min(), machine.max_m3s * mw_per_m3s[-1]
        verb = "gives" if machine.kind == "turbine" else "takes"
        if mw_per_m3s.min() < -1e-9:
            continue
        if machine.capacity_mw > 1.1 * most_mw:
            findings.warn(
                _FILE, f'the flow of "{machine.waterway}" {verb} at most {most_mw:.4g} MW, under its capacity_mw.'
            )
        elif least_mw > machine.capacity_mw * (1 + 1e-9):
            message = f"this flow {verb} at least {least_mw:.4g} MW, above capacity_mw. Change one of the two."
            findings.error(_FILE, row, "min_m3s", message)
        rated_mw = np.fmax(machine.capacity_mw, most_mw)
        for place in work.index[(work.waterway == machine.waterway) & (work.out_mw > 1.1 * rated_mw)]:
            message = f'is above the {rated_mw:.4g} MW of "{machine.waterway}". Leave it blank for all of it.'
            findings.error("waterway_maintenance.csv", place, "out_mw", message)
