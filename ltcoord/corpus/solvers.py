"""The solvers that instances can be run against, each from a line such as "ampl:ipopt tol=1e-6"."""

import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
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
from ltcoord.runner import timed

_QUIET: Options = {"print_level": 0, "sb": "yes", "option_file_name": ""}


class _Answer(NamedTuple):
    x: Floats | None
    claims_success: bool
    message: str
    iterations: int | None
    seconds: float


@dataclass(frozen=True)
class Solver:
    label: str  # the line as it was given
    kind: str
    program: str  # CasADi's plugin, or the path of an executable
    options: dict[str, str]

    @classmethod
    def read(cls, line: str) -> "Solver":
        words = shlex.shlex(line, posix=True)
        words.whitespace_split, words.escape, words.commenters = True, "", ""  # a path may hold \ and #
        try:
            head, *settings = words
        except ValueError:
            raise InputError.about(
                "solver", f'"{line}" is blank, or has a quotation mark that is never closed.'
            ) from None
        kind, _, program = head.partition(":")
        for setting in (setting for setting in settings if "=" not in setting):
            raise InputError.about(line, f'"{setting}" has no value. Write NAME=VALUE, as in max_iter=1000.')
        options = dict(setting.split("=", 1) for setting in settings)
        return cls(line, kind, _found(kind, program), options)

    @property
    def identity(self) -> str:
        """Changes with the solver's build or options."""
        if self.kind == "ampl":
            build = hashlib.sha256(Path(self.program).read_bytes()).hexdigest() + os.environ.get(self._variable, "")
        else:
            build = version(self.kind)
        return repr((self.kind, self.program, build, sorted(self.options.items())))

    @property
    def _variable(self) -> str:
        """Where an AMPL solver looks for its options."""
        return f"{Path(self.program).stem}_options"

    def solve(self, instance: Instance) -> dict[str, Any]:
        """For a job. The objective and the violation are the instance's own, at the point that the solver returns."""
        by_library = self._by_ipopt if self.program == "ipopt" else self._by_plugin
        answer = (self._by_executable if self.kind == "ampl" else by_library)(instance)._asdict()
        x = answer.pop("x")
        if x is None or np.shape(x) != instance.start.shape:
            return answer | {"objective": np.nan, "violation": np.inf}
        return answer | {"objective": instance.objective(x), "violation": instance.violation(x)}

    def _by_ipopt(self, instance: Instance) -> _Answer:
        options = _QUIET | checked_options(self.options, self.kind)
        instance.objective(instance.start)  # the functions are made outside the time
        with timed() as seconds:
            run = run_ipopt(self.kind, instance._standard, options)
            return _Answer(run.x, run.solved, run.message, run.iterations, seconds())

    def _by_plugin(self, instance: Instance) -> _Answer:
        problem, arguments = instance.casadi_nlp()
        solver = ca.nlpsol("solver", self.program, problem, {name: _typed(text) for name, text in self.options.items()})
        with one_thread(), timed() as seconds:
            x, stats = solver(**arguments)["x"].full().ravel(), solver.stats()
            return _Answer(x, stats["success"], str(stats.get("return_status", "")), stats.get("iter_count"), seconds())

    def _by_executable(self, instance: Instance) -> _Answer:
        settings = [os.environ.get(self._variable, ""), *(f"{name}={value}" for name, value in self.options.items())]
        environment = os.environ | {
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            self._variable: " ".join(settings),
        }
        with tempfile.TemporaryDirectory() as folder:
            path = instance.export(folder)
            with timed() as seconds:
                command = [self.program, str(path.with_suffix("")), "-AMPL"]
                ended = subprocess.run(
                    command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True
                )
                taken_s = seconds()
            try:
                message, code, x = read_sol(path.with_suffix(".sol").read_text(errors="replace"))
            except (OSError, ValueError, IndexError):
                said = " ".join((ended.stdout + ended.stderr).decode(errors="replace").split())[-200:]
                raise SolverError(
                    f"It left no readable .sol file, and exit status {ended.returncode}. {said}"
                ) from None
        return _Answer(x, code is not None and code < 100, message, None, taken_s)


def _found(kind: str, program: str) -> str:
    """IPOPT's libraries are not loaded here, as each run chooses its own."""
    if kind == "ampl" and program:
        if path := shutil.which(Path(program).expanduser()):
            return str(Path(path).absolute())
        raise InputError.about("solver", f'"{program}" is not an executable. Give its path, or put it on the PATH.')
    if kind == "cyipopt" and not program:
        if importlib.util.find_spec("cyipopt"):
            return "ipopt"
        raise InputError.about("solver", "cyipopt is not installed. Install it with environment.yml, or choose casadi.")
    if kind == "casadi":
        if program in ("", "ipopt") or ca.has_nlpsol(program):
            return program or "ipopt"
        raise InputError.about("solver", f'CasADi has no plugin "{program}" here.')
    raise InputError.about("solver", f'"{kind}" is unknown. Write cyipopt, casadi, casadi:PLUGIN or ampl:EXECUTABLE.')


def _typed(text: str) -> float | int | str | bool:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
