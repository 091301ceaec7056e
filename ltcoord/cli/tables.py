"""Tables on the terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Console

from ltcoord.cli.messages import warn
from ltcoord.text import decimals, printable

if TYPE_CHECKING:
    from ltcoord.report.view import View

_PIPED_WIDTH = 120
_GAP = 2  # characters between two columns


def new_console() -> Console:
    """Return a console that prints names as plain text, and has a fixed width when its output is piped."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


def print_heading(console: Console, text: str) -> None:
    console.print()
    console.print(printable(text), style="bold")


def print_table(
    console: Console,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    total: Sequence[str] | None = None,
    labels: int = 1,
) -> None:
    """Print a table whose first `labels` columns are names, and whose others are figures.

    Columns that do not fit the console go to a further table, so that a figure is never cut short or folded.
    """
    lines = [header, *rows, total] if total else [header, *rows]
    cells = [[printable(cell) for cell in line] for line in lines]
    widths = [max(map(cell_len, column)) + _GAP for column in zip(*cells, strict=True)]
    rule = "-" if console.options.ascii_only else "─"

    def padded(cell: str, column: int) -> str:
        room = " " * (widths[column] - _GAP - cell_len(cell))
        return cell + room if column < labels else room + cell

    for number, columns in enumerate(_columns_that_fit(widths, labels, console.width)):
        heading, *body = [(" " * _GAP).join(padded(line[column], column) for column in columns) for line in cells]
        footer = body.pop() if total else None
        if number:
            console.print()
        console.out(heading, style="bold")
        console.out(rule * cell_len(heading), *body, sep="\n")
        if footer:
            console.out(rule * cell_len(heading))
            console.out(footer, style="bold")


def _columns_that_fit(widths: Sequence[int], labels: int, console_width: int) -> list[list[int]]:
    """Return the columns of each part of a table: the labels, and as many further ones as fit the console."""
    parts: list[list[int]] = []
    for column in range(labels, len(widths)):
        if not parts or sum(widths[shown] for shown in (*parts[-1], column)) - _GAP > console_width:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    return parts


def print_view(view: "View") -> None:
    """Print a study or a short-term result: its headline, tables and notes; and its warnings on standard error."""
    console = new_console()
    print_heading(console, view.title)
    console.print(printable(view.lead))
    for title, table in view.tables.items():
        places = decimals(table.abs().max().max())
        rows = [
            [str(label), *("" if math.isnan(value) else f"{value:z,.{places}f}" for value in values)]
            for label, values in table.iterrows()
        ]
        print_heading(console, title)
        print_table(console, (table.index.name, *table.columns), rows)
    for note in view.notes:
        console.print(printable(f"\n{note}"))
    warn(view.warnings)
