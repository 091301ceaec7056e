"""A delimited text file as rows of text cells, read and written."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from ltcoord.errors import InputError, Problem
from ltcoord.files.sizes import MOST_FILE_MB, MOST_ROWS, check_size

Grid = dict[int, list[str]]  # cells, by the numbers of their rows

_DELIMITERS = ",;\t|"
_MOST_ROWS_ABOVE_HEADER = 20

# A spreadsheet would run text that starts like a formula, so such text is written behind one more apostrophe.
_FORMULA = re.compile(r"^(?='*[=+\-@＝＋－＠])")
_GUARDED = re.compile(r"^'(?='*[=+\-@＝＋－＠])")


@dataclass(frozen=True)
class Sheet:
    """A header and the rows under it, by their row numbers. Empty rows are left out."""

    header: list[str]
    rows: dict[int, list[str]]
    header_row: int = 1
    delimiter: str = ","

    def column(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for cells in self.rows.values()]


def heading(text: str) -> str:
    """A column's name, whatever its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def clean(text: str) -> str:
    """Text without the invisible differences that would make two names unequal."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\ufeff", "").replace("\u200b", "").strip()


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with plain line ends."""
    try:
        check_size(path.name, path.stat().st_size / 1e6, MOST_FILE_MB, "MB")
        data = path.read_bytes()
    except OSError as error:
        raise InputError.about(path.name, f"cannot be read: {error.strerror}.") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")
    raise InputError.about(path.name, "is not a text file. Save it as CSV in UTF-8.")


def read_sheet(path: Path, known: Collection[str]) -> Sheet:
    """Read a table whose header is the early row, split by the delimiter, that holds most of the `known` headings."""
    lines = _lines(path)
    _, start, choice = min(
        (-_known_among(line.split(delimiter), known), index, place)
        for index, line in enumerate(lines[:_MOST_ROWS_ABOVE_HEADER])
        for place, delimiter in enumerate(_DELIMITERS)
    )
    delimiter = _DELIMITERS[choice]
    # A title may have a stray quotation mark, so it is not read as CSV.
    titles = {
        number: [cell.strip(' "') for cell in line.split(delimiter)] for number, line in enumerate(lines[:start], 1)
    }
    return replace(sheet_of(titles | _split(lines, start, delimiter, path.name), known, path.name), delimiter=delimiter)


def sheet_of(grid: Grid, known: Collection[str], file: str) -> Sheet:
    """The table in some rows: its header is the early one that holds most of the `known` headings."""
    rows = {number: cells for number, cells in grid.items() if any(cells)}
    if not rows:
        raise InputError.about(file, f"is empty. Give it a header row, with columns out of {', '.join(known)}.")
    header_row = max(islice(rows, _MOST_ROWS_ABOVE_HEADER), key=lambda number: _known_among(rows[number], known))
    for number in [number for number in rows if number < header_row]:
        filled = list(filter(None, rows.pop(number)))
        if len(filled) > 2 and any(re.fullmatch(r"[-+\d.,%]+", cell) for cell in filled):
            message = "looks like data, but stands above the header. Move the header to the top, or remove this row."
            raise InputError([Problem(file, number, None, message)])
    return Sheet(rows.pop(header_row), rows, header_row)


def read_grid(path: Path) -> tuple[Grid, str]:
    """The rows of a file whose headings are not known, and its delimiter: the one that every line has alike."""
    lines = _lines(path)
    filled = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip() and not line.startswith("#")]
    sample = filled[len(filled) // 2 :][:: len(filled) // 200 + 1] or [""]

    def evenness(delimiter: str) -> float:
        count, lines_alike = Counter(line.count(delimiter) for line in sample).most_common(1)[0]
        return bool(count) * min(lines_alike / len(sample), 0.5 if delimiter == "," else 0.6)  # a comma may be decimal

    delimiter = max(_DELIMITERS, key=evenness)
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    return {number: cells for number, cells in _split(lines, 0, delimiter, path.name).items() if any(cells)}, delimiter


def guarded(text: str) -> str:
    """Text in which a spreadsheet sees no formula."""
    return _FORMULA.sub("'", text)


def as_csv(table: pd.DataFrame) -> bytes:
    """A table of results, in which a spreadsheet sees no formula."""
    safe = table.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell).astype(table.dtypes)
    return safe.to_csv(index=False, header=list(map(guarded, table.columns)), lineterminator="\n").encode()


def _lines(path: Path) -> list[str]:
    text = read_text(path)
    check_size(path.name, text.count("\n"), MOST_ROWS, "rows")
    return text.split("\n")


def _known_among(cells: Iterable[str], known: Collection[str]) -> int:
    return len({heading(cell.strip(' "')) for cell in cells} & set(known))


def _split(lines: list[str], start: int, delimiter: str, file: str) -> Grid:
    reader = csv.reader(io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=True)
    rows: Grid = {}
    try:
        for number, cells in enumerate(reader, start + 1):
            rows[number] = [_GUARDED.sub("", clean(cell)) for cell in cells]
    except csv.Error as error:
        message = f"cannot be read as CSV ({error}). Look for a quotation mark that is never closed."
        raise InputError([Problem(file, start + len(rows) + 1, None, message)]) from None
    return rows


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Collection[str]
) -> None:
    """Write a table that `read_sheet` reads back unchanged, and in whose text columns a spreadsheet sees no formula."""
    is_text = [name in text_columns for name in header]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guarded, header))
        for row in rows:
            writer.writerow(guarded(cell) if text else cell for cell, text in zip(row, is_text, strict=True))
