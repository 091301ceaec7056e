"""Checks of the tables in `day_schema`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from ltcoord.case.findings import Findings, choice
from ltcoord.case.measures import Frames
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.case.schema.river import LEVEL_COLUMNS


def blame(findings: Findings, table: str, is_bad: pd.Series, column: str, message: str) -> None:
    for row in is_bad.index[is_bad]:
        findings.error(f"{table}.csv", row, column, message)


def check_day(frames: Frames, settings: Mapping[str, float], findings: Findings) -> None:
    """The tables themselves must be sound."""
    for table, check in (("stations", _check_stations), ("market", _check_market), ("later_days", _check_outlook)):
        if len(frames[table]):
            check(frames, findings)
    _check_spillways(frames, findings)
    _check_plants(frames, findings)
    later, rules, lakes = frames["later_inflows"], frames["release_rules"], frames["reservoirs"].set_index("reservoir")
    blame(
        findings,
        "later_inflows",
        ~later.days_after.isin(frames["later_days"].days_after),
        "days_after",
        "is not in later_days.csv.",
    )
    is_too_high = rules.above_hm3 > rules.reservoir.map(lakes.max_hm3).astype(float)
    blame(findings, "release_rules", is_too_high, "above_hm3", "is above the reservoir's max_hm3.")
    is_follower = rules.reservoir.isin(lakes.index[lakes.follows == "yes"])
    blame(findings, "release_rules", is_follower, "reservoir", "follows its inflow, so it is no storage.")
    for key, is_bad, message in (
        ("sell", settings.get("sell") and frames["market"].empty, "needs market.csv. Give the prices there."),
        (
            "mismatch_price_per_mwh",
            "mismatch_price_per_mwh" in settings and not settings.get("load_tolerance_mw"),
            "prices nothing until load_tolerance_mw is given. Give that, or remove this.",
        ),
        *(
            (key, settings.get(key, 0) > 1, "is above 1. Write a share, such as 0.05.")
            for key in ("alarm_load_share", "alarm_unit_share")
        ),
    ):
        if is_bad:
            findings.error(SETTINGS_FILE, None, key, message)


def has_backwater(frames: Frames) -> pd.Series:
    """By waterway."""
    stations = frames["stations"]
    return frames["waterways"].station.isin(stations.station[stations.backwater == "yes"])


def check_heads(frames: Frames, findings: Findings) -> None:
    """At the worst volumes, and with the whole station at full gate."""
    ways, lakes = frames["waterways"], frames["reservoirs"].set_index("reservoir")
    volumes_hm3 = np.linspace(lakes.min_hm3.to_numpy(float), lakes.max_hm3.to_numpy(float), 201)
    levels_m = pd.DataFrame(
        polyval(volumes_hm3, lakes[LEVEL_COLUMNS].fillna(0).to_numpy(float).T, False), None, lakes.index
    )
    own = frames["stations"].set_index("station").reindex(ways.station).set_axis(ways.index)
    m3s = ways.groupby("station").max_m3s.transform("sum")
    lost_m = m3s * (own.tailrace_m_per_m3s.fillna(0) + own.penstock_m_per_m3s2.fillna(0) * m3s)
    tailwater_m = ways.tailwater_m.mask(has_backwater(frames), ways["to"].map(levels_m.max()).astype(float))
    head_m = ways["from"].map(levels_m.min()).astype(float) - tailwater_m - ways.head_loss_m.fillna(0)
    message = "leaves no head at some volume. Check it and the levels."
    blame(findings, "waterways", ways.efficiency.notna() & (head_m <= 0), "tailwater_m", message)
    message = "loses over a third of its head at full gate. Check the losses in stations.csv."
    blame(findings, "waterways", (head_m > 0) & (lost_m > head_m / 3), "station", message)


def _check_stations(frames: Frames, findings: Findings) -> None:
    ways, stations, lakes = frames["waterways"], frames["stations"], frames["reservoirs"]
    is_in, is_drowned = ways.station != "", has_backwater(frames)
    blame(findings, "stations", ~stations.station.isin(ways.station), "station", "has no turbine in waterways.csv.")
    for column in ("from", "to", "tailwater_m", "head_loss_m"):
        values = ways[column].fillna(0)
        differs = is_in & (values != values.groupby(ways.station).transform("first"))
        blame(findings, "waterways", differs, column, "differs from that of its station's first turbine.")
    has_losses = (stations.filter(like="_m_per_") > 0).any(axis=1) | (stations.backwater == "yes")
    needs_head = ways.station.isin([*stations.station[has_losses], *ways.station[is_in & ways.efficiency.notna()]])
    message = "stands in a station that goes by its head. Give an efficiency instead."
    blame(findings, "waterways", needs_head & ways.mw_per_m3s.notna(), "mw_per_m3s", message)
    blame(findings, "waterways", is_drowned & (ways["to"] == ""), "to", "is blank, and its station has backwater.")
    message = "stands beside its station's backwater. Leave one blank."
    blame(findings, "waterways", is_drowned & ways.tailwater_m.notna(), "tailwater_m", message)
    lacks_level = lakes.reservoir.isin(ways["to"][is_drowned]) & lakes.level_0.isna()
    blame(findings, "reservoirs", lacks_level, "level_0", "is blank, and a station's backwater needs it. Give a value.")


def _check_spillways(frames: Frames, findings: Findings) -> None:
    ways, points = frames["waterways"], frames["spillway_curves"].sort_values("volume_hm3")
    has_curve = ways.waterway.isin(points.waterway)
    blame(findings, "waterways", (ways.gate != "") & ~has_curve, "gate", "needs rows in spillway_curves.csv.")
    if points.empty:
        return
    own, curves = ways.set_index("waterway"), points.groupby(["waterway", "gate"])
    blame(findings, "spillway_curves", points.waterway.map(own.kind) != "spill", "waterway", "is not a spill.")
    is_first, is_last = curves.cumcount() == 0, curves.cumcount(ascending=False) == 0
    message = "is that of the lowest point, the crest, so it must be 0."
    blame(findings, "spillway_curves", is_first & (points.flow_m3s > 0), "flow_m3s", message)
    blame(findings, "spillway_curves", curves.flow_m3s.diff() < 0, "flow_m3s", "is below that of a lower volume.")
    most_hm3 = points.waterway.map(own["from"].map(frames["reservoirs"].set_index("reservoir").max_hm3))
    message = "ends the curve. Add a point above it, at the reservoir's max_hm3 or beyond."
    blame(findings, "spillway_curves", is_last & (is_first | (points.volume_hm3 < most_hm3)), "volume_hm3", message)
    for row, way in ways[has_curve].iterrows():
        if way.gate not in (gates := list(points.gate[points.waterway == way.waterway])):
            message = f'"{way.gate}" has no rows in spillway_curves.csv. {choice(way.gate, filter(None, gates))}'
            findings.error("waterways.csv", row, "gate", message)
    for column in ("min_m3s", "max_m3s", "m3s_0", "ramp_m3s_per_h"):
        message = "is not for a spill whose flow follows its curve. Leave it blank."
        blame(findings, "waterways", has_curve & ways[column].notna(), column, message)


def _check_plants(frames: Frames, findings: Findings) -> None:
    ways, corridors = frames["waterways"], frames["corridors"].corridor
    known = [*frames["units"].unit, *ways.waterway[ways.kind.isin(["turbine", "pump"])], *frames["renewables"].unit]
    for table in ("loss_factors", "sensitivities"):
        for row, name in frames[table].unit[~frames[table].unit.isin(known)].drop_duplicates().items():
            findings.error(f"{table}.csv", row, "unit", f'"{name}" is no plant. {choice(name, known)}')
    blame(findings, "corridors", corridors.isin(frames["lines"].line), "corridor", "is the name of a line too.")
    message = "has no rows in sensitivities.csv."
    blame(findings, "corridors", ~corridors.isin(frames["sensitivities"].corridor), "corridor", message)


def _check_market(frames: Frames, findings: Findings) -> None:
    market, intervals = frames["market"], frames["intervals"].interval
    for name in intervals[~intervals.isin(market.interval)][:1]:
        findings.error("market.csv", None, None, f'has no row for "{name}". Give one for every interval.')
    blame(findings, "market", market.bus != market.bus.iloc[0], "bus", "differs from the first row's. Give one bus.")
    lacks_price = (market.contract_mw > 0) & market.contract_price_per_mwh.isna()
    blame(findings, "market", lacks_price, "contract_price_per_mwh", "is blank, and contract_mw needs it.")


def _check_outlook(frames: Frames, findings: Findings) -> None:
    days = frames["later_days"].days_after
    blame(findings, "later_days", days != days.rank(), "days_after", "leaves a gap. Number the days 1, 2, 3 and so on.")
