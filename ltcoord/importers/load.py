"""System operators' files of load, as load.csv."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ltcoord.case.spelling import folded
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.importers.load_series import WHOLE, LoadOptions, read_series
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
    zones: bool = False,
    names: Sequence[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of load.csv, by the local clock, and lines that say what was understood.

    `where` picks rows by their values. `columns` are added up, and so are rows by the column `regions`.
    The files follow one another in time, or with `add_files` are regions to add up.
    With `zones`, what would be added up is kept apart, in a column `zone`: the files with `add_files`, or else the
    regions of the rows, or else the columns. `names` renames the zones, in their order.
    Gaps of up to `fill_hours` are bridged by a straight line, and longer ones are left.
    The `encoding` of text files is detected unless it is given.
    """
    if not files or stamps not in (None, "start", "end"):
        raise InputError.about("read_load", "needs files, and stamps of start or end.")
    if names and not zones:
        raise InputError.about("--name", "names the zones of a load. Give --zones too.")
    conventions = Conventions(decimal_mark, date_order).checked()
    options = LoadOptions(
        columns=columns, unit=LOAD_UNITS.given(unit), stamps=stamps, regions=regions, zones=zones and not add_files
    )
    notes = []
    parts = []
    for file in files:
        records = _only_table(read_records(Path(file).expanduser(), conventions, where or {}, encoding), columns)
        part, summary = read_series(records, options)
        parts.append(part)
        notes += [summary, *records.notes]
    step = max(step_of(part.index.to_series()) for part in parts)
    if len(parts) > 1:
        parts = [_in_steps_of(step, part) for part in parts]
    if not add_files:
        load = _joined(parts, files)
    else:
        load = pd.concat(parts, axis=1, sort=True).set_axis([Path(file).stem for file in files], axis=1)
        if not zones:
            load = load.sum(axis=1, skipna=False).to_frame(WHOLE)
    load = _trimmed(load, step)
    if zones:
        notes += [f'The zone "{old}" is named "{new}".' for old, new in zip(load, names, strict=False)]
        load = _named(load, names)
    bridged, gap_notes = _bridged(load, step, fill_hours)
    spike_warnings = [warning for zone in load for warning in _spike_warnings(load[zone].dropna(), zone)]
    table = as_load_table(bridged)
    return table, [*notes, *gap_notes, *spike_warnings, *describe_load(table)]


def as_load_table(load: pd.DataFrame) -> pd.DataFrame:
    """Turn loads by time and zone into the table of load.csv."""
    table = load.rename_axis(index="time", columns="zone").stack().reset_index(name="load_mw")
    return table.drop(columns="zone") if list(load) == [WHOLE] else table


def by_time_and_zone(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the table of load.csv into loads by time and zone."""
    if "zone" not in table or (table.zone == WHOLE).all():
        return table.set_index("time").load_mw.to_frame(WHOLE)
    return table.pivot(index="time", columns="zone", values="load_mw")[table.zone.unique()]


def describe_load(table: pd.DataFrame) -> list[str]:
    """Return lines with the energy and the peak of each zone of a table of load, and then of the whole."""
    load = by_time_and_zone(table)
    step = step_of(load.index.to_series())

    def energy_and_peak(mw: pd.Series) -> str:
        energy_gwh = mw.sum() * (step / HOUR) / 1e3
        return f"Energy: {figure(energy_gwh, 7)} GWh. Peak: {figure(mw.max(), 6)} MW, at {mw.idxmax():%Y-%m-%d %H:%M}."

    zones = [f'Zone "{zone}". {energy_and_peak(load[zone])}' for zone in load if zone != WHOLE]
    period = f"Period: {load.index[0]:%Y-%m-%d %H:%M} to {load.index[-1] + step:%Y-%m-%d %H:%M}."
    return [*zones, f"{period} {energy_and_peak(load.sum(axis=1))}"]


def _only_table(tables: list[Records], columns: Sequence[str]) -> Records:
    """Return the one table of a file that has the columns asked for."""
    tables = with_columns(tables, columns)
    if len(tables) > 1:
        described = "; ".join(f"from row {each.cells.index[0]}, {quoted(each.numeric)}" for each in tables)
        raise tables[0].error(f"has {len(tables)} tables: {described}. Choose one by its --column, or split the file.")
    return tables[0]


def _joined(parts: list[pd.DataFrame], files: Sequence[str | Path]) -> pd.DataFrame:
    """Join the files' loads in time. They must have the same zones, and agree where they overlap."""
    for file, part in zip(files, parts, strict=True):
        if set(part) != set(parts[0]):
            message = f"has the zones {quoted(list(part))}, and {Path(files[0]).name} has {quoted(list(parts[0]))}."
            raise InputError.about(Path(file).name, f"{message} Give them the same names.")
    by_time = pd.concat(parts).groupby(level=0)
    highest = by_time.max()
    differing = highest.index[(highest - by_time.min() > _SAME_LOAD_TOLERANCE * highest).any(axis=1)]
    if len(differing):
        message = f"give different loads for {differing[0]:%Y-%m-%d %H:%M}. If they are regions, use --add-files."
        raise InputError.about("The files", message)
    return by_time.mean()


def _trimmed(load: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Return every step from the first to the last in which all zones have a load, with NaN for a gap."""
    whole = load.dropna().index
    if whole.empty:
        raise InputError.about("The files", "have no step in which every region has a load.")
    return load.loc[whole[0] : whole[-1]].asfreq(step)


def _named(load: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return the loads under the user's names for the zones, if there are any. Each zone needs a name of its own."""
    chosen = [name.strip() for name in names or load]
    if len(chosen) != len(load.columns) or len(set(map(folded, chosen))) < len(chosen) or not all(chosen):
        raise InputError.about("The zones", f"are {quoted(list(load))}. Give each a --name of its own, in that order.")
    return load.set_axis(chosen, axis=1)


def _in_steps_of(step: pd.Timedelta, load: pd.DataFrame) -> pd.DataFrame:
    """Return the mean load in each longer step, or NaN where a part of it is a gap."""
    steps = load.resample(step)
    return steps.mean().where(steps.count().eq(steps.size(), axis=0))


def _bridged(load: pd.DataFrame, step: pd.Timedelta, fill_hours: float) -> tuple[pd.DataFrame, list[str]]:
    """Bridge the short gaps by straight lines and drop the long ones. Return the load, and notes on its gaps."""
    missing = load.index.to_series()[load.isna().any(axis=1)]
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


def _spike_warnings(load: pd.Series, zone: str) -> list[str]:
    """Warn of the steps whose load is out of all proportion to their neighbours', the worst first."""
    usual_mw = load.rolling(_SPIKE_WINDOW, center=True).median()
    ratio = load / usual_mw
    spikes = ratio[(ratio > _SPIKE_UP) | (ratio < _SPIKE_DOWN)]
    worst = spikes.where(spikes > 1, 1 / spikes).nlargest(_MOST_LISTED).index
    whose = "the load" if zone == WHOLE else f'the load of "{zone}"'
    warnings = [
        f"Warning: {whose} at {time:%Y-%m-%d %H:%M} is {figure(load[time], 6)} MW, {figure(ratio[time], 2)} times "
        f"the {figure(usual_mw[time], 6)} MW of its neighbours. If this spike is a slip, correct the cell or blank it."
        for time in worst
    ]
    if len(spikes) > len(worst):
        warnings.append(f"Warning: there are {len(spikes) - len(worst):,} more such spikes.")
    return warnings
