"""The burns of a short-term case, which are its rows of unit_fuels.csv, and the limits on each day's fuel."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase, with_defaults
from ltcoord.shortterm.system.river import overlap_h

_DAY_H = 24


class Burns:
    """A unit's *main* burn is its cheapest at full load. Its others are *alternatives* if one of its fuels is scarce.

    A fuel is scarce where it has a daily limit, a target or a future cost. Arrays are by burn.
    """

    def __init__(self, case: ShortCase) -> None:
        table = with_defaults(case, "unit_fuels")
        unpriced = table[table.price_per_mwh_heat.isna()]
        if len(unpriced):
            burn = unpriced.iloc[0]
            advice = "Give one, or use --from-plan or --from-policy."
            message = f'"{burn.fuel}" has no price_per_mwh_heat for "{burn.unit}". {advice}'
            raise InputError.about("unit_fuels.csv", message)
        self.table = table
        self.of_unit: Floats = membership(case.units.unit, table.unit)  # units × burns
        self.worth_per_mwh_heat: Floats = (table.price_per_mwh_heat + table.shadow_price_per_mwh_heat).to_numpy(float)

        capacity_mw = case.units.capacity_mw.to_numpy(float) @ self.of_unit
        full_load_cost_per_h = (table.no_load_mw_heat + capacity_mw / table.efficiency) * self.worth_per_mwh_heat
        self.is_main: Flags = table.index.isin(full_load_cost_per_h.groupby(table.unit).idxmin())

        scarce = pd.concat([case.fuel_limits, case.fuels.dropna(subset="target_mwh_heat"), case.future_costs])
        is_scarce = self.covered_by(scarce.fillna({"unit": ""}).drop_duplicates(["unit", "fuel"])).any(axis=0)
        self.is_alternative: Flags = table.unit.isin(table.unit[is_scarce]).to_numpy() & ~self.is_main

    def covered_by(self, rows: pd.DataFrame) -> Flags:
        """Rows × burns: whether the burn is of the row's `fuel`, and of its `unit` unless that is blank."""
        units = rows.unit.to_numpy(object)[:, None]
        is_of_unit = (units == "") | (units == self.table.unit.to_numpy(object))
        return is_of_unit & (rows.fuel.to_numpy(object)[:, None] == self.table.fuel.to_numpy(object))

    def main_by_unit(self, units: pd.Series) -> pd.DataFrame:
        """Each unit's main burn. A unit that burns nothing gets a blank fuel."""
        chosen = self.table[self.is_main].set_index("unit").reindex(units)
        return chosen.fillna({"fuel": "", "efficiency": np.inf}).fillna(0)


def daily_fuel_limits(case: ShortCase) -> tuple[pd.DataFrame, Floats]:
    """The rows of fuel_limits.csv, one for each day; and the share of each interval that lies in each row's day."""
    intervals = case.intervals
    edges_h = np.append(0, intervals.hours.cumsum())
    start = intervals.start.iloc[0] - pd.Timedelta(hours=case.fuel_day_starts_h)
    since_day_began_h = (start - start.normalize()) / pd.Timedelta(hours=1)
    day_edges_h = np.arange(-since_day_began_h, edges_h[-1] + _DAY_H, _DAY_H)
    shared_h = overlap_h(day_edges_h, edges_h)
    days = pd.DataFrame(
        {"day": pd.date_range(start.normalize(), periods=len(shared_h)), "number": range(len(shared_h))}
    )
    days = days[shared_h.any(axis=1)]

    limits = with_defaults(case, "fuel_limits")
    dated = limits.dropna(subset="day").astype({"day": days.day.dtype}).merge(days)
    usual = limits[limits.day.isna()].drop(columns="day").merge(days, how="cross")
    share_of_day = shared_h[usual.number].sum(axis=1) / _DAY_H
    usual = usual.assign(min_mwh_heat=usual.min_mwh_heat * share_of_day, max_mwh_heat=usual.max_mwh_heat * share_of_day)
    rows = pd.concat([dated, usual]).drop_duplicates(["fuel", "unit", "day"], ignore_index=True)
    return rows.drop(columns="number"), shared_h[rows.number] / np.diff(edges_h)
