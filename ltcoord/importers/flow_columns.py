"""The parts that the columns of a river file play: values, and the labels of their station, quantity and unit."""

import re
from collections.abc import Sequence

import pandas as pd

from ltcoord.importers import quantities
from ltcoord.importers.flow_dates import Calendar
from ltcoord.importers.flow_units import FLOW_UNITS
from ltcoord.importers.headings import QUANTITY_KEY, UNIT_KEY, UNNAMED
from ltcoord.importers.numbers import NO_VALUE
from ltcoord.importers.records import Records, quoted
from ltcoord.importers.units import unit_column

_SAYS_STATION = re.compile(r"station|site|gauge|esta[cç]|reservoir|location|river$", re.IGNORECASE)
_STATISTIC_KEY = r"stat(istic)?s?([ _]?(cd|code|id|name))?"
_LEAST_ROWS_OF_A_STATION = 3
_LEAST_SHARE_OF_REPEATS = 0.1  # fewer repeated dates may be rows that were pasted twice


def label_columns(records: Records, calendar: Calendar) -> dict[str, str | None]:
    """Return the columns that say, row by row, which parameter and which statistic a value is."""

    def names_quantities(column: str) -> bool:
        if column in records.numeric or _SAYS_STATION.search(column):
            return False
        return all(
            quantities.says_flow(cell) or quantities.other_quantity(cell) for cell in records.cells[column].unique()
        )

    units = column_of_units(records, calendar.columns[0])
    free = [name for name in records.cells if name not in (*calendar.columns, *calendar.across, units)]
    parameters = [name for name in records.headed(QUANTITY_KEY) if name in free]
    if not parameters:
        parameters = [name for name in free if not re.search(UNIT_KEY, name, re.IGNORECASE) and names_quantities(name)]
    statistics = [name for name in records.headed(_STATISTIC_KEY) if name in free]
    return {"parameter": next(iter(parameters), None), "statistic": next(iter(statistics), None)}


def station_column(
    records: Records, calendar: Calendar, labels: dict[str, str | None], asked: Sequence[str], may_be_lone: bool
) -> str | None:
    """Return the column that says that it names stations, or else one that tells apart the rows of one date."""
    cells = records.cells
    taken = {*calendar.columns, *calendar.across, *labels.values(), *map(records.column, asked)}
    fewest = 1 if may_be_lone else 2
    most = max(len(cells) / _LEAST_ROWS_OF_A_STATION, 1)
    free = [name for name in cells if name not in taken and fewest <= cells[name].nunique() <= most]
    dates = calendar.dates if calendar.dates is not None else next(iter(calendar.across.values()))
    keys = cells[[name for name in labels.values() if name]].assign(**{" date": dates})[dates.notna()]
    repeats = keys.duplicated().mean()
    for name in filter(_SAYS_STATION.search, free):
        # A column of numbers headed "Station 1" holds flows, unless its rows share dates or come in one run a number.
        comes_in_runs = (cells[name] != cells[name].shift()).sum() == cells[name].nunique()
        if name not in records.numeric or repeats > _LEAST_SHARE_OF_REPEATS or comes_in_runs:
            return str(name)
    if not repeats:
        return None
    for name in free:
        is_label = name not in records.numeric or quantities.is_code(name, cells[name])
        is_grade_or_unit = re.search("consist|unit", name, re.IGNORECASE)
        if is_label and not is_grade_or_unit and not keys.assign(**{" station": cells[name]}).duplicated().any():
            return str(name)
    return None


def columns_of_values(
    records: Records, calendar: Calendar, labels: dict[str, str | None], station: str | None
) -> list[str]:
    """Return the columns of numbers that are measurements, and not codes, coordinates or counts."""
    cells = records.cells
    numeric = [name for name in records.numeric if name not in (*calendar.columns, *labels.values(), station)]
    values = [name for name in numeric if not quantities.is_code(name, cells[name])]
    values = _without_constants(records, values, calendar, station) or values
    values = [name for name in values if not UNNAMED.fullmatch(name)] or values
    if len(values) > 1 and UNNAMED.fullmatch(values[0]):
        raise records.error(f"has no headings to show which of {quoted(values)} are flows. Name each with --column.")
    left_out = [name for name in numeric if name not in values]
    if left_out:
        records.note(f"columns of codes, coordinates or counts are left out: {quoted(left_out)}.")
    empty = [name for name in cells if name not in records.numeric and _is_empty_river(name, cells[name])]
    if empty:
        records.note(f"columns with no numbers are left out: {quoted(empty)}.")
    return values


def column_of_units(records: Records, column: str) -> str | None:
    """Return the column that gives another's units: by its heading, or because it holds such as "m3/s" throughout."""

    def is_rate(cell: str) -> bool:
        match = FLOW_UNITS.pattern.fullmatch(cell)
        return bool(match and (match["rate"] or match["period"]))

    texts = [name for name in records.cells if name not in (*records.numeric, *records.dated)]
    return unit_column(records, column) or next((name for name in texts if records.mostly(name, is_rate)), None)


def _is_empty_river(heading: str, cells: pd.Series) -> bool:
    """Tell whether a column has nothing but gaps, under a heading that could be a river's."""
    is_empty = all(map(NO_VALUE.fullmatch, cells.unique()))
    return is_empty and not UNNAMED.fullmatch(heading) and not quantities.is_code(heading, cells)


def _without_constants(records: Records, columns: list[str], calendar: Calendar, station: str | None) -> list[str]:
    """Drop the columns that count rows, and those that never change. Among rivers by name, a constant is a river."""
    cells = records.cells
    stations = cells[station] if station else pd.Series("", cells.index)
    # With no header, a constant after the date may be the thousands of the next column's numbers.
    are_rivers = station is None and not (records.has_header and any(map(quantities.is_generic, columns)))
    after_dates = list(cells)[list(cells).index(calendar.columns[0]) :]
    kept = []
    for name in columns:
        may_be_code = not (are_rivers and name in after_dates)
        is_code = quantities.counts_rows(cells[name]) or (may_be_code and quantities.is_constant(cells[name], stations))
        if quantities.says_flow(name) or not is_code:
            kept.append(name)
    return kept
