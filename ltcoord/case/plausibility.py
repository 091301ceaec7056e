"""Warnings about input that is legal, and probably wrong. The case has passed its checks."""

import numpy as np
import pandas as pd

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames, as_given, converted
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
    for table in tables.values():
        if len(frames[table.name]) > 1 and table.name != "renewables":
            _outliers(converted(frames, table.name) if table.name != "inflows" else frames["inflows"], table, findings)
    _dear_fuel(frames, frames["intervals"].emergency_price_per_mwh.fillna(emergency_price).min(), findings)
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
            for row in dict.fromkeys(
                [group.idxmax(), group.idxmin()][: 1 if may_be_tiny or "min_" in column or len(group) == 2 else 2]
            ):
                others = np.log(group.drop(row) / group[row])
                if abs(others.median()) > np.log(_OFF_THE_MEDIAN) and others.abs().min() > np.log(_OFF_THE_NEAREST):
                    given, value = as_given(frame, column, row)
                    name = ", ".join(filter(None, map(str, frame.loc[row, table.key])))
                    times = f"{np.exp(abs(others.median())):,.0f} times {'below' if others.median() > 0 else 'above'}"
                    findings.warn(
                        table.file,
                        f'"{name}" has {given} = {value:g}, which is {times} its neighbours. Check the units of all.',
                    )


def _dear_fuel(frames: Frames, emergency_price: float, findings: Findings) -> None:
    lowest = converted(frames, "contracts").groupby("fuel").price_per_mwh_heat.min()
    burns, best = (
        converted(frames, "unit_fuels"),
        converted(frames, "unit_blocks").groupby("unit").incremental_efficiency.max(),
    )
    efficiency = burns.efficiency.fillna(burns.unit.map(best).astype(float))
    operation = burns.unit.map(frames["units"].set_index("unit").variable_cost_per_mwh).astype(float).fillna(0)
    price = (
        burns.fuel.map(lowest).astype(float) + burns.transport_price_per_mwh_heat.fillna(0)
    ) / efficiency + operation
    for fuel, dear in burns[price > emergency_price].groupby("fuel"):
        units = f'"{dear.unit.iloc[0]}"' + f" and {len(dear) - 1} more" * (len(dear) > 1)
        message = (
            f'a MWh from "{fuel}" costs {price[dear.index].min():g} or more in {units}, above the emergency price, '
            f"{emergency_price:g}. So load is shed rather than burn it: check both prices."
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
    contracts, burns, piles = (converted(frames, name) for name in ("contracts", "unit_fuels", "stockpiles"))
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
