"""Tables on the terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ltcoord.cli.messages import warn
from ltcoord.text import decimals, printable

if TYPE_CHECKING:
    from ltcoord.report.view import View

_PIPED_WIDTH = 120


def new_console() -> Console:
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
    """Columns that do not fit go to a further table: a figure is never cut short or folded."""
    columns = [
        [printable(cell) for cell in column] for column in zip(header, *rows, *filter(None, [total]), strict=True)
    ]
    widths = [max(map(cell_len, column)) + 2 for column in columns]
    pages: list[list[int]] = []
    for index in range(labels, len(columns)):
        if not pages or sum(widths[shown] for shown in (*pages[-1], index)) > console.width + 2:
            pages.append(list(range(labels)))
        pages[-1].append(index)
    for number, page in enumerate(pages):
        width = sum(widths[index] for index in page) - 2
        table = Table(box=box.SIMPLE, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), show_footer=bool(total))
        for index in page:
            top, foot = Text(columns[index][0]), Text(columns[index][-1])
            table.add_column(top, foot, justify="left" if index < labels else "right", no_wrap=True)
        for row in list(zip(*(columns[index] for index in page), strict=True))[1 : -1 if total else None]:
            table.add_row(*map(Text, row))
        if number:
            console.print()
        console.print(table, width=width, crop=False)


def print_view(view: "View") -> None:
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
