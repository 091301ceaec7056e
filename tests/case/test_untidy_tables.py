"""Footers, metadata, spaces, code pages, and dates and numbers that only the rest of the case settles."""

import pandas as pd
import pytest

from ltcoord import InputError, load_case
from tests.cases import bundled

SETTINGS = 'format = 1\nname = "Invented"\ncurrency = "EUR"\nemergency_price_per_mwh = 1000\n'
TABLES = {
    "intervals": "interval,start,hours,peak_mw,energy_gwh\nM5,1993-05-01,744,200,111.6\nM6,1993-06-01,720,200,108\n",
    "units": "unit,capacity_mw,forced_outage_rate\nGas 1,150,0.05\nGas 2,100,0.05\n",
    "unit_fuels": "unit,fuel,efficiency\nGas 1,gas,0.5\nGas 2,gas,0.4\n",
    "contracts": "contract,fuel,price_per_mwh_heat\nGas supply,gas,30\n",
}
DOTTED_INTERVALS = """interval,start,hours,peak_mw,energy_gwh
M5,01.05.1993,744,200,111.6
M6,01.06.1993,720,200,108.0
M7,01.07.1993,744,200,111.6
M8,01.08.1993,744,200,111.6
"""


@pytest.fixture
def read(tmp_path):
    def write_and_load(encoding="utf-8", settings="", **tables):
        (tmp_path / "case.toml").write_bytes((SETTINGS + settings).encode(encoding))
        for name, text in (TABLES | tables).items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode(encoding))
        return load_case(tmp_path)

    return write_and_load


def with_unit_names(first, second):
    return {name: TABLES[name].replace("Gas 1", first).replace("Gas 2", second) for name in ("units", "unit_fuels")}


def test_a_code_page_is_detected_for_the_whole_case_and_named(read):
    maintenance = "unit,first_day,last_day\nŁaziska,1993-05-02,1993-05-04\n"  # alone, it could be Western
    case = read("cp1250", maintenance=maintenance, **with_unit_names("Dětmarovice", "Łaziska"))
    assert list(case.units.unit) == ["Dětmarovice", "Łaziska"]
    (warning,) = case.warnings
    assert warning.startswith("maintenance.csv, unit_fuels.csv, units.csv: not in UTF-8, and read as cp1250.")


def test_a_stated_code_page_spares_files_in_utf8_and_is_not_saved(read, tmp_path):
    names = with_unit_names("Pļaviņas", "Ķegums")
    case = read("cp1257", 'encoding = "windows-1257"\n', **names)
    assert (list(case.units.unit), case.warnings) == (["Pļaviņas", "Ķegums"], ())
    (tmp_path / "units.csv").write_text(names["units"], "utf-8")
    case.save(tmp_path / "copy")
    assert load_case(tmp_path) == load_case(tmp_path / "copy") == case


@pytest.mark.parametrize("stated", ['"baltic"', "1257"])
def test_an_unknown_encoding_is_refused(read, stated):
    with pytest.raises(InputError, match="is not known"):
        read(settings=f"encoding = {stated}\n")


@pytest.mark.parametrize(
    "starts", [DOTTED_INTERVALS, DOTTED_INTERVALS.replace("01.0", "0").replace(".1993", "/01/1993")]
)
def test_the_hours_settle_the_order_of_the_starts(read, starts):
    case = read(intervals=starts)
    assert list(case.intervals.start) == list(pd.date_range("1993-05-01", "1993-08-01", freq="MS"))
    assert (case.intervals.hours.sum(), case.intervals.energy_gwh.sum()) == (2952, pytest.approx(442.8))
    assert case.warnings == ()


@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_even_steps_settle_the_order_of_a_load(read, spelling):
    times = pd.date_range("1993-05-01", periods=48, freq="h")
    load = pd.DataFrame({"time": times.strftime(spelling), "load_mw": 100}).to_csv(index=False)
    assert list(read(intervals="interval,start,hours\nall,1993-05-01,48\n", load=load).load.time) == list(times)


def test_24_00_is_the_next_midnight(read):
    case = read(intervals=TABLES["intervals"].replace("1993-06-01", "1993-05-31 24:00"))
    assert case.intervals.start[1] == pd.Timestamp("1993-06-01")


def test_another_table_settles_a_date_with_a_warning_unless_two_disagree(read):
    maintenance = "unit,first_day,last_day\nGas 1,03.06.1993,05.06.1993\n"
    case = read(intervals=DOTTED_INTERVALS, maintenance=maintenance)
    assert case.maintenance.first_day[0] == pd.Timestamp("1993-06-03")
    assert "03.06.1993 is read as 1993-06-03, going by intervals.csv" in case.warnings[0]
    contracts = "contract,fuel,price_per_mwh_heat,last_day\nGas supply,gas,30,12/31/1993\n"
    with pytest.raises(InputError, match=r"03\.06\.1993 can be read in two ways"):
        read(intervals=DOTTED_INTERVALS, maintenance=maintenance, contracts=contracts)


