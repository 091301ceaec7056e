"""Trade, market share, renewables and the forecast's error. Every answer is derived by hand, or scanned for."""

import math

import numpy as np
import pytest

import ltcoord
from tests.cases import assert_cost, by_name, hourly, intervals, lake, make_case, near, one_interval, solved, thermal

PAIR = {"a": (100, 0, 10), "b": (100, 0, 30)}


def trade(kind, max_mw, price, name=None, **terms):
    return {"trade": name or kind, "kind": kind, "max_mw": max_mw, "price_per_mwh": price} | terms


def test_a_purchase_takes_its_place_in_the_order_interval_by_interval(coverage):
    """The load runs from 50 to 150 MW. Above a, 20 MW of it hold 8 GWh and 10 MW hold 4.5."""
    changes = [
        {"interval": "t2", "trade": "purchase", "max_mw": 10},
        {"interval": "t3", "trade": "purchase", "price_per_mwh": 35},
    ]
    parts = intervals(*[(150, 50)] * 3) | thermal(**PAIR)
    plan = solved(make_case(**parts, trades=[trade("purchase", 20, 25)], trade_intervals=changes), coverage)
    assert list(plan.balance.purchased_gwh) == near([8, 4.5, 0])
    assert_cost(plan, 1e3 * (3 * 87.5 * 10 + 12.5 * 25 + 25 * 30))
    larger_a = 500 * (15 + 15 + 20) + (300 + 400) * 5  # it displaces the next plant, and that one displaces b
    savings = {"trades": 300 * 5, "trade_intervals": 400 * 5, "units": larger_a}
    assert by_name(plan.limits, "shadow_price", "table") == near(savings)


def test_a_sale_is_made_only_from_capacity_that_is_cheap_and_idle(coverage):
    """a has 20 MW to spare for 300 h, and from 20 down to none for 200 h."""
    plan = solved(make_case(**intervals((150, 50)), **thermal(**PAIR), trades=[trade("sale", 20, 25)]), coverage)
    assert plan.balance.sold_gwh[0] == near(8)
    assert by_name(plan.costs, "cost") == near({"fuel": 1e3 * (95.5 * 10 + 12.5 * 30), "sold": -200e3, "emergency": 0})
    assert by_name(plan.limits, "shadow_price") == near({"max_mw": 300 * 15, "capacity_mw": 200 * 15 + 500 * 20})


def test_a_sale_never_causes_lost_load_and_may_outweigh_the_costs(coverage):
    plan = solved(make_case(**intervals(20), **thermal(a=(100, 0.01, 10)), trades=[trade("sale", 200, 500)]), coverage)
    assert_cost(plan, 1e3 * (99 * 10 - 79.2 * 500 + 0.2 * 1000))
    assert plan.balance.capacity_shortfall_h[0] == pytest.approx(10)


def test_a_purchase_has_a_window_outages_and_limits_of_energy(coverage):
    deals = [
        trade("purchase", 20, 5, "window", first_day="2027-01-03", last_day="2027-01-07", forced_outage_rate=0.25),
        trade("purchase", 20, 6, "capped", max_gwh=1),
        trade("purchase", 20, 50, "owed", min_gwh=2),
    ]
    plan = solved(make_case(**intervals(80, hours=240), **thermal(**PAIR), trades=deals), coverage)
    assert by_name(plan.trades, "energy_gwh") == near({"window": 0.75 * 0.02 * 120, "capped": 1, "owed": 2})


@pytest.mark.parametrize(("beta", "gwh"), [(-1e-4, 0), (-2e-4, 80)])
def test_a_concave_contract_is_taken_whole_or_not_at_all(beta, gwh, coverage):
    """Its first MWh costs 40, against 30, so buying nothing is a local optimum. In all it costs 32 or 24 a MWh."""
    deal = trade("purchase", 80, 40, quadratic_price_per_mwh2=beta)
    plan = solved(make_case(**intervals(80), **thermal(b=(100, 0, 30)), trades=[deal]), coverage)
    assert plan.balance.purchased_gwh[0] == near(gwh)
    assert_cost(plan, 80e3 * (24 if gwh else 30))


