"""Making the stages: an interval's from its model, and the one in which the commitments are signed."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation.builder import TIE_BREAK
from ltcoord.formulation.slacks import LAST_RESORT
from ltcoord.nlp.blocks import columns_of
from ltcoord.policies.headroom import Ranges
from ltcoord.policies.heads import HeadRows, Heads
from ltcoord.policies.inflows import InflowModel
from ltcoord.policies.interval import VOLUME, Commitment, Element, Interval, LastResort
from ltcoord.policies.programme import Draft, Linear, Rows, picking, reduced, widened
from ltcoord.policies.reserves import Reserve
from ltcoord.policies.rivers import Rivers
from ltcoord.policies.stage import Boundary, IntervalStage, SigningStage
from ltcoord.system import System

_RELUCTANCE = 0.01  # of a commitment's price: the gain that the cuts must promise for it to move
_UNITS = {"gwh_heat": "GWh heat", "_t": "t", "hm3": "hm³"}  # by the end of a state's name. Any other is in GWh.


class Money(NamedTuple):
    """How one interval's money counts."""

    miss_price_per_mwh: float
    shortage_factor: float  # on the price of lost load. The miss price has it already.
    discount: float
    final_value_weight: float  # the discount, or 0 if the horizon repeats


class ToLeave(NamedTuple):
    """What an interval leaves to the later ones, whatever the cuts say."""

    ranges: Ranges  # of the stocks and the used parts of limits, which it must keep
    reserves: list[Reserve]  # of water, which it should


def interval_stage(
    interval: Interval,
    boundaries: tuple[Boundary, Boundary],
    whole: System,
    inflows: InflowModel,
    money: Money,
    to_leave: ToLeave,
) -> IntervalStage:
    """The stage of an interval between two boundaries."""
    before, after = boundaries
    model = interval.model
    scales = interval.system.scales
    draft = Draft(interval.lower, interval.upper)
    own_rows, unused_energy = _with_unused_energy(draft, interval)
    rivers = Rivers(draft, interval, own_rows, whole, inflows)
    heads = Heads(draft, interval)

    live = columns_of([model.water.live_hm3])
    given_column, bends = _add_opening(draft, interval, before, money)
    closing_column = given_column | _add_closing(draft, interval, after, to_leave.ranges)
    future = draft.add_columns(1, lower=-np.inf)
    shortfalls, shortfall_prices = _add_reserves(draft, interval, to_leave.reserves)

    given = np.array([*(given_column[each] for each in before.elements), *rivers.columns], dtype=np.intp)
    closing = np.array([*(closing_column[each] for each in after.elements), *rivers.memory], dtype=np.intp)
    extra_load = columns_of([model.dispatch.extra_load_mw])
    spills = columns_of([model.water.flow_m3s])[model.crests.waterways]
    bounded_later = np.append(spills, live[interval.upper[live] > 0])
    other_burns = columns_of(list(model.fuel.other_burns or ()))
    held = np.concatenate([given, extra_load, unused_energy, other_burns])
    programme = reduced(draft.rows, draft.lower, draft.upper, held, np.concatenate([closing, future, bounded_later]))
    head_rows = HeadRows(heads, programme)

    last_resorts = [*bends, *heads.last_resorts(money.miss_price_per_mwh)]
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
        programme=programme.with_rows(heads.planes.of(programme.whole)),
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
        head_rows=head_rows,
        last_resorts=last_resorts,
        extra_load=int(programme.place[extra_load[0]]),
        unused_energy=programme.place[unused_energy],
        other_burns=programme.place[other_burns],
    )


def _with_unused_energy(draft: Draft, interval: Interval) -> tuple[Rows, Indices]:
    """The interval's own rows. With zones, each plant gets a column for energy that it makes and no load takes.

    Those are held at 0, so their reduced costs are the plants' prices, from which the zones' and the ties' follow.
    """
    supply = interval.model.dispatch.supply
    count = supply.scale.size if len(interval.system.zones.names) > 1 else 0
    columns = draft.add_columns(count)
    shape = len(interval.rows.lower), draft.width
    unused = sp.csr_matrix((np.ones(count), (supply.start + np.arange(count), columns)), shape)
    return interval.rows._replace(matrix=widened(interval.rows.matrix, draft.width) - unused), columns


