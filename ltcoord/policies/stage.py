"""A stage: the signing of the commitments, or one interval. It is a small linear programme with some givens.

The givens are columns that are held at a value: the opening state, the inflows and what follows from them. So their
reduced costs are the slopes of the stage's cost. All is scaled, and money is that of the stage's own start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.formulation.builder import TIE_BREAK
from ltcoord.formulation.slacks import LAST_RESORT
from ltcoord.formulation.water import is_lower_pond, spare_inflow_m3s
from ltcoord.nlp.blocks import columns_of
from ltcoord.policies.guide import limits_that_apply
from ltcoord.policies.inflows import InflowModel
from ltcoord.policies.interval import VOLUME, Commitment, Element, Interval
from ltcoord.policies.programme import Linear, Reduced, Rows, picking, reduced, widened
from ltcoord.policies.reserves import Reserve
from ltcoord.system import System

_UNITS = {"gwh_heat": "GWh heat", "_t": "t", "hm3": "hm³"}  # by the end of a state's name. Any other is in GWh.
_OUT_OF_THE_WAY = 1e3  # scaled: a limit that is moved so far cannot bind
_UNBACKED_POWER = 2  # times the price of a miss: power that the water does not give is dearer than emergency energy


class Boundary(NamedTuple):
    """The state between two stages: these elements, and then the memory of the inflows."""

    elements: list[Element]
    scale: Floats  # of each
    constants: dict[Element, float]  # the elements that can have only one value there, scaled


class LastResort(NamedTuple):
    """A way past a limit, which is there so that a stage has a solution from any state."""

    limit: str
    name: str
    unit: str
    column: int  # among the whole columns
    size: float  # of one scaled unit
    price: float  # for one scaled unit, itself scaled


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """Columns are numbered as in the reduced programme."""

    programme: Reduced
    cost: Linear  # one row, without the future's
    tie_breaks: Floats
    discount: float  # what money at the stage's end is worth at its start
    given: Indices  # the opening state without its memory, then the data, which end with the closing memory
    closing: Indices  # the closing state, with its memory
    future: int  # the expected cost of all later stages
    data: Floats  # by draw, at a memory of 0
    data_per_memory: Floats  # by draw, datum and memory

    def givens(self, state: Floats) -> Floats:
        """The givens of each draw, from an opening state."""
        count = len(state) - self.data_per_memory.shape[2]
        data = self.data + self.data_per_memory @ state[count:]
        return np.hstack([np.tile(state[:count], (len(data), 1)), data])

    def closing_state(self, x: Floats) -> Floats:
        """That of a solution, put back within its bounds if the solver left it a hair outside."""
        return x[self.closing].clip(self.programme.lower[self.closing], self.programme.upper[self.closing])

    def state_slopes(self, slopes: Floats, weights: Floats) -> Floats:
        """The slopes of a weighted cost by the opening state, from each draw's slopes by the givens."""
        count = len(self.given) - self.data.shape[1]
        of_memory = np.einsum("k,kd,kdm->m", weights, slopes[:, count:], self.data_per_memory)
        return np.append(weights @ slopes[:, :count], of_memory)


@dataclass(frozen=True, eq=False, kw_only=True)
class IntervalStage(Stage):
    interval: Interval
    draft: "Draft"  # the programme before it was reduced
    whole_cost: Linear
    rivers: "Rivers"
    heads: "Heads"
    head_rows: Indices
    last_resorts: list[LastResort]
    extra_load: int  # the column whose reduced cost is the marginal cost

    def givens_for(self, state: Floats, inflow_m3s: Floats) -> Floats:
        """The givens of any inflow, from an opening state."""
        count = len(state) - len(self.rivers.memory)
        return np.append(state[:count], self.rivers.data(state[count:], inflow_m3s, inflow_m3s))


