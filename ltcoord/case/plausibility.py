"""Warnings about a yearly case that is legal, and probably wrong. The case has passed its checks."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags
from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.outliers import warn_of_outliers
from ltcoord.case.plant_checks import blocks_of
from ltcoord.case.proportions import (
    turbine_capacity_mw,
    warn_of_hydro_efficiencies,
    warn_of_load_and_fleet,
    warn_of_spikes,
    warn_of_storage_and_turbines,
    warn_of_thermal_efficiencies,
)
from ltcoord.case.river import heads_m
from ltcoord.case.schema import Table
from ltcoord.case.schema.load import RENEWABLE_COLUMNS
from ltcoord.case.timeline import Timeline
from ltcoord.text import figure

_LOWEST_HEAD_M = 1
_HIGHEST_HEAD_M = 2000
_HIGHEST_MW_PER_M3S = 20  # about what the highest head gives
_LEVEL_FALL_TOLERANCE = 1e-3  # of the head: a fitted level curve may dip this much as its reservoir fills
_HIGHEST_PEAK_PER_MEAN = 5


def warn_of_the_unlikely(frames: Frames, tables: dict[str, Table], emergency_price: float, findings: Findings) -> None:
    """Give every such warning. The tables are `converted` to the model's units."""
    warn_of_outliers(frames, tables, findings)
    _warn_of_load(frames, findings)
    _warn_of_efficiencies(frames, findings)
    _warn_of_dear_fuel(frames, emergency_price, findings)
    _warn_of_idle_units(frames, findings)
    _warn_of_heads(frames, findings)
    warn_of_storage_and_turbines(frames, findings)


def _warn_of_load(frames: Frames, findings: Findings) -> None:
    """Warn of a spike in the load, and of a peak that is out of proportion to the fleet."""
    intervals = frames["intervals"]
    if len(frames["load"]):
        by_zone = frames["load"].pivot(index="time", columns="zone", values="load_mw")
        for _, load_mw in by_zone.items():
            warn_of_spikes(load_mw.dropna(), findings)
        file = "load.csv"
        peak_mw = by_zone.ffill().sum(axis=1).max()
    elif len(frames["load_blocks"]):
        file = "load_blocks.csv"
        peak_mw = frames["load_blocks"].groupby(["interval", "block"]).load_mw.sum().max()
    elif len(frames["zone_intervals"]):
        file = "zone_intervals.csv"
        peak_mw = frames["zone_intervals"].groupby("interval").peak_mw.sum().max()
    else:
        mean_mw = 1e3 * intervals.energy_gwh / intervals.hours
        for interval in intervals[intervals.peak_mw > _HIGHEST_PEAK_PER_MEAN * mean_mw].itertuples():
            message = (
                f'the peak of "{interval.interval}", {figure(interval.peak_mw)} MW, is far above its mean load, '
                f"{figure(mean_mw[interval.Index])} MW. Check its peak_mw and energy_gwh."
            )
            findings.warn("intervals.csv", message)
        file = "intervals.csv"
        peak_mw = intervals.peak_mw.max()

    trades = frames["trades"]
    trade_mw = _largest(trades, frames["trade_intervals"], "max_mw")
    is_sale = trade_mw.index.isin(trades.trade[trades.kind == "sale"])
    waterways = frames["waterways"]
    fleet_mw = (
        _largest(frames["units"], frames["unit_intervals"], "capacity_mw").sum()
        + turbine_capacity_mw(waterways[waterways.kind == "turbine"], frames["reservoirs"])
        + frames["renewables"].groupby("zone")[RENEWABLE_COLUMNS].max().sum().sum()
        + trade_mw[~is_sale].sum()
    )
    warn_of_load_and_fleet(file, peak_mw, fleet_mw, findings, sales_mw=trade_mw[is_sale].sum())


def _largest(rows: pd.DataFrame, changes: pd.DataFrame, column: str) -> pd.Series:
    """The largest value of a column, in a table and in its changes by interval, for each name in its first column."""
    key = rows.columns[0]
    if changes.empty:
        return rows.set_index(key)[column]
    return pd.concat([rows[[key, column]], changes[[key, column]]]).groupby(key)[column].max()


def _warn_of_efficiencies(frames: Frames, findings: Findings) -> None:
    """Warn of efficiencies that no plant has. A unit with blocks is judged at full load, over all of them."""
    burns = frames["unit_fuels"]
    warn_of_thermal_efficiencies("unit_fuels.csv", burns, findings)
    with_blocks = burns[burns.efficiency.isna()]
    if len(with_blocks):
        at_full_load = []
        for burn in with_blocks.itertuples():
            blocks = blocks_of(frames["unit_blocks"], burn.unit, burn.fuel)
            heat_mw = np.diff(blocks.up_to_mw, prepend=0) / blocks.incremental_efficiency
            at_full_load.append(blocks.up_to_mw.max() / heat_mw.sum())
        warn_of_thermal_efficiencies("unit_blocks.csv", with_blocks.assign(efficiency=at_full_load), findings)
    warn_of_hydro_efficiencies(frames["waterways"], findings)


