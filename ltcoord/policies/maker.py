"""`policy`: from a case to a trained and simulated policy."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Indices
from ltcoord.case import Case, load_case
from ltcoord.files.folders import expanded
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.slacks import miss_price_or_default
from ltcoord.planning.planner import versions
from ltcoord.planning.zone_tables import STUDY_TABLES, stacked_by_year
from ltcoord.policies import checkpoint, remarks, tables, training
from ltcoord.policies.cost_range import cost_range
from ltcoord.policies.cut_tables import cut_tables, first_state_table
from ltcoord.policies.guide import plan_for_mean
from ltcoord.policies.inflows import fit_inflows
from ltcoord.policies.options import Options, check
from ltcoord.policies.passes import Risk
from ltcoord.policies.problem import Problem, Recipe
from ltcoord.policies.result import QUANTILES, Policy, layout_with
from ltcoord.policies.risk_curves import needed_storage_gwh
from ltcoord.policies.simulation import Rule, Years, draws_for, is_whole_tree, simulate
from ltcoord.policies.sizing import sizing_table
from ltcoord.policies.trainer import Run, Trainer, final_rule
from ltcoord.policies.training import Progress
from ltcoord.runner.team import Team, on_one_thread
from ltcoord.system import read_system

_MOST_YEARS = 1000  # that are simulated by default
_LEAST_YEARS = 200
_SIMULATION_S = 40  # of nominal work, if a simulated year takes as much as a pass
_MOST_YEARS_FOR_RISK = 0.4  # of those simulated, but never fewer than the least
_YEARS_ON_PLANES = 50  # that are simulated on the planes too, for the difference that the true heads make
_YEARS_BY_ZONE = 50  # whose flows and zonal prices are worked out, which takes far longer than their costs
_MET = 1e-4  # of the cost: a bound that stalls so near the simulated objective has been met


def policy(
    case: Case | str | Path,
    folder: str | Path | None = None,
    *,
    inflow_model: str | None = None,
    recent_inflows: bool = False,
    cvar_weight: float = 0.0,
    cvar_tail: float = 0.15,
    repeat: bool = False,
    quantiles: Sequence[float] = (),
    miss_price_per_mwh: float | None = None,
    shortage_factor: float = 1.0,
    seed: int = 1,
    passes: int = 4,
    iterations: int | None = None,
    time_limit_s: float | None = None,
    simulations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Policy:
    """Train a policy for uncertain inflows, and simulate it. docs/how-to/policy.md explains the options.

    Training keeps its cuts in the `folder` as it goes, and resumes from them; the result is saved there too.
    It ends early once `stop()` is true.
    """
    options = Options(
        inflow_model=inflow_model,
        recent_inflows=recent_inflows,
        cvar_weight=cvar_weight,
        cvar_tail=cvar_tail,
        repeat=repeat,
        quantiles=tuple(sorted({*QUANTILES, *quantiles})),
        miss_price_per_mwh=miss_price_per_mwh,
        shortage_factor=shortage_factor,
        seed=seed,
        passes=passes,
        iterations=iterations,
        time_limit_s=time_limit_s,
        simulations=simulations,
    )
    run = Run(expanded(folder) if folder else None, workers, scheduler, progress or Run.say, stop or Run.stop)
    if run.folder:
        Policy._check_destination(run.folder)
    result = make_policy(case if isinstance(case, Case) else load_case(case), options, run)
    if run.folder:
        result.save(run.folder)
    return result


def make_policy(case: Case, options: Options, run: Run) -> Policy:
    """`policy`, without saving."""
    began = time.perf_counter()
    recipe, coverage_cuts = recipe_for(case, options, run.say)
    recipe_s = time.perf_counter() - began
    result = follow_recipe(recipe, coverage_cuts, options, run)
    return replace(result, seconds=result.seconds + recipe_s)


def follow_recipe(
    recipe: Recipe,
    coverage_cuts: list[Cut],
    options: Options,
    run: Run,
    head_start: Callable[[Problem, Progress], int] | None = None,
    is_brief: bool = False,
) -> Policy:
    """Train and simulate. `head_start` may add cuts that are known to hold, and returns the iterations they stand for.

    A brief result has only what its one simulation gives: no risk curves, other sizes or neutral policy, for instance.
    """
    began = time.perf_counter()
    case = recipe.case
    needed_gwh = np.zeros((0, 0))
    head_difference = 0.0
    by_policy = {}
    extras = dict.fromkeys([*STUDY_TABLES, "sizing", "cost_range"], pd.DataFrame())
    with Team(Problem, (recipe,), run.workers, run.scheduler, run.say) as team:
        problem = team.shared
        warnings = list(remarks.warnings_beforehand(problem, options))
        for warning in warnings:
            run.say(f"Warning: {warning}")
        trainer = Trainer(team, options, run, coverage_cuts)
        progress, status = trainer.train(options.scheme, checkpoint.FILE, head_start)
        rule = final_rule(team, options.scheme, progress)
        draws = draws_for(problem, options.simulations or _year_count(progress), options.seed)
        is_exact = is_whole_tree(problem, draws)
        run.say(f"Simulating {len(draws)} years")
        years = simulate(team, rule, draws)
        if not is_brief:
            head_difference = _head_difference(team, rule, draws, years)
            run.say("Finding the risk curves")
            count = max(round(_MOST_YEARS_FOR_RISK * len(draws)), _LEAST_YEARS)
            needed_gwh = needed_storage_gwh(team, rule, draws if is_exact else draws[:count], years)
        if len(case.zones) > 1 and not is_brief:
            run.say("Finding the flows and the zones' prices")
            extras |= _zone_tables(team, rule, draws, options.seed)
        if len(case.price_paths) > 1 and not is_brief:
            run.say("Splitting the range of the cost between water and prices")
            extras["cost_range"] = cost_range(team, rule, draws)
        if status != "interrupted" and not is_brief:
            extras["sizing"] = sizing_table(team, options.scheme, progress, rule.signed, draws, years, run.say)
        if options.cvar_weight and not is_brief:
            run.say("Training a policy without CVaR, to show the cost of caution")
            scheme = options.scheme._replace(risk=Risk())
            neutral = final_rule(team, scheme, trainer.train(scheme, checkpoint.NEUTRAL_FILE)[0])
            by_policy["neutral"] = tables.simulated_years(problem, simulate(team, neutral, draws))
            by_policy["cautious"] = tables.simulated_years(problem, years)

    system = problem.system
    frames = {
        "commitments": tables.commitments(problem, rule.signed, extras["sizing"]),
        "budget": tables.budget(system, years, options.quantiles),
        "bands": tables.bands(system, years, options.quantiles),
        "water_values": tables.water_values(problem, rule, years),
        "risk_curves": pd.DataFrame() if is_brief else tables.risk_curves(system, needed_gwh),
        "misses": tables.misses(years),
        "years": tables.simulated_years(problem, years),
        "caution": tables.caution(by_policy, options.cvar_tail),
        "inflow_check": tables.inflow_check(problem, options.seed),
        "convergence": tables.convergence(problem, progress),
        **cut_tables(problem, [known.cuts for known in rule.knowledge]),
        "first_state": first_state_table(problem, rule.signed),
        "guide": recipe.guide.table(list(case.intervals.interval)),
        **extras,
    }
    layout = layout_with(options.quantiles)
    figures = _figures(problem, progress, years, is_exact)
    if status == "stalled" and not options.cvar_weight and not options.repeat and figures["gap"] <= _MET:
        status = "converged"
    result = Policy(
        case=case,
        status=status,
        first_interval=system.time.intervals[0],
        head_difference=head_difference,
        iterations=progress.iteration,
        seconds=time.perf_counter() - began + trainer.earlier_s,
        inflow_model=problem.inflows.name,
        recent_inflows=options.recent_inflows,
        cvar_weight=float(options.cvar_weight),
        cvar_tail=float(options.cvar_tail),
        repeat=options.repeat,
        seed=options.seed,
        passes=options.passes,
        miss_price_per_mwh=recipe.miss_price_per_mwh,
        shortage_factor=float(recipe.shortage_factor),
        quantiles=list(options.quantiles),
        notes=[],
        warnings=[],
        versions=versions("highspy"),
        _checkpoints=trainer.checkpoints,
        **figures,
        **{name: layout.typed(name, frame) for name, frame in frames.items()},
    )
    warnings = [*remarks.broken_limits(problem, result), *warnings]
    warnings += [*remarks.warnings_afterwards(problem, result), *case.warnings]
    return replace(result, warnings=warnings, notes=list(remarks.notes(problem, result)))


def recipe_for(case: Case, options: Options, say: Callable[[str], None]) -> tuple[Recipe, list[Cut]]:
    """Check the options, fit the inflow model and plan for its mean. Also returns the coverage's cuts of that plan."""
    check(case, options)
    system = read_system(case)
    inflows = fit_inflows(case, system, options.inflow_model, options.repeat, options.recent_inflows)
    price_per_mwh = miss_price_or_default(system, options.miss_price_per_mwh)
    say("Planning for the mean inflows")
    mean_m3s = inflows.recorded_m3s.mean(axis=1).T
    guide, coverage_cuts = on_one_thread(plan_for_mean, system, mean_m3s, price_per_mwh)
    return Recipe(case, inflows, guide, price_per_mwh, options.repeat, None, options.shortage_factor), coverage_cuts


