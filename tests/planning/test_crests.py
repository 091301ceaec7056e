"""Water passes a crest only while the lake is at it. The cases are invented, and worked by hand or by enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import ltcoord
from ltcoord.solve import linear
from ltcoord.studies import plan_by_wetness, replays
from tests.cases import assert_cost, inflows, intervals, make_case, solved, thermal

HM3_PER_GWH = 3.6  # through a turbine of 1 MW for a m³/s


def two_lakes(inflow_m3s, prices=None, initial_gwh=0, max_gwh=50, spill=None):
    """A lake with a turbine of 10 m³/s and no power, above a run-of-river plant of 1 MW for a m³/s; and gas."""
    count = len(inflow_m3s)
    ways = [
        {"waterway": "small", "kind": "turbine", "from": "high", "to": "low", "max_m3s": 10, "mw_per_m3s": 0},
        {"waterway": "big", "kind": "turbine", "from": "low", "max_m3s": 80, "mw_per_m3s": 1},
    ]
    if spill is not None:
        ways.append({"waterway": "gate", "kind": "spill", "from": "high", "to": "low"} | spill)
    high = {"min_hm3": 0, "max_hm3": HM3_PER_GWH * max_gwh, "initial_hm3": HM3_PER_GWH * initial_gwh, "final_hm3": 0}
    return make_case(
        **intervals(*[100] * count),
        **thermal(gas=(100, 0, 50)),
        contract_intervals=[
            {"interval": f"t{t + 1}", "contract": "gas", "price_per_mwh_heat": price}
            for t, price in enumerate(prices or [])
        ],
        reservoirs=[{"reservoir": "high"} | high, {"reservoir": "low", "min_hm3": 0, "max_hm3": 0, "initial_hm3": 0}],
        waterways=ways,
        inflows=inflows("high", *inflow_m3s),
        inflow_probabilities=[1],
    )


def flow_m3s(plan, waterway):
    return list(plan.flows.query("waterway == @waterway and wetness == 0").flow_m3s)


def test_a_lake_that_never_fills_never_overflows(coverage):
    plan = solved(two_lakes([30, 30]), coverage)
    assert_cost(plan, 180e3 * 50)
    assert flow_m3s(plan, "high-overflow") == [0, 0]
    assert not any("crest" in warning for warning in plan.warnings)


def test_only_what_a_full_lake_cannot_hold_overflows():
    """40 GWh are left after the first interval, and 80 would be after the second."""
    plan = solved(two_lakes([50, 50]), "exact")
    assert flow_m3s(plan, "high-overflow")[0] == 0
    assert plan.storage.query("reservoir == 'high'").volume_hm3.iloc[-1] == pytest.approx(180)
    assert_cost(plan, 150e3 * 50)
    # More water would run over the crest in the end, and through the big plant.
    values = plan.storage.query("reservoir == 'high'").water_value_per_hm3
    assert list(values) == pytest.approx([50e3 / HM3_PER_GWH] * 4, rel=1e-4)


@pytest.mark.parametrize(("spill", "gas_gwh"), [({}, 140), ({"crest_hm3": 72}, 160), ({"crest_hm3": 0}, 140)])
def test_a_stated_spill_is_a_gate_down_to_its_crest(spill, gas_gwh):
    assert_cost(solved(two_lakes([30, 30], spill=spill), "exact"), gas_gwh * 50e3)


def by_enumeration(inflow_m3s, prices, initial_gwh, max_gwh):
    """The least cost over every choice of the intervals that end full, each a linear programme in GWh."""
    count, best = len(prices), np.inf
    running = np.tri(count)
    for is_full in product([False, True], repeat=count):
        # The variables are the turbine's flows, the overflows, and the big plant's energies.
        out = np.hstack([running, running, 0 * running])
        unused_gwh = initial_gwh + running @ inflow_m3s
        rows = np.vstack([out, -out, np.hstack([-np.eye(count), -np.eye(count), np.eye(count)])])
        limits = np.concatenate([unused_gwh - max_gwh * np.array(is_full), max_gwh - unused_gwh, np.zeros(count)])
        bounds = [(0, 10)] * count + [(0, None if full else 0) for full in is_full] + [(0, 80)] * count
        found = linprog(np.append(np.zeros(2 * count), -np.array(prices)), rows, limits, bounds=bounds)
        if found.success:
            best = min(best, 1e3 * (100 * sum(prices) + found.fun))
    return best


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_the_timing_of_overflows_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    terms = list(rng.uniform(0, 45, 5).round()), list(rng.uniform(20, 90, 5).round()), round(rng.uniform(0, 50)), 50
    assert solved(two_lakes(*terms), "exact").cost == pytest.approx(by_enumeration(*terms), rel=1e-6)


def test_a_limit_that_needs_a_gate_is_a_conflict_that_says_so():
    flood = pd.DataFrame([{"limit": "flood", "reservoir": "high", "max_hm3": 36}])
    with pytest.raises(ltcoord.InfeasibleError, match=r'(?s)"flood": max_hm3 = 36.* to 72\.?.*add a spill') as caught:
        ltcoord.plan(two_lakes([30]).replace(water_limits=flood))
    assert any(conflict.name == "flood" for conflict in caught.value.conflicts)


def test_a_replay_and_a_plan_by_wetness_keep_the_rule():
    case = two_lakes([30, 30])
    assert plan_by_wetness(case).cost == pytest.approx(180e3 * 50)
    figures = replays.simulate_year(case, np.array([[50.0, 50], [0, 0]]), 1000)["figures"]
    assert [figures[f"{way}spent"] for way in ("", "mean_inflow_", "perfect_foresight_")] == pytest.approx(
        [150e3 * 50] * 3
    )


@pytest.mark.solver
@pytest.mark.parametrize("coverage", ["bezier", pytest.param("exact", marks=pytest.mark.slow)])
def test_a_large_case_keeps_the_rule_and_says_what_another_timing_could_be_worth(coverage, monkeypatch):
    """A gate would give the big plant the 50 GWh that stay in the lake."""
    monkeypatch.setattr(linear, "LARGE", 0)
    plan = solved(two_lakes([50, 50]), coverage)
    assert "interior-point steps" in " ".join(plan.log)
    assert plan.audited_cost == pytest.approx(150e3 * 50, rel=1e-5)
    assert any("up to 2,500.0 thousand EUR" in warning and "crest" in warning for warning in plan.warnings)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"crest_hm3": 200}, 'above the max_hm3 of "high"'),
        ({"crest_hm3": 9, "kind": "diversion", "max_m3s": 5}, "is for a spill"),
    ],
)
def test_a_crest_out_of_place_is_refused(row, words):
    with pytest.raises(ltcoord.InputError, match=words):
        two_lakes([30], spill=row)


@pytest.mark.parametrize(("prices", "saving"), [([50, 50, 50], 0), ([30, 30, 90], 60e3 / HM3_PER_GWH)])
def test_the_price_of_a_larger_lake_is_net_of_its_higher_crest(prices, saving):
    """The lake overflows in the second interval. Its turbine can empty it in the third only if that is wide enough."""
    case = two_lakes([50, 50, 0], prices, max_gwh=8 if saving else 50)
    plan, larger = (
        solved(case.change("reservoirs", "high", max_hm3=case.reservoirs.max_hm3[0] + step), "exact") for step in (0, 1)
    )
    price = plan.limits.query("limit == 'max_hm3' and name == 'high'").shadow_price.sum()
    assert price == pytest.approx(max(plan.cost - larger.cost, 0), rel=1e-4, abs=1e-2)
    assert price == pytest.approx(saving, rel=1e-4, abs=1e-2)


def test_a_crest_is_worth_the_water_that_it_holds_back():
    limits = solved(two_lakes([30, 30], spill={"crest_hm3": 72}), "exact").limits
    assert limits.query("limit == 'crest_hm3'").shadow_price.sum() == pytest.approx(50e3 / HM3_PER_GWH, rel=1e-4)


def test_advice_that_takes_no_account_of_a_crest_says_so():
    with pytest.raises(ltcoord.InfeasibleError, match='pass the crest of "high" at any level'):
        ltcoord.plan(two_lakes([60, 60], spill={"crest_hm3": 170, "max_m3s": 5}))


@pytest.mark.slow
def test_a_replan_of_a_large_case_does_not_keep_a_timing_that_no_longer_suits(monkeypatch):
    monkeypatch.setattr(linear, "LARGE", 0)
    earlier = ltcoord.plan(two_lakes([50, 50], max_gwh=50), "exact")
    wetter = two_lakes([70, 50], max_gwh=50)
    assert ltcoord.plan(wetter, "exact", start=earlier).cost == pytest.approx(130e3 * 50, rel=1e-5)
