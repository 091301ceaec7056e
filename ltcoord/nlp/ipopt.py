"""Solving a programme with IPOPT: its options, and what is tried when it fails."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.errors import InputError, SolverError
from ltcoord.log import note
from ltcoord.nlp.bindings import IpoptRun, Options, run_ipopt
from ltcoord.nlp.blocks import NewBounds, Variables
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.solution import Solution
from ltcoord.nlp.standard import StandardForm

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
_LARGE_MULTIPLIER = 1e3  # scaled: a start's multipliers are cut to this, or to the largest cost coefficient if more
# Strategies: sets of options, tried in turn until one gives an optimum.
# The first trusts the starting point; the others leave it further and further behind.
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


def ending_at_barrier(barrier: float, violation: float, slope: float) -> Options:
    """Options that end a solve on the central path, at this barrier parameter.

    `violation` is the error allowed in the constraints, and `slope` that in the Lagrangian's gradient.
    """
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


def warm_start_at_barrier(barrier: float) -> Options:
    """Options that start a solve from a point and its multipliers, near the central path at this barrier."""
    pushes = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
    pushed = {f"warm_start_{push}": 100 * barrier for push in pushes}
    return {"warm_start_init_point": "yes", "mu_init": barrier, **pushed}


class Stopped(Exception):
    """The caller's `stop` ended a solve."""


class Task:
    """What IPOPT is asked to solve: a programme, a start, and the strategies to try in turn.

    The start and its multipliers are in the caller's units, by their blocks' names. `anchors` holds the weights of
    a cost on some variables' squared scaled distance from the start. The `held` variables stay at the start.
    """

    def __init__(
        self,
        nlp: Nlp,
        start: Mapping[str, Floats],
        strategies: Sequence[Options] = FROM_A_VERTEX + FROM_AFAR,
        multipliers: Mapping[str, Floats] | None = None,
        new_bounds: NewBounds | None = None,
        anchors: Mapping[Variables, ArrayLike] | None = None,
        held: Sequence[Variables] = (),
    ) -> None:
        self.nlp = nlp
        self.strategies = strategies
        self.form = StandardForm.of(nlp, start, new_bounds, anchors, held=held)
        guess = Solution.of(nlp, start, multipliers or {})
        # Where limits leave no interior, a barrier drives their multipliers to millions, which would mislead a start.
        most = max(np.abs(self.form.objective.of_variables.data).max(initial=0), _LARGE_MULTIPLIER)
        of_variables = guess.variable_multipliers.clip(-most, most)
        of_rows = guess.constraint_multipliers[self.form.rows].clip(-most, most)
        self.multipliers = -of_variables, -of_rows  # IPOPT's have the opposite sign to a Solution's


class Ipopt:
    """IPOPT through one binding, with the user's options, which override all others. It counts its iterations."""

    def __init__(self, binding: str, options: Mapping[str, float | int | str] | None = None, verbose: bool = False):
        self.binding = binding
        self.iterations = 0
        self.stop: Callable[[Solution], bool] | None = None  # asked at each iterate whether to end the solve
        self._options: Options = {"print_level": 5} if verbose else {}
        self._options |= checked_options(options or {}, binding)

    def solve(self, task: Task) -> Solution:
        """A local optimum. Raises SolverError if no strategy finds one, and Stopped if `stop` ends the solve."""
        stop = self.stop
        stop_at_point = (lambda x: stop(Solution.at(task.nlp, x))) if stop else None
        runs = []
        for strategy in task.strategies:
            run = run_ipopt(
                self.binding, task.form, _OPTIONS | strategy | self._options, task.multipliers, stop_at_point
            )
            runs.append(run)
            if run.solved or run.was_stopped:
                break
        return self._solution(task, runs)

    def _solution(self, task: Task, runs: list[IpoptRun]) -> Solution:
        """Log and count these runs, and return the last one's optimum or raise the reason why it has none."""
        run = runs[-1]
        iterations = sum(each.iterations for each in runs)
        self.iterations += iterations
        for number, each in enumerate(runs):
            attempt = "IPOPT, tried again with other options," if number else "IPOPT"
            note(f"{attempt} ended after {each.iterations} iterations: {each.message.rstrip('.')}.")
        if run.was_stopped:
            raise Stopped
        if not run.solved:
            raise SolverError(f"IPOPT found no optimum in {iterations} iterations. Its last word: {run.message}")
        of_variables, of_kept_rows = run.multipliers
        constraint_multipliers = np.zeros(task.nlp.constraint_count)
        constraint_multipliers[task.form.rows] = -of_kept_rows
        return Solution(task.nlp, run.x, -of_variables, constraint_multipliers)


def checked_options(options: Mapping[str, float | int | str], binding: str) -> Options:
    """The user's options, each in the type that IPOPT takes it in. A toy problem finds any that it refuses."""
    toy = Nlp()
    x = toy.add_variables("x", (["x"],), scale=1)
    form = StandardForm.of(toy, {}, anchors={x: 1})
    return {name: _accepted_value(name, given, binding, form) for name, given in options.items()}


def _accepted_value(name: str, given: float | int | str, binding: str, toy: StandardForm) -> float | int | str:
    """The first reading of an option's value with which IPOPT runs the toy problem. Raises InputError if none does."""
    for value in _readings(given):
        with suppress(RuntimeError, TypeError, OverflowError), redirect_stdout(io.StringIO()):
            run = run_ipopt(binding, toy, _OPTIONS | {name: value})
            if "invalid option" not in run.message.lower():
                return value
    raise InputError.about("solver option", f"IPOPT refuses {name} = {given}. Check the name and the value.")


def _readings(given: float | int | str) -> Iterator[float | int | str]:
    """A value as a whole number and as a real number, where it can be read so, and last as text."""
    for kind in (int, float):
        with suppress(ValueError):
            yield kind(str(given))
    yield str(given)
