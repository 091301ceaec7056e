"""IPOPT, through cyipopt or through the copy inside CasADi. Both get the same functions and options."""

import io
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout, suppress
from typing import Any

import casadi as ca
import numpy as np
from threadpoolctl import threadpool_limits

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import InputError, SolverError
from ltcoord.nlp.derivatives import Derivatives, derivatives
from ltcoord.nlp.problem import Nlp, scaled_bounds
from ltcoord.nlp.solution import Solution

Bounds = tuple[Floats, Floats]
Options = dict[str, float | int | str]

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
}
# Tried in turn. The first trusts the starting point; the others leave it further and further behind.
_STRATEGIES: tuple[Options, ...] = (
    {
        "mu_strategy": "monotone",
        "mu_init": 1e-9,
        "bound_push": 1e-7,
        "bound_frac": 1e-7,
        "max_iter": 300,
        "bound_mult_init_method": "mu-based",
    },
    {"mu_strategy": "monotone", "mu_init": 1e-6, "bound_push": 1e-5, "bound_frac": 1e-5, "tol": 1e-8},
    {"mu_strategy": "adaptive", "tol": 1e-8},
    {"mu_strategy": "monotone", "tol": 1e-8, "max_iter": 3000},
)
ALL_STRATEGIES, FROM_A_GOOD_START, FROM_AFAR = slice(None), slice(2), slice(2, None)


def choose_binding(solver: str) -> str:
    """The binding, "cyipopt" or "casadi", that a request for one of them or for "auto" comes to."""
    if solver not in ("auto", "cyipopt", "casadi"):
        raise InputError.about("solver", f'"{solver}" is unknown. Choose auto, cyipopt or casadi.')
    if solver == "casadi":
        return solver
    try:
        import cyipopt  # noqa: F401
    except ImportError as error:
        if solver == "cyipopt":
            message = f"cyipopt does not import ({error}). Install it with environment.yml, or choose casadi."
            raise InputError.about("solver", message) from None
        return "casadi"
    return "cyipopt"


def checked_options(options: Mapping[str, float | int | str], binding: str, verbose: bool) -> Options:
    """The user's options, each in the type that IPOPT takes it in. A toy problem finds any that it refuses."""
    toy = Nlp()
    toy.stay_near(toy.add_variables("x", (["x"],), 1), np.ones(1), 1)
    functions, none = derivatives(toy, np.zeros(0, int)), np.zeros(0)
    checked: Options = {"print_level": 5} if verbose else {}
    for name, given in options.items():
        for value in _readings(given):
            with suppress(RuntimeError, TypeError, OverflowError), redirect_stdout(io.StringIO()):
                result = _RUNS[binding](
                    functions, np.zeros(1), scaled_bounds(toy.variables), (none, none), _OPTIONS | {name: value}
                )
                if "invalid option" not in result["message"].lower():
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


def solve_with_ipopt(
    nlp: Nlp,
    start: Mapping[str, Floats],
    binding: str,
    strategies: slice = ALL_STRATEGIES,
    options: Options | None = None,
) -> Solution:
    """A local optimum near the start, or SolverError. `options` come before those of the strategies that are tried."""
    bounds, (row_lower, row_upper), every = scaled_bounds(nlp.variables), scaled_bounds(nlp.constraints), nlp.rows()
    # Rows with no bounds, or of fixed variables alone that hold anyway, would only make the Jacobian singular.
    x = nlp.point(start).clip(*bounds)
    is_constant = (abs(every.of_variables) @ (bounds[0] < bounds[1]) == 0) & (every.of_terms.getnnz(axis=1) == 0)
    value = every.of_variables @ x + every.constant
    holds = is_constant & (row_lower - 1e-9 <= value) & (value <= row_upper + 1e-9)
    rows = np.flatnonzero(~holds & (np.isfinite(row_lower) | np.isfinite(row_upper)))

    functions, run = derivatives(nlp, rows), _RUNS[binding]
    iterations = 0
    for strategy in _STRATEGIES[strategies]:
        result = run(functions, x, bounds, (row_lower[rows], row_upper[rows]), _OPTIONS | strategy | (options or {}))
        iterations += result["iterations"]
        if result["solved"]:
            row_multipliers = np.zeros(nlp.constraint_count)
            row_multipliers[rows] = -result["lam_g"]
            return Solution(nlp, result["x"], -result["lam_x"], row_multipliers, iterations)
    raise SolverError(f"IPOPT found no optimum in {iterations} iterations. Its last word: {result['message']}")


