"""The Dispatch: base points for every five minutes, of one step's look-ahead or of a day in closed loop."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from ltcoord.case.base import write_case
from ltcoord.results import PAGE, Fault, Layout, Result
from ltcoord.results.wholeness import every_combination, in_order, names
from ltcoord.shortterm.case.case import ShortCase, every_waterway, load_case
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.stored import ShortResult, as_written_times, line_names, plant_names

NEXT_CASE = "next_case"
CLOSED_LOOP = "closed loop"
ONCE = "once"
LAYOUT = Layout(
    kind="dispatch",
    command="dispatch",
    tables={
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
        "meters": "unit reading_mw minutes least_mw most_mw sent_mw",
    },
    text=(
        *("time", "unit", "on", "status", "reservoir", "waterway", "line", "event", "scheduled_time"),
        *("kind", "name", "new_schedule", "message"),
    ),
    may_be_blank=("solved_at", "water_saved", "worth_saved", "last_reading"),
    added_later=("meters",),
)

_STEP_MINUTES = 5
_TABLES_BY_STEP = ("balance", "base_points", "storage", "flows", "lines")
# The start of each warning that points to the alarms, and the kinds of alarm that it stands for.
_ALARMS_OF_WARNINGS = {
    "No solve came in time": ("solver",),
    "Some limits cannot be kept": ("limit",),
    "Some readings are stale or impossible": ("stale", "impossible"),
    "Some meters are stuck": ("stuck",),
    "The readings have stopped": ("stopped",),
    "A new schedule was called for": ("schedule",),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch(ShortResult):
    """Get one from `dispatch` or `load_dispatch`. `schedule` is the one that it followed last."""

    _layout = LAYOUT
    _other_files = (PAGE, NEXT_CASE)
    _inner_results: ClassVar[Mapping[str, type[Result]]] = {"schedule": Schedule}

    mode: str
    status: str
    solved_at: str | None  # the last good solve
    reschedules: int
    unserved_mwh: float
    water_saved: float | None
    worth_saved: float | None
    step_seconds: float
    last_reading: str | None = None  # the time of a single step's newest reading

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
    meters: pd.DataFrame = field(default_factory=lambda: LAYOUT.typed("meters", pd.DataFrame()))

    def __repr__(self) -> str:
        return f"<Dispatch of {self.case.name!r}: from {self.balance.time.iloc[0]}, {self.mode}, {self.status}>"

    @classmethod
    def _read_other_files(cls, folder: Path) -> dict[str, Any]:
        return {NEXT_CASE: load_case(folder / NEXT_CASE)} if (folder / NEXT_CASE).is_dir() else {}

    def _write_other_files(self, folder: Path) -> None:
        if self.next_case:
            (folder / NEXT_CASE).mkdir()
            write_case(self.next_case, folder / NEXT_CASE)

    def _tidied_tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have times, with those as they were written, and in their order."""
        tidied = {}
        for name in (*_TABLES_BY_STEP, "switching", "alarms"):
            table = getattr(self, name)
            times = {column: as_written_times(table[column], self.case) for column in table.filter(like="time")}
            table = table.assign(**times)
            tidied[name] = in_order(table, names("time", sorted(table.time)))
        return tidied

    def _expected_rows(self) -> dict[str, pd.DataFrame]:
        case = self.case
        times = names("time", sorted({time for name in _TABLES_BY_STEP for time in getattr(self, name).time}))
        waterways = every_waterway(case)[["waterway"]]
        oldest_minutes = int(max(self.recent_flows.minutes_before, default=_STEP_MINUTES))
        in_each_step = {
            "base_points": plant_names(case, "turbine", "pump", "valve", with_renewables=True),
            "storage": case.reservoirs[["reservoir"]],
            "flows": waterways,
            "lines": line_names(case),
        }
        return {
            "balance": times,
            **{table: every_combination(times, keys) for table, keys in in_each_step.items()},
            "states": plant_names(case, "turbine", "pump", "valve", "spillway", with_renewables=False),
            "recent_flows": every_combination(
                waterways, names("minutes_before", range(oldest_minutes, 0, -_STEP_MINUTES))
            ),
        }

    def _disagreements(self) -> Iterator[Fault]:
        if self.balance.empty or not self.balance.status.isin(["solved", "held", "foreseen"]).all():
            yield Fault("balance.csv", "it lacks a step's status")

    def _signs_of_lost_rows(self) -> Iterator[Fault]:
        """Every start and stop of the base points is listed, as is each alarm that the summary speaks of."""
        points = self.base_points
        before = points.groupby("unit").on.shift()
        if self.mode == ONCE:
            before = before.fillna(points.unit.map(self.states.set_index("unit").on))
        listed = set(zip(self.switching.time, self.switching.unit, strict=True))
        for row in points[before.notna() & (points.on != before)].itertuples():
            if (row.time, row.unit) not in listed:
                yield Fault("switching.csv", f'it lacks the start or stop of "{row.unit}" at {row.time}')

        alarms = self.alarms
        for start, kinds in _ALARMS_OF_WARNINGS.items():
            if any(warning.startswith(start) for warning in self.warnings) and not alarms.kind.isin(kinds).any():
                yield Fault("alarms.csv", f'it lacks the alarms behind the warning "{start}"')
        if alarms.time[alarms.new_schedule == "made"].nunique() < self.reschedules:
            yield Fault("alarms.csv", "it lacks alarms for which a new schedule was made")
        if self.next_case and not (alarms.new_schedule == "needed").any():
            yield Fault("alarms.csv", "it lacks the alarm that calls for a new schedule")


def load_dispatch(folder: str | Path) -> Dispatch:
    """Read a result folder. One whose tables have been cut is refused by the file's name."""
    return Dispatch._load(folder)
