"""The rivers of a short-term case: reservoirs, waterways with their travel times, and the machines on them."""

from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.river import HM3_PER_M3S_H, catchments
from ltcoord.shortterm.case.case import ShortCase, by_interval, every_waterway, with_defaults
from ltcoord.shortterm.system.curves import Curves, cubic_coefficients, cubic_mw, curve_constants
from ltcoord.shortterm.system.heads import Heads, Span

_TIGHTENINGS = 4  # a lake that cannot reach its crest spills nothing, which narrows the reach of those below
_UNLIMITED_M3S = 1e12  # takes the place of an infinite flow, whose product with 0 would be undefined
_SHORTEST_OVERLAP_H = 1e-9  # a shorter one is a rounding error between two periods that only touch
_HEADS_TO_COMPARE = 7  # to see whether a machine's curve depends on its head
_HEADS_TO_ENCLOSE = 9  # whose curves stand for all those of a range of heads


class ShortRiver:
    """All the rivers of a case, as arrays. Whatever changes over time has a column for each interval.

    The machines are the waterways that are on or off, in the waterways' order. With arrays flattened row by row,
    the water balance is

        volume[t] = volume[t − 1] + inflow_hm3[t] − (net_outflow @ flows)[t]
    """

    def __init__(self, case: ShortCase, edges_h: Floats) -> None:
        self.reservoirs = with_defaults(case, "reservoirs")
        self.waterways = every_waterway(case)
        self.initial_hm3: Floats = self.reservoirs.initial_hm3.to_numpy(float)
        self.final_price_per_hm3: Floats = self.reservoirs.final_price_per_hm3.to_numpy(float)
        self._read_volume_limits(len(edges_h) - 1)
        self._read_water_balance(case, edges_h)
        self._read_machines(case)
        self._read_bands(case)
        self._read_power(case)
        self.stations = _stations(self.machines)
        self.reversible_pairs = _reversible_pairs(self.machines)

    def curves(self, filling: float | None = None) -> Curves:
        """The curves with every reservoir so full, from 0 to 1, or by default at its initial volume."""
        volume_hm3 = self.initial_hm3
        if filling is not None:
            least_hm3 = self.reservoirs.min_hm3.to_numpy(float)
            most_hm3 = self.reservoirs.max_hm3.to_numpy(float)
            volume_hm3 = least_hm3 + filling * (most_hm3 - least_hm3)
        return self._curves_at(self.heads.steady(volume_hm3)[:, 0])

    def curves_at_every_head(self) -> list[Curves]:
        """The curves at even steps of net head, over all the volumes that the reservoirs may hold."""
        return self.curves_between(self._gross_heads.lowest, self._gross_heads.highest)

    def curves_between(self, lowest: Floats, highest: Floats) -> list[Curves]:
        """The curves at even steps of net head, between these gross heads and at any flow of the stations."""
        lowest_net = lowest - self._most_loss_m
        count = _HEADS_TO_ENCLOSE if (self.depends_on_head & (lowest_net < highest)).any() else 1
        return [self._curves_at(heads) for heads in np.linspace(lowest_net, highest, count)]

    def power_mw(self, gross_head: Floats, m3s: Floats, on: Flags) -> Floats:
        """The true power at these gross heads and flows, by machine and column. A pump's is above 0 too."""
        station_m3s = self.heads.same_station @ m3s
        return on * self._running_mw(gross_head, m3s, station_m3s)

    def power_beside_mw(self, gross_head: Floats, m3s: Floats, others_m3s: Floats) -> Floats:
        """The true power of each machine at its flow in `m3s`, while the rest of its station pass `others_m3s`."""
        same_station = self.heads.same_station
        station_m3s = same_station @ others_m3s + same_station.diagonal()[:, None] * (m3s - others_m3s)
        return self._running_mw(gross_head, m3s, station_m3s)

    @cached_property
    def is_nonlinear(self) -> bool:
        """Whether any machine's power depends on its head, or is not linear in its flow."""
        return self.heads_vary or bool(self.curves().is_curved.any())

    @cached_property
    def catchments(self) -> Flags:
        """A reservoirs × reservoirs matrix, true where the column's water can run down to the row, or is the row's."""
        return catchments(list(self.reservoirs.reservoir), self.waterways)

    @property
    def depth(self) -> Indices:
        """The number of reservoirs in each one's catchment. Sorted by it, they run from upstream down."""
        return self.catchments.sum(axis=1)

    @cached_property
    def reachable_hm3(self) -> Span:
        """The least and the most that each reservoir could hold, at the start and at the end of each interval."""
        least_m3s = self.waterways.min_m3s.to_numpy(float).clip(max=_UNLIMITED_M3S)
        most_m3s = self.waterways.max_m3s.to_numpy(float).clip(max=_UNLIMITED_M3S)
        least_hm3 = np.column_stack([self.initial_hm3, self.least_hm3])
        most_hm3 = np.column_stack([self.initial_hm3, self.most_hm3])
        names = list(self.reservoirs.reservoir)
        for _ in range(_TIGHTENINGS if self.spillways else 1):
            for row in np.flatnonzero(self.is_machine)[self.is_spillway]:
                spillway = self.waterways.iloc[row]
                fullest_hm3 = most_hm3[names.index(spillway["from"])].max()
                most_m3s[row] = np.interp(fullest_hm3, *self.spillways[spillway.waterway].T)
            least_change_hm3 = self._volume_change_hm3(leaving_m3s=most_m3s, arriving_m3s=least_m3s)
            most_change_hm3 = self._volume_change_hm3(leaving_m3s=least_m3s, arriving_m3s=most_m3s)
            for now in range(self.inflow_hm3.shape[1]):
                least_hm3[:, now + 1] = np.maximum(least_hm3[:, now + 1], least_hm3[:, now] + least_change_hm3[:, now])
                most_hm3[:, now + 1] = np.minimum(most_hm3[:, now + 1], most_hm3[:, now] + most_change_hm3[:, now])
        # The two cross in a case that has no schedule.
        return Span(lowest=np.minimum(least_hm3, most_hm3), highest=np.maximum(least_hm3, most_hm3))

    def _volume_change_hm3(self, leaving_m3s: Floats, arriving_m3s: Floats) -> Floats:
        """Each interval's change of volume, if each waterway takes one steady flow away and brings another."""
        count = self.inflow_hm3.shape[1]
        taken_hm3 = self.net_outflow.maximum(0) @ np.repeat(leaving_m3s, count)
        brought_hm3 = -self.net_outflow.minimum(0) @ np.repeat(arriving_m3s, count)
        return self.inflow_hm3 - (taken_hm3 - brought_hm3).reshape(self.inflow_hm3.shape)

    def _running_mw(self, gross_head: Floats, m3s: Floats, station_m3s: Floats) -> Floats:
        net_head = gross_head - self.heads.loss_m(station_m3s)
        return cubic_mw(cubic_coefficients(net_head, self.curve_constants[:, :, None]), m3s)

    def _curves_at(self, net_heads: Floats) -> Curves:
        return Curves(self.curve_constants, net_heads, self.bands_m3s, self.limit_mw)

    def _read_volume_limits(self, interval_count: int) -> None:
        """Set the limits on each interval's closing volume. The last interval's include the final ones."""
        reservoirs = self.reservoirs
        self.least_hm3: Floats = np.outer(reservoirs.min_hm3, np.ones(interval_count))
        self.most_hm3: Floats = np.outer(reservoirs.max_hm3, np.ones(interval_count))
        self.least_hm3[:, -1] = np.maximum(reservoirs.min_hm3, reservoirs.final_hm3)
        self.most_hm3[:, -1] = np.minimum(reservoirs.max_hm3, reservoirs.final_max_hm3)

    def _read_water_balance(self, case: ShortCase, edges_h: Floats) -> None:
        """Set the terms of the water balance, and the value of the water that is still travelling at the end."""
        waterways = self.waterways
        hours = np.diff(edges_h)
        names = pd.Index(self.reservoirs.reservoir)
        source = membership(names, waterways["from"])
        target = membership(names, waterways["to"])

        self.inflow_m3s = by_interval(case, "inflows", "reservoir", names, "mean_m3s", 0)
        # The local inflow, and what arrives of the water that was released before the horizon.
        self.inflow_hm3: Floats = HM3_PER_M3S_H * hours * self.inflow_m3s
        self.inflow_hm3 += HM3_PER_M3S_H * target @ earlier_releases_m3s_h(case, waterways, edges_h)
        self.net_outflow = _net_outflow_matrix(source, target, waterways.delay_h, edges_h)

        # By waterway and interval: the worth of the part of a m³/s that arrives after the horizon.
        late_h = hours - np.diff((edges_h + by_row(waterways.delay_h)).clip(max=edges_h[-1]))
        self.transit_value: Floats = HM3_PER_M3S_H * late_h * (target.T @ by_row(self.final_price_per_hm3))

    def _read_machines(self, case: ShortCase) -> None:
        """Pick the machines out of the waterways. `is_machine` is by waterway, and the other arrays by machine."""
        waterways = self.waterways
        points = case.spillway_curves.merge(waterways[["waterway", "gate"]])
        # Each curve has a row for each point, from the crest up: its volume and its flow.
        self.spillways: dict[str, Floats] = {
            name: rows[["volume_hm3", "flow_m3s"]].to_numpy(float) for name, rows in points.groupby("waterway")
        }
        is_spillway = waterways.waterway.isin(list(self.spillways))
        self.is_machine: Flags = (waterways.kind.isin(["turbine", "pump", "valve"]) | is_spillway).to_numpy()
        self.machines = waterways[self.is_machine]
        self.is_spillway: Flags = is_spillway.to_numpy()[self.is_machine]
        self.is_powered: Flags = self.machines.kind.isin(["turbine", "pump"]).to_numpy()
        self.sign: Floats = np.where(self.machines.kind == "pump", -1.0, 1.0)  # of its power in the balance

    def _read_bands(self, case: ShortCase) -> None:
        """Set `bands_m3s`, by machine, band and end. A spillway has a band for each segment of its curve."""
        given = {
            name: rows[["min_m3s", "max_m3s"]].to_numpy(float) for name, rows in case.waterway_bands.groupby("waterway")
        }
        for name, curve in self.spillways.items():
            given[name] = np.column_stack([curve[:-1, 1], curve[1:, 1]])
        bands = [given.get(row.waterway, np.array([[row.min_m3s, row.max_m3s]])) for row in self.machines.itertuples()]
        self.band_count: Indices = np.array([len(own) for own in bands], int)

        places = np.arange(self.band_count.max(initial=1))
        with_last_repeated = [own[places.clip(max=len(own) - 1)] for own in bands]
        self.bands_m3s: Floats = np.reshape(with_last_repeated, (len(bands), len(places), 2))
        self.machine_min_m3s: Floats = self.bands_m3s[:, 0, 0]  # while it is on
        self.machine_max_m3s: Floats = self.bands_m3s[:, -1, 1]

    def _read_power(self, case: ShortCase) -> None:
        """Set the machines' heads and capacities, and find those whose power depends on the head."""
        machines = self.machines
        self.curve_constants = curve_constants(machines)
        self.heads = Heads(machines, self.reservoirs, case.stations)
        self.source = self.heads.source  # machines × reservoirs
        self.initial_head: Floats = self.heads.steady(self.initial_hm3)[:, 0]
        self._most_loss_m = self.heads.loss_m(self.heads.same_station @ by_row(self.machine_max_m3s))[:, 0]

        self.limit_mw: Floats = machines.capacity_mw.fillna(np.inf).to_numpy(float)  # as the case gives it
        # Up reserve counts to `capacity_mw`. In a station, that is at the initial head with all at full gate.
        alone_mw = self.curves(filling=1).at_max_power().mw[:, 0]
        in_station_mw = self._curves_at(self.initial_head - self._most_loss_m).at_max_power().mw[:, 0]
        self.capacity_mw: Floats = np.where(machines.station == "", alone_mw, in_station_mw)

        lowest, highest = self.heads.span(by_row(self.reservoirs.min_hm3), by_row(self.reservoirs.max_hm3))
        self._gross_heads = Span(lowest[:, 0], highest[:, 0])
        net_heads = np.linspace(lowest[:, 0] - self._most_loss_m, highest[:, 0], _HEADS_TO_COMPARE)
        coefficients = [cubic_coefficients(head, self.curve_constants) for head in net_heads]
        self.depends_on_head: Flags = np.asarray(np.ptp(coefficients, axis=0).any(axis=0))
        self.heads_vary = bool(self.depends_on_head.any())


