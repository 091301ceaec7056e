"""What every method needs to know of a short-term case, worked out once."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.shortterm.case import ShortCase, with_defaults
from ltcoord.shortterm.river import River
from ltcoord.shortterm.switches import Switches
from ltcoord.shortterm.thermal import Thermal


class System:
    """Arrays have a column for each interval."""

    def __init__(self, case: ShortCase) -> None:
        self.case, intervals, self.lines = case, with_defaults(case, "intervals"), with_defaults(case, "lines")
        self.intervals: list[str] = list(intervals.interval)
        self.hours, self.up_reserve_mw, self.down_reserve_mw, self.loss_price_per_mwh = (
            intervals[column].to_numpy(float)
            for column in ("hours", "up_reserve_mw", "down_reserve_mw", "loss_price_per_mwh")
        )
        edges_h = np.append(0, self.hours.cumsum())
        self.thermal, self.river = Thermal(case), River(case, edges_h)
        self.switches = Switches(case, self.thermal, self.river, edges_h)

        self.buses: list[str] = list(dict.fromkeys([*self.lines["from"], *self.lines["to"]])) or [""]
        load, plants = case.load, with_defaults(case, "renewables")
        self.load_mw = self._grid(self.at_buses(load), load, "load_mw")
        self.tolerance_mw: Floats = np.minimum(case.load_tolerance_mw, self.load_mw)
        self.renewables = plants.drop_duplicates("unit")[["unit", "bus"]]
        self.least_renewable_mw, self.most_renewable_mw = (
            self._grid(membership(self.renewables.unit, plants.unit), plants, column) for column in ("min_mw", "max_mw")
        )
        self.emergency_price_per_mwh: float = np.nan_to_num(case.emergency_price_per_mwh, nan=np.inf, posinf=np.inf)

        # Scales make the solvers see the same problem whatever the system's size and currency.
        self.peak_mw = float(self.load_mw.sum(axis=0).max()) or 1.0
        self.power_scale_mw, prices = self.peak_mw / 10, self.thermal.full_load_price
        self.price_scale_per_mwh = float(np.median(prices[prices > 0])) if (prices > 0).any() else 1.0
        self.cost_scale = self.price_scale_per_mwh * self.power_scale_mw * float(self.hours.mean())

    def at_buses(self, rows: pd.DataFrame) -> Floats:
        """Buses × rows."""
        return membership(self.buses, rows.bus) if len(self.lines) else np.ones((1, len(rows)))

    def _grid(self, owners: Floats, rows: pd.DataFrame, column: str) -> Floats:
        grid = np.zeros((len(owners), len(self.intervals)))
        if len(rows):
            np.add.at(grid, (owners.argmax(axis=0), pd.Index(self.intervals).get_indexer(rows.interval)), rows[column])
        return grid
