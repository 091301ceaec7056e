"""System operators' files of load, as load.csv."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.importers.load_series import LoadOptions, read_series
from ltcoord.importers.load_units import LOAD_UNITS
from ltcoord.importers.records import Records, quoted, read_records, with_columns
from ltcoord.importers.stamps import HOUR, step_of
from ltcoord.text import figure

_MOST_LISTED = 5
_SAME_LOAD_TOLERANCE = 1e-6  # relative: files that overlap agree, but for the rounding of their units
# A spike is a step that is this far from the median of the hours around it. No system's daily cycle is so sharp.
_SPIKE_WINDOW = pd.Timedelta(hours=7)
_SPIKE_UP = 1.5
_SPIKE_DOWN = 0.5


def read_load(
    *files: str | Path,
    columns: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    regions: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    add_files: bool = False,
    fill_hours: float = 1,
    decimal_mark: str = "",
    date_order: str = "",
    encoding: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of load.csv, by the local clock, and lines that say what was understood.

    `where` picks rows by their values. `columns` are added up, and so are rows by the column `regions`.
    The files follow one another in time, or with `add_files` are regions to add up.
    Gaps of up to `fill_hours` are bridged by a straight line, and longer ones are left.
    The `encoding` of text files is detected unless it is given.
    """
    if not files or stamps not in (None, "start", "end"):
        raise InputError.about("read_load", "needs files, and stamps of start or end.")
    conventions = Conventions(decimal_mark, date_order).checked()
    options = LoadOptions(columns=columns, unit=LOAD_UNITS.given(unit), stamps=stamps, regions=regions)
    notes = []
    parts = []
    for file in files:
        records = _only_table(read_records(Path(file).expanduser(), conventions, where or {}, encoding), columns)
        part, summary = read_series(records, options)
        parts.append(part)
        notes += [summary, *records.notes]
    step = max(step_of(part.index.to_series()) for part in parts)
    load = _combined(parts, step, add_files)
    bridged, gap_notes = _bridged(load, step, fill_hours)
    table = pd.DataFrame({"time": bridged.index, "load_mw": bridged.to_numpy()})
    return table, [*notes, *gap_notes, *_spike_warnings(load.dropna()), describe_load(table)]


def describe_load(load: pd.DataFrame) -> str:
    """Return a line with the period, the energy and the peak of a table of load."""
    step = step_of(load.time)
    peak = load.load_mw.idxmax()
    return (
        f"Period: {load.time.iloc[0]:%Y-%m-%d %H:%M} to {load.time.iloc[-1] + step:%Y-%m-%d %H:%M}. "
        f"Energy: {figure(load.load_mw.sum() * (step / HOUR) / 1e3, 7)} GWh. "
        f"Peak: {figure(load.load_mw[peak], 6)} MW, at {load.time[peak]:%Y-%m-%d %H:%M}."
    )


def _only_table(tables: list[Records], columns: Sequence[str]) -> Records:
    """Return the one table of a file that has the columns asked for."""
    tables = with_columns(tables, columns)
    if len(tables) > 1:
        described = "; ".join(f"from row {each.cells.index[0]}, {quoted(each.numeric)}" for each in tables)
        raise tables[0].error(f"has {len(tables)} tables: {described}. Choose one by its --column, or split the file.")
    return tables[0]


def _combined(parts: list[pd.Series], step: pd.Timedelta, add_files: bool) -> pd.Series:
    """Add up the files' loads in MW, or join them in time. The result has every step, with NaN for a gap."""
    if len(parts) > 1:
        parts = [_in_steps_of(step, part) for part in parts]
    table = pd.concat(parts, axis=1, sort=True)
    if add_files:
        load = table.sum(axis=1, skipna=False)
    else:
        highest = table.max(axis=1)
        differing = table.index[highest - table.min(axis=1) > _SAME_LOAD_TOLERANCE * highest]
        if len(differing):
            message = f"give different loads for {differing[0]:%Y-%m-%d %H:%M}. If they are regions, use --add-files."
            raise InputError.about("The files", message)
        load = table.mean(axis=1)
    if load.isna().all():
        raise InputError.about("The files", "have no step in which every region has a load.")
    return load[load.first_valid_index() : load.last_valid_index()].asfreq(step)


def _in_steps_of(step: pd.Timedelta, load: pd.Series) -> pd.Series:
    """Return the mean load in each longer step, or NaN where a part of it is a gap."""
    steps = load.resample(step)
    return steps.mean().where(steps.count() == steps.size())


def _bridged(load: pd.Series, step: pd.Timedelta, fill_hours: float) -> tuple[pd.Series, list[str]]:
    """Bridge the short gaps by straight lines and drop the long ones. Return the load, and notes on its gaps."""
    missing = load.index.to_series()[load.isna()]
    if missing.empty:
        return load, ["No gaps."]
    gap_start = missing.where(missing.diff() != step).ffill()
    gap_hours = gap_start.value_counts(sort=False) * (step / HOUR)
    is_short = gap_hours <= fill_hours
    fates = {
        "bridged by a straight line": gap_hours[is_short],
        "left open, so no case may cover them": gap_hours[~is_short],
    }
    notes = []
    for fate, hours in fates.items():
        if len(hours):
            listed = ", ".join(f"{start:%Y-%m-%d %H:%M} ({own:g} h)" for start, own in hours.head(_MOST_LISTED).items())
            notes.append(f"Gaps of {hours.sum():g} h in all are {fate}. They begin with {listed}.")
    left_open = missing[~gap_start.map(is_short)]
    return load.interpolate().drop(left_open.index), notes


def _spike_warnings(load: pd.Series) -> list[str]:
    """Warn of the steps whose load is out of all proportion to their neighbours', the worst first."""
    usual_mw = load.rolling(_SPIKE_WINDOW, center=True).median()
    ratio = load / usual_mw
    spikes = ratio[(ratio > _SPIKE_UP) | (ratio < _SPIKE_DOWN)]
    worst = spikes.where(spikes > 1, 1 / spikes).nlargest(_MOST_LISTED).index
    warnings = [
        f"Warning: the load at {time:%Y-%m-%d %H:%M} is {figure(load[time], 6)} MW, {figure(ratio[time], 2)} times "
        f"the {figure(usual_mw[time], 6)} MW of its neighbours. If this spike is a slip, correct the cell or blank it."
        for time in worst
    ]
    if len(spikes) > len(worst):
        warnings.append(f"Warning: there are {len(spikes) - len(worst):,} more such spikes.")
    return warnings
