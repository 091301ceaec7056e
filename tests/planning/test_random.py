"""Random cases from no hydro to 90% hydro, and changes that must not alter a plan."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import ltcoord
from ltcoord.case.schema import TABLE_NAMES
from ltcoord.planning.result_schema import TABLES
from tests.cases import bundled, bundled_plan, solved
from tests.random_cases import cost_floor, random_case
from tests.random_features import featured_case


@pytest.mark.slow
@pytest.mark.parametrize("shares", [(0, 45), (45, 90)])
def test_default_settings_solve_random_cases(shares):
    finished_by = []

    @settings(max_examples=12, phases=[Phase.explicit, Phase.generate])
    @given(st.integers(0, 10**6), st.integers(*shares))
    @example(1, shares[0])
    @example(2, shares[1])
    def check(seed, percent):
        case = random_case(seed, percent / 100)
        bezier, exact = solved(case, "bezier"), solved(case, "exact")
        assert bezier.cost == pytest.approx(bezier.audited_cost, rel=2e-3, abs=cost_floor(exact))
        assert bezier.audited_cost == pytest.approx(exact.cost, rel=5e-4, abs=cost_floor(exact))
        assert (bezier.coverage == "exact") == any("exact coverage finished" in warning for warning in bezier.warnings)
        finished_by.append(bezier.coverage)

    check()
    assert finished_by.count("bezier") >= 0.85 * len(finished_by)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 10, 12, 23, 52, 55])
def test_random_cases_with_optional_features(seed):
    case = featured_case(seed)
    bezier, exact = solved(case, "bezier"), solved(case, "exact")
    assert bezier.cost == pytest.approx(bezier.audited_cost, rel=2e-3, abs=cost_floor(exact))
    assert bezier.coverage == "bezier"
    assert bezier.objective == pytest.approx(exact.objective, abs=2e-3 * abs(exact.cost) + cost_floor(exact))


def scaled(case, size, currency):
    """The same system with every power, energy and volume × size, at the same heads, and every price × currency."""
    tables = {}
    for name in TABLE_NAMES:
        frame = tables[name] = getattr(case, name)
        for column in frame.select_dtypes("number"):
            if "price" in column:
                frame[column] *= currency
            elif column.endswith(("_mw", "_gwh", "_gwh_heat", "_hm3", "_m3s")):
                frame[column] *= size
            elif column.startswith("level_"):
                frame[column] /= size ** int(column[-1])
    return case.replace(emergency_price_per_mwh=currency * case.emergency_price_per_mwh, **tables)


@pytest.mark.parametrize(("size", "currency"), [(1e-3, 1), (1e3, 1), (1, 1 / 166.386), (1e3, 1e4)])
@pytest.mark.slow
def test_size_and_currency_only_scale_the_plan(size, currency, coverage):
    plan, other = bundled_plan("nabona1995", coverage), solved(scaled(bundled("nabona1995"), size, currency), coverage)
    assert other.coverage == coverage
    assert other.cost == pytest.approx(size * currency * plan.cost, rel=1e-7)
    np.testing.assert_allclose(other.purchases.purchase_gwh_heat / size, plan.purchases.purchase_gwh_heat, atol=0.01)
    np.testing.assert_allclose(other.storage.volume_hm3 / size, plan.storage.volume_hm3, atol=0.01)
    np.testing.assert_allclose(
        other.balance.marginal_cost_per_mwh / currency, plan.balance.marginal_cost_per_mwh, rtol=1e-5
    )
    np.testing.assert_allclose(other.balance.capacity_shortfall_h, plan.balance.capacity_shortfall_h, rtol=1e-6)


def test_the_same_input_in_any_order_gives_the_same_plan_to_the_last_digit(coverage):
    case = bundled("nabona1995")
    shuffled = case.replace(**{name: getattr(case, name).sample(frac=1, random_state=1) for name in TABLE_NAMES})
    plan, again = bundled_plan("nabona1995", coverage), ltcoord.plan(shuffled, coverage)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(plan, name), check_exact=True)
