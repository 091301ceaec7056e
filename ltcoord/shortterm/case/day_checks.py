"""Checks of the settings and tables in `day_schema`. They need tables that have no error of their own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from ltcoord.case.findings import Findings, choice
from ltcoord.case.measures import Frames
from ltcoord.case.river import FILLING_STEPS
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.case.schema.river import LEVEL_COLUMNS

_WATERWAYS = "waterways.csv"


def check_day(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    """Check the stations, spillways, corridors, market and outlook, and the settings that go with them."""
    if len(frames["stations"]):
        _check_stations(frames, findings)
    if len(frames["market"]):
        _check_market(frames, findings)
    _check_outlook(frames, findings)
    _check_gates(frames, findings)
    if len(frames["spillway_curves"]):
        _check_spillway_curves(frames, findings)
    _check_corridors_and_losses(frames, findings)
    _check_release_rules(frames, findings)
    _check_settings(frames, settings, findings)


def has_backwater(frames: Frames) -> pd.Series:
    """For each waterway, whether its station's tailwater is the level of the reservoir that it fills."""
    stations = frames["stations"]
    return frames["waterways"].station.isin(stations.station[stations.backwater == "yes"])


def check_heads(frames: Frames, findings: Findings) -> None:
    """Check that each turbine keeps a head at the worst volumes, and most of it with its station at full gate."""
    ways = frames["waterways"]
    reservoirs = frames["reservoirs"].set_index("reservoir")
    volumes_hm3 = np.linspace(reservoirs.min_hm3.to_numpy(float), reservoirs.max_hm3.to_numpy(float), FILLING_STEPS)
    coefficients = reservoirs[LEVEL_COLUMNS].fillna(0).to_numpy(float).T
    levels_m = pd.DataFrame(polyval(volumes_hm3, coefficients, tensor=False), columns=reservoirs.index)
    tailwater_m = ways.tailwater_m.mask(has_backwater(frames), ways["to"].map(levels_m.max()).astype(float))
    head_m = ways["from"].map(levels_m.min()).astype(float) - tailwater_m - ways.head_loss_m.fillna(0)
    message = "leaves no head at some volume. Check it and the levels."
    findings.error_where(_WATERWAYS, ways.efficiency.notna() & (head_m <= 0), "tailwater_m", message)

    station = frames["stations"].set_index("station").reindex(ways.station).set_axis(ways.index)
    full_m3s = ways.groupby("station").max_m3s.transform("sum")
    lost_m = full_m3s * (station.tailrace_m_per_m3s.fillna(0) + station.penstock_m_per_m3s2.fillna(0) * full_m3s)
    message = "loses over a third of its head at full gate. Check the losses in stations.csv."
    findings.error_where(_WATERWAYS, (head_m > 0) & (lost_m > head_m / 3), "station", message)


def _check_stations(frames: Frames, findings: Findings) -> None:
    """Check that a station's turbines share their ends and their head, and go by that head if it has losses."""
    ways = frames["waterways"]
    stations = frames["stations"]
    is_empty = ~stations.station.isin(ways.station)
    findings.error_where("stations.csv", is_empty, "station", "has no turbine in waterways.csv.")
    is_in_station = ways.station != ""
    for column in ("from", "to", "tailwater_m", "head_loss_m"):
        values = ways[column].fillna(0)
        differs = is_in_station & (values != values.groupby(ways.station).transform("first"))
        findings.error_where(_WATERWAYS, differs, column, "differs from that of its station's first turbine.")

    has_losses = (stations[["penstock_m_per_m3s2", "tailrace_m_per_m3s"]] > 0).any(axis=1) | (
        stations.backwater == "yes"
    )
    by_head = [*stations.station[has_losses], *ways.station[is_in_station & ways.efficiency.notna()]]
    message = "stands in a station that goes by its head. Give an efficiency instead."
    findings.error_where(_WATERWAYS, ways.station.isin(by_head) & ways.mw_per_m3s.notna(), "mw_per_m3s", message)

    backed_up = ways[has_backwater(frames)]
    findings.error_where(_WATERWAYS, backed_up["to"] == "", "to", "is blank, and its station has backwater.")
    message = "stands beside its station's backwater. Leave one blank."
    findings.error_where(_WATERWAYS, backed_up.tailwater_m.notna(), "tailwater_m", message)
    reservoirs = frames["reservoirs"]
    lacks_level = reservoirs.reservoir.isin(backed_up["to"]) & reservoirs.level_0.isna()
    message = "is blank, and a station's backwater needs it. Give a value."
    findings.error_where("reservoirs.csv", lacks_level, "level_0", message)


def _check_gates(frames: Frames, findings: Findings) -> None:
    """Check that a spill has a curve for its gate's setting, and then no limits of its own on its flow."""
    ways = frames["waterways"]
    points = frames["spillway_curves"].sort_values("volume_hm3")
    has_curve = ways.waterway.isin(points.waterway)
    findings.error_where(_WATERWAYS, (ways.gate != "") & ~has_curve, "gate", "needs rows in spillway_curves.csv.")
    for row, way in ways[has_curve].iterrows():
        gates = list(points.gate[points.waterway == way.waterway])
        if way.gate not in gates:
            message = f'"{way.gate}" has no rows in spillway_curves.csv. {choice(way.gate, filter(None, gates))}'
            findings.error(_WATERWAYS, row, "gate", message)
    for column in ("min_m3s", "max_m3s", "m3s_0", "ramp_m3s_per_h"):
        message = "is not for a spill whose flow follows its curve. Leave it blank."
        findings.error_where(_WATERWAYS, has_curve & ways[column].notna(), column, message)


