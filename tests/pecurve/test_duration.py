import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pecurve import LoadDurationCurve

loads = st.lists(st.floats(0, 1000).map(lambda mw: round(mw, 3)), min_size=1, max_size=30).map(np.array)


@given(loads, st.floats(-10, 1100))
def test_sampled_curve_counts_what_lies_above(load, power):
    curve = LoadDurationCurve.from_samples(load, 0.5)
    assert curve.hours_above(power) == 0.5 * np.sum(load > power)
    assert curve.energy_above_mwh(power) == pytest.approx(0.5 * np.maximum(load - power, 0).sum(), abs=1e-8)


@pytest.mark.parametrize(
    ("mean", "base", "expected_base"), [(70, None, 40), (40, None, 20), (90, 30, 30), (55, 50, 50)]
)
def test_assumed_shape_follows_its_formula(mean, base, expected_base):
    curve = LoadDurationCurve.from_peak_and_energy(100, 100, 100 * mean, base)
    share = (np.arange(200_000) + 0.5) / 200_000
    load = expected_base + (100 - expected_base) * (1 - share) ** ((100 - mean) / (mean - expected_base))
    assert curve.energy_mwh == pytest.approx(100 * mean)
    for power in (0, 35, 60, 99, 100, 120):
        assert curve.hours_above(power) == pytest.approx(100 * np.mean(load > power), abs=1e-3)
        assert curve.energy_above_mwh(power) == pytest.approx(100 * np.maximum(load - power, 0).mean(), abs=1e-3)


@pytest.mark.parametrize(
    "arguments", [(10, 100, 1001), (10, 100, 0), (10, 100, 500, 50), (0, 100, 0), (10, 100, 1000, 101)]
)
def test_impossible_shapes_are_refused(arguments):
    with pytest.raises(ValueError, match=r"mean load|period"):
        LoadDurationCurve.from_peak_and_energy(*arguments)


@pytest.mark.parametrize(
    ("energy", "capacity", "left"),
    [
        (0, 50, [100, 80, 40]),
        (30, 50, [75, 75, 40]),
        (30, 15, [85, 65, 40]),  # the capacity binds in the first hour
        (35, 15, [85, 65, 35]),
        (1000, 50, [50, 30, 0]),  # more energy than the plant can place
    ],
)
def test_peak_shaving_by_hand(energy, capacity, left):
    shaved, expected = LoadDurationCurve.from_samples([100, 80, 40]).peak_shaved(energy, capacity), np.array(left)
    assert shaved.peak_mw == pytest.approx(expected.max())
    for power in np.arange(0.5, 110, 3):
        assert shaved.hours_above(power) == np.sum(expected > power)
        assert shaved.energy_above_mwh(power) == pytest.approx(np.maximum(expected - power, 0).sum(), abs=1e-9)


def test_scaled_and_joined_curves_are_those_of_the_scaled_and_joined_loads():
    first, second, power_mw = np.array([-5.0, 10, 40]), np.array([20.0, 30]), np.linspace(0, 100, 41) + 0.1
    parts = LoadDurationCurve.from_samples(first).scaled(2, 3, 7), LoadDurationCurve.from_samples(second)
    load_mw, curve = np.append(np.repeat(2 * first + 7, 3), second)[:, None], LoadDurationCurve.joined(parts)
    assert (curve.hours, curve.peak_mw) == (11, 87)
    np.testing.assert_allclose(curve.hours_above(power_mw), (load_mw > power_mw).sum(axis=0))
    np.testing.assert_allclose(curve.energy_above_mwh(power_mw), np.maximum(load_mw - power_mw, 0).sum(axis=0))
