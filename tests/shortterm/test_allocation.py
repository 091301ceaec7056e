"""The rules of the allocation, by hand. A day of 1 m³/s is 0.0864 hm³."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ltcoord import InputError
from ltcoord.shortterm import allocate, load_allocation, load_case, schedule
from ltcoord.shortterm.allocation.handover import as_allocated
from tests.shortterm.cases import bands, column, lake, make_case, peaked, peaked_mw, power_mw, turbine, unit
from tests.shortterm.test_files import run

DAY = 0.0864
GAS = unit("gas", 200, 100)


def storages(load_mw, rules=(("A", 0, 1), ("B", 0, 2)), **parts):
    """Each turbine gives up to 50 MW, and each storage holds 10 hm³."""
    own = {
        "units": [GAS],
        "reservoirs": [{"reservoir": name, "min_hm3": 0, "max_hm3": 20, "initial_hm3": 10} for name in "AB"],
        "waterways": [turbine(f"T{name}", name, 50) for name in "AB"],
        "release_rules": [dict(zip(("reservoir", "above_hm3", "priority"), rule, strict=True)) for rule in rules],
    }
    return make_case(load_mw, 24 / len(load_mw), **(own | parts))


def energy(found, name):
    return column(found.releases, "reservoir", name, "energy_mwh")


@pytest.mark.parametrize(
    ("load_mw", "parts", "mwh", "words"),
    [
        ([40], {}, (960, 0), "the load is met"),
        ([70], {}, (1200, 480), "it can pass no more"),
        ([40], {"rules": [("A", 10 - 10 * DAY, 1), ("B", 0, 2), ("A", 0, 3)]}, (240, 720), "the load is met"),
        ([40], {"rules": [("A", 10 - 10 * DAY, 1), ("B", 0, 2)]}, (240, 720), "economic level"),
        # A could give the day's 1,080 MWh, but only 50 of the peak's 70 MW.
        ([20, 70], {}, (840, 240), "the base load can take no more"),
        (
            [40],
            {
                "corridors": [{"corridor": "C", "max_mw": 10 / 0.97}],
                "sensitivities": [{"corridor": "C", "unit": "TA", "share": 1}],
            },
            (240, 720),
            "a corridor",
        ),
    ],
)
def test_storages_release_by_priority(load_mw, parts, mwh, words):
    found = allocate(storages(load_mw, **parts))
    assert energy(found, "A") + energy(found, "B") == pytest.approx(mwh, abs=3)
    assert (words in found.releases.reason[0], found.days.thermal_mwh[0]) == (True, 0)


def test_scarce_water_is_shared_among_the_days_and_a_reserve_commits_the_next_storage():
    later = [{"days_after": 1, "load_mwh": 24 * 50}]
    found = allocate(storages([30], rules=[("A", 10 - 40 * DAY, 1)], later_days=later))
    assert list(found.days.thermal_mwh) == pytest.approx([480, 480], rel=0.15)
    assert sum(energy(found, "A")) == pytest.approx(960, abs=1)
    found = allocate(
        storages([40, 40], columns={"up_reserve_mw": [0, 20]}, waterway_bands=bands("TB", least=10, most=50))
    )
    assert (list(found.releases.rule), energy(found, "B")) == (["energy", "peak"], pytest.approx([120]))


def pond(inflows_m3s, **more):
    """At 100 m, with room for a day of 5 m³/s under its danger level, and as much again under its top."""
    own = {
        "reservoir": "pond",
        "min_hm3": 0,
        "max_hm3": 20 * DAY,
        "initial_hm3": 10 * DAY,
        "danger_hm3": 15 * DAY,
        "level_0": 100,
    }
    return make_case(
        [100],
        24,
        units=[GAS],
        reservoirs=[own | more],
        waterways=[peaked("T", "pond")],
        waterway_bands=bands("T"),
        inflows=[{"reservoir": "pond", "mean_m3s": inflows_m3s[0]}],
        later_days=[{"days_after": day, "load_mwh": 2400} for day in range(1, len(inflows_m3s))],
        later_inflows=[
            {"days_after": day, "reservoir": "pond", "mean_m3s": m3s} for day, m3s in enumerate(inflows_m3s) if day
        ],
    )


@pytest.mark.parametrize(
    ("inflows_m3s", "more", "m3s", "rule", "spilt_m3s", "mwh"),
    [
        ([20], {}, [20], "inflow", 0, 16 * peaked_mw(30, 100)),
        ([20], {"follows": "yes"}, [20], "inflow", 0, 24 * peaked_mw(20, 100)),
        ([34], {}, [30], "inflow", 0, 24 * peaked_mw(30, 100)),
        ([40], {}, [35], "danger", 0, 24 * peaked_mw(35, 100)),
        ([60], {}, [40], "danger", 10, 24 * peaked_mw(40, 100)),
        ([20, 42], {}, [27, 30], "room", 0, 21.6 * peaked_mw(30, 100)),
        ([34, 10], {}, [30, 14], "inflow", 0, 24 * peaked_mw(30, 100)),
    ],
)
def test_a_pond_goes_from_best_efficiency_to_full_gate_and_then_spills(inflows_m3s, more, m3s, rule, spilt_m3s, mwh):
    rows = allocate(pond(inflows_m3s, **more)).releases
    assert list(rows.release_hm3 / DAY) == pytest.approx(m3s)
    assert (rows.rule[0], rows.spill_hm3[0] / DAY, rows.energy_mwh[0]) == (
        rule,
        pytest.approx(spilt_m3s),
        pytest.approx(mwh),
    )


def test_a_release_needs_its_least_value_in_the_whole_cascade_and_arrives_after_its_delay():
    """A m³/s gives 2 MW until the pond's turbine is full, at 20 m³/s. A quarter of a release comes a day late."""
    case = storages(
        [100],
        reservoirs=[lake("A", 1000, max_hm3=20, initial_hm3=10), lake("B", 0, max_hm3=0)],
        waterways=[turbine("TA", "A", 50, to="B", delay_h=6), turbine("TB", "B", 20)],
        release_rules=[{"reservoir": "A", "above_hm3": 0, "priority": 1, "min_mw_per_m3s": 1.5}],
    )
    found = allocate(case)
    assert list(found.releases.release_hm3 / DAY) == pytest.approx([20 / 0.75, 20], rel=2e-3)
    assert "least MW per m³/s" in found.releases.reason[0]


