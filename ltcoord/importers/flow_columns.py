"""Which cells of a river file are flows, of which station and in what unit. All else is left out, with its reason."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.importers import quantities
from ltcoord.importers.flow_dates import Calendar
from ltcoord.importers.flow_units import FLOW_UNITS
from ltcoord.importers.headings import QUANTITY_KEY, UNIT_KEY, UNNAMED
from ltcoord.importers.numbers import NO_VALUE
from ltcoord.importers.records import Records, quoted
from ltcoord.importers.units import UnclearUnitError, Unit, unit_column

_SAYS_STATION = re.compile(r"station|site|gauge|esta[cç]|reservoir|location|river$", re.IGNORECASE)
_STATISTIC_KEY = r"stat(istic)?s?([ _]?(cd|code|id|name))?"
_LEAST_ROWS_OF_A_STATION = 3


@dataclass(frozen=True)
class Gauging:
    """The cells of a table that make one record: of one station, one quantity and one unit."""

    records: Records  # with that record's rows alone
    dates: dict[str, pd.Series]  # for each of its columns, the date in each row
    heading: str
    station: str
    parameter: str  # in words, from a code in the heading or from a column of parameters
    statistic: str
    unit_label: str
    source: str  # for the user, such as 'column "Flow"'
    title: str = ""
    unit: Unit | None = None


def find_gaugings(
    records: Records, calendar: Calendar, asked: Sequence[str], unit: Unit | None, names_station: bool
) -> tuple[list[Gauging], list[InputError]]:
    """Return a table's records of flow, and for each that holds something else, the error that says so.

    With `names_station`, as in a file of several tables, even a lone station's name goes into the title.
    """
    labels = _label_columns(records, calendar)
    station = _station_column(records, calendar, labels, asked, names_station)
    if calendar.across:
        columns = {calendar.stem: calendar.across}
    else:
        names = list(map(records.column, asked)) or _columns_of_values(records, calendar, labels, station)
        columns = {name: {name: calendar.dates} for name in names}
    flows = []
    refusals = []
    for heading, dates in columns.items():
        source = f'column "{heading}"'
        if calendar.across:
            source = f'{calendar.layout} of "{heading}"' if heading else calendar.layout
        for gauging in _split_by_labels(records, dates, heading, source, labels | {"station": station}):
            try:
                _check_quantity(gauging, is_asked=bool(asked), has_unit=unit is not None)
                flows.append(replace(gauging, unit=unit or _stated_unit(gauging)))
            except InputError as refusal:
                refusals.append(refusal)
    if not asked:
        flows = _without_strangers(records, flows)
    return _titled(flows), refusals


def _label_columns(records: Records, calendar: Calendar) -> dict[str, str | None]:
    """Return the columns that say, row by row, which parameter and which statistic a value is."""

    def names_quantities(column: str) -> bool:
        if column in records.numeric or _SAYS_STATION.search(column):
            return False
        return all(
            quantities.says_flow(cell) or quantities.other_quantity(cell) for cell in records.cells[column].unique()
        )

    units = _column_of_units(records, calendar.columns[0])
    free = [name for name in records.cells if name not in (*calendar.columns, *calendar.across, units)]
    parameters = [name for name in records.headed(QUANTITY_KEY) if name in free]
    if not parameters:
        parameters = [name for name in free if not re.search(UNIT_KEY, name, re.IGNORECASE) and names_quantities(name)]
    statistics = [name for name in records.headed(_STATISTIC_KEY) if name in free]
    return {"parameter": next(iter(parameters), None), "statistic": next(iter(statistics), None)}


def _station_column(
    records: Records, calendar: Calendar, labels: dict[str, str | None], asked: Sequence[str], may_be_lone: bool
) -> str | None:
    """Return the column that says that it names stations, or else one that tells apart the rows of one date."""
    cells = records.cells
    taken = {*calendar.columns, *calendar.across, *labels.values(), *map(records.column, asked)}
    fewest = 1 if may_be_lone else 2
    most = max(len(cells) / _LEAST_ROWS_OF_A_STATION, 1)
    free = [name for name in cells if name not in taken and fewest <= cells[name].nunique() <= most]
    dates = calendar.dates if calendar.dates is not None else next(iter(calendar.across.values()))
    keys = cells[[name for name in labels.values() if name]].assign(**{" date": dates})[dates.notna()]
    dates_repeat = keys.duplicated().any()
    for name in filter(_SAYS_STATION.search, free):
        stays_for_rows = (cells[name] != cells[name].shift()).sum() == cells[name].nunique()
        if dates_repeat or name not in records.numeric or stays_for_rows:
            return str(name)
    for name in free if dates_repeat else ():
        is_label = name not in records.numeric or quantities.is_code(name, cells[name])
        is_grade_or_unit = re.search("consist|unit", name, re.IGNORECASE)
        if is_label and not is_grade_or_unit and not keys.assign(**{" station": cells[name]}).duplicated().any():
            return str(name)
    return None


def _columns_of_values(
    records: Records, calendar: Calendar, labels: dict[str, str | None], station: str | None
) -> list[str]:
    """Return the columns of numbers that are measurements, and not codes, coordinates or counts."""
    cells = records.cells
    numeric = [name for name in records.numeric if name not in (*calendar.columns, *labels.values(), station)]
    values = [name for name in numeric if not quantities.is_code(name, cells[name])]
    values = _without_constants(records, values, calendar, station) or values
    values = [name for name in values if not UNNAMED.fullmatch(name)] or values
    if len(values) > 1 and UNNAMED.fullmatch(values[0]):
        raise records.error(f"has no headings to show which of {quoted(values)} are flows. Name each with --column.")
    left_out = [name for name in numeric if name not in values]
    if left_out:
        records.note(f"columns of codes, coordinates or counts are left out: {quoted(left_out)}.")
    empty = [name for name in cells if name not in records.numeric and _is_empty_river(name, cells[name])]
    if empty:
        records.note(f"columns with no numbers are left out: {quoted(empty)}.")
    return values


def _is_empty_river(heading: str, cells: pd.Series) -> bool:
    """Tell whether a column has nothing but gaps, under a heading that could be a river's."""
    is_empty = all(map(NO_VALUE.fullmatch, cells.unique()))
    return is_empty and not UNNAMED.fullmatch(heading) and not quantities.is_code(heading, cells)


