"""The system with a single run of its rivers, and its plan for the mean inflows, which guides the policy.

The heads' planes and the discounts' tangents touch that plan, and its commitments are the first that are tried.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.slacks import add_violation_slacks
from ltcoord.policies.search import descent_for, pool_for
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.tolerances import BINDING_CUT
from ltcoord.system import System, Window


def with_one_wetness(system: System, mean_m3s: Floats, repeats: bool) -> System:
    """The system with these inflows alone, by reservoir and interval. A limit on a commodity has no meaning in it.

    If the horizon `repeats`, it has no final targets.
    """
    reservoirs = replace(system.reservoirs, inflow_m3s=mean_m3s[None])
    stockpiles = system.stockpiles
    if repeats:
        reservoirs = replace(reservoirs, final_hm3=np.zeros_like(reservoirs.final_hm3))
        stockpiles = replace(stockpiles, final_gwh_heat=np.zeros_like(stockpiles.final_gwh_heat))
    water_limits = tuple(
        replace(each, limited_sum=np.where(each.is_on_commodity, 0.0, 1.0)[:, None, None])
        for each in system.water_limits
    )
    return replace(
        system, wetness_weights=np.ones(1), reservoirs=reservoirs, stockpiles=stockpiles, water_limits=water_limits
    )


def limits_that_apply(system: System, inflow_m3s: Floats) -> list[np.ndarray]:
    """For each column of water_limits.csv, by layer and interval: whether it is for the inflows' nearest wetness."""
    is_nearest = system.reservoirs.is_nearest_wetness(inflow_m3s)
    return [each.limited_sum.any(axis=2) @ is_nearest for each in system.water_limits]


@dataclass(frozen=True, eq=False)
class Guide:
    """What the mean plan does in each interval, by the names of an interval's blocks of variables."""

    by_interval: list[dict[str, Floats]]  # each array is flat

    def point(self, model: Model[object]) -> Floats:
        """The scaled variables of the model of one interval. Those that no term depends on may be 0."""
        flat = self.by_interval[model.system.time.window.first]
        x = np.zeros(model.nlp.variable_count)
        for block in model.nlp.variables:
            if block.name in flat:
                x[block.span] = flat[block.name] / block.scale.ravel()
        return x

    def with_rivers_of(self, other: "Guide") -> "Guide":
        """This guide, with the rivers run as in another."""
        return Guide(
            [
                own | {name: values for name, values in others.items() if name.endswith(("live_hm3", "_m3s"))}
                for own, others in zip(self.by_interval, other.by_interval, strict=True)
            ]
        )

    def table(self, intervals: list[str]) -> pd.DataFrame:
        rows = [
            (interval, quantity, number, value)
            for interval, flat in zip(intervals, self.by_interval, strict=True)
            for quantity, values in flat.items()
            for number, value in enumerate(values.tolist(), 1)
        ]
        return pd.DataFrame(rows, columns=["interval", "quantity", "number", "value"])

    @classmethod
    def from_table(cls, table: pd.DataFrame, intervals: list[str]) -> "Guide":
        by_interval: dict[str, dict[str, Floats]] = {interval: {} for interval in intervals}
        for (interval, quantity), rows in table.sort_values("number").groupby(["interval", "quantity"]):
            by_interval[interval][quantity] = rows.value.to_numpy()
        return cls(list(by_interval.values()))


def plan_for_mean(system: System, mean_m3s: Floats, miss_price_per_mwh: float) -> tuple[Guide, list[Cut]]:
    """The guide, and the coverage's cuts that bind in it. Raises InfeasibleError if the limits on fuel conflict."""
    single = with_one_wetness(system, mean_m3s, repeats=False)
    water_limits = tuple(
        replace(each, values=np.where(applies, each.values, np.nan))
        for each, applies in zip(single.water_limits, limits_that_apply(system, mean_m3s), strict=True)
    )
    pool = pool_for(replace(single, water_limits=water_limits))
    model = exact_model(pool)
    add_violation_slacks(model, miss_price_per_mwh)
    solution = descent_for(LinearEngine(model)).from_fixed_heads()

    water = model.water
    total_gwh = solution[model.trades.traded_gwh][system.trades.is_concave].cumsum(axis=1)
    by_interval = []
    state = {each.name: each.opening.values for each in model.carried}
    for interval in range(system.time.horizon.stop):
        subperiods = system.time.slices(Window(interval, interval + 1))["subperiod"]
        blocks = *water.variables, model.trades.traded_gwh, model.fuel.reserved_gwh_heat
        values = {block.name: solution[block][..., interval] for block in blocks}
        values |= {each.opening.name: state[each.name] for each in model.carried}
        values[model.trades.total_gwh.name] = total_gwh[:, interval]
        taken = model.fuel.purchases.taken_gwh_heat
        values[taken.name] = solution[taken][:, subperiods]
        by_interval.append({name: each.ravel() for name, each in values.items() if each.size})
        state = model.closing_state(solution.x, interval)
    binding = pool.tighter_than(BINDING_CUT, model.dispatch.output(solution))
    first_cuts = set(pool.first_cuts)
    return Guide(by_interval), [cut for cut in binding if cut not in first_cuts]
