"""The power–energy curve: a straight start, a chain of Bézier segments and an exponential tail."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pecurve._values import Floats, Value, elementwise
from pecurve.cardano import bernstein, cardano_root


@dataclass(frozen=True)
class EmergencyTail:
    """Unserved energy that is `energy_mwh` at `start_mw`, and falls by a factor e with each further `decay_mw`."""

    start_mw: float
    energy_mwh: float
    decay_mw: float

    def emergency_mwh(self, power_mw: Value) -> Value:
        exp = ca.exp if isinstance(power_mw, ca.SX | ca.MX) else np.exp
        return self.energy_mwh * exp((self.start_mw - power_mw) / self.decay_mw)


@dataclass(frozen=True, eq=False)
class PowerEnergyCurve:
    """The energy served by the first so many MW of available power: rising, concave and once differentiable.

    The control arrays have a row of four points for each segment. A line through the origin leads to the first
    point, and the tail starts at the last. Each method takes numbers, arrays or CasADi symbols.
    """

    control_mw: Floats
    control_mwh: Floats
    tail: EmergencyTail

    @classmethod
    def from_control_points(cls, control_mw: Floats, control_mwh: Floats, demand_mwh: float) -> "PowerEnergyCurve":
        """The curve whose tail carries on from the last control point, at the same slope, toward the demand."""
        left_mwh = demand_mwh - control_mwh[-1, 3]
        slope_h = (control_mwh[-1, 3] - control_mwh[-1, 2]) / (control_mw[-1, 3] - control_mw[-1, 2])
        if left_mwh > 0 and slope_h > 0:
            return cls(control_mw, control_mwh, EmergencyTail(control_mw[-1, 3], left_mwh, left_mwh / slope_h))
        return cls(control_mw, control_mwh, EmergencyTail(control_mw[-1, 3], 0.0, 1.0))

    @property
    def demand_mwh(self) -> float:
        """The energy that unlimited power would serve."""
        return float(self.control_mwh[-1, 3] + self.tail.energy_mwh)

    def energy_mwh(self, power_mw: Value) -> Value:
        """The area of the smoothed generation duration curve below a power."""
        return elementwise(self._energy, power_mw)

    def power_mw(self, energy_mwh: Value) -> Value:
        """The inverse of `energy_mwh`, for energies below the demand: the papers' PE(·)."""
        return elementwise(self._power, energy_mwh)

    def duration_h(self, power_mw: Value) -> Value:
        """The smoothed generation duration curve itself: the slope of `energy_mwh`."""
        return elementwise(self._duration, power_mw)

    @property
    def _base_h(self) -> float:
        return float(self.control_mwh[0, 1] / self.control_mw[0, 1])

    @cached_property
    def _energy(self) -> ca.Function:
        power = ca.SX.sym("power_mw")
        in_tail = power > self.tail.start_mw
        tail = self.demand_mwh - self.tail.emergency_mwh(ca.if_else(in_tail, power, self.tail.start_mw))
        chain = _along_chain(self.control_mw, self.control_mwh, power)
        energy = ca.if_else(power < self.control_mw[0, 0], self._base_h * power, ca.if_else(in_tail, tail, chain))
        return ca.Function("energy_mwh", [power], [energy])

    @cached_property
    def _power(self) -> ca.Function:
        energy = ca.SX.sym("energy_mwh")
        in_tail = energy > self.control_mwh[-1, 3]
        tail = self.tail.start_mw
        if self.tail.energy_mwh > 0:
            left = ca.if_else(in_tail, ca.fmax((self.demand_mwh - energy) / self.tail.energy_mwh, 0), 1)
            tail -= self.tail.decay_mw * ca.log(left)
        chain = _along_chain(self.control_mwh, self.control_mw, energy)
        power = ca.if_else(energy < self.control_mwh[0, 0], energy / self._base_h, ca.if_else(in_tail, tail, chain))
        return ca.Function("power_mw", [energy], [power])

    @cached_property
    def _duration(self) -> ca.Function:
        power = ca.SX.sym("power_mw")
        return ca.Function("duration_h", [power], [ca.jacobian(self._energy(power), power)])


def _along_chain(known: Floats, wanted: Floats, value: ca.SX) -> ca.SX:
    """The other coordinate of the chain's point whose `known` coordinate is `value`."""
    first, last = known[0, 0], known[-1, 3]
    # fmin and fmax would halve the derivative at the chain's two ends.
    value = ca.if_else(value < first, first, ca.if_else(value > last, last, value))
    past = ca.vertcat(1, value > ca.DM(known[1:, 0]), 0)
    k0, k1, k2, k3, w0, w1, w2, w3 = ca.vertsplit(ca.DM(np.hstack([known, wanted]).T) @ (past[:-1] - past[1:]))
    return bernstein(w0, w1, w2, w3, cardano_root(k0, k1, k2, k3, value))
