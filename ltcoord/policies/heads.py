"""Heads, and any other curved term of an interval, as planes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats
from ltcoord.nlp.blocks import columns_of
from ltcoord.policies.interval import Interval, LastResort
from ltcoord.policies.programme import Draft, Linear, Reduced, Rows, picking, widened

_UNBACKED_POWER = 2  # times the price of a miss: power that the water does not give is dearer than emergency energy


class Heads:
    """The planes that stand for the curved terms. Each term is its tangent, but a turbine may give less.

    term = tangent + unbacked − forgone;  a turbine's power ≤ its flow × its best MW per m³/s
    A tangent can be negative at no flow from a low lake, which only unbacked power can then make up for.
    """

    def __init__(self, draft: Draft, interval: Interval) -> None:
        self.interval = interval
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
        as_planned = interval.planes.matrix.toarray()[terms, flows]
        best = np.maximum(when_full / interval.term_scale[terms], as_planned)
        beyond_best = picking(interval.term_columns[terms], draft.width) - picking(flows, draft.width, best)
        draft.add_rows(Rows(beyond_best, np.full(len(terms), -np.inf), np.zeros(len(terms))))

        # tangent + rest = 0, for each term
        rest = picking(self.unbacked, draft.width) - picking(self.forgone, draft.width)
        rest -= picking(interval.term_columns, draft.width)
        self.rest = Linear(rest, np.zeros(len(interval.curved)))
        on_planes = Linear(widened(interval.planes.matrix, draft.width) + rest, interval.planes.constant)
        self.planes = Rows.between(0, on_planes, 0)

    def last_resorts(self, miss_price_per_mwh: float) -> Iterator[LastResort]:
        """Unbacked power; a pump's or a steady flow's that is forgone; and the formulation's own excess."""
        interval = self.interval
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


class Tangents(NamedTuple):
    """The curved terms' equations at one point, as a solver takes them: Σ entries × their columns = right side."""

    entries: Floats
    right_side: Floats


class HeadRows:
    """The rows of a reduced programme that hold the planes. A simulation moves them to other tangents, many times over.

    A term is a function of a few arguments, each linear in the columns. So its tangent's entries are always in the same
    places, and are linear in the function's slopes.
    """

    def __init__(self, heads: Heads, programme: Reduced) -> None:
        """They are to follow the programme's own rows."""
        interval = heads.interval
        self._families = interval.nlp.terms
        self._curved = interval.curved
        self._term_scale = interval.term_scale
        self.rows = len(programme.rows.lower) + np.arange(len(interval.curved))
        stacked = interval.nlp.stack([terms.arguments for terms in self._families])
        self._arguments = Linear(stacked.of_variables, stacked.constant).of(programme.whole)
        self._family_ends = np.cumsum([len(terms.arguments.constant) for terms in self._families])
        self._rest = heads.rest.of(programme.whole)

        counts = [len(terms.arguments.constant) // terms.count for terms in self._families for _ in range(terms.count)]
        term_of_argument = np.repeat(np.arange(len(counts)), counts)
        self._own_arguments = picking(term_of_argument, len(counts)).T.tocsr()[interval.curved]
        row, self.entry_columns = (self._own_arguments @ abs(self._arguments.matrix)).nonzero()
        self.entry_rows = self.rows[row]
        of_column = self._arguments.matrix.T.tocsr()[self.entry_columns]
        self._entries_per_slope = sp.diags(1 / self._term_scale[row]) @ self._own_arguments[row].multiply(of_column)
        self._entries_of_rest = self._rest.matrix.toarray()[row, self.entry_columns]
        self.on_planes = self._at_arguments(stacked.of_variables @ interval.planned + stacked.constant)

    def at(self, x: Floats) -> Tangents:
        """The tangents at a point of the reduced programme."""
        return self._at_arguments(self._arguments.at(x))

    def _at_arguments(self, arguments: Floats) -> Tangents:
        """tangent = value + Σ slope × (argument − its value at the point)."""
        if not self._curved.size:
            return Tangents(np.zeros(0), np.zeros(0))
        by_family = zip(self._families, np.split(arguments, self._family_ends[:-1]), strict=True)
        found = [terms.values_and_slopes(own_arguments) for terms, own_arguments in by_family]
        values, slopes = (np.concatenate(each) for each in zip(*found, strict=True))
        at_origin = values[self._curved] + self._own_arguments @ (slopes * (self._arguments.constant - arguments))
        return Tangents(
            entries=self._entries_of_rest + self._entries_per_slope @ slopes,
            right_side=-at_origin / self._term_scale - self._rest.constant,
        )
