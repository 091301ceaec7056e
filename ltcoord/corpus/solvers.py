"""The solvers that instances can be run against, each from a line such as "ampl:ipopt tol=1e-6"."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.corpus.instance import Instance
from ltcoord.errors import InputError, SolverError
from ltcoord.nlp.ampl import read_sol
from ltcoord.nlp.bindings import Options, one_thread, run_ipopt
from ltcoord.nlp.ipopt import checked_options
from ltcoord.runner import build_digest, timed

_QUIET: Options = {"print_level": 0, "sb": "yes", "option_file_name": ""}
_FIRST_FAILURE_CODE = 100  # AMPL's result codes below this mean "solved"
_QUOTED_CHARACTERS = 200  # of what a failed executable printed
_EXECUTABLE_TRIAL_S = 10  # after this, a solver is taken to hang on the toy problem
_LIBRARY_TRIAL_S = 120  # a solver within Python must wait for its imports too
# Minimise x², from x = 1, in AMPL's .nl format.
_TOY_NL = (
    "g3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n"
    "O0 0\no5\nv0\nn2\nx1\n0 1\nb\n3\nk0\nG0 1\n0 0\n"
)


class _SolverReport(NamedTuple):
    """What a solver says of its own run."""

    x: Floats | None
    claims_success: bool
    message: str
    iterations: int | None
    seconds: float


@dataclass(frozen=True)
class Solver(ABC):
    """A solver and its options. Get one from `read_solver`."""

    line: str  # as the user gave it
    program: str  # the binding of IPOPT, CasADi's plugin, or the path of an executable
    options: dict[str, str]

    def solve(self, instance: Instance) -> dict[str, Any]:
        """Solve an instance, within a job, and return the figures of a row of runs.csv.

        The objective and the violation are the instance's own, at the point that the solver returns.
        """
        figures = self._run(instance)._asdict()
        x = figures.pop("x")
        if x is None or np.shape(x) != instance.start.shape:
            return figures | {"objective": np.nan, "violation": np.inf}
        return figures | {"objective": instance.objective(x), "violation": instance.violation(x)}

    def identity(self) -> str:
        """Text that changes with the solver's options, and with the build of any library that it loads.

        The solver is tried on a toy problem, in another process, to see what it loads.
        """
        return repr((type(self).__name__, self.program, sorted(self.options.items()), self._build()))

    @abstractmethod
    def _run(self, instance: Instance) -> _SolverReport:
        """Solve an instance, with the solve itself marked as `timed`."""

    @abstractmethod
    def _build(self) -> str:
        """A digest of the files that the solver loads, and of the settings that it takes from outside."""


class _LibrarySolver(Solver):
    """A solver that is called within Python."""

    @abstractmethod
    def solve_toy(self) -> None:
        """Solve a problem of one variable, so as to load all that the solver needs."""

    def _build(self) -> str:
        script = f"import sys; from {__name__} import read_solver; read_solver(sys.argv[1]).solve_toy()"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        dll_folders = [Path(ca.__file__).parent, Path(sys.prefix, "Library", "bin")]
        return build_digest([sys.executable, "-c", script, self.line], environment, _LIBRARY_TRIAL_S, dll_folders)


class _IpoptBinding(_LibrarySolver):
    """IPOPT, through cyipopt or CasADi, with the derivatives that a plan uses."""

    def solve_toy(self) -> None:
        checked_options(_QUIET | self.options, self.program)  # it tries each option on a toy problem

    def _run(self, instance: Instance) -> _SolverReport:
        options = _QUIET | checked_options(self.options, self.program)
        instance.objective(instance.start)  # so that the functions are made outside the time
        with timed() as seconds:
            run = run_ipopt(self.program, instance._standard, options)
            return _SolverReport(run.x, run.solved, run.message, run.iterations, seconds())


class _CasadiPlugin(_LibrarySolver):
    """One of CasADi's other solvers, with the derivatives that CasADi makes."""

    def solve_toy(self) -> None:
        x = ca.MX.sym("x")
        self._solver_for({"x": x, "f": x**2})(x0=1)

    def _run(self, instance: Instance) -> _SolverReport:
        problem, arguments = instance.casadi_nlp()
        solver = self._solver_for(problem)
        with one_thread(), timed() as seconds:
            x = solver(**arguments)["x"].full().ravel()
            stats = solver.stats()
            message = str(stats.get("return_status", ""))
            return _SolverReport(x, stats["success"], message, stats.get("iter_count"), seconds())

    def _solver_for(self, problem: dict[str, ca.MX]) -> ca.Function:
        return ca.nlpsol("solver", self.program, problem, {name: _typed(text) for name, text in self.options.items()})


