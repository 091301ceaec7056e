"""Limits, losses and capacity on a river. Every answer is derived by hand; a m³/s is a MW, a GWh and 3.6 hm³."""

import pytest

import ltcoord
from tests.cases import HEAD_M, assert_cost, by_name, intervals, lake, make_case, near, solved, thermal, turbine

UNITS = thermal(cheap=(60, 0, 10), dear=(200, 0, 50))
WEIR = {"waterway": "weir", "kind": "spill", "from": "lake"}


def river(loads, inflows, *ways, **more):
    sizes = {name: more.pop(name) for name in ("max_hm3", "initial_hm3", "max_m3s", "sd_m3s") if name in more}
    parts = intervals(*loads) | UNITS | lake(*inflows, **sizes) | more
    return make_case(**parts | {"waterways": parts["waterways"] + list(ways)})


def limit(**terms):
    return {"limit": "rule"} | ({} if "waterway" in terms else {"reservoir": "lake"}) | terms


def volumes(plan, interval):
    return list(plan.storage.volume_hm3[plan.storage.interval == interval])


def test_flood_control_keeps_water_from_the_dear_interval(coverage):
    plan = solved(river((60, 100), (30, 0), water_limits=[limit(interval="t1", max_hm3=36)]), coverage)
    assert_cost(plan, 1e3 * (100 * 10 + 30 * 50))
    assert by_name(plan.limits, "shadow_price", "name")["rule"] == pytest.approx(40e3 / 3.6)


@pytest.mark.parametrize(("penalty", "breach_hm3"), [(10_000, 72), (12_000, 0)])
def test_a_soft_limit_is_passed_when_that_saves_more_than_its_penalty(penalty, breach_hm3, coverage):
    rows = [limit(interval="t1", max_hm3=36, penalty_per_hm3=penalty)]
    plan = solved(river((60, 100), (30, 0), water_limits=rows), coverage)
    assert_cost(plan, 2500e3 - breach_hm3 / 3.6 * 40e3)
    assert (plan.penalty, plan.objective) == near((penalty * breach_hm3, plan.cost + penalty * breach_hm3))
    assert list(plan.penalties.breach_hm3) == near([breach_hm3] * 4 * bool(breach_hm3))


def test_the_most_particular_row_holds(coverage):
    rows = [limit(max_hm3=18), limit(wetness=3, max_hm3=54), limit(interval="t2", max_hm3=0)]
    plan = solved(river((60, 100), (30, 0), water_limits=rows), coverage)
    assert volumes(plan, "t1") == near([18, 18, 18, 18])  # the wettest may not turbine less than the others
    wetter = solved(river((60, 100), (30, 0), sd_m3s=0, water_limits=rows).change("inflows", "t1", sd_m3s=9), coverage)
    assert volumes(wetter, "t1") == near([18, 18, 18, 54])


def test_a_limit_on_a_commodity_bounds_what_a_wetness_adds(coverage):
    rows = [limit(commodity=k, max_hm3=hm3) for k, hm3 in enumerate((10, 1, 2, 3))]
    plan = solved(river((60, 100), (30, 0), water_limits=rows).change("inflows", "t1", sd_m3s=9), coverage)
    assert volumes(plan, "t1") == near([10, 11, 13, 16])


@pytest.mark.parametrize(("place", "hydro_gwh"), [({"waterway": "weir"}, [0, 20]), ({}, [10, 20])])
def test_an_environmental_flow_through_one_waterway_or_any(place, hydro_gwh, coverage):
    rows = [limit(interval="t1", min_m3s=10, **place)]
    assert list(solved(river((60, 100), (30, 0), WEIR, water_limits=rows), coverage).balance.hydro_gwh) == near(
        hydro_gwh
    )


def test_a_flow_that_the_river_cannot_give_is_named_or_paid_for():
    with pytest.raises(ltcoord.InfeasibleError, match=r'water_limits\.csv, "rule": min_m3s = 40'):
        ltcoord.plan(river((100,), (30,), water_limits=[limit(min_m3s=40)]))
    plan = solved(river((100,), (30,), water_limits=[limit(min_m3s=40, penalty_per_hm3=100)]), "exact")
    assert plan.penalty == pytest.approx(3600)


