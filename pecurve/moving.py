"""The 1995 paper's own curve (eq. 5–10): one Bézier segment whose end moves with firm hydro and with idle power."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy
from numpy.typing import ArrayLike

from pecurve._values import Value
from pecurve.cardano import bernstein, cardano_root
from pecurve.curve import PowerEnergyCurve


class ShortageFit(NamedTuple):
    """a·Y²/(H₀ − b) + c (1995, eq. 5 and 7), written as curvature·Y²/(1 + relief·H₀) + least, which allows b = ∞."""

    curvature: Value
    relief: Value
    least: Value

    def at(self, firm_mwh: Value, idle_mw: Value) -> Value:
        return self.curvature * idle_mw**2 / (1 + self.relief * firm_mwh) + self.least


def fit_shortage(firm_mwh: ArrayLike, idle_mw: ArrayLike, values: ArrayLike) -> ShortageFit:
    """Least squares on the relative errors of simulated emergency energies or durations, which must be above 0."""
    firm, idle, observed = (np.asarray(array, dtype=float).ravel() for array in (firm_mwh, idle_mw, values))
    if not (firm.shape == idle.shape == observed.shape and np.all(observed > 0) and idle.max(initial=0) > 0):
        raise ValueError("give a value above 0 for each firm energy and idle power, and some idle power above 0")

    def fit(logs: np.ndarray) -> ShortageFit:
        most, ratio, least = np.exp(logs)
        return ShortageFit(most / idle.max() ** 2, (ratio - 1) / (firm.max() or 1), least)

    start = np.log([observed.max(), 1, observed.min()])
    found = scipy.optimize.least_squares(
        lambda logs: np.log(fit(logs).at(firm, idle) / observed), start, bounds=(start - 5, start + 5)
    )
    return fit(found.x)


@dataclass(frozen=True)
class MovingCurve:
    """The constants of one interval. Powers are installed, not available. They may be numbers or CasADi symbols."""

    hours: Value
    demand_mwh: Value
    capacity_mw: Value  # of all the thermal units and all hydro
    base_h: Value  # T_G
    base_mw: Value  # P_G
    handle: Value  # how far the inner control points lie toward where the two tangents meet
    emergency_mwh: ShortageFit
    shortage_h: ShortageFit

    def end(self, firm_mwh: Value, idle_mw: Value) -> tuple[Value, Value]:
        """The power and the energy of B4 (1995, eq. 6 and 8)."""
        power_mw = self.capacity_mw - firm_mwh / self.hours - idle_mw
        return power_mw, self.demand_mwh - firm_mwh - self.emergency_mwh.at(firm_mwh, idle_mw)

    def meeting_mw(self, firm_mwh: Value, idle_mw: Value) -> Value:
        """Where the tangents at the two ends meet. The curve is sound only if that lies between the ends."""
        (end_mw, end_mwh), end_h = self.end(firm_mwh, idle_mw), self.shortage_h.at(firm_mwh, idle_mw)
        return (end_mwh - end_h * end_mw) / (self.base_h - end_h)

    def control_points(self, firm_mwh: Value, idle_mw: Value) -> tuple[list[Value], list[Value]]:
        """The powers and the energies of B1 to B4 (1995, V)."""
        return self.between(self.meeting_mw(firm_mwh, idle_mw), self.end(firm_mwh, idle_mw))

    def between(self, meeting_mw: Value, last: tuple[Value, Value]) -> tuple[list[Value], list[Value]]:
        """The same, from where the tangents meet and from B4."""
        first, meeting = ((mw, self.base_h * mw) for mw in (self.base_mw, meeting_mw))
        power_mw, energy_mwh = (
            [start, start + self.handle * (middle - start), end + self.handle * (middle - end), end]
            for start, middle, end in zip(first, meeting, last, strict=True)
        )
        return power_mw, energy_mwh

    def power_mw(self, energy_mwh: ca.SX, firm_mwh: ca.SX, idle_mw: ca.SX) -> ca.SX:
        """PE(·), by Cardano's root from energy to β (1995, eq. 9–10). Past B4 it follows the tangent."""
        (p1, p2, p3, p4), (e1, e2, e3, e4) = self.control_points(firm_mwh, idle_mw)
        inside_mwh = ca.if_else(energy_mwh < e1, e1, ca.if_else(energy_mwh > e4, e4, energy_mwh))
        bend_mw = bernstein(p1, p2, p3, p4, cardano_root(e1, e2, e3, e4, inside_mwh))
        beyond_mw = p4 + (energy_mwh - e4) / self.shortage_h.at(firm_mwh, idle_mw)
        return ca.if_else(energy_mwh < e1, energy_mwh / self.base_h, ca.if_else(energy_mwh > e4, beyond_mw, bend_mw))

    def fixed(self, firm_mwh: float, idle_mw: float) -> PowerEnergyCurve:
        power_mw, energy_mwh = (np.array([row], dtype=float) for row in self.control_points(firm_mwh, idle_mw))
        return PowerEnergyCurve.from_control_points(power_mw, energy_mwh, self.demand_mwh - firm_mwh)