def test_a_surplus_is_spilt_and_water_with_only_a_price_is_weighed_against_gas():
    flood = [{"reservoir": "A", "mean_m3s": 50}]
    found = allocate(storages([30], rules=(), reservoirs=[lake("A", 0, max_hm3=0), lake("B", 0)], inflows=flood))
    assert (energy(found, "A"), found.releases.spill_hm3[0]) == (
        pytest.approx([720], abs=2),
        pytest.approx(20 * DAY, rel=5e-3),
    )
    priced = [
        {"reservoir": name, "min_hm3": 0, "max_hm3": 20, "initial_hm3": 10, "final_price_per_hm3": price / 0.0036}
        for name, price in (("A", 110), ("B", 90))
    ]
    found = allocate(storages([70], rules=(), reservoirs=priced))
    assert (energy(found, "B"), "thermal energy is cheaper" in found.releases.reason[0]) == (
        pytest.approx([1200]),
        True,
    )


def test_the_schedule_keeps_the_bands_and_states_unless_the_load_then_fails():
    case = storages([40, 30] * 12)
    days = allocate(case)
    found = schedule(case, allocation=days)
    assert (power_mw(found, "TA"), list(days.unit_hours.status)) == (pytest.approx([40, 30] * 12), ["cycling", "off"])
    assert list(found.case.reservoirs.loc[0, ["min_release_hm3", "max_release_hm3"]]) == pytest.approx(
        840 * 0.0036 + np.array([-0.18, 0.18]), rel=1e-3
    )
    higher = case.replace(load=case.load.assign(load_mw=80), units=None)
    assert "Only its targets are kept" in schedule(higher, allocation=days).warnings[-1]
    with pytest.raises(InputError, match="Schedule one or more of its days"):
        schedule(case.replace(intervals=case.intervals[:5], load=case.load[:5]), allocation=days)


def test_no_edit_of_an_allocation_is_passed_over():
    case = storages([40] * 48)
    case = case.replace(intervals=make_case([40] * 48).intervals)
    days = allocate(case)
    hours, limits = days.unit_hours, days.limits
    typed = replace(days, unit_hours=hours.assign(status=["Must run", "OFF", "cycling", "off"]))
    assert as_allocated(case, typed).commitment.groupby(["unit", "on"]).size().to_dict() == {
        ("TA", "yes"): 24,
        ("TB", "no"): 48,
    }
    opened = replace(days, limits=limits.assign(max_release_hm3=[None, 1, 2, 3]))
    assert list(as_allocated(case, opened).reservoirs.max_release_hm3.fillna(np.inf)) == [np.inf, 4]
    for edit, words in (
        ({"unit_hours": hours.assign(status="of")}, 'Did you mean "off"'),
        ({"limits": limits.assign(day=1)}, '"A" has two rows for day 1'),
        ({"unit_hours": hours.assign(day=hours.day + 1)}, "a day 3, which is not in days.csv"),
    ):
        with pytest.raises(InputError, match=words):
            schedule(case, allocation=replace(days, **edit))


def test_river_day_is_as_its_readme_says_and_survives_saving(tmp_path):
    result = run("allocate", "river-day", "--out", tmp_path / "days")
    found = load_allocation(tmp_path / "days")
    assert (result.exit_code, "next by priority" in result.stdout, (tmp_path / "days/report.html").exists()) == (
        0,
        True,
        True,
    )
    assert (energy(found, "pond")[0], found.days.hydro_mwh[0]) == pytest.approx((24 * 26.487, 1797), rel=1e-3)
    for name, initial_hm3 in load_case("river-day").reservoirs.set_index("reservoir").initial_hm3.items():
        rows = found.releases[found.releases.reservoir == name]
        np.testing.assert_allclose(
            rows.volume_hm3, initial_hm3 + (rows.inflow_hm3 - rows.release_hm3 - rows.spill_hm3).cumsum(), atol=1e-9
        )
    assert "not a result of ltcoord schedule" in run("schedule", "river-day", "--out", tmp_path / "days").stderr


