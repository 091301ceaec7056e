"""The search for the inequalities of `exact` that an interval's solution violates."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import CutPool, Exact
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.dispatch import Output
from ltcoord.nlp.blocks import scaled_bounds
from ltcoord.policies.programme import Linear, widened
from ltcoord.solve.linear import exact_model
from ltcoord.system import Window
from ltcoord.system.convolution import IntervalConvolution

_MOST_CUTS_KEPT = 20_000  # the pool and the models are then made anew, to free what they have gathered
_FLAT = 1e-12  # of the peak: a load that varies by less is flat


class CoverageSearch:
    """It remembers nothing that changes an answer, so any worker finds the same rows."""

    def __init__(self, pool: CutPool) -> None:
        self._pool = pool
        self._models: dict[int, Model[Exact]] = {}  # by interval: only to turn cuts into rows
        self._cut_count = 0
        self.is_needed = [not _is_certain(each) for each in pool.system.plants.convolutions]

    def violated(self, output: Output, guide_gwh: Floats | None) -> Linear:
        """Rows that must be at most 0, and that this output of one interval violates."""
        return self.rows(output.window.first, self._pool.find_violated(output, guide_gwh))

    def rows(self, interval: int, cuts: Iterable[Cut]) -> Linear:
        """Those of some cuts that are an interval's, as rows that must be at most 0."""
        if self._cut_count > _MOST_CUTS_KEPT:
            self._pool = CutPool(self._pool.system)
            self._models.clear()
            self._cut_count = 0
        if interval not in self._models:
            self._models[interval] = exact_model(self._pool, Window(interval, interval + 1), cuts=[])
        nlp = self._models[interval].nlp
        coverage = self._models[interval].coverage
        first_block = len(nlp.constraints)
        coverage.cuts.clear()  # an equal cut from another order differs in its last digits
        if not coverage.extend(cuts):
            return Linear(sp.csr_matrix((0, nlp.variable_count)), np.zeros(0))
        rows = nlp.rows(first_block)
        _, upper = scaled_bounds(nlp.constraints[first_block:])
        self._cut_count += len(upper)
        return Linear(widened(rows.of_variables, nlp.variable_count), rows.constant - upper)


def _is_certain(convolution: IntervalConvolution) -> bool:
    """Whether the load is flat and no plant fails or varies. Then each plant's own limit and the load say all."""
    load = convolution.parts[0].convolution.load
    is_flat = load.energy_mwh >= (1 - _FLAT) * load.peak_mw * load.hours
    is_fixed = len(convolution.parts) == 1 and not convolution.varying.size
    return bool(is_flat and is_fixed and not convolution.outage_rate.any())
