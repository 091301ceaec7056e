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

# Shares of a figure. The convolution's grid blurs a small change in a trade's MW, and a month's gas has a kink near.
STEP, STEPS = 1e-3, {"max_mw": 1e-2, "monthly_max_quantity": 1e-4}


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
    values["steady_m3s"] = np.array([12.0, 18, 18, 18])[:, None, None]  # the river's least flows
    traded_gwh = plan().trades.groupby("trade").energy_gwh.sum()
    values["total_gwh"] = traded_gwh[system.trades.names[system.trades.is_concave]].to_numpy()[:, None]
    linear.programme.linearise(values, with_tie_breaks=False)
    return linear.solve_for_prices().cost - system.initial_value


@cache
def unchanged_objective():
    return objective(example())


FIGURES = [
    ("contracts", "Coal term", "max_quantity"),
    ("contracts", "Gas pipeline", "monthly_max_quantity"),
    ("contracts", "Gas pipeline", "monthly_min_quantity"),
    ("deliveries", "Oil tankers", "cargo_quantity"),
    ("stockpiles", "Coal yard", "final_quantity"),
    ("stockpiles", "Coal yard", "min_quantity"),
    ("stockpiles", "Oil tank", "max_quantity"),
    ("trades", "Market purchases", "max_mw"),
    ("units", "Coal 1", "min_mw"),
    ("units", "Combined cycle 3", "capacity_mw"),
    ("unit_intervals", "Coal 1", "max_energy_gwh"),
    ("reservoirs", "High Lake", "final_hm3"),
    ("reservoirs", "High Lake", "max_hm3"),
    ("reservoirs", "Long Reach", "min_hm3"),
    ("reservoirs", "Long Reach", "withdrawal_m3s"),
    ("water_limits", "Flood control", "max_hm3"),
    ("water_limits", "Summer level", "min_hm3"),
    ("water_limits", "River flow", "min_m3s"),
    ("waterways", "High Lake 1", "capacity_mw"),
    ("waterways", "High Lake 1", "max_m3s"),
    ("waterways", "Side Valley weir", "min_m3s"),
]


def saving(**tables):
    return unchanged_objective() - objective(example().replace(**tables))


@pytest.mark.parametrize(("table", "name", "column"), FIGURES)
def test_shadow_price(table, name, column):
    limits = plan().limits
    limits = limits[(limits.table == table) & (limits.limit == column) & limits.name.str.startswith(name)]
    limits = limits[limits.value == limits.value.max()]
    value, side, unit = limits.iloc[0][["value", "side", "price_unit"]]
    rows, step = getattr(example(), table), STEPS.get(column, STEP) * value
    is_moved = (rows.iloc[:, int(table.endswith("_intervals"))] == name) & np.isclose(rows[column], value)
    rows.loc[is_moved, column] += step if side == "upper" else -step
    expected = saving(**{table: rows}) / step / (1e3 if unit == "MWh" else 1)
    assert limits.shadow_price.sum() == pytest.approx(expected, rel=0.01)


def test_water_value():
    """A tenth of a m³/s less is withdrawn in July, at every wetness."""
    rows = example().reservoir_intervals
    rows.loc[(rows.reservoir == "Long Reach") & (rows.interval == "2027-07"), "withdrawal_m3s"] -= 0.1
    values = plan().storage.query("reservoir == 'Long Reach' and interval == '2027-07'")
    expected = saving(reservoir_intervals=rows) / (0.1 * 744 * 0.0036)
    assert values.weight @ values.water_value_per_hm3 == pytest.approx(expected, rel=0.01)


def test_marginal_cost():
    load = example().load
    load.loc[load.time.dt.month == 2, "load_mw"] += 1
    assert plan().balance.marginal_cost_per_mwh[1] == pytest.approx(-saving(load=load) / 672, rel=0.01)
