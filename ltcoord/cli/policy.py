"""The command that trains a policy."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.interrupts import stopping_the_training
from ltcoord.cli.messages import timed_progress
from ltcoord.cli.studies import miss_price_option, scheduler_option

if TYPE_CHECKING:
    from ltcoord.policies import Policy


@click.command()
@click.argument("case")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="For the result. Given again, training resumes."
)
@click.option(
    "--inflow-model",
    type=click.Choice(["persistent", "independent"]),
    help="Whether dry spells last.  [default: persistent]",
)
@click.option("--recent-inflows", is_flag=True, help="Start the memory from the record's months before the horizon.")
@click.option("--cvar-weight", default=0.0, show_default=True, help="From 0, the mean alone, to 1, the CVaR alone.")
@click.option("--cvar-tail", default=0.15, show_default=True, help="The dearest share of each interval's draws.")
@click.option("--repeat", is_flag=True, help="Value the horizon's end as its own start. Needs a discount rate.")
@click.option("--discount-rate", type=float, metavar="SHARE", help="A yearly one.  [default: that of case.toml]")
@click.option(
    "--quantile", "quantiles", type=float, multiple=True, metavar="SHARE", help="Beside P10, P50 and P90: 0.95, say."
)
@miss_price_option
@click.option(
    "--shortage-factor", default=1.0, show_default=True, help="Decide as if lost load cost so many times more."
)
@click.option("--iterations", type=int, help="Make so many.  [default: until it converges]")
@click.option("--time-limit", "time_limit_s", type=float, metavar="SECONDS", help="For the training.")
@click.option("--simulations", type=int, help="The years to simulate.  [default: 200 to 1000, by the case's size]")
@click.option("--seed", default=1, show_default=True, help="Of the draws.")
@click.option("--passes", default=4, show_default=True, help="In an iteration. So many workers can train at once.")
@click.option("--workers", type=int, help="Processes.  [default: one for each core]")
@scheduler_option
def policy(
    case: str,
    out: Path | None,
    discount_rate: float | None,
    quantiles: tuple[float, ...],
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Find a rule to operate by under uncertain inflows, and the budget that it leads to."""
    progress = timed_progress(case)
    from ltcoord.case import load_case
    from ltcoord.cli.saving import save_and_show
    from ltcoord.files.folders import expanded
    from ltcoord.policies.maker import make_policy
    from ltcoord.policies.options import Options
    from ltcoord.policies.result import QUANTILES, Policy
    from ltcoord.policies.trainer import Run

    if out:
        Policy._check_destination(out)
    loaded = load_case(case)
    if discount_rate is not None:
        loaded = loaded.replace(discount_rate=discount_rate)
    asked = Options(quantiles=tuple(sorted({*QUANTILES, *quantiles})), **options)
    with stopping_the_training() as was_interrupted:
        result = make_policy(loaded, asked, Run(out and expanded(out), workers, scheduler, progress, was_interrupted))
    save_and_show(
        result,
        out,
        render_pages=partial(_render_reports, result),
        show=partial(_show, result),
        progress=progress,
        is_unfinished=result.status == "interrupted",
    )


def _show(result: "Policy") -> None:
    from ltcoord.cli.tables import print_view
    from ltcoord.report.policy_view import policy_view

    print_view(policy_view(result))


def _render_reports(result: "Policy") -> dict[str, bytes]:
    from ltcoord.report import render_reports

    return render_reports(result)
