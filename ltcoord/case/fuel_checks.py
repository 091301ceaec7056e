"""Checks of the fuels, their contracts, stockpiles and emissions."""

import pandas as pd

from ltcoord.case.checks import CONVERSION_TOLERANCE, check_at_most, horizon
from ltcoord.case.findings import Findings, misspelling_of, remedy
from ltcoord.case.measures import Frames, as_given
from ltcoord.case.schema import tables
from ltcoord.case.schema.fuel import MWH_PER_HEAT_MEASURE

# Wider than any fuel's: from wet lignite to hydrogen, and from blast-furnace gas to petroleum coke.
_BELIEVABLE_MWH = {"t": (0.3, 50), "m3": (3e-4, 20), "bbl": (0.3, 3)}
_HEAT_CONTENT_TOLERANCE = 1e-3  # relative: the heat of an MMBtu or a GJ may be typed with four digits


def check_fuels(frames: Frames, in_model_units: Frames, findings: Findings) -> None:
    """Check everything from the purchase of fuel to its emissions."""
    burns = in_model_units["unit_fuels"]
    contracts = in_model_units["contracts"]
    stockpiles = in_model_units["stockpiles"]
    _check_measures(in_model_units["fuels"], findings)
    _check_contracts(contracts, in_model_units["contract_intervals"], frames["deliveries"], findings)
    _warn_of_cut_intervals(frames, findings)
    for _, pile in stockpiles[stockpiles.max_gwh_heat.notna()].groupby("stockpile"):
        _check_stockpile(pile, findings)
    if findings.sound("unit_fuels.csv", "unit", "fuel"):
        _check_emissions(frames, burns, findings)
    if findings.sound("unit_fuels.csv", "fuel", "stockpile"):
        _check_unused(frames, burns, findings)
    if findings.sound("contracts.csv", "fuel") and findings.sound("stockpiles.csv", "stockpile", "fuel"):
        _check_supply(burns, contracts, stockpiles, findings)


def _check_supply(burns: pd.DataFrame, contracts: pd.DataFrame, stockpiles: pd.DataFrame, findings: Findings) -> None:
    """Check that each fuel that a unit burns has a contract or an initial stock, and a place in its stockpile."""
    sold = sorted(set(contracts.fuel))
    initial_gwh: dict[str, dict[str, float]] = {}  # by stockpile and fuel
    for pile, fuel, gwh in stockpiles[["stockpile", "fuel", "initial_gwh_heat"]].itertuples(index=False):
        initial_gwh.setdefault(pile, {})[fuel] = gwh
    for burn in burns.itertuples():
        held_gwh = initial_gwh.get(burn.stockpile, {})
        if burn.fuel not in sold and not held_gwh.get(burn.fuel, 0) > 0:
            advice = remedy(burn.fuel, sold, "Add a contract for it to contracts.csv.")
            findings.error("unit_fuels.csv", burn.Index, "fuel", f'nothing supplies "{burn.fuel}". {advice}')
        elif held_gwh and burn.fuel not in held_gwh:
            message = f'"{burn.stockpile}" holds no "{burn.fuel}". Give it a row for that fuel in stockpiles.csv.'
            findings.error("unit_fuels.csv", burn.Index, "stockpile", message)


def _check_measures(fuels: pd.DataFrame, findings: Findings) -> None:
    """Check each fuel's heat content: fixed for a measure of heat, and needed and believable for any other."""
    spellings = tables()["fuels"].spellings("heat_content_mwh")
    for row, fuel in fuels.iterrows():
        if any(findings.faulty("fuels.csv", row, column) for column in ("measure", *spellings)):
            continue
        content_mwh = fuel.heat_content_mwh
        column = next((name for name in spellings[1:] if pd.notna(fuel[name])), spellings[0])
        if fuel.measure in MWH_PER_HEAT_MEASURE:
            if abs(content_mwh / MWH_PER_HEAT_MEASURE[fuel.measure] - 1) > _HEAT_CONTENT_TOLERANCE:
                findings.error("fuels.csv", row, column, f"is not the heat of one {fuel.measure}. Leave it blank.")
        elif pd.isna(content_mwh):
            message = f"is missing. Give the heat in one {fuel.measure}, here or in {' or '.join(spellings[1:])}."
            findings.error("fuels.csv", row, column, message)
        elif not _BELIEVABLE_MWH[fuel.measure][0] <= content_mwh <= _BELIEVABLE_MWH[fuel.measure][1]:
            message = f'"{fuel.fuel}" has {content_mwh:.4g} MWh of heat in one {fuel.measure}. Check its {column}.'
            findings.warn("fuels.csv", message)


def _check_contracts(contracts: pd.DataFrame, changes: pd.DataFrame, cargoes: pd.DataFrame, findings: Findings) -> None:
    """Check the contracts' limits, their take-or-pay prices and the days of their deliveries."""
    check_at_most(contracts, "contracts.csv", "min_gwh_heat", "max_gwh_heat", findings)
    check_at_most(contracts, "contracts.csv", "monthly_min_gwh_heat", "monthly_max_gwh_heat", findings)
    check_at_most(changes, "contract_intervals.csv", "min_gwh_heat", "max_gwh_heat", findings)

    has_minimum = contracts[["min_gwh_heat", "monthly_min_gwh_heat", "take_or_pay_share"]].notna().any(axis=1)
    has_minimum |= contracts.contract.isin([*changes.contract[changes.min_gwh_heat.notna()], *cargoes.contract])
    for name in contracts.contract[(contracts.shortfall_price_per_mwh_heat > 0) & ~has_minimum]:
        findings.warn("contracts.csv", f'"{name}" has no minimum, so its shortfall price has no effect.')

    by_name = contracts.drop_duplicates("contract").set_index("contract")
    periods = by_name.reindex(cargoes.contract).set_axis(cargoes.index)
    for row in cargoes.index[(cargoes.day < periods.first_day) | (cargoes.day > periods.last_day)]:
        message = f'is outside the period of "{cargoes.contract[row]}" in contracts.csv. Change one of the two.'
        findings.error("deliveries.csv", row, "day", message)


