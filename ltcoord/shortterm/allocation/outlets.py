"""How each reservoir can let its water out, by the day: its turbines as one station, and its other waterways."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.ratios import ratio

_CURVE_POINTS = 201
_SAME_RATE = 1e-9  # a share of the best MW per m³/s: a rate that is no further below it is as good, but for rounding
_FLOW_PERTURBATION = 1e-3  # of the flow at full gate, for the slope of a station's curve


class Outlets:
    """The waterways that leave one reservoir, by their rows among the river's.

    The `main` ones are those whose flow the rules set: its turbines, all loaded alike, or if it has none its canals and
    valves. Its `tunnels` follow the levels. The `others` pass their least flows, and then what it cannot hold.
    """

    def __init__(self, outlook: Outlook, reservoir: int, least_m3s: Floats) -> None:
        """Describe the reservoir of this index. `least_m3s` is what `least_flows_m3s` returns."""
        self._outlook = outlook
        row = outlook.system.river.reservoirs.iloc[reservoir]
        self.follows_inflow: bool = row.follows == "yes"
        self._sort_waterways(row)
        self._add_levels(row)
        self._add_station_curve()
        self._add_flow_limits(row, least_m3s)

    def operation(self, mean_m3s: Floats) -> tuple[Floats, Floats]:
        """Return the station's power while it runs, and the share of the time that it runs, for a mean flow by day.

        With too little water to run all day at its cycling flow, it runs at that flow for some hours and then stops.
        """
        whole_m3s = ratio(mean_m3s, self.availability)  # the flow at the same loading with every turbine in service
        running_m3s = np.maximum(whole_m3s, self._cycling_m3s)
        mw = np.interp(running_m3s, self.curve_m3s, self.curve_mw) * self.availability
        return mw, np.minimum(ratio(whole_m3s, self._cycling_m3s), 1)

    def marginal_mw_per_m3s(self, mean_m3s: Floats, of_last: bool) -> Floats:
        """Return the mean power that one more m³/s gives, or that the last gave, by day (Tufegdzic, Fig. 4.3).

        Beyond full gate it is 0, as the water would be spilt.
        """
        perturbation_m3s = _FLOW_PERTURBATION * self.curve_m3s[-1]
        if of_last:
            mean_m3s = mean_m3s - perturbation_m3s
        mean_m3s = mean_m3s.clip(0)
        return ratio(self._mean_mw(mean_m3s + perturbation_m3s) - self._mean_mw(mean_m3s), perturbation_m3s)

    def _mean_mw(self, mean_m3s: Floats) -> Floats:
        mw, on_share = self.operation(mean_m3s)
        return mw * on_share

    def _sort_waterways(self, row: pd.Series) -> None:
        river = self._outlook.system.river
        kinds = np.where(river.waterways["from"] == row.reservoir, river.waterways.kind, "")
        turbines = np.flatnonzero(kinds == "turbine")
        self.has_turbines = bool(turbines.size)
        self.main: Indices = turbines if self.has_turbines else np.flatnonzero(np.isin(kinds, ("diversion", "valve")))
        self.tunnels: Indices = np.flatnonzero(kinds == "tunnel")
        in_order = np.concatenate([np.flatnonzero(kinds == kind) for kind in ("diversion", "valve", "spill", "pump")])
        self.others: Indices = in_order[~np.isin(in_order, self.main)]
        self._machine_of_waterway: Indices = river.is_machine.cumsum() - 1
        self.turbines: Indices = self._machine_of_waterway[turbines]  # by their rows among the machines

    def _add_levels(self, row: pd.Series) -> None:
        """Find the volume above which the reservoir spills, and that above which it leaves best efficiency."""
        river = self._outlook.system.river
        names = river.waterways.waterway.iloc[self.others]
        crests_hm3 = [river.spillways[name][0, 0] for name in names if name in river.spillways]
        self.full_hm3 = float(max(min([row.max_hm3, *crests_hm3]), row.min_hm3))
        self.danger_hm3 = float(np.fmin(row.danger_hm3, self.full_hm3))

    def _add_station_curve(self) -> None:
        """Tabulate the power against the flow with every main outlet in service, and find what is in service by day."""
        river = self._outlook.system.river
        if self.has_turbines:
            most_m3s = river.curves().at_max_power().m3s[self.turbines, 0]
            m3s = np.zeros((len(river.machines), _CURVE_POINTS))
            m3s[self.turbines] = np.linspace(river.bands_m3s[self.turbines, 0, 0], most_m3s, _CURVE_POINTS).T
            mw = np.minimum(river.power_mw(by_row(river.initial_head), m3s, m3s > 0), by_row(river.limit_mw))
            self.curve_m3s: Floats = m3s.sum(axis=0)
            self.curve_mw: Floats = mw.sum(axis=0).clip(0)
        else:
            most_m3s = river.waterways.max_m3s.to_numpy(float)[self.main]
            self.curve_m3s = np.array([0, most_m3s.sum()])
            self.curve_mw = np.zeros(2)

        in_service_m3s = by_row(most_m3s) * self._shares_in_service()
        self.shares: Floats = ratio(in_service_m3s, in_service_m3s.sum(axis=0))  # of the flow, by main outlet and day
        self.availability: Floats = ratio(in_service_m3s.sum(axis=0), most_m3s.sum())  # of the station, by day

        rates = ratio(self.curve_mw, self.curve_m3s)
        best = np.flatnonzero(rates >= (1 - _SAME_RATE) * rates.max())[-1]
        self.best_mw_per_m3s = float(rates[best])
        # By day: the flow at best efficiency, and the flow and the power at full gate.
        self.best_m3s: Floats = self.curve_m3s[best] * self.availability
        self.full_m3s: Floats = self.curve_m3s[-1] * self.availability
        self.full_mw: Floats = self.curve_mw[-1] * self.availability
        lowest = np.argmax(self.curve_m3s > 0)
        self._cycling_m3s = self.curve_m3s[lowest if self.follows_inflow else best]

    def _shares_in_service(self) -> Floats:
        """Return the share of each day in which each main outlet may run. A canal always may."""
        system = self._outlook.system
        is_machine = system.river.is_machine[self.main]
        may_run = system.committables.may_be_on[system.committables.machine_rows]
        shares = np.ones((len(self.main), self._outlook.day_count))
        shares[is_machine] = self._outlook.daily_mean(may_run[self._machine_of_waterway[self.main[is_machine]]])
        return shares

    def _add_flow_limits(self, row: pd.Series, least_m3s: Floats) -> None:
        """Find the least and the most flow of the main outlets by day. A limit on the release is spread evenly."""
        outlook = self._outlook
        case = outlook.system.case
        limits = case.water_limits
        hard = limits.limit[(limits.reservoir == row.reservoir) & limits.penalty_per_hm3.isna()].unique()
        limit_m3s = np.nan_to_num(by_interval(case, "water_limits", "limit", hard, "min_m3s", 0)).max(axis=0, initial=0)

        is_own_day = np.arange(outlook.day_count) < outlook.own_days
        hm3_per_m3s = HM3_PER_M3S_H * outlook.system.hours.sum()
        least_release_m3s = is_own_day * np.nan_to_num(row.min_release_hm3) / hm3_per_m3s
        most_release_m3s = np.where(is_own_day, row.max_release_hm3 / hm3_per_m3s, np.inf)

        self.others_least_m3s: Floats = least_m3s[self.others]  # by other outlet and day
        needed_m3s = np.maximum(outlook.daily_mean(limit_m3s), least_release_m3s) - self.others_least_m3s.sum(axis=0)
        self.least_m3s: Floats = np.maximum(least_m3s[self.main].sum(axis=0), needed_m3s)
        self.most_m3s: Floats = np.minimum(self.full_m3s, most_release_m3s)


def least_flows_m3s(outlook: Outlook) -> Floats:
    """Return the flow that each waterway must pass on each day, for its own hard limits and its given states."""
    system = outlook.system
    river = system.river
    committables = system.committables
    machines = committables.machine_rows
    m3s = np.outer(river.waterways.min_m3s.clip(0), np.ones(len(system.hours)))

    curves = river.curves()
    full_gate = curves.at_max_power()
    must_run_m3s = river.bands_m3s[:, :1, 0] * committables.must_be_on[machines]
    given_m3s = np.where(committables.at_best_efficiency[machines], curves.most_efficient_m3s(), must_run_m3s)
    fixed_run_m3s = ratio(committables.fixed_mw[machines] * full_gate.m3s, full_gate.mw)  # NaN where there is none
    m3s[river.is_machine] = np.fmax(given_m3s, fixed_run_m3s)

    limits = system.case.water_limits
    limits = limits[(limits.waterway != "") & limits.penalty_per_hm3.isna()].drop_duplicates("limit")
    limits_m3s = by_interval(system.case, "water_limits", "limit", limits.limit, "min_m3s", 0)
    for way, limit_m3s in zip(pd.Index(river.waterways.waterway).get_indexer(limits.waterway), limits_m3s, strict=True):
        m3s[way] = np.fmax(m3s[way], limit_m3s)
    return outlook.daily_mean(m3s)
