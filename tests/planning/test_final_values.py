import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.studies import plan_by_wetness, reforecast, replays
from ltcoord.studies.variations import read_variants
from ltcoord.system import read_system
from tests.cases import dry_or_wet, intervals, lake, make_case, near, solved, thermal


def pond(name, max_hm3=360, initial_hm3=0):
    return {"reservoir": name, "min_hm3": 0, "max_hm3": max_hm3, "initial_hm3": initial_hm3}


def station(source, mw_per_m3s, to=None):
    plant = {"waterway": f"{source} station", "kind": "turbine", "max_m3s": 100, "mw_per_m3s": mw_per_m3s}
    return plant | {"from": source, "to": to}


def test_stored_energy_follows_the_best_way_down_and_counts_no_branch_twice():
    """Top's turbine leads to left, and its spill to right. In 3.6 hm³, each MW per m³/s on the way is a GWh."""
    spill = {"waterway": "weir", "kind": "spill", "from": "top", "to": "right"}
    case = make_case(
        **intervals(100),
        **thermal(gas=(100, 0, 50)),
        reservoirs=[pond("top"), pond("left"), pond("right"), pond("mouth")],
        waterways=[
            station("top", 1, "left"),
            spill,
            station("left", 2, "mouth"),
            station("right", 2.25),
            station("mouth", 0.5),
        ],
    )
    reservoirs = read_system(case).reservoirs
    found = dict(zip(reservoirs.names, reservoirs.stored_gwh(3.6 * np.eye(4)), strict=True))
    assert found == pytest.approx({"top": 3.5, "left": 2.5, "right": 2.25, "mouth": 0.5})


def curve(*steps):
    return pd.DataFrame(steps, columns=["up_to_gwh", "price_per_mwh"])


def with_a_curve(*loads):
    """The lake holds 100 GWh, and gas costs 50. So the first 60 GWh are worth keeping, and no more."""
    river = lake(*[0] * len(loads), max_hm3=720, initial_hm3=360)
    steps = curve((60, 60), (20, 90), (150, 10))
    return make_case(**intervals(*loads), **thermal(gas=(100, 0, 50)), **river, final_values=steps)


@pytest.mark.parametrize("coverage", ["exact", pytest.param("bezier", marks=pytest.mark.slow)])
def test_water_is_kept_up_to_the_step_whose_price_falls_below_the_fuel_s(coverage, tmp_path):
    plan = solved(with_a_curve((120, 80)), coverage)
    assert (plan.cost, plan.final_value) == (near(60e3 * 50), near(20e3 * 90 + 40e3 * 60))
    assert list(plan.storage.volume_hm3) == near([216] * 4)
    assert list(plan.storage.water_value_per_hm3 * 0.0036) == near([50] * 4)
    assert not any("drained" in warning for warning in plan.warnings)
    plan.save(tmp_path / "plan")
    assert ltcoord.load_plan(tmp_path / "plan").case == plan.case


@pytest.mark.parametrize(("load_mw", "price_per_mwh"), [(10, 10), (190, 1000)])
def test_within_a_step_water_has_its_price_and_so_has_a_lower_minimum(load_mw, price_per_mwh):
    """A small load leaves 90 GWh, in the last step. A large one needs more than the turbine's 85, and leaves 15."""
    plan = solved(with_a_curve(load_mw).change("waterways", "turbine", max_m3s=85), "exact")
    on_curve = 10 if load_mw == 10 else 90
    assert plan.storage.water_value_per_hm3[0] * 0.0036 == near(on_curve)
    assert plan.balance.marginal_cost_per_mwh[0] == near(price_per_mwh)
    assert plan.limits.query("limit == 'min_hm3'").shadow_price.sum() * 0.0036 == near(on_curve)


def test_the_curve_is_on_the_total_of_all_lakes_and_a_stated_target_still_holds():
    """Top holds 30 GWh, with those of the plant below, and must keep 15. Low holds 20. Together they keep 25."""
    case = make_case(
        **intervals(100),
        **thermal(gas=(100, 0, 50)),
        reservoirs=[pond("top", initial_hm3=36) | {"final_hm3": 18}, pond("low", initial_hm3=36)],
        waterways=[station("top", 1, "low"), station("low", 2)],
        final_values=curve((25, 80), (1000, 20)),
    )
    plan = solved(case, "exact")
    assert (plan.cost, plan.final_value) == (near(75e3 * 50), near(25e3 * 80))
    assert plan.storage.query("reservoir == 'top'").volume_hm3.min() >= 18 - 1e-6


@pytest.mark.slow
def test_each_wetness_is_valued_on_the_curve_by_itself():
    """20 or 60 GWh come, and the turbine passes 10. The curve at the mean, 30, would give 1,200 thousand."""
    case = dry_or_wet(max_hm3=720, max_m3s=10).change("units", "gas", capacity_mw=100)
    case = case.replace(final_values=curve((30, 40), (40, 10)))
    by_wetness = [10e3 * 40, 30e3 * 40 + 10e3 * 10]
    plan = solved(case, "exact")
    assert (plan.final_value, list(plan.extremes.final_value)) == (near(np.mean(by_wetness)), near(by_wetness))
    assert list(plan_by_wetness(case).wetness.final_value) == near(by_wetness)


@pytest.mark.slow
def test_a_replay_a_re_forecast_and_a_sweep_use_the_curve():
    case = with_a_curve(50, 50)
    figures = replays.simulate_year(case, np.array([[0.0, 10.0]]), 1000)["figures"]
    assert (figures["spent"], figures["final_value"], figures["penalty"]) == near((50e3 * 50, 4.2e6, 0))

    actuals = {
        "purchases": pd.DataFrame([{"interval": "t1", "contract": "gas", "purchase_gwh_heat": 20}]),
        "storage": pd.DataFrame([{"reservoir": "lake", "volume_hm3": 252}]),
    }
    rest = reforecast(ltcoord.plan(case, "exact"), actuals).rest
    assert (rest.cost, rest.final_value) == near((40e3 * 50, 4.2e6))

    (dearer,) = read_variants(case, {"End": {"vary": "final_values.price_per_mwh", "times": 2}})
    assert list(dearer.case.final_values.price_per_mwh) == [180, 120, 20]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([(20, 50), (40, 60)], "row 3, price_per_mwh: 60 is above the 50"),
        ([(20, 50), (20, 40)], "already in row 2"),
        ([(0, 50)], "up_to_gwh"),
        ([(20, -1)], "price_per_mwh"),
        ([(20, None)], "price_per_mwh"),
    ],
)
def test_a_bad_curve_is_named(steps, words):
    with pytest.raises(ltcoord.InputError, match=words):
        with_a_curve(100).replace(final_values=curve(*steps))


def test_a_curve_needs_a_turbine_and_an_unlikely_one_is_warned_of():
    with pytest.raises(ltcoord.InputError, match="no turbine"):
        make_case(**intervals(100), **thermal(gas=(100, 0, 50)), final_values=curve((20, 50)))
    case = with_a_curve(100)
    assert not case.warnings
    assert "hold 200 GWh" in case.replace(final_values=curve((2e4, 90), (6e4, 60))).warnings[0]
    assert "emergency price" in case.replace(final_values=curve((20, 2000))).warnings[0]
    assert "add up" in case.change("reservoirs", "lake", final_price_per_hm3=5).warnings[0]
