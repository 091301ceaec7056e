"""Text whose columns are separated by spaces. Headings and dates may hold spaces too, and a blank cell is unseen."""

import re

from ltcoord.errors import InputError, Problem
from ltcoord.files.sheets import Grid, clean
from ltcoord.importers.dates import YEAR, is_date
from ltcoord.importers.numbers import NUMBER

_MERIDIEM = r"(?: [AaPp]\.?[Mm]\.?(?!\S))?"
# A cell is a quotation or a word, with any AM or PM, or any unit in brackets, that follows it.
_WORD = re.compile(rf'"[^"]*"|\S+{_MERIDIEM}(?: [(\[][^)\]]*[)\]])?')
_DATE_IN_WORDS = r"\d\d? [^\W\d]{3,} \d{4}|[^\W\d]{3,} (?:\d\d?, )?\d{4}"
_DATE = re.compile(rf"(?:{_DATE_IN_WORDS})(?!\S)|{_WORD.pattern}")
_DATE_WITH_CLOCK = re.compile(rf"(?:{_DATE_IN_WORDS}|\d+[-/.]\w+[-/.]\d+) \d\d?:[\d:]+{_MERIDIEM}|{_DATE.pattern}")
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_MOST_HEADER_LINES = 4
_SAMPLE_LINES = 200

Span = tuple[int, int]  # where a column starts and ends in a line


def words_of(line: str) -> list[str]:
    """Split a line at its spaces."""
    return _cells(_WORD, line)


def split_at_spaces(lines: list[str], file: str) -> Grid:
    """Split each dated line into as many cells as the table has columns, and the header likewise.

    Titles and footers stay whole, as one cell each.
    """
    numbered = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    dated = {number: line for number, line in numbered.items() if _is_reading(line)}
    first = min(dated, default=0)
    above = [line.lstrip("#") for number, line in numbered.items() if number < first][-_MOST_HEADER_LINES:]
    cell = _cell_pattern(list(dated.values())[:_SAMPLE_LINES], above)
    counts = {number: len(cell.findall(line)) for number, line in dated.items()}
    width = max(counts.values(), default=0)
    full = [line for number, line in dated.items() if counts[number] == width]
    spans = _aligned_columns(full, cell)

    grid = {}
    for number, line in numbered.items():
        if number not in dated:
            grid[number] = _undated_cells(line, width, spans)
        elif counts[number] == width:
            grid[number] = _cells(cell, line)
        else:
            grid[number] = _short_row(line, cell, spans, _cells(cell, full[0]))
        if not grid[number]:
            message = "has fewer cells than other rows, and spaces do not show which is blank. Write NA in the gap."
            raise InputError([Problem(file, number, None, message)])
    return grid


def _cells(pattern: re.Pattern[str], line: str) -> list[str]:
    """Return the cells that a pattern finds in a line, without their quotation marks."""
    return [clean(cell.strip('"')) for cell in pattern.findall(line)]


def _is_reading(line: str) -> bool:
    """Tell whether a line holds a date or a year, and no fewer cells with digits than without."""
    cells = _cells(_DATE, line)
    if line.startswith("#") or cells[0].endswith(":"):
        return False
    if is_date(cells[0]):
        return True
    with_digits = [cell for cell in cells if re.search(r"\d", cell)]
    is_dated = any(YEAR.fullmatch(cell) or is_date(cell) for cell in with_digits)
    return is_dated and len(with_digits) >= max(len(cells) / 2, 2)


def _cell_pattern(dated: list[str], above: list[str]) -> re.Pattern[str]:
    """Return the way to split dates, whole or in parts, that gives as many columns as a line above has headings."""
    for line in reversed(above):
        for heading in (_PHRASE, _WORD):
            for cell in (_DATE_WITH_CLOCK, _DATE, _WORD):
                if len(heading.findall(line)) == max((len(cell.findall(each)) for each in dated), default=0):
                    return cell
    return _DATE_WITH_CLOCK


def _aligned_columns(full: list[str], cell: re.Pattern[str]) -> list[Span]:
    """Return where each column lies, if the full lines are padded into columns that never overlap."""
    if not any("  " in line.strip() for line in full):
        return []
    by_line = [[match.span() for match in cell.finditer(line)] for line in full]
    spans = [(min(start for start, _ in own), max(end for _, end in own)) for own in zip(*by_line, strict=True)]
    is_aligned = all(spans[index][1] < spans[index + 1][0] for index in range(len(spans) - 1))
    return spans if is_aligned else []


def _by_position(line: str, cell: re.Pattern[str], spans: list[Span]) -> list[str]:
    """Put each cell in the one column that it overlaps. Return nothing if a cell has no such column to itself."""
    cells = [""] * len(spans)
    for match in cell.finditer(line):
        places = [place for place, (start, end) in enumerate(spans) if match.start() < end and start < match.end()]
        if len(places) != 1 or cells[places[0]]:
            return []
        cells[places[0]] = clean(match[0].strip('"'))
    return cells


def _short_row(line: str, cell: re.Pattern[str], spans: list[Span], full_row: list[str]) -> list[str]:
    """Return the cells of a dated line that lacks some, or nothing if it is unclear which it lacks."""
    cells = _cells(cell, line)
    placed = _by_position(line, cell, spans)
    if placed:
        return placed
    lacks_only_flags = not any(map(NUMBER.fullmatch, full_row[len(cells) :]))
    lacks_all_numbers = not any(map(NUMBER.fullmatch, cells))
    if lacks_only_flags or lacks_all_numbers:
        return cells
    at_each_space = line.split(" ")
    return at_each_space if len(at_each_space) == len(full_row) else []


def _undated_cells(line: str, width: int, spans: list[Span]) -> list[str]:
    """Split a line that may be a header or a row of units, if it fits the columns. Any other stays whole."""
    mark = "#" if line.startswith("#") else ""
    text = line.replace("#", " ", len(mark))
    for cells in (_cells(_PHRASE, text), _cells(_WORD, text), _by_position(text, _PHRASE, spans)):
        if len(cells) == width and any(cells):
            return [mark + cells[0], *cells[1:]]
    if not re.search(r"[^\W\d]{2}", line):  # a reading with a slip in its date, which must be reported
        return _cells(_WORD, line)
    return [clean(line)]
