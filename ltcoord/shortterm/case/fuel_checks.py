"""Checks of the daily limits on fuel, the fuels' targets and the future costs."""

import pandas as pd

from ltcoord.case.findings import Findings, choice
from ltcoord.case.measures import Frames


def check_fuels(frames: Frames, findings: Findings) -> None:
    """Check that each row names a fuel that is burnt, and says all that it has to."""
    for table in ("fuel_limits", "fuels", "future_costs"):
        _check_burns(frames, table, findings)

    limits = frames["fuel_limits"]
    is_empty = limits.max_mwh_heat.isna() & limits.min_mwh_heat.isna()
    findings.error_where("fuel_limits.csv", is_empty, "max_mwh_heat", "is blank, and so is min_mwh_heat. Give one.")
    _warn_of_days_outside(frames, findings)

    fuels = frames["fuels"]
    is_half_given = fuels.target_mwh_heat.isna() != fuels.penalty_per_mwh_heat.isna()
    message = "goes with target_mwh_heat. Give both, or neither."
    findings.error_where("fuels.csv", is_half_given, "penalty_per_mwh_heat", message)

    terms = frames["future_costs"]
    is_unclear = ((terms.unit == "") != (terms.fuel == "")) | ((terms.unit != "") & (terms.reservoir != ""))
    findings.error_where("future_costs.csv", is_unclear, "unit", "give a reservoir, a unit with its fuel, or neither.")


def _check_burns(frames: Frames, table: str, findings: Findings) -> None:
    """Report a fuel that no unit burns, or that the row's own unit does not."""
    burns = frames["unit_fuels"]
    rows = frames[table].reindex(columns=["unit", "fuel"], fill_value="").drop_duplicates()
    for row, unit, fuel in rows[rows.fuel != ""].itertuples():
        known = list(burns.fuel[burns.unit == unit] if unit else burns.fuel.unique())
        if fuel not in known:
            burner = f'"{unit}" does not burn' if unit else "no unit burns"
            findings.error(f"{table}.csv", row, "fuel", f'{burner} "{fuel}" in unit_fuels.csv. {choice(fuel, known)}')


def _warn_of_days_outside(frames: Frames, findings: Findings) -> None:
    """A wrong date would otherwise lift a limit in silence. A day of fuel may begin on the eve of the horizon."""
    intervals = frames["intervals"]
    first = intervals.start.min().normalize() - pd.Timedelta(days=1)
    end = intervals.start.min() + pd.Timedelta(hours=intervals.hours.sum())
    days = frames["fuel_limits"].day
    outside = days[(days < first) | (days >= end)]
    if len(outside):
        findings.warn(
            "fuel_limits.csv", f"{outside.iloc[0]:%Y-%m-%d} is outside the horizon, so its row limits nothing."
        )
