"""NEWAVE's deck of January 2018, as it is and with invented edits."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.importers import read_newave
from ltcoord.importers.newave.deck import Deck
from ltcoord.importers.newave.hydro import hydro_tables
from ltcoord.importers.newave.load import load_tables
from ltcoord.importers.newave.omissions import omission_notes
from ltcoord.importers.newave.thermal import thermal_tables
from tests.conftest import unavailable

FURNAS, TUCURUI, JIRAU, BELO_MONTE, ITAIPU = 6, 275, 285, 288, 66
GHMIN_HEADING = "UH   ME ANO   P  MWmed\nXXX  XX XXXX  X  XXXXX.\n"


@pytest.fixture(scope="module")
def original(shared):
    try:
        import inewave  # noqa: F401
    except ImportError:
        unavailable("the newave extra is not installed")
    return shared / "data/newave_2018_01/deck"


@pytest.fixture
def deck(original, tmp_path):
    """A copy to edit."""
    for path in original.iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    return tmp_path


@pytest.fixture(scope="module")
def brazil(original):
    return read_newave(original)


def replace(path, old, new):
    text = path.read_text("latin-1")
    assert old in text
    path.write_text(text.replace(old, new, 1), "latin-1")


def append(path, text):
    path.write_text(path.read_text("latin-1").rstrip("\n") + "\n" + text, "latin-1")


def modify(deck, code, *records):
    """Add a further block for a plant to MODIF.DAT."""
    append(deck / "MODIF.DAT", "".join(f" {line}\n" for line in (f"USINA    {code}", *records)))


def keep_plants(deck, file, *codes):
    """Cut CONFHD.DAT or CONFT.DAT to a few plants, which is quicker. Rivers end where a plant is gone."""
    lines = (deck / file).read_text("latin-1").splitlines()
    kept = [line for line in lines[2:] if int(line[:5]) in codes]
    if file == "CONFHD.DAT":
        kept = [line if int(line[25:29]) in codes else f"{line[:25]}   0{line[29:]}" for line in kept]
    (deck / file).write_text("\n".join(lines[:2] + kept) + "\n", "latin-1")


def rivers(folder, months=3):
    """The tables of the rivers, and the notes on them."""
    opened = Deck(folder, months)
    tables, _ = hydro_tables(opened, 1e6)
    return tables, "\n".join(opened.remarks + omission_notes(opened))


def limit(tables, name, column):
    rows = tables["water_limits"][tables["water_limits"].limit == name]
    return dict(zip(rows.interval, rows[column], strict=True))


@pytest.mark.slow
def test_rivers_are_whole(brazil):
    case, notes = brazil
    below = case.waterways.query("kind == 'spill'").set_index("from")["to"]
    joined = {
        "TRES MARIAS": "SOBRADINHO",
        "QUEIMADO": "SOBRADINHO",
        "LAJEADO": "ESTREITO TOC",
        "IRAPE": "ITAPEBI",
        "MAUA": "CAPIVARA",
    }
    assert below[list(joined)].to_dict() == joined
    assert case.waterways.set_index("waterway")["to"][list(joined)].to_dict() == joined
    assert all(any(f"{upper} to {lower}" in note for note in notes) for upper, lower in joined.items())

    def storage_hm3(name):
        own = case.reservoirs.set_index("reservoir").loc[name]
        return own.max_hm3 - own.min_hm3 + sum(storage_hm3(upper) for upper in below.index[below == name])

    behind_the_cuts_hm3 = {"SOBRADINHO": 15780.62, "ESTREITO TOC": 43778.3, "ITAPEBI": 3695.98, "CAPIVARA": 664}
    for lower, hm3 in behind_the_cuts_hm3.items():
        assert sum(storage_hm3(upper) for upper in joined if joined[upper] == lower) == pytest.approx(hm3, abs=0.01)


@pytest.mark.slow
def test_final_volumes_respect_the_last_flood_limits(brazil):
    case, notes = brazil
    reservoirs = case.reservoirs.set_index("reservoir")
    lowered = reservoirs.final_hm3[reservoirs.final_hm3 != reservoirs.initial_hm3]
    assert lowered.to_dict() == pytest.approx({"I. SOLT. EQV": 29575.66, "PROMISSAO": 5896.056}, abs=1e-3)
    december = case.water_limits.query("interval == '2018-12' and max_hm3 > 0")
    assert (reservoirs.final_hm3[december.reservoir].to_numpy() <= december.max_hm3).all()
    assert any("lowered" in note and all(name in note for name in lowered.index) for note in notes)


@pytest.mark.slow
def test_each_plant_loses_the_water_that_the_deck_says(brazil, original):
    case, _ = brazil
    names = pd.read_csv(original.parent / "hydro_plants.csv").query("is_fictitious == 0").set_index("code").name
    expected_m3s = pd.Series(0.0, names.to_numpy())
    for line in (original / "DSVAGUA.DAT").read_text("latin-1").splitlines():
        if line.startswith("2018") and int(line[6:9]) in names:
            expected_m3s[names[int(line[6:9])]] -= float(line[30:37])  # April, when no dead storage is being filled
    lost_m3s = case.reservoir_intervals.query("interval == '2018-04'").set_index("reservoir").withdrawal_m3s.copy()
    diversions = case.water_limits.query("interval == '2018-04'").merge(case.waterways, on="waterway")
    for _, diversion in diversions.iterrows():
        lost_m3s[diversion["from"]] += diversion.min_m3s_x
        if diversion["to"]:
            lost_m3s[diversion["to"]] -= diversion.min_m3s_x
    assert expected_m3s.min() < -15
    assert lost_m3s.to_dict() == pytest.approx(expected_m3s.to_dict(), abs=1e-6)


@pytest.mark.slow
def test_turbine_limits_upstream_level_and_least_generation(deck, original):
    replace(deck / "MODIF.DAT", " VAZMIN      131", " TURBMAXT  1 2018  800.00\n TURBMINT  1 2018  300.00\n VAZMIN 131")
    modify(deck, JIRAU, "CMONT     1 2018  85.000")
    (deck / "GHMIN.DAT").write_text(f"{GHMIN_HEADING}275   1 2018  0   1500.\n999\n")
    case, notes = read_newave(deck, 2)
    furnas = case.water_limits.query("waterway == 'FURNAS'")
    assert (list(furnas.max_m3s.dropna()), list(furnas.min_m3s.dropna())) == ([800, 800], [300, 300])
    jirau = case.reservoirs.set_index("reservoir").loc["JIRAU"]
    assert [jirau[f"level_{power}"] for power in range(5)] == [85, 0, 0, 0, 0]

    tucurui = pd.read_csv(original.parent / "hydro_plants.csv").set_index("code").loc[TUCURUI]
    lowest_m = sum(tucurui[f"level_a{power}"] * tucurui.v_min_hm3**power for power in range(5))
    head_m = lowest_m - (6.77 + 8.85) / 2 - tucurui.head_loss
    least_m3s = case.water_limits.query("waterway == 'TUCURUI'").min_m3s
    assert list(least_m3s * tucurui.specific_productivity * head_m) == pytest.approx([1500, 1500], rel=1e-4)
    assert any(note.startswith("GHMIN of TUCURUI") for note in notes)


def test_a_river_passes_plants_that_are_fictitious_or_not_considered(deck):
    # Retiro Baixo is made to drain into the twin of Três Marias, and Sobradinho is not considered.
    keep_plants(deck, "CONFHD.DAT", 155, 156, 295, 308, 169, 172)
    replace(deck / "CONFHD.DAT", "155   156", "155   295")
    replace(deck / "CONFHD.DAT", "8.88   EX", "8.88   NC")
    tables, notes = rivers(deck)
    below = tables["waterways"].query("kind == 'spill'").set_index("from")["to"]
    assert below.to_dict() == {"RETIRO BAIXO": "TRES MARIAS", "TRES MARIAS": "ITAPARICA", "ITAPARICA": ""}
    assert "marked NC, with their records in other files (SOBRADINHO)" in notes


def test_records_in_free_format_change_the_register(deck):
    keep_plants(deck, "CONFHD.DAT", FURNAS, 7)
    records = [
        "potefe 100 1",
        "POTEFE\t50.5\t2  uprated",
        "NUMMAQ 3 1",
        "PRODESP 0.00981",
        "PERDHIDR 2",
        "TEIF 10",
        "IP 20",
        "VOLCOTA 7.5D+02 1D-3 0 0 0",
        "COTAREA -650 1 0 0 0",
        "COEFEVAP 56 2",
        "VOLMIN 6000 'h'",
        "VOLMAX 20000 'hm3'",
        "vmaxt 3 2018 5 '%'",
        "VAZMAXT 2 2018 4000",
        "VAZMINT 1 PRE 999",
        "VAZMINT 3 2018 200",
        "CDESVIO 7 25",
    ]
    modify(deck, FURNAS, *records)
    tables, _ = rivers(deck)
    ways = tables["waterways"].set_index("waterway")
    turbine = ways.loc["FURNAS"]
    assert (turbine.capacity_mw, turbine.efficiency) == (3 * 100 + 2 * 50.5, 0.98)  # its loss is in percent
    assert tables["waterway_maintenance"].out_mw[0] == pytest.approx(401 * (1 - 0.9 * 0.8))
    reservoir = tables["reservoirs"].iloc[0]
    assert (reservoir.level_0, reservoir.level_1, reservoir.min_area_km2, reservoir.area_km2) == (750, 1e-3, 106, 120)
    assert (reservoir.initial_hm3, reservoir.final_hm3) == pytest.approx((6000 + 0.1084 * 14000, 6700))
    assert tables["reservoir_intervals"].evaporation_mm_per_day[1] == 2
    assert limit(tables, "FURNAS, largest flow", "max_m3s") == {"2018-02": 4000, "2018-03": 4000}
    assert list(limit(tables, "FURNAS, least flow", "min_m3s").values()) == [131, 131, 200]
    assert list(ways.loc["FURNAS canal", ["to", "max_m3s"]]) == ["M. DE MORAES", 25]


def test_machines_share_a_plants_limit_and_blocks_share_a_least_generation(deck, original):
    keep_plants(deck, "CONFHD.DAT", BELO_MONTE)
    modify(deck, BELO_MONTE, "TURBMAXT 2 2018 4000")
    (deck / "GHMIN.DAT").write_text(f"{GHMIN_HEADING}288   1 2018  1   1000.\n288   2 2018  0      0.\n999\n")
    tables, _ = rivers(deck)
    assert limit(tables, "BELO MONTE, largest turbined flow", "max_m3s") == {"2018-02": 4000, "2018-03": 3500}
    assert limit(tables, "BELO MONTE 1.8, largest turbined flow", "max_m3s") == {"2018-03": 500}
    heavy_share = pd.read_csv(original.parent / "load_blocks.csv").share_of_hours[0]
    turbine = tables["waterways"].iloc[0]
    head_m = 97 - turbine.tailwater_m - turbine.head_loss_m
    flow_m3s = 1000 * heavy_share / (9.81e-3 * turbine.efficiency * head_m)
    assert limit(tables, "BELO MONTE, least generation", "min_m3s") == pytest.approx({"2018-01": flow_m3s}, rel=1e-3)


def test_a_new_reservoir_fills_its_dead_storage_and_only_then_stores_and_has_limits(deck):
    keep_plants(deck, "CONFHD.DAT", 83)
    (deck / "DSVAGUA.DAT").unlink()
    tables, notes = rivers(deck, 9)
    assert "not in the folder: DSVAGUA.DAT" in notes
    withdrawn_m3s = tables["reservoir_intervals"].withdrawal_m3s.to_numpy()
    assert withdrawn_m3s[4:7] == pytest.approx(178.7e6 / (92 * 86400), abs=1e-4)
    assert not np.delete(withdrawn_m3s, [4, 5, 6]).any()
    assert list(limit(tables, "BAIXO IGUACU, not yet built", "max_hm3").values()) == [178.7] * 7
    assert limit(tables, "BAIXO IGUACU, least flow", "min_m3s") == {"2018-08": 200, "2018-09": 200}


def test_what_is_not_applied_is_named_whatever_it_is_called(deck):
    keep_plants(deck, "CONFHD.DAT", FURNAS, TUCURUI, ITAIPU)
    modify(deck, FURNAS, "NOVIDADE 1 2", "NUMBAS 2", "CMONT 1 2018 760", "VMINP 1 2018 20 '%'", "VAZMIN 150 100")
    modify(deck, ITAIPU, "TURBMAXT 1 2018 5000")
    (deck / "surprise.csv").write_text("a,b\n")
    (deck / "GHMIN.DAT").write_text(f"{GHMIN_HEADING}275   1 2018  0   1500.\n999\n")
    replace(deck / "DGER.DAT", "CONSIDERA GHMIN         1", "CONSIDERA GHMIN         0")
    append(deck / "DSVAGUA.DAT", "2018    6 -99.00\n")
    tables, notes = rivers(deck)
    for words in (
        "NOVIDADE (FURNAS)",
        "NUMBAS (FURNAS)",
        "CMONT of reservoirs, whose level follows their volume (FURNAS)",
        "VMINP, which DGER.DAT switches off (FURNAS)",
        "the second flow of VAZMIN",
        "TURBMAXT of plants that CONFHD.DAT does not mark as modified (ITAIPU)",
        "GHMIN, which DGER.DAT switches off (TUCURUI)",
        "CFUGA of TUCURUI, 9.24 m for 6.77 to 12.10",
        "the spillway crest",
        "all that follows line",
        "TAXA DE DESCONTO",
        "surprise.csv",
        "REE.DAT",
        "PENALID.DAT",
    ):
        assert words in notes
    assert not tables["water_limits"].limit.str.contains("turbined|generation|least volume").any()


def test_an_unknown_thermal_keyword_is_named(deck):
    keep_plants(deck, "CONFT.DAT", 1)
    append(deck / "EXPT.DAT", "   1 NOVOX     5.00  1 2018\n   1 fcmax    90.00  2 2018\n")
    opened = Deck(deck, 2)
    tables, _ = thermal_tables(opened)
    assert list(tables["unit_intervals"].capacity_mw) == [640, 576]
    assert "NOVOX (ANGRA 1)" in "".join(omission_notes(opened))


def test_a_blank_figure_is_zero_and_a_decimal_comma_is_refused(deck):
    keep_plants(deck, "CONFT.DAT", 1)
    replace(deck / "TERM.DAT", "11.81 520.00", "11.81       ")
    opened = Deck(deck, 2)
    assert list(thermal_tables(opened)[0]["unit_intervals"].min_mw) == [0, round(520 / (1 - 0.0428), 2)]
    assert "count as 0 (plant 1 ANGRA 1)" in "".join(omission_notes(opened))
    replace(deck / "TERM.DAT", " 4.28", " 4,28")
    with pytest.raises(ltcoord.InputError, match=r"TERM\.DAT: has no teif that can be read at plant 1 ANGRA 1"):
        thermal_tables(Deck(deck, 2))


def test_a_study_that_starts_in_november(deck):
    keep_plants(deck, "CONFHD.DAT", 25)
    keep_plants(deck, "CONFT.DAT", 1)
    replace(deck / "DGER.DAT", "MES INICIO DO ESTUDO    1", "MES INICIO DO ESTUDO   11")
    tables, _ = rivers(deck, 6)
    assert list(limit(tables, "NOVA PONTE, least flow", "min_m3s").values()) == [110] * 5 + [26.8]
    opened = Deck(deck, 3)
    # Angra 1 is out until 14 November. In the second year its planned outage rate holds.
    capacity_mw = thermal_tables(opened)[0]["unit_intervals"].capacity_mw
    assert list(capacity_mw) == pytest.approx([640 * 16 / 30, 640, 640 * (1 - 0.1181)], abs=0.01)
    assert load_tables(opened)["renewables"].other_mw.iloc[-1] == 3096 + 1762 + 4165 + 207


def test_plants_that_are_not_simulated_follow_their_load_blocks(deck):
    factors = [1.5, 1.0, 0.5]
    rows = "".join(
        f"   {year:4}" + f" {factor:.4f}" * 12 + "\n" for year, factor in zip(("2018", "", ""), factors, strict=True)
    )
    heading = " SBM  BLOCO\n XXX XXX\n    ANO  BLOCO DE USINAS NAO SIMULADAS\n   XXXX X.XXXX\n"
    append(deck / "PATAMAR.DAT", f"9999\n{heading}   3   1\n{rows}   3   7\n{rows}")
    opened = Deck(deck, 1)
    tables = load_tables(opened)
    other_mw = tables["renewables"].other_mw.groupby(tables["load"].load_mw).mean().to_numpy()[::-1]
    expected_mw = 2918 + 1723 + 207 + 3531 * np.array(factors)
    assert other_mw / other_mw[1] == pytest.approx(expected_mw / expected_mw[1], rel=1e-5)
    assert tables["renewables"].other_mw.mean() == pytest.approx(2918 + 1723 + 207 + 3531, abs=0.01)
    notes = "".join(omission_notes(opened))
    assert "subsystem 3, group 7" in notes and "the limits on interchange" in notes


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("MODIF.DAT", "VAZMIN      131", "VAZMIN 131,5", r'MODIF.DAT, row \d+, VAZMIN: has "131,5" as its flow'),
        ("MODIF.DAT", "VAZMIN      131", "VAZMINT 13 2018 5", "has 13 as its month"),
        ("MODIF.DAT", "VAZMIN      131", "VMAXT 1 2018 50", "too few values.*month, year, volume, unit"),
        ("CONFHD.DAT", "\n    7 M. DE", "\n\n    7 M. DE", "CONFHD.DAT: has an empty line 4"),
        ("CONFHD.DAT", " 10.84", " 10,84", "no volume_inicial_percentual that can be read at .*FURNAS"),
        ("CONFHD.DAT", "  7     0", "  7     6", "has water from FURNAS come back to it"),
        ("CONFHD.DAT", "  7     0", "  7   999", "M. DE MORAES drain into plant 999"),
        ("CONFHD.DAT", "2016", "2016\n    6 FURNAS          6     7   10  10.84   EX      1", "plant 6 twice"),
    ],
)
def test_a_faulty_deck_is_refused_with_its_cause(deck, file, old, new, message):
    keep_plants(deck, "CONFHD.DAT", FURNAS, 7)
    replace(deck / file, old, new)
    with pytest.raises(ltcoord.InputError, match=message):
        rivers(deck)


def test_modifications_pasted_with_hard_spaces_and_a_file_left_empty(deck):
    keep_plants(deck, "CONFHD.DAT", FURNAS)
    (deck / "MODIF.DAT").write_text("heading\nXXXX\n USINA\u00a06\n\u00a0VAZMIN\u00a0140\n", "utf-8")
    (deck / "EXPH.DAT").write_text("")
    tables, notes = rivers(deck, 1)
    assert limit(tables, "FURNAS, least flow", "min_m3s") == {"2018-01": 140}
    assert "empty or not in the folder: EXPH.DAT" in notes


def test_a_cut_record_of_flows_is_refused(deck):
    (deck / "VAZOES.DAT").write_bytes((deck / "VAZOES.DAT").read_bytes()[: 4 * 320 * 12 * 50])
    keep_plants(deck, "CONFHD.DAT", FURNAS)
    with pytest.raises(ltcoord.InputError, match=r"VAZOES\.DAT: ends in 1980"):
        rivers(deck)