def _add_opening(
    draft: Draft, interval: Interval, before: Boundary, money: Money
) -> tuple[dict[Element, int], list[LastResort]]:
    """The given column of each element. So that any state has a solution, every element but a volume may be bent.

    the element as the interval takes it = as it is given + raised − lowered
    Each element's scale is about what goes with a mean interval's demand, so all bends have one scaled price.
    """
    own_column = dict(zip(interval.elements, interval.opening.tolist(), strict=True))
    for element, value in before.constants.items():
        draft.lower[own_column[element]] = value
        draft.upper[own_column[element]] = value
    own_column |= {each.element: each.column for each in interval.commitments}
    price = LAST_RESORT * 1e3 * money.miss_price_per_mwh / interval.system.scales.price_per_gwh
    given_column = {}
    bends = []
    for element, scale in zip(before.elements, before.scale.tolist(), strict=True):
        given_column[element] = own_column[element] if element.state == VOLUME else int(draft.add_columns(1)[0])
        if element.state == VOLUME or element not in own_column:  # a later commitment only passes through
            continue
        taken = own_column[element]
        if taken in interval.opening:
            draft.lower[taken] = -np.inf
            draft.upper[taken] = np.inf
        raised, lowered = draft.add_columns(2).tolist()
        draft.add_row([taken, given_column[element], raised, lowered], [1, -1, -1, 1], 0, 0)
        unit = next((unit for ending, unit in _UNITS.items() if element.state.endswith(ending)), "GWh")
        bends += [LastResort(element.state, element.name, unit, each, scale, price) for each in (raised, lowered)]
    return given_column, bends


def _add_closing(draft: Draft, interval: Interval, after: Boundary, ranges: Ranges) -> dict[Element, int]:
    """The column of each closing element that the formulation carries. A volume has one already."""
    live = interval.model.water.live_hm3
    volumes = [Element(VOLUME, name) for name in live.axes[1]]
    others = [each for each in after.elements if each in interval.elements and each.state != VOLUME]
    least, most = np.reshape([ranges.get(each, (-np.inf, np.inf)) for each in others], (-1, 2)).T
    columns = draft.add_columns(len(others), np.minimum(least, most), most)
    rows = interval.closing.chosen(np.array([interval.elements.index(each) for each in others], dtype=np.intp))
    matrix = widened(rows.matrix, draft.width) - picking(columns, draft.width)
    draft.add_rows(Rows.between(0, Linear(matrix, rows.constant), 0))
    return dict(zip([*volumes, *others], np.append(columns_of([live]), columns).tolist(), strict=True))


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
        draft.add_row(np.append(live[reserve.lakes], shortfalls), values, 1, np.inf)
        prices.append(reserve.price_per_hm3 * reserve.top_hm3 / scales.cost)
    return np.arange(first, draft.width), np.concatenate(prices)


def _own_cost(interval: Interval, money: Money) -> Linear:
    """The interval's objective, with the final value discounted from its end, and not counted from the initial one."""
    cost = interval.linear(interval.nlp.objective(with_tie_breaks=False))
    if money.shortage_factor != 1:
        surcharge = (money.shortage_factor - 1) / interval.nlp.cost_scale
        more = interval.linear(surcharge * interval.model.dispatch.emergency_cost)
        cost = Linear(cost.matrix + more.matrix, cost.constant + more.constant)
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
) -> SigningStage:
    """The stage before any inflow. It chooses the commitments within some limits, and passes the stores on."""
    before, after = boundaries
    draft = Draft(np.zeros(len(commitments)), np.full(len(commitments), np.inf))
    draft.add_rows(limits)
    last_tried, rise, fall = (draft.add_columns(len(commitments)) for _ in range(3))
    for columns in zip(range(len(commitments)), last_tried, rise, fall, strict=True):
        draft.add_row(columns, [1, -1, -1, 1], 0, 0)
    column = {each.element: number for number, each in enumerate(commitments)}
    column |= {each: int(draft.add_columns(1)[0]) for each in before.elements}
    memory = draft.add_columns(memory_size)
    future = draft.add_columns(1, lower=-np.inf)
    given = np.array([*(column[each] for each in before.elements), *memory], dtype=np.intp)
    closing = np.array([*(column[each] for each in after.elements), *memory], dtype=np.intp)
    programme = reduced(draft.rows, draft.lower, draft.upper, given, np.arange(draft.width))
    tie_breaks = np.zeros(draft.width)
    tie_breaks[[rise, fall]] = [_RELUCTANCE * abs(each.price) for each in commitments]
    return SigningStage(
        programme=programme,
        cost=Linear(sp.csr_matrix((1, draft.width)), np.zeros(1)),
        tie_breaks=tie_breaks,
        discount=1.0,
        given=given,
        closing=closing,
        future=int(future[0]),
        data=np.zeros((1, memory_size)),
        data_per_memory=np.eye(memory_size)[None],
        last_tried=last_tried,
        rise=rise,
        fall=fall,
    )
