"""A nonlinear programme, written in CasADi as linear expressions of variables and of small nonlinear terms.

Keeping the terms apart means that CasADi differentiates one scalar function for each family of them, however large
the model is. Callers work in their own units; the solvers see everything divided by its scale.
"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.nlp.blocks import (
    Axes,
    Block,
    Coefficients,
    Parameters,
    Variables,
    columns_of,
)
from ltcoord.nlp.expressions import LinearEntries, flat, linear_entries
from ltcoord.nlp.rows import Affine, Terms, no_entries, stack

# A tie-break on passing a soft bound, as a share of its price: where the cost is equal, the bound is kept.
_SOFT_BOUND_TIE_BREAK = 1e-3


class _SymbolPlace(NamedTuple):
    """Where a symbol's elements begin: among the terms if it stands for a family of them, else among the variables."""

    start: int
    terms: Terms | None


class Nlp:
    """A programme under construction: minimise a cost plus tie-breaks, within bounds on variables and constraints.

    A tie-break is a tiny cost that chooses among equally cheap solutions, and that no result reports.
    """

    def __init__(self) -> None:
        self.variables: list[Variables] = []  # parameters included
        self.constraints: list[Block] = []
        self.terms: list[Terms] = []
        self.variable_count = 0
        self.constraint_count = 0
        self.term_count = 0
        self.cost_scale = 1.0
        self._rows: list[Affine] = []  # scaled, an item for each block of constraints
        self._cost: list[Affine] = []
        self._tie_breaks: list[Affine] = []
        self._objectives: dict[tuple[int, ...], Affine] = {}  # sums of those two, by the programme's size at the time
        self._places: dict[str, _SymbolPlace] = {}  # by the symbol's name
        self._coefficients: dict[str, Coefficients] = {}  # by the symbol's name
        self._updates: list[Callable[[], None]] = []  # each works out again some rows that hold coefficients
        self._scenario_suffix = ""
        self._scenario_weight = 1.0

    @property
    def decisions(self) -> list[Variables]:
        """The blocks of variables that are not parameters."""
        return [block for block in self.variables if not isinstance(block, Parameters)]

    @property
    def decision_count(self) -> int:
        """The number of variables that are not parameters."""
        return sum(block.scale.size for block in self.decisions)

    def branch(self) -> "Nlp":
        """A programme with the same blocks and parameters. What is added to either later is unknown to the other."""
        other = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | dict):
                setattr(other, name, value.copy())
        return other

    @contextmanager
    def scenario(self, name: str, weight: float) -> Iterator[None]:
        """Within it, new variables and coefficients are called "own@name", and `break_ties` applies this weight."""
        self._scenario_suffix = f"@{name}"
        self._scenario_weight = weight
        try:
            yield
        finally:
            self._scenario_suffix = ""
            self._scenario_weight = 1.0

    def add_variables(
        self, name: str, axes: Axes, scale: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> Variables:
        """Add a variable for each combination of labels. The scale is its typical size, in the caller's units."""
        lower = _broadcast(lower, axes).copy()  # `soften` and `set_values` write to it
        upper = _broadcast(upper, axes)
        scale = _broadcast(scale, axes)
        name += self._scenario_suffix
        scaled = self._new_symbol(name, scale.size, _SymbolPlace(self.variable_count, terms=None))
        row_count = math.prod(scale.shape[:-1])
        symbol = ca.reshape(scaled * ca.DM(scale.ravel()), len(axes[-1]), row_count).T
        variables = Variables(name, axes, self.variable_count, lower, upper, scale, symbol)
        self.variables.append(variables)
        self.variable_count += scale.size
        return variables

    def add_parameters(self, name: str, axes: Axes, scale: ArrayLike, values: ArrayLike) -> Parameters:
        """Add data that `set_values` can change. They may stand wherever a variable can."""
        block = self.add_variables(name, axes, scale, values, values)
        # One array is both bounds.
        parameters = Parameters(block.name, axes, block.start, block.lower, block.lower, block.scale, block.symbol)
        self.variables[-1] = parameters
        return parameters

    def add_coefficients(self, name: str, values: Floats) -> Coefficients:
        """Add a matrix of data that `set_values` can change. They may multiply variables, in costs and constraints."""
        name += self._scenario_suffix
        self._coefficients[name] = Coefficients(np.array(values, dtype=float), ca.MX.sym(name, *values.shape))
        return self._coefficients[name]

    def set_values(self, data: Parameters | Coefficients, values: ArrayLike) -> None:
        """Change some data, with nothing built again. A linear programme follows when it is next linearised."""
        data.values[...] = values
        if isinstance(data, Coefficients):
            self._objectives.clear()
            for update in self._updates:
                update()

    def apply(
        self, function: Callable[..., ca.SX], arguments: Sequence[ca.MX], constants: Sequence[ArrayLike] = ()
    ) -> ca.MX:
        """A nonlinear function of scalars, element by element: `function(*arguments, *constants)`.

        The arguments are matrices of one shape, linear in the variables. The result may be used like a variable.
        """
        shape = arguments[0].shape
        count = arguments[0].numel()
        if count == 0:
            return ca.MX(*shape)
        scalar_function = _scalar_function(function, len(arguments), len(constants))
        argument_rows = self.affine(ca.horzcat(*map(flat, arguments)))
        if argument_rows.of_terms.nnz:
            raise ValueError("the arguments of a nonlinear term must be linear in the variables")
        constant_rows = np.array([np.broadcast_to(np.asarray(constant), shape).ravel() for constant in constants])
        terms = Terms(scalar_function, argument_rows, constant_rows.reshape(-1, count))
        self.terms.append(terms)
        values = self._new_symbol(f"terms_{len(self.terms)}", count, _SymbolPlace(self.term_count, terms))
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
        """Add the constraints lower ≤ expression ≤ upper. A name that is used again gets a number: "name#2"."""
        lower = _broadcast(lower, axes)
        upper = _broadcast(upper, axes)
        scale = _broadcast(scale, axes)
        namesakes = sum(block.name.partition("#")[0] == name for block in self.constraints)
        if namesakes:
            name += f"#{namesakes + 1}"
        self._append_rows(self._rows, expression, scale.ravel())
        constraints = Block(name, axes, self.constraint_count, lower, upper, scale)
        self.constraints.append(constraints)
        self.constraint_count += scale.size
        return constraints

    def equal(self, name: str, expression: ca.MX, value: ArrayLike, axes: Axes, scale: ArrayLike) -> Block:
        """Add the constraints expression = value."""
        return self.constrain(name, expression, axes, scale, value, value)

    def minimise(self, cost: ca.MX, scale: float) -> None:
        """Make this the whole cost. The solvers see it divided by the scale."""
        self._cost = []
        self._objectives.clear()
        self.cost_scale = scale
        self.add_cost(cost)

    def add_cost(self, cost: ca.MX) -> None:
        """Add to the cost. Call it after `minimise`, which sets the cost's scale."""
        self._append_rows(self._cost, cost, np.array([self.cost_scale]))

    def soften(self, block: Block, side: Literal["lower", "upper"], chosen: Flags, price: ArrayLike) -> Variables:
        """Let some bounds be passed, at a price that joins the cost. Returns the slacks: by how much each is passed.

        lower ≤ level + slack,  or  level − slack ≤ upper
        Of variables, only lower bounds can be passed, and those only down to 0.
        """
        name = f"past {side} {block.name}"
        slack = self.add_variables(name, block.axes, block.scale, upper=np.where(chosen, np.inf, 0))
        if isinstance(block, Variables):
            soft_lower = np.where(chosen, block.lower, -np.inf)
            block.lower[...] = np.where(chosen, 0, block.lower)
            self.constrain(name, block.symbol + slack.symbol, block.axes, block.scale, lower=soft_lower)
        else:
            rows = self.rows_of(block)
            of_slack = sp.eye(slack.scale.size, self.variable_count, slack.start, format="csr")
            with_slack = rows.of_variables + (of_slack if side == "lower" else -of_slack)
            self._rows[self.constraints.index(block)] = replace(rows, of_variables=with_slack)
        prices = sp.csr_matrix(np.ravel(np.asarray(price) * np.ones_like(slack.scale) / self.cost_scale))
        self._cost.append(self.combined(prices, [slack]))
        self.break_ties(slack, _SOFT_BOUND_TIE_BREAK * np.asarray(price) / self.cost_scale)
        return slack

    def break_ties(self, variables: Variables, weight: ArrayLike) -> None:
        """Add a linear tie-break. The weight is a share of the cost's scale, for each unit of the variables."""
        weights = np.ravel(variables.scale * np.asarray(weight) * self._scenario_weight)
        places = np.flatnonzero(weights)
        row = sp.csr_matrix((weights[places], variables.start + places, [0, len(places)]), (1, variables.span.stop))
        self._tie_breaks.append(Affine(row, no_entries((1, 0)), np.zeros(1)))

    def stay_near(self, variables: Variables, values: Floats, weight: float) -> None:
        """Add a tie-break of this weight on the squared distance, in scaled units, from some values."""
        constants = [np.reshape(array, variables.symbol.shape) for array in (values, variables.scale)]
        squares = self.apply(lambda x, near, scale: weight * ((x - near) / scale) ** 2, [variables.symbol], constants)
        self._tie_breaks.append(self.affine(ca.sum1(flat(squares))))

    def affine(self, expression: ca.MX) -> Affine:
        """The rows of an expression, flattened. It must be linear in the variables and the terms."""
        expression = self._at_present_coefficients(ca.MX(expression))
        size = expression.numel()
        variables_shape = (size, self.variable_count)
        terms_shape = (size, self.term_count)
        symbols = [symbol for symbol in ca.symvar(expression) if symbol.numel()] if size else []
        if not symbols:
            constant = ca.evalf(expression).full().ravel() if size else np.zeros(0)
            return Affine(no_entries(variables_shape), no_entries(terms_shape), constant)
        entries = linear_entries(flat(expression), ca.vertcat(*symbols))
        columns, is_term = self._columns_of_symbols(symbols)
        is_of_term = is_term[entries.columns]
        entries = entries._replace(columns=columns[entries.columns])
        return Affine(
            of_variables=_matrix_of(entries, ~is_of_term, variables_shape),
            of_terms=_matrix_of(entries, is_of_term, terms_shape),
            constant=entries.constant,
        )

    def evaluate(self, expression: ca.MX, x: Floats) -> Floats:
        """The value of an expression, where the scaled variables are x."""
        expression = self._at_present_coefficients(ca.MX(expression))
        if not expression.numel():
            return np.zeros(expression.shape)
        symbols = ca.symvar(expression)
        numbers = []
        for symbol in symbols:
            place = self._places[symbol.name()]
            if place.terms is None:
                numbers.append(x[place.start : place.start + symbol.numel()])
            else:
                numbers.append(place.terms.values_at(x))
        (value,) = ca.Function("value", symbols, [expression]).call(numbers)
        return value.full()

    def combined(self, matrix: sp.csr_matrix, blocks: Sequence[Variables]) -> Affine:
        """The matrix times these blocks, flattened in turn. For dense rows it is far quicker than `affine`."""
        row_count = matrix.shape[0]
        scale = np.concatenate([block.scale.ravel() for block in blocks])
        values = matrix.data * scale[matrix.indices]
        columns = columns_of(blocks)[matrix.indices]
        of_variables = sp.csr_matrix((values, columns, matrix.indptr), shape=(row_count, self.variable_count))
        return Affine(of_variables.sorted_indices(), sp.csr_matrix((row_count, self.term_count)), np.zeros(row_count))

    def rows(self, first_block: int = 0) -> Affine:
        """The scaled constraints, from a block onward."""
        return self.stack(self._rows[first_block:])

    def rows_of(self, block: Block) -> Affine:
        """The scaled constraints of one block."""
        return self.stack([self._rows[self.constraints.index(block)]])

    def objective(self, with_tie_breaks: bool) -> Affine:
        """The scaled cost as one row, with or without the tie-breaks."""
        parts = self._cost + self._tie_breaks if with_tie_breaks else self._cost
        key = len(self._cost), len(parts), self.variable_count, self.term_count
        if key not in self._objectives:
            rows = self.stack(parts)
            ones = sp.csr_matrix(np.ones(len(rows.constant)))
            self._objectives[key] = Affine(ones @ rows.of_variables, ones @ rows.of_terms, ones @ rows.constant)
        return self._objectives[key]

    def stack(self, parts: Sequence[Affine]) -> Affine:
        """These rows one above the other, with a column for every variable and term that the programme has."""
        return stack(parts, self.variable_count, self.term_count)

    def point(self, values: Mapping[str, Floats]) -> Floats:
        """The scaled point with these values, by their blocks' names. Other variables are 0.

        Parameters have their own values. A name that is no variable's raises KeyError: `shared` leaves such names out.
        """
        unknown = values.keys() - {block.name for block in self.decisions}
        if unknown:
            raise KeyError(f"the programme has no variables called {', '.join(sorted(unknown))}")
        parts = []
        for block in self.variables:
            unscaled = block.values if isinstance(block, Parameters) else values.get(block.name, 0.0)
            parts.append((unscaled / block.scale).ravel())
        return np.concatenate(parts)

    def shared(self, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        """Another programme's values or multipliers by name, without the blocks that this programme lacks."""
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
        """The changeable coefficients that an expression holds."""
        if not self._coefficients:
            return []
        names = [symbol.name() for symbol in ca.symvar(expression)]
        return [self._coefficients[name] for name in names if name in self._coefficients]

    def _at_present_coefficients(self, expression: ca.MX) -> ca.MX:
        """The expression with each changeable coefficient replaced by its present value."""
        used = self._coefficients_in(expression)
        if not used:
            return expression
        values = [ca.MX(ca.DM(each.values)) if each.values.size else ca.MX(*each.values.shape) for each in used]
        return ca.substitute([expression], [each.symbol for each in used], values)[0]

    def _columns_of_symbols(self, symbols: Sequence[ca.MX]) -> tuple[Indices, Flags]:
        """For each element of these symbols, end to end: its column, and whether that is a term's or a variable's."""
        columns = []
        is_term = []
        for symbol in symbols:
            place = self._places[symbol.name()]
            size = symbol.numel()
            columns.append(np.arange(place.start, place.start + size))
            is_term.append(np.full(size, place.terms is not None))
        return np.concatenate(columns), np.concatenate(is_term)

    def _new_symbol(self, name: str, size: int, place: _SymbolPlace) -> ca.MX:
        if name in self._places:
            raise ValueError(f"the name {name} is taken")
        self._places[name] = place
        return ca.MX.sym(name, size)


def _scalar_function(function: Callable[..., ca.SX], argument_count: int, constant_count: int) -> ca.Function:
    """A Python function of scalars as the CasADi function (arguments, constants) -> value."""
    arguments = ca.SX.sym("x", argument_count)
    constants = ca.SX.sym("p", constant_count)
    value = function(*ca.vertsplit(arguments), *(constants[index] for index in range(constant_count)))
    return ca.Function("term", [arguments, constants], [value], {"cse": True})


def _matrix_of(entries: LinearEntries, chosen: Flags, shape: tuple[int, int]) -> sp.csr_matrix:
    """The matrix of the chosen entries, without zeros and with the columns of each row in order."""
    kept = np.flatnonzero(chosen & (entries.values != 0))
    if not kept.size:
        return no_entries(shape)
    kept = kept[np.lexsort((entries.columns[kept], entries.rows[kept]))]
    row_starts = np.searchsorted(entries.rows[kept], np.arange(shape[0] + 1))
    return sp.csr_matrix((entries.values[kept], entries.columns[kept], row_starts), shape)


def _broadcast(array: ArrayLike, axes: Axes) -> Floats:
    """A read-only view of the array, with an element for each combination of labels."""
    return np.broadcast_to(np.asarray(array, dtype=float), tuple(map(len, axes)))
