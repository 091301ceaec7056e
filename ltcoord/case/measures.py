"""Columns that are given in another unit, brought to the one that the model uses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ltcoord.case.schema import measure_column, tables
from ltcoord.case.schema.fuel import MWH_PER_HEAT_MEASURE

Frames = Mapping[str, pd.DataFrame]  # a case's tables, by name

HEAT = "GWh heat"  # the measure of a fuel that has none of its own
_MWH_PER_GWH = 1e3


def measures_of(frames: Frames, fuels: pd.Series) -> pd.DataFrame:
    """The `measure` of each of these fuels, and its `heat_content_mwh`."""
    if frames["fuels"].empty:
        return pd.DataFrame({"measure": HEAT, "heat_content_mwh": _MWH_PER_GWH}, fuels.index)
    known = converted(frames, "fuels").drop_duplicates("fuel").set_index("fuel")
    content_mwh = known.measure.map(MWH_PER_HEAT_MEASURE).astype(float).fillna(known.heat_content_mwh)
    return pd.DataFrame(
        {
            "measure": fuels.map(known.measure).astype(object).fillna(HEAT),
            "heat_content_mwh": fuels.map(content_mwh).astype(float).where(fuels.isin(known.index), _MWH_PER_GWH),
        }
    )


def converted(frames: Frames, name: str) -> pd.DataFrame:
    """A copy of a table in the model's units: each column also holds what was given in another unit instead of it.

    A table with amounts of fuel gains the columns `fuel`, `measure` and `heat_content_mwh`.
    """
    frame = frames[name].copy()
    table = tables()[name]
    if any(column.measure_power for column in table.columns):
        if "fuel" not in frame:
            frame["fuel"] = frame.contract.map(dict(frames["contracts"][["contract", "fuel"]].to_numpy()))
        frame = pd.concat([frame, measures_of(frames, frame.fuel)], axis=1)
    for column in table.columns:
        if column.instead_of and len(frame) and not np.isnan(frame[column.name].to_numpy(float)).all():
            value = column.factor * frame[column.name] ** column.power
            if column.measure_power:
                value *= frame.heat_content_mwh**column.measure_power
            frame[column.instead_of] = frame[column.instead_of].fillna(value)
    return frame


def as_given(frame: pd.DataFrame, column: str, row: int) -> tuple[str, float]:
    """The column in which the user wrote a cell of a converted table, and what they wrote."""
    twin = measure_column(column)
    given = twin if twin in frame and pd.notna(frame[twin][row]) else column
    return given, frame[given][row]
