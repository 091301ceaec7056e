"""The thermal units through time, cut into blocks that each have one heat rate on each fuel."""

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from ltcoord.arrays import Floats, Indices
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.plant_checks import blocks_of
from ltcoord.case.timeline import Timeline
from ltcoord.model.matrices import by_row


class Units:
    """A burn is a unit on a fuel, and a firing is a block on a fuel. Arrays have a column for each span or interval."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        self.table, self.burns = with_defaults(case, "units"), with_defaults(case, "unit_fuels")
        units, changes, curves = self.table, case.unit_intervals, with_defaults(case, "unit_blocks")
        rated_mw, self.outage_rate, self.min_mw, self.variable_cost_per_mwh = (
            timeline.grid(units, changes, column)
            for column in ("capacity_mw", "forced_outage_rate", "min_mw", "variable_cost_per_mwh")
        )
        self.max_energy_gwh = timeline.grid(units, changes, "max_energy_gwh", np.inf)
        self.min_is_by_interval = np.isfinite(timeline.grid(units, changes, "min_mw", np.nan))
        spans = timeline.interval_of_span
        capacity_mw = timeline.in_service_mw(units.unit, rated_mw[:, spans], case.maintenance) * timeline.within(units)
        self.must_run_mw: Floats = np.minimum(self.min_mw[:, spans], capacity_mw)

        edges_mw = [
            _block_edges_mw(curves[curves.unit == unit], least)
            for unit, least in zip(units.unit, self.min_mw, strict=True)
        ]
        self.unit_of_block: Indices = np.repeat(np.arange(len(units)), [len(edges) - 1 for edges in edges_mw])
        bottom_mw = by_row([mw for edges in edges_mw for mw in edges[:-1]])
        top_mw = by_row([mw for edges in edges_mw for mw in edges[1:]])
        forced_mw, whole_mw = (
            mw[self.unit_of_block].clip(bottom_mw, top_mw) - bottom_mw for mw in (self.must_run_mw, capacity_mw)
        )
        self.forced_mw, self.free_mw = forced_mw, whole_mw - forced_mw
        available_h = (1 - self.outage_rate[self.unit_of_block]) * timeline.hours
        self.must_run_gwh: Floats = timeline.mean(forced_mw) * available_h / 1e3  # by block

        unit_of_burn = pd.Index(units.unit).get_indexer(self.burns.unit)
        self.burn_of_firing, self.block_of_firing = np.nonzero(unit_of_burn[:, None] == self.unit_of_block)
        self.unit_of_firing: Indices = self.unit_of_block[self.block_of_firing]
        self.heat_rate: Floats = np.zeros((len(self.burn_of_firing), len(timeline.hours)))  # heat for 1 of electricity
        mean_free_mw = timeline.mean(self.free_mw)
        for number, burn in enumerate(self.burns.itertuples()):
            own = self.burn_of_firing == number
            if np.isnan(burn.efficiency):
                curve, blocks = blocks_of(curves, burn.unit, burn.fuel), self.block_of_firing[own]
                row = np.searchsorted(curve.up_to_mw, bottom_mw[blocks, 0], side="right").clip(max=len(curve) - 1)
                rates = 1 / curve.incremental_efficiency.to_numpy()[row]
                self.heat_rate[own] = np.transpose([_rising(rates, mw) for mw in mean_free_mw[blocks].T])
            else:
                self.heat_rate[own] = 1 / burn.efficiency


def _block_edges_mw(curves: pd.DataFrame, min_mw: Floats) -> Floats:
    """Where any fuel's heat rate changes, and at each minimum, since only blocks above it may be pooled."""
    inner_mw = [*curves.up_to_mw[curves.up_to_mw < curves.up_to_mw.max()], *min_mw] if len(curves) else []
    return np.unique([0, *inner_mw, np.inf])


def _rising(heat_rates: Floats, free_mw: Floats) -> Floats:
    """A block cannot run without those below it. Where it is the cheaper, they run together, at their mean rate."""
    rates, is_free = heat_rates.copy(), free_mw > 0
    if is_free.any():
        rates[is_free] = isotonic_regression(rates[is_free], weights=free_mw[is_free]).x
    return rates
