"""A nonlinear programme, written in CasADi as linear expressions of variables and of small nonlinear terms.

Keeping the terms apart means that CasADi differentiates one scalar function for each family of them, however large
the model is. Callers work in their own units; the solvers see everything divided by its scale.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices

Axes = tuple[Sequence[str], ...]
_RATHER_KEPT = 1e-3  # of a soft bound's price: at an equal cost, it is kept


def sparse(matrix: Any) -> ca.DM:
    """A NumPy or SciPy matrix as a CasADi one, without its zeros."""
    if sp.issparse(matrix):
        matrix = sp.csc_matrix(matrix, dtype=float)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        starts, rows, values = matrix.indptr, matrix.indices, matrix.data
    else:  # a model has hundreds of small ones, and SciPy is slow to take each
        matrix = np.atleast_2d(np.asarray(matrix, dtype=float))
        columns, rows = np.nonzero(matrix.T)
        starts, values = np.searchsorted(columns, np.arange(matrix.shape[1] + 1)), matrix[rows, columns]
    pattern = ca.Sparsity(*matrix.shape, starts.tolist(), rows.tolist())
    return ca.DM(pattern, values) if len(values) else ca.DM(pattern)


def flat(expression: ca.MX) -> ca.MX:
    """A matrix as one column, row after row as NumPy has it."""
    return ca.vec(expression.T)


class Axis(list[str]):
    """Labels along an axis that has a name, so that a caller can find it in a block without reading the labels."""

    def __init__(self, name: str, labels: Iterable[str]) -> None:
        super().__init__(labels)
        self.name = name


@dataclass(frozen=True, eq=False)
class Block:
    """A family of variables or constraints, with a label along each axis. Its arrays are in the caller's units."""

    name: str
    axes: Axes
    start: int
    lower: Floats
    upper: Floats
    scale: Floats

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.scale.size)

    @property
    def labels(self) -> list[str]:
        """A name for each element, in the order of the flattened arrays."""
        return [f"{self.name}[{','.join(place)}]" for place in itertools.product(*self.axes)]


@dataclass(frozen=True, eq=False)
class Variables(Block):
    symbol: ca.MX  # a matrix with a column for each label of the last axis


@dataclass(frozen=True, eq=False)
class Parameters(Variables):
    """Data that can change after the programme is built, such as inflows. They enter like variables, held at a value.

    So a solution's multiplier of a parameter is the slope of the optimal cost with respect to it.
    """

    @property
    def values(self) -> Floats:
        return self.lower


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Data that can change after the programme is built, and that multiply variables, such as prices."""

    values: Floats
    symbol: ca.MX


NewBounds = Mapping[Block, tuple[Floats, Floats]]


@dataclass(frozen=True)
class Affine:
    """Rows of the form: of_variables·x + of_terms·z + constant, where x is scaled and z holds the terms' values."""

    of_variables: sp.csr_matrix
    of_terms: sp.csr_matrix
    constant: Floats

    def chosen(self, rows: Indices) -> "Affine":
        return Affine(self.of_variables[rows], self.of_terms[rows], self.constant[rows])

    def divided_by(self, scale: Floats) -> "Affine":
        def shrunk(rows: sp.csr_matrix) -> sp.csr_matrix:
            data = rows.data * np.repeat(1 / scale, np.diff(rows.indptr))
            rows = sp.csr_matrix((data, rows.indices.copy(), rows.indptr.copy()), rows.shape)
            rows.eliminate_zeros()
            return rows

        return Affine(shrunk(self.of_variables), shrunk(self.of_terms), self.constant / scale)


