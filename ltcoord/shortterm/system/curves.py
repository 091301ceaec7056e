"""The power of turbines and pumps, as a cubic in their flow."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.river import MW_PER_M3S_M
from ltcoord.shortterm.case.schema import EFFICIENCY_TERMS, POWER_TERMS

_DINKELBACH_STEPS = 20


def constants_of(machines: pd.DataFrame) -> Floats:
    """A column for each machine, in the order that `cubic` takes them. The alternator's losses are counted in."""
    terms = machines[["efficiency", *EFFICIENCY_TERMS, "mw_per_m3s", *POWER_TERMS]].fillna(0)
    terms = terms.mul(machines.alternator_efficiency, axis=0)
    return terms.assign(mw_0=terms.mw_0 - machines.alternator_loss_mw).to_numpy(float).T


def cubic(h: Any, constants: Sequence[Any] | Floats) -> list[Any]:
    """The coefficients of powers 0 to 3 of the flow at a net head (Heredia and Nabona, eq. 2–5), numbers or symbols."""
    e, e_h, e_q, e_hq, e_hh, e_qq, mw_q, mw_0, mw_qq, mw_v, mw_vv, mw_vq = constants
    ideal = MW_PER_M3S_M * h
    return [
        mw_0 + (mw_v + mw_vv * h) * h,
        mw_q + mw_vq * h + ideal * (e + (e_h + e_hh * h) * h),
        mw_qq + ideal * (e_q + e_hq * h),
        ideal * e_qq,
    ]


def power_mw(coefficients: Sequence[Any] | Floats, m3s: Any) -> Any:
    return coefficients[0] + m3s * (coefficients[1] + m3s * (coefficients[2] + m3s * coefficients[3]))


class Best(NamedTuple):
    gain: Floats
    m3s: Floats
    mw: Floats


class Curves:
    """The machines at steady heads. `bands_m3s` is by machine, band and end; one with fewer repeats its last."""

    def __init__(self, constants: Floats, heads: Floats, bands_m3s: Floats, capacity_mw: Floats) -> None:
        self.coefficients: Floats = np.array(np.broadcast_arrays(*cubic(heads, constants)))
        self.bands_m3s, self.capacity_mw = bands_m3s, capacity_mw
        self._at_capacity_m3s = np.zeros((len(capacity_mw), 3))
        for machine in np.flatnonzero(np.isfinite(capacity_mw)):
            roots = np.roots((self.coefficients[:, machine] - [capacity_mw[machine], 0, 0, 0])[::-1]).real
            self._at_capacity_m3s[machine, : len(roots)] = roots

    def best(self, per_mw: Floats, per_m3s: Floats) -> Best:
        """The most of per_mw × power − per_m3s × flow while it is on (Guan et al., eq. 18), by machine and column.

        That lies at the end of a band, where the slope is 0, or where the power meets the capacity.
        """
        per_mw, per_m3s = np.broadcast_arrays(per_mw, per_m3s)
        k = self.coefficients[:, :, None]
        a, b, c = 3 * per_mw * k[3], 2 * per_mw * k[2], per_mw * k[1] - per_m3s
        half = -(b + np.copysign(np.sqrt(np.maximum(b**2 - 4 * a * c, 0)), b)) / 2
        flat_m3s = [np.divide(top, low, out=np.zeros_like(c), where=low != 0) for top, low in ((half, a), (c, half))]
        points = np.broadcast_arrays(*flat_m3s, 0.0, np.inf, *self._at_capacity_m3s.T[:, :, None])
        m3s = np.concatenate([np.clip(points, *ends[:, :, None]) for ends in self.bands_m3s.transpose(1, 2, 0)])
        mw = np.minimum(power_mw(k, m3s), self.capacity_mw[:, None])
        gain = per_mw * mw - per_m3s * m3s
        return Best(*(np.take_along_axis(each, gain.argmax(axis=0)[None], 0)[0] for each in (gain, m3s, mw)))

    def strongest(self) -> Best:
        """At the most power, in one column."""
        return self.best(np.ones((len(self.capacity_mw), 1)), np.zeros(1))

    def most_efficient_m3s(self) -> Floats:
        """By machine, by Dinkelbach's method. Where many flows are as efficient, the largest."""
        m3s = self.bands_m3s[:, -1, 1:]
        for _ in range(_DINKELBACH_STEPS):
            rate = power_mw(self.coefficients[:, :, None], m3s) / np.maximum(m3s, 1e-100)
            better = self.best(np.ones(1), rate)
            m3s = np.where((better.gain > 0) & (better.m3s > 0), better.m3s, m3s)
        return m3s

    def in_band(self, band: int) -> "Curves":
        """With that band alone, and with no limit on the power."""
        own = copy.copy(self)
        own.bands_m3s, own.capacity_mw = self.bands_m3s[:, [band]], self.capacity_mw + np.inf
        return own

    def slopes(self, count: int) -> Floats:
        """By machine, in MW per m³/s: that of its chord, and those at so many even steps of its range."""
        k, (least, most) = self.coefficients[:, :, None], self.bands_m3s[:, [0, -1], [0, 1]].T[:, :, None]
        chord = k[1] + k[2] * (least + most) + k[3] * (least**2 + least * most + most**2)
        return np.hstack([chord, self.slopes_at(least + (most - least) * np.linspace(0, 1, count))])

    def slopes_at(self, m3s: Floats) -> Floats:
        k = self.coefficients[:, :, None]
        return k[1] + m3s * (2 * k[2] + 3 * k[3] * m3s)
