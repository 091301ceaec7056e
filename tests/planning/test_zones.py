"""Zones, ties, tiers of shortage and load blocks, against independent programmes and values derived by hand."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.solve import linear
from ltcoord.system import plants
from ltcoord.system.grid.min_cut import short_zones
from tests.cases import assert_cost, by_name, inflows, intervals, make_case, solved, thermal
from tests.invariants import assert_sound
from tests.random_features import featured_case
from tests.zone_cases import dealt_out, monte_carlo, on_one_bus, rts_areas
from tests.zone_programme import least_cost, tiny_case

slow = pytest.mark.slow


def two_zones(tie_mw=30, east_mw=100, **changes):
    """1,000 h. The west has 40 MW of load and 200 MW at 10; the east has 100 MW of load, and gas at 50."""
    parts = thermal(coal=(200, 0, 10), gas=(east_mw, 0, 50))
    parts["units"][0]["zone"] = "west"
    parts["units"][1]["zone"] = "east"
    parts |= {
        "intervals": [{"interval": "t1", "start": "2027-01-01", "hours": 1000}],
        "zones": [{"zone": "west"}, {"zone": "east"}],
        "ties": [{"tie": "link", "from": "west", "to": "east", "max_mw": tie_mw}],
        "load_blocks": [
            {"interval": "t1", "block": "all", "hours": 1000, "zone": zone, "load_mw": mw}
            for zone, mw in (("west", 40), ("east", 100))
        ],
    }
    return make_case(**parts | changes)


def with_a_lake(zone, stored_gwh):
    """A lake whose turbine, of 100 MW, is in this zone."""
    return {
        "reservoirs": [
            {"reservoir": "lake", "min_hm3": 0, "max_hm3": 1000, "initial_hm3": 3.6 * stored_gwh, "final_hm3": 0}
        ],
        "waterways": [
            {"waterway": "turbine", "kind": "turbine", "from": "lake", "max_m3s": 100, "mw_per_m3s": 1, "zone": zone}
        ],
        "inflows": inflows("lake", 0),
    }


def test_the_minimum_cut_is_the_best_of_all_sets():
    rng = np.random.default_rng(1)
    for zone_count in range(2, 8):
        ends = np.array([rng.permutation(zone_count)[:2] for _ in range(2 * zone_count)])
        deficit_mw = rng.normal(0, 50, (zone_count, 200))
        tie_mw = rng.uniform(0, 20, (2, len(ends), 200))
        sets = np.array(list(product([False, True], repeat=zone_count)))
        has_start, has_end = sets[:, ends[:, 0]], sets[:, ends[:, 1]]
        unserved_mw = sets @ deficit_mw - (has_end & ~has_start) @ tie_mw[0] - (has_start & ~has_end) @ tie_mw[1]
        assert (short_zones(deficit_mw, ends, tie_mw) == sets[unserved_mw.argmax(axis=0)].T).all()


def test_a_full_tie_parts_the_prices_and_is_worth_their_difference():
    plan = solved(two_zones(), "bezier")
    assert_cost(plan, 1e3 * (70 * 10 + 70 * 50))
    assert plan.coverage == "exact"
    assert by_name(plan.zone_balance, "marginal_cost_per_mwh") == pytest.approx({"west": 10, "east": 50})
    assert plan.balance.marginal_cost_per_mwh[0] == pytest.approx((40 * 10 + 100 * 50) / 140)
    assert list(plan.tie_flows.iloc[0, 2:]) == pytest.approx([30, 0, 1000, 40_000, 0])
    assert list(plan.limits.loc[0, ["table", "limit", "name", "value"]]) == ["ties", "max_mw", "link", 30]


def test_three_zones_give_their_reference_figures(shared, tmp_path):
    expected = json.loads((shared / "cases/three-zones.json").read_text())
    case = ltcoord.load_case(shared / "cases/three-zones")
    plan = solved(case, "exact")
    assert plan.cost == pytest.approx(expected["cost"], rel=1e-6)
    prices = by_name(plan.zone_balance, "marginal_cost_per_mwh")
    assert prices == pytest.approx(expected["marginal_cost_per_mwh"], rel=0.01)
    assert plan.audit_standard_error is None
    for factor, figure in ((0, "cost_with_ties_of_0_mw"), (100, "cost_with_ties_100_times_larger")):
        ties = case.ties.assign(max_mw=factor * case.ties.max_mw, reverse_max_mw=factor * case.ties.reverse_max_mw)
        assert solved(case.replace(ties=ties), "exact").cost == pytest.approx(expected[figure], rel=1e-6)
    plan.save(tmp_path / "out")
    pd.testing.assert_frame_equal(ltcoord.load_plan(tmp_path / "out").zone_balance, plan.zone_balance)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 8))])
def test_a_tiny_case_costs_what_one_programme_over_every_state_does(seed):
    case = tiny_case(seed)
    assert solved(case, "exact").cost == pytest.approx(least_cost(case), rel=3e-6)


@slow
@pytest.mark.parametrize("seed", [21])
def test_the_prices_of_zones_ties_and_units_are_that_programme_s_slopes(seed):
    case = tiny_case(seed).replace(shortage_tiers=None, tie_intervals=None)
    case = case.replace(zones=case.zones[["zone"]], ties=case.ties.fillna({"reverse_max_mw": case.ties.max_mw}))
    plan = solved(case, "exact")
    base = least_cost(case)

    def slope(table, column, is_chosen):
        frame = getattr(case, table)
        return (
            least_cost(case.replace(**{table: frame.assign(**{column: frame[column] + 1e-3 * is_chosen})})) - base
        ) / 1e-3

    for zone in "abc":
        price = 4 * by_name(plan.zone_balance, "marginal_cost_per_mwh")[zone]
        assert price == pytest.approx(slope("load", "load_mw", case.load.zone == zone), rel=1e-3)
    for tie, way in (("tie0", ""), ("tie0", "reverse_"), ("tie2", ""), ("tie1", "reverse_")):
        price = by_name(plan.tie_flows, f"{way}shadow_price_per_mw")[tie]
        assert price == pytest.approx(-slope("ties", f"{way}max_mw", case.ties.tie == tie), rel=1e-3, abs=0.05)
    price = plan.limits.query("name == 'u1' and limit == 'capacity_mw'").shadow_price.sum()
    assert price == pytest.approx(-slope("units", "capacity_mw", case.units.unit == "u1"), rel=1e-3, abs=0.05)


@slow
@pytest.mark.parametrize("seed", [2, 3, 5])
def test_the_route_of_large_cases_finds_the_same_cost(seed, monkeypatch):
    monkeypatch.setattr(linear, "LARGE", 0)
    case = tiny_case(seed)
    plan = solved(case, "exact")
    assert any("sparse form" in line for line in plan.log)
    assert plan.cost == pytest.approx(least_cost(case), rel=1e-4)


@slow
@pytest.mark.parametrize("seed", [0, 6])
@pytest.mark.parametrize("tie_mw", [0, 1e6])
def test_convolved_islands_cost_what_that_programme_does(seed, tie_mw, monkeypatch):
    """With tiers, and with ties that are closed or unlimited. No states are enumerated."""
    monkeypatch.setattr(plants, "_MOST_DRAWS", 0)
    case = tiny_case(seed)
    ties = case.ties[["tie", "from", "to"]].assign(max_mw=tie_mw)
    case = case.replace(ties=ties, tie_intervals=None, units=case.units.assign(forced_outage_rate=0.1))
    monkeypatch.setattr("ltcoord.system.grid.interval.count_moments", lambda _: np.inf)
    plan = solved(case, "exact")
    assert plan.audit_standard_error is None
    assert plan.cost == pytest.approx(least_cost(case), rel=2e-5)


@slow
def test_unlimited_ties_give_one_bus_and_none_the_zones_alone():
    joined = rts_areas(ties=[("a", "b", 1e5, 0), ("b", "c", 1e5, 0)])
    plan = solved(joined, "exact")
    one_bus = ltcoord.plan(on_one_bus(joined), "exact")
    pd.testing.assert_frame_equal(plan.balance, one_bus.balance, rtol=1e-6, atol=1e-6)
    assert plan.cost == pytest.approx(one_bus.cost, rel=1e-8)
    assert not plan.tie_flows.congested_h.any()

    apart = solved(rts_areas(ties=[]), "exact")
    alone = [ltcoord.plan(on_one_bus(rts_areas({"x": share}, [])), "exact") for share in (1.15, 1.0, 0.85)]
    assert apart.cost == pytest.approx(sum(each.cost for each in alone), rel=1e-8)
    expected = pd.concat([each.balance for each in alone], ignore_index=True)
    pd.testing.assert_frame_equal(apart.zone_balance[expected.columns], expected, rtol=1e-5, atol=1e-6)


@slow
@pytest.mark.parametrize("seed", range(3))
def test_every_feature_in_one_of_two_joined_zones_costs_what_it_does_on_one_bus(seed):
    case = featured_case(seed)
    here = {name: getattr(case, name).assign(zone="here") for name in ("load", "renewables", "waterways", "trades")}
    shapes = case.intervals[["interval", "peak_mw", "energy_gwh", "base_mw"]].dropna(subset="peak_mw")
    zoned = case.replace(
        zones=pd.DataFrame({"zone": ["here", "there"]}),
        ties=pd.DataFrame([{"tie": "link", "from": "here", "to": "there", "max_mw": 1e9}]),
        units=case.units.assign(zone="there"),
        intervals=case.intervals.drop(columns=shapes.columns[1:]),
        zone_intervals=shapes.assign(zone="here"),
        **here,
    )
    plan = solved(zoned, "exact")
    one_bus = ltcoord.plan(case, "exact")
    assert plan.objective == pytest.approx(one_bus.objective, abs=2e-4 * one_bus.costs.cost.abs().sum())


@slow
def test_sampling_agrees_with_monte_carlo_and_a_seed_gives_one_answer():
    case = rts_areas()
    cost, unserved_mwh = monte_carlo(case, rounds=30).mean(axis=0)
    plan = solved(case, "exact")
    assert [plan.cost, plan.audited_cost] == pytest.approx([cost, cost], rel=1e-3)
    assert list(1e3 * plan.balance.loc[0, ["emergency_gwh", "audited_emergency_gwh"]]) == pytest.approx(
        [unserved_mwh] * 2, rel=0.05
    )
    assert plan.audited_cost != plan.cost
    other = ltcoord.plan(case.replace(outage_seed=5))
    assert other.cost != plan.cost
    assert abs(other.audited_cost - plan.audited_cost) < 6 * plan.audit_standard_error < 1e-3 * cost
    again = ltcoord.plan(case)
    assert (again.cost, again.audited_cost) == (plan.cost, plan.audited_cost)


def test_tiers_on_one_bus_are_lost_load_and_follow_it():
    """The load falls from 150 to 50 MW, and 90 MW are there. The first tier takes 10% of it, from 100 MW up."""
    tiers = [{"tier": "response", "share": 0.1, "price_per_mwh": 200}]
    plan = solved(make_case(**intervals((150, 50)), **thermal(gas=(90, 0, 50)), shortage_tiers=tiers), "bezier")
    shed_gwh = 0.5 * 12.5 + 0.1 * 5
    assert plan.balance.emergency_gwh[0] == pytest.approx(18, rel=1e-4)
    assert list(plan.shortage.loc[0, ["energy_gwh", "cost"]]) == pytest.approx([shed_gwh, 2e5 * shed_gwh], rel=1e-4)
    assert plan.cost == pytest.approx(1e3 * (82 * 50 + shed_gwh * 200 + (18 - shed_gwh) * 1000), rel=1e-4)
    assert plan.zone_balance.empty
    assert plan.balance.capacity_shortfall_h[0] == pytest.approx(600, rel=0.02)


def test_a_tier_above_the_emergency_price_sheds_nothing_and_a_zone_has_its_own_price():
    zones = [{"zone": "west"}, {"zone": "east", "emergency_price_per_mwh": 400}]
    case = two_zones(east_mw=20, zones=zones, shortage_tiers=[{"tier": "dear", "share": 0.6, "price_per_mwh": 500}])
    assert any("above the emergency price, 400" in warning for warning in case.warnings)
    plan = solved(case, "exact")
    assert_cost(plan, 1e3 * (70 * 10 + 20 * 50 + 50 * 400))
    assert not plan.shortage.energy_gwh.any()
    assert by_name(plan.zone_balance, "emergency_gwh") == pytest.approx({"west": 0, "east": 50})


def test_blocks_on_one_bus_are_an_hourly_load_in_no_order(coverage):
    blocks = [
        {"interval": "t1", "block": name, "hours": h, "load_mw": mw}
        for name, h, mw in (("peak", 200, 150), ("rest", 800, 60))
    ]
    month = [{"interval": "t1", "start": "2027-01-01", "hours": 1000}]
    plan = solved(
        make_case(intervals=month, load_blocks=blocks, **thermal(coal=(100, 0.1, 20), gas=(150, 0, 50))), coverage
    )
    assert_cost(plan, 1e3 * (0.9 * 68 * 20 + (78 - 0.9 * 68) * 50))
    assert not plan.warnings


def test_shapes_by_zone_peak_together():
    """The east falls from 150 to 50 MW and the west from 60 to 20, so 100 MW of coal leave a triangle of 110 MW."""
    shapes = [
        {"interval": "t1", "zone": zone, "peak_mw": peak, "base_mw": base, "energy_gwh": (peak + base) / 2}
        for zone, peak, base in (("west", 60, 20), ("east", 150, 50))
    ]
    case = two_zones(tie_mw=500, east_mw=200, load_blocks=[], zone_intervals=shapes).change(
        "units", "coal", capacity_mw=100
    )
    assert by_name(solved(case, "exact").generation, "energy_gwh")["gas"] == pytest.approx(110**2 / 140 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"east_mw": 20}, {"transfer": 50}),
        ({"east_mw": 20, "tie_mw": 500, "coal_mw": 70}, {"capacity": 50}),
        ({"east_mw": 20, "coal_mw": 90}, {"capacity": 30, "transfer": 20}),
        ({"east_mw": 0, "coal_mw": 70, **with_a_lake("east", 25)}, {"water": 45}),
        ({"east_mw": 0, "coal_mw": 80, **with_a_lake("east", 25)}, {"water": 35, "transfer": 10}),
    ],
)
def test_a_lack_of_transfer_is_told_from_the_others(changes, expected):
    changes = dict(changes)
    coal_mw = changes.pop("coal_mw", 200)
    plan = solved(two_zones(**changes).change("units", "coal", capacity_mw=coal_mw), "exact")
    nothing = dict.fromkeys(["capacity", "fuel", "water", "transfer"], 0)
    assert by_name(plan.emergency, "energy_gwh") == pytest.approx(nothing | expected, abs=1e-5)
    assert plan.emergency.limits.iloc[-1] == ('ties.csv, "link": max_mw' if "transfer" in expected else "")


@pytest.mark.parametrize(("least_gwh", "is_the_tie"), [(100, True), (150, False)])
def test_no_plan_for_want_of_transfer_is_told_so(least_gwh, is_the_tie):
    """The load is 140 GWh, of which coal can reach 70."""
    with pytest.raises(ltcoord.InfeasibleError, match="to 70") as caught:
        ltcoord.plan(two_zones().change("contracts", "coal", min_gwh_heat=least_gwh))
    assert ("lack of transfer" in str(caught.value)) == is_the_tie


@slow
@pytest.mark.parametrize("seed", [2, 5])
def test_every_feature_behind_full_ties_gives_a_sound_plan_on_few_draws(seed, monkeypatch):
    monkeypatch.setattr(plants, "_MOST_ENUMERATED", 0)
    monkeypatch.setattr(plants, "_DRAWS_IN_HORIZON", 2048)
    plan = solved(dealt_out(featured_case(seed), seed), "exact")
    assert plan.tie_flows.congested_h.any()
    assert abs(plan.audited_cost - plan.cost) < 15 * plan.audit_standard_error  # 5 times the error of one sample of 8


def test_each_zone_s_curve_values_what_its_turbines_make_of_the_water():
    """The lake's 50 GWh pass a turbine in the west, and then one of twice the head in the east."""
    river = with_a_lake("west", 50)
    river["reservoirs"].append({"reservoir": "pond", "min_hm3": 0, "max_hm3": 0, "initial_hm3": 0})
    river["waterways"][0]["to"] = "pond"
    river["waterways"].append(
        river["waterways"][0] | {"waterway": "below", "from": "pond", "to": None, "zone": "east", "mw_per_m3s": 2}
    )
    steps = [
        {"zone": "west", "up_to_gwh": 100, "price_per_mwh": 20},
        {"zone": "east", "up_to_gwh": 60, "price_per_mwh": 70},
        {"zone": "east", "up_to_gwh": 200, "price_per_mwh": 30},
    ]
    plan = solved(two_zones(final_values=steps, **river), "exact")
    # A GWh of the west's saves 10 + 2 × 50. It is worth 20 + 2 × 70 up to 30 GWh, and then 20 + 2 × 30.
    assert plan.final_value == pytest.approx(1e3 * (30 * 20 + 60 * 70))
    assert_cost(plan, 1e3 * (50 * 10 + 30 * 50))


