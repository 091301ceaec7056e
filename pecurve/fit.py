"""Least-squares fits of the power–energy curve and its emergency tail to convolved points."""

import numpy as np
from numpy.typing import ArrayLike

from pecurve._values import Floats
from pecurve.cardano import bernstein, cardano_root
from pecurve.curve import EmergencyTail, PowerEnergyCurve
from pecurve.nonnegative import nonnegative_least_squares

_NOTHING = 1e-11  # a share of the demand, or of the highest power, that is rounding alone
_HANDLE = 0.7  # inner control points lie this far from a segment's ends toward where its tangents meet (1995, V)


def fit_emergency_tail(
    power_mw: ArrayLike, unserved_mwh: ArrayLike, tolerance_mwh: ArrayLike | None = None
) -> EmergencyTail:
    """Fit an exponential to falling unserved energies by least squares on a logarithmic scale.

    Each point counts in inverse proportion to its tolerance. By default, relative errors count alike.
    """
    power, unserved = np.asarray(power_mw, dtype=float), np.asarray(unserved_mwh, dtype=float)
    if power.shape != unserved.shape or np.unique(power).size < 2 or not np.all(unserved > 0):
        raise ValueError("give unserved energies above 0 at two or more powers")
    weight = np.ones_like(power) if tolerance_mwh is None else unserved / np.asarray(tolerance_mwh, dtype=float)
    start_mw, span_mw = power.min(), np.ptp(power)
    design = np.column_stack([weight, weight * (start_mw - power) / span_mw])
    (log_energy, rate), *_ = np.linalg.lstsq(design, weight * np.log(unserved))
    if not rate > 0:
        raise ValueError("the unserved energy must fall as the power rises")
    return EmergencyTail(float(start_mw), float(np.exp(log_energy)), float(span_mw / rate))


def fit_curve(
    power_mw: ArrayLike,
    unserved_mwh: ArrayLike,
    hours: float,
    tolerance_mwh: ArrayLike | None = None,
    most_segments: int = 12,
) -> PowerEnergyCurve:
    """Fit the curve to the energy left unserved at each cumulative available power, from 0 MW upward.

    Segments are added where the error is largest against its tolerance (default: 0.1% of the unserved energy),
    until all points are within theirs or `most_segments` is reached. The curve is concave even if the points are not.
    """
    power, unserved = np.asarray(power_mw, dtype=float), np.asarray(unserved_mwh, dtype=float)
    if power.shape != unserved.shape or power.size < 2 or power[0] != 0 or np.any(np.diff(power) < 0):
        raise ValueError("give an unserved energy for each of two or more powers that rise from 0 MW")
    if not (unserved[-1] < unserved[0] and power[-1] > 0):
        raise ValueError("the points serve no energy, so there is no curve to fit")
    tolerance = 1e-3 * unserved + 1e-7 * unserved[0] if tolerance_mwh is None else np.asarray(tolerance_mwh, float)
    tolerance = np.broadcast_to(tolerance, power.shape)
    distinct = np.flatnonzero(np.append(True, np.diff(power) > _NOTHING * power[-1]))
    power, unserved, tolerance = power[distinct], unserved[distinct], np.minimum.reduceat(tolerance, distinct)

    power, unserved, tolerance = _with_corner_cut(power, unserved, tolerance, hours)
    last, tail = _longest_tail(power, unserved, tolerance, hours)
    power, unserved, tolerance = power[: last + 1], unserved[: last + 1], tolerance[: last + 1]
    energy = unserved[0] - np.append(unserved[:-1], tail.energy_mwh)
    straight = np.abs(energy - hours * power) <= 1e-9 * unserved[0]
    knots = [int(np.flatnonzero(straight[:last])[-1]), last]
    free = list(range(knots[0] + 1, last))
    slope_h = np.gradient(energy, power)
    while True:
        knot_h = _knot_slopes(slope_h[knots], hours, tail)
        curve, fitted = _fit_chain(power, energy, tolerance, knots, knot_h, hours, tail)
        misfit = np.abs(fitted - energy) / tolerance
        if misfit.max() <= 1 or len(knots) > most_segments or not free:
            return curve
        knots = sorted([*knots, free.pop(np.argmax(misfit[free]))])


def _with_corner_cut(power: Floats, unserved: Floats, tolerance: Floats, hours: float) -> tuple[Floats, Floats, Floats]:
    """Where a straight run of points ends by serving everything, as with a flat load, no smooth curve can pass through
    that corner. Two points, one just to either side, take its place.
    """
    corner = int(np.argmax(unserved <= _NOTHING * unserved[0]))
    chord_h = np.append(hours, -np.diff(unserved) / np.diff(power))
    if corner == 0 or chord_h[corner] < 0.99 * chord_h[corner - 1]:
        return power, unserved, tolerance
    cut_mw = min(1e-6 * power[corner], (power[corner] - power[corner - 1]) / 2)
    return (
        np.append(power[:corner], power[corner] + np.array([-cut_mw, cut_mw])),
        np.append(unserved[:corner], [cut_mw * chord_h[corner], 0]),
        np.append(tolerance[: corner + 1], tolerance[corner]),
    )