class Draft:
    """A programme that is being put together."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower.copy()
        self.upper = upper.copy()
        self._rows: list[Rows] = []

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def rows(self) -> Rows:
        return Rows.stacked(self._rows, self.width)

    def add_columns(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Indices:
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        return np.arange(self.width - count, self.width)

    def add_rows(self, rows: Rows) -> None:
        self._rows.append(rows)

    def equal(self, rows: Linear, *terms: tuple[float, Indices]) -> None:
        """rows = Σ factor × columns."""
        matrix = widened(rows.matrix, self.width)
        for factor, columns in terms:
            matrix = matrix - picking(columns, self.width, factor)
        self.add_rows(Rows.between(0, Linear(matrix, rows.constant), 0))

    def rows_for(self, columns: Indices) -> Linear:
        return Linear(picking(columns, self.width), np.zeros(len(columns)))


class Rivers:
    """The data of an interval that follow from its inflows."""

    def __init__(self, draft: Draft, interval: Interval, whole: System, inflows: InflowModel) -> None:
        """Gives a column to each limit that holds only at some wetnesses, by which it is moved out of the way."""
        self._number = interval.number
        self._system = whole.during(interval.system.time.window)
        self._inflows = inflows
        water = interval.model.water
        self._inflow_scale = water.inflow_m3s.scale.ravel()
        self._is_by_wetness = [np.any(np.abs(each.limited_sum).sum(axis=2) == 0, axis=1) for each in whole.water_limits]

        rows = []
        signs = []
        for limit, is_by_wetness in zip(interval.model.water_limits, self._is_by_wetness, strict=True):
            rows += list(limit.limit.block.start + np.flatnonzero(is_by_wetness))
            signs += [1 if limit.stated.is_minimum else -1] * is_by_wetness.sum()
        reliefs = draft.add_columns(len(rows))
        relieved = sp.csr_matrix((signs, (rows, reliefs)), (len(interval.rows.lower), draft.width))
        draft.add_rows(interval.rows._replace(matrix=widened(interval.rows.matrix, draft.width) + relieved))
        self.memory = draft.add_columns(inflows.first_memory.size)
        self.columns = np.concatenate([columns_of([water.inflow_m3s, water.spare_inflow_m3s]), reliefs, self.memory])

    def data(self, memory: Floats, inflow_m3s: Floats, like_m3s: Floats) -> Floats:
        """The data of one inflow. So that they are linear in it, all that is not is judged by the inflow `like_m3s`."""
        is_pond = is_lower_pond(self._system)
        spare_m3s = spare_inflow_m3s(self._system, like_m3s[:, None])[:, 0]
        spare_share = np.divide(spare_m3s, like_m3s[is_pond], out=np.zeros(len(spare_m3s)), where=spare_m3s > 0)
        scaled = inflow_m3s / self._inflow_scale
        parts = [scaled, spare_share * scaled[is_pond]]
        if any(map(np.any, self._is_by_wetness)):
            applying = limits_that_apply(self._system, like_m3s[:, None])
            for applies, is_by_wetness in zip(applying, self._is_by_wetness, strict=True):
                parts.append(_OUT_OF_THE_WAY * ~applies[is_by_wetness, 0])
        return np.concatenate([*parts, self._inflows.memory_after(self._number, memory, inflow_m3s)])

    def of_draws(self, memory: Floats) -> Floats:
        draws_m3s = self._inflows.draws_m3s(self._number, memory)
        residuals_m3s = self._inflows.residual_m3s[self._number]
        return np.array([self.data(memory, *each) for each in zip(draws_m3s, residuals_m3s, strict=True)])


class Heads:
    """The planes that stand for the curved terms. Each term is its tangent, but a turbine may give less.

    term = tangent + unbacked − forgone;  a turbine's power ≤ its flow × its best MW per m³/s
    A tangent can be negative at no flow from a low lake, which only unbacked power can then make up for.
    """

    def __init__(self, draft: Draft, interval: Interval) -> None:
        self._interval = interval
        is_power = interval.nlp.rows_of(interval.model.dispatch.supply).of_terms.getnnz(axis=0)[interval.curved] > 0
        self.unbacked = draft.add_columns(len(is_power), upper=np.where(is_power, np.inf, 0))
        self.forgone = draft.add_columns(len(is_power), upper=np.where(is_power, np.inf, 0))
        machines = interval.system.machines
        of_terms = interval.nlp.affine(interval.model.hydro.turbine_mw).of_terms[:, interval.curved]
        turbines, terms = of_terms.nonzero()
        self.is_turbine: Flags = np.isin(np.arange(len(interval.curved)), terms)

        flow = interval.model.water.flow_m3s
        flows = columns_of([flow])[machines.waterway[turbines]]
        when_full = machines.mw_per_m3s[turbines] * flow.scale.ravel()[machines.waterway[turbines]]
        as_planned = interval.tangents(interval.planned).matrix.toarray()[terms, flows]
        best = np.maximum(when_full / interval.term_scale[terms], as_planned)
        beyond_best = picking(interval.term_columns[terms], draft.width) - picking(flows, draft.width, best)
        draft.add_rows(Rows(beyond_best, np.full(len(terms), -np.inf), np.zeros(len(terms))))

    def last_resorts(self, money: "Money") -> Iterator[LastResort]:
        """Unbacked power; a pump's or a steady flow's that is forgone; and the formulation's own excess."""
        interval = self._interval
        scales = interval.system.scales
        gwh_per_mw = interval.system.time.hours[0] / 1e3
        sizes_gwh = gwh_per_mw * np.append(interval.term_scale, interval.term_scale[~self.is_turbine])
        price_per_gwh = _UNBACKED_POWER * 1e3 * money.miss_price_per_mwh / scales.cost
        for column, size in zip(np.append(self.unbacked, self.forgone[~self.is_turbine]), sizes_gwh, strict=True):
            yield LastResort("power at the true head", "the rivers", "GWh", int(column), size, price_per_gwh * size)
        excess = interval.model.hydro.excess_mw
        cost = interval.nlp.affine(interval.model.hydro.excess_cost).of_variables.toarray()[0] / scales.cost
        for name, column in zip(excess.axes[0], columns_of([excess]), strict=True):
            yield LastResort("waterways.capacity_mw", name, "GWh", column, gwh_per_mw * scales.power_mw, cost[column])

    def rows(self, x: Floats) -> Rows:
        """The terms' equations, on their tangents at a point of the whole columns."""
        width = int(self.forgone.max(initial=self._interval.width)) + 1
        tangents = self._interval.tangents(x)
        matrix = widened(tangents.matrix, width) - picking(self._interval.term_columns, width)
        matrix += picking(self.unbacked, width) - picking(self.forgone, width)
        return Rows.between(0, Linear(matrix, tangents.constant), 0)


