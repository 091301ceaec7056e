"""How a short-term case lies in a year: its hours, its names, and the targets that steer it to its share."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.case import Case
from ltcoord.case.findings import choice
from ltcoord.case.timeline import hours_since
from ltcoord.errors import InputError
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.system import System

MWH_PER_GWH = 1e3
# Of a fuel's worth, for missing its share. The year's prices tie with one another, and so need only a nudge.
_FUEL_STEERING = 0.1
_COVERAGE_TOLERANCE_H = 1e-3  # a case may reach so far beyond the year, since the year's hours are rounded


class Link:
    """A case and a year that covers it. Hours are counted from the start of the year's first interval.

    `subject` is "plan" or "policy", for the messages. Raises InputError if the two do not fit.
    """

    def __init__(self, case: ShortCase, year_case: Case, year: System, subject: str) -> None:
        self.case = case
        self.year = year
        if year_case.currency != case.currency:
            message = f"is in {year_case.currency}, and the case in {case.currency}. Use one currency."
            raise InputError.about(subject, message)

        self.edges_h: Floats = np.append(0, year.time.hours.cumsum())
        self.start_h = float(
            hours_since(year_case.intervals.start.iloc[year.time.window.first], case.intervals.start)[0]
        )
        self.end_h = self.start_h + float(case.intervals.hours.sum())
        if self.start_h < -_COVERAGE_TOLERANCE_H or self.end_h > self.edges_h[-1] + _COVERAGE_TOLERANCE_H:
            first = year_case.intervals.start.iloc[year.time.window.first]
            last = first + pd.Timedelta(hours=self.edges_h[-1] - _COVERAGE_TOLERANCE_H)
            message = (
                f"does not cover the case's intervals, from {case.intervals.start[0]:%Y-%m-%d}. "
                f"It runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            )
            raise InputError.about(subject, message)
        self.shared_h: Floats = np.diff(self.edges_h.clip(self.start_h, self.end_h))  # by the year's intervals
        self.last_interval = int(np.flatnonzero(self.shared_h)[-1])
        last_h = year.time.hours[self.last_interval]
        self.past_share = min(float((self.end_h - self.edges_h[self.last_interval]) / last_h), 1)  # as the case ends

        reservoirs = case.reservoirs
        # For each of the case's reservoirs and burns, its row in the year. A reservoir that has none has −1.
        self.reservoir_rows: Indices = pd.Index(year.reservoirs.names).get_indexer(reservoirs.reservoir)
        self.is_storage: Flags = (reservoirs.max_hm3 > reservoirs.min_hm3).to_numpy() & (self.reservoir_rows >= 0)
        self._check_reservoirs(subject)
        self.burn_rows = self._burn_rows(subject)

    def mean(self, figure: Floats) -> Floats:
        """By the case's burns: the mean of a figure of the year over the hours that it shares with each interval."""
        return figure[self.burn_rows] @ self.shared_h / self.shared_h.sum()

    def until(self, hour: float, by_interval: Floats) -> Floats:
        """The sum of some amounts up to this hour, if each is spread evenly over its interval."""
        return by_interval @ (np.diff(self.edges_h.clip(max=hour)) / self.year.time.hours)

    def charges_per_mwh_heat(self) -> Floats:
        """By the year's burns and intervals: what is paid for transport and for emissions."""
        emissions = self.year.emissions
        of_emissions = np.tensordot(emissions.price_per_t, emissions.covered_t_per_gwh_heat / MWH_PER_GWH, 1)
        return by_row(self.year.burns.transport_price_per_mwh_heat) + of_emissions

    def fuel_targets(self, share_gwh_heat: Floats, worth_per_mwh_heat: Floats, is_limited: Flags) -> pd.DataFrame:
        """The case's fuels.csv, with each limited fuel steered to its share, unless it has a target of its own.

        The arguments are by the case's burns.
        """
        burns = self.case.unit_fuels.assign(share=share_gwh_heat, worth=np.abs(worth_per_mwh_heat), limited=is_limited)
        by_fuel = burns.groupby("fuel").agg({"share": "sum", "worth": "mean", "limited": "any"})
        targets = pd.DataFrame(
            {
                "target_mwh_heat": MWH_PER_GWH * by_fuel.share.clip(lower=0),
                "penalty_per_mwh_heat": _FUEL_STEERING * by_fuel.worth,
            }
        )
        return self.case.fuels.set_index("fuel").combine_first(targets[by_fuel.limited]).reset_index()

    def _check_reservoirs(self, subject: str) -> None:
        """Raise InputError for a storage that is not in the year, and has no final volume or price of its own."""
        reservoirs = self.case.reservoirs
        has_own_end = reservoirs.final_hm3.notna() | reservoirs.final_price_per_hm3.notna()
        is_unknown = (reservoirs.max_hm3 > reservoirs.min_hm3) & ~has_own_end & (self.reservoir_rows < 0)
        if is_unknown.any():
            name = reservoirs.reservoir[is_unknown].iloc[0]
            advice = f"{choice(name, list(self.year.reservoirs.names))} Or give it a final_hm3 of its own."
            raise InputError.about("reservoirs.csv", f'"{name}" is not in the {subject}. {advice}')

    def _burn_rows(self, subject: str) -> Indices:
        burns = self.case.unit_fuels
        known = pd.MultiIndex.from_arrays([self.year.burns.unit_names, self.year.burns.fuels.names])
        rows = known.get_indexer(pd.MultiIndex.from_frame(burns[["unit", "fuel"]]))
        if (rows < 0).any():
            burn = burns[rows < 0].iloc[0]
            message = (
                f'"{burn.unit}" does not burn "{burn.fuel}" in the {subject}. Use the names of its unit_fuels.csv.'
            )
            raise InputError.about("unit_fuels.csv", message)
        return np.asarray(rows)


def spent_fuel_warnings(case: ShortCase, year_case: Case) -> list[str]:
    """Warn of each fuel that the year has priced as lost load. The case has the year's prices."""
    burns = case.unit_fuels
    worth_per_mwh_heat = burns.price_per_mwh_heat + burns.shadow_price_per_mwh_heat
    return [
        f'The year has no more "{fuel}" to give within its contracts, stocks and limits, so burning it counts as lost '
        "load. Check its to_date_gwh_heat, if fuels.csv gives one."
        for fuel in burns.fuel[worth_per_mwh_heat >= 0.99 * year_case.emergency_price_per_mwh].unique()
    ]


def one_bus_warnings(case: ShortCase, year_case: Case) -> list[str]:
    """Warn where the year's zones differ in price, and the case would take its values without what parts them."""
    units = year_case.units
    waterways = year_case.waterways
    zones = {
        *units.zone[units.unit.isin(case.units.unit)],
        *waterways.zone[waterways["from"].isin(case.reservoirs.reservoir)],
    }
    zones.discard("")
    if len(zones) < 2 or len(case.lines):
        return []
    return [
        f"The year has these plants in {len(zones)} zones, and this case has them on one bus. "
        "So water and fuel that are cheap behind a full tie may be overused. Give the ties in lines.csv."
    ]
