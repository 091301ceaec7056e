"""AMPL's .nl and .sol files (D. M. Gay, "Writing .nl Files", 2005). Numbers keep every digit."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.nlp.ampl_terms import Template
from ltcoord.nlp.rows import Affine, Terms
from ltcoord.nlp.standard import StandardForm


def nonlinear_first(form: StandardForm) -> tuple[Indices, Indices]:
    """The order of the free variables and of the rows that the format asks for."""
    in_rows, in_objective = (_nonlinear(form, rows).getnnz(axis=0) > 0 for rows in (form.constraints, form.objective))
    columns = np.argsort(-(2 * in_rows + in_objective), kind="stable")
    rows = np.argsort(form.constraints.of_terms.getnnz(axis=1) == 0, kind="stable")
    return columns[(form.bounds[0] < form.bounds[1])[columns]], rows


def patterns(form: StandardForm) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """Of the Jacobian: where a variable enters a row at all, and where it enters a nonlinear term."""
    nonlinear = _nonlinear(form, form.constraints)
    return (abs(form.constraints.of_variables) + nonlinear) > 0, nonlinear > 0


def operators(form: StandardForm) -> list[str]:
    return sorted(set().union(*(Template(terms).operators for terms in form.terms)))


def nl_text(form: StandardForm, name: str, longest_row_name: int, longest_column_name: int) -> Iterator[str]:
    """The file in pieces. The form must be in the order of `nonlinear_first`."""
    count, rows, objective = len(form.start), form.constraints, form.objective
    families = _families(form)
    value_of_term, first, defined = np.zeros(rows.of_terms.shape[1], int), count, Counter[int]()
    for family in families:
        size = family.template.size
        value_of_term[family.span] = first + size * np.arange(1, family.terms.count + 1) - 1
        first += size * family.terms.count
        defined[family.use] += size * family.terms.count

    jacobian, gradient = _with_zeros(form, rows), _with_zeros(form, objective)
    in_rows, in_objective = (_nonlinear(form, each).getnnz(axis=0) > 0 for each in (rows, objective))
    is_nonlinear, (lower, upper) = rows.of_terms.getnnz(axis=1) > 0, form.row_bounds
    both, is_range = (in_rows & in_objective).sum(), np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    of_objective = (in_rows | in_objective).sum() if in_objective.sum() > both else both
    header = {
        f"problem {name}": ("g3", 1, 1, 0),
        "variables, constraints, objectives, ranges, equations": (
            count,
            len(lower),
            1,
            is_range.sum(),
            (lower == upper).sum(),
        ),
        "nonlinear constraints, objectives": (is_nonlinear.sum(), int(objective.of_terms.nnz > 0)),
        "network constraints: nonlinear, linear": (0, 0),
        "nonlinear variables in constraints, objectives, both": (in_rows.sum(), of_objective, both),
        "linear network variables; functions; arith, flags": (0, 0, 0, 1),
        "discrete variables: binary, integer, nonlinear (b, c, o)": (0, 0, 0, 0, 0),
        "nonzeros in the Jacobian, the gradient": (jacobian.nnz, gradient.nnz),
        "longest names: constraints, variables": (longest_row_name, longest_column_name),
        "defined variables: b, c, o, c1, o1": (defined[0], defined[1], defined[2], 0, 0),
    }
    yield from (f"{' '.join(map(str, numbers))}\t# {words}\n" for words, numbers in header.items())

    first = count
    for family in families:
        yield from (family.template.definitions(first))
        first += family.template.size * family.terms.count
    for number, text in enumerate(_sums(rows.of_terms, value_of_term, np.zeros(len(lower)))):
        yield (f"C{number}\n{text}")
    yield (f"O0 0\n{next(_sums(objective.of_terms, value_of_term, objective.constant))}")
    yield (f"x{count}\n")
    yield from (f"{number} {value!r}\n" for number, value in enumerate(form.start.tolist()))
    yield from (["r\n", *_bounds(lower - rows.constant, upper - rows.constant), "b\n", *_bounds(*form.bounds)])
    yield (f"k{count - 1}\n")
    yield from (f"{total}\n" for total in np.cumsum(np.bincount(jacobian.indices, minlength=count))[:-1])
    for letter, matrix in (("J", jacobian), ("G", gradient)):
        for number, entries in enumerate(_entries(matrix)):
            if entries:
                yield (f"{letter}{number} {len(entries)}\n" + "".join(f"{at} {value!r}\n" for at, value in entries))


def read_sol(text: str) -> tuple[str, int | None, Floats | None]:
    """The solver's message, its result code (under 100 is "solved") and its point. ValueError if it is no .sol file."""
    message, _, body = text.replace("\r", "").partition("\nOptions\n")
    numbers, _, rest = body.partition("objno")
    words = numbers.split()
    if len(words) < 5:
        raise ValueError("the .sol file is incomplete")
    options = int(words[0])
    has_tolerance = options > 4 and words[2] == "3"  # which counts as two options
    sizes = 1 + options - 2 * has_tolerance
    _, duals, _, primals = map(int, words[sizes : sizes + 4])
    x = np.array(words[sizes + 4 + has_tolerance + duals :][:primals], dtype=float)
    return " ".join(message.replace("\b", "").split()), int(rest.split()[1]) if rest else None, x if primals else None


