"""Probability blocks, fitted to a record of flows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings, remedy
from ltcoord.case.inflows import moments, wetness_weights
from ltcoord.case.measures import Frames
from ltcoord.case.river import best_rates, catchments, with_overflows
from ltcoord.case.schema import block_columns

_FILE = "inflow_history.csv"
_LEAST_YEARS = 3
_LONGEST_YEAR_H = 53 * 7 * 24
_LEAST_COVER = 0.8  # of an interval's days, for that year to count


class HistoryFit(NamedTuple):
    inflows: pd.DataFrame  # as inflows.csv would give them, in blocks
    reservoirs: pd.DataFrame  # how the total flow at each compares with its record
    years: int  # that are whole in every record
    shrink: float  # the share of each interval's spread that is kept

    def __str__(self) -> str:
        return (
            f"The blocks are fitted to inflow_history.csv, and keep each interval's mean. "
            f"They keep {self.shrink:.0%} of "
            f"its spread, so that the yearly energy deviates no more than in the record's {self.years} whole years."
        )


def check_history(frames: Frames, findings: Findings) -> None:
    history, names = frames["inflow_history"], list(frames["reservoirs"].reservoir)
    if history.empty:
        return
    if len(frames["inflows"]):
        findings.error(_FILE, None, None, "is given, and so is inflows.csv. Keep one of them.")
    if len(history.columns) == 1:
        findings.error(_FILE, None, None, "has no flows. Give it a column for each reservoir.")
    for column in history.columns[1:]:
        for row in history.index[history[column].isin([-99, -99.9, -999, -999.9, -9999, -99999])][:1]:
            findings.error(
                _FILE, row, column, f"{history[column][row]:g} looks like the mark of a gap. Leave gaps blank."
            )
        if column not in names and findings.sound("reservoirs.csv", "reservoir"):
            advice = remedy(column, names, "Give the column its reservoir's name, or remove it.")
            findings.error(_FILE, None, column, f"is not in reservoirs.csv. {advice}")


def recorded_years(frames: Frames, are_totals: bool) -> dict[int, Floats]:
    """The local flows by reservoir and interval, of each year that is whole. It is named by the year of its start."""
    recorded_m3s, labels, sums = _record(frames, are_totals)
    local_m3s = _totals(recorded_m3s, sums) @ np.linalg.inv(_natural_catchments(frames)).round().T
    return {year: flows.T for year, flows in zip(labels, local_m3s, strict=True) if np.isfinite(flows).all()}


def fit_history(
    frames: Frames, probabilities: Sequence[float], are_totals: bool, findings: Findings, unseen: int | None = None
) -> HistoryFit | None:
    """Fit to total flows and take differences: quantiles of local flows would not add up along a river.

    The year that is `unseen` is left out, with any that overlap it.
    """
    intervals, names = frames["intervals"], list(frames["reservoirs"].reservoir)
    if frames["inflow_history"].empty:
        return None
    (recorded_m3s, labels, sums), upstream = _record(frames, are_totals), _natural_catchments(frames)
    if unseen is not None:
        recorded_m3s[np.abs(np.subtract(labels, unseen)) < intervals.hours.sum() / _LONGEST_YEAR_H] = np.nan
    total_m3s, least = _totals(recorded_m3s, sums), _LEAST_YEARS - (unseen is not None)
    years = np.isfinite(total_m3s).sum(axis=0)
    whole = np.isfinite(total_m3s).all(axis=(1, 2))
    for index in np.flatnonzero(years.min(axis=0) < least)[:1]:
        interval, count = intervals.interval.iloc[years[:, index].argmin()], years[:, index].min()
        message = (
            f'covers "{interval}" in {count} years, together with the records upstream. Give {_LEAST_YEARS} or more.'
        )
        findings.error(_FILE, None, names[index], message)
    if whole.sum() < least and findings.sound(_FILE):
        message = f"covers every interval and reservoir in only {whole.sum()} years. Give {_LEAST_YEARS} or more."
        findings.error(_FILE, None, None, message)
    if not findings.sound(_FILE):
        return None

    weights, hours = wetness_weights(probabilities), intervals.hours.to_numpy()
    mean_m3s = np.nan_to_num(recorded_m3s).sum(axis=0) / np.isfinite(recorded_m3s).sum(axis=0).clip(1) @ sums.T
    edges = np.nanquantile(total_m3s, np.clip(np.cumsum([0, *probabilities]), 0.025, 0.975), axis=0)
    middle = np.tensordot(weights, edges, 1)
    scales = (edges[0] >= 0) & (middle > 0) & (mean_m3s > 0)  # so that no flow turns negative
    spread_m3s = (edges - middle) * np.divide(mean_m3s, middle, out=np.ones_like(middle), where=scales)

    # The same quantile in every month and river would make a drier year than any on record.
    mw_per_m3s = best_rates(frames["reservoirs"], frames["waterways"])
    blocks_sd = moments(hours @ spread_m3s @ mw_per_m3s, probabilities)[1]
    shrink = min(float((hours @ total_m3s[whole] @ mw_per_m3s).std(ddof=1)) / blocks_sd, 1) if blocks_sd else 1.0
    edges = mean_m3s + shrink * spread_m3s

    blocks = np.diff(edges @ np.linalg.inv(upstream).round().T, axis=0, prepend=0)
    rows = intervals[["interval"]].merge(pd.DataFrame({"reservoir": names}), how="cross")
    inflows = rows.assign(
        mean_m3s=np.nan,
        sd_m3s=np.nan,
        **dict(zip(block_columns(len(probabilities)), blocks.reshape(len(blocks), -1), strict=True)),
    )
    yearly_m3s, fitted_m3s = hours @ total_m3s[whole] / hours.sum(), hours @ edges / hours.sum()
    report = pd.DataFrame(
        {
            "reservoir": names,
            "years": years.min(axis=0),
            "mean_m3s": weights @ fitted_m3s,
            "record_sd_m3s": yearly_m3s.std(axis=0, ddof=1),
            "fitted_sd_m3s": [moments(column, probabilities)[1] for column in fitted_m3s.T],
            "driest_year_m3s": yearly_m3s.min(axis=0),
            "firm_m3s": fitted_m3s[0],
        }
    )
    return HistoryFit(inflows, report, int(whole.sum()), shrink)


def _record(frames: Frames, are_totals: bool) -> tuple[Floats, range, Floats]:
    """The flows by year, interval and reservoir; the years; and which records add up to each total flow.

    A reservoir without a record has no local inflow.
    """
    history, names = frames["inflow_history"], list(frames["reservoirs"].reservoir)
    has_record, upstream = np.isin(names, history.columns[1:]), _natural_catchments(frames)
    sums = upstream * has_record
    if are_totals:
        between_records = np.linalg.inv(upstream[has_record][:, has_record])
        sums = (upstream[:, has_record] @ between_records @ np.eye(len(names))[has_record]).round()
    years = range(history.date.min().year - 1, history.date.max().year + 1)
    return _by_year(history.set_index("date").reindex(columns=names), frames["intervals"], years), years, sums


def _totals(recorded_m3s: Floats, sums: Floats) -> Floats:
    return np.where(np.isnan(recorded_m3s) @ (sums != 0).T, np.nan, np.nan_to_num(recorded_m3s) @ sums.T)


def _by_year(history: pd.DataFrame, intervals: pd.DataFrame, years: range) -> Floats:
    """The mean flow over each interval's days in each year of the record; NaN where too many of them are missing."""
    history = history.sort_index()
    is_monthly = (history.index.day == 1).all()
    days = pd.date_range(
        history.index[0], history.index[-1] + pd.offsets.MonthEnd(0) if is_monthly else history.index[-1]
    )
    daily = history.reindex(days.to_period("M").start_time if is_monthly else days).to_numpy(float)
    sums, counts = (
        np.vstack([np.zeros(daily.shape[1]), values.cumsum(axis=0)])
        for values in (np.nan_to_num(daily), np.isfinite(daily))
    )
    ends = (intervals.start + pd.to_timedelta(intervals.hours, unit="h")).dt.round("s")
    means = []
    for year in years:
        shift = pd.DateOffset(years=year - intervals.start.min().year)
        first, after = (
            (times + shift - days[0]).dt.days.to_numpy() for times in (intervals.start.dt.floor("D"), ends.dt.ceil("D"))
        )
        after = np.maximum(after, first + 1)
        total, count = (
            values[after.clip(0, len(days))] - values[first.clip(0, len(days))] for values in (sums, counts)
        )
        means.append(np.where(count >= _LEAST_COVER * (after - first)[:, None], total / count.clip(1), np.nan))
    return np.array(means)


def _natural_catchments(frames: Frames) -> Floats:
    """A river's own course is where each reservoir spills."""
    ways = with_overflows(frames["waterways"])
    spills = ways[ways.kind == "spill"].drop_duplicates("from")
    return catchments(list(frames["reservoirs"].reservoir), spills).astype(float)
