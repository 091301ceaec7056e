"""A standard of security: the cheapest policy found that sheds no load for lack of water or fuel in enough years."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ltcoord.case import Case, load_case
from ltcoord.errors import InputError
from ltcoord.policies import Policy
from ltcoord.policies.maker import follow_recipe, recipe_for
from ltcoord.policies.options import MOST_SHORTAGE_FACTOR, Options
from ltcoord.policies.problem import Problem
from ltcoord.policies.risk_curves import shortage_gwh
from ltcoord.policies.simulation import Years, draws_for, is_whole_tree, simulate
from ltcoord.policies.stored import recipe_of, rule_of
from ltcoord.policies.trainer import Run
from ltcoord.runner import Team
from ltcoord.studies.standard_lack import what_is_lacking
from ltcoord.studies.standard_result import Security, destination

_CVAR_WEIGHTS = (0.2, 0.5, 0.8)
_FACTORS = (3, 10, 30, MOST_SHORTAGE_FACTOR)
_HALVINGS = 2  # of the step between the last factor that fails and the first that meets the standard
_SHORT_YEARS = 50  # that the standard would allow, among those that are simulated by default
_MOST_YEARS = 5000
_FRESH_STREAM = 1_000_003  # added to the seed, for the draws that no choice has seen
_CONFIDENCE = 0.95


class _Candidate(NamedTuple):
    options: Options
    policy: Policy

    @property
    def secure_share(self) -> float:
        return float((self.policy.years.intervals_short == 0).mean())

    @property
    def net_costs(self) -> pd.Series:
        """By year: the money spent and the penalties, less the value of what is left. The surcharge is not in it."""
        years = self.policy.years
        return years.cost + years.penalty - years.final_value


def security(
    case: Case | str | Path,
    folder: str | Path | None = None,
    *,
    standard: float = 0.95,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Security:
    """Find the cheapest commitments and policy that have no shortage in this share of the years, on fresh draws.

    The options are these of `policy`: `inflow_model`, `recent_inflows`, `cvar_tail`, `miss_price_per_mwh`, `seed`,
    `iterations` and `simulations`. docs/how-to/security.md has the method.
    """
    if not 0.5 <= standard <= 0.999:
        raise InputError.about("standard", f"is {standard}. Give a share from 0.5 to 0.999: 0.95 is 19 years in 20.")
    out = None if folder is None else destination(folder)
    case = case if isinstance(case, Case) else load_case(case)
    run = Run(None, workers, scheduler, progress or Run.say)
    quiet = replace(run, say=Run.say)
    neutral = Options(**options)
    year_count = neutral.simulations or min(round(_SHORT_YEARS / (1 - standard)), _MOST_YEARS)
    neutral = replace(neutral, simulations=year_count)
    recipe, coverage_cuts = recipe_for(case, neutral, run.say)

    def trained(asked: Options, is_brief: bool = True) -> _Candidate:
        own = replace(recipe, shortage_factor=asked.shortage_factor)
        candidate = _Candidate(asked, follow_recipe(own, coverage_cuts, asked, quiet, is_brief=is_brief))
        run.say(
            f"With a CVaR weight of {asked.cvar_weight:g} and a shortage factor of {asked.shortage_factor:.3g}, "
            f"{candidate.secure_share:.1%} of the years have no shortage"
        )
        return candidate

    candidates = [trained(replace(neutral, cvar_weight=weight)) for weight in (0.0, *_CVAR_WEIGHTS)]
    if candidates[0].secure_share < standard:
        candidates += _by_shortage_factor(trained, neutral, standard)

    # Of many that are tried, one may pass by luck. So each that passes is run on other draws, the cheapest first.
    passing = sorted(
        (each for each in candidates if each.secure_share >= standard), key=lambda each: each.net_costs.mean()
    )
    safest = max(candidates, key=lambda each: (each.secure_share, -each.policy.years.emergency_gwh.mean()))
    fresh_shares = {}
    for chosen in passing or [safest]:
        run.say("Checking on fresh draws")
        problem, years, is_exact = _on_fresh_draws(chosen.policy, year_count, quiet)
        is_secure = shortage_gwh(problem, years).sum(axis=1) == 0
        fresh_shares[chosen.options] = float(is_secure.mean())
        if is_secure.mean() >= standard:
            break
    is_met = bool(is_secure.mean() >= standard)

    run.say("Finishing the policy")
    more = chosen.net_costs - candidates[0].net_costs
    interval = scipy.stats.binomtest(int(is_secure.sum()), len(is_secure)).proportion_ci(_CONFIDENCE)
    result = Security(
        policy=trained(chosen.options, is_brief=False).policy,
        standard=standard,
        is_met=is_met,
        secure_share=float(is_secure.mean()),
        secure_range=None if is_exact else (float(interval.low), float(interval.high)),
        cost_of_standard=float(more.mean()),
        standard_error=0.0 if is_exact else float(more.sem()),
        candidates=_table(candidates, chosen, fresh_shares, standard),
        lacking=[] if is_met else list(what_is_lacking(problem, years, standard)),
    )
    if out:
        result.save(out)
    return result


def _by_shortage_factor(
    trained: Callable[[Options], _Candidate], neutral: Options, standard: float
) -> Iterator[_Candidate]:
    """Policies that weigh lost load ever more, until one meets the standard; and then some between the last two."""
    failing = 1.0
    passing = math.inf
    for factor in _FACTORS:
        candidate = trained(replace(neutral, shortage_factor=factor))
        yield candidate
        if candidate.secure_share >= standard:
            passing = factor
            break
        failing = factor
    for _ in range(_HALVINGS if passing < math.inf else 0):
        middle = round(math.sqrt(failing * passing), 2)
        candidate = trained(replace(neutral, shortage_factor=middle))
        yield candidate
        if candidate.secure_share >= standard:
            passing = middle
        else:
            failing = middle


def _on_fresh_draws(policy: Policy, count: int, run: Run) -> tuple[Problem, Years, bool]:
    """A policy's problem, so many other years by it, and whether those are all that can come."""
    with Team(Problem, (recipe_of(policy),), run.workers, run.scheduler, run.say) as team:
        problem = team.shared
        draws = draws_for(problem, count, policy.seed + _FRESH_STREAM)
        return problem, simulate(team, rule_of(problem, policy), draws), is_whole_tree(problem, draws)


def _table(
    candidates: list[_Candidate], chosen: _Candidate, fresh_shares: dict[Options, float], standard: float
) -> pd.DataFrame:
    """A bad year is the mean of the dearest of them, as many as the standard leaves out."""
    rows = [
        {
            "cvar_weight": each.options.cvar_weight,
            "shortage_factor": each.options.shortage_factor,
            "expected_cost": each.policy.expected_cost,
            "mean_net_cost": each.net_costs.mean(),
            "bad_year_net_cost": each.net_costs.nlargest(
                math.ceil(np.round((1 - standard) * len(each.net_costs), 6))
            ).mean(),
            "mean_emergency_gwh": each.policy.years.emergency_gwh.mean(),
            "secure_share": each.secure_share,
            "fresh_secure_share": fresh_shares.get(each.options, math.nan),
            "chosen": "yes" if each is chosen else "no",
        }
        for each in candidates
    ]
    return pd.DataFrame(rows).sort_values(["shortage_factor", "cvar_weight"], ignore_index=True)
