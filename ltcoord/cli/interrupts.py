"""Ctrl-C, at those moments when stopping at once would lose work."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import click


def stopping_the_search() -> AbstractContextManager[Callable[[], bool]]:
    """Within the block, a first Ctrl-C only makes the function that it yields return True."""
    return _first_press_noted("Stopping with the best feasible plan, once there is one. Ctrl-C again abandons it.")


def stopping_the_training() -> AbstractContextManager[Callable[[], bool]]:
    """The same for a policy, whose cuts are kept either way."""
    return _first_press_noted("Stopping after this iteration, to simulate the policy so far. Ctrl-C again skips that.")


def finish_despite_interrupt() -> None:
    """Let the command run to its end through a first Ctrl-C. Call it when a result starts to replace an earlier one."""
    click.get_current_context().with_resource(_first_press_noted("Too late to stop: the result is being saved."))


@contextmanager
def _first_press_noted(reply: str) -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether Ctrl-C was pressed. That press gets the reply, and a second one interrupts."""
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # Writing through sys.stderr could re-enter a write that the signal came into.
        os.write(2, f"\n{reply}\n".encode())

    if threading.current_thread() is not threading.main_thread():
        yield pressed.is_set
        return
    handler_before = signal.signal(signal.SIGINT, note)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, handler_before)
