"""Many jobs, here or on a cluster. What is finished is kept in a folder, and is not done again."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from ltcoord.errors import InputError
from ltcoord.files.folders import replace_file
from ltcoord.runner.cluster import run_on_cluster
from ltcoord.runner.local import Job, Outcome, run_here
from ltcoord.runner.process import cores

# A job that crashed or raised an error is not kept, so that the next call tries it again.
_KEPT_ENDINGS = ("finished", "time limit", "memory limit")


def run_jobs(
    jobs: Sequence[Job],
    folder: Path | None,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    scheduler: str | None = None,
) -> list[Outcome]:
    """Run the jobs that the folder does not hold yet, and return every job's outcome, in the jobs' order.

    They run on the cluster at the address `scheduler`, or else here, `workers` at a time. Jobs with one key run once.
    """
    if workers is not None and workers < 1:
        raise InputError.about("workers", f"is {workers}. Give a number above 0.")
    say = progress or (lambda _: None)
    outcomes: dict[str, Outcome] = {}
    if folder:
        replace_file(folder / "README.txt", b"A file for each finished run. Delete one to have it run again.\n")
        outcomes = _kept_outcomes(jobs, folder)
    waiting = list({job.key: job for job in jobs if job.key not in outcomes}.values())
    if outcomes:
        say(f"{len(outcomes)} of {len(outcomes) + len(waiting)} runs were done before")

    if scheduler and waiting:
        endings = run_on_cluster(waiting, scheduler, say)
    else:
        endings = run_here(waiting, workers or cores())
    with closing(endings):
        for count, (job, outcome) in enumerate(endings, 1):
            outcomes[job.key] = outcome
            if folder and outcome.ending in _KEPT_ENDINGS:
                replace_file(folder / f"{job.key}.json", json.dumps(outcome._asdict()).encode())
            say(f"{count} of {len(waiting)}: {job.name}, {outcome.ending}")
    return [outcomes[job.key] for job in jobs]


def _kept_outcomes(jobs: Sequence[Job], folder: Path) -> dict[str, Outcome]:
    """The outcomes that the folder holds for these jobs, by key. A damaged file counts as none."""
    outcomes = {}
    for job in jobs:
        try:
            outcomes[job.key] = Outcome(**json.loads((folder / f"{job.key}.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            continue
    return outcomes
