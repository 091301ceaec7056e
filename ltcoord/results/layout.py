"""The declaration of a result's tables."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Layout:
    """The tables of one kind of result, and the types of their columns. A column is a float unless it is listed."""

    kind: str  # "plan", or the `kind` in a short-term summary.json
    command: str  # the one that makes it
    tables: dict[str, str]  # the columns of each, separated by spaces
    text: tuple[str, ...]  # columns of names and words
    whole: tuple[str, ...] = ()  # columns of integers
    may_be_blank: tuple[str, ...] = ()  # columns of numbers, and fields of the summary, that can be unknown
    editable: tuple[str, ...] = ()  # tables in which users may change cells and add rows
    added_later: tuple[str, ...] = ()  # tables that an older result lacks, and that are then empty

    def columns(self, table: str) -> list[str]:
        return self.tables[table].split()

    def typed(self, table: str, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with just this table's columns, in their order and of their types, and a fresh index."""
        columns = self.columns(table)
        absent = [name for name in columns if name not in frame and name not in self.may_be_blank]
        if absent and not frame.empty:
            raise KeyError(f"{table} lacks the columns {absent}")
        if not all(name in frame for name in columns):
            frame = frame.reindex(columns=columns)
        return pd.DataFrame({name: self._array(frame[name]) for name in columns})

    def _array(self, column: pd.Series) -> Any:
        if column.name in self.text:
            return column.astype(str).array
        return column.astype(int).array if column.name in self.whole else column.to_numpy(float)
