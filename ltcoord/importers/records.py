"""A table of readings in someone else's form, and its columns as dates and as numbers."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case.findings import remedy
from ltcoord.case.spelling import folded
from ltcoord.errors import InputError, Problem
from ltcoord.files.cells import MONTHS, Conventions, day_orders, decimal_marks, read_number, read_time
from ltcoord.importers.dates import SHORT_YEAR, dates_within, is_date, orders_of_a_series, plain_time, stated_orders
from ltcoord.importers.grids import Source, read_source
from ltcoord.importers.headings import DATE_PARTS
from ltcoord.importers.layout import DatedTable, find_tables
from ltcoord.importers.numbers import NO_VALUE, NUMBER, is_word, mark_of_fixed_decimals, thousands_mark

_SAMPLE_CELLS = 200
_MOST_NAMES_QUOTED = 25
_DATES_THE_EDIT = re.compile(r"modif|updat|creat|publi|retriev|revis", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Records:
    """One table of a file, as text, with all that the file says about it."""

    file: str
    cells: pd.DataFrame  # by row number and heading
    captions: Mapping[str, str]  # by heading, what rows of units or of quantities say of that column
    metadata: list[str]  # the lines above the header
    remarks: list[str]  # the comments and the footer, and a workbook's sheets of notes
    has_header: bool
    conventions: Conventions
    delimiter: str
    notes: list[str]  # for the user. The tables of a file share one list, which grows as they are read.
    filters: tuple[str, ...] = ()  # the columns by which the user chose rows
    steps_a_row: int = 1  # above 1 where each of the file's rows has been unfolded into so many, numbered on

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        """Return the error to raise for a fault of this table."""
        return InputError([Problem(self.file, row and int(row) // self.steps_a_row, column, message)])

    def note(self, message: str) -> None:
        """Tell the user, once, how something in this file was understood."""
        line = f"{self.file}: {message}"
        if line not in self.notes:
            self.notes.append(line)

    def has_column(self, name: str) -> bool:
        """Tell whether the table has a heading, whatever its letter case and spacing."""
        return folded(name) in map(folded, self.cells)

    def column(self, name: str) -> str:
        """Return the heading that a user means, whatever its letter case and spacing."""
        if name in self.cells:
            return name
        for heading in self.cells:
            if folded(heading) == folded(name):
                return str(heading)
        advice = remedy(name, self.cells, f"Choose out of {quoted(self.numeric)}.")
        raise self.error(f'has no column "{name}". {advice}')

    def headed(self, pattern: str) -> list[str]:
        """Return the headings that match a pattern whole, in any letter case."""
        return [name for name in self.cells if re.fullmatch(pattern, name, re.IGNORECASE)]

    def mostly(self, column: str, test: Callable[[str], object]) -> bool:
        """Tell whether most of the distinct filled cells of a column pass a test, judging by a sample."""
        filled = [cell for cell in self.cells[column].unique() if not NO_VALUE.fullmatch(cell)]
        sample = filled[:: len(filled) // _SAMPLE_CELLS + 1]
        return sum(bool(test(cell)) for cell in sample) > len(sample) / 2

    @cached_property
    def numeric(self) -> list[str]:
        """The columns of numbers, without those by which rows were chosen."""
        return [name for name in self.cells if name not in self.filters and self.mostly(name, NUMBER.fullmatch)]

    @cached_property
    def dated(self) -> list[str]:
        """The columns of dates. One that says when a row was edited counts only if there is no other."""
        dated = [name for name in self.cells if self.mostly(name, is_date)]
        return [name for name in dated if not _DATES_THE_EDIT.search(name)] or dated

    @cached_property
    def date_parts(self) -> dict[str, str]:
        """The headings of the columns of years, months, days and weeks, by the part of a date that each holds."""
        headings = {part: self.headed(pattern) for part, pattern in DATE_PARTS.items()}
        return {part: names[0] for part, names in headings.items() if names}

    def numbers(self, columns: Sequence[str], fixed_decimals: bool = False) -> pd.DataFrame:
        """Read some columns as numbers, with NaN for blanks and words.

        With `fixed_decimals`, 15.117 is taken for 15 and a bit where every number is of that form.
        """
        cells = self.cells[list(columns)]
        texts = pd.unique(cells.to_numpy().ravel())
        marks = self._decimal_marks(texts, columns, fixed_decimals)
        # Semicolons come from locales in which 1.234 is a thousand and more.
        likely_marks = set() if self.delimiter == ";" else {"."}
        values = {}
        for text in texts:
            try:
                values[text] = np.nan if is_word(text) else read_number(text, marks, likely_marks)
            except ValueError as error:
                row, column = (cells == text).stack().idxmax()
                raise self.error(_naming_options(error), row, column) from None
        return cells.apply(lambda column: column.map(values)).astype(float)

    def times(self, column: str, texts: pd.Series | None = None, steps: Sequence[str] = ("day",)) -> pd.Series:
        """Read a column as times, or these `texts` that were made from it. Its dates may be `steps` apart."""
        texts = self.cells[column] if texts is None else texts
        plain = {text: plain_time(text) for text in texts.unique()}
        orders = self._day_orders(list(plain.values()), column, steps)
        values = {}
        for text in plain:
            try:
                values[text] = read_time(plain[text], orders)
            except ValueError as error:
                message = _naming_options(error)
                if SHORT_YEAR.fullmatch(plain[text]):
                    message = f"{text} has a year of two digits, which can be read in several ways. Write all four."
                raise self.error(message, (texts == text).idxmax(), column) from None
        return pd.to_datetime(texts.map(values))

    def dates_from_parts(self) -> tuple[pd.Series, list[str]] | None:
        """Return the dates that columns of year, month and perhaps day give, and those columns; or None."""
        parts = self.date_parts
        if "year" not in parts or "month" not in parts:
            return None
        month = self.cells[parts["month"]].map(lambda text: str(MONTHS.get(text.casefold().rstrip("."), text)))
        day = self.cells[parts["day"]] if "day" in parts else "1"
        dates = self.times(parts["month"], self.cells[parts["year"]] + "-" + month + "-" + day)
        return dates, list(parts.values())

    def _decimal_marks(self, texts: Sequence[str], columns: Sequence[str], fixed_decimals: bool) -> set[str]:
        """Return the decimal marks of some columns: as the user says, as their cells prove, or as the table does."""
        if self.conventions.decimal_mark:
            return {self.conventions.decimal_mark}
        proved = decimal_marks(texts)
        if proved or not any("." in text or "," in text for text in texts):
            return proved
        grouping = thousands_mark(texts)
        if grouping:
            return {_OTHER_MARK[grouping]}
        # A constant, such as a latitude, may have been typed in by another hand.
        others = [name for name in self.numeric if name not in (*columns, *self.dated)]
        varying = [self.cells[name].unique() for name in others if self.cells[name].nunique() > 1]
        proved = set().union(*map(decimal_marks, varying))
        if len(proved) == 1:
            return proved
        mark = mark_of_fixed_decimals(texts)
        if fixed_decimals and mark and self.delimiter == ";":
            self.note(
                f'every number has three digits after its "{mark}", which is taken as the decimal mark. '
                f'If it separates thousands, give --decimal-mark "{_OTHER_MARK[mark]}".'
            )
            return {mark}
        return set()

    def _day_orders(self, texts: list[str], column: str, steps: Sequence[str]) -> set[str]:
        """Return whether days or months come first: as the user says, as the column proves, or as the file does."""
        if self.conventions.date_order:
            return {self.conventions.date_order}
        proved = day_orders(texts)
        if proved or not any(map(dates_within, texts)):
            return proved
        in_dated_columns = " ".join(cell for name in self.dated for cell in self.cells[name].unique())
        around = " ".join([*self.metadata, *self.remarks])
        return (
            day_orders(dates_within(in_dated_columns))
            or stated_orders(f"{column} {around}")
            or orders_of_a_series(texts, steps)
            or day_orders(dates_within(around))
        )


def read_records(
    path: Path, conventions: Conventions, where: Mapping[str, str], encoding: str | None = None
) -> list[Records]:
    """Read the tables of a file. Only the rows with the values of `where` are kept."""
    source = read_source(path, encoding)
    tables = [_records_of(table, source, path.name, conventions) for table in find_tables(source.grid, path.name)]
    for name, value in where.items():
        tables = _rows_where(with_columns(tables, [name]), name, value)
    return tables


def with_columns(tables: list[Records], names: Sequence[str]) -> list[Records]:
    """Return the tables of a file that have any of these columns. It is an error if no table has one of them."""
    for name in names:
        if not any(records.has_column(name) for records in tables):
            tables[0].column(name)
    return [records for records in tables if not names or any(map(records.has_column, names))]


def quoted(names: Sequence[str]) -> str:
    """List some names in quotation marks, cutting a long list short."""
    shown = ", ".join(f'"{name}"' for name in names[:_MOST_NAMES_QUOTED])
    return f"{shown}, …" if len(names) > _MOST_NAMES_QUOTED else shown


def _records_of(table: DatedTable, source: Source, file: str, conventions: Conventions) -> Records:
    """Turn a table's rows into columns, and note what was left out."""
    names = table.header.names
    blanks = [""] * len(names)
    rows = [(cells + blanks)[: len(names)] for cells in table.rows.values()]
    records = Records(
        file=file,
        cells=pd.DataFrame(rows, index=list(table.rows), columns=names, dtype=object),
        captions=dict(zip(names, table.header.captions, strict=True)),
        metadata=list(dict.fromkeys(table.metadata)),
        remarks=list(dict.fromkeys([*table.remarks, *source.remarks])),
        has_header=table.header.is_given,
        conventions=conventions,
        delimiter=source.delimiter,
        notes=source.notes,
    )
    if not records.has_header:
        records.note(f"has no header. Its columns are taken as {quoted(names)}.")
    if table.rows_left_out:
        records.note(f"rows that hold no reading are left out: {_ranges(table.rows_left_out)}.")
    return records


def _ranges(numbers: list[int]) -> str:
    """Write some row numbers as "7, 124 to 126"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    shown = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_NAMES_QUOTED])
    return f"{shown}, …" if len(runs) > _MOST_NAMES_QUOTED else shown


def _rows_where(tables: list[Records], name: str, value: str) -> list[Records]:
    """Keep the rows that have a value in a column, and the tables that have such rows."""
    kept = []
    for records in tables:
        column = records.column(name)
        is_kept = records.cells[column].map(folded) == folded(value)
        if is_kept.any():
            kept.append(replace(records, cells=records.cells[is_kept], filters=(*records.filters, column)))
    if not kept:
        labels = dict.fromkeys(label for records in tables for label in records.cells[records.column(name)])
        raise tables[0].error(f'is never "{value}". Choose one of {quoted(list(labels))}.', column=name)
    return kept


def _naming_options(error: ValueError) -> str:
    """Reword a cell's error, which names a setting of case.toml, to name the command's option."""
    message = re.sub(
        r'(decimal_mark|date_order) = ("[^"]*") in case\.toml',
        lambda setting: f"--{setting[1].replace('_', '-')} {setting[2]}",
        str(error),
    )
    return message.replace("In a case, settle", "Or settle")
