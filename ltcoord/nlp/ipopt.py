"""Solving a programme with IPOPT: its options, and what is tried when it fails."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.errors import InputError, SolverError
from ltcoord.log import note
from ltcoord.nlp.bindings import Multipliers, Options, Run, Stop, run_ipopt
from ltcoord.nlp.problem import NewBounds, Nlp, Variables
from ltcoord.nlp.solution import Solution
from ltcoord.nlp.standard import StandardForm
from ltcoord.runner import Process, Unfinished, cores

_OPTIONS: Options = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or an ipopt.opt in the current folder would change the plan
    "nlp_scaling_method": "none",  # every block brings its own scale
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_iter": 10,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "max_iter": 500,
    "mumps_mem_percent": 50,  # the default, 1,000, is paid for at every factorisation
}
_LARGE_MULTIPLIER = 10
# Tried in turn. The first trusts the starting point; the others leave it further and further behind.
FROM_A_VERTEX: tuple[Options, ...] = (
    {
        "mu_strategy": "monotone",
        "mu_init": 1e-9,
        "bound_push": 1e-7,
        "bound_frac": 1e-7,
        "max_iter": 300,
        "bound_mult_init_method": "mu-based",
    },
    {"mu_strategy": "monotone", "mu_init": 1e-6, "bound_push": 1e-5, "bound_frac": 1e-5, "tol": 1e-8},
)
FROM_AFAR: tuple[Options, ...] = (
    {"mu_strategy": "adaptive", "tol": 1e-8},
    {"mu_strategy": "monotone", "tol": 1e-8, "max_iter": 3000},
)


def down_to(barrier: float, violation: float, slope: float) -> Options:
    """End on the central path at this barrier parameter, with such errors in the constraints and in the gradient."""
    return {
        "mu_target": barrier,
        "mu_min": barrier,
        "compl_inf_tol": 3 * barrier,
        "constr_viol_tol": violation,
        "dual_inf_tol": slope,
        "tol": 1.0,
        "acceptable_iter": 0,
        "min_refinement_steps": 0,
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
    }


def resumed_at(barrier: float) -> Options:
    """Start from a point and its multipliers, near the central path at this barrier parameter."""
    pushes = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
    pushed = {f"warm_start_{push}": 100 * barrier for push in pushes}
    return {"warm_start_init_point": "yes", "mu_init": barrier, **pushed}


class Stopped(Exception):
    """The caller's `stop` ended a solve."""


class Task:
    """A programme with its start and multipliers, which go by the names of the blocks; and what to try, in turn."""

    def __init__(
        self,
        nlp: Nlp,
        start: Mapping[str, Floats],
        strategies: Sequence[Options] = FROM_A_VERTEX + FROM_AFAR,
        multipliers: Mapping[str, Floats] | None = None,
        new_bounds: NewBounds | None = None,
        anchors: Mapping[Variables, ArrayLike] | None = None,
    ) -> None:
        self.nlp, self.strategies, self.form = nlp, strategies, StandardForm.of(nlp, start, new_bounds, anchors)
        guess = Solution.of(nlp, start, multipliers or {})
        # Where limits leave no interior, a barrier drives their multipliers to millions, which would mislead a start.
        most = max(np.abs(self.form.objective.of_variables.data).max(initial=0), _LARGE_MULTIPLIER)
        of_variables, of_rows = guess.variable_multipliers, guess.constraint_multipliers[self.form.rows]
        self.multipliers = -of_variables.clip(-most, most), -of_rows.clip(-most, most)


class Ipopt:
    """One binding with the user's options, which come before any others. It counts its iterations."""

    def __init__(self, binding: str, options: Mapping[str, float | int | str] | None = None, verbose: bool = False):
        self.binding, self.iterations = binding, 0
        self.stop: Callable[[Solution | None], bool] | None = None  # asked at each iterate
        self._options = ({"print_level": 5} if verbose else {}) | checked_options(options or {}, binding)

    def solve(self, task: Task) -> Solution:
        """A local optimum, or SolverError."""
        asked = self.stop
        stop = (lambda x: asked(Solution.at(task.nlp, x))) if asked else None
        return self._answer(task, _runs(*self._arguments(task), stop))

    @contextmanager
    def solving_aside(self, task: Task) -> Iterator[Callable[[], Solution]]:
        """Begin on another core, if there is one and no log is shown. Yields the call that gives the answer."""
        if cores() == 1 or self._options.get("print_level"):
            yield partial(self.solve, task)
            return

        def answer() -> Solution:
            try:
                return self._answer(task, process.result(stop=lambda: bool(self.stop and self.stop(None))))
            except Unfinished as unfinished:
                if unfinished.ending == "stopped":
                    raise Stopped from None
                note(f"The solve on a second core ended early ({unfinished.ending}), so it is repeated on this one.")
                return self.solve(task)

        with Process(_runs, *self._arguments(task)) as process:
            yield answer

    def _arguments(self, task: Task) -> tuple[str, StandardForm, list[Options], Multipliers]:
        return self.binding, task.form, [_OPTIONS | each | self._options for each in task.strategies], task.multipliers

    def _answer(self, task: Task, runs: list[Run]) -> Solution:
        run, iterations = runs[-1], sum(run.iterations for run in runs)
        self.iterations += iterations
        for number, each in enumerate(runs):
            attempt = "IPOPT, tried again with other options," if number else "IPOPT"
            note(f"{attempt} ended after {each.iterations} iterations: {each.message.rstrip('.')}.")
        if run.was_stopped:
            raise Stopped
        if not run.solved:
            raise SolverError(f"IPOPT found no optimum in {iterations} iterations. Its last word: {run.message}")
        of_rows = np.zeros(task.nlp.constraint_count)
        of_rows[task.form.rows] = -run.multipliers[1]
        return Solution(task.nlp, run.x, -run.multipliers[0], of_rows)


def _runs(
    binding: str, form: StandardForm, strategies: list[Options], multipliers: Multipliers, stop: Stop | None = None
) -> list[Run]:
    runs = []
    for options in strategies:
        runs.append(run_ipopt(binding, form, options, multipliers, stop))
        if runs[-1].solved or runs[-1].was_stopped:
            break
    return runs


def checked_options(options: Mapping[str, float | int | str], binding: str) -> Options:
    """The user's options, each in the type that IPOPT takes it in. A toy problem finds any that it refuses."""
    toy = Nlp()
    form = StandardForm.of(toy, {}, anchors={toy.add_variables("x", (["x"],), 1): 1})
    checked: Options = {}
    for name, given in options.items():
        for value in _readings(given):
            with suppress(RuntimeError, TypeError, OverflowError), redirect_stdout(io.StringIO()):
                if "invalid option" not in run_ipopt(binding, form, _OPTIONS | {name: value}).message.lower():
                    checked[name] = value
                    break
        else:
            raise InputError.about("solver option", f"IPOPT refuses {name} = {given}. Check the name and the value.")
    return checked


def _readings(given: float | int | str) -> Iterator[float | int | str]:
    for kind in (int, float):
        with suppress(ValueError):
            yield kind(str(given))
    yield str(given)
