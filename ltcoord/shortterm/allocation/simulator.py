"""The hydro simulator: what the rivers do, from the top down, once the storages' releases are set."""

import copy

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.river import catchments
from ltcoord.shortterm.allocation.outlets import Outlets, least_flows_m3s
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.ratios import ratio
from ltcoord.shortterm.system.river import overlap_h

# The rules that can set a release. Where several ask for the same flow, the first is named.
RULES = "none", "least flow", "inflow", "room", "danger", "policy"
SAME_FLOW_M3S = 1e-9  # flows that differ by less are the same, but for rounding
_RESULTS = "inflow_m3s", "main_m3s", "spill_m3s", "volume_hm3", "mw", "on_share", "rule", "flow_m3s"


class RiverSimulation:
    """The rivers' flows, volumes and powers. Arrays are by reservoir and day, and flows are daily means."""

    def __init__(self, outlook: Outlook, is_storage: Flags) -> None:
        """Simulate the rivers with no release for the load, so that only each reservoir's own rules apply."""
        self.outlook = outlook
        self.is_storage = is_storage
        least_m3s = least_flows_m3s(outlook)
        self.outlets = [Outlets(outlook, reservoir, least_m3s) for reservoir in range(len(is_storage))]
        self._add_network()
        self._add_levels()

        # What the policy sets: the flow that it wants of the main outlets, and the most that it allows them.
        shape = len(is_storage), outlook.day_count
        self.wanted_m3s = np.zeros(shape)
        self.cap_m3s = np.reshape([outlets.most_m3s for outlets in self.outlets], shape)
        self.lifted_m3s = np.zeros(least_m3s.shape)  # by waterway: what it wants of a pump, beyond its least flow

        # What follows from that.
        self.inflow_m3s = np.zeros(shape)  # with the water from above
        self.main_m3s = np.zeros(shape)
        self.spill_m3s = np.zeros(shape)
        self.volume_hm3 = np.zeros(shape)  # at the day's end
        self.mw = np.zeros(shape)  # while the station runs
        self.on_share = np.zeros(shape)  # of the day, in which it runs
        self.rule = np.zeros(shape, int)  # the index in RULES
        self.flow_m3s = least_m3s  # by waterway and day
        for reservoir in self.top_down:
            self._simulate(reservoir)

    def with_wanted_flow(self, reservoir: int, day: int, m3s: float) -> "RiverSimulation":
        """Return the simulation in which the policy wants this flow of a reservoir on one day."""
        trial = copy.copy(self)
        trial.wanted_m3s = self.wanted_m3s.copy()
        trial.wanted_m3s[reservoir, day] = m3s
        trial._simulate_again_from(reservoir)
        return trial

    def with_capped_flow(self, reservoir: int, day: int, m3s: float) -> "RiverSimulation":
        """Return the simulation in which a reservoir's main outlets pass at most this flow on one day."""
        trial = copy.copy(self)
        trial.cap_m3s = self.cap_m3s.copy()
        trial.cap_m3s[reservoir, day] = m3s
        trial._simulate_again_from(reservoir)
        return trial

    def with_more_pumping(self, way: int, day: int, m3s: float) -> "RiverSimulation":
        """Return the simulation in which the pump of this waterway lifts so much more on one day."""
        trial = copy.copy(self)
        trial.lifted_m3s = self.lifted_m3s.copy()
        trial.lifted_m3s[way, day] += m3s
        trial.flow_m3s = self.flow_m3s.copy()
        trial.flow_m3s[way, day] += m3s
        trial._simulate_again_from(*np.flatnonzero(self._enters[:, way] + self._leaves[:, way]))
        return trial

    @property
    def pump_mwh(self) -> Floats:
        """The energy that each pump takes, by day, at its MW for a m³/s at full flow."""
        outlook = self.outlook
        river = outlook.system.river
        mw_per_m3s = ratio(river.capacity_mw, river.machine_max_m3s)[outlook.pumps]
        return by_row(mw_per_m3s) * self.flow_m3s[outlook.pump_ways] * outlook.hours

    def cascade_mw_per_m3s(self, at_best: bool = False, of_last: bool = False) -> Floats:
        """Return the MW that one more m³/s gives, or that the last gave, in a reservoir's station and all below it.

        A storage that runs under its best flow would use the water at best efficiency. With `at_best`, all do.
        """
        rates = np.zeros(self.mw.shape)
        for reservoir in self.top_down[::-1]:
            outlets = self.outlets[reservoir]
            main_m3s = self.main_m3s[reservoir]
            runs_at_best = at_best | (self.is_storage[reservoir] & (main_m3s < outlets.best_m3s))
            marginal = outlets.marginal_mw_per_m3s(main_m3s + self.spill_m3s[reservoir], of_last)
            rates[reservoir] = np.where(runs_at_best, outlets.best_mw_per_m3s, marginal)
            ways = outlets.main if outlets.main.size else np.append(outlets.tunnels, outlets.others)[:1]
            rates[reservoir] += (self._enters[:, ways].T @ rates).sum(axis=0) / max(len(ways), 1)
        return rates

    def _add_network(self) -> None:
        outlook = self.outlook
        river = outlook.system.river
        ways = river.waterways
        names = list(river.reservoirs.reservoir)
        self._is_fed_by = catchments(names, ways)  # reservoirs × reservoirs; each feeds itself
        self.top_down: Indices = np.argsort(self._is_fed_by.sum(axis=1), kind="stable")
        self._enters = membership(names, ways["to"])  # reservoirs × waterways
        self._leaves = membership(names, ways["from"])
        # For each waterway, days × days: the flow that arrives on one day, for 1 m³/s that leaves on another.
        self._arrivals = [
            overlap_h(outlook.edges_h, outlook.edges_h + delay_h) / by_row(outlook.hours) for delay_h in ways.delay_h
        ]
        self._most_spill_m3s = np.where(ways.kind == "pump", 0, ways.max_m3s)

        # A tunnel's flow is m3s_0 + m3s_per_hm3 × the volume above, with the reservoir below taken as steady.
        below_m3s = ways.m3s_per_hm3_below * (self._enters.T @ river.initial_hm3)
        self._tunnel_m3s_0 = (ways.m3s_0 - below_m3s).to_numpy(float)
        self._tunnel_m3s_per_hm3 = ways.m3s_per_hm3.to_numpy(float)
        self._max_m3s = ways.max_m3s.to_numpy(float)

    def _add_levels(self) -> None:
        """Find the least volume at each day's end, and the volume that a pond aims for.

        That goes straight from its initial volume to the nearest that its final limits allow, and then stays there.
        """
        outlook = self.outlook
        river = outlook.system.river
        final_hm3 = outlook.system.case.reservoirs.final_hm3.to_numpy(float)  # NaN where none is given
        self.floor_hm3: Floats = by_row(river.reservoirs.min_hm3).repeat(outlook.day_count, axis=1)
        self.floor_hm3[:, outlook.own_days - 1] = np.fmax(river.reservoirs.min_hm3, final_hm3)
        last_hm3 = np.minimum(np.fmax(river.initial_hm3, final_hm3), river.reservoirs.final_max_hm3.to_numpy(float))
        progress = (outlook.edges_h[1:] / outlook.edges_h[outlook.own_days]).clip(max=1)
        self._target_hm3 = by_row(river.initial_hm3) + np.outer(last_hm3 - river.initial_hm3, progress)

    def _simulate_again_from(self, *changed: int) -> None:
        """Simulate some reservoirs and all below them again, in arrays that are no longer shared with the original."""
        for name in _RESULTS:
            setattr(self, name, getattr(self, name).copy())
        for reservoir in self.top_down[self._is_fed_by[self.top_down][:, changed].any(axis=1)]:
            self._simulate(reservoir)

    def _simulate(self, reservoir: int) -> None:
        """Work out one reservoir's days in turn, given the flows of those above it."""
        outlets = self.outlets[reservoir]
        arriving_m3s = sum(self._arrivals[way] @ self.flow_m3s[way] for way in np.flatnonzero(self._enters[reservoir]))
        self.inflow_m3s[reservoir] = self.outlook.inflow_m3s[reservoir] + arriving_m3s
        net_m3s = self.inflow_m3s[reservoir] - (outlets.others_least_m3s + self.lifted_m3s[outlets.others]).sum(axis=0)
        ceiling_hm3 = self._ceilings_hm3(reservoir, net_m3s)

        hm3 = self.outlook.system.river.initial_hm3[reservoir]
        for day, hm3_per_m3s in enumerate(self.outlook.hm3_per_m3s):
            tunnels_m3s = sum(self._tunnel_m3s(way, hm3, hm3_per_m3s=0) for way in outlets.tunnels)
            hm3 += net_m3s[day] * hm3_per_m3s
            hm3 -= self._release(reservoir, day, hm3, tunnels_m3s, ceiling_hm3[day]) * hm3_per_m3s
            for way in outlets.tunnels:
                above_floor_m3s = max(hm3 - self.floor_hm3[reservoir, day], 0) / hm3_per_m3s
                self.flow_m3s[way, day] = min(self._tunnel_m3s(way, hm3, hm3_per_m3s), above_floor_m3s)
                hm3 -= self.flow_m3s[way, day] * hm3_per_m3s
            hm3 -= self._spill(reservoir, day, max(hm3 - outlets.full_hm3, 0) / hm3_per_m3s) * hm3_per_m3s
            self.volume_hm3[reservoir, day] = hm3
        self.flow_m3s[outlets.main] = outlets.shares * self.main_m3s[reservoir]
        self.mw[reservoir], self.on_share[reservoir] = outlets.operation(self.main_m3s[reservoir])

    def _ceilings_hm3(self, reservoir: int, net_m3s: Floats) -> Floats:
        """Return the most that a reservoir may hold at each day's end, for later inflows to pass at best efficiency."""
        outlets = self.outlets[reservoir]
        ceiling_hm3 = np.full(len(net_m3s), outlets.danger_hm3)
        for day in range(len(net_m3s) - 1, 0, -1):
            rise_hm3 = (net_m3s[day] - outlets.best_m3s[day]) * self.outlook.hm3_per_m3s[day]
            highest_hm3 = min(outlets.danger_hm3, ceiling_hm3[day] - rise_hm3)
            ceiling_hm3[day - 1] = max(highest_hm3, self.floor_hm3[reservoir, day - 1])
        return ceiling_hm3

    def _release(self, reservoir: int, day: int, hm3: float, tunnels_m3s: float, ceiling_hm3: float) -> float:
        """Set and return the main outlets' flow: the largest that any rule asks for, within the cap and the water.

        `hm3` is what the reservoir would hold at the day's end if its main outlets and its tunnels passed nothing.
        """
        outlets = self.outlets[reservoir]
        best_m3s = outlets.best_m3s[day]

        def ending_at_barrier(level_hm3: float) -> float:
            return (hm3 - level_hm3) / self.outlook.hm3_per_m3s[day] - tunnels_m3s

        for_inflow_m3s = 0.0
        if not self.is_storage[reservoir]:
            for_inflow_m3s = ending_at_barrier(self._target_hm3[reservoir, day])
            if not outlets.follows_inflow:
                for_inflow_m3s = min(for_inflow_m3s, best_m3s)
        for_room_m3s = 0.0
        if not outlets.follows_inflow and ceiling_hm3 < outlets.danger_hm3:
            for_room_m3s = min(ending_at_barrier(ceiling_hm3), best_m3s)
        asked_m3s = {
            "none": 0.0,
            "least flow": outlets.least_m3s[day],
            "inflow": for_inflow_m3s,
            "room": for_room_m3s,
            "danger": ending_at_barrier(outlets.danger_hm3),
            "policy": self.wanted_m3s[reservoir, day],
        }
        most_m3s = min(self.cap_m3s[reservoir, day], ending_at_barrier(self.floor_hm3[reservoir, day]))
        m3s = max(min(max(asked_m3s.values()), most_m3s), 0)
        self.main_m3s[reservoir, day] = m3s
        self.rule[reservoir, day] = RULES.index(next(rule for rule in RULES if asked_m3s[rule] >= m3s - SAME_FLOW_M3S))
        return m3s

    def _spill(self, reservoir: int, day: int, excess_m3s: float) -> float:
        """Fill the other outlets in turn with what the reservoir cannot hold. Set and return that spill."""
        outlets = self.outlets[reservoir]
        left_m3s = excess_m3s
        for way, least_m3s in zip(outlets.others, outlets.others_least_m3s[:, day], strict=True):
            more_m3s = min(left_m3s, max(self._most_spill_m3s[way] - least_m3s, 0))
            self.flow_m3s[way, day] = least_m3s + more_m3s + self.lifted_m3s[way, day]
            left_m3s -= more_m3s
        self.spill_m3s[reservoir, day] = excess_m3s - left_m3s
        return excess_m3s - left_m3s

    def _tunnel_m3s(self, way: int, hm3: float, hm3_per_m3s: float) -> float:
        """Return a tunnel's flow at the volume that its own flow leaves, which is hm3 − hm3_per_m3s × flow."""
        slope = self._tunnel_m3s_per_hm3[way]
        m3s = (self._tunnel_m3s_0[way] + slope * hm3) / (1 + slope * hm3_per_m3s)
        return float(np.clip(m3s, -self._max_m3s[way], self._max_m3s[way]))
