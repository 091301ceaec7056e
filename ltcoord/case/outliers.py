"""Warnings about a figure that is about a thousand times the others in its column, as after a slip of units."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.schema import Table

_ENDINGS_OF_SIZES = ("_mw", "_gwh", "_gwh_heat", "_hm3", "_m3s", "max_t", "_per_mwh", "_per_mwh_heat")
_UNEVEN_BY_NATURE = ("renewables", "inflow_history", "ties", "tie_intervals")  # a tie may stand for no limit
_MAY_BE_TINY = ("inflows", "reservoirs")  # a river can all but dry up, and a pond can be next to nothing
_COMPARED_WITHIN = {"water_limits": "limit", "emission_rules": "pollutant", "load": "zone", "load_blocks": "zone"}
# A slip of units makes 1,000. The figure itself may well be a few times off the median, and nearer to some neighbour.
_TIMES_THE_MEDIAN = 300
_TIMES_THE_NEAREST = 50
_TOKEN_SHARE = 1e-4  # of the median: less than this stands for 0


def warn_of_outliers(frames: Frames, tables: dict[str, Table], findings: Findings) -> None:
    """Look for an outlier in every column of sizes or prices. The tables are `converted` to the model's units."""
    for table in tables.values():
        frame = frames[table.name]
        if len(frame) > 1 and table.name not in _UNEVEN_BY_NATURE:
            for column in frame:
                if column.endswith(_ENDINGS_OF_SIZES) and frame[column].count() > 1:
                    _check_column(frame, table, column, findings)


def _check_column(frame: pd.DataFrame, table: Table, column: str, findings: Findings) -> None:
    """Compare each figure with its neighbours. In a table by interval, those are the rows of the same name."""
    figures = frame[column].to_numpy(float)
    is_sizeable = figures > max(_TOKEN_SHARE * np.nanquantile(figures, 0.5, method="lower"), 0)
    if not _is_wide(figures[is_sizeable]):
        return
    values = frame[column][is_sizeable]
    is_by_interval = table.key[0] == "interval" and len(table.key) > 1
    owner = _COMPARED_WITHIN.get(table.name, table.key[1] if is_by_interval else None)
    groups = [group for _, group in values.groupby(frame[owner])] if owner else [values]
    for group in groups:
        if _is_wide(group.to_numpy()):
            _check_group(frame, table, group.sort_values(), findings)


def _is_wide(figures: Floats) -> bool:
    """Whether some figures above 0 span so much that they can hold an outlier."""
    return bool(len(figures) and figures.max() >= _TIMES_THE_MEDIAN * figures.min())


def _check_group(frame: pd.DataFrame, table: Table, ranked: pd.Series, findings: Findings) -> None:
    """Split these sorted figures at their widest gap, and warn of the smaller part if the two lie far apart."""
    column = str(ranked.name)
    gaps = np.diff(np.log(ranked))
    low = ranked.iloc[: gaps.argmax() + 1]
    high = ranked.iloc[gaps.argmax() + 1 :]
    ratio = high.median() / low.median()
    if gaps.max() < np.log(_TIMES_THE_NEAREST) or ratio <= _TIMES_THE_MEDIAN:
        return
    if len(low) >= len(high):
        comparison = f"{_cell(frame, table, column, high.index[-1])}, about {ratio:,.0f} times above"
        usual = _cell(frame, table, column, low.index[-1])
    elif table.name in _MAY_BE_TINY or "min_" in column:
        return
    else:
        comparison = f"{_cell(frame, table, column, low.index[0])}, about {ratio:,.0f} times below"
        usual = _cell(frame, table, column, high.index[0])
    findings.warn(table.file, f"{comparison} its neighbours; {usual}. Check the units of both.")


def _cell(frame: pd.DataFrame, table: Table, column: str, row: int) -> str:
    """A row's name and one of its figures, in the column and the unit in which the user wrote it."""
    given = next(name for name in reversed(table.spellings(column)) if pd.notna(frame[name][row]))
    row_name = ", ".join(filter(None, map(str, frame.loc[row, table.key])))
    return f'"{row_name}" has {given} = {frame[given][row]:.10g}'
