"""What units do through time, and in blocks. Every answer is derived by hand."""

import pytest

import ltcoord
from tests.cases import assert_cost, by_name, intervals, make_case, near, solved, thermal

TEN_DAYS = 240
PAIR = {"a": (100, 0, 10), "b": (100, 0, 30)}


def energy(plan, unit):
    return list(plan.generation[plan.generation.unit == unit].groupby("interval").energy_gwh.sum())


@pytest.mark.parametrize(("out_mw", "left_mw"), [(None, 0), (70, 30)])
def test_maintenance_takes_capacity_on_its_days(out_mw, left_mw, coverage):
    work = [{"unit": "a", "first_day": "2027-01-09", "last_day": "2027-01-13", "out_mw": out_mw}]
    plan = solved(make_case(**intervals(80, 80, hours=TEN_DAYS), **thermal(**PAIR), maintenance=work), coverage)
    replaced_gwh = [(80 - left_mw) * 24 * days / 1e3 for days in (2, 3)]
    assert energy(plan, "b") == near(replaced_gwh)
    assert_cost(plan, 80 * 480 * 10 + 1e3 * sum(replaced_gwh) * 20)


@pytest.mark.parametrize(("second", "short_h"), [("2027-01-01", 120), ("2027-01-06", 0)])
def test_maintenance_loses_load_only_where_it_overlaps(second, short_h, coverage):
    work = [{"unit": "a", "first_day": "2027-01-01", "last_day": "2027-01-05"}]
    work += [{"unit": "b", "first_day": second, "last_day": "2027-01-05" if short_h else "2027-01-10"}]
    plan = solved(make_case(**intervals(80, hours=TEN_DAYS), **thermal(**PAIR), maintenance=work), coverage)
    assert plan.balance.capacity_shortfall_h[0] == pytest.approx(short_h)
    assert plan.balance.audited_emergency_gwh[0] == pytest.approx(0.08 * short_h, abs=1e-7)


def test_units_enter_and_retire(coverage):
    case = make_case(**intervals(50, 50, hours=TEN_DAYS), **thermal(**PAIR))
    plan = solved(case.change("units", "a", first_day="2027-01-04", last_day="2027-01-11"), coverage)
    assert energy(plan, "a") == near([0.05 * 24 * 7, 0.05 * 24])


def test_outage_rate_capacity_and_energy_by_interval(coverage):
    changes = [
        {"interval": "t1", "unit": "a", "forced_outage_rate": 0.25},
        {"interval": "t2", "unit": "a", "max_energy_gwh": 20},
        {"interval": "t3", "unit": "a", "capacity_mw": 50},
    ]
    plan = solved(make_case(**intervals(80, 80, 80), **thermal(**PAIR), unit_intervals=changes), coverage)
    assert energy(plan, "a") == near([60, 20, 50])
    assert_cost(plan, 1e3 * (130 * 10 + 110 * 30))
    assert by_name(plan.limits, "shadow_price") == pytest.approx({"max_energy_gwh": 20, "capacity_mw": 1000 * 20})
    assert list(plan.limits.table[plan.limits.limit == "capacity_mw"]) == ["unit_intervals"]


def test_a_minimum_runs_in_the_valley_too(coverage):
    """A floor on its energy would instead let b shave the peak."""
    parts = intervals((140, 40)) | thermal(**PAIR)
    plan = solved(make_case(**parts).change("units", "b", min_mw=20), coverage)
    peak_gwh = 20 * 200 / 2 / 1e3  # the load above 120 MW
    assert energy(plan, "b") == near([20 + peak_gwh])
    assert_cost(plan, 1e3 * (22 * 30 + 68 * 10))
    # One MW less lets a take over whenever the load is under 120 MW.
    assert by_name(plan.limits, "shadow_price") == pytest.approx(
        {"min_mw": 800 * 20, "capacity_mw": 200 * 20}, rel=1e-3
    )


def test_a_minimum_fails_with_its_unit_and_may_exceed_the_load(coverage):
    parts = intervals(30) | thermal(a=(100, 0, 10), b=(100, 0.2, 30))
    plan = solved(make_case(**parts).change("units", "b", min_mw=40), coverage)
    assert by_name(plan.generation, "energy_gwh") == near({"a": 6, "b": 32})
    assert plan.balance.curtailed_gwh[0] == pytest.approx(8)
    assert any("minimum outputs exceed the load" in warning for warning in plan.warnings)


def test_a_minimum_without_fuel_is_named():
    case = make_case(**intervals(80), **thermal(**PAIR)).change("units", "b", min_mw=20)
    with pytest.raises(ltcoord.InfeasibleError, match=r'(?s)"b": max_gwh_heat = 5.*"b": min_mw = 20'):
        ltcoord.plan(case.change("contracts", "b", max_gwh_heat=5))


@pytest.mark.parametrize(
    "rate", [{"heat_rate_gj_per_mwh": 9}, {"heat_rate_mmbtu_per_mwh": 8.530354}, {"heat_rate_btu_per_kwh": 8530.354}]
)
def test_heat_rates_stand_for_an_efficiency(rate):
    case = make_case(**intervals(80), **thermal(a=(100, 0, 10))).change("unit_fuels", "a", efficiency=None, **rate)
    assert solved(case, "exact").generation.burn_gwh_heat[0] == pytest.approx(200)


def in_blocks(load, *efficiencies, outage_rate=0.0):
    blocks = [
        {"unit": "a", "up_to_mw": 50 * (number + 1), "incremental_efficiency": efficiency}
        for number, efficiency in enumerate(efficiencies)
    ]
    parts = intervals(load) | thermal(a=(100, outage_rate, 10), b=(40, 0, 30))
    parts["unit_fuels"][0]["efficiency"] = None
    return make_case(**parts, unit_blocks=blocks)


def test_blocks_load_apart_and_fail_together(coverage):
    """At 20 and 40 a MWh, with b between them. When a is out, both blocks are, and 60 MW are lost."""
    plan = solved(in_blocks(100, 0.5, 0.25, outage_rate=0.1), coverage)
    assert by_name(plan.generation, "burn_gwh_heat") == near({"a": 0.9 * (50 / 0.5 + 10 / 0.25), "b": 40})
    assert plan.balance.audited_emergency_gwh[0] == pytest.approx(6)
    assert plan.balance.capacity_shortfall_h[0] == pytest.approx(100)


def test_a_cheap_block_cannot_run_without_the_dear_one_below(coverage):
    """At 50 and then 20 a MWh, a costs 35 at full load, so b comes first."""
    assert_cost(solved(in_blocks(140, 0.2, 0.5), coverage), 1e3 * (100 * 35 + 40 * 30))
    assert_cost(solved(in_blocks(40, 0.2, 0.5), coverage), 1e3 * 40 * 30)
    # Once the dear block must run, the cheap one is free to.
    must_run = in_blocks(80, 0.2, 0.5).change("units", "a", min_mw=50)
    assert_cost(solved(must_run, coverage), 1e3 * (50 * 50 + 30 * 20))


def test_variable_cost_changes_the_order(coverage):
    plan = solved(
        make_case(**intervals(150), **thermal(**PAIR)).change("units", "a", variable_cost_per_mwh=25), coverage
    )
    assert by_name(plan.costs, "cost") == near({"fuel": 3500e3, "operation": 1250e3, "emergency": 0})
