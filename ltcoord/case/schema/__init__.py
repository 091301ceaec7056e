"""Every table and column of a yearly case, declared once. Reading, checking and the docs' tables come from here."""

from functools import cache

from ltcoord.case.schema.columns import Column, Table, measure_column
from ltcoord.case.schema.decisions import TABLES as DECISION_TABLES
from ltcoord.case.schema.fuel import TABLES as FUEL_TABLES
from ltcoord.case.schema.load import TABLES as LOAD_TABLES
from ltcoord.case.schema.plants import TABLES as PLANT_TABLES
from ltcoord.case.schema.river import block_columns
from ltcoord.case.schema.river import tables as river_tables
from ltcoord.case.schema.zones import TABLES as ZONE_TABLES

__all__ = ["Column", "Table", "block_columns", "measure_column", "tables"]

FORMAT = 1
SETTINGS_FILE = "case.toml"
NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")


@cache
def tables(blocks: int = 1) -> dict[str, Table]:
    """The tables, by name, of a case with so many probability blocks."""
    every = (*LOAD_TABLES, *PLANT_TABLES, *FUEL_TABLES, *river_tables(blocks), *ZONE_TABLES, *DECISION_TABLES)
    return {table.name: table for table in every}


TABLE_NAMES = tuple(tables())
FILES = (SETTINGS_FILE, *(table.file for table in tables().values()))
