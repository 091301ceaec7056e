"""One rule at a time, by each method that chooses a commitment."""

import pandas as pd
import pytest

from ltcoord import InfeasibleError, InputError
from ltcoord.shortterm import schedule
from tests.shortterm.cases import lake, make_case, power_mw, turbine, unit

DEAR = unit("dear", 200, 50)
PUMP = {"waterway": "pump", "kind": "pump", "from": "low", "to": "high", "max_m3s": 40, "mw_per_m3s": 1.25}
TRIANGLE = [
    {"line": name, "from": name[0], "to": name[1], "reactance_pu": 0.1, "max_mw": 40 if name == "AC" else None}
    for name in ("AB", "BC", "AC")
]
CASES = {
    # The cheap unit cannot run through the valley, and must then stay off for an interval more.
    "minimum time down": (
        {"load_mw": [80, 10, 70, 90], "units": [unit("cheap", 100, 10, min_mw=50, min_down_h=2), DEAR]},
        170 * 10 + 80 * 50,
    ),
    "ramps, which hold back the reserve too": (
        {
            "load_mw": [100, 100],
            "columns": {"up_reserve_mw": [0, 210]},
            "units": [unit("cheap", 150, 10, ramp_up_mw_per_h=30, initial_on_h=5, initial_mw=50), DEAR],
        },
        180 * 10 + 20 * 50,
    ),
    "limits on a start and a stop": (
        {
            "load_mw": [100, 100, 100, 0],
            "units": [unit("cheap", 100, 10, min_mw=20, start_mw=30, stop_mw=40, initial_off_h=9), DEAR],
        },
        170 * 10 + 130 * 50,
    ),
    # Each gives 30 MW of reserve in five minutes, so the second must be on, at its minimum.
    "a window for reserve": (
        {
            "load_mw": [100],
            "columns": {"up_reserve_mw": 50, "down_reserve_mw": 35},
            "up_reserve_minutes": 5,
            "down_reserve_minutes": 5,
            "units": [
                unit(name, 200, price, min_mw=10, up_reserve_mw_per_min=6, down_reserve_mw_per_min=6)
                for name, price in (("cheap", 10), ("dear", 50))
            ],
        },
        85 * 10 + 15 * 50,
    ),
    "blocks, fuels and renewables": (
        {
            "load_mw": [100, 10],
            "units": [unit("steam", 100, 1, min_mw=30), DEAR],
            "unit_blocks": [
                {"unit": "steam", "up_to_mw": mw, "variable_cost_per_mwh": price}
                for mw, price in ((20, 0), (60, 2), (100, 40))
            ],
            "unit_fuels": [
                {"unit": "steam", "fuel": fuel, "efficiency": 0.5, "price_per_mwh_heat": price, "no_load_mw_heat": 4}
                for fuel, price in (("coal", 5), ("oil", 9))
            ],
            "renewables": [{"interval": interval, "unit": "wind", "max_mw": 25} for interval in (1, 2)],
        },
        60 * 11 + 40 * 2 + 4 * 5 + 15 * 50,
    ),
    # Half of the first interval's 10 MWh arrives in time, and so do 0.5 h × 8 m³/s from before.
    "a delay, and water on its way": (
        {
            "load_mw": [100, 100],
            "units": [DEAR],
            "reservoirs": [lake("upper", 10), lake("lower")],
            "waterways": [turbine("T1", "upper", 10, to="lower", delay_h=1.5), turbine("T2", "lower", 50)],
            "earlier_flows": [{"waterway": "T1", "hours_before": 0.5, "flow_m3s": 8}],
        },
        (200 - 10 - 5 - 4) * 50,
    ),
    # 45 MWh would fall between the bands in one interval, and two intervals need at least 50.
    "forbidden zones": (
        {
            "load_mw": [100, 100],
            "units": [DEAR],
            "reservoirs": [lake("lake", 45)],
            "waterways": [turbine("T", "lake", 60, start_cost=100, initial_off_h=1)],
            "waterway_bands": [
                {"waterway": "T", "min_m3s": low, "max_m3s": high} for low, high in ((25, 30), (50, 60))
            ],
        },
        170 * 50 + 100,
    ),
    "a band beyond the generator": (
        {
            "load_mw": [100],
            "units": [DEAR],
            "reservoirs": [lake("lake", 100)],
            "waterways": [turbine("T", "lake", 60, capacity_mw=40)],
            "waterway_bands": [
                {"waterway": "T", "min_m3s": low, "max_m3s": high} for low, high in ((10, 20), (50, 60))
            ],
        },
        80 * 50,
    ),
    # 30 m³/s give 51 MW, though the first lines round the curve promise the 51.5 that are needed.
    "a curve that falls just short": (
        {
            "load_mw": [51.5],
            "units": [unit("dear", 100, 50, min_mw=5)],
            "reservoirs": [lake("lake", 30)],
            "waterways": [turbine("T", "lake", 100, mw_per_m3s=2, mw_qq=-0.01)],
        },
        5 * 50,
    ),
    "pumped storage": (
        {
            "load_mw": [20, 150],
            "units": [unit("cheap", 100, 10), DEAR],
            "reservoirs": [lake("high"), lake("low", 100)],
            "waterways": [PUMP, turbine("T", "high", 60, to="low")],
        },
        (70 + 100) * 10 + 10 * 50,
    ),
    # Two thirds of A's power, and a third of B's, take the line AC.
    "a loaded line": (
        {
            "load_mw": [90],
            "load": [{"interval": 1, "bus": "C", "load_mw": 90}],
            "units": [unit("cheap", 100, 10, bus="A"), DEAR | {"bus": "B", "min_mw": 5}],
            "lines": TRIANGLE,
        },
        30 * 10 + 60 * 50,
    ),
    "the load's tolerance, and emergency energy": (
        {
            "load_mw": [100, 230],
            "hours": [2, 0.5],
            "units": [DEAR],
            "load_tolerance_mw": 5,
            "emergency_price_per_mwh": 900,
        },
        (190 + 100) * 50 + 12.5 * 900,
    ),
}


