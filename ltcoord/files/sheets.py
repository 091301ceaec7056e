"""A delimited text file as rows of text cells, read and written."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ltcoord.errors import InputError, Problem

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
    text = read_text(path)
    lines = text.split("\n")
    _, start, delimiter = min(
        (
            -len({heading(cell.strip(' "')) for cell in line.split(delimiter)} & set(known)),
            index,
            _DELIMITERS.index(delimiter),
        )
        for index, line in enumerate(lines[:_MOST_ROWS_ABOVE_HEADER])
        for delimiter in _DELIMITERS
    )
    for number, line in enumerate(lines[:start], 1):
        filled = [cell for cell in (cell.strip(' "') for cell in line.split(_DELIMITERS[delimiter])) if cell]
        if len(filled) > 2 and any(re.fullmatch(r"[-+\d.,%]+", cell) for cell in filled):
            message = "looks like data, but stands above the header. Move the header to the top, or remove this row."
            raise InputError([Problem(path.name, number, None, message)])
    reader = csv.reader(io.StringIO("\n".join(lines[start:])), delimiter=_DELIMITERS[delimiter], skipinitialspace=True)
    rows: dict[int, list[str]] = {}
    try:
        for number, cells in enumerate(reader, start + 1):
            rows[number] = [_GUARDED.sub("", clean(cell)) for cell in cells]
    except csv.Error as error:
        message = f"cannot be read as CSV ({error}). Look for a quotation mark that is never closed."
        raise InputError([Problem(path.name, start + len(rows) + 1, None, message)]) from None
    rows = {number: cells for number, cells in rows.items() if any(cells)}
    if not rows:
        raise InputError.about(path.name, f"is empty. Give it a header row, with columns out of {', '.join(known)}.")
    header_row = min(rows)
    return Sheet(rows.pop(header_row), rows, header_row, _DELIMITERS[delimiter])


def write_sheet(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Collection[str]
) -> None:
    """Write a table that `read_sheet` reads back unchanged, and in whose text columns a spreadsheet sees no formula."""
    is_text = [name in text_columns for name in header]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            writer.writerow(_FORMULA.sub("'", cell) if text else cell for cell, text in zip(row, is_text, strict=True))
