"""The `exact` coverage: linear inequalities from the convolution, added as they are violated."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.model.coverage.cuts import Cut, prefix_cuts, violated_cuts
from ltcoord.model.coverage.loading import Slice, loadings
from ltcoord.model.dispatch import Dispatch
from ltcoord.model.system import System
from ltcoord.nlp import Nlp, Solution, flat, sparse
from pecurve import PowerEnergyCurve

_TOLERANCE = 1e-8  # of a mean interval's demand


def first_cuts(system: System) -> list[Cut]:
    """Each plant alone, and all together."""
    plants, cuts = np.arange(len(system.plants)), []
    for interval, convolution in enumerate(system.convolutions):
        for order in (*plants[:, None], plants):
            cuts += prefix_cuts(interval, convolution, order)[-1:]
    return cuts


class Exact:
    name = "exact"

    def __init__(self, system: System, cuts: Iterable[Cut]) -> None:
        self.curves: dict[int, PowerEnergyCurve] = {}
        self.cuts = dict.fromkeys(cuts)  # a set that keeps its order
        self._system = system
        self._passed: set[tuple[int, bytes]] = set()

    def add(self, nlp: Nlp, dispatch: Dispatch) -> None:
        self._nlp, self._dispatch = nlp, dispatch
        self._add_rows(list(self.cuts))

    def violated(self, energy_gwh: Floats) -> list[Cut]:
        """Cuts that these energies, by plant and interval, violate."""
        scale, found = self._system.energy_scale_gwh, []
        for interval, convolution in enumerate(self._system.convolutions):
            fingerprint = interval, (energy_gwh[:, interval] / scale).round(12).tobytes()
            if fingerprint not in self._passed:
                cuts = violated_cuts(interval, convolution, energy_gwh[:, interval], _TOLERANCE * scale)
                found += cuts
                if not cuts:
                    self._passed.add(fingerprint)
        return found

    def tighter_than(self, slack: float, energy_gwh: Floats) -> list[Cut]:
        """The known cuts that these energies leave less slack than this share of a mean interval's demand."""
        return [cut for cut in self.cuts if cut.slack_gwh(energy_gwh) < slack * self._system.energy_scale_gwh]

    def extend(self, cuts: Iterable[Cut]) -> bool:
        """Add cuts to the model, and tell whether any was new."""
        new = [cut for cut in dict.fromkeys(cuts) if cut not in self.cuts]
        self.cuts |= dict.fromkeys(new)
        self._add_rows(new)
        return bool(new)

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
        spare = sp.csr_matrix(
            ([cut.spare_h / 1e3 for cut in cuts], (range(len(cuts)), intervals)), shape=(len(cuts), count)
        )
        energy_gwh = sparse(members) @ flat(dispatch.energy_gwh.symbol) - sparse(spare) @ flat(
            dispatch.extra_load_mw.symbol
        )
        labels, limits = [system.intervals[interval] for interval in intervals], [cut.limit_gwh for cut in cuts]
        self._nlp.constrain(f"cuts_to_{len(self.cuts)}", energy_gwh, (labels,), system.energy_scale_gwh, upper=limits)
