"""Files as people save them read alike, and every fault is named with its place and its remedy."""

import re

import pytest

from ltcoord import InputError, load_case
from tests.cases import bundled, edit


def every_table(change, encoding="utf-8"):
    def resave(folder):
        for path in folder.glob("*.csv"):
            path.write_bytes(change(path.read_text()).encode(encoding))

    return resave


def header_and_rows(change_header=str, change_rows=list):
    return lambda text: "\n".join([change_header(text.splitlines()[0]), *change_rows(text.splitlines()[1:])])


SAVINGS = {
    "byte-order mark": every_table(str, "utf-8-sig"),
    "UTF-16 with tabs": every_table(lambda text: text.replace(",", "\t"), "utf-16"),
    "Windows line ends": every_table(lambda text: text.replace("\n", "\r\n")),
    "old Mac line ends": every_table(lambda text: text.replace("\n", "\r")),
    "semicolons and decimal commas": every_table(lambda text: text.replace(",", ";").replace(".", ",")),
    "spaces": every_table(lambda text: text.replace(",", " , ")),
    "quotes": every_table(lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text)),
    "empty rows and columns": every_table(lambda text: text.replace("\n", ",,\n\n,,,\n")),
    "a title": every_table(lambda text: "Budget, 1993\n\n" + text),
    "headings in words": every_table(header_and_rows(lambda line: line.replace("_", " ").title())),
    "rows reversed": every_table(header_and_rows(change_rows=reversed)),
    "notes": every_table(
        header_and_rows(lambda line: "Note," + line, lambda rows: ['"to do,\nlater",' + row for row in rows])
    ),
    "a file name in capitals": lambda folder: (folder / "stockpiles.csv").rename(folder / "Stockpiles.CSV"),
    "settings from Notepad": lambda folder: (path := folder / "case.toml").write_bytes(
        path.read_text("utf-8").encode("cp1252")
    ),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_however_it_was_saved(folder, saving):
    SAVINGS[saving](folder)
    assert load_case(folder) == bundled("nabona1995")


FAULTS = [
    (
        "units.csv",
        "Th4,520,0.07",
        "Th4,520,7",
        "units.csv, row 5, forced_outage_rate: 7 is above 1. Write 0.07, or 7%.",
    ),
    ("units.csv", "Th4,520", "Th4,-520", "units.csv, row 5, capacity_mw: -520 is too small"),
    ("units.csv", "Th4,520", "Th4,", "units.csv, row 5, capacity_mw: is blank"),
    ("units.csv", "Th4,520", "Th4,52%", "units.csv, row 5, capacity_mw: 52% is a percentage"),
    ("units.csv", "Th4,520,0.07", "Th4,520,0,07", 'units.csv, row 5: has "4" under no heading'),
    ("units.csv", "Th11,", "Th11,1,0,1\nTh11,", 'units.csv, row 13, unit: "Th11" is already in row 12'),
    ("units.csv", "Th11,", "Th12,1,0,1\nTh11,", 'units.csv, row 12, unit: "Th12" burns no fuel'),
    (
        "contracts.csv",
        "max_gwh_heat",
        "max_gwh",
        'row 1, max_gwh: is not a column of this table. Did you mean "max_gwh_heat"?',
    ),
    ("contracts.csv", "contract,", "cheap,gas,500\ncontract,", "contracts.csv, row 1: looks like data"),
    ("contracts.csv", "max_gwh_heat", "fuel", "contracts.csv, row 1, fuel: stands twice"),
    (
        "contracts.csv",
        "gas,gas",
        "gas-2,gass,1,\ngas,gas",
        'contracts.csv, row 5, fuel: no unit burns "gass". Write "gas"',
    ),
    (
        "contracts.csv",
        "gas,gas",
        "gas-2,gsa,1,\ngas,gas",
        'contracts.csv, row 5, fuel: no unit burns "gsa". Write "gas"',
    ),
    (
        "unit_fuels.csv",
        "Th1,nuclear",
        "Th1,nucelar",
        'row 2, fuel: nothing supplies "nucelar". Did you mean "nuclear"?',
    ),
    ("unit_fuels.csv", "Th1,nuclear,0.6", "Th1,nuclear,0", "unit_fuels.csv, row 2, efficiency: 0 is too small"),
    (
        "unit_fuels.csv",
        "Th3-yard",
        "Th3-yrad",
        'row 4, stockpile: "Th3-yrad" is not in stockpiles.csv. Did you mean "Th3-yard"?',
    ),
    ("unit_fuels.csv", "Th3-yard", "Th10-tank", 'row 4, stockpile: "Th10-tank" holds no "coal"'),
    ("stockpiles.csv", "796.7", "796.7\nTh3-yard,gas,700", "stockpiles.csv, row 3, max_gwh_heat: differs from row 2"),
    ("intervals.csv", "1993-06-01,720", "1993-06-01,744", 'intervals.csv, row 3, hours: "1993-06" lasts 744 h'),
    ("intervals.csv", "1701,914.7", "1701,914700", "intervals.csv, row 2, energy_gwh: the mean load"),
    ("intervals.csv", "1701,914.7", ",914.7", "intervals.csv, row 2, peak_mw: is missing"),
    ("reservoirs.csv", "265,198.75", "265,298.75", "reservoirs.csv, row 2, initial_hm3: 298.75 is above max_hm3"),
    (
        "reservoirs.csv",
        "-0.00108",
        "-0.0108",
        "waterways.csv, row 2, tailwater_m: the head is -458.1 m",
    ),  # as printed in 1995
    (
        "waterways.csv",
        "lower-spill,spill",
        "lower-spill,diversion",
        "waterways.csv, row 8, max_m3s: is blank, and a diversion needs it",
    ),
    ("waterways.csv", "lower-spill,spill", "lower-spill,spil", 'waterways.csv, row 8, kind: "spil" is unknown'),
    ("waterways.csv", "140,0.9,0", "140,0.9,", "waterways.csv, row 2, tailwater_m: is blank, and a turbine needs it"),
    ("waterways.csv", "lower-spill,spill,lower,", "lower-spill,spill,lower,lower", "row 8, to: water that goes to"),
    (
        "waterways.csv",
        "upper-spill,spill,upper,middle,,,",
        "upper-2,turbine,upper,,1,1,0",
        "row 3, to: the turbines of",
    ),
    ("inflows.csv", "1993-06,upper,95,32.99\n", "", 'inflows.csv, row 2, reservoir: "upper" has no row for "1993-06"'),
    (
        "inflows.csv",
        "125,33.39",
        "125,233",
        "inflows.csv, row 2, sd_m3s: the deviation must be under 1.856 times the mean",
    ),
    ("inflows.csv", "125,33.39", "-1,3", "inflows.csv, row 2, sd_m3s: a deviation above 0 needs a mean above 0"),
    ("inflows.csv", "125,33.39", "125,", "inflows.csv, row 2, sd_m3s: is missing"),
    (
        "case.toml",
        "inflow_probabilities",
        "inflow_probability",
        'is not a setting. Did you mean "inflow_probabilities"?',
    ),
    ("case.toml", "0.4", "0.5", "case.toml, inflow_probabilities: is [0.3, 0.5, 0.3]"),
    ("case.toml", "30000.0", '"high"', "case.toml, emergency_price_per_mwh: is 'high'"),
    ("case.toml", '"Pts"', "Pts", "case.toml: Invalid value (at line 3"),
    ("case.toml", "format = 1", "format = 2", "Upgrade ltcoord"),
    ("case.toml", "format = 1", "", "case.toml, format: is missing"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), FAULTS, ids=[fault[3][:50] for fault in FAULTS])
