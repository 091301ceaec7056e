"""The steps that were run or foreseen, and the result's tables of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.realtime.alarms import Alarm
from ltcoord.shortterm.realtime.day import STEP_MINUTES, Day
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.result import LAYOUT
from ltcoord.shortterm.realtime.simulator import StepOutcome
from ltcoord.shortterm.realtime.state import DispatchState


@dataclass
class DispatchLog:
    """The steps in their order, from the state `first`. Each has an outcome, a schedule in force and a status."""

    day: Day
    first: DispatchState
    outcomes: list[StepOutcome] = field(default_factory=list)
    references: list[ReferenceSchedule] = field(default_factory=list)
    statuses: list[str] = field(default_factory=list)
    _alarm_rows: list[tuple[str, ...]] = field(default_factory=list)

    def add_step(self, outcome: StepOutcome, reference: ReferenceSchedule, status: str) -> None:
        self.outcomes.append(outcome)
        self.references.append(reference)
        self.statuses.append(status)

    def add_alarm(self, step: int, alarm: Alarm, new_schedule: str) -> None:
        """Record an alarm, and what came of it: "no" new schedule, or one that is "needed", "made" or "failed"."""
        self._alarm_rows.append((self.day.time_text(step), alarm.kind, alarm.name, new_schedule, alarm.message))

    def by_step(self, name: str) -> Floats:
        """Return the outcomes' field of this name, with a column for each step."""
        return np.array([getattr(outcome, name) for outcome in self.outcomes]).T

    @property
    def steps(self) -> Indices:
        return np.array([outcome.step for outcome in self.outcomes], int)

    @property
    def times(self) -> list[str]:
        return [self.day.time_text(step) for step in self.steps]

    @property
    def on(self) -> Flags:
        """Whether each committable was on in each step."""
        return self.by_step("band") > 0

    def line_flows_mw(self) -> Floats:
        """Return the flows of the lines and then the corridors in each step."""
        served_mw = self.by_step("load_mw") - self.by_step("unserved_mw")
        return self.day.line_flows_mw(self.by_step("power_mw"), served_mw, self.steps)

    def long_table(self, key: str, names: Iterable[str], **columns: ArrayLike) -> pd.DataFrame:
        """Return arrays by name and step as a schedule's table, whose first column, `interval`, holds the times."""
        keys = pd.DataFrame({key: np.array(list(names), object)})
        return long_table(self.times, keys, **columns).set_index("interval").reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the result's tables of the steps and the alarms, by their names."""
        day = self.day
        alarm_columns = ["time", "kind", "name", "new_schedule", "message"]
        tables = {
            "base_points": self._base_points(),
            "balance": self._balance(),
            "storage": self._storage(),
            "flows": self.long_table("waterway", day.waterway_names, flow_m3s=self.by_step("flow_m3s")),
            "lines": self.long_table("line", day.line_names, flow_mw=self.line_flows_mw()),
            "switching": self._switching(),
            "alarms": pd.DataFrame(self._alarm_rows, columns=alarm_columns),
        }
        return {name: LAYOUT.typed(name, table.rename(columns={"interval": "time"})) for name, table in tables.items()}

    def _in_force(self) -> list[tuple[ReferenceSchedule, int]]:
        """Return each step after the schedule that was in force in it."""
        return list(zip(self.references, self.steps.tolist(), strict=True))

    def _base_points(self) -> pd.DataFrame:
        day = self.day
        on = np.ones((len(day.plant_names), len(self.outcomes)), bool)  # a renewable plant is always on
        on[day.committable_rows] = self.on
        table = self.long_table(
            "unit",
            day.plant_names,
            on=np.where(on, "yes", "no"),
            base_point_mw=self.by_step("base_point_mw") + 0.0,  # the sum turns −0.0 into 0.0
            power_mw=self.by_step("power_mw") + 0.0,
            scheduled_mw=np.column_stack([reference.power_mw[:, step] for reference, step in self._in_force()]),
        )
        return table[~table.unit.isin(list(day.system.river.spillways))]

    def _balance(self) -> pd.DataFrame:
        system = self.day.system
        intervals = self.day.interval[self.steps]
        loss_factor = system.delivery_factor[:, intervals]
        power_mw = self.by_step("power_mw")
        columns = {
            "time": self.times,
            "load_mw": self.by_step("load_mw").sum(axis=0),
            "scheduled_load_mw": [reference.load_mw[step] for reference, step in self._in_force()],
            "generation_mw": (loss_factor * power_mw).sum(axis=0),
            "import_mw": system.import_mw[:, intervals].sum(axis=0),
            "unserved_mw": self.by_step("unserved_mw").sum(axis=0) + 0.0,
            "regulation_mw": (loss_factor * (power_mw - self.by_step("base_point_mw"))).sum(axis=0),
            "up_reserve_mw": self.day.up_reserve_mw(self.on, power_mw),
            "status": self.statuses,
        }
        return pd.DataFrame(columns)

    def _storage(self) -> pd.DataFrame:
        return self.long_table(
            "reservoir",
            self.day.reservoir_names,
            volume_hm3=self.by_step("volume_hm3"),
            scheduled_hm3=np.column_stack([reference.volume_hm3[:, step + 1] for reference, step in self._in_force()]),
        )

    def _switching(self) -> pd.DataFrame:
        """Return the table of starts and stops. A spillway's are left out, as it only follows the level."""
        day = self.day
        on = self.on
        was_on = np.column_stack([self.first.on, on[:, :-1]])
        rows = []
        for column, committable in np.argwhere((on != was_on).T):
            name = day.system.committables.names[committable]
            if name in day.system.river.spillways:
                continue
            step = self.outcomes[column].step
            is_start = on[committable, column]
            scheduled_time = _scheduled_time(self.references[column], committable, step, is_start)
            rows.append((day.time_text(step), name, "start" if is_start else "stop", scheduled_time))
        return pd.DataFrame(rows, columns=["time", "unit", "event", "scheduled_time"])


def _scheduled_time(reference: ReferenceSchedule, committable: int, step: int, is_start: bool) -> str:
    """Return the time of the nearest scheduled start, or stop, that may have been moved to this step; or else ""."""
    most_shift = reference.day.case.retime_minutes / STEP_MINUTES + 1
    candidates = [
        scheduled
        for scheduled in reference.switching_steps(committable)
        if reference.on[committable, scheduled] == is_start and abs(scheduled - step) <= most_shift
    ]
    if not candidates:
        return ""
    return reference.day.time_text(min(candidates, key=lambda scheduled: abs(scheduled - step)))
