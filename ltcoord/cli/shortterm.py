"""The commands for hours and days."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.messages import patient_interrupt, spared, tell, timed_progress

if TYPE_CHECKING:
    from ltcoord.shortterm.stored import Stored

_FOLDER = click.Path(path_type=Path)
_OUT = click.option("--out", type=_FOLDER, metavar="DIR", help="Save the result and its page here.")
_GAP = click.option(
    "--gap", type=float, help="The share of the cost to prove.  [default: 0.000001 to 0.005, as suits the case]"
)
_TIME_LIMIT = click.option(
    "--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="Then give the best schedule so far."
)
_FROM_PLAN = click.option(
    "--from-plan", type=_FOLDER, metavar="RESULT", help="Take the worth of fuel and water from a yearly plan."
)
_NO_REPORT = click.option("--no-report", is_flag=True, help="Save the tables without report.html.")
_ALLOCATION = click.option(
    "--allocation",
    type=_FOLDER,
    metavar="DIR",
    help="Keep to the release bands, unit hours and targets of an allocation.",
)


@click.command()
@click.argument("case")
@_OUT
@click.option(
    "--method",
    type=click.Choice(["nlp", "linearised", "lagrangian", "milp", "stations"]),
    help="The first two dispatch a given commitment, and the others choose one.  [default: as suits the case]",
)
@_GAP
@_TIME_LIMIT
@click.option("--tolerance", type=float, help="Let linearised stop with its hydro within this share of the load.")
@click.option("--commitment", type=_FOLDER, metavar="DIR", help="Take the states of an earlier schedule.")
@_FROM_PLAN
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
    progress = _begin(case)
    from ltcoord import shortterm

    out = _destination(shortterm.Schedule, out)
    with patient_interrupt() as was_interrupted:
        result = shortterm.schedule(case, progress=progress, stop=was_interrupted, **options)
    _give(result, spared(out) if out and was_interrupted() else out, no_report, progress)
    if result.stopped_early and result.status == "feasible":
        raise click.exceptions.Exit(5)


@click.command()
@click.argument("case")
@_OUT
@click.option("--from-plan", type=_FOLDER, metavar="RESULT", help="Take economic levels and values from a yearly plan.")
@_NO_REPORT
def allocate(case: str, out: Path | None, no_report: bool, from_plan: Path | None) -> None:
    """Share the coming days' energy among the storages, by their rules.

    CASE is a short-term case folder, or a bundled one such as river-day. Hand the result to schedule --allocation.
    """
    progress = _begin(case)
    from ltcoord import shortterm

    out = _destination(shortterm.Allocation, out)
    _give(shortterm.allocate(case, from_plan=from_plan), out, no_report, progress)


@click.command()
@click.argument("case")
@_OUT
@click.option("--schedule", type=_FOLDER, metavar="DIR", help="The schedule to follow.  [default: one is made]")
@click.option("--state", type=_FOLDER, metavar="FILE", help="Run once, from these readings.")
@click.option("--record", type=_FOLDER, metavar="FILE", help="Or follow these in closed loop.")
@click.option(
    "--at", metavar="TIME", help="The present time, or now.  [default: a state's last reading, or a record's first]"
)
@click.option("--hours", default=2.0, show_default=True, help="How far to look ahead.")
@click.option(
    "--time-limit", "time_limit_s", default=60.0, show_default=True, metavar="SECONDS", help="A later step is not used."
)
@click.option(
    "--previous",
    type=_FOLDER,
    metavar="DIR",
    help="The step before, for its base points.  [default: an earlier one in --out]",
)
@_NO_REPORT
def dispatch(case: str, out: Path | None, no_report: bool, **options: Any) -> None:
    """Give base points for every five minutes, from a schedule and the measured state.

    CASE is a short-term case folder, or river-day. With neither --state nor --record, the record.csv in its folder is
    followed, or else its state.csv is taken. The exit status is 5 if a solve failed or was late.
    """
    progress = _begin(case)
    from ltcoord import shortterm
    from ltcoord.shortterm.realtime.entry import step_before

    out = _destination(shortterm.Dispatch, out)
    if options["state"] and not options["previous"]:
        options["previous"] = out and step_before(out)
    _give(result := shortterm.dispatch(case, progress=progress, **options), out, no_report, progress)
    if result.status == "held":
        raise click.exceptions.Exit(5)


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
    progress = _begin(case)
    from ltcoord import shortterm

    out = _destination(shortterm.Bids, out)
    with patient_interrupt() as was_interrupted:
        result = shortterm.bids(case, progress=progress, stop=was_interrupted, **options)
    _give(result, spared(out) if out and was_interrupted() else out, no_report, progress)
    if result.schedule.stopped_early and result.schedule.status == "feasible":
        raise click.exceptions.Exit(5)


def _begin(case: str) -> Callable[[str], None]:
    progress = timed_progress()
    progress(f"Reading {case}")
    return progress


def _destination(kind: type["Stored"], out: Path | None) -> Path | None:
    """Checked before the work, and not after it."""
    if out:
        kind._check_destination(out := out.expanduser())
    return out


def _give(result: "Stored", out: Path | None, no_report: bool, progress: Callable[[str], None]) -> None:
    from ltcoord.cli.tables import print_view

    try:
        if out:
            result.save(out, report=not no_report)
            progress(f"Saved in {out}")
    finally:  # a folder that cannot be written should not cost the answer too
        print_view(result._view())


@click.command("pglib-uc")
@click.argument("file", type=_FOLDER)
@click.option("--out", required=True, type=_FOLDER, metavar="CASE", help="A new folder.")
def pglib_uc(file: Path, out: Path) -> None:
    """Turn a unit commitment case of Power Grid Lib into a short-term case."""
    from ltcoord.shortterm.case.case import describe
    from ltcoord.shortterm.case.pglib import read_pglib_uc

    case = read_pglib_uc(file)
    case.save(out)
    tell(f"Wrote {out}: {describe(case)}. Run ltcoord schedule on it.")
