"""The Dispatch."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from ltcoord.files.folders import real_folder
from ltcoord.shortterm.case.case import ShortCase, load_case, write_case
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.stored import Layout, Stored

if TYPE_CHECKING:
    from ltcoord.report.view import View

NEXT_CASE = "next_case"
CLOSED_LOOP, ONCE = "closed loop", "once"
LAYOUT = Layout(
    "dispatch",
    "dispatch",
    {
        "base_points": "time unit on base_point_mw power_mw scheduled_mw",
        "balance": (
            "time load_mw scheduled_load_mw generation_mw import_mw unserved_mw regulation_mw up_reserve_mw status"
        ),
        "storage": "time reservoir volume_hm3 scheduled_hm3",
        "flows": "time waterway flow_m3s",
        "lines": "time line flow_mw",
        "switching": "time unit event scheduled_time",
        "alarms": "time kind name new_schedule message",
        "states": "unit on since_h",
        "recent_flows": "waterway minutes_before flow_m3s",
    },
    text=(
        *("time", "unit", "on", "status", "reservoir", "waterway", "line", "event", "scheduled_time"),
        *("kind", "name", "new_schedule", "message"),
    ),
    may_be_blank=("solved_at", "water_saved", "worth_saved"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch(Stored):
    """Get one from `dispatch` or `load_dispatch`. `schedule` is the one that it followed last."""

    _layout = LAYOUT
    _subfolders: ClassVar[dict[str, type[Stored]]] = {"schedule": Schedule}

    mode: str
    status: str
    solved_at: str | None  # the last good solve
    reschedules: int
    unserved_mwh: float
    water_saved: float | None
    worth_saved: float | None
    step_seconds: float

    base_points: pd.DataFrame
    balance: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    lines: pd.DataFrame
    switching: pd.DataFrame
    alarms: pd.DataFrame
    states: pd.DataFrame
    recent_flows: pd.DataFrame
    schedule: Schedule
    next_case: ShortCase | None = None  # the rest of the day, if a single step calls for a new schedule

    @classmethod
    def _summary_fields(cls) -> list[str]:
        return [name for name in super()._summary_fields() if name != NEXT_CASE]

    @classmethod
    def _own_files(cls) -> list[str]:
        return [*super()._own_files(), NEXT_CASE]

    def _write(self, folder: Path) -> None:
        super()._write(folder)
        if self.next_case:
            write_case(self.next_case, real_folder(folder / NEXT_CASE))

    def _view(self) -> "View":
        from ltcoord.shortterm.realtime.report import view

        return view(self)

    def _page(self) -> str:
        from ltcoord.shortterm.realtime.report import render_page

        return render_page(self)

    def __repr__(self) -> str:
        return f"<Dispatch of {self.case.name!r}: from {self.balance.time.iloc[0]}, {self.mode}, {self.status}>"


def load_dispatch(folder: str | Path) -> Dispatch:
    """Read a result folder."""
    found, rest = Dispatch._load(folder), Path(folder).expanduser() / NEXT_CASE
    return replace(found, next_case=load_case(rest)) if rest.is_dir() else found
