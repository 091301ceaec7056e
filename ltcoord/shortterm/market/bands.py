"""The five bid bands of one virtual unit: their powers and their prices (Tufegdzic, C3, Table 1)."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.simulator import RiverSimulation
from ltcoord.shortterm.allocation.zones import StorageZone, simulation_of
from ltcoord.shortterm.market.extra_release import extra_release_mw
from ltcoord.shortterm.market.scheduled import ScheduledOperation
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.system.system import ShortSystem

NEGLIGIBLE_POWER = 1e-6  # of the system's peak: less is within the scheduler's tolerances
_DAY_HM3 = 24 * HM3_PER_M3S_H  # the volume of 1 m³/s over a day


@dataclass(frozen=True)
class BidBands:
    """By band and interval. The bands are: spill, tomorrow's spill, contracts, the schedule and extra release."""

    mw: Floats  # each band's own, and not the sum so far
    price_per_mwh: Floats


def bid_bands(system: ShortSystem, schedule: Schedule, zones: list[StorageZone]) -> BidBands:
    """Cut a schedule's sales, and what its storages could give beyond them, into bands."""
    scheduled = ScheduledOperation.of(system, schedule)
    rivers = simulation_of(Outlook(system), zones)
    extra_mw = extra_release_mw(system, scheduled, zones)
    return BidBands(
        mw=_band_powers_mw(system, scheduled, rivers, extra_mw.sum(axis=0)),
        price_per_mwh=_band_prices_per_mwh(system, _extra_water_price_per_mwh(system, scheduled, rivers, extra_mw)),
    )


def expected_price_per_mwh(system: ShortSystem) -> Floats:
    """Return what the market is expected to pay in each interval, after its loss factor."""
    return (system.market.price_per_mwh * system.market.loss_factor).to_numpy()


def _band_powers_mw(
    system: ShortSystem, scheduled: ScheduledOperation, rivers: RiverSimulation, extra_mw: Floats
) -> Floats:
    """Return each band's power by interval. A station's forced water is spread over the intervals as its power is."""
    river = system.river
    market = system.market
    station_mw = river.source.T @ (scheduled.loss_factor * scheduled.turbine_mw)
    turbined_hm3 = HM3_PER_M3S_H * river.source.T @ scheduled.turbine_m3s @ system.hours
    today_hm3, by_tomorrow_hm3 = _forced_releases_hm3(rivers)
    today_mw = ratio(today_hm3, turbined_hm3).clip(0, 1) @ station_mw
    by_tomorrow_mw = ratio(by_tomorrow_hm3, turbined_hm3).clip(0, 1) @ station_mw

    # The top of each band, counted from 0.
    sold_mw = scheduled.sale_mw.clip(0)
    spill_top_mw = np.minimum(np.maximum(today_mw, market.min_mw.to_numpy()), sold_mw)
    tomorrow_top_mw = by_tomorrow_mw.clip(spill_top_mw, sold_mw)
    extra_top_mw = np.maximum(np.minimum(sold_mw + extra_mw, market.max_mw.to_numpy()), sold_mw)
    contract_top_mw = market.contract_mw.to_numpy().clip(tomorrow_top_mw, extra_top_mw)
    schedule_top_mw = np.maximum(contract_top_mw, sold_mw)
    return np.diff([spill_top_mw, tomorrow_top_mw, contract_top_mw, schedule_top_mw, extra_top_mw], axis=0, prepend=0)


def _band_prices_per_mwh(system: ShortSystem, extra_water_price: Floats) -> Floats:
    """Return each band's price by interval, given what the water of the extra release is worth in each."""
    case = system.case
    market = system.market
    expected = expected_price_per_mwh(system)
    given_tomorrow = case.later_days.price_per_mwh[:1].dropna()
    mean_today = system.hours @ market.price_per_mwh / system.hours.sum()
    tomorrow = given_tomorrow.iloc[0] if len(given_tomorrow) else mean_today
    contracts = market.contract_price_per_mwh.fillna(0).to_numpy() + case.operating_cost_per_mwh
    extra = np.maximum(extra_water_price + case.operating_cost_per_mwh, expected) + case.risk_premium_per_mwh
    prices = np.array([np.zeros(len(expected)), np.full(len(expected), tomorrow), contracts, expected, extra])
    return prices + 0.0  # the sum turns −0.0 into 0.0


def _extra_water_price_per_mwh(
    system: ShortSystem, scheduled: ScheduledOperation, rivers: RiverSimulation, extra_mw: Floats
) -> Floats:
    """Return, by interval, the worth of the dearest water that is offered as extra release, at best efficiency."""
    final_price_per_hm3 = system.river.reservoirs.final_price_per_hm3.to_numpy()
    worth_per_hm3 = np.fmax(scheduled.water_value_per_hm3[:, -1], final_price_per_hm3)
    worth_per_mwh = ratio(HM3_PER_M3S_H * worth_per_hm3, rivers.cascade_mw_per_m3s(at_best=True)[:, 0])
    is_offered = extra_mw > NEGLIGIBLE_POWER * system.peak_mw
    return (by_row(worth_per_mwh) * is_offered).max(axis=0, initial=0)


def _forced_releases_hm3(rivers: RiverSimulation) -> tuple[Floats, Floats]:
    """Return the water that each reservoir must release or else spill: by the case's end, and by 24 hours after it.

    The first includes its least flows, and what would be too much for its turbines tomorrow. A forced release joins the
    inflow of the reservoir below, as far as it arrives in time.
    """
    outlook = rivers.outlook
    river = outlook.system.river
    today = slice(outlook.own_days)
    if outlook.day_count > outlook.own_days:
        tomorrow = outlook.own_days
        tomorrow_m3s = outlook.inflow_m3s[:, tomorrow]
    else:  # with no later days, it is like the last
        tomorrow = outlook.own_days - 1
        tomorrow_m3s = outlook.daily_mean(river.inflow_m3s)[:, tomorrow]

    # Each of these has a column for each of the two deadlines.
    deadlines_h = outlook.edges_h[outlook.own_days] + np.array([0, 24])
    today_hm3 = (outlook.inflow_m3s * outlook.hm3_per_m3s)[:, today].sum(axis=1)
    inflow_hm3 = np.column_stack([today_hm3, today_hm3 + _DAY_HM3 * tomorrow_m3s])
    forced_hm3 = np.zeros_like(inflow_hm3)
    for reservoir in rivers.top_down:
        outlets = rivers.outlets[reservoir]
        excess_today, excess_by_tomorrow = (
            river.initial_hm3[reservoir] + inflow_hm3[reservoir] - outlets.full_hm3
        ).clip(0)
        least_hm3 = (outlets.least_m3s * outlook.hm3_per_m3s)[today].sum()
        forced_today = max(excess_today, excess_by_tomorrow - _DAY_HM3 * outlets.full_m3s[tomorrow], least_hm3)
        forced_hm3[reservoir] = forced_today, max(forced_today, excess_by_tomorrow)

        ways = np.concatenate([outlets.main, outlets.tunnels, outlets.others])
        if ways.size:
            way = river.waterways.iloc[ways[0]]
            arrived_hm3 = forced_hm3[reservoir] * (1 - way.delay_h / deadlines_h).clip(0)
            inflow_hm3 += membership(river.reservoirs.reservoir, [way["to"]]) * arrived_hm3
    return forced_hm3[:, 0], forced_hm3[:, 1]
