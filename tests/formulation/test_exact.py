"""The search for violated inequalities is a heuristic, so it is checked against two formulations that need none."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import ltcoord
from ltcoord.system import read_system
from pecurve import Convolution, Fleet, LoadDurationCurve
from tests.cases import intervals, make_case, thermal

LOADS = (1000, 400), (800, 600)
ALL_EMERGENCY = 1400 * 1000  # the cost, in thousands, from which each GWh of a unit gains its price less 1,000


def fuel_limited(seed, count):
    """Units of very different sizes and outage rates, most of them short of fuel."""
    rng = np.random.default_rng(seed)
    fleet = Fleet(np.ceil(1500 * rng.dirichlet(np.full(count, 0.8))), rng.choice([0, 0.02, 0.1, 0.35], count))
    price = rng.uniform(10, 90, count)
    limit = 2 * fleet.capacity_mw * np.where(rng.random(count) < 0.7, rng.uniform(0.1, 0.8, count), 2)
    parts = thermal(**{f"u{j}": (fleet.capacity_mw[j], fleet.outage_rate[j], price[j]) for j in range(count)})
    for contract, most in zip(parts["contracts"], limit, strict=True):
        contract["max_gwh_heat"] = most
    cost = ltcoord.plan(make_case(**intervals(*LOADS), **parts), coverage="exact").cost
    curves = [LoadDurationCurve.from_peak_and_energy(1000, peak, 500 * (peak + base), base) for peak, base in LOADS]
    return [Convolution(curve, fleet) for curve in curves], price - 1000, limit, cost / 1e3


@pytest.mark.parametrize("seed", range(12))
def test_cost_matches_the_programme_with_every_subset(seed):
    convolutions, gain, limit, cost = fuel_limited(seed, 8)
    subsets = [subset for size in range(1, 9) for subset in combinations(range(8), size)]
    members = np.array([[unit in subset for unit in range(8)] for subset in subsets])
    most = [convolution.energy_mwh(subset).sum() / 1e3 for convolution in convolutions for subset in subsets]
    rows = np.vstack([np.kron(np.eye(2), members), np.tile(np.eye(8), 2)])
    best = linprog(np.tile(gain, 2), rows, [*most, *limit]).fun
    assert cost == pytest.approx(ALL_EMERGENCY + best, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_cost_matches_column_generation_over_loading_orders(seed):
    convolutions, gain, limit, cost = fuel_limited(seed, 20)
    columns, owners, fuel_price, best = [], [], np.zeros(20), 0.0
    for _ in range(500):
        # The best order against the fuels' prices bounds the optimum from below; a mix of orders, from above.
        order, bound = np.argsort(gain + fuel_price), -fuel_price @ limit
        order = order[(gain + fuel_price)[order] < 0]
        for interval, convolution in enumerate(convolutions):
            columns.append(np.bincount(order, convolution.energy_mwh(order) / 1e3, 20))
            owners.append(np.eye(2)[interval])
            bound += (gain + fuel_price) @ columns[-1]
        if best - bound < 1e-7 * (ALL_EMERGENCY + best):
            break
        mix = linprog(np.array(columns) @ gain / 1e3, np.hstack([columns, owners]).T, [*limit, 1, 1])
        best, fuel_price = 1e3 * mix.fun, -1e3 * mix.ineqlin.marginals[:20]
    assert cost == pytest.approx(ALL_EMERGENCY + best, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_cost_matches_every_subset_where_blocks_fail_together_and_the_fleet_changes(seed):
    rng = np.random.default_rng(seed)
    capacity_mw, price = np.ceil(1400 * rng.dirichlet(np.full(4, 2))), rng.uniform(5, 30, 4)
    parts = thermal(**{f"u{j}": (capacity_mw[j], rng.choice([0.02, 0.1, 0.35]), price[j]) for j in range(4)})
    efficiency, limit = np.sort(rng.uniform(0.2, 0.6, (4, 2)))[:, ::-1], 2 * capacity_mw * rng.uniform(0.3, 1.5, 4)
    for burn, contract, most in zip(parts["unit_fuels"], parts["contracts"], limit, strict=True):
        burn["efficiency"], contract["max_gwh_heat"] = None, most
    blocks = [
        {"unit": f"u{j}", "up_to_mw": capacity_mw[j] * (k + 1) / 2, "incremental_efficiency": efficiency[j, k]}
        for j, k in np.ndindex(4, 2)
    ]
    work = [
        {"unit": f"u{j}", "first_day": f"2027-01-{first:02}", "last_day": f"2027-{last}", "out_mw": out_mw}
        for j, first, last, out_mw in ((0, 3, "01-20", None), (1, 15, "02-25", 0.7 * capacity_mw[1]))
    ]
    case = make_case(**intervals(*LOADS), **parts, unit_blocks=blocks, maintenance=work)

    subsets = [subset for size in range(1, 9) for subset in combinations(range(8), size)]
    members = np.array([[block in subset for block in range(8)] for subset in subsets])
    most = [each.energy_mwh(subset).sum() / 1e3 for each in read_system(case).plants.convolutions for subset in subsets]
    heat = np.repeat(np.eye(4), 2, axis=1) / efficiency.ravel()
    best = linprog(
        np.tile(price @ heat - 1000, 2), np.vstack([np.kron(np.eye(2), members), np.tile(heat, 2)]), [*most, *limit]
    )
    assert ltcoord.plan(case, "exact").cost / 1e3 == pytest.approx(ALL_EMERGENCY + best.fun, rel=1e-6)
