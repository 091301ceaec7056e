"""Names that differ only in letter case or spacing are one name."""

from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from ltcoord.case.schema import Table

# Names that are not the key of a table of their own, and the tables whose spelling counts, first to last.
_SHARED = {
    "fuel": ("fuels", "contracts", "unit_fuels"),
    "stockpile": ("stockpiles",),
    "pollutant": ("emission_rates",),
    "limit": ("water_limits",),
}


def folded(name: str) -> str:
    return "".join(name.casefold().split())


def spelt_as(names: Iterable[str], known: Collection[str]) -> list[str]:
    """Each as it is known. One that is known exactly, or not at all, stays as it is."""
    spelling = {folded(each): each for each in known}
    return [name if name in known else spelling.get(folded(name), name) for name in names]


def with_one_spelling(frames: dict[str, pd.DataFrame], tables: dict[str, Table]) -> dict[str, pd.DataFrame]:
    """Of a yearly case."""
    changed = respelt(frames, tables, _SHARED)
    known = _spellings(frames["reservoirs"].reservoir)
    history = frames["inflow_history"]
    renamed = {name: known.get(folded(name), name) for name in history.columns[1:]}
    if len(set(renamed.values())) == len(renamed):
        changed["inflow_history"] = history.rename(columns=renamed)[["date", *sorted(renamed.values())]]
    return changed


def respelt(
    frames: dict[str, pd.DataFrame], tables: dict[str, Table], homes_of: Mapping[str, tuple[str, ...]]
) -> dict[str, pd.DataFrame]:
    """Two rows of one table that are told apart by their spelling alone stay apart, and must be referred to exactly."""
    shared = {
        column: {folded(name): name for home in reversed(homes) for name in sorted(frames[home][column])}
        for column, homes in homes_of.items()
    }
    changed = {}
    for table in tables.values():
        frame, changes = frames[table.name], {}
        for column in table.columns if len(frame) else ():
            if column.name in shared or column.refers_to:
                known = (
                    shared[column.name]
                    if column.name in shared
                    else _spellings(frames[column.refers_to or ""].iloc[:, 0])
                )
                changes[column.name] = (
                    frame[column.name].map(lambda name, known=known: known.get(folded(name), name)).astype(str)
                )
        changed[table.name] = frame.assign(**changes)
    return changed


def _spellings(names: pd.Series) -> dict[str, str]:
    keys = names.map(folded)
    return dict(zip(keys[~keys.duplicated(keep=False)], names[~keys.duplicated(keep=False)], strict=True))
