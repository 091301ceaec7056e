"""The commands that read other people's files."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.errors import InputError
from ltcoord.text import printable

if TYPE_CHECKING:
    import pandas as pd


@click.group("import")
def import_group() -> None:
    """Turn operators' files into the tables of a case."""


def _as_pairs(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """Turn each COLUMN=VALUE into an entry of a dictionary."""
    pairs = {}
    for text in given:
        column, _, value = text.partition("=")
        pairs[column] = value
    return pairs


def _table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the arguments and options that every importer of a table has."""
    for option in (
        click.option("--encoding", metavar="NAME", help="Of text files, such as windows-1250. Default: detected."),
        click.option("--where", multiple=True, metavar="COLUMN=VALUE", callback=_as_pairs, help="Read only such rows."),
        click.option("--date-order", type=click.Choice(["day first", "month first"]), help="Settles 03/04/2027."),
        click.option("--decimal-mark", type=click.Choice([".", ","]), help="Settles 1,234."),
        click.option(
            "--out", required=True, type=click.Path(path_type=Path), metavar="FILE", help="The table to write."
        ),
        click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)),
    ):
        command = option(command)
    return command


@import_group.command()
@_table_options
@click.option("--column", "columns", multiple=True, metavar="NAME", help="The column of load. Several are added up.")
@click.option("--unit", metavar="UNIT", help='Such as kW, GW, MWh or "10 MW". Default: as the file says, or MW.')
@click.option("--regions", metavar="COLUMN", help="Add up the rows that this column tells apart.")
@click.option("--stamps", type=click.Choice(["start", "end"]), help="Which moment of its step a time marks.")
@click.option("--add-files", is_flag=True, help="The files are regions to add up, not periods.")
@click.option("--zones", is_flag=True, help="Keep the columns, regions or files apart, as zones.")
@click.option("--name", "names", multiple=True, metavar="ZONE", help="The name of each zone, in their order.")
@click.option("--fill-hours", type=float, default=1, show_default=True, help="Bridge gaps of up to so many hours.")
@click.option("--year", type=int, help="Move the last 365 days to this year, keeping the weekdays.")
@click.option("--peak-mw", type=float, help="Scale to this peak.")
@click.option("--energy-gwh", type=float, help="Scale to this energy.")
def load(
    files: tuple[Path, ...],
    out: Path,
    year: int | None,
    peak_mw: float | None,
    energy_gwh: float | None,
    **options: Any,
) -> None:
    """Read files of hourly load, and write load.csv."""
    from ltcoord.importers.forecast import scaled_load
    from ltcoord.importers.load import describe_load, read_load

    table, notes = read_load(*files, **{name: value for name, value in options.items() if value is not None})
    if (year, peak_mw, energy_gwh) != (None, None, None):
        table = scaled_load(table, year, peak_mw, energy_gwh)
        notes += [f"As a forecast. {line}" for line in describe_load(table)]
    _write(table, "%Y-%m-%d %H:%M", out, files, notes)


@import_group.command()
@_table_options
@click.option("--column", "columns", multiple=True, metavar="NAME", help="A column of flows. Default: each one.")
@click.option("--name", "names", multiple=True, metavar="RESERVOIR", help="The name of each record, in their order.")
@click.option("--unit", metavar="UNIT", help="Such as cfs, l/s, ML/day or hm3. Default: as the file says, or m3/s.")
def inflows(files: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Read daily, weekly or monthly river flows, and write inflow_history.csv."""
    from ltcoord.importers.flows import read_inflows

    table, notes = read_inflows(*files, **{name: value for name, value in options.items() if value is not None})
    _write(table, "%Y-%m-%d", out, files, notes)


@import_group.command()
@click.argument("deck", type=click.Path(path_type=Path))
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="CASE", help="A new folder, or FILE.xlsx."
)
@click.option("--months", type=int, default=12, show_default=True, help="The length of the horizon.")
@click.option("--zones", is_flag=True, help="Keep the subsystems apart, with their interchange and deficit tiers.")
def newave(deck: Path, out: Path, months: int, zones: bool) -> None:
    """Turn a deck of Brazil's NEWAVE model into a case."""
    from ltcoord.importers.newave import read_newave

    case, notes = read_newave(deck, months, zones)
    case.save(out)
    _say([*notes, f"Wrote {out}. To see its {len(case.warnings)} warnings, run ltcoord check on it."])


def _write(table: "pd.DataFrame", time_format: str, out: Path, sources: Iterable[Path], notes: list[str]) -> None:
    """Write a table as CSV, unless that would replace a file that it came from, and print the notes."""
    from ltcoord.files.folders import replace_file
    from ltcoord.files.sheets import guarded

    out = out.expanduser()
    if out.exists() and any(out.samefile(source.expanduser()) for source in sources):
        raise InputError.about(out, "is one of the files to read, and would be lost. Choose another name.")
    if "zone" in table.select_dtypes(exclude="number"):
        table = table.assign(zone=table.zone.map(guarded))
    text = table.rename(columns=guarded).to_csv(
        index=False, date_format=time_format, float_format="%.10g", lineterminator="\n"
    )
    replace_file(out, text.encode())
    _say([*notes, f"Wrote {out}."])


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
