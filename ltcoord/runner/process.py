"""Calls in another Python process, which can be held to limits and ended at any time."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar

import psutil

T = TypeVar("T")
Ending = Literal["time limit", "memory limit", "stopped", "crashed"]
_POLL_S = 0.02
_FOLDER = "LTCOORD_PROCESS_FOLDER"


class Unfinished(Exception):
    def __init__(self, ending: Ending, last_words: str = "") -> None:
        super().__init__(ending, last_words)
        self.ending, self.last_words = ending, last_words


class Process(Generic[T]):
    """A context manager. The function goes by its name, so the caller's script needs no guard for `__main__`."""

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="ltcoord-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        with (self._folder / "log").open("wb") as log:
            self._process = psutil.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.STDOUT,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), _FOLDER: str(self._folder)},
                start_new_session=True,  # Ctrl-C is for the caller to answer
            )
        self.begin(function, *arguments)

    def begin(self, function: Callable[..., T], *arguments: Any) -> None:
        """Another call, once the last one has given its result."""
        self.peak_mb = 0.0
        (self._folder / "outcome").unlink(missing_ok=True)
        (self._folder / "call").write_bytes(pickle.dumps((function, arguments)))
        with suppress(OSError):  # `result` tells of a process that has died
            self._process.stdin.write(b".")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._process.poll() is None:
            _kill(self._process)
        self._process.wait()
        self._process.stdin.close()
        self._scratch.cleanup()

    def result(
        self,
        time_limit_s: float | None = None,
        memory_limit_mb: float | None = None,
        stop: Callable[[], bool] = lambda: False,
    ) -> T:
        """What the call returned; or it raises what the call raised, or Unfinished.

        The time limit is for the part that the call marks as `timed`. Memory is watched only under a limit, and
        counts its children's.
        """
        began_timing = None
        while self._process.poll() is None and not (self._folder / "outcome").exists():
            # Finding the children reads every process of the machine, which would take time from the work.
            if memory_limit_mb is not None:
                self.peak_mb = max(self.peak_mb, resident_mb(self._process))
            if memory_limit_mb is not None and self.peak_mb > memory_limit_mb:
                raise Unfinished("memory limit")
            began_timing = (began_timing or time.monotonic()) if (self._folder / "timing").exists() else None
            if time_limit_s is not None and began_timing and time.monotonic() - began_timing > time_limit_s:
                raise Unfinished("time limit")
            if stop():
                raise Unfinished("stopped")
            time.sleep(_POLL_S)
        if not (self._folder / "outcome").exists():
            lines = (self._folder / "log").read_text(errors="replace").strip().splitlines()
            raise Unfinished("crashed", lines[-1] if lines else f"exit status {self._process.returncode}")
        value, error = pickle.loads((self._folder / "outcome").read_bytes())
        if error:
            raise error
        return value


@contextmanager
def timed() -> Iterator[Callable[[], float]]:
    """Within a Process, marks the part that the time limit is for. Yields a clock, in seconds."""
    mark, began = Path(os.environ[_FOLDER], "timing"), time.perf_counter()
    mark.touch()
    yield lambda: time.perf_counter() - began
    mark.unlink()


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def resident_mb(process: psutil.Process) -> float:
    total = 0
    for member in _family(process):
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total / 1e6


def _family(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [*process.children(recursive=True), process]
    except psutil.Error:
        return []


def _kill(process: psutil.Process) -> None:
    for member in _family(process):
        with suppress(psutil.Error):
            member.kill()


def _serve() -> None:
    calls = threading.Semaphore(0)

    def follow_the_caller() -> None:
        while os.read(sys.stdin.fileno(), 1):
            calls.release()
        _kill(psutil.Process())

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_the_caller, daemon=True).start()
    folder = Path(os.environ[_FOLDER])
    tempfile.tempdir = str(folder)  # so that a killed call leaves no files
    while calls.acquire():
        function, arguments = pickle.loads((folder / "call").read_bytes())
        try:
            outcome: tuple[Any, Exception | None] = function(*arguments), None
        except Exception as error:
            outcome = None, error
        (folder / "draft").write_bytes(pickle.dumps(outcome))
        (folder / "draft").rename(folder / "outcome")
