"""Every kind of price of example-utility, against a finite difference of the cost that reads no multiplier.

Each changed case is built anew, and solved on the heads' tangents at the plan. To first order, that is its optimum.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.case.case import with_defaults
from ltcoord.formulation.coverage import CutPool
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.system import read_system
from tests.cases import bundled

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("example prices")]

STEP = 1e-3  # of a figure


@cache
def example():
    """The case with its final targets stated, so that each can move by itself."""
    case = bundled("example-utility")
    reservoirs = case.reservoirs.assign(final_hm3=with_defaults(case, "reservoirs").final_hm3.replace(0, np.nan))
    piles = case.stockpiles
    piles["final_quantity"] = piles.initial_quantity.where(piles.final_price_per_measure.isna())
    return case.replace(reservoirs=reservoirs, stockpiles=piles)


@cache
def plan():
    return ltcoord.plan(example(), "exact")


def by_wetness(table, name, column):
    return table.pivot_table(column, ["wetness", name], "interval", sort=False), table[name].unique()


def objective(case):
    system = read_system(case)
    linear = LinearEngine(exact_model(CutPool(system)))

    def grid(table, name, column, names):
        cells = pd.MultiIndex.from_product([range(len(system.wetness_weights)), names, system.time.intervals])
        values = table.set_index(["wetness", name, "interval"])[column][cells]
        return values.to_numpy().reshape(cells.levshape)

    volume_hm3 = grid(plan().storage, "reservoir", "volume_hm3", system.reservoirs.names)
    flow_m3s = grid(plan().flows, "waterway", "flow_m3s", system.waterways.names)
    values = {"live_hm3": volume_hm3 - system.reservoirs.min_hm3[:, None], "flow_m3s": flow_m3s}
    values["steady_m3s"] = np.array([12.0, 18, 18, 18])[:, None, None]
    values["total_gwh"] = plan().trades.groupby("trade").energy_gwh.sum()[system.trades.names[system.trades.is_concave]].to_numpy()[:, None]
    linear.programme.linearise(values, with_tie_breaks=False)
    return linear.solve_for_prices().cost - system.initial_value


@cache
def unchanged_objective():
    return objective(example())


def figures():
    limits = plan().limits
    limits = limits.assign(name=limits.name.str.partition(", wetness")[0])
    keys = ["table", "limit", "name", "side", "value", "price_unit"]
    return limits.groupby(keys, as_index=False).shadow_price.sum().query("shadow_price > 0")


def saving(figure):
    table = getattr(example(), figure.table)
    names = table.iloc[:, int(figure.table.endswith("_intervals"))]
    is_moved = (names == figure.name) & np.isclose(table[figure.limit], figure.value)
    step = STEP * figure.value
    table.loc[is_moved, figure.limit] += step if figure.side == "upper" else -step
    change = unchanged_objective() - objective(example().replace(**{figure.table: table}))
    return change / step / (1e3 if figure.price_unit.startswith("MWh") else 1)
