"""The moments at which a grid is dispatched: a step of the load, what is out, and the hours that this stands for.

They are enumerated, or else drawn. Lost load is rare, so half of the draws lean toward it, and count for less. The
draws' hours are then adjusted until each outage rate and each zone's demand is met exactly.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.system.grid.conditions import Conditions

_BATCHES = 16  # of equally many draws. Half of them lean toward lost load.
_LEAST_OUTAGES = 8  # of each unit among the plain draws, however reliable it is
_DRAWS_PER_MEAN = 16  # at least, for each mean that is to be met exactly
_LOAD_LEVELS = 256  # in which the load is summed up while a lean is sought
_STEEPEST_LEAN = 12  # per standard deviation of a deficit. What is rarer than that does not matter.
_NEGLIGIBLE_RISK = 1e-9  # a chance of lost load
_MOST_NEWTON_STEPS = 50
_MEANS_MET = 1e-12  # of a standard deviation
_MEANS_MISSED = 1e-8
_RIDGE = 1e-11  # some of the means follow from the others


class Moments(NamedTuple):
    hours: Floats
    step: Indices
    is_out: Flags  # by moment and by what can fail


class _Lean(NamedTuple):
    """The chances with which a batch is drawn."""

    step_chance: Floats
    outage_rate: Floats


def count_moments(conditions: Conditions) -> int:
    return int(len(conditions.load.hours) * 2 ** len(conditions.failure_rates))


def every_moment(conditions: Conditions) -> Moments:
    """Each step with each combination of outages."""
    rates = conditions.failure_rates
    step_h = conditions.load.hours
    is_out = (np.arange(2 ** len(rates))[:, None] >> np.arange(len(rates))) % 2 == 1
    chance = np.where(is_out, rates, 1 - rates).prod(axis=1)
    step = np.repeat(np.arange(len(step_h)), len(chance))
    return Moments(np.outer(step_h, chance).ravel(), step, np.tile(is_out, (len(step_h), 1)))


def least_draws(conditions: Conditions) -> int:
    return _DRAWS_PER_MEAN * (len(conditions.failure_rates) + 3 * conditions.zone_count + _BATCHES)


def drawn_moments(conditions: Conditions, count: int, seed: Sequence[int]) -> Moments:
    """So many moments, rounded up to a power of 2, from scrambled Sobol points."""
    rates = conditions.failure_rates
    step_chance = conditions.load.hours / conditions.load.hours.sum()
    doublings = int(np.ceil(np.log2(count)))
    points = scipy.stats.qmc.Sobol(1 + len(rates), rng=np.random.default_rng(seed)).random_base2(doublings)
    least_rate = 2 * _LEAST_OUTAGES / len(points)
    plain = _Lean(step_chance, rates.clip(least_rate, 1 - least_rate))
    leans = _leans_toward_lost_load(conditions, _BATCHES // 2)
    leans = [plain] * (_BATCHES - len(leans)) + leans

    by_load = np.argsort(conditions.raised_mw.sum(axis=0), kind="stable")
    steps = []
    outages = []
    for lean, batch in zip(leans, np.split(points, _BATCHES), strict=True):
        steps.append(by_load[np.searchsorted(np.cumsum(lean.step_chance[by_load])[:-1], batch[:, 0], side="right")])
        outages.append(batch[:, 1:] < lean.outage_rate)
    step = np.concatenate(steps)
    is_out = np.concatenate(outages)

    true, *as_drawn = _log_chances([_Lean(step_chance, rates), *leans], step, is_out)
    weight = np.exp(true - scipy.special.logsumexp(as_drawn, axis=0))
    weight = _calibrated(weight / weight.sum(), _deviations(conditions, step, is_out))
    return Moments(weight * conditions.load.hours.sum(), step, is_out)


def _log_chances(leans: list[_Lean], step: Indices, is_out: Flags) -> Floats:
    """By lean and moment: the logarithm of the moment's chance."""
    rates = np.array([lean.outage_rate for lean in leans])
    of_step = np.log([np.maximum(lean.step_chance[step], np.finfo(float).tiny) for lean in leans])
    return of_step + scipy.special.logit(rates) @ is_out.T + np.log1p(-rates).sum(axis=1, keepdims=True)


def _deficit(conditions: Conditions, zones: Flags) -> tuple[Floats, Floats]:
    """The deficit of a set of zones, with full imports: by step with nothing out, and what each outage adds."""
    fleet = conditions.fleet
    own_mw = fleet.capacity_mw * (fleet.outage_rate < 1) * zones[conditions.zone]
    has_start, has_end = zones[conditions.tie_ends].T
    tie_mw = np.minimum(conditions.tie_mw, conditions.most_flow_mw) * (conditions.tie_outage_rate < 1)
    import_mw = tie_mw[0] * (has_end & ~has_start) + tie_mw[1] * (has_start & ~has_end)
    step_mw = zones @ conditions.raised_mw - own_mw.sum() - import_mw.sum()
    return step_mw, np.append(own_mw @ conditions.fails_with, import_mw[conditions.tie_can_fail])


