"""The declaration of a result's tables."""

from dataclasses import dataclass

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

    def columns(self, table: str) -> list[str]:
        return self.tables[table].split()

    def typed(self, table: str, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with just this table's columns, in their order and of their types, and a fresh index."""
        columns = self.columns(table)
        absent = [name for name in columns if name not in frame and name not in self.may_be_blank]
        if absent and not frame.empty:
            raise KeyError(f"{table} lacks the columns {absent}")
        frame = frame.reindex(columns=columns)
        return pd.DataFrame({name: frame[name].astype(self._type_of(name)).array for name in columns})

    def _type_of(self, column: str) -> type:
        if column in self.text:
            return str
        return int if column in self.whole else float
