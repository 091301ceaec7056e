"""Cardano's root of a rising cubic Bézier polynomial, with exact first and second derivatives."""

from functools import cache

import casadi as ca

from pecurve._values import Value, elementwise

_TINY = 1e-60  # AMPL's reader differentiates unused branches too, and refuses or overflows nearer to 0
_ALMOST_1 = 1 - 2e-16


def bernstein(b0: Value, b1: Value, b2: Value, b3: Value, beta: Value) -> Value:
    """One coordinate of a four-point Bézier curve (1995, eq. 10)."""
    rest = 1 - beta
    return b0 * rest**3 + 3 * b1 * beta * rest**2 + 3 * b2 * beta**2 * rest + b3 * beta**3


def cardano_root(b0: Value, b1: Value, b2: Value, b3: Value, target: Value) -> Value:
    """The β in [0, 1] at which the Bézier polynomial of b0 ≤ b1 ≤ b2 ≤ b3 equals a target between b0 and b3.

    Takes numbers, arrays or CasADi symbols. The first and second derivatives with respect to all five arguments
    are exact wherever the polynomial's slope is not zero.
    """
    return elementwise(_root_function(), b0, b1, b2, b3, target)


@cache
def _root_function() -> ca.Function:
    arguments = b0, b1, b2, b3, target = [ca.SX.sym(name) for name in ("b0", "b1", "b2", "b3", "target")]
    span = ca.fmax(b3 - b0, 1e-100)
    first, second, y = (b1 - b0) / span, (b2 - b0) / span, (target - b0) / span
    a, b, c = 1 + 3 * (first - second), 3 * second - 6 * first, 3 * first

    # With β = y/w, a·β³ + b·β² + c·β = y is monic in w, so a vanishing a or b is no special case.
    w = _largest_root(-c, -b * y, -a * y**2)
    closed_form = ca.fmin(ca.fmax(y / ca.fmax(w, _TINY), 0), 1)

    # The closed form's own derivatives are NaN at its branch points. floor() makes it a constant to CasADi,
    # and each Newton step from there makes one more order of derivative exact.
    beta = ca.floor(closed_form * 2.0**40) / 2.0**40
    for _ in range(2):
        slope = (3 * a * beta + 2 * b) * beta + c
        beta -= (((a * beta + b) * beta + c) * beta - y) / ca.if_else(slope > 1e-7, slope, 1)
    return ca.Function("cardano_root", arguments, [beta])


def _largest_root(c2: ca.SX, c1: ca.SX, c0: ca.SX) -> ca.SX:
    """The largest real root of w³ + c2·w² + c1·w + c0. Both branches are evaluated, so both are clamped."""
    p = (c1 - c2**2 / 3) / 3
    q = (2 * c2**3 / 27 - c2 * c1 / 3 + c0) / 2
    discriminant = q**2 + p**3

    size = ca.fmax(ca.fabs(q) + ca.sqrt(ca.fmax(discriminant, _TINY**2)), _TINY) ** (1 / 3)
    only_root = ca.if_else(q > 0, -1, 1) * (size - p / size)

    radius = ca.sqrt(ca.fmax(-p, _TINY))
    cosine = ca.fmin(ca.fmax(-q / ca.fmax(radius**3, _TINY), -_ALMOST_1), _ALMOST_1)
    largest_of_three = 2 * radius * ca.cos(ca.acos(cosine) / 3)
    # A double root that rounding has pushed off the real line still counts.
    return ca.if_else(discriminant > 1e-14 * q**2, only_root, largest_of_three) - c2 / 3
