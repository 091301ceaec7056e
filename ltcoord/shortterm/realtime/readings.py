"""Measurements with their times: a state file, or the record of a day. Each is judged before it is used."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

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
from ltcoord.shortterm.realtime.day import STEP, STEP_HM3, Day
from ltcoord.text import figure

QUANTITIES = "load_mw", "volume_hm3", "level_m", "inflow_m3s", "power_mw", "flow_m3s", "renewable_mw", "available"
_COLUMNS = (
    Column("time", "When it was measured.", "time"),
    Column("quantity", "What was measured.", "name", choices=QUANTITIES),
    name("name", "Of the bus, reservoir, plant or waterway. Blank for the whole load.", required=False),
    name("value", "A number. For `available`, `yes` or `no`.", required=False),
)
_WORDS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0, "1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0}
_BEYOND = 0.1  # of a range: so far outside it may a true value lie
_LOAD_SHARES, _LOAD_JUMP = (0.5, 1.5), 0.2  # of its forecast; and the most that this changes in a step
_FLOOD = 10  # times the largest inflow that is forecast, or that the machines can pass


class Series(NamedTuple):
    """The readings of one thing, in the order of time. A level has become a volume."""

    steps: Floats  # since the day's start
    values: Floats
    faults: list[str]  # why each is impossible, or nothing

    def latest(self, step: float) -> int | None:
        """The place of the last possible one, up to then."""
        return next((at for at in range(self.count(step) - 1, -1, -1) if not self.faults[at]), None)

    def count(self, step: float) -> int:
        return int(np.searchsorted(self.steps, step + 1e-6))


Readings = dict[tuple[str, int], Series]  # by quantity, and the place of its name. The whole load has −1.


def names_of(day: Day) -> dict[str, list[str]]:
    system = day.system
    lakes, switches = list(system.river.reservoirs.reservoir), system.switches.names
    of_lakes = dict.fromkeys(("volume_hm3", "level_m", "inflow_m3s"), lakes)
    others = {
        "power_mw": switches,
        "renewable_mw": list(system.renewables.unit),
        "flow_m3s": list(system.river.ways.waterway),
        "available": switches,
    }
    return {"load_mw": system.buses if len(system.lines) else []} | of_lakes | others


def read_readings(source: pd.DataFrame | str | Path, day: Day) -> Readings:
    """A value that cannot be read is a bad measurement. A name or a time that cannot is a bad file."""
    table = Table("readings" if isinstance(source, pd.DataFrame) else Path(source).stem, "", 3, True, _COLUMNS)
    known = [column.name for column in _COLUMNS]
    sheet = as_sheet(source) if isinstance(source, pd.DataFrame) else read_sheet(Path(source).expanduser(), known)
    findings, names = Findings(), names_of(day)
    rows = typed_table(sheet, table, findings).drop_duplicates()
    if rows.empty:
        findings.error(table.file, None, None, "has no rows. Give at least the load_mw.")
    for quantity, own in rows[rows.quantity != ""].groupby("quantity"):
        rows.loc[own.index, "name"] = spelt = pd.Series(spelt_as(own.name, names[quantity]), own.index)
        for row, each in spelt[~spelt.isin(names[quantity] + [""] * (quantity == "load_mw"))].drop_duplicates().items():
            advice = choice(each, names[quantity]) if names[quantity] or quantity != "load_mw" else "Leave it blank."
            if quantity == "power_mw" and each in names["renewable_mw"]:
                advice = "Give what it could generate, as renewable_mw."
            findings.error(table.file, row, "name", f'"{each}" has no {quantity}. {advice}')
    check_key(rows, table, findings)
    read = number_readers({"value": rows.value}, sheet.delimiter)["value"]
    rows["number"] = [
        _WORDS.get(row.value.casefold(), math.nan)
        if row.quantity == "available"
        else _number(row.value, read, table.file, row.Index, findings)
        for row in rows.itertuples()
    ]
    findings.raise_errors()

    rows["step"] = (rows.time - day.start) / STEP
    rows["place"] = [
        names[quantity].index(each) if each else -1 for quantity, each in zip(rows.quantity, rows.name, strict=True)
    ]
    for place, own in rows[rows.quantity == "level_m"].groupby("place"):
        rows.loc[own.index, "number"] = _volumes_hm3(day, place, own.number.to_numpy())
    series = rows.sort_values("step").groupby([rows.quantity.replace("level_m", "volume_hm3"), "place"])
    return {(quantity, int(place)): _judged(day, quantity, place, own) for (quantity, place), own in series}


def _number(text: str, read: Callable[[str], float], file: str, row: int, findings: Findings) -> float:
    try:
        return read(text)
    except ValueError as error:
        if "two ways" in str(error):
            findings.error(file, row, "value", str(error).partition(" In a case")[0])
        return math.nan


def _volumes_hm3(day: Day, lake: int, levels_m: Floats) -> Floats:
    """A level that no volume near the limits gives becomes an endless one."""
    own, beyond_hm3 = day.system.river.reservoirs.iloc[lake], 2 * _BEYOND * day.range_hm3[lake]
    volumes_hm3 = np.linspace(own.min_hm3 - beyond_hm3, own.max_hm3 + beyond_hm3, 20_001)
    curve_m = Polynomial(own[LEVEL_COLUMNS].to_numpy(float))(volumes_hm3)
    if not curve_m[-1] > curve_m[0]:
        raise InputError.about(
            "readings", f'"{own.reservoir}" has no level that rises with its volume. Give volume_hm3.'
        )
    return np.interp(levels_m, np.maximum.accumulate(curve_m), volumes_hm3, -np.inf, np.inf)


def _judged(day: Day, quantity: str, place: int, rows: pd.DataFrame) -> Series:
    """Each against what can be, and against the last that could."""
    steps, values = rows.step.to_numpy(float), rows.number.to_numpy(float)
    least, most, per_step = _bounds(day, quantity, place)
    judged = values
    if quantity == "load_mw":
        buses, when = slice(None) if place < 0 else slice(place, place + 1), steps.astype(int).clip(0, day.count - 1)
        # Its forecast may be meant as a slope or as steps.
        forecasts_mw = np.sort(
            [each[buses].sum(axis=0) for each in (day.load_mw[:, when], day.system.load_mw[:, day.interval[when]])],
            axis=0,
        )
        nearest_mw = values.clip(*forecasts_mw)
        judged = 1 + (values - nearest_mw) / np.maximum(nearest_mw, 0.2 * day.system.peak_mw)
    faults, last = list[str](), None
    for at, (step, value, text) in enumerate(zip(steps, judged, rows.value, strict=True)):
        shown = f"{rows.quantity.iloc[at]} reads {text or 'nothing'}"
        if math.isnan(value):
            faults.append(f"{shown}, which is no {'yes or no' if quantity == 'available' else 'number'}")
        elif not least <= value <= most or (quantity == "load_mw" and values[at] < 0):
            faults.append(
                f"{shown}, which is {'too far from its forecast' if quantity == 'load_mw' else 'out of its range'}"
            )
        elif last is not None and abs(value - judged[last]) > per_step * max(step - steps[last], 1):
            faults.append(
                f"{shown}, which is too far from what it read {figure(5 * (step - steps[last]))} minutes before"
            )
        else:
            faults.append("")
            last = at
    return Series(steps, values, faults)


def _bounds(day: Day, quantity: str, place: int) -> tuple[float, float, float]:
    """The least and the most that it can be, and the most that it can change in a step."""
    river = day.system.river
    most_m3s = river.ways.max_m3s.to_numpy(float).copy()
    most_m3s[river.is_machine] = river.bands_m3s[:, -1, 1]
    passable_m3s = (day.source + day.target) @ np.nan_to_num(most_m3s, posinf=0)
    flood_m3s = _FLOOD * np.maximum(np.abs(day.inflow_m3s).max(axis=1), passable_m3s)
    if quantity == "load_mw":
        return *_LOAD_SHARES, _LOAD_JUMP
    if quantity == "volume_hm3":
        own, beyond_hm3 = river.reservoirs.iloc[place], _BEYOND * day.range_hm3[place] + 1e-9
        change_hm3 = STEP_HM3 * flood_m3s[place] / 3 + 0.1 * beyond_hm3
        return max(own.min_hm3 - beyond_hm3, 0), own.max_hm3 + beyond_hm3, change_hm3
    if quantity == "inflow_m3s":
        return min(day.inflow_m3s[place].min(), 0) - 0.01 * flood_m3s[place], flood_m3s[place], np.inf
    if quantity == "flow_m3s":
        top_m3s = (1 + _BEYOND) * min(most_m3s[place], flood_m3s.max())
        return -top_m3s * (1 if river.ways.kind.iloc[place] == "tunnel" else 0.02), top_m3s, np.inf
    if quantity == "renewable_mw":
        return 0, max(day.system.peak_mw, 3 * day.system.most_renewable_mw[place].max()), np.inf
    if quantity == "power_mw":
        top_mw = (1 + 2 * _BEYOND) * day.size_mw[place]
        is_pump = day.system.plants.unit[place] in set(river.ways.waterway[river.ways.kind == "pump"])
        return -top_mw * (1 if is_pump else 0.05), top_mw, np.inf
    return 0, 1, np.inf
