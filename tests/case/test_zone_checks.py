"""Each fault in the tables of zones, tiers and blocks gets a message that names its row."""

import pandas as pd
import pytest

import ltcoord
from tests.zone_programme import tiny_case

TIER = {"tier": "first", "share": 0.6, "price_per_mwh": 300}


@pytest.fixture(scope="module")
def case():
    return tiny_case(0)


def blocks(*rows):
    """Blocks of both intervals in place of the hourly load, each as a name, a zone and its hours."""
    table = [(interval, *row, 50) for interval in ("t1", "t2") for row in rows]
    frame = pd.DataFrame(table, columns=["interval", "block", "zone", "hours", "load_mw"])
    return {"load": None, "renewables": None, "load_blocks": frame}


def messages(change):
    with pytest.raises(ltcoord.InputError) as caught:
        change()
    return str(caught.value)


@pytest.mark.parametrize(
    ("table", "row", "values", "message"),
    [
        ("units", "u1", {"zone": "d"}, 'units.csv, row 3, zone: "d" is not in zones.csv'),
        ("ties", "tie0", {"to": "hib"}, 'ties.csv, row 2, to: "hib" is not in zones.csv. Did you mean "hub"?'),
        ("units", "u2", {"zone": None}, 'units.csv, row 4, zone: "u2" has no zone'),
        ("waterways", "down", {"zone": None}, 'waterways.csv, row 2, zone: "down" has no zone'),
        ("ties", "tie0", {"to": "a"}, "ties.csv, row 2, to: is also the zone that the tie leaves"),
    ],
)
def test_a_wrong_cell(case, table, row, values, message):
    assert message in messages(lambda: case.change(table, row, **values))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"shortage_tiers": pd.DataFrame([TIER, TIER | {"tier": "second", "zone": "b"}])},
            'shortage_tiers.csv, row 3, share: with "second", the tiers of "b" add up to 1.2 times the load',
        ),
        ({"zones": None}, 'load.csv, row 2, zone: "a" is not in zones.csv'),
        ({"load": None, "renewables": None}, "zones.csv: needs each zone's load"),
        (
            {"load_blocks": blocks(("all", "a", 4))["load_blocks"]},
            "load_blocks.csv: gives the load, and so does load.csv",
        ),
        (blocks(("all", "a", 3)), 'load_blocks.csv, row 2, hours: the blocks of "t1" add up to 3 h, and it lasts 4 h'),
        (blocks(("all", "a", 4), ("all", "b", 3)), "load_blocks.csv, row 3, hours: differs from the 4 h in row 2"),
        (
            blocks(("day", "a", 2), ("day", "b", 2), ("night", "a", 2)),
            'row 4, block: "night" of "t1" has no row for "b"',
        ),
        (blocks(("all", None, 4)), "load_blocks.csv, row 2, zone: is blank"),
    ],
)
def test_a_wrong_table(case, changes, message):
    assert message in messages(lambda: case.replace(**changes))


def test_a_gap_in_one_zone_s_load_is_named(case):
    found = messages(lambda: case.replace(load=case.load.drop(7)))
    assert 'there is no load of "b" from 2027-01-01 02:00 to 2027-01-01 03:00' in found


def test_load_that_nothing_can_reach(case):
    """A tie that only leads away from it does not help."""
    changes = {
        "zones": pd.DataFrame({"zone": [*case.zones.zone, "isle"]}),
        "load": pd.concat([case.load, case.load[case.load.zone == "a"].assign(zone="isle")]),
    }
    tie = {"tie": "cable", "from": "isle", "to": "hub", "max_mw": 10, "reverse_max_mw": 0}
    found = messages(lambda: case.replace(ties=pd.concat([case.ties, pd.DataFrame([tie])]), **changes))
    assert 'load.csv, row 26, zone: "isle" has load, and nothing can reach it' in found
    reached = case.replace(ties=pd.concat([case.ties, pd.DataFrame([tie | {"reverse_max_mw": None}])]), **changes)
    assert len(reached.zones) == 5


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_a_case_with_zones_is_saved_whole(case, tmp_path, name):
    seeded = case.replace(outage_seed=7)
    seeded.save(tmp_path / name)
    assert ltcoord.load_case(tmp_path / name) == seeded
