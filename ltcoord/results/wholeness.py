"""The tests that show whether a result's tables are whole. They pass tables that were sorted or rounded."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.results.rounding import rounding_errors

SOLVER_TOLERANCE = 1e-6  # of a sum's size: how closely two tables of one solve agree


class Fault(NamedTuple):
    """A sign that a file of a result has changed since it was written."""

    file: str
    words: str  # they go on from "the file is not as ltcoord wrote it:"


def names(column: str, values: Iterable[object]) -> pd.DataFrame:
    """Return a table of one key column, which has each of the values once."""
    return pd.DataFrame({column: list(dict.fromkeys(values))})


def every_combination(*keys: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each combination of the rows of these tables. The last table's change fastest."""
    rows = keys[0]
    for more in keys[1:]:
        rows = rows.merge(more, how="cross")
    return rows


def positions(table: pd.DataFrame, expected: pd.DataFrame) -> np.ndarray:
    """Return the place of each of a table's rows among the expected keys. An unknown row's place is after them all."""
    place_of = {key: place for place, key in enumerate(_keys(expected, expected.columns))}
    return np.array([place_of.get(key, len(expected)) for key in _keys(table, expected.columns)], int)


def in_order(table: pd.DataFrame, expected: pd.DataFrame, then_by: Sequence[str] = ()) -> pd.DataFrame:
    """Return the table with its rows in the order of the expected keys, and then of some of its columns."""
    order = np.lexsort([*(table[column] for column in reversed(then_by)), positions(table, expected)])
    return table.iloc[order].reset_index(drop=True)


def wrong_rows(table: pd.DataFrame, expected: pd.DataFrame, may_have_more: bool = False) -> str | None:
    """Say which row is unknown, repeated or missing, unless the table has just one for each of the expected keys."""
    places = positions(table, expected)
    counts = np.bincount(places, minlength=len(expected) + 1)[:-1]
    keys = table[expected.columns]
    if not may_have_more and (places == len(expected)).any():
        return f"it has a row for {_first(keys[places == len(expected)])}, which the rest of the result does not have"
    if (counts > 1).any():
        return f"it has several rows for {_first(expected[counts > 1])}"
    if (counts == 0).any():
        missing = expected[counts == 0]
        return f"it lacks {len(missing)} of its {len(expected)} rows, starting with that for {_first(missing)}"
    return None


def costs_add_up(table: pd.DataFrame, total: float, total_error: float = 0) -> bool:
    """Return whether a table's column `cost` adds up to a total, which may itself be off by `total_error`."""
    allowed = SOLVER_TOLERANCE * max(table.cost.abs().sum(), 1) + rounding_errors(table).cost.sum() + total_error
    return bool(abs(table.cost.sum() - total) <= allowed)


def _keys(table: pd.DataFrame, columns: Iterable[str]) -> Iterable[tuple[object, ...]]:
    return zip(*(table[column].tolist() for column in columns), strict=True)


def _first(keys: pd.DataFrame) -> str:
    """Return the first row in words, as in `interval "1993-05", unit "Th1"`."""
    return ", ".join(f'{column} "{keys[column].iloc[0]}"' for column in keys if keys[column].iloc[0] != "")