def test_one_interval_settles_nothing(read):
    with pytest.raises(InputError, match="can be read in two ways"):
        read(intervals="\n".join(DOTTED_INTERVALS.splitlines()[:2]))


def test_other_columns_and_tables_settle_a_number_with_a_warning(read):
    units = "unit;capacity_mw;forced_outage_rate\nGas 1;1.500;0,05\nGas 2;100;0,05\n"
    contracts = "contract;fuel;price_per_mwh_heat\nGas supply;gas;30,125\n"
    case = read(units=units, contracts=contracts)
    assert (case.units.capacity_mw[0], case.contracts.price_per_mwh_heat[0]) == (1500, 30.125)
    assert [warning.partition(". If")[0] for warning in case.warnings] == [
        "contracts.csv: 30,125 is read as 30.125, going by units.csv",
        "units.csv: 1.500 is read as 1500, going by its other columns",
    ]
    with pytest.raises(InputError, match="30,125 can be read in two ways"):  # the other files have commas
        read(contracts=contracts)


@pytest.mark.parametrize(
    "footer",
    [
        "Source: Annual report",
        "\nSource: Ministry, Planning office, 2026",
        "* estimated\n(1) from 1992",
        "End",
        "# eof",
    ],
)
def test_a_footer_under_every_table(folder, footer):
    for path in folder.glob("*.csv"):
        path.write_text(f"{path.read_text()}{footer}\n")
    case = load_case(folder)
    assert case == bundled("nabona1995")
    assert all("is taken for a footer" in warning for warning in case.warnings)


def test_metadata_units_comments_and_totals(read):
    units = """Exported,2026-01-05,by,Planning
Version:,3,0.5
unit,capacity_mw,forced_outage_rate
-,[MW],fraction
-----,-----,-----
Gas 1,150,0.05
# the older one
unit,capacity_mw,forced_outage_rate
Gas 2,100,0.05
Total,250,
"""
    contracts = "contract,fuel,price_per_mwh_heat\n,,EUR/MWh\nGas supply,gas,30\n"
    case = read(units=units, contracts=contracts)
    assert case == read()
    assert case.warnings == ('units.csv: row 10, "Total, 250", is taken for a footer, and is not read.',)


@pytest.mark.parametrize("units", [",kW,", ",MW,%"])
def test_a_row_of_other_units_is_refused(read, units):
    with pytest.raises(InputError, match=r"units\.csv, row 2, .* nor the unit in this column's name"):
        read(units=TABLES["units"].replace("\n", f"\n{units}\n", 1))


@pytest.mark.parametrize(
    "row",
    ["Total,gas,", "Lot 2: spot,gas,", "Long term supply,gas,", "Spot", "#2,gas,", "Spot*,,9", "Long term gas;gas;9"],
)
def test_a_last_row_with_a_gap_is_no_footer(read, row):
    with pytest.raises(InputError, match=r"contracts\.csv, row 3, .*is blank"):
        read(contracts=f"{TABLES['contracts']}{row}\n")


@pytest.mark.parametrize("name", ["Total", "# 2", "Source: Algeria", "---"])
def test_a_whole_row_is_data_whatever_its_name(read, name):
    assert name in set(read(contracts=f"{TABLES['contracts']}{name},gas,40\n").contracts.contract)


@pytest.mark.parametrize(
    "units",
    [
        'unit capacity_mw forced_outage_rate\n"Gas 1" 150 0.05\n"Gas 2" 100 0.05\n',
        "Our units\n\nUnit   Capacity MW   Forced outage rate\nGas 1      150    0.05\nGas 2  100  0.05\nSource: us\n",
    ],
)
def test_columns_separated_by_spaces(read, units):
    intervals = TABLES["intervals"].replace("-01,", "-01 00:00,").replace(",", " ")
    assert read(units=units, intervals=intervals) == read()


@pytest.mark.parametrize(
    "units",
    [
        "unit capacity_mw forced_outage_rate\nGas 1 150 0.05\nGas 2 100 0.05\n",
        "unit   forced_outage_rate  min_mw  capacity_mw\nG  0.05  10  150\nGas 1  0.05                        100\n",
    ],
)
def test_spaces_that_could_be_split_in_two_ways_are_refused(read, units):
    with pytest.raises(InputError, match=r"units\.csv, row 3: cannot be split at its spaces"):
        read(units=units)


def test_a_monthly_record_with_its_units_and_dotted_dates(folder):
    days = pd.date_range("1980-01-01", periods=60, freq="MS")
    rows = "".join(f"{day:%d.%m.%Y},{100 + day.year % 7}\n" for day in days)
    (folder / "inflows.csv").unlink()
    (folder / "inflow_history.csv").write_text(f"date,upper\n,m³/s\n{rows}", "utf-8")
    assert list(load_case(folder).inflow_history.date) == list(days)
