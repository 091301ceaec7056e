"""The convolution and the power–energy curve behind one interval of a plan, rebuilt so that they can be drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import pecurve
from ltcoord.arrays import Floats, Indices
from ltcoord.errors import InputError
from ltcoord.planning import Plan
from ltcoord.plots.style import pick
from ltcoord.system import System, read_system

_LEAST_ENERGY_GWH = 1e-100  # keeps a plant without capacity from dividing by zero
_LOAD_FACTOR_DECIMALS = 8  # load factors that differ by less, which is the solver's noise, are equal


@dataclass(frozen=True)
class IntervalFit:
    """A curve, and the exact points that it stands for: the energy left unserved after each plant is loaded."""

    convolution: pecurve.Convolution
    base_mw: float  # the power that runs flat, below the curve
    order: Indices  # in which the plants are loaded
    power_mw: Floats
    unserved_mwh: Floats
    curve: pecurve.PowerEnergyCurve


def has_grid(plan: Plan) -> bool:
    """Whether the plan has several zones or tiers of shortage, and so no one convolution of its load."""
    return len(plan.case.zones) > 1 or not plan.case.shortage_tiers.empty


def interval_position(plan: Plan, interval: str) -> int:
    """The index of an interval, or an error that says which there are."""
    return pick(interval, plan.case.intervals.interval, "an interval")


def stored_curve(plan: Plan, interval: str) -> pecurve.PowerEnergyCurve | None:
    """The power–energy curve that the plan used in an interval, or None if its coverage has none."""
    points = plan.curves[plan.curves.interval == interval].sort_values(["segment", "point"])
    if points.empty:
        return None
    power_mw = points.power_mw.to_numpy().reshape(-1, 4)
    energy_mwh = 1e3 * points.energy_gwh.to_numpy().reshape(-1, 4)
    return pecurve.PowerEnergyCurve.from_control_points(power_mw, energy_mwh, 1e3 * points.load_gwh.iloc[0])


def stored_base_mw(plan: Plan, interval: str) -> float:
    """The power that runs flat below the plan's curve in an interval. It is NaN if there is no curve."""
    return float(plan.curves.base_mw[plan.curves.interval == interval].max())


def interval_fit(plan: Plan, interval: str) -> IntervalFit:
    """The convolution by falling load factor, with the plan's curve or, under `exact`, one fitted for the picture."""
    if has_grid(plan):
        raise InputError.about("plan", "has zones or tiers of shortage, which no one curve describes. Draw its slices.")
    system = read_system(plan.case)
    curve = stored_curve(plan, interval)
    if plan.coverage == "paper" and curve:
        return _paper_fit(plan, system, interval, curve)
    capacity_mw = plan.hydro_plants.capacity_mw[plan.hydro_plants.interval == interval].to_numpy()
    convolution = system.plants.one_bus[interval_position(plan, interval)].resized(
        capacity_mw[system.river_plants.varies]
    )
    order = _loading_order(plan, system, interval, convolution.available_mw * convolution.hours / 1e3)
    power_mw = np.append(0, np.cumsum(convolution.available_mw[order]))
    unserved_mwh = convolution.unserved_mwh(order)
    if not unserved_mwh[-1] < unserved_mwh[0]:
        raise InputError.about(interval, "has no load or no capacity, so it has no curve. Choose another interval.")
    return IntervalFit(
        convolution=convolution.mean,
        base_mw=convolution.must_run_mw.sum(),
        order=np.append(convolution.must_run, order),
        power_mw=power_mw,
        unserved_mwh=unserved_mwh,
        curve=curve or pecurve.fit_curve(power_mw, unserved_mwh, convolution.hours),
    )


def _loading_order(plan: Plan, system: System, interval: str, available_gwh: Floats) -> Indices:
    """The plants that run flat, and then the others by falling load factor. Equal ones keep the plan's order."""
    slices = plan.slices[plan.slices.interval == interval]
    plants = pd.MultiIndex.from_arrays([system.plants.names, system.plants.kinds])
    by_unit = slices.groupby(["unit", "kind"]).agg(energy_gwh=("energy_gwh", "sum"), lower_mw=("lower_mw", "min"))
    by_plant = by_unit.reindex(plants)
    # A unit's energy fills its minimum output first, and then its blocks from the lowest.
    must_run_gwh = pd.Series(system.plants.must_run_gwh[:, interval_position(plan, interval)], plants)
    block_gwh = pd.Series(available_gwh, plants)
    unit_must_run_gwh = must_run_gwh.groupby(level=[0, 1]).transform("sum")
    below_gwh = unit_must_run_gwh + block_gwh.groupby(level=[0, 1]).cumsum() - block_gwh
    own_gwh = by_plant.energy_gwh.fillna(0).to_numpy() - below_gwh
    load_factor = (own_gwh / np.maximum(block_gwh, _LEAST_ENERGY_GWH)).clip(0, 1).to_numpy()
    return np.lexsort(
        (by_plant.lower_mw.fillna(np.inf), -load_factor.round(_LOAD_FACTOR_DECIMALS), ~system.plants.runs_flat)
    )


def _paper_fit(plan: Plan, system: System, interval: str, curve: pecurve.PowerEnergyCurve) -> IntervalFit:
    """The fit of the 1995 paper: each slice is a unit of installed power, and firm hydro has shaved the load."""
    whole = system.plants.one_bus[interval_position(plan, interval)]
    base_mw = stored_base_mw(plan, interval)
    slices = plan.slices[(plan.slices.interval == interval) & (plan.slices.upper_mw > base_mw)]
    thermal_rates = pd.Series(whole.outage_rate, system.plants.names)[~system.plants.is_river]
    mean_rate = np.average(thermal_rates, weights=whole.capacity_mw[~system.plants.is_river])
    outage_rates = slices.unit.map(thermal_rates).where(slices.kind == "thermal", mean_rate)
    fleet = pecurve.Fleet(slices.upper_mw - slices.lower_mw.clip(base_mw), outage_rates)
    load = whole.mean.load.peak_shaved(base_mw * whole.hours, system.river_plants.rated_mw.sum())
    convolution = pecurve.Convolution(load, fleet)
    return IntervalFit(
        convolution=convolution,
        base_mw=0,
        order=np.arange(len(fleet)),
        power_mw=np.cumsum([0, *fleet.capacity_mw]),
        unserved_mwh=convolution.unserved_mwh(),
        curve=curve,
    )
