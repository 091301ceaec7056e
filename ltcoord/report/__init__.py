"""The page and the workbook that show a plan."""

from pathlib import Path

from ltcoord.files.folders import replace_file
from ltcoord.planning import Plan
from ltcoord.planning.result import REPORT_FILES
from ltcoord.report.page import render_page
from ltcoord.report.workbook import render_workbook

__all__ = ["render_reports", "write_reports"]


def render_reports(plan: Plan) -> dict[str, bytes]:
    return dict(zip(REPORT_FILES, (render_page(plan).encode(), render_workbook(plan)), strict=True))


def write_reports(plan: Plan, folder: str | Path) -> list[Path]:
    """Write report.html and budget.xlsx into a folder, in place of any that are there. Returns their paths."""
    reports = {Path(folder).expanduser() / name: content for name, content in render_reports(plan).items()}
    for path, content in reports.items():
        replace_file(path, content)
    return list(reports)
