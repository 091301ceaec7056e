"""The predetermined constants of the `paper` coverage, from simulations of each interval (1995, III and X)."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import InputError
from ltcoord.system import System
from pecurve import Convolution, Fleet, MovingCurve, fit_shortage

# The simulations are on a grid of firm hydro H_0 and idle power Y.
_FIRM_STEPS = 4
_IDLE_STEPS = 7
_MOST_FIRM = 0.6  # of the demand
_LEAST_REACH = 2e-3  # of the demand: the simulations reach at least so much emergency energy
_IDLE_PRECISION = 1e-4  # of the capacity: enough for the end of a range

# A smaller shortage is fitted as these, or the curve's end would be vertical.
_LEAST_EMERGENCY = 1e-7  # of the demand
_LEAST_SHORTAGE = 10 * _LEAST_EMERGENCY  # of the hours

_BASE_DURATION = 0.999  # of the hours: the base load is the power that the load exceeds for so long
_NO_POWER = 1e-9  # of the peak: it stands for 0 MW, where a base load of exactly 0 would leave no root or no weights
_MOST_BASE = 0.9  # of the power at which the end tangents meet: a straight start that is longer leaves no room to bend
_LONG_SHORTAGE = 0.3  # of T_G: a curve that is unsound with a longer shortage is blamed on that

# The proportion at which the control points B2 and B3 lie, which the paper does not give.
_FIRST_HANDLE = 0.7
_HANDLE_RANGE = (0.2, 0.95)
_HANDLE_PRECISION = 0.01


@dataclass(frozen=True)
class PaperConstants:
    """One interval's curve, and the most firm hydro and idle power for which its fits hold."""

    curve: MovingCurve
    most_firm_mwh: float
    most_idle_mw: float


def loading_order(system: System) -> Indices:
    """The units by `loading_order`, and where that is blank or equal, by the price of each one's cheapest fuel."""
    units = system.units
    burns = system.burns
    fuel_price = np.nan_to_num(system.contracts.lowest_prices(burns.fuels.names)) / burns.efficiency
    cheapest = np.array([fuel_price[burns.unit_names == name].min(initial=np.inf) for name in units.names])
    return np.lexsort((cheapest + units.stated_variable_cost_per_mwh, units.stated_order))


def fit_all_constants(system: System, emergency_gwh: Floats) -> list[PaperConstants]:
    """Each interval's constants, which hold for up to twice this emergency energy."""
    order = loading_order(system)
    return [
        _fit_constants(_Simulator(system, interval, order), 1e3 * gwh) for interval, gwh in enumerate(emergency_gwh)
    ]


class _Simulator:
    """One interval's load and plants as the paper sees them: the units in their order, and all hydro as one pool."""

    def __init__(self, system: System, interval: int, order: Indices) -> None:
        convolution = system.plants.one_bus[interval]
        self.interval_name = system.time.intervals[interval]
        self.load = convolution.mean.load
        self.unit_mw = convolution.capacity_mw[order]
        self.outage_rate = convolution.outage_rate[order]
        self.hydro_mw = convolution.capacity_mw[system.plants.is_river].sum()
        self.capacity_mw = self.unit_mw.sum() + self.hydro_mw

    def run(self, firm_mwh: float, idle_mw: float) -> Convolution:
        """The convolution with this firm hydro and this idle power.

        Firm hydro shaves the peak. The rest of the hydro capacity is a pseudo-unit after each unit, with the units'
        mean outage rate. The idle power comes off all of them in proportion.
        """
        count = len(self.unit_mw)
        pseudo_unit_mw = np.full(count, (self.hydro_mw - firm_mwh / self.load.hours) / count).clip(0)
        pseudo_unit_rate = np.full(count, np.average(self.outage_rate, weights=self.unit_mw))
        capacity_mw = np.column_stack([self.unit_mw, pseudo_unit_mw]).ravel()
        outage_rate = np.column_stack([self.outage_rate, pseudo_unit_rate]).ravel()
        share_in_use = max(1 - idle_mw / capacity_mw.sum(), 0)
        return Convolution(
            self.load.peak_shaved(firm_mwh, self.hydro_mw), Fleet(capacity_mw * share_in_use, outage_rate)
        )

    def refusal(self, fault: str) -> InputError:
        """The error for an interval that the paper's curve cannot describe."""
        message = (
            f'"paper" has no sound curve for "{self.interval_name}", which {fault} for it. Choose bezier or exact.'
        )
        return InputError.about("coverage", message)


