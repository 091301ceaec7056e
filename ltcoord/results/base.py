"""The base of every result: how it is saved in a folder, and how it is read back and found to be whole."""

import math
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.folders import check_replaceable, expanded, is_vacant, replacing
from ltcoord.files.results import (
    SUMMARY,
    DamagedTableError,
    as_cell,
    count_rows,
    read_summary,
    read_table,
    write_summary,
    write_table,
)
from ltcoord.results.layout import Layout
from ltcoord.results.wholeness import Fault, in_order, wrong_rows
from ltcoord.text import counted

FORMAT = 1
PAGE = "report.html"
CASE = "case"  # the field, and the subfolder


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A solved case. Each field is a table of `_layout`, a subfolder, or else an entry of summary.json.

    A kind of result declares those, says how its case is stored, and adds its own tests of wholeness.
    """

    _layout: ClassVar[Layout]
    _case_files: ClassVar[tuple[str, ...]]  # all that a case's folder can hold; a table is an attribute of the case
    _other_files: ClassVar[tuple[str, ...]] = (PAGE,)  # they would be out of date beside a new result, so they go
    _inner_results: ClassVar[Mapping[str, type["Result"]]] = {}  # by field, each in a subfolder of that name

    case: Any
    warnings: list[str]
    versions: dict[str, str]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. A figure that is not known is left out."""
        entries = {each.name: getattr(self, each.name) for each in self._summary_fields()}
        tables = self._tables()
        return {
            "format": FORMAT,
            **self._marks(),
            **{name: value for name, value in entries.items() if value is not None},
            "rows": {name: len(table) for name, table in tables.items()} | self._case_rows(),
            "last_cells": {name: as_cell(table.iloc[-1, -1]) for name, table in tables.items() if len(table)},
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in self._layout.tables}

    def _case_rows(self) -> dict[str, int]:
        """Return the number of rows in each table that the case has, by names such as "case/units"."""
        tables = [file.removesuffix(".csv") for file in self._case_files if file.endswith(".csv")]
        counts = {f"{CASE}/{name}": len(getattr(self.case, name)) for name in tables}
        return {name: count for name, count in counts.items() if count}

    @classmethod
    def _summary_fields(cls) -> list[Field[Any]]:
        elsewhere = {CASE, *cls._layout.tables, *cls._inner_results, *cls._other_files}
        return [each for each in fields(cls) if each.name not in elsewhere and not each.name.startswith("_")]

    # What each kind of result supplies.

    @classmethod
    def _marks(cls) -> dict[str, str]:
        """Return the entries of summary.json that tell this kind from a plan."""
        return {}

    @classmethod
    def _maker(cls) -> str:
        """Return the words that end "This is not a result of"."""
        return f"ltcoord {cls._layout.command}"

    @classmethod
    def _layout_of(cls, summary: Mapping[str, Any]) -> Layout:
        """Return the layout of one result, where its summary decides some of the columns."""
        return cls._layout

    @staticmethod
    def _read_case(folder: Path) -> Any:
        raise NotImplementedError

    def _write_case(self, folder: Path) -> None:
        raise NotImplementedError

    @classmethod
    def _read_other_files(cls, folder: Path) -> dict[str, Any]:
        """Return the fields that are stored neither in the summary nor as tables."""
        return {}

    def _write_other_files(self, folder: Path) -> None:
        """Write what `_read_other_files` reads."""

    def _tidied_tables(self) -> dict[str, pd.DataFrame]:
        """Return tables with a spreadsheet's changes undone, beyond the order that `_expected_rows` restores."""
        return {}

    def _expected_rows(self) -> dict[str, pd.DataFrame]:
        """Return, for each table whose rows follow from the case, the keys of those rows in their order."""
        return {}

    def _disagreements(self) -> Iterator[Fault]:
        """Yield each way in which the tables contradict one another, the summary or the case."""
        return iter(())

    def _signs_of_lost_rows(self) -> Iterator[Fault]:
        """Yield what shows that the other tables were cut. This is asked only if the summary has no counts of rows."""
        return iter(())

    # Saving.

    @classmethod
    def _check_destination(cls, folder: Path) -> None:
        """Raise InputError unless a result of this kind can be saved in the folder."""
        folder = expanded(folder)
        if not is_vacant(folder) and not cls._is_in(folder):
            message = f"exists and is not a result of {cls._maker()}, so it is left as it is."
            raise InputError.about(folder, f"{message} Choose a new or empty folder.")
        check_replaceable(folder)

    def _store(self, folder: Path, pages: Mapping[str, bytes]) -> None:
        """Write the result and these pages, by their file names, whole or not at all."""
        self._check_destination(folder)
        with replacing(folder, self._own_files()) as draft:
            self._write(draft, earlier=expanded(folder))
            for name, content in pages.items():
                (draft / name).write_bytes(content)

    def _write(self, folder: Path, earlier: Path) -> None:
        """Write the result's files into an empty folder, which is to replace the folder `earlier`."""
        for name, table in self._tables().items():
            write_table(folder / f"{name}.csv", table, self._layout.text)
        if self._case_is_in(earlier / CASE):  # someone who solves a result's own case again may have notes in it
            shutil.copytree(earlier / CASE, folder / CASE, symlinks=True)
        else:
            (folder / CASE).mkdir()
            self._write_case(folder / CASE)
        for name in self._inner_results:
            (folder / name).mkdir()
            getattr(self, name)._write(folder / name, earlier / name)
        self._write_other_files(folder)
        write_summary(folder, self.summary)

    def _case_is_in(self, folder: Path) -> bool:
        try:
            return folder.is_dir() and not folder.is_symlink() and self._read_case(folder) == self.case
        except InputError:
            return False

    @classmethod
    def _own_files(cls) -> list[str]:
        """Return every path, within its folder, that a result of this kind may write."""
        paths = [SUMMARY, *cls._other_files]
        paths += [f"{name}.csv" for name in cls._layout.tables]
        paths += [f"{CASE}/{file}" for file in cls._case_files]
        for name, kind in cls._inner_results.items():
            paths += [f"{name}/{path}" for path in kind._own_files()]
        return paths

    # Loading.

    @classmethod
    def _is_in(cls, folder: Path) -> bool:
        """Return whether the folder's summary is that of a result of this kind."""
        summary = read_summary(folder)
        if summary is None:
            return False
        kind = summary.get("kind", "schedule" if "horizon" in summary else "plan")
        return kind == cls._layout.kind

    @classmethod
    def _read_summary(cls, folder: Path) -> dict[str, Any]:
        """Return the folder's summary. Raise InputError if it is not of this kind and format."""
        summary = read_summary(folder)
        if summary is None or not cls._is_in(folder):
            message = f"is not a result of {cls._maker()}: it has no whole {SUMMARY} of one. Give the folder of one."
            raise InputError.about(folder, message)
        if summary["format"] != FORMAT:
            message = f"has format {summary['format']}, and this ltcoord reads format {FORMAT}. Upgrade ltcoord."
            raise InputError.about(folder, message)
        return summary

    @classmethod
    def _load(cls, folder: str | Path) -> Self:
        """Read a result, with its rows in the order in which they were written. Raise InputError if it is not whole."""
        folder = expanded(folder)
        summary = cls._read_summary(folder)
        parts = cls._summary_entries(folder, summary)
        parts |= {name: cls._read_table(folder, name, summary) for name in cls._layout.tables}
        parts |= {name: kind._load(folder / name) for name, kind in cls._inner_results.items()}
        result = cls(case=cls._stored_case(folder, summary), **parts, **cls._read_other_files(folder))
        case_rows = result._case_rows()
        for name, written in summary.get("rows", {}).items():
            if name.startswith(f"{CASE}/") and case_rows.get(name, 0) < written:
                raise cls._refusal(folder, Fault(f"{name}.csv", _count_words(case_rows.get(name, 0), written)))
        return result._in_order(folder)._checked(folder, has_counts="rows" in summary)

    @classmethod
    def _stored_case(cls, folder: Path, summary: Mapping[str, Any]) -> Any:
        """Read the result's case. If that fails, blame a table that was cut, and not the others that refer to it."""
        try:
            return cls._read_case(folder / CASE)
        except InputError as error:
            problems = error.problems
        for file in cls._case_files:
            written = summary.get("rows", {}).get(f"{CASE}/{file.removesuffix('.csv')}", 0)
            found = count_rows(folder / CASE / file) if written else 0
            if found < written:
                raise cls._refusal(folder, Fault(f"{CASE}/{file}", _count_words(found, written)))
        damage = cls._refusal(folder, Fault(CASE, "it cannot be read as a case, for the reasons below"))
        raise InputError([*damage.problems, *problems])

    def _in_order(self, folder: Path) -> Self:
        """Return the result with its rows in order. Raise InputError if they are not those that its case implies."""
        result = replace(self, **self._tidied_tables())
        ordered: dict[str, Any] = {}
        for name, expected in result._expected_rows().items():
            table = getattr(result, name)
            if words := wrong_rows(table, expected, may_have_more=name in self._layout.editable):
                raise self._refusal(folder, Fault(f"{name}.csv", words))
            ordered[name] = in_order(table, expected)
        return replace(result, **ordered)

    def _checked(self, folder: Path, has_counts: bool) -> Self:
        """Return the result, or raise InputError at the first fault that its own tests find."""
        fault = next(self._disagreements(), None)
        if fault is None and not has_counts:
            fault = next(self._signs_of_lost_rows(), None)
        if fault:
            raise self._refusal(folder, fault)
        return self

    @classmethod
    def _summary_entries(cls, folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fields that the summary holds. One that has a default may be absent, as in an older result."""
        entries = {}
        for each in cls._summary_fields():
            if each.name in summary or each.name in cls._layout.may_be_blank:
                entries[each.name] = summary.get(each.name)
            elif each.default is MISSING and each.default_factory is MISSING:
                raise cls._refusal(folder, Fault(SUMMARY, f"it has no {each.name}"))
            is_a_figure = each.type is float or (each.type == float | None and entries.get(each.name) is not None)
            if is_a_figure and not _is_finite(entries.get(each.name, 0)):
                raise cls._refusal(folder, Fault(SUMMARY, f"{each.name} is not a number"))
        for name, kind in (("rows", int), ("last_cells", str)):
            record = summary.get(name, {})
            if not isinstance(record, dict) or not all(isinstance(each, kind) for each in record.values()):
                raise cls._refusal(folder, Fault(SUMMARY, f"{name} cannot be read"))
        return entries

    @classmethod
    def _read_table(cls, folder: Path, name: str, summary: Mapping[str, Any]) -> pd.DataFrame:
        """Read one table, and hold it to what the summary records of it."""
        layout = cls._layout_of(summary)
        file = f"{name}.csv"
        if name in layout.added_later and not summary.get("rows", {}).get(name) and not (folder / file).exists():
            return layout.typed(name, pd.DataFrame())
        last_cell = summary.get("last_cells", {}).get(name)
        try:
            table = read_table(folder / file, layout.columns(name), layout.text, layout.may_be_blank, last_cell)
        except DamagedTableError as error:
            raise cls._refusal(folder, Fault(file, str(error))) from None
        written = summary.get("rows", {}).get(name, len(table))
        if len(table) != written and name not in layout.editable:
            raise cls._refusal(folder, Fault(file, _count_words(len(table), written)))
        if name in layout.editable and len(table) < written:
            words = f"{_count_words(len(table), written)}. To lift a limit, blank it and keep its row"
            raise cls._refusal(folder, Fault(file, words))
        return layout.typed(name, table)

    @classmethod
    def _refusal(cls, folder: Path, fault: Fault) -> InputError:
        remedy = f"Restore it in {folder} from a copy, or run ltcoord {cls._layout.command} again."
        return InputError.about(
            fault.file, f"is not as ltcoord wrote it: {fault.words}. The result is damaged. {remedy}"
        )


def save_with_pages(result: Result, folder: Path, render_pages: Callable[[], Mapping[str, bytes]]) -> None:
    """Save a result and its pages, which `render_pages` returns by their file names.

    The tables come first: if the pages fail, the tables are saved without them, and the error is raised.
    KeyboardInterrupt saves nothing, so that it never costs an earlier result.
    """
    result._check_destination(folder)
    try:
        pages = render_pages()
    except Exception as error:
        result._store(folder, {})
        error.add_note(f"The report failed, but the tables are saved in {folder}.")
        raise
    result._store(folder, pages)


def _count_words(found: int, written: int) -> str:
    return f"it has {counted({'row': found})}, where ltcoord wrote {written}"


def _is_finite(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
