"""An overflow that runs below full is named, with its worth."""

from ltcoord.shortterm import schedule
from tests.shortterm.cases import lake, make_case, turbine, unit


def two_lakes(*more_waterways, **high):
    """The high lake holds 100 MWh. Its turbine passes 10 m³/s, and the low pond's could take 80."""
    return make_case(
        [100, 100],
        units=[unit("gas", 200, 50)],
        reservoirs=[lake("high", 100) | high, lake("low", max_hm3=0)],
        waterways=[turbine("small", "high", 10, to="low"), turbine("big", "low", 80), *more_waterways],
    )


def overflow_warnings(case):
    return [warning for warning in schedule(case).warnings if "overflow" in warning]


def test_the_volume_and_its_worth_below_are_given():
    """80 MWh of water pass the small turbine by, and each saves gas at 50."""
    (warning,) = overflow_warnings(two_lakes())
    assert '0.288 hm³ overflow from "high"' in warning
    assert "worth about 4,000" in warning


def test_a_gate_or_a_lake_that_stays_full_has_no_warning():
    assert not overflow_warnings(two_lakes({"waterway": "gate", "kind": "spill", "from": "high", "to": "low"}))
    assert not overflow_warnings(two_lakes(min_hm3=0.36, max_hm3=0.36, initial_hm3=0.36))
