"""The tables of a comparison of solvers: a verdict on each run, a mean time for each solver, and their profiles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_SHIFT_S = 10  # added to each time in the geometric mean, so that the quickest runs do not rule it
_LEAST_OBJECTIVE = 1e-3  # a gap is a share of at least this, since a scaled objective may be 0
_COLUMNS = "instance solver outcome seconds iterations objective gap violation peak_mb claims_success message"


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_solvers` found. Each table is also in the folder, as a CSV file of the same name."""

    runs: pd.DataFrame
    summary: pd.DataFrame  # by solver: how many it solved, and the shifted geometric mean of its seconds
    profiles: pd.DataFrame  # Dolan and Moré's: the share that a solver solved within a ratio of the fastest's time


def judged(runs: pd.DataFrame, tolerance: float, largest_gap: float, time_limit_s: float) -> pd.DataFrame:
    """The runs with their gaps, and with a verdict as the outcome of each that finished.

    gap = (objective − best) / |best|, where the best is the best known, or else the best feasible one of these runs.
    """
    runs = runs.reindex(columns=[*_COLUMNS.split(), "best_known"])
    is_feasible = runs.violation <= tolerance
    best_here = runs.objective.where(is_feasible).groupby(runs.instance).transform("min")
    best = runs.best_known.astype(float).fillna(best_here)
    runs["gap"] = ((runs.objective - best) / best.abs().clip(lower=_LEAST_OBJECTIVE)).where(is_feasible)
    verdict = np.select(
        [runs.seconds > time_limit_s, runs.gap <= largest_gap, is_feasible],
        ["time limit", "solved", "feasible"],
        default="not feasible",
    )
    runs["outcome"] = runs.outcome.mask(runs.outcome == "finished", verdict)
    return runs.drop(columns="best_known").astype({"iterations": "Int64"})


def summary(runs: pd.DataFrame, time_limit_s: float) -> pd.DataFrame:
    """For each solver, the runs that it solved and its mean time. A run that is not solved counts at the time limit.

    shifted_mean_s = exp(mean(log(seconds + shift))) − shift
    """
    is_solved = runs.outcome == "solved"
    log_seconds = np.log(runs.seconds.where(is_solved, time_limit_s) + _SHIFT_S)
    by_solver = runs.assign(solved=is_solved, log_seconds=log_seconds).groupby("solver", sort=False, as_index=False)
    table = by_solver.agg(runs=("solved", "size"), solved=("solved", "sum"), mean_log=("log_seconds", "mean"))
    table["shifted_mean_s"] = np.exp(table.pop("mean_log")) - _SHIFT_S
    best_mean_s = table.shifted_mean_s[table.solved > 0].min()
    return table.assign(ratio_to_best=table.shifted_mean_s / best_mean_s)


def profiles(runs: pd.DataFrame) -> pd.DataFrame:
    """For each solver, the share of all instances that it solved within each ratio of the fastest solver's time."""
    solved = runs[runs.outcome == "solved"]
    fastest_s = solved.groupby("instance").seconds.transform("min")
    table = solved[["solver"]].assign(ratio=solved.seconds / fastest_s)
    table["share"] = table.groupby("solver").ratio.rank(method="max") / runs.instance.nunique()
    return table.drop_duplicates().sort_values(["solver", "ratio"], ignore_index=True)
