"""The water that a dispatch saved, against the same turbines giving the same power in proportion to their sizes."""

import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.realtime.day import Day
from ltcoord.shortterm.realtime.log import DispatchLog

_PASSES = 30
_SAME_POWER = 1e-6  # of the peak load: a step counts only if the two loadings give the same power to within this


def water_saved(log: DispatchLog) -> tuple[float | None, float | None]:
    """Return the share of the water that is saved, counted by its energy and then by its final prices.

    Both loadings are on the true curves at the same heads. A share is None if there is no water, or no price, to count.
    """
    day = log.day
    is_generating = (log.on & day.is_turbine[:, None])[day.machine_rows]
    if not is_generating.any():
        return None, None
    dispatched_m3s = log.by_step("flow_m3s")[day.system.river.is_machine] * is_generating
    proportional_m3s, is_comparable = _proportional_flows(log, is_generating, dispatched_m3s)

    def share_saved(weights: Floats) -> float | None:
        dispatched = (weights * dispatched_m3s)[:, is_comparable].sum()
        proportional = (weights * proportional_m3s)[:, is_comparable].sum()
        return float(1 - dispatched / proportional) if proportional > 0 else None

    return share_saved(_best_mw_per_m3s(day)), share_saved(_worth_per_hm3(log, is_generating))


def _proportional_flows(log: DispatchLog, is_generating: Flags, dispatched_m3s: Floats) -> tuple[Floats, Flags]:
    """Return the flows, by machine and step, that give the same total power with every turbine at one loading.

    The second array says in which steps such a loading was found.
    """
    day = log.day
    river = day.system.river
    volumes_hm3 = np.column_stack([log.first.volume_hm3, log.by_step("volume_hm3")])
    gross_head = river.heads.gross(volumes_hm3[:, :-1], volumes_hm3[:, 1:])
    loss_factor = day.system.delivery_factor[day.machine_rows, day.interval[log.steps]] * is_generating
    total_mw = (loss_factor * log.by_step("power_mw")[day.machine_rows]).sum(axis=0)
    size_mw = by_row(river.capacity_mw)
    running_size_mw = (loss_factor * size_mw).sum(axis=0)
    least_m3s = is_generating * river.bands_m3s[:, :1, 0]
    most_m3s = is_generating * day.strongest_m3s

    m3s = dispatched_m3s
    loading = ratio(total_mw, running_size_mw)
    for _ in range(_PASSES):  # the shared losses settle, and what one turbine cannot take goes to the others
        wanted_mw = np.minimum(loading * size_mw, by_row(river.limit_mw))
        m3s = day.flows_for(gross_head, wanted_mw, least_m3s, most_m3s, others_m3s=m3s)
        lack_mw = total_mw - (loss_factor * river.power_mw(gross_head, m3s, is_generating)).sum(axis=0)
        loading += ratio(lack_mw, running_size_mw)
    return m3s, np.abs(lack_mw) <= _SAME_POWER * day.system.peak_mw


def _best_mw_per_m3s(day: Day) -> Floats:
    """Return what each machine's water gives at best efficiency, running alone at the initial head."""
    river = day.system.river
    best_mw = river.power_beside_mw(by_row(river.initial_head), day.best_m3s, np.zeros_like(day.best_m3s))
    return ratio(best_mw, day.best_m3s)


def _worth_per_hm3(log: DispatchLog, is_generating: Flags) -> Floats:
    """Return the final price above each machine less that below. It is all 0 if any water that is used has no price."""
    day = log.day
    river = day.system.river
    prices = log.references[0].schedule.case.reservoirs.final_price_per_hm3.to_numpy(float)
    is_drawn_on = river.source.T @ is_generating.any(axis=1) > 0
    if not np.isfinite(prices[is_drawn_on]).all():
        return np.zeros((len(river.machines), 1))
    return by_row((day.source - day.target).T[river.is_machine] @ np.nan_to_num(prices))
