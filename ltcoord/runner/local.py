"""Jobs in processes of this machine."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple

from ltcoord.runner.process import Process, Unfinished


class Job(NamedTuple):
    """A call to make in another process, with its limits."""

    name: str
    key: str  # fit for a file's name, and different whenever the result could be
    function: Callable[..., Any]  # returns what JSON can hold
    arguments: tuple[Any, ...]
    time_limit_s: float | None = None  # for its `timed` part
    memory_limit_mb: float | None = None

    @property
    def needs_own_process(self) -> bool:
        """A job with a limit has a new process to itself. Others may follow one another, which spares the imports."""
        return self.time_limit_s is not None or self.memory_limit_mb is not None


class Outcome(NamedTuple):
    """How a job ended."""

    ending: str  # "finished", "time limit", "memory limit", "crashed" or "error"
    value: Any  # the result of a job that finished, or the last words of one that did not
    peak_mb: float  # measured only under a memory limit


class Processes:
    """A process for each thread that calls `run`, kept from one job to the next."""

    def __init__(self) -> None:
        self._idle_by_thread: dict[int, Process[Any]] = {}

    def run(self, job: Job, stop: Callable[[], bool]) -> Outcome:
        """Run a job until it ends or `stop()` is true. A process in which a job failed is not used again."""
        process = self._begin(job)
        try:
            value = process.result(job.time_limit_s, job.memory_limit_mb, stop)
            outcome = Outcome("finished", value, process.peak_mb)
        except Unfinished as unfinished:
            outcome = Outcome(unfinished.ending, unfinished.last_words, process.peak_mb)
        except Exception as error:
            outcome = Outcome("error", str(error) or type(error).__name__, process.peak_mb)
        if outcome.ending == "finished" and not job.needs_own_process:
            self._idle_by_thread[threading.get_ident()] = process
        else:
            process.close()
        return outcome

    def close(self) -> None:
        """End the idle processes."""
        for process in self._idle_by_thread.values():
            process.close()
        self._idle_by_thread.clear()

    def _begin(self, job: Job) -> Process[Any]:
        """Begin a job in this thread's idle process if it may, or else in a new one."""
        thread = threading.get_ident()
        if thread in self._idle_by_thread and not job.needs_own_process:
            process = self._idle_by_thread.pop(thread)
            try:
                process.begin(job.function, *job.arguments)
                return process
            except BrokenExecutor:  # it died while idle, which is no fault of this job
                process.close()
        return Process(job.function, *job.arguments)


def run_here(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Run `workers` jobs at a time, and yield each as it ends. Closing the generator kills those that still run."""
    threads = ThreadPoolExecutor(workers)
    processes = Processes()
    abandoned = threading.Event()
    try:
        running = {threads.submit(processes.run, job, abandoned.is_set): job for job in jobs}
        for future in as_completed(running):
            yield running[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        abandoned.set()
        threads.shutdown()
        processes.close()
