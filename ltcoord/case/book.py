"""A whole case as one workbook, with a sheet for the settings and one for each table."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case.findings import Findings, misspelling_of
from ltcoord.case.format import CaseFormat
from ltcoord.case.reading import without_blank_columns
from ltcoord.case.schema import NOTE_COLUMNS, SETTINGS_FILE, Column
from ltcoord.case.settings import FLAG, NUMBER, PROBABILITIES, TEXT, Setting, SettingKind
from ltcoord.errors import InputError
from ltcoord.files.cells import DECIMAL_MARKS, decimal_marks, read_number
from ltcoord.files.sheets import Grid, heading, sheet_of
from ltcoord.files.workbooks import escaped

SETTINGS_SHEET = "case"

_NOTE_SHEETS = ("readme", "about", *NOTE_COLUMNS)
_SETTINGS_HEADER = ("setting", "meaning", "value")
_FILE_KEY_MEANINGS = {"format": "The version of the case format.", "horizon": "The case is of hours and days."}
_FLAG_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_UNITS = {  # by the end of a column's name. The first that fits holds.
    "_per_mwh_heat": "money per MWh of heat",
    "_per_mwh2": "money per MWh²",
    "_gwh_heat": "GWh of heat",
    "_per_measure": "money for one of the fuel's measure",
    "_quantity": "the fuel's measure",
    "price_per_mwh": "money per MWh",
    "cost_per_mwh": "money per MWh",
    "m3s_per_hm3": "m³/s per hm³",
    "_per_hm3": "money per hm³",
    "mw_per_m3s": "MW per m³/s",
    "_m_per_m3s": "m per m³/s",
    "_mw": "MW",
    "_gwh": "GWh",
    "_hm3": "hm³",
    "_m3s": "m³/s",
    "_km2": "km²",
    "_m": "m",
    "hours": "h",
}


def sheet_name(title: str) -> str:
    """The name of the table that a sheet's title stands for, however it was typed."""
    return heading(title).removesuffix(".csv").removesuffix(".toml")


def sheets_by_table(grids: dict[str, Grid], known: Sequence[str], findings: Findings) -> dict[str, Grid]:
    """The sheets of the `known` names, by those names. Every other sheet is reported, unless it holds notes."""
    names = {title: sheet_name(title) for title in grids}
    absent = [name for name in known if name not in names.values()]
    found: dict[str, Grid] = {}
    for title, name in names.items():
        if name in found:
            findings.error(f"sheet {title}", None, None, f"is a second sheet for {name}. Keep one of them.")
        elif name in known:
            found[name] = grids[title]
        elif meant := misspelling_of(name, absent):
            findings.error(f"sheet {title}", None, None, f"is not read. Call it {meant}, or something quite different.")
        elif grids[title] and name not in _NOTE_SHEETS:
            findings.warn(f"sheet {title}", "is not a table of a case, so it is not read.")
    return found


def settings_in(grids: dict[str, Grid], declared: Sequence[Setting], findings: Findings) -> dict[str, Any]:
    """The keys and values in the sheet of settings, as case.toml would give them. A list runs along its row."""
    if not grids.get(SETTINGS_SHEET):
        raise InputError.about(SETTINGS_FILE, "is missing. Start from: ltcoord example nabona1995 case.xlsx")
    sheet = sheet_of(grids[SETTINGS_SHEET], _SETTINGS_HEADER, SETTINGS_FILE)
    places = [index for index, name in enumerate(sheet.header) if heading(name) not in ("meaning", *NOTE_COLUMNS)]
    key_place = next((index for index in places if sheet.header[index]), 0)
    keys = {row: heading(cells[key_place]) for row, cells in sheet.rows.items()}
    texts = {
        row: [cells[index] for index in places if index > key_place and cells[index]]
        for row, cells in sheet.rows.items()
    }
    decimal_mark = next((texts[row][0] for row, key in keys.items() if key == "decimal_mark" and texts[row]), "")
    kinds = {"format": NUMBER} | {setting.name: setting.kind for setting in declared}

    values: dict[str, Any] = {}
    for row, key in keys.items():
        kind = kinds.get(key, TEXT)
        if key in values or (len(texts[row]) > 1 and kind is not PROBABILITIES):
            findings.error(SETTINGS_FILE, row, key, "has more than one value. Keep one.")
        elif texts[row]:
            try:
                values[key] = _setting_value(texts[row], kind, decimal_mark)
            except ValueError as error:
                findings.error(SETTINGS_FILE, row, key, str(error))
    return values


