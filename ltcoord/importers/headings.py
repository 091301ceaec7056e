"""The headings of a table, from the rows above its first dated row, or else from what its columns hold."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ltcoord.files.sheets import Grid
from ltcoord.importers.dates import YEAR, is_clock, is_date
from ltcoord.importers.grids import line_of
from ltcoord.importers.numbers import NUMBER

# The headings of the parts of a date, in lower case.
DATE_PARTS = {
    "year": r"(calendar[ _]|iso[ _]?)?year(_nu)?|yr|yy(yy)?|ano|año|anno|année|annee|jahr|år|aar|rok",
    "month": r"month(_nu)?|mon|mo|mm|mnth|mes|mês|mese|mois|monat|måned",
    "day": r"day(_nu)?|dd|dia|día|giorno|jour|tag|dag",
    "week": r"(iso[ _]?)?week([ _]?(no\.?|number))?|wk|semana|semaine|settimana|woche|uke|vecka",
    "day of year": r"doy|day[ _]of[ _]year|julian[ _]day|[jy]day",
}
UNIT_KEY = (
    r"units?(?:[ _]of[ _]measure(?:ment)?|[ _]?(?:short[ _]?)?(?:name|symbol))?|uom"
    r"|unidad(?:es?)?|unités?|unità|einheit|enhet|単位"
)
SCALE_KEY = (
    r"(?:(?:units?|values?|data)[ _])?(?:multiplier|mult|multiplicador|multiplicateur|divisor|scale|scaling|fa[ck]tor"
    r"|(?:scale|scaling|scalar|multiplication|multiplying|conversion)[ _-]?factor)"
)
QUANTITY_KEY = (
    r"param(?:eters?|[eè]tre|[aâá]metro)?(?:[ _]?(?:cd|code|id|name|type(?:[ _]name)?))?|vari[aá](?:ble|vel)|quantity"
    r"|data[ _]?(?:type|set content)|observed[ _]?property|grandeur"
)
UNNAMED = re.compile(r"column \d+")

_SAYS_DATE = re.compile(
    rf"(?![(\[])(.*(?<![a-z])(dates?|time|datetime|timestamp|data|dato|datum|fecha|zeit)(?![a-z]).*"
    rf"|{'|'.join(DATE_PARTS.values())})",
    re.IGNORECASE,
)
_DESCRIBES_COLUMNS = re.compile(rf"({UNIT_KEY}|{QUANTITY_KEY})?:?", re.IGNORECASE)
_STATES_A_FACT = re.compile(
    rf".*:|{UNIT_KEY}|{QUANTITY_KEY}|(lat|lon|area|catchment area|elev|alti|source|missing|no.?data).*", re.IGNORECASE
)
_FILLER = re.compile(r"\d+[sdn]|[-=_+*]*")  # the USGS's row of field widths, or a ruled line
_MOST_HEADER_ROWS = 8


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and what the file says above them."""

    names: list[str]
    captions: list[str]  # for each column, what rows of units or of quantities say of it alone
    metadata: list[str]  # the other lines above the table
    date_heading: str
    is_given: bool  # False if the file has no header, and the names are made up
    rows_passed_over: list[int] = field(default_factory=list)  # between the header and the first reading


def is_comment(cells: list[str]) -> bool:
    """Tell whether a row begins with #."""
    return cells[0].startswith("#")


def with_words_apart(heading: str) -> str:
    """Put spaces between the words of a heading such as "DailyRainfall" or "flowCfs"."""
    return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading)


