"""One table of load as a series in MW, by the start of each step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ltcoord.importers.ambiguities import check_brackets, check_scale
from ltcoord.importers.load_columns import SAYS_REGION, load_column, one_row_a_step, region_column, total_among
from ltcoord.importers.load_units import LOAD_UNITS, MW
from ltcoord.importers.numbers import NO_VALUE
from ltcoord.importers.quantities import is_running_total
from ltcoord.importers.records import Records, quoted
from ltcoord.importers.stamps import CLOCK_CHANGE_MONTHS, HOUR, Stamps, read_stamps, step_of
from ltcoord.importers.units import Unit, unit_column

_SAYS_TOTAL = re.compile(r"total|system|(?<![a-z])(all|iso|rto|sum)(?![a-z])", re.IGNORECASE)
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


def read_series(records: Records, options: LoadOptions) -> tuple[pd.Series, str]:
    """Return a table's load in MW, with NaN for each gap, and a line that says how it was read."""
    records = one_row_a_step(records)
    stamps = read_stamps(records, options.stamps)
    columns = list(dict.fromkeys(map(records.column, options.columns)))
    region = region_column(records, stamps.start, taken=[*stamps.columns, *columns])
    if not columns:
        columns = [load_column(records, taken=[*stamps.columns, region or ""])]
    units = {column: options.unit or _checked_unit(records, column) for column in columns}
    # 15.117 may well be 15,117 kW or MW, but no system has so many GW.
    are_gigawatts = all(unit and unit.amount >= 1e3 for unit in units.values())
    values = _values(records, columns, fixed_decimals=are_gigawatts)
    start = _without_empty_steps(records, stamps, has_value=values.notna().any(axis=1))
    step = _checked_step(records, start)

    factors = [_mw_per_unit(records, unit or MW, start, step) for unit in units.values()]
    mw = (values.loc[start.index] * factors).sum(axis=1, skipna=False)
    regions = records.cells[region][start.index] if region else ""
    by_region = _by_region(records, pd.DataFrame({"start": start, "region": regions, "mw": mw}))
    total = _total_of_regions(records, by_region, region, options.regions) if region else by_region[""]

    unit_names = dict.fromkeys(unit.name if unit else "MW, assumed (--unit says otherwise)" for unit in units.values())
    summary = (
        f"{records.file}: column {' + '.join(quoted([name]) for name in columns)}, in {' and '.join(unit_names)}. "
        f"Steps of {60 * (step / HOUR):g} minutes; {stamps.reading}."
    )
    return total.where(total > 0).asfreq(step), summary  # a whole system's load of 0 is a gap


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


def _total_of_regions(records: Records, by_region: pd.DataFrame, column: str, asked: str | None) -> pd.Series:
    """Return the region that is the total of the others, or else their sum. If they may not be regions, ask."""
    names = list(by_region)
    total = total_among(by_region)
    are_regions = SAYS_REGION.search(column) and (total or not any(map(_SAYS_TOTAL.search, names)))
    if not are_regions and not (asked and records.column(asked) == column):
        message = (
            f"has rows for {quoted(names)} at each time, which may not be regions to add up. "
            f'Choose one with --where "{column}=…", or add them with --regions "{column}".'
        )
        raise records.error(message, column=column)
    if total:
        records.note(f'"{total}" is the total of the regions, and is taken alone.')
        return by_region[total]
    records.note(f'the regions of "{column}" are added up: {quoted(names)}.')
    return by_region.sum(axis=1, skipna=False)
