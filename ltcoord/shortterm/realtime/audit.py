"""The check of the steps that were run: they are laid out as a schedule, and given to the scheduler's own checker."""

import numpy as np
import pandas as pd

from ltcoord.arrays import by_row
from ltcoord.shortterm.case.case import ShortCase, every_waterway, unchecked
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.log import DispatchLog
from ltcoord.shortterm.verify.checker import faults

# The columns of a case that are operating rules, and not physics.
_RULE_COLUMNS = (
    "^(?:(?:min|max)_(?:up_h|down_h|starts|on_h|release_hm3)|ramp_|hold_h|initial_[om]|st(?:art|op)_mw|must_run)"
)
_UNCHECKED_RESERVE_MW = -1e9  # below any headroom, so that the checker finds no fault with it


def physical_faults(log: DispatchLog) -> list[str]:
    """Return any faults in the water balance, the true curves, the bands, the spillways and the power balance.

    Operating limits are not checked. They may give way, and have their alarms.
    """
    return faults(_physical_case(log), _schedule_tables(log))


def _physical_case(log: DispatchLog) -> ShortCase:
    """Return the day's case with an interval for each step, the true loads and inflows, and no operating limits."""
    day = log.day
    system = day.system
    case = day.case
    intervals = day.interval[log.steps]
    surplus_mw = -log.by_step("unserved_mw").clip(max=0)
    bus_names = np.array(system.buses, object)[:, None]
    earlier_flows = {
        "waterway": np.array(day.waterway_names, object).repeat(day.transit_steps),
        "hours_before": np.tile(np.arange(day.transit_steps, 0, -1) * STEP_H, len(day.waterway_names)),
        "flow_m3s": log.first.past_m3s.ravel(),
    }
    reservoirs = _without_rules(case.reservoirs).assign(
        initial_hm3=log.first.volume_hm3,
        min_hm3=-np.inf,
        max_hm3=np.maximum(day.max_hm3, log.by_step("volume_hm3").max(axis=1)),
        final_hm3=-np.inf,
        final_max_hm3=np.nan,
    )
    return unchecked(
        case,
        {"emergency_price_per_mwh": 0},
        intervals=pd.DataFrame({"interval": log.times, "hours": STEP_H}),
        load=log.long_table("bus", system.buses, load_mw=log.by_step("load_mw") + surplus_mw),
        inflows=log.long_table("reservoir", day.reservoir_names, mean_m3s=log.by_step("inflow_m3s")),
        links=log.long_table("link", system.buses, bus=bus_names, import_mw=system.import_mw[:, intervals]),
        loss_factors=log.long_table("unit", day.plant_names, factor=system.delivery_factor[:, intervals]),
        renewables=log.long_table("unit", system.renewables.unit, bus=system.renewables[["bus"]], max_mw=np.inf),
        earlier_flows=pd.DataFrame(earlier_flows),
        units=_without_rules(case.units),
        waterways=_physical_waterways(log),
        reservoirs=reservoirs,
        commitment=log.long_table("unit", system.committables.names, on=np.where(log.on, "yes", "no")),
        lines=case.lines.assign(max_mw=np.nan),
        corridors=None,
        water_limits=None,
        fuel_limits=None,
    )


def _physical_waterways(log: DispatchLog) -> pd.DataFrame:
    """Return the waterways without their limits. A tunnel keeps its law, unless it has run at its largest flow."""
    ways = log.day.case.waterways
    filled = every_waterway(log.day.case)[: len(ways)]
    has_run_full = (np.abs(log.by_step("flow_m3s")[: len(ways)]) >= by_row(ways.max_m3s)).any(axis=1)
    m3s_0 = filled.m3s_0.where((filled.kind == "tunnel") & ~has_run_full)
    return _without_rules(ways.assign(min_m3s=np.nan, m3s_0=m3s_0))


def _without_rules(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=table.filter(regex=_RULE_COLUMNS))


def _schedule_tables(log: DispatchLog) -> dict[str, pd.DataFrame]:
    """Return the steps as the tables of a schedule, by their names."""
    day = log.day
    system = day.system
    unserved_mw = log.by_step("unserved_mw")
    served_mw = log.by_step("load_mw") - unserved_mw
    is_thermal = np.arange(len(day.plant_names)) < len(system.thermal.units)
    reserve_mw = by_row(np.where(is_thermal, 0, _UNCHECKED_RESERVE_MW))
    power_mw = log.by_step("power_mw")
    on = np.where(log.on, "yes", "no")
    return {
        "generation": log.long_table(
            "unit", day.plant_names, power_mw=power_mw, up_reserve_mw=reserve_mw, down_reserve_mw=reserve_mw
        ),
        "commitment": log.long_table("unit", system.committables.names, on=on, band=log.by_step("band")),
        "flows": log.long_table("waterway", day.waterway_names, flow_m3s=log.by_step("flow_m3s")),
        "storage": log.long_table("reservoir", day.reservoir_names, volume_hm3=log.by_step("volume_hm3")),
        "buses": log.long_table("bus", system.buses, served_mw=served_mw, emergency_mw=unserved_mw.clip(0), sale_mw=0),
        "lines": log.long_table("line", system.lines.line, flow_mw=log.line_flows_mw()[: len(system.lines)]),
    }