def _without_constants(records: Records, columns: list[str], calendar: Calendar, station: str | None) -> list[str]:
    """Drop the columns that count rows, and those that never change. Among rivers by name, a constant is a river."""
    cells = records.cells
    stations = cells[station] if station else pd.Series("", cells.index)
    are_rivers = station is None and not any(map(quantities.is_generic, columns))
    after_dates = list(cells)[list(cells).index(calendar.columns[0]) :]
    kept = []
    for name in columns:
        may_be_code = not (are_rivers and name in after_dates)
        is_code = quantities.counts_rows(cells[name]) or (may_be_code and quantities.is_constant(cells[name], stations))
        if quantities.says_flow(name) or not is_code:
            kept.append(name)
    return kept


def _split_by_labels(
    records: Records, dates: dict[str, pd.Series], heading: str, source: str, labels: dict[str, str | None]
) -> Iterator[Gauging]:
    """Split the rows of some columns by their station, parameter, statistic and unit."""
    columns = labels | {"unit": _column_of_units(records, next(iter(dates)))}
    keys = pd.DataFrame(
        {kind: records.cells[name] if name else "" for kind, name in columns.items()}, records.cells.index
    )
    # A row may leave its unit blank, as where it has no value.
    units = keys.unit.mask(keys.unit == "").groupby([keys.station, keys.parameter])
    keys["unit"] = units.ffill().fillna(units.bfill()).fillna("")
    for (parameter, statistic, station, unit_label), rows in keys.groupby(list(keys), sort=False):
        in_words = quantities.parameter_of_heading(heading)
        own_source = source
        if labels["parameter"] and parameter:
            in_words = quantities.parameter_of_label(records, labels["parameter"], parameter)
            own_source += f" where {labels['parameter']} is {parameter}"
        if statistic and keys.statistic.nunique() > 1:
            own_source += f" ({labels['statistic']} {statistic})"
        yield Gauging(
            records=records if len(rows) == len(keys) else replace(records, cells=records.cells.loc[rows.index]),
            dates={name: own[rows.index] for name, own in dates.items()},
            heading=heading,
            station=station,
            parameter=in_words,
            statistic=statistic,
            unit_label=unit_label,
            source=own_source,
        )


