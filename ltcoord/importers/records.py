"""A table of readings in someone else's form: its header, and its columns of dates and of numbers."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case.findings import remedy
from ltcoord.case.spelling import folded
from ltcoord.errors import InputError, Problem
from ltcoord.files.cells import MONTHS, Conventions, day_orders, decimal_marks, looks_like_time, read_number, read_time
from ltcoord.files.sheets import Grid, read_grid
from ltcoord.files.workbooks import SUFFIXES, read_workbook

_NO_VALUE = re.compile(r"[-–*?.]*|n/?[ae]|nan|null|none|#n/a|missing|ice|eqp|ssn|dis|bkw|mnt|rat", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?\d[\d.,' \u202f]*([eE][-+]?\d+)?|[-+]?[.,]\d+")
_PARTS = {"year": "year|yr|ano|año|année|jahr", "month": "month|mon|mes|mês|mois|monat", "day": "day|dia|día|jour|tag"}
_SAMPLE = 200


@dataclass(frozen=True)
class Records:
    file: str
    preamble: str  # what stands above the header
    cells: pd.DataFrame  # text, by row number and heading
    conventions: Conventions
    delimiter: str

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        return InputError([Problem(self.file, row, column, message)])

    def column(self, name: str) -> str:
        """The heading that a user means."""
        for heading in (*(each for each in self.cells if each == name), *self.cells):
            if folded(heading) == folded(name):
                return str(heading)
        raise self.error(
            f'has no column "{name}". {remedy(name, self.cells, f"Choose out of {quoted(self.numeric)}.")}'
        )

    def headed(self, pattern: str) -> list[str]:
        return [name for name in self.cells if re.fullmatch(pattern, name, re.IGNORECASE)]

    def mostly(self, column: str, is_so: Callable[[str], object]) -> bool:
        """Whether most of a sample of the column's filled cells are so."""
        filled = [cell for cell in self.cells[column].unique() if not _NO_VALUE.fullmatch(cell)]
        sample = filled[:: len(filled) // _SAMPLE + 1]
        return sum(bool(is_so(cell)) for cell in sample) > len(sample) / 2

    @cached_property
    def numeric(self) -> list[str]:
        return [name for name in self.cells if self.mostly(name, _NUMBER.fullmatch)]

    def numbers(self, columns: list[str]) -> pd.DataFrame:
        """NaN where a cell is blank or says that there is no value. Any other text is an error."""
        texts = pd.unique(self.cells[columns].to_numpy().ravel())
        marks = {self.conventions.decimal_mark} - {""} or decimal_marks(texts)
        likely, values = set() if self.delimiter == ";" else {"."}, {}
        for text in texts:
            try:
                values[text] = np.nan if _NO_VALUE.fullmatch(text) else read_number(text, marks, likely)
            except ValueError as error:
                raise self._at(columns, text, error) from None
        return self.cells[columns].apply(lambda column: column.map(values)).astype(float)

    def times(self, column: str, texts: pd.Series | None = None) -> pd.Series:
        """The times in a column, or in these texts that were taken from it."""
        texts = self.cells[column] if texts is None else texts
        unique, values = texts.unique(), {}
        orders = {self.conventions.date_order} - {""} or day_orders(unique) or _order_of_a_series(unique)
        for text in unique:
            try:
                values[text] = read_time(text, orders)
            except ValueError as error:
                raise self.error(_with_options(error), int((texts == text).idxmax()), column) from None
        return pd.to_datetime(texts.map(values))

    def unit(self, heading: str, known: Mapping[str, str], foreign: str) -> str | None:
        """What the heading, a column of units or the title says, by patterns. None only if none names a unit."""
        labels = " ".join(
            label for name in self.headed("units?|unidade?|einheit") for label in self.cells[name].unique()
        )
        for text in (heading, labels, self.preamble):
            found = [
                name
                for name, pattern in known.items()
                if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text, re.IGNORECASE)
            ]
            if len(found) > 1 or re.search(foreign, text, re.IGNORECASE) or (text is labels and labels and not found):
                raise self.error(
                    f'states a unit that is unclear or unknown, in "{text[:60]}". Give --unit, '
                    f"if it is one of {', '.join(known)}."
                )
            if found:
                return found[0]
        return None

    def dates_in_parts(self) -> tuple[pd.Series, list[str]] | None:
        """From columns of year, month and perhaps day; and those columns."""
        found = {part: names[0] for part, pattern in _PARTS.items() if (names := self.headed(pattern))}
        if not {"year", "month"} <= found.keys():
            return None
        month = self.cells[found["month"]].map(lambda text: str(MONTHS.get(text.casefold().rstrip("."), text)))
        day = self.cells[found["day"]] if "day" in found else "1"
        return self.times(found["month"], self.cells[found["year"]] + "-" + month + "-" + day), list(found.values())

    def _at(self, columns: list[str], text: str, error: ValueError) -> InputError:
        row, column = (self.cells[columns] == text).stack().idxmax()
        return self.error(_with_options(error), int(row), column)