def _setting_value(cells: list[str], kind: SettingKind, decimal_mark: str) -> Any:
    """The value in a setting's cells. A whole number is an int, as in case.toml."""
    if kind is TEXT:
        return cells[0]
    if kind is FLAG:
        return _FLAG_WORDS.get(cells[0].casefold(), cells[0])
    marks = {decimal_mark} if decimal_mark in DECIMAL_MARKS else decimal_marks(cells)
    numbers = [read_number(cell, marks, set()) for cell in cells]
    if kind is PROBABILITIES:
        return numbers
    return int(numbers[0]) if numbers[0].is_integer() else numbers[0]


def in_words_of_sheets(text: str, case_format: CaseFormat) -> str:
    """A message that names a case's files, with the workbook's sheets in their place."""
    names = "|".join(case_format.table_names)
    return re.sub(rf"\b({names})\.csv\b", r"sheet \1", text).replace(SETTINGS_FILE, f"sheet {SETTINGS_SHEET}")


@contextmanager
def speaking_of_sheets(path: Path, case_format: CaseFormat) -> Iterator[None]:
    """Reword an InputError, whose problems name files, to name this workbook and its sheets."""
    try:
        yield
    except InputError as error:
        problems = []
        for problem in error.problems:
            place = problem.file
            if not place.startswith(path.name):
                place = f"{path.name}, {in_words_of_sheets(place, case_format)}"
            problems.append(replace(problem, file=place, message=in_words_of_sheets(problem.message, case_format)))
        raise InputError(problems) from None


def render_book(
    case_format: CaseFormat, settings: Mapping[str, Any], frames: Mapping[str, pd.DataFrame], about: str
) -> bytes:
    """The content of a case's workbook. The empty tables come last, with their headings, ready to be filled in."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    title = "The settings. A list runs along its row."
    _fill(
        book.create_sheet(SETTINGS_SHEET),
        title,
        dict.fromkeys(_SETTINGS_HEADER, ""),
        _setting_rows(case_format, settings),
    )
    for table in sorted(case_format.tables(settings).values(), key=lambda table: frames[table.name].empty):
        frame = frames[table.name]
        if frame.empty:
            frame = frame[[column.name for column in table.columns if not column.instead_of]]
        else:
            frame = without_blank_columns(frame, table)
        declared = {column.name: in_words_of_sheets(_note(column), case_format) for column in table.columns}
        notes = {name: declared.get(name, "In m³/s.") for name in frame}  # the others are the series of a wide table
        _fill(book.create_sheet(table.name), table.meaning, notes, frame.to_numpy(object).tolist())
    if about:
        _fill(book.create_sheet("about"), "", {}, [[line] for line in about.splitlines()])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _setting_rows(case_format: CaseFormat, settings: Mapping[str, Any]) -> list[list[Any]]:
    """The key, the meaning and the value of every setting. One that is not given has a blank value."""
    rows = [[key, _FILE_KEY_MEANINGS[key], value] for key, value in case_format.file_keys.items()]
    for setting in case_format.settings:
        value = settings.get(setting.name, "")
        values = value if setting.kind is PROBABILITIES else [value]
        rows.append([setting.name, setting.meaning.replace("`", ""), *values])
    return rows


def _fill(sheet: Any, title: str, notes: dict[str, str], rows: list[list[Any]]) -> None:
    """Write a title, under it the headings that are the keys of `notes`, each with its note, and then the rows."""
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    for number, row in enumerate([[title], list(notes), *rows], 1):
        for column, value in enumerate(row, 1):
            if pd.notna(value) and value != "":
                _write(sheet.cell(number, column), value)
    for cell, (name, note) in zip(sheet[2], notes.items(), strict=False):
        cell.font = Font(bold=True)
        if note:
            cell.comment = Comment(note, "ltcoord", height=110, width=320)
        least_width = 24 if cell.column == 1 else 17
        sheet.column_dimensions[cell.column_letter].width = 70 if name == "meaning" else max(len(name) + 3, least_width)
    sheet.freeze_panes = "B3"


def _write(cell: Any, value: Any) -> None:
    """Put a value into a cell. Text never becomes a formula, nor a date when it is edited."""
    if isinstance(value, str):
        cell.value = escaped(value)
        cell.data_type = "s"
        cell.number_format = "@"
    elif isinstance(value, datetime):
        cell.value = pd.Timestamp(value).to_pydatetime()
        cell.number_format = "yyyy-mm-dd hh:mm"
    else:
        cell.value = value


def _note(column: Column) -> str:
    """The note on a column's heading: its meaning, its unit and its choices."""
    sentences = [f"In place of {column.instead_of}." if column.instead_of else column.meaning.replace("`", "")]
    if column.is_fraction:
        sentences.append("Unit: a fraction.")
    elif units := [unit for ending, unit in _UNITS.items() if column.name.endswith(ending)]:
        sentences.append(f"Unit: {units[0]}.")
    if column.choices:
        sentences.append(f"One of: {', '.join(column.choices)}.")
    return " ".join(sentences)