@dataclass(frozen=True)
class Terms:
    """One scalar function at many points. Its derivatives are those with respect to its variable arguments."""

    function: ca.Function  # (arguments, constants) -> value, at one point
    arguments: Affine  # those of the first point, then those of the second, and so on
    constants: Floats  # a column for each point

    @property
    def count(self) -> int:
        return self.constants.shape[1]

    def values_at(self, x: Floats) -> Floats:
        """The function's value at each point, where the scaled variables are x."""
        matrix = self.arguments.of_variables
        arguments = matrix @ x[: matrix.shape[1]] + self.arguments.constant
        return self.value(arguments.reshape(self.count, -1).T, self.constants).full().ravel()

    @cached_property
    def value(self) -> ca.Function:
        return self._mapped(lambda value, _: [ca.densify(value)])

    @cached_property
    def value_and_gradient(self) -> ca.Function:
        return self._mapped(lambda value, x: [ca.densify(value), ca.densify(ca.gradient(value, x))])

    @cached_property
    def weighted_hessian(self) -> ca.Function:
        weight = ca.SX.sym("weight")
        return self._mapped(lambda value, x: [weight * ca.hessian(value, x)[0]], weight)

    def _mapped(self, outputs: Callable[[ca.SX, ca.SX], list[ca.SX]], *more: ca.SX) -> ca.Function:
        x, p = self.function.sx_in()
        return ca.Function("terms", [x, p, *more], outputs(self.function(x, p), x), {"cse": True}).map(self.count)


