"""How each reservoir can let its water out, by the day: its turbines as one station, and its other waterways."""

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.case.case import by_interval

_POINTS = 201


class Outlets:
    """Its turbines are loaded alike, at the initial head. If it has none, its canals and valves take their place."""

    def __init__(self, outlook: Outlook, lake: int, least_m3s: Floats) -> None:
        """`least_m3s` is by waterway and day."""
        system, river = outlook.system, outlook.system.river
        own, ways, switches = river.reservoirs.iloc[lake], river.ways, system.switches
        kind = np.where(ways["from"] == own.reservoir, ways.kind, "")
        main = np.flatnonzero(kind == "turbine")
        self.has_turbines, self.follows = bool(main.size), own.follows == "yes"
        self.main: Indices = main if main.size else np.flatnonzero(np.isin(kind, ("diversion", "valve")))
        self.tunnels: Indices = np.flatnonzero(kind == "tunnel")
        others = [np.flatnonzero(kind == each) for each in ("diversion", "valve", "spill", "pump")]
        self.others: Indices = np.array([way for way in np.concatenate(others) if way not in self.main], int)
        crests_hm3 = [river.spillways[name][0, 0] for name in ways.waterway[kind == "spill"] if name in river.spillways]
        self.full_hm3 = float(np.clip(min([own.max_hm3, *crests_hm3]), own.min_hm3, None))
        self.danger_hm3 = float(np.fmin(own.danger_hm3, self.full_hm3))

        machine = river.is_machine.cumsum() - 1
        most_m3s, is_open = ways.max_m3s.to_numpy(float)[self.main], np.ones((len(self.main), len(outlook.hours)))
        is_switched = river.is_machine[self.main]
        is_open[is_switched] = outlook.mean(switches.most_on[switches.of_machines][machine[self.main[is_switched]]])
        self.turbines: Indices = machine[main]
        self.m3s, self.mw = np.array([0, most_m3s.sum()]), np.zeros(2)
        if main.size:
            flows = np.zeros((len(river.sign), _POINTS))
            most_m3s = river.curves().strongest().m3s[self.turbines, 0]
            flows[self.turbines] = np.linspace(river.bands_m3s[self.turbines, 0, 0], most_m3s, _POINTS).T
            mw = np.minimum(river.power_mw(by_row(river.initial_head), flows, flows > 0), by_row(river.limit_mw))
            self.m3s, self.mw = flows.sum(axis=0), mw.sum(axis=0).clip(0)
        open_m3s = by_row(most_m3s) * is_open
        self.shares: Floats = open_m3s / open_m3s.sum(axis=0).clip(1e-100)  # of the station's flow
        self.available: Floats = open_m3s.sum(axis=0) / max(most_m3s.sum(), 1e-100)
        rates = self.mw / self.m3s.clip(1e-100)
        best = np.flatnonzero(rates >= (1 - 1e-9) * rates.max())[-1]
        self.best_rate = float(rates[best])  # MW per m³/s
        self.best_m3s, self.full_m3s = self.m3s[best] * self.available, self.m3s[-1] * self.available
        self._knee = int(np.argmax(self.m3s > 0)) if self.follows else best  # with less water it stops for some hours

        limits, is_own = system.case.water_limits, np.arange(len(outlook.hours)) < outlook.own_days
        names = limits.limit[(limits.reservoir == own.reservoir) & limits.penalty_per_hm3.isna()].unique()
        needed_m3s = np.nan_to_num(by_interval(system.case, "water_limits", "limit", names, "min_m3s", 0))
        over_horizon = HM3_PER_M3S_H * system.hours.sum()
        self.passing_m3s: Floats = least_m3s[self.others]
        needed_m3s = np.maximum(
            outlook.mean(needed_m3s.max(axis=0, initial=0)), is_own * np.nan_to_num(own.min_release_hm3) / over_horizon
        )
        self.least_m3s: Floats = np.maximum(least_m3s[self.main].sum(axis=0), needed_m3s - self.passing_m3s.sum(axis=0))
        self.most_m3s: Floats = np.minimum(self.full_m3s, np.where(is_own, own.max_release_hm3 / over_horizon, np.inf))

    def running(self, m3s: Floats) -> tuple[Floats, Floats]:
        """For these mean flows by day: its power while it runs, and the share of the time that it does."""
        whole_m3s, knee_m3s = m3s / self.available.clip(1e-100), max(self.m3s[self._knee], 1e-100)
        mw = np.interp(np.maximum(whole_m3s, knee_m3s), self.m3s, self.mw) * self.available
        return mw, np.minimum(whole_m3s / knee_m3s, 1)

    def further_rate(self, m3s: Floats, of_last: bool) -> Floats:
        """The MW that one more m³/s gives (Fig. 4.3). At full gate it would be spilt."""
        step = 1e-3 * self.m3s[-1] + 1e-100
        m3s = (m3s - of_last * step).clip(0)
        more_mw, mw = (np.multiply(*self.running(each)) for each in (m3s + step, m3s))
        return (more_mw - mw) / step


def least_flows(outlook: Outlook) -> Floats:
    """By waterway and day: what its own limits, and the states that are given, make it pass."""
    system, river, switches = outlook.system, outlook.system.river, outlook.system.switches
    m3s, own, curves = (
        np.outer(river.ways.min_m3s.clip(0), np.ones(len(system.hours))),
        switches.of_machines,
        river.curves(),
    )
    best_m3s, strongest = curves.most_efficient_m3s(), curves.strongest()
    given_m3s = np.where(switches.runs_best[own], best_m3s, river.bands_m3s[:, :1, 0] * switches.least_on[own])
    m3s[river.is_machine] = np.fmax(given_m3s, switches.fixed_mw[own] * strongest.m3s / strongest.mw.clip(1e-100))
    limits = system.case.water_limits.query("waterway != '' and penalty_per_hm3 != penalty_per_hm3").drop_duplicates(
        "limit"
    )
    for way, needed in zip(
        limits.waterway, by_interval(system.case, "water_limits", "limit", limits.limit, "min_m3s", 0), strict=True
    ):
        row = list(river.ways.waterway).index(way)
        m3s[row] = np.fmax(m3s[row], needed)
    return outlook.mean(m3s)