def _one_thread() -> threadpool_limits:
    """Threaded builds of MUMPS add up in a different order each time, and are no faster on these problems."""
    return threadpool_limits(1)


def _run_casadi(
    functions: Derivatives, x: Floats, bounds: Bounds, row_bounds: Bounds, options: Options
) -> dict[str, Any]:
    settings = {
        "ipopt": options,
        "grad_f": functions.gradient,
        "jac_g": functions.jacobian,
        "hess_lag": functions.hessian,
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "inputs_check": False,
        "show_eval_warnings": False,
    }
    solver = ca.nlpsol("ipopt", "ipopt", functions.problem, settings)
    with _one_thread():
        result = solver(x0=x, lbx=bounds[0], ubx=bounds[1], lbg=row_bounds[0], ubg=row_bounds[1])
    message = solver.stats()["return_status"]
    if message == "NonIpopt_Exception_Thrown":  # how CasADi passes on Ctrl-C
        raise KeyboardInterrupt
    return {
        "solved": message in ("Solve_Succeeded", "Solved_To_Acceptable_Level"),
        "message": message.replace("_", " "),
        "iterations": solver.stats().get("iter_count", 0),
        **{name: result[name].full().ravel() for name in ("x", "lam_x", "lam_g")},
    }


def _run_cyipopt(
    functions: Derivatives, x: Floats, bounds: Bounds, row_bounds: Bounds, options: Options
) -> dict[str, Any]:
    import cyipopt

    callbacks = _Callbacks(functions)
    problem = cyipopt.Problem(len(x), len(row_bounds[0]), callbacks, *bounds, *row_bounds)
    for name, value in options.items():
        problem.add_option(name, value)
    with _one_thread():
        x, info = problem.solve(x)
    return {
        "solved": info["status"] in (0, 1),
        "message": info["status_msg"].decode(),
        "iterations": callbacks.iterations,
        "x": x,
        "lam_x": info["mult_x_U"] - info["mult_x_L"],
        "lam_g": info["mult_g"],
    }


_RUNS = {"casadi": _run_casadi, "cyipopt": _run_cyipopt}


class _Callbacks:
    """The CasADi functions under the names that cyipopt calls."""

    def __init__(self, functions: Derivatives) -> None:
        self._functions = functions
        self.iterations = 0

    def objective(self, x: Floats) -> float:
        return float(_nonzeros(self._functions.problem, 0, x)[0])

    def gradient(self, x: Floats) -> Floats:
        return _nonzeros(self._functions.gradient, 1, x)

    def constraints(self, x: Floats) -> Floats:
        return _nonzeros(self._functions.problem, 1, x)

    def jacobian(self, x: Floats) -> Floats:
        return _nonzeros(self._functions.jacobian, 1, x)

    def jacobianstructure(self) -> tuple[Indices, ...]:
        return tuple(np.array(self._functions.jacobian.sparsity_out(1).get_triplet(), dtype=int))

    def hessian(self, x: Floats, row_weights: Floats, cost_weight: float) -> Floats:
        return _nonzeros(self._functions.hessian, 0, x, np.zeros(0), np.array([cost_weight]), row_weights)

    def hessianstructure(self) -> tuple[Indices, ...]:
        # cyipopt wants the lower triangle.
        return tuple(np.array(self._functions.hessian.sparsity_out(0).get_triplet(), dtype=int)[::-1])

    def intermediate(self, _mode: int, iteration: int, *_: float) -> None:
        self.iterations = iteration


def _nonzeros(function: ca.Function, output: int, *arguments: Floats) -> Floats:
    """One output of a function. Buffers spare CasADi's slow conversions to and from NumPy."""
    buffer, evaluate = function.buffer()
    inputs = [np.array(argument, dtype=float) for argument in arguments]
    result = np.zeros(function.nnz_out(output))
    for index, values in enumerate(inputs):
        buffer.set_arg(index, values.data)
    buffer.set_res(output, result.data)
    evaluate()
    return result
