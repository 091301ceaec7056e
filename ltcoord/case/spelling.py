"""Names that differ only in letter case or spacing are one name."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from ltcoord.case.schema import Table

# Names that are not the key of a table of their own, and the tables whose spelling counts, first to last.
_SHARED = {
    "fuel": ("fuels", "contracts", "unit_fuels"),
    "stockpile": ("stockpiles",),
    "pollutant": ("emission_rates",),
    "limit": ("water_limits",),
    "overhaul": ("overhauls", "maintenance", "waterway_maintenance"),
    "crew": ("overhauls",),
}


def folded(name: str) -> str:
    """A name in lower case and without its spaces, as names are compared."""
    return "".join(name.casefold().split())


def spelt_as(names: Iterable[str], known: Collection[str]) -> list[str]:
    """These names, each spelt as the known one that it matches. An exact or unknown name stays as it is."""
    spelling = {folded(each): each for each in known}
    return [name if name in known else spelling.get(folded(name), name) for name in names]


def with_one_spelling(frames: dict[str, pd.DataFrame], tables: dict[str, Table]) -> dict[str, pd.DataFrame]:
    """A yearly case's tables, in which each name has one spelling, also where it heads a column of inflow_history."""
    changed = respelt(frames, tables, _SHARED)
    reservoirs = _spellings(frames["reservoirs"].reservoir)
    history = frames["inflow_history"]
    renamed = {name: reservoirs.get(folded(name), name) for name in history.columns[1:]}
    if len(set(renamed.values())) == len(renamed):
        changed["inflow_history"] = history.rename(columns=renamed)[["date", *sorted(renamed.values())]]
    return changed


def respelt(
    frames: dict[str, pd.DataFrame], tables: dict[str, Table], homes_of: Mapping[str, tuple[str, ...]]
) -> dict[str, pd.DataFrame]:
    """The tables, with each name spelt as in the table that it refers to, or in the first of its `homes_of` to have it.

    Two rows of one table that are told apart by their spelling alone stay apart, and must be referred to exactly.
    """
    shared = {
        column: {folded(name): name for home in reversed(homes) for name in sorted(frames[home][column])}
        for column, homes in homes_of.items()
    }
    changed = {}
    for table in tables.values():
        frame = frames[table.name].copy()
        if len(frame):
            for column in table.columns:
                if column.name in shared:
                    frame[column.name] = _respell(frame[column.name], shared[column.name])
                elif column.refers_to:
                    frame[column.name] = _respell(frame[column.name], _spellings(frames[column.refers_to].iloc[:, 0]))
        changed[table.name] = frame
    return changed


def _respell(names: pd.Series, spellings: Mapping[str, str]) -> pd.Series:
    spelling_of = {name: spellings.get(folded(name), name) for name in set(names.tolist())}
    return names if list(spelling_of) == list(spelling_of.values()) else names.map(spelling_of).astype(str)


def _spellings(names: pd.Series) -> dict[str, str]:
    """These names by their folded form, but for those that share one."""
    keys = [folded(name) for name in names.tolist()]
    counts = Counter(keys)
    return {key: name for key, name in zip(keys, names.tolist(), strict=True) if counts[key] == 1}