def test_one_fault_gives_one_problem(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError) as raised:
        load_case(folder)
    assert message in str(raised.value)
    assert len(raised.value.problems) == 1


def test_every_problem_is_listed_at_once(folder):
    faults = list({fault[0]: fault for fault in reversed(FAULTS)}.values())
    for file, old, new, _ in faults:
        edit(folder / file, old, new)
    with pytest.raises(InputError) as raised:
        load_case(folder)
    assert [message in str(raised.value) for *_, message in faults] == [True] * 9


@pytest.mark.parametrize("content", [b"", b"\n\n", b"PK\x03\x04\x00\x00\x81", b'a,b\n"1', b"unit\n", b"\xff\xfe\x00"])
@pytest.mark.parametrize(
    "file", ["case.toml", "intervals.csv", "units.csv", "contracts.csv", "reservoirs.csv", "waterways.csv", "load.csv"]
)
def test_a_ruined_file_is_named(folder, file, content):
    (folder / file).write_bytes(content)
    with pytest.raises(InputError, match=file):
        load_case(folder)


@pytest.mark.parametrize("name", ["stockpile.csv", "stockpiles.csv.txt", "stockpiles.xlsx"])
def test_a_table_under_a_wrong_name_is_an_error(folder, name):
    (folder / "stockpiles.csv").rename(folder / name)
    with pytest.raises(InputError, match=f"{name}: is not read. Save it as stockpiles.csv"):
        load_case(folder)


def test_what_is_doubtful_gets_a_warning(folder):
    (folder / "prices.csv").write_text("a,b\n")
    edit(folder / "contracts.csv", "gas,gas", "oil-3,oil-3,1300,\ngas,gas")
    edit(folder / "unit_fuels.csv", "Th3-yard", "")
    edit(folder / "units.csv", "Th1,540,0.03,1", "Th1,540,0,03,")
    files = [warning.partition(":")[0] for warning in load_case(folder).warnings]
    assert files == ["contracts.csv", "prices.csv", "stockpiles.csv", "units.csv"]
