"""The checks of turbines, pumps and valves: their bands, their power on the true curves, and their reserves."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from ltcoord.arrays import Floats
from ltcoord.shortterm.verify.reader import DURATION_TOLERANCE_H, RELATIVE_TOLERANCE, Faults, ScheduleReader
from ltcoord.shortterm.verify.water import flow_size_m3s

_MW_PER_M3S_M = 9.81e-3
_SAMPLED_FLOWS = 4001  # in each band, in the search for the most power and the best efficiency
_TINY_M3S = 1e-100  # takes the place of a flow of 0 as a divisor

_Values: TypeAlias = Floats | float


class _Volumes(NamedTuple):
    """A reservoir's volumes as an interval opens and as it closes."""

    opening_hm3: _Values
    closing_hm3: _Values


def check_bands(schedule: ScheduleReader, machine: pd.Series) -> Faults:
    """Check that a machine's flow is 0 while it is off, in its band while on, and at its least just after a start."""
    name = machine.waterway
    on = schedule.is_on(name)
    m3s = schedule.flow_m3s(name)
    size_m3s = flow_size_m3s(schedule, machine)
    bands_m3s = _bands_m3s(schedule, machine)
    band = np.nan_to_num(schedule.series("commitment", name, "band").astype(float), nan=1).clip(1, len(bands_m3s))
    least_m3s, most_m3s = on * bands_m3s[band.astype(int) - 1].T
    yield from schedule.check_within(f'the band of "{name}"', least_m3s, m3s, most_m3s, size_m3s)

    # The hours since its last start. One whose past is not given has been on for ever.
    on_h = 0 if machine.initial_off_h > 0 else np.fmin(machine.initial_on_h, np.inf)
    held_to_m3s = []
    for is_on, hours in zip(on, schedule.hours, strict=True):
        is_held = is_on and on_h < machine.hold_h - DURATION_TOLERANCE_H
        held_to_m3s.append(bands_m3s[0, 0] if is_held else np.inf)
        on_h = on_h + hours if is_on else 0
    yield from schedule.check_within(f'the flow of "{name}" after a start', 0, m3s, held_to_m3s, size_m3s)


def check_power(schedule: ScheduleReader, machine: pd.Series) -> Faults:
    """Check everything about the power of a turbine or a pump."""
    yield from _check_power_ramp(schedule, machine)
    yield from _check_power_curve(schedule, machine)
    yield from _check_best_efficiency(schedule, machine)
    yield from _check_reserves(schedule, machine)
    if machine.kind == "pump":
        yield from _check_pump_or_turbine(schedule, machine)


def _check_power_ramp(schedule: ScheduleReader, machine: pd.Series) -> Faults:
    """Check the change in power, at both ends of which a linearised schedule may have its error."""
    mw = schedule.power_mw(machine.waterway)
    initial_mw = 0 if machine.initial_off_h > 0 else mw[0]
    mw_per_h = machine.ramp_mw_per_h + 2 * schedule.hydro_error_mw.max() / schedule.hours.min()
    return schedule.check_ramp(f'the power of "{machine.waterway}"', initial_mw, mw, mw_per_h, schedule.size_mw)


def _check_power_curve(schedule: ScheduleReader, machine: pd.Series) -> Faults:
    """Check that the power is the true one at the schedule's flows and volumes, and lies from 0 to the capacity."""
    name = machine.waterway
    volumes = {}
    for reservoir in _ends(machine):
        closing_hm3 = schedule.volume_hm3(reservoir)
        opening_hm3 = np.append(schedule.reservoirs.initial_hm3[reservoir], closing_hm3[:-1])
        volumes[reservoir] = _Volumes(opening_hm3, closing_hm3)
    station_m3s = sum(schedule.flow_m3s(each) for each in _station_turbines(schedule, machine).waterway)
    true_mw = schedule.is_on(name) * _running_mw(schedule, machine, volumes, station_m3s, schedule.flow_m3s(name))

    what = f'the power of "{name}"'
    mw = _unsigned_mw(schedule, machine)
    error_mw = schedule.hydro_error_mw
    yield from schedule.check_within(what, true_mw, mw, true_mw, schedule.size_mw)
    yield from schedule.check_within(what, -error_mw, mw, _limit_mw(machine) + error_mw, schedule.size_mw)


