"""Using a finished policy again: whether it is for a case, its rule, and those of its cuts that hold in another."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.schema import SETTINGS_FILE, TABLE_NAMES
from ltcoord.errors import InputError
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.policies import checkpoint, training
from ltcoord.policies.cut_tables import read_cuts, read_first_state
from ltcoord.policies.guide import Guide
from ltcoord.policies.inflows import fit_inflows
from ltcoord.policies.interval import Element
from ltcoord.policies.knowledge import NEVER
from ltcoord.policies.maker import recipe_for
from ltcoord.policies.options import Options
from ltcoord.policies.problem import Outset, Problem, Recipe
from ltcoord.policies.programme import Rows
from ltcoord.policies.result import Policy, load_policy
from ltcoord.policies.simulation import Rule
from ltcoord.policies.stage import IntervalStage
from ltcoord.policies.trainer import training_key
from ltcoord.system import read_system
from ltcoord.system.convolution import IntervalConvolution
from ltcoord.system.grid import IntervalGrid
from ltcoord.system.plants import IntervalSupply

INFLOWS = ("inflow_history", "inflows", "inflow_probabilities", "inflow_history_is_total")
_OF_THE_LOAD = ("intervals", "load", "load_blocks", "zone_intervals")
_OF_THE_RIVERS = ("reservoirs", "reservoir_intervals", "waterways", "waterway_maintenance", "water_limits", "inflows")
_ROUNDING = 1e-10  # of a figure: two that differ by less are one figure, scaled in two ways
_UNFINISHED = ("iteration limit", "time limit", "interrupted")


def policy_for(case: Case, source: Policy | str | Path, may_differ: Collection[str] = ()) -> Policy:
    """A policy, from its folder if need be. Raises InputError if its case differs in other tables or settings."""
    policy = source if isinstance(source, Policy) else load_policy(source)
    subject = "policy" if isinstance(source, Policy) else source
    if policy.first_interval != policy.case.intervals.interval.iloc[0]:
        raise InputError.about(subject, "is for the rest of a year that has begun. Give the whole year's policy.")
    settings = [
        f"{name} in {SETTINGS_FILE}"
        for name in sorted({*case._settings, *policy.case._settings} - {"name", "discount_rate", *may_differ})
        if case._settings.get(name) != policy.case._settings.get(name)
    ]
    if case.discount_rate not in (0, policy.case.discount_rate):  # it may have been given with the command
        settings.append(f"discount_rate in {SETTINGS_FILE}")
    tables = [f"{name}.csv" for name in TABLE_NAMES if name not in may_differ and _differs(case, policy.case, name)]
    if settings or tables:
        message = (
            f'was trained on another case, "{policy.case.name}", which differs from this one in '
            f"{', '.join(settings + tables)}. Run ltcoord policy on this case, or give the case in the policy's folder."
        )
        raise InputError.about(subject, message)
    return policy


def options_of(policy: Policy) -> Options:
    """The options for a study by this policy: the same draws, and half as many iterations again.

    So a run that starts from its cuts and one that cannot end with as much training behind them, and compare fairly.
    """
    iterations = policy.iterations + math.ceil(policy.iterations / 2)
    return Options(
        inflow_model=policy.inflow_model,
        recent_inflows=policy.recent_inflows,
        cvar_weight=policy.cvar_weight,
        cvar_tail=policy.cvar_tail,
        repeat=policy.repeat,
        quantiles=tuple(policy.quantiles),
        miss_price_per_mwh=policy.miss_price_per_mwh,
        shortage_factor=policy.shortage_factor,
        seed=policy.seed,
        passes=policy.passes,
        iterations=iterations if policy.status in _UNFINISHED else None,
        least_iterations=iterations,
        simulations=max(len(policy.years), 2),
    )


def recipe_of(policy: Policy) -> Recipe:
    case = policy.case
    inflows = fit_inflows(case, read_system(case), policy.inflow_model, policy.repeat, policy.recent_inflows)
    guide = Guide.from_table(policy.guide, list(case.intervals.interval))
    first = list(case.intervals.interval).index(policy.first_interval)
    state = {Element(row.state, row.name): row.value for row in policy.first_state.itertuples()}
    outset = Outset(first, state) if first else None
    return Recipe(case, inflows, guide, policy.miss_price_per_mwh, policy.repeat, outset, policy.shortage_factor)


def rule_of(problem: Problem, policy: Policy) -> Rule:
    """The rule in a policy's tables. Its checkpoint, if this ltcoord wrote it, spares the search for the coverage."""
    scheme = options_of(policy).scheme
    content = (
        b"" if problem.recipe.has_other_burns else policy._checkpoints.get(checkpoint.FILE, b"")
    )  # of other columns
    kept = checkpoint.read(content, training_key(problem.recipe, scheme))
    blank = training.begin(problem, scheme)
    knowledge = []
    for node, (empty, known) in enumerate(zip(blank.knowledge, (kept or blank).knowledge, strict=True)):
        cuts = read_cuts(problem, node, policy.cuts, policy.cut_slopes)
        if cuts is None or (node and node == problem.prices.holder(node) and not len(cuts)):
            raise InputError.about("cut_slopes.csv", "does not fit the policy's case. Run ltcoord policy again.")
        knowledge.append(empty._replace(cuts=cuts, coverage=known.coverage))
    return Rule(knowledge, read_first_state(problem, policy.first_state), policy.iterations)