def test_withdrawals_come_first_and_have_a_price(coverage):
    changes = [{"interval": "t2", "reservoir": "lake", "withdrawal_m3s": 8}]
    case = river((100, 100), (30, 0), reservoir_intervals=changes).change("reservoirs", "lake", withdrawal_m3s=2)
    plan = solved(case, coverage)
    assert plan.balance.hydro_gwh.sum() == near(20)
    assert list(plan.limits.shadow_price[plan.limits.limit == "withdrawal_m3s"]) == pytest.approx([50e3, 50e3])


def test_evaporation_follows_the_surface(coverage):
    """From full to empty the mean surface is 7 km², and 2.4 mm a day is 0.1 m in 1,000 h."""
    lake_terms = {"final_hm3": 0, "evaporation_mm_per_day": 2.4, "area_km2": 10, "min_area_km2": 4}
    plan = solved(river((100,), (0,), max_hm3=72, initial_hm3=72).change("reservoirs", "lake", **lake_terms), coverage)
    assert (plan.storage.evaporation_hm3[0], plan.balance.hydro_gwh[0]) == near((0.7, 71.3 / 3.6))


def test_a_diversion_takes_what_it_can_to_a_better_river(coverage):
    canal = {"waterway": "canal", "kind": "diversion", "from": "lake", "to": "other", "max_m3s": 5}
    simple = {"waterway": "steep", "kind": "turbine", "from": "other", "max_m3s": 50, "mw_per_m3s": 3}
    ponds = [*lake()["reservoirs"], {"reservoir": "other", "min_hm3": 0, "max_hm3": 0, "initial_hm3": 0}]
    plan = solved(river((150,), (30,), canal, simple, reservoirs=ponds), coverage)
    assert plan.balance.hydro_gwh[0] == near(25 + 5 * 3)
    assert set(plan.flows.waterway) == {"canal", "steep", "turbine", "lake-overflow", "other-overflow"}


def test_a_head_loss_lowers_energy_and_capacity(coverage):
    plan = solved(river((200,), (30,)).change("waterways", "turbine", head_loss_m=0.1 * HEAD_M), coverage)
    assert (plan.balance.hydro_gwh[0], plan.hydro_plants.capacity_mw[0]) == near((27, 90))


def test_a_turbine_fails_and_its_water_waits_or_spills(coverage):
    """It is out for 200 h, in which the load is 20 MW above the units' capacity."""
    plan = solved(river((280,), (90,), max_m3s=50).change("waterways", "turbine", forced_outage_rate=0.2), coverage)
    assert plan.balance.loc[0, ["hydro_gwh", "audited_emergency_gwh", "capacity_shortfall_h"]].tolist() == near(
        [40, 4, 200]
    )


@pytest.mark.parametrize(("out_mw", "hydro_gwh", "short_h"), [(None, 38, 240), (20, 45.2, 0)])
def test_a_turbine_s_maintenance(out_mw, hydro_gwh, short_h, coverage):
    work = [{"waterway": "turbine", "first_day": "2027-01-11", "last_day": "2027-01-20", "out_mw": out_mw}]
    plan = solved(river((280,), (90,), max_m3s=50, waterway_maintenance=work), coverage)
    assert plan.balance.loc[0, ["hydro_gwh", "capacity_shortfall_h"]].tolist() == near([hydro_gwh, short_h])


@pytest.mark.parametrize(("follows", "generator_mw", "peak_mw"), [("no", None, 40), ("yes", None, 30), ("yes", 25, 25)])
def test_capacity_falls_with_the_head(follows, generator_mw, peak_mw, coverage):
    """Half full, the head is three quarters of its largest. The water suffices for any peak above 260 MW."""
    case = river(((300, 200),), (10,), max_m3s=40, initial_hm3=500)
    case = case.change("reservoirs", "lake", level_0=HEAD_M / 2, level_1=HEAD_M / 2000)
    case = case.replace(
        water_limits=make_case(**intervals(1), **lake(0), water_limits=[limit(max_hm3=500)]).water_limits
    )
    plan = solved(
        case.change("waterways", "turbine", capacity_follows_head=follows, capacity_mw=generator_mw), coverage
    )
    assert plan.hydro_plants.capacity_mw[0] == near(peak_mw)
    assert plan.balance.capacity_shortfall_h[0] == near(10 * (40 - peak_mw))
    assert plan.balance.audited_emergency_gwh[0] == near(max((40 - peak_mw) ** 2 / 200, 8 - 7.5))