def _check_best_efficiency(schedule: ScheduleReader, machine: pd.Series) -> Faults:
    """Check that where a turbine is to run at its `best`, no other flow gives more MW per m³/s at the initial head."""
    name = machine.waterway
    given = schedule.case_rows("commitment", name)
    is_at_best = schedule.interval_names.isin(given.interval[given.on == "best"])
    if not is_at_best.any():
        return
    volumes = _steady_volumes(schedule, machine, "initial_hm3")

    def mw_per_m3s(m3s: Floats) -> Floats:
        mw = np.minimum(_running_mw(schedule, machine, volumes, 0, m3s), _limit_mw(machine))
        return mw / m3s.clip(_TINY_M3S)

    sampled_m3s = _sampled_flows_m3s(schedule, machine)
    scheduled = mw_per_m3s(schedule.flow_m3s(name)[is_at_best])
    best = np.append(scheduled, mw_per_m3s(sampled_m3s[sampled_m3s > 0])).max()
    if not scheduled.min() >= (1 - RELATIVE_TOLERANCE) * best:  # written so that a NaN fails
        yield f'"{name}" is not at its best efficiency'


def _check_reserves(schedule: ScheduleReader, machine: pd.Series) -> Faults:
    """Check that a turbine can go up to its rated power and down to 0, and that a pump offers only to stop."""
    name = machine.waterway
    mw = _unsigned_mw(schedule, machine)
    if machine.kind == "turbine":
        most_mw = {"up": schedule.is_on(name) * _rated_mw(schedule, machine) - mw, "down": mw}
    else:
        most_mw = {"up": mw, "down": np.zeros_like(mw)}
    for direction, most in most_mw.items():
        held_mw = schedule.series("generation", name, f"{direction}_reserve_mw")
        what = f'the {direction} reserve of "{name}"'
        yield from schedule.check_within(what, -np.inf, held_mw, most, schedule.size_mw)


def _check_pump_or_turbine(schedule: ScheduleReader, pump: pd.Series) -> Faults:
    """Check that a pump never runs together with a turbine that takes the same water back."""
    waterways = schedule.waterways
    runs_back = (waterways["from"] == pump["to"]) & (waterways["to"] == pump["from"])
    for turbine in waterways.waterway[runs_back & (waterways.kind == "turbine")]:
        running = schedule.is_on(pump.waterway).astype(float) + schedule.is_on(turbine)
        yield from schedule.check_within(f'"{pump.waterway}" with "{turbine}"', 0, running, 1, size=1)


def _rated_mw(schedule: ScheduleReader, turbine: pd.Series) -> float:
    """A turbine's most power with its reservoir full; or in a station, at the initial head with all at full gate."""
    volumes = _steady_volumes(schedule, turbine, "initial_hm3" if turbine.station else "max_hm3")
    station = _station_turbines(schedule, turbine)
    full_gate_m3s = sum(_bands_m3s(schedule, each)[:, 1].max() for _, each in station.iterrows())
    mw = _running_mw(schedule, turbine, volumes, full_gate_m3s, _sampled_flows_m3s(schedule, turbine))
    return min(mw.max(), _limit_mw(turbine))


