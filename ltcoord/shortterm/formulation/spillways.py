"""Spillways whose flow follows the reservoir's level (Tufegdzic, eq. 5.44–5.46)."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ltcoord.arrays import by_row
from ltcoord.nlp import Nlp, Variables, sparse
from ltcoord.nlp.matrices import rows_of, times
from ltcoord.shortterm.formulation.states import add_variables_between
from ltcoord.shortterm.system.system import ShortSystem


def add_spillways(
    nlp: Nlp, system: ShortSystem, volume_change: Variables, machine_flow: Variables, in_band: Sequence[ca.MX]
) -> None:
    """Keep each spillway's flow on its curve. It is off below its crest, and has a band for each segment above.

        volume − crest = Σ ((first_hm3 − crest) × in_band + width_hm3 × along) − under_crest
        flow           = Σ (first_m3s × in_band + rise_m3s × along)
        0 ≤ along ≤ in_band,  and under_crest is 0 while the spillway is on

    The sums are over the segments. Volumes are measured from the crest, or a great lake's would hide the segments.
    """
    river = system.river
    is_spillway = river.is_spillway
    if not is_spillway.any():
        return
    names = list(river.machines.waterway[is_spillway])
    curves = [river.spillways[name] for name in names]
    axes = (names, system.intervals)
    source = river.source[is_spillway]
    scale_hm3 = source @ volume_change.scale

    crest_hm3 = by_row([curve[0, 0] for curve in curves])
    floor_hm3 = np.minimum(crest_hm3, source @ by_row(river.reservoirs.min_hm3))
    is_dry = 1 - rows_of(is_spillway, sum(in_band))
    deepest_hm3 = times(crest_hm3 - floor_hm3, is_dry)
    under_crest = add_variables_between(nlp, "under_crest_hm3", axes, scale_hm3, most=deepest_hm3)

    above_crest_hm3 = -under_crest.symbol
    spill_m3s = ca.MX(*above_crest_hm3.shape)
    for segment in range(max(len(curve) for curve in curves) - 1):
        # A curve with fewer segments repeats its last, which it is never in.
        first_hm3, first_m3s = np.array([curve[min(segment, len(curve) - 2)] for curve in curves]).T
        last_hm3, last_m3s = np.array([curve[min(segment + 1, len(curve) - 1)] for curve in curves]).T
        in_segment = rows_of(is_spillway, in_band[segment])
        along = add_variables_between(nlp, f"along_segment_{segment}", axes, 1, most=in_segment).symbol
        above_crest_hm3 += times(by_row(first_hm3) - crest_hm3, in_segment) + times(by_row(last_hm3 - first_hm3), along)
        spill_m3s += times(by_row(first_m3s), in_segment) + times(by_row(last_m3s - first_m3s), along)

    change_hm3 = sparse(source) @ volume_change.symbol
    initially_above_crest_hm3 = source @ by_row(river.initial_hm3) - crest_hm3
    nlp.equal("spillway_level", above_crest_hm3 - change_hm3, initially_above_crest_hm3, axes, scale_hm3)
    flow_m3s = rows_of(is_spillway, machine_flow.symbol)
    nlp.equal("spillway_flow", spill_m3s - flow_m3s, 0, axes, machine_flow.scale[is_spillway])