class Money(NamedTuple):
    """How one interval's money counts."""

    miss_price_per_mwh: float
    discount: float
    final_value_weight: float  # the discount, or 0 if the horizon repeats


def interval_stage(
    interval: Interval,
    boundaries: tuple[Boundary, Boundary],
    whole: System,
    inflows: InflowModel,
    money: Money,
    reserves: list[Reserve],
) -> IntervalStage:
    """The stage of an interval between two boundaries.

    So that it has a solution from any state, every element but a volume may be bent, at a last-resort price:
    the element as the interval takes it = as it is given + raised − lowered
    """
    before, after = boundaries
    model = interval.model
    scales = interval.system.scales
    draft = Draft(interval.lower, interval.upper)
    rivers = Rivers(draft, interval, whole, inflows)
    heads = Heads(draft, interval)

    own_column = dict(zip(interval.elements, interval.opening.tolist(), strict=True))
    for element, value in before.constants.items():
        draft.lower[own_column[element]] = value
        draft.upper[own_column[element]] = value
    own_column |= {each.element: each.column for each in interval.commitments}
    bent_elements = [each for each in before.elements if each in own_column and each.state != VOLUME]
    given_column = {each: own_column[each] for each in before.elements if each.state == VOLUME}
    given_column |= {each: int(draft.add_columns(1)[0]) for each in before.elements if each.state != VOLUME}
    taken = np.array([own_column[each] for each in bent_elements], dtype=np.intp)
    draft.lower[np.intersect1d(taken, interval.opening)] = -np.inf
    draft.upper[np.intersect1d(taken, interval.opening)] = np.inf
    raised = draft.add_columns(len(taken))
    lowered = draft.add_columns(len(taken))
    as_given = np.array([given_column[each] for each in bent_elements], dtype=np.intp)
    draft.equal(draft.rows_for(taken), (1, as_given), (1, raised), (-1, lowered))

    live = columns_of([model.water.live_hm3])
    closing_column = given_column | {
        Element(VOLUME, name): column for name, column in zip(whole.reservoirs.names, live.tolist(), strict=True)
    }
    carried = [each for each in after.elements if each in interval.elements and each.state != VOLUME]
    carried_columns = draft.add_columns(len(carried), lower=-np.inf)
    places = np.array([interval.elements.index(each) for each in carried], dtype=np.intp)
    draft.equal(interval.closing.chosen(places), (1, carried_columns))
    closing_column |= dict(zip(carried, carried_columns.tolist(), strict=True))
    future = draft.add_columns(1, lower=-np.inf)
    shortfalls, shortfall_prices = _add_reserves(draft, interval, reserves)

    given = np.array([*(given_column[each] for each in before.elements), *rivers.columns], dtype=np.intp)
    closing = np.array([*(closing_column[each] for each in after.elements), *rivers.memory], dtype=np.intp)
    extra_load = columns_of([model.dispatch.extra_load_mw])
    spills = columns_of([model.water.flow_m3s])[model.crests.waterways]
    bounded_later = np.append(spills, live[interval.upper[live] > 0])
    held = np.append(given, extra_load)
    programme = reduced(draft.rows, draft.lower, draft.upper, held, np.concatenate([closing, future, bounded_later]))
    head_rows = heads.rows(interval.planned).of(programme.whole)
    first_head_row = len(programme.rows.lower)

    bent_scale = before.scale[[before.elements.index(each) for each in bent_elements]]
    last_resorts = [
        *_bends(interval, money, bent_elements, bent_scale, raised),
        *_bends(interval, money, bent_elements, bent_scale, lowered),
        *heads.last_resorts(money),
    ]
    own_cost = _own_cost(interval, money)
    cost = widened(own_cost.matrix, draft.width).toarray()[0]
    cost[[each.column for each in last_resorts]] = [each.price for each in last_resorts]
    whole_cost = Linear(sp.csr_matrix(cost), own_cost.constant)
    with_ties, without = (interval.linear(interval.nlp.objective(flag)).matrix for flag in (True, False))
    tie_breaks = widened(with_ties - without, draft.width).toarray()[0]
    tie_breaks[shortfalls] = shortfall_prices
    tie_breaks[heads.forgone] = TIE_BREAK * interval.term_scale / scales.power_mw

    memories = np.vstack([np.zeros(len(rivers.memory)), np.eye(len(rivers.memory))])
    data = np.stack([rivers.of_draws(memory) for memory in memories], axis=2)
    return IntervalStage(
        programme=programme.with_rows(head_rows),
        cost=whole_cost.of(programme.whole),
        tie_breaks=programme.whole.matrix.T @ tie_breaks,
        discount=money.discount,
        given=programme.place[given],
        closing=programme.place[closing],
        future=int(programme.place[future[0]]),
        data=data[:, :, 0],
        data_per_memory=data[:, :, 1:] - data[:, :, :1],
        interval=interval,
        draft=draft,
        whole_cost=whole_cost,
        rivers=rivers,
        heads=heads,
        head_rows=first_head_row + np.arange(len(interval.curved)),
        last_resorts=last_resorts,
        extra_load=int(programme.place[extra_load[0]]),
    )


