"""From files and DataFrames to typed tables, with every bad cell reported. A table's index holds its rows' numbers."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.case.findings import Findings, misspelling_of
from ltcoord.case.layout import TextTable, text_table
from ltcoord.case.schema import Column, Table
from ltcoord.case.values import CellReader
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.files.decoding import encodings_of, is_utf8
from ltcoord.files.sheets import Sheet, clean, heading, read_sheet

Row = dict[str, Any]

_NONE_STATED = Conventions()
_FIRST_ROW = 2  # under the header
_BLANK: dict[str, Any] = {"number": math.nan, "name": "", "time": None}
_DTYPE = {"number": float, "name": str, "time": "datetime64[us]"}


def read_tables(
    folder: Path, tables: dict[str, Table], conventions: Conventions, findings: Findings
) -> dict[str, pd.DataFrame]:
    """These tables, from a folder that has no settings. One that is absent or unreadable comes back empty."""
    paths = find_tables(folder, tables, findings)
    encodings = encodings_of(paths.values())
    warn_of_encodings(encodings, "", findings, advice="save as CSV in UTF-8")
    return read_files(paths, encodings, tables, conventions, findings)


def find_tables(
    folder: Path, tables: dict[str, Table], findings: Findings, other_files: Collection[str] = ()
) -> dict[str, Path]:
    """The file of each table that a folder has. Files that look like tables are reported, but for `other_files`."""
    found: dict[str, Path] = {}
    strays = []
    for path in sorted(folder.iterdir()):
        name = heading(path.stem)
        is_csv = path.suffix.lower() == ".csv"
        if is_csv and name in found:
            findings.error(path.name, None, None, f"is a second {tables[name].file}. Keep one of them.")
        elif is_csv and name in tables:
            found[name] = path
        elif path.is_file() and not path.name.startswith((".", "~$")) and path.name not in other_files:
            strays.append(path)

    absent = [name for name in tables if name not in found]
    for path in strays:
        if meant := misspelling_of(path.name.partition(".")[0], absent):
            findings.error(path.name, None, None, f"is not read. Save it as {meant}.csv, or move it out of the case.")
        elif path.suffix.lower() == ".csv":
            findings.warn(path.name, "is not a table of a case, so it is not read.")
    return found


def warn_of_encodings(
    encodings: Mapping[Path, str],
    stated: str,
    findings: Findings,
    advice: str = 'state the encoding in case.toml, as in encoding = "windows-1252"',
) -> None:
    """Give one warning for each encoding that is neither UTF-8 nor the stated one, with the files that were read so."""
    for encoding in set(encodings.values()):
        if not is_utf8(encoding) and encoding != stated:
            files = ", ".join(path.name for path, own in encodings.items() if own == encoding)
            findings.warn(files, f"not in UTF-8, and read as {encoding}. If letters look wrong, {advice}.")


def read_files(
    paths: Mapping[str, Path],
    encodings: Mapping[Path, str],
    tables: dict[str, Table],
    conventions: Conventions,
    findings: Findings,
) -> dict[str, pd.DataFrame]:
    """These tables, each from its file in `paths`. One that is absent or unreadable comes back empty."""
    # read_sheet finds UTF-8 by itself, and then says of a file that is no text at all just that.
    named = {path: encoding for path, encoding in encodings.items() if not is_utf8(encoding)}
    sources = {name: partial(read_sheet, path, encoding=named.get(path)) for name, path in paths.items()}
    return typed_tables(sources, tables, conventions, findings)


def typed_tables(
    sources: Mapping[str, Callable[[list[str]], Sheet]],
    tables: dict[str, Table],
    conventions: Conventions,
    findings: Findings,
) -> dict[str, pd.DataFrame]:
    """These tables, each from its source, which is given the table's headings and returns its sheet."""
    texts = []
    for name, table in tables.items():
        if name in sources:
            try:
                sheet = sources[name]([column.name for column in table.columns])
                texts.append(text_table(sheet, table, findings))
            except InputError as error:
                findings.absorb(error, table.file)
        elif table.required:
            needed = ", ".join(column.name for column in table.columns if column.required)
            findings.error(table.file, None, None, f"is missing. Add it, with the columns {needed}.")
    typed = {text.table.name: _typed(text, texts, conventions, findings) for text in texts}
    return {name: typed[name] if name in typed else empty_table(table) for name, table in tables.items()}


def typed_frames(
    frames: Mapping[str, pd.DataFrame | None], tables: dict[str, Table], findings: Findings
) -> dict[str, pd.DataFrame]:
    """These tables, each from its DataFrame, which is read as its file would be. The others are empty."""
    typed = {}
    for name, table in tables.items():
        frame = frames.get(name)
        if frame is None or frame.columns.empty:
            typed[name] = empty_table(table)
        else:
            typed[name] = typed_table(as_sheet(frame), table, findings)
    return typed


