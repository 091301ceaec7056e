"""Measurements with their times: a state file, or the record of a day. Each is judged before it is used."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from ltcoord.arrays import Floats
from ltcoord.case.checks import check_key
from ltcoord.case.findings import Findings, choice
from ltcoord.case.reading import as_sheet, typed_table
from ltcoord.case.schema.columns import Column, Table, name
from ltcoord.case.schema.river import LEVEL_COLUMNS
from ltcoord.case.spelling import spelt_as
from ltcoord.errors import InputError
from ltcoord.files.cells import number_readers
from ltcoord.files.sheets import read_sheet
from ltcoord.shortterm.realtime.day import STEP, TIME_TOLERANCE, WHOLE_LOAD, Day
from ltcoord.shortterm.realtime.plausibility import VOLUME_MARGIN, reading_faults

QUANTITIES = "load_mw", "volume_hm3", "level_m", "inflow_m3s", "power_mw", "flow_m3s", "renewable_mw", "available"
_COLUMNS = (
    Column("time", "When it was measured.", "time"),
    Column("quantity", "What was measured.", "name", choices=QUANTITIES),
    name("name", "Of the bus, reservoir, plant or waterway. Blank for the whole load.", required=False),
    name("value", "A number. For `available`, `yes` or `no`.", required=False),
)
_AVAILABILITY = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0, "1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0}
_LEVEL_SAMPLES = 20_001  # points at which a level curve is tabulated, to be read backwards


@dataclass(frozen=True)
class MeterReadings:
    """The readings of one quantity at one place, in the order of time. Levels have been turned into volumes."""

    steps: Floats  # the times, in steps since the day's start
    values: Floats
    faults: list[str]  # why each is impossible, or "" if it is possible

    def count_by(self, step: float) -> int:
        """Return how many readings have been made by this time."""
        return int(np.searchsorted(self.steps, step + TIME_TOLERANCE))

    def last_good(self, step: float) -> int | None:
        """Return the index of the last possible reading that has been made by this time, if there is one."""
        for index in reversed(range(self.count_by(step))):
            if not self.faults[index]:
                return index
        return None


# The key is the quantity and the meter's place: its index among `meter_names`, or WHOLE_LOAD.
Readings = dict[tuple[str, int], MeterReadings]


def meter_names(day: Day) -> dict[str, list[str]]:
    """Return the names at which each quantity can be measured."""
    system = day.system
    return {
        "load_mw": system.buses if len(system.lines) else [],
        "volume_hm3": day.reservoir_names,
        "level_m": day.reservoir_names,
        "inflow_m3s": day.reservoir_names,
        "power_mw": system.committables.names,
        "renewable_mw": day.plant_names[day.renewable_rows],
        "flow_m3s": day.waterway_names,
        "available": system.committables.names,
    }


def read_readings(source: pd.DataFrame | str | Path, day: Day) -> Readings:
    """Read a state or a record, and judge each reading.

    A value that cannot be read is a bad measurement. A name or a time that cannot be read raises InputError.
    """
    names = meter_names(day)
    rows = _checked_rows(source, names)
    rows["step"] = (rows.time - day.start) / STEP
    rows["place"] = [
        names[quantity].index(meter) if meter else WHOLE_LOAD
        for quantity, meter in zip(rows.quantity, rows.name, strict=True)
    ]
    for reservoir, levels in rows[rows.quantity == "level_m"].groupby("place"):
        rows.loc[levels.index, "number"] = _volumes_hm3(day, reservoir, levels.number.to_numpy())

    readings = {}
    meters = rows.sort_values("step").groupby([rows.quantity.replace("level_m", "volume_hm3"), "place"])
    for (quantity, place), of_meter in meters:
        readings[quantity, int(place)] = MeterReadings(
            steps=of_meter.step.to_numpy(float),
            values=of_meter.number.to_numpy(float),
            faults=reading_faults(day, quantity, place, of_meter),
        )
    return readings


def _checked_rows(source: pd.DataFrame | str | Path, names: dict[str, list[str]]) -> pd.DataFrame:
    """Return the file's rows, with each value also as a `number`. That is NaN where the value cannot be read."""
    if isinstance(source, pd.DataFrame):
        table_name = "readings"
        sheet = as_sheet(source)
    else:
        table_name = Path(source).stem
        sheet = read_sheet(Path(source).expanduser(), [column.name for column in _COLUMNS])
    table = Table(table_name, "", 3, True, _COLUMNS)  # the first three columns are its key
    findings = Findings()
    rows = typed_table(sheet, table, findings).drop_duplicates()
    if rows.empty:
        findings.error(table.file, None, None, "has no rows. Give at least the load_mw.")
    _match_names(rows, names, table.file, findings)
    check_key(rows, table, findings)
    read_number = number_readers({"value": rows.value}, sheet.delimiter)["value"]
    rows["number"] = [
        _AVAILABILITY.get(row.value.casefold(), math.nan)
        if row.quantity == "available"
        else _number(row.value, read_number, table.file, row.Index, findings)
        for row in rows.itertuples()
    ]
    findings.raise_errors()
    return rows


def _match_names(rows: pd.DataFrame, names: dict[str, list[str]], file: str, findings: Findings) -> None:
    """Spell the rows' names as the case does, in place, and report those that the case does not have."""
    for quantity, of_quantity in rows[rows.quantity != ""].groupby("quantity"):
        known = names[quantity]
        spelt = pd.Series(spelt_as(of_quantity.name, known), of_quantity.index)
        rows.loc[of_quantity.index, "name"] = spelt
        allowed = [*known, ""] if quantity == "load_mw" else known
        for row, unknown in spelt[~spelt.isin(allowed)].drop_duplicates().items():
            if quantity == "load_mw" and not known:
                advice = "Leave it blank."
            elif quantity == "power_mw" and unknown in names["renewable_mw"]:
                advice = "Give what it could generate, as renewable_mw."
            else:
                advice = choice(unknown, known)
            findings.error(file, row, "name", f'"{unknown}" has no {quantity}. {advice}')


def _number(text: str, read_number: Callable[[str], float], file: str, row: int, findings: Findings) -> float:
    """Return a value as a number, or NaN if it is none. One that can be read in two ways is an error in the file."""
    try:
        return read_number(text)
    except ValueError as error:
        if "two ways" in str(error):
            findings.error(file, row, "value", str(error).partition(" In a case")[0])
        return math.nan


def _volumes_hm3(day: Day, reservoir: int, levels_m: Floats) -> Floats:
    """Return the volumes at these levels. A level that is far outside the reservoir's limits gives an infinite one."""
    margin_hm3 = 2 * VOLUME_MARGIN * day.range_hm3[reservoir]
    volumes_hm3 = np.linspace(day.min_hm3[reservoir] - margin_hm3, day.max_hm3[reservoir] + margin_hm3, _LEVEL_SAMPLES)
    coefficients = day.system.river.reservoirs.iloc[reservoir][LEVEL_COLUMNS].to_numpy(float)
    curve_m = Polynomial(coefficients)(volumes_hm3)
    if not curve_m[-1] > curve_m[0]:
        message = f'"{day.reservoir_names[reservoir]}" has no level that rises with its volume. Give volume_hm3.'
        raise InputError.about("readings", message)
    return np.interp(levels_m, np.maximum.accumulate(curve_m), volumes_hm3, left=-np.inf, right=np.inf)
