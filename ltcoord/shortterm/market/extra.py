"""The last bid band: what the storages could give beyond the schedule."""

from collections.abc import Sequence

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.allocation.policy import Zone
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.system.system import System


def extra_mw(system: System, found: Schedule, zones: Sequence[Zone], m3s: Floats, mw: Floats) -> Floats:
    """By reservoir and interval, as it is counted in the sale. `m3s` and `mw` are the turbines', by machine."""
    river, switches, own = system.river, system.switches, system.switches.of_machines
    strongest, limits = river.curves().strongest(), system.case.water_limits
    can_rise = ~switches.known[1][own] & np.isnan(switches.fixed_mw[own]) & ~switches.runs_best[own]
    can_rise &= (river.is_powered & (river.sign > 0))[:, None]
    idle_mw = (np.minimum(strongest.mw, by_row(river.capacity_mw)) - mw).clip(0) * can_rise
    idle_m3s = (strongest.m3s - m3s).clip(0) * (idle_mw > 0)

    flows_m3s, ways = by_name(system, found.flows.flow_m3s), river.ways
    for limit in limits[limits.penalty_per_hm3.isna() & limits.max_m3s.notna()].drop_duplicates("limit").itertuples():
        is_its = (ways.waterway == limit.waterway) | (
            (ways["from"] == limit.reservoir) & ways.kind.isin(["turbine", "spill"])
        )
        room_m3s = _hard(system, limit.limit, "max_m3s", np.inf) - is_its.to_numpy() @ flows_m3s
        chosen = is_its.to_numpy()[river.is_machine]
        share = _share(room_m3s, chosen @ idle_m3s)
        idle_mw[chosen], idle_m3s[chosen] = idle_mw[chosen] * share, idle_m3s[chosen] * share
    spare_hm3 = _spare_hm3(system, found, zones)
    idle_mw *= by_row(river.source @ _share(spare_hm3, HM3_PER_M3S_H * river.source.T @ idle_m3s @ system.hours))

    delivered, at_buses = system.delivered[: len(switches.names)][own], system.at_buses(river.machines)
    of_lines = system.line_shares @ (at_buses - system.at_buses(system.market[:1]))
    shares = np.vstack([of_lines, system.sensitivity[:, : len(switches.names)][:, own]])
    most_mw = np.append(system.lines.max_mw, system.corridors.max_mw)
    for share, flow_mw, limit_mw in zip(shares, by_name(system, found.lines.flow_mw), most_mw, strict=True):
        for side in (1, -1):
            loading = (side * share).clip(0)
            idle_mw[loading > 1e-9] *= _share(limit_mw - side * flow_mw, loading @ idle_mw)

    # The reserve that would be lacking stays back.
    spinning_mw = (idle_mw * by_name(system, found.commitment.on == "yes")[own]).sum(axis=0)
    short_mw = (system.up_reserve_mw - found.balance.up_reserve_mw.to_numpy() + spinning_mw).clip(0) * (
        system.up_reserve_mw > 0
    )
    return river.source.T @ (delivered * idle_mw * _share(idle_mw.sum(axis=0) - short_mw, idle_mw.sum(axis=0)))


def by_name(system: System, column: Sequence[float]) -> Floats:
    """A schedule's column, with a row for each name."""
    return np.asarray(column, float).reshape(len(system.hours), -1).T


def _spare_hm3(system: System, found: Schedule, zones: Sequence[Zone]) -> Floats:
    """What a storage can lose at any time, and stay above its economic level and within its hard limits."""
    river, limits = system.river, system.case.water_limits
    lakes, least_hm3 = river.reservoirs, river.least_hm3.copy()
    for limit in limits[limits.reservoir != ""].drop_duplicates("limit").itertuples():
        lake = list(lakes.reservoir).index(limit.reservoir)
        least_hm3[lake] = np.maximum(least_hm3[lake], _hard(system, limit.limit, "min_hm3", 0))
    floor_hm3 = np.full(len(lakes), np.inf)
    np.minimum.at(floor_hm3, [zone.lake for zone in zones], [zone.above_hm3 for zone in zones])
    least_hm3[:, -1] = np.maximum(least_hm3[:, -1], floor_hm3)
    passed_hm3 = HM3_PER_M3S_H * by_name(system, found.flows.flow_m3s) @ system.hours * (river.ways.kind != "pump")
    left_hm3 = lakes.max_release_hm3 - lakes.reservoir.map(passed_hm3.groupby(river.ways["from"]).sum()).fillna(0)
    return np.minimum((by_name(system, found.storage.volume_hm3) - least_hm3).min(axis=1), left_hm3.to_numpy(float))


def _hard(system: System, limit: str, column: str, blank: float) -> Floats:
    values, penalty = (
        by_interval(system.case, "water_limits", "limit", [limit], each, np.nan)[0]
        for each in (column, "penalty_per_hm3")
    )
    return np.where(np.isnan(values) | np.isfinite(penalty), blank, values)


def _share(room: Floats, wanted: Floats) -> Floats:
    return room.clip(0, wanted) / wanted.clip(1e-100)
