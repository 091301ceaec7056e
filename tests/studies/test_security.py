"""A standard of security, on a case small enough to work out by hand."""

import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.studies import security
from tests.cases import intervals, lake, make_case, thermal

pytestmark = pytest.mark.slow

RIVER_GWH = [10, 20, 30, *[60] * 17]  # in twenty recorded years


def island(gas_mw=200, **terms):
    """100 GWh of load, a river with no lake, and gas that must be reserved, at 200, before the river is seen.

    A GWh more of it saves 1,000 − 50 in the years that need it, so it pays up to 40 GWh: 3 years in 20 are short.
    """
    parts = intervals(100) | thermal(gas=(gas_mw, 0, 50)) | lake(40, max_hm3=0)
    parts["contracts"][0] |= {"reservation_price_per_mwh_heat": 200} | terms
    parts["inflows"] = []
    days = pd.date_range("2001-01-01", "2020-12-31")
    return make_case(
        inflow_history=pd.DataFrame({"date": days, "lake": pd.Series(RIVER_GWH)[days.year - 2001].to_numpy()}), **parts
    )


def expected_cost(reserved_gwh):
    need_gwh = 100 - pd.Series(RIVER_GWH)
    return 1e3 * (
        200 * reserved_gwh + (50 * need_gwh.clip(upper=reserved_gwh) + 1000 * (need_gwh - reserved_gwh).clip(0)).mean()
    )


def found(case, standard):
    return security(case, standard=standard, inflow_model="independent", workers=1)


def test_nineteen_years_in_twenty_take_the_reservation_of_the_second_driest(tmp_path):
    result = found(island(), 0.95)
    assert (result.is_met, result.secure_share) == (True, 0.95)
    assert result.policy.commitments.amount.item() == pytest.approx(80, rel=1e-3)
    assert result.cost_of_standard == pytest.approx(expected_cost(80) - expected_cost(40), rel=1e-3)
    assert result.policy.expected_cost == pytest.approx(expected_cost(80), rel=1e-4)
    by_weight = result.candidates.query("shortage_factor == 1")
    assert by_weight.mean_net_cost.round(-3).is_monotonic_increasing
    assert by_weight.bad_year_net_cost.round(-3).is_monotonic_decreasing
    result.save(tmp_path)
    assert ltcoord.load_policy(tmp_path / "policy").commitments.amount.item() == pytest.approx(80, rel=1e-3)


def test_a_standard_that_is_met_already_costs_nothing():
    result = found(island(), 0.8)
    assert (result.is_met, result.cost_of_standard, result.policy.shortage_factor) == (True, 0, 1)


def test_the_surcharge_is_in_the_objective_and_not_in_the_cost():
    policy = ltcoord.policy(island(), inflow_model="independent", shortage_factor=3, workers=1)
    assert policy.expected_cost == pytest.approx(expected_cost(80), rel=1e-4)
    assert policy.expected_objective == pytest.approx(expected_cost(80) + 2 * 1e6 * 10 / 20, rel=1e-4)
    assert policy.years.penalty.abs().max() < 1


def test_a_lack_of_fuel_is_named(tmp_path):
    island(max_gwh_heat=65).save(tmp_path / "case")
    command = ["security", str(tmp_path / "case"), "--inflow-model", "independent", "--workers", "1"]
    said = " ".join(CliRunner().invoke(main, command, catch_exceptions=False).stdout.split())
    assert "No policy was found" in said
    assert "about 14.9 GWh more of firm energy" in said  # 80 − 65, less the 0.1 that is no shortage
    assert 'contracts used up: "gas"' in said


def test_a_lack_of_plant_is_told_from_one_of_fuel():
    result = found(island(gas_mw=65), 0.95)
    assert not result.is_met
    assert "it takes more water, plant" in result.lacking[-1]


def test_a_contract_s_total_cost_has_its_reservation():
    """40 GWh are reserved at 200, and every year takes them all at 50."""
    budget = ltcoord.policy(island(), inflow_model="independent", workers=1).budget
    totals = budget.query("interval == '' and quantity == 'total_cost'")
    assert totals[["mean", "p10", "p90"]].to_numpy().ravel() == pytest.approx([40e3 * 250] * 6, rel=1e-3)


def test_a_saving_against_spot_leaves_out_the_surcharge():
    policy = ltcoord.policy(island(), inflow_model="independent", shortage_factor=3, workers=1)
    assert policy.commitments.saving_against_spot.item() == pytest.approx(
        expected_cost(0) - expected_cost(80), rel=1e-3
    )


@pytest.mark.parametrize(("price_per_mwh", "short_years"), [(40, 2), (900, 3)])
def test_a_tier_that_is_cheaper_than_gas_is_demand_response_and_no_shortage(price_per_mwh, short_years):
    """With 60 GWh of gas, the three driest years lack 30, 20 and 10 GWh. The tier sheds up to 10."""
    tier = pd.DataFrame([{"tier": "smelter", "share": 0.1, "price_per_mwh": price_per_mwh}])
    case = island(reservation_price_per_mwh_heat=None, max_gwh_heat=60).replace(shortage_tiers=tier)
    policy = ltcoord.policy(case, inflow_model="independent", workers=1)
    assert policy.years.intervals_short.sum() == short_years
