"""What a policy rests on, and what is wrong with it, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ltcoord.formulation.slacks import note_on_misses
from ltcoord.policies.inflows import LEAST_YEARS_FOR_MEMORY, SYNTHETIC
from ltcoord.policies.options import Options
from ltcoord.policies.problem import Problem
from ltcoord.policies.result import Policy, quantile_column
from ltcoord.text import amount, figure

DO_NOT_SIGN = "Do not sign this budget as it is"
_OTHER_MEAN = 0.01  # of the inflows' energy
_FEW_YEARS = 20
_WIDE_GAP = 0.03  # of the cost
_YEARS_BEYOND_A_QUANTILE = 5  # with fewer, it is little more than the most extreme year
_MOST_MISSES_NAMED = 5
_WORTH_ANOTHER_SIZE = 1e-3  # of the cost
_NARROW = 0.8  # of the record's deviation over the horizon: a model with less understates dry years


def warnings_beforehand(problem: Problem, options: Options) -> Iterator[str]:
    """Those that are known before training."""
    inflows = problem.inflows
    count = inflows.draw_count
    last_branching = problem.prices.last_branching
    if 0 < last_branching < len(problem.intervals) - 1:
        yield (
            f"The prices up to {problem.system.time.intervals[last_branching - 1]} tell the paths apart, so from then "
            "on the policy knows all later ones, and storage looks better than it is. Let some paths part later."
        )
    if count == 1:
        return
    if inflows.is_synthetic:
        yield (
            f"The case has no inflow_history.csv, so the range of its costs rests on {count} synthetic years. They "
            f"assume a persistence of {SYNTHETIC.persistence} from month to month and a correlation of "
            f"{SYNTHETIC.correlation} between inflows. No flow of theirs lies outside its blocks."
        )
    if count < LEAST_YEARS_FOR_MEMORY and options.inflow_model is None:
        yield (
            f"The record has {count} whole years, which is too short to fit a memory to: that takes "
            f"{LEAST_YEARS_FOR_MEMORY}. The inflows are taken as independent, which understates dry spells."
        )
    elif count < _FEW_YEARS:
        yield f"The record is short, with {count} whole years, so it may well lack the driest that can come."
    yield from _gaps_in_the_record(problem)
    if options.cvar_weight and options.cvar_tail * count < 1:
        yield (
            f"A tail of {options.cvar_tail:g} is too thin for {count} draws. The CVaR is that of each interval's "
            f"dearest draw, which is a tail of {1 / count:.3g}."
        )


def _gaps_in_the_record(problem: Problem) -> Iterator[str]:
    """A plan's means are of all that is recorded, and a policy draws only the years that are whole in every river."""
    inflows = problem.inflows
    system = problem.system
    planned_m3s = np.tensordot(system.wetness_weights, system.reservoirs.inflow_m3s, 1).T
    planned = system.time.hours @ planned_m3s @ inflows.mwh_per_hm3
    drawn = system.time.hours @ inflows.recorded_m3s.mean(axis=1) @ inflows.mwh_per_hm3
    if abs(drawn - planned) > _OTHER_MEAN * abs(planned) > 0:
        water, budget = ("more", "lower") if drawn > planned else ("less", "higher")
        yield (
            f"The policy draws the {inflows.draw_count} years that are whole in every river. They bring "
            f"{abs(drawn / planned - 1):.1%} {water} water than the whole record, which "
            f"a plan uses. That alone makes this budget {budget} than a plan's."
        )


def broken_limits(problem: Problem, policy: Policy) -> Iterator[str]:
    """A warning for each limit on fuel, trade or emissions that is passed. No inflow can force that."""
    for miss in policy.misses[_is_broken(problem, policy)].itertuples():
        yield (
            f'{DO_NOT_SIGN}: "{miss.name}" breaks {miss.limit} in {miss.chance:.1%} of the years, '
            f"by up to {figure(miss.most_missed)} {miss.unit}. Train it further, with more --iterations on the same "
            "folder. If that does not help, the limit cannot be kept from where the year starts."
        )