def read_records(path: Path, conventions: Conventions, where: Mapping[str, str]) -> Records:
    """Of a workbook, the longest sheet is read. Only the rows with the values of `where` are kept."""
    if path.suffix.lower() in SUFFIXES:
        sheets = read_workbook(path)
        title = max(sheets, key=lambda name: len(sheets[name]))
        rivals = [
            name for name, other in sheets.items() if name != title and len(other) > max(len(sheets[title]) / 2, 20)
        ]
        if rivals:
            raise InputError.about(
                path.name, f'has data in sheets "{title}" and "{rivals[0]}". Save each as a file of its own.'
            )
        grid, delimiter = sheets[title], ","
    else:
        grid, delimiter = read_grid(path)
    header, first = _header_and_first_row(grid, path.name)
    counts: Counter[str] = Counter()
    names = []
    for index, name in enumerate(grid[header], 1):
        counts[name] += 1
        names.append((name or f"column {index}") + f" ({counts[name]})" * (bool(name) and counts[name] > 1))
    # Comments, and the header again where files were joined, are no data.
    rows = {
        number: cells
        for number, cells in grid.items()
        if number >= first and cells != grid[header] and not cells[0].startswith("#")
    }
    for number, cells in rows.items():
        if any(cells[len(names) :]):
            raise InputError(
                [Problem(path.name, number, None, "has more cells than the header. Check its separators.")]
            )
    # A row of units under the header belongs to it.
    for number in (
        number for number in grid if header < number < first and not re.fullmatch(r"\d+[sdn]", grid[number][0])
    ):
        names = [f"{name} {unit}".strip() for name, unit in zip(names, grid[number] + [""] * len(names), strict=False)]
    table = pd.DataFrame(
        [(cells + [""] * len(names))[: len(names)] for cells in rows.values()], list(rows), names, object
    )
    preamble = " ".join(" ".join(cells) for number, cells in grid.items() if number < header)
    is_summary = table.iloc[:, 0].str.fullmatch("total|sum|mean|average|min(imum)?|max(imum)?", case=False)
    is_summary &= ~table[is_summary].map(looks_like_time).any(axis=1).reindex(table.index, fill_value=False)
    records = Records(path.name, preamble, table[~is_summary[::-1].cummin()[::-1]], conventions, delimiter)
    for name, value in where.items():
        labels = records.cells[records.column(name)]
        if not (is_kept := labels.map(folded) == folded(value)).any():
            raise records.error(f'is never "{value}". Choose one of {quoted(list(labels.unique()))}.', column=name)
        records = replace(records, cells=records.cells[is_kept].drop(columns=labels.name))
    return records


def quoted(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names[:25]) + ", …" * (len(names) > 25)


def _header_and_first_row(grid: Grid, file: str) -> tuple[int, int]:
    """The data begin at the first row with a time or a year, and a number. The header is the fullest row just above."""

    def is_data(cells: list[str]) -> bool:
        dated = [
            looks_like_time(re.split(r"[ T](?=\d\d?:)| - ", cell)[0]) or bool(re.fullmatch(r"(1[7-9]|2[01])\d\d", cell))
            for cell in cells
        ]
        return any(dated) and not cells[0].startswith(("#", "\\")) and len(cells) > 1

    numbers = [number for number in grid if not grid[number][0].startswith("#")]
    starts = (
        place
        for place, number in enumerate(numbers[:500])
        if place and all(is_data(grid[each]) for each in numbers[place : place + 3])
    )
    for place in starts:
        if above := [number for number in numbers[max(place - 2, 0) : place] if not is_data(grid[number])]:
            return max(above, key=lambda number: sum(map(bool, grid[number]))), numbers[place]
        break
    raise InputError.about(
        file, "has no header with dated rows under it. Give it headings, and a column of dates or years."
    )


def _order_of_a_series(texts: np.ndarray) -> set[str]:
    """01/11/2020, 01/12/2020, 01/01/2021 are months: no series has just the first twelve days of January."""
    dates = [match.groups() for text in texts if (match := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text))]
    if len({year for *_, year in dates}) > 1:
        for order, fixed in (("day first", 0), ("month first", 1)):
            if {int(date[fixed]) for date in dates} == {1}:
                return {order}
    return set()


def _with_options(error: ValueError) -> str:
    return re.sub(
        r'(decimal_mark|date_order) = ("[^"]*") in case\.toml',
        lambda m: f"--{m[1].replace('_', '-')} {m[2]}",
        str(error),
    )
