"""One canonical order for the rows of a case, so that their order in its files cannot change the answer."""

import re

import pandas as pd

from ltcoord.case.measures import Frames
from ltcoord.case.schema import Table


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts Th2 before Th10."""
    parts = re.split(r"([0-9]{1,30})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def in_one_order(frames: Frames, tables: dict[str, Table]) -> dict[str, pd.DataFrame]:
    """Each table sorted by its key: intervals by time with a blank one last, and other names in natural order."""
    intervals = [*frames["intervals"].sort_values("start").interval, ""]

    def rank(column: pd.Series) -> pd.Series:
        if column.dtype.kind in "fM":  # numbers and times
            return column
        names = intervals if column.name == "interval" else sorted(set(column), key=natural_order)
        return column.map({name: index for index, name in enumerate(names)})

    ordered = {}
    for name, table in tables.items():
        frame = frames[name]
        if len(frame) > 1:
            frame = frame.sort_values(table.key, key=rank)
        ordered[name] = frame.reset_index(drop=True)
    return ordered
