"""A schedule and its case as series by interval, and the comparisons that every check makes with them."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats
from ltcoord.shortterm.case.case import ShortCase, every_waterway, with_defaults

Faults: TypeAlias = Iterator[str]

RELATIVE_TOLERANCE = 1e-6  # of a quantity's size: the solvers keep their limits more closely than this
DURATION_TOLERANCE_H = 1e-5  # sums of intervals' hours are rounded
SMALLEST_SIZE = 1e-3  # in MW or m³/s: it leaves some tolerance where everything is 0
_SMALLEST_LOAD = 1e-3  # of the peak: the hydro tolerance is never a share of less

# The tables of the case that are looked up by name, with the column that holds it.
_NAME_COLUMNS = {
    "commitment": "unit",
    "waterway_bands": "waterway",
    "earlier_flows": "waterway",
    "spillway_curves": "waterway",
}


class ScheduleReader:
    """Reads a schedule's tables and its case's. Every series that it returns has a value for each interval."""

    def __init__(self, case: ShortCase, tables: Mapping[str, pd.DataFrame], hydro_tolerance: float) -> None:
        self.case = case
        self.intervals = with_defaults(case, "intervals")
        self.interval_names = pd.Index(self.intervals.interval)
        self.hours: Floats = self.intervals.hours.to_numpy()
        self.edges_h: Floats = np.append(0, self.hours.cumsum())
        self.waterways = every_waterway(case)
        self.reservoirs = with_defaults(case, "reservoirs").set_index("reservoir")
        self.stations = with_defaults(case, "stations").set_index("station")

        self.load_mw = self.total_load_mw(case.load)
        sold_mw = tables["buses"].sale_mw.abs().max()
        self.size_mw: float = max(self.load_mw.max(), case.units.capacity_mw.sum(), sold_mw, SMALLEST_SIZE)
        # By how much a linearised schedule's hydro power may be off in each interval.
        self.hydro_error_mw: Floats = hydro_tolerance * np.maximum(self.load_mw, _SMALLEST_LOAD * self.load_mw.max())

        self._tables = tables
        self._series: dict[tuple[str, str], dict[object, np.ndarray]] = {}
        self._rows = {table: dict(list(getattr(case, table).groupby(key))) for table, key in _NAME_COLUMNS.items()}
        self._no_rows = {table: getattr(case, table)[:0] for table in _NAME_COLUMNS}

    def series(self, table: str, name: object, column: str) -> Floats:
        """One thing's values in a column of the schedule. What is missing or doubled is NaN, which fails checks."""
        if (table, column) not in self._series:
            self._series[table, column] = self._split_by_name(self._tables[table], column)
        return self._series[table, column].get(name, np.full(len(self.hours), np.nan))

    def power_mw(self, plant: str) -> Floats:
        return self.series("generation", plant, "power_mw")

    def flow_m3s(self, waterway: str) -> Floats:
        return self.series("flows", waterway, "flow_m3s")

    def volume_hm3(self, reservoir: str) -> Floats:
        """A reservoir's volume at the end of each interval."""
        return self.series("storage", reservoir, "volume_hm3")

    def is_on(self, name: str) -> Flags:
        return self.series("commitment", name, "on") == np.array("yes", object)

    def case_rows(self, table: str, name: str) -> pd.DataFrame:
        """The rows of a table of the case that are about one unit or waterway."""
        return self._rows[table].get(name, self._no_rows[table])

    def case_series(self, rows: pd.DataFrame, column: str, blank: float) -> Floats:
        """One thing's values in its rows of the case. A row with no interval stands for those that have no row."""
        values = rows.set_index("interval")[column]
        return values.reindex(self.interval_names).fillna(values.get("", blank)).to_numpy(float)

    def total_load_mw(self, rows: pd.DataFrame) -> Floats:
        """The sum of these rows of load.csv in each interval."""
        return rows.groupby("interval").load_mw.sum().reindex(self.interval_names, fill_value=0).to_numpy()

    def check_within(self, what: str, least: ArrayLike, value: Floats, most: ArrayLike, size: float) -> Faults:
        """Check least ≤ value ≤ most, to within a tiny share of `size`. Only the first interval that fails is named."""
        excess = np.maximum(np.asarray(least) - value, value - np.asarray(most))
        is_kept = excess <= RELATIVE_TOLERANCE * size  # false for a NaN
        if not is_kept.all():
            first = int(is_kept.argmin())
            yield f'{what} is off by {excess[first]:.3g} in "{self.interval_names[first]}"'

    def check_ramp(self, what: str, initial: float, values: Floats, per_h: float, size: float) -> Faults:
        """Check |value[t] − value[t − 1]| ≤ per_h × hours[t]."""
        most = per_h * self.hours
        return self.check_within(f"the change in {what}", -most, np.diff(values, prepend=initial), most, size)

    def _split_by_name(self, table: pd.DataFrame, column: str) -> dict[object, np.ndarray]:
        """A column as a series for each name. A result's table has the interval first, and the name second."""
        intervals = self.interval_names.get_indexer(table.interval)
        values = table[column].to_numpy()
        series = {}
        for name, rows in table.groupby(table.columns[1]).indices.items():
            series[name] = np.full(len(self.hours), np.nan, object if values.dtype == object else float)
            known_intervals = set(intervals[rows]) - {-1}
            if len(known_intervals) == len(rows):
                series[name][intervals[rows]] = values[rows]
        return series
