"""The power curves of turbines and pumps. At a given head, a machine's power is a cubic in its flow."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import MW_PER_M3S_M
from ltcoord.shortterm.case.schema import EFFICIENCY_TERMS, POWER_TERMS

TINY = 1e-100  # takes the place of a divisor of 0, so that no power from no flow is a rate of 0
_DINKELBACH_STEPS = 20


def curve_constants(machines: pd.DataFrame) -> Floats:
    """The constants that `cubic_coefficients` takes, with a column for each machine, net of the alternator's losses."""
    terms = machines[["efficiency", *EFFICIENCY_TERMS, "mw_per_m3s", *POWER_TERMS]].fillna(0)
    terms = terms.mul(machines.alternator_efficiency, axis=0)
    return terms.assign(mw_0=terms.mw_0 - machines.alternator_loss_mw).to_numpy(float).T


def cubic_coefficients(h: Any, constants: Sequence[Any] | Floats) -> list[Any]:
    """The coefficients of q⁰ to q³ in a machine's MW, at flow q and net head h (Heredia and Nabona, eq. 2–5).

    A machine is described in one of two ways, and the other's constants are 0. In the second, h is a volume:

        power = ρ·g·h·q × (e + e_h·h + e_q·q + e_hq·h·q + e_hh·h² + e_qq·q²)
        power = mw_0 + mw_q·q + mw_qq·q² + mw_v·h + mw_vv·h² + mw_vq·h·q

    The arguments are numbers or CasADi symbols.
    """
    e, e_h, e_q, e_hq, e_hh, e_qq, mw_q, mw_0, mw_qq, mw_v, mw_vv, mw_vq = constants
    ideal_mw_per_m3s = MW_PER_M3S_M * h
    return [
        mw_0 + (mw_v + mw_vv * h) * h,
        mw_q + mw_vq * h + ideal_mw_per_m3s * (e + (e_h + e_hh * h) * h),
        mw_qq + ideal_mw_per_m3s * (e_q + e_hq * h),
        ideal_mw_per_m3s * e_qq,
    ]


def cubic_mw(coefficients: Sequence[Any] | Floats, m3s: Any) -> Any:
    """The power at this flow, on the cubic with these coefficients."""
    return coefficients[0] + m3s * (coefficients[1] + m3s * (coefficients[2] + m3s * coefficients[3]))


class OperatingPoint(NamedTuple):
    """Where the machines run, and what they gain there at given prices of power and water."""

    profit: Floats
    m3s: Floats
    mw: Floats


