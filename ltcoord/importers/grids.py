"""A text file or a workbook whose headings are not known, as rows of text cells."""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ltcoord.errors import InputError, Problem
from ltcoord.files.decoding import read_text
from ltcoord.files.sheets import Grid, clean
from ltcoord.files.sizes import MOST_ROWS, check_size
from ltcoord.files.workbooks import SUFFIXES, read_workbook
from ltcoord.importers.dates import YEAR, is_date
from ltcoord.importers.numbers import NUMBER
from ltcoord.importers.spaces import split_at_spaces, words_of

_DELIMITERS = ";\t|, "  # Of two that fit, the earlier is taken: a comma may be decimal, and a space part of a date.
_SAMPLE_LINES = 60
_SHARE_OF_BEST_SCORE = 0.6  # A title or a footer may split well at spaces, so a slight lead does not count.
_MOST_LINES_IN_A_CELL = 5
_MOST_ROWS_OF_NOTES = 20  # a longer sheet may hold data
_APOSTROPHE_BEFORE_A_SIGN = re.compile(r"^'(?='*[=+\-@])")


@dataclass(frozen=True)
class Source:
    """The filled rows of a file, and what else the file says."""

    grid: Grid
    delimiter: str
    remarks: list[str]  # of a workbook: the name of the sheet, and the lines of its sheets of notes
    notes: list[str]  # for the user


def read_source(path: Path, encoding: str | None) -> Source:
    """Read the rows of a text file, or of the longest sheet of a workbook."""
    if path.suffix.lower() in SUFFIXES:
        return _longest_sheet(path)
    decoded = read_text(path, encoding)
    check_size(path.name, decoded.text.count("\n"), MOST_ROWS, "rows")
    lines = _without_stray_quotes(decoded.text.split("\n"))
    delimiter = _delimiter_of(lines)
    rows = split_at_spaces(lines, path.name) if delimiter == " " else _split_as_csv(lines, delimiter, path.name)
    grid = {number: cells for number, cells in rows.items() if any(cells)}
    return Source(grid, delimiter, remarks=[], notes=[decoded.note] if decoded.note else [])


def line_of(cells: list[str]) -> str:
    """Join a row that is no data into one line of text. Its first cells are often the keys of its last."""
    # Between two digits, the separator may have been the comma of such as "in 10,000 kW".
    return re.sub(r"(?<=\d)\0(?=\d)", ",", "\0".join(filter(None, cells))).replace("\0", ": ")


def _longest_sheet(path: Path) -> Source:
    """Read the sheet with the most rows. It is an error if another is over half as long."""
    sheets = read_workbook(path)
    title = max(sheets, key=lambda name: len(sheets[name]))
    grid = sheets.pop(title)
    remarks = [title]
    notes = []
    for name, other in sheets.items():
        if len(other) > max(len(grid) / 2, _MOST_ROWS_OF_NOTES):
            message = f'has data in sheets "{title}" and "{name}". Save each as a file of its own.'
            raise InputError.about(path.name, message)
        if len(other) <= _MOST_ROWS_OF_NOTES:
            remarks += map(line_of, other.values())
        if other:
            notes.append(f'{path.name}: the sheet "{name}" is left out.')
    return Source(grid, ",", remarks, notes)


def _without_stray_quotes(lines: list[str]) -> list[str]:
    """Remove quotation marks from comments, and from lines where one is never closed: it would swallow the data."""
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    unclosed = [index for index, line in enumerate(lines) if line.count('"') % 2]
    stray = set(unclosed)
    for opening, closing in pairwise(unclosed):
        if opening in stray and closing - opening < _MOST_LINES_IN_A_CELL:
            stray -= {opening, closing}
    for index in stray:
        lines[index] = lines[index].replace('"', "")
    return lines


def _delimiter_of(lines: list[str]) -> str:
    """Return the delimiter that splits the most lines into a date and a number."""
    with_digits = [line for line in lines if not line.startswith("#") and re.search(r"\d\d", line)]
    sample = with_digits[:: len(with_digits) // _SAMPLE_LINES + 1]

    def score(delimiter: str) -> int:
        """Give a point for each line with a date, and another if it has a number too."""
        points = 0
        for line in sample:
            unquoted = re.sub(r'"([^"]*)"', lambda quoted: quoted[1].replace(delimiter, ""), line)
            cells = words_of(line) if delimiter == " " else [clean(cell) for cell in unquoted.split(delimiter)]
            dated = next((cell for cell in cells if YEAR.fullmatch(cell) or is_date(cell)), None)
            if dated and len(cells) > 1:
                cells.remove(dated)
                points += 1 + any(map(NUMBER.fullmatch, cells))
        return points

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    enough = _SHARE_OF_BEST_SCORE * max(scores.values())
    return next(delimiter for delimiter in _DELIMITERS if scores[delimiter] >= enough)


def _split_as_csv(lines: list[str], delimiter: str, file: str) -> Grid:
    """Split lines at a delimiter. Rows are numbered as in a spreadsheet."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows: Grid = {}
    try:
        for number, cells in enumerate(reader, 1):
            rows[number] = [_APOSTROPHE_BEFORE_A_SIGN.sub("", clean(cell)) for cell in cells]
    except csv.Error as error:
        raise InputError([Problem(file, len(rows) + 1, None, f"cannot be split into cells: {error}.")]) from None
    return rows