def _warn_of_dear_fuel(frames: Frames, usual_emergency_price: float, findings: Findings) -> None:
    """Warn of each fuel from which a MWh can cost more than shedding load, even under its cheapest contract."""
    intervals = frames["intervals"].sort_values("start")
    burns = frames["unit_fuels"]
    emergency_price = intervals.emergency_price_per_mwh.fillna(usual_emergency_price).to_numpy()
    cost_per_mwh = _lowest_cost_per_mwh(frames, intervals)
    for fuel, dear in burns[(cost_per_mwh > emergency_price).any(axis=1)].groupby("fuel"):
        cost = cost_per_mwh.loc[dear.index[0]].to_numpy()
        worst = np.argmax(cost - emergency_price)
        message = (
            f'a MWh from "{fuel}" in "{dear.unit.iloc[0]}" costs {cost[worst]:g} in {intervals.interval.iloc[worst]}, '
            f"above the emergency price, {emergency_price[worst]:g}. "
            "So load may be shed rather than burn it: check both prices."
        )
        findings.warn("contracts.csv", message)


def _lowest_cost_per_mwh(frames: Frames, intervals: pd.DataFrame) -> pd.DataFrame:
    """By row of unit_fuels and by interval: (cheapest contract + transport) / best efficiency + variable cost."""
    contracts = frames["contracts"]
    burns = frames["unit_fuels"]
    prices = Timeline(intervals, []).grid(contracts, frames["contract_intervals"], "price_per_mwh_heat")
    cheapest = pd.DataFrame(prices, contracts.fuel).groupby(level=0).min().reindex(burns.fuel).set_axis(burns.index)
    delivered = cheapest.add(burns.transport_price_per_mwh_heat.fillna(0), axis=0)
    best_block = frames["unit_blocks"].groupby("unit").incremental_efficiency.max()
    efficiency = burns.efficiency.fillna(burns.unit.map(best_block).astype(float))
    variable_cost = burns.unit.map(frames["units"].set_index("unit").variable_cost_per_mwh).astype(float).fillna(0)
    return delivered.div(efficiency, axis=0).add(variable_cost, axis=0)


def _warn_of_heads(frames: Frames, findings: Findings) -> None:
    """Warn of a head that no plant has, and of a level that falls as its reservoir fills."""
    turbines = frames["waterways"][frames["waterways"].kind == "turbine"]
    for turbine, head_m in zip(turbines.itertuples(), heads_m(turbines, frames["reservoirs"]), strict=True):
        name = turbine.waterway
        if turbine.mw_per_m3s > _HIGHEST_MW_PER_M3S:
            message = f'"{name}" would need a head of over 2,000 m for its mw_per_m3s. Check that it is in MW.'
            findings.warn("waterways.csv", message)
        if head_m.max() < _LOWEST_HEAD_M or head_m.max() > _HIGHEST_HEAD_M:
            message = (
                f'the head of "{name}" comes to {head_m.max():.4g} m, which is not believable. '
                "Check its tailwater_m and the levels."
            )
            findings.warn("waterways.csv", message)
        fall_m = (np.maximum.accumulate(head_m) - head_m).max()
        if fall_m > _LEVEL_FALL_TOLERANCE * head_m.max():
            reservoir = turbines["from"][turbine.Index]
            message = f'the level of "{reservoir}" falls by {fall_m:.3g} m as it fills. Check its level coefficients.'
            findings.warn("reservoirs.csv", message)


def _warn_of_idle_units(frames: Frames, findings: Findings) -> None:
    """Warn of each unit that can never run, with the first reason that leaves it no time."""
    conditions = _conditions_to_run(frames)
    may_run = np.logical_and.accumulate(list(conditions.values())).any(axis=2)  # by condition so far, and unit
    for unit, after_each in zip(frames["units"].unit, np.transpose(may_run), strict=True):
        if not after_each[-1]:
            findings.warn("units.csv", f'"{unit}" can never run: {list(conditions)[after_each.argmin()]}.')


def _conditions_to_run(frames: Frames) -> dict[str, Flags]:
    """Whether each unit meets each condition in each subperiod. The key says what is wrong if it never does."""
    units = frames["units"]
    maintenance = frames["maintenance"]
    contracts = frames["contracts"]
    burns = frames["unit_fuels"]
    stockpiles = frames["stockpiles"]
    timeline = Timeline(frames["intervals"].sort_values("start"), [units, maintenance, contracts])

    def by_subperiod(column: str, default: float | None = None) -> np.ndarray:
        return timeline.grid(units, frames["unit_intervals"], column, default)[:, timeline.interval_of_span]

    may_supply = (contracts[["max_gwh_heat", "monthly_max_gwh_heat"]] != 0).all(axis=1)
    is_supplying = timeline.within(contracts).any(axis=1) & may_supply
    fuels_to_be_had = [*contracts.fuel[is_supplying], *stockpiles.fuel[stockpiles.initial_gwh_heat > 0]]
    can_burn = burns.fuel.isin(fuels_to_be_had) & (burns.max_burn_gwh_heat != 0)
    has_fuel = units.unit.isin(burns.unit[can_burn]).to_numpy()
    rated_mw = by_subperiod("capacity_mw")
    return {
        "it has no capacity": rated_mw > 0,
        "it is never in service": timeline.within(units),
        "it is always under maintenance": timeline.in_service_mw(units.unit, rated_mw, maintenance) > 0,
        "its forced_outage_rate is 1": by_subperiod("forced_outage_rate") < 1,
        "its max_energy_gwh is 0": by_subperiod("max_energy_gwh", np.inf) > 0,
        "none of its fuels can be had or burnt": np.broadcast_to(has_fuel[:, None], rated_mw.shape),
    }
