"""What a study shows, and its folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.folders import is_vacant, replace_file
from ltcoord.files.sheets import as_csv
from ltcoord.report.page import render_template


class View(NamedTuple):
    """For the page and the terminal alike."""

    title: str
    lead: str
    tables: dict[str, pd.DataFrame]  # of numbers, by their titles
    warnings: list[str]


def claim(folder: str | Path, mark: str, kind: str) -> Path:
    """A folder that is new or empty, or that holds the mark of an earlier study of this kind."""
    folder = Path(folder).expanduser()
    if not is_vacant(folder) and (not (folder / mark).exists() or (folder / "summary.json").exists()):
        raise InputError.about(folder, f"exists and is not an earlier {kind}, so it is left as it is. Choose another.")
    return folder


def write(folder: Path, tables: Mapping[str, pd.DataFrame], view: View, chart: str = "") -> None:
    page = render_template("study.html", chart=chart, **view._asdict())
    for name, table in tables.items():
        replace_file(folder / name, as_csv(table))
    replace_file(folder / "report.html", page.encode())