def behind_a_line(load_mw, max_mw, **parts):
    """A is in the hills, and B, the gas and the load are in town."""
    case = storages(load_mw, **parts)
    return case.replace(
        lines=[{"line": "L", "from": "hills", "to": "town", "reactance_pu": 0.1, "max_mw": max_mw}],
        load=case.load.assign(bus="town"),
        units=case.units.assign(bus="town"),
        waterways=case.waterways.assign(bus=np.where(case.waterways.waterway == "TA", "hills", "town")),
    )


@pytest.mark.parametrize(("load_mw", "mwh"), [([40], (720, 240)), ([10, 60], (12 * 10 + 12 * 30, 12 * 30))])
def test_a_storage_releases_what_its_line_can_carry_in_each_interval(load_mw, mwh):
    case = behind_a_line(load_mw, 30 / 0.97)
    found = allocate(case)
    assert (energy(found, "A")[0], energy(found, "B")[0]) == pytest.approx(mwh, rel=0.01)
    scheduled = schedule(case, allocation=found)
    assert not any("allocat" in warning for warning in scheduled.warnings)
    assert scheduled.flows.query("waterway == 'A-overflow'").flow_m3s.max() < 1e-5


def test_gas_behind_a_full_line_is_no_reason_to_keep_dear_water():
    """B's water is worth 200 a MWh, and gas costs 100. But only 30 MW of that reach the town."""
    lakes = [lake("A", 0), lake("B", 2000, final_hm3=None, final_price_per_hm3=200 / 0.0036)]
    case = behind_a_line([50], 30 / 0.97, rules=(), reservoirs=lakes)
    found = allocate(case.replace(units=case.units.assign(bus="hills")))
    assert (energy(found, "B")[0], found.days.unserved_mwh[0]) == pytest.approx((480, 0), abs=15)


def pumped(load_mw, gas_mw, **parts):
    """An empty pond above a full basin. A MWh that is pumped gives 0.8 back."""
    ways = [
        turbine("T", "pond", 50, to="basin"),
        {"waterway": "P", "kind": "pump", "from": "basin", "to": "pond", "max_m3s": 40, "mw_per_m3s": 1.25},
    ]
    own = {"units": [unit("gas", gas_mw, 100)], "reservoirs": [lake("pond"), lake("basin", 2000)], "waterways": ways}
    return make_case(load_mw, 12, **(own | parts))


def test_a_pump_lifts_what_the_peak_needs_and_the_schedule_serves_the_load(tmp_path):
    case = pumped([40, 120], 100)
    allocate(case).save(tmp_path, report=False)
    found = load_allocation(tmp_path)
    assert found.pumping.energy_mwh.item() == pytest.approx(12 * 20 * 1.25, rel=0.03)
    assert "load that would go unserved" in found.pumping.reason.item()
    assert found.days.thermal_mwh.item() == pytest.approx(12 * (40 + 100 + 25), rel=0.01)
    assert power_mw(schedule(case, allocation=found), "T") == pytest.approx([0, 20], abs=1e-4)


def test_a_storage_gives_the_energy_that_a_pump_needs_for_each_day_s_peak():
    case = pumped([40, 120] * 2, 0)
    case = case.replace(
        reservoirs=pd.concat([case.reservoirs, pd.DataFrame([lake("top", 9000) | {"max_hm3": 100}])]),
        waterways=pd.concat([case.waterways, pd.DataFrame([turbine("top", "top", 100)])]),
        release_rules=pd.DataFrame([{"reservoir": "top", "above_hm3": 0, "priority": 1}]),
    )
    found = allocate(case)
    assert list(found.days.unserved_mwh) == pytest.approx([0, 0], abs=2)
    assert (found.pumping.energy_mwh >= 12 * 20 * 1.25 - 2).all()


def test_a_pump_stands_where_it_would_only_lose_energy():
    assert allocate(pumped([40, 90], 100)).pumping.energy_mwh.item() == 0


def test_a_pump_takes_the_night_s_surplus_of_a_river_that_cannot_be_stored():
    case = pumped([20, 90], 100)
    found = allocate(
        case.replace(
            reservoirs=[*case.reservoirs.to_dict("records"), lake("weir", max_hm3=0, follows="yes")],
            waterways=[*case.waterways.to_dict("records"), turbine("W", "weir", 50)],
            inflows=[{"reservoir": "weir", "mean_m3s": 50}],
        )
    )
    assert found.pumping.energy_mwh.item() == pytest.approx(12 * 30, rel=0.05)
    assert found.days.thermal_mwh.item() == pytest.approx(12 * (40 - 24), rel=0.05)
