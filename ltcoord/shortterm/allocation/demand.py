"""How the stations' energy fits under each day's load duration curve, and through the corridors."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.shortterm.allocation.outlets import Outlets
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.simulator import RiverSimulation
from ltcoord.shortterm.ratios import ratio

_USABLE_SHARE = 0.97  # of a corridor's limit, as a daily mean


@dataclass(frozen=True)
class LoadFit:
    """What becomes of the stations' energy on each day."""

    served_mwh: Floats
    surplus_mwh: Floats  # more than the base load can take
    overload_mwh: Floats  # beyond the corridors' limits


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
        """
        most_mw = rivers.mw if at_best else np.maximum(rivers.mw, self._peaking_mw)
        hours = ratio(rivers.on_share * self._hours * rivers.mw, most_mw)
        delivered_mw = self._loss_factor * most_mw
        in_top_mwh = (delivered_mw[:, :, None] * np.minimum(hours[:, :, None], self._top_h)).sum(axis=0)
        served_mwh = (in_top_mwh + self._outside_top_mwh).min(axis=1)

        corridor_mw = self._corridor_base_mw + self._corridor_shares @ (rivers.mw * rivers.on_share)
        overload_mw = (np.abs(corridor_mw) - self._corridor_limit_mw).clip(0).sum(axis=0)
        return LoadFit(
            served_mwh=served_mwh,
            surplus_mwh=(delivered_mw * hours).sum(axis=0) - served_mwh,
            overload_mwh=overload_mw * self._hours,
        )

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
