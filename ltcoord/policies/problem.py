"""The whole problem: the signing of the commitments, and then each interval, with the state that links them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.case import Case
from ltcoord.formulation import Scenarios, build
from ltcoord.formulation.coverage import CutPool
from ltcoord.nlp.blocks import columns_of, scaled_bounds
from ltcoord.policies.gauges import Gauges, read_gauges
from ltcoord.policies.guide import Guide, with_one_wetness
from ltcoord.policies.headroom import Ranges, opening_ranges
from ltcoord.policies.inflows import InflowModel
from ltcoord.policies.interval import (
    COMMITTED,
    COMMITTED_CONTRACT,
    RESERVED,
    STORES,
    VOLUME,
    Commitment,
    Element,
    Interval,
)
from ltcoord.policies.price_tree import PriceTree
from ltcoord.policies.programme import Linear, Rows
from ltcoord.policies.reserves import reserves
from ltcoord.policies.search import CoverageSearch
from ltcoord.policies.stage import Boundary, IntervalStage, Stage
from ltcoord.policies.staging import Money, ToLeave, interval_stage, signing_stage
from ltcoord.system import Window, read_system

YEAR_H = 8760
MEMORY = Element("inflow_memory", "all rivers")


class Outset(NamedTuple):
    """Where a year that has begun now stands. Its commitments are signed."""

    interval: int  # the first that is still to come
    state: dict[Element, float]  # in the case's units


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a problem is made from. It is what travels to a worker."""

    case: Case
    inflows: InflowModel
    guide: Guide
    miss_price_per_mwh: float
    repeats: bool
    outset: Outset | None = None
    shortage_factor: float = 1.0  # decisions weigh lost load and missed limits at so many times their prices
    has_other_burns: bool = False  # for the worth of fuel to a week; training has none


