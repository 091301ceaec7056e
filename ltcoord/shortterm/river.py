"""The rivers of a short-term case, as arrays with a column for each interval."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.case import ShortCase, every_waterway, with_defaults
from ltcoord.shortterm.curves import Curves, constants_of, cubic


class River:
    """The machines are the turbines and pumps, in the order of the waterways."""

    def __init__(self, case: ShortCase, edges_h: Floats) -> None:
        self.reservoirs = reservoirs = with_defaults(case, "reservoirs")
        self.ways = ways = every_waterway(case)
        self.is_machine: Flags = ways.kind.isin(["turbine", "pump"]).to_numpy()
        self.machines = machines = ways[self.is_machine]
        self.sign: Floats = np.where(machines.kind == "pump", -1.0, 1.0)
        self.source = membership(reservoirs.reservoir, machines["from"]).T
        self.initial_hm3: Floats = reservoirs.initial_hm3.to_numpy(float)
        self._add_water(case, edges_h)

        self.constants, bands = constants_of(machines, reservoirs), case.waterway_bands
        own = [bands[bands.waterway == name] for name in machines.waterway]
        own = [rows if len(rows) else machines.iloc[[number]] for number, rows in enumerate(own)]
        self.band_count = np.array(list(map(len, own)), int)
        places = np.arange(self.band_count.max(initial=1))
        padded = [rows[["min_m3s", "max_m3s"]].to_numpy(float)[places.clip(max=len(rows) - 1)] for rows in own]
        self.bands_m3s: Floats = np.reshape(padded, (len(own), len(places), 2))
        self.limit_mw: Floats = machines.capacity_mw.fillna(np.inf).to_numpy(float)
        self.capacity_mw: Floats = self.curves(1).strongest().mw[:, 0]
        least_hm3, most_hm3 = (self.source @ reservoirs[column].to_numpy(float) for column in ("min_hm3", "max_hm3"))
        along = [
            np.array(np.broadcast_arrays(*cubic(hm3, hm3, self.constants)))
            for hm3 in np.linspace(least_hm3, most_hm3, 7)
        ]
        self.heads_vary = bool(np.ptp(along, axis=0).any())

        routes = list(zip(machines["from"], machines["to"], self.sign, strict=True))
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
        return Curves(self.constants, self.source @ volume_hm3, self.bands_m3s, self.limit_mw)

    def every_curve(self) -> list[Curves]:
        """From empty to full."""
        return [self.curves(filling) for filling in np.linspace(0, 1, 9 if self.heads_vary else 1)]

    def _add_water(self, case: ShortCase, edges_h: Floats) -> None:
        """volume[t] = volume[t − 1] + gained_hm3[t] − (drain @ flows)[t], with all arrays flattened by rows."""
        reservoirs, ways, hours = self.reservoirs, self.ways, np.diff(edges_h)
        self.least_hm3, self.most_hm3 = (
            np.outer(reservoirs[column], np.ones(len(hours))) for column in ("min_hm3", "max_hm3")
        )
        self.least_hm3[:, -1] = np.maximum(reservoirs.min_hm3, reservoirs.final_hm3)
        self.most_hm3[:, -1] = np.minimum(reservoirs.max_hm3, reservoirs.final_max_hm3)

        given, names = case.inflows, pd.Index(reservoirs.reservoir)
        usual = given[given.interval == ""]
        inflow_m3s = np.outer(membership(names, usual.reservoir) @ usual.mean_m3s.to_numpy(float), np.ones(len(hours)))
        own = given[given.interval != ""]
        inflow_m3s[names.get_indexer(own.reservoir), pd.Index(case.intervals.interval).get_indexer(own.interval)] = (
            own.mean_m3s
        )
        self.gained_hm3: Floats = HM3_PER_M3S_H * hours * inflow_m3s

        source, target, columns = membership(names, ways["from"]), membership(names, ways["to"]), []
        for number, way in enumerate(ways.itertuples()):
            arrival_h = _overlap_h(edges_h, edges_h + way.delay_h)
            columns.append(
                sp.kron(source[:, [number]], sp.diags(hours)) - sp.kron(target[:, [number]], sp.csr_matrix(arrival_h))
            )
            earlier = case.earlier_flows.query("waterway == @way.waterway")[::-1]
            earlier_h = _overlap_h(edges_h, np.append(-earlier.hours_before, 0) + way.delay_h)
            self.gained_hm3 += HM3_PER_M3S_H * np.outer(target[:, number], earlier_h @ earlier.flow_m3s.to_numpy(float))
        self.drain = HM3_PER_M3S_H * sp.hstack([sp.csr_matrix((inflow_m3s.size, 0)), *columns], format="csr")
        self.drain.eliminate_zeros()


def _overlap_h(edges_h: Floats, other_edges_h: Floats) -> Floats:
    """The one's periods × the other's."""
    shared_h = np.minimum.outer(edges_h[1:], other_edges_h[1:]) - np.maximum.outer(edges_h[:-1], other_edges_h[:-1])
    return np.where(shared_h > 1e-9, shared_h, 0)
