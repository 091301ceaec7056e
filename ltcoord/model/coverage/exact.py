"""The `exact` coverage: linear inequalities from the convolution, added as they are violated."""

from collections.abc import Iterable

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.model.coverage.cuts import Cut, prefix_cuts, violated_cuts
from ltcoord.model.coverage.loading import PlacedCurve, Slice, loadings
from ltcoord.model.dispatch import Dispatch, Output
from ltcoord.model.system import System
from ltcoord.nlp import Nlp, Solution, flat, sparse

_TOLERANCE = 1e-8  # of a mean interval's demand


def first_cuts(system: System) -> list[Cut]:
    """Each plant alone, and all together."""
    plants, cuts = np.arange(len(system.plants)), []
    for interval, convolution in enumerate(system.convolutions):
        for order in (*plants[:, None], plants):
            cuts += prefix_cuts(interval, convolution, order)[-1:]
        empty = system.convolution_at(interval, np.zeros(len(system.varying)))
        cuts += [prefix_cuts(interval, empty, plant)[0] for plant in system.varying[:, None]]
    return cuts


class Exact:
    name = "exact"

    def __init__(self, system: System, cuts: Iterable[Cut]) -> None:
        self.cuts = dict.fromkeys(cuts)  # a set that keeps its order
        self._system = system
        self._passed: set[tuple[int, bytes]] = set()

    def add(self, nlp: Nlp, dispatch: Dispatch) -> None:
        self._nlp, self._dispatch = nlp, dispatch
        self._add_rows(list(self.cuts))

    def violated(self, output: Output) -> list[Cut]:
        scale, found = self._system.energy_scale_gwh, []
        for interval, (energy_gwh, capacity_mw) in enumerate(
            zip(output.energy_gwh.T, output.capacity_mw.T, strict=True)
        ):
            fingerprint = interval, (np.append(energy_gwh, capacity_mw) / scale).round(12).tobytes()
            if fingerprint not in self._passed:
                convolution = self._system.convolution_at(interval, capacity_mw)
                cuts = violated_cuts(interval, convolution, energy_gwh, _TOLERANCE * scale)
                found += cuts
                if not cuts:
                    self._passed.add(fingerprint)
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
        power_mw = ca.vertcat(dispatch.extra_load_mw.symbol, dispatch.capacity_mw.symbol)
        energy_gwh = sparse(members) @ flat(dispatch.energy_gwh.symbol) - sparse(gains) @ flat(power_mw)
        labels, limits = [system.intervals[interval] for interval in intervals], [cut.limit_gwh for cut in cuts]
        self._nlp.constrain(f"cuts_to_{len(self.cuts)}", energy_gwh, (labels,), system.energy_scale_gwh, upper=limits)