class Problem:
    """Stage 0 signs the commitments, and stage t + 1 runs interval t. Boundary s opens stage s."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.inflows = recipe.inflows
        self.system = read_system(recipe.case)
        self._single = with_one_wetness(self.system, self.inflows.recorded_m3s.mean(axis=1).T, recipe.repeats)
        pool = CutPool(self._single)
        numbers = range(self.system.time.horizon.stop)
        miss_price_per_mwh = recipe.shortage_factor * recipe.miss_price_per_mwh
        intervals = [
            Interval(pool, number, recipe.guide, miss_price_per_mwh, recipe.has_other_burns) for number in numbers
        ]
        self.commitments: list[Commitment] = [each for interval in intervals for each in interval.commitments]
        self.boundaries = self._boundaries(intervals)
        self.search = CoverageSearch(pool, [interval.model for interval in intervals])

        discounts = (1 + recipe.case.discount_rate) ** -(self.system.time.hours / YEAR_H)
        to_keep = reserves(self._single, self.inflows, miss_price_per_mwh)
        ranges = opening_ranges(intervals, self.boundaries[1:-1])
        self.intervals: list[IntervalStage] = []
        for interval, discount in zip(intervals, discounts.tolist(), strict=True):
            money = Money(miss_price_per_mwh, recipe.shortage_factor, discount, 0.0 if recipe.repeats else discount)
            around = self.boundaries[interval.number + 1], self.boundaries[interval.number + 2]
            to_leave = ToLeave(ranges[interval.number + 1], to_keep[interval.number])
            self.intervals.append(interval_stage(interval, around, self.system, self.inflows, money, to_leave))

        initial = dict(zip(intervals[0].elements, intervals[0].initial, strict=True))
        stores = [initial[element] for element in self.boundaries[0].elements]
        self.first_state: Floats = np.append(stores, self.inflows.first_memory)
        if recipe.outset:
            self._drop_the_past(recipe.outset)
        around = self.boundaries[0], self.boundaries[1]
        self.commitment_ranges = np.array([self._range_of(each, ranges) for each in self.commitments])  # scaled
        limits = self._commitments_limits()
        self.signing = signing_stage(around, self.commitments, limits, self.inflows.first_memory.size)
        self.stages: list[Stage] = [self.signing, *self.intervals]
        self.prices = PriceTree.of(self.system.price_paths)
        self._costs: dict[int, Linear] = {}
        self.present_value: Floats = np.append(1.0, [stage.discount for stage in self.stages]).cumprod()  # by boundary

    @property
    def path_count(self) -> int:
        """The number of different years that the inflow model and the paths of prices can give."""
        return int(self.inflows.draw_count ** len(self.intervals)) * len(self.prices.weights)

    @cached_property
    def gauges(self) -> list[Gauges]:
        return [read_gauges(stage, self.recipe.shortage_factor) for stage in self.intervals]

    def after(self, node: int) -> int | None:
        """The node whose cuts give the cost of all that follows this one, if anything does."""
        stage, path, *_ = self.prices.nodes[node]
        if stage + 1 < len(self.stages):
            return self.prices.holder(self.prices.on_path[path, stage + 1])
        return 0 if self.recipe.repeats else None

    def price_changes(self, node: int) -> dict[str, Floats]:
        """By the gauges of the contracts and the trades: how much more a GWh costs at this node than in the case."""
        stage, path, *_ = self.prices.nodes[node]
        if not stage:
            return {}
        paths = self.system.price_paths
        trades = self.system.trades
        of_fuel = paths.per_mwh_heat[path] - self.system.contracts.price_per_mwh_heat
        of_trade = (paths.per_mwh[path] - trades.price_per_mwh) * np.where(trades.is_sale, -1, 1)[:, None]
        changes = {"purchase_gwh_heat": 1e3 * of_fuel[:, stage - 1], "traded_gwh": 1e3 * of_trade[:, stage - 1]}
        return {name: per_gwh for name, per_gwh in changes.items() if per_gwh.any()}

    def cost_at(self, node: int) -> Linear:
        """A stage's cost at a node's prices."""
        if node not in self._costs:
            number = self.prices.nodes[node].stage
            stage = self.stages[number]
            matrix, constant = stage.cost
            for name, per_gwh in self.price_changes(node).items():
                gauges = self.gauges[number - 1]
                gwh = gauges.figures.of(stage.programme.whole)
                matrix = matrix + sp.csr_matrix(per_gwh / self.system.scales.cost) @ gwh.matrix[gauges.places[name]]
                constant = constant + per_gwh / self.system.scales.cost @ gwh.constant[gauges.places[name]]
            self._costs[node] = Linear(matrix, constant)
        return self._costs[node]

    def elements(self, boundary: int) -> list[Element]:
        """The whole state at a boundary."""
        return self.boundaries[boundary].elements + [MEMORY] * self.inflows.first_memory.size

    def state_scale(self, boundary: int) -> Floats:
        return np.append(self.boundaries[boundary].scale, np.ones(self.inflows.first_memory.size))

    @cached_property
    def lakes(self) -> Indices:
        """The reservoirs that can store water. Their volumes are the first elements of every state."""
        names = [element.name for element in self.boundaries[0].elements if element.state == VOLUME]
        return np.flatnonzero(np.isin(self.system.reservoirs.names, names))

    @cached_property
    def full(self) -> Floats:
        """The scaled volumes of the full lakes."""
        return (self.system.reservoirs.active_storage_hm3 / self.system.scales.volume_hm3)[self.lakes]

    def _drop_the_past(self, outset: Outset) -> None:
        """Keep the later intervals as they are in the whole year, so that its cuts apply to them."""
        first = outset.interval
        self.system = self.system.during(Window(first, self.system.time.horizon.stop))
        self.intervals = self.intervals[first:]
        self.boundaries = [self.boundaries[first + 1], *self.boundaries[first + 1 :]]
        self.commitments = []
        self.first_state = np.array([outset.state[element] for element in self.elements(0)]) / self.state_scale(0)
        self.inflows = self.inflows.since(first, memory=self.first_state[len(self.boundaries[0].elements) :])

    def _boundaries(self, intervals: list[Interval]) -> list[Boundary]:
        """What the formulation carries, less what cannot move or matters to nothing later; and the commitments."""
        elements = intervals[0].elements
        scale = dict(zip(elements, intervals[0].state_scale, strict=True))
        scale |= dict.fromkeys((each.element for each in self.commitments), self.system.scales.energy_gwh)
        reservoirs = self.system.reservoirs
        ponds = {Element(VOLUME, name) for name in reservoirs.names[reservoirs.active_storage_hm3 == 0]}
        is_store = np.array([element.state in STORES and element not in ponds for element in elements])

        constants = [{each: intervals[0].initial[place] for place, each in enumerate(elements) if not is_store[place]}]
        for interval in intervals:
            constants.append(interval.constants_after(constants[-1]))
        is_needed = [is_store & self.recipe.repeats]
        for interval in reversed(intervals):
            is_needed.insert(0, is_store | interval.needed_before(is_needed[0]))

        def boundary(number: int, with_commitments: bool) -> Boundary:
            chosen = [each for place, each in enumerate(elements) if is_needed[number][place]]
            chosen = [each for each in chosen if each not in constants[number]]
            chosen.sort(key=lambda each: each.state != VOLUME)
            if with_commitments:
                chosen += [each.element for each in self.commitments if each.interval >= number]
            return Boundary(chosen, np.array([scale[each] for each in chosen]), constants[number])

        return [boundary(0, False), *(boundary(number, True) for number in range(len(intervals) + 1))]

    def _range_of(self, commitment: Commitment, ranges: list[Ranges]) -> tuple[float, float]:
        """The least and the most that the intervals allow. No more is reserved than the contract's stated maximum."""
        least, most = ranges[commitment.interval][commitment.element]
        if commitment.element.state == RESERVED:
            contracts = self.system.contracts
            stated_gwh_heat = contracts.maxima.horizon_gwh_heat[contracts.is_reserved][commitment.row]
            most = min(most, stated_gwh_heat / self.system.scales.energy_gwh)
        return least, most

    def _commitments_limits(self) -> Rows:
        """The range of each commitment, and the horizon's constraints on the commitments alone.

        In those, other variables count at their most helpful bounds.
        """
        if not self.commitments:
            return Rows(sp.csr_matrix((0, 0)), np.zeros(0), np.zeros(0))
        system = self._single
        model = build(system, system.time.horizon, Scenarios.at_expected_hydro(system), coverage=lambda *_: None)
        blocks = dict(zip(COMMITTED, model.operation.commitments, strict=True))
        columns = []
        for each in self.commitments:
            first = system.time.slices(Window(each.interval, each.interval + 1))["subperiod"].start
            is_contract = each.element.state == COMMITTED_CONTRACT
            block = blocks[each.element.state]
            period = first + each.part if is_contract else each.interval
            columns.append(columns_of([block]).reshape(block.scale.shape)[each.row, period])

        lower, upper = scaled_bounds(model.nlp.variables)
        is_other = ~np.isin(np.arange(len(lower)), columns)
        rows = model.nlp.rows()
        own = Linear(rows.of_variables[:, columns], rows.constant)
        rising = rows.of_variables[:, is_other].maximum(0)
        falling = rows.of_variables[:, is_other].minimum(0)
        least_of_others = rising @ lower[is_other] + falling @ upper[is_other]
        most_of_others = rising @ upper[is_other] + falling @ lower[is_other]
        row_lower, row_upper = scaled_bounds(model.nlp.constraints)
        limits = Rows.between(row_lower - most_of_others, own, row_upper - least_of_others)
        limits = limits.chosen((own.matrix.getnnz(axis=1) > 0) & (rows.of_terms.getnnz(axis=1) == 0))
        least, most = self.commitment_ranges.T
        return Rows.stacked([limits, Rows(sp.identity(len(columns), format="csr"), least, most)], len(columns))
