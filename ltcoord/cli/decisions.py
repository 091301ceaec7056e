"""The commands that choose for the planner: a standard of security, and the days of overhauls."""

from pathlib import Path
from typing import Any

import click

from ltcoord.cli.messages import timed_progress
from ltcoord.cli.studies import miss_price_option, out_option, scheduler_option, show_and_save


@click.command()
@click.argument("case")
@out_option
@click.option("--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="After it, plan no more schedules.")
def overhaul(case: str, out: Path | None, time_limit_s: float | None) -> None:
    """Place the jobs of overhauls.csv at the least expected cost, and write them as maintenance."""
    progress = timed_progress(case)
    from ltcoord import overhauls
    from ltcoord.overhauls.result import destination

    if out:
        destination(out)
    show_and_save(overhauls.overhaul(case, time_limit_s=time_limit_s, progress=progress), out)


@click.command()
@click.argument("case")
@out_option
@click.option("--standard", default=0.95, show_default=True, help="The share of years that must have no shortage.")
@click.option("--inflow-model", type=click.Choice(["persistent", "independent"]), help="As for policy.")
@click.option("--recent-inflows", is_flag=True, help="As for policy.")
@click.option("--cvar-tail", default=0.15, show_default=True, help="As for policy.")
@miss_price_option
@click.option("--iterations", type=int, help="For each policy.  [default: until it converges]")
@click.option("--simulations", type=int, help="The years for each.  [default: enough for 50 to be short]")
@click.option("--seed", default=1, show_default=True, help="Of the draws.")
@click.option("--workers", type=int, help="Processes.  [default: one for each core]")
@scheduler_option
def security(case: str, out: Path | None, **options: Any) -> None:
    """Find the cheapest commitments and policy with no shortage of water or fuel in 19 years of 20, say."""
    progress = timed_progress(case)
    from ltcoord import studies
    from ltcoord.studies.standard_result import destination

    if out:
        destination(out)
    show_and_save(studies.security(case, progress=progress, **options), out)
