"""The sheets of an Excel workbook as rows of text cells. Nothing in it is evaluated."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from ltcoord.errors import InputError, Problem
from ltcoord.files.cells import unambiguous
from ltcoord.files.sheets import Grid, clean
from ltcoord.files.sizes import MOST_CELLS, MOST_UNPACKED_MB, check_size

SUFFIXES = (".xlsx", ".xlsm")

_Cells = dict[tuple[int, int], Any]  # openpyxl's cells that are not empty, by row and column

_MERGED = re.compile(rb'mergeCell ref="(?P<range>[A-Z]+(?P<top>\d+):[A-Z]+(?P<bottom>\d+))"')
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >]")
_CALCULATION_TAG = re.compile(rb"<(\w+:)?calcPr\b[^>]*>")
_CALCULATION_IS_DUE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcCompleted=["'](0|false)""")
_CALCULATES_BY_HAND = re.compile(rb"""calcMode=["']manual""")
_SAVES_UNCALCULATED = re.compile(rb"""calcOnSave=["'](0|false)""")
_PLACEHOLDERS = (None, 0, "", "0")  # what programs store for a formula that they cannot calculate

# A Strict workbook is an ordinary one under other namespaces, which openpyxl does not know.
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_ORDINARY_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"

# The day on which a time of 24:00 falls: in a Strict workbook, in an ordinary one, and in one that counts from 1904.
_SECOND_DAYS = (date(1899, 12, 31), date(1900, 1, 1), date(1904, 1, 2))

# XML cannot hold a control character, so a workbook spells it _xHHHH_. Text that looks like that has its _ spelt so.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")


def is_workbook(path: Path) -> bool:
    """Whether the path has a workbook's suffix, and is not a folder."""
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


def escaped(text: str) -> str:
    """Any text in a form that a workbook can store, and that `read_workbook` and a spreadsheet read back."""
    return _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def read_workbook(path: Path, is_used: Callable[[str], bool] = lambda title: True) -> dict[str, Grid]:
    """The rows of each sheet, by its title. A formula gives the value that the spreadsheet last calculated.

    A formula that was never calculated is an error, in each sheet for whose title `is_used` holds.
    """
    try:
        parts = _unpack(path)
        worksheets = [content for name, content in parts.items() if "worksheets/" in name]
        _refuse_merged_rows(path, worksheets)
        values = _read_cells(path, parts, data_only=True)
        formulas = _read_cells(path, parts, data_only=False) if any(map(_FORMULA_TAG.search, worksheets)) else {}
    except InputError:
        raise
    except OSError as error:
        raise InputError.about(path.name, f"cannot be read: {error.strerror}.") from None
    except Exception:  # openpyxl raises whatever its parsers do
        raise InputError.about(path.name, "cannot be read as a workbook. Save it as .xlsx, with no password.") from None
    used_formulas = {title: cells for title, cells in formulas.items() if is_used(title)}
    _refuse_uncalculated(path, parts, used_formulas, values)
    return {title: _grid(cells) for title, cells in values.items()}


def _unpack(path: Path) -> dict[str, bytes]:
    """The files inside a workbook, by name, with the namespaces of an ordinary one."""
    with zipfile.ZipFile(path) as archive:
        unpacked_mb = sum(part.file_size for part in archive.infolist()) / 1e6
        check_size(path.name, unpacked_mb, MOST_UNPACKED_MB, "MB unpacked")
        return {name: _STRICT_NAMESPACE.sub(_ORDINARY_NAMESPACE, archive.read(name)) for name in archive.namelist()}


def _refuse_merged_rows(path: Path, worksheets: list[bytes]) -> None:
    """Refuse cells that are merged across rows: only the top one would be read, and the others would pass for blank."""
    for worksheet in worksheets:
        for merged in _MERGED.finditer(worksheet):
            if merged["top"] != merged["bottom"]:
                message = f"has rows merged at {merged['range'].decode()}. Unmerge them, and fill in each."
                raise InputError.about(path.name, message)


