"""Which columns of a table hold the load, and which tells its regions apart."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.importers.dates import is_clock
from ltcoord.importers.headings import DATE_PARTS, UNNAMED
from ltcoord.importers.records import Records, quoted

SAYS_REGION = re.compile(r"region|zone|area|subs[iy]st|submerc|state|province|utility", re.IGNORECASE)
SAYS_TOTAL = re.compile(r"total|system|(?<![a-z])(all|iso|rto|sum)(?![a-z])", re.IGNORECASE)
_SAYS_LOAD = re.compile(
    r"^(?!.*(pump\w*|battery|storage)[ _](load|demand|consum))"
    r".*(load|demand|consum|consomm|carga|verbrauch|netzlast|spot[rř]eba|zatížen|f[oö]rbru|zapotrzeb|需要|负荷)",
    re.IGNORECASE,
)
_SAYS_FORECAST = re.compile(r"forecast|day.?ahead|predict|pr[eé]vis|progn[oó][sz]|予測|予想", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"price|precio|preis|[$€£%°]|temperat|humid|radia[nt]|wind.?speed|pressure|co2|holiday|flag"
    r"|(?<![a-z])(prix|lmp|rrp|temp|dry.?bulb|dew.?point|cloud|rain|dst|id|code)(?![a-z])"
    rf"|^(hour|weekday|dow|lat|lon|latitude|longitude|{'|'.join(DATE_PARTS.values())})$",
    re.IGNORECASE,
)
_SAYS_OTHER_POWER = re.compile(
    r"generat|genera[cz]|gera[cç]|produ[ck]|erzeug|supply|capacit|reserve|import|export|[ée]change|interchange|flow"
    r"|pump|pompage|storage|stockage|battery|[eé]olien|sola[ri]|hydr|nucl|therm|charbon|fioul|biom|bio[eé]n|供給|発電"
    r"|(?<![a-z])(wind|coal|gas|gaz|oil|pv|ech|stor|loss(es)?)(?![a-z])",
    re.IGNORECASE,
)
_HOUR_HEADING = r"(?:h|he|hr|hour|hora)?[ _]?(\d\d?)(?::00)?"
_STEPS_IN_A_DAY = (24, 25, 48, 50, 96, 100)  # with and without the hour that a change of the clock adds
_SHARE_OF_DOUBLED_HOURS = 0.01  # a region may repeat a time where the clock goes back
_SHARE_OF_SOUND_ROWS = 0.95  # a total may be off in a few
_TOTAL_TOLERANCE = 2e-3  # a published total differs from the sum of its parts by their rounding
_NEAR_TOTAL_TOLERANCE = 0.1  # and one that includes losses or exports by up to this
# A column whose heading says nothing could be the load if it is this large beside it, or else moves with it.
_RIVAL_SHARE = 0.5
_LEAST_SHARE_OF_A_REGION = 0.05
_RIVAL_CORRELATION = 0.7
_MOST_CODES = 16  # a column with fewer distinct values holds codes or capacities


def one_row_a_step(records: Records) -> Records:
    """Unfold a table in which a row is a day and its hours, or their parts, are columns. Return any other as it is."""
    numbered = records.headed(_HOUR_HEADING)
    numbers = [re.sub(_HOUR_HEADING, r"\1", name, flags=re.IGNORECASE) for name in numbered]
    clocks = [name for name in records.cells if is_clock(name)]
    if len(numbered) in _STEPS_IN_A_DAY and len(numbered) >= len(clocks) and int(numbers[-1]) > 0:
        return _unfolded(records, dict(zip(numbered, numbers, strict=True)), "hour")
    if len(clocks) in _STEPS_IN_A_DAY:
        return _unfolded(records, {name: name for name in clocks}, "time of day")
    return records


def region_column(records: Records, start: pd.Series, taken: Sequence[str]) -> str | None:
    """Return the column that tells apart the rows of one time, if most times come more than once."""
    if start.duplicated(keep=False).mean() < 0.5 or records.cells.duplicated(keep=False).all():
        return None
    most_regions = 2 * start.value_counts().median()
    free = [name for name in records.cells if name not in taken]
    for name in sorted(free, key=lambda each: each in records.numeric):
        pairs = pd.DataFrame({"start": start, "region": records.cells[name]})
        if pairs.region.nunique() <= most_regions and pairs.duplicated().mean() < _SHARE_OF_DOUBLED_HOURS:
            return str(name)
    return None


def load_column(records: Records, taken: Sequence[str]) -> str:
    """Return the one column that could be the load, or that is the sum of all that could. Otherwise ask the user."""
    numeric = [name for name in records.numeric if name not in taken]
    candidates = _could_be_load(records, numeric)
    if len(candidates) > 1:
        candidates = _narrowed(_without_counters(records, candidates))
    if len(candidates) > 1:
        raise records.error(
            f"has {len(candidates)} columns of numbers that could be the load. "
            f"Choose one of {quoted(candidates)} with --column, or several to add them up. "
            "If each is the load of a zone, give --zones."
        )
    if not candidates:
        advice = f" If it is one of {quoted(numeric)}, name it with --column." if numeric else ""
        raise records.error(f"has no columns of numbers that could be the load.{advice}")
    _note_left_out(records, numeric, candidates)
    return candidates[0]


def zone_columns(records: Records, taken: Sequence[str]) -> list[str]:
    """Return the columns that each hold the load of a zone. If they may be anything else, ask the user."""
    numeric = [name for name in records.numeric if name not in taken]
    candidates = _could_be_load(records, numeric)
    if len(candidates) < 2:
        raise records.error(
            "has neither a column of load for each zone nor a column that names the zone of each row. "
            "If each file is a zone, give --add-files. Otherwise name each zone's --column, or leave out --zones."
        )
    values = _without_counters(records, candidates)
    total = total_among(values)
    zones = [name for name in values if name != total]
    are_alike = len({bool(_SAYS_LOAD.search(name)) for name in zones}) == 1
    # Only a total or the headings tell the loads of two zones from two measures of one load.
    may_be_rivals = not total and any(_SAYS_LOAD.search(name) and not SAYS_REGION.search(name) for name in zones)
    has_other_power = any(map(_SAYS_OTHER_POWER.search, zones))
    if not are_alike or may_be_rivals or has_other_power or (not total and may_overlap(values)):
        raise records.error(
            f"has the columns {quoted(list(values))}, which may not each be the load of a separate zone. "
            "Name each zone's column with --column."
        )
    if total:
        records.note(f'"{total}" is the total of the zones.')
    _note_left_out(records, numeric, zones)
    others = [name for name in records.cells if name not in (*numeric, *taken, *records.filters)]
    if others:
        records.note(f"columns without numbers are no zones, and are left out: {quoted(others)}.")
    return zones


def may_overlap(values: pd.DataFrame) -> bool:
    """Tell whether one of some loads may include others: by its name, as nearly their total, or as the sum of some."""
    if any(map(SAYS_TOTAL.search, values)) or total_among(values, _NEAR_TOTAL_TOLERANCE):
        return True
    whole = values.dropna()
    for name in whole:
        others = whole.drop(columns=name)
        weights = np.linalg.lstsq(others, whole[name])[0]
        if total_among(whole[[name, *others.columns[weights.round() == 1]]]):
            return True
    return False


def total_among(values: pd.DataFrame, tolerance: float = _TOTAL_TOLERANCE) -> str | None:
    """Return the column that is the sum of all the others, two or more, in nearly every row; or None."""
    whole = values.dropna()
    if len(values.columns) < 3 or whole.empty:
        return None
    largest = whole.mean().idxmax()
    is_sum = np.isclose(whole.sum(axis=1), 2 * whole[largest], rtol=tolerance)
    return str(largest) if is_sum.mean() > _SHARE_OF_SOUND_ROWS else None


def _without_counters(records: Records, columns: list[str]) -> pd.DataFrame:
    """Read some columns as numbers, and drop those that count the rows."""
    values = pd.concat([records.numbers([name]) for name in columns], axis=1)
    counts_rows = (values.diff().iloc[1:] == 1).all()
    return values.loc[:, ~counts_rows]


def _note_left_out(records: Records, numeric: list[str], chosen: list[str]) -> None:
    left_out = [name for name in numeric if name not in chosen]
    if left_out:
        records.note(f"other columns of numbers are left out: {quoted(left_out)}.")


def _unfolded(records: Records, steps: dict[str, str], heading: str) -> Records:
    """Give each of the columns of `steps` a row of its own, with its label under `heading`."""
    labels = [
        name
        for name in records.cells
        if name not in (*steps, heading, "load")
        and (
            name not in records.numeric
            or name in (*records.dated, *records.date_parts.values())
            or SAYS_REGION.search(name)
        )
    ]
    parts = []
    for place, (name, label) in enumerate(steps.items()):
        part = records.cells[labels].assign(**{heading: label, "load": records.cells[name]})
        part.index = part.index * len(steps) + place
        is_added_by_the_clock = place >= len(steps) - len(steps) % 24
        parts.append(part[part["load"] != ""] if is_added_by_the_clock else part)
    captions = {"load": records.captions[next(iter(steps))]}
    return replace(records, cells=pd.concat(parts).sort_index(), captions=captions, steps_a_row=len(steps))


def _could_be_load(records: Records, numeric: list[str]) -> list[str]:
    """Return the columns whose headings do not rule them out. Generation and trade give way to a column of load."""
    powers = [name for name in numeric if not _NOT_POWER.search(name)]
    named = [name for name in powers if not (records.has_header and UNNAMED.fullmatch(name))]
    actual = [name for name in named if not _SAYS_FORECAST.search(name)]
    if any(map(_SAYS_LOAD.search, actual)):
        return [name for name in actual if _SAYS_LOAD.search(name) or not _SAYS_OTHER_POWER.search(name)]
    if all(map(_SAYS_OTHER_POWER.search, actual)):
        return named or powers
    return actual


def _narrowed(values: pd.DataFrame) -> list[str]:
    """Return those of several candidates that their values leave in question."""
    headed_load = [name for name in values if _SAYS_LOAD.search(name)]
    total = total_among(values)
    if not headed_load:
        are_regions = sum(bool(_SAYS_OTHER_POWER.search(name)) for name in values) < len(values.columns) / 2
        return [total] if total and are_regions else list(values)
    if total and (total in headed_load or "total" in total.casefold()):
        return [total]
    total = total_among(values[headed_load])
    loads = [total] if total else headed_load
    rivals = [name for name in values if name not in headed_load and _is_rival(values[name], values[loads[0]])]
    return [name for name in values if name in loads or name in rivals]


def _is_rival(other: pd.Series, load: pd.Series) -> bool:
    """Tell whether a column could be another measure of the load, or the load of another region."""
    if other.nunique() < min(_MOST_CODES, load.nunique() / 2) or other.mean() < _LEAST_SHARE_OF_A_REGION * load.mean():
        return False
    if other.mean() >= _RIVAL_SHARE * load.mean():
        return True
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(other.corr(load) > _RIVAL_CORRELATION)
