"""Selling at market prices, and the five bands."""

import numpy as np
import pytest

from ltcoord import InfeasibleError, InputError
from ltcoord.shortterm import bids, load_bids, schedule
from tests.shortterm.cases import bands, lake, make_case, peaked, peaked_mw, power_mw, turbine
from tests.shortterm.test_files import run

MWH = 0.0036


def selling(prices, flows=None, m3s_h=120, market=None, **machine):
    """One turbine at 100 m, with this much water."""
    return make_case(
        np.zeros(len(prices)),
        sell=True,
        market={"interval": range(1, len(prices) + 1), "price_per_mwh": prices} | (market or {}),
        reservoirs=[lake("lake", m3s_h, level_0=100)],
        waterways=[peaked("T", "lake", initial_off_h=1, **machine)],
        waterway_bands=bands("T") if flows is None else [bands("T", least=m3s, most=m3s)[0] for m3s in flows],
    )


@pytest.mark.slow
def test_the_fuller_the_curve_the_more_it_earns_and_a_start_cost_takes_from_that():
    """The order of C3's Table 2: full gate alone, two points, the whole curve."""
    prices = [95, 100, 98, 97, 60]
    cases = selling(prices, [40]), selling(prices, [30, 40]), selling(prices), selling(prices, start_cost=500)
    gate, two, whole, started = (-schedule(case).objective for case in cases)
    assert (gate, two) == pytest.approx((295 * peaked_mw(40, 100), 390 * peaked_mw(30, 100)))
    assert gate < two < whole
    assert started == pytest.approx(whole - 500)


@pytest.mark.parametrize(("share", "hours"), [(1.001, 4), (0.999, 3)])
def test_best_efficiency_wins_above_the_break_even_price(share, hours):
    """The drop is A × B, where B = 40 × (0.9 − 0.88) / (0.9 × 10)."""
    found = schedule(selling([100, 100, 100, share * 100 * (1 - 0.8 / 9)], [30, 40]))
    assert np.count_nonzero(np.round(power_mw(found, "T"), 6)) == hours


def test_a_start_s_loss_is_priced_when_it_happens_and_the_sale_has_its_limits():
    found = schedule(selling([10, 100], [30], 30, {"loss_factor": 0.9}, start_loss_mwh=2))
    assert -found.cost == pytest.approx(90 * (peaked_mw(30, 100) - 2))
    assert list(schedule(selling([100, 10], market={"min_mw": 15, "max_mw": 20})).balance.sale_mw) == pytest.approx(
        [20, 20]
    )
    with pytest.raises(InfeasibleError, match=r"market.csv: min_mw cannot be kept"):
        schedule(selling([100], market={"min_mw": 50}))


def test_the_five_bands_by_hand(tmp_path):
    """The pond overflows by 20 MWh today, and 24 more tomorrow. Its water is worth 10 a MWh, and the lake's 70."""
    pond = lake("pond", 180, max_hm3=200 * MWH, final_hm3=100 * MWH, final_price_per_hm3=10 / MWH)
    make_case(
        [0, 0],
        market={"interval": [1, 2], "price_per_mwh": [50, 60], "contract_mw": 30, "contract_price_per_mwh": 33},
        operating_cost_per_mwh=2,
        risk_premium_per_mwh=5,
        reservoirs=[pond, lake("lake", 1000, final_hm3=None, final_price_per_hm3=70 / MWH)],
        waterways=[turbine("P", "pond", 50), turbine("L", "lake", 25)],
        inflows=[{"reservoir": "pond", "mean_m3s": 20}],
        later_days=[{"days_after": 1, "load_mwh": 0, "price_per_mwh": 21}],
        later_inflows=[{"days_after": 1, "reservoir": "pond", "mean_m3s": 1}],
    ).save(tmp_path / "case")
    result = run("bids", tmp_path / "case", "--out", tmp_path / "out")
    found = load_bids(tmp_path / "out")
    assert list(found.bids.mw) == pytest.approx([10, 12, 8, 20, 25] * 2)
    assert list(found.bids.price_per_mwh) == pytest.approx([0, 21, 35, 50, 77, 0, 21, 35, 60, 77])
    assert (result.exit_code, found.revenue, found.profit) == (
        0,
        pytest.approx(50 * (48 + 58)),
        pytest.approx(5300 - 600),
    )
    assert run("report", tmp_path / "out").exit_code == 0
    with pytest.raises(InputError, match=r"market.csv: is missing"):
        bids("kazarlis10")


@pytest.mark.parametrize(
    ("reservoir", "parts", "mw"),
    [
        ({}, {}, 100),
        ({"max_release_hm3": 50 * MWH}, {}, 50),
        ({}, {"water_limits": [{"limit": "L", "reservoir": "lake", "min_hm3": 960 * MWH}]}, 40),
        ({}, {"water_limits": [{"limit": "L", "waterway": "T", "max_m3s": 30}]}, 30),
        (
            {},
            {
                "corridors": [{"corridor": "C", "max_mw": 25}],
                "sensitivities": [{"corridor": "C", "unit": "T", "share": -1}],
            },
            25,
        ),
        ({}, {"columns": {"up_reserve_mw": 20}}, 80),
    ],
)
def test_the_extra_release_keeps_the_hard_limits(reservoir, parts, mw):
    dear = lake("lake", 1000, final_hm3=None, final_price_per_hm3=70 / MWH, **reservoir)
    case = make_case(
        [0],
        market=[{"interval": 1, "price_per_mwh": 50}],
        reservoirs=[dear],
        waterways=[turbine("T", "lake", 100)],
        **parts,
    )
    assert list(bids(case).bids.mw) == pytest.approx([0, 0, 0, 0, mw], abs=1e-6)
