"""Each kind of price against a re-solve with its limit moved."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.case.inflows import fit_edges
from ltcoord.formulation.coverage import CutPool
from ltcoord.nlp import Ipopt, Task, choose_binding
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.system import read_system
from tests.cases import bundled, bundled_plan, intervals, lake, make_case, solved, thermal


@cache
def tight_case():
    """An invented case in which every kind of limit binds, or does with the setting in LIMITS."""
    units = {
        "coal": (50, 0.05, 10),
        "gas": (60, 0.1, 30),
        "oil": (80, 0.08, 60),
        "peat": (30, 0.02, 45),
        "wood": (20, 0.1, 5),
    }
    parts = thermal(**units) | intervals((110, 50), (190, 90), (150, 70))
    parts["unit_fuels"][2]["stockpile"], parts["unit_fuels"][3]["stockpile"] = "tank", "shed"
    parts["unit_fuels"][4]["max_burn_gwh_heat"] = 25
    parts["contracts"][3] |= {"min_gwh_heat": 100, "shortfall_price_per_mwh_heat": 60}
    parts["stockpiles"] = [
        {"stockpile": "tank", "fuel": "oil", "max_gwh_heat": 50, "final_gwh_heat": 20},
        {"stockpile": "shed", "fuel": "peat", "max_gwh_heat": 8},
    ]
    parts |= lake(max_hm3=70, initial_hm3=40, max_m3s=34)
    parts["reservoirs"][0] |= {"min_hm3": 10, "level_1": 0.05}
    parts["waterways"] += [{"waterway": "weir", "kind": "spill", "from": "lake", "min_m3s": 1}]
    parts["inflows"] = [
        {"interval": f"t{index + 1}", "reservoir": "lake"} | {f"block_{k}_m3s": flow for k, flow in enumerate(blocks)}
        for index, blocks in enumerate(
            [np.diff(fit_edges(mean, mean / 4, [0.3, 0.4, 0.3]), prepend=0) for mean in (32, 6, 25)]
        )
    ]
    return make_case(**parts)


def slope(case, move, step):
    """The cost's slope by a central difference of exact plans."""
    return (ltcoord.plan(move(case, step), "exact").cost - ltcoord.plan(move(case, -step), "exact").cost) / (2 * step)


LIMITS = {
    "contract maximum": ("contracts", "gas", "max_gwh_heat", {"max_gwh_heat": 15}),
    "contract minimum": ("contracts", "peat", "min_gwh_heat", {}),
    "burn": ("unit_fuels", "wood", "max_burn_gwh_heat", {}),
    "stockpile capacity": ("stockpiles", "shed", "max_gwh_heat", {}),
    "final stock": ("stockpiles", "tank", "final_gwh_heat", {}),
    "least stock": ("stockpiles", "tank", "min_gwh_heat", {"min_gwh_heat": 25}),
    "least volume": ("reservoirs", "lake", "min_hm3", {"min_hm3": 35}),
    "final volume": ("reservoirs", "lake", "final_hm3", {"final_hm3": 40}),
    "largest volume": ("reservoirs", "lake", "max_hm3", {}),
    "least flow": ("waterways", "weir", "min_m3s", {}),
    "largest flow": ("waterways", "turbine", "max_m3s", {}),
    "generator": ("waterways", "turbine", "capacity_mw", {"capacity_mw": 30}),
}


@pytest.mark.parametrize("kind", LIMITS)
@pytest.mark.slow
def test_shadow_price(kind):
    table, name, column, setting = LIMITS[kind]
    case = tight_case().change(table, name, **setting)
    value = getattr(case, table).set_index(getattr(case, table).columns[0])[column][name]
    saving = abs(slope(case, lambda case, step: case.change(table, name, **{column: value + step}), 0.02))
    assert saving > 100
    limits = solved(case, "bezier").limits
    price = limits.shadow_price[(limits.limit == column) & limits.name.str.startswith(name)].sum()
    assert price * (1e3 if "heat" in column else 1) == pytest.approx(saving, rel=2e-3)


