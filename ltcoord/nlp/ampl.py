"""AMPL's .nl and .sol files (D. M. Gay, "Writing .nl Files", 2005). Numbers keep every digit.

An .nl file is a header of counts and then segments, each begun by a letter. Every nonlinear term is written as
"defined variables", which are numbered after the real ones and which the constraints and the objective refer to.
"""

from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.nlp.ampl_terms import Template
from ltcoord.nlp.rows import Affine, Terms
from ltcoord.nlp.standard import StandardForm

_SOL_HEADER_WORDS = 5  # at least: the number of options, and four sizes


class _Use(IntEnum):
    """Where a family of terms is used. The format asks for defined variables in this order."""

    BOTH = 0
    CONSTRAINTS = 1
    OBJECTIVE = 2


class _Family(NamedTuple):
    """A family of terms, with its text and its place among the file's defined variables."""

    use: _Use
    terms: Terms
    span: slice  # its columns in `Affine.of_terms`
    template: Template

    @property
    def defined_count(self) -> int:
        return self.template.size * self.terms.count


def nonlinear_first(form: StandardForm) -> tuple[Indices, Indices]:
    """The positions of the free variables and of the rows, each in the order that the format asks for.

    First come the variables that are nonlinear in both the constraints and the objective, then those that are so in
    the constraints alone, then in the objective alone, and last the linear ones. Nonlinear rows precede linear ones.
    """
    in_constraints = _is_nonlinear_variable(form, form.constraints)
    in_objective = _is_nonlinear_variable(form, form.objective)
    columns = np.argsort(-(2 * in_constraints + in_objective), kind="stable")
    rows = np.argsort(form.constraints.of_terms.getnnz(axis=1) == 0, kind="stable")
    lower, upper = form.bounds
    is_free = lower < upper
    return columns[is_free[columns]], rows


def patterns(form: StandardForm) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """Two patterns of the Jacobian: where a variable enters a row at all, and where it enters a nonlinear term."""
    nonlinear = _nonlinear_pattern(form, form.constraints)
    return (abs(form.constraints.of_variables) + nonlinear) > 0, nonlinear > 0


def operators(form: StandardForm) -> list[str]:
    """The names of the operators that the nonlinear terms use, sorted."""
    return sorted({operator for terms in form.terms for operator in Template(terms).operators})


def nl_text(form: StandardForm, name: str, longest_row_name: int, longest_column_name: int) -> Iterator[str]:
    """The text of the .nl file, a piece at a time. The form must be in the order of `nonlinear_first`."""
    families = _families(form)
    jacobian = _linear_coefficients(form, form.constraints)
    gradient = _linear_coefficients(form, form.objective)
    nonzeros = (jacobian.nnz, gradient.nnz)
    yield from _header(form, name, families, nonzeros, (longest_row_name, longest_column_name))
    yield from _nonlinear_segments(form, families)
    yield from _start_and_bound_segments(form)
    yield from _linear_segments(jacobian, gradient)


def read_sol(text: str) -> tuple[str, int | None, Floats | None]:
    """The solver's message, its result code (under 100 is "solved") and its point. ValueError if it is no .sol file.

    After the message come "Options", their number and their values; four sizes; perhaps a tolerance; the duals; the
    primals; and "objno", with the objective's number and the result code.
    """
    message, _, body = text.replace("\r", "").partition("\nOptions\n")
    numbers, _, after_objno = body.partition("objno")
    words = numbers.split()
    if len(words) < _SOL_HEADER_WORDS:
        raise ValueError("the .sol file is incomplete")
    option_count = int(words[0])
    has_tolerance = option_count > 4 and words[2] == "3"
    if has_tolerance:
        option_count -= 2  # the tolerance is counted as two options, but stands after the sizes
    after_options = words[1 + option_count :]
    _, dual_count, _, primal_count = map(int, after_options[:4])
    values = after_options[5:] if has_tolerance else after_options[4:]
    x = np.array(values[dual_count : dual_count + primal_count], dtype=float)
    code = int(after_objno.split()[1]) if after_objno else None
    return " ".join(message.replace("\b", "").split()), code, x if primal_count else None


