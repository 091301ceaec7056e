"""The `exact` coverage: linear inequalities from the convolution, added as they are violated."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.coverage.cuts import Cut, members
from ltcoord.formulation.coverage.loading import PlacedCurve, Slice, grid_slices, loadings
from ltcoord.formulation.coverage.pool import CutPool
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Block, Nlp, Solution


class Exact:
    """Those cuts of a pool that are rows of one programme."""

    name = "exact"

    def __init__(self, builder: Builder, dispatch: LoadDispatch, pool: CutPool, cuts: Iterable[Cut]) -> None:
        self.pool = pool
        self.cuts: dict[Cut, None] = {}  # a set that keeps its order
        self.blocks: dict[Block, list[Cut]] = {}
        self._builder = builder
        self._dispatch = dispatch
        self.extend(cuts)

    def extend(self, cuts: Iterable[Cut]) -> bool:
        """Add those of some cuts that lie in the window, to the programme and the pool. Returns whether any was new."""
        new = [cut for cut in dict.fromkeys(cuts) if cut not in self.cuts and cut.is_in(self._dispatch.window)]
        if new:
            self.cuts |= dict.fromkeys(new)
            self.pool.add(new)
            self.blocks[self._add_rows(new)] = new
        return bool(new)

    def in_branch(self, branch: Nlp) -> "Exact":
        """This coverage in a branch of its programme. It has a pool of its own, so another thread may extend it."""
        other = Exact(replace(self._builder, nlp=branch), self._dispatch, self.pool.emptied(), cuts=[])
        other.cuts = dict(self.cuts)
        other.blocks = dict(self.blocks)
        return other

    def multipliers_by_cut(self, solution: Solution) -> dict[Cut, float]:
        by_cut: dict[Cut, float] = {}
        for block, cuts in self.blocks.items():
            by_cut.update(zip(cuts, solution.multipliers(block), strict=True))
        return by_cut

    def other_multipliers(self, solution: Solution) -> dict[str, Floats]:
        """The multipliers by block, without the cuts'. Another programme has other cuts under the same names."""
        names = {block.name for block in self.blocks}
        return {name: each for name, each in solution.all_multipliers.items() if name not in names}

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        """None: this coverage fits no curve."""
        return {}

    def slices(self, solution: Solution) -> list[Slice]:
        system = self._builder.system
        if system.plants.grids:
            return grid_slices(system, self._dispatch, solution)
        return [each for loading in loadings(system, self._dispatch, solution) for each in loading.slices]

    def _add_rows(self, cuts: list[Cut]) -> Block:
        """Add a row for each cut.

        Σ energy of its plants − spare hours × extra load − Σ gain × varying capacity ≤ its limit
        """
        system = self._builder.system
        dispatch = self._dispatch
        interval_count = len(system.time.intervals)
        place = np.array([cut.interval - dispatch.window.first for cut in cuts])

        # Blocks are flattened row by row, so row r in the interval at place p is column r × interval_count + p.
        is_member = members(cuts, len(system.plants.names))
        rows, plants = np.nonzero(is_member)
        energy_columns = plants * interval_count + place[rows]
        of_energy = sp.csr_matrix(
            (np.ones(len(energy_columns)), energy_columns, np.append(0, is_member.sum(axis=1).cumsum())),
            shape=(len(cuts), dispatch.energy_gwh.scale.size),
        )
        hours = sp.coo_matrix(np.array([(cut.spare_h, *cut.gains_h) for cut in cuts]))
        of_power = sp.csr_matrix(
            (hours.data / 1e3, (hours.row, hours.col * interval_count + place[hours.row])),
            shape=(len(cuts), hours.shape[1] * interval_count),
        )
        blocks = dispatch.energy_gwh, dispatch.extra_load_mw, dispatch.capacity_mw
        return self._builder.nlp.constrain(
            f"cuts_to_{len(self.cuts)}",
            self._builder.nlp.combined(sp.hstack([of_energy, -of_power], format="csr"), blocks),
            axes=(list(system.time.intervals[place]),),
            scale=system.scales.energy_gwh,
            upper=[cut.limit_gwh for cut in cuts],
        )
