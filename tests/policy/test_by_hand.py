"""What the planner gets, on cases that are small enough to work out; and, with no variance, against `plan`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import milp
from scipy.sparse import csr_matrix

import ltcoord
from ltcoord.policies import training
from ltcoord.policies.interval import Element
from ltcoord.policies.maker import follow_recipe, recipe_for
from ltcoord.policies.options import Options
from ltcoord.policies.problem import Outset, Problem
from ltcoord.policies.programme import Rows, reduced
from ltcoord.policies.simulation import Rule, recorded_year
from ltcoord.policies.trainer import Run
from tests.cases import intervals, lake, make_case, thermal
from tests.policy.test_inflows import with_record
from tests.random_features import featured_case


def dry_or_wet_months(**reservoir):
    """Two months of 100 MW; gas for 70 at 50; and in each month 10 m³/s in a dry year of three, or else 50."""
    case = with_record(3)
    record = case.inflow_history
    record["lake"] = np.where(record.date.dt.year == 2024, 10, 50)
    case = case.replace(intervals=case.intervals[:2], inflow_history=record)
    return case.change("reservoirs", "lake", **{"max_hm3": 360, "initial_hm3": 180, "final_hm3": 0} | reservoir)


@pytest.mark.slow
def test_water_values_and_risk_curves():
    """February has 67.2 GWh of load, of which gas can serve 47.04. Its inflow is 6.72 or 33.6 GWh."""
    policy = ltcoord.policy(dry_or_wet_months(), workers=1)
    february = policy.water_values.query("interval == 'Feb'")
    stored_gwh = february.volume_hm3 / 3.6
    in_dry_year = np.select([stored_gwh < 13.44, stored_gwh < 60.48], [1000, 50], 0)
    in_wet_year = np.where(stored_gwh < 33.6, 50, 0)
    assert list(february.water_value_per_mwh) == pytest.approx(list(in_dry_year / 3 + 2 * in_wet_year / 3))
    assert list(february.water_value_per_hm3) == pytest.approx(list(february.water_value_per_mwh * 1e3 / 3.6))

    # Two dry months lack 20 MW throughout. The search halves the lake's 100 GWh six times.
    curves = policy.risk_curves.set_index(["interval", "chance"]).stored_gwh
    assert (curves["Feb", 0.1], curves["Jan", 0.1]) == pytest.approx((13.44, 13.44 + 14.88), abs=1)
    assert any("too short to fit a memory" in warning for warning in policy.warnings)


@pytest.mark.slow
def test_a_missed_target_is_reported_and_is_not_in_the_cost():
    """With an empty lake, two dry months bring 14.16 GWh. The target is 20, and lost load is the dearer."""
    case = dry_or_wet_months(initial_hm3=0, final_hm3=72).change("units", "gas", capacity_mw=100)
    policy = ltcoord.policy(case, cvar_weight=0.3, cvar_tail=0.1, quantiles=[0.05], workers=1)
    miss = policy.misses.iloc[0]
    assert (miss.limit, miss["name"], miss.chance) == ("reservoirs.final_hm3", "lake", pytest.approx(1 / 9))
    assert (miss.most_missed, miss.mean_penalty) == pytest.approx((3.6 * 5.84, 5.84e6 / 9))
    assert policy.years.cost.max() == pytest.approx(141.6e3 * 50)
    whole = policy.budget.query("interval == '' and contract == 'gas' and quantity == 'cost'")
    assert whole.p5.item() == pytest.approx(np.quantile(policy.years.cost, 0.05))
    assert any("too thin for 3 draws" in warning for warning in policy.warnings)


def with_scarce_cheap_gas():
    """Cheap gas could give 70 GWh in each month, but has 60 in all, of which February must take 25."""
    case = dry_or_wet_months(initial_hm3=0)
    cheap = {"contract": "cheap", "fuel": "gas", "price_per_mwh_heat": 10, "max_gwh_heat": 60}
    by_month = [
        {"interval": "Jan", "contract": "cheap", "price_per_mwh_heat": 1},
        {"interval": "Feb", "contract": "cheap", "min_gwh_heat": 25},
    ]
    contracts = pd.concat([case.contracts, pd.DataFrame([cheap])])
    return case.replace(contracts=contracts, contract_intervals=pd.DataFrame(by_month))


def test_a_maximum_leaves_room_for_later_minima_before_any_cut_says_so():
    problem = Problem(recipe_for(with_scarce_cheap_gas(), Options(), print)[0])
    untrained = training.begin(problem, Options().scheme)
    year = recorded_year(problem, Rule(untrained.knowledge, untrained.signed, 0), np.array([[10.0, 10.0]]))
    cheap = list(problem.system.contracts.names).index("cheap")
    assert year.figures["purchase_gwh_heat"][0, :, cheap] == pytest.approx([35, 25])
    assert year.misses == [{}]


def test_a_budget_that_breaks_a_suppliers_limit_says_so_first():
    """January has taken 50 of the 60, so February's 25 cannot be had."""
    recipe, cuts = recipe_for(with_scarce_cheap_gas(), Options(), print)
    outset = Outset(1, {Element("live_hm3", "lake"): 0, Element("contracts.max_gwh_heat", "cheap"): 50})
    policy = follow_recipe(replace(recipe, outset=outset), cuts, Options(iterations=1), Run(workers=1))
    assert policy.warnings[0].startswith(
        'Do not sign this budget as it is: "cheap" breaks contracts.max_gwh_heat in 100.0% of the years, by up to 15 '
    )


