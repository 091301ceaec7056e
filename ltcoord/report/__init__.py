"""The page and the workbook that show a plan, and the page of a policy."""

from pathlib import Path
from typing import TYPE_CHECKING

from ltcoord.files.folders import expanded, replace_files
from ltcoord.planning import Plan
from ltcoord.planning.result import WORKBOOK
from ltcoord.report.page import render_page
from ltcoord.report.workbook import render_workbook
from ltcoord.results import PAGE

if TYPE_CHECKING:
    from ltcoord.policies import Policy

__all__ = ["render_reports", "write_reports"]


def render_reports(plan: "Plan | Policy", on_two_cores: bool = False) -> dict[str, bytes]:
    """Return the content of report.html and of budget.xlsx, by those names. A policy has the page alone."""
    if not isinstance(plan, Plan):
        from ltcoord.report.policy_page import render_policy_page  # which a plan need not wait for

        return {PAGE: render_policy_page(plan).encode()}
    return {PAGE: render_page(plan, on_two_cores).encode(), WORKBOOK: render_workbook(plan)}


def write_reports(plan: "Plan | Policy", folder: str | Path) -> list[Path]:
    """Write report.html, and a plan's budget.xlsx, into a folder, in place of any there. Returns their paths."""
    reports = {expanded(folder) / name: content for name, content in render_reports(plan).items()}
    replace_files(reports)
    return list(reports)
