"""The Case: checked, in one canonical order, and never changed in place."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case import book, schema
from ltcoord.case.bundled import find_case
from ltcoord.case.checks import check_tables, warn_outside_horizon
from ltcoord.case.demand import check_demand
from ltcoord.case.findings import Findings, remedy
from ltcoord.case.fuel_checks import check_fuels
from ltcoord.case.history import HistoryFit, check_history, fit_history
from ltcoord.case.machine_checks import check_machines
from ltcoord.case.measures import Frames, converted, measures_of
from ltcoord.case.plant_checks import check_trades, check_units
from ltcoord.case.plausibility import warn_of_the_unlikely
from ltcoord.case.reading import (
    as_sheet,
    filled,
    numbered_as_in_a_file,
    read_tables,
    typed_frames,
    typed_tables,
    without_blank_columns,
)
from ltcoord.case.river_checks import check_river
from ltcoord.case.settings import SETTING_NAMES, Settings, check_settings, read_settings, read_toml
from ltcoord.case.spelling import with_one_spelling
from ltcoord.case.timeline import Timeline
from ltcoord.errors import InputError
from ltcoord.files.folders import new_folder, replace_file
from ltcoord.files.sheets import sheet_of, write_sheet
from ltcoord.files.workbooks import SUFFIXES, read_workbook
from ltcoord.text import counted, figure, notebook_html


class _TableCopy:
    """An attribute that hands out a copy of the table of its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, case: "Case | None", owner: type) -> pd.DataFrame:
        return self if case is None else case._frames[self._name].copy()


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power system and its horizon. Get one from `load_case`, and a changed copy from `change` or `replace`.

    Each table is a DataFrame with all its columns, in which a blank number is NaN and a blank name is "".
    It is a copy, so editing it leaves the case as it is.
    """

    _settings: Settings
    _frames: dict[str, pd.DataFrame]
    warnings: tuple[str, ...]
    history_fit: HistoryFit | None = None  # the blocks, where they are fitted to inflow_history
    _filled: dict[str, pd.DataFrame] = field(default_factory=dict)  # what `with_defaults` has worked out

    intervals = _TableCopy()
    load = _TableCopy()
    renewables = _TableCopy()
    units = _TableCopy()
    unit_intervals = _TableCopy()
    maintenance = _TableCopy()
    unit_fuels = _TableCopy()
    unit_blocks = _TableCopy()
    trades = _TableCopy()
    trade_intervals = _TableCopy()
    fuels = _TableCopy()
    contracts = _TableCopy()
    contract_intervals = _TableCopy()
    deliveries = _TableCopy()
    stockpiles = _TableCopy()
    emission_rates = _TableCopy()
    emission_rules = _TableCopy()
    emission_scopes = _TableCopy()
    reservoirs = _TableCopy()
    reservoir_intervals = _TableCopy()
    waterways = _TableCopy()
    waterway_maintenance = _TableCopy()
    water_limits = _TableCopy()
    inflows = _TableCopy()
    inflow_history = _TableCopy()

    @property
    def name(self) -> str:
        return self._settings.name

    @property
    def currency(self) -> str:
        return self._settings.currency

    @property
    def emergency_price_per_mwh(self) -> float:
        return self._settings.emergency_price_per_mwh

    @property
    def inflow_probabilities(self) -> tuple[float, ...]:
        return self._settings.inflow_probabilities

    @property
    def inflow_history_is_total(self) -> bool:
        return self._settings.inflow_history_is_total

    def replace(self, **changes: Any) -> "Case":
        """A checked copy with other settings or whole tables: `case.replace(currency="EUR", units=frame)`.

        `None` empties a table.
        """
        known = (*SETTING_NAMES, *schema.TABLE_NAMES)
        for name, value in changes.items():
            if name not in known:
                advice = remedy(name, known, f"Choose one of {', '.join(known)}.")
                raise InputError.about(name, f"is not a setting or a table. {advice}")
            if name in schema.TABLE_NAMES and not (value is None or isinstance(value, pd.DataFrame)):
                raise InputError.about(name, f"is a table, not {type(value).__name__}. Give a DataFrame, or None.")
        findings = Findings()
        settings = check_settings({key: changes.get(key, old) for key, old in asdict(self._settings).items()}, findings)
        before, tables = _tables(self._settings), _tables(settings)
        given, kept = {name: frame for name, frame in changes.items() if name in tables}, {}
        for name, frame in self._frames.items():
            if name in given or not len(frame):
                continue
            if tables[name] == before[name]:
                kept[name] = numbered_as_in_a_file(frame)
            else:  # other inflow_probabilities give it other columns
                given[name] = without_blank_columns(frame, before[name])
        return _checked(settings, typed_frames(given, tables, findings) | kept, findings)

    def change(self, table: str, row: str | tuple[str, str], /, **values: Any) -> "Case":
        """A checked copy with other values in one row: `case.change("contracts", "gas", max_gwh_heat=4000)`.

        `row` is the name in the table's first column, which picks every row of that name, or the first two columns'
        names as a pair. `None` makes a cell blank.
        """
        if table not in schema.TABLE_NAMES:
            advice = remedy(table, schema.TABLE_NAMES, f"Choose one of {', '.join(schema.TABLE_NAMES)}.")
            raise InputError.about(table, f"is not a table. {advice}")
        frame = self._frames[table].astype(object)
        for column in values.keys() - frame.columns:
            advice = remedy(column, frame.columns, f"Choose one of {', '.join(frame.columns)}.")
            raise InputError.about(f"{table}.csv", f'has no column "{column}". {advice}')
        key = list(row) if isinstance(row, tuple) else [row]
        keys = pd.DataFrame(as_sheet(frame.iloc[:, : len(key)]).rows.values(), frame.index, range(len(key)), str)
        chosen = ((keys == key) | (keys == [f"{part} 00:00" for part in key])).all(axis=1)  # a day needs no time
        if not chosen.any():
            name = ", ".join(map(str, key))
            advice = remedy(name, map(", ".join, keys.to_numpy()), "Use replace() to add rows.")
            raise InputError.about(f"{table}.csv", f'has no row "{name}". {advice}')
        changed = {column: frame[column].mask(chosen, value) for column, value in values.items()}
        return self.replace(**{table: frame.assign(**changed)})

    def save(self, folder: str | Path) -> None:
        """Write the case into a new or empty folder; or, if the name ends in .xlsx, as a new workbook."""
        save_case(self, Path(folder).expanduser())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        same_tables = all(frame.equals(other._frames[name]) for name, frame in self._frames.items())
        return self._settings == other._settings and same_tables

    def __hash__(self) -> int:
        return hash(self._settings)

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {describe(self)}>"

    def _repr_html_(self) -> str:
        used = {
            name: without_blank_columns(self._frames[name], table) for name, table in _tables(self._settings).items()
        }
        tables = "".join(
            f"<details><summary>{name} ({len(frame):,} rows)</summary>"
            f"{frame.to_html(index=False, na_rep='', max_rows=40, border=0)}</details>"
            for name, frame in used.items()
            if len(frame)
        )
        price = f"Emergency energy costs {figure(self.emergency_price_per_mwh)} {self.currency}/MWh."
        return notebook_html(
            self.name, [f"{describe(self)}. {price}", *(f"Warning: {w}" for w in self.warnings)], tables
        )


def load_case(source: str | Path) -> Case:
    """Read and check a case folder, a workbook, or a bundled case by its name. InputError lists every problem."""
    findings = Findings()
    try:
        if Path(source).suffix.lower() in SUFFIXES and not Path(source).expanduser().is_dir():
            return _load_book(Path(source).expanduser(), findings)
        folder = find_case(source)
        settings, conventions = read_settings(read_toml(folder / schema.SETTINGS_FILE, findings), findings)
        frames = read_tables(folder, _tables(settings), conventions, findings)
    except OSError as error:
        raise InputError.about(source, f"cannot be read: {error.strerror}.") from None
    return _checked(settings, frames, findings)


def new_case(settings: Mapping[str, Any], frames: Mapping[str, pd.DataFrame | None]) -> Case:
    """A checked case of these settings and tables. Other tables are empty."""
    findings = Findings()
    valid = check_settings(settings, findings)
    return _checked(valid, typed_frames(frames, _tables(valid), findings), findings)


def save_case(case: Case, path: Path, about: str = "") -> None:
    if path.suffix.lower() != ".xlsx":
        with new_folder(path) as draft:
            write_case(case, draft)
        return
    if path.exists():
        raise InputError.about(path, "exists, so it is left as it is. Choose a new name.")
    tables = _tables(case._settings)
    frames = {
        name: without_blank_columns(frame, tables[name])
        if len(frame)
        else frame[[column.name for column in tables[name].columns if not column.instead_of]]
        for name, frame in case._frames.items()
    }
    replace_file(path, book.render_book({"format": schema.FORMAT} | asdict(case._settings), frames, tables, about))


def _load_book(path: Path, findings: Findings) -> Case:
    with book.speaking_of_sheets(path):
        grids = book.sheets_by_table(read_workbook(path), findings)
        settings, conventions = read_settings(book.settings_in(grids, findings), findings)
        sources = {name: partial(sheet_of, grid, file=f"{name}.csv") for name, grid in grids.items() if grid}
        case = _checked(settings, typed_tables(sources, _tables(settings), conventions, findings), findings)
    return replace(case, warnings=tuple(map(book.in_words_of_sheets, case.warnings)))


def write_case(case: Case, folder: Path) -> None:
    """Write the case's files into a folder that exists."""
    (folder / schema.SETTINGS_FILE).write_text(case._settings.as_toml(), encoding="utf-8")
    write_tables(case._frames, _tables(case._settings), folder)


