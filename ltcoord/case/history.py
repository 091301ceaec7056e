"""Probability blocks, fitted to a record of flows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings, remedy
from ltcoord.case.inflows import edge_probabilities, moments, wetness_weights
from ltcoord.case.measures import Frames
from ltcoord.case.river import best_rates, catchments, with_overflows
from ltcoord.case.schema import block_columns

_FILE = "inflow_history.csv"
_LEAST_YEARS = 3
_LONGEST_YEAR_H = 53 * 7 * 24
_LEAST_COVER = 0.8  # of an interval's days, for that year to count
_GAP_MARKERS = (-99, -99.9, -999, -999.9, -9999, -99999)


class HistoryFit(NamedTuple):
    """The blocks that are fitted to a case's inflow_history, and how well they fit it."""

    inflows: pd.DataFrame  # as inflows.csv would give them, in blocks
    reservoirs: pd.DataFrame  # how the total flow at each compares with its record
    years: int  # that are whole in every record
    shrink: float  # the share of each interval's spread that is kept

    def __str__(self) -> str:
        return (
            f"The blocks are fitted to inflow_history.csv, and keep each interval's mean. "
            f"They keep {self.shrink:.0%} of "
            f"its spread, so that the yearly energy deviates no more than in the record's {self.years} whole years. "
            "The deviations and the driest year are of those alone."
        )


class _Record(NamedTuple):
    """A record of flows, as means over the case's intervals in each of its years."""

    flow_m3s: Floats  # by year, interval and reservoir; NaN in a gap, and where a reservoir has no record
    years: range  # each named by the calendar year of its start
    in_total: Floats  # reservoirs × reservoirs: how the records add up to the total flow at each reservoir

    def total_m3s(self) -> Floats:
        """The flow with all that is upstream, by year, interval and reservoir. NaN where a part of it is missing."""
        has_gap = np.isnan(self.flow_m3s) @ (self.in_total != 0).T
        return np.where(has_gap, np.nan, np.nan_to_num(self.flow_m3s) @ self.in_total.T)

    def mean_total_m3s(self) -> Floats:
        """The mean total flow by interval and reservoir, with each record's mean over all the years that it has."""
        years = np.isfinite(self.flow_m3s).sum(axis=0)
        return np.nan_to_num(self.flow_m3s).sum(axis=0) / years.clip(1) @ self.in_total.T


def check_history(frames: Frames, findings: Findings) -> None:
    """Check that inflow_history stands alone, has a column for reservoirs only, and holds no markers of gaps."""
    history = frames["inflow_history"]
    reservoirs = list(frames["reservoirs"].reservoir)
    if history.empty:
        return
    if len(frames["inflows"]):
        findings.error(_FILE, None, None, "is given, and so is inflows.csv. Keep one of them.")
    if len(history.columns) == 1:
        findings.error(_FILE, None, None, "has no flows. Give it a column for each reservoir.")
    for column in history.columns[1:]:
        markers = history[column][history[column].isin(_GAP_MARKERS)]
        if len(markers):
            message = f"{markers.iloc[0]:g} looks like the mark of a gap. Leave gaps blank."
            findings.error(_FILE, markers.index[0], column, message)
        if column not in reservoirs and findings.sound("reservoirs.csv", "reservoir"):
            advice = remedy(column, reservoirs, "Give the column its reservoir's name, or remove it.")
            findings.error(_FILE, None, column, f"is not in reservoirs.csv. {advice}")


def recorded_years(frames: Frames, are_totals: bool) -> dict[int, Floats]:
    """The local flows by reservoir and interval, of each year that is whole. It is named by the year of its start."""
    record = _record(frames, are_totals)
    local_m3s = _local_flows(record.total_m3s(), frames)
    return {year: flows.T for year, flows in zip(record.years, local_m3s, strict=True) if np.isfinite(flows).all()}


def months_before(frames: Frames, are_totals: bool, count: int) -> tuple[range, Floats]:
    """The local flows of the months before the horizon's first day, by year, month and reservoir; NaN in a gap.

    The years come first. Each is named as the horizon that follows those months would be.
    """
    first_day = frames["intervals"].start.min()
    edges = pd.Series([first_day - pd.DateOffset(months=back) for back in range(count, -1, -1)])
    months = pd.DataFrame({"start": edges, "hours": edges.diff().shift(-1) / pd.Timedelta(hours=1)}).dropna()
    record = _record({**frames, "intervals": months}, are_totals)
    later = first_day.year - edges[0].year
    return range(record.years.start + later, record.years.stop + later), _local_flows(record.total_m3s(), frames)


