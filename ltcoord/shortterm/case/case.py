"""The short-term case, and its tables in the form that the model takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.base import BaseCase
from ltcoord.case.findings import Findings
from ltcoord.case.format import CaseFormat
from ltcoord.case.ordering import in_one_order
from ltcoord.case.reading import empty_table, filled
from ltcoord.case.river import with_overflows
from ltcoord.case.settings import CURRENCY, FLAG, NAME, NUMBER, SHORT, Setting
from ltcoord.case.spelling import respelt
from ltcoord.shortterm.case.checks import check_case
from ltcoord.shortterm.case.plausibility import warn_of_the_unlikely
from ltcoord.shortterm.case.schema import FORMAT, SETTINGS, TABLES
from ltcoord.text import counted

# Readings for dispatch, which may lie beside the tables.
RECORD_FILE = "record.csv"
STATE_FILE = "state.csv"

_SETTINGS = {
    setting.name: setting
    for setting in (
        NAME,
        CURRENCY,
        *(Setting(each.name, each.meaning, FLAG if each.choices else NUMBER, each.default) for each in SETTINGS),
    )
}
# Names that are not the key of a table of their own, and the tables whose spelling of them counts.
_SHARED_NAMES = {"fuel": ("unit_fuels",), "limit": ("water_limits",), "gate": ("spillway_curves",), "link": ("links",)}


@dataclass(frozen=True, eq=False, repr=False)
class ShortCase(BaseCase):
    """A power system over hours or days. Get one from `load_case`, and a changed copy from `change` or `replace`.

    Each setting and each table is an attribute. A table is a copy, in which a blank number is NaN and a blank name "".
    """

    _format: ClassVar[CaseFormat] = CaseFormat(
        horizon=SHORT,
        version=FORMAT,
        settings=tuple(_SETTINGS.values()),
        tables=lambda settings: TABLES,
        other_files=(RECORD_FILE, STATE_FILE),
    )

    def __getattr__(self, name: str) -> Any:
        if name in TABLES:
            return self._frames[name].copy()
        if name in _SETTINGS:
            return self._settings.get(name, _SETTINGS[name].default)
        raise AttributeError(f"a short-term case has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*_SETTINGS, *TABLES, "change", "replace", "save", "warnings"]

    def replace(self, **changes: Any) -> Self:
        """A checked copy with other settings or whole tables, each a DataFrame or a list of rows.

        `None` blanks a setting, or empties a table.
        """
        return super().replace(**(changes | _tables_among(changes)))

    @classmethod
    def _checked(cls, settings: dict[str, Any], frames: dict[str, pd.DataFrame], findings: Findings) -> Self:
        frames = respelt(frames, TABLES, _SHARED_NAMES)
        check_case(frames, settings, findings)
        findings.raise_errors()
        warn_of_the_unlikely(frames, findings)
        return cls(settings, in_one_order(frames, TABLES), findings.sorted_warnings())

    def _describe(self) -> str:
        kinds = self.waterways.kind
        counts = {"interval": len(self.intervals), "thermal unit": len(self.units), "reservoir": len(self.reservoirs)}
        others = {"turbine": sum(kinds == "turbine"), "pump": sum(kinds == "pump"), "line": len(self.lines)}
        return counted(counts | {noun: count for noun, count in others.items() if count})


def load_case(source: str | Path) -> ShortCase:
    """Read and check a case folder, a workbook, or a bundled case by its name. InputError lists every problem."""
    return ShortCase._load(source)


def new_case(**parts: Any) -> ShortCase:
    """A checked case of these settings and tables. Each table is a DataFrame, or a list of rows."""
    settings = {name: part for name, part in parts.items() if name not in TABLES and part is not None}
    return ShortCase._new(settings, _tables_among(parts))


def _tables_among(parts: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Those of a case's parts that are tables, each as a DataFrame."""
    return {name: pd.DataFrame(part) for name, part in parts.items() if name in TABLES and part is not None}


def unchecked(case: ShortCase, settings: Mapping[str, Any], **frames: pd.DataFrame | None) -> ShortCase:
    """A copy with these settings and tables, which are not checked and need not be fit to schedule.

    Of the case's settings it keeps only the name and the currency. Columns that a table leaves out are blank.
    """
    tables = {}
    for name, frame in frames.items():
        if frame is None:
            tables[name] = empty_table(TABLES[name])
        else:
            blanks = {column.name: "" if column.kind == "name" else np.nan for column in TABLES[name].columns}
            columns = {column: frame.get(column, blank) for column, blank in blanks.items()}
            tables[name] = pd.DataFrame(columns, frame.index)
    return ShortCase({"name": case.name, "currency": case.currency, **settings}, case._frames | tables, ())


def with_defaults(case: ShortCase, table: str) -> pd.DataFrame:
    """A table whose blank numbers hold their defaults. A tunnel's least flow is its largest, backward."""
    frame = filled(case._frames[table], TABLES[table])
    if table == "waterways":
        frame["min_m3s"] = frame.min_m3s.mask(frame.kind == "tunnel", -frame.max_m3s)
    return frame


def every_waterway(case: ShortCase) -> pd.DataFrame:
    """The case's waterways and then its overflows, which take their turbines' delays and none of their rules."""
    waterways = with_overflows(with_defaults(case, "waterways"))
    is_overflow = waterways.index >= len(case.waterways)
    waterways.loc[is_overflow, "ramp_m3s_per_h"] = np.inf
    waterways.loc[is_overflow, "penalty_per_hm3"] = 0
    waterways.loc[is_overflow, "m3s_0"] = np.nan
    return waterways


def by_interval(case: ShortCase, table: str, key: str, names: Iterable[str], column: str, blank: float) -> Floats:
    """A column of a table, by the `names` in its `key` column and by interval.

    A row with no interval holds wherever its name has no other. Where there is no row at all, the value is `blank`.
    """
    name_index = pd.Index(names)
    interval_index = pd.Index(case._frames["intervals"].interval)
    rows = case._frames[table]
    rows = rows[rows[key].isin(name_index)]
    usual = rows[rows.interval == ""]
    dated = rows[rows.interval != ""]
    values = np.full((len(name_index), len(interval_index)), float(blank))
    values[name_index.get_indexer(usual[key])] = usual[[column]].to_numpy(float)
    values[name_index.get_indexer(dated[key]), interval_index.get_indexer(dated.interval)] = dated[column]
    return values
