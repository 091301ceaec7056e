"""The five bid bands of one virtual unit (C3, Table 1)."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H, catchments
from ltcoord.errors import InputError
from ltcoord.model.matrices import by_row
from ltcoord.planning import Plan
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.policy import Zone, zones_of
from ltcoord.shortterm.allocation.result import Allocation, load_allocation
from ltcoord.shortterm.allocation.simulator import Rivers
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.market.extra import by_name, extra_mw
from ltcoord.shortterm.market.result import BANDS, LAYOUT, Bids
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.scheduling.scheduler import schedule
from ltcoord.shortterm.system.system import System


def bids(
    case: ShortCase | str | Path,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    from_plan: Plan | str | Path | None = None,
    allocation: Allocation | str | Path | None = None,
    progress: Callable[[str], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Bids:
    """Schedule the plants against the expected prices, and cut that into bands. The options are `schedule`'s."""
    began, case = time.perf_counter(), case if isinstance(case, ShortCase) else load_case(case)
    if case.market.empty:
        raise InputError.about("market.csv", "is missing. Give the expected price_per_mwh of every interval there.")
    allocation = allocation if allocation is None or isinstance(allocation, Allocation) else load_allocation(allocation)
    found = schedule(
        case.replace(sell=True),
        gap=gap,
        time_limit_s=time_limit_s,
        from_plan=from_plan,
        allocation=allocation,
        progress=progress,
        stop=stop,
    )
    system = System(found.case)
    # An allocation prices the ponds' water too, which makes them no storages.
    zones = zones_of(Outlook(system if allocation is None else System(allocation.case)))
    mw, prices = _bands(system, found, zones)
    table = long_table(
        system.intervals, pd.DataFrame({"band": range(1, 6), "name": BANDS}), mw=mw, price_per_mwh=prices
    )
    warnings, expected = list(found.warnings), prices[3]
    if (unsold := ((mw[:3] > 1e-6 * system.peak_mw) & (prices[:3] > expected)).any(axis=0)).any():
        warnings.append(
            f"In {unsold.sum()} of {len(unsold)} intervals a lower band is priced above the expected price. It would "
            "not be taken there, and a market that wants rising prices needs the bands sorted."
        )
    return Bids(
        case=found.case,
        seconds=time.perf_counter() - began,
        warnings=warnings,
        versions=found.versions,
        currency=found.currency,
        revenue=-float(found.costs.cost[found.costs.category == "sales"].sum()),
        profit=-found.objective,
        bids=LAYOUT.typed("bids", table),
        schedule=found,
    )


def _bands(system: System, found: Schedule, zones: Sequence[Zone]) -> tuple[Floats, Floats]:
    """By band and interval: the MW, and the price."""
    case, river, market, outlook = system.case, system.river, system.market, Outlook(system)
    rivers = Rivers(outlook, np.isin(range(len(river.reservoirs)), [zone.lake for zone in zones]))
    is_turbine = by_row(river.is_powered & (river.sign > 0))
    m3s = by_name(system, found.flows.flow_m3s)[river.is_machine] * is_turbine
    mw = found.generation.pivot(index="unit", columns="interval", values="power_mw")
    mw = mw.reindex(index=river.machines.waterway, columns=system.intervals, fill_value=0).to_numpy() * is_turbine
    delivered = system.delivered[: len(system.switches.names)][system.switches.of_machines]
    station_mw, used_hm3 = river.source.T @ (delivered * mw), HM3_PER_M3S_H * river.source.T @ m3s @ system.hours
    sold_mw = found.balance.sale_mw.to_numpy().clip(0)
    spill_mw, soon_mw = ((hm3 / used_hm3.clip(1e-100)).clip(0, 1) @ station_mw for hm3 in _forced_hm3(rivers))
    spill_mw = np.minimum(np.maximum(spill_mw, market.min_mw.to_numpy()), sold_mw)
    soon_mw = soon_mw.clip(spill_mw, sold_mw)

    idle_mw = extra_mw(system, found, zones, m3s, mw)
    most_mw = np.maximum(np.minimum(sold_mw + idle_mw.sum(axis=0), market.max_mw.to_numpy()), sold_mw)
    worth = np.fmax(
        by_name(system, found.storage.water_value_per_hm3)[:, -1], river.reservoirs.final_price_per_hm3.to_numpy()
    )
    worth = by_row(HM3_PER_M3S_H * worth / rivers.cascade_rates(at_best=True)[:, 0].clip(1e-100)) * (
        idle_mw > 1e-6 * system.peak_mw
    )

    contract_mw = market.contract_mw.to_numpy().clip(soon_mw, most_mw)
    tops_mw = np.array([0 * sold_mw, spill_mw, soon_mw, contract_mw, np.maximum(contract_mw, sold_mw), most_mw])
    expected = (market.price_per_mwh * market.loss_factor).to_numpy()
    tomorrow = np.append(
        case.later_days.price_per_mwh[:1].dropna(), system.hours @ market.price_per_mwh / system.hours.sum()
    )[0]
    prices = [
        0 * expected,
        0 * expected + tomorrow,
        market.contract_price_per_mwh.fillna(0).to_numpy() + case.operating_cost_per_mwh,
        expected,
        np.maximum(worth.max(axis=0, initial=0) + case.operating_cost_per_mwh, expected) + case.risk_premium_per_mwh,
    ]
    return np.diff(tops_mw, axis=0), np.array(prices) + 0.0


def _forced_hm3(rivers: Rivers) -> tuple[Floats, Floats]:
    """By reservoir: what is lost unless its turbines pass it within the case's intervals; and by the day after."""
    outlook, river = rivers.outlook, rivers.outlook.system.river
    own, ways, names = outlook.own_days, river.ways, list(river.reservoirs.reservoir)
    after = min(own, len(outlook.hours) - 1)  # with no later days, it is like the last
    hours = np.array([outlook.edges_h[own], outlook.edges_h[own] + 24])
    hm3 = (outlook.inflow_m3s * outlook.hm3_per_m3s)[:, :own].sum(axis=1, keepdims=True)
    tomorrow_m3s = outlook.inflow_m3s[:, after] if after == own else outlook.mean(river.inflow_m3s)[:, -1]
    hm3 = np.column_stack([hm3, hm3[:, 0] + 24 * HM3_PER_M3S_H * tomorrow_m3s])
    for lake in np.argsort(catchments(names, ways).sum(axis=1), kind="stable"):
        outlets = rivers.outlets[lake]
        today, both = (river.initial_hm3[lake] + hm3[lake] - outlets.full_hm3).clip(0)
        least_hm3 = (outlets.least_m3s * outlook.hm3_per_m3s)[:own].sum()
        today = max(today, both - 24 * HM3_PER_M3S_H * outlets.full_m3s[after], least_hm3)
        hm3[lake] = today, max(today, both)
        for way in ways.iloc[np.concatenate([outlets.main, outlets.tunnels, outlets.others])[:1]].itertuples():
            hm3 += membership(names, [way.to]) * hm3[lake] * (1 - way.delay_h / hours).clip(0)
    return hm3[:, 0], hm3[:, 1]
