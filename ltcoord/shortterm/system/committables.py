"""The committables, which are whatever is on or off: the thermal units, and then the machines."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.shortterm.system.thermal import Thermal

TIME_TOLERANCE_H = 1e-6  # sums of intervals' hours are rounded, so times this close count as equal


class KnownStates(NamedTuple):
    """Where a committable is certain to be on, and where off, by committable and interval."""

    on: Flags
    off: Flags


class Committables:
    """The minimum times, the costs of starts and stops, and the given states. Each array has a row for each.

    A commitment is an array by committable and interval. It has 0 for off, and otherwise the band, counted from 1.
    """

    def __init__(self, case: ShortCase, thermal: Thermal, river: ShortRiver, edges_h: Floats) -> None:
        units = thermal.units
        machines = river.machines

        def column(name: str) -> Floats:
            return np.append(units[name], machines[name]).astype(float)

        self.names = [*units.unit, *machines.waterway]
        self.edges_h = edges_h
        self.unit_rows = slice(len(units))
        self.machine_rows = slice(len(units), None)
        self.is_unit: Flags = np.arange(len(self.names)) < len(units)
        self.band_count: Indices = np.append(np.ones(len(units), int), river.band_count)
        self.must_run: Flags = np.append(units.must_run == "yes", machines.min_m3s > 0).astype(bool)

        self.min_up_h = column("min_up_h")
        self.min_down_h = column("min_down_h")
        self.max_starts = column("max_starts")
        self.min_on_h = column("min_on_h")
        self.max_on_h = column("max_on_h")

        # One whose past is not given was neither on nor off, and has been so for ever.
        initial_on_h = column("initial_on_h")
        initial_off_h = column("initial_off_h")
        self.was_on: Flags = np.isfinite(initial_on_h)
        self.was_off: Flags = np.isfinite(initial_off_h)
        self.has_initial_state: Flags = self.was_on | self.was_off
        self.since_h: Floats = np.where(self.has_initial_state, np.fmax(initial_on_h, initial_off_h), np.inf)

        self.stop_cost = column("stop_cost")
        self.start_loss_mwh: Floats = np.zeros(len(self.names))  # it is priced only when the plants sell
        if case.sell:
            self.start_loss_mwh[self.machine_rows] = machines.start_loss_mwh
        self._read_start_costs(case, column("start_cost"))
        self._read_given_states(case, _is_free_to_stay_on(case, thermal, river) & ~self.links_intervals)

    @property
    def links_intervals(self) -> Flags:
        """Whether each one's state in an interval bears on other intervals, by a minimum time, a cost or a count."""
        has_counts = np.isfinite([self.max_starts, self.min_on_h, self.max_on_h]).any(axis=0)
        has_minimum_times = self.min_up_h + self.min_down_h > 0
        has_costs = self.start_costs[:, -1] + self.stop_cost + self.start_loss_mwh > 0
        return has_counts | has_minimum_times | has_costs

    @property
    def undecided(self) -> Flags:
        """Where a state or a band is left to choose, by committable and interval."""
        state_is_open = self.may_be_on & ~self.must_be_on
        band_is_open = self.may_be_on & (self.given_band == 0) & (self.band_count > 1)[:, None]
        return state_is_open | band_is_open

    @property
    def given_commitment(self) -> Indices:
        """The commitment that the case gives. It is whole only if nothing is undecided."""
        return self.must_be_on * self.given_band.clip(1)

    @cached_property
    def known(self) -> KnownStates:
        """The states that are given, or that a minimum time from before the horizon forces."""
        return KnownStates(
            on=self.must_be_on | (self.is_held & self.was_on[:, None]),
            off=~self.may_be_on | (self.is_held & self.was_off[:, None]),
        )

    @cached_property
    def is_held(self) -> Flags:
        """Where a minimum time that began before the horizon is still running, by committable and interval."""
        least_h = np.where(self.was_on, self.min_up_h, self.min_down_h)
        return self.initial_state_age_h + TIME_TOLERANCE_H < least_h[:, None]

    @property
    def initial_state_age_h(self) -> Floats:
        """The hours from each one's last start or stop before the horizon to the beginning of each interval."""
        return self.since_h[:, None] + self.edges_h[:-1]

    def began_within(self, from_h: float, to_h: float) -> Flags:
        """Whether the column's interval began at least `from_h`, and less than `to_h`, before the row's interval."""
        ago_h = np.subtract.outer(self.edges_h[:-1], self.edges_h[:-1]) + TIME_TOLERANCE_H
        return (from_h <= ago_h) & (ago_h < to_h)

    def start_orders(self, station: Indices) -> dict[tuple[int, ...], list[int]]:
        """Each order in which a station's turbines can come on, with the intervals in which it holds.

        An order lists places in the station: first the turbines known to be on, and then those that are free.
        """
        is_on = self.known.on[self.machine_rows][station]
        is_free = ~is_on & ~self.known.off[self.machine_rows][station]
        intervals = defaultdict(list)
        for now in range(is_on.shape[1]):
            order = (*np.flatnonzero(is_on[:, now]).tolist(), *np.flatnonzero(is_free[:, now]).tolist())
            if order:
                intervals[order].append(now)
        return dict(intervals)

    def start_cost(self, off_h: Floats) -> Floats:
        """The cost of a start after each of these times off, by committable and column."""
        cost = np.zeros(off_h.shape)
        for step in range(self.cooling_h.shape[1]):
            has_cooled = self.cooling_h[:, [step]] - TIME_TOLERANCE_H <= off_h
            cost = np.where(has_cooled, self.start_costs[:, [step]], cost)
        return cost

    def starts_and_stops(self, on: Flags) -> tuple[Flags, Flags]:
        """Where these states have a start, and where a stop. One whose past is not given has neither at first."""
        initially_on = np.where(self.has_initial_state, self.was_on, on[:, 0])
        before = np.column_stack([initially_on, on[:, :-1]])
        return on & ~before, before & ~on

    def switching_costs(self, on: Flags) -> Floats:
        """The costs of the starts and stops in these states, by committable and interval."""
        starts, stops = self.starts_and_stops(on)
        begins_h = self.edges_h[:-1]
        last_stop_h = np.maximum.accumulate(np.where(stops, begins_h, -self.since_h[:, None]), axis=1)
        return starts * self.start_cost(begins_h - last_stop_h) + stops * self.stop_cost[:, None]

    def _read_start_costs(self, case: ShortCase, hot_start_cost: Floats) -> None:
        """Set the steps of the start costs, from the hottest: after `cooling_h` off, a start costs `start_costs`.

        One with fewer steps than others repeats its last cost, at a time that never comes.
        """
        table = case.start_costs
        rows = pd.Index(self.names).get_indexer(table.unit)
        steps = table.groupby("unit").cumcount().to_numpy(int) + 1
        shape = (len(self.names), steps.max(initial=0) + 1)
        self.cooling_h: Floats = np.full(shape, np.inf)
        self.cooling_h[:, 0] = 0
        self.cooling_h[rows, steps] = table.off_h
        costs = np.zeros(shape)
        costs[:, 0] = hot_start_cost
        costs[rows, steps] = table.start_cost
        self.start_costs: Floats = np.maximum.accumulate(costs, axis=1)

    def _read_given_states(self, case: ShortCase, is_on_by_default: Flags) -> None:
        """Set what commitment.csv and `must_run` give, by committable and interval."""
        table = case.commitment
        rows = pd.Index(self.names).get_indexer(table.unit)
        columns = pd.Index(case.intervals.interval).get_indexer(table.interval)
        shape = (len(self.names), len(self.edges_h) - 1)

        def spread(values: ArrayLike, elsewhere: ArrayLike) -> np.ndarray:
            array = np.full(shape, elsewhere)
            array[rows, columns] = values
            return array

        self.may_be_on: Flags = spread(table.on != "no", elsewhere=True)
        self.must_be_on: Flags = spread(table.on != "no", elsewhere=is_on_by_default[:, None])
        self.must_be_on[self.must_run] = True
        self.is_given: Flags = spread(True, elsewhere=self.must_run[:, None])  # by the case, and not by default
        self.given_band: Indices = spread(table.band.fillna(0), elsewhere=0)
        self.fixed_mw: Floats = spread(table.power_mw, elsewhere=np.nan)
        self.at_best_efficiency: Flags = spread(table.on == "best", elsewhere=False)


def _is_free_to_stay_on(case: ShortCase, thermal: Thermal, river: ShortRiver) -> Flags:
    """Whether each committable can be on with no output, at no cost, and without barring another."""
    machines = river.machines
    has_power_at_no_flow = machines[["mw_0", "mw_v", "mw_vv", "alternator_loss_mw"]].to_numpy(float).any(axis=1)
    has_bands = machines.waterway.isin(case.waterway_bands.waterway).to_numpy()
    is_reversible = np.isin(np.arange(len(machines)), river.reversible_pairs)
    shares_a_station = river.heads.same_station.sum(axis=1) > 1
    machine_is_free = ~(has_power_at_no_flow | has_bands | is_reversible | shares_a_station | river.is_spillway)
    unit_is_free = (thermal.min_mw == 0) & (thermal.min_cost == 0)
    return np.append(unit_is_free, machine_is_free)
