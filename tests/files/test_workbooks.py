"""Workbooks as Excel and other programs write them."""

import re
import zipfile
from datetime import datetime

import pytest
import xlsxwriter

from ltcoord import InputError
from ltcoord.files.workbooks import read_workbook

AS_EXCEL_SAVES = (rb' fullCalcOnLoad="1"', b"")
WITH_NO_RECORD = (rb"<calcPr[^>]*>", b"")
INTERRUPTED = (rb'fullCalcOnLoad="1"', b'calcCompleted="0"')


def rewrite(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for pattern, new in changes:
        assert any(re.search(pattern, content) for content in parts.values())
        parts = {name: re.sub(pattern, new, content) for name, content in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def with_formulas(folder, *stored_values, number_format="General", mode="auto"):
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet("prices")
        for column, value in enumerate(stored_values):
            sheet.write_formula(0, column, "=Z1*2", book.add_format({"num_format": number_format}), value)
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    ("stored", "changes"),
    [([0], []), ([""], []), ([False], []), ([0, 24], []), ([0, 0], [WITH_NO_RECORD]), ([0, 24], [INTERRUPTED])],
)
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, stored, changes):
    with pytest.raises(InputError, match=r"sheet prices, row 1: has a formula in A1 .* Open the workbook .* and save"):
        read_workbook(rewrite(with_formulas(tmp_path, *stored), *changes))


@pytest.mark.parametrize("number_format", ["yyyy-mm-dd", "[h]:mm"])
def test_so_is_one_that_is_shown_as_a_time(tmp_path, number_format):
    with pytest.raises(InputError, match="never calculated"):
        read_workbook(with_formulas(tmp_path, 0, number_format=number_format))


@pytest.mark.parametrize(("stored", "changes"), [([24, 7], []), ([0], [AS_EXCEL_SAVES]), ([0, 24], [WITH_NO_RECORD])])
def test_real_values_of_formulas_are_read(tmp_path, stored, changes):
    assert read_workbook(rewrite(with_formulas(tmp_path, *stored), *changes)) == {"prices": {1: list(map(str, stored))}}


def test_a_formula_in_a_sheet_that_is_not_used_does_no_harm(tmp_path):
    assert "prices" in read_workbook(with_formulas(tmp_path, 0), is_used=lambda title: title != "prices")


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm:ss", "[$-F400]h:mm:ss AM/PM"])
def test_the_end_of_the_day_is_24_00(tmp_path, number_format, from_1904):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"date_1904": from_1904}) as book:
        times = [0, 23 / 24, 1 - 1e-7, 1 - 1e-12, 1]
        book.add_worksheet("load").write_row(0, 0, times, book.add_format({"num_format": number_format}))
    assert read_workbook(tmp_path / "book.xlsx")["load"][1] == ["00:00", "23:00", "24:00", "24:00", "24:00"]


def test_the_first_day_of_1900_stays_a_date(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("flows").write(0, 0, 1, book.add_format({"num_format": "dd/mm/yyyy"}))
    assert read_workbook(tmp_path / "book.xlsx")["flows"][1] == ["1900-01-01"]


def test_a_strict_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.add_worksheet("load").write_row(0, 0, ["Peña", 2.5, datetime(2027, 1, 31, 12)])
    rewrite(
        tmp_path / "book.xlsx",
        (rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006", rb"purl.oclc.org/ooxml/\1"),
        (rb"extended-properties", b"extendedProperties"),
        (rb"<workbook ", b'<workbook conformance="strict" '),
        (rb"<workbookPr ", b'<workbookPr dateCompatibility="0" '),
        (rb'(<c r="C1" s="\d+")><v>[\d.]+', rb'\1 t="d"><v>2027-01-31T11:59:59.99999979045242400'),
    )
    assert read_workbook(tmp_path / "book.xlsx") == {"load": {1: ["Peña", "2.5", "2027-01-31 12:00"]}}


@pytest.mark.parametrize(("mode", "stored"), [("manual", 0), ("manual", 24), ("auto_except_tables", 0)])
def test_no_mode_of_calculation_lets_an_uncalculated_formula_pass(tmp_path, mode, stored):
    with pytest.raises(InputError, match=r"formula in A1 .*never .*calculated"):
        read_workbook(with_formulas(tmp_path, stored, mode=mode))


@pytest.mark.parametrize("setting", [b' calcMode="manual"', b' calcOnSave="0"'])
def test_a_workbook_that_calculates_by_itself_or_on_saving_is_read(tmp_path, setting):
    assert read_workbook(rewrite(with_formulas(tmp_path, 0, mode="manual"), (setting, b""))) == {"prices": {1: ["0"]}}
