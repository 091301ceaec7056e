"""A whole case as one workbook, with a sheet for the settings and one for each table."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case import schema
from ltcoord.case.findings import Findings, misspelling_of
from ltcoord.case.settings import MEANINGS
from ltcoord.errors import InputError
from ltcoord.files.cells import decimal_marks, read_number
from ltcoord.files.sheets import Grid, Sheet, heading, sheet_of

_SETTINGS, _NOTES = "case", ("readme", "about", *schema.NOTE_COLUMNS)
_NUMERIC = ("format", "emergency_price_per_mwh", "inflow_probabilities")
_UNITS = {
    "_per_mwh_heat": "money per MWh of heat",
    "_per_mwh2": "money per MWh²",
    "_gwh_heat": "GWh of heat",
    "_per_measure": "money for one of the fuel's measure",
    "_quantity": "the fuel's measure",
    "price_per_mwh": "money per MWh",
    "cost_per_mwh": "money per MWh",
    "_per_hm3": "money per hm³",
    "mw_per_m3s": "MW per m³/s",
    "_mw": "MW",
    "_gwh": "GWh",
    "_hm3": "hm³",
    "_m3s": "m³/s",
    "_km2": "km²",
    "_m": "m",
    "hours": "h",
}


def sheets_by_table(grids: dict[str, Grid], findings: Findings) -> dict[str, Grid]:
    known, found = (_SETTINGS, *schema.TABLE_NAMES), {}
    named = {title: heading(title).removesuffix(".csv").removesuffix(".toml") for title in grids}
    for title, name in named.items():
        if name in found:
            findings.error(f"sheet {title}", None, None, f"is a second sheet for {name}. Keep one of them.")
        elif name in known:
            found[name] = grids[title]
        elif meant := misspelling_of(name, [other for other in known if other not in named.values()]):
            findings.error(f"sheet {title}", None, None, f"is not read. Call it {meant}, or something quite different.")
        elif grids[title] and name not in _NOTES:
            findings.warn(f"sheet {title}", "is not a table of a case, so it is not read.")
    return found


def settings_in(grids: dict[str, Grid], findings: Findings) -> dict[str, Any]:
    """As case.toml would give them. A list runs along its row."""
    if not grids.get(_SETTINGS):
        raise InputError.about(schema.SETTINGS_FILE, "is missing. Start from: ltcoord example nabona1995 case.xlsx")
    sheet: Sheet = sheet_of(grids[_SETTINGS], ("setting", "meaning", "value"), schema.SETTINGS_FILE)
    places = [
        index for index, name in enumerate(sheet.header) if heading(name) not in ("meaning", *schema.NOTE_COLUMNS)
    ]
    first = next((index for index in places if sheet.header[index]), 0)
    rows = {
        row: (heading(cells[first]), [cells[index] for index in places if index > first and cells[index]])
        for row, cells in sheet.rows.items()
    }
    mark = next((cells[0] for key, cells in rows.values() if key == "decimal_mark" and cells), "")
    values: dict[str, Any] = {}
    for row, (key, cells) in rows.items():
        try:
            if key in values or (len(cells) > 1 and key != "inflow_probabilities"):
                raise ValueError("has more than one value. Keep one.")
            marks = {mark} if mark in (".", ",") else decimal_marks(cells)
            read = [read_number(cell, marks, set()) if key in _NUMERIC else cell for cell in cells]
        except ValueError as error:
            findings.error(schema.SETTINGS_FILE, row, key, str(error))
        else:
            if read:
                values[key] = read if key == "inflow_probabilities" else _typed(key, read[0])
    return values


def _typed(key: str, value: Any) -> Any:
    if key == "inflow_history_is_total":
        return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}.get(
            value.casefold(), value
        )
    return int(value) if key == "format" and value % 1 == 0 else value


def in_words_of_sheets(text: str) -> str:
    names = "|".join(schema.TABLE_NAMES)
    return re.sub(rf"\b({names})\.csv\b", r"sheet \1", text).replace(schema.SETTINGS_FILE, f"sheet {_SETTINGS}")


@contextmanager
def speaking_of_sheets(path: Path) -> Iterator[None]:
    """The checks name files. A workbook's user has sheets."""
    try:
        yield
    except InputError as error:
        raise InputError(
            replace(
                each,
                file=each.file if each.file.startswith(path.name) else f"{path.name}, {in_words_of_sheets(each.file)}",
                message=in_words_of_sheets(each.message),
            )
            for each in error.problems
        ) from None


def render_book(
    settings: dict[str, Any], frames: dict[str, pd.DataFrame], tables: dict[str, schema.Table], about: str
) -> bytes:
    """Each sheet has its meaning above the header, and each heading a note with its meaning and unit."""
    from openpyxl import Workbook
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)

    def add(name: str, title: str, notes: dict[str, str], rows: list[list[Any]]) -> None:
        sheet = book.create_sheet(name)
        for number, row in enumerate([[title], list(notes), *rows], 1):
            for column, value in enumerate(row, 1):
                if not (pd.isna(value) or value == ""):
                    cell = sheet.cell(
                        number, column, value.to_pydatetime() if isinstance(value, pd.Timestamp) else value
                    )
                    if isinstance(value, str):
                        cell.data_type, cell.number_format = "s", "@"  # never a formula, nor a date when it is edited
                    elif isinstance(value, datetime):
                        cell.number_format = "yyyy-mm-dd hh:mm"
        for cell, (text, note) in zip(sheet[2], notes.items(), strict=False):
            cell.font, cell.comment = Font(bold=True), Comment(note, "ltcoord", 110, 320) if note else None
            sheet.column_dimensions[cell.column_letter].width = (
                70 if text == "meaning" else max(len(text) + 3, 24 if cell.column == 1 else 17)
            )
        sheet.freeze_panes = "B3"

    rows = [[key, MEANINGS[key], *(value if isinstance(value, tuple) else [value])] for key, value in settings.items()]
    add(_SETTINGS, "The settings. A list runs along its row.", dict.fromkeys(("setting", "meaning", "value"), ""), rows)
    for name, table in sorted(tables.items(), key=lambda item: frames[item[0]].empty):
        notes = {column.name: _note(column) for column in table.columns}
        add(
            name,
            table.meaning,
            {column: notes.get(column, "In m³/s.") for column in frames[name]},
            frames[name].to_numpy(object).tolist(),
        )
    if about:
        add("about", "", {}, [[line] for line in about.splitlines()])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _note(column: schema.Column) -> str:
    meaning = f"In place of {column.instead_of}." if column.instead_of else column.meaning.replace("`", "")
    unit = (
        "a fraction"
        if column.most == 1
        else next((unit for end, unit in _UNITS.items() if column.name.endswith(end)), "")
    )
    return (
        in_words_of_sheets(meaning)
        + f" Unit: {unit}." * bool(unit)
        + f" One of: {', '.join(column.choices)}." * bool(column.choices)
    )
