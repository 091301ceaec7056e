"""Records of river flows, as inflow_history.csv."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.cells import MONTHS, Conventions, looks_like_time
from ltcoord.importers.records import Records, quoted, read_records
from ltcoord.text import figure

UNITS = {
    "m3/s": r"m\^?[3³] ?[/_]? ?s|cms|cumecs?",
    "cfs": r"cfs|ft\^?[3³] ?/ ?s|cubic feet|00060",
    "hm3": r"hm\^?[3³]|mm[3³]|mcm",
}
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
        each for file in files for each in _records(read_records(Path(file).expanduser(), conventions), columns, unit)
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
            f"Mean: {figure(whole.mean(), 6)} m³/s. Gaps: {whole.isna().sum():,} {step}s."
        )
    return pd.concat(series, axis=1, sort=True).dropna(how="all").rename_axis("date").reset_index(), notes


def _is_monthly(flows: pd.Series) -> bool:
    return bool((flows.index.day == 1).all())


def _records(records: Records, asked: Sequence[str], unit: str | None) -> list[tuple[pd.Series, str]]:
    """Each record of a file, under its name, with where it came from."""
    found = []
    for title, heading, readings in _readings(records, asked):
        stated = unit or _unit_in(heading) or _unit_in(records.preamble)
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
    cells, stem = records.cells, Path(records.file).stem
    dated = [name for name in cells if records.mostly(name, looks_like_time)]
    parts = records.dates_in_parts()
    dates, used = parts or ((records.times(dated[0]).dt.normalize(), dated) if dated else (None, []))
    months = {name: MONTHS.get(name.casefold().rstrip(".")) for name in cells if name.casefold().rstrip(".") in MONTHS}
    months = months or {name: int(name) for name in records.headed("0?[1-9]|1[0-2]")}
    by_day = {name: int(re.sub(r"\D", "", name)) for name in records.headed(r"[^\W\d]*[ _]?(0?[1-9]|[12]\d|3[01])")}

    if dates is None and len(months) == 12:
        year = (
            records.cells.columns[0]
            if not (
                years := [
                    name
                    for name in cells
                    if name not in months and records.mostly(name, re.compile(r"\d{4}").fullmatch)
                ]
            )
            else years[0]
        )
        if next(iter(months.values())) != 1:
            raise records.error(
                "has years that do not begin in January, so its dates are unclear. Give a row for each month."
            )
        first = records.times(year, cells[year] + "-01-01")
        pieces = {name: first + pd.DateOffset(months=(month or 1) - 1) for name, month in months.items()}
        tables = {"years × months": _stacked(records, pieces)}
        used = [year, *months]
    elif dates is None:
        raise records.error(
            "has no dates that can be read. Give a column of dates, or of years and months, or years × months."
        )
    elif len(by_day) == 31 and len(set(by_day.values())) == 31 and dates.dt.day.max() == 1 and not asked and not parts:
        tables = {
            "months × days": _stacked(
                records,
                {
                    name: (dates + pd.Timedelta(days=day - 1)).where(dates.dt.days_in_month >= day)
                    for name, day in by_day.items()
                },
            )
        }
    else:
        chosen = list(map(records.column, asked)) or _flow_columns(records, used)
        flows = _flows(records, chosen)
        tables = {name: pd.DataFrame({"date": dates, "flow": flows[name]}) for name in chosen}
        used = [*used, *chosen]

    # Rows of several stations are told apart by a column that names them.
    table = next(iter(tables.values()))
    labels = [
        name
        for name in cells
        if name not in used
        and (name not in records.numeric or _NOT_A_FLOW.search(name))
        and not re.search("consist", name, re.IGNORECASE)
    ]
    is_mixed = table.date.dropna().duplicated().any()
    station = next(
        (
            name
            for name in labels
            if is_mixed
            and cells[name].nunique() < len(cells) / 3
            and not table.assign(label=cells[name]).dropna(subset="date").duplicated(["date", "label"]).any()
        ),
        None,
    )
    found = []
    for heading, table in tables.items():
        for label, own in (
            table.groupby(cells[station].loc[table.index].to_numpy(), sort=False) if station else [("", table)]
        ):
            title = " ".join(filter(None, [label, heading * (len(tables) > 1)])) or (
                stem if "×" in heading or _SAYS_FLOW.search(heading) or heading.casefold() == "value" else heading
            )
            found.append((title, heading if "×" in heading else f'column "{heading}"', own))
    return found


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


def _unit_in(text: str) -> str | None:
    found = [
        name for name, pattern in UNITS.items() if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text, re.IGNORECASE)
    ]
    return found[0] if len(found) == 1 else None
