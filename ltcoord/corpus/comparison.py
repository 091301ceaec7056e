"""Solvers side by side on some instances."""

import hashlib
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.corpus.catalogue import load_instance
from ltcoord.corpus.instance import Instance
from ltcoord.corpus.solvers import Solver
from ltcoord.errors import InputError
from ltcoord.files.folders import claim, replace_file
from ltcoord.files.sheets import as_csv
from ltcoord.runner import Job, Outcome, run_jobs

_KEPT = "finished-runs"
_SHIFT_S = 10
_COLUMNS = "instance solver outcome seconds iterations objective gap violation peak_mb claims_success message"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each table is also in the folder, as a CSV file of the same name."""

    runs: pd.DataFrame
    summary: pd.DataFrame  # by solver: how many it solved, and the shifted geometric mean of its seconds
    profiles: pd.DataFrame  # Dolan and Moré's: the share that a solver solved within a ratio of the fastest's time


def compare_solvers(
    instances: Iterable[Instance | str] | Instance | str,
    solvers: Iterable[str] | str,
    folder: str | Path,
    *,
    time_limit_s: float = 600,
    memory_limit_mb: float = 4000,
    tolerance: float = 1e-6,
    gap: float = 2e-4,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Comparison:
    """Run each solver on each instance, in a process of its own. Runs that the folder holds already are not repeated.

    A run is "solved" if its point passes no bound by more than `tolerance`, and its objective is within the share
    `gap` of the best known. What the solver claims plays no part.
    """
    limits = {"time limit": time_limit_s, "memory limit": memory_limit_mb, "tolerance": tolerance, "gap": gap}
    for name, value in limits.items():
        if not 0 < value < np.inf:
            raise InputError.about(name, f"is {value}. Give a number above 0.")
    solvers = [solvers] if isinstance(solvers, str) else solvers
    chosen, folder = [Solver.read(line) for line in dict.fromkeys(solvers)], claim(folder, _KEPT, "corpus run")
    by_stem: dict[str, Instance] = {}
    for given in [instances] if isinstance(instances, Instance | str) else instances:
        instance = given if isinstance(given, Instance) else load_instance(given)
        if by_stem.setdefault(instance.stem, instance)._fingerprint() != instance._fingerprint():
            raise InputError.about(instance.stem, "is the name of two different instances. Rename one of the cases.")
    if not (by_stem and chosen):
        raise InputError.about("corpus run", "needs at least one instance and one solver.")

    pairs = [(instance, solver) for instance in by_stem.values() for solver in chosen]
    jobs = [_job(instance, solver, time_limit_s, memory_limit_mb) for instance, solver in pairs]
    outcomes = run_jobs(jobs, folder / _KEPT, workers, progress, scheduler)
    runs = pd.DataFrame(_row(*pair, outcome) for pair, outcome in zip(pairs, outcomes, strict=True))
    runs = judged(runs, tolerance, gap, time_limit_s)
    comparison = Comparison(runs, summary(runs, time_limit_s), profiles(runs))
    _write(comparison, by_stem.values(), folder)
    return comparison


def judged(runs: pd.DataFrame, tolerance: float, gap: float, time_limit_s: float) -> pd.DataFrame:
    """A gap is from the best known objective, or from the best feasible one here if none is known."""
    runs = runs.reindex(columns=[*_COLUMNS.split(), "best_known"])
    is_feasible = runs.violation <= tolerance
    best = runs.best_known.astype(float).fillna(
        runs.objective.where(is_feasible).groupby(runs.instance).transform("min")
    )
    runs["gap"] = ((runs.objective - best) / best.abs().clip(lower=1e-3)).where(is_feasible)
    verdict = np.select(
        [runs.seconds > time_limit_s, runs.gap <= gap, is_feasible],
        ["time limit", "solved", "feasible"],
        "not feasible",
    )
    runs["outcome"] = runs.outcome.where(runs.outcome != "finished", verdict)
    return runs.drop(columns="best_known").astype({"iterations": "Int64"})


def summary(runs: pd.DataFrame, time_limit_s: float) -> pd.DataFrame:
    """A run that is not solved counts at the time limit."""
    is_solved = runs.outcome == "solved"
    logs = np.log(runs.seconds.where(is_solved, time_limit_s) + _SHIFT_S)
    groups = runs.assign(solved=is_solved, logs=logs).groupby("solver", sort=False, as_index=False)
    table = groups.agg(runs=("solved", "size"), solved=("solved", "sum"), shifted_mean_s=("logs", "mean"))
    table["shifted_mean_s"] = np.exp(table.shifted_mean_s) - _SHIFT_S
    return table.assign(ratio_to_best=table.shifted_mean_s / table.shifted_mean_s[table.solved > 0].min())


def profiles(runs: pd.DataFrame) -> pd.DataFrame:
    solved = runs[runs.outcome == "solved"]
    table = solved[["solver"]].assign(ratio=solved.seconds / solved.groupby("instance").seconds.transform("min"))
    table["share"] = table.groupby("solver").ratio.rank(method="max") / runs.instance.nunique()
    return table.drop_duplicates().sort_values(["solver", "ratio"], ignore_index=True)


def _job(instance: Instance, solver: Solver, time_limit_s: float, memory_limit_mb: float) -> Job:
    inputs = instance.stem, instance._fingerprint(), solver.identity, float(time_limit_s), float(memory_limit_mb)
    key, name = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32], f"{instance.stem} by {solver.label}"
    return Job(name, key, solver.solve, (instance,), time_limit_s, memory_limit_mb)


def _row(instance: Instance, solver: Solver, outcome: Outcome) -> dict[str, object]:
    names = {"instance": instance.stem, "solver": solver.label, "best_known": instance.best_known}
    figures = outcome.value if outcome.ending == "finished" else {"message": outcome.value}
    return names | {"outcome": outcome.ending, "peak_mb": outcome.peak_mb} | figures


def _write(comparison: Comparison, instances: Iterable[Instance], folder: Path) -> None:
    from matplotlib.figure import Figure

    from ltcoord.corpus.plots import plot_jacobian, plot_profiles

    for name, table in vars(comparison).items():
        replace_file(folder / f"{name}.csv", as_csv(table))
    drawings = {"profiles": partial(plot_profiles, comparison)}
    drawings |= {f"jacobian-{each.stem}": partial(plot_jacobian, each) for each in instances}
    for name, draw in drawings.items():
        figure, content = Figure((8, 6), dpi=130, layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        figure.savefig(content, format="png")
        replace_file(folder / f"{name}.png", content.getvalue())
