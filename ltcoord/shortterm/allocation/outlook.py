"""A case by the day: its own intervals in steps of 24 hours, and then its later days."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.day_schema import MOST_DAYS
from ltcoord.shortterm.system.river import earlier_m3s_h
from ltcoord.shortterm.system.switches import SLACK_H
from ltcoord.shortterm.system.system import System


class Outlook:
    """Arrays have a column for each day."""

    def __init__(self, system: System) -> None:
        case, river, edges_h = system.case, system.river, system.switches.edges_h
        self.system, later = system, case.later_days
        self._day = np.unique((edges_h[:-1] + SLACK_H) // 24, return_inverse=True)[1]
        self.own_days = int(self._day[-1]) + 1
        self._in_day = membership(range(self.own_days), self._day) * system.hours
        self.hours: Floats = np.append(self._in_day.sum(axis=1), np.full(len(later), 24.0))
        self.edges_h: Floats = np.append(0, self.hours.cumsum())
        self.starts = case.intervals.start.iloc[0] + pd.to_timedelta(self.edges_h[:-1], unit="h").round("s")
        self.hm3_per_m3s: Floats = HM3_PER_M3S_H * self.hours

        inflow_m3s, names, given = self.mean(river.inflow_m3s), pd.Index(river.reservoirs.reservoir), case.later_inflows
        for day, rows in given.groupby("days_after"):
            inflow_m3s[names.get_indexer(rows.reservoir), self.own_days + int(day) - 1 :] = by_row(rows.mean_m3s)
        arriving_m3s = membership(names, river.ways["to"]) @ earlier_m3s_h(case, river.ways, self.edges_h) / self.hours
        self.inflow_m3s: Floats = inflow_m3s + arriving_m3s

    def check_length(self) -> None:
        if len(self.hours) > MOST_DAYS:
            message = f"covers {len(self.hours)} days with its later days. Give at most {MOST_DAYS}."
            raise InputError.about("the case", message)

    def mean(self, by_interval: Floats) -> Floats:
        """By day. The later ones are like the case's last."""
        own = by_interval @ self._in_day.T / self._in_day.sum(axis=1)
        return own[..., np.arange(len(self.hours)).clip(max=self.own_days - 1)]

    def loads(self, day: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Of each of its intervals: the hours, the load, what is left of that for the rivers, and the reserve."""
        system, switches, edges_h = self.system, self.system.switches, self.system.switches.edges_h
        is_later = day >= self.own_days
        when = edges_h[1:] > edges_h[-1] - 24 + SLACK_H if is_later else self._day == day
        hours, load_mw = (
            system.hours[when] * self.hours[day] / system.hours[when].sum(),
            system.demand_mw.sum(axis=0)[when],
        )
        if is_later:
            shape = load_mw if load_mw.any() else np.ones(len(hours))
            load_mw = shape * system.case.later_days.load_mwh.iloc[day - self.own_days] / (shape @ hours)
        given_mw = system.thermal.min_mw @ switches.least_on[switches.of_units] + system.import_mw.sum(axis=0)
        given_mw += (system.delivered[len(switches.names) :] * system.most_renewable_mw).sum(axis=0)
        return hours, load_mw, (load_mw - given_mw[when]).clip(0), system.up_reserve_mw[when]
