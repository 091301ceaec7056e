"""What every short-term result has: its case, a summary, tables and a page, in one folder."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.errors import InputError
from ltcoord.files.folders import check_writable, is_vacant, real_folder, replace_file, replacing
from ltcoord.files.results import SUMMARY, read_summary, read_table, typed_columns, write_summary, write_table
from ltcoord.shortterm.case import schema
from ltcoord.shortterm.case.case import ShortCase, load_case, write_case

if TYPE_CHECKING:
    from ltcoord.report.view import View

FORMAT = 1
PAGE = "report.html"
_CASE_FILES = [SETTINGS_FILE, *(table.file for table in schema.TABLES.values())]


@dataclass(frozen=True)
class Layout:
    kind: str  # in summary.json
    command: str
    tables: dict[str, str]  # the columns of each
    text: tuple[str, ...]
    whole: tuple[str, ...] = ()
    may_be_blank: tuple[str, ...] = ()  # of the numbers, and of the summary's fields

    def typed(self, table: str, frame: pd.DataFrame) -> pd.DataFrame:
        return typed_columns(frame.reindex(columns=self.tables[table].split()), self.text, self.whole)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stored:
    """The fields are those of the folder, by the same names."""

    _layout: ClassVar[Layout]
    _subfolders: ClassVar[dict[str, type["Stored"]]] = {}  # other results that it holds

    case: ShortCase
    seconds: float
    warnings: list[str]
    versions: dict[str, str]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. A figure that is not known is left out."""
        figures = {name: value for name in self._summary_fields() if (value := getattr(self, name)) is not None}
        return {"format": FORMAT, "horizon": "short", "kind": self._layout.kind} | figures

    def save(self, folder: str | Path, report: bool = True) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier one of its kind."""
        self._check_destination(folder := Path(folder).expanduser())
        page = None
        try:
            page = self._page() if report else None
        finally:  # the tables are worth keeping even if the page fails
            with replacing(folder, self._own_files()) as draft:
                self._write(draft)
                if page:
                    (draft / PAGE).write_text(page, "utf-8")

    def _view(self) -> "View":
        raise NotImplementedError

    def _page(self) -> str:
        raise NotImplementedError

    def _write(self, folder: Path) -> None:
        for name in self._layout.tables:
            write_table(folder / f"{name}.csv", getattr(self, name), self._layout.text)
        write_case(self.case, real_folder(folder / "case"))
        for name in self._subfolders:
            getattr(self, name)._write(real_folder(folder / name))
        write_summary(folder, self.summary)

    @classmethod
    def _own_files(cls) -> list[str]:
        held = [f"{name}/{file}" for name, kind in cls._subfolders.items() for file in kind._own_files()]
        return [
            SUMMARY,
            PAGE,
            *(f"{name}.csv" for name in cls._layout.tables),
            *(f"case/{file}" for file in _CASE_FILES),
            *held,
        ]

    @classmethod
    def _summary_fields(cls) -> list[str]:
        return [each.name for each in fields(cls) if each.name not in ("case", *cls._layout.tables, *cls._subfolders)]

    @classmethod
    def _is_in(cls, folder: Path) -> bool:
        summary = read_summary(folder) or {}
        return summary.get("horizon") == "short" and summary.get("kind", "schedule") == cls._layout.kind

    @classmethod
    def _check_destination(cls, folder: Path) -> None:
        if not is_vacant(folder) and not cls._is_in(folder):
            message = f"exists and is not a result of ltcoord {cls._layout.command}, so it is left as it is."
            raise InputError.about(folder, f"{message} Choose a new folder.")
        check_writable(folder)

    @classmethod
    def _load(cls, folder: str | Path) -> Self:
        layout = cls._layout
        if not cls._is_in(folder := Path(folder).expanduser()):
            raise InputError.about(folder, f"is not a result of ltcoord {layout.command}. Give the folder of one.")
        summary: dict[str, Any] = dict.fromkeys(layout.may_be_blank) | (read_summary(folder) or {})
        if summary["format"] != FORMAT:
            message = f"has format {summary['format']}, and this ltcoord reads format {FORMAT}. Upgrade ltcoord."
            raise InputError.about(folder, message)
        for name in (name for name in cls._summary_fields() if name not in summary):
            raise InputError.about(folder / SUMMARY, f"has no {name}. Run ltcoord {layout.command} again.")
        parts: dict[str, Any] = {name: summary[name] for name in cls._summary_fields()}
        for name, columns in layout.tables.items():
            parts[name] = layout.typed(
                name, read_table(folder / f"{name}.csv", columns.split(), layout.text, layout.may_be_blank)
            )
        parts |= {name: kind._load(folder / name) for name, kind in cls._subfolders.items()}
        found = cls(case=load_case(folder / "case"), **parts)
        for fault in found._edits():
            raise InputError.about(folder, f"is not as ltcoord wrote it: {fault}. Run ltcoord {layout.command} again.")
        return found

    def _edits(self) -> list[str]:
        """Signs that its folder was changed."""
        return []


def write_page(folder: Path) -> Path | None:
    """For a saved short-term result. None if it is no such thing."""
    for kind in (kind for kind in Stored.__subclasses__() if kind._is_in(folder)):
        replace_file(folder / PAGE, kind._load(folder)._page().encode())
        return folder / PAGE
    return None
