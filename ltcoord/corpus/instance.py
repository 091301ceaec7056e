"""A benchmark instance: one programme, as each kind of solver takes it."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint

from ltcoord.arrays import Floats
from ltcoord.errors import InputError
from ltcoord.files.folders import replace_file
from ltcoord.nlp import Block, Nlp, ampl, choose_binding
from ltcoord.nlp.problem import stack
from ltcoord.nlp.standard import Callbacks, StandardForm


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Minimise `objective(x)`, with x within `bounds` and `constraints(x)` within `constraint_bounds`.

    Everything is scaled to about 1. Get one from `load_instance`.
    """

    name: str
    coverage: str
    form: str
    variable_names: list[str]
    constraint_names: list[str]
    variable_scales: Floats  # x times these is in the units that the names give
    cost_scale: float  # the objective times this is money
    best_known: float | None  # the least objective found at a local optimum
    _standard: StandardForm

    @classmethod
    def _of(
        cls, name: str, coverage: str, form: str, nlp: Nlp, start: Mapping[str, Floats], best_known: float | None
    ) -> "Instance":
        whole = StandardForm.of(nlp, start, with_tie_breaks=False)
        columns, rows = ampl.nonlinear_first(whole)
        standard, scales = whole.chosen(columns, rows), np.concatenate([each.scale.ravel() for each in nlp.variables])
        names = _unique_labels(nlp.variables)[columns].tolist(), _unique_labels(nlp.constraints)[standard.rows].tolist()
        return cls(name, coverage, form, *names, scales[columns], nlp.cost_scale, best_known, standard)

    def __repr__(self) -> str:
        return f"<Instance {self.stem}: {len(self.start):,} variables, {len(self.constraint_names):,} constraints>"

    @property
    def stem(self) -> str:
        """What its files are called."""
        return f"{self.name}-{self.coverage}" + "-polynomial" * (self.form == "polynomial" and self.coverage != "exact")

    @property
    def start(self) -> Floats:
        return self._standard.start.copy()

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self._standard.bounds[0].copy(), self._standard.bounds[1].copy()

    @property
    def constraint_bounds(self) -> tuple[Floats, Floats]:
        return self._standard.row_bounds[0].copy(), self._standard.row_bounds[1].copy()

    def objective(self, x: Floats) -> float:
        return self._callbacks.objective(self._point(x))

    def gradient(self, x: Floats) -> Floats:
        return self._callbacks.gradient(self._point(x))

    def constraints(self, x: Floats) -> Floats:
        return self._callbacks.constraints(self._point(x))

    def jacobian(self, x: Floats) -> sp.csr_matrix:
        entries = self._callbacks.jacobian(self._point(x)), self._callbacks.jacobianstructure()
        return sp.csr_matrix(entries, shape=(len(self.constraint_names), len(x)))

    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float = 1.0) -> sp.csr_matrix:
        """That of objective_weight·objective + multipliers·constraints, with both triangles."""
        weights = _checked(multipliers, len(self.constraint_names), "multipliers")
        entries = self._callbacks.hessian(self._point(x), weights, objective_weight), self._callbacks.hessianstructure()
        lower = sp.csr_matrix(entries, shape=(len(x), len(x)))
        return lower + sp.tril(lower, -1).T

    def violation(self, x: Floats) -> float:
        """The most by which x passes a bound or a constraint. It is infinite where a value is not a number."""
        level = np.append(x, self.constraints(x))
        lower, upper = np.hstack([self._standard.bounds, self._standard.row_bounds])
        return float(np.maximum(lower - level, level - upper).max(initial=0)) if np.isfinite(level).all() else np.inf

    def cyipopt_problem(self) -> Any:
        """A `cyipopt.Problem`, for `.solve(instance.start)`."""
        choose_binding("cyipopt")
        import cyipopt

        sizes = len(self.variable_names), len(self.constraint_names)
        return cyipopt.Problem(*sizes, self._callbacks, *self.bounds, *self.constraint_bounds)

    def casadi_nlp(self) -> tuple[dict[str, ca.MX], dict[str, Floats]]:
        """The problem for `casadi.nlpsol`, and the arguments for the solver that it returns."""
        x = ca.MX.sym("x", len(self.variable_names))
        (f,), (g,) = (
            function.call([x, ca.MX(0, 1)], True, False)
            for function in (self._standard.functions.objective, self._standard.functions.constraints)
        )
        arguments = self.start, *self.bounds, *self.constraint_bounds
        return {"x": x, "f": f, "g": g}, dict(zip(("x0", "lbx", "ubx", "lbg", "ubg"), arguments, strict=True))

    def scipy_arguments(self) -> dict[str, Any]:
        """For `scipy.optimize.minimize(**arguments, method="trust-constr")`."""
        none = np.zeros(len(self.constraint_names))
        rows = NonlinearConstraint(
            self.constraints, *self.constraint_bounds, self.jacobian, lambda x, weights: self.hessian(x, weights, 0)
        )
        derivatives = {"jac": self.gradient, "hess": lambda x: self.hessian(x, none)}
        return {
            "fun": self.objective,
            "x0": self.start,
            "bounds": Bounds(*self.bounds),
            "constraints": rows,
        } | derivatives

    @cached_property
    def metadata(self) -> dict[str, Any]:
        """What the exported .json holds, but for the checksum."""
        (lower, upper), operators = self.constraint_bounds, ampl.operators(self._standard)
        every, nonlinear = ampl.patterns(self._standard)
        return {
            "name": self.name,
            "coverage": self.coverage,
            "form": self.form,
            "variables": len(self.variable_names),
            "nonlinear_variables": int((nonlinear.getnnz(axis=0) > 0).sum()),
            "constraints": len(lower),
            "equalities": int((lower == upper).sum()),
            "nonlinear_constraints": int((nonlinear.getnnz(axis=1) > 0).sum()),
            "jacobian_nonzeros": every.nnz,
            "hessian_nonzeros": self._standard.functions.hessian.nnz_out(0),
            "smoothness": "C1, piecewise analytic" if "if" in operators else "analytic",
            "operators": operators,
            "objective_at_start": self.objective(self.start),
            "best_known": self.best_known,
            "cost_scale": self.cost_scale,
            "ltcoord": version("ltcoord"),
        }

    def export(self, folder: str | Path) -> Path:
        """Write the .nl file, which is returned, with .row, .col, .start and .json beside it."""
        path, names = Path(folder).expanduser() / f"{self.stem}.nl", (self.constraint_names, self.variable_names)
        longest = [max(len(name.encode()) for name in ["cost", *each]) for each in names]
        text = "".join(ampl.nl_text(self._standard, self.stem, *longest)).encode()
        metadata = self.metadata | {"sha256": hashlib.sha256(text).hexdigest()}
        beside = {
            ".row": [*self.constraint_names, "cost"],
            ".col": self.variable_names,
            ".start": list(map(repr, self.start.tolist())),
            ".json": [json.dumps(metadata, indent=2)],
        }
        replace_file(path, text)
        for suffix, lines in beside.items():
            replace_file(path.with_suffix(suffix), "".join(f"{line}\n" for line in lines).encode())
        return path

    def _fingerprint(self) -> list[float]:
        """Sums that change with any coefficient, bound or order, but hardly with a machine's rounding."""
        x = self.start + 0.01 * _ripple(len(self.start))
        arguments = stack([terms.arguments for terms in self._standard.terms], len(x))
        arrays = x, self.gradient(x), self.constraints(x), arguments.constant, *self.bounds, *self.constraint_bounds
        finite = (np.where(np.isfinite(array), array, 7) for array in arrays)
        return [len(x), self.objective(x), *(float(np.arcsinh(array) @ _ripple(len(array))) for array in finite)]

    def _point(self, x: Floats) -> Floats:
        return _checked(x, len(self.variable_names), "x")

    @property
    def _callbacks(self) -> Callbacks:
        return self._standard.callbacks


def _checked(values: Floats, count: int, name: str) -> Floats:
    if np.shape(values) != (count,):
        raise InputError.about(name, f"has the shape {np.shape(values)}, and the instance needs {count} numbers.")
    return values


def _ripple(count: int) -> Floats:
    return np.arange(1, count + 1, dtype=np.float64) * 0.6180339887498949 % 1


def _unique_labels(blocks: Iterable[Block]) -> np.ndarray:
    """A plant may have several slices, and an interval several cuts. Those after the first are numbered."""
    seen, labels = Counter[str](), []
    for label in ("_".join(label.split()) for block in blocks for label in block.labels):
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return np.array(labels, dtype=object)
