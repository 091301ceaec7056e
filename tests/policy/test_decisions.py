"""Reservations and uncertain prices, against one linear programme over the whole tree."""

import json

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord import studies
from ltcoord.report.policy_page import render_policy_page
from tests.cases import intervals, make_case, thermal
from tests.policy.test_optimum import assert_meets, trained
from tests.policy.trees import Tree

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def reserving():
    tree = Tree(3, ["reservation", "reserved share", "stock"])
    return tree, trained(tree.case())


@pytest.fixture(scope="module")
def hedging():
    tree = Tree(4, ["prices", "stock", "reservation", "committed trade"])
    return tree, trained(tree.case())


def test_the_quarters_reservation(shared):
    expected = json.loads((shared / "cases/quarter-tree.json").read_text())
    expected = expected["with_firm_not_committed_but_reserved_at_8_per_mwh_heat"]
    case = ltcoord.load_case(shared / "cases/quarter-tree")
    policy = trained(case.change("contracts", "firm", committed="no", reservation_price_per_mwh_heat=8))
    assert_meets(policy, expected["expected_objective"])
    (signed,) = policy.commitments.itertuples()
    assert (signed.interval, signed.name) == ("", "firm")
    assert signed.amount == pytest.approx(expected["reserved_gwh_heat"], rel=1e-3)


def test_each_other_size_costs_what_the_tree_does_at_that_size(reserving):
    tree, policy = reserving
    optimum = tree.optimum()
    assert_meets(policy, optimum)
    expected = [tree.optimum(reserved_gwh=gwh) - optimum for gwh in policy.sizing.amount]
    assert list(policy.sizing.share_of_signed) == [0, 0.5, 0.9, 1, 1.1, 1.5]
    assert list(policy.sizing.more_cost) == pytest.approx(expected, abs=2e-4 * optimum)
    assert policy.commitments.saving_against_spot.item() == pytest.approx(expected[0], abs=2e-4 * optimum)
    assert "against doing without it" in render_policy_page(policy)


def test_offers_compete_within_their_stated_maxima():
    """The cheaper offer is taken up to its maximum, the dearer makes up the rest, and the dearest is left."""
    case = Tree(3).case()
    offers = pd.DataFrame(
        {"contract": ["a", "b", "c"], "fuel": "gas", "price_per_mwh_heat": 10, "max_gwh_heat": [100, None, None]}
    )
    offers["reservation_price_per_mwh_heat"] = [2, 4, 30]
    policy = trained(case.replace(contracts=pd.concat([case.contracts, offers])))
    signed = policy.commitments.set_index("name").amount
    assert [signed.a, signed.c] == pytest.approx([100, 0], abs=0.1)
    assert signed.b > 100
    assert (policy.sizing.query("contract == 'c' and amount > 1").more_cost > 0).all()
    assert policy.sizing.query("contract == 'a'").amount.max() == pytest.approx(100, abs=0.1)


def test_a_reforecast_keeps_the_signed_size(reserving):
    _, policy = reserving
    reserved_gwh = policy.commitments.amount.item()
    actuals = {
        "purchases": pd.DataFrame({"interval": "t1", "contract": ["firm"], "purchase_gwh_heat": reserved_gwh - 10}),
        "storage": pd.DataFrame({"reservoir": ["upper", "lower"], "volume_hm3": 10}),
        "stocks": pd.DataFrame({"stockpile": ["yard"], "fuel": "coal", "stock_gwh_heat": 0}),
    }
    forecast = studies.reforecast_by_policy(policy, actuals, policy, workers=1)
    to_come = forecast.rest.budget.query("interval == '' and contract == 'firm' and quantity == 'purchase_gwh_heat'")
    assert to_come["mean"].item() == pytest.approx(10, rel=1e-4)
    tree = reserving[0]
    paid = 1e3 * (reserved_gwh * tree.reservation_price + (reserved_gwh - 10) * tree.price["firm"][0])
    others = ltcoord.plan(policy.case, "exact").costs.query("interval == 't1' and category == 'emergency'").cost.sum()
    imported = ltcoord.plan(policy.case, "exact").trades.query("interval == 't1'").cost.sum()
    assert forecast.cost - forecast.rest.expected_cost == pytest.approx(paid + others + imported, rel=1e-6)


def test_prices_are_seen_as_they_come(hedging, tmp_path):
    tree, policy = hedging
    assert_meets(policy, tree.optimum())
    assert policy.years.path.value_counts(normalize=True).to_dict() == pytest.approx(
        {"falling": 0.5, "calm": 0.3, "soaring": 0.2}
    )
    own = policy.budget.query("interval == '' and contract != ''")
    totals = own["mean"][own.quantity == own.fuel.map(lambda fuel: "total_cost" if fuel else "cost")].sum()
    assert totals + 1.5e6 * policy.years.emergency_gwh.mean() == pytest.approx(policy.expected_cost, rel=1e-6)
    policy.save(tmp_path)
    replayed = studies.replay(tree.case(), policy=tmp_path, workers=1).years
    assert set(replayed.path) <= set(tree.paths)
    assert (replayed.cost >= replayed.perfect_foresight_cost * (1 - 1e-6)).all()


def test_cvar_weighs_prices_and_inflows_together():
    tree = Tree(5, ["prices", "reservation"])
    assert_meets(trained(tree.case(), cvar_weight=0.6, cvar_tail=0.3), tree.optimum(cvar_weight=0.6, cvar_tail=0.3))


def test_the_range_is_split_between_water_and_prices(hedging):
    policy = hedging[1]
    parts = policy.cost_range.set_index("source")
    by_path = policy.years.groupby("path").cost.transform("mean")
    assert parts.standard_deviation["all"] == pytest.approx(policy.years.cost.std(ddof=0), rel=1e-4)
    assert parts.standard_deviation.prices == pytest.approx(by_path.std(ddof=0), rel=1e-3)
    assert parts.share_of_variance.drop("all").sum() == pytest.approx(1)
    assert "Where the range of the cost comes from" in render_policy_page(policy)


def test_a_stockpile_hedges_a_system_without_water():
    """Coal costs 10, and then 5 or 25 at even chances. So the yard is filled, and saves 5 on each of its 30 GWh."""
    parts = intervals(100, 100) | thermal(coal=(200, 0, 10))
    parts["unit_fuels"] = pd.DataFrame(parts["unit_fuels"]).assign(stockpile="yard")
    case = make_case(
        stockpiles=[{"stockpile": "yard", "fuel": "coal", "max_gwh_heat": 30}],
        price_paths=[{"path": "low", "weight": 0.5}, {"path": "high", "weight": 0.5}],
        path_prices=pd.DataFrame(
            {"path": ["low", "high"], "interval": "t2", "contract": "coal", "price_per_mwh_heat": [5, 25]}
        ),
        **parts,
    )
    policy = ltcoord.policy(case, workers=1)
    assert policy.expected_cost == pytest.approx(1e3 * (100 * 10 + 100 * 15 - 30 * 5))
    assert np.array(policy.cost_range.share_of_variance) == pytest.approx([0, 1, 0, 1], abs=1e-9)
    assert "Prices: 100% of the variance" in render_policy_page(policy)
