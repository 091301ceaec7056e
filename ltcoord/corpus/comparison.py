"""Running some solvers on some instances, and writing the comparison's folder."""

import hashlib
import io
import math
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from ltcoord.corpus.catalogue import load_instance
from ltcoord.corpus.instance import Instance
from ltcoord.corpus.plots import plot_jacobian, plot_profiles
from ltcoord.corpus.scores import Comparison, judged, profiles, summary
from ltcoord.corpus.solvers import Solver, read_solver
from ltcoord.errors import InputError
from ltcoord.files.folders import claim, replace_file
from ltcoord.files.sheets import as_csv
from ltcoord.runner import Job, Outcome, run_jobs

_KEPT_FOLDER = "finished-runs"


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
        if not 0 < value < math.inf:
            raise InputError.about(name, f"is {value}. Give a number above 0.")
    chosen_solvers = _distinct_solvers(solvers)
    folder = claim(folder, _KEPT_FOLDER, "corpus run")
    chosen_instances = _distinct_instances(instances)
    if not (chosen_instances and chosen_solvers):
        raise InputError.about("corpus run", "needs at least one instance and one solver.")

    identities = {solver.line: solver.identity() for solver in chosen_solvers}
    pairs = [(instance, solver) for instance in chosen_instances for solver in chosen_solvers]
    jobs = [
        _job(instance, solver, identities[solver.line], time_limit_s, memory_limit_mb) for instance, solver in pairs
    ]
    outcomes = run_jobs(jobs, folder / _KEPT_FOLDER, workers, progress, scheduler)
    rows = [_row(instance, solver, outcome) for (instance, solver), outcome in zip(pairs, outcomes, strict=True)]
    runs = judged(pd.DataFrame(rows), tolerance, gap, time_limit_s)
    comparison = Comparison(runs, summary(runs, time_limit_s), profiles(runs))
    _write(comparison, chosen_instances, folder)
    return comparison


def _distinct_solvers(lines: Iterable[str] | str) -> list[Solver]:
    """The solvers that the lines name, each once."""
    if isinstance(lines, str):
        lines = [lines]
    return [read_solver(line) for line in dict.fromkeys(lines)]


def _distinct_instances(given: Iterable[Instance | str] | Instance | str) -> list[Instance]:
    """The instances that are given or named, each once. Two different ones may not share a name."""
    if isinstance(given, Instance | str):
        given = [given]
    by_stem: dict[str, Instance] = {}
    for source in given:
        instance = source if isinstance(source, Instance) else load_instance(source)
        first = by_stem.setdefault(instance.stem, instance)
        if first._fingerprint() != instance._fingerprint():
            raise InputError.about(instance.stem, "is the name of two different instances. Rename one of the cases.")
    return list(by_stem.values())


def _job(instance: Instance, solver: Solver, solver_identity: str, time_limit_s: float, memory_limit_mb: float) -> Job:
    """One run, under a key that changes with the instance, the solver and the limits."""
    inputs = (instance.stem, instance._fingerprint(), solver_identity, float(time_limit_s), float(memory_limit_mb))
    key = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
    return Job(f"{instance.stem} by {solver.line}", key, solver.solve, (instance,), time_limit_s, memory_limit_mb)


def _row(instance: Instance, solver: Solver, outcome: Outcome) -> dict[str, object]:
    """A run's row, before it is judged."""
    figures = outcome.value if outcome.ending == "finished" else {"message": outcome.value}
    return {
        "instance": instance.stem,
        "solver": solver.line,
        "best_known": instance.best_known,
        "outcome": outcome.ending,
        "peak_mb": outcome.peak_mb,
        **figures,
    }


def _write(comparison: Comparison, instances: Iterable[Instance], folder: Path) -> None:
    """Write the three tables, the performance profiles' picture, and a picture of each instance's Jacobian."""
    from matplotlib.figure import Figure  # the runs' processes import this package, and need no Matplotlib

    for name, table in vars(comparison).items():
        replace_file(folder / f"{name}.csv", as_csv(table))
    drawings = {"profiles": partial(plot_profiles, comparison)}
    for instance in instances:
        drawings[f"jacobian-{instance.stem}"] = partial(plot_jacobian, instance)
    for name, draw in drawings.items():
        figure = Figure((8, 6), dpi=130, layout="constrained")
        draw(figure.add_subplot())
        content = io.BytesIO()
        figure.savefig(content, format="png")
        replace_file(folder / f"{name}.png", content.getvalue())