def _fit_constants(simulator: _Simulator, emergency_mwh: float) -> PaperConstants:
    """Fit one interval's curve to simulations that reach past this emergency energy, which the plan will need."""
    load = simulator.load
    available_mw = simulator.unit_mw @ (1 - simulator.outage_rate)
    if not (load.energy_mwh > 0 and available_mw > 0):
        raise simulator.refusal("has no load or no thermal capacity")
    most_firm_mwh = min(simulator.hydro_mw * load.hours, _MOST_FIRM * load.energy_mwh)
    most_idle_mw = _most_idle_mw(simulator, most_firm_mwh / 2, emergency_mwh)

    firm_mwh = np.tile(np.linspace(0, most_firm_mwh, _FIRM_STEPS), _IDLE_STEPS)
    idle_mw = np.repeat(np.linspace(0, most_idle_mw, _IDLE_STEPS), _FIRM_STEPS)
    runs = [simulator.run(firm, idle) for firm, idle in zip(firm_mwh, idle_mw, strict=True)]
    unserved_mwh = [max(run.unserved_mwh()[-1], _LEAST_EMERGENCY * load.energy_mwh) for run in runs]
    short_h = [max(run.hours_short()[-1], _LEAST_SHORTAGE * load.hours) for run in runs]
    base_mw, base_h = _straight_start(simulator)
    curve = MovingCurve(
        hours=load.hours,
        demand_mwh=load.energy_mwh,
        capacity_mw=simulator.capacity_mw,
        base_h=base_h,
        base_mw=base_mw,
        handle=_FIRST_HANDLE,
        emergency_mwh=fit_shortage(firm_mwh, idle_mw, unserved_mwh),
        shortage_h=fit_shortage(firm_mwh, idle_mw, short_h),
    )
    _check_soundness(simulator, curve, firm_mwh, idle_mw)

    curve = replace(curve, base_mw=min(base_mw, _MOST_BASE * curve.meeting_mw(firm_mwh, idle_mw).min()))
    middle = len(runs) // 2 - 1
    curve = _with_best_handle(curve, runs[middle], firm_mwh[middle], idle_mw[middle])
    return PaperConstants(curve, most_firm_mwh, most_idle_mw)


def _most_idle_mw(simulator: _Simulator, firm_mwh: float, emergency_mwh: float) -> float:
    """The idle power at which twice as much energy is unserved as this emergency energy, or as with none idle."""
    capacity_mw = simulator.capacity_mw

    def unserved_mwh(idle_mw: float) -> float:
        return float(simulator.run(firm_mwh, idle_mw).unserved_mwh()[-1])

    reach_mwh = max(_LEAST_REACH * simulator.load.energy_mwh, 2 * emergency_mwh, 2 * unserved_mwh(0))
    if reach_mwh >= unserved_mwh(capacity_mw):
        raise simulator.refusal("has too much emergency energy")
    return float(
        scipy.optimize.brentq(
            lambda mw: unserved_mwh(mw) - reach_mwh, 0, capacity_mw, xtol=_IDLE_PRECISION * capacity_mw
        )
    )


def _straight_start(simulator: _Simulator) -> tuple[float, float]:
    """The base load P_G in MW, and the hours T_G for which the units under it are available."""
    load = simulator.load
    no_mw = _NO_POWER * load.peak_mw
    base_mw = scipy.optimize.brentq(lambda mw: load.hours_above(mw) - _BASE_DURATION * load.hours, -no_mw, load.peak_mw)
    under_base_mw = np.diff(np.minimum(np.cumsum([0, *simulator.unit_mw]), max(base_mw, no_mw)))
    base_h = load.hours * (1 - np.average(simulator.outage_rate, weights=under_base_mw))
    return base_mw, base_h


def _check_soundness(simulator: _Simulator, curve: MovingCurve, firm_mwh: Floats, idle_mw: Floats) -> None:
    """Refuse a curve unless, at every point of the grid, it bends one way and its end tangents meet within it."""
    short_h = curve.shortage_h.at(firm_mwh, idle_mw)
    meeting_mw = curve.meeting_mw(firm_mwh, idle_mw)
    end_mw, _ = curve.end(firm_mwh, idle_mw)
    if np.all((short_h < curve.base_h) & (meeting_mw > 0) & (meeting_mw < end_mw)):
        return
    if short_h.max() > _LONG_SHORTAGE * curve.base_h:
        raise simulator.refusal("loses load for too long, for want of capacity or fuel,")
    raise simulator.refusal("has too flat a load, too few outages or too much hydro")


def _with_best_handle(curve: MovingCurve, run: Convolution, firm_mwh: float, idle_mw: float) -> MovingCurve:
    """The curve with B2 and B3 at the proportion that best fits one simulation, by least squares on its energies."""
    power_mw: Floats = np.cumsum(run.fleet.capacity_mw)
    served_mwh = np.cumsum(run.energy_mwh())

    def misfit(handle: float) -> float:
        fitted_mwh = replace(curve, handle=handle).fixed(firm_mwh, idle_mw).energy_mwh(power_mw)
        return float(np.sum((fitted_mwh - served_mwh) ** 2))

    best = scipy.optimize.minimize_scalar(misfit, bounds=_HANDLE_RANGE, options={"xatol": _HANDLE_PRECISION})
    return replace(curve, handle=best.x)
