"""The rivers of a short-term case, as arrays with a column for each interval."""

from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.case import ShortCase, by_interval, every_waterway, with_defaults
from ltcoord.shortterm.system.curves import Curves, constants_of, cubic, power_mw
from ltcoord.shortterm.system.heads import Heads

_TIGHTENINGS = 4  # a lake that cannot reach its crest spills nothing, which narrows the reach of those below


class River:
    """The machines are what is on or off: turbines, pumps, valves and spills with a curve, in the waterways' order."""

    def __init__(self, case: ShortCase, edges_h: Floats) -> None:
        self.reservoirs = reservoirs = with_defaults(case, "reservoirs")
        self.ways = ways = every_waterway(case)
        points = case.spillway_curves.merge(ways[["waterway", "gate"]])
        self.spillways: dict[str, Floats] = {  # the volume and the flow at each point
            name: rows[["volume_hm3", "flow_m3s"]].to_numpy(float) for name, rows in points.groupby("waterway")
        }
        is_spillway = ways.waterway.isin(list(self.spillways))
        self.is_machine: Flags = (ways.kind.isin(["turbine", "pump", "valve"]) | is_spillway).to_numpy()
        self.machines = machines = ways[self.is_machine]
        self.is_spillway: Flags = is_spillway.to_numpy()[self.is_machine]
        self.is_powered: Flags = machines.kind.isin(["turbine", "pump"]).to_numpy()
        self.sign: Floats = np.where(machines.kind == "pump", -1.0, 1.0)
        self.initial_hm3: Floats = reservoirs.initial_hm3.to_numpy(float)
        self._add_water(case, edges_h)
        self._add_bands(case)

        self.constants, self.heads = constants_of(machines), Heads(machines, reservoirs, case.stations)
        self.source, self.initial_head = self.heads.source, self._steady_head(self.initial_hm3)
        in_order = machines.reset_index().sort_values("priority", kind="stable")
        self.stations: list[Indices] = [  # a machine that is in none stands alone
            rows.index.to_numpy()
            for _, rows in in_order.groupby(["station", in_order.waterway.where(in_order.station == "", "")])
        ]
        self.limit_mw: Floats = machines.capacity_mw.fillna(np.inf).to_numpy(float)
        self._most_loss_m = self.heads.loss_m(self.heads.sharing @ self.bands_m3s[:, -1, 1:])[:, 0]
        self.capacity_mw: Floats = np.where(
            machines.station == "",
            self.curves(1).strongest().mw[:, 0],
            self._at(self.initial_head - self._most_loss_m).strongest().mw[:, 0],
        )
        lowest, highest = self.heads.span(*(by_row(reservoirs[column]) for column in ("min_hm3", "max_hm3")))
        self._span = lowest[:, 0], highest[:, 0]
        along = [
            cubic(head, self.constants) for head in np.linspace(lowest[:, 0] - self._most_loss_m, highest[:, 0], 7)
        ]
        self.varies: Flags = np.asarray(np.ptp(along, axis=0).any(axis=0))
        self.heads_vary = bool(self.varies.any())

        routes = list(zip(machines["from"], machines["to"], self.sign * self.is_powered, strict=True))
        self.reversed_pairs = [
            (pump, turbine)
            for pump, (source, target, sign) in enumerate(routes)
            for turbine, route in enumerate(routes)
            if sign < 0 and route == (target, source, 1)
        ]

    def curves(self, filling: float | None = None) -> Curves:
        """With the reservoirs so full, from 0 to 1; by default, as they begin."""
        least_hm3, most_hm3 = (self.reservoirs[column].to_numpy(float) for column in ("min_hm3", "max_hm3"))
        volume_hm3 = self.initial_hm3 if filling is None else least_hm3 + filling * (most_hm3 - least_hm3)
        return self._at(self._steady_head(volume_hm3))

    def every_curve(self) -> list[Curves]:
        """From the lowest heads to the highest."""
        return self.curves_between(*self._span)

    def curves_between(self, lowest: Floats, highest: Floats) -> list[Curves]:
        """These gross heads, whatever the stations' flows."""
        lowest = lowest - self._most_loss_m
        count = 9 if (self.varies & (lowest < highest)).any() else 1
        return [self._at(heads) for heads in np.linspace(lowest, highest, count)]

    def power_mw(self, gross_head: Floats, m3s: Floats, on: Flags) -> Floats:
        """On the true curves, by machine and column. A pump's is above 0 too."""
        net_head = gross_head - self.heads.loss_m(self.heads.sharing @ m3s)
        return on * power_mw(cubic(net_head, self.constants[:, :, None]), m3s)

    def power_beside_mw(self, gross_head: Floats, m3s: Floats, others_m3s: Floats) -> Floats:
        """Likewise, of each machine at its flow, while the others of its station pass theirs."""
        shared_m3s = self.heads.sharing @ others_m3s + self.heads.sharing.diagonal()[:, None] * (m3s - others_m3s)
        return power_mw(cubic(gross_head - self.heads.loss_m(shared_m3s), self.constants[:, :, None]), m3s)

    @cached_property
    def reach_hm3(self) -> tuple[Floats, Floats]:
        """The least and the most that each reservoir could hold at the start, and at each interval's end."""
        count, names = self.gained_hm3.shape[1], list(self.reservoirs.reservoir)
        least_m3s, most_m3s = (self.ways[column].to_numpy(float).clip(max=1e12) for column in ("min_m3s", "max_m3s"))
        least, most = (np.column_stack([self.initial_hm3, each]) for each in (self.least_hm3, self.most_hm3))
        out, into = self.drain.maximum(0), self.drain.minimum(0)
        for _ in range(_TIGHTENINGS if self.spillways else 1):
            for row in np.flatnonzero(self.is_machine)[self.is_spillway]:
                way = self.ways.iloc[row]
                most_m3s[row] = np.interp(most[names.index(way["from"])].max(), *self.spillways[way.waterway].T)
            flows = np.repeat(least_m3s, count), np.repeat(most_m3s, count)
            for reach, (leaving, coming), clip in ((least, flows[::-1], np.maximum), (most, flows, np.minimum)):
                change_hm3 = self.gained_hm3 - (out @ leaving + into @ coming).reshape(self.gained_hm3.shape)
                for now in range(count):
                    reach[:, now + 1] = clip(reach[:, now + 1], reach[:, now] + change_hm3[:, now])
        return np.minimum(least, most), np.maximum(least, most)

    def _steady_head(self, volume_hm3: Floats) -> Floats:
        return self.heads.gross(by_row(volume_hm3), by_row(volume_hm3))[:, 0]

    def _at(self, heads: Floats) -> Curves:
        return Curves(self.constants, heads, self.bands_m3s, self.limit_mw)

    def _add_bands(self, case: ShortCase) -> None:
        given = {
            name: rows[["min_m3s", "max_m3s"]].to_numpy(float) for name, rows in case.waterway_bands.groupby("waterway")
        }
        given |= {name: np.column_stack([curve[:-1, 1], curve[1:, 1]]) for name, curve in self.spillways.items()}
        own = [given.get(way.waterway, np.array([[way.min_m3s, way.max_m3s]])) for way in self.machines.itertuples()]
        self.band_count = np.array(list(map(len, own)), int)
        places = np.arange(self.band_count.max(initial=1))
        padded = [bands[places.clip(max=len(bands) - 1)] for bands in own]
        self.bands_m3s: Floats = np.reshape(padded, (len(own), len(places), 2))

    def _add_water(self, case: ShortCase, edges_h: Floats) -> None:
        """volume[t] = volume[t − 1] + gained_hm3[t] − (drain @ flows)[t], with all arrays flattened by rows."""
        reservoirs, ways, hours = self.reservoirs, self.ways, np.diff(edges_h)
        self.least_hm3, self.most_hm3 = (
            np.outer(reservoirs[column], np.ones(len(hours))) for column in ("min_hm3", "max_hm3")
        )
        self.least_hm3[:, -1] = np.maximum(reservoirs.min_hm3, reservoirs.final_hm3)
        self.most_hm3[:, -1] = np.minimum(reservoirs.max_hm3, reservoirs.final_max_hm3)

        names = pd.Index(reservoirs.reservoir)
        self.inflow_m3s = inflow_m3s = by_interval(case, "inflows", "reservoir", names, "mean_m3s", 0)
        self.gained_hm3: Floats = HM3_PER_M3S_H * hours * inflow_m3s

        source, target, columns = membership(names, ways["from"]), membership(names, ways["to"]), []
        # By waterway and interval: what the part of a m³/s that is still on its way at the end will be worth.
        late_h = hours - np.diff((edges_h + by_row(ways.delay_h)).clip(max=edges_h[-1]))
        self.transit_value: Floats = HM3_PER_M3S_H * late_h * (target.T @ by_row(reservoirs.final_price_per_hm3))
        for number, way in enumerate(ways.itertuples()):
            arrival_h = overlap_h(edges_h, edges_h + way.delay_h)
            columns.append(
                sp.kron(source[:, [number]], sp.diags(hours)) - sp.kron(target[:, [number]], sp.csr_matrix(arrival_h))
            )
        self.gained_hm3 += HM3_PER_M3S_H * target @ earlier_m3s_h(case, ways, edges_h)
        self.drain = HM3_PER_M3S_H * sp.hstack([sp.csr_matrix((inflow_m3s.size, 0)), *columns], format="csr")
        self.drain.eliminate_zeros()


def earlier_m3s_h(case: ShortCase, ways: pd.DataFrame, edges_h: Floats, are_delayed: bool = True) -> Floats:
    """By waterway: what arrives between these times, or leaves, of the water that was released before the horizon."""
    m3s_h, names = np.zeros((len(ways), len(edges_h) - 1)), list(ways.waterway)
    for name, rows in case.earlier_flows[::-1].groupby("waterway"):
        delay_h = ways.delay_h.iloc[row := names.index(name)] * are_delayed
        m3s_h[row] = overlap_h(edges_h, np.append(-rows.hours_before, 0) + delay_h) @ rows.flow_m3s.to_numpy(float)
    return m3s_h


def overlap_h(edges_h: Floats, other_edges_h: Floats) -> Floats:
    """The one's periods × the other's."""
    shared_h = np.minimum.outer(edges_h[1:], other_edges_h[1:]) - np.maximum.outer(edges_h[:-1], other_edges_h[:-1])
    return np.where(shared_h > 1e-9, shared_h, 0)
