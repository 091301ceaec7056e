"""The advice about an infeasible schedule is followed: the case must be accepted, and have a schedule."""

import numpy as np
import pytest

from ltcoord import InfeasibleError
from ltcoord.shortterm import schedule
from tests.shortterm.cases import lake, make_case, turbine, unit

GAS = unit("gas", 200, 50)


def error_of(case):
    with pytest.raises(InfeasibleError) as raised:
        schedule(case, "milp")
    return raised.value


def follow(case):
    """Make every change that is advised, and schedule. Returns the advised figures by name and column."""
    conflicts = error_of(case).conflicts
    assert len({each.group for each in conflicts}) == len(conflicts)  # so each is the first of its group
    for each in conflicts:
        assert each.needed is not None
        case = case.change(each.table, each.name, **{each.column: each.needed})
    schedule(case, "milp")
    return {(each.name, each.column): each.needed for each in conflicts}


def river(*lakes, inflow_m3s=None, length=1):
    """Lakes that each have a turbine, and an inflow by name."""
    rows = [
        {"interval": interval + 1, "reservoir": name, "mean_m3s": m3s}
        for name, m3s in (inflow_m3s or {}).items()
        for interval in range(length)
    ]
    turbines = [turbine(f"{each['reservoir']} turbine", each["reservoir"], 50) for each in lakes]
    return {"reservoirs": list(lakes), "waterways": turbines} | ({"inflows": rows} if rows else {})


def test_a_reserve_falls_no_lower_than_zero():
    case = make_case([200], units=[GAS], columns={"up_reserve_mw": 30})
    assert follow(case) == {("1", "up_reserve_mw"): 0}
    case = make_case([50], units=[GAS | {"min_mw": 50}], columns={"down_reserve_mw": 7})
    assert follow(case) == {("1", "down_reserve_mw"): 0}


@pytest.mark.parametrize("floor_hm3", [0, 1.23456789])
def test_a_target_falls_no_lower_than_the_reservoir_s_floor(floor_hm3):
    empty = lake("lake", min_hm3=floor_hm3, initial_hm3=floor_hm3, final_hm3=5)
    assert follow(make_case([20], units=[GAS], **river(empty))) == {("lake", "final_hm3"): floor_hm3}


def test_a_largest_final_volume_rises_no_higher_than_the_full_reservoir():
    full = lake("lake", max_hm3=9.87654321, initial_hm3=9.87654321, final_max_hm3=5)
    closed = {"waterway": "gate", "kind": "spill", "from": "lake", "max_m3s": 0}
    case = make_case([20], units=[GAS], reservoirs=[full], waterways=[closed])
    assert follow(case) == {("lake", "final_max_hm3"): 9.87654321}


def test_a_line_that_is_overloaded_both_ways_gets_one_figure():
    case = make_case(
        [0, 0],
        load=[
            {"interval": t, "bus": bus, "load_mw": mw}
            for t, bus, mw in ((1, "A", 130), (2, "A", 0), (1, "B", 0), (2, "B", 150))
        ],
        units=[unit("a", 100, 10, bus="A"), unit("b", 100, 10, bus="B")],
        lines=[{"line": "AB", "from": "A", "to": "B", "reactance_pu": 0.1, "max_mw": 10}],
    )
    assert follow(case) == {("AB", "max_mw"): 50}


def test_the_advice_allows_for_whole_units():
    """The second unit cannot run at this load, though a fraction of it could, and hold reserve."""
    units = [unit("a", 100, 10, min_mw=60), unit("b", 80, 10, min_mw=60)]
    assert follow(make_case([90], units=units, columns={"up_reserve_mw": 150})) == {("1", "up_reserve_mw"): 10}


@pytest.mark.parametrize("seed", range(4))
def test_random_advice_can_be_followed(seed):
    random = np.random.default_rng(seed)
    units = [unit(f"U{n}", 100, 10 + n, min_mw=random.uniform(10, 40), min_up_h=2) for n in range(3)]
    floor_hm3 = random.uniform(0, 3)
    pond = lake("pond", min_hm3=floor_hm3, initial_hm3=floor_hm3 + 0.3, final_hm3=random.uniform(4, 10))
    reserves = {"up_reserve_mw": random.uniform(0, 300, 4), "down_reserve_mw": random.uniform(0, 300, 4)}
    assert follow(make_case(random.uniform(50, 320, 4), units=units, columns=reserves, **river(pond)))


@pytest.mark.parametrize(
    ("dry", "words"),
    [(lake("Dry"), "min_hm3 cannot be kept"), (lake("Dry", 500, final_hm3=1.8), "final_hm3 = 1.8")],
    ids=["floor", "target"],
)
def test_a_negative_inflow_is_named_at_the_lake_in_conflict_alone(dry, words):
    rivers = river(lake("Other", 2000), dry, inflow_m3s={"Other": -10, "Dry": -10}, length=2)
    message = str(error_of(make_case([20, 20], units=[GAS], **rivers)))
    assert 'after the negative inflow of "Dry" (0.072 hm³). ' in message
    assert words in message
    assert "Other" not in message


def test_a_negative_inflow_is_not_blamed_for_too_little_capacity():
    message = str(error_of(make_case([300], units=[GAS], **river(lake("lake", 2000), inflow_m3s={"lake": -10}))))
    assert "load_mw cannot be served, by up to 50 MW" in message
    assert "inflow" not in message


def test_a_negative_inflow_is_blamed_for_keeping_a_turbine_below_its_least_flow():
    rivers = river(lake("lake", 45), inflow_m3s={"lake": -10})
    bands = [{"waterway": "lake turbine", "min_m3s": 40, "max_m3s": 50}]
    assert 'negative inflow of "lake"' in str(error_of(make_case([210], units=[GAS], waterway_bands=bands, **rivers)))