def _add_reserves(draft: Draft, interval: Interval, reserves: list[Reserve]) -> tuple[Indices, Floats]:
    """The columns of the reserves' shortfalls, and their scaled prices.

    Σ the catchment's live volumes + Σ the shortfall in each step ≥ the top of the reserve
    """
    scales = interval.system.scales
    live = columns_of([interval.model.water.live_hm3])
    first = draft.width
    prices = [np.zeros(0)]
    for reserve in reserves:
        shortfalls = draft.add_columns(len(reserve.step_hm3), upper=reserve.step_hm3 / reserve.top_hm3)
        values = np.append(scales.volume_hm3[reserve.lakes] / reserve.top_hm3, np.ones(len(shortfalls)))
        row = sp.csr_matrix((values, np.append(live[reserve.lakes], shortfalls), [0, len(values)]), (1, draft.width))
        draft.add_rows(Rows(row, np.ones(1), np.full(1, np.inf)))
        prices.append(reserve.price_per_hm3 * reserve.top_hm3 / scales.cost)
    return np.arange(first, draft.width), np.concatenate(prices)


def _bends(
    interval: Interval, money: Money, elements: list[Element], scales: Floats, columns: Indices
) -> Iterator[LastResort]:
    """Each element's scale is about what goes with a mean interval's demand, so all have one price."""
    price = LAST_RESORT * 1e3 * money.miss_price_per_mwh / interval.system.scales.price_per_gwh
    for element, scale, column in zip(elements, scales.tolist(), columns.tolist(), strict=True):
        unit = next((unit for ending, unit in _UNITS.items() if element.state.endswith(ending)), "GWh")
        yield LastResort(element.state, element.name, unit, column, scale, price)


