"""Emergency energy by cause, derived by hand. A MW is a GWh."""

import pytest

from tests.cases import by_name, intervals, lake, make_case, near, solved, thermal


def causes(case, coverage):
    plan = solved(case, coverage)
    return by_name(plan.emergency, "energy_gwh"), dict(plan.emergency.groupby("cause").limits.max())


def test_outages_are_a_want_of_capacity(coverage):
    gwh, limits = causes(make_case(**intervals(60), **thermal(a=(100, 0.1, 20))), coverage)
    assert (gwh, set(limits.values())) == (near({"capacity": 6, "fuel": 0, "water": 0}), {""})


@pytest.mark.parametrize(("table", "column"), [("contracts", "max_gwh_heat"), ("unit_fuels", "max_burn_gwh_heat")])
def test_a_want_of_fuel_names_its_limit_and_no_other(table, column, coverage):
    case = make_case(**intervals(60), **thermal(a=(100, 0.1, 20))).change(table, "a", **{column: 40})
    gwh, limits = causes(case, coverage)
    assert gwh == near({"capacity": 6, "fuel": 14, "water": 0})
    assert limits["fuel"].startswith(f'{table}.csv, "a') and limits["fuel"].endswith(f'": {column}')


def test_a_limit_that_costs_money_but_sheds_no_load_is_not_blamed(coverage):
    parts = intervals(60) | thermal(a=(100, 0, 20))
    parts["contracts"] = [
        {"contract": name, "fuel": "a", "price_per_mwh_heat": price, "max_gwh_heat": 99}
        for name, price in (("x", 5), ("y", 20))
    ]
    case = make_case(**parts).change("contracts", "x", max_gwh_heat=9).change("unit_fuels", "a", max_burn_gwh_heat=40)
    assert causes(case, coverage)[1]["fuel"] == 'unit_fuels.csv, "a / a": max_burn_gwh_heat'


def test_a_want_of_water_names_the_target_that_holds_it_back(coverage):
    gwh, limits = causes(
        make_case(**intervals(100), **thermal(a=(60, 0, 20)), **lake(10, initial_hm3=50, max_m3s=30)), coverage
    )
    assert gwh == near({"capacity": 10, "fuel": 0, "water": 20})
    assert limits["water"] == 'reservoirs.csv, "lake": final_hm3'


def test_fuel_and_water_share_the_blame_by_what_each_could_still_give(coverage):
    case = make_case(**intervals(90), **thermal(a=(60, 0, 20)), **lake(10, max_m3s=30))
    gwh, limits = causes(case.change("contracts", "a", max_gwh_heat=50), coverage)
    assert (gwh, limits["water"]) == (near({"capacity": 0, "fuel": 10, "water": 20}), "")


@pytest.mark.parametrize(
    ("terms", "is_warned"), [({"final_hm3": 0}, True), ({}, False), ({"final_price_per_hm3": 1}, False)]
)
def test_a_reservoir_that_is_drained_because_the_horizon_ends(terms, is_warned):
    case = make_case(**intervals(90), **thermal(a=(100, 0, 20)), **lake(10, max_hm3=100, initial_hm3=80))
    warnings = solved(case.change("reservoirs", "lake", **terms), "exact").warnings
    assert any('"lake" is drained from 80 to 0 hm³' in warning for warning in warnings) == is_warned
