"""`policy`: from a case to a trained and simulated policy."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Indices
from ltcoord.case import Case, load_case
from ltcoord.case.keys import job_key
from ltcoord.files.folders import expanded, replace_file
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.slacks import miss_price_or_default
from ltcoord.planning.planner import versions
from ltcoord.policies import checkpoint, remarks, tables, training
from ltcoord.policies.cut_tables import cut_tables, first_state_table
from ltcoord.policies.guide import plan_for_mean
from ltcoord.policies.inflows import fit_inflows
from ltcoord.policies.options import Options, check
from ltcoord.policies.passes import Risk
from ltcoord.policies.problem import Problem, Recipe
from ltcoord.policies.result import QUANTILES, Policy, layout_with
from ltcoord.policies.risk_curves import needed_storage_gwh
from ltcoord.policies.simulation import Rule, Years, draws_for, simulate
from ltcoord.policies.training import Progress, Scheme
from ltcoord.runner import Team
from ltcoord.system import read_system
from ltcoord.text import amount

_CHECKPOINT_S = 2  # the least time between two; and they take no more than a twentieth of the time
_CHECKPOINT_SHARE = 0.05
_REPORT_S = 1  # the least time between two lines of progress; they get rarer as the run gets longer
_REPORT_SHARE = 0.1
_MOST_YEARS = 1000  # that are simulated by default
_LEAST_YEARS = 200
_SIMULATED_PLANTS = 300_000  # years × intervals × plants, where each solution must be searched for violated cuts
_MOST_YEARS_FOR_RISK = 0.4  # of those simulated, but never fewer than the least
_YEARS_ON_PLANES = 50  # that are simulated on the planes too, for the difference that the true heads make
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
    """Train a policy for uncertain inflows, and simulate it. docs/policy.md explains the options.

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


@dataclass(frozen=True)
class Run:
    """Where and how the work is done. None of it changes the answer."""

    folder: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    say: Callable[[str], None] = lambda _: None
    stop: Callable[[], bool] = lambda: False


def make_policy(
    case: Case, options: Options, run: Run, head_start: Callable[[Problem, Progress], None] | None = None
) -> Policy:
    """`policy`, without saving. `head_start` may add cuts that are known to hold, before the first iteration."""
    began = time.perf_counter()
    recipe, coverage_cuts = recipe_for(case, options, run.say)
    with Team(Problem, (recipe,), run.workers, run.scheduler, run.say) as team:
        problem = team.shared
        warnings = list(remarks.warnings_beforehand(problem, options))
        for warning in warnings:
            run.say(f"Warning: {warning}")
        trainer = _Trainer(team, options, run, coverage_cuts)
        scheme = Scheme(Risk(options.cvar_weight, options.cvar_tail), options.seed, options.passes)
        progress, status = trainer.train(scheme, checkpoint.FILE, head_start)
        rule = _rule(progress)
        draws = draws_for(problem, options.simulations or _year_count(problem), options.seed)
        run.say(f"Simulating {len(draws)} years")
        years = simulate(team, rule, draws)
        head_difference = _head_difference(team, rule, draws, years)
        run.say("Finding the risk curves")
        count = (
            len(draws)
            if len(draws) == problem.path_count
            else max(round(_MOST_YEARS_FOR_RISK * len(draws)), _LEAST_YEARS)
        )
        needed_gwh = needed_storage_gwh(team, rule, draws[:count], years)

        by_policy = {}
        if options.cvar_weight:
            run.say("Training a policy without CVaR, to show the cost of caution")
            neutral, _ = trainer.train(scheme._replace(risk=Risk()), checkpoint.NEUTRAL_FILE)
            by_policy["neutral"] = tables.simulated_years(problem, simulate(team, _rule(neutral), draws))
            by_policy["cautious"] = tables.simulated_years(problem, years)

    system = problem.system
    frames = {
        "commitments": tables.commitments(problem, rule.signed),
        "budget": tables.budget(system, years, options.quantiles),
        "bands": tables.bands(system, years, options.quantiles),
        "water_values": tables.water_values(problem, rule, years),
        "risk_curves": tables.risk_curves(system, needed_gwh),
        "misses": tables.misses(years),
        "years": tables.simulated_years(problem, years),
        "caution": tables.caution(by_policy, options.cvar_tail),
        "inflow_check": tables.inflow_check(problem, options.seed),
        "convergence": tables.convergence(problem, progress),
        **cut_tables(problem, [known.cuts for known in rule.knowledge]),
        "first_state": first_state_table(problem, rule.signed),
        "guide": recipe.guide.table(list(system.time.intervals)),
    }
    layout = layout_with(options.quantiles)
    figures = _figures(problem, progress, years, is_whole_tree=len(draws) == problem.path_count)
    if status == "stalled" and not options.cvar_weight and not options.repeat and figures["gap"] <= _MET:
        status = "converged"
    result = Policy(
        case=case,
        status=status,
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
        quantiles=list(options.quantiles),
        notes=[],
        warnings=[],
        versions=versions("highspy"),
        _checkpoints=trainer.checkpoints,
        **figures,
        **{name: layout.typed(name, frame) for name, frame in frames.items()},
    )
    warnings += [*remarks.warnings_afterwards(result), *case.warnings]
    return replace(result, warnings=warnings, notes=list(remarks.notes(problem, result)))


