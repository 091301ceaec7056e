"""Write the tables of case-format.md from the schema: python docs/update_tables.py"""

import math
from pathlib import Path

from ltcoord.case.schema import Column, Table, tables

PAGE = Path(__file__).with_name("case-format.md")
MARK = "<!-- From here on, update_tables.py writes this page. -->\n"


def blank(column: Column, table: Table) -> str:
    if any(other.unless == column.name for other in table.columns):
        return "optional"
    if column.required:
        return "needed"
    if column.unless:
        return f"`{column.default}`, or 0 with `{column.unless}`"
    if isinstance(column.default, str):
        return f"`{column.default}`"
    return {math.inf: "no limit", 0: "0"}.get(column.default, "optional")


def values(column: Column) -> str:
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.kind != "number":
        return f"in `{column.refers_to}.csv`" if column.refers_to else "day" if column.whole_day else column.kind
    least = f"{'>' if column.above_least else '≥'} {column.least:g}" if column.least > -math.inf else "any number"
    return least + (f", ≤ {column.most:g}" if column.most < math.inf else "")


def page() -> str:
    lines = []
    for table in tables(blocks=3).values():
        lines += ["", f"## {table.file}", "", table.meaning + " It may be absent." * (not table.required), ""]
        lines += ["| column | values | if blank | meaning |", "|---|---|---|---|"]
        for column in (column for column in table.columns if not column.instead_of):
            names = " or ".join(f"`{name}`" for name in table.spellings(column.name))
            lines.append(f"| {names} | {values(column)} | {blank(column, table)} | {column.meaning} |")
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
