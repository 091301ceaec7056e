"""Progress, warnings and errors, which go to standard error."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from ltcoord.text import printable


def tell(line: str) -> None:
    click.echo(printable(line), err=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def timed_progress() -> Callable[[str], None]:
    began = time.perf_counter()
    return lambda line: tell(f"[{time.perf_counter() - began:5.1f} s] {line}")


def spared(out: Path) -> Path:
    """A vacant folder beside this one. Ctrl-C may have been meant to cancel, so it never costs an earlier result."""
    from ltcoord.files.folders import is_vacant

    while not is_vacant(out.expanduser()):
        out = out.with_name(f"{out.name}-stopped")
    return out


@contextmanager
def patient_interrupt() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C is only noted, and the second interrupts."""
    noted = threading.Event()

    def note(*_: object) -> None:
        noted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # Writing through sys.stderr could re-enter a write that the signal came into.
        os.write(2, b"\nStopping with the best feasible plan, once there is one. Ctrl-C again abandons it.\n")

    if threading.current_thread() is not threading.main_thread():
        yield noted.is_set
        return
    before = signal.signal(signal.SIGINT, note)
    try:
        yield noted.is_set
    finally:
        signal.signal(signal.SIGINT, before)