def _check_spillway_curves(frames: Frames, findings: Findings) -> None:
    """Check that each curve is of a spill, and rises from no flow at its crest up to the full reservoir."""
    file = "spillway_curves.csv"
    ways = frames["waterways"].set_index("waterway")
    points = frames["spillway_curves"].sort_values("volume_hm3")
    curves = points.groupby(["waterway", "gate"])
    is_first = curves.cumcount() == 0
    is_last = curves.cumcount(ascending=False) == 0
    findings.error_where(file, points.waterway.map(ways.kind) != "spill", "waterway", "is not a spill.")
    message = "is that of the lowest point, the crest, so it must be 0."
    findings.error_where(file, is_first & (points.flow_m3s > 0), "flow_m3s", message)
    findings.error_where(file, curves.flow_m3s.diff() < 0, "flow_m3s", "is below that of a lower volume.")
    full_hm3 = points.waterway.map(ways["from"].map(frames["reservoirs"].set_index("reservoir").max_hm3))
    message = "ends the curve. Add a point above it, at the reservoir's max_hm3 or beyond."
    findings.error_where(file, is_last & (is_first | (points.volume_hm3 < full_hm3)), "volume_hm3", message)


def _check_corridors_and_losses(frames: Frames, findings: Findings) -> None:
    """Check that loss factors and sensitivities are of plants, and that each corridor has its own name and rows."""
    ways = frames["waterways"]
    plants = [*frames["units"].unit, *ways.waterway[ways.kind.isin(["turbine", "pump"])], *frames["renewables"].unit]
    for table in ("loss_factors", "sensitivities"):
        for row, name in frames[table].unit[~frames[table].unit.isin(plants)].drop_duplicates().items():
            findings.error(f"{table}.csv", row, "unit", f'"{name}" is no plant. {choice(name, plants)}')
    corridors = frames["corridors"].corridor
    findings.error_where(
        "corridors.csv", corridors.isin(frames["lines"].line), "corridor", "is the name of a line too."
    )
    is_unloaded = ~corridors.isin(frames["sensitivities"].corridor)
    findings.error_where("corridors.csv", is_unloaded, "corridor", "has no rows in sensitivities.csv.")


def _check_market(frames: Frames, findings: Findings) -> None:
    """Check that the market has a row for every interval, one bus, and a price for each contract."""
    market = frames["market"]
    intervals = frames["intervals"].interval
    missing = intervals[~intervals.isin(market.interval)]
    if len(missing):
        findings.error("market.csv", None, None, f'has no row for "{missing.iloc[0]}". Give one for every interval.')
    is_elsewhere = market.bus != market.bus.iloc[0]
    findings.error_where("market.csv", is_elsewhere, "bus", "differs from the first row's. Give one bus.")
    lacks_price = (market.contract_mw > 0) & market.contract_price_per_mwh.isna()
    findings.error_where("market.csv", lacks_price, "contract_price_per_mwh", "is blank, and contract_mw needs it.")


def _check_outlook(frames: Frames, findings: Findings) -> None:
    """Check that the later days are numbered from 1 without a gap, and that each later inflow is on one of them."""
    days = frames["later_days"].days_after
    message = "leaves a gap. Number the days 1, 2, 3 and so on."
    findings.error_where("later_days.csv", days != days.rank(), "days_after", message)
    is_unknown = ~frames["later_inflows"].days_after.isin(days)
    findings.error_where("later_inflows.csv", is_unknown, "days_after", "is not in later_days.csv.")


def _check_release_rules(frames: Frames, findings: Findings) -> None:
    """Check that each rule is for water that its reservoir can store."""
    rules = frames["release_rules"]
    reservoirs = frames["reservoirs"].set_index("reservoir")
    is_too_high = rules.above_hm3 > rules.reservoir.map(reservoirs.max_hm3).astype(float)
    findings.error_where("release_rules.csv", is_too_high, "above_hm3", "is above the reservoir's max_hm3.")
    follows = rules.reservoir.isin(reservoirs.index[reservoirs.follows == "yes"])
    findings.error_where("release_rules.csv", follows, "reservoir", "follows its inflow, so it is no storage.")


def _check_settings(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    """Report settings that would have no effect, and shares above 1."""
    if settings.get("sell") and frames["market"].empty:
        findings.error(SETTINGS_FILE, None, "sell", "needs market.csv. Give the prices there.")
    if "mismatch_price_per_mwh" in settings and not settings.get("load_tolerance_mw"):
        message = "prices nothing until load_tolerance_mw is given. Give that, or remove this."
        findings.error(SETTINGS_FILE, None, "mismatch_price_per_mwh", message)
    for key in ("alarm_load_share", "alarm_unit_share"):
        if settings.get(key, 0) > 1:
            findings.error(SETTINGS_FILE, None, key, "is above 1. Write a share, such as 0.05.")
