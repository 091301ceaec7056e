"""The courses that the prices of fuel and trade may take."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names, names_in, numbers_in
from ltcoord.system.contracts import Contracts
from ltcoord.system.trades import Trades


@dataclass(frozen=True, eq=False, kw_only=True)
class PricePaths(Arrays):
    """A case without any has one, with no name, at its own prices."""

    names: Annotated[Names, "path"]
    weights: Annotated[Floats, "path"]
    per_mwh_heat: Annotated[Floats, "path", "contract", "interval"]
    per_mwh: Annotated[Floats, "path", "trade", "interval"]


def read_price_paths(case: Case, timeline: Timeline, contracts: Contracts, trades: Trades) -> PricePaths:
    paths = case.price_paths
    names = names_in(paths.path) if len(paths) else np.array([""], dtype=object)
    weights = numbers_in(paths.weight) if len(paths) else np.ones(1)
    prices = with_defaults(case, "path_prices")

    def by_path(table: str, column: str, usual: Floats) -> Floats:
        rows = getattr(case, table)
        given = np.array([timeline.grid(rows, prices[prices.path == name], column, np.nan) for name in names])
        return np.where(np.isnan(given), usual, given)

    return PricePaths(
        names=names,
        weights=weights / weights.sum(),
        per_mwh_heat=by_path("contracts", "price_per_mwh_heat", contracts.price_per_mwh_heat),
        per_mwh=by_path("trades", "price_per_mwh", trades.price_per_mwh),
    )
