"""One call in a copy of this process, on another core. A copy starts at once, with all that is imported so far."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Generic, Self, TypeVar

from ltcoord.runner.process import cores

_Result = TypeVar("_Result")


class Fork(Generic[_Result]):
    """Within its block, a copy of this process does `prepare` and then waits to do the `work`.

    The work must change nothing and only return a result. So if no copy is made, or the copy fails, it is done here
    when its result is asked for, and raises its error here.
    """

    def __init__(
        self, work: Callable[..., _Result], prepare: Callable[[], object] | None = None, is_wanted: bool = True
    ) -> None:
        self._work = work
        self._prepare = prepare
        self._is_wanted = is_wanted
        self._arguments: tuple[Any, ...] = ()
        self._copy: multiprocessing.process.BaseProcess | None = None

    def __enter__(self) -> Self:
        if self._is_wanted and _can_fork():
            with suppress(OSError):  # the system has no room for another process
                self._pipe, far_end = multiprocessing.Pipe()
                with far_end:
                    copy = multiprocessing.get_context("fork").Process(target=self._serve, args=(far_end,))
                    copy.start()
                self._copy = copy
        return self

    def __exit__(self, *_: object) -> None:
        if self._copy:
            self._copy.kill()
            self._copy.join()
            self._pipe.close()

    def start(self, *arguments: Any) -> None:
        """Let the copy begin the work, with these arguments."""
        self._arguments = arguments
        if self._copy:
            with suppress(OSError):
                self._pipe.send(arguments)

    def result(self) -> _Result:
        """Wait for the result of the work that was started."""
        if self._copy:
            with suppress(EOFError, OSError):
                return self._pipe.recv()
        return self._work(*self._arguments)

    def call(self, *arguments: Any) -> _Result:
        """Start the work, and wait for its result."""
        self.start(*arguments)
        return self.result()

    def _serve(self, pipe: Connection) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the original decides what Ctrl-C means
        self._pipe.close()  # so that the copy ends if the original does
        with suppress(BaseException):
            if self._prepare:
                self._prepare()
            pipe.send(self._work(*pipe.recv()))


def _can_fork() -> bool:
    """Whether a copy is safe, which it is only on Linux and with one thread, and has a core to run on."""
    return sys.platform == "linux" and threading.active_count() == 1 and cores() > 1
