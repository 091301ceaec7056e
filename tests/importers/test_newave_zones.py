"""The subsystems of NEWAVE's deck of January 2018, against the deck read as plain text, and with invented edits."""

import numpy as np
import pandas as pd
import pytest

from ltcoord import InputError
from ltcoord.importers import read_newave
from ltcoord.importers.newave.deck import Deck
from ltcoord.importers.newave.load import load_tables
from ltcoord.importers.newave.omissions import omission_notes
from ltcoord.importers.newave.subsystems import zone_tables
from tests.importers.test_newave import FURNAS, deck, keep_plants, original, replace  # noqa: F401

NAMES = {1: "SUDESTE", 2: "SUL", 3: "NORDESTE", 4: "NORTE", 11: "NOFICT1"}
SOUTH = "SUL         0 4596.31 0000.00 0000.00 0000.00 1.000 0.000 0.000 0.000"
FIRST_PAIR = "   1   2               0"


@pytest.fixture(scope="module")
def brazil(original):  # noqa: F811
    return read_newave(original, zones=True)


@pytest.fixture
def edited(deck):  # noqa: F811
    def edit(file, *changes):
        for old, new in changes:
            replace(deck / file, old, new)
        return deck

    return edit


@pytest.mark.slow
def test_ties_have_the_deck_s_limits_each_way(brazil, shared):
    case, notes = brazil
    text = (shared / "data/newave_2018_01/deck/SISTEMA.DAT").read_text("latin-1")
    lines = [line.split() for line in text.partition("LIMITES")[2].partition("\n 999")[0].splitlines()[3:]]
    pairs = [(NAMES[int(words[0])], NAMES[int(words[1])]) for words in lines if len(words) == 3]
    limits_mw = np.array([words[1:] for words in lines if words[:1] == ["2018"]], float).reshape(-1, 2, 12)
    found = case.tie_intervals.merge(case.ties[["tie", "from", "to"]]).groupby(["from", "to"])
    assert len(found) == len(pairs) == 6
    for pair, both_ways_mw in zip(pairs, limits_mw, strict=True):
        assert found.get_group(pair)[["max_mw", "reverse_max_mw"]].to_numpy().T.tolist() == both_ways_mw.tolist()
    assert set(case.zones.zone) == set(NAMES.values())
    assert (case.emergency_price_per_mwh, len(case.shortage_tiers)) == (4596.31, 0)
    assert "NOFICT1 to SUDESTE by 0.24 to 2.18" in "".join(notes)


@pytest.mark.slow
def test_each_zone_has_its_plants_and_its_load(brazil, shared):
    case, _ = brazil
    folder = shared / "data/newave_2018_01"
    hydro = pd.read_csv(folder / "hydro_plants.csv").set_index("name").subsystem.map(NAMES)
    turbines = case.waterways.query("kind == 'turbine'")
    assert list(turbines.zone) == list(hydro[turbines["from"]])
    thermal = pd.read_csv(folder / "thermal_units.csv").set_index("name").subsystem.map(NAMES)
    assert case.units.set_index("unit").zone.to_dict() == thermal.to_dict()

    demand = pd.read_csv(folder / "demand.csv")
    demand = demand.set_index(["month", demand.subsystem.map(NAMES)]).sort_index()
    hours = case.load.merge(case.renewables)
    means = hours.groupby([hours.time.dt.month, "zone"]).mean(numeric_only=True)
    assert list(means.load_mw) == pytest.approx(list(demand.demand_avg_mw + demand.additional_load_avg_mw), abs=0.01)
    assert list(means.other_mw) == pytest.approx(list(demand.non_dispatched_avg_mw), abs=0.01)

    # January's three blocks are the same hours in every zone, each with its own factors.
    january = hours[hours.time.dt.month == 1].pivot(index="time", columns="zone", values="load_mw")
    blocks = january.drop_duplicates().sort_values("SUDESTE", ascending=False)
    factors = pd.read_csv(folder / "load_blocks.csv").query("month == 1")
    for code in (1, 2, 3, 4):
        own = demand.loc[1, NAMES[code]]
        expected_mw = own.demand_avg_mw * factors[f"factor_subsystem_{code}"] + own.additional_load_avg_mw
        assert list(blocks[NAMES[code]]) == pytest.approx(list(expected_mw), rel=3e-4)


