"""The sheets of an Excel workbook as rows of text cells. Nothing in it is evaluated."""

import re
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from ltcoord.errors import InputError, Problem
from ltcoord.files.cells import unambiguous
from ltcoord.files.sheets import Grid, clean
from ltcoord.files.sizes import MOST_CELLS, MOST_UNPACKED_MB, check_size

SUFFIXES = (".xlsx", ".xlsm")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+(\d+):[A-Z]+(\d+))"')


def read_workbook(path: Path) -> dict[str, Grid]:
    """By the sheets' names. A formula gives the value that the spreadsheet last worked out."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(
                path.name, sum(part.file_size for part in archive.infolist()) / 1e6, MOST_UNPACKED_MB, "MB unpacked"
            )
            sheets = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
        # Only the top cell would be read, and the others would pass for blank.
        for merged in (each for text in sheets for each in _MERGED.finditer(text) if each[2] != each[3]):
            raise InputError.about(
                path.name, f"has rows merged at {merged[1].decode()}. Unmerge them, and fill in each."
            )
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", text) for text in sheets)
        values = _cells(path, data_only=True)
        formulas = _cells(path, data_only=False) if has_formulas else values
    except InputError:
        raise
    except OSError as error:
        raise InputError.about(path.name, f"cannot be read: {error.strerror}.") from None
    except Exception:  # openpyxl raises whatever its parsers do
        raise InputError.about(path.name, "cannot be read as a workbook. Save it as .xlsx, with no password.") from None
    for name, cells in formulas.items():
        for row, column in cells.keys() - values[name].keys():
            message = (
                f"has a formula in column {column} that was never worked out. "
                f"Open the workbook in a spreadsheet, and save it."
            )
            raise InputError([Problem(f"{path.name}, sheet {name}", row, None, message)])
    return {name: _grid(cells) for name, cells in values.items()}


def _cells(path: Path, data_only: bool) -> dict[str, dict[tuple[int, int], Any]]:
    from openpyxl import load_workbook

    sheets: dict[str, dict[tuple[int, int], Any]] = {}
    count = 0
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # of styles and extensions, which are not read
        for sheet in load_workbook(file, read_only=True, data_only=data_only).worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            cells = sheets.setdefault(sheet.title, {})
            for row in sheet.iter_rows():
                check_size(path.name, count := count + len(row), MOST_CELLS, "cells or more")
                # A formula that gives empty text has no value, but it has that type.
                cells |= {
                    (cell.row, cell.column): cell.value
                    for cell in row
                    if cell.value is not None or cell.data_type == "str"
                }
    return sheets


def _grid(cells: dict[tuple[int, int], Any]) -> Grid:
    rows: dict[int, list[str]] = {}
    for (row, column), value in cells.items():
        if text := _text(value):
            own = rows.setdefault(row, [])
            own += [""] * (column - 1 - len(own)) + [text]
    width = max(map(len, rows.values()), default=0)
    return {number: own + [""] * (width - len(own)) for number, own in rows.items()}


def _text(value: Any) -> str:
    if isinstance(value, datetime | time):
        # A spreadsheet's times are fractions of a day, and can fall a hair short of the second.
        moment = value if isinstance(value, datetime) else datetime.combine(date(2000, 1, 1), value)
        moment = (moment + timedelta(seconds=0.5)).replace(microsecond=0)
        text = moment.isoformat(" ").removesuffix(":00")
        return text.removesuffix(" 00:00") if isinstance(value, datetime) else text[11:]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return unambiguous(value)
    return "" if value is None else clean(str(value))
