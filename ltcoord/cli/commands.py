"""The commands. Each imports the numerical libraries itself, so that --help is instant."""

import gc
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.corpus import corpus_group
from ltcoord.cli.decisions import overhaul, security
from ltcoord.cli.imports import import_group
from ltcoord.cli.interrupts import finish_despite_interrupt, stopping_the_search
from ltcoord.cli.messages import tell, timed_progress, warn
from ltcoord.cli.policy import policy
from ltcoord.cli.shortterm import allocate, bids, dispatch, pglib_uc, schedule
from ltcoord.cli.status import Status
from ltcoord.cli.studies import compare, reforecast, replay, sweep, wetness
from ltcoord.errors import InfeasibleError, InputError, LtcoordError, SolverError
from ltcoord.files.folders import check_can_write, expanded, replace_files
from ltcoord.text import printable

if TYPE_CHECKING:
    from ltcoord.planning import Plan
    from ltcoord.policies import Policy

_RARER = 10  # than Python's full searches for garbage. Its quick ones stay, as young garbage can hold large arrays.
QUESTIONS = {
    "How do I get a case?": ("example", "import", "check"),
    "What will the year cost?": ("plan", "policy", "report"),
    "What if the year is dry, or something changes?": ("wetness", "replay", "sweep", "compare", "reforecast"),
    "What does security cost, and when do we overhaul?": ("security", "overhaul"),
    "How do we run the week and the day?": ("schedule", "allocate", "dispatch", "bids"),
    "How good is my solver?": ("corpus",),
}


class _Commands(click.Group):
    """The group of all commands. It turns ltcoord's errors into messages and exit statuses."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands under the questions that they answer, each with its whole first sentence."""
        for question, names in QUESTIONS.items():
            formatter.write(f"\n{question}\n")
            with formatter.indentation():
                formatter.write_dl([(f"{name:10}", self.commands[name].get_short_help_str(200)) for name in names])

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as the process's program. Searching the libraries for garbage would take a tenth of a small plan."""
        young, middle, full = gc.get_threshold()
        gc.set_threshold(young, middle, _RARER * full)
        try:
            return super().__call__(*args, **kwargs)
        finally:
            gc.freeze()  # or the interpreter's exit would search all that is left, more than once

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # a terminal that lacks "³" must not cost the budget
        try:
            return super().invoke(ctx)
        except InputError as error:
            if len(error.problems) > 1:
                tell(f"{len(error.problems)} problems:")
            tell(str(error))
            raise Status.BAD_INPUT.exit() from None
        except InfeasibleError as error:
            tell(str(error))
            raise Status.INFEASIBLE.exit() from None
        except SolverError as error:
            tell(f"The solver failed, and no plan was written: {error}")
            raise Status.SOLVER_FAILED.exit() from None
        except LtcoordError as error:
            tell(str(error))
            raise Status.FAULT.exit() from None
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise Status.INTERRUPTED.exit() from None


class _Destination(click.Path):
    """The type of every --out: a path at which a trial shows, before any work is done, that one can write."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        check_can_write(Path(value))
        return Path(value)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ltcoord")
def main() -> None:
    """Plan the yearly fuel budget of a hydro-thermal power system.

    Start with: ltcoord plan nabona1995 --out out
    """


for command in (
    policy,
    import_group,
    corpus_group,
    sweep,
    compare,
    wetness,
    replay,
    reforecast,
    security,
    overhaul,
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

    CASE is a case folder or workbook, or a bundled case: nabona1995, ieee-rts79, ieee-rts96, example-utility or
    hydro-island.
    """
    progress = timed_progress(case)
    from ltcoord import planning
    from ltcoord.cli.budget import print_plan
    from ltcoord.cli.saving import save_and_show
    from ltcoord.runner.forks import Fork

    if out:
        planning.Plan._check_destination(out)
    solver_options = _solver_options(settings)
    # Another core loads the reports' libraries while this one solves.
    reporter = Fork(_render_reports, prepare=_prepare_reports, is_wanted=bool(out) and not no_report)
    click.get_current_context().with_resource(reporter)
    with stopping_the_search() as was_interrupted:
        result = planning.plan(
            case,
            coverage,
            solver,
            progress=progress,
            verbose=verbose,
            solver_options=solver_options,
            start=start,
            time_limit_s=time_limit,
            stop=was_interrupted,
        )
    save_and_show(
        result,
        out,
        render_pages=None if no_report else partial(reporter.call, result),
        show=partial(print_plan, result),
        progress=progress,
        was_interrupted=was_interrupted(),
        is_unfinished=result.status == "feasible",
    )


