"""Files with a load for each zone, invented and public, against what was put into them."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ltcoord import InputError
from ltcoord.cli import main
from ltcoord.importers import read_load, scaled_load

TIME = pd.date_range("2027-01-11", periods=72, freq="h", name="time")
STEP = np.arange(72)
ZONES = pd.DataFrame(
    {"North": 900 + 7.25 * STEP % 310, "South": 500 + 11.5 * STEP % 170, "Isle": 80 + 3 * STEP % 23}, TIME
)
TOTAL = ZONES.sum(axis=1)


def in_rows(table, heading="zone"):
    return table.rename_axis(columns=heading).stack().rename("load").to_frame()


@pytest.fixture
def read(tmp_path):
    def read_tables(*tables, **options):
        files = [tmp_path / f"{name}.csv" for name in list(ZONES)[: len(tables)]]
        for file, table in zip(files, tables, strict=True):
            table.to_csv(file)
        load, notes = read_load(*files, zones=True, **options)
        return load.pivot(index="time", columns="zone", values="load_mw"), "\n".join(notes)

    return read_tables


def assert_loads(found, expected=ZONES):
    assert sorted(found) == sorted(expected)
    assert list(found.index) == list(expected.index)
    assert found[list(expected)].to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        ([ZONES], {}),
        ([ZONES.assign(Country=TOTAL, price=40 + STEP % 7)], {}),
        ([(1e3 * ZONES).add_suffix(" (kW)")], {}),
        ([ZONES.add_suffix("_mw")], {}),
        ([ZONES.add_suffix(" load").assign(Total=TOTAL)], {"names": list(ZONES)}),
        ([ZONES.assign(Wind=STEP % 9)], {"columns": list(ZONES)}),
        ([in_rows(ZONES)], {}),
        ([in_rows(ZONES.assign(Country=TOTAL))], {}),
        ([in_rows(ZONES, "node")], {"regions": "node"}),
        ([ZONES[:40], ZONES[30:].iloc[:, ::-1]], {}),
        ([ZONES[name].rename("load") for name in ZONES], {"add_files": True}),
    ],
)
def test_each_zone_keeps_its_load(read, tables, options):
    assert_loads(read(*tables, **options)[0])


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ([ZONES.assign(Country=1.04 * TOTAL)], {}, "Name each zone's column"),
        ([ZONES.assign(Mainland=ZONES.North + ZONES.South)], {}, "Name each zone's column"),
        ([ZONES[["Isle"]].assign(Total=TOTAL)], {}, "Name each zone's column"),
        ([ZONES.assign(Wind=STEP % 9)], {}, "Name each zone's column"),
        ([pd.DataFrame({"Gross demand": 1.1 * TOTAL, "Net demand": TOTAL})], {}, "Name each zone's column"),
        ([in_rows(ZONES.assign(Mainland=ZONES.North + ZONES.South))], {}, "may not be separate zones"),
        ([in_rows(ZONES, "scenario")], {}, "may not be separate zones"),
        ([in_rows(ZONES.rename(columns={"Isle": ""}))], {}, "row 4.*names no zone"),
        ([TOTAL.rename("load")], {}, "neither a column of load for each zone"),
        ([ZONES[:40], ZONES[40:].rename(columns={"Isle": "Island"})], {}, "the same names"),
        ([ZONES[:40], ZONES[39:].assign(Isle=70 + STEP[39:] % 5)], {}, "different loads for 2027-01-12 15:00"),
        ([ZONES], {"names": ["a", "b"]}, "a --name of its own"),
        ([ZONES], {"names": ["a", "b", "A"]}, "a --name of its own"),
    ],
)
def test_what_may_not_be_separate_zones_is_refused(read, tables, options, words):
    with pytest.raises(InputError, match=words):
        read(*tables, **options)


def test_a_zone_without_figures_is_listed(read):
    found, notes = read(ZONES.assign(West=np.nan))
    assert_loads(found)
    assert 'are left out: "West"' in notes


def test_a_gap_in_one_zone_leaves_the_others_as_they_are(read):
    holed = ZONES.astype(float)
    holed.loc[TIME[13], "South"] = np.nan
    holed.loc[TIME[30:33], "Isle"] = np.nan
    found, notes = read(holed)
    expected = ZONES.drop(TIME[30:33])
    expected.loc[TIME[13], "South"] = ZONES.South.iloc[[12, 14]].mean()
    assert_loads(found, expected)
    assert "Gaps of 3 h in all are left open" in notes


def test_a_forecast_scales_the_whole_and_keeps_each_zone_s_share():
    history = in_rows(ZONES).reset_index().rename(columns={"load": "load_mw"})
    found = scaled_load(history, peak_mw=2500, energy_gwh=150).pivot(index="time", columns="zone", values="load_mw")
    total = found.sum(axis=1)
    assert (total.max(), total.sum()) == pytest.approx((2500, 150e3))
    assert_loads(found.div(total, axis=0), ZONES.div(TOTAL, axis=0))


def test_the_command_writes_zones_only_when_asked(tmp_path):
    ZONES.to_csv(tmp_path / "in.csv")
    arguments = ["import", "load", str(tmp_path / "in.csv"), "--out", str(tmp_path / "load.csv")]
    assert "give --zones" in CliRunner().invoke(main, arguments).output
    assert 'Zone "Isle". Energy' in CliRunner().invoke(main, [*arguments, "--zones"]).output
    lines = (tmp_path / "load.csv").read_text().splitlines()
    assert lines[:3] == ["time,zone,load_mw", "2027-01-11 00:00,North,900", "2027-01-11 00:00,South,500"]


@pytest.mark.slow
def test_public_files_give_their_zones(shared):
    def energies_mwh(file):
        return read_load(shared / "data" / file, zones=True)[0].groupby("zone").load_mw.sum().to_dict()

    areas = pd.read_csv(shared / "data/rts_gmlc/DAY_AHEAD_regional_Load.csv")[["1", "2", "3"]]
    assert energies_mwh("rts_gmlc/DAY_AHEAD_regional_Load.csv") == pytest.approx(areas.sum().to_dict())
    # A change of the clock moves the energy by about one hour's.
    texas = pd.read_excel(shared / "data/hourly_load/ercot_texas_2020.xlsx").iloc[:, 1:-1]
    assert energies_mwh("hourly_load/ercot_texas_2020.xlsx") == pytest.approx(texas.sum().to_dict(), rel=2e-4)
    brazil = pd.read_csv(shared / "data/hourly_load/ons_brazil_2018.csv", sep=";").groupby("id_subsistema")
    expected = brazil.val_cargaenergiahomwmed.sum().to_dict()
    assert energies_mwh("hourly_load/ons_brazil_2018.csv") == pytest.approx(expected, rel=2e-4)
    for file in ("ieso_ontario_2019.csv", "national_grid_gb_2017.csv"):
        with pytest.raises(InputError, match="Name each zone's column"):
            energies_mwh(f"hourly_load/{file}")