def find_header(above: Grid, rows: Grid, date_place: int, previous: Header | None) -> Header | None:
    """Return the header among the rows above some dated rows, if there is one. A row of units under it joins it."""
    candidates = _candidates(above, date_place)
    number = _row_that_names_the_date(candidates, date_place, previous)
    if number is None and previous is None:
        number = _fullest_row(above, candidates, rows)
    if number is None:
        return None
    cells = candidates[number]
    beneath = {
        other: units
        for other, units in candidates.items()
        if other > number and not is_comment(above[other]) and not any(map(NUMBER.fullmatch, units))
    }
    rest = {other: line for other, line in above.items() if other != number and other not in beneath}
    names = _numbered(_told_apart(cells, rest, rows, date_place))
    for units in beneath.values():
        names = [f"{name} {_cell(units, place)}".strip() for place, name in enumerate(names)]
    metadata = [line_of(line) for line in rest.values()]
    if not _SAYS_DATE.fullmatch(cells[date_place]):
        metadata.append(cells[date_place])  # it may be the start of a title
    captions = _captions([*_rows_about_columns(rest, len(names)), *beneath.values()], len(names), date_place)
    passed_over = [
        other
        for other, line in rest.items()
        if other > number and not is_comment(line) and not all(map(_FILLER.fullmatch, line))
    ]
    return Header(names, captions, metadata, cells[date_place], is_given=True, rows_passed_over=passed_over)


def headings_by_content(above: Grid, rows: Grid, date_place: int) -> Header:
    """Name the columns of a table that has no header: "column 2", or "month" and the like where they count so."""
    width = max(_filled_width(cells) for cells in rows.values())
    names = [""] * width
    for place, name in _calendar_columns(rows, date_place).items():
        names[place] = name
    names = _numbered(_told_apart(names, above, rows, date_place))
    captions = _captions(_rows_about_columns(above, width), width, date_place)
    return Header(names, captions, [line_of(cells) for cells in above.values()], date_heading="", is_given=False)


def _cell(cells: list[str], place: int) -> str:
    return cells[place] if 0 <= place < len(cells) else ""


def _filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last that is filled."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _candidates(above: Grid, date_place: int) -> Grid:
    """Return the last rows that could be headings or units. A comment could, where nothing else stands above."""
    rows = {number: cells for number, cells in above.items() if not all(map(_FILLER.fullmatch, cells))}
    last = list(rows)[-_MOST_HEADER_ROWS:]
    candidates = {}
    for number in last:
        cells = rows[number]
        if is_comment(cells) and number != last[-1]:
            continue
        cells = [cells[0].lstrip("# "), *cells[1:]]
        is_title = _count_filled(cells) == 1 and cells[0]
        has_date = any(is_date(cell) and not cell.isdigit() for cell in cells)
        if len(cells) > date_place and not is_title and not has_date:
            candidates[number] = cells
    return candidates


def _row_that_names_the_date(candidates: Grid, date_place: int, previous: Header | None) -> int | None:
    """Return the number of the last row that heads the dates as such, unless a fuller one stands beneath it."""
    most_filled = 0
    for number, cells in reversed(candidates.items()):
        heading = cells[date_place]
        is_repeated = previous and previous.is_given and heading == previous.date_heading
        if is_repeated and not heading:
            is_repeated = not any(map(NUMBER.fullmatch, cells))
        if (is_repeated or _SAYS_DATE.fullmatch(heading)) and _count_filled(cells) >= most_filled:
            return number
        if not any(map(NUMBER.fullmatch, cells)):
            most_filled = max(most_filled, _count_filled(cells))
    return None


def _fullest_row(above: Grid, candidates: Grid, rows: Grid) -> int | None:
    """Return the number of the fuller of the last two rows that are as wide as the data and do not state a fact."""
    first_row = next(iter(rows.values()))
    last_dated = max((number for number, cells in above.items() if any(map(is_date, cells[1:]))), default=0)
    numbers = [
        number
        for number, cells in candidates.items()
        if number >= last_dated and len(cells) >= _filled_width(first_row) and not _STATES_A_FACT.fullmatch(cells[0])
    ]
    return max(numbers[-2:], key=lambda number: _count_filled(candidates[number]), default=None)


