"""A delimited text file as rows of text cells, read and written."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError, Problem
from ltcoord.files.decoding import read_text
from ltcoord.files.sizes import MOST_ROWS, check_size
from ltcoord.files.spaced import split_header, split_row

Grid = dict[int, list[str]]  # cells, by the numbers of their rows

SPACES = " "  # the delimiter of a table whose cells are separated by spaces alone
_DELIMITERS = ",;\t|"
_MOST_ROWS_ABOVE_HEADER = 100
_FIGURE = re.compile(r"[-+\d.,%]+")
_LABEL = re.compile(r"# |//|.*:$")

# A spreadsheet would run text that starts like a formula, so such text is written behind one more apostrophe.
_FORMULA = re.compile(r"^(?='*[=+\-@＝＋－＠])")
_GUARDED = re.compile(r"^'(?='*[=+\-@＝＋－＠])")


@dataclass(frozen=True)
class Sheet:
    """A header and the rows under it, by their row numbers. Empty rows are left out.

    The `delimiter` is blank unless the sheet is from a text file. Under SPACES, a row that cannot be split into the
    header's columns is one cell.
    """

    header: list[str]
    rows: Grid
    header_row: int = 1
    delimiter: str = ""

    def column(self, index: int) -> list[str]:
        """The cells under the header's cell of this index. A row that ends before it has a blank."""
        return [cells[index] if index < len(cells) else "" for cells in self.rows.values()]


def heading(text: str) -> str:
    """A column's name in lower case and with underscores, however it was typed."""
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def clean(text: str) -> str:
    """Text without the invisible differences that would make two names unequal."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\ufeff", "").replace("\u200b", "").strip()


def read_sheet(path: Path, known: Collection[str], encoding: str | None = None) -> Sheet:
    """Read a table. Its header and delimiter are the early line and the character that give most `known` headings."""
    lines = _lines(path, encoding)
    known_counts = {
        (index, delimiter): _count_known(line.split(delimiter), known)
        for index, line in enumerate(lines[:_MOST_ROWS_ABOVE_HEADER])
        for delimiter in _DELIMITERS
    }
    start, delimiter = max(known_counts, key=lambda choice: known_counts[choice])
    if not known_counts[start, delimiter] and (spaced := _spaced_sheet(lines, known, path.name)):
        return spaced
    # A title may have a stray quotation mark, so it is not read as CSV.
    titles = {
        number: [cell.strip(' "') for cell in line.split(delimiter)] for number, line in enumerate(lines[:start], 1)
    }
    sheet = sheet_of(titles | _split_csv(lines, start, delimiter, path.name), known, path.name)
    return replace(sheet, delimiter=delimiter)


def sheet_of(grid: Grid, known: Collection[str], file: str) -> Sheet:
    """The table in some rows. Its header is the early row with most `known` headings; what is above is skipped."""
    rows = {number: cells for number, cells in grid.items() if any(cells)}
    if not rows:
        raise InputError.about(file, f"is empty. Give it a header row, with columns out of {', '.join(known)}.")
    header_row = max(islice(rows, _MOST_ROWS_ABOVE_HEADER), key=lambda number: _count_known(rows[number], known))
    below = {number: cells for number, cells in rows.items() if number > header_row}
    for number, cells in islice(rows.items(), _MOST_ROWS_ABOVE_HEADER):
        if number < header_row and _looks_like_data(cells, below.values()):
            message = "looks like data, but stands above the header. Move the header to the top, or remove this row."
            raise InputError([Problem(file, number, None, message)])
    return Sheet(rows[header_row], below, header_row)


def guarded(text: str) -> str:
    """Text in which a spreadsheet sees no formula."""
    return _FORMULA.sub("'", text)


def as_csv(table: pd.DataFrame) -> bytes:
    """A table of results as a CSV file in UTF-8, in which a spreadsheet sees no formula."""
    safe = table.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell).astype(table.dtypes)
    return safe.to_csv(index=False, header=list(map(guarded, table.columns)), lineterminator="\n").encode()


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Collection[str]
) -> None:
    """Write a table that `read_sheet` reads back unchanged, and in whose text columns a spreadsheet sees no formula."""
    text_places = [place for place, name in enumerate(header) if name in text_columns]
    guard = cache(guarded)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guarded, header))
        for row in map(list, rows):
            for place in text_places:
                row[place] = guard(row[place])
            writer.writerow(row)


def _lines(path: Path, encoding: str | None) -> list[str]:
    text = read_text(path, encoding).text
    check_size(path.name, text.count("\n"), MOST_ROWS, "rows")
    return text.split("\n")


def _count_known(cells: Iterable[str], known: Collection[str]) -> int:
    """How many of the `known` headings are among these cells."""
    return len({heading(cell.strip(' "')) for cell in cells}.intersection(known))


def _looks_like_data(cells: list[str], data_rows: Iterable[list[str]]) -> bool:
    """Whether a row is no title or metadata: it has three cells or more, and mostly has figures where the data has."""
    filled = {index: cell for index, cell in enumerate(cells) if cell}
    if len(filled) < 3 or not any(map(_FIGURE.fullmatch, filled.values())) or _LABEL.match(filled[min(filled)]):
        return False
    sample = list(islice(data_rows, _MOST_ROWS_ABOVE_HEADER))
    figure_columns = {index for row in sample for index, cell in enumerate(row) if _FIGURE.fullmatch(cell)}
    text_columns = {index for row in sample for index, cell in enumerate(row) if cell} - figure_columns
    alike = [index in (figure_columns if _FIGURE.fullmatch(cell) else text_columns) for index, cell in filled.items()]
    del alike[0]  # a label and a name look alike
    return not sample or sum(alike) > len(alike) / 2


def _split_csv(lines: list[str], start: int, delimiter: str, file: str) -> Grid:
    """The cells of the lines from the index `start` on."""
    text = "\n".join(lines[start:])
    tidied = str.strip if text.isascii() and "'" not in text else _as_meant  # the same, but quicker
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: Grid = {}
    try:
        for number, cells in enumerate(reader, start + 1):
            rows[number] = list(map(tidied, cells))
    except csv.Error as error:
        message = f"cannot be read as CSV ({error}). Look for a quotation mark that is never closed."
        raise InputError([Problem(file, start + len(rows) + 1, None, message)]) from None
    return rows


def _as_meant(cell: str) -> str:
    """A cell that is clean, and without the apostrophe that `guarded` adds."""
    return _GUARDED.sub("", clean(cell))


def _spaced_sheet(lines: list[str], known: Collection[str], file: str) -> Sheet | None:
    """The table whose cells are separated by spaces; or None if no early line has a `known` heading when split so."""
    headers = [
        (index, split_header(line, is_heading_with_spaces))
        for index, line in enumerate(lines[:_MOST_ROWS_ABOVE_HEADER])
        for is_heading_with_spaces in (True, False)
    ]
    counts = [_count_known((found[0] for found in headings), known) for _, headings in headers]
    if not any(counts):
        return None
    start, headings = headers[counts.index(max(counts))]
    grid = {
        number: [_as_meant(cell) for cell in split_row(line, headings) or [line]]
        for number, line in enumerate(lines, 1)
    }
    grid[start + 1] = [clean(found[0].strip('"')) for found in headings]
    return replace(sheet_of(grid, known, file), delimiter=SPACES)
