"""The thermal units through time, cut into blocks that each have one heat rate on each fuel."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
import scipy

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.plant_checks import blocks_of
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names, is_yes, names_in, numbers_in
from ltcoord.system.fuels import Fuels, is_given, read_fuels


@dataclass(frozen=True, eq=False, kw_only=True)
class Units(Arrays):
    names: Annotated[Names, "unit"]
    rated_mw: Annotated[Floats, "unit"]
    stated_mw: Annotated[Floats, "unit", "interval"]  # its capacity before maintenance
    stated_is_by_interval: Annotated[Flags, "unit", "interval"]  # it is from unit_intervals.csv
    zone: Annotated[Names, "unit"]
    is_competitor: Annotated[Flags, "unit"]
    stated_order: Annotated[Floats, "unit"]  # its loading_order, or NaN
    stated_variable_cost_per_mwh: Annotated[Floats, "unit"]  # before any change by interval
    variable_cost_per_mwh: Annotated[Floats, "unit", "interval"]
    outage_rate: Annotated[Floats, "unit", "interval"]
    min_mw: Annotated[Floats, "unit", "interval"]
    min_is_by_interval: Annotated[Flags, "unit", "interval"]  # it is from unit_intervals.csv
    max_energy_gwh: Annotated[Floats, "unit", "interval"]
    capacity_mw: Annotated[Floats, "unit", "span"]  # in service, after maintenance
    must_run_mw: Annotated[Floats, "unit", "span"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Blocks(Arrays):
    """The steps of each unit's output, from the lowest. A unit with one heat rate is one block."""

    unit: Annotated[Indices, "block"]
    bottom_mw: Annotated[Floats, "block"]
    must_run_mw: Annotated[Floats, "block", "span"]
    free_mw: Annotated[Floats, "block", "span"]  # what is dispatched, above that
    must_run_gwh: Annotated[Floats, "block", "interval"]  # expected, after outages


@dataclass(frozen=True, eq=False, kw_only=True)
class Burns(Arrays):
    """A burn is a unit on a fuel: a row of unit_fuels.csv. A firing is one block of that unit on that fuel."""

    unit_names: Annotated[Names, "burn"]
    fuels: Fuels
    max_gwh_heat: Annotated[Floats, "burn"]
    max_in_measure: Annotated[Flags, "burn"]
    transport_price_per_mwh_heat: Annotated[Floats, "burn"]
    efficiency: Annotated[Floats, "burn"]  # NaN where it differs by block
    burn_of_firing: Annotated[Indices, "firing"]
    block_of_firing: Annotated[Indices, "firing"]
    heat_rate: Annotated[Floats, "firing", "interval"]  # GWh of heat for a GWh of electricity
    own_heat_rate: Annotated[Floats, "firing"]  # before any pooling with the blocks below

    @property
    def mean_efficiency(self) -> Floats:
        """By burn and interval: the MWh of power for a MWh of heat, as a mean over the burn's firings."""
        of_burn = membership(range(len(self.unit_names)), self.burn_of_firing)
        return of_burn @ (1 / self.heat_rate) / of_burn.sum(axis=1, keepdims=True)


def read_units(case: Case, timeline: Timeline) -> Units:
    units = with_defaults(case, "units")
    changes = case.unit_intervals
    min_mw = timeline.grid(units, changes, "min_mw")
    stated_mw = timeline.grid(units, changes, "capacity_mw")
    rated_mw = stated_mw[:, timeline.interval_of_span]
    capacity_mw = timeline.in_service_mw(units.unit, rated_mw, case.maintenance) * timeline.within(units)
    return Units(
        names=names_in(units.unit),
        rated_mw=numbers_in(units.capacity_mw),
        stated_mw=stated_mw,
        stated_is_by_interval=np.isfinite(timeline.grid(units, changes, "capacity_mw", np.nan)),
        zone=names_in(units.zone),
        is_competitor=is_yes(units.competitor),
        stated_order=numbers_in(units.loading_order),
        stated_variable_cost_per_mwh=numbers_in(units.variable_cost_per_mwh),
        variable_cost_per_mwh=timeline.grid(units, changes, "variable_cost_per_mwh"),
        outage_rate=timeline.grid(units, changes, "forced_outage_rate"),
        min_mw=min_mw,
        min_is_by_interval=np.isfinite(timeline.grid(units, changes, "min_mw", np.nan)),
        max_energy_gwh=timeline.grid(units, changes, "max_energy_gwh", np.inf),
        capacity_mw=capacity_mw,
        must_run_mw=np.minimum(min_mw[:, timeline.interval_of_span], capacity_mw),
    )


