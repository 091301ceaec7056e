"""What a policy assumes of the inflows. Each interval draws one recorded year's flows, for all rivers together.

With memory, the draw is scaled by how wet the last months were:

    inflow = residual of the year drawn × (1 + persistence × (memory − 1))
    memory after = kept × memory + (1 − kept) × the inflow's energy / its mean

For each draw both are linear in the memory, so cuts stay valid. The memory is 1 in a normal year.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.case import Case
from ltcoord.case.history import months_before
from ltcoord.errors import InputError
from ltcoord.system import System
from ltcoord.system.inflow_years import from_record, synthetic

MODELS = ("persistent", "independent")
LEAST_YEARS_FOR_MEMORY = 10  # a correlation from fewer years is mostly chance
_MONTH_H = 730
_KEPT_A_MONTH = 0.5
_MONTHS_REMEMBERED = 6  # earlier ones would have less than 2% of the weight
_POOLED_MONTHS = 0.7  # the deviation of the bell by which neighbouring intervals share in a fit of the persistence
_DRY_BED = 0.6  # of the lowest memory on record: only below this may a draw come to nothing
_LEAST_DIVISOR = 0.05  # a year that follows months with next to no flow must not get a boundless residual


class Synthetic(NamedTuple):
    """The years that stand in for a record. They are a replay's."""

    years: int = 60
    seed: int = 1
    persistence: float = 0.6
    correlation: float = 0.8


SYNTHETIC = Synthetic()


@dataclass(frozen=True, eq=False)
class InflowModel:
    """A memory is an array of one figure, or of none if the inflows are independent."""

    years: list[int]
    is_synthetic: bool
    recorded_m3s: Floats  # by interval, year and reservoir
    residual_m3s: Floats  # likewise: each year's flow, had the months before it been normal
    persistence: Floats  # by interval, reservoir and memory
    kept: Floats  # by interval: the share of the memory that outlasts it
    mwh_per_hm3: Floats  # by reservoir: the weight of its inflow in the energy
    first_memory: Floats

    @property
    def name(self) -> str:
        return "persistent" if self.first_memory.size else "independent"

    @property
    def draw_count(self) -> int:
        return len(self.years)

    @cached_property
    def driest_first(self) -> Indices:
        """By interval: the draws in order of their energy. Neighbours have much the same solution."""
        return np.argsort(self.residual_m3s @ self.mwh_per_hm3, axis=1, kind="stable")

    def draws_m3s(self, interval: int, memory: Floats) -> Floats:
        """The equally likely inflows after this memory, by draw and reservoir."""
        return self.residual_m3s[interval] * (1 + self.persistence[interval] @ (memory - 1))

    def memory_after(self, interval: int, memory: Floats, inflow_m3s: Floats) -> Floats:
        """The memory once this inflow has come. The inflow may have a first axis of draws."""
        wetness = _wetness(inflow_m3s @ self.mwh_per_hm3, self._mean_energy[interval])
        return self.kept[interval] * memory + (1 - self.kept[interval]) * wetness[..., None]

    def since(self, interval: int, memory: Floats) -> "InflowModel":
        """The model of the intervals from this one onward, which opens with this memory."""
        return replace(
            self,
            recorded_m3s=self.recorded_m3s[interval:],
            residual_m3s=self.residual_m3s[interval:],
            persistence=self.persistence[interval:],
            kept=self.kept[interval:],
            first_memory=memory,
        )

    def paths_m3s(self, draws: Indices) -> Floats:
        """The inflows by path, interval and reservoir, of draws by path and interval."""
        memory = np.tile(self.first_memory, (len(draws), 1))
        by_interval = []
        for interval, drawn in enumerate(draws.T):
            inflow_m3s = self.residual_m3s[interval, drawn] * (1 + (memory - 1) @ self.persistence[interval].T)
            memory = self.memory_after(interval, memory, inflow_m3s)
            by_interval.append(inflow_m3s)
        return np.stack(by_interval, axis=1)

    @cached_property
    def _mean_energy(self) -> Floats:
        return self.recorded_m3s.mean(axis=1) @ self.mwh_per_hm3


def fit_inflows(case: Case, system: System, model: str | None, looks_back: bool, is_recent: bool) -> InflowModel:
    """Fit a model to the whole years of the case's record, or else to synthetic years.

    With no `model`, it has memory if the record is long enough. If it `looks_back`, the first interval too depends on
    the months before it. If `is_recent`, the memory starts from the record's months just before the horizon.
    """
    independent = _independent(case, system)
    is_certain = independent.draw_count == 1
    is_short = independent.draw_count < LEAST_YEARS_FOR_MEMORY
    if is_recent and (model == "independent" or independent.is_synthetic):
        message = "starts the memory from inflow_history.csv, so it needs that record and the persistent model."
        raise InputError.about("recent inflows", message)
    if is_short and not is_certain and (model == "persistent" or is_recent):
        message = (
            f"has {independent.draw_count} whole years, which is too short a record to fit a memory to. "
            f"Give {LEAST_YEARS_FOR_MEMORY} or more, or choose independent inflows."
        )
        raise InputError.about("inflow_history.csv", message)
    if model == "independent" or is_short:
        return independent

    memory_by_year = pd.Series(dtype=float)
    if (looks_back or is_recent) and not independent.is_synthetic:
        memory_by_year = _memories_before_horizon(case, independent.mwh_per_hm3, is_recent)
    fitted = _with_memory(
        independent, system.time.hours, memory_by_year.reindex(independent.years).fillna(1).to_numpy()
    )
    if is_recent:
        return replace(fitted, first_memory=np.array([memory_by_year[case.intervals.start.min().year]]))
    return fitted


