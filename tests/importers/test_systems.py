"""Whole public systems, against the figures that come with them."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import ltcoord
from ltcoord.importers import read_newave
from ltcoord.system import read_system
from tests.cases import bundled
from tests.conftest import unavailable


@pytest.fixture
def deck(shared):
    try:
        import inewave  # noqa: F401
    except ImportError:
        unavailable("the newave extra is not installed")
    return shared / "data/newave_2018_01"


@pytest.mark.slow
def test_brazil_whatever_the_letter_case_of_its_files(deck, tmp_path):
    for path in (deck / "deck").iterdir():
        (tmp_path / path.name.lower()).write_bytes(path.read_bytes())
    case, notes = read_newave(tmp_path)
    assert notes[0].startswith("151 hydro plants with 100,518 MW") and "86 years" in notes[0]
    assert (len(case.units), case.units.capacity_mw.sum()) == (132, pytest.approx(23_344, abs=0.5))
    assert ((case.load.load_mw - case.renewables.other_mw).mean(), case.emergency_price_per_mwh) == (
        pytest.approx(57_005.9, abs=0.1),
        4596.31,
    )

    plants = pd.read_csv(deck / "hydro_plants.csv").query("is_fictitious == 0").set_index("name")
    turbines = case.waterways.set_index("waterway")
    built = plants[plants.installed_mw > 0]
    assert list(turbines.capacity_mw[built.index]) == pytest.approx(list(built.installed_mw), abs=0.01)
    assert list(turbines.max_m3s[built.index]) == list(built.max_turbine_flow_m3s)
    flows = pd.read_csv(deck / "natural_flows_m3s.csv")
    assert all((case.inflow_history[name] == flows[f"gauge_{gauge}"]).all() for name, gauge in plants.gauge.items())

    # The dated records: Angra 2 is out for 32 days from 17 February, and Belo Monte gains a machine in March.
    angra = case.unit_intervals.query("unit == 'ANGRA 2'")
    assert list(angra.capacity_mw[:4]) == pytest.approx([1350, 1350 * 16 / 28, 1350 * 11 / 31, 1350], abs=0.01)
    assert angra.min_mw.iloc[0] == pytest.approx(1080 / (1 - 0.0132), abs=0.01)
    assert list(case.contract_intervals.query("contract == 'BAIXADA FLU'").price_per_mwh_heat) == [114.59] * 2
    assert case.waterway_maintenance.query("waterway == 'BELO MONTE 1.8'").last_day.iloc[0] == pd.Timestamp(
        "2018-02-28"
    )


def test_a_deck_that_is_not_whole_or_not_long_enough(deck, tmp_path):
    with pytest.raises(ltcoord.InputError, match=r"has no dger\.dat"):
        read_newave(tmp_path)
    with pytest.raises(ltcoord.InputError, match="this deck has 1 to 60"):
        read_newave(deck / "deck", 61)


def test_rts_gmlc_by_the_example_script(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(shared / "data/rts_gmlc"), str(tmp_path / "case")])
    runpy.run_path(Path(__file__).parents[2] / "examples/rts_gmlc.py")
    system = read_system(ltcoord.load_case(tmp_path / "case"))
    assert sum(each.shortfall_h() for each in system.plants.convolutions) == pytest.approx(38.519575, abs=5e-7)
    assert sum(
        each.unserved_mwh(range(len(system.plants.names)))[-1] for each in system.plants.convolutions
    ) == pytest.approx(10_338.10, abs=0.005)


def test_the_three_areas_are_the_1979_system_with_the_published_lines(shared):
    case = bundled("ieee-rts96")
    one = bundled("ieee-rts79")
    for zone in "ABC":
        units = case.units[case.units.zone == zone].merge(case.unit_fuels, on="unit")
        columns = ["capacity_mw", "forced_outage_rate", "fuel"]
        assert units[columns].equals(one.units.merge(one.unit_fuels, on="unit")[columns])
        assert list(case.load.load_mw[case.load.zone == zone]) == list(one.load.load_mw)
    assert case.contracts.equals(one.contracts)

    lines = pd.read_csv(shared / "data/rts_gmlc/branch.csv")
    areas = (lines[["From Bus", "To Bus"]] // 100).replace({1: "A", 2: "B", 3: "C"})
    is_tie = areas["From Bus"] != areas["To Bus"]
    assert case.ties[["from", "to"]].to_numpy().tolist() == areas[is_tie].to_numpy().tolist()
    assert list(case.ties.max_mw) == list(lines["Cont Rating"][is_tie])
    outage_rates = (lines["Perm OutRate"] * lines.Duration / 8760)[is_tie]
    assert list(case.ties.forced_outage_rate) == pytest.approx(list(outage_rates), abs=5e-7)