def read_blocks(case: Case, timeline: Timeline, units: Units) -> Blocks:
    curves = with_defaults(case, "unit_blocks")
    tops_mw = {name: rows.to_numpy() for name, rows in curves.groupby("unit").up_to_mw}
    edges_mw = [_block_edges_mw(tops_mw.get(name), mw) for name, mw in zip(units.names, units.min_mw, strict=True)]
    unit = np.repeat(np.arange(len(edges_mw)), [len(edges) - 1 for edges in edges_mw])
    bottom_mw = by_row([mw for edges in edges_mw for mw in edges[:-1]])
    top_mw = by_row([mw for edges in edges_mw for mw in edges[1:]])
    must_run_mw = units.must_run_mw[unit].clip(bottom_mw, top_mw) - bottom_mw
    whole_mw = units.capacity_mw[unit].clip(bottom_mw, top_mw) - bottom_mw
    available_h = (1 - units.outage_rate[unit]) * timeline.hours
    return Blocks(
        unit=unit,
        bottom_mw=bottom_mw.ravel(),
        must_run_mw=must_run_mw,
        free_mw=whole_mw - must_run_mw,
        must_run_gwh=timeline.mean(must_run_mw) * available_h / 1e3,
    )


def read_burns(case: Case, timeline: Timeline, units: Units, blocks: Blocks) -> Burns:
    burns = with_defaults(case, "unit_fuels")
    curves = with_defaults(case, "unit_blocks")
    unit_of_burn = pd.Index(units.names).get_indexer(burns.unit)
    burn_of_firing, block_of_firing = np.nonzero(unit_of_burn[:, None] == blocks.unit)
    mean_free_mw = timeline.mean(blocks.free_mw)
    heat_rate = np.zeros((len(burn_of_firing), len(timeline.hours)))
    own_heat_rate = np.zeros(len(burn_of_firing))
    for number, burn in enumerate(burns.itertuples()):
        firings = burn_of_firing == number
        if np.isnan(burn.efficiency):
            own = block_of_firing[firings]
            rates = _incremental_heat_rates(blocks_of(curves, burn.unit, burn.fuel), blocks.bottom_mw[own])
            own_heat_rate[firings] = rates
            heat_rate[firings] = np.transpose([_pooled_to_rise(rates, free_mw) for free_mw in mean_free_mw[own].T])
        else:
            own_heat_rate[firings] = 1 / burn.efficiency
            heat_rate[firings] = 1 / burn.efficiency
    return Burns(
        unit_names=names_in(burns.unit),
        fuels=read_fuels(burns),
        max_gwh_heat=numbers_in(burns.max_burn_gwh_heat),
        max_in_measure=is_given(burns.max_burn_quantity),
        transport_price_per_mwh_heat=numbers_in(burns.transport_price_per_mwh_heat),
        efficiency=numbers_in(burns.efficiency),
        burn_of_firing=burn_of_firing,
        block_of_firing=block_of_firing,
        heat_rate=heat_rate,
        own_heat_rate=own_heat_rate,
    )


def _block_edges_mw(tops_mw: Floats | None, min_mw: Floats) -> Floats:
    """Cut a unit where any fuel's heat rate changes, and at each minimum, since only blocks above it may be pooled."""
    if tops_mw is None:
        return np.array([0, np.inf])
    changes_mw = tops_mw[tops_mw < tops_mw.max()]
    return np.unique([0, *changes_mw, *min_mw, np.inf])


def _incremental_heat_rates(curve: pd.DataFrame, bottom_mw: Floats) -> Floats:
    """The heat rate of the blocks that start at these outputs, from a unit's rows of unit_blocks.csv."""
    rows = np.searchsorted(curve.up_to_mw, bottom_mw, side="right").clip(max=len(curve) - 1)
    return 1 / curve.incremental_efficiency.to_numpy()[rows]


def _pooled_to_rise(heat_rates: Floats, free_mw: Floats) -> Floats:
    """A block cannot run without those below it. Where it is the cheaper, they run together, at their mean rate."""
    rates = heat_rates.copy()
    is_free = free_mw > 0
    if (np.diff(rates[is_free]) < 0).any():
        rates[is_free] = scipy.optimize.isotonic_regression(rates[is_free], weights=free_mw[is_free]).x
    return rates
