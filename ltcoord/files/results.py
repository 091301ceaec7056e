"""Reading and writing the files of a result: its summary, and its CSV tables."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.files.cells import number_readers
from ltcoord.files.decoding import read_text
from ltcoord.files.sheets import Sheet, heading, read_sheet, write_sheet

SUMMARY = "summary.json"
_FULL_NUMBER_LENGTH = 16  # characters, from which a number has all the digits that a float holds


class DamagedTableError(Exception):
    """A table lacks a column, a number or its end. The message goes on from "the table is not as it was written:"."""


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the content of the folder's summary.json, or None if it has none that ltcoord wrote."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    # Every format keeps these two marks, so that any version knows a result for what it is.
    is_ours = isinstance(summary, dict) and "format" in summary and "ltcoord" in str(summary.get("versions"))
    return summary if is_ours else None


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def as_cell(value: object) -> str:
    """Return a value as `write_table` writes it: a number in full precision, and NaN as a blank."""
    return "" if pd.isna(value) else str(value)


def write_table(path: Path, table: pd.DataFrame, text_columns: Collection[str]) -> None:
    columns = [map(str, column.to_numpy(object, na_value="").tolist()) for _, column in table.items()]
    write_sheet(path, list(table), zip(*columns, strict=True), text_columns)


def count_rows(path: Path) -> int:
    """Return the most rows that a table can have: its filled lines, less the header. A missing file has none."""
    lines = read_text(path).text.split("\n") if path.exists() else []
    filled = [line for line in lines if line.strip(",;\t ")]
    return len(filled[1:])


def read_table(
    path: Path,
    columns: Sequence[str],
    text_columns: Collection[str],
    may_be_blank: Collection[str],
    last_cell: str | None = None,
) -> pd.DataFrame:
    """Read a table as ltcoord wrote it, or as a spreadsheet saved it again. Raise DamagedTableError if it is neither.

    `last_cell` is the text with which the file was ended, if that is known.
    """
    sheet = read_sheet(path, columns)
    found = {heading(name): sheet.column(index) for index, name in enumerate(sheet.header)}
    for name in columns:
        if name not in found:
            raise DamagedTableError(f"it has no column {name}")
    if _ends_inside_a_row(path.read_bytes(), sheet, text_columns, last_cell):
        raise DamagedTableError("it stops in its last row, with no line end (add one if that row is whole)")

    number_cells = {name: found[name] for name in columns if name not in text_columns}
    values: dict[str, Sequence[object]] = {name: found[name] for name in columns}
    for name, read_number in number_readers(number_cells, sheet.delimiter).items():
        numbers = []
        for row, cell in zip(sheet.rows, found[name], strict=True):
            try:
                numbers.append(math.nan if not cell and name in may_be_blank else read_number(cell))
            except ValueError as error:
                raise DamagedTableError(f"in row {row}, {name}, {str(error).rstrip('.')}") from None
        values[name] = numbers
    return pd.DataFrame(values)


def _ends_inside_a_row(content: bytes, sheet: Sheet, text_columns: Collection[str], last_cell: str | None) -> bool:
    """Return whether the file was cut off in its last row.

    ltcoord ends every row with a line end. Some editors and spreadsheets drop the last one, so its lack is not enough.
    """
    if content.endswith((b"\n", b"\r")) or not sheet.rows:
        return False
    *earlier_rows, last_row = sheet.rows.values()
    if len(last_row) < len(sheet.header) or content.rpartition(b"\n")[2].count(b'"') % 2:
        return True

    cell = last_row[-1]
    cells_above = {row[-1] for row in earlier_rows}
    if heading(sheet.header[-1]) in text_columns:
        return _is_cut_text(cell, cells_above, last_cell)
    if b"\r" in content or sheet.delimiter != "," or not all(map(_is_as_written, cells_above)):
        return False  # a spreadsheet wrote it, with as many digits as it liked
    if cells_above and not _is_as_written(cell):
        return True
    other_cells = {each for row in (*earlier_rows, last_row[:-1]) for each in row}
    is_unrounded = any(len(each) >= _FULL_NUMBER_LENGTH and _is_as_written(each) for each in other_cells)
    if last_cell is not None:
        return _is_start_of(cell, last_cell) and (is_unrounded or "." not in cell)
    looks_whole = len(cell) >= _FULL_NUMBER_LENGTH or cell.endswith(".0") or cell in {"", *other_cells}
    return is_unrounded and not looks_whole


def _is_cut_text(cell: str, cells_above: set[str], last_cell: str | None) -> bool:
    """Return whether a cell is only the start of what was written there, or of a cell above it, or of a sentence."""
    if cell in cells_above:
        return False
    if last_cell is not None:
        return _is_start_of(cell, last_cell)
    is_unfinished_sentence = not cell.endswith(".") and any(each.endswith(".") for each in cells_above)
    return is_unfinished_sentence or any(_is_start_of(cell, each) for each in cells_above)


def _is_start_of(cell: str, whole: str) -> bool:
    return cell != whole and whole.startswith(cell)


def _is_as_written(cell: str) -> bool:
    """Return whether a cell is blank or is a number just as Python writes it, as in 24.0 or 3.7e-08."""
    try:
        return not cell or str(float(cell)) == cell
    except ValueError:
        return False
