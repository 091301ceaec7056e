import numpy as np
import pytest
from scipy.optimize import nnls

from pecurve import Convolution, Fleet, LoadDurationCurve, fit, fit_curve
from pecurve.nonnegative import nonnegative_least_squares


@pytest.mark.parametrize("seed", range(40))
def test_the_residual_is_as_small_as_scipy_s(seed):
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(1, 40), rng.integers(1, 25)
    # As in a curve's fit: ramps that are nearly or quite alike, with weights of very different sizes.
    ramps = np.minimum(rng.uniform(size=(rows, 1)), rng.uniform(size=count).round(2))
    weight = 10 ** rng.uniform(0, 6, rows)
    design = weight[:, None] * (ramps if seed % 2 else rng.normal(size=(rows, count)))
    target = design @ rng.normal(0.5, 1, count) + rng.normal(size=rows)
    found = nonnegative_least_squares(design, target)
    assert found.min() >= 0
    least = nnls(design, target, maxiter=10_000)[1]
    assert np.linalg.norm(design @ found - target) <= least + 1e-10 * np.linalg.norm(target)


@pytest.mark.parametrize("seed", range(8))
def test_a_large_fleet_s_curve_is_the_one_that_scipy_s_solver_gives(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    fleet = Fleet(rng.choice([20, 60, 400, 1500], 60), rng.choice([0, 0.03, 0.1], 60))
    load = LoadDurationCurve.from_samples(rng.normal(9000, 1500, 720))
    power_mw, unserved_mwh = Convolution(load, fleet).curve_points()
    curve = fit_curve(power_mw, unserved_mwh, 720)
    monkeypatch.setattr(fit, "nonnegative_least_squares", lambda *problem: nnls(*problem, maxiter=10_000)[0])
    np.testing.assert_allclose(curve.control_mwh, fit_curve(power_mw, unserved_mwh, 720).control_mwh, rtol=1e-7)
