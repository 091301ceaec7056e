"""The commands that ask how wrong a budget can be."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ltcoord.cli.interrupts import finish_despite_interrupt
from ltcoord.cli.messages import tell
from ltcoord.cli.status import Status
from ltcoord.files.folders import NotReplacedError, expanded, vacant_beside

if TYPE_CHECKING:
    from ltcoord.studies import Difference, Forecast, OverhaulPlan, PolicyForecast, Replay, Security, Sweep, WetnessPlan

    _Saveable = Difference | Forecast | OverhaulPlan | PolicyForecast | Security | WetnessPlan

_PATH = click.Path(path_type=Path)
_workers_option = click.option("--workers", type=int, help="Runs at a time.  [default: one for each core]")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
_policy_option = click.option(
    "--policy", type=_PATH, metavar="DIR", help="Answer by this result of ltcoord policy, over wet and dry years."
)
miss_price_option = click.option(
    "--miss-price",
    "miss_price_per_mwh",
    type=float,
    metavar="PRICE",
    help="For a missed limit, per MWh that the water would give.  [default: the highest emergency price]",
)
out_option = click.option("--out", type=_PATH, metavar="DIR", help="Save the tables and the page here.")


@click.command()
@click.argument("case")
@click.argument("file", type=_PATH)
@click.option("--out", required=True, type=_PATH, metavar="DIR", help="For the table and the page.")
@_policy_option
@click.option("--coverage", type=click.Choice(["exact", "bezier"]), default="exact", show_default=True)
@_workers_option
@scheduler_option
def sweep(case: str, file: Path, out: Path, **options: Any) -> None:
    """Plan each variation of a case that a TOML file names. Given the same folder again, it resumes."""
    from ltcoord import studies

    result = studies.sweep(case, file, out, progress=tell, **options)
    _show(result)
    tell(f"Saved in {out}")
    if (result.table.outcome == "failed").any():
        raise Status.SOLVER_FAILED.exit()


@click.command()
@click.argument("a", type=_PATH)
@click.argument("b", type=_PATH)
@out_option
def compare(a: Path, b: Path, out: Path | None) -> None:
    """Explain result B's cost less A's, by fuel and month, in price and in volume."""
    from ltcoord import studies

    show_and_save(studies.compare(a, b), out)


@click.command()
@click.argument("case")
@out_option
@click.option(
    "--cvar-weight", default=0.0, show_default=True, help="From 0, the mean cost alone, to 1, the CVaR alone."
)
@click.option("--cvar-tail", default=0.15, show_default=True, help="The dearest share of the wetnesses' weight.")
def wetness(case: str, out: Path | None, **options: float) -> None:
    """Plan with a dispatch and purchases for each wetness, for the least mean cost or a mix with CVaR."""
    from ltcoord.studies.wetness import destination, plan_by_wetness

    if out:
        destination(out)
    show_and_save(plan_by_wetness(case, progress=tell, **options), out)


@click.command()
@click.argument("case")
@click.option("--out", type=_PATH, metavar="DIR", help="For the tables and the page. Given again, it resumes.")
@_policy_option
@click.option("--history", type=_PATH, metavar="FILE", help="A record to use in place of inflow_history.csv.")
@click.option("--years", type=int, help="So many synthetic years.  [default: the record's years, or else 30]")
@click.option("--seed", type=int, help="Of the synthetic years.  [default: 1]")
@click.option("--persistence", type=float, help="Their correlation from month to month.  [default: 0.6]")
@click.option("--correlation", type=float, help="That between their reservoirs' inflows.  [default: 0.8]")
@miss_price_option
@_workers_option
@scheduler_option
def replay(case: str, out: Path | None, **options: Any) -> None:
    """Run the policy through recorded or synthetic years, planning again in every interval."""
    from ltcoord import studies

    result = studies.replay(case, out, progress=tell, **options)
    _show(result)
    if out:
        tell(f"Saved in {out}")
    if (result.years.outcome == "failed").any():
        raise Status.SOLVER_FAILED.exit()


@click.command()
@click.argument("budget", type=_PATH)
@click.argument("actuals", type=_PATH)
@out_option
@click.option("--case", metavar="CASE", help="The whole year as it is now foreseen.  [default: the budget's case]")
@_policy_option
@_workers_option
def reforecast(
    budget: Path, actuals: Path, out: Path | None, case: str | None, policy: Path | None, workers: int | None
) -> None:
    """Plan the rest of the year, and show it against the budget.

    BUDGET is a result folder. ACTUALS is a folder with purchases.csv (interval, contract, purchase_gwh_heat, cost),
    storage.csv (reservoir, volume_hm3) and stocks.csv (stockpile, fuel, stock_gwh_heat).
    """
    from ltcoord.studies import forecasts, policy_forecast

    if out:
        forecasts.destination(out)
    if policy:
        show_and_save(
            policy_forecast.reforecast_by_policy(budget, actuals, policy, case=case, workers=workers, progress=tell),
            out,
        )
    else:
        show_and_save(forecasts.reforecast(budget, actuals, case=case, progress=tell), out)


def _show(result: "_Saveable | Replay | Sweep") -> None:
    from ltcoord.cli.tables import print_view

    print_view(result._view())


def show_and_save(result: "_Saveable", out: Path | None) -> None:
    """Print a study, and save it in `out` if that is given. A first Ctrl-C no longer stops it, so it is not lost."""
    finish_despite_interrupt()
    _show(result)
    if out is None:
        return
    try:
        result.save(out)
    except NotReplacedError:
        spare = vacant_beside(expanded(out), "new")
        result.save(spare)
        tell(f"{out} could be replaced only in part, so the whole study is saved in {spare}.")
        raise
    tell(f"Saved in {out}")
