"""What can be on or off: the thermal units, and then the machines."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.river import River
from ltcoord.shortterm.system.thermal import Thermal

SLACK_H = 1e-6
_TIMES, _COSTS = ["min_up_h", "min_down_h"], ["start_cost", "stop_cost"]
_COUNTS = "max_starts", "min_on_h", "max_on_h"


class Switches:
    """A commitment is an array by switch and interval: 0 for off, and otherwise the band, from 1."""

    def __init__(self, case: ShortCase, thermal: Thermal, river: River, edges_h: Floats) -> None:
        units, machines, self.edges_h = thermal.units, river.machines, edges_h
        self.names = [*units.unit, *machines.waterway]
        self.of_units, self.of_machines = slice(len(units)), slice(len(units), None)
        self.min_up_h, self.min_down_h, start_cost, self.stop_cost, on_h, off_h = (
            np.append(units[column], machines[column]).astype(float)
            for column in (*_TIMES, *_COSTS, "initial_on_h", "initial_off_h")
        )
        self.counts = [np.append(units[name], machines[name]).astype(float) for name in _COUNTS]
        self.start_loss_mwh: Floats = np.append(np.zeros(len(units)), machines.start_loss_mwh) * case.sell
        self.was_on, self.was_off = np.isfinite(on_h), np.isfinite(off_h)
        self.since_h: Floats = np.nan_to_num(np.fmax(on_h, off_h), nan=np.inf, posinf=np.inf)
        self.band_count: Indices = np.append(np.ones(len(units), int), river.band_count)

        # By switch and step, from the warmest. One with fewer steps repeats its last cost, at a time that never comes.
        steps = case.start_costs
        at = pd.Index(self.names).get_indexer(steps.unit), steps.groupby("unit").cumcount().to_numpy(int) + 1
        self.cooling_h: Floats = np.full((len(self.names), at[1].max(initial=0) + 1), np.inf)
        self.start_costs: Floats = np.zeros_like(self.cooling_h)
        self.cooling_h[:, 0], self.start_costs[:, 0] = 0, start_cost
        self.cooling_h[at], self.start_costs[at] = steps.off_h, steps.start_cost
        self.start_costs = np.maximum.accumulate(self.start_costs, axis=1)

        given = case.commitment
        at = pd.Index(self.names).get_indexer(given.unit), pd.Index(case.intervals.interval).get_indexer(given.interval)
        self.band: Indices = np.zeros((len(self.names), len(edges_h) - 1), int)  # where one is given
        self.most_on: Flags = np.ones(self.band.shape, bool)
        self.least_on: Flags = self.most_on * _needs_no_decision(case, thermal, river, self)[:, None]
        self.least_on[at] = self.most_on[at] = given.on != "no"
        self.must_run: Flags = np.append(units.must_run == "yes", machines.min_m3s > 0).astype(bool)
        self.is_given: Flags = self.must_run[:, None] | np.zeros(
            self.band.shape, bool
        )  # by the case, and not by default
        self.least_on[self.must_run] = self.is_given[at] = True
        self.fixed_mw, self.runs_best = np.full(self.band.shape, np.nan), np.zeros(self.band.shape, bool)
        self.fixed_mw[at], self.runs_best[at] = given.power_mw, given.on == "best"
        self.band[at] = given.band.fillna(0)

    @property
    def is_tied(self) -> Flags:
        """Whether its state in one interval bears on the next."""
        has_counts = np.isfinite(self.counts).any(axis=0)
        costs = self.start_costs[:, -1] + self.stop_cost + self.start_loss_mwh
        return has_counts | (self.min_up_h + self.min_down_h + costs > 0)

    @property
    def undecided(self) -> Flags:
        return (self.least_on < self.most_on) | (self.most_on & (self.band == 0) & (self.band_count > 1)[:, None])

    @property
    def given(self) -> Indices:
        """The commitment, if nothing is undecided."""
        return self.least_on * self.band.clip(1)

    @cached_property
    def known(self) -> tuple[Flags, Flags]:
        """Where it is on, and where off, because that is given or because of what it did before the horizon."""
        return self.least_on | (self.is_held & self.was_on[:, None]), ~self.most_on | (
            self.is_held & self.was_off[:, None]
        )

    @cached_property
    def is_held(self) -> Flags:
        """By a minimum time that began before the horizon."""
        least_h = np.where(self.was_on, self.min_up_h, self.min_down_h)
        return self.since_h[:, None] + self.edges_h[:-1] + SLACK_H < least_h[:, None]

    def chains(self, station: Indices) -> dict[tuple[int, ...], list[int]]:
        """The orders in which a station's turbines can come on, by their places in it, with the intervals of each."""
        is_on, is_off = (each[self.of_machines][station] for each in self.known)
        found = defaultdict(list)
        for now, (on, off) in enumerate(zip(is_on.T, is_off.T, strict=True)):
            found[(*np.flatnonzero(on).tolist(), *np.flatnonzero(~on & ~off).tolist())].append(now)
        return {chain: when for chain, when in found.items() if chain}

    def start_cost(self, off_h: Floats) -> Floats:
        """Its first axis is the switches'."""
        cost = np.zeros(off_h.T.shape)
        for cooling_h, step_cost in zip(self.cooling_h.T, self.start_costs.T, strict=True):
            cost = np.where(cooling_h - SLACK_H <= off_h.T, step_cost, cost)
        return cost.T

    def changes(self, on: Flags) -> tuple[Flags, Flags]:
        """The starts and the stops."""
        before = np.column_stack([np.where(self.was_on | self.was_off, self.was_on, on[:, 0]), on[:, :-1]])
        return on & ~before, before & ~on

    def switching_costs(self, on: Flags) -> Floats:
        starts, stops = self.changes(on)
        stopped_h = np.maximum.accumulate(np.where(stops, self.edges_h[:-1], -self.since_h[:, None]), axis=1)
        return starts * self.start_cost(self.edges_h[:-1] - stopped_h) + stops * self.stop_cost[:, None]


def _needs_no_decision(case: ShortCase, thermal: Thermal, river: River, switches: Switches) -> Flags:
    """What loses nothing by being on."""
    machines = river.machines
    has_constant = machines[["mw_0", "mw_v", "mw_vv", "alternator_loss_mw"]].to_numpy(float).any(axis=1)
    has_bands = machines.waterway.isin(case.waterway_bands.waterway).to_numpy()
    is_paired = np.isin(np.arange(len(machines)), river.reversed_pairs) | (river.heads.sharing.sum(axis=1) > 1)
    is_plain = ~(has_constant | has_bands | is_paired | river.is_spillway)
    is_free = np.append((thermal.min_mw == 0) & (thermal.min_cost == 0), is_plain)
    return is_free & ~switches.is_tied
