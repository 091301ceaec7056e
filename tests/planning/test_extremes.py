"""What an ordinary plan says of its driest and wettest trajectories, on cases that are worked out by hand."""

import pandas as pd
import pytest

import ltcoord
from ltcoord.cli.budget import print_plan
from ltcoord.planning import budget_tables
from ltcoord.solve import linear
from ltcoord.solve.linear import LinearEngine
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
    assert not any("misleads" in warning or "dry years" in warning for warning in plan.warnings)


def coal_then_gas(max_m3s=100):
    """100 GWh of load. 10, 30, 50 or 70 flow in, with weights of 0.15, 0.35, 0.35 and 0.15. Coal gives 65 at most."""
    blocks = {"interval": "t1", "reservoir": "lake", "block_0_m3s": 10} | {f"block_{k}_m3s": 20 for k in (1, 2, 3)}
    river = lake(max_hm3=0, max_m3s=max_m3s) | {"inflows": pd.DataFrame([blocks])}
    return make_case(**intervals(100), **thermal(coal=(65, 0, 20), gas=(50, 0, 50)), **river)


def test_the_first_screen_has_the_driest_and_the_mean_and_a_fuel_for_dry_years_is_named(tmp_path, capsys):
    plan = ltcoord.plan(coal_then_gas(), "exact")
    by_wetness = [65 * 20 + 25 * 50, 65 * 20 + 5 * 50, 50 * 20, 30 * 20]
    mean = 0.15 * (by_wetness[0] + by_wetness[3]) + 0.35 * (by_wetness[1] + by_wetness[2])
    assert (plan.cost, plan.mean_cost) == pytest.approx((60e3 * 20, 1e3 * mean), rel=1e-6)
    plan.save(tmp_path / "plan")
    print_plan(ltcoord.load_plan(tmp_path / "plan"))
    printed = capsys.readouterr()
    first_screen = " ".join(printed.out.splitlines()[:10])
    for words in ("driest wetness costs 2,550.0 thousand", "wetnesses is 1,365.0 thousand", "ltcoord policy"):
        assert words in first_screen
    (warning,) = [warning for warning in plan.warnings if "only in dry years" in warning]
    assert warning.startswith(
        '"gas" is needed only in dry years: the driest wetness buys 25 GWh of heat, and the budget 0.'
    )
    assert "coal" not in warning


def test_a_wetness_that_only_spills_more_is_not_solved_again(monkeypatch):
    """The turbine passes 30, so the three wetter ones are alike."""
    audit = LinearEngine.audit
    with_commitments = []

    def counted(engine, values, new_bounds=None):
        with_commitments.append(new_bounds is not None)
        return audit(engine, values, new_bounds)

    monkeypatch.setattr(LinearEngine, "audit", counted)
    plan = ltcoord.plan(coal_then_gas(max_m3s=30), "exact")
    assert (sum(with_commitments), plan.mean_cost) == (2, pytest.approx(0.15 * 2550e3 + 0.85 * 1550e3))


@pytest.mark.slow
def test_a_large_case_s_rough_figures_are_near_the_exact_ones(monkeypatch):
    expected = bundled_plan("nabona1995", "exact").extremes.cost
    monkeypatch.setattr(linear, "LARGE", 0)
    assert list(ltcoord.plan(bundled("nabona1995"), "exact").extremes.cost) == pytest.approx(list(expected), rel=2e-3)
