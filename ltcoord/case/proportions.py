"""Warnings about figures that are out of proportion to each other, or to any real plant. They serve both horizons."""

import numpy as np
import pandas as pd

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.river import HM3_PER_M3S_H, turbine_rates
from ltcoord.text import figure

_MOST_LOAD_PER_FLEET = 5  # a system that is short of plant is nowhere near this
_MOST_FLEET_PER_LOAD = 100
_BELIEVABLE_THERMAL_EFFICIENCY = (0.1, 0.65)  # the best combined cycles reach about 0.64
_BELIEVABLE_HYDRO_EFFICIENCY = (0.3, 0.98)
# How long a reservoir's outlets may take to pass its active storage. The largest lakes take a few years.
_BELIEVABLE_EMPTYING_H = (0.1, 10 * 8760)
_SPIKE_WINDOW = 13  # steps. Their median is the load around a step, so a spike may last up to 6 of them.
_SPIKE_FACTOR = 2  # times the load around it
_SPIKE_OVER_PEAK = 1.4  # times the highest load that lasts
_DIP_FACTOR = 5


def turbine_capacity_mw(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> float:
    """The power of all these turbines, each at its largest flow from a full reservoir and within its capacity."""
    if turbines.empty:
        return 0.0
    at_full_gate_mw = turbines.max_m3s * turbine_rates(turbines, reservoirs)[:, -1]
    return float(np.fmin(at_full_gate_mw, turbines.capacity_mw).sum())


def warn_of_load_and_fleet(file: str, peak_mw: float, fleet_mw: float, findings: Findings, sales_mw: float = 0) -> None:
    """Warn where the peak load is many times all that can supply it, or, with the sales, a tiny share of that."""
    if not (peak_mw > 0 and fleet_mw > 0):
        return
    if peak_mw > _MOST_LOAD_PER_FLEET * fleet_mw:
        proportion = f"{figure(peak_mw / fleet_mw, 2)} times"
    elif fleet_mw > _MOST_FLEET_PER_LOAD * (peak_mw + sales_mw):
        proportion = f"only 1/{figure(fleet_mw / peak_mw, 2)} of"
    else:
        return
    message = (
        f"the peak load, {figure(peak_mw)} MW, is {proportion} the capacity of the fleet, {figure(fleet_mw)} MW. "
        "Check the units: both must be in MW."
    )
    findings.warn(file, message)


def warn_of_spikes(load_mw: pd.Series, findings: Findings) -> None:
    """Warn of steps far above or below the load around them. The load is in order of time, and indexed by labels.

    A step counts as a spike only if it also stands above the highest load that lasts.
    """
    if len(load_mw) < _SPIKE_WINDOW:
        return
    around_mw = load_mw.rolling(_SPIKE_WINDOW, center=True, min_periods=1).median()
    is_spike = (load_mw > _SPIKE_FACTOR * around_mw) & (load_mw > _SPIKE_OVER_PEAK * around_mw.max())
    is_dip = _DIP_FACTOR * load_mw < around_mw
    for kind, is_odd in (("spike", is_spike), ("dip", is_dip)):
        if is_odd.any():
            worst = (load_mw - around_mw)[is_odd].abs().idxmax()
            message = (
                f"the load has a {kind} at {worst}: {figure(load_mw[worst])} MW, "
                f"where the steps around it have about {figure(around_mw[worst])} MW. Check it"
            )
            others = is_odd.sum() - 1
            findings.warn("load.csv", f"{message}, and {others} more such." if others else f"{message}.")


def warn_of_thermal_efficiencies(file: str, burns: pd.DataFrame, findings: Findings) -> None:
    """Warn of each `unit` whose `efficiency` on a `fuel` no thermal plant has.

    Exactly 1 is no slip: it is how a fuel's price is given for a MWh of electricity.
    """
    lowest, highest = _BELIEVABLE_THERMAL_EFFICIENCY
    is_odd = (burns.efficiency < lowest) | ((burns.efficiency > highest) & ~np.isclose(burns.efficiency, 1))
    for burn in burns[is_odd].itertuples():
        fault = "below that of any thermal plant"
        if burn.efficiency > highest:
            fault = "beyond any thermal plant: the best reach about 64%"
        message = (
            f'the efficiency of "{burn.unit}" on "{burn.fuel}", {figure(100 * burn.efficiency, 3)}%, is {fault}. '
            "Check that it is the whole plant's, from fuel to electricity."
        )
        findings.warn(file, message)


def warn_of_hydro_efficiencies(machines: pd.DataFrame, findings: Findings) -> None:
    """Warn of each turbine or pump whose efficiency no real one has. Exactly 1 says that losses are left out."""
    lowest, highest = _BELIEVABLE_HYDRO_EFFICIENCY
    is_odd = (machines.efficiency < lowest) | machines.efficiency.between(highest, 1, inclusive="neither")
    for machine in machines[is_odd].itertuples():
        message = (
            f'the efficiency of "{machine.waterway}", {figure(100 * machine.efficiency, 3)}%, is not believable. '
            f"Most {machine.kind}s have 80% to 95%."
        )
        findings.warn("waterways.csv", message)


def warn_of_storage_and_turbines(frames: Frames, findings: Findings) -> None:
    """Warn of each reservoir whose turbines would take many years, or only minutes, to pass its active storage."""
    waterways = frames["waterways"]
    if waterways.empty:
        return
    has_turbines = waterways["from"].isin(waterways["from"][waterways.kind == "turbine"])
    outlet_m3s = waterways[has_turbines & (waterways.kind != "spill")].groupby("from").max_m3s.sum()
    shortest_h, longest_h = _BELIEVABLE_EMPTYING_H
    for reservoir in frames["reservoirs"].itertuples():
        storage_hm3 = reservoir.max_hm3 - reservoir.min_hm3
        flow_m3s = outlet_m3s.get(reservoir.reservoir, 0)
        if not (storage_hm3 > 0 and flow_m3s > 0):
            continue
        emptying_h = storage_hm3 / (HM3_PER_M3S_H * flow_m3s)
        if not shortest_h <= emptying_h <= longest_h:
            duration = f"{emptying_h / 8760:,.0f} years" if emptying_h > longest_h else f"{3600 * emptying_h:.3g} s"
            message = (
                f'"{reservoir.reservoir}" stores {figure(storage_hm3)} hm³, which its turbines would pass in '
                f"{duration} at their {figure(flow_m3s)} m³/s. Check the units of both: a hm³ is a million m³."
            )
            findings.warn("reservoirs.csv", message)