def _likely_sets(conditions: Conditions) -> list[Flags]:
    """The sets of zones that are most often short together: all, all but one, each alone, and each tie's two."""
    alone = np.eye(conditions.zone_count, dtype=bool)
    sets = np.vstack([alone.any(axis=0), ~alone, alone, alone[conditions.tie_ends].any(axis=1)])
    return [zones for zones in np.unique(sets, axis=0) if zones.any()]


def _leans_toward_lost_load(conditions: Conditions, count: int) -> list[_Lean]:
    """So many leans, shared among the sets of zones by the square root of their risk; or none, if there is no risk."""
    found = [each for zones in _likely_sets(conditions) for each in _lean(conditions, *_deficit(conditions, zones))]
    if not found:
        return []
    shares = np.cumsum(np.sqrt([risk for risk, _ in found]))
    return [found[place][1] for place in np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1])]


def _lean(conditions: Conditions, step_mw: Floats, outage_mw: Floats) -> Iterator[tuple[float, _Lean]]:
    """The chances, each multiplied by exp(slope × the deficit), under which the mean deficit is 0.

    Yields them with Chernoff's bound on the chance of a deficit, unless that is either common or negligible.
    """
    rates = conditions.failure_rates
    chance = conditions.load.hours / conditions.load.hours.sum()
    level_chance, edges_mw = np.histogram(step_mw, _LOAD_LEVELS, weights=chance)
    level_mw = ((edges_mw[1:] + edges_mw[:-1]) / 2)[level_chance > 0]
    level_chance = level_chance[level_chance > 0]
    spread_mw = np.sqrt(chance @ (step_mw - chance @ step_mw) ** 2 + (rates * (1 - rates)) @ outage_mw**2)

    def leant(chances: Floats, mw: Floats, slope: float) -> Floats:
        weights = chances * np.exp(slope * (mw - mw.max()))
        return weights / weights.sum()

    def mean_deficit_mw(slope: float) -> float:
        return float(
            leant(level_chance, level_mw, slope) @ level_mw
            + scipy.special.expit(scipy.special.logit(rates) + slope * outage_mw) @ outage_mw
        )

    if not spread_mw or not mean_deficit_mw(0) < 0 < mean_deficit_mw(_STEEPEST_LEAN / spread_mw):
        return
    slope = scipy.optimize.brentq(mean_deficit_mw, 0, _STEEPEST_LEAN / spread_mw, rtol=1e-3)
    of_outages = np.logaddexp(np.log1p(-rates), np.log(rates) + slope * outage_mw).sum()
    risk = np.exp(scipy.special.logsumexp(slope * step_mw, b=chance) + of_outages)
    if risk > _NEGLIGIBLE_RISK:
        leant_rates = scipy.special.expit(scipy.special.logit(rates) + slope * outage_mw).clip(max=1 - _NEGLIGIBLE_RISK)
        yield float(risk), _Lean(leant(chance, step_mw, slope), leant_rates)


def _deviations(conditions: Conditions, step: Indices, is_out: Flags) -> Floats:
    """By moment and figure: how far it lies from its true mean.

    The figures are each outage, each zone's load and renewables, and the square of the deficit of each zone and of all.
    """
    rates = conditions.failure_rates
    load = conditions.load
    chance = load.hours / load.hours.sum()
    series_mw = np.vstack([load.gross_mw, load.renewable_mw])
    series_mw = series_mw[np.ptp(series_mw, axis=1) > _MEANS_MISSED * conditions.most_flow_mw]
    of_outages = is_out - rates
    columns = [of_outages, series_mw[:, step].T - series_mw @ chance]
    alone = np.eye(conditions.zone_count, dtype=bool)
    for zones in np.unique(np.vstack([alone, alone.any(axis=0)]), axis=0):
        step_mw, outage_mw = _deficit(conditions, zones)
        step_mw = step_mw - chance @ step_mw
        variance = chance @ step_mw**2 + (rates * (1 - rates)) @ outage_mw**2
        if np.count_nonzero(outage_mw) > 1:
            columns.append((step_mw[step] + of_outages @ outage_mw) ** 2 - variance)
    return np.column_stack(columns)


def _calibrated(weight: Floats, deviations: Floats) -> Floats:
    """The nearest weights under which each deviation has a mean of 0: weight × exp(deviations · slopes), by Newton."""
    deviations = deviations / np.sqrt(weight @ deviations**2)
    for _ in range(_MOST_NEWTON_STEPS):
        means = weight @ deviations
        if np.abs(means).max(initial=0) < _MEANS_MET:
            break
        weighted = (deviations - means) * np.sqrt(weight)[:, None]
        covariance = weighted.T @ weighted + _RIDGE * np.eye(len(means))
        change = deviations @ np.linalg.solve(covariance, -means)
        weight = weight * np.exp(change / max(np.abs(change).max(), 1))
        weight /= weight.sum()
    if np.abs(weight @ deviations).max(initial=0) > _MEANS_MISSED:
        raise SolverError("the draws of outages miss a rare load. Try another outage_seed in case.toml.")
    return weight