class Curves:
    """The machines' power curves, each at one steady net head.

    `bands_m3s` is by machine, band and end (least, most). A machine with fewer bands than others repeats its last.
    """

    def __init__(self, constants: Floats, heads: Floats, bands_m3s: Floats, capacity_mw: Floats) -> None:
        # By power of the flow, and machine.
        self.coefficients: Floats = np.array(np.broadcast_arrays(*cubic_coefficients(heads, constants)))
        self.bands_m3s = bands_m3s
        self.capacity_mw = capacity_mw
        # By machine: the flows, up to three, at which its power equals its capacity.
        self._at_capacity_m3s = np.zeros((len(capacity_mw), 3))
        for machine in np.flatnonzero(np.isfinite(capacity_mw)):
            above_capacity = self.coefficients[:, machine] - [capacity_mw[machine], 0, 0, 0]
            roots = np.roots(above_capacity[::-1]).real
            self._at_capacity_m3s[machine, : len(roots)] = roots

    @property
    def is_curved(self) -> Flags:
        """Whether each machine's power is other than linear in its flow."""
        return np.asarray(self.coefficients[2:].any(axis=0))

    def most_profitable(self, price_per_mw: Floats | float, price_per_m3s: Floats | float) -> OperatingPoint:
        """Each running machine's best point, for each column of the prices (Guan et al., eq. 18).

            maximise  price_per_mw × power − price_per_m3s × flow

        The maximum lies at the end of a band, where the profit is stationary, or where the power meets the capacity.
        """
        by_machine = np.zeros((len(self.capacity_mw), 1))
        per_mw, per_m3s, _ = np.broadcast_arrays(price_per_mw, price_per_m3s, by_machine)
        k = self.coefficients[:, :, None]
        stationary_m3s = _quadratic_roots(3 * per_mw * k[3], 2 * per_mw * k[2], per_mw * k[1] - per_m3s)
        # Clipped to a band, 0 and ∞ become its ends.
        candidates_m3s = np.broadcast_arrays(*stationary_m3s, 0.0, np.inf, *self._at_capacity_m3s.T[:, :, None])
        bands = self.bands_m3s.transpose(1, 2, 0)[..., None]
        m3s = np.concatenate([np.clip(candidates_m3s, least, most) for least, most in bands])
        mw = np.minimum(cubic_mw(k, m3s), self.capacity_mw[:, None])
        profit = per_mw * mw - per_m3s * m3s
        best = profit.argmax(axis=0)[None]
        return OperatingPoint(
            profit=np.take_along_axis(profit, best, 0)[0],
            m3s=np.take_along_axis(m3s, best, 0)[0],
            mw=np.take_along_axis(mw, best, 0)[0],
        )

    def at_max_power(self) -> OperatingPoint:
        """Each machine's point of most power, in one column."""
        return self.most_profitable(price_per_mw=1.0, price_per_m3s=0.0)

    def most_efficient_m3s(self) -> Floats:
        """Each machine's flow of most MW per m³/s, in one column. Where many flows are as efficient, it is the largest.

        Dinkelbach's method prices the water at the best rate so far, and moves to any flow that still makes a profit.
        """
        m3s = self.bands_m3s[:, -1, 1:]
        for _ in range(_DINKELBACH_STEPS):
            mw_per_m3s = cubic_mw(self.coefficients[:, :, None], m3s) / np.maximum(m3s, TINY)
            better = self.most_profitable(1.0, mw_per_m3s)
            m3s = np.where((better.profit > 0) & (better.m3s > 0), better.m3s, m3s)
        return m3s

    def in_band(self, band: int) -> "Curves":
        """These curves within one band, counted from 0, and with no limit on the power."""
        curves = copy.copy(self)
        curves.bands_m3s = self.bands_m3s[:, [band]]
        curves.capacity_mw = np.full_like(self.capacity_mw, np.inf)
        return curves

    def chord_slope(self) -> Floats:
        """The slope in MW per m³/s of each machine's chord, from its least flow to its most, in one column."""
        k = self.coefficients[:, :, None]
        least = self.bands_m3s[:, 0, :1]
        most = self.bands_m3s[:, -1, 1:]
        return k[1] + k[2] * (least + most) + k[3] * (least**2 + least * most + most**2)

    def tangent_slopes(self, count: int) -> Floats:
        """The slopes in MW per m³/s of each machine's curve, at so many even steps from its least flow to its most."""
        least = self.bands_m3s[:, 0, :1]
        most = self.bands_m3s[:, -1, 1:]
        return self.slopes_at(least + (most - least) * np.linspace(0, 1, count))

    def slopes_at(self, m3s: Floats) -> Floats:
        """The slopes in MW per m³/s at these flows, by machine and column."""
        k = self.coefficients[:, :, None]
        return k[1] + m3s * (2 * k[2] + 3 * k[3] * m3s)


def _quadratic_roots(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """The roots of a·x² + b·x + c, in the form that stays accurate as a nears 0.

    A root that does not exist comes back as some finite number, which is harmless among candidates for a maximum.
    """
    q = -(b + np.copysign(np.sqrt(np.maximum(b**2 - 4 * a * c, 0)), b)) / 2
    first = np.divide(q, a, out=np.zeros_like(c), where=a != 0)
    second = np.divide(c, q, out=np.zeros_like(c), where=q != 0)
    return first, second
