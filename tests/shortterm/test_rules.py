"""Operating rules, one at a time. Gas costs 50 a MWh, and a turbine gives a MW for a m³/s."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ltcoord import InfeasibleError, InputError
from ltcoord.shortterm import schedule
from tests.shortterm.cases import lake, make_case, power_mw, turbine, unit

MWH = 0.0036  # hm³
BAND = [{"waterway": "T", "min_m3s": 10, "max_m3s": 50}]
NO_SPILL = {"limit": "no spill", "reservoir": "lake", "max_m3s": 50}


def case(load_mw=(50, 5, 50, 50), machine=None, reservoir=None, ways=(), **parts):
    river = {
        "reservoirs": [lake("lake", 1000, **(reservoir or {})), lake("side", 400)],
        "waterways": [turbine("T", "lake", 50, **(machine or {})), *ways],
    }
    return make_case(load_mw, units=[unit("gas", 100, 50)], **river, **parts)


RULES = {
    "starts": ({"machine": {"max_starts": 1, "initial_off_h": 1}, "waterway_bands": BAND}, [0, 0, 50, 50], "2 starts"),
    "hours on": ({"load_mw": [30, 50, 40], "machine": {"max_on_h": 2}}, [0, 50, 40], "3 h on"),
    "a hold after a start": (
        {"load_mw": [50] * 3, "machine": {"hold_h": 2, "min_up_h": 2, "initial_off_h": 1}, "waterway_bands": BAND},
        [10, 10, 50],
        "after a start",
    ),
    "a ramp of flow": (
        {"machine": {"ramp_m3s_per_h": 20}, "earlier_flows": [{"waterway": "T", "hours_before": 1, "flow_m3s": 2}]},
        [22, 5, 25, 45],
        "the change in the flow",
    ),
    "a ramp of power": ({"machine": {"ramp_mw_per_h": 30}}, [35, 5, 35, 50], "the change in the power"),
    "a drawdown": ({"reservoir": {"ramp_hm3_per_h": 40 * MWH}}, [40, 5, 40, 40], "the change in the volume"),
    "a release band": ({"load_mw": [50], "reservoir": {"max_release_hm3": 35 * MWH}}, [35], "releases 0.18"),
    "a fixed run": (
        {"commitment": [{"interval": 3, "unit": "T", "on": "yes", "power_mw": 12}]},
        [50, 5, 12, 50],
        "the fixed power",
    ),
    # P/q = 1.5 − 2/q − 0.005q is highest at 20 m³/s.
    "a best run": (
        {
            "load_mw": [70],
            "machine": {"mw_0": -2, "mw_per_m3s": 1.5, "mw_qq": -0.005},
            "waterway_bands": BAND,
            "commitment": [{"interval": 1, "unit": "T", "on": "best"}],
        },
        [26],
        "its best",
    ),
    "limits by interval": (
        {
            "water_limits": [
                {"limit": "level", "interval": 1, "reservoir": "lake", "min_hm3": 970 * MWH},
                {"limit": "flow", "waterway": "T", "max_m3s": 45},
                {"limit": "flow", "interval": 4, "waterway": "T", "max_m3s": 15},
            ]
        },
        [30, 5, 45, 15],
        'the limit "level"',
    ),
    # A MWh less in the lake takes a m³/s off the most that passes: q = 60 − q, and then q = 30 − q.
    "a flow that the level limits": (
        {"load_mw": [50, 50], "machine": {"m3s_0": -940, "m3s_per_hm3": 1 / MWH}},
        [30, 15],
        "at these volumes",
    ),
}
OWN_COLUMNS = "max_starts|max_on_h|hold_h|ramp_|release_|^m3s_"


@pytest.mark.parametrize("name", RULES)
def test_a_rule_is_kept_and_the_checker_sees_it_broken(name):
    parts, expected_mw, words = RULES[name]
    ruled = case(**parts)
    assert power_mw(schedule(ruled), "T") == pytest.approx(expected_mw, abs=1e-4)
    tables = {table: getattr(ruled, table) for table in ("waterways", "reservoirs")}
    tables = {table: rows.drop(columns=rows.filter(regex=OWN_COLUMNS).columns) for table, rows in tables.items()}
    free = schedule(ruled.replace(commitment=None, water_limits=None, **tables))
    assert words in " ".join(replace(free, case=ruled).faults())


def test_lagrangian_keeps_a_rule_that_it_does_not_price_and_says_so():
    found = schedule(case(**RULES["starts"][0]), "lagrangian")
    assert (found.cost, found.lower_bound <= found.cost) == (pytest.approx(55 * 50), True)
    assert "operating rules" in " ".join(found.warnings)


@pytest.mark.parametrize(("price", "mw", "penalty"), [(30, 50, 20 * 30), (70, 30, 0)])
def test_a_soft_target_is_passed_where_that_pays_and_its_penalty_counts_once(price, mw, penalty):
    target = {"limit": "target", "reservoir": "lake", "min_hm3": 970 * MWH, "penalty_per_hm3": price / MWH}
    found = schedule(case([50], water_limits=[target]))
    assert (power_mw(found, "T"), found.objective - found.cost) == (
        pytest.approx([mw]),
        pytest.approx(penalty, abs=1e-6),
    )
    assert any("is passed" in warning for warning in found.warnings) == bool(penalty)


def test_a_bypass_opens_only_for_what_the_turbine_cannot_pass():
    bypass = {"waterway": "bypass", "kind": "spill", "from": "lake", "penalty_per_hm3": 7 / MWH}
    found = schedule(case([40], reservoir={"min_release_hm3": 65 * MWH}, ways=[bypass]))
    assert (found.cost, found.objective) == pytest.approx((0, 25 * 7))


@pytest.mark.parametrize(("ends", "sign"), [(("lake", "side"), 1), (("side", "lake"), -1)])
def test_a_tunnel_runs_either_way_with_the_volumes(ends, sign):
    """q = 0.1 × ((950 − q) − (400 + q)), in MWh."""
    tunnel = {"waterway": "tunnel", "kind": "tunnel", "from": ends[0], "to": ends[1], "max_m3s": 100, "m3s_0": 0}
    found = schedule(
        case([50], ways=[tunnel | {"m3s_per_hm3": 0.1 / MWH, "m3s_per_hm3_below": 0.1 / MWH}], water_limits=[NO_SPILL])
    )
    assert found.flows.set_index("waterway").flow_m3s["tunnel"] == pytest.approx(sign * 55 / 1.2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_rules_together_give_the_best_of_all_commitments(seed):
    random = np.random.default_rng(seed)
    machine = {"max_starts": 1, "max_on_h": 2, "hold_h": 1, "min_up_h": 1, "initial_off_h": 1}
    target = {"limit": "target", "reservoir": "lake", "min_hm3": 975 * MWH, "penalty_per_hm3": 20 / MWH}
    ruled = case(
        random.uniform(15, 90, 3),
        machine | {"ramp_mw_per_h": random.uniform(15, 40)},
        waterway_bands=BAND,
        water_limits=[target],
    )
    objectives = []
    for states in product(("yes", "no"), repeat=3):
        with suppress(InfeasibleError):
            given = ruled.replace(commitment={"interval": [1, 2, 3], "unit": "T", "on": states})
            objectives.append(schedule(given, "nlp").objective)
    assert len(objectives) == 6  # all but three hours on, and two starts
    assert schedule(ruled, "milp").objective == pytest.approx(min(objectives))


def test_a_rule_in_conflict_or_in_error_is_named():
    with pytest.raises(InfeasibleError, match=r'waterways\.csv, "T": min_on_h'):
        schedule(case(machine={"min_on_h": 4}, waterway_bands=BAND))
    for parts, words in (
        ({"machine": {"hold_h": 2}}, "hold_h: is above min_up_h"),
        ({"machine": {"m3s_per_hm3": 1}}, "needs m3s_0"),
        (
            {"ways": [{"waterway": "tunnel", "kind": "tunnel", "from": "lake", "to": "side", "max_m3s": 1}]},
            "a tunnel needs it",
        ),
        ({"commitment": [{"interval": 1, "unit": "gas", "on": "best"}]}, "for a turbine alone"),
        ({"commitment": [{"interval": 1, "unit": "gas", "on": "no", "power_mw": 3}]}, "needs on to be yes"),
    ):
        with pytest.raises(InputError, match=words):
            case(**parts)
