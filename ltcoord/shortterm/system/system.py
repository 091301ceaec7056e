"""Everything that the methods need to know of a short-term case, worked out once."""

from functools import cached_property

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.case.case import ShortCase, by_interval, with_defaults
from ltcoord.shortterm.system.committables import Committables
from ltcoord.shortterm.system.curves import TINY
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.shortterm.system.thermal import Thermal


class ShortSystem:
    """A short-term case as arrays. Whatever changes over time has a column for each interval."""

    def __init__(self, case: ShortCase) -> None:
        self.case = case
        intervals = with_defaults(case, "intervals")
        self.intervals: list[str] = list(intervals.interval)
        self.hours: Floats = intervals.hours.to_numpy(float)
        self.up_reserve_mw: Floats = intervals.up_reserve_mw.to_numpy(float)
        self.down_reserve_mw: Floats = intervals.down_reserve_mw.to_numpy(float)
        self.loss_price_per_mwh: Floats = intervals.loss_price_per_mwh.to_numpy(float)

        edges_h = np.append(0, self.hours.cumsum())
        self.thermal = Thermal(case)
        self.river = ShortRiver(case, edges_h)
        self.committables = Committables(case, self.thermal, self.river, edges_h)

        self.lines = with_defaults(case, "lines")
        # With no lines there is one bus, which has no name.
        self.buses: list[str] = list(dict.fromkeys([*self.lines["from"], *self.lines["to"]])) or [""]
        self._read_load(case)
        self._read_renewables(case)
        self._read_plants(case)
        self._read_corridors(case)
        self._read_exchanges(case)
        self._choose_scales()

    def at_buses(self, rows: pd.DataFrame) -> Floats:
        """A buses × rows matrix, with 1 where that row of a table is connected to the bus."""
        if self.lines.empty:
            return np.ones((1, len(rows)))
        return membership(self.buses, rows.bus)

    @cached_property
    def incidence(self) -> Floats:
        """A buses × lines matrix, with 1 where the line leaves the bus and −1 where it arrives."""
        return membership(self.buses, self.lines["from"]) - membership(self.buses, self.lines["to"])

    @cached_property
    def ptdf(self) -> Floats:
        """The power transfer distribution factors, lines × buses.

        Each is the flow on the line for a MW that is injected at the bus and withdrawn equally at all buses.
        """
        flow_per_angle = self.incidence.T / by_row(self.lines.reactance_pu)
        return flow_per_angle @ np.linalg.pinv(self.incidence @ flow_per_angle)

    @cached_property
    def inflow_value(self) -> float:
        """What the horizon's inflows are worth at the reservoirs' final prices.

        The objective is net of this, so on a wet day the objective can be near 0.
        """
        return float(self.river.final_price_per_hm3 @ self.river.inflow_hm3.sum(axis=1))

    def corridor_base_mw(self, demand_mw: Floats) -> Floats:
        """Each corridor's flow with no generation, with a column for each of these loads of the whole system."""
        return by_row(self.corridors.base_mw) + by_row(self.corridors.load_share) * demand_mw

    def start_loss_costs(self) -> Floats:
        """What the energy wasted by one start would have sold for, by committable and interval (Tufegdzic, C3)."""
        return np.outer(self.committables.start_loss_mwh, self.sale_price_per_mwh.clip(0))

    def _read_load(self, case: ShortCase) -> None:
        """Set the load by bus and interval. A case that sells serves none, but its demand still loads the corridors."""
        self.demand_mw = self._add_up(self.at_buses(case.load), case.load, "load_mw")
        self.load_mw: Floats = np.zeros_like(self.demand_mw) if case.sell else self.demand_mw
        self.tolerance_mw: Floats = np.minimum(case.load_tolerance_mw, self.load_mw)
        may_shed_load = not np.isnan(case.emergency_price_per_mwh)
        self.emergency_price_per_mwh: float = case.emergency_price_per_mwh if may_shed_load else np.inf

    def _read_renewables(self, case: ShortCase) -> None:
        """Set the limits on renewable power, by plant and interval."""
        rows = with_defaults(case, "renewables")
        self.renewables = rows.drop_duplicates("unit")[["unit", "bus"]]
        plant_of_row = membership(self.renewables.unit, rows.unit)
        self.least_renewable_mw = self._add_up(plant_of_row, rows, "min_mw")
        self.most_renewable_mw = self._add_up(plant_of_row, rows, "max_mw")

    def _read_plants(self, case: ShortCase) -> None:
        """List the plants, which are the committables and then the renewables."""
        machines = self.river.machines.rename(columns={"waterway": "unit"})
        tables = (self.thermal.units, machines, self.renewables)
        self.plants = pd.concat([table[["unit", "bus"]] for table in tables], ignore_index=True)
        # By plant and interval: the share of its power that is left after transmission losses.
        self.delivery_factor = by_interval(case, "loss_factors", "unit", self.plants.unit, "factor", 1)

    def _read_corridors(self, case: ShortCase) -> None:
        """Set `sensitivity`, corridors × plants: the flow on the corridor for each MW of the plant."""
        self.corridors = with_defaults(case, "corridors")
        rows = case.sensitivities
        by_corridor = membership(self.corridors.corridor, rows.corridor) * rows.share.to_numpy(float)
        self.sensitivity: Floats = by_corridor @ membership(self.plants.unit, rows.unit).T

    def _read_exchanges(self, case: ShortCase) -> None:
        """Set the links' imports by bus and interval, and what a MWh sold earns after its operating cost."""
        links = case.links.drop_duplicates("link")
        self.import_mw: Floats = self.at_buses(links) @ by_interval(case, "links", "link", links.link, "import_mw", 0)
        self.market = with_defaults(case, "market")
        self.sale_price_per_mwh: Floats = np.zeros_like(self.hours)
        if case.sell:
            earned_per_mwh = (self.market.price_per_mwh * self.market.loss_factor).to_numpy(float)
            self.sale_price_per_mwh = earned_per_mwh - case.operating_cost_per_mwh

    def _choose_scales(self) -> None:
        """Set the scales that make the solvers see the same problem, whatever the system's size and currency."""
        capacity_mw = self.thermal.capacity_mw.sum() + self.river.capacity_mw.sum()
        self.peak_mw = float(self.load_mw.sum(axis=0).max() or capacity_mw or 1.0)
        self.power_scale_mw = self.peak_mw / 10
        self.price_scale_per_mwh = self._typical_price_per_mwh()
        self.cost_scale = self.price_scale_per_mwh * self.power_scale_mw * float(self.hours.mean())

    def _typical_price_per_mwh(self) -> float:
        """The median price of thermal energy; with none, that of the market; and with no market, that of water."""
        for prices in (self.thermal.full_load_price, np.abs(self.sale_price_per_mwh), self._water_prices_per_mwh()):
            if (prices > 0).any():
                return float(np.median(prices[prices > 0]))
        return 1.0

    def _water_prices_per_mwh(self) -> Floats:
        """What a MWh at full flow costs in water at its final price, for each machine that has any power."""
        river = self.river
        mw_per_m3s = river.capacity_mw / river.machine_max_m3s.clip(TINY)
        price_per_m3s_h = HM3_PER_M3S_H * river.source @ river.final_price_per_hm3
        has_power = mw_per_m3s > 0
        return price_per_m3s_h[has_power] / mw_per_m3s[has_power]

    def _add_up(self, group_of_row: Floats, rows: pd.DataFrame, column: str) -> Floats:
        """The sums of a table's column by group and interval. `group_of_row` is a groups × rows membership matrix."""
        sums = np.zeros((len(group_of_row), len(self.intervals)))
        if len(rows):
            groups = group_of_row.argmax(axis=0)
            intervals = pd.Index(self.intervals).get_indexer(rows.interval)
            np.add.at(sums, (groups, intervals), rows[column])
        return sums
