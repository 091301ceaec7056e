from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pecurve import Convolution, Fleet, LoadDurationCurve

rates = st.sampled_from([0, 0.02, 0.1, 0.5, 1])
loads = st.lists(st.integers(0, 3000).map(lambda tenths: tenths / 10), min_size=1, max_size=12).map(np.array)


def enumerated(load, units):
    """Unserved energy, hours short and hours with nothing to spare, over every state of the units."""
    total = np.zeros(3)
    for state in product((True, False), repeat=len(units)):
        chance = np.prod([1 - rate if up else rate for (_, rate), up in zip(units, state, strict=True)])
        short = load - sum(mw for (mw, _), up in zip(units, state, strict=True) if up)
        total += chance * np.array([np.maximum(short, 0).sum(), np.sum(short > 1e-9), np.sum(short > -1e-9)])
    return total


def convolved(load, units, scale=1):
    capacity, rate = np.array(units).T
    return Convolution(LoadDurationCurve.from_samples(scale * load), Fleet(scale * capacity, rate))


@given(
    loads,
    st.lists(st.tuples(st.integers(0, 300).map(lambda n: n / 2), rates), min_size=1, max_size=6),
    st.sampled_from([1, 1e-3, 7e3]),
)
def test_capacities_with_a_common_divisor_are_exact(load, units, scale):
    convolution = convolved(load, units, scale)
    expected = np.array([enumerated(load, units[:count]) for count in range(len(units) + 1)])
    np.testing.assert_allclose(convolution.unserved_mwh() / scale, expected[:, 0], atol=1e-8)
    np.testing.assert_allclose(convolution.hours_without_spare(), expected[:, 2], atol=1e-7)
    assert convolution.shortfall_h() == pytest.approx(expected[-1, 1], abs=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_other_capacities_are_within_a_millionth_of_the_demand(seed):
    rng = np.random.default_rng(seed)
    load = rng.uniform(100, 400, 200)
    units = list(zip(rng.uniform(20, 150, 7), rng.choice([0, 0.05, 0.2], 7), strict=True))
    assert convolved(load, units).unserved_mwh()[-1] == pytest.approx(enumerated(load, units)[0], abs=1e-6 * load.sum())


def test_energies_follow_the_order():
    convolution = convolved(np.array([150.0]), [(100, 0.1), (100, 0.2)])
    np.testing.assert_allclose(convolution.energy_mwh(), [90, 0.8 * (0.9 * 50 + 0.1 * 100)])
    np.testing.assert_allclose(convolution.energy_mwh([1, 0]), [80, 0.9 * (0.8 * 50 + 0.2 * 100)])


@pytest.mark.parametrize(("capacity", "rate"), [(-1, 0), (np.nan, 0), (1, 7)])
def test_impossible_units_are_refused(capacity, rate):
    with pytest.raises(ValueError, match="must"):
        Fleet([capacity], [rate])


def test_each_unit_s_area_on_the_generation_duration_curve_is_its_energy():
    convolution = Convolution(
        LoadDurationCurve.from_peak_and_energy(720, 300, 150_000), Fleet([150, 100, 80], [0.1, 0, 0.2])
    )
    power, hours = convolution.generation_duration([2, 0, 1], points=400)
    np.testing.assert_allclose(np.trapezoid(hours, power), convolution.energy_mwh([2, 0, 1]), rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_that_fail_together_match_every_state_of_their_units(seed):
    rng = np.random.default_rng(seed)
    unit, rates, capacity_mw = rng.integers(0, 4, 9), rng.uniform(0, 0.4, 4), rng.integers(1, 30, 9)
    load_mw, order = rng.integers(-20, 120, 50) + 0.0, rng.permutation(9)
    convolution = Convolution(LoadDurationCurve.from_samples(load_mw), Fleet(capacity_mw, rates[unit], unit))
    unserved_mwh, short_while_up_h = np.zeros(10), np.zeros(10)
    for is_up in np.array(list(np.ndindex(2, 2, 2, 2))):
        chance = np.prod(np.where(is_up, 1 - rates, rates))
        left_mw = load_mw[:, None] - np.cumsum([0, *(capacity_mw * is_up[unit])[order]])
        unserved_mwh += chance * np.maximum(left_mw, 0).sum(axis=0)
        short_while_up_h += chance * is_up[unit[0]] * (left_mw > 0).sum(axis=0)
    np.testing.assert_allclose(convolution.unserved_mwh(order), unserved_mwh, atol=1e-8)
    np.testing.assert_allclose(convolution.hours_short(order, while_up=0), short_while_up_h, atol=1e-8)


def awkward(seed):
    """Blocks off the grid, of which some never fail, some are empty or tiny, and some pass the peak; and an order."""
    rng = np.random.default_rng(seed)
    unit = rng.integers(0, 8, 16)
    rates = rng.choice([0, 0.03, 0.2, 0.6, 1], 8, p=[0.3, 0.3, 0.2, 0.15, 0.05])
    capacity_mw = rng.uniform(1, 30, 16) * rng.choice([0, 1e-4, 1, 20], 16, p=[0.1, 0.1, 0.75, 0.05])
    load = LoadDurationCurve.from_samples(rng.uniform(0, rng.choice([40, 200, 900]), 50))
    return Convolution(load, Fleet(capacity_mw, rates[unit], unit)), rng.permutation(16)


@pytest.mark.parametrize("seed", range(20))
def test_each_step_of_an_order_is_as_if_its_units_were_loaded_afresh_on_the_whole_grid(seed):
    convolution, order = awkward(seed)
    fleet, powers_mw, expected = convolution.fleet, np.array([0, 3.3, 25]), []
    for step in range(len(order) + 1):
        residual = next(convolution.residuals([]))
        for unit, loaded_mw in enumerate(np.bincount(fleet.unit[order[:step]], fleet.capacity_mw[order[:step]])):
            residual = residual.after(loaded_mw, fleet.outage_rate[fleet.unit == unit][0])
        expected.append(residual.at(powers_mw))
    np.testing.assert_allclose(convolution.unserved_mwh(order), np.array(expected)[:, 0], atol=1e-9)
    for reach_mw in (25, np.inf):
        found = [residual.at(powers_mw) for residual in convolution.residuals(order, reach_mw)]
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_marginal_hours_of_several_units_together_are_those_of_each(seed):
    convolution, order = awkward(seed)
    units = [0, 3, 4, 9, 15]
    one_by_one = [convolution.marginal_h(order[:13], while_up=unit) for unit in units]
    np.testing.assert_allclose(convolution.marginal_h_of_each(units, order[:13]).T, one_by_one, atol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_the_weighted_hours_of_all_units_together_are_those_of_each(seed):
    rng = np.random.default_rng(seed)
    unit, rates = rng.integers(0, 6, 12), rng.choice([0, 0.05, 0.3, 1], 6, p=[0.3, 0.3, 0.3, 0.1])
    load = LoadDurationCurve.from_samples(rng.integers(-20, 150, 50))
    convolution = Convolution(load, Fleet(rng.integers(0, 4, 12) * 9, rates[unit], unit))
    order, weights = rng.permutation(12), rng.uniform(size=13)
    run_h, idle_h = [], []
    for loaded, entry in enumerate(order, 1):
        run_h.append(weights[loaded:] @ convolution.hours_short(order, while_up=entry)[loaded:])
        spare_h = 50 * (1 - rates[unit[entry]]) - convolution.hours_without_spare(order, while_up=entry)
        idle_h.append(weights[:loaded] @ spare_h[:loaded])
    np.testing.assert_allclose(convolution.weighted_hours_run(weights, order), run_h, atol=1e-7)
    np.testing.assert_allclose(convolution.weighted_hours_idle(weights, order), idle_h, atol=1e-7)
