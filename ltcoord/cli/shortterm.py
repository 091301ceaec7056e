"""The commands for hours and days."""

from pathlib import Path
from typing import Any

import click

from ltcoord.cli.messages import patient_interrupt, tell, timed_progress

_FOLDER = click.Path(path_type=Path)


@click.command()
@click.argument("case")
@click.option("--out", type=_FOLDER, metavar="DIR", help="Save the result and its page here.")
@click.option(
    "--method",
    type=click.Choice(["nlp", "linearised", "lagrangian", "milp", "stations"]),
    help="The first two dispatch a given commitment, and the others choose one.  [default: as suits the case]",
)
@click.option(
    "--gap", type=float, help="The share of the cost to prove.  [default: 0.000001 to 0.005, as suits the case]"
)
@click.option("--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="Then give the best schedule so far.")
@click.option("--tolerance", type=float, help="Let linearised stop with its hydro within this share of the load.")
@click.option("--commitment", type=_FOLDER, metavar="DIR", help="Take the states of an earlier schedule.")
@click.option(
    "--from-plan", type=_FOLDER, metavar="RESULT", help="Take the worth of fuel and water from a yearly plan."
)
@click.option("--water", type=click.Choice(["values", "targets"]), help="What to take of its water.  [default: values]")
@click.option("--continuous-hydro", is_flag=True, help="Leave out the machines' bands, minimum times and start costs.")
@click.option("--solver", type=click.Choice(["auto", "cyipopt", "casadi"]), default="auto", help="The IPOPT binding.")
@click.option("--no-report", is_flag=True, help="Save the tables without report.html.")
@click.option("--verbose", is_flag=True, help="Show the solvers' logs.")
def schedule(case: str, out: Path | None, no_report: bool, **options: Any) -> None:
    """Schedule a day or a week: commitment, reserves, cascades and the network.

    CASE is a short-term case folder, or a bundled one: heredia-a24, heredia-a48, heredia-b48, kazarlis10 or
    nabona1995-week.
    """
    progress = timed_progress()
    progress(f"Reading {case}")
    from ltcoord import shortterm
    from ltcoord.cli.tables import print_view
    from ltcoord.files.folders import is_vacant
    from ltcoord.shortterm.report import view
    from ltcoord.shortterm.result import check_destination

    if out:
        check_destination(out := out.expanduser())
    with patient_interrupt() as was_interrupted:
        result = shortterm.schedule(case, progress=progress, stop=was_interrupted, **options)
    try:
        if out:
            # Ctrl-C may have been meant to cancel, so it never costs an earlier result.
            while was_interrupted() and not is_vacant(out):
                out = out.with_name(f"{out.name}-stopped")
            result.save(out, report=not no_report)
            progress(f"Saved in {out}")
    finally:
        print_view(view(result))
    if result.stopped_early and result.status == "feasible":
        raise click.exceptions.Exit(5)


@click.command("pglib-uc")
@click.argument("file", type=_FOLDER)
@click.option("--out", required=True, type=_FOLDER, metavar="CASE", help="A new folder.")
def pglib_uc(file: Path, out: Path) -> None:
    """Turn a unit commitment case of Power Grid Lib into a short-term case."""
    from ltcoord.shortterm.case import describe
    from ltcoord.shortterm.pglib import read_pglib_uc

    case = read_pglib_uc(file)
    case.save(out)
    tell(f"Wrote {out}: {describe(case)}. Run ltcoord schedule on it.")
