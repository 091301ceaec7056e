"""The last bid band: what the storages could give beyond the schedule."""

import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.allocation.zones import StorageZone
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.market.scheduled import ScheduledOperation
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.system.system import ShortSystem

_NO_LOADING = 1e-9  # MW on a line for each MW of a turbine: a smaller share is rounding error in the PTDF


def extra_release_mw(system: ShortSystem, scheduled: ScheduledOperation, zones: list[StorageZone]) -> Floats:
    """Return the further power that each reservoir's turbines could sell in each interval, after loss factors.

    It is their idle capacity, cut in turn to fit the limits on flows, the spare water, the lines and the reserve.
    """
    river = system.river
    idle_mw, idle_m3s = _idle_capacity(system, scheduled)
    within_flow_limits = _shares_within_flow_limits(system, scheduled, idle_m3s)
    idle_mw *= within_flow_limits
    idle_m3s *= within_flow_limits

    needed_hm3 = HM3_PER_M3S_H * river.source.T @ idle_m3s @ system.hours
    idle_mw *= by_row(river.source @ _share_that_fits(needed_hm3, _spare_hm3(system, scheduled, zones)))
    idle_mw = _within_lines(system, scheduled, idle_mw)
    idle_mw *= _share_beyond_reserve(system, scheduled, idle_mw)
    return river.source.T @ (scheduled.loss_factor * idle_mw)


def _idle_capacity(system: ShortSystem, scheduled: ScheduledOperation) -> tuple[Floats, Floats]:
    """Return the MW and the m³/s from each turbine's scheduled point to its full gate, where it is free to rise."""
    committables = system.committables
    machines = committables.machine_rows
    _, is_known_off = committables.known
    is_fixed = ~np.isnan(committables.fixed_mw[machines]) | committables.at_best_efficiency[machines]
    can_rise = scheduled.is_turbine & ~is_known_off[machines] & ~is_fixed
    full_gate = system.river.curves().at_max_power()
    most_mw = np.minimum(full_gate.mw, by_row(system.river.capacity_mw))
    idle_mw = (most_mw - scheduled.turbine_mw).clip(0) * can_rise
    idle_m3s = (full_gate.m3s - scheduled.turbine_m3s).clip(0) * (idle_mw > 0)
    return idle_mw, idle_m3s


def _shares_within_flow_limits(system: ShortSystem, scheduled: ScheduledOperation, idle_m3s: Floats) -> Floats:
    """Return the share of each turbine's idle flow that the hard `max_m3s` of `water_limits.csv` allow, by interval."""
    ways = system.river.waterways
    limits = system.case.water_limits
    limits = limits[limits.penalty_per_hm3.isna() & limits.max_m3s.notna()].drop_duplicates("limit")
    shares = np.ones(idle_m3s.shape)
    for limit in limits.itertuples():
        is_release = (ways["from"] == limit.reservoir) & ways.kind.isin(["turbine", "spill"])
        is_limited = ((ways.waterway == limit.waterway) | is_release).to_numpy()
        room_m3s = _hard_limit(system, limit.limit, "max_m3s", if_none=np.inf) - is_limited @ scheduled.flow_m3s
        machines = is_limited[system.river.is_machine]
        shares[machines] *= _share_that_fits(machines @ (shares * idle_m3s), room_m3s)
    return shares


def _spare_hm3(system: ShortSystem, scheduled: ScheduledOperation, zones: list[StorageZone]) -> Floats:
    """Return what each storage can lose at any time, and stay above its economic level and within its hard limits.

    A pond has nothing to spare, which is shown as −∞.
    """
    river = system.river
    reservoirs = river.reservoirs
    limits = system.case.water_limits
    least_hm3 = river.least_hm3.copy()
    for limit in limits[limits.reservoir != ""].drop_duplicates("limit").itertuples():
        row = list(reservoirs.reservoir).index(limit.reservoir)
        least_hm3[row] = np.maximum(least_hm3[row], _hard_limit(system, limit.limit, "min_hm3", if_none=0))
    economic_hm3 = np.full(len(reservoirs), np.inf)
    for zone in zones:
        economic_hm3[zone.reservoir] = min(economic_hm3[zone.reservoir], zone.above_hm3)
    least_hm3[:, -1] = np.maximum(least_hm3[:, -1], economic_hm3)
    above_least_hm3 = (scheduled.volume_hm3 - least_hm3).min(axis=1)

    passed_hm3 = HM3_PER_M3S_H * scheduled.flow_m3s @ system.hours * (river.waterways.kind != "pump")
    released_hm3 = reservoirs.reservoir.map(passed_hm3.groupby(river.waterways["from"]).sum()).fillna(0)
    return np.minimum(above_least_hm3, (reservoirs.max_release_hm3 - released_hm3).to_numpy(float))


def _within_lines(system: ShortSystem, scheduled: ScheduledOperation, idle_mw: Floats) -> Floats:
    """Return the idle power, cut for each line and corridor in turn at the turbines that would load it further."""
    committables = system.committables
    to_market = system.at_buses(system.river.machines) - system.at_buses(system.market[:1])
    on_corridors = system.sensitivity[:, : len(committables.names)][:, committables.machine_rows]
    flow_per_mw = np.vstack([system.ptdf @ to_market, on_corridors])  # lines and corridors × machines
    limits_mw = np.append(system.lines.max_mw, system.corridors.max_mw)
    idle_mw = idle_mw.copy()
    for shares, flow_mw, limit_mw in zip(flow_per_mw, scheduled.line_mw, limits_mw, strict=True):
        for direction in (1, -1):
            loading = (direction * shares).clip(0)
            idle_mw[loading > _NO_LOADING] *= _share_that_fits(loading @ idle_mw, limit_mw - direction * flow_mw)
    return idle_mw


def _share_beyond_reserve(system: ShortSystem, scheduled: ScheduledOperation, idle_mw: Floats) -> Floats:
    """Return the share of the idle power that can be sold in each interval, and leave the reserve that is asked for."""
    spinning_mw = (idle_mw * scheduled.on).sum(axis=0)  # the schedule counts this as reserve
    lacking_mw = (system.up_reserve_mw - scheduled.up_reserve_mw + spinning_mw).clip(0) * (system.up_reserve_mw > 0)
    total_mw = idle_mw.sum(axis=0)
    return _share_that_fits(total_mw, total_mw - lacking_mw)


def _hard_limit(system: ShortSystem, limit: str, column: str, if_none: float) -> Floats:
    """Return a water limit's value in each interval, or `if_none` where it is blank or only soft."""
    (values,) = by_interval(system.case, "water_limits", "limit", [limit], column, np.nan)
    (penalty,) = by_interval(system.case, "water_limits", "limit", [limit], "penalty_per_hm3", np.nan)
    return np.where(np.isnan(values) | np.isfinite(penalty), if_none, values)


def _share_that_fits(wanted: Floats, room: Floats) -> Floats:
    """Return the share, from 0 to 1, of what is wanted that there is room for."""
    return ratio(room.clip(0, wanted), wanted)
