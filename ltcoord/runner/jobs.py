"""Many jobs, each in a process of its own. What is finished is kept in a folder, and is not done again."""

import json
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from ltcoord.files.folders import replace_file
from ltcoord.runner.process import Process, Unfinished


class Job(NamedTuple):
    name: str
    key: str  # fit for a file's name, and different whenever the result could be
    function: Callable[..., Any]  # returns what JSON can hold
    arguments: tuple[Any, ...]
    time_limit_s: float | None = None  # for its `timed` part
    memory_limit_mb: float | None = None


class Outcome(NamedTuple):
    ending: str  # "finished", "time limit", "memory limit", "crashed" or "error"
    value: Any  # or the last words of a job that did not finish
    peak_mb: float


def run_jobs(
    jobs: Sequence[Job], folder: Path, workers: int = 1, progress: Callable[[str], None] | None = None
) -> list[Outcome]:
    """In the jobs' order. One that crashed or raised an error is tried again at the next call."""
    outcomes = {job.key: kept for job in jobs if (kept := _kept(folder / f"{job.key}.json"))}
    waiting = {job.key: job for job in jobs if job.key not in outcomes}
    say, abandoned = progress or (lambda _: None), threading.Event()
    if outcomes:
        say(f"{len(outcomes)} of {len(outcomes) + len(waiting)} runs were done before")
    with ThreadPoolExecutor(workers) as pool:
        try:
            running = {pool.submit(_run, job, folder, abandoned.is_set): job for job in waiting.values()}
            for count, future in enumerate(as_completed(running), 1):
                outcomes[running[future].key] = outcome = future.result()
                say(f"{count} of {len(running)}: {running[future].name}, {outcome.ending}")
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
    return [outcomes[job.key] for job in jobs]


def _run(job: Job, folder: Path, stop: Callable[[], bool]) -> Outcome:
    with Process(job.function, *job.arguments) as process:
        try:
            outcome = Outcome("finished", process.result(job.time_limit_s, job.memory_limit_mb, stop), process.peak_mb)
        except Unfinished as unfinished:
            outcome = Outcome(unfinished.ending, unfinished.last_words, process.peak_mb)
        except Exception as error:
            outcome = Outcome("error", str(error) or type(error).__name__, process.peak_mb)
    if outcome.ending in ("finished", "time limit", "memory limit"):
        replace_file(folder / f"{job.key}.json", json.dumps(outcome._asdict()).encode())
    return outcome


def _kept(path: Path) -> Outcome | None:
    try:
        return Outcome(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
