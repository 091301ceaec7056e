"""A schedule on a day's steps: what the dispatch is to follow."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.system.river import earlier_m3s_h

_PRICE_RANGE = 1e-3, 3  # × the usual and the dearest price: marginal costs beyond these would mislead


class Course:
    """Arrays have a column for each step of the day. Outside the schedule they hold its nearest interval."""

    def __init__(self, day: Day, schedule: Schedule) -> None:
        system, river, case = day.system, day.system.river, schedule.case
        self.day, self.schedule, self._names = day, schedule, list(case.intervals.interval)
        self.first = day.step_of(case.intervals.start.iloc[0])
        edges = self.first + np.append(0, (case.intervals.hours / STEP_H).round().cumsum()).astype(int)
        self.end = int(edges[-1])
        self._check(edges)
        self._when: Indices = (np.searchsorted(edges, np.arange(day.count), "right") - 1).clip(0, len(self._names) - 1)

        states = schedule.commitment.assign(band=schedule.commitment.band.fillna(1) * (schedule.commitment.on == "yes"))
        self.band: Indices = self._wide(states, "unit", system.switches.names, "band").astype(int)
        self.on: Flags = self.band > 0
        self.power_mw = self._wide(schedule.generation, "unit", system.plants.unit, "power_mw")
        self.flow_m3s = self._wide(schedule.flows, "waterway", river.ways.waterway, "flow_m3s")
        at_ends_hm3 = schedule.storage.volume_hm3.to_numpy().reshape(len(self._names), -1).T
        volumes_hm3 = np.column_stack([case.reservoirs.initial_hm3, at_ends_hm3])
        self.volume_hm3: Floats = np.reshape(  # at each step's start, and at the end
            [np.interp(np.arange(day.count + 1), edges, hm3) for hm3 in volumes_hm3], (-1, day.count + 1)
        )
        forecast_mw = system.load_mw.sum(axis=0)[day.interval]
        if self.first not in day.edges:  # the part of an interval has the load of its own steps
            forecast_mw[: edges[1]] = day.load_mw[:, self.first : edges[1]].sum(axis=0).mean()
        shares = np.divide(
            schedule.balance.load_mw.to_numpy()[self._when], forecast_mw, out=np.ones(day.count), where=forecast_mw > 0
        )
        self.load_mw: Floats = day.load_mw.sum(axis=0) * shares

        usual = system.price_scale_per_mwh
        dearest = max(system.thermal.full_load_price.max(initial=0), usual)
        prices = self._wide(schedule.buses, "bus", system.buses, "marginal_cost_per_mwh")
        self.price_per_mwh: Floats = day.at_buses.T @ prices.clip(_PRICE_RANGE[0] * usual, _PRICE_RANGE[1] * dearest)
        self.usual_price_per_mwh = max(float(np.median(self.price_per_mwh)), 0.1 * usual)
        values = self._wide(schedule.storage, "reservoir", river.reservoirs.reservoir, "water_value_per_hm3")
        self.water_cost_per_m3s_h: Floats = HM3_PER_M3S_H * (day.source - day.target).T[river.is_machine] @ values

        # Where a switch is off, it would run as it does in the nearest step in which it is on.
        steps = np.arange(day.count)
        before = np.maximum.accumulate(np.where(self.on, steps, -day.count), axis=1)
        after = np.minimum.accumulate(np.where(self.on, steps, 2 * day.count)[:, ::-1], axis=1)[:, ::-1]
        self.nearest: Indices = np.where(steps - before <= after - steps, before, after).clip(0, day.count - 1)

        own = pd.concat([case.units.set_index("unit"), case.waterways.set_index("waterway")]).reindex(
            system.switches.names
        )
        is_given = (own.initial_on_h.notna() | own.initial_off_h.notna()).to_numpy()
        self._was_on: Flags = np.where(is_given, own.initial_on_h.notna(), self.on[:, self.first])
        self._since_h: Floats = own.initial_on_h.fillna(own.initial_off_h).fillna(np.inf).to_numpy(float)
        edges_h = np.linspace(-day.memory * STEP_H, 0, day.memory + 1)
        self._earlier_m3s = earlier_m3s_h(case, river.ways, edges_h, are_delayed=False) / STEP_H

    def states_before(self, step: int) -> tuple[Flags, Floats]:
        """Whether each switch is on just before this step, and for how long it has been so."""
        on = np.column_stack([self._was_on, self.on[:, self.first : step]])
        same = np.cumprod(on[:, ::-1] == on[:, -1:], axis=1).sum(axis=1)
        return on[:, -1], np.where(same == on.shape[1], (same - 1) * STEP_H + self._since_h, same * STEP_H)

    def changes(self, switch: int) -> list[int]:
        """The steps in which it starts or stops."""
        on = np.append(self._was_on[switch], self.on[switch, self.first : self.end])
        return (self.first + np.flatnonzero(on[1:] != on[:-1])).tolist()

    def flows_before(self, step: int) -> Floats:
        """Over the day's memory."""
        return np.hstack([self._earlier_m3s, self.flow_m3s[:, self.first : step]])[:, -self.day.memory :]

    def reserve_mw(self, on: Flags, power_mw: Floats) -> Floats:
        """Upward, by column, as the schedule counts it."""
        day, count = self.day, len(on)
        most_mw = np.append(day.system.thermal.up_reserve_mw, np.full(len(day.system.river.sign), np.inf))
        room_mw = (
            by_row(day.size_mw[:count] * (day.is_turbine | (np.arange(count) < len(day.system.thermal.units))))
            - power_mw[:count]
        )
        return (on * room_mw.clip(0, by_row(most_mw))).sum(axis=0)

    def _wide(self, rows: pd.DataFrame, key: str, names: Iterable[str], column: str) -> Floats:
        wide = rows.pivot(index=key, columns="interval", values=column)
        return wide.reindex(index=list(names), columns=self._names).fillna(0).to_numpy(float)[:, self._when]

    def _check(self, edges: Indices) -> None:
        day, case = self.day, self.schedule.case
        if case.sell:
            raise InputError.about(
                "schedule", "sells at market prices, and serves no load. Give one of ltcoord schedule."
            )
        for table, key in (
            ("units", "unit"),
            ("waterways", "waterway"),
            ("reservoirs", "reservoir"),
            ("lines", "line"),
        ):
            for name in sorted({*getattr(case, table)[key]} ^ {*getattr(day.case, table)[key]}):
                raise InputError.about("schedule", f'is of another case: only one of the two has "{name}".')
        if (
            self.first < 0
            or not np.isin(edges[1:], day.edges).all()
            or day.time(self.first) != case.intervals.start.iloc[0]
        ):
            message = f"starts at {case.intervals.start.iloc[0]:%Y-%m-%d %H:%M}, and its intervals are not the case's."
            raise InputError.about("schedule", message)
