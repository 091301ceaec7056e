"""Sharing given energies out among the states, as a maximum flow from the plants, over the ties, to the loads.

The flow either dispatches all of them, or shows which plants cannot give theirs. A prefix of the order that gives all
it can settles most of it: its plants run at full power wherever their zone is short, and the others nowhere else. So
such prefixes cut the order into groups, and a plant is free only in the states in which its group is marginal.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.system.grid.states import States

_LARGEST_ARC = 2**29  # SciPy's flows are 32-bit integers, and an arc can be used both ways
_SOURCE = 0
_SINK = 1
_FIRST_PLANT = 2


class Dispatch(NamedTuple):
    """The last axis is the states."""

    flow_mw: Floats  # by tie: forward
    unserved_mw: Floats  # by zone
    surplus_mw: Floats  # by zone: of renewables and minimum outputs


class Sharing:
    """The energies of the plants in an order. `full_prefixes` are the lengths of those that give all they can."""

    def __init__(
        self, states: States, order: Indices, level: Indices, energy_mwh: Floats, full_prefixes: Indices
    ) -> None:
        self._states = states
        self.group_at = np.searchsorted(full_prefixes, np.arange(len(order)), side="right")  # by place
        self._group = np.searchsorted(full_prefixes, np.arange(len(order) + 2))[level]  # by zone and state
        self._zone_at = states.zone[order]
        self._available_mw = states.available_mw(order)
        full_mw = self._available_mw * (self._group[self._zone_at] > self.group_at[:, None])
        self._free_mwh = energy_mwh - full_mw @ states.hours
        self._full_flow_mw = states.full_flows_mw(self._group)
        in_zone = membership(range(len(states.load_mw)), self._zone_at)
        self._left_mw = states.load_mw - in_zone @ full_mw - states.incidence @ self._full_flow_mw

    def overfull(self) -> Flags:
        """By place: whether the plant is in the set that passes its limit most. A group of one needs no search."""
        is_shared = np.bincount(self.group_at, minlength=self._group.max() + 1) > 1
        if not is_shared.any():
            return np.zeros(len(self.group_at), bool)
        capacity, _, _ = self._network(is_shared)
        room = capacity - sp.csgraph.maximum_flow(capacity, _SOURCE, _SINK).flow
        room.eliminate_zeros()
        reached = sp.csgraph.breadth_first_order(room, _SOURCE, return_predecessors=False)
        return np.isin(_FIRST_PLANT + np.arange(len(self.group_at)), reached)

    def dispatch(self) -> Dispatch:
        states = self._states
        capacity, node, mwh_per_unit = self._network(np.ones(self._group.size + len(self.group_at) + 2, bool))
        flow = sp.csgraph.maximum_flow(capacity, _SOURCE, _SINK).flow

        def power_mw(tails: Indices, heads: Indices) -> Floats:
            if not tails.size:
                return np.zeros(tails.shape)
            return np.asarray(flow[tails.ravel(), heads.ravel()]).reshape(tails.shape) * mwh_per_unit / states.hours

        # Ties between the same two zones share their flow by their limits.
        joint_mw = power_mw(node[states.ends[:, 0]], node[states.ends[:, 1]])
        is_alike = (states.ends[:, None] == states.ends).all(axis=2)
        is_opposed = (states.ends[:, None] == states.ends[:, ::-1]).all(axis=2)
        joint_limit_mw = is_alike @ states.tie_mw + is_opposed @ states.tie_mw[::-1]
        share = np.divide(states.tie_mw, joint_limit_mw, out=np.zeros_like(states.tie_mw), where=joint_limit_mw > 0)
        return Dispatch(
            flow_mw=self._full_flow_mw + joint_mw * np.where(joint_mw > 0, share[0], share[1]),
            unserved_mw=self._left_mw.clip(0) - power_mw(node, np.full_like(node, _SINK)),
            surplus_mw=(-self._left_mw).clip(0) - power_mw(np.full_like(node, _SOURCE), node),
        )

    def _network(self, is_wanted: Flags) -> tuple[sp.csr_array, Indices, float]:
        """The arcs of the wanted groups, in whole units; the node of each zone and state; and the MWh in a unit."""
        states = self._states
        is_used = is_wanted[self._group]
        node = _FIRST_PLANT + len(self.group_at) - 1 + np.cumsum(is_used).reshape(is_used.shape)
        left_mwh = (self._left_mw * states.hours)[is_used]
        plants = np.flatnonzero(is_wanted[self.group_at])
        place, state = np.nonzero(self._group[self._zone_at[plants]] == self.group_at[plants, None])
        place = plants[place]
        start_group, end_group = self._group[states.ends.T]
        tie, tie_state = np.nonzero((start_group == end_group) & is_wanted[start_group])
        starts, ends = node[states.ends[tie].T, tie_state]
        forward_mwh, reverse_mwh = states.tie_mw[:, tie, tie_state] * states.hours[tie_state]
        arcs: list[tuple[Indices | int, Indices | int, Floats]] = [
            (_SOURCE, _FIRST_PLANT + plants, self._free_mwh[plants]),
            (_SOURCE, node[is_used], -left_mwh),
            (node[is_used], _SINK, left_mwh),
            (
                _FIRST_PLANT + place,
                node[self._zone_at[place], state],
                self._available_mw[place, state] * states.hours[state],
            ),
            (starts, ends, forward_mwh),
            (ends, starts, reverse_mwh),
        ]
        tails, heads, mwh = map(np.concatenate, zip(*(np.broadcast_arrays(*arc) for arc in arcs), strict=True))
        is_open = mwh > 0
        size = node.max() + 1
        capacity = sp.csr_array((mwh[is_open], (tails[is_open], heads[is_open])), shape=(size, size))
        mwh_per_unit = (capacity.data.max(initial=0) or 1.0) / _LARGEST_ARC
        # Rounding the running sum keeps the errors of many equal arcs from adding up.
        units = np.diff(np.rint(np.cumsum(np.append(0, capacity.data / mwh_per_unit)))).astype(np.int32)
        arrays = units, capacity.indices.astype(np.int32), capacity.indptr.astype(np.int32)
        return sp.csr_array(arrays, shape=(size, size)), node, mwh_per_unit