def recipe_like(policy: Policy, case: Case) -> tuple[Recipe, list[Cut]]:
    """The recipe for a changed case. If its rivers are as they were, so are the planes that stand for their heads."""
    if not case.discount_rate and policy.case.discount_rate:
        case = case.replace(discount_rate=policy.case.discount_rate)
    recipe, coverage_cuts = recipe_for(case, options_of(policy), lambda _: None)
    earlier = recipe_of(policy)
    has_same_draws = np.array_equal(recipe.inflows.recorded_m3s, earlier.inflows.recorded_m3s)
    if has_same_draws and not any(_differs(case, policy.case, name) for name in (*_OF_THE_RIVERS, *_OF_THE_LOAD)):
        recipe = replace(recipe, guide=recipe.guide.with_rivers_of(earlier.guide))
    return recipe, coverage_cuts


class HeadStart:
    """Gives a problem those cuts of an earlier policy that still hold in it.

    An interval's cuts hold if it, and every later one, can only have become dearer: it has the same state and the same
    inflows, no price has fallen, no limit is looser, and no plant is larger. None is kept where prices are
    uncertain.
    """

    def __init__(self, earlier: Policy) -> None:
        self._earlier = earlier
        self.intervals_kept = 0  # the last so many

    def __call__(self, problem: Problem, progress: training.Progress) -> int:
        """Returns the iterations that are spared: the earlier policy's, if every interval keeps its cuts."""
        old = Problem(recipe_of(self._earlier))
        if list(old.recipe.case.intervals.interval) != list(problem.recipe.case.intervals.interval):
            return 0
        if len(old.recipe.case.path_prices) or len(problem.recipe.case.path_prices):
            return 0
        count = 0
        while count < len(problem.intervals) and _is_no_cheaper(problem, old, -1 - count):
            count += 1
        numbers = range(len(problem.stages) - count, len(problem.stages))
        if problem.recipe.repeats:  # then every interval is later than every other
            numbers = range(len(problem.stages) if count == len(problem.intervals) else 0)
        for number in numbers:
            cuts = read_cuts(problem, number, self._earlier.cuts, self._earlier.cut_slopes)
            if cuts is not None:
                progress.knowledge[number].cuts.add(cuts.matrix, cuts.constant, NEVER)
                self.intervals_kept += number > 0
        return self._earlier.iterations if self.intervals_kept == len(problem.intervals) else 0


def _is_no_cheaper(new: Problem, old: Problem, place: int) -> bool:
    """Whether an interval, counted from the end, costs no less than it did, from any state to any other."""
    now = new.intervals[place]
    before = old.intervals[place]
    has_same_states = all(
        new.boundaries[each].elements == old.boundaries[each].elements
        and _same(new.boundaries[each].scale, old.boundaries[each].scale)
        for each in (place - 1, place)
    )
    return (
        has_same_states
        and now.discount == before.discount
        and _same(now.data, before.data)
        and _same(now.data_per_memory, before.data_per_memory)
        and _is_no_looser(now.draft.rows, before.draft.rows)
        and _at_most(before.draft.lower, now.draft.lower)
        and _at_most(now.draft.upper, before.draft.upper)
        and _is_no_looser(now.heads.planes, before.heads.planes)
        and _has_no_lower_price(now, before)
        and _serves_no_more(*(stage.interval.system.plants.convolutions[0] for stage in (now, before)))
    )


def _is_no_looser(now: Rows, before: Rows) -> bool:
    return (
        _same(now.matrix.indptr, before.matrix.indptr)
        and _same(now.matrix.indices, before.matrix.indices)
        and _same(now.matrix.data, before.matrix.data)
        and _at_most(before.lower, now.lower)
        and _at_most(now.upper, before.upper)
    )


def _has_no_lower_price(now: IntervalStage, before: IntervalStage) -> bool:
    """A column that can be negative must cost just the same."""
    new, old = (
        stage.interval.system.scales.cost * np.append(stage.whole_cost.matrix.toarray(), stage.whole_cost.constant)
        for stage in (now, before)
    )
    has_any_sign = np.append(now.draft.lower < 0, False)
    return _at_most(old, new) and _same(old[has_any_sign], new[has_any_sign])


def _serves_no_more(now: IntervalSupply, before: IntervalSupply) -> bool:
    """Whether the load, the outage rates and the minimum outputs are the same, and no plant has more capacity."""
    if isinstance(now, IntervalGrid) and isinstance(before, IntervalGrid):
        return now.serves_no_more_than(before)
    if not (isinstance(now, IntervalConvolution) and isinstance(before, IntervalConvolution)):
        return False
    if len(now.parts) != len(before.parts) or not _same(now.must_run_mw, before.must_run_mw):
        return False
    for new, old in zip(now.parts, before.parts, strict=True):
        levels_mw = np.linspace(0, old.convolution.load.peak_mw, 1001)
        fleets = new.convolution.fleet, old.convolution.fleet
        if not (
            _same(*(part.convolution.load.energy_above_mwh(levels_mw) for part in (new, old)))
            and _same(*(fleet.outage_rate for fleet in fleets))
            and _at_most(*(fleet.capacity_mw for fleet in fleets))
        ):
            return False
    return True


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and bool(np.isclose(one, other, rtol=_ROUNDING, atol=0).all())


def _at_most(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and bool(((one <= other) | np.isclose(one, other, rtol=_ROUNDING, atol=0)).all())


def _differs(case: Case, other: Case, table: str) -> bool:
    return not case._frames[table].equals(other._frames[table])
