"""Which of a sheet's cells belong to which column of its table. The cells are still text."""

import math
from dataclasses import dataclass, replace

from ltcoord.case.findings import Findings, remedy
from ltcoord.case.remarks import without_remarks
from ltcoord.case.schema import NOTE_COLUMNS, Column, Table
from ltcoord.files.sheets import SPACES, Sheet, heading
from ltcoord.files.sizes import check_size


@dataclass(frozen=True)
class TextTable:
    """A table's rows of data, as text."""

    table: Table  # a wide one has a column for each of its series
    rows: list[int]  # their numbers in the file
    cells: dict[str, list[str]]  # of the columns that the file has
    delimiter: str  # blank, unless it is from a text file

    def cells_of_kind(self, kind: str) -> list[str]:
        """The distinct cells, but for blank ones, of all the columns of numbers, names or times."""
        columns = [self.cells.get(column.name, []) for column in self.table.columns if column.kind == kind]
        return list(dict.fromkeys(cell for cells in columns for cell in cells if cell))


def text_table(sheet: Sheet, table: Table, findings: Findings) -> TextTable:
    """Match a sheet's headings to the table's columns, and report the rows and columns that do not fit."""
    if table.is_wide:
        further = [name for name in sheet.header if name and heading(name) not in (*table.key, *NOTE_COLUMNS)]
        series = (Column(name, "", required=False, least=-math.inf) for name in dict.fromkeys(further))
        table = replace(table, columns=(*table.columns, *series))
    known = [column.name for column in table.columns]
    names = [text if text in known else heading(text) for text in sheet.header]
    sheet = without_remarks(sheet, names, table, findings)
    check_size(table.file, len(sheet.rows), table.most_rows, "rows")
    _check_rows(sheet, names, table.file, findings)
    cells = _cells_by_column(sheet, names, table, findings)
    _check_required_columns(cells, table, findings)
    return TextTable(table, list(sheet.rows), cells, sheet.delimiter)


def _check_rows(sheet: Sheet, names: list[str], file: str, findings: Findings) -> None:
    """Report each row whose cells do not line up with the headings' `names`."""
    notes = {index for index, name in enumerate(names) if name in NOTE_COLUMNS}
    named = {index for index, name in enumerate(names) if name}
    for row, cells in sheet.rows.items():
        if len(cells) == len(names) == len(named) and "\n" not in "".join(cells):
            continue
        if sheet.delimiter == SPACES and len(cells) != len(names):
            message = (
                f"cannot be split at its spaces into the header's {len(names)} columns. "
                'Put quotes round a name with a space, and write "" for a blank cell; or separate the cells by commas.'
            )
            findings.error(file, row, None, message)
        elif any("\n" in cell for index, cell in enumerate(cells) if index not in notes):
            message = "has a line break inside a cell. Close the quotation mark, or remove the break."
            findings.error(file, row, None, message)
        elif stray := [cell for index, cell in enumerate(cells) if cell and index not in named]:
            message = (
                f'has "{stray[0]}" under no heading. Remove it, or put quotes round a cell that holds the separator.'
            )
            findings.error(file, row, None, message)

    # Every row of some files ends in a separator. If only a few do, a decimal comma may have shifted their cells.
    longer = [row for row, cells in sheet.rows.items() if len(cells) > len(names)]
    if 0 < len(longer) < len(sheet.rows):
        findings.warn(file, f"row {longer[0]} has more cells than the header. Check that each is in its column.")


def _cells_by_column(sheet: Sheet, names: list[str], table: Table, findings: Findings) -> dict[str, list[str]]:
    """The cells of each of the table's columns that the sheet has. Any other heading is reported."""
    known = [column.name for column in table.columns]
    cells: dict[str, list[str]] = {}
    for index, name in enumerate(names):
        if name in cells:
            findings.error(table.file, sheet.header_row, name, "stands twice in the header. Keep one.")
        elif name in known:
            cells[name] = sheet.column(index)
        elif name.startswith("block_") and not any(sheet.column(index)):
            continue  # left over from a case with more blocks
        elif name and name not in NOTE_COLUMNS:
            if name.startswith("block_"):
                advice = "Give one block more than there are inflow_probabilities in case.toml, from block_0_m3s."
            else:
                advice = remedy(name, [other for other in known if other not in names], 'Remove it, or call it "note".')
            message = f"is not a column of this table. {advice}"
            findings.error(table.file, sheet.header_row, sheet.header[index], message)
    return cells


def _check_required_columns(cells: dict[str, list[str]], table: Table, findings: Findings) -> None:
    for column in table.columns:
        if column.required and cells.keys().isdisjoint(table.spellings(column.name)):
            alternatives = " or ".join(["it", *table.spellings(column.name)[1:]])
            findings.error(table.file, None, column.name, f"this column is missing. Add {alternatives}.")
