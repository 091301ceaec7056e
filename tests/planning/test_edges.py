"""Plain cases with answers derived by hand. Intervals last 1,000 h, so a MW is a GWh; costs are in thousands."""

import pytest

import ltcoord
from tests.cases import HEAD_M, inflows, intervals, lake, make_case, solved, thermal, turbine

pytestmark = pytest.mark.solver

THERMAL = {
    "one unit, flat load": (intervals(60) | thermal(a=(100, 0.1, 20)), 54 * 20 + 6 * 1000, 100),
    "one unit, sloping load": (intervals((120, 40)) | thermal(a=(100, 0, 20)), 77.5 * 20 + 2.5 * 1000, 250),
    "two units": (intervals(150) | thermal(a=(100, 0.1, 20), b=(100, 0.2, 30)), 90 * 20 + 44 * 30 + 16 * 1000, 280),
    "outage rate 0": (intervals(150) | thermal(a=(100, 0, 20), b=(100, 0, 30)), 100 * 20 + 50 * 30, 0),
    "outage rate 1": (intervals(50) | thermal(a=(100, 1, 20), b=(100, 0, 30)), 50 * 30, 0),
    "capacity equal to the load": (intervals(100) | thermal(a=(100, 0, 20), b=(50, 0, 30)), 100 * 20, 0),
    "zero capacity": (intervals(50) | thermal(a=(0, 0.1, 20), b=(100, 0, 30)), 50 * 30, 0),
    "no capacity at all": (intervals(50) | thermal(a=(0, 0, 20)), 50 * 1000, 1000),
    "no units": (intervals(50), 50 * 1000, 1000),
    "zero price": (intervals((80, 40)) | thermal(a=(100, 0, 0)), 0, 0),
    "zero load": (intervals(0, 50) | thermal(a=(100, 0, 20)), 50 * 20, 0),
    "no load at all": (intervals(0) | thermal(a=(100, 0.1, 20)), 0, 0),
    "far too little capacity": (intervals((1e5, 5e4)) | thermal(a=(10, 0.5, 20)), 5 * 20 + 74_995 * 1000, 1000),
    "far too much capacity": (intervals((2, 1)) | thermal(a=(1e6, 0, 20), b=(1e6, 0.1, 30)), 1.5 * 20, 0),
    "fuel dearer than emergency": (intervals(50) | thermal(a=(100, 0, 2000)), 50 * 1000, 0),
    "next to no capacity": (intervals(50) | thermal(a=(1e-15, 0, 20)), 50 * 1000, 1000),
    "dummy units at a huge price": (
        intervals(100)
        | thermal(a=(200, 0, 10), b=(100, 0, 12), c=(150, 0, 1e6), d=(150, 0, 1e6))
        | {"emergency_price_per_mwh": 2e6},
        100 * 10,
        0,
    ),
    "free emergency": (intervals(50) | thermal(a=(100, 0, 20)) | {"emergency_price_per_mwh": 0}, 0, 0),
}


@pytest.mark.parametrize("name", THERMAL)
def test_thermal(name, coverage):
    parts, cost, shortfall_h = THERMAL[name]
    plan = solved(make_case(**parts), coverage)
    assert plan.audited_cost / 1e3 == pytest.approx(cost, rel=1e-7, abs=1e-4)
    assert plan.cost / 1e3 == pytest.approx(cost, rel=1e-5, abs=1e-3)
    assert plan.balance.capacity_shortfall_h.sum() == pytest.approx(shortfall_h, abs=1e-6)


