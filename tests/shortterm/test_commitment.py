"""The two ways to a commitment, against enumeration and against each other."""

from itertools import groupby, product

import numpy as np
import pytest

from ltcoord.shortterm import invented_case, schedule
from ltcoord.shortterm.methods.subproblems import RiverSubproblem
from ltcoord.shortterm.system.system import ShortSystem
from tests.shortterm.cases import random_units


def switching_cost(unit, on, hours):
    """Infinite where a minimum time is broken."""
    known = [(state, h) for state, h in ((True, unit.initial_on_h), (False, unit.initial_off_h)) if h > 0]
    steps = [*(known or [(on[0], np.inf)]), *zip(on, hours, strict=True)]
    cost = 0
    for state, h in [(state, sum(h for _, h in run)) for state, run in groupby(steps, lambda step: step[0])][:-1]:
        cost += unit.stop_cost if state else 900 if h >= 2.5 else unit.start_cost
        cost += np.inf if h < (unit.min_up_h if state else unit.min_down_h) else 0
    return cost


def dispatch_cost(units, load_mw):
    """By bisection on the price."""
    if units.min_mw.sum() > load_mw:
        return np.inf
    least, slope, curve = (
        units[name].to_numpy() for name in ("min_mw", "variable_cost_per_mwh", "quadratic_cost_per_mw2h")
    )
    low, high = 0, 200
    for _ in range(60):
        mw = (((low + high) / 2 - slope) / 2 / curve).clip(least, 100)
        low, high = ((low + high) / 2, high) if mw.sum() < load_mw else (low, (low + high) / 2)
    return units.no_load_cost_per_h.sum() + mw @ (slope + curve * mw) + 200 * (load_mw - mw.sum())


@pytest.mark.parametrize("seed", range(4))
def test_bound_and_cost_lie_either_side_of_the_enumerated_optimum(seed):
    case = random_units(seed, 3, 4)
    units, hours, patterns = case.units, case.intervals.hours.to_numpy(), list(product([False, True], repeat=4))
    running = {
        on: hours * [dispatch_cost(units[list(on)], mw) for mw in case.load.load_mw]
        for on in product([False, True], repeat=3)
    }
    switching = [{on: switching_cost(unit, on, hours) for on in patterns} for unit in units.itertuples()]
    optimum = min(
        sum(own[on] for own, on in zip(switching, states, strict=True))
        + sum(running[on][t] for t, on in enumerate(zip(*states, strict=True)))
        for states in product(patterns, repeat=3)
    )
    best, relaxed = schedule(case, "milp"), schedule(case, "lagrangian")
    assert (best.cost, best.lower_bound) == (pytest.approx(optimum, rel=1e-6), pytest.approx(optimum, rel=2e-6))
    assert relaxed.iterations.lower_bound.max() <= optimum * (1 + 1e-9) <= relaxed.cost * (1 + 1e-7)


def test_the_rivers_dual_by_unit_is_the_lagrangian_by_simulation():
    """Guan et al.'s eq. 13 against 15 and 17: the volumes here come from stepping through the hours."""
    system, random = ShortSystem(invented_case(hours=12)), np.random.default_rng(1)
    rivers, river = RiverSubproblem(system), system.river
    prices = random.uniform(0, [[60], [5], [5]], (3, 12))
    beta = rivers.multipliers(random.uniform(0, 2e4, river.least_hm3.shape))
    response, _ = rivers.respond(prices, beta)
    m3s = rivers.while_on(prices, rivers.water_values(beta)).m3s * response.on
    names, earlier = list(river.reservoirs.reservoir), system.case.earlier_flows.set_index("waterway").flow_m3s
    net_m3s = np.outer(system.case.inflows.set_index("reservoir").mean_m3s.reindex(names, fill_value=0), np.ones(12))
    for (_, way), flow in zip(river.machines.iterrows(), m3s, strict=True):
        net_m3s[names.index(way["from"])] -= flow
        if way["to"]:
            net_m3s[names.index(way["to"])] += [*[earlier.get(way.waterway)] * int(way.delay_h), *flow][:12]
    volume_hm3 = river.initial_hm3[:, None] + 0.0036 * net_m3s.cumsum(axis=1)
    limits = beta.clip(0) * (river.least_hm3 - volume_hm3) + (-beta).clip(0) * (volume_hm3 - river.most_hm3)
    starts = system.committables.switching_costs(np.vstack([system.committables.must_be_on[:70], response.on]))[
        70:
    ].sum()
    assert response.value == pytest.approx(starts - (prices * response.supplied_mw).sum() + limits.sum(), rel=1e-9)


@pytest.mark.slow
def test_on_half_a_day_of_the_invented_system_each_method_s_bound_holds_for_the_other():
    case = invented_case(2, hours=12)
    relaxed, best = schedule(case, "lagrangian"), schedule(case, "milp", gap=0.005)
    assert relaxed.iterations.lower_bound.max() <= best.cost and best.lower_bound <= relaxed.cost
    assert (relaxed.gap < 0.01, relaxed.warnings) == (True, [])


def test_a_search_that_is_stopped_gives_a_schedule_and_says_so():
    found = schedule("kazarlis10", "lagrangian", time_limit_s=0)
    assert (found.status, found.stopped_early, len(found.iterations)) == ("feasible", True, 1)
    assert found.lower_bound < 563_937.69 < found.cost + 0.01
