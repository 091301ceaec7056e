"""The list of all the checks that a schedule must pass."""

from collections.abc import Mapping

import pandas as pd

from ltcoord.shortterm.case.case import ShortCase, with_defaults
from ltcoord.shortterm.verify.commitment import check_commitment, check_start_order
from ltcoord.shortterm.verify.fuel import check_burns
from ltcoord.shortterm.verify.grid import check_corridors, check_network, check_renewables, check_reserves
from ltcoord.shortterm.verify.machines import check_bands, check_power
from ltcoord.shortterm.verify.reader import Faults, ScheduleReader
from ltcoord.shortterm.verify.thermal import check_thermal_unit
from ltcoord.shortterm.verify.water import check_flow, check_reservoir, check_water_limits


def faults(case: ShortCase, tables: Mapping[str, pd.DataFrame], hydro_tolerance: float = 0) -> list[str]:
    """Each constraint of the case that a schedule's tables break, in words.

    The balance and the reserves may miss by `hydro_tolerance` × the load, as they do in a linearised schedule.
    """
    schedule = ScheduleReader(case, tables, hydro_tolerance)
    return [*_check_all(schedule), *check_burns(schedule, tables.get("burns", pd.DataFrame()))]


def _check_all(schedule: ScheduleReader) -> Faults:
    for _, unit in with_defaults(schedule.case, "units").iterrows():
        yield from check_commitment(schedule, unit.unit, unit, must_run=unit.must_run == "yes")
        yield from check_thermal_unit(schedule, unit)
    yield from check_renewables(schedule)
    for _, waterway in schedule.waterways.iterrows():
        yield from check_flow(schedule, waterway)
        if waterway.kind in ("turbine", "pump", "valve"):
            yield from check_commitment(schedule, waterway.waterway, waterway, must_run=waterway.min_m3s > 0)
            yield from check_bands(schedule, waterway)
        if waterway.kind in ("turbine", "pump"):
            yield from check_power(schedule, waterway)
    for name in schedule.reservoirs.index:
        yield from check_reservoir(schedule, name)
    yield from check_network(schedule)
    yield from check_corridors(schedule)
    yield from check_start_order(schedule)
    yield from check_water_limits(schedule)
    yield from check_reserves(schedule)