@pytest.mark.parametrize("seed", range(4))
def test_two_concave_contracts_beat_a_scan_of_their_energies(seed, coverage):
    """The units never fail and the load is flat, so what the contracts leave costs a staircase."""
    rng = np.random.default_rng(seed)
    prices, alpha = np.sort(rng.uniform(10, 60, 3)), rng.uniform(35, 70, 2)
    beta = -alpha / (2 * 90e3) * rng.uniform(0.5, 1, 2)
    deals = [trade("purchase", 90, alpha[j], f"c{j}", quadratic_price_per_mwh2=beta[j]) for j in range(2)]
    units = thermal(**{f"u{j}": (40, 0, price) for j, price in enumerate(prices)})
    plan = solved(make_case(**intervals(120), **units, trades=deals), coverage)

    mwh = 1e3 * np.array([(x, y) for x in range(91) for y in range(91) if x + y <= 120])
    own = np.clip(120e3 - mwh.sum(axis=1, keepdims=True) - 40e3 * np.arange(3), 0, 40e3) @ prices
    assert_cost(plan, (own + mwh @ alpha + mwh**2 @ beta).min())


def test_a_discount_that_would_pay_the_buyer_is_refused():
    with pytest.raises(ltcoord.InputError, match="would make more energy cost less"):
        make_case(**intervals(80), trades=[trade("purchase", 80, 40, quadratic_price_per_mwh2=-0.1)])


def test_market_share_counts_own_hydro_and_the_demand_so_far(coverage):
    """The competitor is the cheaper. Half of t1, and then 40% of both, must be own; hydro gives 10 GWh in each."""
    parts = intervals(100, 100) | thermal(**PAIR) | lake(10, 10, max_hm3=0)
    case = make_case(**parts).change("units", "a", competitor="yes").change("intervals", "t1", market_share=0.5)
    plan = solved(case.change("intervals", "t2", market_share=0.4), coverage)
    own = plan.generation[plan.generation.unit == "b"].energy_gwh
    assert own.sum() == near(60)
    assert own.iloc[0] > 40 - 1e-3
    assert by_name(plan.limits, "shadow_price")["market_share"] == pytest.approx(2e3 * 20)
    rival = solved(case.change("waterways", "turbine", competitor="yes"), coverage)
    assert by_name(rival.generation, "energy_gwh")["b"] == near(50)


def test_minimum_output_that_is_neither_used_nor_sold_is_no_market_share():
    parts = intervals((100, 20)) | thermal(**PAIR)
    case = make_case(**parts, trades=[trade("sale", 50, 5, max_gwh=0)]).change("units", "a", competitor="yes")
    plan = solved(case.change("units", "b", min_mw=60).change("intervals", "t1", market_share=0.9), "exact")
    assert by_name(plan.generation, "energy_gwh")["b"] == near(0.9 * 60 + 10)


def test_a_negative_price_is_taken_and_a_closed_sale_has_a_price(coverage):
    plan = solved(
        make_case(**intervals(50), **thermal(**PAIR), trades=[trade("purchase", 20, -5), trade("sale", 0, 25)]),
        coverage,
    )
    assert_cost(plan, 1e3 * (30 * 10 - 20 * 5))
    assert by_name(plan.limits, "shadow_price", "name") == near({"purchase": 15e3, "sale": 15e3})


def test_renewables_come_off_the_load_hour_by_hour(coverage):
    """The sun shines in the valley, so the peak needs b all the same. Of the 30 MW to spare, a sale takes 10."""
    load, sun = hourly(load_mw=[50, 150] * 500), hourly(solar_mw=[60, 0] * 500, wind_mw=20)
    case = make_case(intervals=one_interval(1000), load=load, renewables=sun, **thermal(**PAIR))
    plan = solved(case, coverage)
    assert plan.balance.loc[0, ["demand_gwh", "renewable_gwh", "curtailed_gwh"]].tolist() == near([100, 50, 15])
    assert_cost(plan, 500 * (100 * 10 + 30 * 30))
    assert not plan.warnings
    selling = solved(
        make_case(
            intervals=one_interval(1000), load=load, renewables=sun, **thermal(**PAIR), trades=[trade("sale", 10, 5)]
        ),
        coverage,
    )
    assert selling.balance.loc[0, ["sold_gwh", "curtailed_gwh"]].tolist() == near([5, 10])


@pytest.mark.parametrize("sampled", [False, True])
def test_the_forecast_s_error_spreads_the_load(sampled, coverage):
    """A normal load of 100 ± 5 MW exceeds its mean by σ/√(2π) on average."""
    parts = {"intervals": one_interval(1000), "load": hourly(load_mw=[100] * 1000)} if sampled else intervals(100)
    plan = solved(make_case(**parts, **thermal(**PAIR)).change("intervals", "t1", load_forecast_sd=0.05), coverage)
    assert plan.balance.demand_gwh[0] == pytest.approx(100)
    assert by_name(plan.generation, "energy_gwh")["b"] == pytest.approx(5 / math.sqrt(2 * math.pi), rel=2e-3)
