"""One table of load as a series in MW for each zone, by the start of each step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ltcoord.importers.ambiguities import check_brackets, check_scale
from ltcoord.importers.load_columns import (
    SAYS_REGION,
    SAYS_TOTAL,
    load_column,
    may_overlap,
    one_row_a_step,
    region_column,
    total_among,
    zone_columns,
)
from ltcoord.importers.load_units import LOAD_UNITS, MW
from ltcoord.importers.numbers import NO_VALUE
from ltcoord.importers.quantities import is_running_total
from ltcoord.importers.records import Records, quoted
from ltcoord.importers.stamps import CLOCK_CHANGE_MONTHS, HOUR, Stamps, read_stamps, step_of
from ltcoord.importers.units import Unit, unit_column

WHOLE = ""  # the name of the one zone of a load that is not split
_UNIT_IN_HEADING = re.compile(r"[ _,]+[kmg]wh?$|\s*[(\[\uff08][kmg]wh?[)\]\uff09]", re.IGNORECASE)
_SHARE_OF_LOST_ROWS = 0.01  # more long intervals than this show a change of step
_ALL_NINES = (9999, 99999, 999999)
_CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3)


@dataclass(frozen=True)
class LoadOptions:
    """What the user says of the files, as the arguments of `read_load` do."""

    columns: Sequence[str]
    unit: Unit | None
    stamps: str | None
    regions: str | None
    zones: bool  # whether the zones within a file are kept apart


def read_series(records: Records, options: LoadOptions) -> tuple[pd.DataFrame, str]:
    """Return a table's load in MW by time and zone, with NaN for each gap, and a line that says how it was read."""
    records = one_row_a_step(records)
    stamps = read_stamps(records, options.stamps)
    columns = list(dict.fromkeys(map(records.column, options.columns)))
    region = region_column(records, stamps.start, taken=[*stamps.columns, *columns])
    columns_are_zones = options.zones and not region
    if not columns:
        taken = [*stamps.columns, region or ""]
        columns = zone_columns(records, taken) if columns_are_zones else [load_column(records, taken)]
    units = {column: options.unit or _checked_unit(records, column) for column in columns}
    # 15.117 may well be 15,117 kW or MW, but no system has so many GW.
    are_gigawatts = all(unit and unit.amount >= 1e3 for unit in units.values())
    values = _values(records, columns, fixed_decimals=are_gigawatts)
    start = _without_empty_steps(records, stamps, has_value=values.notna().any(axis=1))
    step = _checked_step(records, start)

    factors = [_mw_per_unit(records, unit or MW, start, step) for unit in units.values()]
    mw = values.loc[start.index] * factors
    if columns_are_zones:
        parts = dict(zip(_zone_names(columns), (mw[column] for column in columns), strict=True))
        rows = pd.concat(pd.DataFrame({"start": start, "region": zone, "mw": own}) for zone, own in parts.items())
        by_zone = _by_region(records, rows)[list(parts)]
    else:
        regions = records.cells[region][start.index] if region else WHOLE
        rows = pd.DataFrame({"start": start, "region": regions, "mw": mw.sum(axis=1, skipna=False)})
        by_zone = _by_region(records, rows)
    if region:
        by_zone = _zones_of_regions(records, by_zone, region, options)

    unit_names = dict.fromkeys(unit.name if unit else "MW, assumed (--unit says otherwise)" for unit in units.values())
    read = (
        f"columns {quoted(columns)}"
        if columns_are_zones
        else f"column {' + '.join(quoted([name]) for name in columns)}"
    )
    summary = (
        f"{records.file}: {read}, in {' and '.join(unit_names)}. "
        f"Steps of {60 * (step / HOUR):g} minutes; {stamps.reading}."
    )
    has_load = by_zone.sum(axis=1) > 0  # a whole system's load of 0 is a gap
    return by_zone.where(has_load, axis=0).asfreq(step), summary


def _zone_names(headings: list[str]) -> list[str]:
    """Return the headings without their units, if they can still be told apart."""
    names = [_UNIT_IN_HEADING.sub("", heading) for heading in headings]
    return names if all(names) and len(set(names)) == len(names) else headings


def _values(records: Records, columns: list[str], fixed_decimals: bool) -> pd.DataFrame:
    """Read the columns of load as numbers. A word is a gap, and a number that no load can be is an error."""
    values = records.numbers(columns, fixed_decimals)
    is_impossible = (values < 0) | (values.isin(_ALL_NINES) & (values > 3 * values.median()))
    if is_impossible.any(axis=None):
        row, column = is_impossible.stack().idxmax()
        message = "is below 0 or all nines, and no load is. Leave the cell blank if it stands for a gap."
        raise records.error(message, row, column)
    gaps = pd.unique(records.cells[columns].to_numpy()[values.isna().to_numpy()])
    words = [text for text in gaps if not NO_VALUE.fullmatch(text)]
    if words:
        records.note(f"cells that say {quoted(words)} are taken as gaps.")
    return values