class Nlp:
    def __init__(self) -> None:
        self.variables: list[Variables] = []
        self.constraints: list[Block] = []
        self.terms: list[Terms] = []
        self.variable_count = self.constraint_count = self.term_count = 0
        self.cost_scale = 1.0
        self._rows: list[Affine] = []
        self._cost: list[Affine] = []
        self._tie_breaks: list[Affine] = []
        self._columns: dict[str, tuple[bool, int]] = {}  # of each symbol: whether it is a term, and where it starts
        self._terms_of_symbol: dict[str, Terms] = {}
        self._coefficients: dict[str, Coefficients] = {}
        self._updates: list[Callable[[], None]] = []  # each works out again some rows that hold coefficients
        self._suffix, self._tie_weight = "", 1.0

    @property
    def decisions(self) -> list[Variables]:
        """The blocks of variables that are not parameters."""
        return [block for block in self.variables if not isinstance(block, Parameters)]

    @property
    def decision_count(self) -> int:
        return sum(block.scale.size for block in self.decisions)

    @contextmanager
    def scenario(self, name: str, weight: float) -> Iterator[None]:
        """Within it, variables take this name after their own, and tie-breaks have this weight."""
        self._suffix, self._tie_weight = f"@{name}", weight
        yield
        self._suffix, self._tie_weight = "", 1.0

    def add_variables(
        self, name: str, axes: Axes, scale: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> Variables:
        lower, upper, scale = _spread(axes, lower, upper, scale)
        name += self._suffix
        scaled = self._new_symbol(name, scale.size, is_term=False)
        columns = len(axes[-1])
        symbol = ca.reshape(scaled * ca.DM(scale.ravel()), columns, math.prod(scale.shape[:-1])).T
        self.variables.append(Variables(name, axes, self.variable_count, lower.copy(), upper, scale, symbol))
        self.variable_count += scale.size
        return self.variables[-1]

    def add_parameters(self, name: str, axes: Axes, scale: ArrayLike, values: ArrayLike) -> Parameters:
        """Data that `set_values` can change. They may stand wherever a variable can."""
        block = self.add_variables(name, axes, scale, values, values)
        # One array is both bounds.
        parameters = Parameters(block.name, axes, block.start, block.lower, block.lower, block.scale, block.symbol)
        self.variables[-1] = parameters
        return parameters

    def add_coefficients(self, name: str, values: Floats) -> Coefficients:
        """A matrix of data that `set_values` can change. They may multiply variables, in costs and in constraints."""
        name += self._suffix
        self._coefficients[name] = Coefficients(np.array(values, dtype=float), ca.MX.sym(name, *values.shape))
        return self._coefficients[name]

    def set_values(self, data: Parameters | Coefficients, values: ArrayLike) -> None:
        """Change some data, with nothing built again. A linear programme follows when it is next linearised."""
        data.values[...] = values
        if isinstance(data, Coefficients):
            for update in self._updates:
                update()

    def apply(
        self, function: Callable[..., ca.SX], arguments: Sequence[ca.MX], constants: Sequence[ArrayLike] = ()
    ) -> ca.MX:
        """A nonlinear function of scalars, element by element: `function(*arguments, *constants)`.

        The arguments are matrices of one shape, linear in the variables. The result may be used like a variable.
        """
        shape, count = arguments[0].shape, arguments[0].numel()
        if count == 0:
            return ca.MX(*shape)
        x, p = ca.SX.sym("x", len(arguments)), ca.SX.sym("p", len(constants))
        value = function(*ca.vertsplit(x), *(p[index] for index in range(len(constants))))
        points = self.affine(ca.horzcat(*map(flat, arguments)))
        if points.of_terms.nnz:
            raise ValueError("the arguments of a nonlinear term must be linear in the variables")
        columns = np.array([np.broadcast_to(np.asarray(constant), shape).ravel() for constant in constants])
        self.terms.append(
            Terms(ca.Function("term", [x, p], [value], {"cse": True}), points, columns.reshape(-1, count))
        )
        values = self._new_symbol(f"terms_{len(self.terms)}", count, is_term=True)
        self._terms_of_symbol[values.name()] = self.terms[-1]
        self.term_count += count
        return ca.reshape(values, shape[1], shape[0]).T

    def constrain(
        self,
        name: str,
        expression: ca.MX | Affine,
        axes: Axes,
        scale: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Block:
        lower, upper, scale = _spread(axes, lower, upper, scale)
        if namesakes := sum(block.name.partition("#")[0] == name for block in self.constraints):
            name += f"#{namesakes + 1}"
        self._append_rows(self._rows, expression, scale.ravel())
        self.constraints.append(Block(name, axes, self.constraint_count, lower, upper, scale))
        self.constraint_count += scale.size
        return self.constraints[-1]

    def equal(self, name: str, expression: ca.MX, value: ArrayLike, axes: Axes, scale: ArrayLike) -> Block:
        return self.constrain(name, expression, axes, scale, value, value)

    def minimise(self, cost: ca.MX, scale: float) -> None:
        """Make this the whole cost. The solvers see it divided by the scale."""
        self._cost = []
        self.cost_scale = scale
        self.add_cost(cost)

    def add_cost(self, cost: ca.MX) -> None:
        self._append_rows(self._cost, cost, np.array([self.cost_scale]))

    def soften(self, block: Block, side: Literal["lower", "upper"], chosen: Flags, price: ArrayLike) -> Variables:
        """Let some bounds be passed, at a price that joins the cost. Returns the amounts by which they are.

        Of variables, only lower bounds can be, and those only down to 0.
        """
        name, most = f"past {side} {block.name}", np.where(chosen, np.inf, 0)
        amount = self.add_variables(name, block.axes, block.scale, upper=most)
        if isinstance(block, Variables):
            least = np.where(chosen, block.lower, -np.inf)
            block.lower[...] = np.where(chosen, 0, block.lower)
            self.constrain(name, block.symbol + amount.symbol, block.axes, block.scale, lower=least)
        else:
            rows = self.rows_of(block)
            own = sp.eye(amount.scale.size, self.variable_count, amount.start, format="csr")
            widened = rows.of_variables + (own if side == "lower" else -own)
            self._rows[self.constraints.index(block)] = replace(rows, of_variables=widened)
        prices = sp.csr_matrix(np.ravel(np.asarray(price) * np.ones_like(amount.scale) / self.cost_scale))
        self._cost.append(self.combined(prices, [amount]))
        self.break_ties(amount, _RATHER_KEPT * np.asarray(price) / self.cost_scale)
        return amount

    def break_ties(self, variables: Variables, weight: ArrayLike) -> None:
        """Add a tiny cost, as a share of the cost's scale for each unit of the variables, that no result reports."""
        row = np.append(np.zeros(variables.start), variables.scale * np.asarray(weight) * self._tie_weight)
        self._tie_breaks.append(Affine(sp.csr_matrix(row), sp.csr_matrix((1, 0)), np.zeros(1)))

    def stay_near(self, variables: Variables, values: Floats, weight: float) -> None:
        """Add a tie-break of this weight on the squared distance, in scaled units, from some values."""
        constants = [np.reshape(array, variables.symbol.shape) for array in (values, variables.scale)]
        squares = self.apply(lambda x, near, scale: weight * ((x - near) / scale) ** 2, [variables.symbol], constants)
        self._tie_breaks.append(self.affine(ca.sum1(flat(squares))))

    def affine(self, expression: ca.MX) -> Affine:
        """The coefficients of an expression, which must be linear in the variables and the terms."""
        expression = self._at_present_coefficients(ca.MX(expression))
        size = expression.numel()
        shapes = (size, self.variable_count), (size, self.term_count)
        symbols = [symbol for symbol in ca.symvar(expression) if symbol.numel()] if size else []
        if not symbols:
            constant = ca.evalf(expression).full().ravel() if size else np.zeros(0)
            return Affine(sp.csr_matrix(shapes[0]), sp.csr_matrix(shapes[1]), constant)
        rows, columns, values, constant = _coefficients(flat(expression), ca.vertcat(*symbols))
        places = [(*self._columns[symbol.name()], symbol.numel()) for symbol in symbols]
        is_term = np.concatenate([np.full(count, term) for term, _, count in places])[columns]
        columns = np.concatenate([np.arange(start, start + count) for _, start, count in places])[columns]
        parts = []
        for kind, shape in enumerate(shapes):
            kept = np.flatnonzero((is_term == kind) & (values != 0))
            kept = kept[np.lexsort((columns[kept], rows[kept]))]
            starts = np.searchsorted(rows[kept], np.arange(size + 1))
            parts.append(sp.csr_matrix((values[kept], columns[kept], starts), shape))
        return Affine(parts[0], parts[1], constant)

    def evaluate(self, expression: ca.MX, x: Floats) -> Floats:
        """The value of an expression, where the scaled variables are x."""
        expression = self._at_present_coefficients(ca.MX(expression))
        if not expression.numel():
            return np.zeros(expression.shape)
        symbols = ca.symvar(expression)
        numbers = []
        for symbol in symbols:
            is_term, start = self._columns[symbol.name()]
            if is_term:
                numbers.append(self._terms_of_symbol[symbol.name()].values_at(x))
            else:
                numbers.append(x[start : start + symbol.numel()])
        (value,) = ca.Function("value", symbols, [expression]).call(numbers)
        return value.full()

    def combined(self, matrix: sp.csr_matrix, blocks: Sequence[Variables]) -> Affine:
        """The matrix times these blocks, flattened in turn. For dense rows it is far quicker than `affine`."""
        columns = np.concatenate([np.arange(block.span.start, block.span.stop) for block in blocks])
        scale, count = np.concatenate([block.scale.ravel() for block in blocks]), matrix.shape[0]
        entries = matrix.data * scale[matrix.indices], columns[matrix.indices], matrix.indptr
        of_variables = sp.csr_matrix(entries, shape=(count, self.variable_count)).sorted_indices()
        return Affine(of_variables, sp.csr_matrix((count, self.term_count)), np.zeros(count))

    def rows(self, first_block: int = 0) -> Affine:
        """The scaled constraints, from a block onward."""
        return self.stack(self._rows[first_block:])

    def rows_of(self, block: Block) -> Affine:
        return self.stack([self._rows[self.constraints.index(block)]])

    def objective(self, with_tie_breaks: bool) -> Affine:
        parts = self.stack(self._cost + self._tie_breaks * with_tie_breaks)
        total = sp.csr_matrix(np.ones(len(parts.constant)))
        return Affine(total @ parts.of_variables, total @ parts.of_terms, total @ parts.constant)

    def stack(self, parts: Sequence[Affine]) -> Affine:
        return stack(parts, self.variable_count, self.term_count)

    def point(self, values: Mapping[str, Floats]) -> Floats:
        """The scaled point with these values, by their blocks' names. Other variables are 0.

        Parameters have their own values.
        """
        parts = [
            (block.values if isinstance(block, Parameters) else values.get(block.name, 0.0)) / block.scale
            for block in self.variables
        ]
        return np.concatenate([part.ravel() for part in parts])

    def shared(self, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        """Of another programme's values or multipliers, those of the blocks that this one has too."""
        names = {block.name for block in (*self.decisions, *self.constraints)}
        return {name: array for name, array in arrays.items() if name in names}

    def _append_rows(self, parts: list[Affine], expression: ca.MX | Affine, scale: Floats) -> None:
        """Add an expression's scaled rows to a list, and keep them up to date if they hold coefficients."""
        if isinstance(expression, Affine):
            parts.append(expression.divided_by(scale))
            return
        place = len(parts)
        parts.append(self.affine(expression).divided_by(scale))

        def update() -> None:
            parts[place] = self.affine(expression).divided_by(scale)

        if self._coefficients_in(ca.MX(expression)):
            self._updates.append(update)

    def _coefficients_in(self, expression: ca.MX) -> list[Coefficients]:
        names = [symbol.name() for symbol in ca.symvar(expression)] if self._coefficients else []
        return [self._coefficients[name] for name in names if name in self._coefficients]

    def _at_present_coefficients(self, expression: ca.MX) -> ca.MX:
        used = self._coefficients_in(expression)
        if not used:
            return expression
        values = [ca.MX(ca.DM(each.values)) if each.values.size else ca.MX(*each.values.shape) for each in used]
        return ca.substitute([expression], [each.symbol for each in used], values)[0]

    def _new_symbol(self, name: str, size: int, is_term: bool) -> ca.MX:
        if name in self._columns:
            raise ValueError(f"the name {name} is taken")
        self._columns[name] = is_term, self.term_count if is_term else self.variable_count
        return ca.MX.sym(name, size)


def _coefficients(expression: ca.MX, symbols: ca.MX) -> tuple[Indices, Indices, Floats, Floats]:
    """The rows, columns and values of the Jacobian's entries, and the expression's constant.

    CasADi 3.8's reverse mode can lose a scalar that is spread over a matrix, so the Jacobian is tried once.
    """
    trial = 2 + np.sin(np.arange(symbols.numel()))
    value = ca.Function("value", [symbols], [expression])(trial).full().ravel()
    for options in ({}, {"helper_options": {"ad_weight": 0}}):
        jacobian = ca.jacobian(expression, symbols, options)
        if ca.depends_on(jacobian, symbols):
            break
        at_zero, slopes = ca.Function("affine", [symbols], [expression, jacobian])(0)
        rows, columns = np.array(slopes.sparsity().get_triplet(), dtype=int)
        values, constant = np.array(slopes.nonzeros(), dtype=float), at_zero.full().ravel()
        total, size = (np.bincount(rows, each * trial[columns], len(value)) for each in (values, np.abs(values)))
        if not (np.abs(value - total - constant) > 1e-10 * (size + np.abs(constant))).any():
            return rows, columns, values, constant
    raise ValueError("a nonlinear expression must be written with Nlp.apply")


def stack(parts: Sequence[Affine], variable_count: int, term_count: int = 0) -> Affine:
    """One above the other, each widened to the columns that were added after it."""

    def stacked(matrices: list[sp.csr_matrix], width: int) -> sp.csr_matrix:
        # SciPy's vstack would need each one widened first, which takes longer than a small programme's solve.
        data = np.concatenate([np.zeros(0), *(each.data for each in matrices)])
        columns = np.concatenate([np.zeros(0, np.int32), *(each.indices for each in matrices)])
        starts = np.concatenate([[0], *(np.diff(each.indptr) for each in matrices)]).cumsum()
        return sp.csr_matrix((data, columns, starts), (len(starts) - 1, width))

    return Affine(
        stacked([part.of_variables for part in parts], variable_count),
        stacked([part.of_terms for part in parts], term_count),
        np.concatenate([np.zeros(0), *(part.constant for part in parts)]),
    )


def narrowed(new_bounds: NewBounds, restrictions: NewBounds) -> NewBounds:
    """The new bounds, or else the blocks' own, each moved inward as far as the restrictions ask."""
    bounds = dict(new_bounds)
    for block, (least, most) in restrictions.items():
        lower, upper = bounds.get(block, (block.lower, block.upper))
        bounds[block] = np.maximum(lower, least), np.minimum(upper, most)
    return bounds


def scaled_bounds(blocks: Sequence[Block], new_bounds: NewBounds | None = None) -> tuple[Floats, Floats]:
    """The blocks' own bounds, unless there are new ones."""
    pairs = [(new_bounds or {}).get(block, (block.lower, block.upper)) for block in blocks]
    lower, upper = (
        np.concatenate(
            [np.zeros(0), *((pair[side] / block.scale).ravel() for pair, block in zip(pairs, blocks, strict=True))]
        )
        for side in (0, 1)
    )
    return lower, upper


def _spread(axes: Axes, *arrays: ArrayLike) -> list[Floats]:
    return [np.broadcast_to(np.asarray(array, dtype=float), tuple(map(len, axes))) for array in arrays]
