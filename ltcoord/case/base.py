"""What the cases of both horizons are: checked, in one canonical order, and never changed in place."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from ltcoord.case.book import in_words_of_sheets, render_book, speaking_of_sheets
from ltcoord.case.findings import Findings, choice, remedy
from ltcoord.case.format import CaseFormat
from ltcoord.case.reading import as_sheet, numbered_as_in_a_file, typed_frames, without_blank_columns
from ltcoord.case.schema import SETTINGS_FILE, Table
from ltcoord.case.settings import as_toml, check_settings
from ltcoord.case.sources import read_case_folder, read_case_workbook
from ltcoord.errors import InputError
from ltcoord.files.folders import new_folder, replace_file
from ltcoord.files.sheets import write_sheet
from ltcoord.files.workbooks import is_workbook
from ltcoord.text import notebook_html


@dataclass(frozen=True, eq=False, repr=False)
class BaseCase(ABC):
    """Settings and tables that follow a `CaseFormat`. A subclass gives that format, and the checks of its horizon."""

    _settings: dict[str, Any]
    _frames: dict[str, pd.DataFrame]
    warnings: tuple[str, ...]

    _format: ClassVar[CaseFormat]

    @classmethod
    @abstractmethod
    def _checked(cls, settings: dict[str, Any], frames: dict[str, pd.DataFrame], findings: Findings) -> Self:
        """The case of these valid settings and typed tables; or InputError, with the findings so far and its own."""

    @abstractmethod
    def _describe(self) -> str:
        """The case's size in words."""

    @classmethod
    def _load(cls, source: str | Path) -> Self:
        """Read and check a case folder, a workbook, or a bundled case by its name."""
        findings = Findings()
        try:
            path = Path(source).expanduser()
            if not is_workbook(path):
                settings, frames = read_case_folder(source, cls._format, findings)
                return cls._checked(settings, frames, findings)
            with speaking_of_sheets(path, cls._format):
                settings, frames = read_case_workbook(path, cls._format, findings)
                case = cls._checked(settings, frames, findings)
        except OSError as error:
            raise InputError.about(source, f"cannot be read: {error.strerror}.") from None
        return replace(case, warnings=tuple(in_words_of_sheets(warning, cls._format) for warning in case.warnings))

    @classmethod
    def _new(cls, settings: Mapping[str, Any], frames: Mapping[str, pd.DataFrame | None]) -> Self:
        """A checked case of these settings and tables. Other tables are empty."""
        findings = Findings()
        valid = check_settings(settings, cls._format.settings, findings)
        return cls._checked(valid, typed_frames(frames, cls._format.tables(valid), findings), findings)

    @property
    def name(self) -> str:
        return self._settings["name"]

    @property
    def currency(self) -> str:
        return self._settings["currency"]

    @property
    def _tables(self) -> dict[str, Table]:
        """The schema of each of this case's tables."""
        return self._format.tables(self._settings)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with other settings or whole tables: `case.replace(currency="EUR", units=frame)`.

        `None` empties a table, or gives a setting its default.
        """
        old_tables = self._tables
        known = [*self._format.setting_names, *old_tables]
        for name, value in changes.items():
            if name not in known:
                advice = remedy(name, known, f"Choose one of {', '.join(known)}.")
                raise InputError.about(name, f"is not a setting or a table. {advice}")
            if name in old_tables and not (value is None or isinstance(value, pd.DataFrame)):
                raise InputError.about(name, f"is a table, not {type(value).__name__}. Give a DataFrame, or None.")

        findings = Findings()
        changed_settings = {name: value for name, value in changes.items() if name not in old_tables}
        settings = check_settings(self._settings | changed_settings, self._format.settings, findings)
        tables = self._format.tables(settings)
        to_read = {name: frame for name, frame in changes.items() if name in tables}
        kept = {}
        for name, frame in self._frames.items():
            if name in to_read or not len(frame):
                continue
            if tables[name] == old_tables[name]:
                kept[name] = numbered_as_in_a_file(frame)
            else:  # other inflow_probabilities give it other columns
                to_read[name] = without_blank_columns(frame, old_tables[name])
        return self._checked(settings, typed_frames(to_read, tables, findings) | kept, findings)

    def change(self, table: str, row: str | tuple[str, str], /, **values: Any) -> Self:
        """A checked copy with other values in one row: `case.change("contracts", "gas", max_gwh_heat=4000)`.

        `row` is the name in the table's first column, which picks every row of that name, or the first two columns'
        names as a pair. `None` makes a cell blank.
        """
        if table not in self._frames:
            raise InputError.about(table, f"is not a table. {choice(table, self._frames, most_listed=None)}")
        frame = self._frames[table].astype(object)
        for column in values:
            if column not in frame:
                advice = choice(column, frame.columns, most_listed=None)
                raise InputError.about(f"{table}.csv", f'has no column "{column}". {advice}')
        is_chosen = _rows_named(frame, list(row) if isinstance(row, tuple) else [row], table)
        changed = {column: frame[column].mask(is_chosen, value) for column, value in values.items()}
        return self.replace(**{table: frame.assign(**changed)})

    def save(self, folder: str | Path) -> None:
        """Write the case into a new or empty folder; or, if the name ends in .xlsx, as a new workbook."""
        save_case(self, Path(folder).expanduser())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        if self._settings != other._settings:
            return False
        return all(frame.equals(other._frames[name]) for name, frame in self._frames.items())

    def __hash__(self) -> int:
        return hash(frozenset(self._settings.items()))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self._describe()}>"

    def _repr_html_(self) -> str:
        sections = []
        for name, frame in self._frames.items():
            if len(frame):
                used = without_blank_columns(frame, self._tables[name])
                rows = used.to_html(index=False, na_rep="", max_rows=40, border=0)
                sections.append(f"<details><summary>{name} ({len(frame):,} rows)</summary>{rows}</details>")
        lines = [self._headline(), *(f"Warning: {warning}" for warning in self.warnings)]
        return notebook_html(self.name, lines, "".join(sections))

    def _headline(self) -> str:
        """The first line under the case's name in a notebook."""
        return f"{self._describe()}."


