"""One interval's model as arrays, with a column for each element of the state and for each nonlinear term."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import CutPool, Exact
from ltcoord.formulation.slacks import add_violation_slacks
from ltcoord.nlp.blocks import columns_of, scaled_bounds
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.nlp.rows import Affine
from ltcoord.policies.guide import Guide
from ltcoord.policies.programme import Linear, Rows, picking, widened
from ltcoord.solve.linear import exact_model
from ltcoord.system import System, Window

VOLUME = "live_hm3"
STORES = (VOLUME, "stock_gwh_heat")  # these outlast the horizon; what has been used of a limit does not
COMMITTED_CONTRACT = "committed_gwh_heat"
COMMITTED_TRADE = "committed_gwh"
RESERVED = "reserved_gwh_heat"
COMMITTED = COMMITTED_CONTRACT, COMMITTED_TRADE, RESERVED  # as a model lists its commitments


class Element(NamedTuple):
    """One figure of the state."""

    state: str  # its kind, with its unit or the limit that it counts toward
    name: str


class Commitment(NamedTuple):
    """An amount that is fixed before any inflow is known."""

    element: Element
    interval: int
    row: int  # among the contracts, the trades, or the contracts whose size is chosen
    part: int  # the place of its subperiod in the interval
    column: int  # in its interval's programme
    planned: float  # by the guide, scaled
    price: float  # scaled


class LastResort(NamedTuple):
    """A way past a limit, which is there so that a stage has a solution from any state."""

    limit: str
    name: str
    unit: str
    column: int  # among the whole columns
    size: float  # of one scaled unit
    price: float  # for one scaled unit, itself scaled


class Interval:
    """The programme of one interval, all scaled. Columns beyond the `Nlp`'s own stand for its curved terms."""

    def __init__(
        self, pool: CutPool, number: int, guide: Guide, miss_price_per_mwh: float, has_other_burns: bool
    ) -> None:
        self.number = number
        window = Window(number, number + 1)
        self.model: Model[Exact] = exact_model(pool, window, cuts=pool.first_cuts, has_other_burns=has_other_burns)
        self.slacks = add_violation_slacks(self.model, miss_price_per_mwh)
        self.nlp = self.model.nlp
        self.system: System = self.model.system
        self.planned = guide.point(self.model)
        self._own_rows = self.nlp.rows()
        self._tangents = self._tangents_at(self.planned)

        # A term counts as curved if its slopes differ at another point. One that is only a cost stays on its tangent.
        elsewhere = self._tangents_at(self.planned + np.linspace(0.1, 0.2, len(self.planned)))
        bends = np.ravel(abs(elsewhere.matrix - self._tangents.matrix).sum(axis=1)) > 0
        is_in_a_row = self._own_rows.of_terms.getnnz(axis=0) > 0
        self.curved: Indices = np.flatnonzero(bends & is_in_a_row)
        self._cost_of_terms = self.nlp.objective(with_tie_breaks=False).of_terms.toarray()[0]
        self.term_columns: Indices = self.nlp.variable_count + np.arange(len(self.curved))
        self.width = self.nlp.variable_count + len(self.curved)
        self.term_scale: Floats = np.abs(elsewhere.matrix[self.curved].toarray()).max(axis=1)  # its steepest slope

        lower, upper = scaled_bounds(self.nlp.variables)
        self.lower: Floats = np.append(lower, np.full(len(self.curved), -np.inf))
        self.upper: Floats = np.append(upper, np.full(len(self.curved), np.inf))
        row_lower, row_upper = scaled_bounds(self.nlp.constraints)
        self.rows = Rows.between(row_lower, self.linear(self._own_rows), row_upper)

        openings = [each.opening for each in self.model.carried]
        self.elements = [Element(each.name, name) for each in self.model.carried for name in each.opening.axes[-2]]
        self.opening: Indices = columns_of(openings)
        self.state_scale: Floats = np.concatenate([block.scale.ravel() for block in openings])
        self.initial: Floats = self.lower[self.opening]
        closing = ca.vertcat(*(each.after_each_interval for each in self.model.carried))
        self.closing = self.linear(self.nlp.affine(closing).divided_by(self.state_scale))

    def linear(self, rows: Affine | ca.MX) -> Linear:
        """Some rows, or an expression, in this programme's columns."""
        rows = self.nlp.stack([rows if isinstance(rows, Affine) else self.nlp.affine(rows)])
        matrix = widened(rows.of_variables, self.width) + rows.of_terms @ self._terms.matrix
        return Linear(matrix.tocsr(), rows.constant + rows.of_terms @ self._terms.constant)

    @cached_property
    def planes(self) -> Linear:
        """The curved terms' tangents at the guide's point, each divided by its scale."""
        tangents = self._tangents.chosen(self.curved)
        return Linear((sp.diags(1 / self.term_scale) @ tangents.matrix).tocsr(), tangents.constant / self.term_scale)

    def cost_beyond_tangent(self, x: Floats) -> float:
        """The true scaled cost at a point, less that on the discounts' tangents."""
        if not self._cost_of_terms.any():
            return 0.0
        x = x[: self.nlp.variable_count]
        beyond = np.concatenate([terms.values_at(x) for terms in self.nlp.terms]) - self._tangents.at(x)
        return float(self._cost_of_terms @ beyond)

    @cached_property
    def commitments(self) -> list[Commitment]:
        """A contract has one for each subperiod in which it is open."""
        interval = self.system.time.intervals[0]
        prices = self.linear(self.nlp.objective(with_tie_breaks=False)).matrix.toarray()[0]
        found = []
        for state, (block, is_committed) in zip(COMMITTED, self.model.operation.commitments.items(), strict=True):
            columns = columns_of([block]).reshape(block.scale.shape)
            for row, part in np.argwhere(is_committed & (block.upper > 0)).tolist():
                when = f", {interval}" + (f", part {part + 1}" if len(block.axes[-1]) > 1 else "")
                name = block.axes[0][row] + ("" if state == RESERVED else when)
                column = int(columns[row, part])
                place = self.number, row, part, column
                found.append(Commitment(Element(state, name), *place, self.planned[column], prices[column]))
        return found

    def constants_after(self, constants_before: Mapping[Element, float]) -> dict[Element, float]:
        """The elements of the closing state that no decision can move, given those of the opening state."""
        is_fixed = self.lower == self.upper
        is_fixed[self.opening] = [element in constants_before for element in self.elements]
        x = np.where(is_fixed, self.lower, 0)
        x[self.opening] = [constants_before.get(element, 0) for element in self.elements]
        moves = abs(self.closing.matrix) @ ~is_fixed > 0
        closing = self.closing.at(x)
        return {element: closing[place] for place, element in enumerate(self.elements) if not moves[place]}

    def needed_before(self, is_needed_after: Flags) -> Flags:
        """Whether each element of the opening state bears on a limit, on the cost, or on one that is needed later."""
        is_bounded = np.isfinite(self.rows.lower) | np.isfinite(self.rows.upper)
        cost = self.linear(self.nlp.objective(with_tie_breaks=False)).matrix
        users = sp.vstack([self.rows.matrix[is_bounded], self.closing.matrix[is_needed_after], cost])
        is_discounted = np.array([each.state == "trades.discounted_gwh" for each in self.elements])
        return (np.ravel(abs(users).sum(axis=0))[self.opening] > 0) | is_discounted

    @cached_property
    def _terms(self) -> Linear:
        """Each term in the columns: a curved one is its own column, and any other its tangent."""
        is_straight = ~np.isin(np.arange(self.nlp.term_count), self.curved)
        own = picking(self.curved, self.nlp.term_count).T @ picking(self.term_columns, self.width, self.term_scale)
        straight = widened(self._tangents.matrix, self.width).multiply(is_straight[:, None])
        return Linear((straight + own).tocsr(), self._tangents.constant * is_straight)

    def _tangents_at(self, x: Floats) -> Linear:
        tangents = Linearisation(self.nlp.terms, x).tangent(self._each_term)
        return Linear(tangents.of_variables.tocsr(), tangents.constant)

    @cached_property
    def _each_term(self) -> Affine:
        count = self.nlp.term_count
        return Affine(
            sp.csr_matrix((count, self.nlp.variable_count)), sp.identity(count, format="csr"), np.zeros(count)
        )
