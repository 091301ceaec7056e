"""Checks across the rows and tables of a case. Each tolerates cells that are already known to be bad."""

from collections.abc import Mapping

import pandas as pd

from ltcoord.case.findings import Findings, misspelling_of, remedy
from ltcoord.case.schema import Table

Frames = Mapping[str, pd.DataFrame]


def check_keys(frames: Frames, tables: dict[str, Table], findings: Findings) -> None:
    """No row stands twice, and every name that points to another table is there."""
    for name, table in tables.items():
        frame = frames[name]
        keys = frame[table.key]
        for row, key in keys[keys.duplicated()].iterrows():
            if not any(findings.faulty(table.file, row, column) for column in table.key):
                first = (keys == key).all(axis=1).idxmax()
                message = f'"{", ".join(map(str, key))}" is already in row {first}. Remove or change one of the two.'
                advice = " Times have no clock changes: give standard time all year." * (name == "load")
                findings.error(table.file, row, table.key[-1], message + advice)
        for column in table.columns:
            home = tables.get(column.refers_to or "")
            if home and findings.sound(home.file, home.key[0]):
                fix = "Add it there." if column.required else "Add it there, or leave this blank for none."
                known = set(frames[home.name][home.key[0]])
                for row, value in frame[column.name][~frame[column.name].isin([*known, ""])].items():
                    message = f'"{value}" is not in {home.file}. {remedy(value, sorted(known), fix)}'
                    findings.error(table.file, row, column.name, message)


def check_at_most(frame: pd.DataFrame, file: str, lower: str, upper: str, findings: Findings) -> None:
    for row in frame.index[frame[lower] > frame[upper]]:
        message = f"{frame[lower][row]:g} is above {upper}, {frame[upper][row]:g}. Change one of the two."
        findings.error(file, row, lower, message)


def check_fuels(frames: Frames, findings: Findings) -> None:
    units, burns, contracts, piles = (frames[name] for name in ("units", "unit_fuels", "contracts", "stockpiles"))
    check_at_most(contracts, "contracts.csv", "min_gwh_heat", "max_gwh_heat", findings)
    _check_stockpiles(piles, findings)
    for name in contracts.contract[(contracts.shortfall_price_per_mwh_heat > 0) & contracts.min_gwh_heat.isna()]:
        findings.warn("contracts.csv", f'"{name}" has no min_gwh_heat, so its shortfall price has no effect.')

    if findings.sound("unit_fuels.csv", "unit"):
        for row, unit in units.unit[~units.unit.isin(burns.unit)].items():
            findings.error("units.csv", row, "unit", f'"{unit}" burns no fuel. Give it a row in unit_fuels.csv.')

    if not (findings.sound("contracts.csv", "fuel") and findings.sound("stockpiles.csv", "stockpile", "fuel")):
        return
    sold = sorted(set(contracts.fuel))
    for burn in burns.itertuples():
        pile = piles[piles.stockpile == burn.stockpile]
        if burn.fuel not in sold and not (pile.initial_gwh_heat[pile.fuel == burn.fuel] > 0).any():
            advice = remedy(burn.fuel, sold, "Add a contract for it to contracts.csv.")
            findings.error("unit_fuels.csv", burn.Index, "fuel", f'nothing supplies "{burn.fuel}". {advice}')
        elif len(pile) and burn.fuel not in set(pile.fuel):
            message = f'"{burn.stockpile}" holds no "{burn.fuel}". Give it a row for that fuel in stockpiles.csv.'
            findings.error("unit_fuels.csv", burn.Index, "stockpile", message)

    if findings.sound("unit_fuels.csv", "fuel", "stockpile"):
        _check_unused(burns, contracts, piles, findings)


def _check_stockpiles(piles: pd.DataFrame, findings: Findings) -> None:
    for name, pile in piles.groupby("stockpile"):
        capacities = pile.max_gwh_heat.dropna()
        for row in capacities.index[capacities != capacities.max()]:
            message = f"differs from row {capacities.idxmax()}. A stockpile's fuels share one capacity: repeat it."
            findings.error("stockpiles.csv", row, "max_gwh_heat", message)
        for column in ("min_gwh_heat", "initial_gwh_heat", "final_gwh_heat"):
            if pile[column].sum() > capacities.max() * (1 + 1e-12):
                message = f'"{name}" would hold {pile[column].sum():g}, above its max_gwh_heat. Change one of the two.'
                findings.error("stockpiles.csv", pile[column].idxmax(), column, message)


def _check_unused(burns: pd.DataFrame, contracts: pd.DataFrame, piles: pd.DataFrame, findings: Findings) -> None:
    burnt = sorted(set(burns.fuel))
    for file, frame in (("contracts.csv", contracts), ("stockpiles.csv", piles)):
        for row, fuel in frame.fuel[~frame.fuel.isin(burnt)].items():
            if meant := misspelling_of(fuel, burnt):
                findings.error(file, row, "fuel", f'no unit burns "{fuel}". Write "{meant}", or remove the row.')
            else:
                findings.warn(file, f'no unit burns "{fuel}". Check its spelling against unit_fuels.csv.')
    drawn = set(zip(burns.stockpile, burns.fuel, strict=True))
    for pile in piles.itertuples():
        if pile.fuel in burnt and (pile.stockpile, pile.fuel) not in drawn:
            message = f'no unit draws "{pile.fuel}" from "{pile.stockpile}". To use it, name it in unit_fuels.csv.'
            findings.warn("stockpiles.csv", message)
