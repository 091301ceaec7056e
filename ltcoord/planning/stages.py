"""Announcing and timing the stages of a run."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ltcoord.nlp import Ipopt, Solution, Task


class Stages:
    def __init__(self, progress: Callable[[str], None] | None = None) -> None:
        self._progress = progress
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str, announcement: str | None = None) -> Iterator[None]:
        if self._progress and announcement:
            self._progress(announcement)
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began

    def solve(self, ipopt: Ipopt, task: Task, coverage: str) -> Solution:
        with self("derivatives"):
            _ = task.form.functions
        with self("solve", f"Solving with IPOPT ({coverage} coverage, {ipopt.binding})"):
            return ipopt.solve(task)
