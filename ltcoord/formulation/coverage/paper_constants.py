"""The predetermined constants of the `paper` coverage, from simulations of each interval (1995, III and X)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import InputError
from ltcoord.system import System
from pecurve import Convolution, Fleet, MovingCurve, fit_shortage

_SHORTAGE = 2e-3  # of the demand: the simulations reach at least so much emergency energy
_FLOOR = 1e-7  # of the demand, or of the hours: less is fitted as this, or the curve's end would be vertical
_MOST_FIRM = 0.6  # of the demand


class Constants(NamedTuple):
    curve: MovingCurve
    most_firm_mwh: float  # the fits hold up to these
    most_idle_mw: float


def loading_order(system: System) -> Indices:
    """The units by `loading_order`, and where that is blank or equal, by the price of each one's cheapest fuel."""
    units = system.units
    burns = system.burns
    fuel_price = np.nan_to_num(system.contracts.lowest_prices(burns.fuels.names)) / burns.efficiency
    cheapest = np.array([fuel_price[burns.unit_names == name].min(initial=np.inf) for name in units.names])
    return np.lexsort((cheapest + units.stated_variable_cost_per_mwh, units.stated_order))


def fit_all_constants(system: System, emergency_gwh: Floats) -> list[Constants]:
    """Each interval's constants, for up to twice this emergency energy."""
    order = loading_order(system)
    return [_fit_constants(system, interval, order, 1e3 * gwh) for interval, gwh in enumerate(emergency_gwh)]


def _fit_constants(system: System, interval: int, order: Indices, emergency_mwh: float) -> Constants:
    """`order` is that of the units. The simulations reach past this emergency energy, which the plan will need."""
    convolution = system.plants.convolutions[interval]
    load, hydro_mw = convolution.mean.load, convolution.capacity_mw[system.plants.is_river].sum()
    unit_mw, rate = convolution.capacity_mw[order], convolution.outage_rate[order]
    capacity_mw, most_firm_mwh = unit_mw.sum() + hydro_mw, min(hydro_mw * load.hours, _MOST_FIRM * load.energy_mwh)
    if not (load.energy_mwh > 0 and unit_mw @ (1 - rate) > 0):
        raise _degenerate(system, interval, "has no load or no thermal capacity")

    def simulated(firm_mwh: float, idle_mw: float) -> Convolution:
        """Firm hydro shaves the peak. The rest is a pseudo-unit after each unit. Idle power comes off all alike."""
        pseudo_mw = np.full(len(order), (hydro_mw - firm_mwh / load.hours) / len(order)).clip(0)
        mw = np.column_stack([unit_mw, pseudo_mw]).ravel()
        rates = np.column_stack([rate, np.full(len(order), np.average(rate, weights=unit_mw))]).ravel()
        return Convolution(load.peak_shaved(firm_mwh, hydro_mw), Fleet(mw * max(1 - idle_mw / mw.sum(), 0), rates))

    def unserved_mwh(idle_mw: float) -> float:
        return float(simulated(most_firm_mwh / 2, idle_mw).unserved_mwh()[-1])

    reach_mwh = max(_SHORTAGE * load.energy_mwh, 2 * emergency_mwh, 2 * unserved_mwh(0))
    if reach_mwh >= unserved_mwh(capacity_mw):
        raise _degenerate(system, interval, "has too much emergency energy")
    most_idle_mw = brentq(lambda mw: unserved_mwh(mw) - reach_mwh, 0, capacity_mw, xtol=1e-4 * capacity_mw)
    firm, idle = (
        grid.ravel() for grid in np.meshgrid(np.linspace(0, most_firm_mwh, 4), np.linspace(0, most_idle_mw, 7))
    )
    runs = [simulated(*point) for point in zip(firm, idle, strict=True)]
    energy_fit = fit_shortage(firm, idle, [max(run.unserved_mwh()[-1], _FLOOR * load.energy_mwh) for run in runs])
    hours_fit = fit_shortage(firm, idle, [max(run.hours_short()[-1], 10 * _FLOOR * load.hours) for run in runs])

    # T_G is how long the units under the base load run, and P_G is that load, as far as the curve stays sound.
    base_mw = brentq(lambda mw: load.hours_above(mw) - 0.999 * load.hours, -1e-9 * load.peak_mw, load.peak_mw)
    under_base_mw = np.diff(np.minimum(np.cumsum([0, *unit_mw]), max(base_mw, 1e-9 * load.peak_mw)))
    base_h = load.hours * (1 - np.average(rate, weights=under_base_mw))
    curve = MovingCurve(load.hours, load.energy_mwh, capacity_mw, base_h, base_mw, 0.7, energy_fit, hours_fit)
    meeting_mw = curve.meeting_mw(firm, idle)
    if not np.all((hours_fit.at(firm, idle) < base_h) & (meeting_mw > 0) & (meeting_mw < curve.end(firm, idle)[0])):
        if hours_fit.at(firm, idle).max() > 0.3 * base_h:
            raise _degenerate(system, interval, "loses load for too long, for want of capacity or fuel,")
        raise _degenerate(system, interval, "has too flat a load, too few outages or too much hydro")
    curve = replace(curve, base_mw=min(base_mw, 0.9 * meeting_mw.min()))
    middle = len(runs) // 2 - 1
    return Constants(_with_best_handle(curve, runs[middle], firm[middle], idle[middle]), most_firm_mwh, most_idle_mw)


def _with_best_handle(curve: MovingCurve, run: Convolution, firm_mwh: float, idle_mw: float) -> MovingCurve:
    """The paper does not give the proportion at which B2 and B3 lie."""
    power_mw: Floats = np.cumsum(run.fleet.capacity_mw)
    served_mwh = np.cumsum(run.energy_mwh())

    def misfit(handle: float) -> float:
        return float(
            np.sum((replace(curve, handle=handle).fixed(firm_mwh, idle_mw).energy_mwh(power_mw) - served_mwh) ** 2)
        )

    return replace(curve, handle=minimize_scalar(misfit, bounds=(0.2, 0.95), options={"xatol": 0.01}).x)


def _degenerate(system: System, interval: int, fault: str) -> InputError:
    name = system.time.intervals[interval]
    message = f'"paper" has no sound curve for "{name}", which {fault} for it. Choose bezier or exact.'
    return InputError.about("coverage", message)
