"""The `exact` coverage: linear inequalities from the convolution, added as they are violated."""

from collections.abc import Container, Iterable, Mapping

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.model.coverage.cuts import Cut, merit_cuts, prefix_cuts, violated_cuts
from ltcoord.model.coverage.loading import PlacedCurve, Slice, loadings
from ltcoord.model.dispatch import Dispatch, Output
from ltcoord.model.system import System
from ltcoord.nlp import Block, Nlp, Solution

_TOLERANCE = 1e-8  # of a mean interval's demand


def first_cuts(system: System) -> list[Cut]:
    """Each plant alone, and all together."""
    plants, cuts = np.arange(len(system.plants)), []
    for interval, convolution in enumerate(system.convolutions):
        alone = convolution.alone()
        cuts += [prefix_cuts(interval, alone[plant], plants[[plant]])[0] for plant in plants]
        cuts += prefix_cuts(interval, convolution, plants)[-1:]
        if system.varying.size:
            alone = system.convolution_at(interval, np.zeros(len(system.varying))).alone()
            cuts += [prefix_cuts(interval, alone[plant], plants[[plant]])[0] for plant in system.varying]
    return cuts


class Exact:
    name = "exact"

    def __init__(self, system: System, cuts: Iterable[Cut]) -> None:
        self.cuts = dict.fromkeys(cuts)  # a set that keeps its order
        self.blocks: dict[Block, list[Cut]] = {}
        self._system = system
        self._passed: set[tuple[int, bytes]] = set()

    def add(self, nlp: Nlp, dispatch: Dispatch) -> None:
        self._nlp, self._dispatch = nlp, dispatch
        self._add_rows(list(self.cuts))

    def violated(self, output: Output, recent_gwh: Floats | None = None) -> list[Cut]:
        scale, found = self._system.energy_scale_gwh, []
        for interval, (energy_gwh, capacity_mw) in enumerate(
            zip(output.energy_gwh.T, output.capacity_mw.T, strict=True)
        ):
            fingerprint = interval, (np.append(energy_gwh, capacity_mw) / scale).round(12).tobytes()
            if fingerprint not in self._passed:
                convolution = self._system.convolution_at(interval, capacity_mw)
                guide_gwh = None if recent_gwh is None else recent_gwh[:, interval]
                cuts = violated_cuts(interval, convolution, energy_gwh, _TOLERANCE * scale, guide_gwh)
                found += cuts
                if not cuts:
                    self._passed.add(fingerprint)
        return found

    def along_prices(self, price: Floats, output: Output) -> list[Cut]:
        """The cuts that hold if the rivers give this output, and the other plants are loaded in order of these prices.

        Found one violation at a time, they would take dozens of rounds in a large fleet.
        """
        system, found = self._system, []
        for interval, convolution in enumerate(system.convolutions_at(output.capacity_mw)):
            plants, energy_gwh = np.flatnonzero(convolution.available_mw > 0), output.energy_gwh[:, interval]
            priced, fixed = plants[~system.is_river[plants]], plants[system.is_river[plants]]
            merit_order = priced[np.argsort(price[priced, interval], kind="stable")]
            found += merit_cuts(
                interval, convolution, merit_order, fixed, energy_gwh, _TOLERANCE * system.energy_scale_gwh
            )
        return found

    def tighter_than(self, slack: float, output: Output) -> list[Cut]:
        """The known cuts that are left less slack than this share of a mean interval's demand."""
        return [cut for cut in self.cuts if cut.slack_gwh(output) < slack * self._system.energy_scale_gwh]

    def extend(self, cuts: Iterable[Cut]) -> bool:
        """Add cuts to the model, and tell whether any was new."""
        new = [cut for cut in dict.fromkeys(cuts) if cut not in self.cuts]
        self.cuts |= dict.fromkeys(new)
        self._add_rows(new)
        return bool(new)

    def only(self, chosen: Container[Cut]) -> dict[Block, tuple[Floats, Floats]]:
        """Bounds under which the other cuts are left out."""
        return {
            block: (block.lower, np.where([cut in chosen for cut in cuts], block.upper, np.inf))
            for block, cuts in self.blocks.items()
        }

    def multipliers_by_cut(self, solution: Solution) -> dict[Cut, float]:
        blocks = self.blocks.items()
        return {
            cut: each for block, cuts in blocks for cut, each in zip(cuts, solution.multipliers(block), strict=True)
        }

    def multipliers_by_block(self, by_cut: Mapping[Cut, float]) -> dict[str, Floats]:
        return {block.name: np.array([by_cut.get(cut, 0) for cut in cuts]) for block, cuts in self.blocks.items()}

    def other_multipliers(self, solution: Solution) -> dict[str, Floats]:
        """All but the cuts', whose names another model gives to other rows."""
        names = {block.name for block in self.blocks}
        return {name: each for name, each in solution.all_multipliers.items() if name not in names}

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        return {}

    def slices(self, solution: Solution) -> list[Slice]:
        return [piece for loading in loadings(self._system, self._dispatch, solution) for piece in loading.slices]

    def _add_rows(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        system, dispatch, count = self._system, self._dispatch, len(self._system.intervals)
        intervals = [cut.interval for cut in cuts]
        columns = np.concatenate([np.array(cut.plants) * count + cut.interval for cut in cuts])
        starts = np.cumsum([0, *(len(cut.plants) for cut in cuts)])
        members = sp.csr_matrix((np.ones(len(columns)), columns, starts), shape=(len(cuts), len(system.plants) * count))
        hours = sp.coo_matrix(np.array([(cut.spare_h, *cut.gains_h) for cut in cuts]))
        places = hours.row, hours.col * count + np.array(intervals)[hours.row]
        gains = sp.csr_matrix((hours.data / 1e3, places), shape=(len(cuts), hours.shape[1] * count))
        blocks = dispatch.energy_gwh, dispatch.extra_load_mw, dispatch.capacity_mw
        energy_gwh = self._nlp.combined(sp.hstack([members, -gains], format="csr"), blocks)
        labels, limits = [system.intervals[interval] for interval in intervals], [cut.limit_gwh for cut in cuts]
        name = f"cuts_to_{len(self.cuts)}"
        self.blocks[self._nlp.constrain(name, energy_gwh, (labels,), system.energy_scale_gwh, upper=limits)] = cuts
