"""The look-ahead's constraints, on its powers, flows and volumes. Their matrix is the same at every step."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3, Day
from ltcoord.shortterm.realtime.points import Points, usual_rate
from ltcoord.shortterm.realtime.state import State

# Each has a row for each of its things, and a column for each step. Volumes are gains since now, in steps of a m³/s.
QUANTITIES = "delivered", "power", "flow", "gained", "unserved"
# What a MWh beyond a limit costs, in the usual price: the dearer is the last to give way.
OFF_TARGET, SPILL, UNSERVED, LIMIT, PHYSICS = 0.25, 3.0, 300.0, 1e3, 1e4


class Family(NamedTuple):
    words: str  # for an alarm, if it gives way
    names: list[str]
    matrix: sp.csr_matrix


class Bounds(NamedTuple):
    """By row and step. A price is for a unit beyond a bound, in a step; an endless one makes it hard."""

    lower: Floats
    upper: Floats
    price: Floats | float
    is_alarming: Flags | bool = True


class Rows:
    def __init__(self, day: Day, count: int) -> None:
        system, river, ways = day.system, day.system.river, day.system.river.ways
        self._day, self._count = day, count
        lakes, plants = list(river.reservoirs.reservoir), list(system.plants.unit)
        self.sizes = dict(
            zip(QUANTITIES, (len(plants), len(plants), len(ways), len(lakes), len(system.buses)), strict=True)
        )
        now, change = sp.eye(count), sp.eye(count) - sp.eye(count, k=-1)
        arrivals = [
            (1 - part) * sp.eye(count, k=-min(whole, count)) + part * sp.eye(count, k=-min(whole + 1, count))
            for whole, part in zip(day.whole_delay, day.part_delay, strict=True)
        ]
        drain = sp.kron(day.source, now) - sp.kron(day.target, now) @ sp.block_diag([sp.csr_matrix((0, 0)), *arrivals])

        limits = system.case.water_limits.drop_duplicates("limit")
        self._of_lake = membership(lakes, limits.reservoir).T
        of_ways = (
            self._of_lake @ (day.source * ways.kind.isin(["turbine", "spill"]).to_numpy())
            + membership(ways.waterway, limits.waterway).T
        )
        columns = "min_hm3", "max_hm3", "min_m3s", "max_m3s", "penalty_per_hm3"
        self._limits = [
            by_interval(system.case, "water_limits", "limit", limits.limit, each, np.nan) for each in columns
        ]
        pieces = [
            (row, *line) for row in day.spill_rows for line in _lines_under(river.spillways[ways.waterway.iloc[row]])
        ]
        spill_rows, self._spill_slope, self._spill_m3s = np.reshape(pieces, (-1, 3)).T
        spilling = np.eye(len(ways))[spill_rows.astype(int)]
        self._spill_lake = spilling @ day.source.T
        self._flood_m3s = day.max_m3s.clip(max=1e9)
        self._flood_m3s[river.is_machine] = river.bands_m3s[:, -1, 1]
        each_lake, line_names = np.eye(len(lakes)), [*system.lines.line, *system.corridors.corridor]
        no_lines, no_corridors = (
            np.zeros((len(system.lines), len(plants))),
            np.zeros((len(system.corridors), len(plants))),
        )
        of_unserved = np.vstack([system.line_shares, -by_row(system.corridors.load_share) * np.ones(len(system.buses))])

        def family(words: str, names: list[str], by_step: sp.spmatrix = now, **terms: Floats | sp.spmatrix) -> Family:
            blocks = [terms.get(name, np.zeros((len(names), size))) for name, size in self.sizes.items()]
            return Family(
                words,
                names,
                sp.hstack(
                    [each if sp.issparse(each) else sp.kron(sp.csr_matrix(each), by_step) for each in blocks], "csr"
                ),
            )

        self.families = [
            family("surplus", [""], delivered=np.ones((1, len(plants))), unserved=np.ones((1, len(system.buses)))),
            family(
                "max_mw",
                line_names,
                delivered=np.vstack([system.line_shares @ day.at_buses, no_corridors]),
                power=np.vstack([no_lines, system.sensitivity]),
                unserved=of_unserved,
            ),
            family("", lakes, change, gained=each_lake, flow=drain),
            family("", lakes, gained=each_lake),
            family("ramp_hm3_per_h", lakes, change, gained=each_lake),
            family("volume", list(limits.limit), gained=self._of_lake),
            family("flow", list(limits.limit), flow=of_ways),
            family("m3s_0", list(ways.waterway), flow=np.eye(len(ways)), gained=-STEP_HM3 * day.by_level),
            family(
                "", [""] * len(pieces), flow=spilling, gained=-STEP_HM3 * by_row(self._spill_slope) * self._spill_lake
            ),
            family("ramp_m3s_per_h", list(ways.waterway), change, flow=np.eye(len(ways))),
            family("ramp of power", plants, change, power=np.eye(len(plants))),
        ]
        self.matrix = sp.vstack([each.matrix for each in self.families], format="csr")
        best_rates = (
            river.source.T
            * day.is_turbine[system.switches.of_machines]
            * river.capacity_mw
            / river.bands_m3s[:, -1, 1].clip(1e-100)
        )
        self.rates: Floats = by_row(
            np.where(best_rates.any(axis=1), best_rates.max(axis=1, initial=0), usual_rate(day))
        )

    def bounds(self, course: Course, state: State, steps: Indices, points: Points) -> list[Bounds]:
        """For each family."""
        day, system, river, ways = self._day, self._day.system, self._day.system.river, self._day.system.river.ways
        when, hm3, mwh = day.interval[steps], by_row(state.volume_hm3), course.usual_price_per_mwh * STEP_H
        load_mw, of_water = day.load_mw[:, steps] * by_row(state.load_share), mwh * usual_rate(day)
        net_mw = (load_mw - system.import_mw[:, when]).sum(axis=0, keepdims=True)
        base_mw = day.line_flows_mw(np.zeros((len(day.size_mw), len(steps))), load_mw, steps)
        room_mw = by_row(np.append(system.lines.max_mw, system.corridors.max_mw))
        inflow_m3s = day.inflow_m3s[:, steps] + by_row(state.extra_inflow_m3s)
        inflow_m3s += day.arriving_m3s(state.past_m3s, np.zeros((len(ways), len(steps))))
        aim = np.where(steps == steps[-1], (course.volume_hm3[:, steps + 1] - hm3) / STEP_HM3, np.nan)
        deadband, drawdown = (
            by_row(day.deadband_hm3) / STEP_HM3,
            by_row(river.reservoirs.ramp_hm3_per_h) * STEP_H / STEP_HM3,
        )

        least_hm3, most_hm3, least_m3s, most_m3s, penalty = (each[:, when] for each in self._limits)
        at_end = np.where(np.isin(steps + 1, day.edges), -self._of_lake @ hm3, np.nan)
        limit_price, is_hard = np.where(np.isnan(penalty), LIMIT * of_water, penalty * STEP_HM3), np.isnan(penalty)
        by_level_m3s = by_row(ways.m3s_0) + day.by_level @ hm3
        spill_m3s = by_row(self._spill_m3s) + by_row(self._spill_slope) * self._spill_lake @ hm3
        # A spillway's rows are left out while no flood could bring its reservoir to the crest.
        room_hm3 = -spill_m3s / by_row(self._spill_slope).clip(1e-100)
        flood_m3s = inflow_m3s.clip(0).sum(axis=1) + len(steps) * day.target @ self._flood_m3s
        can_spill = room_hm3 < STEP_HM3 * by_row(self._spill_lake @ flood_m3s)
        return [
            Bounds(net_mw, net_mw, PHYSICS * mwh),
            Bounds(-room_mw - base_mw, room_mw - base_mw, PHYSICS * mwh / 2),
            Bounds(inflow_m3s, inflow_m3s, np.inf),
            Bounds(aim - deadband, aim + deadband, OFF_TARGET * mwh * self.rates, False),
            Bounds(-drawdown, drawdown, LIMIT * of_water),
            Bounds((least_hm3 + at_end) / STEP_HM3, (most_hm3 + at_end) / STEP_HM3, limit_price, is_hard),
            Bounds(least_m3s, most_m3s, limit_price, is_hard),
            Bounds(np.where(by_row(ways.kind == "tunnel"), by_level_m3s, np.nan), by_level_m3s, PHYSICS * of_water),
            Bounds(np.where(can_spill, spill_m3s, np.nan), np.array(np.nan), np.inf),
            Bounds(*self._flow_ramps(state, points), LIMIT * of_water),
            Bounds(*self._power_ramps(state, points), PHYSICS * mwh / 2),
        ]

    def _flow_ramps(self, state: State, points: Points) -> tuple[Floats, Floats]:
        river, own = self._day.system.river, self._day.system.switches.of_machines
        most_m3s = by_row(river.ways.ramp_m3s_per_h) * STEP_H + np.zeros(self._count)
        most_m3s[river.is_machine] += _leaps(
            state, points.band, points.m3s[..., 0], state.past_m3s[river.is_machine, -1], own
        )
        before_m3s = np.outer(state.past_m3s[:, -1], np.arange(self._count) == 0)
        return before_m3s - most_m3s, before_m3s + most_m3s

    def _power_ramps(self, state: State, points: Points) -> tuple[Floats, Floats]:
        system, count = self._day.system, len(state.on)
        sign = np.concatenate([np.ones(len(system.thermal.units)), system.river.sign, np.ones(len(system.renewables))])
        before_mw = np.outer(sign * state.power_mw, np.arange(self._count) == 0)
        before_mw[:, 1:] = 0  # an unknown power would fill its row
        leaps_mw = np.zeros(before_mw.shape)
        leaps_mw[:count] = _leaps(
            state, points.band, np.abs(points.mw[..., 0]), np.nan_to_num(state.power_mw[:count]), slice(None)
        )
        down_mw, up_mw = self._day.ramp_mw[..., None] + leaps_mw
        return before_mw - down_mw, before_mw + up_mw


def _leaps(state: State, band: Indices, least: Floats, before: Floats, own: slice) -> Floats:
    """A start, a stop or a change of band passes over what lies between. A trip or a stop now starts from anywhere."""
    band, least = band[own], least[own]
    bands, leasts = (
        np.column_stack([np.where(state.on[own], band[:, 0].clip(1), 0), band]),
        np.column_stack([np.abs(before), least]),
    )
    return (np.diff(bands) != 0) * np.maximum(leasts[:, 1:], leasts[:, :-1])


def _lines_under(curve: Floats) -> list[tuple[float, float]]:
    """The slope and the offset of each side of a spillway curve's convex hull from below."""
    lines = []
    while len(curve) > 1:
        slopes = (curve[1:, 1] - curve[0, 1]) / (curve[1:, 0] - curve[0, 0])
        lines.append((slopes.min(), curve[0, 1] - slopes.min() * curve[0, 0]))
        curve = curve[slopes.argmin() + 1 :]
    return lines