def fit_history(
    frames: Frames, probabilities: Sequence[float], are_totals: bool, findings: Findings, unseen: int | None = None
) -> HistoryFit | None:
    """Fit blocks to the case's record. None if it has no record, or too short a one, which is reported.

    The fit is to total flows, as quantiles of local flows would not add up along a river. The year that is `unseen`
    is left out, with any that overlap it.
    """
    if frames["inflow_history"].empty:
        return None
    hours = frames["intervals"].hours.to_numpy()
    record = _record(frames, are_totals)
    least_years = _LEAST_YEARS
    if unseen is not None:
        overlaps = np.abs(np.subtract(record.years, unseen)) < hours.sum() / _LONGEST_YEAR_H
        record.flow_m3s[overlaps] = np.nan
        least_years -= 1
    total_m3s = record.total_m3s()
    whole_years_m3s = total_m3s[np.isfinite(total_m3s).all(axis=(1, 2))]
    year_counts = np.isfinite(total_m3s).sum(axis=0)  # by interval and reservoir
    _check_length(frames, year_counts, len(whole_years_m3s), least_years, findings)
    if not findings.sound(_FILE):
        return None

    mean_m3s = record.mean_total_m3s()
    spread_m3s = _spread_m3s(total_m3s, mean_m3s, probabilities)
    shrink = _shrink(frames, spread_m3s, whole_years_m3s, probabilities)
    edges_m3s = mean_m3s + shrink * spread_m3s

    yearly_m3s = hours @ whole_years_m3s / hours.sum()
    fitted_m3s = hours @ edges_m3s / hours.sum()
    comparison = pd.DataFrame(
        {
            "reservoir": list(frames["reservoirs"].reservoir),
            "years": year_counts.min(axis=0),
            "mean_m3s": wetness_weights(probabilities) @ fitted_m3s,
            "record_sd_m3s": yearly_m3s.std(axis=0, ddof=1),
            "fitted_sd_m3s": moments(fitted_m3s, probabilities)[1],
            "driest_year_m3s": yearly_m3s.min(axis=0),
            "firm_m3s": fitted_m3s[0],
        }
    )
    return HistoryFit(_as_inflows(edges_m3s, frames), comparison, len(whole_years_m3s), shrink)


def _check_length(frames: Frames, year_counts: Floats, whole_years: int, least: int, findings: Findings) -> None:
    """Report the first reservoir with too few years for some interval; or else, too few years that are whole."""
    short = np.flatnonzero(year_counts.min(axis=0) < least)
    if short.size:
        counts = year_counts[:, short[0]]
        message = (
            f'covers "{frames["intervals"].interval.iloc[counts.argmin()]}" in {counts.min()} years, '
            f"together with the records upstream. Give {_LEAST_YEARS} or more."
        )
        findings.error(_FILE, None, frames["reservoirs"].reservoir.iloc[short[0]], message)
    if whole_years < least and findings.sound(_FILE):
        message = f"covers every interval and reservoir in only {whole_years} years. Give {_LEAST_YEARS} or more."
        findings.error(_FILE, None, None, message)


def _spread_m3s(total_m3s: Floats, mean_m3s: Floats, probabilities: Sequence[float]) -> Floats:
    """How far each edge lies from the mean, by wetness, interval and reservoir. The edges are the record's quantiles.

    Where they are flows of 0 or more, they are scaled to the record's mean, so that none turns negative.
    """
    edges_m3s = _quantiles(total_m3s, edge_probabilities(probabilities))
    middle_m3s = np.tensordot(wetness_weights(probabilities), edges_m3s, 1)
    is_scaled = (edges_m3s[0] >= 0) & (middle_m3s > 0) & (mean_m3s > 0)
    return (edges_m3s - middle_m3s) * np.divide(mean_m3s, middle_m3s, out=np.ones_like(middle_m3s), where=is_scaled)


def _quantiles(flow_m3s: Floats, probabilities: Floats) -> Floats:
    """The quantiles over the years that have a flow. `np.nanquantile` would take one series at a time."""
    year_counts = np.isfinite(flow_m3s).sum(axis=0)
    rising_m3s = np.sort(flow_m3s, axis=0)  # with the gaps last
    quantiles_m3s = np.empty((len(probabilities), *year_counts.shape))
    for count in np.unique(year_counts):
        alike = year_counts == count
        quantiles_m3s[:, alike] = np.quantile(rising_m3s[:count, alike], probabilities, axis=0)
    return quantiles_m3s


