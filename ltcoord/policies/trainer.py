"""The loop around the iterations: it resumes, reports, keeps checkpoints, and stops."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ltcoord.case.keys import job_key
from ltcoord.files.folders import replace_file
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.policies import checkpoint, training
from ltcoord.policies.options import Options
from ltcoord.policies.passes import Risk
from ltcoord.policies.problem import Problem, Recipe
from ltcoord.policies.simulation import Rule
from ltcoord.policies.training import Progress, Scheme
from ltcoord.runner import Team
from ltcoord.text import amount

_CHECKPOINT_S = 2  # the least time between two; and they take no more than a twentieth of the time
_CHECKPOINT_SHARE = 0.05
_REPORT_S = 1  # the least time between two lines of progress; they get rarer as the run gets longer
_REPORT_SHARE = 0.1


@dataclass(frozen=True)
class Run:
    """Where and how the work is done. None of it changes the answer."""

    folder: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    say: Callable[[str], None] = lambda _: None
    stop: Callable[[], bool] = lambda: False


def training_key(recipe: Recipe, scheme: Scheme) -> str:
    """It changes with all that the course of training depends on."""
    inflows = recipe.inflows
    risk = scheme.risk if scheme.risk.weight else Risk()
    figures = [*map(float, risk), recipe.miss_price_per_mwh, recipe.shortage_factor, *inflows.first_memory.tolist()]
    figures += [value for flat in recipe.guide.by_interval for name in sorted(flat) for value in flat[name].tolist()]
    return job_key(recipe.case, figures, scheme.seed, scheme.passes, recipe.repeats, inflows.persistence.tolist())


class Trainer:
    """It trains one policy after another on the same problem, each with a checkpoint file of its own."""

    def __init__(self, team: Team[Problem], options: Options, run: Run, coverage_cuts: list[Cut]) -> None:
        self._team = team
        self._options = options
        self._run = run
        self._coverage_cuts = coverage_cuts
        self.checkpoints: dict[str, bytes] = {}
        self.earlier_s = 0.0  # that the runs before this one trained for

    def train(
        self, scheme: Scheme, file: str, head_start: Callable[[Problem, Progress], int] | None = None
    ) -> tuple[Progress, str]:
        """The progress, and why training ended. A head start's iterations count toward those asked for."""
        problem = self._team.shared
        key = training_key(problem.recipe, scheme)
        progress = self._resumed(file, key)
        spared = 0
        if progress is None:
            progress = training.begin(problem, scheme, self._coverage_cuts)
            if head_start:
                spared = head_start(problem, progress)
        earlier_s = float(progress.seconds.max(initial=0))
        self.earlier_s += earlier_s
        began = time.perf_counter()
        next_report_s = 0.0
        next_checkpoint_s = 0.0
        while not (status := self._ending(scheme, progress, spared, time.perf_counter() - began)):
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

    def _ending(self, scheme: Scheme, progress: Progress, spared: int, seconds: float) -> str | None:
        """With a number of iterations, training goes on to that number even if it has converged."""
        options = self._options
        if not progress.iteration:
            return None
        ending = training.ending(self._team.shared, scheme, progress)
        iterations = spared + progress.iteration
        if options.iterations is None and ending and iterations >= options.least_iterations:
            return ending
        if options.iterations is not None and iterations >= options.iterations:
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


def final_rule(team: Team[Problem], scheme: Scheme, progress: Progress) -> Rule:
    """The policy is the cuts that mattered in the last half of the training, or in a survey after it."""
    knowledge = []
    for known in training.surveyed(team, scheme, progress):
        since = min(progress.iteration // 2, known.cuts.last_used.max(initial=0))
        knowledge.append(known._replace(cuts=known.cuts.chosen(known.cuts.last_used >= since)))
    return Rule(knowledge, training.finally_signed(team.shared, progress), progress.iteration)
