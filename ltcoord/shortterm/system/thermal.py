"""The thermal units of a short-term case, each with one convex cost on its main fuel."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.shortterm.case.case import ShortCase, with_defaults
from ltcoord.shortterm.system.burns import Burns

_SMALLEST_CAPACITY_MW = 1e-9  # gives a unit of no capacity a finite price for a MWh


class Thermal:
    """The units' limits and costs, by unit. The power above a unit's minimum is shared out among its cost blocks.

    An hour on costs, with the shadow price of the fuel counted in:

        min_cost + Σ block_slope × block_mw + quadratic × (Σ block_mw)²
    """

    def __init__(self, case: ShortCase) -> None:
        units = with_defaults(case, "units")
        self.units = units
        self.min_mw: Floats = units.min_mw.to_numpy(float)
        self.capacity_mw: Floats = units.capacity_mw.to_numpy(float)
        self.span_mw: Floats = self.capacity_mw - self.min_mw
        self.quadratic: Floats = units.quadratic_cost_per_mw2h.to_numpy(float)
        self.up_reserve_mw = self._most_reserve_mw(units.up_reserve_mw_per_min, case.up_reserve_minutes)
        self.down_reserve_mw = self._most_reserve_mw(units.down_reserve_mw_per_min, case.down_reserve_minutes)
        self.burns = Burns(case)
        self._read_costs(case)

    @property
    def full_load_price(self) -> Floats:
        """Each unit's average cost of a MWh when it runs at its capacity."""
        block_costs = self.block_slope * (self.block_top_mw - self.block_bottom_mw)
        linear_cost = self.min_cost + np.bincount(self.block_unit, block_costs, len(self.units))
        return (linear_cost + self.quadratic * self.span_mw**2) / np.maximum(self.capacity_mw, _SMALLEST_CAPACITY_MW)

    def _most_reserve_mw(self, mw_per_min: pd.Series, minutes: float) -> Floats:
        """The most reserve that each unit can hold: its rate × these minutes, and no more than its span."""
        rate = mw_per_min.to_numpy(float)
        # An infinite rate stays infinite even in 0 minutes.
        reachable_mw = np.multiply(rate, minutes, out=rate.copy(), where=np.isfinite(rate))
        return np.minimum(self.span_mw, reachable_mw)

    def _read_costs(self, case: ShortCase) -> None:
        """Set the cost of an hour at the minimum, and the blocks above it, whose ends are measured from the minimum."""
        units = self.units
        fuels = self.burns.main_by_unit(units.unit)
        heat_price = (fuels.price_per_mwh_heat + fuels.shadow_price_per_mwh_heat).to_numpy(float)
        cost_per_mwh = units.variable_cost_per_mwh.to_numpy(float) + heat_price / fuels.efficiency.to_numpy(float)

        # Each unit gets a last, endless block with no cost of its own, for whatever its given blocks leave.
        endless = units[["unit"]].assign(up_to_mw=np.inf, variable_cost_per_mwh=0.0)
        blocks = pd.concat([case.unit_blocks, endless])
        unit = pd.Index(units.unit).get_indexer(blocks.unit)
        from_mw = blocks.groupby("unit").up_to_mw.shift(fill_value=0).to_numpy(float)
        to_mw = blocks.up_to_mw.to_numpy(float)
        block_cost_per_mwh = blocks.variable_cost_per_mwh.to_numpy(float)

        min_mw = self.min_mw[unit]
        under_minimum_mw = np.minimum(to_mw, min_mw) - np.minimum(from_mw, min_mw)
        self.min_cost: Floats = (
            units.no_load_cost_per_h.to_numpy(float)
            + heat_price * fuels.no_load_mw_heat.to_numpy(float)
            + (cost_per_mwh + self.quadratic * self.min_mw) * self.min_mw
            + np.bincount(unit, block_cost_per_mwh * under_minimum_mw, len(units))
        )

        bottom_mw = (from_mw - min_mw).clip(0, self.span_mw[unit])
        top_mw = (to_mw - min_mw).clip(0, self.span_mw[unit])
        kept = np.flatnonzero(top_mw > bottom_mw)
        kept = kept[np.argsort(unit[kept], kind="stable")]
        slope_at_minimum = cost_per_mwh + 2 * self.quadratic * self.min_mw
        self.block_unit: Indices = unit[kept]
        self.block_bottom_mw: Floats = bottom_mw[kept]
        self.block_top_mw: Floats = top_mw[kept]
        self.block_slope: Floats = block_cost_per_mwh[kept] + slope_at_minimum[self.block_unit]