@pytest.mark.slow
def test_a_replay_runs_on_the_true_heads():
    """The head doubles from empty to full, so the planes at the mean plan are far from a dry or a wet year's."""
    case = dry_or_wet_months(level_0=60, level_1=60 / 360)
    policy = ltcoord.policy(case, iterations=5, workers=1)
    replayed = ltcoord.studies.replay(case, policy=policy, workers=1)
    storage = replayed.storage
    opening_hm3 = storage.groupby("year").volume_hm3.shift(fill_value=180)
    inflow_hm3 = 0.0036 * storage.inflow_m3s * storage.interval.map({"Jan": 744, "Feb": 672})
    turbined_hm3 = opening_hm3 + inflow_hm3 - storage.volume_hm3 - storage.spill_hm3
    head_m = 60 + (opening_hm3 + storage.volume_hm3) / 2 / 6
    assert list(replayed.prices.hydro_gwh) == pytest.approx(list(9.81 * turbined_hm3 * head_m / 3600), rel=1e-3)
    assert replayed._view().lead.startswith(f"The policy's budget is {policy.expected_cost / 1e3:,.1f} thousand EUR")


@pytest.mark.slow
def test_a_horizon_that_repeats_costs_its_discounted_rounds():
    """Water serves 40 of the 100 MW for ever. What is in store is best used at once, as money is discounted."""
    parts = intervals(100, 100, hours=4380) | thermal(gas=(100, 0, 50)) | lake(40, 40, initial_hm3=360)
    policy = ltcoord.policy(make_case(**parts, discount_rate=0.21), repeat=True, workers=1)
    half_year = 60 * 4380 * 50
    for_ever = half_year / (1 - 1 / 1.1) - 100e3 * 50
    assert for_ever * (1 - 2e-4) < policy.lower_bound < for_ever * (1 + 1e-8)
    assert policy.expected_cost == pytest.approx(2 * half_year - 100e3 * 50)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_with_no_variance_it_gives_the_plans_cost(seed):
    """These have heads, pumps, crests, cargoes, discounts for volume and much else."""
    case = featured_case(seed)
    inflows = case.inflows
    inflows[inflows.filter(regex="^sd_|^block_[1-9]").columns] *= 0
    case = case.replace(inflows=inflows)
    plan = ltcoord.plan(case, "exact")
    policy = ltcoord.policy(case, workers=1)
    found = policy.lower_bound, policy.expected_objective
    assert found == pytest.approx([plan.objective] * 2, abs=1e-4 * abs(plan.cost))
    assert policy.misses.limit.str.startswith("water_limits").all()  # the soft ones, which the plan passes too


@pytest.mark.slow
@pytest.mark.xdist_group("policy")
def test_a_saved_policy_opens_whole_and_a_cut_one_is_refused(trained, tmp_path):
    trained.save(tmp_path)
    loaded = ltcoord.load_policy(tmp_path)
    assert loaded.summary == trained.summary
    pd.testing.assert_frame_equal(loaded.budget, trained.budget)
    assert "p97.5" in loaded.budget
    with pytest.raises(ltcoord.InputError, match="not a result of a plan"):
        ltcoord.load_plan(tmp_path)
    lines = (tmp_path / "cut_slopes.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "cut_slopes.csv").write_bytes(b"".join(lines[:-3]))
    with pytest.raises(ltcoord.InputError, match=r"cut_slopes\.csv"):
        ltcoord.load_policy(tmp_path)


@pytest.mark.slow
@pytest.mark.xdist_group("policy")
def test_the_tables_of_cuts_give_the_bound_in_the_cases_units(trained):
    slopes = trained.cut_slopes.query("interval == 't1'").merge(trained.first_state)
    heights = trained.cuts.query("interval == 't1'").set_index("cut").constant
    heights = heights.add((slopes.slope * slopes.value).groupby(slopes.cut).sum(), fill_value=0)
    assert heights.max() == pytest.approx(trained.lower_bound, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_reduced_programme_has_the_same_optimum(seed):
    random = np.random.default_rng(seed)
    matrix = np.zeros((14, 16))
    for row, size in enumerate([1] * 3 + [2] * 7 + [4] * 4):
        matrix[row, random.choice(16, size, replace=False)] = random.uniform(0.5, 2, size) * random.choice(
            [-1, 1], size
        )
    inside = random.random(16)
    lower, upper = inside + [[-1], [1]] * random.random((2, 16)) * (np.arange(16) > 1)
    row_lower, row_upper = matrix @ inside + [[-0.3], [0.3]] * (random.random(14) < 0.4)
    cost = random.standard_normal(16)
    small = reduced(Rows(csr_matrix(matrix), row_lower, row_upper), lower, upper, np.zeros(0, int), np.array([5]))
    found = milp(small.whole.matrix.T @ cost, bounds=(small.lower, small.upper), constraints=tuple(small.rows))
    whole = milp(cost, bounds=(lower, upper), constraints=(matrix, row_lower, row_upper))
    assert cost @ small.whole.at(found.x) == pytest.approx(whole.fun)
    assert len(small.lower) < 14
    assert small.place[5] >= 0
