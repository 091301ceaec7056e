import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from pecurve import cardano_root


def polynomial(points):
    return BPoly(np.reshape(points, (4, 1)), [0, 1])


def root_by_newton(arguments, near):
    """Independent of the closed form, and valid a little outside [0, 1], where finite differences reach."""
    curve, beta = polynomial(arguments[:4]), near
    for _ in range(30):
        beta -= (curve(beta) - arguments[4]) / curve(beta, nu=1)
    return beta


def from_coefficients(a, b, c):
    return [0, c / 3, (b + 2 * c) / 3, a + b + c]


# Control points, and the root.
DEGENERATE = {
    "ordinary": ([0, 0.2, 0.9, 1], 0.3),
    "linear": ([0, 1, 2, 3], 0.4),
    "quadratic": (from_coefficients(0, 1, 1), 0.6),
    "nearly quadratic": (from_coefficients(1e-13, -0.3, 1), 0.6),
    "at the start": ([0, 0.2, 0.9, 1], 0),
    "at the end": ([0, 0.2, 0.9, 1], 1),
    "three real roots": ([0, 0.1, 0.9, 1], 0.5),
    "a double root besides": (from_coefficients(1, -4.25, 5), 0.25),  # (β − 1/4)(β − 2)² + 1
    "no linear term when depressed in β": (from_coefficients(1, 3, 3), 0.5),  # (β + 1)³ − 1
    "no linear term when depressed in 1/β": (from_coefficients(8 / 3, -4 / 3, 2), 0.5),  # at the target −c²/3b
    "no constant term when depressed": ([0, 0.45, 0.55, 1], 0.5),
    "flat start": ([0, 0, 0, 1], 0.5),
    "far from the origin": ([1000, 1000.2, 1000.9, 1001], 0.7),
}


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("name", DEGENERATE)
def test_value_and_derivatives_match_finite_differences(name, kind):
    points, beta = DEGENERATE[name]
    at = np.array([*points, polynomial(points)(beta)], float)
    x = kind.sym("x", 5)
    root = cardano_root(*ca.vertsplit(x))
    hessian, gradient = ca.hessian(root, x)
    function = ca.Function("f", [x], [root, gradient, hessian])
    value, slope, curvature = (out.full() for out in function(at))

    def differences(of):
        return np.array([(of(at + step) - of(at - step)) / 2e-6 for step in 1e-6 * np.eye(5)])

    assert value.item() == pytest.approx(beta, abs=1e-12)
    np.testing.assert_allclose(slope.ravel(), differences(lambda at: root_by_newton(at, beta)), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(curvature, differences(lambda at: function(at)[1].full().ravel()), rtol=1e-6, atol=1e-6)


@given(st.lists(st.integers(0, 1000), min_size=3, max_size=3).filter(any), st.floats(0, 1))
def test_root_of_any_rising_polygon(legs, beta):
    points = np.cumsum([0, *legs])
    target = polynomial(points)(beta)
    assert polynomial(points)(cardano_root(*points, target)) == pytest.approx(target, abs=1e-9 * points[-1])


@pytest.mark.parametrize("points", [[0, 0, 0, 1], [0, 1, 1, 1], [0, 0, 1, 1], [2, 2, 2, 2]])
def test_nothing_is_nan_where_the_slope_vanishes(points):
    target = ca.SX.sym("target")
    root = cardano_root(*points, target)
    function = ca.Function("f", [target], [ca.vertcat(root, *ca.hessian(root, target))])
    for end in (points[0], points[-1]):
        assert np.isfinite(function(end).full()).all()
        assert polynomial(points)(float(function(end)[0])) == pytest.approx(end, abs=1e-12)


def test_arrays_keep_their_shape():
    targets = np.linspace(0, 3, 6).reshape(2, 3)
    np.testing.assert_allclose(cardano_root(0, 1, 2, 3, targets), targets / 3, atol=1e-14)
