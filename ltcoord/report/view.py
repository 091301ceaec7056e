"""A result that is shown as a few tables and charts, and its folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ltcoord.files.folders import replace_files
from ltcoord.files.sheets import as_csv
from ltcoord.report.page import render_template


class View(NamedTuple):
    """What is shown of a result, on its page and in the terminal: a title, an opening sentence and some tables."""

    title: str
    lead: str
    tables: dict[str, pd.DataFrame]  # of numbers, by their titles
    warnings: list[str]
    notes: Sequence[str] = ()  # the assumptions that the result rests on


def render_view(view: View, charts: Sequence[str] = ()) -> str:
    """The HTML page of a view. Each chart is inline SVG."""
    return render_template("study.html", charts=charts, **view._asdict())


def write(folder: Path, tables: Mapping[str, pd.DataFrame], view: View, charts: Sequence[str] = ()) -> None:
    """Write each table as CSV, under its file name, and the view as report.html."""
    contents = {folder / name: as_csv(table) for name, table in tables.items()}
    replace_files(contents | {folder / "report.html": render_view(view, charts).encode()})
