"""How the stations' energy fits under each day's load duration curve, and through the corridors and the lines."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.shortterm.allocation.delivery import DayDelivery
from ltcoord.shortterm.allocation.outlets import Outlets
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.simulator import RiverSimulation
from ltcoord.shortterm.ratios import ratio

_USABLE_SHARE = 0.97  # of a corridor's limit, as a daily mean
_NOISE = 1e-6  # of a day's load


@dataclass(frozen=True)
class LoadFit:
    """What becomes of the stations' energy on each day."""

    needed_mwh: Floats  # by the load, net of what is given, and by the pumps
    served_mwh: Floats
    surplus_mwh: Floats  # more than the base load can take
    overload_mwh: Floats  # beyond the corridors' limits, and what the lines cannot carry
    unserved_mwh: Floats  # for want of lines, or of capacity where there are pumps. In other cases it is 0.

    @property
    def lack_mwh(self) -> Floats:
        """What is left to the thermal units."""
        return self.needed_mwh - self.served_mwh


class DailyDemand:
    """The load that the rivers and the thermal units are to meet. Arrays have a column for each day."""

    def __init__(self, outlook: Outlook, outlets: list[Outlets]) -> None:
        self._hours = outlook.hours
        self.days = [outlook.load(day) for day in range(outlook.day_count)]
        self.load_mwh: Floats = np.array([day.hours @ day.load_mw for day in self.days])
        self.net_mwh: Floats = np.array([day.hours @ day.net_mw for day in self.days])
        self._add_duration_curves()
        self._add_stations(outlook, outlets)

        # By unit: its capacity that is in service, beyond the least power that it must give anyway.
        thermal = outlook.system.thermal
        committables = outlook.system.committables
        in_service_mw = outlook.daily_mean(by_row(thermal.capacity_mw) * committables.may_be_on[committables.unit_rows])
        must_run_mw = outlook.daily_mean(by_row(thermal.min_mw) * committables.must_be_on[committables.unit_rows])
        self.thermal_mw: Floats = in_service_mw - must_run_mw

    def hydro_capacity_mw(self, is_committed: Flags | bool = True) -> Floats:
        """Return each day's power at full gate, after loss factors, of the stations that are committed on that day."""
        return (self._loss_factor * self._full_mw * is_committed).sum(axis=0)

    def fit(self, rivers: RiverSimulation, at_best: bool = False) -> LoadFit:
        """Return how much of the stations' energy the load can take, if each may give its energy in any hours.

        A station gives no more power than at full gate or, with `at_best`, than it runs at in the simulation. So in the
        h hours of highest load it gives at most power × min(its hours, h), and in the others all together give at most
        the load. That checks the peak and the base at once:

            served = min over h of (Σ power × min(hours, h) + the load's energy outside its top h hours)

        The pumps run outside those hours too. Where there are lines or pumps, `DayDelivery` checks each interval.
        """
        pump_mwh = rivers.pump_mwh
        served_mwh, surplus_mwh = self._under_curves(rivers, pump_mwh.sum(axis=0), at_best)
        corridor_mw = self._corridor_base_mw + self._corridor_shares @ (rivers.mw * rivers.on_share)
        corridor_mw -= self._pump_corridor_shares @ pump_mwh / self._hours
        overload_mwh = (np.abs(corridor_mw) - self._corridor_limit_mw).clip(0).sum(axis=0) * self._hours
        unserved_mwh = np.zeros(len(self.days))
        if self._deliveries:
            station_mwh = rivers.mw * rivers.on_share * self._hours
            by_day = zip(self._deliveries, station_mwh.T, pump_mwh.T, strict=True)
            unserved_mwh, undelivered_mwh = np.transpose([day.shortfalls(*energies) for day, *energies in by_day])
            _, on_one_bus_mwh = self._under_curves(rivers, pump_mwh.sum(axis=0), at_best=False)
            behind_lines_mwh = undelivered_mwh - on_one_bus_mwh
            overload_mwh += np.where(behind_lines_mwh > _NOISE * self.load_mwh, behind_lines_mwh, 0) * self._has_lines
        return LoadFit(self.net_mwh + pump_mwh.sum(axis=0), served_mwh, surplus_mwh, overload_mwh, unserved_mwh)

    def _under_curves(self, rivers: RiverSimulation, pumping_mwh: Floats, at_best: bool) -> tuple[Floats, Floats]:
        """Return the stations' energy that fits under each day's load duration curve, and that which does not."""
        most_mw = rivers.mw if at_best else np.maximum(rivers.mw, self._peaking_mw)
        hours = ratio(rivers.on_share * self._hours * rivers.mw, most_mw)
        delivered_mw = self._loss_factor * most_mw
        in_top_mwh = (delivered_mw[:, :, None] * np.minimum(hours[:, :, None], self._top_h)).sum(axis=0)
        given_mwh = (delivered_mw * hours).sum(axis=0)
        served_mwh = np.minimum((in_top_mwh + self._outside_top_mwh).min(axis=1) + pumping_mwh, given_mwh)
        return served_mwh, given_mwh - served_mwh

    def _add_duration_curves(self) -> None:
        """Tabulate, for each day's 0, 1, 2… intervals of highest load, their hours and the energy of all the others."""
        columns = np.arange(max(len(day.hours) for day in self.days) + 1)
        self._top_h = np.zeros((len(self.days), len(columns)))
        self._outside_top_mwh = np.zeros_like(self._top_h)
        for row, day in enumerate(self.days):
            order = np.argsort(-day.net_mw)
            counts = columns.clip(max=len(order))  # a day with fewer intervals repeats its last point
            top_mwh = np.append(0, (day.hours * day.net_mw)[order].cumsum())
            self._top_h[row] = np.append(0, day.hours[order].cumsum())[counts]
            self._outside_top_mwh[row] = self.net_mwh[row] - top_mwh[counts]

    def _add_stations(self, outlook: Outlook, outlets: list[Outlets]) -> None:
        """Give each station the mean loss factor of its turbines, and their mean share of each corridor."""
        system = outlook.system
        mean_of_plants = np.zeros((len(outlets), len(system.plants)))
        for reservoir, station in enumerate(outlets):
            mean_of_plants[reservoir, len(system.thermal.units) + station.turbines] = 1 / max(len(station.turbines), 1)
        self._loss_factor = outlook.daily_mean(mean_of_plants @ system.delivery_factor)
        self._corridor_shares = system.sensitivity @ mean_of_plants.T
        self._corridor_limit_mw = _USABLE_SHARE * by_row(system.corridors.max_mw)
        self._corridor_base_mw = system.corridor_base_mw(self.load_mwh / outlook.hours)

        self._full_mw = np.array([station.full_mw for station in outlets])
        can_peak = by_row([not station.follows_inflow for station in outlets])
        self._peaking_mw = self._full_mw * can_peak

        self._pump_corridor_shares = system.sensitivity[:, len(system.thermal.units) + outlook.pumps]
        self._has_lines = len(system.lines) > 0
        days = range(outlook.day_count if self._has_lines or outlook.pumps.size else 0)
        self._deliveries = [DayDelivery(outlook, day, mean_of_plants, self._full_mw[:, day]) for day in days]
