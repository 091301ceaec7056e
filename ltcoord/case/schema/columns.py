"""How a table and its columns are declared."""

import math
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One column of a table: the kind and range of its values, and what a blank cell means."""

    name: str
    meaning: str
    kind: Literal["number", "name", "time"] = "number"
    required: bool = True  # in this column, or in one that stands instead of it
    default: float | str = math.nan  # of a blank number: a value, or the column to take it from
    least: float = 0.0
    above_least: bool = False  # whether `least` itself is refused
    most: float = math.inf
    choices: tuple[str, ...] = ()
    refers_to: str | None = None  # the table in whose first column this name must stand
    whole_day: bool = False  # whether a time must be a day, with no time of day
    unless: str | None = None  # where that column is given, the default is 0
    instead_of: str | None = None  # the column that this one gives in another unit
    factor: float = 1.0  # that column = factor · this one^power · (MWh of heat in a measure)^measure_power
    power: int = 1
    measure_power: int = 0

    @property
    def is_fraction(self) -> bool:
        """Whether its numbers are at most 1, so that they may be written as percentages."""
        return self.most == 1


@dataclass(frozen=True)
class Table:
    """One table of a case, which is a CSV file or a workbook's sheet."""

    name: str
    meaning: str
    key_length: int  # so many leading columns tell the rows apart
    required: bool
    columns: tuple[Column, ...]
    most_rows: int = 2_000_000
    is_wide: bool = False  # every further column is a series of numbers, under a name of the user's
    also_key: tuple[str, ...] = ()  # later columns that tell the rows apart too

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    @property
    def key(self) -> list[str]:
        """The names of the columns that tell the rows apart."""
        return [column.name for column in self.columns[: self.key_length]] + list(self.also_key)

    def spellings(self, column: str) -> list[str]:
        """The name of a column, and the names of those that give it in another unit."""
        return [column, *(other.name for other in self.columns if other.instead_of == column)]


def name(column: str, meaning: str, refers_to: str | None = None, required: bool = True) -> Column:
    """A column of names. Each must stand in the table that it `refers_to`, if there is one."""
    return Column(column, meaning, "name", required, refers_to=refers_to)


def optional(column: str, meaning: str, default: float | str = math.nan, least: float = 0.0) -> Column:
    """A column of numbers that may be blank."""
    return Column(column, meaning, required=False, default=default, least=least)


def fraction(column: str, meaning: str, default: float = math.nan) -> Column:
    """A column of numbers from 0 to 1 that may be blank."""
    return Column(column, meaning, required=False, default=default, most=1)


def flag(column: str, meaning: str) -> Column:
    """A column of yes or no, in which a blank means no."""
    return Column(column, meaning, "name", required=False, choices=("yes", "no"))


def day(column: str, meaning: str, required: bool = False) -> Column:
    """A column of whole days."""
    return Column(column, meaning, "time", required, whole_day=True)


def instead(column: str, of: str, factor: float, power: int = 1) -> Column:
    """A column that gives the column `of` in another unit: that one = factor · this one^power."""
    return Column(column, "", required=False, instead_of=of, factor=factor, power=power)


def measure_column(column: str) -> str:
    """The name of a column of heat, when it is given in the fuel's own measure."""
    return column.replace("_per_mwh_heat", "_per_measure").replace("_gwh_heat", "_quantity")


def with_measures(*columns: Column) -> tuple[Column, ...]:
    """These columns, and after each one of heat its twin in the fuel's own measure."""
    every = []
    for column in columns:
        every.append(column)
        if column.name.endswith("_gwh_heat"):
            twin = instead(measure_column(column.name), column.name, 1e-3)
            every.append(replace(twin, measure_power=1, default=math.inf if column.default == math.inf else math.nan))
        elif column.name.endswith("_per_mwh_heat"):
            every.append(replace(instead(measure_column(column.name), column.name, 1), measure_power=-1))
    return tuple(every)


INTERVAL = name("interval", "The interval.", "intervals")
ZONE = name("zone", "Its zone. Needed if there is a `zones.csv`.", "zones", required=False)
COMMITTED = flag("committed", "`yes`: each interval's amount is fixed now, and is the same in a wet or a dry year.")
OVERHAUL = name("overhaul", "The job of `overhauls.csv` that this row places, if any.", required=False)
EFFICIENCY = Column(
    "efficiency", "Electricity out for each unit of energy in.", required=False, above_least=True, most=1
)
