"""Jobs on this machine's processes."""

import hashlib
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ltcoord.runner.process import Process, Unfinished


class Job(NamedTuple):
    """One with a limit has a new process to itself. Others may follow one another, which spares the imports."""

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


@cache
def code_digest() -> str:
    """It tells two installations apart, though they may have one version number."""
    root = Path(__file__).parents[2]
    files = sorted(path for package in ("ltcoord", "pecurve") for path in (root / package).rglob("*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()[:12]


class Processes:
    """As many as there are threads that call `run`."""

    def __init__(self) -> None:
        self._idle: dict[int, Process[Any]] = {}

    def run(self, job: Job, stop: Callable[[], bool] = lambda: False) -> Outcome:
        is_alone, thread = (job.time_limit_s, job.memory_limit_mb) != (None, None), threading.get_ident()
        if not is_alone and (process := self._idle.pop(thread, None)):
            process.begin(job.function, *job.arguments)
        else:
            process = Process(job.function, *job.arguments)
        try:
            outcome = Outcome("finished", process.result(job.time_limit_s, job.memory_limit_mb, stop), process.peak_mb)
        except Unfinished as unfinished:
            outcome = Outcome(unfinished.ending, unfinished.last_words, process.peak_mb)
        except Exception as error:
            outcome = Outcome("error", str(error) or type(error).__name__, process.peak_mb)
        if outcome.ending == "finished" and not is_alone:
            self._idle[thread] = process
        else:
            process.close()
        return outcome

    def close(self) -> None:
        while self._idle:
            self._idle.popitem()[1].close()


def run_here(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Each as it ends."""
    pool, processes, abandoned = ThreadPoolExecutor(workers), Processes(), threading.Event()
    try:
        running = {pool.submit(processes.run, job, abandoned.is_set): job for job in jobs}
        for future in as_completed(running):
            yield running[future], future.result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
        processes.close()
