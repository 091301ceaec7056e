"""The summary and the tables of a result folder."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.cells import number_readers
from ltcoord.files.sheets import heading, read_sheet, write_sheet

SUMMARY = "summary.json"


def read_summary(folder: Path) -> dict[str, Any] | None:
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


def typed_columns(frame: pd.DataFrame, text: Collection[str], whole: Collection[str]) -> pd.DataFrame:
    types = {column: str if column in text else int if column in whole else float for column in frame}
    columns = {
        name: values if values.dtype == types[name] else values.astype(types[name]) for name, values in frame.items()
    }
    return pd.DataFrame({name: values.array for name, values in columns.items()})


def write_table(path: Path, table: pd.DataFrame, text: Collection[str]) -> None:
    rows = (["" if pd.isna(cell) else str(cell) for cell in row] for row in table.itertuples(index=False))
    write_sheet(path, list(table), rows, text)


def read_table(path: Path, needed: Sequence[str], text: Collection[str], may_be_blank: Collection[str]) -> pd.DataFrame:
    """A table as ltcoord wrote it, or as a spreadsheet saved it again."""
    sheet = read_sheet(path, needed)
    found = {heading(name): sheet.column(index) for index, name in enumerate(sheet.header)}
    cells = {name: found[name] for name in needed if name in found}
    readers = number_readers({name: cells[name] for name in cells if name not in text}, sheet.delimiter)

    def read(name: str, cell: str) -> object:
        return math.nan if not cell and name in may_be_blank else readers.get(name, str)(cell)

    try:
        if missing := [name for name in needed if name not in cells]:
            raise ValueError(f"It has no column {missing[0]}.")
        return pd.DataFrame({name: [read(name, cell) for cell in cells[name]] for name in cells})
    except ValueError as error:
        raise InputError.about(path.name, f"is not as ltcoord wrote it. {error} Or solve the case again.") from None
