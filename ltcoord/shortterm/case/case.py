"""The short-term case: checked, in one canonical order, and never changed in place."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.bundled import find_case
from ltcoord.case.case import in_one_order, write_tables
from ltcoord.case.findings import Findings, choice
from ltcoord.case.reading import empty_table, filled, read_tables, typed_frames, without_blank_columns
from ltcoord.case.river import with_overflows
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.case.settings import SHORT, as_toml, check_format, is_number, is_text, read_toml
from ltcoord.case.spelling import respelt
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.files.folders import new_folder
from ltcoord.shortterm.case.checks import check_case
from ltcoord.shortterm.case.schema import FORMAT, SETTINGS, TABLES
from ltcoord.text import counted

RECORD_FILE, STATE_FILE = "record.csv", "state.csv"  # readings for dispatch, which may lie beside the tables
_TEXTS = "name", "currency"
_SHARED_NAMES = {"fuel": ("unit_fuels",), "limit": ("water_limits",), "gate": ("spillway_curves",), "link": ("links",)}
_SETTING_NAMES = *_TEXTS, *(column.name for column in SETTINGS)


@dataclass(frozen=True, eq=False, repr=False)
class ShortCase:
    """A power system over hours or days. Get one from `load_case`, and a changed copy from `replace`.

    Each setting and each table is an attribute. A table is a copy, in which a blank number is NaN and a blank name "".
    """

    _settings: dict[str, Any]  # those that are given
    _frames: dict[str, pd.DataFrame]
    warnings: tuple[str, ...]

    def __getattr__(self, name: str) -> Any:
        if name in TABLES:
            return self._frames[name].copy()
        if name in _SETTING_NAMES:
            return self._settings.get(name, {column.name: column.default for column in SETTINGS}.get(name))
        raise AttributeError(f"a short-term case has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*_SETTING_NAMES, *TABLES, "replace", "save", "warnings"]

    def __repr__(self) -> str:
        return f"<ShortCase {self.name!r}: {describe(self)}>"

    def replace(self, **changes: Any) -> "ShortCase":
        """A checked copy with other settings or whole tables. `None` blanks a setting, or empties a table."""
        for name in changes.keys() - {*_SETTING_NAMES, *TABLES}:
            raise InputError.about(name, f"is not a setting or a table. {choice(name, [*TABLES, *_SETTING_NAMES])}")
        kept = {name: without_blank_columns(frame, TABLES[name]) for name, frame in self._frames.items() if len(frame)}
        return new_case(**(self._settings | kept | changes))

    def save(self, folder: str | Path) -> None:
        """Write the case into a new or empty folder."""
        with new_folder(Path(folder).expanduser()) as draft:
            write_case(self, draft)


def load_case(source: str | Path) -> ShortCase:
    """Read and check a case folder, or a bundled case by its name. InputError lists every problem."""
    findings = Findings()
    try:
        folder = find_case(source, SHORT)
        values = read_toml(folder / SETTINGS_FILE, findings)
        findings.raise_errors()
        assert values is not None
        if values.pop("horizon", None) != SHORT:
            message = f'is not a short-term case, which has horizon = "{SHORT}". A yearly one is for ltcoord plan.'
            raise InputError.about(source, message)
        conventions = Conventions(*(values.pop(name, "") for name in Conventions._fields)).checked()
        check_format(values.pop("format", None), FORMAT, findings)
        frames = read_tables(folder, TABLES, conventions, findings)
        findings.warnings = [each for each in findings.warnings if not each.startswith((RECORD_FILE, STATE_FILE))]
    except OSError as error:
        raise InputError.about(source, f"cannot be read: {error.strerror}.") from None
    return _checked(values, frames, findings)


def new_case(**parts: Any) -> ShortCase:
    """A checked case of these settings and tables. Each table is a DataFrame, or a list of rows."""
    findings, given = Findings(), {name: part for name, part in parts.items() if part is not None}
    frames = {name: pd.DataFrame(given.pop(name)) for name in TABLES if name in given}
    return _checked(given, typed_frames(frames, TABLES, findings), findings)


def unchecked(case: ShortCase, settings: Mapping[str, Any], **frames: pd.DataFrame | None) -> ShortCase:
    """A copy that is no input of the user's, and need not be fit to schedule. Columns that are left out are blank."""
    tables = {name: empty_table(TABLES[name]) for name in frames}
    for name, frame in frames.items():
        if frame is not None:
            blanks = {each.name: "" if each.kind == "name" else np.nan for each in TABLES[name].columns}
            tables[name] = pd.DataFrame(
                {column: frame.get(column, blank) for column, blank in blanks.items()}, frame.index
            )
    return ShortCase({key: case._settings[key] for key in _TEXTS} | dict(settings), case._frames | tables, ())


