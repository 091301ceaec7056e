"""Checks that every table gets. Like all checks, they tolerate cells that are already known to be bad."""

import pandas as pd

from ltcoord.case.findings import Findings, remedy
from ltcoord.case.measures import HEAT, Frames, as_given
from ltcoord.case.schema import Table
from ltcoord.case.timeline import first_and_last_day

_MOST_REPORTED = 200  # of one kind of fault in one column: finding the advice for each takes a search


def check_tables(frames: Frames, in_model_units: Frames, tables: dict[str, Table], findings: Findings) -> None:
    for table in tables.values():
        if len(frames[table.name]):
            check_key(frames[table.name], table, findings)
            check_references(frames, table, tables, findings)
            _check_units(frames, in_model_units[table.name], table, findings)
            if "last_day" in frames[table.name]:
                _check_days(frames[table.name], table, findings)


def check_at_most(frame: pd.DataFrame, file: str, lower: str, upper: str, findings: Findings) -> None:
    for row in frame.index[frame[lower].to_numpy(float) > frame[upper].to_numpy(float) * (1 + 1e-12)]:
        (low_column, low), (high_column, high) = as_given(frame, lower, row), as_given(frame, upper, row)
        findings.error(file, row, low_column, f"{low:g} is above {high_column}, {high:g}. Change one of the two.")


def horizon(frames: Frames, findings: Findings) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first day and the last, unless the intervals are at fault."""
    intervals = frames["intervals"].sort_values("start")
    if intervals.empty or not findings.sound("intervals.csv", "start", "hours"):
        return None
    return first_and_last_day(intervals)


def warn_outside_horizon(frames: Frames, tables: dict[str, Table], findings: Findings) -> None:
    """A wrong year would otherwise pass in silence."""
    if not (days := horizon(frames, findings)):
        return
    for table in tables.values():
        frame = frames[table.name]
        if not table.is_wide and (dated := [column.name for column in table.columns if column.whole_day]):
            for name in frame[table.key[0]][(frame[dated[0]] > days[1]) | (frame[dated[-1]] < days[0])]:
                findings.warn(table.file, f'a row of "{name}" is dated wholly outside the horizon.')


def check_key(frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    keys = frame[table.key]
    for row, key in keys[keys.duplicated()][:_MOST_REPORTED].iterrows():
        if not any(findings.faulty(table.file, row, column) for column in table.key):
            first, name = (keys == key).all(axis=1).idxmax(), ", ".join(filter(None, map(str, key)))
            advice = " Times have no clock changes: give standard time all year." * (table.key == ["time"])
            message = f'"{name}" is already in row {first}. Remove or change one of the two.{advice}'
            findings.error(table.file, row, table.key[-1], message)


def check_references(frames: Frames, table: Table, tables: dict[str, Table], findings: Findings) -> None:
    frame = frames[table.name]
    for column in table.columns:
        home = tables.get(column.refers_to or "")
        if home and findings.sound(home.file, home.key[0]):
            fix = "Add it there." if column.required else "Add it there, or leave this blank."
            known = set(frames[home.name][home.key[0]])
            for row, value in frame[column.name][~frame[column.name].isin([*known, ""])].iloc[:_MOST_REPORTED].items():
                message = f'"{value}" is not in {home.file}. {remedy(value, sorted(known), fix)}'
                findings.error(table.file, row, column.name, message)


def _check_units(frames: Frames, frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    """A figure is given in one unit only, and in a fuel's measure only if it has one."""
    for column in table.columns:
        if not (column.instead_of and frame[column.name].count()):
            continue
        given = frames[table.name][table.spellings(column.instead_of)].notna()
        for row in frame.index[given[column.name]]:
            if (first := given.loc[row].idxmax()) != column.name:
                findings.error(table.file, row, column.name, f"says the same as {first}. Leave one of the two blank.")
            elif column.measure_power and frame.measure[row] == HEAT and isinstance(fuel := frame.fuel[row], str):
                advice = remedy(fuel, frames["fuels"].fuel, f"Give it one there, or use {column.instead_of}.")
                if findings.sound("fuels.csv"):
                    findings.error(table.file, row, column.name, f'"{fuel}" has no measure in fuels.csv. {advice}')


def _check_days(frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    for row in frame.index[frame.first_day > frame.last_day]:
        message = f"{frame.last_day[row]:%Y-%m-%d} is before first_day, {frame.first_day[row]:%Y-%m-%d}. Change one."
        findings.error(table.file, row, "last_day", message)
