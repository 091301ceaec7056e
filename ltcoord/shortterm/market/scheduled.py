"""A schedule's tables as the arrays that the bids are worked out from."""

from dataclasses import dataclass

import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.shortterm.scheduling.result import Schedule
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class ScheduledOperation:
    """What the plants are scheduled to do. Arrays have a column for each interval."""

    is_turbine: Flags  # by machine, in one column
    on: Flags  # by machine
    turbine_mw: Floats  # by machine, and 0 for one that is no turbine
    turbine_m3s: Floats  # by machine, and 0 for one that is no turbine
    loss_factor: Floats  # by machine
    flow_m3s: Floats  # by waterway
    volume_hm3: Floats  # by reservoir
    water_value_per_hm3: Floats  # by reservoir
    line_mw: Floats  # by line, and then by corridor
    sale_mw: Floats
    up_reserve_mw: Floats

    @classmethod
    def of(cls, system: ShortSystem, schedule: Schedule) -> "ScheduledOperation":
        river = system.river
        machines = system.committables.machine_rows

        def by_name(column: pd.Series) -> Floats:
            return column.to_numpy(float).reshape(len(system.intervals), -1).T

        is_turbine = (river.machines.kind == "turbine").to_numpy()[:, None]
        power_mw = schedule.generation.pivot(index="unit", columns="interval", values="power_mw")
        power_mw = power_mw.reindex(index=river.machines.waterway, columns=system.intervals, fill_value=0)
        flow_m3s = by_name(schedule.flows.flow_m3s)
        return cls(
            is_turbine=is_turbine,
            on=by_name(schedule.commitment.on == "yes")[machines] > 0,
            turbine_mw=power_mw.to_numpy() * is_turbine,
            turbine_m3s=flow_m3s[river.is_machine] * is_turbine,
            loss_factor=system.delivery_factor[: len(system.committables.names)][machines],
            flow_m3s=flow_m3s,
            volume_hm3=by_name(schedule.storage.volume_hm3),
            water_value_per_hm3=by_name(schedule.storage.water_value_per_hm3),
            line_mw=by_name(schedule.lines.flow_mw),
            sale_mw=schedule.balance.sale_mw.to_numpy(),
            up_reserve_mw=schedule.balance.up_reserve_mw.to_numpy(),
        )
