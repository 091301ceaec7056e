"""A sweep: a plan of a case and of each of its variations, and a table of how their costs differ."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case, load_case
from ltcoord.case.keys import job_key
from ltcoord.errors import InfeasibleError, InputError
from ltcoord.files.folders import claim
from ltcoord.planning import budget_tables, plan
from ltcoord.policies import Policy
from ltcoord.policies.stored import policy_for
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.runner import Job, Outcome, run_jobs
from ltcoord.studies.policy_sweep import NOTE, policy_job, with_paired_errors
from ltcoord.studies.tornado import plot_tornado, tornado_size_in
from ltcoord.studies.variations import Variant, read_variants
from ltcoord.text import amount, magnitude

_KEPT_FOLDER = "finished-plans"
_FIGURE_COLUMNS = ["cost", "difference", "objective", "emergency_gwh"]
_HEAT_SUFFIX = "_gwh_heat"
_NO_DIFFERENCE = 1e-4  # of the turnover: a smaller difference is within what the heads' tangents leave open


@dataclass(frozen=True, eq=False)
class Sweep:
    """The cost and the fuel of a case and of each of its variations. Get one from `sweep`."""

    case: Case
    table: pd.DataFrame  # as sweep.csv. The first row is the case as it is.
    by_policy: bool = False  # if so, each figure is a mean over the same simulated years

    def plot_tornado(self, ax: Axes | None = None) -> Axes:
        """Draw the range of each variation's change in cost, the widest on top."""
        return plot_tornado(self.table, self.case.currency, ax)

    def _view(self) -> View:
        """The sweep's words and tables, for the terminal and the page."""
        table = self.table
        currency = self.case.currency
        labels = pd.Index(map(_run_name, table.variation, table.setting), name="Variation")

        money_scale, scale_word = magnitude(table.cost.abs().max())
        money = pd.DataFrame({"Cost": table.cost, "Difference": table.difference})
        if self.by_policy:
            money["± error"] = table.standard_error
        if (table.objective - table.cost).abs().max() > 0:
            money["With penalties and final values"] = table.objective - table.objective[0]
            if self.by_policy:
                money["± its error"] = table.objective_standard_error
        heat = table.filter(regex=f"{_HEAT_SUFFIX}$").rename(columns=lambda name: name.removesuffix(_HEAT_SUFFIX))
        energy = pd.concat([heat, table.emergency_gwh.rename("Emergency energy")], axis=1)
        tables = {
            f"Cost, {scale_word}{currency}": money.set_axis(labels) / money_scale,
            "Heat bought and emergency energy, GWh": energy.set_axis(labels),
        }

        if table.outcome[0] == "optimal":
            basis = "on average over the years that its policy simulates" if self.by_policy else "at expected hydro"
            lead = f"As it is, the case costs {amount(table.cost[0], currency)}, {basis}."
        else:
            lead = "As it is, the case has no plan."
        warnings = [f"{label}: {message}" for label, message in zip(labels, table.message, strict=True) if message]
        return View(f"Variations of {self.case.name}", lead, tables, warnings, [NOTE] if self.by_policy else [])