def _independent(case: Case, system: System) -> InflowModel:
    """The model without memory. If all years are alike, it has one draw."""
    reservoirs = system.reservoirs
    is_synthetic = case.history_fit is None
    by_year = synthetic(system, case, *SYNTHETIC) if is_synthetic else from_record(case, case.inflow_history)
    flow_m3s = np.array(list(by_year.values())).transpose(2, 0, 1)
    if is_synthetic:  # a sample would miss the means that the case states
        flow_m3s = _with_mean(flow_m3s, np.tensordot(system.wetness_weights, reservoirs.inflow_m3s, 1).T)
    count = len(by_year) if np.ptp(flow_m3s, axis=1).any() else 1
    mwh_per_hm3 = reservoirs.downstream_mwh_per_hm3
    return InflowModel(
        years=list(by_year)[:count],
        is_synthetic=is_synthetic,
        recorded_m3s=flow_m3s[:, :count],
        residual_m3s=flow_m3s[:, :count],
        persistence=np.zeros((len(flow_m3s), len(mwh_per_hm3), 0)),
        kept=_KEPT_A_MONTH ** (system.time.hours / _MONTH_H),
        mwh_per_hm3=mwh_per_hm3 if mwh_per_hm3.any() else np.ones_like(mwh_per_hm3),
        first_memory=np.ones(0),
    )


def _with_memory(model: InflowModel, hours: Floats, first_memory_by_year: Floats) -> InflowModel:
    """Regress each reservoir's inflow, as a share of its mean, on the memory that each recorded year had by then.

    The persistence is capped, so that no river runs dry but far below the lowest memory on record.
    The residuals keep the record's means.
    """
    memories = [first_memory_by_year[:, None]]
    for interval, recorded_m3s in enumerate(model.recorded_m3s[:-1]):
        memories.append(model.memory_after(interval, memories[-1], recorded_m3s))
    anomaly = np.array(memories) - 1  # by interval, year and memory
    mean_m3s = model.recorded_m3s.mean(axis=1)
    share_of_mean = _wetness(model.recorded_m3s, mean_m3s[:, None])

    middle_months = (hours.cumsum() - hours / 2) / _MONTH_H
    nearness = np.exp(-(((middle_months[:, None] - middle_months) / _POOLED_MONTHS) ** 2) / 2)
    covariance = nearness @ (anomaly * (share_of_mean - 1)).sum(axis=1)
    variance = nearness @ (anomaly**2).sum(axis=1)
    is_known = anomaly.any(axis=1) & (variance > 0)
    persistence = np.divide(covariance, variance, out=np.zeros_like(covariance), where=is_known)
    persistence = persistence.clip(0, 1 / (1 - _DRY_BED * max(1 + anomaly.min(), 0)))

    residual_m3s = model.recorded_m3s / np.maximum(1 + persistence[:, None] * anomaly, _LEAST_DIVISOR)
    return replace(
        model,
        residual_m3s=_with_mean(residual_m3s, mean_m3s),
        persistence=persistence[..., None],
        first_memory=np.ones(1),
    )


def _memories_before_horizon(case: Case, mwh_per_hm3: Floats, needs_this_year: bool) -> pd.Series:
    """By year: the memory as the horizon's first day came round. A month that the record lacks counts as normal."""
    years, flow_m3s = months_before(case._frames, case.inflow_history_is_total, _MONTHS_REMEMBERED)
    energy = pd.DataFrame(flow_m3s @ mwh_per_hm3, index=years)
    start = case.intervals.start.min()
    if needs_this_year and energy.iloc[:, -1].reindex([start.year]).isna().all():
        message = (
            f"lacks the month before {start:%Y-%m-%d}, from which the memory is to start. "
            "Add the last months' actual flows, of every river."
        )
        raise InputError.about("inflow_history.csv", message)
    wetness = (energy / energy.mean().where(energy.mean() > 0)).fillna(1)
    weights = (1 - _KEPT_A_MONTH) * _KEPT_A_MONTH ** np.arange(_MONTHS_REMEMBERED)[::-1]
    return 1 + (wetness - 1) @ weights


def _wetness(flow: Floats, mean: Floats) -> Floats:
    """A flow as a share of its mean; or 1, where the mean is not above 0."""
    return np.divide(flow, mean, out=np.ones(np.shape(flow)), where=mean > 0)


def _with_mean(flow_m3s: Floats, mean_m3s: Floats) -> Floats:
    """Flows by interval, year and reservoir, scaled to these means; or shifted to them, where some are negative."""
    own_m3s = flow_m3s.mean(axis=1, keepdims=True)
    wanted_m3s = mean_m3s[:, None]
    is_scaled = (flow_m3s.min(axis=1, keepdims=True) >= 0) & (own_m3s > 0) & (wanted_m3s >= 0)
    return np.where(is_scaled, _wetness(flow_m3s, own_m3s) * wanted_m3s, flow_m3s - own_m3s + wanted_m3s)
