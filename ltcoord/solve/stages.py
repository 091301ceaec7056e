"""Announcing, logging and timing the stages of a run."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ltcoord.log import note


class Stages:
    def __init__(self, progress: Callable[[str], None] | None = None) -> None:
        self._progress = progress
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str, announcement: str | None = None) -> Iterator[None]:
        """Add the block's time to that of the stage with this name."""
        if announcement:
            note(f"{announcement.rstrip('.')}.")
            if self._progress:
                self._progress(announcement)
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began
