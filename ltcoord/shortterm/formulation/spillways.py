"""Spills that follow the level (Tufegdzic, eq. 5.44–5.46). Each is off below its crest, with a band for a piece."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ltcoord.model.matrices import by_row, rows_of, times
from ltcoord.nlp import Nlp, Variables, sparse
from ltcoord.shortterm.formulation.states import between
from ltcoord.shortterm.system.system import System


def add_spillways(nlp: Nlp, system: System, gained: Variables, flow: Variables, in_band: Sequence[ca.MX]) -> None:
    river = system.river
    if not (chosen := river.is_spillway).any():
        return
    source, axes = river.source[chosen], (list(river.machines.waterway[chosen]), system.intervals)
    scale_hm3, curves = source @ gained.scale, [river.spillways[name] for name in axes[0]]
    crest_hm3 = by_row([curve[0, 0] for curve in curves])
    floor_hm3 = np.minimum(crest_hm3, source @ by_row(river.reservoirs.min_hm3))
    is_dry = 1 - rows_of(chosen, sum(in_band))
    # From the crest, so that a great lake's volume does not hide the pieces.
    above_hm3 = -between(nlp, "under_crest_hm3", axes, scale_hm3, None, times(crest_hm3 - floor_hm3, is_dry)).symbol
    m3s = ca.MX(*above_hm3.shape)
    for piece, state in enumerate(in_band[: max(map(len, curves)) - 1]):
        ends = np.array([curve[min(piece, len(curve) - 2) :][:2] for curve in curves])
        (hm3, least_m3s), (width_hm3, more_m3s) = ends[:, 0].T, np.diff(ends, axis=1)[:, 0].T
        on = rows_of(chosen, state)
        share = between(nlp, f"along_piece_{piece}", axes, 1, None, on).symbol
        above_hm3 += times(by_row(hm3) - crest_hm3, on) + times(by_row(width_hm3), share)
        m3s += times(by_row(least_m3s), on) + times(by_row(more_m3s), share)
    initial_hm3 = source @ by_row(river.initial_hm3)
    nlp.equal("spillway_level", above_hm3 - sparse(source) @ gained.symbol, initial_hm3 - crest_hm3, axes, scale_hm3)
    nlp.equal("spillway_flow", m3s - rows_of(chosen, flow.symbol), 0, axes, flow.scale[chosen])