def _header(
    form: StandardForm, name: str, families: list[_Family], nonzeros: tuple[int, int], longest_names: tuple[int, int]
) -> Iterator[str]:
    """The ten lines of counts, each with a comment that says what they count."""
    lower, upper = form.row_bounds
    ranges = (np.isfinite(lower) & np.isfinite(upper) & (lower < upper)).sum()
    equations = (lower == upper).sum()
    nonlinear_rows = (form.constraints.of_terms.getnnz(axis=1) > 0).sum()
    nonlinear_objectives = int(form.objective.of_terms.nnz > 0)
    defined = [sum(family.defined_count for family in families if family.use == use) for use in _Use]
    lines = {
        f"problem {name}": ("g3", 1, 1, 0),
        "variables, constraints, objectives, ranges, equations": (len(form.start), len(lower), 1, ranges, equations),
        "nonlinear constraints, objectives": (nonlinear_rows, nonlinear_objectives),
        "network constraints: nonlinear, linear": (0, 0),
        "nonlinear variables in constraints, objectives, both": _nonlinear_variable_counts(form),
        "linear network variables; functions; arith, flags": (0, 0, 0, 1),
        "discrete variables: binary, integer, nonlinear (b, c, o)": (0, 0, 0, 0, 0),
        "nonzeros in the Jacobian, the gradient": nonzeros,
        "longest names: constraints, variables": longest_names,
        "defined variables: b, c, o, c1, o1": (*defined, 0, 0),
    }
    for comment, numbers in lines.items():
        yield f"{' '.join(map(str, numbers))}\t# {comment}\n"


def _nonlinear_variable_counts(form: StandardForm) -> tuple[int, int, int]:
    """How many leading variables it takes to hold those that are nonlinear in the constraints, the objective, both."""
    in_constraints = _is_nonlinear_variable(form, form.constraints)
    in_objective = _is_nonlinear_variable(form, form.objective)
    in_both = int((in_constraints & in_objective).sum())
    # Those of the objective alone stand after those of the constraints, which are then counted with them.
    objective_end = int((in_constraints | in_objective).sum()) if in_objective.sum() > in_both else in_both
    return int(in_constraints.sum()), objective_end, in_both


def _nonlinear_segments(form: StandardForm, families: list[_Family]) -> Iterator[str]:
    """The defined variables (V), and then the nonlinear parts of the constraints (C) and of the objective (O)."""
    variable_of_term = np.zeros(form.constraints.of_terms.shape[1], int)  # the defined variable that holds its value
    first = len(form.start)
    for family in families:
        yield from family.template.definitions(first)
        variable_of_term[family.span] = first + family.template.size * np.arange(1, family.terms.count + 1) - 1
        first += family.defined_count
    for number, entries in enumerate(_entries_by_row(form.constraints.of_terms)):
        yield f"C{number}\n{_sum_text(entries, variable_of_term, constant=0.0)}"  # the constant is in the bounds
    (entries,) = _entries_by_row(form.objective.of_terms)
    yield f"O0 0\n{_sum_text(entries, variable_of_term, form.objective.constant.item())}"


def _start_and_bound_segments(form: StandardForm) -> Iterator[str]:
    """The starting point (x), the bounds of the constraints (r), and those of the variables (b)."""
    yield f"x{len(form.start)}\n"
    for number, value in enumerate(form.start.tolist()):
        yield f"{number} {value!r}\n"
    lower, upper = form.row_bounds
    yield "r\n"
    yield from _bound_lines(lower - form.constraints.constant, upper - form.constraints.constant)
    yield "b\n"
    yield from _bound_lines(*form.bounds)