def write_case(case: ShortCase, folder: Path) -> None:
    (folder / SETTINGS_FILE).write_text(as_toml({"format": FORMAT, "horizon": SHORT} | case._settings), "utf-8")
    write_tables(case._frames, TABLES, folder)


def with_defaults(case: ShortCase, table: str) -> pd.DataFrame:
    frame = filled(case._frames[table], TABLES[table])
    if table == "waterways":
        frame["min_m3s"] = frame.min_m3s.mask(frame.kind == "tunnel", -frame.max_m3s)
    return frame


def every_waterway(case: ShortCase) -> pd.DataFrame:
    """With the overflows, which take their turbines' delays and none of their rules."""
    ways = with_overflows(with_defaults(case, "waterways"))
    ways.loc[len(case.waterways) :, ["ramp_m3s_per_h", "penalty_per_hm3", "m3s_0"]] = np.inf, 0, np.nan
    return ways


def by_interval(case: ShortCase, table: str, key: str, names: Iterable[str], column: str, blank: float) -> Floats:
    """By these names and the intervals. A row with no interval holds wherever its name has no other."""
    rows, own, intervals = case._frames[table], pd.Index(names), pd.Index(case._frames["intervals"].interval)
    values, rows = np.full((len(own), len(intervals)), float(blank)), rows[rows[key].isin(own)]
    usual, dated = rows[rows.interval == ""], rows[rows.interval != ""]
    values[own.get_indexer(usual[key])] = usual[[column]].to_numpy(float)
    values[own.get_indexer(dated[key]), intervals.get_indexer(dated.interval)] = dated[column]
    return values


def describe(case: ShortCase) -> str:
    kinds = case.waterways.kind
    counts = {"interval": len(case.intervals), "thermal unit": len(case.units), "reservoir": len(case.reservoirs)}
    others = {"turbine": sum(kinds == "turbine"), "pump": sum(kinds == "pump"), "line": len(case.lines)}
    return counted(counts | {noun: count for noun, count in others.items() if count})


def _checked(values: Mapping[str, Any], frames: dict[str, pd.DataFrame], findings: Findings) -> ShortCase:
    for key in (key for key in values if key not in _SETTING_NAMES):
        findings.error(SETTINGS_FILE, None, key, f"is not a setting. {choice(key, _SETTING_NAMES)}")
    for key in (key for key in _TEXTS if not is_text(values.get(key))):
        findings.error(SETTINGS_FILE, None, key, f'is missing, or is not text. Write {key} = "…".')
    if not isinstance(sells := values.get("sell", False), bool):
        findings.error(SETTINGS_FILE, None, "sell", f"is {sells!r}. Write true or false, without quotes.")
    flags = {"sell": True} if sells is True else {}
    numbers = {each.name: values[each.name] for each in SETTINGS if each.name in values and each.kind == "number"}
    for key in (key for key, value in numbers.items() if not is_number(value)):
        findings.error(SETTINGS_FILE, None, key, f"is {numbers[key]!r}. Give a number of at least 0.")
    frames = respelt(frames, TABLES, _SHARED_NAMES)
    check_case(frames, {key: value for key, value in numbers.items() if is_number(value)} | flags, findings)
    findings.raise_errors()
    settings = {key: values[key] for key in _TEXTS} | {key: float(value) for key, value in numbers.items()}
    return ShortCase(settings | flags, in_one_order(frames, TABLES), tuple(sorted(set(findings.warnings))))
