"""The default search, against HiGHS on the whole programme and against the Lagrangian bound."""

import numpy as np
import pytest

from ltcoord.nlp.mixed import solve_mixed
from ltcoord.nlp.relaxation import relaxed_optimum
from ltcoord.shortterm import invented_case, schedule
from ltcoord.shortterm.formulation import build
from ltcoord.shortterm.methods import search
from ltcoord.shortterm.system.system import ShortSystem
from tests.shortterm.cases import random_units


def with_ramps_and_counts(case):
    units = case.units
    initial_mw = units.min_mw.where(units.initial_on_h.notna())
    ramps = {"ramp_up_mw_per_h": 40, "ramp_down_mw_per_h": 40, "initial_mw": initial_mw}
    return case.replace(units=units.assign(**ramps, max_starts=np.where(units.index % 2, 2, np.nan)))


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_s_bound_is_just_under_the_simplex_method_s_optimum(seed):
    nlp = build(ShortSystem(with_ramps_and_counts(random_units(seed, 4, 12)))).nlp
    optimum = solve_mixed(nlp, [], 0).solution.cost
    assert optimum * (1 - 1e-5) < relaxed_optimum(nlp).lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_neighbourhoods_alone_come_near_the_optimum_of_the_whole_programme(seed, monkeypatch):
    case = with_ramps_and_counts(random_units(seed, 4, 30))
    best = schedule(case, "milp", gap=1e-4)
    monkeypatch.setattr(search, "_MOST_STATES_TO_BRANCH", 0)
    found, again = (schedule(case, "search", gap=1e-3) for _ in range(2))
    assert found.lower_bound <= best.cost and best.lower_bound <= found.cost <= 1.002 * best.cost
    assert found.commitment.equals(again.commitment)


@pytest.mark.slow
def test_branching_proves_the_gap_that_the_relaxation_cannot():
    found = schedule("kazarlis10", "search")
    assert (found.status, found.cost) == ("optimal", pytest.approx(563_937.69, abs=0.01))


@pytest.mark.slow
def test_the_search_tells_its_gap_and_ends_with_a_schedule_when_it_is_stopped():
    said = []
    case = invented_case(1, hours=72)
    found = schedule(case, gap=0, progress=said.append, stop=lambda: any("the gap is" in each for each in said))
    assert (found.method, found.status, found.stopped_early) == ("search", "feasible", True)
    assert schedule(case, "lagrangian").lower_bound < found.cost < 1.02 * found.lower_bound


def test_a_time_limit_of_nothing_still_gives_a_schedule():
    found = schedule("kazarlis10", "search", time_limit_s=0)
    assert (found.status, found.stopped_early) == ("feasible", True)
    assert found.lower_bound < 563_937.69 < found.cost + 0.01
