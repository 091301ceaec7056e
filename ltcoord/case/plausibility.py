"""Warnings about input that is legal, and probably wrong. The case has passed its checks."""

import numpy as np
import pandas as pd

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.river import heads_m
from ltcoord.case.schema import Table
from ltcoord.case.timeline import Timeline

_SIZES = ("_mw", "_gwh", "_gwh_heat", "_hm3", "_m3s", "max_t", "_per_mwh", "_per_mwh_heat")
# A slip of units makes 1,000. The figure itself may well be a few times off the median, and nearer to some neighbour.
_OFF_THE_MEDIAN, _OFF_THE_NEAREST = 300, 50
_A_TOKEN = 1e-4  # of the median: less than this stands for 0
_BELIEVABLE_HEAD_M = 1, 2000
_BELIEVABLE_MW_PER_M3S = 20


def warn_of_the_unlikely(frames: Frames, tables: dict[str, Table], emergency_price: float, findings: Findings) -> None:
    """The tables are `converted`."""
    for table in tables.values():
        if len(frames[table.name]) > 1 and table.name not in ("renewables", "inflow_history"):
            _outliers(frames[table.name], table, findings)
    _dear_fuel(frames, emergency_price, findings)
    _heads(frames, findings)
    _idle_units(frames, findings)


