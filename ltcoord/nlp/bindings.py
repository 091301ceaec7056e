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
Stop = Callable[[Floats], bool]  # asked at each iterate


class Run(NamedTuple):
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
) -> Run:
    multipliers = multipliers or (np.zeros(len(form.start)), np.zeros(len(form.rows)))
    return (_run_cyipopt if binding == "cyipopt" else _run_casadi)(form, options, multipliers, stop)


class _CasadiBlas(threadpoolctl.OpenBLASController):  # type: ignore[misc]
    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)


def one_thread() -> threadpoolctl.threadpool_limits:
    """Threaded builds of MUMPS add up in a different order each time, and are no faster on these problems."""
    return threadpoolctl.threadpool_limits(1)


def _run_casadi(form: StandardForm, options: Options, multipliers: Multipliers, stop: Stop | None) -> Run:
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
    if watcher := stop and _Watcher(len(form.start), stop):
        settings["iteration_callback"] = watcher
    solver = ca.nlpsol("ipopt", "ipopt", functions.problem, settings)
    arguments = form.start, *form.bounds, *form.row_bounds, *multipliers
    with one_thread():
        found = solver(**dict(zip(("x0", "lbx", "ubx", "lbg", "ubg", "lam_x0", "lam_g0"), arguments, strict=True)))
    message = solver.stats()["return_status"]
    if watcher and watcher.error:
        raise watcher.error
    if message == "NonIpopt_Exception_Thrown":  # how CasADi passes on Ctrl-C
        raise KeyboardInterrupt
    x, of_variables, of_rows = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
    solved = message in ("Solve_Succeeded", "Solved_To_Acceptable_Level")
    stopped, iterations = message == "User_Requested_Stop", solver.stats().get("iter_count", 0)
    return Run(solved, stopped, message.replace("_", " "), iterations, x, (of_variables, of_rows))


class _Watcher(ca.Callback):  # type: ignore[misc]
    def __init__(self, count: int, stop: Stop) -> None:
        super().__init__()
        self._count, self._stop = count, stop
        self.error: BaseException | None = None  # CasADi would print it and go on
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._count) if ca.nlpsol_out(index) == "x" else ca.Sparsity(0, 0)

    def eval(self, iterate: list[ca.DM]) -> list[int]:
        try:
            return [int(self._stop(iterate[0].full().ravel()))]
        except BaseException as error:
            self.error = error
            return [1]


def _run_cyipopt(form: StandardForm, options: Options, multipliers: Multipliers, stop: Stop | None) -> Run:
    import cyipopt

    callbacks = _Watched(form, stop)
    problem = cyipopt.Problem(len(form.start), len(form.rows), callbacks, *form.bounds, *form.row_bounds)
    for name, value in options.items():
        problem.add_option(name, value)
    of_variables, of_rows = multipliers
    with one_thread():
        x, info = problem.solve(form.start, list(of_rows), list((-of_variables).clip(0)), list(of_variables.clip(0)))
    found = info["mult_x_U"] - info["mult_x_L"], info["mult_g"]
    return Run(
        info["status"] in (0, 1), info["status"] == 5, info["status_msg"].decode(), callbacks.iterations, x, found
    )


class _Watched(Callbacks):
    def __init__(self, form: StandardForm, stop: Stop | None) -> None:
        super().__init__(form.functions)
        self._stop, self._x, self.iterations = stop, form.start, 0

    def jacobian(self, x: Floats) -> Floats:
        self._x = x.copy()  # it is taken at each accepted point, and at no other
        return super().jacobian(x)

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        self.iterations = iteration
        return not (self._stop and self._stop(self._x))