class _AmplExecutable(Solver):
    """A program that reads an .nl file and writes a .sol file."""

    def _run(self, instance: Instance) -> _SolverReport:
        with tempfile.TemporaryDirectory() as folder:
            nl_file = instance.export(folder)
            with timed() as seconds:
                ended = subprocess.run(self._command(nl_file), cwd=folder, env=self._environment(), capture_output=True)
                taken_s = seconds()
            try:
                message, code, x = read_sol(nl_file.with_suffix(".sol").read_text(errors="replace"))
            except (OSError, ValueError, IndexError):
                output = " ".join((ended.stdout + ended.stderr).decode(errors="replace").split())
                cause = f"It left no readable .sol file, and exit status {ended.returncode}."
                raise SolverError(f"{cause} {output[-_QUOTED_CHARACTERS:]}") from None
        claims_success = code is not None and code < _FIRST_FAILURE_CODE
        return _SolverReport(x, claims_success, message, None, taken_s)

    def _build(self) -> str:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            nl_file = Path(folder, "toy.nl")
            nl_file.write_bytes(_TOY_NL.encode())
            command = self._command(nl_file)
            digest = build_digest(command, self._environment(), _EXECUTABLE_TRIAL_S, [Path(self.program).parent])
        # The solver reads the variable of its built-in name, which may be any of these.
        variables = sorted(item for item in os.environ.items() if item[0].lower().endswith("_options"))
        return repr((digest, variables))

    def _command(self, nl_file: Path) -> list[str]:
        """The command line. Options given there reach the solver whatever its file is called."""
        return [self.program, str(nl_file.with_suffix("")), "-AMPL", *self._assignments()]

    def _environment(self) -> dict[str, str]:
        """The user's environment, for one thread. It has the options too, as some solvers read them only there."""
        variable = f"{Path(self.program).stem}_options"
        options = " ".join([os.environ.get(variable, ""), *self._assignments()])
        return os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", variable: options}

    def _assignments(self) -> list[str]:
        """Each option as NAME=VALUE. AMPL's solvers would end a value at a space, so such a value is quoted."""
        return [f'{name}="{value}"' if " " in value else f"{name}={value}" for name, value in self.options.items()]


def read_solver(line: str) -> Solver:
    """The solver that a line names. IPOPT's libraries are not loaded here, as each run chooses its own."""
    name, options = _name_and_options(line)
    kind, _, program = name.partition(":")
    if kind == "ampl" and program:
        path = shutil.which(Path(program).expanduser())
        if not path:
            raise InputError.about("solver", f'"{program}" is not an executable. Give its path, or put it on the PATH.')
        return _AmplExecutable(line, str(Path(path).absolute()), options)
    if kind == "cyipopt" and not program:
        if not importlib.util.find_spec("cyipopt"):
            advice = "Install it with environment.yml, or choose casadi."
            raise InputError.about("solver", f"cyipopt is not installed. {advice}")
        return _IpoptBinding(line, "cyipopt", options)
    if kind == "casadi":
        if program in ("", "ipopt"):
            return _IpoptBinding(line, "casadi", options)
        if not ca.has_nlpsol(program):
            raise InputError.about("solver", f'CasADi has no plugin "{program}" here.')
        return _CasadiPlugin(line, program, options)
    raise InputError.about("solver", f'"{kind}" is unknown. Write cyipopt, casadi, casadi:PLUGIN or ampl:EXECUTABLE.')


def _name_and_options(line: str) -> tuple[str, dict[str, str]]:
    """Split a line into its first word and its NAME=VALUE settings. Quotation marks keep a word together."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split = True
    words.escape = ""  # a path may hold \
    words.commenters = ""  # or #
    try:
        name, *settings = words
    except ValueError:
        raise InputError.about("solver", f'"{line}" is blank, or has a quotation mark that is never closed.') from None
    for setting in settings:
        if "=" not in setting:
            raise InputError.about(line, f'"{setting}" has no value. Write NAME=VALUE, as in max_iter=1000.')
    return name, dict(setting.split("=", 1) for setting in settings)


def _typed(text: str) -> float | int | str | bool:
    """An option's value as the number or truth value that it spells, or else as text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
