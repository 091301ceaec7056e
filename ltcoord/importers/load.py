"""System operators' files of load, as load.csv."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.importers.records import Records, quoted, read_records
from ltcoord.importers.stamps import CLOCK_CHANGE_MONTHS, HOUR, read_stamps, step_of
from ltcoord.text import figure

UNITS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}
_UNIT_PATTERNS = {
    f"{prefix}W{hours}": pattern.format(f"{prefix}w", f"{word}watt")
    for prefix, word in (("k", "kilo"), ("M", "mega"), ("G", "giga"))
    for hours, pattern in (
        ("", r"{0}|{0}h ?/ ?h|\w*{0}med|{1}s?(?![ -]?hour)"),
        ("h", r"{0}h(?! ?/ ?h)|{1}[ -]?hours?"),
    )
}
_FOREIGN_UNIT = r"万|(?<![a-z])twh?(?![a-z])|(thousand|million|10\^?\d+|000) ?[kmg]w"
_NOT_THE_LOAD = re.compile(
    r"forecast|day.?ahead|predict|pr[eé]vis|prognos|price|precio|^temp|flag|dst|\bid\b|_id$|^id_|^column \d+$",
    re.IGNORECASE,
)
_SAYS_LOAD = re.compile(r"load|demand|consum|consomm|carga|verbrauch|netzlast", re.IGNORECASE)
_SAYS_REGION = re.compile(r"region|zone|area|subs[iy]st|submerc|state|province|utility", re.IGNORECASE)
_SAYS_TOTAL = re.compile(r"total|system|(?<![a-z])(all|iso|rto|sum)(?![a-z])", re.IGNORECASE)
_HOUR_HEADING = r"(?:h|he|hr|hour|hora)?[ _]?(\d\d?)(?::00)?"
_MOST_GAPS_LISTED = 5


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
) -> tuple[pd.DataFrame, list[str]]:
    """The table of load.csv, by the local clock, and lines that say what was understood.

    `where` picks rows by their values. `columns` are added up, and so are rows by the column `regions`.
    The files follow one another in time, or with `add_files` are regions to add up.
    Gaps of up to `fill_hours` are bridged by a straight line, and longer ones are left.
    """
    if not files or unit not in (None, *UNITS) or stamps not in (None, "start", "end"):
        raise InputError.about(
            "read_load", f"needs files, a unit out of {', '.join(UNITS)}, and stamps of start or end."
        )
    notes: list[str] = []
    conventions = Conventions(decimal_mark, date_order).checked()
    parts = [
        _series(read_records(Path(file).expanduser(), conventions, where or {}), columns, unit, stamps, regions, notes)
        for file in files
    ]
    step = max(step_of(part.index.to_series()) for part in parts)
    table = pd.concat([_in_steps_of(step, part) if len(parts) > 1 else part for part in parts], axis=1, sort=True)
    if not add_files and (differ := table.index[table.max(axis=1) - table.min(axis=1) > 1e-6 * table.max(axis=1)]).size:
        message = f"give different loads for {differ[0]:%Y-%m-%d %H:%M}. If they are regions, use --add-files."
        raise InputError.about("The files", message)
    load = table.sum(axis=1, skipna=False) if add_files else table.mean(axis=1)
    if load.isna().all():
        raise InputError.about("The files", "have no step in which every region has a load.")
    load = _bridged(load[load.first_valid_index() : load.last_valid_index()].asfreq(step), step, fill_hours, notes)
    frame = pd.DataFrame({"time": load.index, "load_mw": load.to_numpy()})
    return frame, [*notes, describe_load(frame)]


def describe_load(load: pd.DataFrame) -> str:
    step, peak = step_of(load.time), load.load_mw.idxmax()
    return (
        f"Period: {load.time.iloc[0]:%Y-%m-%d %H:%M} to {load.time.iloc[-1] + step:%Y-%m-%d %H:%M}. "
        f"Energy: {figure(load.load_mw.sum() * (step / HOUR) / 1e3, 7)} GWh. "
        f"Peak: {figure(load.load_mw[peak], 6)} MW, at {load.time[peak]:%Y-%m-%d %H:%M}."
    )


def scaled_load(
    load: pd.DataFrame, year: int | None = None, peak_mw: float | None = None, energy_gwh: float | None = None
) -> pd.DataFrame:
    """A history as a forecast. With both a peak and an energy, each load becomes a·load + b; with one, a·load.

    Each day of `year` takes the nearest day of the same weekday in the history's last 365.
    """
    step, mw = step_of(load.time), load.set_index("time").load_mw
    if (
        not all(value is None or 0 < value < np.inf for value in (peak_mw, energy_gwh))
        or not 1700 <= (year or 2000) <= 2200
    ):
        raise InputError.about("The forecast", "needs a peak and an energy above 0, and a year of four digits.")
    if year is not None:
        end = (mw.index[-1] + step).normalize()
        first, times = (
            end - pd.Timedelta(days=365),
            pd.date_range(f"{year}", f"{year + 1}", freq=step, inclusive="left"),
        )
        same_date = (times.day_of_year - first.day_of_year).to_numpy() % 365
        offset = same_date + (times.day_of_week.to_numpy() - first.day_of_week - same_date + 3) % 7 - 3
        offset = offset + 7 * (offset < 0) - 7 * (offset >= 365)
        source = first + pd.to_timedelta(offset, unit="D") + (times - times.normalize())
        if (missing := source.difference(mw.index)).size:
            raise InputError.about(
                "The history", f"has no load for {missing[0]:%Y-%m-%d %H:%M}. A year needs its last 365 days whole."
            )
        mw = mw[source].set_axis(times)
    elif len(mw) != (mw.index[-1] - mw.index[0]) / step + 1:
        raise InputError.about("The history", "has gaps, so its energy is not known. Fill them first.")
    mean_mw = energy_gwh and 1e3 * energy_gwh / (len(mw) * step / HOUR)
    if peak_mw and mean_mw:
        mw = mean_mw + (mw - mw.mean()) * (peak_mw - mean_mw) / (np.ptp([mw.max(), mw.mean()]) or np.inf)
        if peak_mw < mean_mw or mw.min() < 0 or not np.isclose(mw.max(), peak_mw):
            raise InputError.about(
                "The forecast",
                (
                    f"has a mean of {mean_mw:.6g} MW and a peak of {peak_mw:g} MW, "
                    f"which this shape cannot give. Check both."
                ),
            )
    elif peak_mw or mean_mw:
        mw = mw * (peak_mw / mw.max() if peak_mw else mean_mw / mw.mean())
    return pd.DataFrame({"time": mw.index, "load_mw": mw.to_numpy()})


def _in_steps_of(step: pd.Timedelta, load: pd.Series) -> pd.Series:
    steps = load.resample(step)
    return steps.mean().where(steps.count() == steps.size())


def _series(
    records: Records, asked: Sequence[str], unit: str | None, stamps: str | None, regions: str | None, notes: list[str]
) -> pd.Series:
    """One file's load in MW, by the start of each step."""
    records = _one_row_a_step(records)
    start, used, reading = read_stamps(records, stamps)
    step = step_of(start)
    if step > HOUR or HOUR % step:
        raise records.error(f"has steps of {step / HOUR:g} h. Give the load for every hour, or for even parts of one.")
    if (
        stray := start.index[
            (start - start.dt.normalize()) % step != (start.iloc[0] - start.iloc[0].normalize()) % step
        ]
    ).size:
        raise records.error(f"has a time that is off the file's steps of {60 * (step / HOUR):g} minutes.", stray[0])
    region = _region_column(records, start, [*used, *map(records.column, asked)])
    columns = list(dict.fromkeys(map(records.column, asked))) or [_load_column(records, [*used, region or ""])]
    stated = [unit or records.unit(column, _UNIT_PATTERNS, _FOREIGN_UNIT) for column in columns]
    if (
        any(each and each.endswith("h") for each in stated)
        and (start.drop_duplicates().sort_values().diff().between(2 * step, HOUR)).mean() > 0.01
    ):
        raise records.error("gives energy in steps of different lengths. Split it where the step changes.")
    factors = [UNITS[each] * (HOUR / step if each.endswith("h") else 1) for each in (each or "MW" for each in stated)]
    mw = records.numbers(columns)
    if (below := mw.index[((mw < 0) | (mw.isin([9999, 99999, 999999]) & (mw > 3 * mw.median()))).any(axis=1)]).size:
        raise records.error(
            "is below 0 or all nines, and no load is. Leave the cell blank if it stands for a gap.",
            below[0],
            columns[0],
        )
    load = (mw * factors).sum(axis=1, skipna=False)

    by_region = _by_region(records, load, start, records.cells[region] if region else pd.Series("", start.index), notes)
    whole = _total_among(by_region)
    is_plain = _SAYS_REGION.search(region or "") and (whole or not any(map(_SAYS_TOTAL.search, by_region)))
    if region and not is_plain and not (regions and records.column(regions) == region):
        message = (
            f"has rows for {quoted(list(by_region))} at each time, which may not be regions to add up. "
            f'Choose one with --where "{region}=…", or add them with --regions "{region}".'
        )
        raise records.error(message, column=region)
    said = stated[0] or "MW, assumed (--unit says otherwise)"
    notes.append(
        f"{records.file}: column {' + '.join(quoted([each]) for each in columns)}, in {said}. "
        f"Steps of {60 * (step / HOUR):g} minutes; {reading}."
    )
    if region:
        notes.append(
            f'{records.file}: "{whole}" is the total of the regions, and is taken alone.'
            if whole
            else f'{records.file}: the regions of "{region}" are added up: {quoted(list(by_region))}.'
        )
    total = by_region[whole] if whole else by_region.sum(axis=1, skipna=False)
    return total.where(total > 0).asfreq(step)  # a whole system's load of 0 is a gap


