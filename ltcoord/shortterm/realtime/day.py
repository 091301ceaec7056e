"""A case in steps of five minutes."""

from datetime import datetime

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.system import System

STEP = pd.Timedelta(minutes=5)
STEP_H = 1 / 12
STEP_HM3 = HM3_PER_M3S_H * STEP_H  # of a m³/s
_BISECTIONS = 32


class Day:
    """Arrays have a column for each step. The plants are the switches, and then the renewables."""

    def __init__(self, case: ShortCase) -> None:
        self.case, self.system = case, (system := System(case))
        river, thermal, steps = system.river, system.thermal, system.hours / STEP_H
        for at in np.flatnonzero((np.abs(steps - steps.round()) > 1e-3) | (steps < 0.5))[:1]:
            message = (
                f'"{system.intervals[at]}" lasts {system.hours[at]:g} h. To dispatch, give multiples of 5 minutes.'
            )
            raise InputError.about("intervals.csv", message)
        self.start: pd.Timestamp = case.intervals.start.iloc[0]
        self.edges: Indices = np.append(0, steps.round().cumsum()).astype(int)  # of the intervals
        self.count = int(self.edges[-1])
        self.interval: Indices = np.repeat(np.arange(len(steps)), np.diff(self.edges))
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        self.load_mw: Floats = np.array([np.interp(np.arange(self.count) + 0.5, middles, mw) for mw in system.load_mw])
        self.inflow_m3s: Floats = river.inflow_m3s[:, self.interval]
        self.source, self.target = (membership(river.reservoirs.reservoir, river.ways[end]) for end in ("from", "to"))
        self.at_buses = system.at_buses(system.plants)

        delay = river.ways.delay_h.to_numpy(float) / STEP_H
        self.whole_delay: Indices = np.floor(delay + 1e-6).astype(int)
        self.part_delay: Floats = (delay - self.whole_delay).clip(0)
        self.memory = int(self.whole_delay.max(initial=0)) + 1  # the steps whose flows may still be on their way

        self.is_turbine: Flags = np.append(np.zeros(len(thermal.units), bool), river.machines.kind == "turbine")
        self.is_plant: Flags = np.concatenate(
            [np.ones(len(thermal.units), bool), river.is_powered, np.ones(len(system.renewables), bool)]
        )
        self.size_mw: Floats = np.concatenate(
            [thermal.capacity_mw, river.capacity_mw, system.most_renewable_mw.max(axis=1)]
        )
        self.range_hm3: Floats = (river.reservoirs.max_hm3 - river.reservoirs.min_hm3).to_numpy(float)
        self.alarm_hm3: Floats = np.where(
            river.reservoirs.alarm_hm3.isna(), 0.2 * self.range_hm3, river.reservoirs.alarm_hm3
        )
        self.deadband_hm3: Floats = np.fmin(
            river.reservoirs.deadband_hm3.fillna(pd.Series(0.05 * self.range_hm3)).to_numpy(float), self.alarm_hm3
        )
        self.spill_rows: Indices = np.flatnonzero(river.is_machine)[river.is_spillway]  # among the waterways
        self.strongest_m3s, self.best_m3s = river.curves().strongest().m3s, river.curves().most_efficient_m3s()
        self.least_mw: Floats = np.append(
            thermal.min_mw, river.curves().best(-np.ones((len(river.sign), 1)), np.zeros(1)).mw
        )
        self.ramp_mw: Floats = STEP_H * np.array(  # down and up, in a step, by plant
            [
                np.concatenate([each, river.machines.ramp_mw_per_h, np.full(len(system.renewables), np.inf)])
                for each in (thermal.units.ramp_down_mw_per_h, thermal.units.ramp_up_mw_per_h)
            ],
            float,
        )

        # The flows that follow the levels.
        ways, lake = river.ways, self.source.argmax(axis=0) if len(river.ways) else np.zeros(0, int)
        self.max_m3s, self.level_m3s = ways.max_m3s.to_numpy(float), ways.m3s_0.to_numpy(float)
        self.max_hm3: Floats = river.reservoirs.max_hm3.to_numpy(float)
        self.by_level: Floats = (
            by_row(ways.m3s_per_hm3) * self.source.T - by_row(ways.m3s_per_hm3_below) * self.target.T
        )
        self.tunnels: Indices = np.flatnonzero(ways.kind == "tunnel")
        self.spillways = [(row, lake[row], river.spillways[ways.waterway.iloc[row]]) for row in self.spill_rows]
        self.overflows = [(row, lake[row]) for row in np.flatnonzero((ways.kind == "spill") & ~river.is_machine)]

    def time(self, step: int) -> pd.Timestamp:
        return self.start + int(step) * STEP

    def step_of(self, time: datetime) -> int:
        """That in which it lies."""
        return int((pd.Timestamp(time) - self.start) // STEP)

    def arriving_m3s(self, past_m3s: Floats, coming_m3s: Floats) -> Floats:
        """By reservoir, in the coming steps. The past has a column for each step of the memory."""
        m3s, ways = np.hstack([past_m3s, coming_m3s]), np.arange(len(past_m3s))[:, None]
        left = self.memory + np.arange(coming_m3s.shape[1]) - self.whole_delay[:, None]
        return self.target @ (
            (1 - by_row(self.part_delay)) * m3s[ways, left] + by_row(self.part_delay) * m3s[ways, left - 1]
        )

    def flows_for(self, gross: Floats, mw: Floats, least_m3s: Floats, most_m3s: Floats, others_m3s: Floats) -> Floats:
        """The flows in these ranges that come nearest to these powers, while a station's others pass theirs."""
        for _ in range(_BISECTIONS):
            m3s = (least_m3s + most_m3s) / 2
            is_short = self.system.river.power_beside_mw(gross, m3s, others_m3s) < mw
            least_m3s, most_m3s = np.where(is_short, m3s, least_m3s), np.where(is_short, most_m3s, m3s)
        return most_m3s

    def line_flows_mw(self, power_mw: Floats, load_mw: Floats, steps: Indices) -> Floats:
        """The lines, and then the corridors, for these powers of the plants and these loads served."""
        system, when = self.system, self.interval[steps]
        net_mw = self.at_buses @ (system.delivered[:, when] * power_mw) + system.import_mw[:, when] - load_mw
        corridor_mw = system.corridor_base_mw(load_mw.sum(axis=0)) + system.sensitivity @ power_mw
        return np.vstack([system.line_shares @ net_mw, corridor_mw])