def describe(case: BaseCase) -> str:
    """The case's size in words."""
    return case._describe()


def save_case(case: BaseCase, path: Path, about: str = "") -> None:
    """Write a new folder; or, if the name ends in .xlsx, a new workbook, whose sheet "about" holds that text."""
    if path.suffix.lower() != ".xlsx":
        with new_folder(path) as draft:
            write_case(case, draft)
    elif path.exists():
        raise InputError.about(path, "exists, so it is left as it is. Choose a new name.")
    else:
        replace_file(path, render_book(case._format, case._settings, case._frames, about))


def write_case(case: BaseCase, folder: Path) -> None:
    """Write the case's files, in UTF-8, into a folder that exists."""
    (folder / SETTINGS_FILE).write_text(as_toml(case._format.file_keys | case._settings), encoding="utf-8")
    for name, table in case._tables.items():
        if len(case._frames[name]) or table.required:
            sheet = as_sheet(without_blank_columns(case._frames[name], table))
            text_columns = [column.name for column in table.columns if column.kind == "name"]
            write_sheet(folder / table.file, sheet.header, sheet.rows.values(), text_columns)


def _rows_named(frame: pd.DataFrame, key: list[str], table: str) -> pd.Series:
    """Whether each row's first cells are this key, as a file would spell them. InputError, if no row's are."""
    as_text = as_sheet(frame.iloc[:, : len(key)]).rows.values()
    keys = pd.DataFrame(as_text, index=frame.index, columns=range(len(key)), dtype=str)
    at_midnight = [f"{part} 00:00" for part in key]  # a day needs no time
    is_named = ((keys == key) | (keys == at_midnight)).all(axis=1)
    if not is_named.any():
        name = ", ".join(map(str, key))
        advice = remedy(name, map(", ".join, keys.to_numpy()), "Use replace() to add rows.")
        raise InputError.about(f"{table}.csv", f'has no row "{name}". {advice}')
    return is_named