def _one_row_a_step(records: Records) -> Records:
    """Where a row is a day and the hours are columns."""
    hours = records.headed(_HOUR_HEADING)
    if len(hours) not in (24, 25):
        return records
    long = records.cells.melt(
        [name for name in records.cells if name not in hours], hours, "hour ", "load ", ignore_index=False
    )
    long["hour "] = long["hour "].str.extract(_HOUR_HEADING, re.IGNORECASE)[0]
    long = long[(long["load "] != "") | (long["hour "] != "25")]
    kept = [
        name
        for name in long
        if name in ("hour ", "load ") or name not in records.numeric or records.headed("year|month|day").count(name)
    ]
    return replace(records, cells=long[kept].rename(columns=str.strip).reset_index(drop=True))


def _region_column(records: Records, start: pd.Series, taken: list[str]) -> str | None:
    """Where most times come more than once, the column that tells those rows apart."""
    if start.duplicated(keep=False).mean() < 0.5 or records.cells.duplicated(keep=False).all():
        return None
    for name in sorted((name for name in records.cells if name not in taken), key=lambda each: each in records.numeric):
        pairs = pd.DataFrame({"start": start, "region": records.cells[name]})
        if records.cells[name].nunique() <= 2 * start.value_counts().median() and pairs.duplicated().mean() < 0.01:
            return str(name)
    return None