def _told_apart(names: list[str], above: Grid, rows: Grid, date_place: int) -> list[str]:
    """Where columns of numbers have blank or equal headings, put before them the first row that tells them apart."""
    first_row = next(iter(rows.values()))
    counts = Counter(names)
    alike = [
        place
        for place, name in enumerate(names)
        if place != date_place and counts[name] > 1 and NUMBER.fullmatch(_cell(first_row, place))
    ]
    for cells in list(above.values())[-_MOST_HEADER_ROWS:]:
        labels = {_cell(cells, place) for place in alike} - {""}
        if len(labels) == len(alike) > 1 and _filled_width(cells) <= len(names) and not is_comment(cells):
            return [f"{cells[place]} {name}".strip() if place in alike else name for place, name in enumerate(names)]
    return names


def _numbered(headings: list[str]) -> list[str]:
    """Name a blank heading "column 3", and the second "Flow" "Flow (2)". A heading of two lines becomes one."""
    counts: Counter[str] = Counter()
    names = []
    for place, heading in enumerate(headings, 1):
        heading = heading.replace("\n", " ")
        counts[heading] += 1
        if not heading:
            names.append(f"column {place}")
        elif counts[heading] > 1:
            names.append(f"{heading} ({counts[heading]})")
        else:
            names.append(heading)
    return names


def _rows_about_columns(above: Grid, width: int) -> list[list[str]]:
    """Return the rows that give each column its unit or its quantity, as does "Unit, m3/s, cm"."""
    return [
        cells
        for cells in above.values()
        if _DESCRIBES_COLUMNS.fullmatch(cells[0].lstrip("# "))
        and _filled_width(cells) <= width
        and (_count_filled(cells) > 2 or not cells[0])  # "Unit, cfs" is said of the whole table
    ]


def _captions(rows: list[list[str]], width: int, date_place: int) -> list[str]:
    """Join, for each column, what some rows say of it. The keys that stand over the dates are dropped."""
    captions = [line_of([_cell(cells, place) for cells in rows]) for place in range(width)]
    captions[date_place] = ""
    return captions


def _calendar_columns(rows: Grid, date_place: int) -> dict[int, str]:
    """Return, by their places, the unheaded columns of years, months, weeks, days and hours beside the dated one."""

    def counts_at(place: int) -> set[int]:
        """Return a column's distinct numbers, if it holds whole numbers alone."""
        cells = {_cell(row, place) for row in rows.values()}
        return set(map(int, cells)) if all(cell.isdecimal() for cell in cells) else set()

    def dates_repeat(last_place: int) -> bool:
        """Tell whether the parts of the date up to this column leave many rows alike, so that a finer must follow."""
        return len({tuple(row[date_place : last_place + 1]) for row in rows.values()}) < len(rows) / 3

    months = set(range(1, 13))
    days = set(range(1, 32))
    first_row = next(iter(rows.values()))
    names = {}
    place = date_place
    if YEAR.fullmatch(first_row[date_place]):
        names[place] = "year"
        following = counts_at(place + 1)
        if counts_at(place - 1) == months and counts_at(place - 2) == days:
            names |= {place - 2: "day", place - 1: "month"}
        elif counts_at(place - 2) == months and counts_at(place - 1) == days:
            names |= {place - 2: "month", place - 1: "day"}
        elif following in (set(range(1, 53)), set(range(1, 54))):
            names[place + 1] = "week"
        elif following in (set(range(1, 366)), set(range(1, 367))):
            names[place + 1] = "day of year"
        elif following and following <= months and dates_repeat(place):
            place += 1
            names[place] = "month"
            if dates_repeat(place) and set() < counts_at(place + 1) <= days:
                place += 1
                names[place] = "day"
    steps = counts_at(place + 1)
    is_count_of_steps = len(steps) >= 24 and min(steps) <= 1 and len(steps) == max(steps) - min(steps) + 1
    if place + 1 not in names and is_count_of_steps and dates_repeat(place):
        names[place + 1] = "period"
    elif is_clock(_cell(first_row, place + 1)):
        names[place + 1] = "time"
    return names