def warnings_afterwards(problem: Problem, policy: Policy) -> Iterator[str]:
    if policy.status in ("time limit", "interrupted", "iteration limit"):
        yield f"Training ended early ({policy.status}). Run ltcoord policy with more iterations or time."
    if policy.status == "work limit":
        yield "Training reached its limit of work. To go on, run it on the same folder with more --iterations."
    if policy.gap > _WIDE_GAP and not policy.cvar_weight:
        yield f"The gap between the expected objective and its bound is {policy.gap:.1%}, so a better policy may exist."
    sizing = policy.sizing
    is_cheaper = sizing.more_cost + 2 * sizing.standard_error < -_WORTH_ANOTHER_SIZE * abs(policy.expected_cost)
    is_cheaper &= (
        not policy.cvar_weight and policy.shortage_factor == 1
    )  # a cautious size is not meant to be the cheapest
    for size in sizing[is_cheaper].sort_values("more_cost").drop_duplicates("contract").itertuples():
        yield (
            f'Reserving {amount(size.amount, size.measure)} of "{size.contract}" would cost '
            f"{amount(-size.more_cost, policy.currency)} less. Train further, with more --iterations."
        )
    misses = policy.misses[~_is_broken(problem, policy)].sort_values("mean_penalty", ascending=False)
    for miss in misses.head(_MOST_MISSES_NAMED).itertuples():
        yield (
            f'"{miss.name}" misses {miss.limit} in {miss.chance:.1%} of the years, by up to {figure(miss.most_missed)} '
            f"{miss.unit}. The mean penalty, {amount(miss.mean_penalty, policy.currency)}, is not in the cost."
        )
    if len(misses) > _MOST_MISSES_NAMED:
        yield f"{len(misses) - _MOST_MISSES_NAMED} more limits are missed in some years. misses.csv lists them."
    thin = [share for share in policy.quantiles if min(share, 1 - share) * len(policy.years) < _YEARS_BEYOND_A_QUANTILE]
    if thin and policy._is_sampled:
        yield (
            f"The tail beyond {', '.join(map(quantile_column, thin))} is too thin for {len(policy.years)} simulated "
            "years, so such a quantile is rough. Ask for more simulations."
        )
    horizon = policy.inflow_check[policy.inflow_check.interval == ""].set_index("statistic")
    if horizon.model.sd_gwh < _NARROW * horizon.record.sd_gwh:
        yield (
            f"The model's inflows vary from year to year only {horizon.model.sd_gwh / horizon.record.sd_gwh:.0%} as "
            "much as the record's, so real years may cost more. Check with ltcoord replay --policy."
        )


def _is_broken(problem: Problem, policy: Policy) -> "pd.Series[bool]":
    """By row of the misses: whether it is a part of the state that had to be taken as other than it was."""
    states = {element.state for boundary in problem.boundaries for element in boundary.elements}
    soft = {slack.limit for stage in problem.intervals for slack in stage.interval.slacks}
    return policy.misses.limit.isin(states - soft)


def notes(problem: Problem, policy: Policy) -> Iterator[str]:
    inflows = problem.inflows
    if inflows.draw_count == 1:
        yield "The inflows are certain."
    else:
        origin = "synthetic years" if inflows.is_synthetic else f"years from {inflows.years[0]} to {inflows.years[-1]}"
        memory = "scaled by how wet the last months were" if inflows.first_memory.size else "whatever came before"
        yield f"Each interval draws the inflows of one of {inflows.draw_count} {origin}, {memory}."
    if len(policy.case.price_paths):
        yield (
            f"Prices follow one of {len(policy.case.price_paths)} paths, whatever the inflows. Each interval's prices "
            "are seen as it begins."
        )
    if policy.shortage_factor != 1:
        yield (
            f"Decisions weigh lost load and missed limits at {policy.shortage_factor:g} times their prices. That "
            "surcharge is in the objective and the bound. No one pays it."
        )
    if policy.recent_inflows:
        yield f"The memory starts from the record's last months, which brought {inflows.first_memory[0]:.0%} of normal."
    if any(stage.interval.curved.size or stage.interval.model.crests for stage in problem.intervals):
        yield (
            "The bound holds for planes that stand for the heads, and lets water pass a crest from any level. The "
            f"simulation does neither, which moves the objective by {amount(policy.head_difference, policy.currency)}."
        )
    if problem.system.trades.is_concave.any():
        yield "The bound holds for the tangents of the discounts for volume, at the plan for the mean inflows."
    if policy.case.discount_rate:
        yield f"The objective and its bound are discounted at {policy.case.discount_rate:.2%} a year. Costs are not."
    if policy.repeat:
        yield (
            "The horizon repeats for ever, so final targets and final prices do not apply. The objective and its bound "
            "are of all its rounds; all else is of the first."
        )
    if len(policy.misses):
        yield note_on_misses(problem.system, policy.miss_price_per_mwh, policy.currency)
