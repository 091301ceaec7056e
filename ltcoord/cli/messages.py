"""Progress, warnings and errors, which go to standard error."""

from collections.abc import Iterable

import click

from ltcoord.text import printable


def tell(line: str) -> None:
    click.echo(printable(line), err=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")