def _outliers(frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    """In a table by interval, a figure's neighbours are those of the same name."""
    owner = (
        table.key[1]
        if table.key[0] == "interval" and len(table.key) > 1
        else {"water_limits": "limit", "emission_rules": "pollutant"}.get(table.name)
    )
    # A river can all but dry up, and a pond or a minimum can be next to nothing.
    may_be_tiny = table.name in ("inflows", "reservoirs")
    for column in (name for name in frame if name.endswith(_SIZES) and frame[name].count() > 1):
        values = frame[column][frame[column] > max(_A_TOKEN * frame[column].quantile(0.5, "lower"), 0)]
        if values.max() < _OFF_THE_MEDIAN * values.min():
            continue
        for _, group in values.groupby(frame[owner] if owner else np.zeros(len(values))):
            ranked = group.sort_values()
            if len(ranked) < 2 or (gaps := np.diff(np.log(ranked))).max() < np.log(_OFF_THE_NEAREST):
                continue
            low, high = ranked.iloc[: gaps.argmax() + 1], ranked.iloc[gaps.argmax() + 1 :]
            is_tiny = len(low) < len(high) and (may_be_tiny or "min_" in column)
            if (ratio := high.median() / low.median()) > _OFF_THE_MEDIAN and not is_tiny:
                odd, usual = (low.index[0], high.index[0]) if len(low) < len(high) else (high.index[-1], low.index[-1])
                times = f"{ratio:,.0f} times {'below' if len(low) < len(high) else 'above'}"
                message = (
                    f"{_cell(frame, table, column, odd)}, about {times} its neighbours; "
                    f"{_cell(frame, table, column, usual)}."
                )
                findings.warn(table.file, f"{message} Check the units of both.")


def _cell(frame: pd.DataFrame, table: Table, column: str, row: int) -> str:
    """As the user wrote it."""
    given = next(name for name in table.spellings(column)[::-1] if pd.notna(frame[name][row]))
    return f'"{", ".join(filter(None, map(str, frame.loc[row, table.key])))}" has {given} = {frame[given][row]:.10g}'


def _dear_fuel(frames: Frames, usual_price: float, findings: Findings) -> None:
    intervals, contracts = frames["intervals"].sort_values("start"), frames["contracts"]
    emergency_price = intervals.emergency_price_per_mwh.fillna(usual_price).to_numpy()
    prices = Timeline(intervals, []).grid(contracts, frames["contract_intervals"], "price_per_mwh_heat")
    burns, blocks = frames["unit_fuels"], frames["unit_blocks"]
    lowest = pd.DataFrame(prices, contracts.fuel).groupby(level=0).min().reindex(burns.fuel).set_axis(burns.index)
    efficiency = burns.efficiency.fillna(
        burns.unit.map(blocks.groupby("unit").incremental_efficiency.max()).astype(float)
    )
    operation = burns.unit.map(frames["units"].set_index("unit").variable_cost_per_mwh).astype(float).fillna(0)
    price = (
        lowest.add(burns.transport_price_per_mwh_heat.fillna(0), axis=0).div(efficiency, axis=0).add(operation, axis=0)
    )
    for fuel, dear in burns[(price > emergency_price).any(axis=1)].groupby("fuel"):
        own = price.loc[dear.index[0]].to_numpy()
        at = np.argmax(own - emergency_price)
        message = (
            f'a MWh from "{fuel}" in "{dear.unit.iloc[0]}" costs {own[at]:g} in '
            f"{intervals.interval.iloc[at]}, above the "
            f"emergency price, {emergency_price[at]:g}. So load may be shed rather than burn it: check both prices."
        )
        findings.warn("contracts.csv", message)


def _heads(frames: Frames, findings: Findings) -> None:
    turbines = frames["waterways"][frames["waterways"].kind == "turbine"]
    for turbine, head_m in zip(turbines.itertuples(), heads_m(turbines, frames["reservoirs"]), strict=True):
        if turbine.mw_per_m3s > _BELIEVABLE_MW_PER_M3S:
            message = (
                f'"{turbine.waterway}" would need a head of over 2,000 m for its mw_per_m3s. Check that it is in MW.'
            )
            findings.warn("waterways.csv", message)
        if head_m.max() < _BELIEVABLE_HEAD_M[0] or head_m.max() > _BELIEVABLE_HEAD_M[1]:
            message = (
                f'the head of "{turbine.waterway}" comes to {head_m.max():.4g} m, which is not believable. '
                "Check its tailwater_m and the levels."
            )
            findings.warn("waterways.csv", message)
        if (fall_m := (np.maximum.accumulate(head_m) - head_m).max()) > 1e-3 * head_m.max():
            source = frames["waterways"]["from"][turbine.Index]
            findings.warn(
                "reservoirs.csv",
                f'the level of "{source}" falls by {fall_m:.3g} m as it fills. Check its level coefficients.',
            )


def _idle_units(frames: Frames, findings: Findings) -> None:
    units, changes, work = frames["units"], frames["unit_intervals"], frames["maintenance"]
    timeline = Timeline(frames["intervals"].sort_values("start"), [units, work, frames["contracts"]])
    rated_mw, rate, most_gwh = (
        timeline.grid(units, changes, column, default)[:, timeline.interval_of_span]
        for column, default in (("capacity_mw", None), ("forced_outage_rate", None), ("max_energy_gwh", np.inf))
    )
    contracts, burns, piles = (frames[name] for name in ("contracts", "unit_fuels", "stockpiles"))
    supplies = timeline.within(contracts).any(axis=1) & (contracts[["max_gwh_heat", "monthly_max_gwh_heat"]] != 0).all(
        axis=1
    )
    has_fuel = burns.fuel.isin([*contracts.fuel[supplies], *piles.fuel[piles.initial_gwh_heat > 0]]) & (
        burns.max_burn_gwh_heat != 0
    )
    conditions = {
        "it has no capacity": rated_mw > 0,
        "it is never in service": timeline.within(units),
        "it is always under maintenance": timeline.in_service_mw(units.unit, rated_mw, work) > 0,
        "its forced_outage_rate is 1": rate < 1,
        "its max_energy_gwh is 0": most_gwh > 0,
        "none of its fuels can be had or burnt": np.broadcast_to(
            units.unit.isin(burns.unit[has_fuel]).to_numpy()[:, None], rate.shape
        ),
    }
    may_run = np.logical_and.accumulate(list(conditions.values())).any(axis=2)  # by condition and unit
    for unit, so_far in zip(units.unit, np.transpose(may_run), strict=True):
        if not so_far[-1]:
            findings.warn("units.csv", f'"{unit}" can never run: {list(conditions)[so_far.argmin()]}.')
