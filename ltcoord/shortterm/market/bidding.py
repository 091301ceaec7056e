"""From a short-term case with market prices to Bids."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.planning import Plan
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.result import Allocation, load_allocation
from ltcoord.shortterm.allocation.zones import storage_zones
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.market.bands import NEGLIGIBLE_POWER, BidBands, bid_bands, expected_price_per_mwh
from ltcoord.shortterm.market.result import BANDS, LAYOUT, Bids
from ltcoord.shortterm.scheduling.scheduler import schedule
from ltcoord.shortterm.system.system import ShortSystem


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
    """Schedule the plants against the expected prices, and cut that into five bands. The options are `schedule`'s."""
    began = time.perf_counter()
    if not isinstance(case, ShortCase):
        case = load_case(case)
    if case.market.empty:
        raise InputError.about("market.csv", "is missing. Give the expected price_per_mwh of every interval there.")
    if allocation is not None and not isinstance(allocation, Allocation):
        allocation = load_allocation(allocation)
    sales = schedule(
        case.replace(sell=True),
        gap=gap,
        time_limit_s=time_limit_s,
        from_plan=from_plan,
        allocation=allocation,
        progress=progress,
        stop=stop,
    )

    system = ShortSystem(sales.case)
    # An allocation puts a price on the ponds' water too. Its own case still tells them from the storages.
    zones = storage_zones(Outlook(system if allocation is None else ShortSystem(allocation.case)))
    bands = bid_bands(system, sales, zones)
    names = pd.DataFrame({"band": range(1, len(BANDS) + 1), "name": BANDS})
    table = long_table(system.intervals, names, mw=bands.mw, price_per_mwh=bands.price_per_mwh)
    return Bids(
        case=sales.case,
        seconds=time.perf_counter() - began,
        warnings=[*sales.warnings, *_warnings(system, bands)],
        versions=sales.versions,
        currency=sales.currency,
        revenue=-float(sales.costs.cost[sales.costs.category == "sales"].sum()),
        profit=-sales.objective,
        bids=LAYOUT.typed("bids", table),
        schedule=sales,
    )


def _warnings(system: ShortSystem, bands: BidBands) -> Iterator[str]:
    """Warn if a band below the schedule's holds power at more than the expected price."""
    lower = slice(BANDS.index("schedule"))
    holds_power = bands.mw[lower] > NEGLIGIBLE_POWER * system.peak_mw
    is_unsold = (holds_power & (bands.price_per_mwh[lower] > expected_price_per_mwh(system))).any(axis=0)
    if is_unsold.any():
        yield (
            f"In {is_unsold.sum()} of {is_unsold.size} intervals a lower band is priced above the expected price. It "
            "would not be taken there, and a market that wants rising prices needs the bands sorted."
        )