def _year_count(progress: Progress) -> int:
    """How many years to simulate by default. A large system gets fewer."""
    pass_s = progress.work_s / len(progress.objectives)
    return int(np.clip(round(_SIMULATION_S / pass_s, -2), _LEAST_YEARS, _MOST_YEARS))


def _head_difference(team: Team[Problem], rule: Rule, draws: Indices, years: Years) -> float:
    """The mean objective of some years at the true heads, less that of the same years on the planes."""
    if not any(stage.interval.curved.size or stage.interval.model.crests for stage in team.shared.intervals):
        return 0.0
    chosen = slice(None) if is_whole_tree(team.shared, draws) else slice(_YEARS_ON_PLANES)
    on_planes = simulate(team, rule, draws[chosen], at_true_heads=False)
    return float((years.objective[chosen] - on_planes.objective).mean())


def _zone_tables(team: Team[Problem], rule: Rule, draws: Indices, seed: int) -> dict[str, pd.DataFrame]:
    """The zones and the ties in a random choice of the simulated years."""
    chosen = np.sort(np.random.default_rng(seed).permutation(len(draws))[:_YEARS_BY_ZONE])
    years = simulate(team, rule, draws[chosen], by_zone=True)
    return stacked_by_year(dict(zip((chosen + 1).tolist(), years.by_zone, strict=True)))


def _figures(problem: Problem, progress: Progress, years: Years, is_exact: bool) -> dict[str, Any]:
    scale = problem.system.scales.cost
    bound = float(scale * progress.bounds[-1])
    by_year = years.objective if is_exact else years.objective - years.luck
    objectives = pd.Series(training.of_all_rounds(problem, by_year, bound))
    costs = pd.Series(years.total("cost"))
    return {
        "lower_bound": bound,
        "expected_objective": float(objectives.mean()),
        "standard_error": 0.0 if is_exact else float(objectives.sem()),
        "expected_cost": float(costs.mean()),
        "cost_standard_error": 0.0 if is_exact else float(costs.sem()),
        "gap": float(objectives.mean() - bound) / (scale * training.size_of_cost(problem, progress.bounds[-1])),
    }
