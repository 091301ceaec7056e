"""The Schedule, and its folder."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.errors import InputError
from ltcoord.files.folders import check_writable, is_vacant, real_folder, replacing
from ltcoord.files.results import SUMMARY, read_summary, read_table, write_summary, write_table
from ltcoord.shortterm import schema
from ltcoord.shortterm.case import ShortCase, load_case, write_case
from ltcoord.shortterm.checker import faults
from ltcoord.shortterm.tables import MAY_BE_BLANK, TABLES, TEXT, typed

FORMAT = 1
PAGE = "report.html"
_OWN_FILES = [SUMMARY, PAGE, *(f"{name}.csv" for name in TABLES)]
_CASE_FILES = [f"case/{file}" for file in (SETTINGS_FILE, *(table.file for table in schema.TABLES.values()))]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """Get one from `schedule` or `load_schedule`. The fields are those of a result folder, by the same names."""

    case: ShortCase  # as it was solved, with what a yearly plan or a commitment brought

    status: str
    method: str
    currency: str
    cost: float
    objective: float
    lower_bound: float | None
    gap: float | None
    linear_gap: float | None
    stopped_early: bool
    hydro_tolerance: float
    seconds: float
    warnings: list[str]
    versions: dict[str, str]

    costs: pd.DataFrame
    generation: pd.DataFrame
    commitment: pd.DataFrame
    balance: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    iterations: pd.DataFrame

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. A bound and a gap that are not known are left out."""
        figures = {name: value for name in _SUMMARY_FIELDS if (value := getattr(self, name)) is not None}
        return {"format": FORMAT, "horizon": "short"} | figures

    def faults(self) -> list[str]:
        """Each constraint of its case that it breaks, in words. A schedule with any is never given out."""
        return faults(self.case, {name: getattr(self, name) for name in TABLES}, self.hydro_tolerance)

    def save(self, folder: str | Path, report: bool = True) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier schedule."""
        from ltcoord.shortterm.report import render_page

        check_destination(folder := Path(folder).expanduser())
        page = render_page(self) if report else None
        with replacing(folder, _OWN_FILES + _CASE_FILES) as draft:
            for name in TABLES:
                write_table(draft / f"{name}.csv", getattr(self, name), TEXT)
            write_case(self.case, real_folder(draft / "case"))
            if page:
                (draft / PAGE).write_text(page, "utf-8")
            write_summary(draft, self.summary)

    def __repr__(self) -> str:
        return f"<Schedule of {self.case.name!r}: {self.cost:,.2f} {self.currency}, {self.status}, by {self.method}>"


_SUMMARY_FIELDS = [field.name for field in fields(Schedule) if field.name not in ("case", *TABLES)]


def is_schedule(folder: Path) -> bool:
    return (read_summary(folder) or {}).get("horizon") == "short"


def check_destination(folder: Path) -> None:
    if not is_vacant(folder) and not is_schedule(folder):
        raise InputError.about(folder, "exists and is not a schedule, so it is left as it is. Choose a new folder.")
    check_writable(folder)


def load_schedule(folder: str | Path) -> Schedule:
    """Read a result folder. One that no longer keeps its case's constraints, or adds up to its cost, is refused."""
    if not is_schedule(folder := Path(folder).expanduser()):
        raise InputError.about(folder, "is not a result of ltcoord schedule. Give the folder of one.")
    summary: dict[str, Any] = {"lower_bound": None, "gap": None, "linear_gap": None} | (read_summary(folder) or {})
    if summary["format"] != FORMAT:
        message = f"has format {summary['format']}, and this ltcoord reads format {FORMAT}. Upgrade ltcoord."
        raise InputError.about(folder, message)
    for name in (name for name in _SUMMARY_FIELDS if name not in summary):
        raise InputError.about(folder / SUMMARY, f"has no {name}. Schedule the case again.")
    tables = {
        name: typed(name, read_table(folder / f"{name}.csv", columns.split(), TEXT, MAY_BE_BLANK))
        for name, columns in TABLES.items()
    }
    found = Schedule(case=load_case(folder / "case"), **{name: summary[name] for name in _SUMMARY_FIELDS}, **tables)
    adds_up = isinstance(found.cost, int | float) and math.isclose(
        found.costs.cost.sum(), found.cost, rel_tol=1e-6, abs_tol=1e-6
    )
    for fault in [f"costs.csv does not add up to the cost in {SUMMARY}"] * (not adds_up) + found.faults():
        raise InputError.about(folder, f"is not as ltcoord wrote it: {fault}. Schedule the case again.")
    return found
