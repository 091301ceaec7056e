"""Inflows as probability blocks (1995, Fig. 2). Wetness k is the sum of blocks 0 to k."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from ltcoord.arrays import Floats
from ltcoord.case.schema import block_columns

_WIDEST_SIGMA = 200.0  # by then the wettest edge holds all the flow
_SIGMA_TOLERANCE = 1e-15  # so that the mean and the deviation are met to rounding
_TAIL_PROBABILITY = 0.025  # the outer edges stand this far inside the distribution, which has no ends


def wetness_weights(probabilities: Sequence[float]) -> Floats:
    """The weights that average over wetness: each block gives half its probability to either edge (1995, eq. 1–2)."""
    return np.convolve(probabilities, [0.5, 0.5]) / sum(probabilities)


def edge_probabilities(probabilities: Sequence[float]) -> Floats:
    """The probability below each edge of the blocks, of which that edge is the quantile."""
    return np.clip(np.cumsum([0, *probabilities]), _TAIL_PROBABILITY, 1 - _TAIL_PROBABILITY)


def moments(edges: Floats, probabilities: Sequence[float]) -> tuple[float, float]:
    """The mean and standard deviation of a flow that is uniform between each two edges."""
    mean = wetness_weights(probabilities) @ edges
    low = edges[:-1] - mean
    high = edges[1:] - mean
    variance = (low**2 + low * high + high**2) @ probabilities / (3 * sum(probabilities))
    return float(mean), float(np.sqrt(variance))


def fit_edges(mean: float, deviation: float, probabilities: Sequence[float]) -> Floats:
    """The flow at each wetness, a·exp(σ·z_k), whose block distribution has exactly this mean and deviation."""
    if deviation == 0:
        return np.full(len(probabilities) + 1, mean)
    if mean <= 0:
        raise ValueError("a deviation above 0 needs a mean above 0")
    return mean * _unit_edges(deviation / mean, tuple(probabilities))


@lru_cache(maxsize=1 << 16)  # a case is fitted when it is checked, and again for each plan
def _unit_edges(deviation: float, probabilities: tuple[float, ...]) -> Floats:
    """The edges of blocks that have a mean of 1 and this deviation."""
    quantiles = ndtri(edge_probabilities(probabilities))
    weights = wetness_weights(probabilities)

    def edges(sigma: float) -> Floats:
        shape = np.exp(sigma * (quantiles - quantiles[-1]))
        return shape / (weights @ shape)

    def excess(sigma: float) -> float:
        return moments(edges(sigma), probabilities)[1] - deviation

    if excess(_WIDEST_SIGMA) <= 0:
        raise ValueError(f"the deviation must be under {excess(_WIDEST_SIGMA) + deviation:.4g} times the mean")
    if excess(0) >= 0:  # the deviation is within rounding of 0
        return edges(0)
    return edges(brentq(excess, 0, _WIDEST_SIGMA, xtol=_SIGMA_TOLERANCE))


def local_inflow_m3s(
    inflows: pd.DataFrame, reservoirs: Sequence[str], intervals: Sequence[str], probabilities: Sequence[float]
) -> Floats:
    """The flow by wetness, reservoir and interval. A reservoir with no rows gets none."""
    edges = inflows[block_columns(len(probabilities))].to_numpy(float).cumsum(axis=1)
    for index, row in enumerate(inflows.itertuples()):
        if not np.isnan(row.mean_m3s):
            edges[index] = fit_edges(row.mean_m3s, row.sd_m3s, probabilities)
    flow = np.zeros((len(probabilities) + 1, len(reservoirs), len(intervals)))
    reservoir_index = pd.Index(reservoirs).get_indexer(inflows.reservoir)
    interval_index = pd.Index(intervals).get_indexer(inflows.interval)
    flow[:, reservoir_index, interval_index] = edges.T
    return flow
