"""The commands. Each imports the numerical libraries itself, so that --help is instant."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.corpus import corpus_group
from ltcoord.cli.imports import import_group
from ltcoord.cli.messages import patient_interrupt, spared, tell, timed_progress, warn
from ltcoord.cli.shortterm import allocate, bids, dispatch, pglib_uc, schedule
from ltcoord.cli.studies import compare, reforecast, replay, sweep, wetness
from ltcoord.errors import InfeasibleError, InputError, LtcoordError, SolverError
from ltcoord.text import printable

if TYPE_CHECKING:
    from ltcoord.planning import Plan


class _Commands(click.Group):
    """Turns ltcoord's errors into messages and exit statuses."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # a terminal that lacks "³" must not cost the budget
        try:
            return super().invoke(ctx)
        except InputError as error:
            count = len(error.problems)
            status, message = 2, f"{count} problems:\n{error}" if count > 1 else str(error)
        except InfeasibleError as error:
            status, message = 3, str(error)
        except SolverError as error:
            status, message = 4, f"The solver failed, and no plan was written: {error}"
        except LtcoordError as error:
            status, message = 1, str(error)
        except KeyboardInterrupt:
            status, message = 130, "Interrupted."
        tell(message)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ltcoord")
def main() -> None:
    """Plan the yearly fuel budget of a hydro-thermal power system.

    Start with: ltcoord plan nabona1995 --out out
    """


for command in (
    import_group,
    corpus_group,
    sweep,
    compare,
    wetness,
    replay,
    reforecast,
    allocate,
    schedule,
    dispatch,
    bids,
):
    main.add_command(command)
import_group.add_command(pglib_uc)


@main.command()
@click.argument("case")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Save the result and its reports here.")
@click.option(
    "--coverage",
    default="bezier",
    show_default=True,
    metavar="bezier|exact|paper",
    help="Cover the load with the fitted power-energy curve, with the exact convolution, or as in the 1995 paper.",
)
@click.option(
    "--solver",
    type=click.Choice(["auto", "cyipopt", "casadi"]),
    default="auto",
    show_default=True,
    help="The IPOPT binding. auto takes cyipopt where it imports.",
)
@click.option("--no-report", is_flag=True, help="Save the tables without report.html and budget.xlsx.")
@click.option("--verbose", is_flag=True, help="Show IPOPT's log.")
@click.option(
    "--solver-option", "settings", multiple=True, metavar="NAME=VALUE", help="An option for IPOPT. May be repeated."
)
@click.option(
    "--start", type=click.Path(path_type=Path), metavar="DIR", help="Start a large case from an earlier result."
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Then give the best feasible plan so far.")
def plan(
    case: str,
    out: Path | None,
    coverage: str,
    solver: str,
    no_report: bool,
    verbose: bool,
    settings: tuple[str, ...],
    start: Path | None,
    time_limit: float | None,
) -> None:
    """Find the cheapest fuel budget for a case.

    CASE is a case folder or workbook, or a bundled case: nabona1995, ieee-rts79 or example-utility.
    """
    progress = timed_progress()
    progress(f"Reading {case}")
    from ltcoord import planning
    from ltcoord.cli.budget import print_plan
    from ltcoord.planning.result import check_destination

    if out:
        check_destination(out.expanduser())
    for setting in (setting for setting in settings if "=" not in setting):
        raise InputError.about("--solver-option", f'"{setting}" has no value. Write NAME=VALUE, as in max_iter=1000.')
    options = {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings)}
    with patient_interrupt() as was_interrupted:
        result = planning.plan(
            case,
            coverage,
            solver,
            progress=progress,
            verbose=verbose,
            solver_options=options,
            start=start,
            time_limit_s=time_limit,
            stop=was_interrupted,
        )
    try:
        if out:
            out = spared(out) if was_interrupted() and result.status == "feasible" else out
            _save(result, out.expanduser(), not no_report, progress)
            progress(f"Saved in {out}")
    finally:  # a folder that cannot be written should not cost the budget too
        warn(result.warnings)
        print_plan(result)
    if result.status == "feasible":
        raise click.exceptions.Exit(5)


def _save(result: "Plan", out: Path, with_reports: bool, progress: Callable[[str], None]) -> None:
    from ltcoord.planning.result import save_plan

    reports = {}
    try:
        if with_reports:
            progress("Writing the report and the workbook")
            from ltcoord.report import render_reports

            reports = render_reports(result)
    finally:  # the plan is worth keeping even if its report fails
        save_plan(result, out, reports)


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def report(folder: Path) -> None:
    """Write report.html and budget.xlsx for a saved result, without solving."""
    from ltcoord.planning import load_plan
    from ltcoord.report import write_reports
    from ltcoord.shortterm.stored import write_page

    folder = folder.expanduser()
    for path in [page] if (page := write_page(folder)) else write_reports(load_plan(folder), folder):
        click.echo(printable(f"Wrote {path}"))


@main.command()
@click.argument("case")
def check(case: str) -> None:
    """Read and validate a case, without solving it."""
    from ltcoord.case.bundled import is_short_term
    from ltcoord.case.case import describe, load_case

    if is_short_term(case):
        from ltcoord.shortterm.case import case as short

        week = short.load_case(case)
        warn(week.warnings)
        click.echo(printable(f"{week.name} is valid: {short.describe(week)}."))
        return
    checked = load_case(case)
    warn(checked.warnings)
    click.echo(printable(f"{checked.name} is valid: {describe(checked)}."))
    if checked.history_fit:
        click.echo(f"{checked.history_fit} The total flows, as yearly means:")
        click.echo(printable(checked.history_fit.reservoirs.to_string(index=False, float_format="{:.1f}".format)))


@main.command()
@click.argument("name")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def example(name: str, folder: Path) -> None:
    """Copy a bundled case into a new folder, or into FILE.xlsx, to edit.

    NAME is nabona1995, ieee-rts79 or example-utility; or one that ltcoord schedule --help names, into a folder.
    """
    from ltcoord.case.bundled import copy_example, find_example
    from ltcoord.case.case import load_case, save_case

    if folder.suffix.lower() == ".xlsx":
        source = find_example(name)
        save_case(load_case(source), folder.expanduser(), (source / "README.md").read_text("utf-8"))
    else:
        copy_example(name, folder.expanduser())
    click.echo(printable(f"Copied {name} to {folder}."))
