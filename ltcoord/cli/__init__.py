"""The command line: arguments and printing only."""

from ltcoord.cli.commands import main

__all__ = ["main"]