def write_tables(frames: Frames, tables: dict[str, schema.Table], folder: Path) -> None:
    for name, table in tables.items():
        sheet = as_sheet(without_blank_columns(frames[name], table))
        if sheet.rows or table.required:
            names = [column.name for column in table.columns if column.kind == "name"]
            write_sheet(folder / table.file, sheet.header, sheet.rows.values(), names)


def with_defaults(case: Case, table: str) -> pd.DataFrame:
    """A table in the model's units, whose blank numbers hold the schema's defaults."""
    if table not in case._filled:
        case._filled[table] = filled(converted(case._frames, table), _tables(case._settings)[table])
    return case._filled[table].copy()


def fuel_measures(case: Case, fuels: pd.Series) -> pd.DataFrame:
    """The `measure` of each of these fuels, and its `heat_content_mwh`."""
    return measures_of(case._frames, fuels)


def fuel_prices(case: Case) -> Floats:
    """Per MWh of heat, by contract and interval."""
    contracts, changes = (with_defaults(case, table) for table in ("contracts", "contract_intervals"))
    return Timeline(case.intervals, []).grid(contracts, changes, "price_per_mwh_heat")


def describe(case: Case) -> str:
    """The case's size in words."""
    counts = {
        "interval": len(case.intervals),
        "thermal unit": len(case.units),
        "contract": len(case.contracts),
        **({"trade": len(case.trades)} if len(case.trades) else {}),
        "stockpile": case.stockpiles.stockpile.nunique(),
        "reservoir": len(case.reservoirs),
        "turbine": int((case.waterways.kind == "turbine").sum()),
    }
    return counted(counts)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts Th2 before Th10."""
    parts = re.split(r"([0-9]{1,30})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _tables(settings: Settings) -> dict[str, schema.Table]:
    return schema.tables(len(settings.inflow_probabilities))


def _checked(settings: Settings, frames: dict[str, pd.DataFrame], findings: Findings) -> Case:
    tables = _tables(settings)
    frames = with_one_spelling(frames, tables)
    in_model_units = {name: converted(frames, name) for name in tables}
    check_tables(frames, in_model_units, tables, findings)
    warn_outside_horizon(frames, tables, findings)
    check_demand(frames, findings)
    check_units(frames, in_model_units, findings)
    check_trades(frames, settings.emergency_price_per_mwh, findings)
    check_fuels(frames, in_model_units, findings)
    check_machines(frames, findings)
    check_river(frames, settings.inflow_probabilities, findings)
    check_history(frames, findings)
    findings.raise_errors()
    warn_of_the_unlikely(in_model_units, tables, settings.emergency_price_per_mwh, findings)

    ordered = in_one_order(frames, tables)
    fit = fit_history(ordered, settings.inflow_probabilities, settings.inflow_history_is_total, findings)
    findings.raise_errors()
    return Case(settings, ordered, tuple(sorted(set(findings.warnings))), fit)


def in_one_order(frames: Frames, tables: dict[str, schema.Table]) -> dict[str, pd.DataFrame]:
    """Whatever the files' own, so that the order of rows cannot change the answer."""
    start = frames["intervals"].set_index("interval").start

    def rank(column: pd.Series) -> pd.Series:
        if column.dtype.kind in "fM":
            return column
        names = (
            [*start.sort_values().index, ""] if column.name == "interval" else sorted(set(column), key=natural_order)
        )
        return column.map({name: index for index, name in enumerate(names)})

    def in_order(frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        return (frame.sort_values(key, key=rank) if len(frame) > 1 else frame).reset_index(drop=True)

    return {name: in_order(frames[name], table.key) for name, table in tables.items()}
