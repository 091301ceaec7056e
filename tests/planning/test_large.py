"""The route that large cases take, tried on small ones, where the simplex method gives an independent answer."""

import numpy as np
import pytest

import ltcoord
from ltcoord.planning import budget_tables
from ltcoord.solve import interior, linear
from tests.cases import bundled, bundled_plan, intervals, make_case, solved, thermal
from tests.invariants import assert_sound
from tests.random_cases import cost_floor
from tests.random_features import featured_case

pytestmark = pytest.mark.solver


def steps(plan):
    return sum(int(line.split()[0]) for line in plan.log if "interior-point steps" in line)


@pytest.fixture
def as_large(monkeypatch):
    """Returns a `plan` that takes that route. Other calls are left as they are."""

    def plan(case, coverage="bezier", **options):
        with monkeypatch.context() as patch:
            patch.setattr(linear, "LARGE", 0)
            found = ltcoord.plan(case, coverage, **options)
        assert_sound(found)
        assert not [line for line in found.log if "simplex" in line]
        return found

    return plan


def test_the_plan_and_its_prices_are_those_of_the_simplex_method(as_large, coverage):
    plan, expected = as_large(bundled("nabona1995"), coverage), bundled_plan("nabona1995", "exact")
    assert (plan.coverage, plan.audited_cost) == (coverage, pytest.approx(expected.cost, rel=1e-5))
    np.testing.assert_allclose(plan.balance.marginal_cost_per_mwh, expected.balance.marginal_cost_per_mwh, rtol=1e-3)
    value, expected_value = (each.storage.water_value_per_hm3 for each in (plan, expected))
    np.testing.assert_allclose(value, expected_value, atol=5e-3 * expected_value.max())
    saving, expected_saving = (
        budget_tables.binding_limits(each).groupby(["name", "limit"]).shadow_price.sum() for each in (plan, expected)
    )
    assert saving.to_dict() == pytest.approx(expected_saving.to_dict(), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_cases_with_every_feature(as_large, seed):
    case = featured_case(seed)
    plan, expected = as_large(case), solved(case, "exact")
    audited = plan.objective - plan.cost + plan.audited_cost
    assert audited == pytest.approx(expected.objective, abs=2e-4 * max(abs(expected.cost), 1e3 * cost_floor(expected)))


@pytest.mark.parametrize(("price", "earlier_price"), [(54, 45), (46, 70)])
def test_a_concave_cost_traps_neither_a_plan_nor_its_prices_nor_a_replan(as_large, price, earlier_price):
    """The 200 GWh of load cost 30 a MWh from gas, or on average price − 20 by the deal. A mix is dearer."""

    def case(price):
        deal = {"trade": "deal", "kind": "purchase", "max_mw": 110, "price_per_mwh": price}
        parts = intervals(100, 100) | thermal(gas=(150, 0, 30))
        return make_case(**parts, trades=[deal | {"quadratic_price_per_mwh2": -1e-4}])

    for start in (None, as_large(case(earlier_price), "exact")):
        plan = as_large(case(price), "exact", start=start)
        assert plan.cost == pytest.approx(200e3 * min(30, price - 20))
        assert list(plan.balance.marginal_cost_per_mwh) == pytest.approx(
            [30 if price > 50 else price - 40] * 2, rel=1e-3
        )


@pytest.mark.parametrize("name", ["nabona1995", pytest.param("example-utility", marks=pytest.mark.slow)])
def test_a_vast_case_in_which_ipopt_holds_the_water_costs_the_same(as_large, monkeypatch, name):
    expected = bundled_plan(name, "exact")
    monkeypatch.setattr(interior, "VAST", 0)
    plan = as_large(bundled(name))
    assert plan.coverage == "bezier"
    assert plan.objective == pytest.approx(expected.objective, rel=1e-4)


def test_a_conflict_is_still_proved_and_named(as_large):
    case = bundled("nabona1995").change("contracts", "coal", min_gwh_heat=1e6, max_gwh_heat=None)
    with pytest.raises(ltcoord.InfeasibleError, match='"coal": min_gwh_heat'):
        as_large(case)


@pytest.mark.slow
def test_a_replan_from_a_saved_result_takes_fewer_steps_to_the_same_cost(as_large, tmp_path):
    case = bundled("nabona1995")
    as_large(case).save(tmp_path / "earlier")
    changed = case.change("contracts", "gas", price_per_mwh_heat=1520)
    for each in (changed, case.change("units", "Th1", capacity_mw=500)):
        cold, warm = as_large(each), as_large(each, start=tmp_path / "earlier")
        assert warm.audited_cost == pytest.approx(cold.audited_cost, rel=2e-5)
        np.testing.assert_allclose(warm.balance.marginal_cost_per_mwh, cold.balance.marginal_cost_per_mwh, rtol=2e-3)
        assert steps(warm) < steps(cold) if each is changed else steps(warm) == steps(cold)

    # This overturns the loading order.
    upset = case.change("contracts", "gas", price_per_mwh_heat=500)
    expected = solved(upset, "exact").cost
    assert as_large(upset, start=tmp_path / "earlier").audited_cost == pytest.approx(expected, rel=2e-5)

    other = as_large(featured_case(0), start=ltcoord.load_plan(tmp_path / "earlier"))
    assert any("started afresh" in warning for warning in other.warnings)
    (tmp_path / "earlier/restart.npz").write_bytes(b"PK spoilt")
    assert any("started afresh" in warning for warning in as_large(changed, start=tmp_path / "earlier").warnings)
    with pytest.raises(ltcoord.InputError, match="is not a result"):
        ltcoord.plan(changed, start=tmp_path)


@pytest.mark.parametrize("questions", [0, pytest.param(30, marks=pytest.mark.slow)])
def test_a_stopped_search_gives_a_sound_plan_that_is_no_cheaper_than_the_best(as_large, questions):
    asked = iter(range(10**6))
    plan = as_large(bundled("nabona1995"), stop=lambda: next(asked) >= questions)
    assert plan.status == "feasible"
    assert plan.cost == plan.audited_cost > (1 - 1e-7) * bundled_plan("nabona1995", "exact").cost
    assert plan.storage.water_value_per_hm3.isna().all()
    assert plan.limits.empty
