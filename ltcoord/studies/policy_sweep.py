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
from ltcoord.runner import Job

NOTE = (
    "Each variation has a policy of its own, which is run through the same years as the base's. An error is the "
    "standard error of a difference over those pairs of years. It leaves out how far each policy is from the best, "
    "which is the gap in sweep.csv."
)


def policy_job(name: str, case: Case, base: Policy) -> Job:
    key = job_key(case, base.case, options_of(base), base.years.objective.tolist())
    return Job(name, key, _policy_figures, (case, base))


def paired_error(differences: pd.Series, policy: Policy) -> float:
    """The standard error of the mean of some differences, year by year. There is none if every path was run."""
    return float(differences.sem()) if policy.standard_error else 0.0


def _policy_figures(case: Case, base: Policy) -> dict[str, Any]:
    head_start = HeadStart(base)
    if all(frame.equals(base.case._frames[name]) for name, frame in case._frames.items()):
        found = base
    else:
        try:
            found = follow_recipe(*recipe_like(base, case), options_of(base), Run(workers=1), head_start, is_brief=True)
        except InfeasibleError as error:
            return {"outcome": "infeasible", "message": str(error)}

    differences = found.years - base.years
    rounds = 1 / (1 - (1 + base.case.discount_rate) ** -(case.intervals.hours.sum() / YEAR_H)) if base.repeat else 1
    totals = found.budget.query("interval == '' and contract == '' and quantity == 'purchase_gwh_heat'")
    return {
        "outcome": "optimal",
        "cost": found.expected_cost,
        "objective": found.expected_objective,
        "emergency_gwh": float(found.years.emergency_gwh.mean()),
        "heat": totals.set_index("fuel")["mean"].add_suffix("_gwh_heat").to_dict(),
        "warnings": found.warnings,
        "paired": {
            "standard_error": paired_error(differences.cost, found),
            "objective_standard_error": rounds * paired_error(differences.objective - differences.luck, found),
            "p90_cost": float(found.years.cost.quantile(0.9)),
            "chance_of_shortage": float((found.years.intervals_short > 0).mean()),
            "gap": found.gap,
            "iterations": found.iterations,
            "intervals_with_kept_cuts": head_start.intervals_kept,
        },
    }
