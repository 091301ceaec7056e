"""Each kind of fault is planted, in the schedule or by tightening its case."""

from dataclasses import replace
from functools import cache

import pytest

from ltcoord.shortterm import schedule
from tests.shortterm.cases import make_case
from tests.shortterm.test_by_hand import CASES

DELAY, RAMPS, ZONES = "a delay, and water on its way", "ramps, which hold back the reserve too", "forbidden zones"


@cache
def solved(name):
    return schedule(make_case(**CASES[name][0]), "milp")


@pytest.mark.parametrize(
    ("name", "table", "change", "words"),
    [
        ("minimum time down", "units", {"min_down_h": 3}, "off for only 2 h"),
        ("minimum time down", "units", {"must_run": "yes"}, "states that are given"),
        ("minimum time down", "units", {"capacity_mw": 85}, 'the power of "cheap"'),
        ("minimum time down", "load", {"load_mw": 80}, "the load"),
        (RAMPS, "units", {"ramp_up_mw_per_h": [29, None]}, 'the ramp of "cheap"'),
        (RAMPS, "intervals", {"up_reserve_mw": 215}, "up_reserve_mw"),
        ("limits on a start and a stop", "units", {"stop_mw": [39, None]}, 'the power of "cheap"'),
        ("limits on a start and a stop", "units", {"start_mw": [29, None]}, 'the power of "cheap"'),
        ("a window for reserve", "units", {"down_reserve_mw_per_min": 5}, "the down reserve"),
        ("blocks, fuels and renewables", "renewables", {"min_mw": 20}, 'the power of "wind"'),
        (DELAY, "waterways", {"delay_h": [1.6, 0]}, 'the water balance of "lower"'),
        (DELAY, "waterways", {"mw_per_m3s": 0.99}, 'the power of "T1"'),
        (DELAY, "reservoirs", {"final_hm3": 0.001}, "the volume"),
        (ZONES, "waterway_bands", {"max_m3s": [29, 60]}, 'the band of "T"'),
        ("a loaded line", "lines", {"reactance_pu": [0.1, 0.1, 0.11]}, "the flow on"),
        ("a loaded line", "lines", {"max_mw": 39}, 'the flow on "AC"'),
    ],
)
def test_a_tighter_case_is_found_broken(name, table, change, words):
    found = solved(name)
    tighter = found.case.replace(**{table: getattr(found.case, table).assign(**change)})
    assert words in " ".join(replace(found, case=tighter).faults())


def test_a_changed_or_missing_figure_is_found():
    found = solved("pumped storage")
    assert "the balance" in " ".join(replace(found, generation=found.generation.query("unit != 'dear'")).faults())
    assert '"pump" with "T"' in " ".join(replace(found, commitment=found.commitment.assign(on="yes")).faults())