def test_run_of_river_comes_off_the_load_flat(coverage):
    """It would shave the 10 GWh above 60 MW. Flat, it leaves the triangle above 70 MW."""
    case = river(((100, 20),), (10,), max_hm3=0)
    assert_cost(solved(case, coverage), 1e3 * 50 * 10)
    plan = solved(case.change("waterways", "turbine", running="flat"), coverage)
    assert_cost(plan, 1e3 * (50 * 10 + 30**2 / 160 * 40))
    assert plan.slices.loc[0, ["unit", "upper_mw", "duration_h"]].tolist() == ["flat hydro", near(10), near(1000)]
    # One more m³/s saves the dear unit for 375 h, and the cheap one for the rest.
    assert plan.storage.water_value_per_hm3[0] == pytest.approx((375 * 50 + 625 * 10) / 3.6, rel=2e-3)


@pytest.mark.parametrize("running", ["flat", "peak"])
def test_a_plant_with_no_storage_loses_the_water_that_passes_while_it_is_out(running, coverage):
    """Out for 240 h and a tenth of the rest, in which the load is 10 MW above the units' capacity."""
    work = [{"waterway": "turbine", "first_day": "2027-01-11", "last_day": "2027-01-20"}]
    case = river((270,), (20,), max_hm3=0, waterway_maintenance=work)
    balance = solved(case.change("waterways", "turbine", running=running, forced_outage_rate=0.1), coverage).balance
    assert balance.loc[0, ["hydro_gwh", "capacity_shortfall_h", "audited_emergency_gwh"]].tolist() == near(
        [13.68, 316, 3.16]
    )


def test_a_peaking_neighbour_does_not_meet_a_flow_that_must_be_steady(coverage):
    case = river(((100, 20),), (10,), turbine("peaker", "lake", 100), water_limits=[limit(min_m3s=8)])
    assert_cost(
        solved(case.change("waterways", "turbine", running="flat_minimum"), coverage), 1e3 * (50 * 10 + 4.4 * 40)
    )


def test_an_interval_s_row_replaces_the_whole_general_row():
    rows = [limit(min_m3s=1, max_m3s=5), limit(interval="t2", min_m3s=20)]
    assert list(solved(river((100, 60), (30, 0), water_limits=rows), "exact").balance.hydro_gwh) == near([5, 25])


def test_flat_water_that_the_valley_cannot_use_is_spilt_there(coverage):
    plan = solved(river(((100, 20),), (40,), max_hm3=0).change("waterways", "turbine", running="flat"), coverage)
    assert plan.balance.curtailed_gwh[0] == near(20**2 / 160)
    assert_cost(plan, 1e3 * 22.5 * 10)
    assert not any("curtailed" in warning for warning in plan.warnings)


@pytest.mark.parametrize("source", ["turbine", "limit"])
def test_a_compulsory_flow_runs_flat_and_the_rest_peaks(source, coverage):
    """8 of the 10 GWh are flat. That leaves 6.4 GWh above 68 MW, of which the other 2 are shaved."""
    case = river(((100, 20),), (10,), water_limits=[limit(min_m3s=8)] * (source == "limit"))
    case = case.change("waterways", "turbine", running="flat_minimum", min_m3s=8 * (source == "turbine"))
    plan = solved(case, coverage)
    assert_cost(plan, 1e3 * (50 * 10 + 4.4 * 40))
    assert by_name(plan.hydro_plants, "capacity_mw") == near({"turbine": 92, "flat hydro": 8})
    assert by_name(plan.limits, "shadow_price")["min_m3s"] == pytest.approx(600 * 40, rel=2e-3)


@pytest.mark.parametrize(("value_per_mwh", "used_gwh"), [(5, 50), (30, 40), (60, 0)])
def test_water_is_used_while_it_saves_more_than_it_is_worth_at_the_end(value_per_mwh, used_gwh, coverage):
    case = river((100,), (0,), initial_hm3=180).change("reservoirs", "lake", final_price_per_hm3=value_per_mwh / 0.0036)
    plan = solved(case, coverage)
    assert plan.balance.hydro_gwh[0] == near(used_gwh)
    assert (plan.cost - plan.objective) / 1e3 == near(value_per_mwh * (50 - used_gwh))


def test_turbines_that_fail_are_not_pooled():
    case = river((100,), (30,), turbine("twin", "lake", 100))
    assert list(solved(case, "exact").hydro_plants.plant) == ["turbine+twin"]
    assert list(solved(case.change("waterways", "twin", forced_outage_rate=0.1), "exact").hydro_plants.plant) == [
        "turbine",
        "twin",
    ]