def test_paper_refuses_zones_and_tiers_by_name():
    case = two_zones(shortage_tiers=[{"tier": "first", "share": 0.1, "price_per_mwh": 500}])
    with pytest.raises(ltcoord.InputError, match=r"(?s)zones\.csv.*express zones.*shortage_tiers\.csv"):
        ltcoord.plan(case, "paper")


def test_the_command_shows_zones_ties_and_tiers(tmp_path):
    two_zones(east_mw=20, shortage_tiers=[{"tier": "first", "share": 0.1, "price_per_mwh": 500}]).save(
        tmp_path / "case"
    )
    ran = CliRunner().invoke(main, ["plan", str(tmp_path / "case"), "--no-report", "--out", str(tmp_path / "out")])
    lines = [" ".join(line.split()) for line in ran.output.splitlines()]
    assert any(line.startswith("east 100") for line in lines)
    assert any(line.startswith("link 30") for line in lines)
    assert 'Shed by the tier "first": 10,000 MWh.' in lines
    assert "For want of transfer: 50,000 MWh" in ran.output
    assert_sound(ltcoord.load_plan(tmp_path / "out"))


@slow
def test_one_zone_is_one_bus():
    named = rts_areas({"only": 1}, [])
    plan = solved(named, "bezier")
    assert plan.coverage == "bezier"
    assert plan.zone_balance.thermal_gwh[0] == plan.balance.thermal_gwh[0]
    assert plan.cost == ltcoord.plan(on_one_bus(named)).cost