def _without_empty_steps(records: Records, stamps: Stamps, has_value: pd.Series) -> pd.Series:
    """Return the start of each row's step. Where only every second or fourth row has a load, the others are dropped."""
    filled = stamps.start[has_value]
    step = step_of(filled)
    is_regular = ((filled - filled.min()) % step == pd.Timedelta(0)).all()
    if not (step_of(stamps.start) < step <= HOUR and is_regular and len(filled) > 1):
        return stamps.start
    records.note(f"has a load every {60 * (step / HOUR):g} minutes. The empty rows between are left out.")
    return filled.dt.floor(step) if stamps.marks_end else filled


def _checked_step(records: Records, start: pd.Series) -> pd.Timedelta:
    """Return the length of a step. It must divide an hour, and every row must keep to it."""
    step = step_of(start)
    if step > HOUR or HOUR % step:
        raise records.error(f"has steps of {step / HOUR:g} h. Give the load for every hour, or for even parts of one.")
    offset = (start - start.dt.normalize()) % step
    is_stray = offset != offset.iloc[0]
    if is_stray.any():
        message = f"has a time that is off the file's steps of {60 * (step / HOUR):g} minutes."
        raise records.error(message, is_stray.idxmax())
    return step


def _checked_unit(records: Records, column: str) -> Unit | None:
    """Return the unit that the file states for a column. Raise an error if something else in it casts doubt on that."""
    if is_running_total(column):
        raise records.error(f'column "{column}" holds a running total, not the load of a step. Take its differences.')
    unit = _stated_unit(records, column)
    check_scale(records, column, unit, LOAD_UNITS)
    if unit is None:
        check_brackets(records, column, LOAD_UNITS)
    return unit


def _stated_unit(records: Records, column: str) -> Unit | None:
    """Return the unit that the file states for a column. A column of units must say the same in every row."""
    labelled_by = unit_column(records, column)
    labels = filter(None, records.cells[labelled_by].unique()) if labelled_by else ()
    return LOAD_UNITS.of_column(records, column, ", ".join(labels))


def _mw_per_unit(records: Records, unit: Unit, start: pd.Series, step: pd.Timedelta) -> float:
    """Return the MW that one unit stands for. For a unit of energy, that depends on the step."""
    if unit.period != "step":
        return unit.amount
    intervals = start.drop_duplicates().sort_values().diff()
    if intervals.between(2 * step, HOUR).mean() > _SHARE_OF_LOST_ROWS:
        raise records.error("gives energy in steps of different lengths. Split it where the step changes.")
    return unit.amount * (HOUR / step)


def _by_region(records: Records, rows: pd.DataFrame) -> pd.DataFrame:
    """Lay rows of `start`, `region` and `mw` out as times × regions.

    The hour that comes twice when the clock goes back has the mean of the two. Any other time given twice is an error.
    """
    rows = rows.drop_duplicates()
    filled = rows.dropna()
    twice = filled.start[filled.duplicated(["start", "region"], keep=False)]
    for day, times in twice.groupby(twice.dt.normalize()):
        is_one_hour = times.max() - times.min() < HOUR
        if not (is_one_hour and times.min().hour in _CLOCK_CHANGE_HOURS and day.month in CLOCK_CHANGE_MONTHS):
            message = (
                f"gives {times.iloc[-1]:%Y-%m-%d %H:%M} a second, different load. Remove one, "
                f"or add a column that names their regions."
            )
            raise records.error(message, times.index[-1])
        records.note(
            f"{times.min():%Y-%m-%d %H:%M} comes twice, as the clock goes back. That hour has the mean of the two."
        )
    return rows.groupby(["start", "region"]).mw.mean().unstack()


def _zones_of_regions(records: Records, by_region: pd.DataFrame, column: str, options: LoadOptions) -> pd.DataFrame:
    """Return the regions as zones, or their total as one. If they may not be separate regions, ask."""
    names = list(by_region)
    total = total_among(by_region)
    is_in_doubt = may_overlap(by_region) if options.zones else any(map(SAYS_TOTAL.search, names))
    are_regions = SAYS_REGION.search(column) and (total or not is_in_doubt)
    if not are_regions and not (options.regions and records.column(options.regions) == column):
        doubt = f'regions to add up. Choose one with --where "{column}=…", or add them with --regions "{column}"'
        if options.zones:
            doubt = f'separate zones. If they are, give --regions "{column}". Otherwise remove the rows that are not'
        raise records.error(f"has rows for {quoted(names)} at each time, which may not be {doubt}.", column=column)
    if options.zones:
        if WHOLE in names:
            is_blank = records.cells[column] == WHOLE
            raise records.error("names no zone. Give each row its zone.", is_blank.idxmax(), column)
        if total:
            records.note(f'"{total}" is the total of the zones, and is left out.')
        records.note(f'the zones are those of "{column}".')
        return by_region[[name for name in names if name != total]]
    if total:
        records.note(f'"{total}" is the total of the regions, and is taken alone.')
        return by_region[total].to_frame(WHOLE)
    records.note(f'the regions of "{column}" are added up: {quoted(names)}.')
    return by_region.sum(axis=1, skipna=False).to_frame(WHOLE)
