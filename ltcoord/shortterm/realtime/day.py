"""A short-term case in steps of five minutes: all that stays the same from one step of the dispatch to the next."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.realtime.water_rules import LimitArrays, SpillwayLines
from ltcoord.shortterm.system.system import ShortSystem

STEP_MINUTES = 5
STEP = pd.Timedelta(minutes=STEP_MINUTES)
STEP_H = STEP_MINUTES / 60
STEP_HM3 = HM3_PER_M3S_H * STEP_H  # the volume of 1 m³/s over a step
TIME_FORMAT = "%Y-%m-%d %H:%M"
WHOLE_LOAD = -1  # in place of a bus's index: a meter of all the buses together

TIME_TOLERANCE = 1e-6  # steps or hours: times that differ by less are the same time, but for rounding
VOLUME_TOLERANCE_HM3 = 1e-6  # a volume that is under its limit by less than 1 m³ is at its limit
_TYPED_LENGTH_TOLERANCE = 1e-3  # steps: an interval of five minutes may be typed as 0.0833 h
_DEFAULT_DEADBAND = 0.05  # of a reservoir's range
_DEFAULT_ALARM = 0.2  # of a reservoir's range
_BISECTIONS = 32  # they find a flow to 2e-10 of its range


@dataclass(frozen=True)
class Spillway:
    """A spill whose flow follows the volume of its reservoir."""

    waterway: int
    reservoir: int
    curve: Floats  # a row for each point: the volume in hm³, and the flow in m³/s


class Day:
    """The case's forecasts by step, and what the dispatch needs to know of its plants, reservoirs and waterways."""

    def __init__(self, case: ShortCase) -> None:
        self.case = case
        self.system = ShortSystem(case)
        self._add_steps()
        self._add_plants()
        self._add_reservoirs()
        self._add_waterways()
        self._add_level_flows()
        self._add_conversion_rates()
        self.water_limits = LimitArrays.of(self.system)
        self.spillway_lines = SpillwayLines.of(self.system)

    def time(self, step: int) -> pd.Timestamp:
        """Return the time at which a step starts."""
        return self.start + int(step) * STEP

    def time_text(self, step: int) -> str:
        """Return the time at which a step starts, as the result's tables have it."""
        return self.time(step).strftime(TIME_FORMAT)

    def step_of(self, time: datetime) -> int:
        """Return the step in which a time lies."""
        return int((pd.Timestamp(time) - self.start) // STEP)

    def arriving_m3s(self, past_m3s: Floats, coming_m3s: Floats) -> Floats:
        """Return the flow that reaches each reservoir in each coming step, after the waterways' travel times.

        Both arguments are the flows that enter the waterways: in the last `transit_steps`, and in the coming steps.
        """
        m3s = np.hstack([past_m3s, coming_m3s])
        ways = np.arange(len(m3s))[:, None]
        departure = self.transit_steps + np.arange(coming_m3s.shape[1]) - self.whole_delay[:, None]
        late_share = by_row(self.part_delay)
        return self.target @ ((1 - late_share) * m3s[ways, departure] + late_share * m3s[ways, departure - 1])

    def flows_for(
        self, gross_head: Floats, mw: Floats, least_m3s: Floats, most_m3s: Floats, others_m3s: Floats
    ) -> Floats:
        """Return the flow between `least_m3s` and `most_m3s` at which each machine comes nearest to the power `mw`.

        The other machines of its station pass `others_m3s`, and so add to its loss of head.
        """
        for _ in range(_BISECTIONS):
            m3s = (least_m3s + most_m3s) / 2
            is_short = self.system.river.power_beside_mw(gross_head, m3s, others_m3s) < mw
            least_m3s = np.where(is_short, m3s, least_m3s)
            most_m3s = np.where(is_short, most_m3s, m3s)
        return most_m3s

    def line_flows_mw(self, power_mw: Floats, load_mw: Floats, steps: Indices) -> Floats:
        """Return the flows of the lines and then the corridors, for these powers by plant and loads served by bus."""
        system = self.system
        intervals = self.interval[steps]
        generation_mw = self.at_buses @ (system.delivery_factor[:, intervals] * power_mw)
        injection_mw = generation_mw + system.import_mw[:, intervals] - load_mw
        corridor_mw = system.corridor_base_mw(load_mw.sum(axis=0)) + system.sensitivity @ power_mw
        return np.vstack([system.ptdf @ injection_mw, corridor_mw])

    def up_reserve_mw(self, on: Flags, power_mw: Floats) -> Floats:
        """Return the upward spinning reserve in each step: the headroom of the running units and turbines."""
        system = self.system
        most_mw = np.append(system.thermal.up_reserve_mw, np.full(len(system.river.machines), np.inf))
        capacity_mw = self.size_mw[self.committable_rows] * (self.is_turbine | self.is_thermal)
        headroom_mw = by_row(capacity_mw) - power_mw[self.committable_rows]
        return (on * headroom_mw.clip(0, by_row(most_mw))).sum(axis=0)

    def _add_steps(self) -> None:
        """Cut the intervals into steps. The load runs straight between the intervals' middles."""
        system = self.system
        lengths = system.hours / STEP_H
        is_uneven = (np.abs(lengths - lengths.round()) > _TYPED_LENGTH_TOLERANCE) | (lengths < 0.5)
        if is_uneven.any():
            first = is_uneven.argmax()
            problem = f'"{system.intervals[first]}" lasts {system.hours[first]:g} h.'
            raise InputError.about("intervals.csv", f"{problem} To dispatch, give multiples of 5 minutes.")
        self.start: pd.Timestamp = self.case.intervals.start.iloc[0]
        # The first step of each interval, and then the end of the last.
        self.interval_edges: Indices = np.append(0, lengths.round().cumsum()).astype(int)
        self.step_count = int(self.interval_edges[-1])
        self.interval: Indices = np.repeat(np.arange(len(lengths)), np.diff(self.interval_edges))  # of each step

        interval_middles = (self.interval_edges[1:] + self.interval_edges[:-1]) / 2
        step_middles = np.arange(self.step_count) + 0.5
        self.load_mw: Floats = np.array([np.interp(step_middles, interval_middles, mw) for mw in system.load_mw])
        self.inflow_m3s: Floats = system.river.inflow_m3s[:, self.interval]

    def _add_plants(self) -> None:
        system = self.system
        river = system.river
        thermal = system.thermal
        unit_count = len(thermal.units)
        committable_count = len(system.committables.names)
        renewable_count = len(system.renewables)
        self.plant_names: list[str] = list(system.plants.unit)
        self.committable_rows = slice(committable_count)
        self.machine_rows = slice(unit_count, committable_count)
        self.renewable_rows = slice(committable_count, None)

        # By committable.
        self.is_thermal: Flags = np.arange(committable_count) < unit_count
        self.is_turbine: Flags = np.append(np.zeros(unit_count, bool), river.machines.kind == "turbine")
        self.is_pump: Flags = np.append(np.zeros(unit_count, bool), river.sign < 0)
        self.has_power: Flags = self.is_thermal | self.is_turbine | self.is_pump
        curves = river.curves()
        weakest = curves.most_profitable(-np.ones((len(river.machines), 1)), np.zeros(1))
        self.least_mw: Floats = np.append(thermal.min_mw, weakest.mw)

        # By machine, in one column: the flows of most power and of best efficiency, at the initial heads.
        self.strongest_m3s: Floats = curves.at_max_power().m3s
        self.best_m3s: Floats = curves.most_efficient_m3s()

        # By plant. The ramps are for one step.
        self.at_buses = system.at_buses(system.plants)
        renewable_mw = system.most_renewable_mw.max(axis=1)
        self.size_mw: Floats = np.concatenate([thermal.capacity_mw, river.capacity_mw, renewable_mw])
        others_mw_per_h = np.append(river.machines.ramp_mw_per_h, np.full(renewable_count, np.inf))
        self.ramp_down_mw: Floats = STEP_H * np.append(thermal.units.ramp_down_mw_per_h, others_mw_per_h).astype(float)
        self.ramp_up_mw: Floats = STEP_H * np.append(thermal.units.ramp_up_mw_per_h, others_mw_per_h).astype(float)

        self.line_names: list[str] = [*system.lines.line, *system.corridors.corridor]
        self.line_limit_mw: Floats = np.append(system.lines.max_mw, system.corridors.max_mw)

    def _add_reservoirs(self) -> None:
        reservoirs = self.system.river.reservoirs
        self.reservoir_names: list[str] = list(reservoirs.reservoir)
        self.min_hm3: Floats = reservoirs.min_hm3.to_numpy(float)
        self.max_hm3: Floats = reservoirs.max_hm3.to_numpy(float)
        self.range_hm3: Floats = self.max_hm3 - self.min_hm3
        # How far a volume may be from the schedule's before it raises an alarm, and before it is steered back.
        self.alarm_hm3: Floats = np.where(
            reservoirs.alarm_hm3.isna(), _DEFAULT_ALARM * self.range_hm3, reservoirs.alarm_hm3
        )
        deadband_hm3 = reservoirs.deadband_hm3.fillna(pd.Series(_DEFAULT_DEADBAND * self.range_hm3))
        self.deadband_hm3: Floats = np.fmin(deadband_hm3.to_numpy(float), self.alarm_hm3)

    def _add_waterways(self) -> None:
        river = self.system.river
        ways = river.waterways
        self.waterway_names: list[str] = list(ways.waterway)
        # Reservoirs × waterways, with 1 where the waterway leaves the reservoir, or enters it.
        self.source = membership(self.reservoir_names, ways["from"])
        self.target = membership(self.reservoir_names, ways["to"])
        self.min_m3s: Floats = ways.min_m3s.to_numpy(float)
        self.max_m3s: Floats = ways.max_m3s.to_numpy(float)
        self.is_spill: Flags = (ways.kind == "spill").to_numpy()
        self.passable_m3s: Floats = self.max_m3s.copy()  # a machine passes no more than the top of its last band
        self.passable_m3s[river.is_machine] = river.bands_m3s[:, -1, 1]

        # A travel time is some whole steps and a part of one. That part of the water arrives a step later.
        delay = ways.delay_h.to_numpy(float) / STEP_H
        self.whole_delay: Indices = np.floor(delay + TIME_TOLERANCE).astype(int)
        self.part_delay: Floats = (delay - self.whole_delay).clip(0)
        self.transit_steps = int(self.whole_delay.max(initial=0)) + 1  # the past steps whose flows may yet arrive

    def _add_level_flows(self) -> None:
        """Find the waterways whose flows follow the volumes: tunnels, spillways with curves, and plain overflows."""
        river = self.system.river
        ways = river.waterways
        # A tunnel's flow, or the most that another waterway can pass, is m3s_0 + m3s_per_hm3 @ volumes.
        self.m3s_0: Floats = ways.m3s_0.to_numpy(float)
        self.m3s_per_hm3: Floats = (
            by_row(ways.m3s_per_hm3) * self.source.T - by_row(ways.m3s_per_hm3_below) * self.target.T
        )
        self.is_tunnel: Flags = (ways.kind == "tunnel").to_numpy()

        reservoir_above = pd.Index(self.reservoir_names).get_indexer(ways["from"])
        self.spillways = [
            Spillway(way, reservoir_above[way], river.spillways[name])
            for way, name in enumerate(self.waterway_names)
            if name in river.spillways
        ]
        overflows = np.flatnonzero(self.is_spill & ~river.is_machine)
        self.overflows: dict[int, int] = {int(way): reservoir_above[way] for way in overflows}  # with their reservoirs

    def _add_conversion_rates(self) -> None:
        """Find the MW that a m³/s gives at full gate, by which the programme turns a price of energy into one of water.

        The mean is that of all turbines together. A reservoir's is its best turbine's, or the mean if it has none.
        """
        river = self.system.river
        is_turbine = self.is_turbine[self.machine_rows]
        full_m3s = river.bands_m3s[:, -1, 1]
        self.mean_mw_per_m3s = float(ratio(river.capacity_mw @ is_turbine, full_m3s @ is_turbine)) or 1.0
        rates = ratio(river.source.T * is_turbine * river.capacity_mw, full_m3s)
        self.reservoir_mw_per_m3s: Floats = np.where(
            rates.any(axis=1), rates.max(axis=1, initial=0), self.mean_mw_per_m3s
        )


def metered_buses(place: int) -> slice:
    """Return the buses whose load a meter measures, given its bus's index or WHOLE_LOAD."""
    return slice(None) if place == WHOLE_LOAD else slice(place, place + 1)
