"""`invented_case` gives the systems that it gave at the release."""

import hashlib

import pandas as pd
import pytest

from ltcoord.corpus import invented_case

TABLES = ["intervals", "units", "unit_fuels", "contracts", "stockpiles", "reservoirs", "waterways", "inflows", "trades"]
# Taken from release 0.1.0. Among them are systems with and without fuel limits, pumps, trades and several basins.
RELEASED = {
    ("a", 1): "ba5d883322ef763a",
    ("b", 2): "b98f4694ca8eb1de",
    ("pp", 1): "5a58667844e6b39c",
    ("MM", 2): "e8affb7886a4a64b",
}


def digest(case):
    """A hash of every cell that is not blank, so that a column which the schema gains later does not change it."""
    cells = []
    for table in TABLES:
        for column, values in getattr(case, table).items():
            for row, value in enumerate(values):
                if pd.notna(value) and value != "":
                    cells.append(f"{table} {column} {row} {value}")
    return hashlib.sha256("\n".join(sorted(cells)).encode()).hexdigest()[:16]


@pytest.mark.parametrize(("size", "seed"), RELEASED)
def test_an_invented_system_has_the_released_figures(size, seed):
    assert digest(invented_case(size, seed)) == RELEASED[size, seed]
