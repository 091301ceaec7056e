"""The page and the workbook that show a plan."""

from pathlib import Path

from ltcoord.files.folders import expanded, replace_files
from ltcoord.planning import Plan
from ltcoord.planning.result import WORKBOOK
from ltcoord.report.page import render_page
from ltcoord.report.workbook import render_workbook
from ltcoord.results import PAGE

__all__ = ["render_reports", "write_reports"]


def render_reports(plan: Plan, on_two_cores: bool = False) -> dict[str, bytes]:
    """Return the content of report.html and of budget.xlsx, by those names."""
    return {PAGE: render_page(plan, on_two_cores).encode(), WORKBOOK: render_workbook(plan)}


def write_reports(plan: Plan, folder: str | Path) -> list[Path]:
    """Write report.html and budget.xlsx into a folder, in place of any that are there. Returns their paths."""
    reports = {expanded(folder) / name: content for name, content in render_reports(plan).items()}
    replace_files(reports)
    return list(reports)
