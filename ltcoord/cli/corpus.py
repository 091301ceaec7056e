"""The commands for solver authors."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.messages import tell
from ltcoord.cli.status import Status
from ltcoord.cli.studies import scheduler_option
from ltcoord.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from ltcoord.corpus import Instance

_COVERAGE = click.Choice(["bezier", "exact", "paper"])
_FORM = click.Choice(["cardano", "polynomial"])
_FORM_HELP = "polynomial has β as a variable, and no conditionals."
_out = click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The folder to write.")


@click.group("corpus")
def corpus_group() -> None:
    """Benchmark instances for solver authors."""


@corpus_group.command("list")
def list_command() -> None:
    """List the stored instances. Their systems are invented, and hold none of the papers' data."""
    from ltcoord.corpus import list_instances

    _print(list_instances(), best_known=".9g")


@corpus_group.command()
@click.argument("source", metavar="NAME|CASE")
@_out
@click.option("--coverage", type=_COVERAGE, default="bezier", show_default=True, help="How the load is covered.")
@click.option("--form", type=_FORM, default="cardano", show_default=True, help=_FORM_HELP)
def export(source: str, out: Path, coverage: str, form: str) -> None:
    """Write an AMPL .nl file, with its names, starting point and metadata.

    NAME is a stored instance, such as pp or pp-3x13x2-v2. A CASE is planned first, to fit its curves.
    """
    from ltcoord.corpus import load_instance

    path = load_instance(source, coverage, form).export(out)
    click.echo(printable(f"Wrote {path}, with its .row, .col, .start and .json."))


@corpus_group.command("case")
@click.argument("name")
@_out
@click.option("--seed", type=int, default=1, show_default=True, help="1 gives the system of the stored instances.")
def case_command(name: str, out: Path, seed: int) -> None:
    """Write an invented system of a corpus size as a case, for ltcoord plan."""
    from ltcoord.corpus import invented_case

    invented_case(name, seed).save(out)
    click.echo(printable(f"Wrote {out}."))


@corpus_group.command()
@click.argument("sources", metavar="NAME|CASE...", nargs=-1, required=True)
@_out
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    default=["casadi"],
    show_default=True,
    metavar="'SOLVER [NAME=VALUE]...'",
    help="cyipopt, casadi, casadi:PLUGIN or ampl:EXECUTABLE, with its options. May be repeated.",
)
@click.option("--coverage", "coverages", type=_COVERAGE, multiple=True, default=["bezier"], help="May be repeated.")
@click.option("--form", "forms", type=_FORM, multiple=True, default=["cardano"], help=f"{_FORM_HELP} May be repeated.")
@click.option("--time-limit", "time_limit_s", default=600.0, show_default=True, metavar="SECONDS", help="For each run.")
@click.option(
    "--memory-limit", "memory_limit_mb", default=4000.0, show_default=True, metavar="MB", help="For each run."
)
@click.option("--tolerance", default=1e-6, show_default=True, help="The largest violation that counts as feasible.")
@click.option("--gap", default=2e-4, show_default=True, help="The share above the best known that counts as solved.")
@click.option("--workers", default=1, show_default=True, help="Runs at a time. More disturb one another's times.")
@scheduler_option
def run(
    sources: tuple[str, ...],
    out: Path,
    solvers: tuple[str, ...],
    coverages: tuple[str, ...],
    forms: tuple[str, ...],
    **limits: Any,
) -> None:
    """Run solvers on instances, and compare them. Given the same folder again, it resumes."""
    from ltcoord.corpus import compare_solvers, load_instance

    def instances() -> Iterator["Instance"]:
        for source, coverage, form in product(sources, coverages, forms):
            tell(f"Building {source}, {coverage}, {form}")
            yield load_instance(source, coverage, form)

    comparison = compare_solvers(instances(), solvers, out, progress=tell, **limits)
    shown = comparison.runs[["instance", "solver", "outcome", "seconds", "iterations", "gap", "violation"]]
    _print(shown, seconds=".2f", gap=".1e", violation=".1e")
    click.echo()
    _print(comparison.summary, shifted_mean_s=".2f", ratio_to_best=".2f")
    has_failed = comparison.runs.outcome.isin(["error", "crashed"])
    for failed in comparison.runs[has_failed].itertuples():
        tell(f"{failed.instance} by {failed.solver}: {failed.message}")
    tell(f"The tables and figures are in {out}")
    if has_failed.all():
        raise Status.SOLVER_FAILED.exit()


def _print(table: "pd.DataFrame", **formats: str) -> None:
    """Print a table, with a format for some of its columns, and a blank for each missing value."""
    cells = {
        name: [
            format(value, formats.get(name, "")) if known else ""
            for value, known in zip(column, column.notna(), strict=True)
        ]
        for name, column in table.items()
    }
    click.echo(printable(table.assign(**cells).to_string(index=False)))
