"""The search for the inequalities of `exact` that an interval's solution violates."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import CutPool, Exact
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.coverage.grid_cuts import has_all_cuts_at_first
from ltcoord.formulation.dispatch import Output
from ltcoord.nlp import Nlp
from ltcoord.nlp.blocks import scaled_bounds
from ltcoord.policies.programme import Linear, widened
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.tolerances import TANGENTS_SETTLED_FINALLY
from ltcoord.system import System
from ltcoord.system.grid import IntervalGrid
from ltcoord.system.plants import IntervalSupply

_MOST_CUTS_KEPT = 5000  # the pool and the branches are then made anew, to free what they have gathered
_FLAT = 1e-12  # of the peak: a load that varies by less is flat


class WholePool(CutPool):
    """The pool of a system in which no interval needs a search."""

    def find_violated(self, output: Output, guide_gwh: Floats | None = None, price: Floats | None = None) -> list[Cut]:
        return []


def pool_for(system: System) -> CutPool:
    return WholePool(system) if all(map(_is_certain, system.plants.convolutions)) else CutPool(system)


def descent_for(linear: LinearEngine) -> Descent:
    """With no cuts to find, the simplex method is the quicker route at any size."""
    descent = Descent(linear, TANGENTS_SETTLED_FINALLY)
    if isinstance(linear.pool, WholePool):
        descent.route = descent.simplex
    return descent


class CoverageSearch:
    """It remembers nothing that changes an answer, so any worker finds the same rows."""

    def __init__(self, pool: CutPool, models: list[Model[Exact]]) -> None:
        """The models are those of the intervals, and stay as they are."""
        self._pool = pool
        self._models = models
        self._branches: dict[int, tuple[Nlp, Exact]] = {}  # by interval: only to turn cuts into rows
        self._cut_count = 0
        self.is_needed = [not _is_certain(each) for each in pool.system.plants.convolutions]

    def violated(self, output: Output, guide_gwh: Floats | None) -> list[Cut]:
        """Cuts that this output of one interval violates."""
        return self._pool.find_violated(output, guide_gwh)

    def rows(self, interval: int, cuts: Iterable[Cut]) -> Linear:
        """Those of some cuts that are an interval's, as rows that must be at most 0."""
        if self._cut_count > _MOST_CUTS_KEPT:
            self._pool = self._pool.emptied()
            self._branches.clear()
            self._cut_count = 0
        if interval not in self._branches:
            branch = self._models[interval].nlp.branch()
            self._branches[interval] = branch, self._models[interval].coverage.in_branch(branch)
        nlp, coverage = self._branches[interval]
        first_block = len(nlp.constraints)
        coverage.cuts.clear()  # an equal cut from another order differs in its last digits
        if not coverage.extend(cuts):
            return Linear(sp.csr_matrix((0, nlp.variable_count)), np.zeros(0))
        rows = nlp.rows(first_block)
        _, upper = scaled_bounds(nlp.constraints[first_block:])
        self._cut_count += len(upper)
        return Linear(widened(rows.of_variables, nlp.variable_count), rows.constant - upper)


def _is_certain(convolution: IntervalSupply) -> bool:
    """Whether the load is flat and no plant fails or varies. Then each plant's own limit and the load say all."""
    if isinstance(convolution, IntervalGrid):
        return has_all_cuts_at_first(convolution)
    load = convolution.parts[0].convolution.load
    is_flat = load.energy_mwh >= (1 - _FLAT) * load.peak_mw * load.hours
    is_fixed = len(convolution.parts) == 1 and not convolution.varying.size
    return bool(is_flat and is_fixed and not convolution.outage_rate.any())
