"""What the rest of a table or case shows of a date such as 03/04/2027, or of a number such as 1,234."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from ltcoord.case.layout import TextTable
from ltcoord.case.timeline import SLACK_H
from ltcoord.files.cells import DATE_ORDERS, day_orders, decimal_marks, read_number, read_time


class Evidence(NamedTuple):
    """A date order or decimal mark, and what shows it. The `source` is blank where no other reading is possible."""

    convention: str
    source: str


def date_order_for(text: TextTable, whole_case: Sequence[TextTable]) -> Evidence | None:
    """The order of day and month that this table shows; or else the one on which the case's other tables agree."""
    own = _date_orders(text)
    if own:
        return Evidence(own.pop(), "") if len(own) == 1 else None
    return _agreed({other.table.file: _date_orders(other) for other in whole_case})


def decimal_mark_for(text: TextTable, whole_case: Sequence[TextTable]) -> Evidence | None:
    """The one decimal mark of a file's other numbers; or else that of the case's files with the same delimiter.

    A workbook or a DataFrame shows none: its true numbers say nothing of the text that was typed beside them.
    """
    if not text.delimiter:
        return None
    own = decimal_marks(text.cells_of_kind("number"))
    if own:
        return _agreed({"its other columns": own})
    alike = [other for other in whole_case if other.delimiter == text.delimiter]
    return _agreed({other.table.file: decimal_marks(other.cells_of_kind("number")) for other in alike})


def _agreed(shown: Mapping[str, set[str]]) -> Evidence | None:
    """The convention that these sources show, with the first that does; None if they show none, or several."""
    conventions = set().union(*shown.values())
    if len(conventions) != 1:
        return None
    return Evidence(conventions.pop(), next(source for source, own in shown.items() if own))


def _date_orders(text: TextTable) -> set[str]:
    """The orders that a table shows: by a day above 12, or else as the only one in which its times follow on."""
    if proved := day_orders(text.cells_of_kind("time")):
        return proved
    fitting = {order for order in DATE_ORDERS if _follows_on(text, order)}
    return fitting if len(fitting) == 1 else set()


def _follows_on(text: TextTable, order: str) -> bool:
    """Whether, with dates in this order, the intervals are back to back, or a series has even steps."""
    first_column = text.table.columns[0]
    try:
        if {"start", "hours"} <= text.cells.keys():
            starts = [read_time(cell, {order}) for cell in text.cells["start"]]
            marks = decimal_marks(text.cells_of_kind("number"))
            return _are_back_to_back(starts, [read_number(cell, marks, {"."}) for cell in text.cells["hours"]])
        if first_column.kind == "time":
            return _has_even_steps(sorted({read_time(cell, {order}) for cell in text.cells_of_kind("time")}))
    except ValueError:  # a bad cell, which is reported where it is read
        pass
    return False


def _are_back_to_back(starts: list[datetime], hours: list[float]) -> bool:
    intervals = sorted(zip(starts, hours, strict=True))
    return all(
        abs((next_start - start) / timedelta(hours=1) - length_h) <= SLACK_H
        for (start, length_h), (next_start, _) in pairwise(intervals)
    )


def _has_even_steps(times: list[datetime]) -> bool:
    """Whether these sorted times are equally far apart, or are the first days of consecutive months."""
    if all(time.day == 1 for time in times):
        months = [12 * time.year + time.month for time in times]
        if all(after - before == 1 for before, after in pairwise(months)):
            return True
    return len({after - before for before, after in pairwise(times)}) <= 1
