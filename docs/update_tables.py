"""Write the tables of the two case formats from their schemas: python docs/update_tables.py"""

import math
from pathlib import Path

from ltcoord.case.schema import Column, Table, tables
from ltcoord.shortterm.case.schema import SETTINGS, TABLES

PAGES = {
    "case-format.md": list(tables(blocks=3).values()),
    "week-format.md": [Table("case", "Further settings.", 0, True, SETTINGS), *TABLES.values()],
}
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
    if isinstance(column.default, bool):
        return "`false`"
    return (
        "optional" if math.isnan(column.default) else {math.inf: "no limit"}.get(column.default, f"{column.default:g}")
    )


def values(column: Column) -> str:
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.kind != "number":
        return f"in `{column.refers_to}.csv`" if column.refers_to else "day" if column.whole_day else column.kind
    least = f"{'>' if column.above_least else '≥'} {column.least:g}" if column.least > -math.inf else "any number"
    return least + (f", ≤ {column.most:g}" if column.most < math.inf else "")


def page(name: str) -> str:
    lines = []
    for table in PAGES[name]:
        lines += [
            "",
            f"## {table.file.replace('case.csv', 'case.toml')}",
            "",
            table.meaning + " It may be absent." * (not table.required),
            "",
        ]
        lines += ["| column | values | if blank | meaning |", "|---|---|---|---|"]
        for column in (column for column in table.columns if not column.instead_of):
            names = " or ".join(f"`{each}`" for each in table.spellings(column.name))
            lines.append(f"| {names} | {values(column)} | {blank(column, table)} | {column.meaning} |")
    return Path(__file__).with_name(name).read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for each in PAGES:
        Path(__file__).with_name(each).write_text(page(each), "utf-8")
