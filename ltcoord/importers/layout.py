"""Where the tables of a file are: their headings and dated rows, among titles, metadata, comments and footers."""

import re
from dataclasses import dataclass, field
from itertools import groupby

from ltcoord.errors import InputError, Problem
from ltcoord.files.sheets import Grid
from ltcoord.importers.dates import YEAR, is_date
from ltcoord.importers.grids import line_of
from ltcoord.importers.headings import Header, find_header, headings_by_content, is_comment
from ltcoord.importers.numbers import NUMBER

_SAMPLE_ROWS = 80
_SHARE_OF_MOST_DATED = 0.8  # metadata may add a few dates to another column
_SHARE_OF_DIGITS = 0.6  # of the characters of a date in figures
_MOST_COLUMNS_SEARCHED = 40
_LEAST_ROWS_OF_A_TABLE = 3  # fewer dated rows, above a header or with no numbers, are metadata
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum(me|ma)?|mean|average|avg|median|min(imum)?|max(imum)?|m[eé]dia|moyenne|mittel\w*)\b.*",
    re.IGNORECASE,
)


@dataclass
class DatedTable:
    """The dated rows under one header, and the text around them."""

    header: Header
    rows: Grid = field(default_factory=dict)
    metadata: list[str] = field(default_factory=list)  # the lines above the header, each time that it comes
    remarks: list[str] = field(default_factory=list)  # comments among the rows, and the footer
    rows_left_out: list[int] = field(default_factory=list)


def find_tables(grid: Grid, file: str) -> list[DatedTable]:
    """Return the tables of a file. Rows under a header that comes again, as where files were joined, are one table."""
    date_place = _date_place(grid)
    runs = groupby(grid.items(), key=lambda row: _is_dated(row[1], date_place))
    tables: dict[tuple[str, ...], DatedTable] = {}
    table = None
    undated: Grid = {}
    for is_dated, run in runs:
        rows = dict(run)
        if not is_dated or _is_metadata(rows, date_place):
            undated |= rows
            continue
        header = find_header(undated, rows, date_place, previous=table.header if table else None)
        if table and header and len(tables) == 1 and _was_metadata(table, header):
            header.metadata.extend([*table.metadata, *map(line_of, table.rows.values())])
            tables.clear()
        if table and not header:
            _sort_out(undated, table, date_place, is_footer=False)
        else:
            header = header or headings_by_content(undated, rows, date_place)
            table = tables.setdefault((*header.names, *header.captions), DatedTable(header))
            table.metadata += header.metadata
            table.rows_left_out += header.rows_passed_over
        table.rows |= rows
        undated = {}
    if not table:
        message = "has no header with dated rows under it. Give it a column of dates or years, and one of numbers."
        raise InputError.about(file, message)
    _sort_out(undated, table, date_place, is_footer=True)
    for each in tables.values():
        _check_widths(each, file)
    return _sharing_title_and_footer(list(tables.values()))


def _date_place(grid: Grid) -> int:
    """Return the index of the column that is dated in most rows. Dates beat years, as 2021 may be a load."""
    rows = [cells for cells in grid.values() if not is_comment(cells) and len(cells) > 1]
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    width = min(max(map(len, sample), default=1), _MOST_COLUMNS_SEARCHED)
    columns = [[cells[place] for cells in sample if place < len(cells)] for place in range(width)]
    dates = [list(filter(is_date, column)) for column in columns]
    years = [list(filter(YEAR.fullmatch, column)) for column in columns]
    counts = [len(dates[place]) + len(years[place]) for place in range(width)]
    likely = [place for place in range(width) if counts[place] >= _SHARE_OF_MOST_DATED * max(counts)]
    return next((place for place in likely if len(dates[place]) > len(years[place])), likely[0])


def _is_dated(cells: list[str], date_place: int) -> bool:
    """Tell whether a row is a reading. One with a slip in its date counts, so that the slip is reported."""
    if date_place >= len(cells) or is_comment(cells) or cells[0].startswith("\\"):
        return False
    cell = cells[date_place]
    is_mostly_digits = re.match(r"\d", cell) and len(re.findall(r"\d", cell)) >= max(_SHARE_OF_DIGITS * len(cell), 4)
    if is_mostly_digits and _has_number(cells, date_place):
        return True
    return bool(YEAR.fullmatch(cell)) or is_date(cell)


def _has_number(cells: list[str], date_place: int) -> bool:
    """Tell whether a row has a number besides its date."""
    return any(NUMBER.fullmatch(cell) for place, cell in enumerate(cells) if place != date_place)


def _is_metadata(dated: Grid, date_place: int) -> bool:
    """Tell whether some dated rows are only such as "Created, 2027-02-01"."""
    return len(dated) < _LEAST_ROWS_OF_A_TABLE and not any(_has_number(cells, date_place) for cells in dated.values())


def _was_metadata(first: DatedTable, header: Header) -> bool:
    """Tell whether the first table is only a row or two about the next, whose dates are headed otherwise."""
    is_other_form = not first.header.is_given or first.header.date_heading != header.date_heading
    return is_other_form and len(first.rows) < _LEAST_ROWS_OF_A_TABLE


def _sort_out(undated: Grid, table: DatedTable, date_place: int, is_footer: bool) -> None:
    """Leave out the rows that have no date. One that seems a reading is kept, so that it is reported and not lost."""
    for number, cells in undated.items():
        is_summary = any(map(_SUMMARY.fullmatch, cells))
        has_label = any(re.search(r"[^\W\d]{2}", cell) for cell in cells[: date_place + 1])
        if is_comment(cells):
            table.remarks.append(line_of(cells))
        elif _has_number(cells, date_place) and not is_summary and not (is_footer and has_label):
            table.rows[number] = cells
        else:
            table.remarks.append(line_of(cells))
            table.rows_left_out.append(number)


def _sharing_title_and_footer(tables: list[DatedTable]) -> list[DatedTable]:
    """Give each table the top and the end of the file as remarks, since a unit stated there may be of them all."""
    for table in tables[:-1]:
        table.remarks += tables[-1].remarks
    for table in tables[1:]:
        table.remarks += tables[0].metadata
    return tables


def _check_widths(table: DatedTable, file: str) -> None:
    """Raise an error for a row that is wider than its header, as where decimal commas were taken for separators."""
    for number, cells in table.rows.items():
        if any(cells[len(table.header.names) :]):
            raise InputError([Problem(file, number, None, "has more cells than the header. Check its separators.")])
