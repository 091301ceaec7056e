"""Each kind of short-term result, with what is shown of it on the terminal and on its page."""

from pathlib import Path
from types import ModuleType

from ltcoord.report.view import View
from ltcoord.shortterm.allocation.result import Allocation
from ltcoord.shortterm.market.result import Bids
from ltcoord.shortterm.realtime.result import Dispatch
from ltcoord.shortterm.reports import allocation as allocation_report
from ltcoord.shortterm.reports import bids as bids_report
from ltcoord.shortterm.reports import dispatch as dispatch_report
from ltcoord.shortterm.reports import schedule as schedule_report
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.stored import ShortResult

# Each module has `view(result)` and `render_page(result)`.
_REPORTS: dict[type[ShortResult], ModuleType] = {
    Schedule: schedule_report,
    Allocation: allocation_report,
    Bids: bids_report,
    Dispatch: dispatch_report,
}
ShortResult._page_renderers |= {kind._layout.kind: report.render_page for kind, report in _REPORTS.items()}


def view(result: ShortResult) -> View:
    """Return the headline and the tables that show a result."""
    return _REPORTS[type(result)].view(result)


def load_short_result(folder: Path) -> ShortResult | None:
    """Read the short-term result in a folder, whatever its kind. Return None if it holds no such thing."""
    for kind in _REPORTS:
        if kind._is_in(folder):
            return kind._load(folder)
    return None
