"""What an ordinary plan says of its driest and wettest trajectories, on cases that are worked out by hand."""

import pytest

import ltcoord
from ltcoord.planning import budget_tables
from ltcoord.solve import driver
from tests.cases import bundled, bundled_plan, dry_or_wet, intervals, lake, make_case, thermal


def test_each_extreme_has_its_own_dispatch_and_the_plan_warns_of_the_dry_one():
    """At 20, 40 or 60 GWh of hydro, gas gives what it can of the rest: 70 GWh at most."""
    plan = ltcoord.plan(dry_or_wet())
    assert plan.audited_cost == pytest.approx(60e3 * 50)
    assert plan.extremes.drop(columns="trajectory").to_numpy().tolist() == [
        pytest.approx([0, 0.5, 70e3 * 50 + 10e3 * 1000, 20, 10, 0, 0], abs=1e-3, rel=1e-6),
        pytest.approx([1, 0.5, 40e3 * 50, 60, 0, 0, 0], abs=1e-3, rel=1e-6),
    ]
    assert list(budget_tables.dry_and_wet(plan).loc["gas burnt, GWh of heat"]) == pytest.approx([70, 60, 40], rel=1e-4)
    assert any("misleads" in warning and "10 GWh unserved" in warning for warning in plan.warnings)


def test_a_commitment_is_bought_whatever_the_wetness():
    plan = ltcoord.plan(dry_or_wet().change("contracts", "gas", committed="yes"), "exact")
    assert list(plan.extremes.cost) == pytest.approx([60e3 * 50 + 20e3 * 1000, 60e3 * 50], rel=1e-6)


def test_a_market_share_that_the_driest_misses_is_named():
    plan = ltcoord.plan(dry_or_wet().change("intervals", "t1", market_share=0.95), "exact")
    assert plan.extremes.emergency_gwh[0] == pytest.approx(10)
    assert any("driest wetness, the plan misses market_share" in warning for warning in plan.warnings)


def test_certain_inflows_have_no_extremes_and_a_mild_case_no_warning():
    assert ltcoord.plan(make_case(**intervals(100), **thermal(gas=(100, 0, 50)), **lake(30)), "exact").extremes.empty
    plan = bundled_plan("nabona1995", "exact")
    assert plan.extremes.cost[0] > plan.cost > plan.extremes.cost[1]
    assert plan.extremes.hydro_gwh[0] == pytest.approx(plan.balance.firm_hydro_gwh.sum())
    assert not any("misleads" in warning for warning in plan.warnings)


@pytest.mark.slow
def test_a_large_case_s_rough_figures_are_near_the_exact_ones(monkeypatch):
    expected = bundled_plan("nabona1995", "exact").extremes.cost
    monkeypatch.setattr(driver, "LARGE", 0)
    assert list(ltcoord.plan(bundled("nabona1995"), "exact").extremes.cost) == pytest.approx(list(expected), rel=2e-3)
