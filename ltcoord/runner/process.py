"""A call in another Python process, which can be held to limits and ended at any time."""

import multiprocessing
import os
import pickle
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar

import psutil

from ltcoord.runner import worker

T = TypeVar("T")
Ending = Literal["time limit", "memory limit", "stopped", "crashed"]
_POLL_S = 0.02
_STARTING = threading.Lock()


class Unfinished(Exception):
    """A call ended with neither a result nor an error of its own. After a crash, `last_words` is its last output."""

    def __init__(self, ending: Ending, last_words: str = "") -> None:
        super().__init__(ending, last_words)
        self.ending = ending
        self.last_words = last_words


class Process(Generic[T]):
    """A new process that begins on `function(*arguments)` at once. Use it in a `with` block, or `close` it.

    It is a loky executor with one worker, since a worker's death breaks every call of its executor. loky does not
    import the user's script again, so that needs no guard for `__main__`.
    """

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        from loky import ProcessPoolExecutor  # most plans start no process, and need not wait for this import

        self._scratch = tempfile.TemporaryDirectory(prefix="ltcoord-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        (self._folder / worker.LOG).touch()
        with _starting_processes():
            self._executor = ProcessPoolExecutor(1, initializer=worker.set_up, initargs=(self._folder, os.getpid()))
        try:
            self.begin(function, *arguments)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def begin(self, function: Callable[..., T], *arguments: Any) -> None:
        """Begin another call, once the last has given its result. Raises BrokenExecutor if the process has died."""
        self.peak_mb = 0.0
        # loky would pickle the call in a thread of its own, and CasADi is not safe in threads.
        (self._folder / worker.CALL).write_bytes(pickle.dumps((function, arguments)))
        with _starting_processes():
            self._call: Future[T] = self._executor.submit(worker.make_call, self._folder)

    def result(
        self,
        time_limit_s: float | None = None,
        memory_limit_mb: float | None = None,
        stop: Callable[[], bool] = lambda: False,
    ) -> T:
        """Wait for the call, and return its result. Raises what the call raised, or Unfinished.

        The time limit is for the part that the call marks as `timed`. The memory limit counts the process's children.
        """
        timed_since = time.monotonic()
        while not self._call.done():
            # Finding the children reads every process of the machine, so memory is watched only under a limit.
            if memory_limit_mb is not None and self._updated_peak_mb() > memory_limit_mb:
                raise Unfinished("memory limit")
            if not (self._folder / worker.TIMING).exists():
                timed_since = time.monotonic()
            elif time_limit_s is not None and time.monotonic() - timed_since > time_limit_s:
                raise Unfinished("time limit")
            if stop():
                raise Unfinished("stopped")
            wait([self._call], _POLL_S)
        try:
            return self._call.result()
        except (BrokenExecutor, SystemExit, KeyboardInterrupt) as error:
            if error is not self._call.exception():  # the user's own Ctrl-C
                raise
            raise Unfinished("crashed", self._last_words(error)) from None

    def close(self) -> None:
        """Kill the process and all that it started, and remove its files."""
        self._executor.shutdown(kill_workers=True)
        pid = self._pid()
        if pid and sys.platform != "win32":
            # The children of a worker that crashed are no longer below it, but they are still in its group.
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
        self._scratch.cleanup()

    def _pid(self) -> int | None:
        """The worker's process id, or None until it has started."""
        try:
            return int((self._folder / worker.PID).read_text())
        except (OSError, ValueError):
            return None

    def _updated_peak_mb(self) -> float:
        pid = self._pid()
        if pid:
            with suppress(psutil.Error):
                self.peak_mb = max(self.peak_mb, resident_mb(psutil.Process(pid)))
        return self.peak_mb

    def _last_words(self, error: BaseException) -> str:
        """The last line that a crashed worker printed, or else its exit status."""
        lines = (self._folder / worker.LOG).read_text(errors="replace").strip().splitlines()
        if lines:
            return lines[-1]
        status = re.search(r"\{(.+)\}", str(error))  # loky gives it only in words, as in {SIGKILL(-9)}
        return f"exit status {status[1]}" if status else repr(error)


@contextmanager
def _starting_processes() -> Iterator[None]:
    """Change, for a moment, what loky's new processes inherit from this one."""
    with _STARTING, ExitStack() as afterwards:
        # Without this, a user's random.py in the current folder would replace Python's own.
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            afterwards.callback(os.environ.pop, "PYTHONSAFEPATH")
        # A daemon, as a Dask worker is, may have no children lest it leave orphans. Ours end with their caller.
        caller = multiprocessing.current_process()
        if caller.daemon:
            caller.daemon = False
            afterwards.callback(setattr, caller, "daemon", True)
        # Ctrl-C is kept from a worker until it has set itself up to ignore it.
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # if loky had to start it, that would unblock the signal
            blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            afterwards.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked_before)
        yield


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def resident_mb(process: psutil.Process) -> float:
    """The resident memory of a process and all its descendants, in MB."""
    total_bytes = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total_bytes += member.memory_info().rss
    return total_bytes / 1e6
