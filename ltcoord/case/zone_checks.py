"""Checks of the zones, the ties and the tiers of shortage."""

import pandas as pd

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.schema.load import RENEWABLE_COLUMNS

_SHARE_TOLERANCE = 1e-9  # shares such as 0.1, 0.2 and 0.7 add up to a hair over 1
_LOAD_COLUMNS = {"load": "load_mw", "load_blocks": "load_mw", "zone_intervals": "peak_mw"}


def check_zones(frames: Frames, findings: Findings) -> None:
    """Check that all plant and load has its zone and can be reached, and that the tiers fit into the load."""
    _check_tiers(frames, findings)
    if frames["zones"].empty:
        return
    ties = frames["ties"]
    is_loop = (ties["from"] == ties["to"]) & (ties["to"] != "")
    findings.error_where("ties.csv", is_loop, "to", "is also the zone that the tie leaves. Change one of the two.")

    waterways = frames["waterways"]
    machines = waterways[waterways.kind.isin(["turbine", "pump"])]
    for table, frame in (("units", frames["units"]), ("trades", frames["trades"]), ("waterways", machines)):
        for row, name in frame.iloc[:, 0][frame.zone == ""].items():
            findings.error(f"{table}.csv", row, "zone", f'"{name}" has no zone. Give it one of zones.csv.')
    for table in ("load", "renewables", "load_blocks"):
        for row in frames[table].index[frames[table].zone == ""][:1]:
            findings.error(f"{table}.csv", row, "zone", "is blank. Give every row one of the zones in zones.csv.")

    if all(findings.sound(f"{table}.csv") for table in ("zones", "ties", "tie_intervals", "units", "trades")):
        _check_reach(frames, findings)


def tiers_by_zone(tiers: pd.DataFrame, zones: list[str]) -> pd.DataFrame:
    """A row for each tier in each zone, under its index in `tiers`. One bus is the zone ""."""
    own = tiers[tiers.zone != ""]
    shared = tiers[tiers.zone == ""]
    parts = [own]
    for zone in zones or [""]:
        parts.append(shared[~shared.tier.isin(own.tier[own.zone == zone])].assign(zone=zone))
    return pd.concat(parts)


def warn_of_dear_tiers(frames: Frames, usual_emergency_price: float, findings: Findings) -> None:
    """Warn of each tier that costs more than emergency energy, which is then used in its place."""
    lowest = frames["intervals"].emergency_price_per_mwh.fillna(usual_emergency_price).min()
    zone_prices = frames["zones"].set_index("zone").emergency_price_per_mwh.dropna()
    for tier in tiers_by_zone(frames["shortage_tiers"], list(frames["zones"].zone)).itertuples():
        emergency_price = zone_prices.get(tier.zone, lowest)
        if tier.price_per_mwh > emergency_price:
            message = (
                f'"{tier.tier}" costs {tier.price_per_mwh:g}, above the emergency price, {emergency_price:g}. '
                "So emergency energy is used in its place: check both prices."
            )
            findings.warn("shortage_tiers.csv", message)


def _check_tiers(frames: Frames, findings: Findings) -> None:
    """Report the row at which a zone's tiers come to more than its load."""
    tiers = tiers_by_zone(frames["shortage_tiers"], list(frames["zones"].zone))
    for zone, own in tiers.sort_index().groupby("zone"):
        so_far = own.share.cumsum()
        for row in own.index[so_far > 1 + _SHARE_TOLERANCE][:1]:
            whose = f' of "{zone}"' if zone else ""
            message = (
                f'with "{own.tier[row]}", the tiers{whose} add up to {so_far[row]:g} times the load. '
                "Give each tier's own share, so that they add up to 1 at most."
            )
            findings.error("shortage_tiers.csv", row, "share", message)


def _check_reach(frames: Frames, findings: Findings) -> None:
    """Report the first row of load in each zone that has no plant, and no way over the ties from one."""
    waterways = frames["waterways"]
    trades = frames["trades"]
    renewables = frames["renewables"]
    reached = {
        *frames["units"].zone,
        *waterways.zone[waterways.kind == "turbine"],
        *trades.zone[trades.kind == "purchase"],
        *renewables.zone[renewables[RENEWABLE_COLUMNS].sum(axis=1) > 0],
    }
    if "" in reached:  # a plant with no zone, which is reported
        return
    ways = _open_ways(frames["ties"], frames["tie_intervals"])
    while further := {end for start, end in ways if start in reached} - reached:
        reached |= further

    for table, column in _LOAD_COLUMNS.items():
        frame = frames[table]
        is_cut_off = (frame[column] > 0) & frame.zone.isin(set(frames["zones"].zone) - reached)
        for row, zone in frame.zone[is_cut_off].drop_duplicates().items():
            message = (
                f'"{zone}" has load, and nothing can reach it: it has no plant, and no tie leads to it from one. '
                "Give it a plant, or a row in ties.csv with a limit above 0."
            )
            findings.error(f"{table}.csv", row, "zone", message)


def _open_ways(ties: pd.DataFrame, changes: pd.DataFrame) -> set[tuple[str, str]]:
    """The pairs of zones between which power can flow, from the first to the second, in some interval."""
    ways = set()
    for _, tie in ties.iterrows():
        own = changes[changes.tie == tie.tie]
        is_forward = tie.max_mw > 0 or (own.max_mw > 0).any()
        is_reverse = is_forward if pd.isna(tie.reverse_max_mw) else tie.reverse_max_mw > 0
        if is_forward:
            ways.add((tie["from"], tie["to"]))
        if is_reverse or (own.reverse_max_mw > 0).any():
            ways.add((tie["to"], tie["from"]))
    return ways