@cache
def trading_case():
    """The same, with a dear lowest block, minimum outputs, maintenance and trade."""
    case, burns = tight_case(), tight_case().unit_fuels
    deals = {"trade": ["in", "out"], "kind": ["purchase", "sale"], "max_mw": 10, "price_per_mwh": [12, 50]}
    return case.replace(
        units=case.units.assign(min_mw=[0, 15, 5, 0, 0]),
        unit_fuels=burns.assign(efficiency=burns.efficiency.mask(burns.unit == "gas")),
        unit_blocks=pd.DataFrame({"unit": "gas", "up_to_mw": [20, 60], "incremental_efficiency": [0.7, 1]}),
        maintenance=pd.DataFrame([{"unit": "oil", "first_day": "2027-02-01", "last_day": "2027-02-20"}]),
        trades=pd.DataFrame(deals | {"forced_outage_rate": [0.2, 0], "last_day": "2027-03-30"}),
    )


@pytest.mark.parametrize(
    ("table", "name", "column"),
    [("units", "gas", "min_mw"), ("units", "oil", "min_mw"), ("trades", "in", "max_mw"), ("trades", "out", "max_mw")],
)
@pytest.mark.slow
def test_shadow_price_of_a_limit_in_mw(table, name, column):
    case = trading_case()
    value = getattr(case, table).set_index(getattr(case, table).columns[0])[column][name]
    saving = abs(slope(case, lambda case, step: case.change(table, name, **{column: value + step}), 0.1))
    limits = solved(case, "exact").limits
    assert saving > 100
    assert limits.shadow_price[(limits.limit == column) & (limits.name == name)].sum() == pytest.approx(
        saving, rel=2e-3
    )


def with_capacity(case, step, unit, min_mw, out_mw):
    """The unit is larger by a step, and so is its top block. It has this minimum, and so much out for ten days."""
    blocks = case.unit_blocks
    work = pd.DataFrame([{"unit": unit, "first_day": "2027-03-05", "last_day": "2027-03-14", "out_mw": out_mw}])
    units = case.change("units", unit, min_mw=min_mw).units
    return case.replace(
        units=units.assign(capacity_mw=units.capacity_mw + step * (units.unit == unit)),
        unit_blocks=blocks.assign(up_to_mw=blocks.up_to_mw + step * ((blocks.unit == unit) & (blocks.up_to_mw == 60))),
        maintenance=pd.concat([case.maintenance, work]),
    )


@pytest.mark.parametrize(
    ("unit", "min_mw", "out_mw"),
    [
        pytest.param("coal", 0, None, id="plain"),
        pytest.param("wood", 0, 5, id="short of fuel"),
        pytest.param("gas", 20, 10, id="in blocks"),
        pytest.param("gas", 0, 10, id="pooled with a dear lowest block"),
        pytest.param("oil", 15, 72, id="held under its minimum"),
    ],
)
@pytest.mark.slow
def test_shadow_price_of_a_unit_s_capacity(unit, min_mw, out_mw):
    resized = partial(with_capacity, unit=unit, min_mw=min_mw, out_mw=out_mw)
    case = trading_case()
    saving = -slope(case, resized, 0.01)
    limits = ltcoord.plan(resized(case, 0), "exact").limits
    assert saving > 100
    price = limits.shadow_price[(limits.limit == "capacity_mw") & (limits.name == unit)].sum()
    assert price == pytest.approx(saving, rel=2e-3)


@pytest.mark.parametrize(
    ("terms", "column", "value"),
    [
        ({"capacity_follows_head": "yes", "forced_outage_rate": 0.1}, "max_m3s", 30),
        ({"capacity_follows_head": "yes"}, "capacity_mw", 30),
        ({"forced_outage_rate": 0.3}, "max_m3s", 30),
        ({"running": "flat"}, "max_m3s", 20),
        ({"running": "flat_minimum"}, "min_m3s", 8),
        ({"running": "flat_minimum", "min_m3s": 8}, "capacity_mw", 30),
    ],
)
@pytest.mark.slow
def test_shadow_price_of_a_turbine_that_fails_runs_flat_or_follows_its_head(terms, column, value):
    def with_limit(case, step):
        return case.change("waterways", "turbine", **terms, **{column: value + step})

    limits = solved(with_limit(tight_case(), 0), "exact").limits
    price = limits.shadow_price[(limits.limit == column) & (limits.name == "turbine")].sum()
    assert price == pytest.approx(abs(slope(tight_case(), with_limit, 0.05)), rel=5e-3)
    assert price > 100


