"""One run of IPOPT, through cyipopt or through the copy inside CasADi. Both get the same functions and options."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import threadpoolctl

from ltcoord.arrays import Floats
from ltcoord.errors import InputError
from ltcoord.nlp.standard import Callbacks, StandardForm

Options = dict[str, float | int | str]
Multipliers = tuple[Floats, Floats]  # of the variables and of the rows, above 0 where an upper bound holds
Stop = Callable[[Floats], bool]  # asked at each iterate whether to end the run

# IPOPT's return codes, as cyipopt gives them.
_SOLVED = 0
_SOLVED_TO_ACCEPTABLE_LEVEL = 1
_USER_REQUESTED_STOP = 5


class IpoptRun(NamedTuple):
    """How one run of IPOPT ended, with its last scaled point and multipliers."""

    solved: bool
    was_stopped: bool
    message: str
    iterations: int
    x: Floats
    multipliers: Multipliers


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


def run_ipopt(
    binding: str, form: StandardForm, options: Options, multipliers: Multipliers | None = None, stop: Stop | None = None
) -> IpoptRun:
    """Run IPOPT once, from the form's start and these multipliers. A run that finds no optimum is returned too."""
    if multipliers is None:
        multipliers = np.zeros(len(form.start)), np.zeros(len(form.rows))
    run = _run_cyipopt if binding == "cyipopt" else _run_casadi
    return run(form, options, multipliers, stop)


class _CasadiBlas(threadpoolctl.OpenBLASController):  # type: ignore[misc]
    """Lets threadpoolctl find the OpenBLAS in CasADi's wheel, which has a file name of its own."""

    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)


def one_thread() -> threadpoolctl.threadpool_limits:
    """A context in which the numerical libraries use one thread.

    Threaded builds of MUMPS and BLAS add up in a different order each time, and are no faster on these problems.
    """
    return threadpoolctl.threadpool_limits(1)


def _run_casadi(form: StandardForm, options: Options, multipliers: Multipliers, stop: Stop | None) -> IpoptRun:
    """Run the IPOPT inside CasADi, with the form's own derivatives in place of those that CasADi would make."""
    functions = form.functions
    settings = {
        "ipopt": options,
        "cache": {"nlp_f": functions.objective, "nlp_g": functions.constraints},
        "grad_f": functions.gradient,
        "jac_g": functions.jacobian,
        "hess_lag": functions.hessian,
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "inputs_check": False,
        "show_eval_warnings": False,
    }
    watcher = _CasadiWatcher(len(form.start), stop) if stop else None
    if watcher:
        settings["iteration_callback"] = watcher
    solver = ca.nlpsol("ipopt", "ipopt", functions.problem, settings)
    of_variables, of_rows = multipliers
    with one_thread():
        found = solver(**casadi_arguments(form), lam_x0=of_variables, lam_g0=of_rows)
    statistics = solver.stats()
    status = statistics["return_status"]
    if watcher and watcher.error:
        raise watcher.error
    if status == "NonIpopt_Exception_Thrown":  # how CasADi passes on Ctrl-C
        raise KeyboardInterrupt
    return IpoptRun(
        solved=status in ("Solve_Succeeded", "Solved_To_Acceptable_Level"),
        was_stopped=status == "User_Requested_Stop",
        message=status.replace("_", " "),
        iterations=statistics.get("iter_count", 0),
        x=found["x"].full().ravel(),
        multipliers=(found["lam_x"].full().ravel(), found["lam_g"].full().ravel()),
    )


def casadi_arguments(form: StandardForm) -> dict[str, Floats]:
    """The start and the bounds, under the names that a solver from `casadi.nlpsol` takes."""
    lower, upper = form.bounds
    row_lower, row_upper = form.row_bounds
    return {"x0": form.start, "lbx": lower, "ubx": upper, "lbg": row_lower, "ubg": row_upper}


class _CasadiWatcher(ca.Callback):  # type: ignore[misc]
    """CasADi's callback at each iteration. It asks `stop`, and keeps any exception for the caller to raise."""

    def __init__(self, variable_count: int, stop: Stop) -> None:
        super().__init__()
        self._variable_count = variable_count
        self._stop = stop
        self.error: BaseException | None = None  # CasADi would print it and go on
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._variable_count) if ca.nlpsol_out(index) == "x" else ca.Sparsity(0, 0)

    def eval(self, iterate: list[ca.DM]) -> list[int]:
        """[1] to end the run at this iterate, or [0] to go on."""
        try:
            return [int(self._stop(iterate[0].full().ravel()))]
        except BaseException as error:
            self.error = error
            return [1]


def _run_cyipopt(form: StandardForm, options: Options, multipliers: Multipliers, stop: Stop | None) -> IpoptRun:
    """Run the IPOPT that cyipopt is built with. It keeps the multipliers of lower and upper bounds apart."""
    import cyipopt

    callbacks = _CyipoptCallbacks(form, stop)
    problem = cyipopt.Problem(len(form.start), len(form.rows), callbacks, *form.bounds, *form.row_bounds)
    for name, value in options.items():
        problem.add_option(name, value)
    of_variables, of_rows = multipliers
    of_lower_bounds = (-of_variables).clip(0)
    of_upper_bounds = of_variables.clip(0)
    with one_thread():
        x, info = problem.solve(form.start, list(of_rows), list(of_lower_bounds), list(of_upper_bounds))
    return IpoptRun(
        solved=info["status"] in (_SOLVED, _SOLVED_TO_ACCEPTABLE_LEVEL),
        was_stopped=info["status"] == _USER_REQUESTED_STOP,
        message=info["status_msg"].decode(),
        iterations=callbacks.iterations,
        x=x,
        multipliers=(info["mult_x_U"] - info["mult_x_L"], info["mult_g"]),
    )


class _CyipoptCallbacks(Callbacks):
    """The programme's functions for cyipopt, which also count the iterations and ask `stop` at each iterate."""

    def __init__(self, form: StandardForm, stop: Stop | None) -> None:
        super().__init__(form.functions)
        self._stop = stop
        self._x = form.start
        self.iterations = 0

    def jacobian(self, x: Floats) -> Floats:
        self._x = x.copy()  # the Jacobian is taken at each accepted point, and at no other
        return super().jacobian(x)

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        """Whether to go on. cyipopt calls it after each iteration."""
        self.iterations = iteration
        return not (self._stop and self._stop(self._x))
