"""An interval is dispatched as a whole. Where it has several pieces, this bounds what can fall in each."""

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.model.system import System
from ltcoord.nlp import Nlp, Variables, flat, sparse


def limit_pieces(nlp: Nlp, system: System, firing: Variables) -> None:
    """A block gives at least its minimum. A block, a unit or a fuel gives at most what it would if loaded first."""
    units, pieces = system.units, system.pieces
    fuel = units.burns.fuel.to_numpy()[units.burn_of_firing]
    groups = [key == value for key in (units.block_of_firing, units.unit_of_firing, fuel) for value in np.unique(key)]
    groups = list({group.tobytes(): group for group in groups}.values())
    columns, least_gwh, most_gwh, labels = [], [], [], []
    for piece in np.flatnonzero(np.bincount(pieces.interval)[pieces.interval] > 1):
        spans, interval = np.flatnonzero(pieces.of_span == piece), pieces.interval[piece]
        convolution = system.convolutions[interval].within(spans)
        up = 1 - units.outage_rate[units.unit_of_block, interval]
        forced_gwh: Floats = up * (units.forced_mw[:, spans] @ system.timeline.span_h[spans]) / 1e3
        for group in groups:
            blocks = np.unique(units.block_of_firing[group])
            is_whole = (group == np.isin(units.block_of_firing, blocks)).all()
            columns.append(np.flatnonzero(group) * len(pieces.labels) + piece)
            least_gwh.append(forced_gwh[blocks].sum() * is_whole or -np.inf)
            most_gwh.append(forced_gwh[blocks].sum() + convolution.energy_mwh(blocks).sum() / 1e3)
            labels.append(pieces.labels[piece])
    if labels:
        starts, scale = np.cumsum([0, *map(len, columns)]), system.energy_scale_gwh
        members = sp.csr_matrix(
            (np.ones(starts[-1]), np.concatenate(columns), starts), (len(labels), firing.scale.size)
        )
        # The slack is for a fitted curve, which can promise a plant that always runs a trifle too much.
        nlp.constrain(
            "piece", sparse(members) @ flat(firing.symbol), (labels,), scale, least_gwh, np.add(most_gwh, 1e-7 * scale)
        )
