"""Records of river flows, as inflow_history.csv."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.cells import MONTHS, Conventions, looks_like_time
from ltcoord.importers.records import Records, quoted, read_records
from ltcoord.text import figure

UNITS = {
    "m3/s": r"m\^?[3³] ?[/_]? ?s|cms|cumecs?",
    "cfs": r"cfs|cusecs?|ft\^?[3³] ?/ ?s|cubic feet|00060",
    "hm3": r"hm\^?[3³]|million m[3³]|mm[3³]|mcm",
}
_FOREIGN_UNIT = r"(?<![a-z])(l ?[/_] ?s|lps|m?ld?/d(ay)?|acre|t?af|kcfs|[gm]wh?|mgd)(?![a-z])|[3³] ?(/|per) ?(d|h|y)"
_SAYS_STATION = re.compile(r"station|site|gauge|esta[cç]|reservoir|river$", re.IGNORECASE)
_M3S_PER_CFS = 0.3048**3
_STANDS_FOR_A_GAP = r"-99+(\.9*0*)?"
_NOT_A_FLOW = re.compile(
    r"site|station|gauge_?(id|no)|esta[cç]|c[oó]digo|code|_cd$|flag|status|quality|consist|^id$|^column \d+$",
    re.IGNORECASE,
)
_SAYS_FLOW = re.compile(
    "|".join(["flow|discharge|vaz[aã]o|caudal|d[eé]bit|abfluss|^q$", *UNITS.values()]), re.IGNORECASE
)
_SAYS_OTHER = re.compile(r"stage|level|height|temp|rain|precip|_000(10|65)_", re.IGNORECASE)


def read_inflows(
    *files: str | Path,
    columns: Sequence[str] = (),
    names: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    unit: str | None = None,
    decimal_mark: str = "",
    date_order: str = "",
) -> tuple[pd.DataFrame, list[str]]:
    """The table of inflow_history.csv, in m³/s with gaps left blank, and lines that say what was understood.

    It is by month if every record is, and otherwise by day. `names` are those of the records, in their order.
    """
    if not files or unit not in (None, *UNITS):
        raise InputError.about("read_inflows", f"needs files, and a unit out of {', '.join(UNITS)}.")
    conventions = Conventions(decimal_mark, date_order).checked()
    found = [
        each
        for file in files
        for each in _records(read_records(Path(file).expanduser(), conventions, where or {}), columns, unit)
    ]
    titles = list(names) or [str(flows.name) for flows, _ in found]
    if len(titles) != len(found) or len({title.casefold() for title in ("date", *titles)}) <= len(titles):
        raise InputError.about(
            "The files", f"hold {quoted([str(flows.name) for flows, _ in found])}. Give each a --name of its own."
        )
    by_day = not all(_is_monthly(flows) for flows, _ in found)
    series, notes = {}, []
    for title, (flows, source) in zip(titles, found, strict=True):
        step = "month" if _is_monthly(flows) else "day"
        whole = flows.asfreq("MS" if step == "month" else "D")
        days = pd.date_range(whole.index[0], whole.index[-1] + pd.offsets.MonthEnd(0))
        series[title] = whole[days.to_period("M").start_time].set_axis(days) if by_day and step == "month" else whole
        notes.append(
            f'"{title}": {source}, by {step}, {whole.index[0]:%Y-%m-%d} to {whole.index[-1]:%Y-%m-%d}. '
            f"Mean: {figure(whole.mean(), 6)} m³/s, from {figure(whole.min())} to {figure(whole.max())}. "
            f"Gaps: {whole.isna().sum():,} {step}s."
        )
    return pd.concat(series, axis=1, sort=True).dropna(how="all").rename_axis("date").reset_index(), notes


def _is_monthly(flows: pd.Series) -> bool:
    return bool((flows.index.day == 1).all())


def _records(records: Records, asked: Sequence[str], unit: str | None) -> list[tuple[pd.Series, str]]:
    """Each record of a file, under its name, with where it came from."""
    found = []
    for title, heading, readings in _readings(records, asked):
        stated = unit or records.unit(heading, UNITS, _FOREIGN_UNIT)
        flows = _one_a_date(records, readings)
        if stated == "hm3":
            flows = flows * 1e6 / 86400 / (flows.index.days_in_month if _is_monthly(flows) else 1)
        flows = flows * (_M3S_PER_CFS if stated == "cfs" else 1)
        found.append(
            (flows.rename(title), f"{records.file}, {heading}, in {stated or 'm3/s, assumed (--unit says otherwise)'}")
        )
    return found


def _readings(records: Records, asked: Sequence[str]) -> list[tuple[str, str, pd.DataFrame]]:
    """Each record's name, its heading, and its `date` and `flow` by the file's rows."""
    dated = [name for name in records.cells if records.mostly(name, looks_like_time)]
    dates, used = records.dates_in_parts() or ((records.times(dated[0]).dt.normalize(), dated) if dated else (None, []))
    days = {name: int(re.sub(r"\D", "", name)) for name in records.headed(r"[^\W\d]*[ _]?(0?[1-9]|[12]\d|3[01])")}
    if dates is None:
        tables = {"years × months": _years_by_months(records)}
    elif len(days) == len(set(days.values())) == 31 and dates.dt.day.max() == 1 and not asked:
        by_day = {
            name: (dates + pd.Timedelta(days=day - 1)).where(dates.dt.days_in_month >= day)
            for name, day in days.items()
        }
        tables = {"months × days": _stacked(records, by_day)}
    else:
        chosen = list(map(records.column, asked)) or _flow_columns(records, used)
        tables = {name: _stacked(records, {name: dates}) for name in chosen}

    found, station = [], _station_column(records, next(iter(tables.values())), [*used, *tables])
    for heading, table in tables.items():
        is_generic = "×" in heading or _SAYS_FLOW.search(heading) or heading.casefold() == "value"
        labels = records.cells[station].loc[table.index].to_numpy() if station else np.full(len(table), "")
        for label, own in table.groupby(labels, sort=False):
            title = " ".join(filter(None, [label, heading * (len(tables) > 1)])) or (
                Path(records.file).stem if is_generic else heading
            )
            found.append((title, heading if "×" in heading else f'column "{heading}"', own))
    return found


def _years_by_months(records: Records) -> pd.DataFrame:
    words = {name: name.casefold().rstrip(".") for name in records.cells}
    months = {name: MONTHS[word] for name, word in words.items() if word in MONTHS}
    months = months or {name: int(name) for name in records.headed("0?[1-9]|1[0-2]")}
    years = [name for name in words if name not in months and records.mostly(name, re.compile(r"\d{4}").fullmatch)]
    if len(months) != 12 or not years:
        raise records.error(
            "has no dates that can be read. Give a column of dates, or of years and months, or years × months."
        )
    if next(iter(months.values())) != 1:
        raise records.error(
            "has years that do not begin in January, so its dates are unclear. Give a row for each month."
        )
    first = records.times(years[0], records.cells[years[0]] + "-01-01")
    return _stacked(records, {name: first + pd.DateOffset(months=month - 1) for name, month in months.items()})


def _station_column(records: Records, readings: pd.DataFrame, taken: list[str]) -> str | None:
    """One that says that it names stations, or that tells apart the rows of one date."""
    dated, cells = readings.dropna(subset="date"), records.cells
    for name in (name for name in cells if name not in taken and 1 < cells[name].nunique() < len(cells) / 3):
        is_label = (name not in records.numeric or _NOT_A_FLOW.search(name)) and "consist" not in name.casefold()
        tells_apart = (
            dated.date.duplicated().any() and not dated.assign(label=cells[name]).duplicated(["date", "label"]).any()
        )
        if _SAYS_STATION.search(name) or (is_label and tells_apart):
            return str(name)
    return None


def _flow_columns(records: Records, used: list[str]) -> list[str]:
    chosen = [
        name
        for name in records.numeric
        if name not in used and not _NOT_A_FLOW.search(name) and not _SAYS_OTHER.search(name)
    ]
    if not chosen:
        raise records.error("has no column of flows. Name one with --column.")
    return chosen


def _flows(records: Records, columns: list[str]) -> pd.DataFrame:
    flows = records.numbers(columns)
    return flows.mask(flows.apply(lambda column: column.astype(str).str.fullmatch(_STANDS_FOR_A_GAP)))


def _stacked(records: Records, dates: dict[str, pd.Series]) -> pd.DataFrame:
    flows = _flows(records, list(dates))
    return pd.concat(pd.DataFrame({"date": own, "flow": flows[name]}) for name, own in dates.items())


def _one_a_date(records: Records, readings: pd.DataFrame) -> pd.Series:
    """Checked data come before raw ones, where a file has both."""
    readings = readings.dropna()
    for name in records.headed(".*consist.*")[:1]:
        level = records.numbers([name])[name].loc[readings.index].to_numpy()
        readings = readings[level == pd.Series(level).groupby(readings.date.to_numpy()).transform("max").to_numpy()]
    readings = readings.drop_duplicates().sort_values("date", kind="stable")
    if readings.empty:
        raise records.error("has a record with no flows in it. Name the others with --column.")
    if (twice := readings[readings.date.duplicated()]).size:
        message = f"gives {twice.date.iloc[0]:%Y-%m-%d} a second, different flow. Give one mean for each day or month."
        raise records.error(message, twice.index[0])
    flows, steps = readings.set_index("date").flow, readings.date.diff().dt.days.dropna()
    if len(steps) and steps.min() >= 28 and np.median(steps) <= 31:  # a month may be dated by any of its days
        return flows.set_axis(flows.index.to_period("M").start_time)
    if len(steps) and np.median(steps) > 1:
        raise records.error(f"has a flow every {np.median(steps):g} days. Give one for each day or each month.")
    return flows
