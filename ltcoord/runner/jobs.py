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


def run_jobs(
    jobs: Sequence[Job],
    folder: Path | None,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    scheduler: str | None = None,
) -> list[Outcome]:
    """In the jobs' order. One that crashed or raised an error is tried again at the next call."""
    if workers is not None and workers < 1:
        raise InputError.about("workers", f"is {workers}. Give a number above 0.")
    if folder:
        replace_file(folder / "README.txt", b"A file for each finished run. Delete one to have it run again.\n")
    outcomes = {job.key: kept for job in jobs if folder and (kept := _kept(folder / f"{job.key}.json"))}
    waiting, say = (
        list({job.key: job for job in jobs if job.key not in outcomes}.values()),
        progress or (lambda _: None),
    )
    if outcomes:
        say(f"{len(outcomes)} of {len(outcomes) + len(waiting)} runs were done before")
    endings = (
        run_on_cluster(waiting, scheduler, say) if scheduler and waiting else run_here(waiting, workers or cores())
    )
    with closing(endings):
        for count, (job, outcome) in enumerate(endings, 1):
            outcomes[job.key] = outcome
            if folder and outcome.ending in ("finished", "time limit", "memory limit"):
                replace_file(folder / f"{job.key}.json", json.dumps(outcome._asdict()).encode())
            say(f"{count} of {len(waiting)}: {job.name}, {outcome.ending}")
    return [outcomes[job.key] for job in jobs]


def _kept(path: Path) -> Outcome | None:
    try:
        return Outcome(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
