"""The commands that ask what-if."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ltcoord.cli.messages import tell, warn
from ltcoord.text import decimals, printable

if TYPE_CHECKING:
    from ltcoord.studies.output import View

_FOLDER = click.Path(path_type=Path)


@click.command()
@click.argument("case")
@click.argument("file", type=_FOLDER)
@click.option("--out", required=True, type=_FOLDER, metavar="DIR", help="For the table and the page.")
@click.option("--coverage", type=click.Choice(["exact", "bezier"]), default="exact", show_default=True)
@click.option("--workers", type=int, help="Plans at a time.  [default: one for each core]")
def sweep(case: str, file: Path, out: Path, coverage: str, workers: int | None) -> None:
    """Plan each variation of a case that a TOML file names. Given the same folder again, it resumes."""
    from ltcoord import studies

    result = studies.sweep(case, file, out, coverage=coverage, workers=workers, progress=tell)
    _show(result._view())
    tell(f"Saved in {out}")
    if (result.table.outcome == "failed").any():
        raise click.exceptions.Exit(4)


@click.command()
@click.argument("a", type=_FOLDER)
@click.argument("b", type=_FOLDER)
@click.option("--out", type=_FOLDER, metavar="DIR", help="Save the table and its page here.")
def compare(a: Path, b: Path, out: Path | None) -> None:
    """Explain result B's cost less A's, by fuel and month, in price and in volume."""
    from ltcoord import studies

    difference = studies.compare(a, b)
    _show(difference._view())
    if out:
        difference.save(out)
        tell(f"Saved in {out}")


def _show(view: "View") -> None:
    import numpy as np

    from ltcoord.cli.tables import new_console, print_heading, print_table

    console = new_console()
    print_heading(console, view.title)
    console.print(printable(view.lead))
    for title, table in view.tables.items():
        places = decimals(table.abs().max().max())
        rows = [
            [str(label), *("" if np.isnan(value) else f"{value:z,.{places}f}" for value in values)]
            for label, values in table.iterrows()
        ]
        print_heading(console, title)
        print_table(console, (table.index.name, *table.columns), rows)
    warn(view.warnings)
