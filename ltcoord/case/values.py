"""The value in a cell of text: a name, a time or a number, within its column's range."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, time
from functools import cached_property

from ltcoord.case.evidence import Evidence, date_order_for, decimal_mark_for
from ltcoord.case.layout import TextTable
from ltcoord.case.schema import Column
from ltcoord.files.cells import AmbiguousCellError, Conventions, day_orders, number_readers, read_number, read_time

_LARGEST_NUMBER = 1e30
_SYNONYMS = {"true": "yes", "1": "yes", "false": "no", "0": "no"}
_UNSAVABLE = re.compile(r"[\x00\r\ud800-\udfff]")  # a CSV file with one of these would not read back


class CellReader:
    """Reads the cells of one table.

    One that can be read in two ways is settled by the user's conventions, or else by its own column, or else by the
    evidence of its table and of the whole case. `warnings` says where that evidence was indirect.
    """

    def __init__(self, text: TextTable, whole_case: Sequence[TextTable], conventions: Conventions) -> None:
        self.warnings: dict[str, str] = {}  # by kind of column, for its first such cell
        self._text = text
        self._whole_case = whole_case
        numbers = {
            column.name: text.cells.get(column.name, []) for column in text.table.columns if column.kind == "number"
        }
        self._number_readers = number_readers(numbers, text.delimiter, conventions.decimal_mark)
        self._orders = {conventions.date_order} if conventions.date_order else day_orders(text.cells_of_kind("time"))

    def read(self, column: Column, cell: str) -> str | datetime | float:
        """The value of a cell that is not blank; or ValueError, with what to do."""
        if column.kind == "name":
            return _name(column, cell)
        if column.kind == "time":
            return _checked_time(column, cell, self._time(cell))
        if column.default == math.inf and cell.casefold() in ("inf", "infinity"):
            return math.nan  # as if it were blank
        return _checked_number(column, cell, self._number(column, cell))

    @cached_property
    def _date_order(self) -> Evidence | None:
        return date_order_for(self._text, self._whole_case)

    @cached_property
    def _decimal_mark(self) -> Evidence | None:
        return decimal_mark_for(self._text, self._whole_case)

    def _time(self, cell: str) -> datetime:
        try:
            return read_time(cell, self._orders)
        except AmbiguousCellError:
            if not self._date_order:
                raise
        moment = read_time(cell, {self._date_order.convention})
        self._warn("time", f"{cell} is read as {moment:%Y-%m-%d}", self._date_order, "date_order")
        return moment

    def _number(self, column: Column, cell: str) -> float:
        try:
            return self._number_readers[column.name](cell)
        except AmbiguousCellError:
            if not self._decimal_mark:
                raise
        value = read_number(cell, {self._decimal_mark.convention}, set())
        self._warn("number", f"{cell} is read as {value:g}", self._decimal_mark, "decimal_mark")
        return value

    def _warn(self, kind: str, reading: str, evidence: Evidence, setting: str) -> None:
        """Say how the first such cell was read, unless its own table leaves no doubt."""
        if evidence.source:
            advice = f'If that is right, {setting} = "{evidence.convention}" in case.toml says so.'
            self.warnings.setdefault(kind, f"{reading}, going by {evidence.source}. {advice}")


def _name(column: Column, cell: str) -> str:
    """A name as it is written; or, in a column of choices, the choice that it stands for."""
    if unsavable := _UNSAVABLE.search(cell):
        raise ValueError(f"holds the character {unsavable[0]!a}, with which a case cannot be saved. Remove it.")
    if not column.choices:
        return cell
    plain = unicodedata.normalize("NFKC", cell).casefold()  # m³ is m3
    for choice in column.choices:
        if choice.casefold() in (plain, plain.removesuffix(".0"), _SYNONYMS.get(plain)):
            return choice
    raise ValueError(f'"{cell}" is unknown. Write one of {", ".join(column.choices)}.')


def _checked_time(column: Column, cell: str, moment: datetime) -> datetime:
    if column.whole_day and moment.time() != time.min:
        raise ValueError(f"{cell} has a time of day, and this column counts whole days. Write {moment:%Y-%m-%d}.")
    return moment


def _checked_number(column: Column, cell: str, value: float) -> float:
    if cell.endswith("%") and not column.is_fraction:
        raise ValueError(f"{cell} is a percentage, and this column holds no fraction. Write the amount itself.")
    if value < column.least or (column.above_least and value == column.least):
        bound = "above" if column.above_least else "of at least"
        raise ValueError(f"{cell} is too small. Give a number {bound} {column.least:g}.")
    if column.is_fraction and 1 < value <= 100:
        raise ValueError(f"{cell} is above 1. Write {value / 100:g}, or {value:g}%.")
    if value > column.most or abs(value) > _LARGEST_NUMBER:
        raise ValueError(f"{cell} is too large. Give a number of at most {min(column.most, _LARGEST_NUMBER):g}.")
    return value