TWO_UNITS = thermal(cheap=(60, 0, 10), dear=(200, 0, 50))
HYDRO = {
    "storage moves water to the dear interval": (intervals(60, 100) | lake(30, 0), 120 * 10 + 10 * 50, 30),
    "a small reservoir moves what it holds": (intervals(60, 100) | lake(30, 0, max_hm3=36), 100 * 10 + 30 * 50, 30),
    "no storage": (intervals(60, 100) | lake(30, 0, max_hm3=0), 90 * 10 + 40 * 50, 30),
    "hydro shaves the peak": (intervals((100, 20)) | lake(10), 50 * 10, 10),
    "a small turbine cannot": (intervals((100, 20)) | lake(10, max_m3s=20), 47.5 * 10 + 2.5 * 50, 10),
    "zero inflow": (intervals(100) | lake(0, initial_hm3=500), 60 * 10 + 40 * 50, 0),
    "negative inflow": (intervals(100, 100) | lake(30, -10), 120 * 10 + 60 * 50, 20),
    "far too much water": (intervals((90, 30), 50) | lake(1e6, 1e6, sd_m3s=1e5), 0, 110),
    "far too much water for the turbine": (intervals(100) | lake(1e6, max_m3s=10), 60 * 10 + 30 * 50, 10),
    "a turbine that stands for no limit": (intervals(100) | lake(30, max_m3s=1e9, max_hm3=1e9), 60 * 10 + 10 * 50, 30),
    "a flood for a tiny load": (intervals(0.01) | lake(1e4, max_m3s=1e4, sd_m3s=3e3), 0, 0.01),
    "a turbine of no size": (intervals(100) | lake(30, max_m3s=0), 60 * 10 + 40 * 50, 0),
    "expected hydro is the mean inflow": (intervals(100) | lake(30, sd_m3s=10), 60 * 10 + 10 * 50, 30),
    "no turbine": (
        intervals(100) | lake(30) | {"waterways": [{"waterway": "weir", "kind": "spill", "from": "lake"}]},
        2600,
        0,
    ),
    "no outlet": (intervals(100) | lake(30) | {"waterways": []}, 2600, 0),
}


@pytest.mark.parametrize("name", HYDRO)
def test_hydro(name, coverage):
    parts, cost, hydro_gwh = HYDRO[name]
    plan = solved(make_case(**TWO_UNITS, **parts), coverage)
    assert plan.audited_cost / 1e3 == pytest.approx(cost, rel=1e-5, abs=1e-3)
    assert plan.cost / 1e3 == pytest.approx(cost, rel=5e-4, abs=1e-3)
    assert plan.balance.hydro_gwh.sum() == pytest.approx(hydro_gwh, rel=1e-6, abs=1e-5)
    assert not plan.balance.curtailed_gwh.any()


def test_hydro_alone(coverage):
    plan = solved(make_case(**intervals(50) | lake(30)), coverage)
    assert plan.cost / 1e3 == pytest.approx(20 * 1000)
    assert plan.balance.capacity_shortfall_h.sum() == 0  # it sees no lack of water; emergency energy does


def test_a_turbine_that_gets_no_water_changes_nothing(coverage):
    parts = intervals((100, 20), (130, 60)) | thermal(a=(60, 0.1, 10), b=(70, 0.05, 50)) | lake(10, 5, max_m3s=20)
    dry = {"reservoir": "dry", "min_hm3": 0, "max_hm3": 50, "initial_hm3": 0, "level_0": HEAD_M}
    more = {"reservoirs": [dry], "waterways": [turbine("idle", "dry", 500)], "inflows": inflows("dry", 0, 0)}
    before = solved(make_case(**parts), coverage)
    after = solved(make_case(**parts | {table: parts[table] + rows for table, rows in more.items()}), coverage)
    assert after.audited_cost == pytest.approx(before.audited_cost, rel=1e-6)
    assert list(after.purchases.purchase_gwh_heat) == pytest.approx(list(before.purchases.purchase_gwh_heat), rel=1e-4)


def test_a_poor_turbine_adds_to_the_peak_only_with_the_water_that_it_gets(coverage):
    # Above 120 MW the load is a triangle 80 MW high. The good turbine takes a band of 20 MW from it, 9⅓ GWh, and
    # the poor one makes 5⅓ GWh of the other 10⅔.
    parts = intervals((200, 50)) | thermal(a=(120, 0, 10)) | lake(20, max_m3s=20)
    parts["waterways"].append(turbine("poor", "lake", 200) | {"efficiency": 0.5})
    plan = solved(make_case(**parts), coverage)
    assert plan.balance.audited_emergency_gwh[0] == pytest.approx(80**2 / 300 - 28 / 3 - 16 / 3, rel=1e-4)


def test_a_stated_capacity_counts_only_as_far_as_the_flow_gives_it(coverage):
    case = make_case(**intervals((200, 50)), **thermal(a=(120, 0, 10)), **lake(20, max_m3s=20))
    plan = solved(case.change("waterways", "turbine", capacity_mw=100), coverage)
    assert (plan.balance.capacity_shortfall_h[0], plan.balance.audited_emergency_gwh[0]) == pytest.approx((400, 12))
    assert any("at most 20 MW" in warning for warning in plan.warnings)


