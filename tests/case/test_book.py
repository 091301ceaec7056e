"""A case as a workbook, names in any spelling, the settings that settle a cell, and the limits of size."""

import zipfile

import pandas as pd
import pytest
from click.testing import CliRunner
from openpyxl import load_workbook

from ltcoord import InputError, load_case, shortterm
from ltcoord.cli import main
from tests.cases import bundled, edit
from tests.plans_to_show import HOSTILE


@pytest.fixture
def book(tmp_path):
    assert CliRunner().invoke(main, ["example", "nabona1995", str(tmp_path / "case.xlsx")]).exit_code == 0
    return tmp_path / "case.xlsx"


def changed(path, change):
    opened = load_workbook(path)
    change(opened)
    opened.save(path)
    return load_case(path)


def test_a_workbook_is_the_case_with_units_and_notes(book):
    assert load_case(book) == bundled("nabona1995")
    assert load_case(book).warnings == ()
    assert "Unit: MW" in load_workbook(book)["units"]["B2"].comment.text
    with pytest.raises(InputError, match="exists"):
        bundled("nabona1995").save(book)


@pytest.mark.slow
def test_every_table_of_the_invented_utility_and_any_name_survive(tmp_path):
    case = bundled("example-utility").change("trades", "Winter contract", trade=HOSTILE[1]).replace(name=HOSTILE[4])
    case.save(tmp_path / "case.xlsx")
    assert load_case(tmp_path / "case.xlsx") == case


def test_a_workbook_as_people_edit_it(book):
    def edit_by_hand(opened):
        sheet = opened["units"]
        sheet.title, sheet["B2"], sheet["A3"], sheet["C3"], sheet["C4"] = " Units", "Capacity MW", "Th1 ", "3%", "0,03"
        sheet.insert_rows(4)
        sheet.insert_cols(1)
        opened["unit_fuels"]["A3"], opened["unit_fuels"]["B3"] = "TH 1", "Nuclear"

    assert changed(book, edit_by_hand) == bundled("nabona1995")


def test_a_number_is_never_read_by_the_marks_of_text_beside_it(book):
    def mix(opened):
        opened["units"]["B3"], opened["units"]["B4"] = 540.125, "320,5"

    assert list(changed(book, mix).units.capacity_mw[:2]) == [540.125, 320.5]


@pytest.mark.parametrize(
    ("value", "message"),
    [("=1+1", "sheet contracts, row 4: has a formula"), ("lots", 'sheet contracts, row 4, max_gwh_heat: "lots"')],
)
def test_a_fault_is_placed_by_sheet_and_row(book, value, message):
    with pytest.raises(InputError, match=rf"case\.xlsx, {message}"):
        changed(book, lambda opened: opened["contracts"].cell(4, 4, value))


def test_a_limit_that_is_merged_over_two_rows_is_not_lost(book):
    with pytest.raises(InputError, match="rows merged at D3:D4"):
        changed(book, lambda opened: opened["contracts"].merge_cells("D3:D4"))


def test_a_setting_settles_what_the_column_does_not(folder):
    edit(folder / "units.csv", "Th1,540,0.03", 'Th1,"1,540","0,03"')
    (folder / "maintenance.csv").write_text("unit,first_day,last_day\nTh1,03/06/1993,5 July 1993\n")
    with pytest.raises(InputError, match=r"(?s)decimal_mark = .*date_order = "):
        load_case(folder)
    edit(folder / "case.toml", "format = 1", 'format = 1\ndecimal_mark = "."\ndate_order = "day first"')
    case = load_case(folder)
    assert (
        case.units.capacity_mw[0],
        f"{case.maintenance.first_day[0]:%d %b} {case.maintenance.last_day[0]:%d %b}",
    ) == (1540, "03 Jun 05 Jul")


def test_what_is_far_too_large_is_refused(folder, tmp_path):
    (folder / "units.csv").write_text("unit,capacity_mw,forced_outage_rate\n" + "a,1,0\n" * 5001)
    with pytest.raises(InputError, match="has 5,001 rows, and ltcoord reads at most 5,000"):
        load_case(folder)
    with (
        zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("sheet.xml", "w") as part,
    ):
        for _ in range(301):
            part.write(bytes(10**6))
    with pytest.raises(InputError, match="301 MB unpacked"):
        load_case(tmp_path / "large.xlsx")


def test_prices_as_formulas_that_pandas_wrote_are_refused(book, tmp_path):
    sheets = pd.read_excel(book, sheet_name=None, header=None)
    sheets["contracts"].iloc[3, 2] = "=1000*1.2"
    with pd.ExcelWriter(tmp_path / "pandas.xlsx", engine="xlsxwriter") as writer:
        for name, cells in sheets.items():
            cells.to_excel(writer, sheet_name=name, header=False, index=False)
    with pytest.raises(InputError, match="sheet contracts, row 4: has a formula in C4 that was never calculated"):
        load_case(tmp_path / "pandas.xlsx")


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_control_characters_in_names_are_saved_and_read_back(tmp_path, name):
    case = bundled("nabona1995").change("contracts", "gas", contract="g\x01a\x1b[0m\x0bs _x0001_ \x7f\uffff")
    case = case.replace(name="a\x00\x08b")
    case.save(tmp_path / name)
    assert load_case(tmp_path / name) == case


@pytest.mark.parametrize("character", ["\0", "\r", "\ud800"])
def test_a_name_that_no_file_could_hold_is_refused(character):
    with pytest.raises(InputError, match="contract: holds the character"):
        bundled("nabona1995").change("contracts", "gas", contract=f"g{character}as")


@pytest.mark.parametrize("name", ["heredia-a24", pytest.param("river-day", marks=pytest.mark.slow)])
def test_a_short_term_case_is_a_workbook_too(tmp_path, name):
    case = shortterm.load_case(name).replace(load_tolerance_mw=2.125, sell=False)
    case.save(tmp_path / "day.xlsx")
    read = shortterm.load_case(tmp_path / "day.xlsx")
    assert (read, read.warnings) == (case, case.warnings)
    assert "is valid" in CliRunner().invoke(main, ["check", str(tmp_path / "day.xlsx")]).output
    with pytest.raises(InputError, match=r"day\.xlsx, sheet case: is of a short-term case"):
        load_case(tmp_path / "day.xlsx")


def test_a_yearly_workbook_is_no_short_term_case(book):
    with pytest.raises(InputError, match="is not a short-term case"):
        shortterm.load_case(book)
