"""Progress, warnings and errors, which go to standard error."""

import time
from collections.abc import Callable, Iterable

import click

from ltcoord.text import printable


def tell(line: str) -> None:
    click.echo(printable(line), err=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def timed_progress(case: str) -> Callable[[str], None]:
    """Say that a case is being read, and return a function that tells each further line with the seconds since."""
    began = time.perf_counter()

    def progress(line: str) -> None:
        tell(f"[{time.perf_counter() - began:5.1f} s] {line}")

    progress(f"Reading {case}")
    return progress
