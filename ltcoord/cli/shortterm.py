"""The commands for hours and days."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.interrupts import stopping_the_search
from ltcoord.cli.messages import tell, timed_progress

if TYPE_CHECKING:
    from ltcoord.shortterm.stored import ShortResult

_PATH = click.Path(path_type=Path)
_OUT = click.option("--out", type=_PATH, metavar="DIR", help="Save the result and its page here.")
_GAP = click.option(
    "--gap", type=float, help="The share of the cost to prove.  [default: 0.000001 to 0.005, as suits the case]"
)
_TIME_LIMIT = click.option(
    "--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="Give the best schedule by then."
)
_FROM_PLAN = click.option(
    "--from-plan", type=_PATH, metavar="RESULT", help="Take the worth of fuel and water from a yearly plan."
)
_NO_REPORT = click.option("--no-report", is_flag=True, help="Save the tables without report.html.")
_ALLOCATION = click.option(
    "--allocation",
    type=_PATH,
    metavar="DIR",
    help="Keep to the release bands, unit hours and targets of an allocation.",
)


@click.command()
@click.argument("case")
@_OUT
@click.option(
    "--method",
    type=click.Choice(["nlp", "linearised", "search", "lagrangian", "milp", "stations"]),
    help="The first two dispatch a given commitment, and the others choose one.  [default: as suits the case]",
)
@_GAP
@_TIME_LIMIT
@click.option("--tolerance", type=float, help="Let linearised stop with its hydro within this share of the load.")
@click.option("--commitment", type=_PATH, metavar="DIR", help="Take the states of an earlier schedule.")
@_FROM_PLAN
@click.option("--from-policy", type=_PATH, metavar="DIR", help="Or value the end of the case by a policy's cuts.")
@click.option("--water", type=click.Choice(["values", "targets"]), help="What to take of its water.  [default: values]")
@_ALLOCATION
@click.option("--continuous-hydro", is_flag=True, help="Leave out the machines' bands, minimum times and start costs.")
@click.option("--solver", type=click.Choice(["auto", "cyipopt", "casadi"]), default="auto", help="The IPOPT binding.")
@_NO_REPORT
@click.option("--verbose", is_flag=True, help="Show the solvers' logs.")
def schedule(case: str, out: Path | None, no_report: bool, **options: Any) -> None:
    """Schedule a day or a week: commitment, reserves, cascades and the network.

    CASE is a short-term case folder, or a bundled one: heredia-a24, heredia-a48, heredia-b48, kazarlis10,
    nabona1995-week or river-day.
    """
    progress = timed_progress(case)
    from ltcoord import shortterm

    if out:
        shortterm.Schedule._check_destination(out)
    with stopping_the_search() as was_interrupted:
        result = shortterm.schedule(case, progress=progress, stop=was_interrupted, **options)
    is_unfinished = result.stopped_early and result.status == "feasible"
    _save_and_show(result, out, no_report, progress, was_interrupted=was_interrupted(), is_unfinished=is_unfinished)


@click.command()
@click.argument("case")
@_OUT
@click.option("--from-plan", type=_PATH, metavar="RESULT", help="Take economic levels and values from a yearly plan.")
@_NO_REPORT
def allocate(case: str, out: Path | None, no_report: bool, from_plan: Path | None) -> None:
    """Share the coming days' energy among the storages, by their rules.

    CASE is a short-term case folder, or a bundled one such as river-day. Hand the result to schedule --allocation.
    """
    progress = timed_progress(case)
    from ltcoord import shortterm

    if out:
        shortterm.Allocation._check_destination(out)
    _save_and_show(shortterm.allocate(case, from_plan=from_plan), out, no_report, progress)


@click.command()
@click.argument("case")
@_OUT
@click.option("--schedule", type=_PATH, metavar="DIR", help="The schedule to follow.  [default: one is made]")
@click.option("--state", type=_PATH, metavar="FILE", help="Run once, from these readings.")
@click.option("--record", type=_PATH, metavar="FILE", help="Or follow these in closed loop.")
@click.option(
    "--at", metavar="TIME", help="The present time, or now.  [default: a state's last reading, or a record's first]"
)
@click.option("--hours", default=2.0, show_default=True, help="How far to look ahead.")
@click.option(
    "--time-limit", "time_limit_s", default=60.0, show_default=True, metavar="SECONDS", help="A later step is not used."
)
@click.option(
    "--previous",
    type=_PATH,
    metavar="DIR",
    help="The step before, for its base points.  [default: an earlier one in --out]",
)
@_NO_REPORT
def dispatch(case: str, out: Path | None, no_report: bool, **options: Any) -> None:
    """Give base points for every five minutes, from a schedule and the measured state.

    CASE is a short-term case folder, or river-day. With neither --state nor --record, the record.csv in its folder is
    followed, or else its state.csv is taken. The exit status is 5 if a solve failed or was late.
    """
    progress = timed_progress(case)
    from ltcoord import shortterm
    from ltcoord.shortterm.realtime.entry import load_previous_step

    if out:
        shortterm.Dispatch._check_destination(out)
    if out and options["state"] and not options["previous"]:
        options["previous"] = load_previous_step(out)
    result = shortterm.dispatch(case, progress=progress, **options)
    _save_and_show(result, out, no_report, progress, is_unfinished=result.status == "held")


@click.command()
@click.argument("case")
@_OUT
@_GAP
@_TIME_LIMIT
@_FROM_PLAN
@_ALLOCATION
@_NO_REPORT
def bids(case: str, out: Path | None, no_report: bool, **options: Any) -> None:
    """Schedule the plants against market prices, and give the five bid bands.

    CASE is a short-term case folder that has market.csv, or river-day.
    """
    progress = timed_progress(case)
    from ltcoord import shortterm

    if out:
        shortterm.Bids._check_destination(out)
    with stopping_the_search() as was_interrupted:
        result = shortterm.bids(case, progress=progress, stop=was_interrupted, **options)
    is_unfinished = result.schedule.stopped_early and result.schedule.status == "feasible"
    _save_and_show(result, out, no_report, progress, was_interrupted=was_interrupted(), is_unfinished=is_unfinished)


def _save_and_show(
    result: "ShortResult", out: Path | None, no_report: bool, progress: Callable[[str], None], **ending: bool
) -> None:
    """Save a short-term result with its page, and print it. `ending` says how the search ended."""
    from ltcoord.cli.saving import save_and_show
    from ltcoord.cli.tables import print_view
    from ltcoord.shortterm.reports import view

    save_and_show(
        result,
        out,
        render_pages=None if no_report else result._render_pages,
        show=lambda: print_view(view(result)),
        progress=progress,
        **ending,
    )


@click.command("pglib-uc")
@click.argument("file", type=_PATH)
@click.option("--out", required=True, type=_PATH, metavar="CASE", help="A new folder.")
def pglib_uc(file: Path, out: Path) -> None:
    """Turn a unit commitment case of Power Grid Lib into a short-term case."""
    from ltcoord.case.base import describe
    from ltcoord.shortterm.case.pglib import read_pglib_uc

    case = read_pglib_uc(file)
    case.save(out)
    tell(f"Wrote {out}: {describe(case)}. Run ltcoord schedule on it.")
