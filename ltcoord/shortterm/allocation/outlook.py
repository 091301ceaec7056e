"""A case by the day: its own intervals in steps of 24 hours, and then its later days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.shortterm.case.day_schema import MOST_DAYS
from ltcoord.shortterm.system.committables import TIME_TOLERANCE_H
from ltcoord.shortterm.system.river import earlier_releases_m3s_h
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class DayLoad:
    """One day's load, by interval."""

    intervals: Flags  # those of the case that it has, or whose shape it takes
    hours: Floats
    load_mw: Floats
    net_mw: Floats  # what is left after the imports, the renewables and the least powers of must-run units
    reserve_mw: Floats


class Outlook:
    """The days' lengths and inflows. Arrays have a column for each day: first the case's `own_days`, then the later."""

    def __init__(self, system: ShortSystem) -> None:
        self.system = system
        case = system.case
        interval_starts_h = system.committables.edges_h[:-1]
        _, self._day_of_interval = np.unique((interval_starts_h + TIME_TOLERANCE_H) // 24, return_inverse=True)
        self.own_days = int(self._day_of_interval[-1]) + 1
        self._hours_in_day = membership(range(self.own_days), self._day_of_interval) * system.hours  # days × intervals
        self.hours: Floats = np.append(self._hours_in_day.sum(axis=1), np.full(len(case.later_days), 24.0))
        self.day_count = len(self.hours)
        self.edges_h: Floats = np.append(0, self.hours.cumsum())
        self.starts = case.intervals.start.iloc[0] + pd.to_timedelta(self.edges_h[:-1], unit="h").round("s")
        self.hm3_per_m3s: Floats = HM3_PER_M3S_H * self.hours  # the volume of 1 m³/s over each day
        self.inflow_m3s = self._inflows_m3s()

        river = system.river
        self.pumps: Indices = np.flatnonzero(river.machines.kind == "pump")  # by their rows among the machines
        self.pump_ways: Indices = np.flatnonzero(river.is_machine)[self.pumps]  # and among the waterways

    def check_length(self) -> None:
        """Raise InputError if there are too many days to allocate."""
        if self.day_count > MOST_DAYS:
            message = f"covers {self.day_count} days with its later days. Give at most {MOST_DAYS}."
            raise InputError.about("the case", message)

    def daily_mean(self, by_interval: Floats | Flags) -> Floats:
        """Return the mean of each day, from a column for each interval. The later days repeat the case's last."""
        own = by_interval @ self._hours_in_day.T / self._hours_in_day.sum(axis=1)
        return own[..., np.arange(self.day_count).clip(max=self.own_days - 1)]

    def load(self, day: int) -> DayLoad:
        """Return a day's load. A later day has its own energy, in the shape of the case's last 24 hours."""
        system = self.system
        committables = system.committables
        is_later = day >= self.own_days
        ends_h = committables.edges_h[1:]
        chosen = ends_h > ends_h[-1] - 24 + TIME_TOLERANCE_H if is_later else self._day_of_interval == day
        hours = system.hours[chosen] * self.hours[day] / system.hours[chosen].sum()
        load_mw = system.demand_mw.sum(axis=0)[chosen]
        if is_later:
            shape = load_mw if load_mw.any() else np.ones(len(hours))
            load_mw = shape * system.case.later_days.load_mwh.iloc[day - self.own_days] / (shape @ hours)

        must_run_mw = system.thermal.min_mw @ committables.must_be_on[committables.unit_rows]
        renewable_mw = (system.delivery_factor[len(committables.names) :] * system.most_renewable_mw).sum(axis=0)
        given_mw = must_run_mw + system.import_mw.sum(axis=0) + renewable_mw
        net_mw = (load_mw - given_mw[chosen]).clip(0)
        return DayLoad(chosen, hours, load_mw, net_mw, reserve_mw=system.up_reserve_mw[chosen])

    def _inflows_m3s(self) -> Floats:
        """Return the natural inflows by reservoir and day, with the water that was released before the first day."""
        case = self.system.case
        river = self.system.river
        names = pd.Index(river.reservoirs.reservoir)
        natural_m3s = self.daily_mean(river.inflow_m3s)
        for days_after, rows in case.later_inflows.groupby("days_after"):  # each holds until a later one is given
            day = self.own_days + int(days_after) - 1
            natural_m3s[names.get_indexer(rows.reservoir), day:] = by_row(rows.mean_m3s)
        arriving_m3s_h = membership(names, river.waterways["to"]) @ earlier_releases_m3s_h(
            case, river.waterways, self.edges_h
        )
        return natural_m3s + arriving_m3s_h / self.hours
