"""One run of a sweep by a policy: a policy for the varied case, through the same years as the base's."""

from typing import Any

import pandas as pd

from ltcoord.case import Case
from ltcoord.case.keys import job_key
from ltcoord.errors import InfeasibleError
from ltcoord.policies import Policy
from ltcoord.policies.maker import follow_recipe
from ltcoord.policies.problem import YEAR_H
from ltcoord.policies.stored import HeadStart, options_of, recipe_like
from ltcoord.policies.trainer import Run
from ltcoord.runner import Job, Outcome

NOTE = (
    "Each variation has a policy of its own, which is run through the same years as the base's. All have had as much "
    "training, half as much again as the policy that was given, so the base may differ a little from its budget. An "
    "error is the standard error of a difference over those pairs of years. It leaves out how far each policy is from "
    "the best, which is the gap in sweep.csv."
)


def policy_job(name: str, case: Case, given: Policy) -> Job:
    key = job_key(case, given.case, options_of(given), given.years.objective.tolist())
    return Job(name, key, _policy_figures, (case, given))


def paired_error(differences: pd.Series, policy: Policy) -> float:
    """The standard error of the mean of some differences, year by year. There is none if every path was run."""
    return float(differences.sem()) if policy._is_sampled else 0.0


def with_paired_errors(outcomes: list[Outcome], given: Policy) -> list[Outcome]:
    """The outcomes of the base and the variations, each with the standard errors of its differences from the base."""
    years = [
        pd.DataFrame(each.value.get("years") if each.ending == "finished" else None, columns=["cost", "objective"])
        for each in outcomes
    ]
    paired = []
    for outcome, own_years in zip(outcomes, years, strict=True):
        if len(own_years):
            differences = (own_years - years[0]).astype(float)
            errors = {
                "standard_error": paired_error(differences.cost, given),
                "objective_standard_error": paired_error(differences.objective, given),
            }
            outcome = outcome._replace(value=outcome.value | {"of_policy": errors | outcome.value["of_policy"]})
        paired.append(outcome)
    return paired


def _policy_figures(case: Case, given: Policy) -> dict[str, Any]:
    """Train and simulate, within a job. The base goes the same way as a variation, or it would be the less trained."""
    head_start = HeadStart(given)
    try:
        found = follow_recipe(*recipe_like(given, case), options_of(given), Run(workers=1), head_start, is_brief=True)
    except InfeasibleError as error:
        return {"outcome": "infeasible", "message": str(error)}

    years = found.years
    discount = (1 + found.case.discount_rate) ** -(case.intervals.hours.sum() / YEAR_H)
    rounds = 1 / (1 - discount) if found.repeat else 1
    totals = found.budget.query("interval == '' and contract == '' and quantity == 'purchase_gwh_heat'")
    return {
        "outcome": "optimal",
        "cost": found.expected_cost,
        "objective": found.expected_objective,
        "emergency_gwh": float(years.emergency_gwh.mean()),
        "heat": totals.set_index("fuel")["mean"].add_suffix("_gwh_heat").to_dict(),
        "warnings": found.warnings,
        "years": {"cost": years.cost.tolist(), "objective": (rounds * (years.objective - years.luck)).tolist()},
        "of_policy": {
            "p90_cost": float(years.cost.quantile(0.9)),
            "chance_of_shortage": float((years.intervals_short > 0).mean()),
            "gap": found.gap,
            "iterations": found.iterations,
            "intervals_with_kept_cuts": head_start.intervals_kept,
        },
    }
