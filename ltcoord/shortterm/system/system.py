"""What every method needs to know of a short-term case, worked out once."""

from functools import cached_property

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.case import ShortCase, by_interval, with_defaults
from ltcoord.shortterm.system.river import River
from ltcoord.shortterm.system.switches import Switches
from ltcoord.shortterm.system.thermal import Thermal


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
        self.demand_mw = self._grid(self.at_buses(load), load, "load_mw")
        self.load_mw: Floats = self.demand_mw * (not case.sell)  # what is to be served
        self.tolerance_mw: Floats = np.minimum(case.load_tolerance_mw, self.load_mw)
        self.renewables = plants.drop_duplicates("unit")[["unit", "bus"]]
        self.least_renewable_mw, self.most_renewable_mw = (
            self._grid(membership(self.renewables.unit, plants.unit), plants, column) for column in ("min_mw", "max_mw")
        )
        self.emergency_price_per_mwh: float = np.nan_to_num(case.emergency_price_per_mwh, nan=np.inf, posinf=np.inf)

        self._add_exchanges(case)

        # Scales make the solvers see the same problem whatever the system's size and currency.
        capacity_mw = self.thermal.capacity_mw.sum() + self.river.capacity_mw.sum()
        self.peak_mw = float(self.load_mw.sum(axis=0).max() or capacity_mw) or 1.0
        self.power_scale_mw = self.peak_mw / 10
        known = self.thermal.full_load_price, np.abs(self.sale_price_per_mwh), self._water_prices_per_mwh()
        self.price_scale_per_mwh = next((float(np.median(each[each > 0])) for each in known if (each > 0).any()), 1.0)
        self.cost_scale = self.price_scale_per_mwh * self.power_scale_mw * float(self.hours.mean())

    def at_buses(self, rows: pd.DataFrame) -> Floats:
        """Buses × rows."""
        return membership(self.buses, rows.bus) if len(self.lines) else np.ones((1, len(rows)))

    @cached_property
    def line_shares(self) -> Floats:
        """Lines × buses: the flow for a MW that enters at the bus, and leaves at all of them alike."""
        leaves = membership(self.buses, self.lines["from"]) - membership(self.buses, self.lines["to"])
        admittance = leaves.T / by_row(self.lines.reactance_pu)
        return admittance @ np.linalg.pinv(leaves @ admittance)

    @cached_property
    def inflow_worth(self) -> float:
        """Of the water that comes by itself. The objective is net of it, so on a wet day that can be near 0."""
        return float(self.river.reservoirs.final_price_per_hm3.to_numpy(float) @ self.river.gained_hm3.sum(axis=1))

    def corridor_base_mw(self, demand_mw: Floats) -> Floats:
        """By corridor: its flow with no generation, at these loads of the whole system."""
        return by_row(self.corridors.base_mw) + by_row(self.corridors.load_share) * demand_mw

    def start_loss_costs(self) -> Floats:
        """By switch and interval, for a start (Tufegdzic, C3: y × price × lost energy)."""
        return np.outer(self.switches.start_loss_mwh, self.sale_price_per_mwh.clip(0))

    def _add_exchanges(self, case: ShortCase) -> None:
        """The plants are the switches, and then the renewables."""
        named = self.thermal.units, self.river.machines.rename(columns={"waterway": "unit"}), self.renewables
        self.plants = plants = pd.concat([rows[["unit", "bus"]] for rows in named], ignore_index=True)
        self.delivered = by_interval(case, "loss_factors", "unit", plants.unit, "factor", 1)
        links = case.links.drop_duplicates("link")
        self.import_mw: Floats = self.at_buses(links) @ by_interval(case, "links", "link", links.link, "import_mw", 0)
        self.corridors, shares = with_defaults(case, "corridors"), case.sensitivities
        self.sensitivity: Floats = (
            membership(self.corridors.corridor, shares.corridor)
            * shares.share.to_numpy(float)
            @ membership(plants.unit, shares.unit).T
        )
        self.market = market = with_defaults(case, "market")
        earned = (market.price_per_mwh * market.loss_factor).to_numpy(float) - case.operating_cost_per_mwh
        self.sale_price_per_mwh: Floats = earned if case.sell else 0 * self.hours

    def _water_prices_per_mwh(self) -> Floats:
        river = self.river
        rate = river.capacity_mw / river.bands_m3s[:, -1, 1].clip(1e-100)
        price = HM3_PER_M3S_H * river.source @ river.reservoirs.final_price_per_hm3.to_numpy(float)
        return price[rate > 0] / rate[rate > 0]

    def _grid(self, owners: Floats, rows: pd.DataFrame, column: str) -> Floats:
        grid = np.zeros((len(owners), len(self.intervals)))
        if len(rows):
            np.add.at(grid, (owners.argmax(axis=0), pd.Index(self.intervals).get_indexer(rows.interval)), rows[column])
        return grid
