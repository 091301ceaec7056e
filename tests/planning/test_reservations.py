"""Contracts whose size is chosen, in a plan and by wetness, against values worked out by hand."""

import pandas as pd
import pytest

import ltcoord
from ltcoord.studies import plan_by_wetness, reforecast, replay, sweep
from tests.cases import intervals, lake, make_case, thermal


def with_offer(parts, **terms):
    """Gas costs 50 on the spot market. The offer has it at 30."""
    parts |= thermal(gas=(200, 0, 50))
    parts["contracts"].append({"contract": "offer", "fuel": "gas", "price_per_mwh_heat": 30} | terms)
    return make_case(**parts)


def dry_or_wet(**terms):
    """Of 100 GWh, the river gives 20, 40 or 60, with weights of a quarter, a half and a quarter."""
    parts = intervals(100) | lake(40, max_hm3=0)
    parts["inflows"] = [
        {"interval": "t1", "reservoir": "lake", "block_0_m3s": 20, "block_1_m3s": 20, "block_2_m3s": 20}
    ]
    return with_offer(parts | {"inflow_probabilities": [0.5, 0.5]}, **terms)


@pytest.mark.parametrize(
    ("terms", "reserved_gwh", "thousands"),
    [
        ({"reservation_price_per_mwh_heat": 8}, 200, 200 * 38),
        ({"reservation_price_per_mwh_heat": 8, "max_gwh_heat": 120}, 120, 120 * 38 + 80 * 50),
        ({"reservation_price_per_mwh_heat": 21}, 0, 200 * 50),
    ],
)
def test_a_plan_reserves_what_pays(terms, reserved_gwh, thousands, tmp_path):
    ltcoord.plan(with_offer(intervals(100, 100), **terms)).save(tmp_path)
    plan = ltcoord.load_plan(tmp_path)
    assert plan.reservations.reserved_gwh_heat.item() == pytest.approx(reserved_gwh, abs=1e-3)
    assert plan.cost == pytest.approx(1e3 * thousands, rel=1e-6)
    assert plan.costs.query("category == 'reservation'").cost.sum() == pytest.approx(plan.reservations.cost.sum())


@pytest.mark.parametrize(
    ("terms", "reserved_gwh", "thousands"),
    [
        # A GWh more saves 20 where it is used, so it pays while the chance of that is above its price over 20.
        ({"reservation_price_per_mwh_heat": 4}, 80, 80 * 4 + 60 * 30),
        ({"reservation_price_per_mwh_heat": 8}, 60, 60 * 8 + 55 * 30 + 5 * 50),
        ({"reservation_price_per_mwh_heat": 16}, 40, 40 * 16 + 40 * 30 + 20 * 50),
        # What is not taken is paid for in full, so beyond 40 a GWh saves 15 and loses 7.5; beyond 60, 5 and 22.5.
        ({"take_or_pay_share": 1}, 60, 60 * 30 + 5 * 50),
        ({"take_or_pay_share": 0.5}, 80, 60 * 30),
    ],
)
def test_one_size_serves_every_wetness(terms, reserved_gwh, thousands):
    found = plan_by_wetness(dry_or_wet(**terms))
    assert found.reservations.reserved_gwh_heat.item() == pytest.approx(reserved_gwh, rel=1e-6)
    assert found.cost == pytest.approx(1e3 * thousands, rel=1e-6)


def test_a_plan_warns_that_its_size_is_only_that_of_expected_hydro():
    plan = ltcoord.plan(dry_or_wet(reservation_price_per_mwh_heat=4), "exact")
    assert any("Size it with ltcoord policy" in warning for warning in plan.warnings)
    assert plan.extremes.cost[0] == pytest.approx(1e3 * (60 * 34 + 20 * 50))


def test_a_price_in_the_fuels_measure():
    parts = intervals(100) | {"fuels": [{"fuel": "gas", "measure": "GJ"}]}
    plan = ltcoord.plan(with_offer(parts, reservation_price_per_measure=2), "exact")
    assert (plan.reservations.quantity.item(), plan.reservations.cost.item()) == pytest.approx((360e3, 720e3))


@pytest.mark.slow
def test_a_replay_keeps_the_size_that_was_signed():
    found = replay(dry_or_wet(reservation_price_per_mwh_heat=8), years=6, workers=1)
    gas_gwh = found.years.gas_gwh_heat
    assert list(found.years.cost) == pytest.approx(list(1e3 * (60 * 8 + 30 * gas_gwh + 20 * (gas_gwh - 60).clip(0))))
    assert list(found.years.perfect_foresight_cost) == pytest.approx(list(1e3 * 38 * gas_gwh))


def test_a_reforecast_has_only_what_is_left_of_it():
    budget = ltcoord.plan(with_offer(intervals(100, 100), reservation_price_per_mwh_heat=8), "exact")
    actuals = {"purchases": pd.DataFrame({"interval": ["t1"], "contract": "offer", "purchase_gwh_heat": 130})}
    assert reforecast(budget, actuals).cost == pytest.approx(1e3 * (200 * 38 + 30 * 50), rel=1e-6)


def on_paths(weights=(0.5, 0.5), **cells):
    prices = pd.DataFrame([{"path": "a", "interval": "t1", "contract": "gas", "price_per_mwh_heat": 70} | cells])
    paths = pd.DataFrame({"path": ["a", "b"], "weight": weights})
    return with_offer(intervals(100) | {"price_paths": paths, "path_prices": prices}, max_gwh_heat=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": (0.5, 0.4)}, "the weights add up to 0.9"),
        ({"contract": None}, "give a contract or a trade"),
        ({"price_per_mwh_heat": None}, "price_per_mwh_heat: is missing"),
        ({"price_per_mwh": 5}, "is not for a contract"),
        ({"path": "c"}, '"c" is not in price_paths.csv'),
    ],
)
def test_faults_in_the_paths_of_prices_are_named(changes, message):
    with pytest.raises(ltcoord.InputError, match=message):
        on_paths(**changes)


def test_a_plan_keeps_the_stated_prices_and_says_so():
    plan = ltcoord.plan(on_paths(), "exact")
    assert plan.cost == pytest.approx(100e3 * 50)
    assert any("Only ltcoord policy uses path_prices.csv" in warning for warning in plan.warnings)


@pytest.mark.slow
def test_a_sweep_of_a_price_scales_its_paths_too(tmp_path):
    case = on_paths()
    policy = ltcoord.policy(case, workers=1)
    table = sweep(case, {"Gas": {"vary": "price", "of": "gas", "times": 2}}, tmp_path, policy=policy, workers=1).table
    assert list(table.cost) == pytest.approx([100e3 * 60, 100e3 * 120])
