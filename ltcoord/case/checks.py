"""Checks that every table gets. Like all checks, they tolerate cells that are already known to be bad."""

import pandas as pd

from ltcoord.case.findings import Findings, remedy
from ltcoord.case.measures import HEAT, Frames, as_given
from ltcoord.case.schema import Table
from ltcoord.case.timeline import first_and_last_day

CONVERSION_TOLERANCE = 1e-12  # relative: equal figures may differ so much after a change of units
_MOST_REPORTED = 200  # of one kind of fault in one column: finding the advice for each takes a search


def check_tables(frames: Frames, in_model_units: Frames, tables: dict[str, Table], findings: Findings) -> None:
    """Check each table's keys, its references to other tables, its units and its days."""
    for table in tables.values():
        if len(frames[table.name]):
            check_key(frames[table.name], table, findings)
            check_references(frames, table, tables, findings)
            _check_units(frames, in_model_units[table.name], table, findings)
            if "last_day" in frames[table.name]:
                _check_days(frames[table.name], table, findings)


def check_at_most(frame: pd.DataFrame, file: str, lower: str, upper: str, findings: Findings) -> None:
    """Report each row in which the column `lower` is above the column `upper`."""
    is_above = frame[lower].to_numpy(float) > frame[upper].to_numpy(float) * (1 + CONVERSION_TOLERANCE)
    for row in frame.index[is_above]:
        low_column, low = as_given(frame, lower, row)
        high_column, high = as_given(frame, upper, row)
        findings.error(file, row, low_column, f"{low:g} is above {high_column}, {high:g}. Change one of the two.")


def horizon(frames: Frames, findings: Findings) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and the last day of the horizon; or None, if the intervals are at fault."""
    intervals = frames["intervals"].sort_values("start")
    if intervals.empty or not findings.sound("intervals.csv", "start", "hours"):
        return None
    return first_and_last_day(intervals)


def warn_outside_horizon(frames: Frames, tables: dict[str, Table], findings: Findings) -> None:
    """Warn of rows whose days lie wholly outside the horizon: a wrong year would otherwise pass in silence."""
    days = horizon(frames, findings)
    if not days:
        return
    first_day, last_day = days
    for table in tables.values():
        frame = frames[table.name]
        day_columns = [column.name for column in table.columns if column.whole_day]
        if day_columns and not table.is_wide:
            is_outside = (frame[day_columns[0]] > last_day) | (frame[day_columns[-1]] < first_day)
            for name in frame[table.key[0]][is_outside]:
                findings.warn(table.file, f'a row of "{name}" is dated wholly outside the horizon.')


def check_key(frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    """Report each row whose key is that of an earlier row."""
    keys = frame[table.key]
    for row, key in keys[keys.duplicated()][:_MOST_REPORTED].iterrows():
        if any(findings.faulty(table.file, row, column) for column in table.key):
            continue
        first_row = (keys == key).all(axis=1).idxmax()
        name = ", ".join(filter(None, map(str, key.dropna())))
        message = f'"{name}" is already in row {first_row}. Remove or change one of the two.'
        if table.key[0] == "time":
            message += " Times have no clock changes: give standard time all year."
        own_key = [column for column in table.key if column not in ("zone", *table.also_key)] or table.key
        findings.error(table.file, row, own_key[-1], message)


def check_references(frames: Frames, table: Table, tables: dict[str, Table], findings: Findings) -> None:
    """Report each name in a table that is not in the table to which its column refers."""
    frame = frames[table.name]
    for column in table.columns:
        home = tables.get(column.refers_to or "")
        if not (home and findings.sound(home.file, home.key[0])):
            continue
        fix = "Add it there." if column.required else "Add it there, or leave this blank."
        known = set(frames[home.name][home.key[0]])
        unknown = frame[column.name][~frame[column.name].isin([*known, ""])]
        for row, name in unknown.iloc[:_MOST_REPORTED].items():
            message = f'"{name}" is not in {home.file}. {remedy(name, sorted(known), fix)}'
            findings.error(table.file, row, column.name, message)


def _check_units(frames: Frames, frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    """Check that a figure is given in one unit only, and in a fuel's measure only if that fuel has one."""
    for column in table.columns:
        if not (column.instead_of and frame[column.name].count()):
            continue
        is_given = frames[table.name][table.spellings(column.instead_of)].notna()
        for row in frame.index[is_given[column.name]]:
            first_given = is_given.loc[row].idxmax()
            if first_given != column.name:
                message = f"says the same as {first_given}. Leave one of the two blank."
                findings.error(table.file, row, column.name, message)
            elif column.measure_power and frame.measure[row] == HEAT and findings.sound("fuels.csv"):
                fuel = frame.fuel[row]
                if isinstance(fuel, str):  # or else the row's contract is unknown, which is reported
                    advice = remedy(fuel, frames["fuels"].fuel, f"Give it one there, or use {column.instead_of}.")
                    findings.error(table.file, row, column.name, f'"{fuel}" has no measure in fuels.csv. {advice}')


def _check_days(frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    for row in frame.index[frame.first_day > frame.last_day]:
        message = f"{frame.last_day[row]:%Y-%m-%d} is before first_day, {frame.first_day[row]:%Y-%m-%d}. Change one."
        findings.error(table.file, row, "last_day", message)
