"""Lines whose cells are separated by spaces alone, split where that can be done in one way only."""

import re

_BETWEEN_WIDE_GAPS = re.compile(r"\S+(?: \S+)*")
_BETWEEN_SPACES = re.compile(r'"[^"]*"|\d[-\d./]+ \d\d?:\d\d\S*|\S+')  # quoted text, or a day with its time, or a word


def split_header(line: str, is_heading_with_spaces: bool) -> list[re.Match[str]]:
    """The headings of a line, with their places. If headings hold spaces, two or more spaces separate them."""
    return list((_BETWEEN_WIDE_GAPS if is_heading_with_spaces else _BETWEEN_SPACES).finditer(line))


def split_row(line: str, headings: list[re.Match[str]]) -> list[str] | None:
    """One cell for each heading; or None if the line has a blank cell, or a name with a space that is not set off.

    A cell with a space in it must be quoted, or have two or more spaces to either side.
    """
    cells = list(_BETWEEN_WIDE_GAPS.finditer(line))
    if len(cells) != len(headings):
        cells = list(_BETWEEN_SPACES.finditer(line))
        if len(cells) != len(headings):
            return None
        # In aligned columns, a name of two words and a blank cell would make up the count between them.
        is_aligned = "  " in line.strip() and "  " in headings[0].string.strip()
        if is_aligned and not all(map(_overlap, cells, headings)):
            return None
    return [cell[0].strip('"') for cell in cells]


def _overlap(cell: re.Match[str], heading: re.Match[str]) -> bool:
    return cell.start() < heading.end() and heading.start() < cell.end()
