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
from ltcoord.nlp import Block, NewBounds, Nlp, ampl, choose_binding
from ltcoord.nlp.bindings import casadi_arguments
from ltcoord.nlp.rows import stack
from ltcoord.nlp.standard import Callbacks, StandardForm

# Stored fingerprints were made with these three numbers, so they never change.
_FINGERPRINT_STEP = 0.01  # the largest move from the start, at which many terms would be 0
_FINGERPRINT_INFINITY = 7  # any finite number would serve, to stand for a missing bound
_GOLDEN_FRACTION = 0.6180339887498949  # the fractional parts of its multiples spread evenly and never repeat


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
        cls,
        name: str,
        coverage: str,
        form: str,
        nlp: Nlp,
        start: Mapping[str, Floats],
        best_known: float | None,
        new_bounds: NewBounds,
    ) -> "Instance":
        """The instance of a programme: without its tie-breaks and fixed variables, and in the order of an .nl file."""
        whole = StandardForm.of(nlp, start, new_bounds, with_tie_breaks=False)
        columns, rows = ampl.nonlinear_first(whole)
        standard = whole.chosen(columns, rows)
        scales = np.concatenate([block.scale.ravel() for block in nlp.variables])
        return cls(
            name=name,
            coverage=coverage,
            form=form,
            variable_names=_unique_labels(nlp.variables)[columns].tolist(),
            constraint_names=_unique_labels(nlp.constraints)[standard.rows].tolist(),
            variable_scales=scales[columns],
            cost_scale=nlp.cost_scale,
            best_known=best_known,
            _standard=standard,
        )

    def __repr__(self) -> str:
        return f"<Instance {self.stem}: {len(self.start):,} variables, {len(self.constraint_names):,} constraints>"

    @property
    def stem(self) -> str:
        """The name of its files, without their suffixes."""
        if self.form == "polynomial" and self.coverage != "exact":  # the exact coverage has no other form
            return f"{self.name}-{self.coverage}-polynomial"
        return f"{self.name}-{self.coverage}"

    @property
    def start(self) -> Floats:
        """The starting point."""
        return self._standard.start.copy()

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds on x."""
        return self._standard.bounds[0].copy(), self._standard.bounds[1].copy()

    @property
    def constraint_bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds on `constraints(x)`."""
        return self._standard.row_bounds[0].copy(), self._standard.row_bounds[1].copy()

    def objective(self, x: Floats) -> float:
        """The objective at x. Times `cost_scale`, it is money."""
        return self._callbacks.objective(self._point(x))

    def gradient(self, x: Floats) -> Floats:
        """The objective's gradient at x."""
        return self._callbacks.gradient(self._point(x))

    def constraints(self, x: Floats) -> Floats:
        """The value of each constraint at x."""
        return self._callbacks.constraints(self._point(x))

    def jacobian(self, x: Floats) -> sp.csr_matrix:
        """The constraints' Jacobian at x, with a row for each constraint."""
        values = self._callbacks.jacobian(self._point(x))
        return sp.csr_matrix((values, self._callbacks.jacobianstructure()), shape=(len(self.constraint_names), len(x)))

    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float = 1.0) -> sp.csr_matrix:
        """The Hessian of objective_weight·objective + multipliers·constraints at x, with both triangles."""
        weights = _checked(multipliers, len(self.constraint_names), "multipliers")
        values = self._callbacks.hessian(self._point(x), weights, objective_weight)
        lower = sp.csr_matrix((values, self._callbacks.hessianstructure()), shape=(len(x), len(x)))
        return lower + sp.tril(lower, -1).T

    def violation(self, x: Floats) -> float:
        """The most by which x passes a bound or a constraint. It is infinite where a value is not a number."""
        level = np.append(x, self.constraints(x))
        if not np.isfinite(level).all():
            return np.inf
        lower, upper = np.hstack([self._standard.bounds, self._standard.row_bounds])
        return float(np.maximum(lower - level, level - upper).max(initial=0))

    def cyipopt_problem(self) -> Any:
        """A `cyipopt.Problem`, for `.solve(instance.start)`."""
        choose_binding("cyipopt")  # for its message, if cyipopt is missing
        import cyipopt

        sizes = len(self.variable_names), len(self.constraint_names)
        return cyipopt.Problem(*sizes, self._callbacks, *self.bounds, *self.constraint_bounds)

    def casadi_nlp(self) -> tuple[dict[str, ca.MX], dict[str, Floats]]:
        """The problem for `casadi.nlpsol`, and the arguments for the solver that it returns."""
        x = ca.MX.sym("x", len(self.variable_names))
        inputs = [x, ca.MX(0, 1)]
        functions = self._standard.functions
        # The two flags are CasADi's always_inline and never_inline.
        (objective,) = functions.objective.call(inputs, True, False)
        (constraints,) = functions.constraints.call(inputs, True, False)
        arguments = {name: array.copy() for name, array in casadi_arguments(self._standard).items()}
        return {"x": x, "f": objective, "g": constraints}, arguments

    def scipy_arguments(self) -> dict[str, Any]:
        """The arguments for `scipy.optimize.minimize(**arguments, method="trust-constr")`."""
        no_multipliers = np.zeros(len(self.constraint_names))
        constraints = NonlinearConstraint(
            self.constraints,
            *self.constraint_bounds,
            jac=self.jacobian,
            hess=lambda x, multipliers: self.hessian(x, multipliers, objective_weight=0),
        )
        return {
            "fun": self.objective,
            "x0": self.start,
            "bounds": Bounds(*self.bounds),
            "constraints": constraints,
            "jac": self.gradient,
            "hess": lambda x: self.hessian(x, no_multipliers),
        }

    @cached_property
    def metadata(self) -> dict[str, Any]:
        """The instance's sizes, smoothness and known objectives: all of the exported .json but its checksum."""
        lower, upper = self.constraint_bounds
        operators = ampl.operators(self._standard)
        jacobian, nonlinear = ampl.patterns(self._standard)
        return {
            "name": self.name,
            "coverage": self.coverage,
            "form": self.form,
            "variables": len(self.variable_names),
            "nonlinear_variables": int((nonlinear.getnnz(axis=0) > 0).sum()),
            "constraints": len(lower),
            "equalities": int((lower == upper).sum()),
            "nonlinear_constraints": int((nonlinear.getnnz(axis=1) > 0).sum()),
            "jacobian_nonzeros": jacobian.nnz,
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
        path = Path(folder).expanduser() / f"{self.stem}.nl"
        row_names = [*self.constraint_names, "cost"]
        longest_row_name = _longest_bytes(row_names)
        longest_column_name = _longest_bytes([*self.variable_names, "cost"])
        text = "".join(ampl.nl_text(self._standard, self.stem, longest_row_name, longest_column_name)).encode()
        metadata = self.metadata | {"sha256": hashlib.sha256(text).hexdigest()}
        beside = {
            ".row": row_names,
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
        x = self.start + _FINGERPRINT_STEP * _irregular_fractions(len(self.start))
        arguments = stack([terms.arguments for terms in self._standard.terms], len(x))
        arrays = [x, self.gradient(x), self.constraints(x), arguments.constant, *self.bounds, *self.constraint_bounds]
        return [len(x), self.objective(x), *map(_weighted_sum, arrays)]

    def _point(self, x: Floats) -> Floats:
        return _checked(x, len(self.variable_names), "x")

    @property
    def _callbacks(self) -> Callbacks:
        return self._standard.callbacks


def _checked(values: Floats, count: int, name: str) -> Floats:
    """The values as they are. Raises InputError unless they are a vector of this length."""
    if np.shape(values) != (count,):
        raise InputError.about(name, f"has the shape {np.shape(values)}, and the instance needs {count} numbers.")
    return values


def _longest_bytes(names: Iterable[str]) -> int:
    return max(len(name.encode()) for name in names)


def _irregular_fractions(count: int) -> Floats:
    """So many different numbers between 0 and 1, which are the same on every machine."""
    return np.arange(1, count + 1, dtype=np.float64) * _GOLDEN_FRACTION % 1


def _weighted_sum(array: Floats) -> float:
    """A sum in which each element has a weight of its own. The arcsinh keeps large elements from hiding small ones."""
    finite = np.where(np.isfinite(array), array, _FINGERPRINT_INFINITY)
    return float(np.arcsinh(finite) @ _irregular_fractions(len(array)))


def _unique_labels(blocks: Iterable[Block]) -> np.ndarray:
    """A name without spaces for each element of these blocks. A repeated name is numbered: "name#2".

    Names repeat because a plant may have several slices, and an interval several cuts.
    """
    seen: Counter[str] = Counter()
    names = []
    for block in blocks:
        for label in block.labels:
            name = "_".join(label.split())
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return np.array(names, dtype=object)