def _column_of_units(records: Records, column: str) -> str | None:
    """Return the column that gives another's units: by its heading, or because it holds such as "m3/s" throughout."""

    def is_rate(cell: str) -> bool:
        match = FLOW_UNITS.pattern.fullmatch(cell)
        return bool(match and (match["rate"] or match["period"]))

    texts = [name for name in records.cells if name not in (*records.numeric, *records.dated)]
    return unit_column(records, column) or next((name for name in texts if records.mostly(name, is_rate)), None)


def _check_quantity(gauging: Gauging, is_asked: bool, has_unit: bool) -> None:
    """Raise an error if the file says that these cells are not mean flows. The user may vouch for them."""
    records = gauging.records
    if is_asked and has_unit:
        return
    caption = records.captions.get(next(iter(gauging.dates)), "")
    own_texts = [gauging.parameter, f"{gauging.heading} {caption}".strip()]
    for text in own_texts:
        quantity = quantities.other_quantity(text)
        if quantity:
            raise records.error(f"{gauging.source} holds {quantity}, not flow.")
    with suppress(UnclearUnitError):  # --unit settles an unclear unit, but does not make a depth a flow
        FLOW_UNITS.stated_in(records, [gauging.heading, caption, gauging.unit_label])
    if not is_asked and (quantities.is_extreme(gauging.statistic) or quantities.is_extreme(gauging.heading)):
        raise records.error(f"{gauging.source} holds maxima or minima, not mean flows. To take it, give --column.")
    if has_unit or any(map(quantities.says_flow, [*own_texts, gauging.unit_label])):
        return
    if gauging.parameter.isdecimal():
        raise records.error(f"nothing says what {gauging.source} holds. If it is flow, give --where and --unit.")
    said = quantities.other_quantity_of_file(records)
    if said:
        quantity, line = said
        raise records.error(f'"{line[:100]}" says that the file holds {quantity}, not flow. If not so, give --unit.')


def _stated_unit(gauging: Gauging) -> Unit | None:
    """Return the unit that the file states for a record: by its parameter, as for any column, or in its own name."""
    records = gauging.records
    column = next(iter(gauging.dates))
    of_parameter = FLOW_UNITS.stated_in(records, [gauging.parameter])
    if of_parameter and not gauging.unit_label:
        return FLOW_UNITS.stated_in(records, [column]) or of_parameter
    stated = FLOW_UNITS.of_column(records, column, gauging.unit_label)
    name = re.sub(r"(?<![a-z])\d+|\d\d+", "", Path(records.file).stem)  # a station's number is no scale
    return stated or FLOW_UNITS.stated_in(records, [name], is_prose=True)


def _without_strangers(records: Records, gaugings: list[Gauging]) -> list[Gauging]:
    """Beside a column headed just "Flow", keep only those that say flow: the table is not one of rivers by name."""
    flows = [each for each in gaugings if quantities.says_flow(f"{each.heading} {each.parameter}")]
    if not any(quantities.is_generic(each.heading) for each in flows) or len(flows) == len(gaugings):
        return gaugings
    headings = {each.heading for each in flows}
    strangers = list(dict.fromkeys(each.heading for each in gaugings if each.heading not in headings))
    if strangers:
        records.note(f"columns that do not say flow are left out: {quoted(strangers)}. To take one, give --column.")
    return [each for each in gaugings if each.heading in headings]


def _titled(gaugings: list[Gauging]) -> list[Gauging]:
    """Title each record by what tells it from the others; a lone one by its heading, or else by its file."""
    has_headings = len({each.heading for each in gaugings}) > 1
    has_parameters = len({each.parameter for each in gaugings}) > 1 and not has_headings
    titled = []
    for each in gaugings:
        parts = [each.station, each.heading if has_headings else "", each.parameter if has_parameters else ""]
        title = " ".join(filter(None, parts))
        if not title:
            names_no_river = (
                len(each.dates) > 1
                or quantities.is_generic(each.heading)
                or quantities.says_flow(each.heading)
                or FLOW_UNITS.pattern.search(each.heading)
            )
            title = Path(each.records.file).stem if names_no_river else each.heading
        titled.append(replace(each, title=title))
    return titled
