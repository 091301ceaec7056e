"""Inflows as probability blocks (1995, Fig. 2). Wetness k is the sum of blocks 0 to k."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.case.schema import block_columns

_WIDEST_SIGMA = 200.0  # by then the wettest edge holds all the flow
_HALVINGS = 60  # of that range of σ, after which the mean and the deviation are met to rounding
_TAIL_PROBABILITY = 0.025  # the outer edges stand this far inside the distribution, which has no ends


def wetness_weights(probabilities: Sequence[float]) -> Floats:
    """The weights that average over wetness: each block gives half its probability to either edge (1995, eq. 1–2)."""
    return np.convolve(probabilities, [0.5, 0.5]) / sum(probabilities)


def edge_probabilities(probabilities: Sequence[float]) -> Floats:
    """The probability below each edge of the blocks, of which that edge is the quantile."""
    return np.clip(np.cumsum([0, *probabilities]), _TAIL_PROBABILITY, 1 - _TAIL_PROBABILITY)


def moments(edges: Floats, probabilities: Sequence[float]) -> tuple[Floats, Floats]:
    """The mean and standard deviation of a flow that is uniform between each two edges, which are the first axis."""
    mean = wetness_weights(probabilities) @ edges
    low = edges[:-1] - mean
    high = edges[1:] - mean
    variance = np.asarray(probabilities) @ (low**2 + low * high + high**2) / (3 * sum(probabilities))
    return mean, np.sqrt(variance)


def widest_deviation(probabilities: Sequence[float]) -> float:
    """The deviation, in times the mean, that blocks of these probabilities cannot reach."""
    edges = _unit_edges(np.array([_WIDEST_SIGMA]), probabilities)
    return float(moments(edges, probabilities)[1][0])


def fit_edges(mean: ArrayLike, deviation: ArrayLike, probabilities: Sequence[float]) -> Floats:
    """The flow at each wetness, a·exp(σ·z_k), whose block distribution has exactly this mean and deviation.

    It takes one flow, or a row of flows. A deviation above 0 needs a mean above 0, and is under `widest_deviation`.
    """
    is_uncertain = np.greater(deviation, 0)
    wanted = np.ravel(deviation / np.where(is_uncertain, mean, 1))
    sigma = np.zeros(len(wanted))
    for step in _WIDEST_SIGMA / 2.0 ** np.arange(1, _HALVINGS + 1):
        sigma += step * (moments(_unit_edges(sigma + step, probabilities), probabilities)[1] <= wanted)
    edges = _unit_edges(sigma, probabilities).reshape(len(probabilities) + 1, *is_uncertain.shape)
    return np.multiply(mean, np.where(is_uncertain, edges, 1))


def _unit_edges(sigma: Floats, probabilities: Sequence[float]) -> Floats:
    """By wetness and σ: the edges of blocks that have a mean of 1."""
    quantiles = np.array([NormalDist().inv_cdf(below) for below in edge_probabilities(probabilities)])
    shape = np.exp(np.outer(quantiles - quantiles[-1], sigma))
    return shape / (wetness_weights(probabilities) @ shape)


def local_inflow_m3s(
    inflows: pd.DataFrame, reservoirs: Sequence[str], intervals: Sequence[str], probabilities: Sequence[float]
) -> Floats:
    """The flow by wetness, reservoir and interval. A reservoir with no rows gets none."""
    edges = inflows[block_columns(len(probabilities))].to_numpy(float).cumsum(axis=1)
    mean_m3s = inflows.mean_m3s.to_numpy(float)
    has_mean = ~np.isnan(mean_m3s)
    if has_mean.any():
        edges[has_mean] = fit_edges(mean_m3s[has_mean], inflows.sd_m3s.to_numpy(float)[has_mean], probabilities).T
    flow = np.zeros((len(probabilities) + 1, len(reservoirs), len(intervals)))
    reservoir_index = pd.Index(reservoirs).get_indexer(inflows.reservoir)
    interval_index = pd.Index(intervals).get_indexer(inflows.interval)
    flow[:, reservoir_index, interval_index] = edges.T
    return flow
