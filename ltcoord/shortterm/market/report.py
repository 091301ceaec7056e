"""What is shown of the bids."""

from functools import partial

import pandas as pd

from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.market.result import Bids
from ltcoord.shortterm.scheduling.report import gap_words


def view(result: Bids) -> View:
    rows, found = result.bids, result.schedule
    rows = rows.assign(mwh=rows.mw * rows.interval.map(result.case.intervals.set_index("interval").hours))
    label = rows.band.astype(str) + ": " + rows.name
    prices = rows.price_per_mwh.where(rows.mw > 1e-6 * rows.mw.max()).groupby(label)
    bands = {"MWh": rows.mwh.groupby(label).sum(), "Most MW": rows.mw.groupby(label).max()}
    bands |= {"Lowest price": prices.min(), "Highest price": prices.max()}
    tables = {f"The bands, with prices in {result.currency}/MWh": pd.DataFrame(bands).rename_axis("Band")}
    lead = (
        f"At the expected prices the schedule earns {result.revenue:,.2f} {result.currency}. Less what else is spent, "
        f"and the worth of the water drawn down, that leaves {result.profit:,.2f}.{gap_words(found, with_bound=False)}"
    )
    notes = ["Prices are taken as certain, and as unmoved by these bids. The extra release is not scheduled."]
    return View(f"Bids: {result.case.name}", lead, tables, result.warnings, notes)


def render_page(result: Bids) -> str:
    with figures.page_style():
        charts = [
            figures.whole(partial(plots.bid_bands, result), "The bid bands", (10.5, 3.2)),
            figures.whole(partial(plots.bid_prices, result), "The bands' prices", (10.5, 2.6)),
        ]
    return render_view(view(result), charts)
