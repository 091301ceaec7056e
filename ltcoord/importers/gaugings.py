"""Which cells of a river file are flows, of which station and in what unit. All else is left out, with its reason."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.importers import quantities
from ltcoord.importers.ambiguities import check_brackets, check_scale
from ltcoord.importers.flow_columns import column_of_units, columns_of_values, label_columns, station_column
from ltcoord.importers.flow_dates import Calendar
from ltcoord.importers.flow_units import FLOW_UNITS
from ltcoord.importers.records import Records, quoted
from ltcoord.importers.units import UnclearUnitError, Unit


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
    labels = label_columns(records, calendar)
    station = station_column(records, calendar, labels, asked, names_station)
    if calendar.across:
        columns = {calendar.stem: calendar.across}
    else:
        names = list(map(records.column, asked)) or columns_of_values(records, calendar, labels, station)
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
                flows.append(replace(gauging, unit=unit or _checked_unit(gauging, is_asked=bool(asked))))
            except InputError as refusal:
                refusals.append(refusal)
    if not asked:
        flows = _without_other_measurements(records, flows)
    return _titled(flows), refusals


def _split_by_labels(
    records: Records, dates: dict[str, pd.Series], heading: str, source: str, labels: dict[str, str | None]
) -> Iterator[Gauging]:
    """Split the rows of some columns by their station, parameter, statistic and unit."""
    columns = labels | {"unit": column_of_units(records, next(iter(dates)))}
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
        if quantities.is_running_total(text):
            raise records.error(f"{gauging.source} holds a running total, not each step's flow. Take its differences.")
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


def _checked_unit(gauging: Gauging, is_asked: bool) -> Unit | None:
    """Return the unit that the file states for a record. Raise an error if something else in it casts doubt on that."""
    records = gauging.records
    column = next(iter(gauging.dates))
    unit = _stated_unit(gauging)
    check_scale(records, column, unit, FLOW_UNITS)
    if unit is None:
        check_brackets(records, column, FLOW_UNITS)
    elif unit.period == "step" and not is_asked:
        own = " ".join([gauging.heading, gauging.parameter, records.captions.get(column, "")])
        titles = [line for line in records.metadata if not quantities.is_running_total(line)]
        if "volum" in own.casefold() and not any(map(quantities.says_flow, [own, *titles])):
            message = f"{gauging.source} may be storage. If it is the inflow of each step, give --unit or --column."
            raise records.error(message)
    return unit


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


def _without_other_measurements(records: Records, gaugings: list[Gauging]) -> list[Gauging]:
    """Beside a column headed just "Flow", keep only those that say flow: the table is not one of rivers by name."""
    flows = [each for each in gaugings if quantities.says_flow(f"{each.heading} {each.parameter}")]
    if not any(quantities.is_generic(each.heading) for each in flows) or len(flows) == len(gaugings):
        return gaugings
    headings = {each.heading for each in flows}
    others = list(dict.fromkeys(each.heading for each in gaugings if each.heading not in headings))
    if others:
        records.note(f"columns that do not say flow are left out: {quoted(others)}. To take one, give --column.")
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
