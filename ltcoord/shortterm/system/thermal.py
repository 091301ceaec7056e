"""The thermal units of a short-term case, each with one fuel and one convex cost."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase, with_defaults


class Thermal:
    """While on, an hour costs min_cost + Σ slope × block + quadratic × (Σ block)², with shadow prices counted in.

    The blocks share out the power above the minimum.
    """

    def __init__(self, case: ShortCase) -> None:
        self.units = units = with_defaults(case, "units")
        self.min_mw, self.capacity_mw, self.quadratic = (
            units[column].to_numpy(float) for column in ("min_mw", "capacity_mw", "quadratic_cost_per_mw2h")
        )
        self.span_mw: Floats = self.capacity_mw - self.min_mw
        self.up_reserve_mw, self.down_reserve_mw = (
            np.minimum(
                self.span_mw, _reach_mw(units[f"{way}_reserve_mw_per_min"], getattr(case, f"{way}_reserve_minutes"))
            )
            for way in ("up", "down")
        )
        self.fuels = fuels = _cheapest_fuels(case)
        price = (fuels.price_per_mwh_heat + fuels.shadow_price_per_mwh_heat).to_numpy(float)
        per_mwh = units.variable_cost_per_mwh.to_numpy(float) + price / fuels.efficiency.to_numpy(float)

        # A unit with no blocks has one of no cost, and so has one whose blocks all lie under its minimum.
        whole = units[["unit"]].assign(up_to_mw=np.inf, variable_cost_per_mwh=0.0)
        blocks = pd.concat([case.unit_blocks, whole])
        owner = pd.Index(units.unit).get_indexer(blocks.unit)
        bottom_mw, top_mw = (
            blocks.groupby("unit").up_to_mw.shift(fill_value=0).to_numpy(float),
            blocks.up_to_mw.to_numpy(float),
        )
        step = blocks.variable_cost_per_mwh.to_numpy(float)
        under_mw = np.minimum(top_mw, self.min_mw[owner]) - np.minimum(bottom_mw, self.min_mw[owner])
        self.min_cost: Floats = (
            units.no_load_cost_per_h.to_numpy(float)
            + price * fuels.no_load_mw_heat.to_numpy(float)
            + (per_mwh + self.quadratic * self.min_mw) * self.min_mw
            + np.bincount(owner, step * under_mw, len(units))
        )
        bottom_mw, top_mw = ((mw - self.min_mw[owner]).clip(0, self.span_mw[owner]) for mw in (bottom_mw, top_mw))
        kept = np.flatnonzero(top_mw > bottom_mw)
        kept = kept[np.argsort(owner[kept], kind="stable")]
        self.owner: Indices = owner[kept]
        self.bottom_mw, self.top_mw = bottom_mw[kept], top_mw[kept]
        self.slope: Floats = step[kept] + (per_mwh + 2 * self.quadratic * self.min_mw)[self.owner]

    @property
    def full_load_price(self) -> Floats:
        """For a MWh, on average."""
        above = np.bincount(self.owner, self.slope * (self.top_mw - self.bottom_mw), len(self.units))
        return (self.min_cost + above + self.quadratic * self.span_mw**2) / np.maximum(self.capacity_mw, 1e-9)


def _reach_mw(mw_per_min: pd.Series, minutes: float) -> Floats:
    rate = mw_per_min.to_numpy(float)
    return np.multiply(rate, minutes, out=rate.copy(), where=np.isfinite(rate))


def _cheapest_fuels(case: ShortCase) -> pd.DataFrame:
    """A row for each unit. One that burns nothing has a blank fuel of no price."""
    burns, capacity_mw = with_defaults(case, "unit_fuels"), case.units.set_index("unit").capacity_mw
    for burn in burns[burns.price_per_mwh_heat.isna()].itertuples():
        message = f'"{burn.fuel}" has no price_per_mwh_heat for "{burn.unit}". Give one, or use --from-plan.'
        raise InputError.about("unit_fuels.csv", message)
    heat_mw = burns.no_load_mw_heat + burns.unit.map(capacity_mw).astype(float) / burns.efficiency
    order = np.argsort(
        (heat_mw * (burns.price_per_mwh_heat + burns.shadow_price_per_mwh_heat)).to_numpy(), kind="stable"
    )
    chosen = burns.iloc[order].drop_duplicates("unit").set_index("unit").reindex(capacity_mw.index)
    return chosen.fillna({"fuel": "", "efficiency": np.inf}).fillna(0)