def _read_cells(path: Path, parts: dict[str, bytes], data_only: bool) -> dict[str, _Cells]:
    """The cells of each sheet. With `data_only`, a formula's cell holds its stored value, and else the formula."""
    from openpyxl import load_workbook

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)

    sheets: dict[str, _Cells] = {}
    count = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which are not read
        for sheet in load_workbook(packed, read_only=True, data_only=data_only).worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            cells = sheets.setdefault(sheet.title, {})
            for row in sheet.iter_rows():
                count += len(row)
                check_size(path.name, count, MOST_CELLS, "cells or more")
                for cell in row:
                    # A formula that gives empty text has no value, but it has that type.
                    if cell.value is not None or cell.data_type == "str":
                        cells[cell.row, cell.column] = cell
    return sheets


def _refuse_uncalculated(
    path: Path, parts: dict[str, bytes], formulas: dict[str, _Cells], values: dict[str, _Cells]
) -> None:
    """Refuse each formula that has no stored value, or only the placeholder of the program that wrote it.

    A spreadsheet always records how it calculates. A stored 0 or blank is a placeholder where that record asks for a
    calculation, as XlsxWriter's does; and where there is no record and no formula has any other value.
    Where the record says that the workbook is calculated only by hand, and not on saving, no stored value is trusted.
    """
    stored = {
        (title, cell.row, cell.coordinate): values[title].get(place)
        for title, cells in formulas.items()
        for place, cell in cells.items()
        if cell.data_type == "f"
    }
    valueless = [formula for formula, value in stored.items() if value is None]
    doubtful = [formula for formula, value in stored.items() if value is None or _is_placeholder(value.value)]
    record = _CALCULATION_TAG.search(b"".join(text for name, text in parts.items() if name.endswith("workbook.xml")))
    is_calculated = not _CALCULATION_IS_DUE.search(record[0]) if record else len(doubtful) < len(stored)

    refused = valueless if is_calculated else doubtful
    cause = "that was never calculated. Open the workbook in a spreadsheet, and save it."
    if record and _CALCULATES_BY_HAND.search(record[0]) and _SAVES_UNCALCULATED.search(record[0]):
        refused = list(stored)
        cause = (
            "whose value may never have been calculated, as the workbook's calculation is manual. In Excel, set "
            "Formulas > Calculation Options to Automatic, recalculate with Ctrl+Alt+F9, and save it."
        )

    problems = []
    for title, row, coordinate in refused:
        message = f"has a formula in {coordinate} {cause} In LibreOffice, first recalculate it with Ctrl+Shift+F9."
        problems.append(Problem(f"{path.name}, sheet {title}", row, None, message))
    if problems:
        raise InputError(problems)


def _is_placeholder(value: Any) -> bool:
    """Whether a stored value is blank or 0. In a cell formatted as a time, 0 comes as midnight or as no duration."""
    return value in (*_PLACEHOLDERS, time(0), timedelta(0))


def _grid(cells: _Cells) -> Grid:
    """The cells as rows of text, all of one length. Empty rows are left out."""
    rows: Grid = {}
    for (number, column), cell in cells.items():
        if text := _text(cell):
            row = rows.setdefault(number, [])
            row += [""] * (column - 1 - len(row))
            row.append(text)
    width = max(map(len, rows.values()), default=0)
    return {number: row + [""] * (width - len(row)) for number, row in rows.items()}


def _text(cell: Any) -> str:
    """A cell's value as text that `cells.read_number` or `cells.read_time` reads back."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, timedelta):
        return _clock(value)
    if isinstance(value, time):
        return _clock(datetime.combine(date.min, value) - datetime.min)
    if isinstance(value, datetime):
        shows_date = re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", cell.number_format), re.IGNORECASE)
        if value.date() in _SECOND_DAYS and not shows_date:
            return _clock(timedelta(days=1) + (value - datetime.combine(value.date(), time.min)))
        # A spreadsheet's times are fractions of a day, and can fall a hair short of the second.
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return moment.isoformat(" ").removesuffix(":00").removesuffix(" 00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return unambiguous(value)
    return clean(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), str(value)))


def _clock(since_midnight: timedelta) -> str:
    """A time of day as 13:00 or 13:00:30, to the nearest second. The end of the day is 24:00."""
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:02}:{minutes:02}:{seconds:02}".removesuffix(":00")
