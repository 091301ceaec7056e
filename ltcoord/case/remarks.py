"""Rows under a header that are no data: units, comments, rules, a repeated header, and footers.

A row that could be data is never taken for one of them, so that a slip in it is reported.
"""

import re
import unicodedata
from dataclasses import replace

from ltcoord.case.findings import Findings
from ltcoord.case.schema import Column, Table
from ltcoord.files.cells import looks_like_number, looks_like_time
from ltcoord.files.sheets import Sheet

_RULE = re.compile(r"[-=_*+` ]{3,}")  # -----
_COMMENT = re.compile(r"#+(\s|$)|//")  # "# checked", "// checked"
_CREDIT = re.compile(r"(sources?|notes?):", re.IGNORECASE)  # "Source: the operator"
# "* estimated", "(1) provisional", "Exported on Monday"
_FOOTNOTE = re.compile(r"#\D|[*©†]|\(\d\)|.*:$|(generated|exported|created|printed)\b", re.IGNORECASE)
_CLOSING = re.compile(r"\W*(end|eof|\d+ (rows|records)( \w+)?)\W*", re.IGNORECASE)  # "END", "12 rows selected"
_PROSE = re.compile(r"\D.*: |\D\S*( \S+){2}")  # a label with a colon, or three words
_YEAR = re.compile(r"(19|20)\d\d\.?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|suma|soma|gesamt|average|mean)\W*", re.IGNORECASE)

_CURRENCY = r"^([a-z]{3}(?=/)|[a-z]{0,2}[$€£¥](?=/|$))"
_NO_UNIT = ("", "-", "fraction", "share", "pu", "p.u.")
_UNIT_SPELLINGS = {"m3/s": "m3s", "cms": "m3s", "/": "_per_", " ": "_", "_th": "_heat", "mwhth": "mwh_heat"}


def without_remarks(sheet: Sheet, names: list[str], table: Table, findings: Findings) -> Sheet:
    """The sheet with only its rows of data. `names` holds the column's name for each cell of its header.

    A footer is named in a warning. A row of units that are not the columns' own is an error.
    """
    declared = {column.name: column for column in table.columns}
    columns = {index: declared[name] for index, name in enumerate(names) if name in declared}
    rows = {
        row: cells
        for row, cells in sheet.rows.items()
        if not _is_decoration(cells, sheet.header) and not _is_comment(cells, columns, table)
    }
    first = next(iter(rows), None)
    if first is not None and len(rows) > 1 and _is_row_of_units(rows[first], columns):
        _check_units(rows.pop(first), first, columns, table, findings)
    for row in reversed(list(rows)[1:]):
        if not _is_footer(rows[row], columns, table, is_set_off=row - 1 not in sheet.rows):
            break
        text = ", ".join(filter(None, rows.pop(row)))
        findings.warn(table.file, f'row {row}, "{text}", is taken for a footer, and is not read.')
    return replace(sheet, rows=rows)


def _first_filled(cells: list[str]) -> str:
    return next(filter(None, cells), "")


def _is_decoration(cells: list[str], header: list[str]) -> bool:
    """Whether the row repeats the header, or is a line drawn across the table."""
    return cells == header or (any(cells) and all(map(_RULE.fullmatch, filter(None, cells))))


def _is_comment(cells: list[str], columns: dict[int, Column], table: Table) -> bool:
    """Whether the row starts like a comment. A whole row of data is none: a unit may be called "# 1"."""
    return bool(_COMMENT.match(_first_filled(cells))) and not _is_whole(cells, columns, table)


def _fits(cell: str, column: Column) -> bool:
    """Whether a cell is filled, and looks like a value of its column's kind."""
    if column.kind == "number":
        return looks_like_number(cell)
    if column.kind == "time":
        return looks_like_time(cell)
    return bool(cell)


def _is_whole(cells: list[str], columns: dict[int, Column], table: Table) -> bool:
    """Whether a row has two values or more, among them one for each required column."""
    given = {column.name for index, column in columns.items() if index < len(cells) and _fits(cells[index], column)}
    required = [table.spellings(column.name) for column in table.columns if column.required]
    return len(given) > 1 and all(given.intersection(spellings) for spellings in required)


def _is_footer(cells: list[str], columns: dict[int, Column], table: Table, is_set_off: bool) -> bool:
    """Whether a last row is a footnote, a line of totals or a sentence. It `is_set_off` if an empty row precedes it."""
    if not any(cells):
        return False
    label, *others = filter(None, cells)
    if _is_whole(cells, columns, table):
        return is_set_off and bool(_CREDIT.match(label))
    if _CREDIT.match(label) or _FOOTNOTE.match(label):
        # Commas in it make more cells, and one may be a year. More numbers make a row of data with a gap.
        return sum(map(looks_like_number, others)) <= 1
    if table.columns[0].kind == "name" and not any(column.required for column in table.columns[1:]):
        return False  # a name alone is a row of this table
    if others:
        return bool(_TOTAL.fullmatch(label)) and all(map(looks_like_number, others))
    # A row of data with another separator is one cell too, but it holds figures.
    has_figures = any(looks_like_number(word) and not _YEAR.fullmatch(word) for word in re.split(r"[\s,;|]", label))
    return bool(_CLOSING.fullmatch(label) or (_PROSE.match(label) and not has_figures))


def _is_row_of_units(cells: list[str], columns: dict[int, Column]) -> bool:
    """Whether a first row names nothing, and has only words where the numbers and times belong."""
    filled = [(cells[index], column) for index, column in columns.items() if index < len(cells) and cells[index]]
    over_values = [(cell, column) for cell, column in filled if column.kind != "name"]
    if any(_fits(cell, column) for cell, column in over_values):
        return False
    over_names = [cell for cell, column in filled if column.kind == "name"]
    is_unnamed = all(_unit(cell) in (*_NO_UNIT, "name", "text", "unit", "units") for cell in over_names)
    return is_unnamed and any(_unit(cell) not in _NO_UNIT for cell, _ in over_values)


def _check_units(cells: list[str], row: int, columns: dict[int, Column], table: Table, findings: Findings) -> None:
    """Report each unit that is not the one in its column's name: the figures under it would be misread."""
    for index, column in columns.items():
        if column.kind == "number" and index < len(cells):
            unit = _unit(cells[index])
            own_name = "_m3s" if table.is_wide else column.name.replace("hours", "_h")  # a wide table holds flows
            endings = (f"_{unit}", f"_{unit}_heat")
            if unit not in _NO_UNIT and unit != column.name and not own_name.endswith(endings):
                message = (
                    f'"{cells[index]}" is no number, nor the unit in this column\'s name. '
                    "Give the figures in that unit, and a rate as 0.07 or 7%; then remove this row."
                )
                findings.error(table.file, row, column.name, message)


def _unit(cell: str) -> str:
    """A unit as the names of columns spell it: "[EUR/MWh]" is per_mwh."""
    unit = unicodedata.normalize("NFKC", cell).casefold().strip("[]() ")
    if not unit.startswith(("hm3", "mwh", "gwh", "kwh", "btu")):
        unit = re.sub(_CURRENCY, "", unit)
    for written, spelt in _UNIT_SPELLINGS.items():
        unit = unit.replace(written, spelt)
    return unit.strip("_")
