"""A result that is shown as a few tables and charts, and its folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ltcoord.files.folders import replace_file
from ltcoord.files.sheets import as_csv
from ltcoord.report.page import render_template


class View(NamedTuple):
    """For the page and the terminal alike."""

    title: str
    lead: str
    tables: dict[str, pd.DataFrame]  # of numbers, by their titles
    warnings: list[str]
    notes: Sequence[str] = ()  # what it rests on


def render_view(view: View, charts: Sequence[str] = ()) -> str:
    return render_template("study.html", charts=charts, **view._asdict())


def write(folder: Path, tables: Mapping[str, pd.DataFrame], view: View, charts: Sequence[str] = ()) -> None:
    page = render_view(view, charts)
    for name, table in tables.items():
        replace_file(folder / name, as_csv(table))
    replace_file(folder / "report.html", page.encode())