def _linear_segments(jacobian: sp.csr_matrix, gradient: sp.csr_matrix) -> Iterator[str]:
    """The Jacobian's running count of entries by column (k), its rows (J), and the objective's gradient (G)."""
    variable_count = jacobian.shape[1]
    yield f"k{variable_count - 1}\n"
    for total in np.cumsum(np.bincount(jacobian.indices, minlength=variable_count))[:-1]:
        yield f"{total}\n"
    for letter, matrix in (("J", jacobian), ("G", gradient)):
        for number, entries in enumerate(_entries_by_row(matrix)):
            if entries:
                lines = "".join(f"{column} {value!r}\n" for column, value in entries)
                yield f"{letter}{number} {len(entries)}\n{lines}"


def _families(form: StandardForm) -> list[_Family]:
    """The families of terms, in the order in which their variables are defined."""
    in_constraints = form.constraints.of_terms.getnnz(axis=0) > 0
    in_objective = form.objective.of_terms.getnnz(axis=0) > 0
    families = []
    start = 0
    for terms in form.terms:
        span = slice(start, start + terms.count)
        if not in_constraints[span].any():
            use = _Use.OBJECTIVE
        elif in_objective[span].any():
            use = _Use.BOTH
        else:
            use = _Use.CONSTRAINTS
        families.append(_Family(use, terms, span, Template(terms)))
        start = span.stop
    return sorted(families, key=lambda family: family.use)


def _nonlinear_pattern(form: StandardForm, rows: Affine) -> sp.csr_matrix:
    """A rows × variables matrix that is above 0 where the variable enters one of the row's terms."""
    variables_of_terms = [sp.csr_matrix((0, len(form.start)))]
    for terms in form.terms:
        arguments_of_terms = sp.kron(sp.eye(terms.count), np.ones((1, terms.function.numel_in(0))))
        variables_of_terms.append(arguments_of_terms @ abs(terms.arguments.of_variables).sign())
    return abs(rows.of_terms).sign() @ sp.vstack(variables_of_terms, format="csr")


def _is_nonlinear_variable(form: StandardForm, rows: Affine) -> Flags:
    """For each variable, whether it enters a term of any of these rows."""
    return _nonlinear_pattern(form, rows).getnnz(axis=0) > 0


def _linear_coefficients(form: StandardForm, rows: Affine) -> sp.csr_matrix:
    """The rows' linear coefficients, with a stored 0 for each variable that enters a row only nonlinearly."""
    linear = rows.of_variables.tocoo()
    nonlinear = _nonlinear_pattern(form, rows).tocoo()
    places = np.append(linear.row, nonlinear.row), np.append(linear.col, nonlinear.col)
    return sp.csr_matrix((np.append(linear.data, np.zeros(nonlinear.nnz)), places), shape=linear.shape)


def _entries_by_row(matrix: sp.csr_matrix) -> Iterator[list[tuple[int, float]]]:
    """For each row, the column and the value of each of its stored entries."""
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return (entries[start:end] for start, end in pairwise(matrix.indptr))


def _sum_text(entries: list[tuple[int, float]], variable_of_term: Indices, constant: float) -> str:
    """Σ factor·term + constant, in prefix notation: o2 is a product, o0 a sum of two, and o54 a longer sum."""
    parts = [f"o2\nn{factor!r}\nv{variable_of_term[term]}\n" for term, factor in entries]
    if constant or not parts:
        parts.append(f"n{constant!r}\n")
    if len(parts) == 1:
        return parts[0]
    operator = "o0\n" if len(parts) == 2 else f"o54\n{len(parts)}\n"
    return operator + "".join(parts)


def _bound_lines(lower: Floats, upper: Floats) -> Iterator[str]:
    """A line for each pair of bounds, begun by its kind: 0 both, 1 upper, 2 lower, 3 neither, 4 equal."""
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low == high:
            yield f"4 {low!r}\n"
        elif low == -np.inf and high == np.inf:
            yield "3\n"
        elif high == np.inf:
            yield f"2 {low!r}\n"
        elif low == -np.inf:
            yield f"1 {high!r}\n"
        else:
            yield f"0 {low!r} {high!r}\n"