def test_the_dearest_deficit_is_the_emergency_and_the_others_are_tiers(edited):
    tiers = "SUL         0 1000.00 2000.00 6000.00 7000.00 0.050 0.150 0.800 0.000"
    opened = Deck(edited("SISTEMA.DAT", (" XXX\n   1", " XXX\n   3"), (SOUTH, tiers)), 2, True)
    tables, emergency_price, _ = zone_tables(opened)
    assert tables["shortage_tiers"].to_numpy().tolist() == [
        ["deficit 1", "SUL", 0.05, 1000],
        ["deficit 2", "SUL", 0.15, 2000],
    ]
    prices = tables["zones"].set_index("zone").emergency_price_per_mwh.fillna(emergency_price)
    assert list(prices[["SUL", "NORTE"]]) == [6000, 4596.31]
    assert "beyond the number of tiers (SUL)" in "".join(omission_notes(opened))


def test_a_least_interchange_is_listed_and_is_no_limit(edited):
    opened = Deck(edited("SISTEMA.DAT", (FIRST_PAIR, FIRST_PAIR[:-1] + "1")), 2, True)
    assert "SUDESTE-SUL" not in list(zone_tables(opened)[0]["ties"].tie)
    assert "least interchanges (SUDESTE-SUL)" in "".join(omission_notes(opened))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (SOUTH, SOUTH.replace("1.000", "0.900"), "tiers of SUL whose depths add up to 0.9"),
        (SOUTH, SOUTH.replace("4596.31", "0000.00"), "tier of SUL that costs nothing"),
        (SOUTH, SOUTH.replace("4596.31", "4596,31"), "no custo that can be read at subsystem 2"),
        (SOUTH, SOUTH.replace("SUL  ", "Norte"), "a name of its own"),
        (FIRST_PAIR, FIRST_PAIR.replace("2", "7"), "an interchange subsystem 7"),
        (FIRST_PAIR, "   3   1               0", "SUDESTE-NORDESTE twice"),
        (FIRST_PAIR, "   1   3               0", "SUDESTE-NORDESTE twice"),
        ("3654.   3651.", "3654.        ", "SUDESTE-SUL in 2018-02"),
    ],
)
def test_a_fault_of_the_subsystems_is_named(edited, old, new, words):
    with pytest.raises(InputError, match=f"SISTEMA.DAT.*{words}"):
        zone_tables(Deck(edited("SISTEMA.DAT", (old, new)), 2, True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("CONFT.DAT", "ANGRA 1           1", "ANGRA 1           7", "CONFT.DAT.*ANGRA 1 subsystem 7"),
        ("REE.DAT", "PARANA         1", "PARANA         7", "REE.DAT.*PARANA subsystem 7"),
        ("REE.DAT", "  10 PARANA", "  13 PARANA", "CONFHD.DAT.*FURNAS in no equivalent reservoir"),
        ("C_ADIC.DAT", "   2  SUL", "   7  SUL", "C_ADIC.DAT.*subsystem 7"),
    ],
)
def test_what_is_in_no_subsystem_is_named(edited, file, old, new, words):
    folder = edited(file, (old, new))
    keep_plants(folder, "CONFHD.DAT", FURNAS)
    keep_plants(folder, "CONFT.DAT", 1)
    with pytest.raises(InputError, match=words):
        read_newave(folder, 1, zones=True)


@pytest.mark.slow
def test_the_zones_loads_add_up_to_that_of_one_bus(shared):
    folder = shared / "data/newave_2018_01/deck"
    by_zone = load_tables(Deck(folder, 14, True))["load"].groupby("time").load_mw.sum()
    assert list(by_zone) == pytest.approx(list(load_tables(Deck(folder, 14))["load"].load_mw), rel=1e-5)