def recipe_for(case: Case, options: Options, say: Callable[[str], None]) -> tuple[Recipe, list[Cut]]:
    """Check the options, fit the inflow model and plan for its mean. Also returns the coverage's cuts of that plan."""
    check(case, options)
    system = read_system(case)
    inflows = fit_inflows(case, system, options.inflow_model, options.repeat, options.recent_inflows)
    price_per_mwh = miss_price_or_default(system, options.miss_price_per_mwh)
    say("Planning for the mean inflows")
    guide, coverage_cuts = plan_for_mean(system, inflows.recorded_m3s.mean(axis=1).T, price_per_mwh)
    return Recipe(case, inflows, guide, price_per_mwh, options.repeat), coverage_cuts


def training_key(recipe: Recipe, scheme: Scheme) -> str:
    """It changes with all that the course of training depends on."""
    inflows = recipe.inflows
    risk = scheme.risk if scheme.risk.weight else Risk()
    figures = [*map(float, risk), recipe.miss_price_per_mwh, *inflows.first_memory.tolist()]
    return job_key(recipe.case, figures, scheme.seed, scheme.passes, recipe.repeats, inflows.persistence.tolist())


class _Trainer:
    """The loop around the iterations: it resumes, reports, keeps checkpoints, and stops."""

    def __init__(self, team: Team[Problem], options: Options, run: Run, coverage_cuts: list[Cut]) -> None:
        self._team = team
        self._options = options
        self._run = run
        self._coverage_cuts = coverage_cuts
        self.checkpoints: dict[str, bytes] = {}
        self.earlier_s = 0.0  # that the runs before this one trained for

    def train(
        self, scheme: Scheme, file: str, head_start: Callable[[Problem, Progress], None] | None = None
    ) -> tuple[Progress, str]:
        """The progress, and why training ended."""
        problem = self._team.shared
        key = training_key(problem.recipe, scheme)
        progress = self._resumed(file, key)
        if progress is None:
            progress = training.begin(problem, scheme, self._coverage_cuts)
            if head_start:
                head_start(problem, progress)
        earlier_s = float(progress.seconds.max(initial=0))
        self.earlier_s += earlier_s
        began = time.perf_counter()
        next_report_s = 0.0
        next_checkpoint_s = 0.0
        while not (status := self._ending(scheme, progress, time.perf_counter() - began)):
            training.iterate(self._team, scheme, progress)
            seconds = time.perf_counter() - began
            progress.seconds = np.append(progress.seconds, earlier_s + seconds)
            if self._run.folder and seconds >= next_checkpoint_s:
                self._keep(file, progress, key)
                writing_s = time.perf_counter() - began - seconds
                next_checkpoint_s = seconds + max(_CHECKPOINT_S, writing_s / _CHECKPOINT_SHARE)
            if seconds >= next_report_s:
                self._report(progress)
                next_report_s = seconds + max(_REPORT_S, _REPORT_SHARE * seconds)
        self._keep(file, progress, key)
        self._report(progress, f": {status}")
        return progress, status

    def _resumed(self, file: str, key: str) -> Progress | None:
        path = self._run.folder / file if self._run.folder else None
        if not (path and path.is_file()):
            return None
        progress = checkpoint.read(path, key)
        if progress:
            self._run.say(f"Resuming after iteration {progress.iteration}")
        else:
            self._run.say(
                f"The cuts in {path.parent} are of another case, other options or another ltcoord. Starting afresh."
            )
        return progress

    def _ending(self, scheme: Scheme, progress: Progress, seconds: float) -> str | None:
        """With a number of iterations, training goes on to that number even if it has converged."""
        options = self._options
        if not progress.iteration:
            return None
        ending = training.ending(self._team.shared, scheme, progress)
        if options.iterations is None and ending:
            return ending
        if options.iterations is not None and progress.iteration >= options.iterations:
            return ending or "iteration limit"
        if self._run.stop():
            return "interrupted"
        return "time limit" if options.time_limit_s is not None and seconds >= options.time_limit_s else None

    def _keep(self, file: str, progress: Progress, key: str) -> None:
        self.checkpoints[file] = checkpoint.content(progress, key)
        if self._run.folder:
            replace_file(self._run.folder / file, self.checkpoints[file])

    def _report(self, progress: Progress, ending: str = "") -> None:
        problem = self._team.shared
        scale = problem.system.scales.cost
        like = scale * training.size_of_cost(problem, progress.bounds[-1])

        def money(scaled: float) -> str:
            return amount(scale * scaled, problem.recipe.case.currency, like)

        mean, error = progress.simulated(progress.iteration)
        simulated = f", simulated {money(mean)} ± {money(error)}" if math.isfinite(error) else ""
        self._run.say(f"Iteration {progress.iteration}: bound {money(progress.bounds[-1])}{simulated}{ending}")