def _shrink(frames: Frames, spread_m3s: Floats, whole_years_m3s: Floats, probabilities: Sequence[float]) -> float:
    """The share of the spread at which the yearly energy deviates as in the record, and at most 1.

    The same quantile in every month and river would make a drier year than any on record.
    """
    hours = frames["intervals"].hours.to_numpy()
    mw_per_m3s = best_rates(frames["reservoirs"], frames["waterways"])
    _, blocks_sd_mwh = moments(hours @ spread_m3s @ mw_per_m3s, probabilities)
    if not blocks_sd_mwh:
        return 1.0
    record_sd_mwh = float((hours @ whole_years_m3s @ mw_per_m3s).std(ddof=1))
    return min(record_sd_mwh / float(blocks_sd_mwh), 1)


def _as_inflows(edges_m3s: Floats, frames: Frames) -> pd.DataFrame:
    """The rows of an inflows.csv, from the edges of the total flows by wetness, interval and reservoir."""
    blocks_m3s = np.diff(_local_flows(edges_m3s, frames), axis=0, prepend=0)
    columns = dict(zip(block_columns(len(blocks_m3s) - 1), blocks_m3s.reshape(len(blocks_m3s), -1), strict=True))
    reservoirs = pd.DataFrame({"reservoir": list(frames["reservoirs"].reservoir)})
    rows = frames["intervals"][["interval"]].merge(reservoirs, how="cross")
    return rows.assign(mean_m3s=np.nan, sd_m3s=np.nan, **columns)


def _record(frames: Frames, are_totals: bool) -> _Record:
    """The case's record. A reservoir that has no column in it has no local inflow."""
    history = frames["inflow_history"]
    reservoirs = list(frames["reservoirs"].reservoir)
    has_record = np.isin(reservoirs, history.columns[1:])
    upstream = _natural_catchments(frames)
    if are_totals:
        # Differences between the recorded totals give local flows, which are then added up along the river.
        to_local = np.linalg.inv(upstream[has_record][:, has_record])
        in_total = (upstream[:, has_record] @ to_local @ np.eye(len(reservoirs))[has_record]).round()
    else:
        in_total = upstream * has_record
    years = range(history.date.min().year - 1, history.date.max().year + 1)
    daily_m3s = _by_day(history.set_index("date").reindex(columns=reservoirs))
    return _Record(_interval_means(daily_m3s, frames["intervals"], years), years, in_total)


def _local_flows(total_m3s: Floats, frames: Frames) -> Floats:
    """Each reservoir's total flow less the totals that run into it. The last axis is the reservoirs."""
    return total_m3s @ np.linalg.inv(_natural_catchments(frames)).round().T


def _by_day(history: pd.DataFrame) -> pd.DataFrame:
    """A record with a row for every day from its first to its last. A monthly flow holds on each day of its month."""
    history = history.sort_index()
    if (history.index.day == 1).all():
        days = pd.date_range(history.index[0], history.index[-1] + pd.offsets.MonthEnd(0))
        return history.reindex(days.to_period("M").start_time).set_axis(days)
    return history.reindex(pd.date_range(history.index[0], history.index[-1]))


def _interval_means(daily_m3s: pd.DataFrame, intervals: pd.DataFrame, years: range) -> Floats:
    """The mean flow over each interval's days in each year of the record; NaN where too many of them are missing."""
    flows = daily_m3s.to_numpy(float)
    before_first_day = np.zeros(flows.shape[1])
    flow_so_far = np.vstack([before_first_day, np.nan_to_num(flows).cumsum(axis=0)])
    days_so_far = np.vstack([before_first_day, np.isfinite(flows).cumsum(axis=0)])
    starts = intervals.start.dt.floor("D")
    ends = (intervals.start + pd.to_timedelta(intervals.hours, unit="h")).dt.round("s").dt.ceil("D")
    edges = pd.DatetimeIndex([*starts, *ends])
    first_year = intervals.start.min().year
    means = []
    for year in years:
        days = (edges + pd.DateOffset(years=year - first_year) - daily_m3s.index[0]).days.to_numpy()
        start_day = days[: len(starts)]
        end_day = np.maximum(days[len(starts) :], start_day + 1)
        start_row = start_day.clip(0, len(flows))
        end_row = end_day.clip(0, len(flows))
        recorded_days = days_so_far[end_row] - days_so_far[start_row]
        mean_m3s = (flow_so_far[end_row] - flow_so_far[start_row]) / recorded_days.clip(1)
        means.append(np.where(recorded_days >= _LEAST_COVER * (end_day - start_day)[:, None], mean_m3s, np.nan))
    return np.array(means)


def _natural_catchments(frames: Frames) -> Floats:
    """Reservoirs × reservoirs: 1 where the second is the first, or upstream of it by way of the spills."""
    ways = with_overflows(frames["waterways"])
    spills = ways[ways.kind == "spill"].drop_duplicates("from")
    return catchments(list(frames["reservoirs"].reservoir), spills).astype(float)