def typed_table(
    sheet: Sheet, table: Table, findings: Findings, conventions: Conventions = _NONE_STATED
) -> pd.DataFrame:
    """One table on its own, with all its columns. A blank or bad cell becomes NaN, or "" for a name."""
    return _typed(text_table(sheet, table, findings), [], conventions, findings)


def _typed(
    text: TextTable, whole_case: Sequence[TextTable], conventions: Conventions, findings: Findings
) -> pd.DataFrame:
    """A table's values. The tables of the `whole_case` may settle a cell that can be read in two ways."""
    reader = CellReader(text, whole_case, conventions)
    columns = {
        column.name: _array(_column_values(text, column, reader, findings), column) for column in text.table.columns
    }
    for warning in reader.warnings.values():
        findings.warn(text.table.file, warning)
    return pd.DataFrame(columns, pd.Index(text.rows, int))


def _array(values: list[Any], column: Column) -> Any:
    """A column's values in its type. Numbers do without pandas, which is slow to make many small columns."""
    return np.array(values, float) if column.kind == "number" else pd.Series(values, dtype=_DTYPE[column.kind]).array


def _column_values(text: TextTable, column: Column, reader: CellReader, findings: Findings) -> list[Any]:
    """The value of each of a column's cells. One that is bad, or is blank and required, is reported."""
    values = [_BLANK[column.kind]] * len(text.rows)
    read = cache(partial(reader.read, column))
    for index, cell in enumerate(text.cells.get(column.name, ())):
        if cell:
            try:
                values[index] = read(cell)
            except ValueError as error:
                findings.error(text.table.file, text.rows[index], column.name, str(error))

    if column.required:
        spellings = [name for name in text.table.spellings(column.name) if name in text.cells]
        for row, *cells in zip(text.rows, *(text.cells[name] for name in spellings), strict=True):
            if spellings and not any(cells):  # a column that is missing altogether has been reported
                findings.error(text.table.file, row, spellings[0], "is blank. Give a value.")
    return values


def empty_table(table: Table) -> pd.DataFrame:
    """A table with all its columns, each of its own type, and no rows."""
    return _empty_table(table).copy()


@cache
def _empty_table(table: Table) -> pd.DataFrame:
    return pd.DataFrame({column.name: _array([], column) for column in table.columns})


def numbered_as_in_a_file(frame: pd.DataFrame) -> pd.DataFrame:
    """A typed table whose index holds the numbers that its rows would have in a file, so it can be checked again."""
    return frame.set_axis(pd.Index(np.arange(len(frame)) + _FIRST_ROW))


def rows_of(frame: pd.DataFrame) -> list[tuple[int, Row]]:
    """Each row's number, and its cells by column. `iterrows` takes ten times as long."""
    names = list(frame.columns)
    cells = frame.to_numpy(object).tolist()
    return [(number, dict(zip(names, row, strict=True))) for number, row in zip(frame.index, cells, strict=True)]


def filled(given: pd.DataFrame, table: Table) -> pd.DataFrame:
    """A copy of a typed table, whose blank numbers hold their defaults."""
    if given.empty:
        return given.copy()
    columns: dict[str, Any] = {}
    for column in table.columns:
        if column.kind == "number" and not column.instead_of:
            values = given[column.name].to_numpy(float)
            default = columns[column.default] if isinstance(column.default, str) else column.default
            if column.unless:
                default = np.where(given[column.unless].notna(), 0, default)
            columns[column.name] = np.where(np.isnan(values), default, values)
    return pd.DataFrame({name: columns.get(name, values) for name, values in given.items()}, given.index)


def without_blank_columns(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """A typed table with only the columns that hold something, or that its file must have."""
    cells = frame.to_numpy(object)
    used = set(frame.columns[(pd.notna(cells) & (cells != "")).any(axis=0)])
    needed = {
        column.name for column in table.columns if column.required and used.isdisjoint(table.spellings(column.name))
    }
    return frame[[name for name in frame if name in used | needed]]


def as_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame as text that reads back to the same values."""
    columns = [map(_as_text, cells.tolist()) for _, cells in frame.items()]
    rows = {number: list(row) for number, row in enumerate(zip(*columns, strict=True), _FIRST_ROW)}
    return Sheet([str(name) for name in frame.columns], rows)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(":00")
    if isinstance(value, Real) and not isinstance(value, bool):
        return _as_text(float(value))
    return clean(str(value))