def sweep(
    case: Case | str | Path,
    variations: str | Path | Mapping[str, Mapping[str, Any]],
    folder: str | Path,
    *,
    policy: Policy | str | Path | None = None,
    coverage: str = "exact",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Plan a case and each of its variations, given as a TOML file or as its content. Write sweep.csv and report.html.

    Plans that the folder holds already are not made again, and one that fails does not stop the others.
    With the case's `policy`, each variation gets a policy of its own, which is run through the same years.
    """
    if coverage not in ("bezier", "exact"):
        raise InputError.about("coverage", f'"{coverage}" is not for a sweep. Choose exact or bezier.')
    folder = claim(folder, _KEPT_FOLDER, "sweep")
    if not isinstance(case, Case):
        case = load_case(case)
    variants = [Variant("Base", "", case), *read_variants(case, variations)]
    if policy is None:
        jobs = [_job(variant, coverage) for variant in variants]
        outcomes = run_jobs(jobs, folder / _KEPT_FOLDER, workers, progress, scheduler)
        result = Sweep(case, _table(variants, outcomes))
    else:
        trained = policy_for(case, policy)
        jobs = [policy_job(_run_name(each.variation, each.setting), each.case, trained) for each in variants]
        outcomes = run_jobs(jobs, folder / _KEPT_FOLDER, workers, progress, scheduler)
        result = Sweep(case, _table(variants, with_paired_errors(outcomes, trained)), by_policy=True)
    with figures.page_style():
        chart = figures.whole(result.plot_tornado, "The change in cost by variation", tornado_size_in(result.table))
    write(folder, {"sweep.csv": result.table}, result._view(), [chart])
    return result


def _run_name(variation: str, setting: str) -> str:
    return f"{variation}: {setting}" if setting else variation


def _job(variant: Variant, coverage: str) -> Job:
    name = _run_name(variant.variation, variant.setting)
    return Job(name, job_key(variant.case, coverage), _plan_figures, (variant.case, coverage))


def _plan_figures(case: Case, coverage: str) -> dict[str, Any]:
    """Plan a case, within a job, and return its totals. That a case has no plan is an answer, and is kept as one."""
    try:
        found = plan(case, coverage)
    except InfeasibleError as error:
        return {"outcome": "infeasible", "message": str(error)}
    heat = found.purchases.groupby("fuel", sort=False).purchase_gwh_heat.sum()
    return {
        "outcome": found.status,
        "cost": found.cost,
        "objective": found.objective,
        "emergency_gwh": float(found.balance.audited_emergency_gwh.sum()),
        "heat": heat.add_suffix(_HEAT_SUFFIX).to_dict(),
        "warnings": found.warnings,
        "turnover": budget_tables.turnover(found),
        "driest_cost": float(found.extremes.set_index("trajectory").cost.get("driest", math.nan)),
    }


def _table(variants: list[Variant], outcomes: list[Outcome]) -> pd.DataFrame:
    """The table of sweep.csv, from the outcome of the base and then of each variant."""
    runs = [_run_figures(outcome) for outcome in outcomes]
    table = pd.DataFrame(runs).reindex(columns=["outcome", *_FIGURE_COLUMNS])
    table.insert(0, "variation", [variant.variation for variant in variants])
    table.insert(1, "setting", [variant.setting for variant in variants])
    table["difference"] = table.cost - table.cost[0]
    of_policy = pd.DataFrame([run.get("of_policy", {}) for run in runs], table.index)

    heat = pd.DataFrame([run.get("heat", {}) for run in runs], table.index, dtype=float)
    heat = heat.fillna(0).where(table.outcome == "optimal", axis=0)

    base_warnings = runs[0].get("warnings", [])
    messages = [_message(runs[0], [])]
    for variant, run in zip(variants[1:], runs[1:], strict=True):
        on_zero = _warning_on_zero(variants[0].case, runs[0], variant.case, run)
        messages.append(f"{on_zero} {_message(run, base_warnings)}".strip())
    return pd.concat([table, of_policy, heat], axis=1).assign(message=messages)


def _run_figures(outcome: Outcome) -> dict[str, Any]:
    """What `_plan_figures` returned, or the cause of a run's failure."""
    if outcome.ending == "finished":
        return outcome.value
    return {"outcome": "failed", "message": outcome.value}


def _message(run: dict[str, Any], known_warnings: list[str]) -> str:
    """Why a run has no plan; or else its warnings, less those that are known already."""
    if "message" in run:
        return run["message"]
    return " ".join(warning for warning in run["warnings"] if warning not in known_warnings)


def _warning_on_zero(base_case: Case, base: dict[str, Any], case: Case, run: dict[str, Any]) -> str:
    """A warning if a change costs nothing at expected hydro, as it well may in a dry or a wet year; or else blank."""
    if "driest_cost" not in base or "driest_cost" not in run:
        return ""
    if case == base_case or not budget_tables.has_uncertain_inflows(case):
        return ""
    noise = _NO_DIFFERENCE * base["turnover"]
    if abs(run["cost"] - base["cost"]) > noise:
        return ""
    at_driest = run["driest_cost"] - base["driest_cost"]
    evidence = ""
    if abs(at_driest) > noise:
        evidence = (
            f": the driest wetness costs {amount(abs(at_driest), case.currency)} {'more' if at_driest > 0 else 'less'}"
        )
    return (
        f"This zero is only that of expected hydro{evidence}. ltcoord sweep --policy costs it over wet and dry years."
    )
