"""The offers to buy and to sell electricity."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ltcoord.arrays import Flags, Floats, above_zero
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names, is_yes, names_in, numbers_in


@dataclass(frozen=True, eq=False, kw_only=True)
class Trades(Arrays):
    """A limit is NaN or infinite where there is none."""

    names: Annotated[Names, "trade"]
    zone: Annotated[Names, "trade"]
    is_sale: Annotated[Flags, "trade"]
    is_committed: Annotated[Flags, "trade"]
    is_open: Annotated[Flags, "trade", "span"]
    outage_rate: Annotated[Floats, "trade"]
    max_mw: Annotated[Floats, "trade", "interval"]
    max_mw_is_by_interval: Annotated[Flags, "trade", "interval"]  # it is from trade_intervals.csv
    price_per_mwh: Annotated[Floats, "trade", "interval"]
    quadratic_price_per_mwh2: Annotated[Floats, "trade"]
    horizon_min_gwh: Annotated[Floats, "trade"]
    horizon_max_gwh: Annotated[Floats, "trade"]
    interval_min_gwh: Annotated[Floats, "trade", "interval"]
    interval_max_gwh: Annotated[Floats, "trade", "interval"]

    @property
    def kinds(self) -> Names:
        return np.where(self.is_sale, "sale", "purchase").astype(object)

    @property
    def is_concave(self) -> Flags:
        """Whether each has a discount for volume."""
        return self.quadratic_price_per_mwh2 < 0


def read_trades(case: Case, timeline: Timeline) -> Trades:
    trades = with_defaults(case, "trades")
    changes = case.trade_intervals
    return Trades(
        names=names_in(trades.trade),
        zone=names_in(trades.zone),
        is_sale=names_in(trades.kind) == "sale",
        is_committed=is_yes(trades.committed),
        is_open=timeline.within(trades),
        outage_rate=numbers_in(trades.forced_outage_rate),
        max_mw=timeline.grid(trades, changes, "max_mw"),
        max_mw_is_by_interval=np.isfinite(timeline.grid(trades, changes, "max_mw", np.nan)),
        price_per_mwh=timeline.grid(trades, changes, "price_per_mwh"),
        quadratic_price_per_mwh2=numbers_in(trades.quadratic_price_per_mwh2),
        horizon_min_gwh=above_zero(trades.min_gwh),
        horizon_max_gwh=numbers_in(trades.max_gwh),
        interval_min_gwh=timeline.grid(trades, changes, "min_gwh", np.nan),
        interval_max_gwh=timeline.grid(trades, changes, "max_gwh", np.nan),
    )