def earlier_releases_m3s_h(
    case: ShortCase, waterways: pd.DataFrame, edges_h: Floats, are_delayed: bool = True
) -> Floats:
    """The water released before the horizon that arrives in each of these periods, by waterway, in m³/s × h.

    Without `are_delayed` it is what left in each period, and the periods then lie before the horizon.
    """
    m3s_h = np.zeros((len(waterways), len(edges_h) - 1))
    names = list(waterways.waterway)
    for name, earliest_first in case.earlier_flows[::-1].groupby("waterway"):
        row = names.index(name)
        delay_h = waterways.delay_h.iloc[row] if are_delayed else 0
        release_edges_h = np.append(-earliest_first.hours_before, 0)
        m3s_h[row] = overlap_h(edges_h, release_edges_h + delay_h) @ earliest_first.flow_m3s.to_numpy(float)
    return m3s_h


def overlap_h(edges_h: Floats, other_edges_h: Floats) -> Floats:
    """The hours that each period between `edges_h` (a row) shares with each between `other_edges_h` (a column)."""
    earlier_end_h = np.minimum.outer(edges_h[1:], other_edges_h[1:])
    later_start_h = np.maximum.outer(edges_h[:-1], other_edges_h[:-1])
    shared_h = earlier_end_h - later_start_h
    return np.where(shared_h > _SHORTEST_OVERLAP_H, shared_h, 0)