def test_a_tangent_to_the_head_proves_no_infeasibility(coverage):
    case = make_case(**TWO_UNITS, **intervals(200, 200), **lake(100, 100, max_hm3=100))
    case = case.change("reservoirs", "lake", final_hm3=100, level_0=50, level_1=1, level_2=-0.005)
    plan = solved(case.change("waterways", "turbine", min_m3s=50, capacity_mw=55), coverage)
    assert list(plan.balance.hydro_gwh) == pytest.approx([55, 55])


def test_head_is_the_mean_along_the_drawdown(coverage):
    case = make_case(**TWO_UNITS, **intervals(200), **lake(0, initial_hm3=90))
    case = case.change("reservoirs", "lake", final_hm3=0, level_0=100, level_1=0.5, level_2=0.003)
    plan = solved(case.change("waterways", "turbine", efficiency=0.9, tailwater_m=20), coverage)
    assert plan.balance.hydro_gwh.sum() == pytest.approx(9.81 / 3600 * 0.9 * 90 * (80 + 0.5 * 45 + 0.003 * 90**2 / 3))


def test_a_branching_river_sends_water_the_best_way(coverage):
    def pond(name, head):
        return {"reservoir": name, "min_hm3": 0, "max_hm3": 0, "initial_hm3": 0, "level_0": head * HEAD_M}

    river = {
        "reservoirs": [pond("top", 1), pond("side", 1), pond("east", 2), pond("west", 0.5)],
        "waterways": [
            turbine("to-east", "top", 10, "east"),
            turbine("to-west", "top", 15, "west"),
            {"waterway": "weir", "kind": "spill", "from": "top", "to": "west"},
            turbine("tributary", "side", 10, "east"),
            turbine("east", "east", 100),
            turbine("west", "west", 100),
        ],
        "inflows": inflows("top", 30) + inflows("side", 4),
    }
    flows = (
        solved(make_case(**TWO_UNITS, **intervals(200), **river), coverage).flows.groupby("waterway").flow_m3s.mean()
    )
    assert list(flows[["to-east", "to-west", "weir", "east", "west"]]) == pytest.approx([10, 15, 5, 14, 20], abs=1e-5)


def test_a_stated_capacity_limits_the_wettest_trajectory_too(coverage):
    blocks = [{"interval": "t1", "reservoir": "lake", "block_0_m3s": 10, "block_1_m3s": 40}]
    case = make_case(**TWO_UNITS, **intervals(200), **lake(max_hm3=0) | {"inflows": blocks}, inflow_probabilities=[1])
    plan = solved(case.change("waterways", "turbine", capacity_mw=30), coverage)
    assert (plan.balance.firm_hydro_gwh[0], plan.balance.hydro_gwh[0]) == pytest.approx((10, 20))


def test_a_compulsory_flow_beyond_the_load_is_curtailed_and_reported(coverage):
    case = make_case(**TWO_UNITS, **intervals(20), **lake(30)).change("waterways", "turbine", min_m3s=30)
    plan = solved(case, coverage)
    assert plan.balance.curtailed_gwh.sum() == pytest.approx(10, rel=1e-5)
    assert any("curtailed" in warning for warning in plan.warnings)


def test_emergency_prices_by_interval_steer_the_water(coverage):
    case = make_case(**intervals(50, 50) | lake(40, 0)).change("intervals", "t2", emergency_price_per_mwh=3000)
    assert list(solved(case, coverage).balance.emergency_gwh) == pytest.approx([50, 10])


def test_a_generator_too_small_for_the_water_that_must_pass_leaves_no_plan(coverage):
    parts = TWO_UNITS | intervals(100) | lake(30, max_hm3=0)
    parts["waterways"].append({"waterway": "weir", "kind": "spill", "from": "lake", "max_m3s": 5})
    with pytest.raises(ltcoord.InfeasibleError, match="capacity_mw = 20"):
        ltcoord.plan(make_case(**parts).change("waterways", "turbine", capacity_mw=20), coverage)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (("reservoirs", "lake", {"final_hm3": 900}), "final_hm3 = 900"),
        (("waterways", "turbine", {"min_m3s": 50}), "min_m3s = 50"),
        (("contracts", "cheap", {"min_gwh_heat": 61}), "min_gwh_heat = 61"),
        (("inflows", "t1", {"mean_m3s": -5}), '"lake" would run dry'),
    ],
)
def test_no_feasible_plan_names_the_limit(change, named, coverage):
    case = make_case(**TWO_UNITS, **intervals(100), **lake(30)).change(*change[:2], **change[2])
    with pytest.raises(ltcoord.InfeasibleError, match=named):
        ltcoord.plan(case, coverage)