@pytest.mark.parametrize("method", ["milp", "lagrangian"])
@pytest.mark.parametrize("name", CASES)
def test_the_cost_is_that_worked_by_hand(name, method):
    parts, cost = CASES[name]
    found = schedule(make_case(**parts), method)
    assert found.lower_bound <= cost * (1 + 1e-9) <= found.cost * (1 + 1e-7)
    if method == "milp":
        assert (found.status, found.cost) == ("optimal", pytest.approx(cost))


def test_prices_part_at_a_loaded_line_and_water_is_worth_what_it_saves():
    assert list(schedule(make_case(**CASES["a loaded line"][0])).buses.marginal_cost_per_mwh) == pytest.approx(
        [10, 50, 90]
    )
    found = schedule(make_case(**CASES["a delay, and water on its way"][0]))
    assert found.storage.query("reservoir == 'lower'").water_value_per_hm3.iloc[0] == pytest.approx(50 / 0.0036)


def test_a_first_tangent_that_overshoots_the_load_is_not_the_last_word():
    """At full flow, it gives 50 MW for no water. The 60 MWh of water are best spread evenly."""
    river = {"reservoirs": [lake("lake", 60)], "waterways": [turbine("T", "lake", 100, mw_per_m3s=1.5, mw_qq=-0.005)]}
    found = schedule(make_case([30, 60, 40], units=[DEAR], **river), "linearised")
    assert found.cost == pytest.approx((130 - 3 * 28) * 50, rel=1e-5)


def test_a_state_that_is_given_takes_its_band_from_an_earlier_schedule():
    case = make_case(**CASES["forbidden zones"][0], commitment=[{"interval": 1, "unit": "T", "on": "yes"}])
    assert schedule(case, "nlp", commitment=schedule(case)).cost == pytest.approx(170 * 50 + 100)


def test_continuous_hydro_has_no_zones():
    assert schedule(make_case(**CASES["forbidden zones"][0]), continuous_hydro=True).cost == pytest.approx(155 * 50)


def test_shadow_prices_and_water_values_steer_and_are_not_spent():
    burn = {"unit": "cheap", "fuel": "oil", "efficiency": 0.5, "price_per_mwh_heat": 5, "shadow_price_per_mwh_heat": 10}
    case = make_case(
        [60, 150],
        units=[unit("cheap", 100, 0), DEAR],
        unit_fuels=[burn],
        reservoirs=[lake("lake", 1000, final_price_per_hm3=40 / 0.0036)],
        waterways=[turbine("T", "lake", 30)],
    )
    found = schedule(case)
    assert power_mw(found, "T") == pytest.approx([0, 30])
    assert (found.cost, found.objective) == pytest.approx((1600 + 1000, 4800 + 1000 + 1200))


@pytest.mark.parametrize("method", ["milp", "lagrangian"])
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"load_mw": [100, 230]}, r"load_mw cannot be served, by up to 30 MW \(in 2\)"),
        (
            {"load_mw": [100], "columns": {"up_reserve_mw": 120}},
            '"1": up_reserve_mw = 120. It would have to fall by 20',
        ),
        ({"load_mw": [20], "units": [DEAR | {"min_mw": 50}]}, "load_mw cannot be served, by up to 20 MW"),
        (
            {"load_mw": [20], "reservoirs": [lake("lake", final_hm3=2)], "waterways": [turbine("T", "lake", 1)]},
            '"lake": final_hm3 = 2',
        ),
        (
            CASES["a loaded line"][0] | {"load": [{"interval": 1, "bus": "C", "load_mw": 150}]},
            '"AC": max_mw = 40 .in 1.. It would have to rise by 10',
        ),
    ],
)
def test_a_conflict_is_named(parts, words, method):
    with pytest.raises(InfeasibleError, match=words):
        schedule(make_case(**({"units": [DEAR]} | parts)), method)


@pytest.mark.parametrize("method", ["nlp", "linearised"])
def test_a_given_commitment_must_be_whole_and_keep_the_minimum_times(method):
    case = make_case(**CASES["minimum time down"][0])
    with pytest.raises(InputError, match='"cheap" in "1" is not given'):
        schedule(case, method)
    states = pd.DataFrame({"interval": range(1, 5), "unit": "cheap", "on": ["yes", "no", "yes", "yes"]})
    with pytest.raises(InfeasibleError, match='"cheap": min_down_h'):
        schedule(case.replace(commitment=states), method)