def _load_column(records: Records, taken: list[str]) -> str:
    numeric = [name for name in records.numeric if name not in taken]
    actual = [name for name in numeric if not _NOT_THE_LOAD.search(name)]
    likely = [name for name in actual if _SAYS_LOAD.search(name)] or actual or numeric
    if len(likely) > 1:
        values = records.numbers(likely)
        likely = [name for name in likely if not (values[name].diff().dropna() == 1).all()]  # a count of the rows
        if whole := _total_among(values[likely]):
            return whole
    if len(likely) != 1:
        choice = f"Choose one of {quoted(likely)} with --column, or several to add them up." if likely else ""
        raise records.error(f"has {len(likely) or 'no'} columns of numbers that could be the load. {choice}".strip())
    return likely[0]


def _total_among(values: pd.DataFrame) -> str | None:
    """The column that is the sum of two or more others, if any."""
    whole, name = values.dropna(), values.mean().idxmax() if values.notna().any(axis=None) else None
    is_sum = (
        len(values.columns) > 2
        and len(whole)
        and np.isclose(whole.sum(axis=1), 2 * whole[name], rtol=2e-3).mean() > 0.95
    )
    return str(name) if is_sum else None


def _by_region(
    records: Records, load: pd.Series, start: pd.Series, region: pd.Series, notes: list[str]
) -> pd.DataFrame:
    """Times × regions. The hour that comes twice when the clock goes back has the mean of the two."""
    rows = pd.DataFrame({"start": start, "region": region, "mw": load}).drop_duplicates()
    twice = rows.dropna()[rows.dropna().duplicated(["start", "region"], keep=False)]
    for day, times in twice.start.groupby(twice.start.dt.normalize()):
        is_clock_change = (
            times.max() - times.min() < HOUR
            and times.min().hour in (23, 0, 1, 2, 3)
            and day.month in CLOCK_CHANGE_MONTHS
        )
        if not is_clock_change:
            message = (
                f"gives {times.iloc[-1]:%Y-%m-%d %H:%M} a second, different load. Remove one, "
                f"or add a column that names their regions."
            )
            raise records.error(message, times.index[-1])
        notes.append(
            f"{records.file}: {times.min():%Y-%m-%d %H:%M} comes twice, as the clock goes back. "
            f"That hour has the mean of the two."
        )
    return rows.groupby(["start", "region"]).mw.mean().unstack()


def _bridged(load: pd.Series, step: pd.Timedelta, fill_hours: float, notes: list[str]) -> pd.Series:
    missing = load.index.to_series()[load.isna()]
    gaps = missing.groupby((missing.diff() != step).cumsum())
    is_short = gaps.transform("size") * (step / HOUR) <= fill_hours

    def listed(chosen: pd.Series) -> Iterable[str]:
        for _, times in list(missing[chosen].groupby((missing[chosen].diff() != step).cumsum()))[:_MOST_GAPS_LISTED]:
            yield f"{times.iloc[0]:%Y-%m-%d %H:%M} ({len(times) * (step / HOUR):g} h)"

    for chosen, fate in ((is_short, "bridged by a straight line"), (~is_short, "left open, so no case may cover them")):
        if chosen.any():
            notes.append(
                f"Gaps of {chosen.sum() * (step / HOUR):g} h in all are {fate}. "
                f"They begin with {', '.join(listed(chosen))}."
            )
    notes += ["No gaps."] * missing.empty
    return load.interpolate().drop(missing[~is_short].index)
