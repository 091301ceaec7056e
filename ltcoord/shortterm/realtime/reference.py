"""The schedule that the dispatch follows, laid on the day's steps."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.shortterm.realtime.day import STEP_H, TIME_FORMAT, Day
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.system.river import earlier_releases_m3s_h

# A schedule's marginal cost may be 0, or the price of unserved load. Either would mislead, so it is kept within these.
_LOWEST_PRICE = 1e-3  # × the system's scale of prices
_HIGHEST_PRICE = 3  # × the dearest thermal unit's price
_LOWEST_USUAL_PRICE = 0.1  # × the system's scale of prices: penalties are multiples of it, and must not vanish
_NAME_COLUMNS = {"units": "unit", "waterways": "waterway", "reservoirs": "reservoir", "lines": "line"}


class ReferenceSchedule:
    """A schedule's states, powers, flows, volumes and prices, with a column for each step of the day.

    It runs from the step `first` up to the step `end`. Steps outside that have the values of its nearest interval.
    """

    def __init__(self, day: Day, schedule: Schedule) -> None:
        self.day = day
        self.schedule = schedule
        intervals = schedule.case.intervals
        self.first = day.step_of(intervals.start.iloc[0])
        self._edges = self.first + np.append(0, (intervals.hours / STEP_H).round().cumsum()).astype(int)
        self.end = int(self._edges[-1])
        self._check_case()
        self._interval_names = list(intervals.interval)
        interval_of_step = np.searchsorted(self._edges, np.arange(day.step_count), "right") - 1
        self._interval_of_step: Indices = interval_of_step.clip(0, len(intervals) - 1)

        commitment = schedule.commitment
        commitment = commitment.assign(band=commitment.band.fillna(1) * (commitment.on == "yes"))
        self.band: Indices = self._by_step(commitment, "unit", day.system.committables.names, "band").astype(int)
        self.on: Flags = self.band > 0
        # A committable that is moved into a step in which it is scheduled off runs as it does in this other step.
        self.nearest_running_step: Indices = _nearest_running_steps(self.on)
        self.power_mw = self._by_step(schedule.generation, "unit", day.plant_names, "power_mw")
        self.flow_m3s = self._by_step(schedule.flows, "waterway", day.waterway_names, "flow_m3s")
        self.volume_hm3 = self._volumes_hm3()
        self.load_mw = self._load_mw()
        self._add_prices()
        self._add_past()

    def states_before(self, step: int) -> tuple[Flags, Floats]:
        """Return whether each committable is on just before this step, and its hours in that state."""
        on = np.column_stack([self._was_on, self.on[:, self.first : step]])
        unchanged_steps = np.cumprod(on[:, ::-1] == on[:, -1:], axis=1).sum(axis=1)
        never_changed = unchanged_steps == on.shape[1]
        since_h = np.where(never_changed, (unchanged_steps - 1) * STEP_H + self._since_h, unchanged_steps * STEP_H)
        return on[:, -1], since_h

    def switching_steps(self, committable: int) -> list[int]:
        """Return the steps in which a committable starts or stops."""
        on = np.append(self._was_on[committable], self.on[committable, self.first : self.end])
        return (self.first + np.flatnonzero(on[1:] != on[:-1])).tolist()

    def running_bands(self, step: int) -> Indices:
        """Return the band in which each committable would run in this step, whether or not it is scheduled to."""
        return self.band[np.arange(len(self.band)), self.nearest_running_step[:, step]].clip(1)

    def flows_before(self, step: int) -> Floats:
        """Return the flows in m³/s, by waterway, of the day's `transit_steps` before this one."""
        return np.hstack([self._earlier_m3s, self.flow_m3s[:, self.first : step]])[:, -self.day.transit_steps :]

    def _volumes_hm3(self) -> Floats:
        """Return the volumes at the start of each step and at the day's end. They run straight within an interval."""
        closing_hm3 = self.schedule.storage.volume_hm3.to_numpy().reshape(len(self._interval_names), -1).T
        at_edges_hm3 = np.column_stack([self.schedule.case.reservoirs.initial_hm3, closing_hm3])
        steps = np.arange(self.day.step_count + 1)
        return np.reshape([np.interp(steps, self._edges, hm3) for hm3 in at_edges_hm3], (-1, len(steps)))

    def _load_mw(self) -> Floats:
        """Return the whole load that the schedule was made for, shaped within each interval as the forecast is."""
        day = self.day
        forecast_mw = day.system.load_mw.sum(axis=0)[day.interval]
        if self.first not in day.interval_edges:  # a part of an interval has the mean load of its own steps
            second = self._edges[1]
            forecast_mw[:second] = day.load_mw[:, self.first : second].sum(axis=0).mean()
        scheduled_mw = self.schedule.balance.load_mw.to_numpy()[self._interval_of_step]
        shares = np.divide(scheduled_mw, forecast_mw, out=np.ones(day.step_count), where=forecast_mw > 0)
        return day.load_mw.sum(axis=0) * shares

    def _add_prices(self) -> None:
        """Take the marginal cost at each plant's bus, its median, and the cost of each machine's water."""
        day = self.day
        system = day.system
        scale = system.price_scale_per_mwh
        dearest = max(system.thermal.full_load_price.max(initial=0), scale)
        at_buses = self._by_step(self.schedule.buses, "bus", system.buses, "marginal_cost_per_mwh")
        self.price_per_mwh: Floats = day.at_buses.T @ at_buses.clip(_LOWEST_PRICE * scale, _HIGHEST_PRICE * dearest)
        self.usual_price_per_mwh = max(float(np.median(self.price_per_mwh)), _LOWEST_USUAL_PRICE * scale)

        # Water that passes a machine loses its value above, and gains that below.
        value_per_hm3 = self._by_step(self.schedule.storage, "reservoir", day.reservoir_names, "water_value_per_hm3")
        above_less_below = (day.source - day.target).T[system.river.is_machine]
        self.water_cost_per_m3s_h: Floats = HM3_PER_M3S_H * above_less_below @ value_per_hm3

    def _add_past(self) -> None:
        """Take the states and the flows before the schedule's start. A state that is not given is its first one."""
        day = self.day
        case = self.schedule.case
        committables = pd.concat([case.units.set_index("unit"), case.waterways.set_index("waterway")])
        committables = committables.reindex(day.system.committables.names)
        is_given = (committables.initial_on_h.notna() | committables.initial_off_h.notna()).to_numpy()
        self._was_on: Flags = np.where(is_given, committables.initial_on_h.notna(), self.on[:, self.first])
        self._since_h: Floats = (
            committables.initial_on_h.fillna(committables.initial_off_h).fillna(np.inf).to_numpy(float)
        )
        edges_h = np.linspace(-day.transit_steps * STEP_H, 0, day.transit_steps + 1)
        self._earlier_m3s = (
            earlier_releases_m3s_h(case, day.system.river.waterways, edges_h, are_delayed=False) / STEP_H
        )

    def _by_step(self, table: pd.DataFrame, key: str, names: Iterable[str], column: str) -> Floats:
        """Return a column of one of the schedule's tables, by name and step. What the table lacks is 0."""
        wide = table.pivot(index=key, columns="interval", values=column)
        wide = wide.reindex(index=list(names), columns=self._interval_names).fillna(0)
        return wide.to_numpy(float)[:, self._interval_of_step]

    def _check_case(self) -> None:
        """Refuse a schedule that serves no load, or that has other names or intervals than the day's case."""
        day = self.day
        case = self.schedule.case
        if case.sell:
            message = "sells at market prices, and serves no load. Give one of ltcoord schedule."
            raise InputError.about("schedule", message)
        for table, key in _NAME_COLUMNS.items():
            unshared = set(getattr(case, table)[key]) ^ set(getattr(day.case, table)[key])
            if unshared:
                raise InputError.about("schedule", f'is of another case: only one of the two has "{min(unshared)}".')
        start = case.intervals.start.iloc[0]
        starts_on_a_step = self.first >= 0 and day.time(self.first) == start
        if not starts_on_a_step or not np.isin(self._edges[1:], day.interval_edges).all():
            raise InputError.about(
                "schedule", f"starts at {start:{TIME_FORMAT}}, and its intervals are not the case's."
            )


def _nearest_running_steps(on: Flags) -> Indices:
    """Return, by committable and step, the nearest step in which it is on. Of two as near, it is the earlier."""
    count = on.shape[1]
    steps = np.arange(count)
    before = np.maximum.accumulate(np.where(on, steps, -count), axis=1)
    after = np.minimum.accumulate(np.where(on, steps, 2 * count)[:, ::-1], axis=1)[:, ::-1]
    return np.where(steps - before <= after - steps, before, after).clip(0, count - 1)
