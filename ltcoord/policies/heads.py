"""Heads, and any other curved term of an interval, as planes."""

from collections.abc import Iterator

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.nlp.blocks import columns_of
from ltcoord.policies.interval import Interval, LastResort
from ltcoord.policies.programme import Draft, Linear, Rows, picking, widened

_UNBACKED_POWER = 2  # times the price of a miss: power that the water does not give is dearer than emergency energy


class Heads:
    """The planes that stand for the curved terms. Each term is its tangent, but a turbine may give less.

    term = tangent + unbacked − forgone;  a turbine's power ≤ its flow × its best MW per m³/s
    A tangent can be negative at no flow from a low lake, which only unbacked power can then make up for.
    """

    def __init__(self, draft: Draft, interval: Interval) -> None:
        self._interval = interval
        is_power = interval.nlp.rows_of(interval.model.dispatch.supply).of_terms.getnnz(axis=0)[interval.curved] > 0
        self.unbacked = draft.add_columns(len(is_power), upper=np.where(is_power, np.inf, 0))
        self.forgone = draft.add_columns(len(is_power), upper=np.where(is_power, np.inf, 0))
        machines = interval.system.machines
        of_terms = interval.nlp.affine(interval.model.hydro.turbine_mw).of_terms[:, interval.curved]
        turbines, terms = of_terms.nonzero()
        self.is_turbine: Flags = np.isin(np.arange(len(interval.curved)), terms)

        flow = interval.model.water.flow_m3s
        flows = columns_of([flow])[machines.waterway[turbines]]
        when_full = machines.mw_per_m3s[turbines] * flow.scale.ravel()[machines.waterway[turbines]]
        as_planned = interval.tangents(interval.planned).matrix.toarray()[terms, flows]
        best = np.maximum(when_full / interval.term_scale[terms], as_planned)
        beyond_best = picking(interval.term_columns[terms], draft.width) - picking(flows, draft.width, best)
        draft.add_rows(Rows(beyond_best, np.full(len(terms), -np.inf), np.zeros(len(terms))))

    def last_resorts(self, miss_price_per_mwh: float) -> Iterator[LastResort]:
        """Unbacked power; a pump's or a steady flow's that is forgone; and the formulation's own excess."""
        interval = self._interval
        scales = interval.system.scales
        gwh_per_mw = interval.system.time.hours[0] / 1e3
        sizes_gwh = gwh_per_mw * np.append(interval.term_scale, interval.term_scale[~self.is_turbine])
        price_per_gwh = _UNBACKED_POWER * 1e3 * miss_price_per_mwh / scales.cost
        for column, size in zip(np.append(self.unbacked, self.forgone[~self.is_turbine]), sizes_gwh, strict=True):
            yield LastResort("power at the true head", "the rivers", "GWh", int(column), size, price_per_gwh * size)
        excess = interval.model.hydro.excess_mw
        cost = interval.nlp.affine(interval.model.hydro.excess_cost).of_variables.toarray()[0] / scales.cost
        for name, column in zip(excess.axes[0], columns_of([excess]), strict=True):
            yield LastResort("waterways.capacity_mw", name, "GWh", column, gwh_per_mw * scales.power_mw, cost[column])

    def rows(self, x: Floats) -> Rows:
        """The terms' equations, on their tangents at a point of the whole columns."""
        width = int(self.forgone.max(initial=self._interval.width)) + 1
        tangents = self._interval.tangents(x)
        matrix = widened(tangents.matrix, width) - picking(self._interval.term_columns, width)
        matrix += picking(self.unbacked, width) - picking(self.forgone, width)
        return Rows.between(0, Linear(matrix, tangents.constant), 0)