def _running_mw(
    schedule: ScheduleReader, machine: pd.Series, volumes: Mapping[str, _Volumes], station_m3s: _Values, q: Floats
) -> Floats:
    """A running machine's power at the flows q, with these volumes by reservoir and this whole flow of its station."""
    if np.isnan(machine.mw_per_m3s):
        h = _net_head_m(schedule, machine, volumes, station_m3s)
        efficiency = (
            machine.efficiency
            + machine.efficiency_h * h
            + machine.efficiency_q * q
            + machine.efficiency_hq * h * q
            + machine.efficiency_hh * h**2
            + machine.efficiency_qq * q**2
        )
        shaft_mw = _MW_PER_M3S_M * efficiency * h * q
    else:
        v = volumes[machine["from"]].closing_hm3
        shaft_mw = (
            machine.mw_0
            + machine.mw_per_m3s * q
            + machine.mw_qq * q**2
            + machine.mw_v * v
            + machine.mw_vv * v**2
            + machine.mw_vq * v * q
        )
    return machine.alternator_efficiency * shaft_mw - machine.alternator_loss_mw


def _net_head_m(
    schedule: ScheduleReader, turbine: pd.Series, volumes: Mapping[str, _Volumes], station_m3s: _Values
) -> _Values:
    """The level above a turbine, less its tailwater or backwater and all its losses of head."""
    above_m = _mean_level_m(schedule.reservoirs.loc[turbine["from"]], volumes[turbine["from"]])
    head_m = above_m - np.nan_to_num(turbine.tailwater_m) - turbine.head_loss_m
    if not turbine.station:
        return head_m
    station = schedule.stations.loc[turbine.station]
    head_m = head_m - station.tailrace_m_per_m3s * station_m3s - station.penstock_m_per_m3s2 * station_m3s**2
    if station.backwater == "yes":
        head_m = head_m - _mean_level_m(schedule.reservoirs.loc[turbine["to"]], volumes[turbine["to"]])
    return head_m


def _mean_level_m(reservoir: pd.Series, volumes: _Volumes) -> _Values:
    """The mean level while the volume moves evenly. Gauss's rule of three points is exact for the level's quartic."""
    level_m = Polynomial([reservoir[f"level_{power}"] for power in range(5)])
    change_hm3 = volumes.closing_hm3 - volumes.opening_hm3
    points, weights = leggauss(3)  # from −1 to 1
    return sum(
        weight / 2 * level_m(volumes.opening_hm3 + (point + 1) / 2 * change_hm3)
        for point, weight in zip(points, weights, strict=True)
    )


def _steady_volumes(schedule: ScheduleReader, machine: pd.Series, column: str) -> dict[str, _Volumes]:
    """The reservoirs at a machine's ends, standing still at their volumes in this column of reservoirs.csv."""
    volume_hm3 = schedule.reservoirs[column]
    return {name: _Volumes(volume_hm3[name], volume_hm3[name]) for name in _ends(machine)}


def _ends(machine: pd.Series) -> list[str]:
    """The reservoir that a machine drains, and the one that it fills if there is one."""
    return [name for name in (machine["from"], machine["to"]) if name]


def _station_turbines(schedule: ScheduleReader, machine: pd.Series) -> pd.DataFrame:
    """All the turbines of a machine's station. There are none if it is in no station."""
    waterways = schedule.waterways
    return waterways[(waterways.station == machine.station) & (waterways.station != "") & (waterways.kind == "turbine")]


def _bands_m3s(schedule: ScheduleReader, machine: pd.Series) -> Floats:
    """The least and the most flow of each of a machine's bands. With none given, its own limits are its one band."""
    given = schedule.case_rows("waterway_bands", machine.waterway)
    if given.empty:
        return np.array([[machine.min_m3s, machine.max_m3s]])
    return given[["min_m3s", "max_m3s"]].to_numpy()


def _sampled_flows_m3s(schedule: ScheduleReader, machine: pd.Series) -> Floats:
    least_m3s, most_m3s = _bands_m3s(schedule, machine).T
    return np.linspace(least_m3s, most_m3s, _SAMPLED_FLOWS).ravel()


def _unsigned_mw(schedule: ScheduleReader, machine: pd.Series) -> Floats:
    """The power that a turbine gives, or that a pump takes."""
    mw = schedule.power_mw(machine.waterway)
    return mw if machine.kind == "turbine" else -mw


def _limit_mw(machine: pd.Series) -> float:
    return np.inf if np.isnan(machine.capacity_mw) else machine.capacity_mw
