"""The reservoirs, and the waterways between them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.inflows import local_inflow_m3s
from ltcoord.case.river import catchments, downstream_mwh_per_hm3, level_coefficients, with_overflows
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names, names_in, numbers_in

_EQUALLY_NEAR = 1e-9  # of the inflows: two wetnesses whose distances differ by less are both the nearest


@dataclass(frozen=True, eq=False, kw_only=True)
class Reservoirs(Arrays):
    """A live volume is what a reservoir holds above its `min_hm3`."""

    names: Annotated[Names, "reservoir"]
    min_hm3: Annotated[Floats, "reservoir"]
    max_hm3: Annotated[Floats, "reservoir"]
    initial_hm3: Annotated[Floats, "reservoir"]
    final_hm3: Annotated[Floats, "reservoir"]  # NaN or 0 where there is no target
    final_price_per_hm3: Annotated[Floats, "reservoir"]
    level_m: Annotated[Floats, "power", "reservoir"]  # the coefficients of a polynomial in the volume
    catchment: Annotated[Flags, "reservoir", "reservoir"]  # whether the second is the first, or drains to it
    downstream_mwh_per_hm3: Annotated[Floats, "reservoir"]  # what its water gives from there down, at best
    inflow_m3s: Annotated[Floats, "wetness", "reservoir", "interval"]  # local
    withdrawal_m3s: Annotated[Floats, "reservoir", "interval"]
    withdrawal_is_by_interval: Annotated[Flags, "reservoir", "interval"]  # it is from reservoir_intervals.csv
    has_withdrawal: Annotated[Flags, "reservoir"]  # anywhere in the horizon
    evaporation_mm_per_day: Annotated[Floats, "reservoir", "interval"]
    min_area_km2: Annotated[Floats, "reservoir"]
    max_area_km2: Annotated[Floats, "reservoir"]

    @property
    def active_storage_hm3(self) -> Floats:
        return self.max_hm3 - self.min_hm3

    @property
    def inflows_are_uncertain(self) -> bool:
        return bool(np.ptp(self.inflow_m3s, axis=0).any())

    @property
    def initial_live_hm3(self) -> Floats:
        return self.initial_hm3 - self.min_hm3

    def is_nearest_wetness(self, inflow_m3s: Floats) -> Flags:
        """By wetness and interval: whether the limits that are stated for that wetness apply to these inflows."""
        distance_m3s = np.abs(self.catchment @ (self.inflow_m3s - inflow_m3s)).sum(axis=1)
        return distance_m3s <= distance_m3s.min(axis=0) + _EQUALLY_NEAR * np.abs(inflow_m3s).sum(axis=0)

    def stored_gwh(self, live_hm3: Floats) -> Floats:
        """The total energy in store, through all the plants downstream. The volumes' last axis is the reservoirs'."""
        return live_hm3 @ self.downstream_mwh_per_hm3 / 1e3


@dataclass(frozen=True, eq=False, kw_only=True)
class Waterways(Arrays):
    """Those of the case, and then an overflow for each reservoir that has turbines and no spill."""

    names: Annotated[Names, "waterway"]
    is_turbine: Annotated[Flags, "waterway"]
    is_pump: Annotated[Flags, "waterway"]
    is_spill: Annotated[Flags, "waterway"]
    is_overflow: Annotated[Flags, "waterway"]  # a spill that the case does not state, whose crest is the full lake
    drains: Annotated[Floats, "reservoir", "waterway"]  # 1 where it takes its water
    fills: Annotated[Floats, "reservoir", "waterway"]  # 1 where it leads
    min_m3s: Annotated[Floats, "waterway"]
    max_m3s: Annotated[Floats, "waterway"]
    crest_hm3: Annotated[Floats, "waterway"]  # the volume below which it passes nothing, or NaN
    runs_flat: Annotated[Flags, "waterway"]
    most_asked_m3s: Annotated[Floats, "waterway"]  # the largest of the least flows that it could have to meet
    cycle_hours: Annotated[Floats, "waterway"]

    @property
    def follows_peak(self) -> Flags:
        """Whether each is a turbine that can keep its water for the peak hours."""
        return self.is_turbine & ~self.runs_flat


def waterway_table(case: Case) -> pd.DataFrame:
    """The case's waterways with their defaults, and the overflows, whose crest is the full lake."""
    stated = with_defaults(case, "waterways")
    table = with_overflows(stated)
    full_hm3 = table["from"].map(case.reservoirs.set_index("reservoir").max_hm3).astype(float)
    return table.assign(crest_hm3=table.crest_hm3.where(table.index < len(stated), full_hm3))


def read_reservoirs(case: Case, timeline: Timeline, waterways: pd.DataFrame) -> Reservoirs:
    reservoirs = with_defaults(case, "reservoirs")
    changes = case.reservoir_intervals
    names = list(reservoirs.reservoir)
    inflows = case.history_fit.inflows if case.history_fit else case.inflows
    withdrawal_m3s = timeline.grid(reservoirs, changes, "withdrawal_m3s")
    return Reservoirs(
        names=names_in(reservoirs.reservoir),
        min_hm3=numbers_in(reservoirs.min_hm3),
        max_hm3=numbers_in(reservoirs.max_hm3),
        initial_hm3=numbers_in(reservoirs.initial_hm3),
        final_hm3=numbers_in(reservoirs.final_hm3),
        final_price_per_hm3=numbers_in(reservoirs.final_price_per_hm3),
        level_m=level_coefficients(reservoirs.reservoir, reservoirs),
        catchment=catchments(names, waterways),
        downstream_mwh_per_hm3=downstream_mwh_per_hm3(reservoirs, waterways),
        inflow_m3s=local_inflow_m3s(inflows, names, timeline.intervals, case.inflow_probabilities),
        withdrawal_m3s=withdrawal_m3s,
        withdrawal_is_by_interval=np.isfinite(timeline.grid(reservoirs, changes, "withdrawal_m3s", np.nan)),
        has_withdrawal=withdrawal_m3s.sum(axis=1) > 0,
        evaporation_mm_per_day=timeline.grid(reservoirs, changes, "evaporation_mm_per_day"),
        min_area_km2=numbers_in(reservoirs.min_area_km2.fillna(0)),
        max_area_km2=numbers_in(reservoirs.area_km2.fillna(0)),
    )


def read_waterways(case: Case, table: pd.DataFrame) -> Waterways:
    reservoirs = case.reservoirs.reservoir
    kinds = names_in(table.kind)
    limits = case.water_limits
    asked_of_waterway = table.waterway.map(limits.groupby("waterway").min_m3s.max())
    asked_of_reservoir = table["from"].map(limits.groupby("reservoir").min_m3s.max())
    asked_m3s = [numbers_in(table.min_m3s), numbers_in(asked_of_waterway), numbers_in(asked_of_reservoir)]
    return Waterways(
        names=names_in(table.waterway),
        is_turbine=kinds == "turbine",
        is_pump=kinds == "pump",
        is_spill=kinds == "spill",
        is_overflow=np.arange(len(table)) >= len(case.waterways),
        drains=membership(reservoirs, table["from"]),
        fills=membership(reservoirs, table["to"]),
        min_m3s=numbers_in(table.min_m3s),
        max_m3s=numbers_in(table.max_m3s),
        crest_hm3=numbers_in(table.crest_hm3),
        runs_flat=names_in(table.running) == "flat",
        most_asked_m3s=np.fmax.reduce(asked_m3s),
        cycle_hours=numbers_in(table.cycle_hours),
    )