def _net_outflow_matrix(source: Floats, target: Floats, delays_h: pd.Series, edges_h: Floats) -> sp.csr_matrix:
    """The hm³ that a reservoir loses in an interval (a row), for a m³/s in a waterway in an interval (a column).

    The source loses the water at once. The target gains it in the intervals that the delayed one overlaps.
    """
    hours = np.diff(edges_h)
    columns = [sp.csr_matrix((len(source) * len(hours), 0))]
    for waterway, delay_h in enumerate(delays_h):
        leaving_h = sp.kron(source[:, [waterway]], sp.diags(hours))
        arriving_h = sp.kron(target[:, [waterway]], sp.csr_matrix(overlap_h(edges_h, edges_h + delay_h)))
        columns.append(leaving_h - arriving_h)
    matrix = HM3_PER_M3S_H * sp.hstack(columns, format="csr")
    matrix.eliminate_zeros()
    return matrix


def _stations(machines: pd.DataFrame) -> list[Indices]:
    """The machines of each station, in the order in which they start. One that is in no station stands alone."""
    in_order = machines.reset_index().sort_values("priority", kind="stable")
    name_if_alone = in_order.waterway.where(in_order.station == "", "")
    return [rows.index.to_numpy() for _, rows in in_order.groupby(["station", name_if_alone])]


def _reversible_pairs(machines: pd.DataFrame) -> list[tuple[int, int]]:
    """Each pump and turbine that join the same two reservoirs in opposite directions. They may not run at once."""
    source = machines["from"].to_numpy()
    target = machines["to"].to_numpy()
    pumps = np.flatnonzero(machines.kind == "pump").tolist()
    turbines = np.flatnonzero(machines.kind == "turbine").tolist()
    return [
        (pump, turbine)
        for pump in pumps
        for turbine in turbines
        if source[turbine] == target[pump] and target[turbine] == source[pump]
    ]
