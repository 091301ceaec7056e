"""The steps that were run or foreseen, and their tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.planning.result_schema import long_table
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import Day
from ltcoord.shortterm.realtime.plant import Outcome
from ltcoord.shortterm.realtime.result import LAYOUT
from ltcoord.shortterm.realtime.state import Alarm, State

TIME = "%Y-%m-%d %H:%M"
_ALARM_COLUMNS = LAYOUT.tables["alarms"].split()


@dataclass
class Log:
    day: Day
    first: State
    outcomes: list[Outcome] = field(default_factory=list)
    courses: list[Course] = field(default_factory=list)  # the one in force at each
    statuses: list[str] = field(default_factory=list)
    alarms: list[tuple[str, ...]] = field(default_factory=list)

    def add(self, outcome: Outcome, course: Course, status: str) -> None:
        self.outcomes.append(outcome)
        self.courses.append(course)
        self.statuses.append(status)

    def note(self, step: int, alarm: Alarm, new_schedule: str) -> None:
        self.alarms.append((self.day.time(step).strftime(TIME), alarm.kind, alarm.name, new_schedule, alarm.message))

    def of(self, name: str) -> Floats:
        """A field of the outcomes, with a column for each."""
        return np.array([getattr(outcome, name) for outcome in self.outcomes]).T

    @property
    def times(self) -> list[str]:
        return [self.day.time(outcome.step).strftime(TIME) for outcome in self.outcomes]

    def long(self, key: str, names: ArrayLike, **values: ArrayLike) -> pd.DataFrame:
        return long_table(self.times, pd.DataFrame({key: np.asarray(names, object)}), **values)

    def tables(self) -> dict[str, pd.DataFrame]:
        day, system, steps = self.day, self.day.system, self.of("step").astype(int)
        on, base_mw, power_mw, load_mw = (
            self.of("band") > 0,
            self.of("base_point_mw"),
            self.of("power_mw"),
            self.of("load_mw"),
        )
        delivered, unserved_mw = system.delivered[:, day.interval[steps]], self.of("unserved_mw")

        def scheduled(name: str, later: int = 0) -> Floats:
            return np.array(
                [getattr(course, name)[..., step + later] for course, step in zip(self.courses, steps, strict=True)]
            ).T

        runs = np.vstack([on, np.ones((len(system.renewables), len(steps)), bool)])
        points = self.long(
            "unit",
            system.plants.unit,
            on=np.where(runs, "yes", "no"),
            base_point_mw=base_mw + 0.0,
            power_mw=power_mw + 0.0,
            scheduled_mw=scheduled("power_mw"),
        )
        lines = [*system.lines.line, *system.corridors.corridor]
        tables = {
            "base_points": points[~points.unit.isin(list(system.river.spillways))],
            "balance": pd.DataFrame(
                {
                    "interval": self.times,
                    "load_mw": load_mw.sum(axis=0),
                    "scheduled_load_mw": scheduled("load_mw"),
                    "generation_mw": (delivered * power_mw).sum(axis=0),
                    "import_mw": system.import_mw[:, day.interval[steps]].sum(axis=0),
                    "unserved_mw": unserved_mw.sum(axis=0) + 0.0,
                    "regulation_mw": (delivered * (power_mw - base_mw)).sum(axis=0),
                    "up_reserve_mw": self.courses[0].reserve_mw(on, power_mw),
                    "status": self.statuses,
                }
            ),
            "storage": self.long(
                "reservoir",
                system.river.reservoirs.reservoir,
                volume_hm3=self.of("volume_hm3"),
                scheduled_hm3=scheduled("volume_hm3", 1),
            ),
            "flows": self.long("waterway", system.river.ways.waterway, flow_m3s=self.of("flow_m3s")),
            "lines": self.long("line", lines, flow_mw=day.line_flows_mw(power_mw, load_mw - unserved_mw, steps)),
            "switching": self._switching(),
            "alarms": pd.DataFrame(self.alarms, columns=_ALARM_COLUMNS),
        }
        return {name: LAYOUT.typed(name, table.rename(columns={"interval": "time"})) for name, table in tables.items()}

    def _switching(self) -> pd.DataFrame:
        day, on, rows = self.day, self.of("band") > 0, []
        reach = day.case.retime_minutes / 5 + 1
        for column, switch in np.argwhere((on != np.column_stack([self.first.on, on[:, :-1]])).T):
            course, step, name = self.courses[column], self.outcomes[column].step, day.system.switches.names[switch]
            alike = [each for each in course.changes(switch) if course.on[switch, each] == on[switch, column]]
            near = [
                day.time(each).strftime(TIME)
                for each in sorted(alike, key=lambda each: abs(each - step))
                if abs(each - step) <= reach
            ]
            if name not in day.system.river.spillways:
                rows.append(
                    (day.time(step).strftime(TIME), name, "start" if on[switch, column] else "stop", [*near, ""][0])
                )
        return pd.DataFrame(rows, columns=LAYOUT.tables["switching"].split())
