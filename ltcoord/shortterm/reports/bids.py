"""What is shown of the bids."""

from functools import partial

import pandas as pd

from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.market.result import Bids
from ltcoord.shortterm.reports.schedule import gap_words

_EMPTY_BAND = 1e-6  # of the largest band: the price of a smaller one is not shown


def view(result: Bids) -> View:
    """Return each band's energy, highest power and range of prices, and what the schedule earns."""
    bids = result.bids
    hours = bids.interval.map(result.case.intervals.set_index("interval").hours)
    band = bids.band.astype(str) + ": " + bids.name
    prices = bids.price_per_mwh.where(bids.mw > _EMPTY_BAND * bids.mw.max()).groupby(band)
    columns = {
        "MWh": (bids.mw * hours).groupby(band).sum(),
        "Most MW": bids.mw.groupby(band).max(),
        "Lowest price": prices.min(),
        "Highest price": prices.max(),
    }
    tables = {f"The bands, with prices in {result.currency}/MWh": pd.DataFrame(columns).rename_axis("Band")}
    gap = gap_words(result.schedule, with_bound=False)
    lead = (
        f"At the expected prices the schedule earns {result.revenue:,.2f} {result.currency}. Less what else is spent, "
        f"and the worth of the water drawn down, that leaves {result.profit:,.2f}.{gap}"
    )
    notes = ["Prices are taken as certain, and as unmoved by these bids. The extra release is not scheduled."]
    return View(f"Bids: {result.case.name}", lead, tables, result.warnings, notes)


def render_page(result: Bids) -> str:
    """Return report.html: the view, and charts of the bands and of their prices."""
    with figures.page_style():
        charts = [
            figures.whole(partial(plots.bid_bands, result), "The bid bands", (10.5, 3.2)),
            figures.whole(partial(plots.bid_prices, result), "The bands' prices", (10.5, 2.6)),
        ]
    return render_view(view(result), charts)
