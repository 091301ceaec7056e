"""The exit statuses, which docs/reference/commands.md explains."""

from enum import IntEnum

import click


class Status(IntEnum):
    FAULT = 1  # in ltcoord itself
    BAD_INPUT = 2
    INFEASIBLE = 3
    SOLVER_FAILED = 4
    STOPPED_EARLY = 5
    INTERRUPTED = 130

    def exit(self) -> click.exceptions.Exit:
        """Return the exception that ends the command with this status."""
        return click.exceptions.Exit(self.value)
