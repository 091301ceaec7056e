"""Write the generated pages of the reference: python -m docs.write_reference"""

import importlib
import inspect
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from ltcoord.case.schema import Column, Table, tables
from ltcoord.cli.commands import QUESTIONS, main
from ltcoord.shortterm.case.schema import SETTINGS, TABLES

FOLDER = Path(__file__).with_name("reference")
NOTICE = "<!-- docs/write_reference.py writes this page. Do not edit it. -->"
PUBLIC_MODULES = (
    "ltcoord",
    "ltcoord.studies",
    "ltcoord.importers",
    "ltcoord.plots",
    "ltcoord.plots.policy",
    "ltcoord.shortterm",
    "ltcoord.shortterm.plots",
    "ltcoord.corpus",
    "pecurve",
)
EXIT_STATUSES = """\
| exit status | meaning | in Python |
|---|---|---|
| 0 | Done | |
| 1 | A fault in ltcoord itself | `LtcoordError` |
| 2 | Bad input, or an output folder that cannot be used | `InputError` |
| 3 | No feasible plan | `InfeasibleError` |
| 4 | The solver failed, which says nothing about the case | `SolverError` |
| 5 | Stopped early, and the best answer so far is written; or a dispatch is `held` | The result's `status` |
| 130 | Interrupted | `KeyboardInterrupt` |"""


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


def table_page(title: str, schema: Iterable[Table]) -> Iterator[str]:
    """A section for each table of a case, with a row for each column."""
    yield f"# {title}\n\n[Case files](case-format.md) says how they are read. Only those marked so are needed."
    for table in schema:
        yield f"## {table.file.replace('case.csv', 'case.toml')}"
        yield f"{table.meaning} **Needed.**" if table.required else table.meaning
        rows = ["| column | values | if blank | meaning |", "|---|---|---|---|"]
        for column in table.columns:
            if not column.instead_of:
                names = " or ".join(f"`{each}`" for each in table.spellings(column.name))
                rows.append(f"| {names} | {values(column)} | {blank(column, table)} | {column.meaning} |")
        yield "\n".join(rows)


def commands_page() -> Iterator[str]:
    """The help of every command, under the question that it answers."""
    yield "# Commands"
    yield "`CASE` is a folder, a workbook or a bundled case. Progress, warnings and errors go to standard error."
    yield EXIT_STATUSES
    for question, names in QUESTIONS.items():
        yield f"## {question}"
        for name in names:
            yield from command_section(name, main.commands[name])


def command_section(name: str, command: click.Command) -> Iterator[str]:
    if isinstance(command, click.Group):
        for own_name, own in command.commands.items():
            yield from command_section(f"{name} {own_name}", own)
        return
    context = click.Context(command)
    yield f"### {name}"
    yield f"`ltcoord {name} {' '.join(command.collect_usage_pieces(context))}`"
    yield inspect.cleandoc(command.help or "").replace("\b\n", "")
    options = (each for each in command.params if isinstance(each, click.Option))
    records = filter(None, (option.get_help_record(context) for option in options))
    rows = [f"| `{usage.replace('|', ', ')}` | {' '.join(meaning.split())} |" for usage, meaning in records]
    if rows:
        yield "\n".join(["| option | meaning |", "|---|---|", *rows])


def python_page() -> Iterator[str]:
    """Every public name, with its arguments and its docstring."""
    yield "# Python"
    yield "A result's fields are those of [its folder](results.md), and its tables are DataFrames."
    for module in map(importlib.import_module, PUBLIC_MODULES):
        yield f"## {module.__name__}"
        yield docstring(module)
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isclass(public):
                yield f"**`{name}`**: {docstring(public)}{fields(public)}"
                yield "\n".join(f"- `{member}`: {meaning}" for member, meaning in members(public))
            elif callable(public):
                yield f"**`{name}{arguments(public)}`**: {docstring(public)}"


def fields(kind: type) -> str:
    """A sentence that names a record's public fields. It is blank for any other class."""
    names = getattr(kind, "__dataclass_fields__", None) or getattr(kind, "_fields", ())
    public = [name for name in names if not name.startswith("_")]
    return f" Fields: `{', '.join(public)}`." if public else ""


def members(kind: type) -> Iterator[tuple[str, str]]:
    """A class's public methods and properties that are the project's own, with their docstrings."""
    for name, member in inspect.getmembers(kind):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        is_own = str(getattr(function, "__module__", "")).startswith(("ltcoord", "pecurve"))
        if is_own and callable(function) and function.__doc__ and not name.startswith("_"):
            yield name + (arguments(function) if function is member else ""), docstring(function)


def arguments(function: Any) -> str:
    """A function's signature without its annotations."""
    signature = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def docstring(public: Any) -> str:
    """A docstring as one paragraph, with each page that it names as a link."""
    words = " ".join((inspect.getdoc(public) or "").split())
    return re.sub(r"docs/([\w/-]+\.md)", r"[\1](../\1)", words)


def pages() -> dict[Path, str]:
    settings = Table("case", "Further settings.", key_length=0, required=True, columns=SETTINGS)
    paragraphs = {
        "case-tables.md": table_page("Tables of the year", tables(blocks=3).values()),
        "short-case-tables.md": table_page("Tables of the week and day", [settings, *TABLES.values()]),
        "commands.md": commands_page(),
        "python.md": python_page(),
    }
    return {FOLDER / name: "\n\n".join([*filter(None, each), NOTICE]) + "\n" for name, each in paragraphs.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