def _rule(progress: Progress) -> Rule:
    """The policy is the cuts that mattered in the last half of the training."""
    knowledge = []
    for known in progress.knowledge:
        since = min(progress.iteration // 2, known.cuts.last_used.max(initial=0))
        knowledge.append(known._replace(cuts=known.cuts.chosen(known.cuts.last_used >= since)))
    return Rule(knowledge, progress.signed, progress.iteration)


def _year_count(problem: Problem) -> int:
    """How many years to simulate by default. A large system gets fewer."""
    searched_plants = sum(problem.search.is_needed) * len(problem.system.plants.names)
    return int(np.clip(round(_SIMULATED_PLANTS // max(searched_plants, 1), -2), _LEAST_YEARS, _MOST_YEARS))


def _head_difference(team: Team[Problem], rule: Rule, draws: Indices, years: Years) -> float:
    """The mean objective of some years at the true heads, less that of the same years on the planes."""
    if not any(stage.interval.curved.size or stage.interval.model.crests for stage in team.shared.intervals):
        return 0.0
    chosen = slice(None) if len(draws) == team.shared.path_count else slice(_YEARS_ON_PLANES)
    on_planes = simulate(team, rule, draws[chosen], at_true_heads=False)
    return float((years.objective[chosen] - on_planes.objective).mean())


def _figures(problem: Problem, progress: Progress, years: Years, is_whole_tree: bool) -> dict[str, Any]:
    scale = problem.system.scales.cost
    bound = float(scale * progress.bounds[-1])
    objectives = pd.Series(years.objective if is_whole_tree else years.objective - years.luck)
    return {
        "lower_bound": bound,
        "expected_objective": float(objectives.mean()),
        "standard_error": 0.0 if is_whole_tree else float(objectives.sem()),
        "expected_cost": float(years.total("cost").mean()),
        "gap": float(objectives.mean() - bound) / (scale * training.size_of_cost(problem, progress.bounds[-1])),
    }
