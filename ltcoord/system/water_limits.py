"""The rows of water_limits.csv as arrays: limits on volumes and flows by interval, wetness and commodity."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, by_row, membership
from ltcoord.case.case import Case
from ltcoord.system.axes import Arrays, Names, names_in


@dataclass(frozen=True, eq=False, kw_only=True)
class WaterLimits(Arrays):
    """One column. A layer is a named limit at the wetnesses, or on the commodity, that share its figures."""

    column: str
    labels: Annotated[Names, "layer"]
    names: Annotated[Names, "layer"]  # of the limit that each is a layer of
    on_reservoir: Annotated[Floats, "layer", "reservoir"]  # 1 or 0
    on_waterway: Annotated[Floats, "layer", "waterway"]
    is_on_commodity: Annotated[Flags, "layer"]
    limited_sum: Annotated[Floats, "layer", "wetness", "wetness"]  # at each wetness, the weights of what is limited
    values: Annotated[Floats, "layer", "interval"]  # NaN where there is none
    penalty_per_hm3: Annotated[Floats, "layer", "interval"]  # NaN where it must hold

    @property
    def is_minimum(self) -> bool:
        return self.column.startswith("min")

    @property
    def is_on_volume(self) -> bool:
        return self.column.endswith("hm3")


class _Layer(NamedTuple):
    label: str
    rows: list[Any]  # of the table, from the most general to the most particular
    limited_sum: Floats


def read_water_limits(case: Case, waterways: Names, wetness_count: int) -> Iterator[WaterLimits]:
    """One for each column that has any figure."""
    table = case.water_limits
    intervals = list(case.intervals.interval)
    for column in ("min_hm3", "max_hm3", "min_m3s", "max_m3s"):
        has_figure = table.limit.isin(table.limit[table[column].notna()])
        if not has_figure.any():
            continue
        layers = list(_layers(table[has_figure], wetness_count))
        first_rows = pd.DataFrame([layer.rows[0] for layer in layers])
        yield WaterLimits(
            column=column,
            labels=np.array([layer.label for layer in layers], dtype=object),
            names=names_in(first_rows.limit),
            on_reservoir=membership(case.reservoirs.reservoir, first_rows.reservoir).T,
            on_waterway=membership(waterways, first_rows.waterway).T,
            is_on_commodity=names_in(first_rows.commodity) != "",
            limited_sum=np.array([layer.limited_sum for layer in layers]),
            values=np.array([_by_interval(layer.rows, column, intervals) for layer in layers]),
            penalty_per_hm3=np.array([_by_interval(layer.rows, "penalty_per_hm3", intervals) for layer in layers]),
        )


def _layers(rows: pd.DataFrame, wetness_count: int) -> Iterator[_Layer]:
    """A commodity is what a wetness adds to the one below, so a limit on it is on the difference of two wetnesses."""
    each_wetness = np.eye(wetness_count)
    each_commodity = np.eye(wetness_count) - np.eye(wetness_count, k=-1)
    in_order = sorted(rows.itertuples(index=False), key=attrgetter("limit", "interval", "wetness"))
    for name, group in groupby(in_order, attrgetter("limit")):
        own = list(group)
        on_totals = [row for row in own if not row.commodity]
        differs_by_wetness = any(row.wetness for row in on_totals)
        if on_totals and not differs_by_wetness:
            yield _Layer(name, on_totals, each_wetness)
        for wetness in range(wetness_count):
            only_here = by_row(each_wetness[wetness])
            at_wetness = [row for row in on_totals if row.wetness in ("", str(wetness))]
            if differs_by_wetness and at_wetness:
                yield _Layer(f"{name}, wetness {wetness}", at_wetness, each_wetness * only_here)
            on_commodity = [row for row in own if row.commodity == str(wetness)]
            if on_commodity:
                yield _Layer(f"{name}, commodity {wetness}", on_commodity, each_commodity * only_here)


def _by_interval(rows: list[Any], column: str, intervals: list[str]) -> Floats:
    """A column's figure in each interval. A later row replaces an earlier one."""
    values = np.full(len(intervals), np.nan)
    for interval, value in map(attrgetter("interval", column), rows):
        if interval:
            values[intervals.index(interval)] = value
        else:
            values[:] = value
    return values
