import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from pecurve import Convolution, Fleet, LoadDurationCurve, PowerEnergyCurve, fit_curve, fit_emergency_tail, stack_slices


def points(capacity, rate, base=500):
    fleet = Fleet(capacity, rate)
    load = LoadDurationCurve.from_peak_and_energy(720, 1000, 720 * (base + 1000) / 2, base)
    return Convolution(load, fleet).curve_points()


@pytest.fixture(scope="module")
def fitted():
    power, unserved = points([70] * 20, 0.08)
    return power, unserved, fit_curve(power, unserved, 720)


def test_fit_follows_the_convolution(fitted):
    power, unserved, curve = fitted
    np.testing.assert_allclose(curve.demand_mwh - curve.energy_mwh(power), unserved, rtol=2e-3, atol=1e-7 * unserved[0])
    assert curve.duration_h(100.0) == pytest.approx(720)


def test_curve_passes_along_its_control_points(fitted):
    curve, beta = fitted[2], np.linspace(0, 1, 7)
    for power, energy in zip(curve.control_mw, curve.control_mwh, strict=True):
        along = BPoly(np.column_stack([power, energy])[:, None, :], [0, 1])(beta)
        np.testing.assert_allclose(curve.energy_mwh(along[:, 0]), along[:, 1], rtol=1e-12)


def test_control_points_and_the_demand_give_the_whole_curve_back(fitted):
    curve, power = fitted[2], np.linspace(0, 1500, 50)
    again = PowerEnergyCurve.from_control_points(curve.control_mw, curve.control_mwh, curve.demand_mwh)
    np.testing.assert_allclose(again.energy_mwh(power), curve.energy_mwh(power), rtol=1e-12)


def test_both_directions_are_inverse(fitted):
    power = np.linspace(0, 1350, 200)
    np.testing.assert_allclose(fitted[2].power_mw(fitted[2].energy_mwh(power)), power, atol=1e-6)


@pytest.mark.parametrize("direction", ["energy_mwh", "power_mw"])
def test_derivatives_match_finite_differences_at_and_between_the_joins(fitted, direction):
    curve, x = fitted[2], ca.SX.sym("x")
    function, control = getattr(curve, direction), curve.control_mw if direction == "energy_mwh" else curve.control_mwh
    derivatives = ca.Function("f", [x], list(ca.hessian(function(x), x)))
    joins, widths = np.append(control[:, 0], control[-1, 3]), control[:, 3] - control[:, 0]
    for at, width in [*zip(joins, [*widths, widths[-1]], strict=True), *zip(control.mean(axis=1), widths, strict=True)]:
        step = 1e-5 * width
        second, first = map(float, derivatives(at))
        assert first == pytest.approx((function(at + step) - function(at - step)) / (2 * step), rel=1e-3)
        # The curve is once differentiable, so at a join the second derivative is that of one side.
        sides = [(float(derivatives(at + h)[1]) - first) / h for h in (step, -step)]
        assert any(second == pytest.approx(side, rel=1e-2, abs=1e-5 * first / width) for side in sides)


@given(
    st.lists(st.tuples(st.integers(1, 900), st.sampled_from([0, 0.03, 0.3])), min_size=1, max_size=15),
    st.sampled_from([0, 500, 1000]),
)
def test_any_fit_rises_is_concave_and_reaches_the_demand(units, base):
    power, unserved = points(*zip(*units, strict=True), base)
    curve = fit_curve(power, unserved, 720)
    duration = curve.duration_h(np.linspace(0, 1.2 * power[-1], 300))
    assert np.all(np.diff(duration) < 1e-6)
    assert -1e-9 < duration.min() <= duration.max() < 720 + 1e-9
    assert curve.energy_mwh(0.0) == pytest.approx(0, abs=1e-6)
    assert curve.demand_mwh == pytest.approx(unserved[0], rel=1e-10)


def test_emergency_fit_recovers_an_exponential():
    power = np.array([900.0, 950, 1030, 1200])
    tail = fit_emergency_tail(power, 40 * np.exp((900 - power) / 75))
    assert (tail.start_mw, tail.energy_mwh, tail.decay_mw) == pytest.approx((900, 40, 75))


def test_emergency_fit_is_least_squares_on_the_logarithm():
    power, unserved = np.array([0.0, 1, 2, 3]), np.array([100, 30, 12, 2.0])
    slope, intercept = np.polyfit(power, np.log(unserved), 1)
    np.testing.assert_allclose(
        fit_emergency_tail(power, unserved).emergency_mwh(power), np.exp(intercept + slope * power)
    )


def test_points_without_a_curve_are_refused():
    with pytest.raises(ValueError, match="no energy"):
        fit_curve([0, 10], [5, 5], 1)
    with pytest.raises(ValueError, match="must fall"):
        fit_emergency_tail([0, 1], [1, 2])


def test_slices_by_hand():
    # Two bands of 10 MW last 10 h and 4 h. 70 MWh at 10 MW takes half of each; the other unit gets what is left.
    assert stack_slices([0, 10, 20], [0, 100, 140], [10, 10], [70, 70]) == [(1, 5, 50), (0, 10, 70), (1, 5, 20)]
    assert stack_slices([0, 10, 20], [0, 100, 140], [10, 5, 5], [100, 0, 20]) == [(0, 10, 100), (2, 5, 20)]


def test_the_last_slice_does_not_grow_into_a_tail_that_is_all_but_flat():
    *_, (_, height, _) = stack_slices([0, 10, 20, 500], [0, 100, 140, 140 + 1e-9], [10, 10], [100, 40 + 1e-9])
    assert height == 10