def _check_stockpile(pile: pd.DataFrame, findings: Findings) -> None:
    """Check that the rows of one stockpile state one capacity, and that their stocks together fit in it."""
    stated = {row: as_given(pile, "max_gwh_heat", row) for row in pile.index}
    measure = pile.measure.where(pile.max_quantity.notna(), "")
    largest = pile.max_gwh_heat.idxmax()
    for row in pile.index:
        if stated[row] != stated[largest] or measure[row] != measure[largest]:
            message = f"differs from row {largest}. A stockpile's fuels share one capacity: repeat it, in one measure."
            findings.error("stockpiles.csv", row, stated[row][0], message)
    if not findings.sound("stockpiles.csv", "max_gwh_heat", "max_quantity"):
        return

    capacity_column, capacity = stated[largest]
    for column in ("min_gwh_heat", "initial_gwh_heat", "final_gwh_heat"):
        stocks = pile[column] if capacity_column == "max_gwh_heat" else 1e3 * pile[column] / pile.heat_content_mwh
        if stocks.sum() > capacity * (1 + CONVERSION_TOLERANCE):
            row = pile[column].idxmax()
            message = (
                f'"{pile.stockpile[row]}" would hold {stocks.sum():g}, above its {capacity_column}. '
                "Change one of the two."
            )
            findings.error("stockpiles.csv", row, as_given(pile, column, row)[0], message)


def _check_emissions(frames: Frames, burns: pd.DataFrame, findings: Findings) -> None:
    """Report rates and scopes that match no burning of fuel: emissions would slip past their cap."""
    for name in ("emission_rates", "emission_scopes"):
        for row in frames[name][frames[name].fuel != ""].itertuples():
            fuels = sorted(set(burns.fuel[burns.unit == row.unit] if row.unit else burns.fuel))
            if row.fuel not in fuels and not findings.faulty(f"{name}.csv", row.Index, "unit"):
                fault = f'"{row.unit}" burns no' if row.unit else "no unit burns"
                message = f'{fault} "{row.fuel}". {remedy(row.fuel, fuels, "Remove the row.")}'
                findings.error(f"{name}.csv", row.Index, "fuel", message)
    rates = frames["emission_rates"]
    scopes = frames["emission_scopes"]
    rules = frames["emission_rules"]
    for rule in rules[rules.rule.isin(scopes.rule)].itertuples():
        emitting = burns[_matches(burns, rates[rates.pollutant == rule.pollutant])]
        if not _matches(emitting, scopes[scopes.rule == rule.rule]).any():
            findings.warn("emission_scopes.csv", f'nothing that "{rule.rule}" covers gives off {rule.pollutant}.')


def _matches(burns: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """For each unit and fuel of `burns`, whether one of these rows names it. A blank stands for all."""
    named = set(zip(rows.unit, rows.fuel, strict=True))
    found = [
        bool(named & {(unit, fuel), (unit, ""), ("", fuel), ("", "")})
        for unit, fuel in zip(burns.unit, burns.fuel, strict=True)
    ]
    return pd.Series(found, burns.index, bool)


def _warn_of_cut_intervals(frames: Frames, findings: Findings) -> None:
    """Warn of each contract whose period starts or ends inside an interval."""
    days = horizon(frames, findings)
    if not days:
        return
    first_day, last_day = days
    contracts = frames["contracts"]
    for edges in (contracts.first_day, contracts.last_day + pd.Timedelta(days=1)):
        is_inside = (first_day < edges) & (edges <= last_day) & ~edges.isin(frames["intervals"].start)
        for row, day in edges[is_inside].items():
            message = (
                f'"{contracts.contract[row]}" starts or ends within an interval, so a peaking unit may be '
                f"given more of the cheaper fuel than it could burn. To be exact, start an interval on {day:%Y-%m-%d}."
            )
            findings.warn("contracts.csv", message)


def _check_unused(frames: Frames, burns: pd.DataFrame, findings: Findings) -> None:
    """Report fuels that no unit burns, and stockpiles on which no unit draws."""
    burnt = sorted(set(burns.fuel))
    for name in ("fuels", "contracts", "stockpiles"):
        file = f"{name}.csv"
        frame = frames[name]
        for row, fuel in frame.fuel[~frame.fuel.isin(burnt)].items():
            if meant := misspelling_of(fuel, burnt):
                findings.error(file, row, "fuel", f'no unit burns "{fuel}". Write "{meant}", or remove the row.')
            else:
                findings.warn(file, f'no unit burns "{fuel}". Check its spelling against unit_fuels.csv.')
    drawn = set(zip(burns.stockpile, burns.fuel, strict=True))
    for pile in frames["stockpiles"].itertuples():
        if pile.fuel in burnt and (pile.stockpile, pile.fuel) not in drawn:
            message = f'no unit draws "{pile.fuel}" from "{pile.stockpile}". To use it, name it in unit_fuels.csv.'
            findings.warn("stockpiles.csv", message)
