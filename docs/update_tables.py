"""Write the tables of the two case formats from their schemas: python docs/update_tables.py"""

import math
from pathlib import Path

from ltcoord.case.schema import Column, Table, tables
from ltcoord.shortterm.case.schema import SETTINGS, TABLES

PAGES = {
    "case-format.md": list(tables(blocks=3).values()),
    "week-format.md": [
        Table("case", "Further settings.", key_length=0, required=True, columns=SETTINGS),
        *TABLES.values(),
    ],
}
MARK = "<!-- From here on, update_tables.py writes this page. -->\n"


def blank(column: Column, table: Table) -> str:
    """What a blank cell in this column means."""
    if any(other.unless == column.name for other in table.columns):
        return "optional"
    if column.required:
        return "needed"
    if column.unless:
        return f"`{column.default}`, or 0 with `{column.unless}`"
    if isinstance(column.default, str):
        return f"`{column.default}`"
    if isinstance(column.default, bool):
        return "`false`"
    if math.isnan(column.default):
        return "optional"
    return "no limit" if column.default == math.inf else f"{column.default:g}"


def values(column: Column) -> str:
    """The values that this column may hold."""
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.refers_to:
        return f"in `{column.refers_to}.csv`"
    if column.kind != "number":
        return "day" if column.whole_day else column.kind
    bounds = ["any number"]
    if column.least > -math.inf:
        bounds = [f"{'>' if column.above_least else '≥'} {column.least:g}"]
    if column.most < math.inf:
        bounds.append(f"≤ {column.most:g}")
    return ", ".join(bounds)


def section(table: Table) -> list[str]:
    """The lines that describe one table."""
    meaning = table.meaning if table.required else f"{table.meaning} It may be absent."
    lines = ["", f"## {table.file.replace('case.csv', 'case.toml')}", "", meaning, ""]
    lines += ["| column | values | if blank | meaning |", "|---|---|---|---|"]
    for column in table.columns:
        if not column.instead_of:
            names = " or ".join(f"`{each}`" for each in table.spellings(column.name))
            lines.append(f"| {names} | {values(column)} | {blank(column, table)} | {column.meaning} |")
    return lines


def page(name: str) -> str:
    """A page's whole text: what it has above the MARK, and then its tables."""
    prose, _, _ = Path(__file__).with_name(name).read_text("utf-8").partition(MARK)
    lines = [line for table in PAGES[name] for line in section(table)]
    return prose + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for each in PAGES:
        Path(__file__).with_name(each).write_text(page(each), "utf-8")