def _longest_tail(power: Floats, unserved: Floats, tolerance: Floats, hours: float) -> tuple[int, EmergencyTail]:
    """The first point from which an exponential fits and can be joined to a concave curve, and that exponential."""
    served = np.flatnonzero(unserved <= _NOTHING * unserved[0])
    if served.size:
        return int(served[0]), EmergencyTail(float(power[served[0]]), 0.0, float(power[-1]))
    chord_h = -np.diff(unserved) / np.diff(power)
    # With no points of its own, the tail only carries on from the last chord.
    end_h = hours if chord_h[-1] >= hours * (1 - 1e-9) else chord_h[-1] * np.sqrt(unserved[-1] / unserved[-2])
    best = (
        len(power) - 1,
        EmergencyTail(float(power[-1]), float(unserved[-1]), float(unserved[-1] / max(end_h, _NOTHING * hours))),
    )
    for first in range(len(power) - 2, 0, -1):
        if not np.all(chord_h[first:] > _NOTHING * hours):
            break
        tail = fit_emergency_tail(power[first:], unserved[first:], tolerance[first:])
        if np.any(np.abs(tail.emergency_mwh(power[first:]) - unserved[first:]) > tolerance[first:]):
            break
        if tail.energy_mwh / tail.decay_mw < 0.99 * chord_h[first - 1]:
            best = first, tail
    return best


def _fit_chain(
    power: Floats,
    energy: Floats,
    tolerance: Floats,
    knots: list[int],
    knot_h: Floats,
    hours: float,
    tail: EmergencyTail,
) -> tuple[PowerEnergyCurve, Floats]:
    """The best concave chain that joins at these points, and its energy at every point.

    With the control powers fixed, the curve is linear in the drops of slope at the control polygon's corners,
    and concave when none is negative: non-negative least squares.
    """
    tail_h = tail.energy_mwh / tail.decay_mw
    demand_mwh = energy[-1] + tail.energy_mwh
    control_mw = _control_powers(power[knots], energy[knots], knot_h)
    corner_mw = control_mw[:, 1:3].ravel()
    control_basis = np.minimum(control_mw[..., None], corner_mw)

    segment = np.clip(np.searchsorted(power[knots], power) - 1, 0, len(knots) - 2)
    p0, p1, p2, p3 = control_mw[segment].T
    e0, e1, e2, e3 = control_basis[segment].swapaxes(0, 1)
    beta = cardano_root(p0, p1, p2, p3, np.maximum(power, power[knots[0]]))
    basis = bernstein(e0, e1, e2, e3, beta[:, None])
    basis[: knots[0]] = power[: knots[0], None]

    # The slope at the origin and the energy at the tail must hold. The estimated slopes only settle what the
    # points leave open.
    slope_basis = (power[knots][:-1, None] < corner_mw).astype(float)
    firm_weight = 1e3 / tolerance.min()
    slope_weight = np.append(firm_weight * power[-1], 10 / (knot_h[1:-1] + 1e-6 * hours))
    point_weight = np.append(1 / tolerance[:-1], firm_weight)
    design = np.vstack([slope_weight[:, None] * slope_basis, point_weight[:, None] * basis])
    target = np.append(slope_weight * (knot_h[:-1] - tail_h), point_weight * (energy - tail_h * power))
    drop_h = nonnegative_least_squares(design, target)

    control_mwh = tail_h * control_mw + control_basis @ drop_h
    # Least squares holds those two only nearly. Neither the period nor the demand may be exceeded.
    shrink = min(hours / (tail_h + drop_h.sum()), energy[-1] / control_mwh[-1, 3])
    if tail_h > 0:
        left_mwh = demand_mwh - shrink * control_mwh[-1, 3]
        tail = EmergencyTail(tail.start_mw, float(left_mwh), float(left_mwh / (shrink * tail_h)))
    return PowerEnergyCurve(control_mw, shrink * control_mwh, tail), shrink * (tail_h * power + basis @ drop_h)


def _knot_slopes(estimated_h: Floats, hours: float, tail: EmergencyTail) -> Floats:
    """The slopes at the knots, which fall from the period's length to the tail's first slope."""
    tail_h = tail.energy_mwh / tail.decay_mw
    return np.maximum(np.minimum.accumulate([hours, *estimated_h[1:-1], tail_h]), tail_h)


def _control_powers(knot_mw: Floats, knot_mwh: Floats, knot_h: Floats) -> Floats:
    start, end, width = knot_mw[:-1], knot_mw[1:], np.diff(knot_mw)
    drop_h = -np.diff(knot_h)
    above_end_h = np.diff(knot_mwh) / width - knot_h[1:]
    share = np.divide(above_end_h, drop_h, out=np.full_like(width, 0.5), where=drop_h > 1e-9 * knot_h[0])
    meeting = start + width * np.clip(share, 0.002, 0.998)
    return np.column_stack([start, start + _HANDLE * (meeting - start), end + _HANDLE * (meeting - end), end])
