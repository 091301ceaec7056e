"""From text cells to typed tables, with every bad cell reported. A table's index holds its rows' numbers."""

import math
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.case.findings import Findings, misspelling_of, remedy
from ltcoord.case.schema import NOTE_COLUMNS, Column, Table
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions, day_orders, number_readers, read_time
from ltcoord.files.sheets import Sheet, clean, heading, read_sheet
from ltcoord.files.sizes import check_size

_NONE_STATED = Conventions()
_LARGEST_NUMBER = 1e30
_FIRST_ROW = 2  # under the header
_SYNONYMS = {"true": "yes", "1": "yes", "false": "no", "0": "no"}
_BLANK: dict[str, Any] = {"number": math.nan, "name": "", "time": None}
_DTYPE = {"number": float, "name": str, "time": "datetime64[us]"}


def read_tables(
    folder: Path, tables: dict[str, Table], conventions: Conventions, findings: Findings
) -> dict[str, pd.DataFrame]:
    """Every table of a case folder. One that is absent or unreadable comes back empty."""
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name, is_csv = heading(path.stem), path.suffix.lower() == ".csv"
        if is_csv and name in found:
            findings.error(path.name, None, None, f"is a second {tables[name].file}. Keep one of them.")
        elif is_csv and name in tables:
            found[name] = path
    for path in sorted(set(folder.iterdir()) - set(found.values())):
        if path.is_file() and not path.name.startswith((".", "~$")) and findings.sound(path.name):
            _report_stray(path, [name for name in tables if name not in found], findings)

    return typed_tables(
        {name: partial(read_sheet, path) for name, path in found.items()}, tables, conventions, findings
    )


def typed_tables(
    sources: Mapping[str, Callable[[list[str]], Sheet]],
    tables: dict[str, Table],
    conventions: Conventions,
    findings: Findings,
) -> dict[str, pd.DataFrame]:
    """Each source gives its table's sheet, from the headings that it may have."""
    frames = {name: empty_table(table) for name, table in tables.items()}
    for name, table in tables.items():
        if name in sources:
            try:
                frames[name] = typed_table(
                    sources[name]([column.name for column in table.columns]), table, findings, conventions
                )
            except InputError as error:
                findings.absorb(error, table.file)
        elif table.required:
            needed = ", ".join(column.name for column in table.columns if column.required)
            findings.error(table.file, None, None, f"is missing. Add it, with the columns {needed}.")
    return frames


def typed_frames(
    frames: Mapping[str, pd.DataFrame | None], tables: dict[str, Table], findings: Findings
) -> dict[str, pd.DataFrame]:
    """DataFrames, read as files would be. Other tables are empty."""
    return {
        name: empty_table(table)
        if (frame := frames.get(name)) is None or frame.columns.empty
        else typed_table(as_sheet(frame), table, findings)
        for name, table in tables.items()
    }


def numbered_as_in_a_file(frame: pd.DataFrame) -> pd.DataFrame:
    """A table that is typed already, fit to be checked again."""
    return frame.set_axis(pd.Index(np.arange(len(frame)) + _FIRST_ROW))


def filled(given: pd.DataFrame, table: Table) -> pd.DataFrame:
    """A copy whose blank numbers hold their defaults."""
    columns: dict[str, Any] = {}
    for column in table.columns if len(given) else ():
        if column.kind == "number" and not column.instead_of:
            values = given[column.name].to_numpy(float)
            default = columns[column.default] if isinstance(column.default, str) else column.default
            if column.unless:
                default = np.where(given[column.unless].notna(), 0, default)
            columns[column.name] = np.where(np.isnan(values), default, values)
    return pd.DataFrame({name: columns.get(name, values) for name, values in given.items()}, given.index)


