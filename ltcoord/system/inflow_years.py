"""The inflows of the years that a replay simulates or a policy draws on: those of a record, or synthetic ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.findings import Findings
from ltcoord.case.history import fit_history, recorded_years
from ltcoord.errors import InputError
from ltcoord.system.system import System

Years = dict[int, Floats]  # each year's local inflows in m³/s, by reservoir and interval
_MONTH_H = 730


def from_record(case: Case, record: pd.DataFrame) -> Years:
    """The years in which a record, in the form of inflow_history, covers all of the case's intervals."""
    years = recorded_years(case._frames | {"inflow_history": record}, case.inflow_history_is_total)
    if not years:
        raise InputError.about("history", "covers every interval and reservoir in no year. Give a longer record.")
    return years


def fitted_without(case: Case, year: int) -> Case:
    """The case with its blocks fitted to the other years of its record, so that the policy cannot foresee this one."""
    if not case.history_fit:
        return case
    fit = fit_history(case._frames, case.inflow_probabilities, case.inflow_history_is_total, Findings(), unseen=year)
    if fit is None:
        message = f"has fewer than 2 whole years that do not overlap {year}, to plan that year from. Give more."
        raise InputError.about("inflow_history.csv", message)
    return replace(case, history_fit=fit)


def synthetic(system: System, case: Case, count: int, seed: int, persistence: float, correlation: float) -> Years:
    """Draw years 1 to `count`, in which each inflow has the distribution of its blocks (a Gaussian copula).

    A year depends only on the seed and its number, so a longer replay begins with the same years.
    """
    edges_m3s = _edges_at_full_spread(system, case)
    probabilities = np.array(case.inflow_probabilities)
    years = {}
    for year in range(1, count + 1):
        scores = _normal_scores(system, np.random.default_rng([seed, year]), persistence, correlation)
        years[year] = _flows_at(ndtr(scores), edges_m3s, probabilities)
    return years


def _edges_at_full_spread(system: System, case: Case) -> Floats:
    """The inflows in m³/s by wetness, reservoir and interval, without the narrowing of a fit to a record.

    The fit narrows them because a wetness lasts all year. Synthetic years have a persistence of their own.
    """
    edges_m3s = system.reservoirs.inflow_m3s
    if not (case.history_fit and case.history_fit.shrink):
        return edges_m3s
    mean_m3s = np.tensordot(system.wetness_weights, edges_m3s, 1)
    return mean_m3s + (edges_m3s - mean_m3s) / case.history_fit.shrink


def _normal_scores(system: System, random: np.random.Generator, persistence: float, correlation: float) -> Floats:
    """Draw a standard normal score z for each reservoir r and interval t.

    e[r, t] = √correlation · shared[t] + √(1 − correlation) · own[r, t]
    z[r, t] = φ[t] · z[r, t-1] + √(1 − φ[t]²) · e[r, t], where φ is the persistence to the power of the months between
    """
    hours = system.time.hours
    months_between = (hours[1:] + hours[:-1]) / 2 / _MONTH_H
    noise = random.standard_normal((1 + len(system.reservoirs.names), len(hours)))
    scores = np.sqrt(correlation) * noise[0] + np.sqrt(1 - correlation) * noise[1:]
    for interval, phi in enumerate(persistence**months_between, 1):
        scores[:, interval] = phi * scores[:, interval - 1] + np.sqrt(1 - phi**2) * scores[:, interval]
    return scores


def _flows_at(quantiles: Floats, edges_m3s: Floats, probabilities: Floats) -> Floats:
    """The inflows at these quantiles, by reservoir and interval. A flow is uniform between the edges of each block."""
    probability_below = probabilities.cumsum() - probabilities
    share_of_block = ((quantiles[..., None] - probability_below) / probabilities).clip(0, 1)
    return edges_m3s[0] + np.einsum("rik,kri->ri", share_of_block, np.diff(edges_m3s, axis=0))
