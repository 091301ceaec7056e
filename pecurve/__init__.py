"""Load duration curves, outage convolution and the Bézier power–energy curve. Power is in MW, energy in MWh."""

from pecurve.cardano import cardano_root
from pecurve.convolution import Convolution, Fleet
from pecurve.curve import EmergencyTail, PowerEnergyCurve
from pecurve.duration import LoadDurationCurve
from pecurve.fit import fit_curve, fit_emergency_tail
from pecurve.moving import MovingCurve, ShortageFit, fit_shortage
from pecurve.plots import plot_duration_curves, plot_emergency_fit, plot_power_energy_curve
from pecurve.slices import stack_slices

__all__ = [
    "Convolution",
    "EmergencyTail",
    "Fleet",
    "LoadDurationCurve",
    "MovingCurve",
    "PowerEnergyCurve",
    "ShortageFit",
    "cardano_root",
    "fit_curve",
    "fit_emergency_tail",
    "fit_shortage",
    "plot_duration_curves",
    "plot_emergency_fit",
    "plot_power_energy_curve",
    "stack_slices",
]
