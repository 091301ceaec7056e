"""The log of a run's steps and fallbacks. It goes to the `ltcoord` logger at level INFO, and into the run's result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LOGGER = logging.getLogger("ltcoord")
_recorded_lines: ContextVar[list[str] | None] = ContextVar("recorded_lines", default=None)


def note(line: str) -> None:
    """Log one step or fallback."""
    _LOGGER.info(line)
    lines = _recorded_lines.get()
    if lines is not None:
        lines.append(line)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Yield the list of the lines that this thread notes within the block, whatever level the logger is set to."""
    lines: list[str] = []
    token = _recorded_lines.set(lines)
    try:
        yield lines
    finally:
        _recorded_lines.reset(token)