def _own_cost(interval: Interval, money: Money) -> Linear:
    """The interval's objective, with the final value discounted from its end, and not counted from the initial one."""
    cost = interval.linear(interval.nlp.objective(with_tie_breaks=False))
    if not interval.system.time.ends_horizon:
        return cost
    final_value = interval.linear(interval.model.operation.final_value)
    taken_back = (1 - money.final_value_weight) / interval.nlp.cost_scale
    initial_value = interval.system.initial_value / interval.nlp.cost_scale
    return Linear(
        cost.matrix + taken_back * final_value.matrix, cost.constant + taken_back * final_value.constant - initial_value
    )


def signing_stage(
    boundaries: tuple[Boundary, Boundary], commitments: list[Commitment], limits: Rows, memory_size: int
) -> Stage:
    """The stage before any inflow. It chooses the commitments within some limits, and passes the stores on."""
    before, after = boundaries
    draft = Draft(np.zeros(len(commitments)), np.full(len(commitments), np.inf))
    draft.add_rows(limits)
    column = {each.element: number for number, each in enumerate(commitments)}
    column |= {each: int(draft.add_columns(1)[0]) for each in before.elements}
    memory = draft.add_columns(memory_size)
    future = draft.add_columns(1, lower=-np.inf)
    given = np.array([*(column[each] for each in before.elements), *memory], dtype=np.intp)
    closing = np.array([*(column[each] for each in after.elements), *memory], dtype=np.intp)
    programme = reduced(draft.rows, draft.lower, draft.upper, given, np.arange(draft.width))
    return Stage(
        programme=programme,
        cost=Linear(sp.csr_matrix((1, draft.width)), np.zeros(1)),
        tie_breaks=np.zeros(draft.width),
        discount=1.0,
        given=given,
        closing=closing,
        future=int(future[0]),
        data=np.zeros((1, memory_size)),
        data_per_memory=np.eye(memory_size)[None],
    )
