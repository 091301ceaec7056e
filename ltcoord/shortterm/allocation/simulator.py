"""The hydro simulator: what the rivers do, from the top down, once the storages' releases are set."""

import copy

import numpy as np

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.river import catchments
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.allocation.outlets import Outlets, least_flows
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.system.river import overlap_h

RULES = "none", "least flow", "inflow", "room", "danger", "policy"  # which set a release. The first of equals counts.


class Rivers:
    """Arrays are by reservoir or waterway, and day. Flows are daily means."""

    def __init__(self, outlook: Outlook, is_storage: Flags) -> None:
        river, self.outlook, self.is_storage = outlook.system.river, outlook, is_storage
        lakes, ways, least_m3s = river.reservoirs, river.ways, least_flows(outlook)
        self.outlets = [Outlets(outlook, lake, least_m3s) for lake in range(len(lakes))]
        self._feeds = catchments(list(lakes.reservoir), ways)
        self._order = np.argsort(self._feeds.sum(axis=1), kind="stable")
        self._targets = membership(lakes.reservoir, ways["to"])
        self._arrivals = [overlap_h(outlook.edges_h, outlook.edges_h + h) / by_row(outlook.hours) for h in ways.delay_h]
        self._room_m3s = np.where(ways.kind == "pump", 0, ways.max_m3s)
        below_m3s = ways.m3s_per_hm3_below * (self._targets.T @ river.initial_hm3)
        self._tunnels = np.column_stack([ways.m3s_0 - below_m3s, ways.m3s_per_hm3, ways.max_m3s])

        shape = len(lakes), len(outlook.hours)
        self.floor_hm3: Floats = by_row(lakes.min_hm3) + np.zeros(shape)
        given_hm3 = outlook.system.case.reservoirs.final_hm3.to_numpy(float)
        self.floor_hm3[:, outlook.own_days - 1] = np.fmax(lakes.min_hm3, given_hm3)
        aim_hm3 = np.minimum(np.fmax(river.initial_hm3, given_hm3), lakes.final_max_hm3.to_numpy(float))
        self._aim_hm3 = by_row(river.initial_hm3) + np.outer(
            aim_hm3 - river.initial_hm3, (outlook.edges_h[1:] / outlook.edges_h[outlook.own_days]).clip(max=1)
        )
        self.wanted_m3s, self.cap_m3s = np.zeros(shape), np.reshape([each.most_m3s for each in self.outlets], shape)
        self.inflow_m3s, self.main_m3s, self.spill_m3s, self.volume_hm3, self.mw, self.on_share = np.zeros((6, *shape))
        self.rule, self.flow_m3s = np.zeros(shape, int), least_m3s
        for lake in self._order:
            self._run(lake)

    def changed(self, array: str, lake: int, day: int, value: float) -> "Rivers":
        """A copy with another `wanted_m3s` or `cap_m3s`, and all that follows from it."""
        other = copy.copy(self)
        for name in (array, "inflow_m3s", "main_m3s", "spill_m3s", "volume_hm3", "mw", "on_share", "rule", "flow_m3s"):
            setattr(other, name, getattr(self, name).copy())
        getattr(other, array)[lake, day] = value
        for each in self._order[self._feeds[self._order, lake]]:
            other._run(each)
        return other

    def cascade_rates(self, at_best: bool = False, of_last: bool = False) -> Floats:
        """The MW that one more m³/s gives, or that the last gave, in a reservoir's own station and in all below it."""
        rates = np.zeros(self.mw.shape)
        for lake in self._order[::-1]:
            outlets = self.outlets[lake]
            is_held = at_best | (self.is_storage[lake] & (self.main_m3s[lake] < outlets.best_m3s))
            rates[lake] = np.where(
                is_held, outlets.best_rate, outlets.further_rate(self.main_m3s[lake] + self.spill_m3s[lake], of_last)
            )
            ways = outlets.main if outlets.main.size else np.append(outlets.tunnels, outlets.others)[:1]
            rates[lake] += (self._targets[:, ways].T @ rates).sum(axis=0) / max(len(ways), 1)
        return rates

    def _run(self, lake: int) -> None:
        outlets, per_m3s, floor_hm3 = self.outlets[lake], self.outlook.hm3_per_m3s, self.floor_hm3[lake]
        arriving_m3s = sum(self._arrivals[way] @ self.flow_m3s[way] for way in np.flatnonzero(self._targets[lake]))
        self.inflow_m3s[lake] = self.outlook.inflow_m3s[lake] + arriving_m3s
        net_m3s = self.inflow_m3s[lake] - outlets.passing_m3s.sum(axis=0)
        # The most that it may hold, for the later days to pass at best efficiency.
        ceiling_hm3 = np.full(len(net_m3s), outlets.danger_hm3)
        for day in range(len(net_m3s) - 1, 0, -1):
            rise_hm3 = (net_m3s[day] - outlets.best_m3s[day]) * per_m3s[day]
            ceiling_hm3[day - 1] = max(min(outlets.danger_hm3, ceiling_hm3[day] - rise_hm3), floor_hm3[day - 1])

        hm3 = self.outlook.system.river.initial_hm3[lake]
        for day, step in enumerate(per_m3s):
            opening_hm3, hm3, best_m3s = hm3, hm3 + net_m3s[day] * step, outlets.best_m3s[day]
            is_pond, tunnels_m3s = (
                not self.is_storage[lake],
                sum(self._tunnel_m3s(way, opening_hm3, 0) for way in outlets.tunnels),
            )
            levels_hm3 = self._aim_hm3[lake, day], ceiling_hm3[day], outlets.danger_hm3, floor_hm3[day]
            to_aim, to_ceiling, to_danger, to_floor = ((hm3 - level) / step - tunnels_m3s for level in levels_hm3)
            flows = [
                0.0,
                outlets.least_m3s[day],
                is_pond * (to_aim if outlets.follows else min(to_aim, best_m3s)),
                (not outlets.follows) * min(to_ceiling, best_m3s) * (ceiling_hm3[day] < outlets.danger_hm3),
                to_danger,
                self.wanted_m3s[lake, day],
            ]
            m3s = max(min(max(flows), self.cap_m3s[lake, day], to_floor), 0)
            self.main_m3s[lake, day] = m3s
            self.rule[lake, day] = next(rule for rule, flow in enumerate(flows) if flow >= m3s - 1e-9)
            hm3 -= m3s * step
            for way in outlets.tunnels:
                self.flow_m3s[way, day] = min(self._tunnel_m3s(way, hm3, step), max(hm3 - floor_hm3[day], 0) / step)
                hm3 -= self.flow_m3s[way, day] * step
            excess_m3s = left_m3s = max(hm3 - outlets.full_hm3, 0) / step
            for way, least_m3s in zip(outlets.others, outlets.passing_m3s[:, day], strict=True):
                more_m3s = min(left_m3s, max(self._room_m3s[way] - least_m3s, 0))
                self.flow_m3s[way, day], left_m3s = least_m3s + more_m3s, left_m3s - more_m3s
            self.spill_m3s[lake, day] = excess_m3s - left_m3s
            self.volume_hm3[lake, day] = hm3 = hm3 - self.spill_m3s[lake, day] * step
        self.flow_m3s[outlets.main] = outlets.shares * self.main_m3s[lake]
        self.mw[lake], self.on_share[lake] = outlets.running(self.main_m3s[lake])

    def _tunnel_m3s(self, way: int, hm3: float, hm3_per_m3s: float) -> float:
        """At the volume that its own flow leaves, and with the reservoir below as it began."""
        m3s, per_hm3, most_m3s = self._tunnels[way]
        return float(np.clip((m3s + per_hm3 * hm3) / (1 + per_hm3 * hm3_per_m3s), -most_m3s, most_m3s))