def _solver_options(settings: tuple[str, ...]) -> dict[str, str]:
    """Return the value of each NAME=VALUE by its name."""
    options = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            message = f'"{setting}" has no value. Write NAME=VALUE, as in max_iter=1000.'
            raise InputError.about("--solver-option", message)
        options[name.strip()] = value.strip()
    return options


def _render_reports(result: "Plan | Policy") -> dict[str, bytes]:
    """Return a result's page and workbook. Matplotlib is slow to import, so that waits until they are wanted."""
    from ltcoord.report import render_reports

    return render_reports(result, on_two_cores=True)


def _prepare_reports() -> None:
    from ltcoord.report.page import load_templates

    load_templates()


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def report(folder: Path) -> None:
    """Write report.html, and a plan's budget.xlsx, for a saved result, without solving."""
    from ltcoord.planning import load_plan
    from ltcoord.policies import Policy, load_policy
    from ltcoord.shortterm.reports import load_short_result

    folder = expanded(folder)
    short_result = load_short_result(folder)
    if short_result:
        pages = short_result._render_pages()
    else:
        pages = _render_reports(load_policy(folder) if Policy._is_in(folder) else load_plan(folder))
    finish_despite_interrupt()
    replace_files({folder / name: content for name, content in pages.items()})
    for name in pages:
        click.echo(printable(f"Wrote {folder / name}"))


@main.command()
@click.argument("case")
def check(case: str) -> None:
    """Read and validate a case, without solving it."""
    from ltcoord.case.base import describe
    from ltcoord.case.bundled import is_short_term
    from ltcoord.case.case import load_case

    if is_short_term(case):
        from ltcoord.shortterm.case import case as short

        short_case = short.load_case(case)
        warn(short_case.warnings)
        click.echo(printable(f"{short_case.name} is valid: {describe(short_case)}."))
        return
    checked = load_case(case)
    warn(checked.warnings)
    click.echo(printable(f"{checked.name} is valid: {describe(checked)}."))
    if checked.history_fit:
        click.echo(f"{checked.history_fit} The total flows, as yearly means:")
        click.echo(printable(checked.history_fit.reservoirs.to_string(index=False, float_format="{:.1f}".format)))


@main.command()
@click.argument("name")
@click.argument("folder", metavar="DIR", type=_Destination())
def example(name: str, folder: Path) -> None:
    """Copy a bundled case into a new folder, or into FILE.xlsx, to edit.

    NAME is nabona1995, ieee-rts79, ieee-rts96, example-utility or hydro-island; or one that ltcoord schedule --help
    names.
    """
    from ltcoord.case.base import BaseCase, save_case
    from ltcoord.case.bundled import copy_example, find_example, is_short_term
    from ltcoord.case.case import load_case

    if folder.suffix.lower() == ".xlsx":
        source = find_example(name)
        if is_short_term(source):
            from ltcoord.shortterm.case import case as short

            case: BaseCase = short.load_case(source)
        else:
            case = load_case(source)
        save_case(case, expanded(folder), (source / "README.md").read_text("utf-8"))
    else:
        copy_example(name, expanded(folder))
    click.echo(printable(f"Copied {name} to {folder}."))


def _try_every_destination(command: click.Command) -> None:
    """Give the --out of this command, and of all those under it, the type that tries it."""
    for parameter in command.params:
        if parameter.name == "out":
            parameter.type = _Destination()
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            _try_every_destination(subcommand)


_try_every_destination(main)
