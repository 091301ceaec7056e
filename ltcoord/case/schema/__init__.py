"""Every table and column of a case, declared once. Reading, checking and the docs' tables come from here."""

from functools import cache

from ltcoord.case.schema import fuel, load, plants, river
from ltcoord.case.schema.columns import Column, Table, measure_column
from ltcoord.case.schema.river import block_columns

__all__ = ["Column", "Table", "block_columns", "measure_column", "tables"]

FORMAT = 1
SETTINGS_FILE = "case.toml"
NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")


@cache
def tables(blocks: int = 1) -> dict[str, Table]:
    """The tables of a case with so many probability blocks."""
    return {table.name: table for table in (*load.TABLES, *plants.TABLES, *fuel.TABLES, *river.tables(blocks))}


TABLE_NAMES = tuple(tables())
FILES = (SETTINGS_FILE, *(table.file for table in tables().values()))
