"""Each study of two zones, against a twin on one bus in which the tie is a unit."""

import pandas as pd
import pytest

import ltcoord
from ltcoord.studies import plan_by_wetness, reforecast, replay, sweep
from tests.cases import intervals, lake, make_case, thermal

pytestmark = pytest.mark.slow

MONTHS = ["t1", "t2", "t3"]
WEST_COST = 1e3 * 40 * 10  # of its own load, in an interval


def east_and_west(*, as_zones):
    """The east has gas and a lake. The west has 40 MW of load and coal to spare, behind a failing tie of 30 MW."""
    coal = (200, 0, 10) if as_zones else (30, 0.05, 10)
    parts = thermal(coal=coal, gas=(60, 0.1, 50)) | lake(30, 10, 20, sd_m3s=6, max_hm3=100, initial_hm3=50, max_m3s=50)
    parts["intervals"] = pd.DataFrame(intervals(1, 1, 1)["intervals"])[["interval", "start", "hours"]]
    blocks = pd.DataFrame(
        [(month, *block) for month in MONTHS for block in (("peak", 300, 120), ("rest", 700, 70))],
        columns=["interval", "block", "hours", "load_mw"],
    )
    if not as_zones:
        return make_case(load_blocks=blocks, **parts)
    parts["units"] = pd.DataFrame(parts["units"]).assign(zone=["west", "east"])
    parts["waterways"][0]["zone"] = "east"
    return make_case(
        zones=[{"zone": "west"}, {"zone": "east"}],
        ties=[{"tie": "link", "from": "west", "to": "east", "max_mw": 30, "forced_outage_rate": 0.05}],
        load_blocks=pd.concat([blocks.assign(zone="east"), blocks.assign(zone="west", load_mw=40)]),
        **parts,
    )


@pytest.fixture(scope="module")
def cases():
    return east_and_west(as_zones=True), east_and_west(as_zones=False)


def test_the_plan_by_wetness(cases):
    zoned, twin = (plan_by_wetness(case).wetness for case in cases)
    assert list(zoned.cost - 3 * WEST_COST) == pytest.approx(list(twin.cost), rel=1e-5)


def test_a_replay(cases):
    zoned, twin = (replay(case, years=3, workers=1).years for case in cases)
    assert list(zoned.perfect_foresight_cost - 3 * WEST_COST) == pytest.approx(
        list(twin.perfect_foresight_cost), rel=1e-5
    )
    assert (zoned.cost >= zoned.perfect_foresight_cost * (1 - 1e-9)).all()


def test_a_policy(cases):
    zoned, twin = (ltcoord.policy(case, workers=1, simulations=20) for case in cases)
    assert zoned.lower_bound - 3 * WEST_COST == pytest.approx(twin.lower_bound, rel=1e-3)


def test_a_reforecast(cases):
    actuals = {
        "purchases": pd.DataFrame({"interval": "t1", "contract": ["coal", "gas"], "purchase_gwh_heat": 30}),
        "storage": pd.DataFrame({"reservoir": ["lake"], "volume_hm3": 20}),
    }
    zoned, twin = (reforecast(ltcoord.plan(case, "exact"), actuals).rest for case in cases)
    assert zoned.cost - 2 * WEST_COST == pytest.approx(twin.cost, rel=1e-5)
    assert list(zoned.tie_flows.interval) == MONTHS[1:]


def test_a_sweep_of_the_demand_and_of_the_tie(cases, tmp_path):
    demand = {"Demand": {"vary": "demand", "times": 1.1}}
    tie = {"Tie": {"vary": "ties.max_mw", "of": "link", "values": 45}}
    unit = {"Tie": {"vary": "units.capacity_mw", "of": "coal", "values": 45}}
    zoned = sweep(cases[0], demand | tie, tmp_path / "zones", workers=1).table
    twin = sweep(cases[1], demand | unit, tmp_path / "twin", workers=1).table
    assert list(zoned.cost - [3 * WEST_COST, 3.3 * WEST_COST, 3 * WEST_COST]) == pytest.approx(
        list(twin.cost), rel=1e-5
    )
    assert twin.difference[1] > 0 > twin.difference[2]


def test_a_sweep_of_the_ties_outage(cases, tmp_path):
    zoned, twin = (
        sweep(case, {"Out": {"vary": "outage", "of": name}}, tmp_path / name, workers=1).table
        for case, name in zip(cases, ("link", "coal"), strict=True)
    )
    assert zoned.difference[1] == pytest.approx(twin.difference[1], rel=1e-5)
    assert twin.difference[1] > 0


def assert_the_west_sends_what_the_twins_coal_gives(result, coal_gwh, by):
    """The tie is the twin's coal unit. The west always has coal to spare, so its price is that of coal."""
    flows = result.tie_flows.groupby(by)
    assert list(flows.forward_gwh.sum() - flows.reverse_gwh.sum()) == pytest.approx(list(coal_gwh), rel=1e-4)
    west = result.zone_balance.query("zone == 'west'")
    assert list(west.marginal_cost_per_mwh) == pytest.approx([10] * len(west), rel=1e-4)  # with the tie-breaks
    assert list(west.exported_gwh - west.imported_gwh) == pytest.approx(list(west.thermal_gwh - 40))


def test_the_tie_by_wetness(cases):
    zoned, twin = map(plan_by_wetness, cases)
    coal_gwh = twin.generation.query("unit == 'coal'").groupby("wetness").energy_gwh.sum()
    assert_the_west_sends_what_the_twins_coal_gives(zoned, coal_gwh, "wetness")
    assert twin.tie_flows.empty
    assert "Congested hours" in zoned._view().tables


@pytest.mark.parametrize("by_policy", [False, True])
def test_the_tie_in_replayed_years(cases, by_policy):
    policy = ltcoord.policy(cases[0], workers=1, simulations=2, iterations=20) if by_policy else None
    replayed = replay(cases[0], years=3, workers=1, policy=policy)
    assert_the_west_sends_what_the_twins_coal_gives(replayed, replayed.years.coal_gwh_heat - 3 * 40, "year")
    lost_gwh = replayed.zone_balance.groupby("year").emergency_gwh.sum()
    assert list(lost_gwh) == pytest.approx(list(replayed.years.emergency_gwh))
    assert "Congested hours, over 3 years" in replayed._view().tables


def test_with_certain_inflows_a_policy_has_the_plans_flows_and_prices(cases, tmp_path):
    case = cases[0].replace(inflows=cases[0].inflows.assign(sd_m3s=0))
    plan = ltcoord.plan(case, "exact")
    ltcoord.policy(case, tmp_path, workers=1, simulations=2)
    policy = ltcoord.load_policy(tmp_path)
    for table, column in (
        ("zone_balance", "marginal_cost_per_mwh"),
        ("tie_flows", "forward_gwh"),
        ("tie_flows", "shadow_price_per_mw"),
    ):
        first_year = getattr(policy, table).query("year == 1")
        assert first_year[column].sum() == pytest.approx(getattr(plan, table)[column].sum(), rel=0.01)