@pytest.mark.slow
def test_water_value_at_each_wetness():
    case = tight_case()
    storage = {coverage: solved(case, coverage).storage.query("interval == 't2'") for coverage in ("exact", "bezier")}
    for wetness in range(4):

        def move(case, hm3, k=wetness):
            row = case.inflows.set_index("interval").loc["t2"]
            shifts = {f"block_{k}_m3s": hm3 / 3.6, f"block_{k + 1}_m3s": -hm3 / 3.6}
            return case.change(
                "inflows", "t2", **{name: row[name] + shift for name, shift in shifts.items() if name in row}
            )

        saving = -slope(case, move, 0.02)
        for row in (table.iloc[wetness] for table in storage.values()):
            assert row.weight * row.water_value_per_hm3 == pytest.approx(saving, rel=2e-3)


def test_marginal_cost():
    def move(index, case, mw):
        row = case.intervals.iloc[index]
        return case.change(
            "intervals", row.interval, **{name: row[name] + mw for name in ("peak_mw", "base_mw", "energy_gwh")}
        )

    expected = [slope(tight_case(), partial(move, index), 0.02) / 1000 for index in range(3)]
    for coverage in ("exact", "bezier"):
        assert list(solved(tight_case(), coverage).balance.marginal_cost_per_mwh) == pytest.approx(expected, rel=2e-3)


def test_water_values_are_ipopt_s_own_multipliers_where_those_are_unique():
    system = read_system(bundled("nabona1995"))
    pool = CutPool(system)
    start = Descent(LinearEngine(exact_model(pool))).from_fixed_heads()
    model = exact_model(pool)
    own = (
        -Ipopt(choose_binding("auto")).solve(Task(model.nlp, start.values)).multipliers(model.water.balance).sum(axis=0)
    )
    storage = bundled_plan("nabona1995", "exact").storage
    certain = (
        (storage.weight * storage.water_value_per_hm3).groupby([storage.reservoir, storage.interval]).sum().unstack()
    )
    np.testing.assert_allclose(certain, own, rtol=1e-3)


# Where many multipliers would do, the price is the one that a move in its own direction confirms.


def test_a_limit_of_zero_has_a_finite_price(coverage):
    case = make_case(**intervals(50), **thermal(a=(100, 0, 20), b=(100, 0, 30))).change(
        "contracts", "a", max_gwh_heat=0
    )
    assert solved(case, coverage).contract_use.max_shadow_price_per_mwh_heat[0] == pytest.approx(10)


def test_a_limit_that_is_just_enough_saves_nothing_and_more_load_costs_more(coverage):
    case = make_case(**intervals(50), **thermal(a=(100, 0, 20), b=(100, 0, 30))).change(
        "contracts", "a", max_gwh_heat=50
    )
    plan = solved(case, coverage)
    assert not plan.limits.shadow_price.any()
    assert plan.balance.marginal_cost_per_mwh[0] == pytest.approx(30)


def test_limits_that_bind_together_are_both_listed_and_save_nothing_alone(coverage):
    case = make_case(**intervals(50), **thermal(a=(100, 0, 20), b=(100, 0, 30)), **lake(0, initial_hm3=50))
    case = case.change("contracts", "a", max_gwh_heat=40).change("unit_fuels", "a", max_burn_gwh_heat=40)
    limits = solved(case.change("reservoirs", "lake", min_hm3=50), coverage).limits
    assert set(limits.limit) == {"max_gwh_heat", "max_burn_gwh_heat", "min_hm3", "final_hm3"}
    assert not limits.shadow_price.any()


def test_the_marginal_cost_at_full_capacity_is_the_next_unit_s(coverage):
    plan = solved(make_case(**intervals(100), **thermal(a=(100, 0, 20), b=(100, 0, 30))), coverage)
    assert plan.balance.marginal_cost_per_mwh[0] == pytest.approx(30)


@pytest.mark.parametrize("inflow", [0, 10])
def test_water_that_is_certain_or_absent_has_the_same_value_at_every_wetness(inflow, coverage):
    plan = solved(make_case(**intervals(50), **thermal(a=(100, 0, 36)), **lake(inflow)), coverage)
    assert list(plan.storage.water_value_per_hm3) == pytest.approx([36_000 / 3.6] * 4)
