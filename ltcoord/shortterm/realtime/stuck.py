"""Meters that are stuck: a plant's power reads just the same, with fresh times, while its set point moves."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.shortterm.realtime.alarms import Alarm
from ltcoord.shortterm.realtime.day import STEP_MINUTES, TIME_TOLERANCE
from ltcoord.shortterm.realtime.readings import MeterReadings, Readings
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.result import LAYOUT
from ltcoord.text import figure

_MOVE = 0.05  # of a plant's size: a set point that has moved so far must show in its meter
_LEAST_STEPS = 2  # so long must the reading have stood


class MeterWatch:
    """For each power meter: its last reading, since when that has stood, and the range of the set points since.

    The set points are the base points that were sent, as far as the `meters` of the step before tell of them.
    Otherwise they are the schedule's. A plant that reads 0 is off, which has an alarm of its own.
    """

    def __init__(
        self, reference: ReferenceSchedule, readings: Readings, now: int, before: pd.DataFrame, age: int
    ) -> None:
        """`before` is the table of a step that was `age` steps ago."""
        self._reference = reference
        self._now = now
        remembered = {row.unit: row._asdict() for row in before.itertuples(index=False)}
        self._rows: dict[int, dict[str, float]] = {}
        self._stuck: list[int] = []
        for (quantity, plant), meter in sorted(readings.items()):
            last = meter.last_good(now)
            if quantity == "power_mw" and last is not None and meter.values[last] != 0:
                self._watch(plant, meter, last, remembered.get(reference.day.plant_names[plant]), age)

    def trusted(self, readings: Readings) -> Readings:
        """Return the readings without those of the stuck meters."""
        return {key: meter for key, meter in readings.items() if key[0] != "power_mw" or key[1] not in self._stuck}

    def alarms(self) -> list[Alarm]:
        alarms = []
        for plant in self._stuck:
            row = self._rows[plant]
            message = (
                f"Its power_mw has read {figure(row['reading_mw'])} for {figure(row['minutes'])} minutes, while its "
                f"set point has been from {figure(row['least_mw'])} to {figure(row['most_mw'])}. That is not used."
            )
            alarms.append(Alarm("stuck", self._reference.day.plant_names[plant], message))
        return alarms

    def table(self, base_point_mw: Floats) -> pd.DataFrame:
        """Return the result's `meters`, once these base points, by plant, have been sent."""
        rows = []
        for plant, row in self._rows.items():
            sent_mw = abs(base_point_mw[plant])
            set_points = {"least_mw": np.fmin(row["least_mw"], sent_mw), "most_mw": np.fmax(row["most_mw"], sent_mw)}
            rows.append({"unit": self._reference.day.plant_names[plant]} | row | set_points | {"sent_mw": sent_mw})
        return LAYOUT.typed("meters", pd.DataFrame(rows))

    def _watch(self, plant: int, meter: MeterReadings, last: int, before: dict[str, float] | None, age: int) -> None:
        reading_mw = meter.values[last]
        changes = np.flatnonzero(meter.values[:last] != reading_mw)
        since = meter.steps[changes[-1] + 1 if changes.size else 0]
        has_changed_lately = changes.size > 0 and meter.steps[changes[-1]] > self._now - age
        if before and before["reading_mw"] == reading_mw and not has_changed_lately:
            since = min(since, self._now - age - before["minutes"] / STEP_MINUTES)
            set_points_mw = np.array([before["least_mw"], before["most_mw"]])
        elif before and since > self._now - age:
            set_points_mw = np.array([before["sent_mw"]])
        else:  # a reading answers the set point of the step before it
            first, stop = (max(int(step + TIME_TOLERANCE), 0) for step in (since - 1, meter.steps[last]))
            set_points_mw = np.abs(self._reference.power_mw[plant, first:stop])
        least_mw, most_mw = (set_points_mw.min(), set_points_mw.max()) if set_points_mw.size else (np.nan, np.nan)
        minutes = STEP_MINUTES * (self._now - since)
        self._rows[plant] = {"reading_mw": reading_mw, "minutes": minutes, "least_mw": least_mw, "most_mw": most_mw}
        has_stood = meter.steps[last] - since >= _LEAST_STEPS - TIME_TOLERANCE
        if has_stood and most_mw - least_mw > _MOVE * self._reference.day.size_mw[plant]:
            self._stuck.append(plant)
