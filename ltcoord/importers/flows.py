"""Records of river flows, as inflow_history.csv."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.importers.flow_dates import read_calendar
from ltcoord.importers.flow_series import FlowRecord, read_record
from ltcoord.importers.flow_units import FLOW_UNITS
from ltcoord.importers.gaugings import Gauging, find_gaugings
from ltcoord.importers.records import Records, quoted, read_records, with_columns
from ltcoord.importers.units import UnclearUnitError, Unit


def read_inflows(
    *files: str | Path,
    columns: Sequence[str] = (),
    names: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    unit: str | None = None,
    decimal_mark: str = "",
    date_order: str = "",
    encoding: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of inflow_history.csv, in m³/s with gaps left blank, and lines that say what was understood.

    It is by month if every record is, and otherwise by day. `names` are those of the records, in their order.
    `where` picks rows by their values. The `encoding` of text files is detected unless it is given.
    """
    if not files:
        raise InputError.about("read_inflows", "needs files.")
    given_unit = FLOW_UNITS.given(unit)
    conventions = Conventions(decimal_mark, date_order).checked()
    found = []
    file_notes = []
    for file in files:
        tables = read_records(Path(file).expanduser(), conventions, where or {}, encoding)
        found += _records_in(with_columns(tables, columns), columns, given_unit)
        file_notes += tables[0].notes

    own_titles = [record.title for record in found]
    titles = list(names) or own_titles
    are_distinct = len({title.casefold() for title in ("date", *titles)}) > len(titles)
    if len(titles) != len(found) or not are_distinct:
        raise InputError.about("The files", f"hold {quoted(own_titles)}. Give each a --name of its own.")
    by_title = dict(zip(titles, found, strict=True))
    by_month = all(record.step == "month" for record in found)
    series = {title: record.m3s if by_month else record.by_day() for title, record in by_title.items()}
    table = pd.concat(series, axis=1, sort=True).dropna(how="all").rename_axis("date").reset_index()
    return table, [*(f'"{title}": {record.describe()}' for title, record in by_title.items()), *file_notes]


def _records_in(tables: list[Records], columns: Sequence[str], unit: Unit | None) -> list[FlowRecord]:
    """Return the records of flow in the tables of one file. What else they hold is noted; if that is all, refused."""
    found = []
    refusals = []
    for records in tables:
        asked = [name for name in columns if records.has_column(name)]
        calendar = read_calendar(records, may_run_across=not asked)
        gaugings, own_refusals = find_gaugings(records, calendar, asked, unit, names_station=len(tables) > 1)
        refusals += own_refusals
        by_title: dict[str, list[Gauging]] = {}
        for gauging in gaugings:
            by_title.setdefault(gauging.title, []).append(gauging)
        for title, parts in by_title.items():
            record = read_record(parts, calendar.week_days)
            if record:
                found.append(record)
            else:
                refusals.append(records.error(f'"{title}", from {parts[0].source}, has no flows in it.'))

    problems = list(dict.fromkeys(problem for refusal in refusals for problem in refusal.problems))
    if not found and not problems:
        raise tables[0].error("has no column of flows. Name one with --column.")
    if not found or any(isinstance(refusal, UnclearUnitError) for refusal in refusals):
        raise InputError(problems)
    for problem in problems:
        tables[0].note(f"{problem.message} It is left out.")
    return found
