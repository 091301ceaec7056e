"""What the short term's results share beyond the base of every result: their kind of case, and their page."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from ltcoord.case.base import write_case
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.files.cells import read_time
from ltcoord.results import PAGE, Result, save_with_pages
from ltcoord.results.wholeness import names
from ltcoord.shortterm.case import schema
from ltcoord.shortterm.case.case import ShortCase, every_waterway, load_case

TIME_FORMAT = "%Y-%m-%d %H:%M"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShortResult(Result):
    """A schedule, an allocation, some bids or a dispatch. The fields are those of its folder, by the same names."""

    _case_files = (SETTINGS_FILE, *(table.file for table in schema.TABLES.values()))
    # The pages are drawn from the results, so they lie above them. `shortterm.reports` enters each kind's here.
    _page_renderers: ClassVar[dict[str, Callable[[Any], str]]] = {}

    case: ShortCase
    seconds: float

    def save(self, folder: str | Path, report: bool = True) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier one of its kind.

        If the page fails, the tables are saved all the same.
        """
        save_with_pages(self, Path(folder), self._render_pages if report else dict)

    def _render_pages(self) -> dict[str, bytes]:
        return {PAGE: self._page_renderers[self._layout.kind](self).encode()}

    @classmethod
    def _marks(cls) -> dict[str, str]:
        return {"horizon": "short", "kind": cls._layout.kind}

    @staticmethod
    def _read_case(folder: Path) -> ShortCase:
        return load_case(folder)

    def _write_case(self, folder: Path) -> None:
        write_case(self.case, folder)


def plant_names(case: ShortCase, *kinds: str, with_renewables: bool) -> pd.DataFrame:
    """Return a column `unit`: the thermal units, the waterways of these kinds, and perhaps the renewable plants.

    The kind "spillway" stands for the spills that have a rating curve.
    """
    ways = every_waterway(case)
    is_chosen = ways.kind.isin(kinds)
    if "spillway" in kinds:
        is_chosen |= ways.waterway.isin(case.spillway_curves.waterway)
    plants = [*case.units.unit, *ways.waterway[is_chosen]]
    if with_renewables:
        plants += list(case.renewables.unit)
    return names("unit", plants)


def line_names(case: ShortCase) -> pd.DataFrame:
    """Return a column `line`: the lines, and then the corridors."""
    return names("line", [*case.lines.line, *case.corridors.corridor])


def as_written_times(cells: pd.Series, case: ShortCase) -> pd.Series:
    """Return a column of times as ltcoord writes them, though a spreadsheet has put the day or the month first.

    Of those two readings, the one that starts soonest after the case's own start is the right one.
    """
    first_day = case.intervals.start.iloc[0].normalize()
    readings = (times for times in _readings(set(cells) - {""}) if times and min(times.values()) >= first_day)
    times = min(readings, key=lambda times: max(times.values()), default={})
    return cells.replace({cell: time.strftime(TIME_FORMAT) for cell, time in times.items()})


def _readings(cells: set[str]) -> Iterator[dict[str, Any]]:
    """Yield the time of each cell, for each order of day and month in which all can be read."""
    for order in ("day first", "month first"):
        with suppress(ValueError):
            yield {cell: read_time(cell, {order}) for cell in cells}