class _Family(NamedTuple):
    use: int  # 0 in the constraints and the objective, 1 in the constraints alone, 2 in the objective alone
    terms: Terms
    span: slice
    template: Template


def _families(form: StandardForm) -> list[_Family]:
    in_rows, in_objective = (rows.of_terms.getnnz(axis=0) > 0 for rows in (form.constraints, form.objective))
    ends = np.cumsum([0, *(terms.count for terms in form.terms)])
    spans = [slice(*pair) for pair in pairwise(ends)]
    families = [
        _Family(_use(in_rows[span], in_objective[span]), terms, span, Template(terms))
        for terms, span in zip(form.terms, spans, strict=True)
    ]
    return sorted(families, key=lambda family: family.use)


def _use(in_rows: Flags, in_objective: Flags) -> int:
    return 2 if not in_rows.any() else 0 if in_objective.any() else 1


def _nonlinear(form: StandardForm, rows: Affine) -> sp.csr_matrix:
    """Rows × variables: above 0 where the variable enters one of the row's terms."""
    reach = [
        sp.kron(sp.eye(terms.count), np.ones((1, terms.function.numel_in(0))))
        @ abs(terms.arguments.of_variables).sign()
        for terms in form.terms
    ]
    return abs(rows.of_terms).sign() @ sp.vstack([sp.csr_matrix((0, len(form.start))), *reach], format="csr")


def _with_zeros(form: StandardForm, rows: Affine) -> sp.csr_matrix:
    """The linear coefficients, with a stored 0 for each variable that enters nonlinearly alone."""
    linear, other = rows.of_variables.tocoo(), _nonlinear(form, rows).tocoo()
    places = np.append(linear.row, other.row), np.append(linear.col, other.col)
    return sp.csr_matrix((np.append(linear.data, 0 * other.data), places), shape=linear.shape)


def _entries(matrix: sp.csr_matrix) -> Iterator[list[tuple[int, float]]]:
    every = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return (every[start:end] for start, end in pairwise(matrix.indptr))


def _sums(of_terms: sp.csr_matrix, value_of_term: Indices, constants: Floats) -> Iterator[str]:
    for entries, constant in zip(_entries(of_terms), constants.tolist(), strict=True):
        parts = [f"o2\nn{factor!r}\nv{value_of_term[term]}\n" for term, factor in entries]
        parts += [f"n{constant!r}\n"] * bool(constant or not parts)
        yield ("", "o0\n", f"o54\n{len(parts)}\n")[min(len(parts), 3) - 1] + "".join(parts)


def _bounds(lower: Floats, upper: Floats) -> Iterator[str]:
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low == high:
            yield f"4 {low!r}\n"
        elif high == np.inf:
            yield "3\n" if low == -np.inf else f"2 {low!r}\n"
        else:
            yield f"1 {high!r}\n" if low == -np.inf else f"0 {low!r} {high!r}\n"