def without_blank_columns(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    used = (frame.notna() & (frame != "")).any()
    needed = [
        column.name for column in table.columns if column.required and not used[table.spellings(column.name)].any()
    ]
    return frame[[name for name in frame if used[name] or name in needed]]


def _report_stray(path: Path, absent: list[str], findings: Findings) -> None:
    if meant := misspelling_of(path.name.partition(".")[0], absent):
        findings.error(path.name, None, None, f"is not read. Save it as {meant}.csv, or move it out of the case.")
    elif path.suffix.lower() == ".csv":
        findings.warn(path.name, "is not a table of a case, so it is not read.")


def empty_table(table: Table) -> pd.DataFrame:
    return _empty_table(table).copy()


@cache
def _empty_table(table: Table) -> pd.DataFrame:
    return pd.DataFrame({column.name: pd.Series([], dtype=_DTYPE[column.kind]) for column in table.columns})


def as_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame as text that reads back to the same values."""

    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, datetime):
            return value.isoformat(" ").removesuffix(":00")
        if isinstance(value, Real) and not isinstance(value, bool):
            return repr(float(value)).removesuffix(".0")
        return clean(str(value))

    rows = {
        number: [text(value) for value in row] for number, row in enumerate(frame.itertuples(index=False), _FIRST_ROW)
    }
    return Sheet([str(name) for name in frame.columns], rows)


def typed_table(
    sheet: Sheet, table: Table, findings: Findings, conventions: Conventions = _NONE_STATED
) -> pd.DataFrame:
    """All the table's columns. A blank or bad cell becomes NaN, or "" for a name."""
    check_size(table.file, len(sheet.rows), table.most_rows, "rows")
    if table.is_wide:
        further = [name for name in sheet.header if name and heading(name) not in (*table.key, *NOTE_COLUMNS)]
        series = (Column(name, "", required=False, least=-math.inf) for name in dict.fromkeys(further))
        table = replace(table, columns=(*table.columns, *series))
    cells = _cells_by_column(sheet, table, findings)
    numeric = [column.name for column in table.columns if column.kind == "number"]
    read_numbers = number_readers(
        {name: cells.get(name, ()) for name in numeric}, sheet.delimiter, conventions.decimal_mark
    )
    orders = {conventions.date_order} - {""} or day_orders(
        text for column in table.columns if column.kind == "time" for text in cells.get(column.name, ())
    )

    frame, index = {}, pd.Index(list(sheet.rows), int)
    for column in table.columns:
        texts = cells.get(column.name, [""] * len(sheet.rows))
        spellings = [cells[name] for name in table.spellings(column.name) if name in cells] * column.required
        read: Callable[[str], Any] = partial(_name, column)
        if column.kind == "number":
            read = partial(_number, column, read_numbers[column.name])
        elif column.kind == "time":
            read = partial(_time, column, orders)
        read = cache(read)
        values = dict.fromkeys(sheet.rows, _BLANK[column.kind])
        for row, text, *alike in zip(sheet.rows, texts, *spellings, strict=True):
            try:
                if text:
                    values[row] = read(text)
                elif column.required and not any(alike):
                    raise ValueError("is blank. Give a value.")
            except ValueError as error:
                shown = next((name for name in table.spellings(column.name) if name in cells), column.name)
                findings.error(table.file, row, column.name if text else shown, str(error))
        frame[column.name] = pd.Series(list(values.values()), index, dtype=_DTYPE[column.kind])
    return pd.DataFrame(frame)


def _cells_by_column(sheet: Sheet, table: Table, findings: Findings) -> dict[str, list[str]]:
    known = [column.name for column in table.columns]
    names = [text if text in known else heading(text) for text in sheet.header]
    for row, texts in sheet.rows.items():
        if any("\n" in text for text, name in zip(texts, [*names, *texts], strict=False) if name not in NOTE_COLUMNS):
            findings.error(
                table.file, row, None, "has a line break inside a cell. Close the quotation mark, or remove the break."
            )
        elif stray := [text for index, text in enumerate(texts) if text and not any(names[index : index + 1])]:
            message = (
                f'has "{stray[0]}" under no heading. Remove it, or put quotes round a cell that holds the separator.'
            )
            findings.error(table.file, row, None, message)

    # Every row of some files ends in a separator. If only a few do, a decimal comma may have shifted their cells.
    longer = [row for row, texts in sheet.rows.items() if len(texts) > len(names)]
    if 0 < len(longer) < len(sheet.rows):
        findings.warn(table.file, f"row {longer[0]} has more cells than the header. Check that each is in its column.")

    cells: dict[str, list[str]] = {}
    for index, name in enumerate(names):
        if name in cells:
            findings.error(table.file, sheet.header_row, name, "stands twice in the header. Keep one.")
        elif name in known:
            cells[name] = sheet.column(index)
        elif name.startswith("block_") and not any(sheet.column(index)):
            continue  # left over from a case with more blocks
        elif name and name not in NOTE_COLUMNS:
            advice = remedy(name, [other for other in known if other not in names], 'Remove it, or call it "note".')
            if name.startswith("block_"):
                advice = "Give one block more than there are inflow_probabilities in case.toml, from block_0_m3s."
            findings.error(
                table.file, sheet.header_row, sheet.header[index], f"is not a column of this table. {advice}"
            )
    for column in table.columns:
        if column.required and not cells.keys() & (spellings := table.spellings(column.name)):
            findings.error(
                table.file, None, column.name, f"this column is missing. Add {' or '.join(['it', *spellings[1:]])}."
            )
    return cells


def _name(column: Column, text: str) -> str:
    if not column.choices:
        return text
    plain = unicodedata.normalize("NFKC", text).casefold()  # m³ is m3
    for choice in column.choices:
        if choice.casefold() in (plain, plain.removesuffix(".0"), _SYNONYMS.get(plain)):
            return choice
    raise ValueError(f'"{text}" is unknown. Write one of {", ".join(column.choices)}.')


def _time(column: Column, orders: set[str], text: str) -> datetime:
    time = read_time(text, orders)
    if column.whole_day and time.time() != datetime.min.time():
        raise ValueError(f"{text} has a time of day, and this column counts whole days. Write {time:%Y-%m-%d}.")
    return time


def _number(column: Column, read: Callable[[str], float], text: str) -> float:
    if column.default == math.inf and text.casefold() in ("inf", "infinity"):
        return math.nan
    value = read(text)
    is_fraction = column.most == 1
    if text.endswith("%") and not is_fraction:
        raise ValueError(f"{text} is a percentage, and this column holds no fraction. Write the amount itself.")
    if value < column.least or (column.above_least and value == column.least):
        bound = f"{'above' if column.above_least else 'of at least'} {column.least:g}"
        raise ValueError(f"{text} is too small. Give a number {bound}.")
    if is_fraction and 1 < value <= 100:
        raise ValueError(f"{text} is above 1. Write {value / 100:g}, or {value:g}%.")
    if value > column.most or abs(value) > _LARGEST_NUMBER:
        raise ValueError(f"{text} is too large. Give a number of at most {min(column.most, _LARGEST_NUMBER):g}.")
    return value
